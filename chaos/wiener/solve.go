package wiener

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/internal/simd"
)

// Chaos chooses the truncation of a propagator.
type Chaos struct {
	// Time is the basis in which each Brownian motion is expanded, such as Cosine(4).
	Time TimeBasis
	// Order keeps the terms with |α| ≤ Order. For any other choice give Set
	// instead, with the variables of a [Space].
	Order int
	Set   *chaos.IndexSet
	// Quadrature is the degree up to which [Algebra.Map] and [Algebra.Nonlinear]
	// project a polynomial exactly. The default is 3.
	Quadrature int
	// Observe, if not nil, is given the solution at each of Options.Times, to keep
	// if it likes. An error ends the solve.
	Observe func(t float64, u *chaos.Expansion) error
}

// A Solution is the expansion of an equation's output at the horizon.
type Solution struct {
	*chaos.Expansion
	Space *Space
}

// Moments holds the mean and the central moments of each component at one time.
type Moments struct {
	Time                          float64
	Mean, Variance, Third, Fourth []float64
}

// check reports moments that overflow, as those of an unstable solution do before its state.
func (m *Moments) check() error {
	if j := firstNonFinite(m.Fourth); j >= 0 {
		return fmt.Errorf("wiener: the fourth moment of component %d overflows at time %.6g; more steps may help", j, m.Time)
	}
	return nil
}

// Moments returns the exact moments of the expansion.
func (s *Solution) Moments() (*Moments, error) {
	third, err := s.CentralMoment(3)
	if err != nil {
		return nil, err
	}
	fourth, err := s.CentralMoment(4)
	if err != nil {
		return nil, err
	}
	return &Moments{Time: s.Space.horizon, Mean: s.Mean(), Variance: s.Variance(), Third: third, Fourth: fourth}, nil
}

// Solve integrates the propagator of an equation. With the noises Gₖ it is
//
//	u_α' = L·u_α + Drift(u)_α + Σᵢₖ √αᵢₖ·mᵢ(t)·Gₖ(u)_{α−eᵢₖ}.
//
// For a linear equation the level |α| reads only itself and the level below, and
// the coefficients that are kept have no truncation error. For a nonlinear one
// all are coupled. A solution that blows up gives a [*BlowUpError].
func Solve(ctx context.Context, eq Equation, opts Options, c Chaos) (*Solution, error) {
	return solve(ctx, &eq, len(eq.Noise), opts, c, func(p *propagator) { p.couple(&eq) })
}

func solve(ctx context.Context, eq *Equation, noises int, opts Options, c Chaos, setRate func(*propagator)) (*Solution, error) {
	if err := errors.Join(eq.check(), opts.check()); err != nil {
		return nil, err
	}
	p, err := startPropagator(eq, noises, &opts, c, interval{0, opts.Horizon})
	if err != nil {
		return nil, err
	}
	defer p.algebra.team.Close()
	setRate(p)
	expand := func() (*chaos.Expansion, error) {
		values, err := eq.output(p.algebra, p.u)
		if err != nil {
			return nil, err
		}
		return chaos.NewExpansion(p.space.basis, values.width, values.data), nil
	}
	err = p.run(ctx, &opts, func(t float64) error {
		if c.Observe == nil {
			return nil
		}
		u, err := expand()
		if err != nil {
			return err
		}
		return c.Observe(t, u)
	})
	if err != nil {
		return nil, err
	}
	u, err := expand()
	if err != nil {
		return nil, err
	}
	return &Solution{Expansion: u, Space: p.space}, nil
}

// A propagator integrates the chaos coefficients over one span of time.
type propagator struct {
	*integrator
	space *Space
	span  interval
	modes []float64 // the mᵢ at the time of the stage
}

// startPropagator returns a propagator at the initial state of the equation.
func startPropagator(eq *Equation, noises int, opts *Options, c Chaos, span interval) (*propagator, error) {
	space, err := newSpace(span.to, c, noises, eq.Parameters)
	if err != nil {
		return nil, err
	}
	if c.Quadrature < 0 {
		return nil, fmt.Errorf("wiener: the quadrature has degree %d", c.Quadrature)
	}
	if c.Quadrature == 0 {
		c.Quadrature = 3
	}
	p, err := newPropagator(space, tablesOf(space.basis, c.Quadrature), eq.width(), newStiffPart(eq.Stiff), opts, span)
	if err != nil {
		return nil, err
	}
	p.algebra.data = randomData{laws: eq.Parameters, basis: space.basis}
	if err := eq.initialize(p.algebra, p.u); err != nil {
		p.algebra.team.Close()
		return nil, err
	}
	return p, nil
}

// newPropagator returns a propagator whose team the caller must close.
func newPropagator(space *Space, t *tables, width int, stiff *stiffPart, opts *Options, span interval) (*propagator, error) {
	a := newAlgebra(space.basis.Len(), t, opts.Workers)
	it, err := newIntegrator(a, width, stiff, opts.Tableau)
	if err != nil {
		a.team.Close()
		return nil, err
	}
	return &propagator{integrator: it, space: space, span: span, modes: make([]float64, space.time.Len())}, nil
}

func (p *propagator) run(ctx context.Context, opts *Options, observe func(t float64) error) error {
	segments := opts.segments(p.span, p.space.time)
	err := p.integrator.run(ctx, segments, observe, func(t float64) { opts.report(min(t/opts.Horizon, 1)) })
	if e, ok := errors.AsType[*BlowUpError](err); ok {
		e.Index = p.space.basis.Set().Index(e.Row)
	}
	return err
}

func (p *propagator) setModes(t float64) {
	start := p.span.from
	p.space.modesAt(p.modes, t-start, interval{p.step.from - start, p.step.to - start})
}

// couple gives the propagator the rate of an equation.
func (p *propagator) couple(eq *Equation) {
	a, set := p.algebra, p.space.basis.Set()
	// No term reads the highest level through the noise.
	read, _ := set.DegreeRange(set.MaxDegree())
	_, linear := set.DegreeRange(1)

	var target, g Field
	var noise int
	addNoise := func(lo, hi int) {
		for term := lo; term < hi; term++ {
			for _, link := range p.space.below[term] {
				if weight := link.Weight * p.modes[link.Mode]; link.Noise == noise && link.Term < g.rows && weight != 0 {
					simd.Axpy(target.Row(term), weight, g.Row(link.Term))
				}
			}
		}
	}
	p.independent = eq.independent()
	p.rate = func(dst, u Field, t float64) {
		a.evaluate(dst, &eq.Drift, u, t)
		p.setModes(t)
		target = dst
		for noise = range eq.Noise {
			term, mark := &eq.Noise[noise], a.used
			rows, reached := u.rows, u.rows
			switch {
			case !term.readsState():
				rows, reached = 1, linear
			case term.General == nil && !eq.Stratonovich:
				rows = max(read, 1)
			}
			g = a.borrow(rows, u.width)
			a.evaluate(g, term, u.SliceRows(0, rows), t)
			a.eachRange(reached, u.width, addNoise)
			if eq.Stratonovich && term.readsState() {
				a.addStratonovich(dst, term, u, g, t, math.Sqrt(p.step.to-p.step.from))
			}
			a.used = mark
		}
	}
}
