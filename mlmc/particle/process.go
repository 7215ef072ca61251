package particle

import (
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/mlmc/particle/internal/swarm"
)

// maxDim bounds the components of a particle.
const maxDim = 1024

// A Process is a law of motion: an [Equation], [Brownian], [OrnsteinUhlenbeck] or [Langevin].
type Process interface {
	stepper() (dim int, advance func(block) error, err error)
}

// A block is one step's work on the particles in [lo, hi).
type block struct {
	x      [][]float64
	lo, hi int
	noise  []float64 // a standard normal variate for each component of each particle
	work   []float64 // at least dim·(dim+2) numbers
	t, dt  float64
}

func (b block) component(k int) (x, noise []float64) {
	n := b.hi - b.lo
	return b.x[k][b.lo:b.hi], b.noise[k*n:][:n]
}

func checkDim(dim int) error {
	if dim < 1 || dim > maxDim {
		return fmt.Errorf("particle: the process has %d components, not 1 to %d", dim, maxDim)
	}
	return nil
}

// Brownian is dXₖ = Driftₖ dt + √(2 Diffusionₖ) dWₖ. Steps of any length are exact.
type Brownian struct {
	Diffusion []float64 // one for each component
	Drift     []float64 // nil for none
}

func (p Brownian) stepper() (int, func(block) error, error) {
	return linearStepper(make([]float64, len(p.Diffusion)), p.Diffusion, nil, p.Drift)
}

// OrnsteinUhlenbeck is dXₖ = -(Xₖ - Meanₖ)/Tauₖ dt + √(2 Diffusionₖ) dWₖ, whose variance
// tends to Tau·Diffusion. Steps of any length are exact.
type OrnsteinUhlenbeck struct {
	Tau, Diffusion []float64 // one for each component
	Mean           []float64 // nil for zero
}

func (p OrnsteinUhlenbeck) stepper() (int, func(block) error, error) {
	rates := make([]float64, len(p.Tau))
	for k, tau := range p.Tau {
		if rates[k] = 1 / tau; !swarm.Positive(rates[k]) {
			return 0, nil, fmt.Errorf("particle: the time scale of component %d is %g", k, tau)
		}
	}
	return linearStepper(rates, p.Diffusion, p.Mean, nil)
}

// linearStepper solves dX = (drift - rate·(X-mean)) dt + √(2·diffusion) dW.
func linearStepper(rate, diffusion, mean, drift []float64) (int, func(block) error, error) {
	dim := len(rate)
	if err := checkDim(dim); err != nil {
		return 0, nil, err
	}
	own := func(x []float64) []float64 {
		if x == nil {
			return make([]float64, dim)
		}
		if len(x) != dim {
			panic(fmt.Sprintf("particle: %d coefficients for %d components", len(x), dim))
		}
		return slices.Clone(x)
	}
	diffusion, mean, drift = own(diffusion), own(mean), own(drift)
	for k, d := range diffusion {
		if !swarm.NonNegative(d) || !scalar.IsFinite(mean[k]) || !scalar.IsFinite(drift[k]) {
			return 0, nil, fmt.Errorf("particle: component %d has diffusion %g, mean %g and drift %g", k, d, mean[k], drift[k])
		}
	}
	return dim, func(b block) error {
		for k := range dim {
			f := swarm.NewFlight(rate[k], b.dt)
			spread := math.Sqrt(diffusion[k] * f.Reach * (1 + f.Decay))
			x, noise := b.component(k)
			for i, v := range x {
				x[i] = mean[k] + f.Decay*(v-mean[k]) + f.Reach*drift[k] + spread*noise[i]
			}
		}
		return nil
	}, nil
}

// Langevin is the motion of a molecule along one coordinate through a gas that is held fixed:
//
//	dX = M dt,   dM = (Force - (M - Velocity)/Tau) dt + √(2·Temperature/Tau) dW.
//
// The components are X and M. They are drawn together from their joint law, so steps of
// any length are exact. The temperature is 2/3 of the sensible energy of a unit mass.
type Langevin struct {
	Tau, Temperature, Velocity, Force float64
}

func (p Langevin) stepper() (int, func(block) error, error) {
	if !swarm.Positive(1/p.Tau) || !swarm.NonNegative(p.Temperature) || !scalar.IsFinite(p.Velocity+p.Force) {
		return 0, nil, fmt.Errorf("particle: the Langevin process %+v needs Tau > 0, Temperature ≥ 0 and finite numbers", p)
	}
	return 2, func(b block) error {
		f, thermal := swarm.NewFlight(1/p.Tau, b.dt), math.Sqrt(p.Temperature)
		x, eta := b.component(0)
		m, xi := b.component(1)
		for i, v := range m {
			x[i] += p.Velocity*b.dt + f.Shift(v-p.Velocity, p.Force, thermal, xi[i], eta[i])
			m[i] = f.Velocity(v, p.Velocity, p.Force, thermal, xi[i])
		}
		return nil
	}, nil
}

// Moments are those of a Gaussian position X and velocity M.
type Moments struct {
	MeanX, MeanM, VarX, VarM, Cov float64
}

// Transition returns the law from which a step of length dt from (x, m) is drawn. It
// keeps its accuracy for dt ≪ Tau.
func (p Langevin) Transition(x, m, dt float64) (Moments, error) {
	if _, _, err := p.stepper(); err != nil {
		return Moments{}, err
	}
	f, t := swarm.NewFlight(1/p.Tau, dt), p.Temperature
	law := Moments{
		MeanX: x + p.Velocity*dt + f.Shift(m-p.Velocity, p.Force, 0, 0, 0),
		MeanM: f.Velocity(m, p.Velocity, p.Force, 0, 0),
		VarX:  t * (f.Shared*f.Shared + f.Own*f.Own), VarM: t * f.Kick * f.Kick, Cov: t * f.Kick * f.Shared,
	}
	if dt < 0 || !scalar.IsFinite(law.MeanX+law.MeanM+law.VarX) {
		return Moments{}, fmt.Errorf("particle: no step of length %g from (%g, %g)", dt, x, m)
	}
	return law, nil
}
