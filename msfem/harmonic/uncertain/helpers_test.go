package uncertain_test

import (
	"context"
	"math"
	"slices"
	"testing"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/harmonic"
	"github.com/chaoscale/chaoscale/msfem/harmonic/uncertain"
	"github.com/chaoscale/chaoscale/quadrature"
)

var (
	ctx    = context.Background()
	unit   = quadrature.Uniform{Min: 0, Max: 1}
	ground = []msfem.Condition{msfem.Dirichlet(mesh.All, nil)}
	plain  = uncertain.Query{Source: fem.Constant(1), Conditions: ground}
	whole  = uncertain.Options{Tolerance: 1e-30, CorrectorTolerance: 1e-30}
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func squares(fine int, coarse ...int) (partitions []*msfem.Partition) {
	for _, n := range coarse {
		partitions = append(partitions, must(msfem.NewPartition(msfem.Grid{Fine: []int{fine, fine}, Coarse: []int{n, n}})))
	}
	return partitions
}

// problemOf returns that of a scalar coefficient of uniform inputs.
func problemOf(partitions []*msfem.Partition, inputs int, a func(x, xi []float64) float64) uncertain.Problem {
	return uncertain.Problem{
		Partitions: partitions, Laws: slices.Repeat([]quadrature.Distribution{unit}, inputs),
		Medium: func(p *msfem.Partition, xi []float64) (*msfem.Medium, error) {
			return msfem.FromFunc(p, func(x []float64) float64 { return a(x, xi) })
		},
	}
}

// wavy is not affine in its two inputs, and suits any dimension.
func wavy(x, xi []float64) float64 {
	y := x[len(x)/2] + 0.3*x[len(x)-1]
	return math.Exp(0.8*xi[0]*math.Sin(19*x[0]-7*y)) + xi[1]/(1.6+math.Cos(13*y+5*x[0]))
}

func gauss(points ...int) quadrature.Rule {
	var rules []quadrature.Rule
	for _, n := range points {
		rules = append(rules, must(quadrature.Gauss(unit, n)))
	}
	return must(quadrature.Tensor(rules...))
}

func sparseGrid(level int) *quadrature.Grid {
	return must(quadrature.Smolyak(slices.Repeat([]quadrature.Family{quadrature.PattersonFamily(unit, quadrature.Delayed)}, 2), level))
}

func degree(k int) *chaos.IndexSet { return must(chaos.TotalDegree(2, k)) }

// direct solves the effective equation of one sample by package harmonic alone.
func direct(p uncertain.Problem, level int, q uncertain.Query, inputs []float64) []float64 {
	model := must(harmonic.NewModel(ctx, must(p.Medium(p.Partitions[level], inputs)), harmonic.Options{}))
	solver, load := must(model.NewSolver(ctx, q.Conditions...)), must(model.Space().Load(q.Source))
	if q.Rough {
		load = must(model.Space().FineLoad(ctx, q.Source))
	}
	return must(must(must(solver.SolveLoad(load)).Field(ctx)).Continuous())
}

// statistics returns the mean and the variance of a field by a rule.
func statistics(rule quadrature.Rule, field func(inputs []float64) []float64) (mean, variance []float64) {
	var fields [][]float64
	for q := range rule.Len() {
		fields = append(fields, field(rule.Node(q)))
	}
	mean, variance = make([]float64, len(fields[0])), make([]float64, len(fields[0]))
	for i := range mean {
		for q, w := range rule.Weights {
			mean[i] += w * fields[q][i]
		}
		for q, w := range rule.Weights {
			variance[i] += w * (fields[q][i] - mean[i]) * (fields[q][i] - mean[i])
		}
	}
	return mean, variance
}

func mapped(x []float64, f func(float64) float64) []float64 {
	y := make([]float64, len(x))
	for i, v := range x {
		y[i] = f(v)
	}
	return y
}

// distance returns the largest difference, over the largest entry of want. NaN stays NaN.
func distance(got, want []float64) float64 {
	if len(got) != len(want) {
		return math.NaN()
	}
	var difference, size float64
	for i, v := range want {
		difference, size = max(difference, math.Abs(got[i]-v)), max(size, math.Abs(v))
	}
	return difference / max(size, 1e-300)
}

func near(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	below(t, "the error of "+what, distance(got, want), tolerance)
}

func below(t *testing.T, what string, got, bound float64) {
	t.Helper()
	if !(got <= bound) {
		t.Errorf("%s is %g, want at most %g", what, got, bound)
	}
}

func long(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("it takes many fine solves")
	}
}
