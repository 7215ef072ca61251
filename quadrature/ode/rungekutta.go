package ode

import (
	"errors"
	"fmt"
)

// An Exp overwrites dst with exp(hL)·u for a fixed linear operator L and h > 0.
// It must not change u, and retains neither slice. The slices do not overlap.
type Exp func(dst, u []float64, h float64) error

// RungeKutta is an explicit Runge-Kutta method, with or without an integrating
// factor. If a callback fails, Step leaves u as it was.
//
// Stages are evaluated at both ends of a step. A right-hand side that jumps
// there must be told which step it is in, by a Stepper that wraps this one.
type RungeKutta struct {
	f       Func
	exp     Exp
	plan    []operation
	vectors [][]float64 // vector 0 is the state

	spread      func(n int, visit func(lo, hi int))
	combination struct { // under way, kept here so that no step makes a closure
		operation
		dt float64
	}
	combineRange func(lo, hi int)
}

// Spread has the stepper sum its vectors by calling spread, which must visit each
// index below n in one range [lo, hi), on any goroutines, before it returns. This
// suits a large system whose right-hand side uses several cores. It changes no result.
func (s *RungeKutta) Spread(spread func(n int, visit func(lo, hi int))) { s.spread = spread }

// NewRungeKutta returns the method of the tableau for u' = f(u, t).
func NewRungeKutta(method Tableau, f Func) (*RungeKutta, error) {
	if err := method.check(); err != nil {
		return nil, err
	}
	return newRungeKutta(method, f, nil)
}

// NewLawson returns the integrating-factor method for u' = Lu + f(u, t): the
// tableau applied to exp(−tL)·u. It is exact for f = 0 however stiff L is.
//
// The entries of C must not decrease or exceed 1, so that exp is never run
// backwards. Each h is dt times a gap between those entries, with the same bits
// at every step of that length, so exp can cache by h. [RK4] calls it four
// times a step, always with dt/2.
func NewLawson(method Tableau, exp Exp, f Func) (*RungeKutta, error) {
	if err := method.check(); err != nil {
		return nil, err
	}
	if exp == nil {
		return nil, errors.New("ode: the exponential is nil")
	}
	for i, c := range method.C {
		if c > 1+sameTime || i > 0 && c < method.C[i-1]-sameTime {
			return nil, fmt.Errorf("ode: an integrating factor needs stage times that ascend to at most 1, but C = %v", method.C)
		}
	}
	return newRungeKutta(method, f, exp)
}

func newRungeKutta(method Tableau, f Func, exp Exp) (*RungeKutta, error) {
	if f == nil {
		return nil, errors.New("ode: the right-hand side is nil")
	}
	plan, vectors := planStep(method, exp != nil)
	s := &RungeKutta{f: f, exp: exp, plan: plan, vectors: make([][]float64, vectors)}
	s.combineRange = func(lo, hi int) {
		c := &s.combination
		combineRange(s.vectors[c.dst], s.vectors[c.src], c.dt, c.terms, s.vectors, lo, hi)
	}
	return s, nil
}

// Step implements [Stepper]. Only without an integrating factor may dt be negative.
func (s *RungeKutta) Step(u []float64, t, dt float64) error {
	check := checkStep
	if s.exp != nil {
		check = checkForward
	}
	if err := check(t, dt); err != nil || dt == 0 {
		return err
	}
	v := s.vectors
	resize(v[1:], len(u))
	v[0] = u
	defer func() { v[0] = nil }()
	for _, op := range s.plan {
		switch op.kind {
		case combineVectors:
			if s.combination.operation, s.combination.dt = op, dt; s.spread != nil {
				s.spread(len(u), s.combineRange)
			} else {
				s.combineRange(0, len(u))
			}
		case evaluateStage:
			if err := s.f(v[op.dst], v[op.src], t+op.time*dt); err != nil {
				return failed("right-hand side", t+op.time*dt, err)
			}
		case propagateVector:
			if err := s.exp(v[op.dst], v[op.src], op.time*dt); err != nil {
				return failed("exponential", t, err)
			}
		}
	}
	return checkState(u, t+dt)
}
