// Package homogenize solves the cell problem of a periodic medium.
//
// The corrector χⱼ is the periodic function of mean zero with div(k(eⱼ + ∇χⱼ)) = 0,
// and the homogenised tensor is k* = ⟨k(I + ∇χ)⟩. As the period shrinks, the
// solution of -div(k∇u) = f tends to that, u₀, for k*, and u ≈ u₀ + χ·∇u₀.
//
// Here χ is a length: it is the εχ(x/ε) of papers that scale the period to 1.
package homogenize

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// A Cell is the solved cell problem. It is also the [msfem.Method] of the corrector
// basis. It is safe for concurrent use.
type Cell struct {
	tensor      fem.Tensor
	space       *fem.Space
	correctors  [][]float64
	low, period fem.Vec
}

// Solve solves the cell problem on the fine mesh of a medium whose grid covers one
// period. Its coarse grid does not matter. The result has the error of that fine
// mesh, so it should match the mesh of any local problems that it is compared with.
func Solve(ctx context.Context, period *msfem.Medium) (*Cell, error) {
	space, err := period.Partition().Fine()
	if err != nil {
		return nil, err
	}
	lines := space.Mesh().GridLines()
	if lines == nil {
		return nil, errors.New("homogenize: the period must be a grid")
	}
	k, err := period.Cells(ctx)
	if err != nil {
		return nil, err
	}
	c, dim := &Cell{space: space}, len(lines)
	for d, line := range lines {
		c.low[d], c.period[d] = line[0], line[len(line)-1]-line[0]
	}
	width := local.Width(period.Anisotropy(), dim)
	tensorAt := func(p *fem.Point) fem.Tensor { return local.Unpack(k[p.Cell*width:], period.Anisotropy(), dim) }
	if err := c.findCorrectors(ctx, k, period.Anisotropy(), tensorAt); err != nil {
		return nil, fmt.Errorf("homogenize: %w", err)
	}

	// The energy form of k* is symmetric, and quadratic in the error of the correctors.
	volume := 1.0
	for _, length := range c.period[:dim] {
		volume *= length
	}
	for i := range dim {
		for j := range i + 1 {
			energy, err := fem.Integral(space, func(p *fem.Point) float64 {
				u, v := p.Scalar(space, c.correctors[i]).Grad, p.Scalar(space, c.correctors[j]).Grad
				u[i]++
				v[j]++
				return v.Dot(tensorAt(p).Apply(u))
			})
			if err != nil {
				return nil, fmt.Errorf("homogenize: %w", err)
			}
			c.tensor[i][j], c.tensor[j][i] = energy/volume, energy/volume
		}
	}
	return c, nil
}

func (c *Cell) findCorrectors(ctx context.Context, k []float64, a fem.Anisotropy, tensorAt func(*fem.Point) fem.Tensor) error {
	plan, err := fem.PlanDiffusion(c.space, fem.Layout{Anisotropy: a})
	if err != nil {
		return err
	}
	matrix, err := plan.Matrix(k)
	if err != nil {
		return err
	}
	dim := c.space.Mesh().Dim()
	conditions := []fem.Condition{fem.Rebalance(), fem.Periodic("left", "right"), fem.Periodic("bottom", "top"), fem.Periodic("front", "back")}
	system, err := fem.NewSystem(matrix, c.space.With(conditions[:dim+1]...))
	if err != nil {
		return err
	}
	c.correctors = make([][]float64, dim)
	for j := range c.correctors {
		load, err := fem.Load(c.space, func(v *fem.Scalar, p *fem.Point) float64 { return -tensorAt(p)[j].Dot(v.Grad) })
		if err != nil {
			return err
		}
		if c.correctors[j], err = system.Solve(ctx, load); err != nil {
			return err
		}
	}
	return nil
}

// Tensor returns the homogenised tensor k*.
func (c *Cell) Tensor() fem.Tensor { return c.tensor }

// Corrector returns χⱼ as a function of the medium's [msfem.Partition.Fine]. It must
// not be modified.
func (c *Cell) Corrector(j int) []float64 { return c.correctors[j] }

// at returns the correctors at any point.
func (c *Cell) at(x []float64) (chi fem.Vec, err error) {
	if len(x) != len(c.correctors) {
		panic(fmt.Sprintf("homogenize: x has length %d, not %d", len(x), len(c.correctors)))
	}
	var y fem.Vec
	for d := range x {
		periods := (x[d] - c.low[d]) / c.period[d]
		y[d] = c.low[d] + c.period[d]*(periods-math.Floor(periods))
	}
	m := c.space.Mesh()
	cell, xi, err := m.Locate(y[:len(x)])
	if err != nil {
		return chi, fmt.Errorf("homogenize: %w", err)
	}
	for corner, i := range m.Cell(cell) {
		hat := local.Hat(m.Shape(), corner, xi)
		for j, corrector := range c.correctors {
			chi[j] += hat * corrector[i]
		}
	}
	return chi, nil
}

// Correct returns the first-order approximation u₀ + χ·∇u₀ at any point x, given
// the homogenised solution there.
func (c *Cell) Correct(u0 fem.Scalar, x []float64) (float64, error) {
	chi, err := c.at(x)
	if err != nil {
		return 0, err
	}
	u := u0.Value + chi.Dot(u0.Grad)
	if !scalar.IsFinite(u) {
		return 0, fmt.Errorf("homogenize: the value %g and the gradient %g at %g give %g", u0.Value, u0.Grad, x, u)
	}
	return u, nil
}

// Build implements [msfem.Method] with the corrector basis φ = φ₀ + χ·∇φ₀ of the
// coarse hats φ₀, which needs no local problem and has no boundary layer. The job's
// medium should be the periodic one.
func (c *Cell) Build(ctx context.Context, job msfem.Job) error {
	p := job.Medium.Partition()
	dim, corners := p.Coarse().Dim(), p.Coarse().Shape().NumCorners()
	if dim != len(c.correctors) {
		return fmt.Errorf("homogenize: the cell has %d dimensions, but the medium has %d", len(c.correctors), dim)
	}
	return parallel.For(ctx, job.Workers, len(job.Elements), func(_, at int) error {
		e := job.Elements[at]
		n := p.Element(e).NumNodes()
		points, hats, values := make([]fem.Vec, n), make([]fem.Scalar, corners), make([]float64, corners*n)
		p.Element(e).Points(points)
		for i := range points {
			chi, err := c.at(points[i][:dim])
			if err != nil {
				return err
			}
			p.HatsAt(hats, e, points[i][:dim])
			for corner, hat := range hats {
				values[corner*n+i] = hat.Value + chi.Dot(hat.Grad)
			}
		}
		return job.Emit(msfem.Element{Index: e, Trial: msfem.Functions{Values: values}})
	})
}
