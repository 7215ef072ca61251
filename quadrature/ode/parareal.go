package ode

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// maxIterates is the most numbers in the states of one parareal iteration.
const maxIterates = 1 << 28

// A Propagator crosses one interval of [Parareal] in equal steps. A simulator that
// crosses it in its own way is a [StepperFunc] with one step.
type Propagator struct {
	// New returns a stepper. Each goroutine calls it once, and they may do so at the
	// same time. A stepper that remembers its last step must have a method Reset(), as
	// [BDF2] has, which is called before each interval. [L1] is refused, also within
	// a stepper whose method Unwrap() Stepper returns it.
	New func() (Stepper, error)
	// Steps is the number of steps in an interval. The default is 1.
	Steps int
}

// PararealOptions adjusts [Parareal].
type PararealOptions struct {
	// Tolerance ends the iteration once the mean change of the states is at most this
	// share of their mean size. If it and MaxIterations are both 0, it is 1e-8.
	Tolerance float64
	// MaxIterations defaults to the number of intervals, after which the result is exact.
	// Without a Tolerance it is simply the number of iterations.
	MaxIterations int
	// Norm measures a state or a change of one. The default is the Euclidean norm.
	Norm func(u []float64) float64
	// Workers is the most goroutines to use. The default is GOMAXPROCS. Results do not
	// depend on it.
	Workers int
	// Observe, if not nil, sees the coarse sweep and then each iteration. It must not
	// change or retain the states. An error stops the run and is returned as it is.
	Observe func(*Iterate) error
}

// An Iterate is the outcome of some iterations of [Parareal].
type Iterate struct {
	Iterations int
	// States holds the initial state and that at the end of each interval.
	States [][]float64
	// Change is what the tolerance is compared with. It is 1 after the coarse sweep.
	Change float64
	// CriticalPath counts the steps, coarse or fine, that had to follow one another. With
	// a core for each interval, they are what takes time.
	CriticalPath int
}

// A PararealError reports an iteration that missed its tolerance.
type PararealError struct {
	Iterations        int
	Change, Tolerance float64
}

func (e *PararealError) Error() string {
	return fmt.Sprintf("ode: parareal still changes the states by %.2g after %d iterations, for a tolerance of %.2g", e.Change, e.Iterations, e.Tolerance)
}

// Parareal advances u0, which it does not change, over equal intervals from t0 to t1
// by the method of Lions, Maday and Turinici ("Résolution d'EDP par un schéma en temps
// « pararéel »", 2001). After a sweep of the coarse propagator G, iteration k sets
//
//	Uₖ(n+1) = G(Uₖ(n)) + F(Uₖ₋₁(n)) − G(Uₖ₋₁(n)),
//
// where the fine propagator F runs on all intervals at once. The first k intervals
// then have the result of F alone, and are not computed again.
//
// With a [*PararealError] it also returns the last iterate.
func Parareal(ctx context.Context, coarse, fine Propagator, u0 []float64, t0, t1 float64, intervals int, opts PararealOptions) (*Iterate, error) {
	if err := checkParareal(coarse, fine, u0, t0, t1, intervals, opts); err != nil {
		return nil, err
	}
	if opts.Tolerance == 0 && opts.MaxIterations == 0 {
		opts.Tolerance = 1e-8
	}
	if opts.Norm == nil {
		opts.Norm = scalar.Norm[float64]
	}
	p := &parareal{
		opts: opts, t0: t0, length: (t1 - t0) / float64(intervals),
		coarse: runner{Propagator: coarse, name: "coarse"},
		fine:   slices.Repeat([]runner{{Propagator: fine, name: "fine"}}, min(parallel.Workers(opts.Workers), intervals)),
	}
	if err := p.predict(ctx, u0, intervals); err != nil {
		return nil, err
	}
	for {
		if opts.Observe != nil {
			seen := p.Iterate
			if err := opts.Observe(&seen); err != nil {
				return nil, err
			}
		}
		result := p.Iterate
		met := p.Iterations > 0 && opts.Tolerance > 0 && p.Change <= opts.Tolerance
		last := p.Iterations > 0 && p.Iterations == opts.MaxIterations
		switch {
		case met || p.Iterations == intervals || last && opts.Tolerance == 0:
			return &result, nil
		case last:
			return &result, &PararealError{p.Iterations, p.Change, opts.Tolerance}
		}
		if err := p.correct(ctx); err != nil {
			return nil, err
		}
	}
}

func checkParareal(coarse, fine Propagator, u0 []float64, t0, t1 float64, intervals int, opts PararealOptions) error {
	size := (float64(intervals) + 1) * float64(len(u0))
	switch {
	case coarse.New == nil || fine.New == nil:
		return errors.New("ode: parareal needs a coarse and a fine propagator")
	case intervals < 1 || coarse.Steps < 0 || fine.Steps < 0:
		return fmt.Errorf("ode: %d intervals of %d coarse and %d fine steps: need at least 1", intervals, coarse.Steps, fine.Steps)
	case !finite(t1 - t0):
		return fmt.Errorf("ode: the time interval [%v, %v] is not finite", t0, t1)
	case !(opts.Tolerance >= 0) || opts.MaxIterations < 0:
		return fmt.Errorf("ode: the tolerance %v and the limit of %d iterations must not be negative", opts.Tolerance, opts.MaxIterations)
	case len(u0) == 0:
		return errors.New("ode: the state is empty")
	case size > maxIterates:
		return &linalg.SizeError{Package: "ode", What: "parareal iterate", Unit: "numbers", Size: size, Limit: maxIterates}
	}
	return checkState(u0, t0)
}

// A runner is a propagator with the stepper of one goroutine.
type runner struct {
	Propagator
	name    string
	stepper Stepper
}

func (r *runner) steps() int { return max(r.Steps, 1) }

type parareal struct {
	Iterate
	opts       PararealOptions
	t0, length float64
	coarse     runner
	fine       []runner    // of each worker
	g, f       [][]float64 // what the propagators last gave on each interval
	spare      []float64
}

// cross sets dst to what r makes of the present state at the start of interval n.
// All intervals get the very same step, so that no stepper's past shows in its results.
func (p *parareal) cross(ctx context.Context, r *runner, dst []float64, n int) (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("ode: the %s propagator on interval %d: %w", r.name, n, err)
		}
	}()
	if r.stepper == nil {
		if r.stepper, err = r.New(); err != nil {
			return err
		}
		if r.stepper == nil {
			return errors.New("the stepper is nil")
		}
		if needsHistory(r.stepper) {
			return errors.New("a fractional stepper needs its whole history, which no interval has")
		}
	}
	reset(r.stepper)
	copy(dst, p.States[n])
	start, dt := p.t0+float64(n)*p.length, p.length/float64(r.steps())
	for step := range r.steps() {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := r.stepper.Step(dst, start+float64(step)*dt, dt); err != nil {
			return err
		}
	}
	return checkState(dst, start+p.length)
}

// predict makes the coarse sweep.
func (p *parareal) predict(ctx context.Context, u0 []float64, intervals int) error {
	p.States, p.spare = [][]float64{slices.Clone(u0)}, make([]float64, len(u0))
	for n := range intervals {
		next := make([]float64, len(u0))
		if err := p.cross(ctx, &p.coarse, next, n); err != nil {
			return err
		}
		p.States, p.g, p.f = append(p.States, next), append(p.g, slices.Clone(next)), append(p.f, make([]float64, len(u0)))
	}
	p.Change, p.CriticalPath = 1, intervals*p.coarse.steps()
	return nil
}

// correct makes one iteration.
func (p *parareal) correct(ctx context.Context) error {
	first, intervals := p.Iterations, len(p.f)
	err := parallel.For(ctx, len(p.fine), intervals-first, func(worker, i int) error {
		return p.cross(ctx, &p.fine[worker], p.f[first+i], first+i)
	})
	if err != nil {
		return err
	}
	var change, size float64
	for n := first; n < intervals; n++ {
		next := p.f[n]
		if n > first { // or the start has not moved, and the coarse terms cancel
			if err := p.cross(ctx, &p.coarse, p.spare, n); err != nil {
				return err
			}
			floats.Add(next, floats.SubTo(p.g[n], p.spare, p.g[n]))
			p.g[n], p.spare = p.spare, p.g[n]
		}
		if err := checkState(next, p.t0+float64(n+1)*p.length); err != nil {
			return err
		}
		change += p.opts.Norm(floats.SubTo(p.spare, next, p.States[n+1]))
		p.States[n+1], p.f[n] = next, p.States[n+1]
	}
	for _, u := range p.States[1:] {
		size += p.opts.Norm(u)
	}
	if !(change >= 0 && size >= 0) || !finite(change+size) {
		return fmt.Errorf("ode: in parareal iteration %d the norms of the states sum to %v, and those of their changes to %v", first+1, size, change)
	}
	if p.Change = 0; change > 0 {
		p.Change = change / size
	}
	p.Iterations++
	p.CriticalPath += p.fine[0].steps() + (intervals-p.Iterations)*p.coarse.steps()
	return nil
}
