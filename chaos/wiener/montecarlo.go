package wiener

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/chaoscale/chaoscale/internal/moments"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/random"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/quadrature"
)

// Paths chooses the sample of [MonteCarlo].
type Paths struct {
	Count int // at least 2, or an even number from 4 on if antithetic
	Seed  uint64
	// Antithetic pairs each path with its mirror image, which removes the error in
	// the part of the mean that is odd in the noise.
	Antithetic bool
	// Observe, if not nil, is given the estimate at each of Options.Times, once
	// all paths are done. An error is passed on.
	Observe func(*Estimate) error
}

// An Estimate holds sample moments, and the standard errors of the first two.
// They do not include the error of the time steps.
type Estimate struct {
	Moments
	MeanError     []float64
	VarianceError []float64 // an upper bound for antithetic paths
}

// MonteCarlo estimates the moments of an equation's output from sample paths.
//
// The drift is stepped as in [Solve], with the white noise constant over a step. A
// noise that depends on the state is frozen at the start of the step, as in the
// Euler-Maruyama method, so the weak order is then 1.
func MonteCarlo(ctx context.Context, eq Equation, opts Options, paths Paths) (*Estimate, error) {
	if err := errors.Join(eq.check(), opts.check()); err != nil {
		return nil, err
	}
	if paths.Count < 2 || paths.Antithetic && (paths.Count < 4 || paths.Count%2 != 0) {
		return nil, fmt.Errorf("wiener: there are %d paths; there must be at least 2, or 2 whole antithetic pairs", paths.Count)
	}
	laws, err := samplable(eq.Parameters)
	if err != nil {
		return nil, err
	}
	if paths.Observe == nil {
		opts.Times = nil
	}
	run := &ensemble{eq: &eq, opts: &opts, paths: paths, laws: laws, stiff: newStiffPart(eq.Stiff)}
	run.segments = opts.segments(interval{0, opts.Horizon}, nil)
	totals, err := run.sample(ctx)
	if err != nil {
		return nil, err
	}
	for i, t := range opts.Times {
		e, err := totals[i].estimate(t)
		if err == nil {
			err = paths.Observe(e)
		}
		if err != nil {
			return nil, err
		}
	}
	return totals[len(opts.Times)].estimate(opts.Horizon)
}

// An ensemble is what all paths share.
type ensemble struct {
	eq       *Equation
	opts     *Options
	paths    Paths
	laws     []quadrature.Distribution
	stiff    *stiffPart
	segments []segment
}

// sample returns the sums at each observation time and at the horizon.
func (e *ensemble) sample(ctx context.Context) ([]tally, error) {
	rows := min(16*min(1+256/e.eq.width(), 16), e.paths.Count)
	bundles := (e.paths.Count-1)/rows + 1
	workers := make([]*bundle, min(parallel.Workers(e.opts.Workers), bundles))
	totals := make([]tally, len(e.opts.Times)+1)
	// Bundles are merged in order, a wave at a time.
	wave := make([][]tally, 8*len(workers))
	for first := 0; first < bundles; first += len(wave) {
		wave = wave[:min(len(wave), bundles-first)]
		err := parallel.For(ctx, len(workers), len(wave), func(w, i int) (err error) {
			start := (first + i) * rows
			if count := min(rows, e.paths.Count-start); workers[w] == nil || workers[w].u.rows != count {
				if workers[w], err = e.newBundle(count); err != nil {
					return err
				}
			}
			wave[i], err = workers[w].follow(ctx, start)
			return err
		})
		if err != nil {
			return nil, err
		}
		for _, tallies := range wave {
			for i := range totals {
				totals[i].merge(tallies[i])
			}
		}
		e.opts.report(float64(first+len(wave)) / float64(bundles))
	}
	return totals, nil
}

// A bundle steps several paths together, one in each row.
type bundle struct {
	*ensemble
	*integrator
	streams []random.Stream
	rngs    []*rand.Rand
	noise   Field // ΔW/Δt of each path and Brownian motion
	frozen  Field // the noise terms that depend on the state
}

func (e *ensemble) newBundle(rows int) (*bundle, error) {
	a := newAlgebra(rows, nil, 1) // a team of one needs no closing
	it, err := newIntegrator(a, e.eq.width(), e.stiff, e.opts.Tableau)
	if err != nil {
		return nil, err
	}
	a.data.laws = e.eq.Parameters
	for range rows {
		a.data.values = append(a.data.values, make([]float64, len(e.laws)))
	}
	b := &bundle{ensemble: e, integrator: it, streams: make([]random.Stream, rows), rngs: make([]*rand.Rand, rows)}
	b.noise, b.frozen = a.borrow(rows, max(len(e.eq.Noise), 1)), a.borrow(rows, it.u.width)
	it.rate, it.beginStep, it.independent = b.pathRate, b.drawNoise, e.eq.independent()
	return b, nil
}

// mirrored reports whether a row is the second of an antithetic pair.
func (b *bundle) mirrored(row int) bool { return b.paths.Antithetic && row%2 == 1 }

// follow runs the paths from the given one on.
func (b *bundle) follow(ctx context.Context, first int) (tallies []tally, err error) {
	for row := range b.rngs {
		path := first + row
		if b.mirrored(row) {
			path--
		}
		b.rngs[row] = b.streams[row].At(b.paths.Seed, 0, path)
		for i, law := range b.laws {
			p := openUniform(b.rngs[row])
			if b.mirrored(row) {
				p = 1 - p
			}
			b.algebra.data.values[row][i] = law.Quantile(p)
		}
	}
	clear(b.u.data)
	if err := b.eq.initialize(b.algebra, b.u); err != nil {
		return nil, err
	}
	observe := func(float64) error {
		values, err := b.eq.output(b.algebra, b.u)
		if err == nil {
			tallies = append(tallies, newTally(values, b.paths.Antithetic))
		}
		return err
	}
	if err := b.run(ctx, b.segments, observe, nil); err != nil {
		if e, ok := errors.AsType[*BlowUpError](err); ok {
			e.InPath, e.Row = true, first+e.Row
		}
		return nil, err
	}
	err = observe(b.opts.Horizon)
	return tallies, err
}

func (b *bundle) drawNoise() {
	scale := 1 / math.Sqrt(b.step.to-b.step.from)
	for row, rng := range b.rngs {
		for k := range b.eq.Noise {
			if b.mirrored(row) {
				b.noise.Row(row)[k] = -b.noise.Row(row - 1)[k]
			} else {
				b.noise.Row(row)[k] = scale * rng.NormFloat64()
			}
		}
	}
	if !b.eq.multiplicative() {
		return
	}
	a := b.algebra
	mark := a.used
	g := a.borrow(b.u.rows, b.u.width)
	a.clear(b.frozen)
	for k := range b.eq.Noise {
		if term := &b.eq.Noise[k]; term.readsState() {
			a.evaluate(g, term, b.u, b.step.from)
			for row := range g.rows {
				simd.Axpy(b.frozen.Row(row), b.noise.Row(row)[k], g.Row(row))
			}
			if b.eq.Stratonovich {
				a.addStratonovich(b.frozen, term, b.u, g, b.step.from, 1/scale)
			}
		}
	}
	a.used = mark
}

func (b *bundle) pathRate(dst, u Field, t float64) {
	a := b.algebra
	a.evaluate(dst, &b.eq.Drift, u, t)
	if b.eq.multiplicative() {
		a.Add(dst, 1, b.frozen)
	}
	for k := range b.eq.Noise {
		if term := &b.eq.Noise[k]; !term.readsState() {
			g := a.source(term, u.width, t)
			for row := range dst.rows {
				simd.Axpy(dst.Row(row), b.noise.Row(row)[k], g)
			}
			a.used--
		}
	}
}

// A tally holds sums for each component: of the paths, and of the independent
// units, which are the paths or the means of antithetic pairs.
type tally struct {
	paths, units []moments.Sums
}

// newTally overwrites the values.
func newTally(values Field, antithetic bool) tally {
	columns := func(stride int) (sums []moments.Sums) {
		for j := range values.width {
			sums = append(sums, moments.Of(values.data[j:], stride))
		}
		return sums
	}
	t := tally{paths: columns(values.width)}
	if t.units = t.paths; antithetic {
		for row := 0; row < values.rows; row += 2 {
			for j, v := range values.Row(row + 1) {
				values.Row(row)[j] = (values.Row(row)[j] + v) / 2
			}
		}
		t.units = columns(2 * values.width)
	}
	return t
}

func (t *tally) merge(o tally) {
	if t.paths == nil {
		t.paths, t.units = make([]moments.Sums, len(o.paths)), make([]moments.Sums, len(o.paths))
	}
	for j := range o.paths {
		t.paths[j].Merge(o.paths[j])
		t.units[j].Merge(o.units[j])
	}
}

func (t *tally) estimate(time float64) (*Estimate, error) {
	e := &Estimate{Moments: Moments{Time: time}}
	for j, s := range t.paths {
		// Adding the variance of the sample mean makes the second moment unbiased.
		units, second := t.units[j], s.M2/s.N
		e.Mean, e.Variance = append(e.Mean, s.Mean), append(e.Variance, second+units.Variance()/units.N)
		e.Third, e.Fourth = append(e.Third, s.M3/s.N), append(e.Fourth, s.M4/s.N)
		e.MeanError = append(e.MeanError, math.Sqrt(units.Variance()/units.N))
		e.VarianceError = append(e.VarianceError, math.Sqrt(max(s.M4/s.N-second*second, 0)/units.N))
	}
	if err := e.check(); err != nil {
		return nil, err
	}
	return e, nil
}
