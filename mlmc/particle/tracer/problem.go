// Package tracer computes the whole distribution of a tracer's concentration in a plane,
// statistically homogeneous aquifer, without sampling the conductivity. It is the joint
// velocity-concentration PDF method of Meyer, Jenny and Tchelepi, as Jenny and Meyer (2012)
// present it. Fluid particles fill the domain and obey
//
//	dXᵢ = uᵢ dt + √(2Dᵢ) dW,
//	duᵢ = aᵢ(uᵢ) dt + bᵢ(uᵢ) dW′, with -ω₀²E dt added for i = 2,
//	dE = u₂ dt,   dC = M dt,
//
// with independent Wiener processes. The first axis is along the mean flow. The model
// functions a, b and M and the frequency ω₀ must be fitted to the medium; the ones supplied
// here are plain forms, not a calibration.
package tracer

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/mlmc/particle"
	"github.com/chaoscale/chaoscale/mlmc/particle/internal/swarm"
)

// A Problem is a plume and the statistics of the flow that carries it.
type Problem struct {
	// Grid has two axes. Where one is not periodic, a particle that leaves is replaced
	// at the opposite edge by one of concentration Ambient.
	Grid          particle.Grid
	Ambient       float64
	Along, Across Velocity
	// Frequency is ω₀, which pulls particles back to their streamlines and so makes the
	// correlation of u₂ partly negative.
	Frequency  float64
	Dispersion [2]float64 // D₁ and D₂, at the scale of the pores
	// Initial is the concentration at time 0. It is called concurrently.
	Initial func(x, y float64) float64
	// MixingTime sets the dilution M = -(C - ⟨C|u⟩)/MixingTime. If zero there is none.
	MixingTime float64
	// Dilution, if set in its place, returns M for a particle, given the mean ⟨C|u⟩ in its
	// cell and velocity bin. It is called concurrently and integrated by Euler's method.
	// It must obey ⟨M|u⟩ = 0, or it changes the mean concentration; this is not checked.
	Dilution func(c, conditionalMean float64, u [2]float64) float64
}

// Options set the accuracy of a [Solver].
type Options struct {
	Particles int     // required
	Step      float64 // required; it should resolve 1/Frequency, and may not exceed it
	// Bins are the numbers of equally likely classes of u₁ and u₂ on which the mean
	// ⟨C|u⟩ of a cell is conditioned, 4 each by default. Aim at ten particles or more to a bin.
	Bins [2]int
	// SpinUp is a number of steps that the velocities take alone before time 0. Gaussian
	// and log-normal ones are stationary without it.
	SpinUp  int
	Seed    uint64
	Workers int // GOMAXPROCS if not positive
}

func (p *Problem) check() error {
	switch {
	case len(p.Grid) != 2:
		return fmt.Errorf("tracer: the grid has %d axes, not 2", len(p.Grid))
	case p.Along == nil || p.Across == nil || p.Initial == nil:
		return errors.New("tracer: the problem needs Along, Across and Initial")
	case !scalar.IsFinite(p.Ambient):
		return fmt.Errorf("tracer: the ambient concentration is %g", p.Ambient)
	case !swarm.NonNegative(p.Frequency):
		return fmt.Errorf("tracer: the frequency is %g", p.Frequency)
	case !swarm.NonNegative(p.Dispersion[0]) || !swarm.NonNegative(p.Dispersion[1]):
		return fmt.Errorf("tracer: the dispersion is %v", p.Dispersion)
	case !swarm.NonNegative(p.MixingTime):
		return fmt.Errorf("tracer: the mixing time is %g", p.MixingTime)
	case p.MixingTime > 0 && p.Dilution != nil:
		return errors.New("tracer: both MixingTime and Dilution are set")
	}
	if err := p.Along.check(false); err != nil {
		return fmt.Errorf("tracer: the velocity along the flow %w", err)
	}
	if err := p.Across.check(p.Frequency > 0); err != nil {
		return fmt.Errorf("tracer: the velocity across the flow %w", err)
	}
	return nil
}

func (o *Options) settle(frequency float64) error {
	o.Bins = [2]int{cmp.Or(o.Bins[0], 4), cmp.Or(o.Bins[1], 4)}
	switch {
	case o.Particles < 1:
		return fmt.Errorf("tracer: %d particles", o.Particles)
	case !swarm.Positive(o.Step) || o.Step*frequency > 1:
		return fmt.Errorf("tracer: the time step is %g; it must be positive and at most 1/Frequency", o.Step)
	case min(o.Bins[0], o.Bins[1]) < 1 || max(o.Bins[0], o.Bins[1]) > 256:
		return fmt.Errorf("tracer: %v bins, not 1 to 256 of each", o.Bins)
	case o.SpinUp < 0:
		return fmt.Errorf("tracer: a spin-up of %d steps", o.SpinUp)
	}
	return swarm.CheckSize("tracer", "ensemble", 7*float64(o.Particles))
}
