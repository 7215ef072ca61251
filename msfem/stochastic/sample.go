package stochastic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/dense"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

// A Sample is the multiscale finite element method for one input, with the functions
// taken from a [POD] in place of local solves. It is safe for concurrent use.
type Sample struct {
	pod     *POD
	x       []float64
	factors *linalg.CSR // row i combines the functions of group i
	solver  *galerkin.Solver[float64]
}

// Sample returns the method for the input x, which is in the units of the laws. The function
// of each vertex is ζ₀ + Σ cᵢζᵢ, with the cᵢ from the Galerkin projection of its local
// problem on its modes. Modes that do not vanish on the edges of the elements, as with
// oversampling, also meet the flux through those, for which an affine fit to the samples
// stands in. A coefficient that is not positive gives a [*galerkin.PositivityError].
func (p *POD) Sample(ctx context.Context, x []float64) (*Sample, error) {
	z, _, err := p.problem.realize(x)
	if err != nil {
		return nil, wrap(err)
	}
	k, err := linalg.Combine(z, p.reduced...)
	if err != nil {
		return nil, wrap(err)
	}
	var rows, cols []int
	var values []float64
	for i, g := range p.functions.groups {
		c, err := localFactors(ctx, k, g, p.modes[i].fluxes, z)
		if err != nil {
			return nil, fmt.Errorf("stochastic: the local problem of vertex %d: %w", g.vertex, err)
		}
		for j, v := range c {
			rows, cols, values = append(rows, i), append(cols, g.first+j), append(values, v)
		}
	}
	s := &Sample{pod: p, x: slices.Clone(x)}
	if s.factors, err = linalg.FromTriplets(len(p.functions.groups), p.functions.len, rows, cols, values); err != nil {
		return nil, wrap(err)
	}
	if k, err = symmetricProduct(s.factors, k, s.factors.Transpose()); err == nil {
		s.solver, err = factorOne(ctx, k)
	}
	if err != nil {
		return nil, wrap(err)
	}
	return s, nil
}

// localFactors returns 1, c₁, c₂, … for a group, given the matrix of all functions and the
// standardised variables z. Modes that depend on others get the factor 0.
func localFactors(ctx context.Context, k *linalg.CSR, g *group, fluxes, z []float64) ([]float64, error) {
	c, modes := make([]float64, g.count), make([]int, g.count-1)
	if c[0] = 1; len(modes) == 0 {
		return c, nil
	}
	for i := range modes {
		modes[i] = g.first + 1 + i
	}
	a := k.Submatrix(modes, modes)
	factor, err := dense.FactorCholesky(a)
	if err != nil {
		kept, failure := lowrank.Independent(ctx, a, lowrank.IndependentOptions{Tolerance: dependence})
		if failure == nil && len(kept) > 0 {
			factor, err = dense.FactorCholesky(a.Submatrix(kept, kept))
			for at, i := range kept {
				modes[at] = g.first + 1 + i
			}
			modes = modes[:len(kept)]
		}
	}
	if pivot, ok := errors.AsType[*linalg.PivotError](err); ok {
		return nil, cmp.Or[error](ctx.Err(), &galerkin.IndefiniteError{Unknown: modes[pivot.Row], Err: err})
	} else if err != nil {
		return nil, err
	}
	load := make([]float64, len(modes))
	for at, i := range modes {
		load[at] = scalar.Dot(fluxes[(i-g.first-1)*len(z):][:len(z)], z) - k.At(i, g.first)
	}
	err = factor.SolveVec(load, load)
	for at, i := range modes {
		c[i-g.first] = load[at]
	}
	return c, err
}

// Function returns the function of a coarse vertex at the fine nodes, or nil if the
// vertex has a Dirichlet value.
func (s *Sample) Function(vertex int) []float64 {
	g := s.pod.functions.of(vertex)
	if g.count == 0 {
		return nil
	}
	c, u := make([]float64, s.pod.functions.len), make([]float64, s.pod.problem.space.Len())
	s.factors.DoNonZero(func(_, j int, v float64) { c[j] = v })
	(&functions{groups: []*group{g}}).expand(u, 0, c)
	return u
}

// Solve returns the solution for a source at the fine nodes, by a coarse solve with one
// unknown for each vertex. The part due to boundary data that are not zero is the
// value of its chaos expansion.
func (s *Sample) Solve(ctx context.Context, f fem.Func) ([]float64, error) {
	p := s.pod
	u, err := p.problem.load(f)
	if err != nil {
		return nil, wrap(err)
	}
	c, x := make([]float64, p.functions.len), make([]float64, len(p.functions.groups))
	p.functions.project(c, 0, u)
	s.factors.Apply(x, c)
	if _, err := s.solver.Solve(ctx, x, x); err != nil {
		return nil, wrap(err)
	}
	s.factors.ApplyTranspose(c, x)
	if clear(u); p.lifting != nil {
		p.lifting.Eval(u, s.x)
	}
	p.functions.expand(u, 0, c)
	if err := checkFinite("solution", u); err != nil {
		return nil, wrap(err)
	}
	return u, nil
}
