package nlmc

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// gauss holds the points of the Gauss rule on a step.
var gauss = [2]float64{0.5 - 0.5/math.Sqrt(3), 0.5 + 0.5/math.Sqrt(3)}

// SolveFine returns the space-time finite element solution, which the others approximate.
// Its form is d without the term in k̃. Its error in time is O(δt²/Δt), for steps δt
// in slabs Δt: the last test function of each slab is one-sided.
func (m *Medium) SolveFine(ctx context.Context, f fem.TimeFunc) (*Field, error) {
	return m.solve(ctx, plain, func(dst []float64, w *window, n int) error {
		for at := 0; f != nil && at < 2*m.steps; at++ {
			step, fraction := at/2, gauss[at%2]
			t := (float64(n*m.steps+step) + fraction) * m.dt
			load, err := fem.Load(m.fine, func(v *fem.Scalar, p *fem.Point) float64 { return f(p.X, t) * v.Value }, fem.Over{Workers: m.workers})
			if err != nil {
				return fmt.Errorf("nlmc: the source at time %g: %w", t, err)
			}
			for place, i := range w.inner {
				if dst[place*m.steps+step] += fraction * load[i] * m.dt / 2; step > 0 {
					dst[place*m.steps+step-1] += (1 - fraction) * load[i] * m.dt / 2
				}
			}
		}
		return nil
	})
}

// SolveGlobal returns the solution of the global method, whose multiplier in each
// continuum is ∫∫f/∫∫k̃. It costs as much as [Medium.SolveFine], and is what a [Space]
// tends to as its patches grow.
func (m *Medium) SolveGlobal(ctx context.Context, f fem.TimeFunc) (*Field, error) {
	sources, err := m.sources(ctx, f)
	if err != nil {
		return nil, err
	}
	load := make([]float64, m.fine.Len()*(m.steps+1))
	return m.solve(ctx, upscaled, func(dst []float64, w *window, n int) error {
		m.slabs[n].spread.Apply(load, m.inSlab(sources, n))
		for place, i := range w.inner {
			copy(dst[place*m.steps:][:m.steps], load[i*(m.steps+1)+1:])
		}
		return nil
	})
}

// Downscale returns the global downscaling of one mean for each continuum.
func (m *Medium) Downscale(ctx context.Context, means []float64) (*Field, error) {
	if err := m.checkMeans(means); err != nil {
		return nil, err
	}
	return m.solve(ctx, constrained, func(dst []float64, w *window, n int) error {
		floats.ScaleTo(dst[w.values():], -1, m.inSlab(means, n))
		return nil
	})
}

// solve marches through the slabs on the whole mesh. Right sides arrive as zeros.
func (m *Medium) solve(ctx context.Context, f form, rightSide func(dst []float64, w *window, n int) error) (*Field, error) {
	w, u := m.newWindow(m.allElements()), m.newField()
	var before []float64
	err := w.march(ctx, f, func(n int, get func() (*system, error)) error {
		sys, err := get()
		if err != nil {
			return err
		}
		vector := make([]float64, sys.unknowns)
		if err := rightSide(vector, w, n); err != nil {
			return err
		}
		if err := sys.solve([][]float64{vector}, [][]float64{before}); err != nil {
			return err
		}
		w.addTo(u.slabs[n], 1, vector, before)
		before = vector
		return nil
	})
	if err != nil {
		return nil, err
	}
	return u, nil
}

// sources returns ∫∫f over each continuum, by Gauss rules in each fine cell and step.
func (m *Medium) sources(ctx context.Context, f fem.TimeFunc) ([]float64, error) {
	sums := make([]float64, m.Len())
	if f == nil {
		return sums, nil
	}
	shape := m.fine.Mesh().Shape()
	dim, corners := shape.Dim(), shape.NumCorners()
	rule := local.Rule(dim, local.IsSimplex(shape))
	return sums, parallel.For(ctx, m.workers, len(m.elements), func(_, e int) error {
		el, x := &m.elements[e], make([]float64, dim, 8) // a cache line of its own
		points := make([]fem.Vec, len(el.cells)*corners)
		for q := range points {
			for c, i := range m.fine.CellNodes(el.cells[q/corners]) {
				floats.AddScaled(points[q][:dim], rule[q%corners*corners+c], m.fine.Node(int(i)))
			}
		}
		for n, b := range el.blocks {
			part := make([]float64, b.continua)
			for at := range 2 * m.steps {
				t, labels := (float64(n*m.steps+at/2)+gauss[at%2])*m.dt, b.labels[at/2*len(el.cells):]
				for q := range points {
					copy(x, points[q][:])
					v := f(x, t)
					if !scalar.IsFinite(v) {
						return fmt.Errorf("nlmc: the source is %g at %.6g and time %g", v, points[q][:dim], t)
					}
					part[labels[q/corners]] += v
				}
			}
			floats.ScaleTo(m.inSlab(sums, n)[m.slabs[n].starts[e]:][:len(part)], el.volume*m.dt/float64(2*corners), part)
		}
		return nil
	})
}
