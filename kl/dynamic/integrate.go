package dynamic

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

// A Method is a way to advance the factors of a solution.
//
// The equations of those with a fixed rank divide by the singular values. Wherever
// one vanishes, or is so small that the modes would turn too fast for the step, that
// step is taken as by [Adaptive] and cut back to the rank; see [Stats.Rescued].
// Values that cross need no care.
type Method int

const (
	// Adaptive is the basis-update and Galerkin method of Ceruti, Kusch and Lubich
	// ("A rank-adaptive robust integrator for dynamical low-rank approximation", 2022).
	// It inverts nothing, may start from any rank, and keeps [Options.Tolerance].
	Adaptive Method = iota
	// DBO is the dynamically bi-orthonormal decomposition U·Σ·Yᵀ, with orthonormal U and
	// Y and a full Σ.
	DBO
	// DO is the dynamically orthogonal decomposition U·Yᵀ. It follows the same solution
	// as DBO, but inverts a matrix with the square of the condition number.
	DO
	// DyBO is the dynamically bi-orthogonal decomposition ū + U·Yᵀ, with orthogonal U
	// and orthonormal Y of mean zero. Its rank does not count the mean.
	DyBO
)

func (m Method) String() string {
	if m < Adaptive || m > DyBO {
		return fmt.Sprintf("Method(%d)", int(m))
	}
	return [...]string{"Adaptive", "DBO", "DO", "DyBO"}[m]
}

// Options adjusts [Model.Integrate]. The zero value is [Adaptive] with RK4.
type Options struct {
	Method Method
	// Rank is required by the methods of fixed rank. For Adaptive it is a limit, or 0
	// for none, and to need more gives a [*RankError].
	Rank int
	// Tolerance, for Adaptive alone, is the error that the low rank may add in a unit
	// of time, as a share of the norm of the solution. The default is 1e-6, and a step
	// is always allowed 1e-13. The error of the Runge-Kutta method is not in it.
	Tolerance float64
	// Tableau is the explicit Runge-Kutta method, by default [ode.RK4]. The step must
	// be stable for every sample.
	Tableau ode.Tableau
	// Workers is the most goroutines for work that is done sample by sample. The default
	// is GOMAXPROCS. The result does not depend on it.
	Workers int
	// Observe, if not nil, sees the solution at the start and after every step whose
	// number is a multiple of Every, by default 1. An error stops the integration.
	Observe func(step int, s *Solution) error
	Every   int
}

// Stats describes an integration.
type Stats struct {
	// MaxRank is the highest rank of the solution, with its mean.
	MaxRank int
	// Error, for Adaptive, sums over the steps what was truncated and an estimate of what
	// lay outside the bases. It bounds the distance from [Model.Collocate], roughly, if
	// the equation does not amplify errors.
	Error float64
	// Rescued counts the steps that a method of fixed rank left to the adaptive one.
	Rescued int
	// Drift is the largest departure from orthonormality of the factors of DBO or DO,
	// which are orthogonalised again only by a rescued step. A step that would take it
	// past 1e-5 is rescued, as happens often with a tableau of low order.
	Drift float64
}

// A RankError reports that [Adaptive] cannot keep its tolerance within [Options.Rank].
type RankError struct {
	Time          float64
	Needed, Limit int
}

func (e *RankError) Error() string {
	return fmt.Sprintf("the tolerance needs rank %d at time %g, above the limit of %d", e.Needed, e.Time, e.Limit)
}

// An integrator holds a solution between steps.
type integrator interface {
	step(t, dt float64) error
	current() (factors, error)
}

// Integrate advances a solution to the time end in equal steps. A method of fixed
// rank first truncates it. After an error the statistics are those so far.
func (m *Model) Integrate(ctx context.Context, start *Solution, end float64, steps int, opts Options) (*Solution, Stats, error) {
	var stats Stats
	if err := m.checkOwn(start); err != nil {
		return nil, stats, err
	}
	dt, err := stepLength(start.time, end, steps)
	if err = errors.Join(err, opts.complete()); err != nil {
		return nil, stats, fmt.Errorf("dynamic: %w", err)
	}
	method, err := m.newIntegrator(ctx, start, dt, opts, &stats)
	if err != nil {
		return nil, stats, fmt.Errorf("dynamic: starting %v: %w", opts.Method, err)
	}
	for step := 0; ; step++ {
		t := start.time + float64(step)*dt
		if observed := opts.Observe != nil && step%opts.Every == 0; observed || step == steps {
			if step == steps {
				t = end
			}
			f, err := method.current()
			if err != nil {
				return nil, stats, fmt.Errorf("dynamic: %v at time %g: %w", opts.Method, t, err)
			}
			s := m.solution(f, t)
			if observed {
				if err := opts.Observe(step, s); err != nil {
					return nil, stats, err
				}
			}
			if step == steps {
				return s, stats, nil
			}
		}
		if err := method.step(t, dt); err != nil {
			return nil, stats, fmt.Errorf("dynamic: %v in the step from time %g: %w", opts.Method, t, err)
		}
	}
}

func (m *Model) newIntegrator(ctx context.Context, start *Solution, dt float64, opts Options, stats *Stats) (integrator, error) {
	f, err := m.factorize(ctx, start.modes, start.coefficients)
	if err != nil {
		return nil, err
	}
	u, err := newUpdater(m.newRate(ctx, m.samples(0, m.s), dt, opts.Workers), opts.Tableau)
	if err != nil {
		return nil, err
	}
	if opts.Method == Adaptive {
		stats.MaxRank = len(f.values)
		// Where the sizes of the probabilities sum to S, they swell the norm of the solution by
		// about √S, and the mean can err by √S times the norm of the error.
		return &adaptive{u, f, opts.Tolerance / floats.Sum(m.positive), opts.Rank, stats}, nil
	}
	return newFixed(u, f, opts, stats)
}

// complete checks the options and fills in their defaults.
func (o *Options) complete() error {
	switch {
	case o.Method < Adaptive || o.Method > DyBO:
		return fmt.Errorf("unknown %v", o.Method)
	case o.Rank < 0 || o.Every < 0:
		return fmt.Errorf("the rank %d or the interval %d between observations is negative", o.Rank, o.Every)
	case o.Method != Adaptive && (o.Rank == 0 || o.Tolerance != 0):
		return fmt.Errorf("%v needs a rank, and keeps no tolerance", o.Method)
	case o.Tolerance < 0 || !scalar.IsFinite(o.Tolerance):
		return fmt.Errorf("the tolerance is %g", o.Tolerance)
	}
	if o.Tableau.A == nil && o.Tableau.B == nil && o.Tableau.C == nil {
		o.Tableau = ode.RK4()
	}
	o.Tolerance, o.Every = cmp.Or(o.Tolerance, 1e-6), cmp.Or(o.Every, 1)
	return nil
}

func stepLength(start, end float64, steps int) (float64, error) {
	dt := (end - start) / float64(steps)
	if steps < 1 || !(start+dt > start) || !scalar.IsFinite(dt) {
		return 0, fmt.Errorf("cannot go forwards from time %g to %g in %d steps", start, end, steps)
	}
	return dt, nil
}

// Collocate advances every row of samples from the time start to end in equal steps,
// with no low rank. Of the options it uses Tableau and Workers. After an error the
// samples are as they were.
func (m *Model) Collocate(ctx context.Context, samples *mat.Dense, start, end float64, steps int, opts Options) error {
	v, err := samplesOf(samples, m.s, m.n)
	if err != nil {
		return err
	}
	opts = Options{Tableau: opts.Tableau, Workers: opts.Workers}
	dt, err := stepLength(start, end, steps)
	if err = errors.Join(err, opts.complete()); err != nil {
		return fmt.Errorf("dynamic: %w", err)
	}
	// A chunk goes all the way on its own, and so stays in cache.
	err = parallel.For(ctx, opts.Workers, (m.s+chunk-1)/chunk, func(_, c int) error {
		lo, hi := c*chunk, min((c+1)*chunk, m.s)
		f := m.newRate(ctx, m.samples(lo, hi), dt, 1)
		stepper, err := ode.NewRungeKutta(opts.Tableau, func(dst, u []float64, t float64) error {
			return f.evaluateSamples(block{dst, hi - lo, m.n}, block{u, hi - lo, m.n}, t)
		})
		if err == nil {
			err = ode.Integrate(ctx, stepper, v.slice(lo, hi).data, start, end, steps, nil)
		}
		if err != nil {
			return fmt.Errorf("samples %d to %d: %w", lo, hi-1, err)
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("dynamic: collocation: %w", err)
	}
	samples.Copy(v.dense())
	return nil
}
