package msfem

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

// An Evolution is the operator -div(k∇u) on a space, with its mass matrix and with
// boundary conditions that do not vary in time. It gives the steppers of package ode
// their system and their initial state. A state is a function of the space, which
// [Space.Reconstruct] takes to the fine mesh.
//
// Dependent functions are left out once, for all steps and all steppers. An Evolution
// is safe for concurrent use.
type Evolution struct {
	mass *Solver
}

// NewEvolution returns the evolution under the conditions.
func (s *Space) NewEvolution(ctx context.Context, conditions ...Condition) (*Evolution, error) {
	if s.opts.Average {
		return nil, errors.New("msfem: an averaged space has no mass matrix that fits its loads")
	}
	m, err := s.Mass(ctx)
	if err != nil {
		return nil, err
	}
	mass, err := s.NewSolverFor(ctx, m, conditions...)
	if err != nil {
		return nil, err
	}
	return &Evolution{mass}, nil
}

// Unknowns returns the number of coefficients that change in time.
func (v *Evolution) Unknowns() int { return v.mass.Unknowns() }

// System returns the system with the source f, which may be nil. It suits every
// implicit stepper, and any number of them at once. The state must meet the Dirichlet
// conditions, as one from [Evolution.Project] does, and keeps its values there.
//
// The load is that of [Space.FineLoad], which is a pass over the fine cells in each
// step. Where that is too dear, see [Evolution.SystemFor].
func (v *Evolution) System(f fem.TimeFunc) ode.System {
	if f == nil {
		return v.SystemFor(nil)
	}
	return v.SystemFor(func(dst []float64, t float64) error {
		load, err := v.mass.space.FineLoad(context.Background(), func(x []float64) float64 { return f(x, t) })
		copy(dst, load)
		return err
	})
}

// SystemFor is like [Evolution.System] for a function that sets dst, which arrives as
// zeros, to the load at time t: that of [Space.Load], say, or a sum of stored loads.
func (v *Evolution) SystemFor(load func(dst []float64, t float64) error) ode.System {
	return ode.System{M: v.mass.matrix, K: v.mass.space.matrix, Factor: v.factor, Force: func(dst []float64, t float64) error {
		checkLength("the state", len(dst), v.mass.space.len)
		if clear(dst); load != nil {
			if err := load(dst, t); err != nil {
				return err
			}
		}
		simd.Axpy(dst, 1, v.mass.inflow)
		return nil
	}}
}

// factor returns the solver for a change of the state, which is zero where that is given.
func (v *Evolution) factor(m, c, k float64) (ode.Solver, error) {
	if c != 0 {
		return nil, fmt.Errorf("msfem: an evolution has no damping to weight by %g", c)
	}
	space := v.mass.space
	sum, err := linalg.Combine([]float64{m, k}, v.mass.matrix, space.matrix)
	if err != nil {
		return nil, err
	}
	s := &Solver{space: space, matrix: sum, boundary: v.mass.boundary, reduction: new(reduction)}
	if err := s.factorIndependent(context.Background(), v.mass.unknowns, space.symmetric); err != nil {
		return nil, err
	}
	work := make([]float64, len(s.unknowns))
	return ode.SolverFunc(func(dst, b []float64) error { return s.solveFree(dst, b, work) }), nil
}

// solveFree sets the unknowns of dst from their rows of b.
func (r *reduction) solveFree(dst, b, work []float64) error {
	if len(work) == 0 {
		return nil
	}
	for at, i := range r.unknowns {
		work[at] = b[i]
	}
	if err := r.factors.Solve(work, work); err != nil {
		return fmt.Errorf("msfem: the coarse solve: %w", err)
	}
	for at, i := range r.unknowns {
		dst[i] = work[at]
	}
	return nil
}

// Project returns the L² projection of u0 on the functions that meet the Dirichlet
// conditions. If the space has test functions of its own, the error is orthogonal to those.
func (v *Evolution) Project(ctx context.Context, u0 fem.Func) ([]float64, error) {
	load, err := v.mass.space.FineLoad(ctx, u0)
	if err != nil {
		return nil, err
	}
	return v.project(load)
}

// ProjectField is like [Evolution.Project] for data on the fine mesh.
func (v *Evolution) ProjectField(ctx context.Context, u0 *Field) ([]float64, error) {
	s := v.mass.space
	if err := s.medium.checkFields(u0); err != nil {
		return nil, err
	}
	p := s.Partition()
	parts := make([][]float64, p.Len())
	err := s.each(ctx, p.elements(), s.opts.Workers, func(e Element) error {
		patch, weighted := p.Element(e.Index), make([]float64, p.nodes())
		rule, err := patch.template.Integrals()
		if err != nil {
			return err
		}
		rule.Mass.Apply(weighted, u0.On(e.Index))
		for test := range slices.Chunk(s.loaded(e), p.nodes()) {
			parts[e.Index] = append(parts[e.Index], patch.scale()*simd.Dot(test, weighted))
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	load := make([]float64, s.len)
	for e, part := range parts {
		for r, i := range s.testIndices(e) {
			load[i] += part[r]
		}
	}
	return v.project(load)
}

func (v *Evolution) project(load []float64) ([]float64, error) {
	simd.Axpy(load, -1, v.mass.lift)
	u := slices.Clone(v.mass.given)
	if err := v.mass.solveFree(u, load, make([]float64, len(v.mass.unknowns))); err != nil {
		return nil, err
	}
	return u, nil
}
