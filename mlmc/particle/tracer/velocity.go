package tracer

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/mlmc/particle/internal/swarm"
)

// A Velocity is a model du = a(u) dt + b(u) dW of one component of a fluid particle's
// velocity: [Gaussian], [LogNormal] or [Custom].
type Velocity interface {
	// check is told whether the model has to have a mean of zero.
	check(centered bool) error
	draw(rng *rand.Rand) float64
	// advance steps u and sets shift to ∫u dt, from two normal variates for each particle.
	advance(u, shift, noise []float64, dt float64)
}

// Gaussian is an Ornstein-Uhlenbeck velocity with the correlation time Tau. Its step and
// the displacement are exact.
type Gaussian struct{ Mean, Deviation, Tau float64 }

func (v Gaussian) check(centered bool) error {
	if !scalar.IsFinite(v.Mean) || !swarm.NonNegative(v.Deviation) || !swarm.Positive(1/v.Tau) {
		return fmt.Errorf("%+v needs a finite Mean, Deviation ≥ 0 and Tau > 0", v)
	}
	if centered && v.Mean != 0 {
		return errors.New("must have a mean of zero, since Frequency is set")
	}
	return nil
}

func (v Gaussian) draw(rng *rand.Rand) float64 { return v.Mean + v.Deviation*rng.NormFloat64() }

func (v Gaussian) advance(u, shift, noise []float64, dt float64) {
	f := swarm.NewFlight(1/v.Tau, dt)
	for i, old := range u {
		shift[i] = v.Mean*dt + f.Shift(old-v.Mean, 0, v.Deviation, noise[2*i], noise[2*i+1])
		u[i] = f.Velocity(old, v.Mean, 0, v.Deviation, noise[2*i])
	}
}

// LogNormal is a positive, skewed velocity with the given mean and standard deviation,
// whose logarithm is an Ornstein-Uhlenbeck process with the correlation time Tau. Its
// step is exact, and the displacement follows by the trapezoidal rule.
type LogNormal struct{ Mean, Deviation, Tau float64 }

func (v LogNormal) logarithm() Gaussian {
	variance := math.Log1p(v.Deviation / v.Mean * (v.Deviation / v.Mean))
	return Gaussian{math.Log(v.Mean) - variance/2, math.Sqrt(variance), v.Tau}
}

func (v LogNormal) check(centered bool) error {
	if v.Deviation < 0 || v.logarithm().check(false) != nil {
		return fmt.Errorf("%+v needs Mean > 0, Deviation ≥ 0 and Tau > 0, all finite", v)
	}
	return Gaussian(v).check(centered)
}

func (v LogNormal) draw(rng *rand.Rand) float64 { return math.Exp(v.logarithm().draw(rng)) }

func (v LogNormal) advance(u, shift, noise []float64, dt float64) {
	g, f := v.logarithm(), swarm.NewFlight(1/v.Tau, dt)
	for i, old := range u {
		u[i] = math.Exp(f.Velocity(math.Log(old), g.Mean, 0, g.Deviation, noise[2*i]))
		shift[i] = dt * (old + u[i]) / 2
	}
}

// Custom is a velocity with your own functions, which are called concurrently. It is
// advanced by the Euler-Maruyama method, with an error of order dt.
type Custom struct {
	Drift, Noise func(u float64) float64 // a and b, in Itô's sense
	// Draw samples the stationary law, using rng alone. If that law is unknown, draw
	// something near it and set [Options.SpinUp].
	Draw func(rng *rand.Rand) float64
}

func (v Custom) check(bool) error {
	if v.Drift == nil || v.Noise == nil || v.Draw == nil {
		return errors.New("needs Drift, Noise and Draw")
	}
	return nil
}

func (v Custom) draw(rng *rand.Rand) float64 { return v.Draw(rng) }

func (v Custom) advance(u, shift, noise []float64, dt float64) {
	root := math.Sqrt(dt)
	for i, old := range u {
		u[i] += v.Drift(old)*dt + v.Noise(old)*root*noise[2*i]
		shift[i] = dt * (old + u[i]) / 2
	}
}
