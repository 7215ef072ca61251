// Package particle solves Fokker-Planck equations by following particles, and estimates
// fields from them. The density f of particles that obey dX = D₁ dt + B dW solves
//
//	∂f/∂t = -Σ ∂ᵢ(D₁ᵢ f) + Σ ∂ᵢ∂ⱼ(D₂ᵢⱼ f),   D₂ = BBᵀ/2.
//
// An [Ensemble] advances a [Process]: your own [Equation], or one of [Brownian],
// [OrnsteinUhlenbeck] and [Langevin], whose steps are exact. An [Estimator] takes
// means on a [Grid] and interpolates them back. Package gas builds a solver for rarefied
// gases on these ideas, and package tracer one for the distribution of a concentration.
//
// Particles are stored as one array for each component. Their random numbers are
// addressed by seed, step and place in the arrays, and sums are merged in a fixed order,
// so results do not depend on the number of workers.
//
// The methods are those of Jenny and Meyer, "Transported probability and mass density
// function (PDF/MDF) methods for uncertainty assessment and multi-scale problems" (2012).
package particle

import "fmt"

// A StateError reports a particle that cannot be advanced. The solver that returned it
// is left within a step, and returns it again from then on.
type StateError struct {
	Package  string
	Particle int
	Time     float64 // at the start of the step
	Cause    string
}

func (e *StateError) Error() string {
	return fmt.Sprintf("%s: particle %d at time %g: %s", e.Package, e.Particle, e.Time, e.Cause)
}
