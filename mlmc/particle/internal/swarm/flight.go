package swarm

import "math"

// A Flight holds the exact step of dX = M dt, dM = (F - ν(M-U)) dt + √(2νT) dW. For
// independent standard normal variates ξ and η,
//
//	M' = U + Decay·(M-U) + Reach·F + √T·Kick·ξ,
//	X' = X + U·dt + Reach·(M-U) + Fall·F + √T·(Shared·ξ + Own·η).
type Flight struct {
	Decay, Reach, Fall float64
	Kick, Shared, Own  float64
}

// NewFlight returns the step of length dt at the rate ν = 1/τ ≥ 0.
func NewFlight(rate, dt float64) Flight {
	// With z = ν·dt: φ₁ = (1-e⁻ᶻ)/z, φ₂ = (1-φ₁)/z, and own = (2z - 4 tanh(z/2))/z² is
	// the variance of X given M', over T·dt².
	var phi1, phi2, own float64
	z := min(rate*dt, 1e300)
	if z < 0.05 { // the closed forms cancel
		phi2 = 1.0/2 - z*(1.0/6-z*(1.0/24-z*(1.0/120-z*(1.0/720-z*(1.0/5040-z*(1.0/40320-z*(1.0/362880)))))))
		phi1 = 1 - z*phi2
		y := z * z / 4
		own = z / 2 * (1.0/3 - y*(2.0/15-y*(17.0/315-y*(62.0/2835))))
	} else {
		lost := -math.Expm1(-z)
		phi1 = lost / z
		phi2 = (1 - phi1) / z
		own = (2 - 4*phi1/(2-lost)) / z
	}
	lost := z * phi1
	kick := math.Sqrt(lost * (2 - lost))
	return Flight{
		Decay: 1 - lost, Reach: dt * phi1, Fall: dt * dt * phi2,
		Kick: kick, Shared: dt * phi1 / (2 - lost) * kick, Own: dt * math.Sqrt(own),
	}
}

// Velocity returns M', where thermal is √T.
func (f *Flight) Velocity(m, u, force, thermal, xi float64) float64 {
	return u + f.Decay*(m-u) + f.Reach*force + thermal*f.Kick*xi
}

// Shift returns X' - X - U·dt for the peculiar velocity M-U.
func (f *Flight) Shift(peculiar, force, thermal, xi, eta float64) float64 {
	return f.Reach*peculiar + f.Fall*force + thermal*(f.Shared*xi+f.Own*eta)
}
