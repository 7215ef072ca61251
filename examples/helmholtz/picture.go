package main

import (
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/fem/figure"
	"github.com/chaoscale/chaoscale/fem/mesh"
)

// picture draws a medium and its wave of level 0, without the absorbing layers.
func (j *job) picture(speed []float64, w *wave) error {
	size, cells := j.grid.Size, j.cells(0)
	medium, err := mesh.Rectangle(j.grid.Cells[0], j.grid.Cells[1], size[0], size[1])
	if err != nil {
		return err
	}
	grid, err := mesh.Rectangle(cells[0], cells[1], size[0], size[1])
	if err != nil {
		return err
	}
	var values []float64
	square, stride := 0.0, cells[0]+2*margin-1
	for row := range cells[1] + 1 {
		for _, v := range w.u[(row+margin-1)*stride+margin-1:][:cells[0]+1] {
			values, square = append(values, real(v)), square+real(v)*real(v)
		}
	}
	limit := 3 * math.Sqrt(square/float64(len(values))) // the peak at the source would hide the rest
	left := figure.HeatMap{Title: "Speed", Mesh: medium, Cells: speed}
	right := figure.HeatMap{Title: "Real part of u", Mesh: grid, Vertices: values, Diverging: true, Scale: figure.Axis{Min: -limit, Max: limit}}
	rows := [][]figure.Panel{{left, right}}
	if size[0] > 2*size[1] {
		rows = [][]figure.Panel{{left}, {right}}
	}
	return figure.Figure{Title: fmt.Sprintf("A point source of frequency %.4g", j.frequency), Rows: rows}.Save(j.out)
}
