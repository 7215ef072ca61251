package dynamic_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/kl/dynamic"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

func refused(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.HasPrefix(err.Error(), "dynamic: ") || !strings.Contains(err.Error(), cause) {
		t.Errorf("error %v, want one with %q", err, cause)
	}
}

func TestCheckFindsEachMistake(t *testing.T) {
	var calls atomic.Int64
	for cause, spoil := range map[string]func(eq *dynamic.Equation){
		"no weights":        func(eq *dynamic.Equation) { eq.Weights = nil },
		"weight 2 in space": func(eq *dynamic.Equation) { eq.Weights[2] = 0 },
		"sum to NaN":        func(eq *dynamic.Equation) { eq.Rule.Weights[0] = math.NaN() },
		"sum to 0":          func(eq *dynamic.Equation) { eq.Rule = quadrature.Rule{} },
		"coordinates":       func(eq *dynamic.Equation) { eq.Rule.Dim = 1 },
		"term 1 has no":     func(eq *dynamic.Equation) { eq.Terms[1].Bilinear = nil },
		"not all among":     func(eq *dynamic.Equation) { eq.Conditions[1].Nodes = []int{99} },
		"twice":             func(eq *dynamic.Equation) { eq.Conditions[1].Nodes = []int{3, 3} },
		"both A and B":      func(eq *dynamic.Equation) { eq.Conditions[1].A = 0 },
		"no Derivative":     func(eq *dynamic.Equation) { eq.Conditions[1].B = 1 },
		"NaN":               func(eq *dynamic.Equation) { eq.Conditions[1].A = math.NaN() },
		"do not determine":  func(eq *dynamic.Equation) { c := &eq.Conditions[0]; c.A = -c.B * c.Derivative.At(0, 0) },
		"Inner is not linear": func(eq *dynamic.Equation) {
			eq.Terms[1].Inner = func(dst, v []float64, t float64) { product(dst, v, v, t) }
		},
		"Source does not overwrite": func(eq *dynamic.Equation) { eq.Terms[2].Source = func(dst []float64, _ float64) { dst[0] = 1 } },
		"Linear changes its argument": func(eq *dynamic.Equation) {
			eq.Terms[0].Linear = func(dst, v []float64, _ float64) { copy(dst, v); v[0] = 0 }
		},
		"not the derivative": func(eq *dynamic.Equation) { d := &eq.Conditions[0].Data[0]; d.Rate = d.Value },
		"Linear is not linear": func(eq *dynamic.Equation) {
			eq.Terms[0].Linear = func(dst, v []float64, _ float64) { copy(dst, v); dst[0] = 1 }
		},
		"called again": func(eq *dynamic.Equation) {
			eq.Terms[0].Factor = func([]float64, float64) float64 { return float64(calls.Add(1)) }
		},
	} {
		eq, _ := burgers(2, tensor(2, 2))
		spoil(&eq)
		refused(t, dynamic.Check(eq, nil, 0, 1), cause)
	}
	eq, _ := burgers(2, tensor(2, 2))
	eq.Conditions[0].Data[0].Rate = func(dst []float64, t float64) { dst[0] = 0.9 * math.Cos(3*t) }
	check(dynamic.Check(eq, nil, 0, 1000))
	refused(t, dynamic.Check(eq, func(dst, v, _ []float64, _ float64) error { copy(dst, v); return nil }, 0, 1), "differs")
}

func TestBadIntegrations(t *testing.T) {
	eq, initial := burgers(2, tensor(2, 2))
	trial := newTrial(t, eq, initial, 0.01, 1)
	integrate := func(s *dynamic.Solution, end float64, steps int, opts dynamic.Options) error {
		_, _, err := trial.model.Integrate(t.Context(), s, end, steps, opts)
		return err
	}
	for cause, opts := range map[string]dynamic.Options{
		"Method(7)": {Method: 7}, "negative": {Rank: -1}, "needs a rank": {Method: dynamic.DO}, "tolerance is NaN": {Tolerance: math.NaN()},
		"keeps no tolerance": {Method: dynamic.DBO, Rank: 2, Tolerance: 1e-3}, "ode:": {Tableau: ode.Tableau{B: []float64{1}}},
	} {
		refused(t, integrate(trial.start, 1, 1, opts), cause)
	}
	for _, end := range []float64{0, -1, math.NaN(), math.Inf(1)} {
		refused(t, integrate(trial.start, end, 1, dynamic.Options{}), "cannot go forwards")
	}
	refused(t, integrate(trial.start, 1, 0, dynamic.Options{}), "0 steps")
	_, other := graded(t, tensor(3, 2))
	refused(t, integrate(other, 1, 1, dynamic.Options{}), "another mesh")
	_, err := trial.model.Start(t.Context(), 0, dynamic.Datum{Value: constant([]float64{0, math.NaN()})})
	refused(t, err, "NaN")

	stop := errors.New("stop")
	if err := integrate(trial.start, 1, 1, dynamic.Options{Observe: func(int, *dynamic.Solution) error { return stop }}); !errors.Is(err, stop) {
		t.Errorf("error %v, want the observer's", err)
	}
	ended, cancel := context.WithCancel(t.Context())
	defer cancel()
	for _, opts := range []dynamic.Options{{Method: dynamic.DBO, Rank: 1}, {}, {Method: dynamic.DO, Rank: 3}, {Method: dynamic.DyBO, Rank: 1}} {
		refused(t, integrate(trial.start, 1000, 1000, opts), "from time") // the step is unstable
		opts.Observe = func(int, *dynamic.Solution) error { cancel(); return nil }
		if _, _, err := trial.model.Integrate(ended, trial.start, 1, 1000, opts); !errors.Is(err, context.Canceled) {
			t.Errorf("%v goes on after its context, with error %v", opts.Method, err)
		}
	}
	before := slices.Clone(trial.reference.RawMatrix().Data)
	var blowUp *ode.NonFiniteError
	if err := trial.model.Collocate(t.Context(), trial.reference, 0, 1000, 1000, dynamic.Options{}); !errors.As(err, &blowUp) || !floats.Equal(before, trial.reference.RawMatrix().Data) {
		t.Errorf("unstable collocation: error %v", err)
	}
}

func TestWholeMatrixIsRefusedButNotItsFactors(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	const n = 1 << 15
	eq := dynamic.Equation{Weights: slices.Repeat([]float64{1}, n), Rule: quadrature.Rule{Weights: slices.Repeat([]float64{1.0 / n}, n)},
		Terms: []dynamic.Term{{Source: constant(slices.Repeat([]float64{1}, n))}}}
	model := must(dynamic.NewModel(eq))
	s, _, err := model.Integrate(t.Context(), must(model.Start(t.Context(), 0)), 2, 1, dynamic.Options{})
	below(t, "error of the mean", math.Abs(must(s, err).Mean()[7]-2), 1e-12)
	var size *linalg.SizeError
	if _, err := model.Samples(0, nil); !errors.As(err, &size) {
		t.Errorf("error %v, want a SizeError", err)
	}
}
