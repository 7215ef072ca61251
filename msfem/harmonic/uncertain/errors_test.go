package uncertain_test

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/chaos/regression"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/kl/dsm"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/harmonic"
	"github.com/chaoscale/chaoscale/msfem/harmonic/uncertain"
	"github.com/chaoscale/chaoscale/quadrature"
)

func failure[T any](_ T, err error) error { return err }

func as[E error](t *testing.T, err error) E {
	t.Helper()
	e, ok := errors.AsType[E](err)
	if !ok || !strings.HasPrefix(err.Error(), "uncertain: ") {
		t.Fatalf("the error is %v, want a %T from this package", err, e)
	}
	return e
}

func TestDegenerateMapNamesItsSampleAndCell(t *testing.T) {
	p := problemOf(squares(16, 1, 8), 1, func(x, xi []float64) float64 {
		if xi[0] > 0.7 && math.Sin(37*x[0]*x[1]+11*x[0]) > 0.2 {
			return 1e4
		}
		return 1
	})
	err := failure(uncertain.Reduce(ctx, p, gauss(3), uncertain.Options{}))
	sample, cell := as[*uncertain.SampleError](t, err), as[*harmonic.DegenerateError](t, err)
	want, _ := errors.AsType[*harmonic.DegenerateError](failure(harmonic.NewModel(ctx, must(p.Medium(p.Partitions[1], sample.Inputs)), harmonic.Options{})))
	if sample.Index != 2 || sample.Level != 1 || want == nil || cell.Element != want.Element {
		t.Errorf("the error is %v, want sample 2 on level 1 with %v", err, want)
	}
}

func TestSamplesThatCannotBeServed(t *testing.T) {
	negative := problemOf(squares(4, 2), 1, func(_, xi []float64) float64 { return 0.6 - xi[0] })
	_ = as[*fem.CoefficientError](t, failure(uncertain.Reduce(ctx, negative, gauss(3), uncertain.Options{})))

	spread := problemOf(squares(4, 2), 1, func(x, xi []float64) float64 { return math.Exp(60*xi[0]) + x[0] })
	_ = as[*uncertain.SampleError](t, failure(uncertain.Reduce(ctx, spread, gauss(3), uncertain.Options{})))

	p := problemOf(squares(4, 2), 1, func(x, xi []float64) float64 { return (0.1 + xi[0]) * (1 + x[0]) })
	s := must(must(uncertain.Reduce(ctx, p, gauss(3), uncertain.Options{})).Fit(ctx, must(chaos.TotalDegree(1, 1))))
	_ = as[*uncertain.SampleError](t, failure(s.Solve(ctx, 0, plain, []float64{-1})))
}

func TestNegativeWeightsCanMakeTheSystemIndefinite(t *testing.T) {
	p := problemOf(squares(9, 3), 1, func(x, xi []float64) float64 { return math.Exp(4*xi[0]) * wavy(x, []float64{1, 1}) })
	rule := quadrature.Rule{Dim: 1, Nodes: []float64{0, 0.1, 1}, Weights: []float64{0.6, 0.6, -0.2}}
	eq := must(uncertain.Reduce(ctx, p, rule, uncertain.Options{}))
	_ = as[*galerkin.IndefiniteError](t, failure(eq.Train(ctx, 0, []uncertain.Query{plain}, dsm.Options{})))
}

func TestBadInput(t *testing.T) {
	p, rule := problemOf(squares(4, 2, 4), 2, wavy), gauss(2, 2)
	reduce := func(change func(p *uncertain.Problem, r *quadrature.Rule, o *uncertain.Options)) error {
		p, r, o := p, gauss(2, 2), uncertain.Options{}
		change(&p, &r, &o)
		return failure(uncertain.Reduce(ctx, p, r, o))
	}
	type (
		problem = *uncertain.Problem
		nodes   = *quadrature.Rule
		options = *uncertain.Options
	)
	eq := must(uncertain.Reduce(ctx, p, rule, uncertain.Options{}))
	s, basis := must(eq.Fit(ctx, degree(1))), must(eq.Train(ctx, 1, []uncertain.Query{plain}, dsm.Options{}))
	lawless := must(uncertain.Reduce(ctx, uncertain.Problem{Partitions: p.Partitions, Medium: p.Medium}, rule, uncertain.Options{}))
	left := uncertain.Query{Conditions: []msfem.Condition{msfem.Dirichlet("left", nil)}}
	for _, c := range []struct {
		says string
		err  error
	}{
		{"no partitions", reduce(func(p problem, _ nodes, _ options) { p.Partitions = nil })},
		{"not finer", reduce(func(p problem, _ nodes, _ options) { p.Partitions = squares(4, 4, 2) })},
		{"another mesh", reduce(func(p problem, _ nodes, _ options) { p.Partitions = append(squares(4, 2), squares(8, 4)...) })},
		{"no Medium", reduce(func(p problem, _ nodes, _ options) { p.Medium = nil })},
		{"1 laws", reduce(func(p problem, _ nodes, _ options) { p.Laws = p.Laws[:1] })},
		{"0 weights", reduce(func(_ problem, r nodes, _ options) { *r = quadrature.Rule{} })},
		{"sum to", reduce(func(_ problem, r nodes, _ options) { r.Weights[0] = 3 })},
		{"NaN", reduce(func(_ problem, r nodes, _ options) { r.Nodes[1] = math.NaN() })},
		{"tolerances", reduce(func(_ problem, _ nodes, o options) { o.Tolerance = math.NaN() })},
		{"tolerances", reduce(func(_ problem, _ nodes, o options) { o.CorrectorTolerance = -1 })},
		{"no level 2", failure(eq.Train(ctx, 2, []uncertain.Query{plain}, dsm.Options{}))},
		{"needs a trial", failure(eq.Train(ctx, 0, nil, dsm.Options{}))},
		{"different parts", failure(eq.Train(ctx, 0, []uncertain.Query{plain, left}, dsm.Options{}))},
		{"other parts", failure(basis.Solve(ctx, left))},
		{"Dirichlet", failure(basis.Solve(ctx, uncertain.Query{}))},
		{"NaN", failure(basis.Solve(ctx, uncertain.Query{Source: fem.Constant(math.NaN()), Conditions: ground}))},
		{"other nodes", failure(eq.Interpolate(ctx, sparseGrid(1)))},
		{"nil", failure(eq.Interpolate(ctx, nil))},
		{"nil", failure(eq.Fit(ctx, nil))},
		{"Laws", failure(lawless.Fit(ctx, degree(1)))},
		{"no level -1", failure(s.Solve(ctx, -1, plain, []float64{0, 0}))},
		{"Inf", failure(s.Solve(ctx, 0, plain, []float64{0, math.Inf(1)}))},
		{"3 index sets", failure(s.Collocate(ctx, plain, sets(2, 1, 0), 0))},
		{"shrink", failure(s.Collocate(ctx, plain, sets(1, 2), 0))},
		{"Dirichlet", failure(s.Model(uncertain.Query{}))},
		{"1 inputs", failure(s.Check(ctx, gauss(2)))},
	} {
		if c.err == nil || !strings.HasPrefix(c.err.Error(), "uncertain: ") || !strings.Contains(c.err.Error(), c.says) {
			t.Errorf("the error is %v, want one that says %q", c.err, c.says)
		}
	}
	_ = as[*regression.UnderdeterminedError](t, failure(eq.Fit(ctx, degree(2))))

	ended, cancel := context.WithCancel(ctx)
	cancel()
	for _, err := range []error{
		failure(uncertain.Reduce(ended, p, rule, uncertain.Options{})),
		failure(must(basis.Solve(ctx, plain)).StdDev(ended)),
		failure(s.Collocate(ended, plain, sets(1), 0)),
	} {
		if !errors.Is(err, context.Canceled) {
			t.Errorf("the error is %v, want the end of the context", err)
		}
	}
}

func TestTooManySamplesAreRefused(t *testing.T) {
	long(t)
	_ = as[*linalg.SizeError](t, failure(uncertain.Reduce(ctx, problemOf(squares(128, 2), 2, wavy), gauss(200, 200), uncertain.Options{})))
}
