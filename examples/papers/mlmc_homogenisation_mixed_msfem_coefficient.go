package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/kl"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/msfem/homogenize/rve"
	"github.com/chaoscale/chaoscale/msfem/upscale"
)

// An rvePool holds k*₁₁ of some realisations on all their nested volumes. Repeated
// estimates draw from it, so its own mean is their exact reference.
type rvePool struct {
	rve.Hierarchy
	values [][]float64
}

func rveNewPool(t *table, h rve.Hierarchy, size int) rvePool {
	p := rvePool{h, make([][]float64, size)}
	check(parallel.For(t.ctx, 0, size, func(_, i int) error {
		tensor, err := h.Draw(mlmc.Stream(1, 0, i), len(h.Sizes)-1)
		for l := 0; l < len(h.Sizes) && err == nil; l++ {
			var k fem.Tensor
			k, err = tensor(t.ctx, l, make([]float64, h.Dim))
			p.values[i] = append(p.values[i], k[0][0])
		}
		return err
	}))
	return p
}

// moment returns the mean of a power of the values on a level.
func (p rvePool) moment(level int, power float64) (mean float64) {
	for _, v := range p.values {
		mean += math.Pow(v[level], power) / float64(len(p.values))
	}
	return mean
}

// times returns the hierarchy of a member of the pool times a random number.
func (p rvePool) times(factor func(*rand.Rand) float64) rve.Hierarchy {
	h := p.Hierarchy
	h.Draw = func(rng *rand.Rand, _ int) (rve.Realization, error) {
		a, b := factor(rng), p.values[rng.IntN(len(p.values))]
		return func(_ context.Context, level int, _ []float64) (fem.Tensor, error) {
			return fem.Tensor{{a * b[level]}}, nil
		}, nil
	}
	return h
}

var rveFirstEntry = rve.Quantity{Of: func(dst []float64, k []fem.Tensor) { dst[0] = k[0][0][0] }}

// An rveTrial repeats estimates of a quantity whose mean is known.
type rveTrial struct {
	*table
	h       rve.Hierarchy
	q       rve.Quantity
	exact   float64
	repeats int
}

func (r rveTrial) meanSquareError(opts mlmc.Options) float64 {
	squares := make([]float64, r.repeats)
	check(parallel.For(r.ctx, 0, r.repeats, func(_, i int) error {
		own := opts
		own.Seed, own.Workers = uint64(int(opts.Method)*r.repeats+i), 1
		result, err := r.h.Estimate(r.ctx, r.q, own)
		if err == nil {
			squares[i] = (result.Estimate - r.exact) * (result.Estimate - r.exact)
		}
		return err
	}))
	return stat.Mean(squares, nil)
}

// gain returns the mean-square error of plain Monte Carlo over that of a multilevel
// method of equal cost, whose counts fall by a ratio to 10.
func (r rveTrial) gain(method mlmc.Method, levels, ratio int) float64 {
	counts, plain := make([]int, levels), 0.0
	for l := range counts {
		counts[l] = 10 * int(math.Pow(float64(ratio), float64(levels-1-l)))
		plain += float64(counts[l]) * r.h.Costs[l] / r.h.Costs[levels-1]
	}
	if method == mlmc.Multilevel {
		counts = rve.Independent(counts)
	}
	whole := math.Round(plain)
	single := r.meanSquareError(mlmc.Options{Method: mlmc.SingleLevel, Levels: levels, Samples: []int{int(whole)}}) * whole / plain
	return single / r.meanSquareError(mlmc.Options{Method: method, Samples: counts})
}

// rveLines returns volumes that double, with cells of one width.
func rveLines(levels, cells int, length float64) (volumes []kl.Grid) {
	for l := range levels {
		volumes = append(volumes, kl.Grid{Cells: []int{cells << l}, Size: []float64{length * math.Exp2(float64(l))}})
	}
	return volumes
}

// rveStationaryLine has 1/k = exp(ω)·(1 + χᵢ·sin²2πx) on [i, i+1).
func rveStationaryLine(t *table) {
	// A cell of unit width takes the exact harmonic mean of the layer.
	micro := must(rve.Upscale(func(rng *rand.Rand, largest kl.Grid) (rve.Rock, error) {
		k := make([]float64, largest.Cells[0])
		for i := range k {
			k[i] = 1 / (1 + rng.Float64()/2)
		}
		return func(_ []float64, volume kl.Grid) ([]float64, error) { return k[:volume.Cells[0]], nil }, nil
	}, upscale.Linear, rveLines(7, 100, 100)...))
	factor := func(rng *rand.Rand) float64 { return math.Exp(-rng.Float64()) }
	medium := micro.Times(func(rng *rand.Rand) fem.Func { return fem.Constant(factor(rng)) })

	r := must(medium.Estimate(t.ctx, rve.Quantity{}, mlmc.Options{Method: mlmc.Reuse, Levels: 3, Tolerance: 1e-3}))
	t.within("Section 14.1.2, stationary line, mean of k*", r.Estimate, (1-1/math.E)/1.25, 3e-3, closedForm)
	if !t.full {
		medium.Sizes, medium.Costs = medium.Sizes[:5], medium.Costs[:5]
	}
	rate := must(medium.FitRate(t.ctx, rve.RateOptions{Samples: 1000, Limit: func(rng *rand.Rand) fem.Tensor { return fem.Tensor{{factor(rng) / 1.25}} }}))
	t.within("Figure 19, stationary line, β", rate.Beta, 1, 0.05, printed)

	pool := rveNewPool(t, micro, 100)
	for _, c := range []struct {
		levels                     int
		halving, same, independent float64
	}{{3, 1.4, 2.1, 1.7}, {5, 3.2, 7.6, 6.1}, {7, 9.0, 26.1, 21.9}} {
		trial := rveTrial{t, pool.times(factor), rve.Quantity{}, (1 - 1/math.E) * pool.moment(c.levels-1, 1), 2000}
		if c.levels < 7 || t.full {
			t.relative(fmt.Sprintf("Figure 20, gain with %d levels, halving counts", c.levels), trial.gain(mlmc.Reuse, c.levels, 2), c.halving, 0.2, printed)
		}
		share := 0.2
		if c.levels == 7 {
			share = 0.3
		}
		if c.levels == 3 || t.full {
			t.relative(fmt.Sprintf("Table 6, gain with %d levels, same samples", c.levels), trial.gain(mlmc.Reuse, c.levels, 4), c.same, share, printed)
			t.relative(fmt.Sprintf("Table 6, gain with %d levels, independent samples", c.levels), trial.gain(mlmc.Multilevel, c.levels, 4), c.independent, share, printed)
		}
	}
}

// rveOscillatingLine has 1/k = 2e(1 + ω) + exp(ωω′·sin(y/ε))·cos(y/ε), with ε = 1/80.
func rveOscillatingLine(t *table) {
	h := must(rve.Upscale(rve.FromFunc(func(rng *rand.Rand) func(x, y []float64) float64 {
		macro, micro := (1+rng.Float64())/2, (1+rng.Float64())/2
		return func(_, y []float64) float64 {
			sin, cos := math.Sincos(80 * y[0])
			return 1 / (2*math.E*(1+macro) + math.Exp(macro*micro*sin)*cos)
		}
	}), upscale.Linear, rveLines(3, 32, 0.125)...))
	r := must(h.Estimate(t.ctx, rve.Quantity{}, mlmc.Options{Method: mlmc.Reuse, Levels: 3, Tolerance: 1e-4}))
	t.note("The reference is the limit. The volume of side ½ lies 2.6e-4 below it.")
	t.within("Section 14.1.2, oscillating line, mean of k*", r.Estimate, math.Log(4.0/3)/math.E, 6e-4, closedForm)

	pool := rveNewPool(t, h, 2000)
	trial := rveTrial{t, pool.times(func(*rand.Rand) float64 { return 1 }), rve.Quantity{}, pool.moment(2, 1), 6000}
	t.relative("Figure 22, gain for the mean", trial.gain(mlmc.Reuse, 3, 4), 2, 0.2, printed)
	trial.q, trial.exact = rve.Correlation([]float64{0}, []float64{0.5}), pool.moment(2, 2)
	t.relative("Figure 22, gain for the two-point correlation", trial.gain(mlmc.Reuse, 3, 4), 2, 0.2, printed)
}

// rvePlane returns the volumes of Table 4 for a function of the Gaussian field with σ² = 2 and τ = 0.04.
func rvePlane(t *table, k func(g float64) float64) rve.Hierarchy {
	medium := rve.FromSampler(func(grid kl.Grid) (kl.Sampler, error) {
		return kl.NewEmbedding(t.ctx, rveKernel(2, 0.04), grid, kl.EmbeddingOptions{})
	}, func(_ []float64, g float64) float64 { return k(g) })
	return must(rve.Upscale(medium, upscale.Linear, rveSquare(16, 0.125), rveSquare(32, 0.25), rveSquare(64, 0.5)))
}

func rveGaussianPlane(t *table) {
	h := rvePlane(t, func(g float64) float64 { return 10 + g })
	pool := rveNewPool(t, h, 300)
	trial := rveTrial{t, pool.times(func(rng *rand.Rand) float64 { return math.Exp(rng.NormFloat64()) }), rveFirstEntry, math.Exp(0.5) * pool.moment(2, 1), 2000}
	t.relative("Figure 25, gain on a plane, halving counts", trial.gain(mlmc.Reuse, 3, 2), 2.3, 0.35, printed)
	t.relative("Figure 25, gain on a plane, quartering counts", trial.gain(mlmc.Reuse, 3, 4), 5.2, 0.35, printed)

	// To first order in the variance, k* is the mean of k over the volume.
	var logSizes, logVariances []float64
	for _, n := range []int{16, 32, 64} {
		var terms []float64
		for lag := 1 - n; lag < n; lag++ {
			terms = append(terms, (float64(n)-math.Abs(float64(lag)))*math.Exp(-math.Pow(float64(lag)/128/0.04, 2)))
		}
		logSizes, logVariances = append(logSizes, math.Log(float64(n))), append(logVariances, 2*math.Log(floats.Sum(terms)/float64(n*n)))
	}
	_, slope := stat.LinearRegression(logSizes, logVariances, nil, false)
	limit := pool.moment(2, 1)
	rate := must(pool.times(func(*rand.Rand) float64 { return 1 }).FitRate(t.ctx, rve.RateOptions{
		Samples: 10000, Limit: func(*rand.Rand) fem.Tensor { return fem.Tensor{{limit}} },
	}))
	t.note("The printed β is 1 to 1.53. The reference is the rate of the variance of the mean of k, which k* follows at this low contrast.")
	t.within("Figure 16, β on a plane", rate.Beta, -slope, 0.25, closedForm)
}
