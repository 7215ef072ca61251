package mixed

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/auto"
)

// A Solver solves a [Problem] by sparse Cholesky factorisation. Its Solve is safe
// for concurrent use, but not while Factor runs.
type Solver struct {
	system   system
	cholesky *linalg.Cholesky
	factored bool
}

// A system is a problem with a permeability.
type system struct {
	*Problem
	weights []float64
	matrix  *linalg.CSR
}

func (p *Problem) newSystem() system {
	return system{p, make([]float64, p.discretization.numWeights()), linalg.NewCSR(p.pattern, nil)}
}

// NewSolver returns a solver. All solvers of a problem share one analysis, which
// the first call makes.
func (p *Problem) NewSolver() (*Solver, error) {
	analysis, err := p.analysis()
	if err != nil {
		return nil, err
	}
	return &Solver{system: p.newSystem(), cholesky: linalg.NewCholesky(analysis)}, nil
}

// Factor prepares for the permeability k, which holds the numbers of one cell
// after another. One that is not positive gives a [*fem.CoefficientError].
func (s *Solver) Factor(ctx context.Context, k []float64) error {
	err := s.system.assemble(k)
	if err == nil {
		err = s.cholesky.Factor(ctx, s.system.matrix)
	}
	s.factored = err == nil
	return err
}

// Solve returns the solution for the permeability of the last Factor. The source
// is the rate ∫f at which fluid enters each cell, or nil for none. Any conditions
// replace the data of the problem's own of the same kind and boundary.
//
// If no pressure is given, its mean is zero, and sources and inflows must cancel
// to within 1e-6 of their total. What is left is removed evenly from the source,
// and more gives a [*fem.IncompatibleError].
func (s *Solver) Solve(source []float64, conditions ...Condition) (*Solution, error) {
	if !s.factored {
		return nil, errors.New("mixed: the solver has no factorisation")
	}
	return s.system.solve(s.cholesky.Solve, source, conditions)
}

// Solve returns the solution for one permeability and source, as [Solver.Solve]
// does, but by an [auto.Solver]: a large two-point problem goes to multigrid.
func (p *Problem) Solve(ctx context.Context, k, source []float64) (*Solution, error) {
	s := p.newSystem()
	if err := s.assemble(k); err != nil {
		return nil, err
	}
	solver, err := auto.NewSolver(ctx, s.matrix, auto.Options{PreferDirect: p.options.Scheme != TwoPoint})
	if err != nil {
		return nil, err
	}
	return s.solve(func(x, b []float64) error {
		_, err := solver.Solve(ctx, x, b)
		return err
	}, source, nil)
}

func checkPivot(c int, v float64) error {
	if !(v > 0) || !scalar.IsFinite(v) {
		return fmt.Errorf("mixed: %w", &fem.CoefficientError{Cell: c, Value: v})
	}
	return nil
}

func (s system) assemble(k []float64) error {
	checkLength("the permeability", len(k), s.mesh.NumCells()*s.tensorLen())
	for c := range s.mesh.NumCells() {
		if err := s.discretization.weigh(s.weights, c, s.tensor(k, c)); err != nil {
			return err
		}
	}
	values, entries := s.matrix.Values(), s.entries
	clear(values)
	s.discretization.eachEntry(s.weights, func(_, _ int32, value float64) {
		values[entries[0]] += value
		entries = entries[1:]
	})
	if s.floating { // hold the stiffest pressure by a spring, which a balanced source leaves slack
		stiffest := s.pattern.Find(0, 0)
		for i := 0; i < s.discretization.unknowns(); i += s.moments {
			if e := s.pattern.Find(i, i); values[e] > values[stiffest] {
				stiffest = e
			}
		}
		if values[stiffest] *= 2; !(values[stiffest] > 0) {
			values[stiffest] = 1
		}
	}
	return nil
}

func (s system) solve(solve func(x, b []float64) error, source []float64, conditions []Condition) (*Solution, error) {
	data, err := s.dataWith(conditions)
	if err != nil {
		return nil, err
	}
	rates := make([]float64, s.mesh.NumCells())
	if source != nil {
		checkLength("the source", len(source), len(rates))
	}
	for c, f := range source {
		if rates[c] = f; !scalar.IsFinite(f) {
			return nil, fmt.Errorf("mixed: the source in cell %d is %g", c, f)
		}
	}
	if s.floating {
		if err := s.balance(rates, data); err != nil {
			return nil, err
		}
	}

	faces := s.NumFaces()
	solution := &Solution{
		Pressure: make([]float64, len(rates)), Flux: make([]float64, faces), FacePressure: make([]float64, faces),
		slope: make([]float64, faces*(s.moments-1)), problem: s.Problem,
	}
	x, b := make([]float64, s.discretization.unknowns()), make([]float64, s.discretization.unknowns())
	// Where k is large, fluxes are small differences of pressures and lose digits.
	// A second solve, for the mass that they miss, restores them.
	for pass := range 2 {
		if pass == 1 {
			data = make([]float64, len(data))
			for c := range rates {
				rates[c] -= solution.NetOutflow(c)
			}
		}
		s.discretization.rightSide(b, s.weights, rates, data)
		if err := solve(x, b); err != nil {
			return nil, err
		}
		s.discretization.addSolution(solution, x, s.weights, rates, data)
	}
	if s.floating {
		mean := 0.0
		for c, p := range solution.Pressure {
			mean += p * s.box(c).volume
		}
		floats.AddConst(-mean/s.volume(), solution.Pressure)
		floats.AddConst(-mean/s.volume(), solution.FacePressure)
	}
	return solution, nil
}

func (g *grid) volume() float64 {
	volume := 1.0
	for _, line := range g.lines {
		volume *= line[len(line)-1] - line[0]
	}
	return volume
}

func (s system) balance(rates, data []float64) error {
	sum, total := floats.SumCompensated(rates), floats.Norm(rates, 1)
	outline, _ := s.mesh.Boundary(mesh.All)
	for _, f := range outline {
		if face := s.Face(f); s.kind(face) == inflow {
			sum, total = sum+data[face*s.moments], total+math.Abs(data[face*s.moments])
		}
	}
	if math.Abs(sum) > 1e-6*total {
		return fmt.Errorf("mixed: %w", &fem.IncompatibleError{Imbalance: math.Abs(sum), Total: total})
	}
	density := sum / s.volume()
	for c := range rates {
		rates[c] -= density * s.box(c).volume
	}
	return nil
}
