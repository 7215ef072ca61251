package tracer

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/mlmc/particle"
	"github.com/chaoscale/chaoscale/mlmc/particle/internal/swarm"
)

// A Solver advances a plume in time. It is not safe for concurrent use, and must be closed.
type Solver struct {
	problem Problem
	opts    Options
	lattice *swarm.Lattice
	runner  *swarm.Runner
	x, u    [][]float64
	e, c    []float64
	move    swarm.Body
	mixer   *mixer // nil without dilution

	steps int
	t, dt float64
	err   error
}

// New returns the plume at time 0, with particles spread uniformly at random. More than
// 2³⁰ numbers for the particles or the bins are refused with a *linalg.SizeError.
func New(ctx context.Context, p Problem, opts Options) (*Solver, error) {
	if err := p.check(); err != nil {
		return nil, err
	}
	if err := opts.settle(p.Frequency); err != nil {
		return nil, err
	}
	lattice, err := swarm.NewLattice("tracer", p.Grid, 2, 4*float64(opts.Bins[0]*opts.Bins[1]))
	if err != nil {
		return nil, err
	}
	state := swarm.Arrays(6, opts.Particles)
	s := &Solver{
		problem: p, opts: opts, lattice: lattice, runner: swarm.NewRunner(opts.Workers, 7*swarm.Block),
		x: state[:2:2], u: state[2:4:4], e: state[4], c: state[5], dt: opts.Step,
	}
	kept := false
	defer s.runner.CloseUnless(&kept)
	s.move = s.moveBlock
	if err := s.start(ctx); err != nil {
		return nil, err
	}
	if p.MixingTime > 0 || p.Dilution != nil {
		s.mixer = newMixer(s)
	}
	kept = true
	return s, nil
}

func (s *Solver) start(ctx context.Context) error {
	p, n := &s.problem, s.opts.Particles
	err := s.runner.Each(n, func(w *swarm.Worker, lo, hi int) error {
		rng := w.Draw(s.opts.Seed, 0, lo, 0)
		for i := lo; i < hi; i++ {
			for k, a := range s.lattice.Axes {
				s.x[k][i] = a.Min + rng.Float64()*(a.Max-a.Min)
			}
			s.u[0][i], s.u[1][i], s.e[i] = p.Along.draw(rng), p.Across.draw(rng), rng.NormFloat64()
		}
		return s.checkBlock(lo, hi)
	})
	// A stationary linear oscillator has ω₀²⟨E²⟩ = ⟨u₂²⟩, and E independent of u₂.
	deviation := 0.0
	if p.Frequency > 0 {
		deviation = floats.Norm(s.u[1], 2) / math.Sqrt(float64(n)) / p.Frequency
	}
	floats.Scale(deviation, s.e)
	for i := 0; i < s.opts.SpinUp && err == nil; i++ {
		if err = ctx.Err(); err == nil {
			s.steps++
			err = s.runner.Each(n, s.move) // which leaves the positions uniform
		}
	}
	if err != nil {
		return err
	}
	return s.runner.Each(n, func(_ *swarm.Worker, lo, hi int) error {
		for i := lo; i < hi; i++ {
			s.c[i] = p.Initial(s.x[0][i], s.x[1][i])
		}
		return s.check("concentration", s.c, lo, hi)
	})
}

func (s *Solver) check(name string, values []float64, lo, hi int) error {
	if i, v := scalar.FirstNonFinite(values[lo:hi]); i >= 0 {
		return &particle.StateError{Package: "tracer", Particle: lo + i, Time: s.t, Cause: fmt.Sprintf("the %s is %g", name, v)}
	}
	return nil
}

func (s *Solver) checkBlock(lo, hi int) error {
	for k := range s.x {
		if err := s.check("velocity", s.u[k], lo, hi); err != nil {
			return err
		}
		if err := s.check("position", s.x[k], lo, hi); err != nil {
			return err
		}
	}
	return nil
}

// moveBlock puts half of the restoring force before the step of u₂ and half after it,
// which is of second order.
func (s *Solver) moveBlock(w *swarm.Worker, lo, hi int) error {
	p, n := &s.problem, hi-lo
	w.Draw(s.opts.Seed, s.steps, lo, 6*n)
	shift, e, c := w.Work[6*n:7*n], s.e[lo:hi], s.c[lo:hi]
	pull := -p.Frequency * p.Frequency * s.dt / 2
	for k := range s.x {
		u, x, noise := s.u[k][lo:hi], s.x[k][lo:hi], w.Work[3*n*k:][:3*n]
		if k == 0 {
			p.Along.advance(u, shift, noise[n:], s.dt)
		} else {
			floats.AddScaled(u, pull, e)
			p.Across.advance(u, shift, noise[n:], s.dt)
			floats.Add(e, shift)
			floats.AddScaled(u, pull, e)
		}
		a, spread := &s.lattice.Axes[k], math.Sqrt(2*p.Dispersion[k]*s.dt)
		for i := range x {
			x[i] += shift[i] + spread*noise[i]
			if x[i] < a.Min || x[i] > a.Max {
				if x[i] = a.Wrap(x[i]); !a.Periodic {
					c[i] = p.Ambient
				}
			}
		}
	}
	return s.checkBlock(lo, hi)
}

// Step takes one time step: transport, then dilution. Only the first allocates. A value
// that is not finite gives a *particle.StateError.
func (s *Solver) Step() error { return s.step(s.opts.Step) }

func (s *Solver) step(dt float64) error {
	if s.err != nil {
		return s.err
	}
	s.steps++
	s.dt = dt
	if s.err = s.runner.Each(len(s.c), s.move); s.err == nil && s.mixer != nil {
		s.err = s.mixer.mix()
	}
	if s.err == nil {
		s.t += dt
	}
	return s.err
}

// Advance covers a duration, shortening the steps to fit it. If ctx ends it stops between
// two steps, and can be called again.
func (s *Solver) Advance(ctx context.Context, duration float64) error {
	n, err := swarm.Steps("tracer", duration, s.opts.Step)
	for i := int64(0); i < n && err == nil; i++ {
		if err = ctx.Err(); err == nil {
			err = s.step(duration / float64(n))
		}
	}
	return err
}

// Time returns the time that has been reached.
func (s *Solver) Time() float64 { return s.t }

// Unmixed returns the number of times that a particle was alone in its bin, and so was
// not diluted in that step.
func (s *Solver) Unmixed() int64 {
	if s.mixer == nil {
		return 0
	}
	return s.mixer.alone.Load()
}

// Particles returns the solver's own arrays, which must not be changed: x[k][i] and u[k][i]
// are component k of the position and velocity of particle i, and c[i] is its concentration.
func (s *Solver) Particles() (x, u [][]float64, c []float64) { return s.x, s.u, s.c }

// Close ends the solver's goroutines. Its state stays readable.
func (s *Solver) Close() { s.runner.Close() }
