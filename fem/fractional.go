package fem

import "github.com/chaoscale/chaoscale/quadrature/ode"

// L1 returns the scheme of [ode.NewL1] for M∂ᵅu + Ku = f, with the Caputo derivative of order α.
func (p Transient) L1(alpha float64) (ode.Stepper, error) {
	return p.stepper(1, true, func(s ode.System) (ode.Stepper, error) { return ode.NewL1(s, alpha) })
}

// Reset makes a method that remembers its last step forget it, as [ode.Parareal] needs.
func (s *constrainedStepper) Reset() {
	if r, ok := s.inner.(interface{ Reset() }); ok {
		r.Reset()
	}
}

// Unwrap returns the method, so that [ode.Parareal] can refuse a fractional one.
func (s *constrainedStepper) Unwrap() ode.Stepper { return s.inner }
