package particle

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/mlmc/particle/internal/swarm"
)

// Options describe an [Ensemble].
type Options struct {
	Particles int // required
	// Initial sets a particle's state x, which is zero on entry. It is called
	// concurrently and must draw only from rng. Nil leaves all at the origin.
	Initial func(x []float64, rng *rand.Rand)
	Seed    uint64
	Workers int // GOMAXPROCS if not positive
}

// An Ensemble is a set of independent particles. It is not safe for concurrent use,
// and must be closed.
type Ensemble struct {
	x      [][]float64
	runner *swarm.Runner
	move   swarm.Body
	steps  int
	t, dt  float64
	err    error
}

// NewEnsemble returns particles at time 0. More than 2³⁰ numbers are refused with a
// *linalg.SizeError.
func NewEnsemble(p Process, opts Options) (*Ensemble, error) {
	if p == nil {
		return nil, errors.New("particle: the process is nil")
	}
	dim, advance, err := p.stepper()
	if err != nil {
		return nil, err
	}
	if opts.Particles < 1 {
		return nil, fmt.Errorf("particle: an ensemble of %d particles", opts.Particles)
	}
	if err := swarm.CheckSize("particle", "ensemble", float64(dim)*float64(opts.Particles)); err != nil {
		return nil, err
	}
	e := &Ensemble{x: swarm.Arrays(dim, opts.Particles), runner: swarm.NewRunner(opts.Workers, dim*(swarm.Block+dim+2))}
	kept := false
	defer e.runner.CloseUnless(&kept)
	e.move = func(w *swarm.Worker, lo, hi int) error {
		count := dim * (hi - lo)
		w.Draw(opts.Seed, e.steps, lo, count)
		if err := advance(block{e.x, lo, hi, w.Work[:count], w.Work[count:], e.t, e.dt}); err != nil {
			return err
		}
		return e.check(lo, hi)
	}
	if opts.Initial != nil {
		err = e.runner.Each(opts.Particles, func(w *swarm.Worker, lo, hi int) error {
			rng, x := w.Draw(opts.Seed, 0, lo, 0), w.Work[:dim:dim]
			for i := lo; i < hi; i++ {
				clear(x)
				opts.Initial(x, rng)
				for k, v := range x {
					e.x[k][i] = v
				}
			}
			return e.check(lo, hi)
		})
	}
	if err != nil {
		return nil, err
	}
	kept = true
	return e, nil
}

func (e *Ensemble) check(lo, hi int) error {
	for k, x := range e.x {
		if i, v := scalar.FirstNonFinite(x[lo:hi]); i >= 0 {
			return &StateError{"particle", lo + i, e.t, fmt.Sprintf("component %d is %g", k, v)}
		}
	}
	return nil
}

// State returns the ensemble's own arrays: State()[k][i] is component k of particle i.
// The numbers may be changed between steps.
func (e *Ensemble) State() [][]float64 { return e.x }

// Time returns the time that has been reached.
func (e *Ensemble) Time() float64 { return e.t }

// Step advances every particle by dt, without allocating. A state that is not finite
// gives a [*StateError].
func (e *Ensemble) Step(dt float64) error {
	if e.err != nil {
		return e.err
	}
	if !swarm.Positive(dt) {
		return fmt.Errorf("particle: the time step is %g", dt)
	}
	e.steps++
	e.dt = dt
	if e.err = e.runner.Each(len(e.x[0]), e.move); e.err == nil {
		e.t += dt
	}
	return e.err
}

// Advance covers a duration in equal steps of at most dt. If ctx ends it stops between
// two steps, and can be called again.
func (e *Ensemble) Advance(ctx context.Context, duration, dt float64) error {
	n, err := swarm.Steps("particle", duration, dt)
	for i := int64(0); i < n && err == nil; i++ {
		if err = ctx.Err(); err == nil {
			err = e.Step(duration / float64(n))
		}
	}
	return err
}

// Close ends the ensemble's goroutines. Its state stays readable.
func (e *Ensemble) Close() { e.runner.Close() }
