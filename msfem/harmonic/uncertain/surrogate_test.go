package uncertain_test

import (
	"math"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/collocation"
	"github.com/chaoscale/chaoscale/kl/dsm"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/harmonic/uncertain"
	"github.com/chaoscale/chaoscale/quadrature"
)

func sets(degrees ...int) (all []*chaos.IndexSet) {
	for _, k := range degrees {
		all = append(all, degree(k))
	}
	return all
}

var threeLevels = problemOf(squares(12, 2, 3, 6), 2, wavy)

func interpolated(level int) *uncertain.Surrogate {
	grid := sparseGrid(level)
	return must(must(uncertain.Reduce(ctx, threeLevels, must(grid.Rule()), whole)).Interpolate(ctx, grid))
}

var surrogate = sync.OnceValue(func() *uncertain.Surrogate { return interpolated(2) })

func TestInterpolantIsExactAtItsNodes(t *testing.T) {
	rule := must(sparseGrid(2).Rule())
	for level, m := range must(surrogate().Check(ctx, rule)) {
		below(t, "the misfit at the nodes", max(m.Matrix, m.Hats), 1e-10)
		near(t, "a solution", must(surrogate().Solve(ctx, level, plain, rule.Node(4))), direct(threeLevels, level, plain, rule.Node(4)), 1e-10)
	}
}

func TestSurrogatesConvergeOnSamplesLeftOut(t *testing.T) {
	long(t)
	fresh := must(dsm.MonteCarlo(4, 1, unit, unit))
	eq := must(uncertain.Reduce(ctx, threeLevels, must(dsm.MonteCarlo(60, 2, unit, unit)), whole))
	for name, pair := range map[string][2]*uncertain.Surrogate{
		"interpolation": {surrogate(), interpolated(6)},
		"least squares": {must(eq.Fit(ctx, degree(2))), must(eq.Fit(ctx, degree(5)))},
	} {
		low, high := must(pair[0].Check(ctx, fresh)), must(pair[1].Check(ctx, fresh))
		for level := range low {
			below(t, name+": the share of the matrix misfit that is left", high[level].Matrix/low[level].Matrix, 0.1)
			below(t, name+": the share of the hats' misfit that is left", high[level].Hats/low[level].Hats, 0.1)
		}
		near(t, name, must(pair[1].Solve(ctx, 2, plain, fresh.Node(0))), direct(threeLevels, 2, plain, fresh.Node(0)), 1e-4)
	}
}

func estimates(statistics []mlmc.Statistic) (values []float64) {
	for _, s := range statistics {
		values = append(values, s.Estimate)
	}
	return values
}

func TestCommonSamplesTelescope(t *testing.T) {
	const samples, seed = 30, 7
	s := surrogate()
	result := must(mlmc.EstimateModel(ctx, must(s.Model(plain)), mlmc.Options{Method: mlmc.Reuse, Samples: []int{samples, samples, samples}, Seed: seed}))
	mean := make([]float64, len(result.Mean))
	for i := range samples {
		rng := mlmc.Stream(seed, 2, i)
		floats.AddScaled(mean, 1.0/samples, must(s.Solve(ctx, 2, plain, []float64{rng.Float64(), rng.Float64()})))
	}
	near(t, "the mean", estimates(result.Mean), mean, 1e-10)
}

func TestMonteCarloMeetsItsTolerance(t *testing.T) {
	long(t)
	const tolerance = 1e-4
	s := surrogate()
	model := must(s.Model(plain))
	result := must(mlmc.EstimateModel(ctx, model, mlmc.Options{Tolerance: tolerance, Levels: 3}))
	mean, variance := statistics(gauss(5, 5), func(xi []float64) []float64 { return must(s.Solve(ctx, 2, plain, xi)) })
	squared := 0.0
	for i, mass := range model.Weights(2) {
		miss := result.Mean[i].Estimate - mean[i]
		squared += mass * miss * miss
	}
	below(t, "the L² error of the mean", math.Sqrt(squared), 3*tolerance)
	near(t, "the variance", estimates(result.Variance), variance, 0.2)
	if l := result.Levels; !(l[0].Samples > l[2].Samples && l[0].Variance > l[2].Variance) {
		t.Errorf("the samples do not follow the variances: %+v", l)
	}
}

func TestCollocateIsTheTelescopingSum(t *testing.T) {
	s, degrees := surrogate(), []int{3, 2, 1}
	q := uncertain.Query{Source: plain.Source, Conditions: []msfem.Condition{msfem.Dirichlet("left", func(x []float64) float64 { return x[1] })}}
	u := must(s.Collocate(ctx, q, sets(degrees...), 0))
	want := make([]float64, len(u.Data()))
	for level, k := range degrees {
		difference := func(dst, xi []float64) error {
			if copy(dst, must(s.Solve(ctx, level, q, xi))); level > 0 {
				floats.Sub(dst, must(s.Solve(ctx, level-1, q, xi)))
			}
			return nil
		}
		part := must(collocation.Sparse(ctx, must(chaos.NewBasis(degree(k), unit)), difference, collocation.Options{Outputs: u.Width()})).Data()
		floats.Add(want[:len(part)], part)
	}
	near(t, "the expansion", u.Data(), want, 1e-12)
}

func TestNormalInputsAndTensors(t *testing.T) {
	long(t)
	law := quadrature.Normal{Mean: 3, StdDev: 0.1}
	p := uncertain.Problem{Partitions: squares(12, 4), Laws: []quadrature.Distribution{law}, Medium: func(p *msfem.Partition, xi []float64) (*msfem.Medium, error) {
		a := func(x []float64) float64 { return 1 + math.Exp((xi[0]-2.5)*math.Sin(17*x[0]+9*x[1])) }
		return msfem.FromFunc(p, a, func(x []float64) float64 { return 0.3 * math.Sin(xi[0]+x[1]) }, func(x []float64) float64 { return 2 * a(x) })
	}}
	grid := must(quadrature.Smolyak([]quadrature.Family{quadrature.GenzKeisterFamily(law, quadrature.Doubling)}, 3))
	s := must(must(uncertain.Reduce(ctx, p, must(grid.Rule()), whole)).Interpolate(ctx, grid))
	u := must(s.Collocate(ctx, plain, []*chaos.IndexSet{must(chaos.TotalDegree(1, 5))}, 0))
	mean, variance := statistics(must(quadrature.Gauss(law, 8)), func(xi []float64) []float64 { return direct(p, 0, plain, xi) })
	near(t, "the mean", u.Mean(), mean, 1e-7)
	near(t, "the variance", u.Variance(), variance, 1e-5)
}

func TestWorkersDoNotMatter(t *testing.T) {
	long(t)
	results := func(workers int) []float64 {
		left := -1
		eq := must(uncertain.Reduce(ctx, threeLevels, gauss(3, 3), uncertain.Options{Workers: workers, Progress: func(done, total int) { left = total - done }}))
		if left != 0 {
			t.Errorf("the progress ends with %d samples left", left)
		}
		s, basis := must(eq.Fit(ctx, degree(2))), must(eq.Train(ctx, 2, []uncertain.Query{plain}, dsm.Options{Workers: workers}))
		return slices.Concat(must(must(basis.Solve(ctx, plain)).StdDev(ctx)), must(s.Collocate(ctx, plain, sets(7, 2), workers)).Data(),
			estimates(must(mlmc.EstimateModel(ctx, must(s.Model(plain)), mlmc.Options{Samples: []int{70, 30}, Workers: workers})).Mean))
	}
	near(t, "three workers", results(3), results(1), 0)
}
