package helmholtz

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

const (
	// An eigenvalue cannot be told from k² if it is within this many times its estimated
	// error. The estimate is what a higher degree gains, a part of the whole error.
	detuningMargin = 4
	leastDetuning  = 1e-10 // below which rounding decides
	mostDetuning   = 0.5   // above which nothing is called a resonance
	inverseSteps   = 12
)

// closedCells marks the cells from which no energy escapes. It returns nil if there are none.
func (s *setting) closedCells() []bool {
	if s.Damping > 0 {
		return nil
	}
	closed := slices.Repeat([]bool{true}, s.mesh.NumCells())
	var front []int
	open := func(c int) {
		if closed[c] {
			closed[c], front = false, append(front, c)
		}
	}
	for f, i := range s.owner {
		if s.Conditions[i].kind == impedance {
			open(f.Cell)
		}
	}
	for len(front) > 0 {
		c := front[0]
		front = front[1:]
		for side := range s.mesh.Shape().NumSides() {
			f := mesh.Facet{Cell: c, Side: side}
			if _, screen := s.owner[f]; !screen {
				if twin, ok := s.mesh.Neighbor(f); ok {
					open(twin.Cell)
				}
			}
		}
	}
	if !slices.Contains(closed, true) {
		return nil
	}
	return closed
}

// checkResonance finds the mode of the closed cells that is nearest to the frequency,
// and compares its detuning with the error of its eigenvalue.
func (e *elements) checkResonance(ctx context.Context, closed []bool, stiffness, mass *linalg.CSR) error {
	mode, detuning, err := e.nearestMode(ctx, closed, stiffness, mass)
	if _, singular := errors.AsType[*linalg.PivotError](err); singular {
		return &ResonanceError{Wavenumber: largest(e.gauges)}
	}
	if err != nil || math.Abs(detuning) > mostDetuning {
		return err
	}
	uncertainty, err := e.eigenvalueError(ctx, closed, mode, 1+detuning)
	if _, highest := errors.AsType[*linalg.SizeError](err); err != nil && !highest {
		return err
	}
	if math.Abs(detuning) < max(detuningMargin*uncertainty, leastDetuning) {
		return &ResonanceError{Wavenumber: largest(e.gauges), Detuning: math.Abs(detuning)}
	}
	return nil
}

// cavity returns K + weight·M for the functions that vanish on soft walls and outside the closed cells.
func (e *elements) cavity(closed []bool, stiffness, mass *linalg.CSR, weight float64) (*fem.System[float64], error) {
	var conditions []fem.Condition
	for i, c := range e.Conditions {
		if c.kind == dirichlet && e.parts[i] != "" {
			conditions = append(conditions, fem.Dirichlet(e.parts[i], nil))
		}
	}
	var outside []int
	for c, inside := range closed {
		if !inside {
			for _, i := range e.space.CellNodes(c) {
				outside = append(outside, int(i))
			}
		}
	}
	if slices.Sort(outside); outside != nil {
		conditions = append(conditions, fem.Fixed(slices.Compact(outside), nil))
	}
	a, err := linalg.Combine([]float64{1, weight}, stiffness, mass)
	if err != nil {
		return nil, err
	}
	return fem.NewSystem(a, e.space.With(conditions...))
}

// nearestMode solves (K - M)φ = μMφ for the least |μ|, with φᵀMφ = 1, by inverse iteration.
// Between two modes about as near, it returns a mixture and a μ between their sizes.
func (e *elements) nearestMode(ctx context.Context, closed []bool, stiffness, mass *linalg.CSR) (mode []float64, detuning float64, err error) {
	system, err := e.cavity(closed, stiffness, mass, -1)
	if err != nil {
		return nil, 0, err
	}
	n, _ := system.Matrix().Dims()
	if n == 0 {
		return nil, math.Inf(1), nil
	}
	if mass, err = system.Reduce(mass); err != nil {
		return nil, 0, err
	}
	factors, err := linalg.Factorize(ctx, linalg.LDL, system.Matrix())
	if err != nil {
		return nil, 0, err
	}
	x, mx := make([]float64, n), make([]float64, n)
	var noise scalar.Noise
	for i := range x {
		x[i] = noise.Next()
	}
	mass.Apply(mx, x)
	for range inverseSteps {
		if err := errors.Join(factors.Solve(x, mx), ctx.Err()); err != nil {
			return nil, 0, err
		}
		sign := floats.Dot(x, mx)
		mass.Apply(mx, x)
		growth := math.Sqrt(floats.Dot(x, mx))
		floats.Scale(1/growth, x)
		floats.Scale(1/growth, mx)
		detuning = math.Copysign(1/growth, sign)
	}
	return system.Expand(x), detuning, nil
}

// eigenvalueError estimates the error of λ in Kφ = λMφ by rᵀ(K + M)⁻¹r, for the residual r
// in elements of a higher degree.
func (e *elements) eigenvalueError(ctx context.Context, closed []bool, mode []float64, lambda float64) (float64, error) {
	richer, err := e.richer()
	if err != nil {
		return 0, err
	}
	stiffness, mass, err := richer.matrices()
	if err != nil {
		return 0, err
	}
	transfer, err := fem.Transfer(richer.space, e.space)
	if err != nil {
		return 0, err
	}
	n := richer.space.Len()
	phi, r, inertia := make([]float64, n), make([]float64, n), make([]float64, n)
	transfer.Apply(phi, mode)
	stiffness.Apply(r, phi)
	mass.Apply(inertia, phi)
	floats.AddScaled(r, -lambda, inertia)
	system, err := richer.cavity(closed, stiffness, mass, 1)
	if err != nil {
		return 0, err
	}
	correction, err := system.Solve(ctx, r)
	if err != nil {
		return 0, err
	}
	return floats.Dot(r, correction), nil
}

// richer returns the elements of the next degree, or in boxes of the next but one. From
// degree 3 a box can hold half a wave, which is even or odd about its centre, so that a
// degree of the other parity gains nothing.
func (e *elements) richer() (*elements, error) {
	degree := e.space.Degree()
	if degree >= 3 && e.mesh.Shape().NumSides() == 2*e.mesh.Dim() {
		if richer, err := e.newElements(degree + 2); err == nil {
			return richer, nil
		}
	}
	return e.newElements(degree + 1)
}
