package main

import (
	"fmt"
	"image/color"
	"slices"

	"github.com/chaoscale/chaoscale/fem/figure"
	"github.com/chaoscale/chaoscale/fem/mesh"
)

// plan returns the mean of a field over the swept cells of each column. Where there
// are none it is NaN, which is drawn grey.
func (r *report) plan(field []float64) []float64 {
	n, width := r.Cells[0]*r.Cells[1], len(field)/len(r.swept)
	mean, count := make([]float64, n), make([]float64, n)
	for c, swept := range r.swept {
		if swept {
			mean[c%n] += field[c*width]
			count[c%n]++
		}
	}
	for c := range mean {
		mean[c] /= count[c]
	}
	return mean
}

var producerColors = []color.Color{
	color.RGBA{0, 114, 178, 255}, color.RGBA{213, 94, 0, 255}, color.RGBA{0, 158, 115, 255}, color.RGBA{204, 121, 167, 255},
}

func (r *report) draw() error {
	lines := r.model.Grid().GridLines()
	plane, err := mesh.Grid(mesh.Quadrilateral, lines[:2]...)
	if err != nil {
		return err
	}
	fine, coarse := r.Fine.history, r.Multiscale.history
	saturation := func(name string, volumes float64, s []float64) figure.Panel {
		return figure.HeatMap{Title: fmt.Sprintf("%s, %.3g pore volumes", name, volumes), Mesh: plane, Cells: r.plan(s), Scale: figure.Axis{Label: "saturation", Max: 1}}
	}
	end, difference := fine.Injected[len(fine.Injected)-1], r.plan(coarse.Saturation)
	for c, s := range r.plan(fine.Saturation) {
		difference[c] -= s
	}
	maps := []figure.Panel{
		figure.HeatMap{Title: "Permeability along x", Mesh: plane, Cells: r.plan(r.model.Rock().Permeability), Scale: figure.Axis{Log: true}},
		saturation("Fine", r.Fine.earlyAt, r.Fine.early), saturation("Multiscale", r.Fine.earlyAt, r.Multiscale.early),
		figure.HeatMap{Title: "Multiscale less fine, at the end", Mesh: plane, Cells: difference, Diverging: true, Scale: figure.Axis{Label: "saturation", Min: -0.5, Max: 0.5}},
		saturation("Fine", end, fine.Saturation), saturation("Multiscale", end, coarse.Saturation),
	}
	f := figure.Figure{Title: "Five-spot", Rows: slices.Collect(slices.Chunk(maps, 3))}
	if len(lines) == 3 {
		f.Title += ", with means along z"
	}
	if lines[0][r.Cells[0]] > 3*lines[1][r.Cells[1]] { // a strip
		f.Rows = [][]figure.Panel{{maps[0], maps[3]}, maps[1:3], maps[4:]}
	}

	cuts := func(title string, curves ...figure.Curve) figure.Plot {
		return figure.Plot{Title: title, X: figure.Axis{Label: "pore volumes"}, Y: figure.Axis{Max: 1}, Curves: curves}
	}
	producers := cuts("Each producer (dashed: multiscale)")
	for i, w := range r.model.Drive().Wells[1:] {
		producers.Curves = append(producers.Curves,
			figure.Curve{Label: w.Name, X: fine.Injected, Y: fine.WellCut[i+1], Color: producerColors[i]},
			figure.Curve{X: coarse.Injected, Y: coarse.WellCut[i+1], Color: producerColors[i], Line: figure.Dashed})
	}
	f.Rows = append(f.Rows, []figure.Panel{
		cuts("Water cut", figure.Curve{Label: "fine", X: fine.Injected, Y: fine.WaterCut},
			figure.Curve{Label: "multiscale", X: coarse.Injected, Y: coarse.WaterCut, Line: figure.Dashed}),
		producers,
		figure.Plot{Title: "Buckley-Leverett", X: figure.Axis{Label: "x"}, Y: figure.Axis{Label: "saturation"}, Curves: []figure.Curve{
			{Label: "closed form", X: r.Front.x, Y: r.Front.exact}, {Label: "computed", X: r.Front.x, Y: r.Front.computed, Line: figure.Dashed},
		}},
	})
	return f.Save(r.Picture)
}
