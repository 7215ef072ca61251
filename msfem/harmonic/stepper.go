package harmonic

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

// Stepper returns the stepper of a state of the heat or the convection-diffusion
// equation with the source f. The given stepper, from [Model.Transient] with the same
// source, advances u₀. Then c, which should start as zero, obeys
//
//	c' + Bc = ∫W(f - ∂u*/∂t) - B(u*, W),
//
// where B is the form of the operator. That is integrated by a matrix exponential,
// exactly for u* and f that are linear in time over a step.
func (c *Correction) Stepper(coarse ode.Stepper, f fem.TimeFunc) (ode.Stepper, error) {
	if coarse == nil {
		return nil, errors.New("harmonic: the coarse stepper is nil")
	}
	return &stepper{correction: c, coarse: coarse, source: f}, nil
}

type stepper struct {
	correction *Correction
	coarse     ode.Stepper
	source     fem.TimeFunc
	change     []float64
	dt         float64
	propagator mat.Dense // for dt, unless that is 0
}

func (s *stepper) Step(state []float64, t, dt float64) error {
	c := s.correction
	n, r := c.model.coarse.Len(), len(c.w)
	checkLength("the state", len(state), n+r)
	u0, factors := state[:n], state[n:]
	if r == 0 || dt == 0 {
		return s.coarse.Step(u0, t, dt)
	}
	before, err := s.force(u0, t)
	if err != nil {
		return err
	}
	s.change = append(s.change[:0], u0...)
	if err := s.coarse.Step(u0, t, dt); err != nil {
		return err
	}
	rise, err := s.force(u0, t+dt)
	if err != nil {
		return err
	}
	floats.SubTo(s.change, u0, s.change)
	for i := range r { // in units of the step, the force is before + τ·rise
		rise[i] = dt * (rise[i] - before[i])
		before[i] = dt*before[i] - floats.Dot(c.mass[i], s.change)
	}
	if err := s.prepare(dt); err != nil {
		return err
	}
	all := slices.Concat(factors, before, rise)
	for i := range factors {
		factors[i] = floats.Dot(s.propagator.RawRowView(i), all)
	}
	return checkFinite("correction", factors)
}

// force returns ∫fW - B(u*, W).
func (s *stepper) force(u0 []float64, t float64) ([]float64, error) {
	var f fem.Func
	if s.source != nil {
		f = func(x []float64) float64 { return s.source(x, t) }
	}
	load, err := s.correction.Load(f)
	if err != nil {
		return nil, err
	}
	return s.correction.residual(load, u0), nil
}

// prepare finds the rows for c in the exponential of the system c' = Zc + p, p' = q,
// q' = 0, with Z = -dt·B. They are exp Z, φ₁ = Z⁻¹(exp Z - I) and φ₂ = Z⁻¹(φ₁ - I).
func (s *stepper) prepare(dt float64) error {
	if dt == s.dt {
		return nil
	}
	r := len(s.correction.w)
	generator := mat.NewDense(3*r, 3*r, nil)
	z := generator.Slice(0, r, 0, r).(*mat.Dense)
	z.Scale(-dt, s.correction.own())
	for i := range 2 * r {
		generator.Set(i, r+i, 1)
	}
	s.propagator.Exp(generator)
	s.dt = 0
	// Squaring leaves errors of 2⁻⁵²‖Z‖ in φ₁ and φ₂. In a long step their formulas do not cancel.
	if mat.Norm(s.propagator.Slice(0, r, 0, r), 1) < 0.5 {
		for k := r; k < 3*r; k += r {
			rest := mat.DenseCopyOf(s.propagator.Slice(0, r, k-r, k))
			for i := range r {
				rest.Set(i, i, rest.At(i, i)-1)
			}
			if err := s.propagator.Slice(0, r, k, k+r).(*mat.Dense).Solve(z, rest); err != nil {
				return fmt.Errorf("harmonic: the correction: %w", err)
			}
		}
	}
	s.dt = dt
	return nil
}
