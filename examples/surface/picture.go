package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/figure"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/meshio"
	"github.com/chaoscale/chaoscale/kl/surface"
)

// draw shows one sample and the deviation at the last time, and the singular values.
func draw(ctx context.Context, path string, p surface.Problem, m *surface.Moments) error {
	var sample surface.Solution
	errSample := surface.Sample(ctx, p, surface.Sampling{Samples: 1}, func(s surface.Solution) error { sample = s; return nil })
	last, n := len(m.Times)-1, p.Space.Len()
	deviation, err := p.Space.Interpolate(m.Deviation[last])
	if err := errors.Join(errSample, err); err != nil {
		return err
	}
	d := p.Deformation.At(sample.Y).Coefficients
	facets, values, err := p.Space.Mesh(3, d[:n], d[n:2*n], d[2*n:], sample.U[last], deviation)
	if err != nil {
		return err
	}
	spread, errSpread := view(fmt.Sprintf("Standard deviation, t = %g", m.Times[last]), facets, values[4])
	for v := range facets.Vertices {
		for c := range 3 {
			facets.Vertices[v][c] += values[c][v]
		}
	}
	one, err := view(fmt.Sprintf("u on one shape, t = %g", m.Times[last]), facets, values[3])
	if err := errors.Join(errSpread, err); err != nil {
		return err
	}
	one.Diverging = true

	decay := figure.Plot{Title: "Singular values", X: figure.Axis{Label: "k"}, Y: figure.Axis{Label: "σₖ/σ₀", Log: true}}
	for i, t := range m.Times {
		if sigma := m.Correlation.SVD(i).Values(); len(sigma) > 0 {
			floats.Scale(1/sigma[0], sigma)
			decay.Curves = append(decay.Curves, figure.Curve{Label: fmt.Sprint("t = ", t), Y: sigma})
		}
	}
	return figure.Figure{Width: 600, Rows: [][]figure.Panel{{one, spread, decay}}}.Save(path)
}

// view shows a surface from the front and 30° above. Each pixel takes the value of the
// nearest facet that covers it.
func view(title string, s *meshio.Surface, values []float64) (figure.HeatMap, error) {
	const pixels = 120
	sin, cos := math.Sincos(math.Pi / 6)
	var xs, ys, depths []float64
	for _, x := range s.Vertices {
		xs, ys, depths = append(xs, x[0]), append(ys, sin*x[1]+cos*x[2]), append(depths, cos*x[1]-sin*x[2])
	}
	h := 1.1 * max(slices.Max(xs)-slices.Min(xs), slices.Max(ys)-slices.Min(ys)) / pixels
	left, bottom := (slices.Max(xs)+slices.Min(xs)-h*pixels)/2, (slices.Max(ys)+slices.Min(ys)-h*pixels)/2
	for v := range xs { // to pixels, with their centres at whole numbers
		xs[v], ys[v] = (xs[v]-left)/h-0.5, (ys[v]-bottom)/h-0.5
	}
	image, nearest := slices.Repeat([]float64{math.NaN()}, pixels*pixels), slices.Repeat([]float64{math.Inf(1)}, pixels*pixels)
	for k := range 2 * s.NumCells() {
		triangle := s.Cells[4*(k/2)+k%2:]
		a, b, c := triangle[0], triangle[1], triangle[2]
		for j := int(min(ys[a], ys[b], ys[c])); j <= int(max(ys[a], ys[b], ys[c])); j++ {
			for i := int(min(xs[a], xs[b], xs[c])); i <= int(max(xs[a], xs[b], xs[c])); i++ {
				area := func(p, q int) float64 {
					return (xs[p]-float64(i))*(ys[q]-float64(j)) - (xs[q]-float64(i))*(ys[p]-float64(j))
				}
				wa, wb, wc := area(b, c), area(c, a), area(a, b)
				mix := func(f []float64) float64 { return (wa*f[a] + wb*f[b] + wc*f[c]) / (wa + wb + wc) }
				if inside := min(wa, wb, wc) >= 0 || max(wa, wb, wc) <= 0; inside && mix(depths) < nearest[j*pixels+i] {
					nearest[j*pixels+i], image[j*pixels+i] = mix(depths), mix(values)
				}
			}
		}
	}
	screen, err := mesh.Grid(mesh.Quadrilateral, mesh.Divide(left, left+h*pixels, pixels), mesh.Divide(bottom, bottom+h*pixels, pixels))
	return figure.HeatMap{Title: title, Mesh: screen, Cells: image}, err
}
