package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/msfem/homogenize/rve"
)

// rveSpaces returns three linear or bilinear spaces on the unit box, from n cells a side.
func rveSpaces(dim, n int) (spaces []*fem.Space) {
	for ; len(spaces) < 3; n *= 2 {
		grid := must(mesh.Line(n, 1))
		if dim == 2 {
			grid = must(mesh.Rectangle(n, n, 1, 1))
		}
		spaces = append(spaces, must(fem.NewSpace(grid, 1)))
	}
	return spaces
}

// rveWeights has the model u = 1 + H + δ, in which δ is that of the group's volume.
func rveWeights(t *table) {
	widths, deviations := []float64{0.25, 0.125, 0.0625}, []float64{0.4, 0.2, 0.1}
	weights := must(rve.Weights(floats.AddTo(make([]float64, 3), widths, deviations)))
	t.within("Section 14.2.2, weight α₂", weights[1]+weights[2], 6.0/7, 1e-14, printed)
	t.within("Section 14.2.2, weight α₃", weights[2], 4.0/7, 1e-14, printed)
	var upscalings [3]atomic.Int32
	r := must(mlmc.EstimateModel(t.ctx, mlmc.Model{Evaluate: func(_ context.Context, dst [][]float64, levels []int, _ *rand.Rand) error {
		group := len(levels) - 1
		upscalings[group].Add(1)
		for l := range levels {
			dst[l][0] = 1 + widths[l] + deviations[group]
		}
		return nil
	}}, mlmc.Options{Method: mlmc.Reuse, Samples: []int{200, 100, 50}, LevelWeights: weights}))
	t.within("equation 13.8 for u = 1 + H + δ", r.Estimate, 1.3821428571, 1e-10, closedForm)
	for j, want := range []float64{100, 50, 50} {
		t.within(fmt.Sprintf("Table 3, upscalings on volume %d", j+1), float64(upscalings[j].Load()), want, 0, closedForm)
	}
}

// rveSolutionOnALine has the closed form of k* in Section 14.2.1.
func rveSolutionOnALine(t *table) {
	const epsilon = 0.125 / 100
	h := rve.Hierarchy{Dim: 1, Sizes: []float64{0.125, 0.25, 0.5}}
	h.Draw = func(rng *rand.Rand, _ int) (rve.Realization, error) {
		macro, micro := (1+rng.Float64())/2, (1+rng.Float64())/2
		slope := 2 * math.E * (1 + math.Exp(5*macro))
		return func(_ context.Context, level int, x []float64) (fem.Tensor, error) {
			periods := h.Sizes[level] / epsilon
			return fem.Tensor{{1 / (slope*x[0] + math.Expm1((1+x[0])*macro*micro*math.Sin(periods))/(macro*micro*periods))}}, nil
		}, nil
	}
	// The mean of u at ½ and at 1, with the standard error of each.
	estimate := func(cells, samples int) [2]mlmc.Statistic {
		problem := must(rve.NewProblem(rveSpaces(1, cells), rve.ProblemOptions{}, func(x []float64) float64 { return math.E - 1 - math.Exp(x[0]) }, fem.Dirichlet("left", nil)))
		r := must(problem.Weighted(t.ctx, h, mlmc.Options{Samples: []int{16 * samples, 4 * samples, samples}}))
		return [2]mlmc.Statistic{r.Mean[2*cells], r.Mean[4*cells]}
	}
	exact, coarse, fine := [2]float64{-6.322071, -21.950947}, estimate(1, 10), estimate(16, 2000)
	for i, x := range []string{"½", "1"} {
		t.relative("Section 14.2.1, weighted, H = 1/64, mean of u at "+x, fine[i].Estimate, exact[i], 0.015, closedForm)
		t.below("the same, its error over that with H = ¼ and 200 times fewer samples", math.Abs((fine[i].Estimate-exact[i])/(coarse[i].Estimate-exact[i])), 0.5, closedForm)
	}
}

func rveSolutionOnASquare(t *table) {
	spaces, micro := rveSpaces(2, 16), rvePlane(t, math.Exp)
	problem := must(rve.NewProblem(spaces, rve.ProblemOptions{}, func(x []float64) float64 { return 100 * (x[0] + x[1]) }, fem.Dirichlet(mesh.All, nil)))
	factor := func(rng *rand.Rand) fem.Func {
		a, b, c := rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64()
		return func(x []float64) float64 {
			return 2 + math.Abs(a*math.Sin(2*math.Pi*x[0])) + math.Abs(b*math.Sin(2*math.Pi*x[1])) + math.Abs(c*math.Sin(math.Pi*x[0]))
		}
	}
	distance := func(a, b *mlmc.Result) float64 {
		gap := make([]float64, len(a.Mean))
		for i := range gap {
			gap[i] = a.Mean[i].Estimate - b.Mean[i].Estimate
		}
		return must(spaces[2].L2Error(gap)) / math.Hypot(a.StdErr, b.StdErr)
	}
	counts := []int{32, 32, 16}
	plain := mlmc.Options{Method: mlmc.SingleLevel, Levels: 3, Samples: []int{128}, Seed: 1}

	averages := must(micro.Averages(t.ctx, []int{50, 40, 20}, 0))
	separable := must(problem.Separable(t.ctx, factor, averages, mlmc.Options{Method: mlmc.Reuse, Samples: counts}))
	t.note("The printed errors are against a mean over all levels, which is biased. These rows give the L² distance from plain Monte Carlo on the finest level, in standard errors.")
	t.below("Section 14.2.2, separable estimate", distance(separable, must(problem.Separable(t.ctx, factor, averages, plain))), 3, recomputed)

	medium := micro.Times(factor)
	weighted := must(problem.Weighted(t.ctx, medium, mlmc.Options{Samples: counts, LevelWeights: must(rve.Weights([]float64{4, 2, 1}))}))
	t.below("Section 14.2.2, weighted estimate", distance(weighted, must(problem.Estimate(t.ctx, medium, plain))), 3, recomputed)
}
