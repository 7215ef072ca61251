package stokes

import (
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// integrate stores for a block the integrals of each component of each function against
// the hat of each corner.
func (s *Space) integrate(at int) error {
	b, g := &s.blocks[at], s.grid
	if len(b.values) == 0 {
		return nil
	}
	corners, n := g.coarse.Cell(at), len(b.nodes)
	low := g.vertex(int(corners[0]))
	var hats []float64
	for c := range corners {
		hat, err := fem.Load(b.space, func(v *fem.Scalar, p *fem.Point) float64 {
			var xi fem.Vec
			for d, x := range p.X {
				xi[d] = (x - low[d]) / g.step[d]
			}
			return local.Hat(g.coarse.Shape(), c, xi) * v.Value
		}, fem.Over{Workers: 1})
		if err != nil {
			return err
		}
		hats = append(hats, hat...)
	}
	rows, m := len(b.values)/n, len(corners)
	b.moments = make([]float64, rows*m)
	simd.RowProducts(simd.RowMajor(b.moments, rows, m, m), simd.RowMajor(b.values, rows, n, n), simd.RowMajor(hats, m, n, n))
	return nil
}

// vertex returns the position of a coarse vertex.
func (g *grid) vertex(v int) []float64 {
	x := slices.Clone(g.coarse.Vertex(v))
	for d, n := range g.counts {
		x[d] = g.origin[d] + x[d]*float64(n)*g.step[d]
	}
	return x
}

// MeanVelocities returns the Darcy velocity of each block: the integral of the multiscale
// velocity over its cells, divided by the volume of its box. Blocks are numbered as the
// cells of a grid, with x fastest.
//
// Unlike [Space.Solve] it makes no pass over the fine mesh. The force is interpolated
// between the corners of the boxes, so it should be smooth, also within the holes.
func (s *Space) MeanVelocities(force ...fem.Func) ([]fem.Vec, error) {
	if err := s.problem.checkForce(force); err != nil {
		return nil, err
	}
	coarse, dim := s.grid.coarse, len(force)
	corners := coarse.Shape().NumCorners()
	coefficients, values := make([]float64, s.len), make([]float64, dim*corners)
	for at, b := range s.blocks {
		if b.moments == nil {
			continue
		}
		for c, v := range coarse.Cell(at) {
			x := s.grid.vertex(int(v))
			for d, f := range force {
				if f == nil {
					continue
				}
				if values[d*corners+c] = f(x); !scalar.IsFinite(values[d*corners+c]) {
					return nil, fmt.Errorf("stokes: component %d of the force is %g at %.6g", d, values[d*corners+c], x)
				}
			}
		}
		for n, f := range b.functions {
			coefficients[f] += simd.Dot(b.moments[n*len(values):][:len(values)], values)
		}
	}
	if err := s.coarse.solve(coefficients); err != nil {
		return nil, fmt.Errorf("stokes: the coarse solve: %w", err)
	}
	means, volume := make([]fem.Vec, len(s.blocks)), 1.0
	for _, side := range s.grid.step[:dim] {
		volume *= side
	}
	for at, b := range s.blocks {
		clear(values)
		for n, f := range b.functions {
			simd.Axpy(values, coefficients[f], b.moments[n*len(values):][:len(values)])
		}
		for i, v := range values {
			means[at][i/corners] += v / volume
		}
	}
	return means, nil
}
