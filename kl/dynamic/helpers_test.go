package dynamic_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem/spectral"
	"github.com/chaoscale/chaoscale/kl/dynamic"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
)

var (
	uniform      = quadrature.Uniform{Min: -1, Max: 1}
	fixedMethods = []dynamic.Method{dynamic.DBO, dynamic.DO, dynamic.DyBO}
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

func below(t *testing.T, what string, got, bound float64) {
	t.Helper()
	if t.Logf("%s: %.3g", what, got); !(got <= bound) {
		t.Errorf("%s is %.3g, want at most %.3g", what, got, bound)
	}
}

func tensor(variables, points int) quadrature.Rule {
	return must(quadrature.Tensor(slices.Repeat([]quadrature.Rule{must(quadrature.Gauss(uniform, points))}, variables)...))
}

func sparse(variables, level int) quadrature.Rule {
	return must(must(quadrature.Smolyak(slices.Repeat([]quadrature.Family{quadrature.GaussFamily(uniform)}, variables), level)).Rule())
}

func linear(weight float64, a *linalg.CSR) func(dst, v []float64, t float64) {
	packed := linalg.Pack(must(linalg.Combine([]float64{weight}, a)))
	return func(dst, v []float64, _ float64) { packed.Apply(dst, v) }
}

func product(dst, u, v []float64, _ float64) { floats.MulTo(dst, u, v) }

func constant(v []float64) func([]float64, float64) {
	return func(dst []float64, _ float64) { copy(dst, v) }
}

func variable(i int) func([]float64) float64 { return func(xi []float64) float64 { return xi[i] } }

// burgers has a random viscosity, source, Robin datum and initial value.
func burgers(elements int, rule quadrature.Rule) (dynamic.Equation, func(dst, xi []float64)) {
	grid := must(spectral.NewGrid(spectral.Axis{Max: 1, Elements: elements}))
	dx, wave := grid.Derivative(0), grid.Interpolate(func(x []float64) float64 { return math.Sin(math.Pi * x[0]) })
	eq := dynamic.Equation{Weights: grid.Weights(), Rule: rule,
		Terms: []dynamic.Term{
			{Factor: func(xi []float64, _ float64) float64 { return 1 + 0.3*xi[0] }, Linear: linear(0.05, grid.Laplacian())},
			{Inner: linear(-1, dx), Bilinear: product},
			{Factor: func(xi []float64, t float64) float64 { return t * xi[1] }, Source: constant(wave)},
		},
		Conditions: []dynamic.Condition{
			{Nodes: grid.Lower(0), A: 1, B: -0.1, Derivative: dx, Data: []dynamic.Datum{{
				Factor: variable(1), Value: func(dst []float64, t float64) { dst[0] = 0.3 * math.Sin(3*t) },
			}}},
			{Nodes: grid.Upper(0), A: 1},
		}}
	return eq, func(dst, xi []float64) { floats.ScaleTo(dst, 0.5+0.1*xi[len(xi)-1], wave) }
}

// A trial compares low-rank solutions with that of every sample.
type trial struct {
	t         *testing.T
	model     *dynamic.Model
	start     *dynamic.Solution
	reference *mat.Dense
	end       float64
	steps     int
}

func newTrial(t *testing.T, eq dynamic.Equation, initial func(dst, xi []float64), end float64, steps int) *trial {
	model := must(dynamic.NewModel(eq))
	samples := must(model.Samples(0, initial))
	r := &trial{t, model, must(model.Compress(t.Context(), samples, 0)), samples, end, steps}
	check(model.Collocate(t.Context(), samples, 0, end, steps, dynamic.Options{}))
	return r
}

func (r *trial) run(opts dynamic.Options) (s *dynamic.Solution, distance float64, stats dynamic.Stats) {
	s, stats, err := r.model.Integrate(r.t.Context(), r.start, r.end, r.steps, opts)
	if err != nil {
		r.t.Fatal(err)
	}
	r.t.Logf("%v, rank %d: %+v", opts.Method, s.Rank(), stats)
	return s, must(s.Distance(r.reference)), stats
}

func (r *trial) best() *dynamic.Solution {
	return must(r.model.Compress(r.t.Context(), r.reference, r.end))
}

func field(s *dynamic.Solution) *mat.Dense {
	var v mat.Dense
	v.Mul(s.Coefficients().T(), s.Modes())
	return &v
}
