// Package ode advances large systems of ordinary differential equations, such
// as discretised PDEs, in time.
//
// A state is a flat []float64. Every method is a [Stepper], which [Integrate]
// drives:
//
//	u' = f(u, t)             NewRungeKutta, NewAdaptive
//	u' = Lu + f(u, t)        NewLawson, given the action of exp(hL)
//	Mu' + Ku = f(t)          NewTheta, NewBDF2
//	Mu'' + Cu' + Ku = f(t)   NewNewmark
//	M∂ᵅu + Ku = f(t)         NewL1, for a fractional derivative
//
// [Parareal] spreads the steps over many cores.
//
// A stepper allocates its work space in the first step and nothing afterwards,
// unless the length of the state changes, an implicit method must factor again
// or a fractional one adds to its history. It is not safe for concurrent use.
package ode

import (
	"context"
	"fmt"
)

// A Stepper is a time-stepping method bound to an equation.
type Stepper interface {
	// Step advances u in place from time t to t+dt. After an error, u may hold
	// a partial result.
	Step(u []float64, t, dt float64) error
}

// A Func overwrites dst with the right-hand side f(u, t). It must not change u,
// and retains neither slice. The slices do not overlap.
type Func func(dst, u []float64, t float64) error

// An Observer is shown the state u after the given number of steps. It must not
// retain u. An error stops the integration and is returned as it is.
type Observer func(step int, t float64, u []float64) error

// Integrate advances u from t0 to t1 in equal steps, all with exactly the same
// dt. If observe is not nil it sees the initial state and that after each step.
// A state that is not finite gives a [*NonFiniteError].
func Integrate(ctx context.Context, s Stepper, u []float64, t0, t1 float64, steps int, observe Observer) error {
	if !finite(t1 - t0) {
		return fmt.Errorf("ode: the time interval [%v, %v] is not finite", t0, t1)
	}
	if steps < 1 {
		return fmt.Errorf("ode: %d steps: need at least 1", steps)
	}
	dt := (t1 - t0) / float64(steps)
	for step := 0; ; step++ {
		t := t0 + float64(step)*dt
		if step == steps {
			t = t1
		}
		if err := checkState(u, t); err != nil {
			return err
		}
		if observe != nil {
			if err := observe(step, t, u); err != nil {
				return err
			}
		}
		if step == steps {
			return nil
		}
		if err := ctx.Err(); err != nil {
			return fmt.Errorf("ode: stopped at time %g: %w", t, err)
		}
		if err := s.Step(u, t, dt); err != nil {
			return err
		}
	}
}

// A NonFiniteError reports a state that has blown up, or was given, with a NaN
// or an infinity.
type NonFiniteError struct {
	Time      float64
	Component int // the first that is not finite
	Value     float64
}

func (e *NonFiniteError) Error() string {
	return fmt.Sprintf("ode: component %d of the state is %v at time %g", e.Component, e.Value, e.Time)
}

func checkStep(t, dt float64) error {
	if !finite(t + dt) {
		return fmt.Errorf("ode: a step of %v from time %v is not finite", dt, t)
	}
	return nil
}

// checkForward is checkStep for the methods that cannot go back in time.
func checkForward(t, dt float64) error {
	if dt < 0 {
		return fmt.Errorf("ode: step %v at time %g is negative, and the method only goes forwards", dt, t)
	}
	return checkStep(t, dt)
}

// failed adds the place to the error of a callback.
func failed(what string, t float64, err error) error {
	return fmt.Errorf("ode: %s at time %g: %w", what, t, err)
}
