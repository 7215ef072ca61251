package wiener

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

// An integrator advances all rows of u' = Lu + rate(u, t). Propagators and sample
// paths differ only in the rate.
type integrator struct {
	algebra *Algebra
	u       Field
	step    interval // under way
	stiff   *stiffPart

	rate        func(dst Field, u Field, t float64)
	independent bool   // the rate does not read u
	beginStep   func() // may be nil

	rungeKutta *ode.RungeKutta // nil with a Scheme

	// The operands of a Scheme.
	method              Step
	next, before, after Field
	spareSource         Field
	stepRows            func(lo, hi int)
}

func newIntegrator(a *Algebra, width int, stiff *stiffPart, tableau ode.Tableau) (*integrator, error) {
	if err := checkSize("state", a.rows, width); err != nil {
		return nil, err
	}
	field := func() Field {
		return NewField(simd.Floats(simd.NewVecs(a.rows*width/simd.Width + 1))[:a.rows*width], width)
	}
	it := &integrator{algebra: a, u: field(), stiff: stiff}
	rate := func(dst, u []float64, t float64) error {
		it.evaluate(NewField(dst, width), NewField(u, width), t)
		return a.err
	}
	var err error
	switch {
	case stiff.scheme != nil:
		it.next, it.before, it.after, it.spareSource = field(), field(), field(), field()
		it.stepRows = it.applyScheme
	case stiff.factor != nil:
		it.rungeKutta, err = ode.NewLawson(tableau, func(dst, u []float64, h float64) error {
			exp, err := stiff.exps.get(h, stiff.factor)
			if err == nil {
				a.Linear(NewField(dst, width), NewField(u, width), exp)
			}
			return err
		}, rate)
	default:
		it.rungeKutta, err = ode.NewRungeKutta(tableau, rate)
	}
	if it.rungeKutta != nil {
		it.rungeKutta.Spread(a.eachEntry)
	}
	return it, err
}

func (it *integrator) evaluate(dst, u Field, t float64) {
	mark := it.algebra.used
	it.rate(dst, u, t)
	it.algebra.used = mark
}

// run steps through the segments. It calls observe at their observation times,
// and done, which may be nil, after each step.
func (it *integrator) run(ctx context.Context, segments []segment, observe func(t float64) error, done func(t float64)) error {
	for _, s := range segments {
		dt := (s.to - s.from) / float64(max(s.steps, 1))
		for i := range s.steps {
			if err := ctx.Err(); err != nil {
				return err
			}
			it.step = interval{s.from + float64(i)*dt, s.from + float64(i+1)*dt}
			err := it.advance(dt)
			if _, notFinite := errors.AsType[*ode.NonFiniteError](err); err == nil || notFinite {
				if blowUp := it.checkState(); blowUp != nil {
					return blowUp
				}
			}
			if err != nil {
				return err
			}
			if done != nil {
				done(it.step.to)
			}
		}
		for _, t := range s.observed {
			if err := observe(t); err != nil {
				return err
			}
		}
	}
	return nil
}

func (it *integrator) advance(dt float64) (err error) {
	if it.beginStep != nil {
		it.beginStep()
	}
	if it.rungeKutta != nil {
		return it.rungeKutta.Step(it.u.data, it.step.from, dt)
	}
	if it.method, err = it.stiff.steps.get(dt, it.stiff.scheme); err != nil {
		return fmt.Errorf("wiener: the scheme for steps of %g: %w", dt, err)
	}
	it.evaluate(it.before, it.u, it.step.from)
	if it.independent {
		it.evaluate(it.after, it.u, it.step.to)
	} else {
		it.after.copyFrom(it.before)
		it.algebra.eachRange(it.u.rows, it.u.width, it.stepRows)
		it.evaluate(it.after, it.next, it.step.to)
	}
	it.algebra.eachRange(it.u.rows, it.u.width, it.stepRows)
	it.u, it.next = it.next, it.u
	if err := it.algebra.err; err != nil {
		return fmt.Errorf("wiener: in the step from time %g: %w", it.step.from, err)
	}
	return nil
}

func (it *integrator) applyScheme(lo, hi int) {
	for i := lo; i < hi; i++ {
		dst, before := it.next.Row(i), it.spareSource.Row(i)
		clear(dst)
		copy(before, it.before.Row(i))
		if err := it.method(dst, it.u.Row(i), before, it.after.Row(i), it.step.from); err != nil {
			it.algebra.Fail(err)
		}
	}
}

// checkState names the first entry that is not finite, or else the largest.
func (it *integrator) checkState() *BlowUpError {
	u := it.u.data
	if simd.Dot(u, u) <= math.MaxFloat64 {
		return nil
	}
	at := firstNonFinite(u)
	if at < 0 {
		if at = floats.MaxIdx(u); -floats.Min(u) > u[at] {
			at = floats.MinIdx(u)
		}
	}
	return &BlowUpError{Time: it.step.to, Row: at / it.u.width, Component: at % it.u.width, Value: u[at]}
}
