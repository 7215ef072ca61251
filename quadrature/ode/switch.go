package ode

import (
	"fmt"
	"math"
)

// StepperFunc makes a [Stepper] of a function.
type StepperFunc func(u []float64, t, dt float64) error

// Step calls f.
func (f StepperFunc) Step(u []float64, t, dt float64) error { return f(u, t, dt) }

// Switch returns the stepper that takes first for the steps whose middle is before
// the given time, and second for the others.
//
// A few steps of backward Euler before Crank-Nicolson damp the stiff part of rough
// initial data, and keep the order 2 (Rannacher, "Finite element solution of
// diffusion problems with irregular data", 1984).
func Switch(first, second Stepper, at float64) (Stepper, error) {
	if first == nil || second == nil || math.IsNaN(at) {
		return nil, fmt.Errorf("ode: a switch at time %v needs two steppers and a time", at)
	}
	return switched{first, second, at}, nil
}

type switched struct {
	first, second Stepper
	at            float64
}

func (s switched) Step(u []float64, t, dt float64) error {
	if t+dt/2 < s.at {
		return s.first.Step(u, t, dt)
	}
	return s.second.Step(u, t, dt)
}

func (s switched) Reset() {
	reset(s.first)
	reset(s.second)
}

// reset makes a stepper forget its last step, if it can.
func reset(s Stepper) {
	if r, ok := s.(interface{ Reset() }); ok {
		r.Reset()
	}
}

// needsHistory reports whether a stepper is or holds an [L1] of an order below 1.
func needsHistory(s Stepper) bool {
	switch s := s.(type) {
	case *L1:
		return s.alpha < 1
	case switched:
		return needsHistory(s.first) || needsHistory(s.second)
	case interface{ Unwrap() Stepper }:
		return needsHistory(s.Unwrap())
	}
	return false
}
