package rve

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/random"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/mlmc"
)

// RateOptions adjusts [Hierarchy.FitRate].
type RateOptions struct {
	// Samples is the number of realisations, each solved on all levels. The default is 200.
	Samples int
	Seed    uint64
	// Point is the macroscopic point. The default is the origin.
	Point []float64
	// Limit returns the tensor k* of an infinite volume. Its generator repeats the numbers
	// that the realisation was drawn from, so a random limit can be matched to it.
	// If Limit is nil, each level is compared with the next. That gives the same β
	// where the sizes grow by one factor, but another constant.
	Limit func(rng *rand.Rand) fem.Tensor
}

// A Rate is the law E|k*ₗ − k*|² ≈ Constant·ηₗ^(−Beta), in the Frobenius norm.
type Rate struct {
	Beta, Constant float64
	// Squares holds the mean squares to which it is fitted, from level 0 on.
	Squares []mlmc.Statistic
}

// FitRate fits the rate at which the tensors converge, by least squares on the logarithms.
func (h Hierarchy) FitRate(ctx context.Context, opts RateOptions) (*Rate, error) {
	if err := h.check(); err != nil {
		return nil, err
	}
	if opts.Point == nil {
		opts.Point = make([]float64, h.Dim)
	}
	if err := h.checkPoint(opts.Point); err != nil {
		return nil, err
	}
	sizes := h.Sizes
	if opts.Limit == nil {
		sizes = sizes[:len(sizes)-1]
	}
	if len(sizes) < 2 || slices.Min(sizes) == slices.Max(sizes) {
		return nil, fmt.Errorf("rve: the sizes %v are too few for a rate; it needs two, or three without a limit", h.Sizes)
	}
	if opts.Samples == 0 {
		opts.Samples = 200
	}
	r, err := mlmc.EstimateModel(ctx, mlmc.Model{
		Len: func(int) int { return len(sizes) },
		Evaluate: func(ctx context.Context, dst [][]float64, _ []int, rng *rand.Rand) error {
			return h.squaredGaps(ctx, dst[0], opts.Point, opts.Limit, rng.Uint64())
		},
	}, mlmc.Options{Samples: []int{opts.Samples}, Seed: opts.Seed})
	if err != nil {
		return nil, err
	}
	logSizes, logSquares := make([]float64, len(sizes)), make([]float64, len(sizes))
	for l, s := range r.Mean {
		if s.Estimate == 0 {
			return nil, fmt.Errorf("rve: level %d has no error, so there is no rate", l)
		}
		logSizes[l], logSquares[l] = math.Log(sizes[l]), math.Log(s.Estimate)
	}
	intercept, slope := stat.LinearRegression(logSizes, logSquares, nil, false)
	return &Rate{Beta: -slope, Constant: math.Exp(intercept), Squares: r.Mean}, nil
}

// squaredGaps sets dst[l] to the squared distance of level l from the limit, or from the next level.
func (h Hierarchy) squaredGaps(ctx context.Context, dst, x []float64, limit func(*rand.Rand) fem.Tensor, seed uint64) error {
	var stream random.Stream
	top := len(h.Sizes) - 1
	var reference fem.Tensor
	if limit != nil {
		reference = limit(stream.At(seed, 0, 0))
	}
	tensor, err := h.Draw(stream.At(seed, 0, 0), top)
	if err != nil {
		return err
	}
	for l := top; l >= 0; l-- {
		k, err := tensor(ctx, l, x)
		if err != nil {
			return err
		}
		if l < len(dst) {
			gap := addScaled(k, -1, reference)
			dst[l] = gap.Dot(gap)
		}
		if limit == nil {
			reference = k
		}
	}
	return nil
}

// Deviations returns the root-mean-square errors δ that the law gives for some sizes.
func (r *Rate) Deviations(sizes []float64) []float64 {
	deviations := make([]float64, len(sizes))
	for l, size := range sizes {
		deviations[l] = math.Sqrt(r.Constant * math.Pow(size, -r.Beta))
	}
	return deviations
}

// Counts returns the numbers of samples for [mlmc.Reuse] that give all levels equal
// shares of the bound on the error: mₗ ∝ (δₗ + δₗ₋₁)², with the given number on the last.
// The δₗ are the root-mean-square errors of the levels, from any cause, and δ₋₁ is the
// spread: the standard deviation of the limit. Counts are raised where they would not
// fall by 2. They need no pilot run, but a tolerance lets the driver find cheaper ones.
func Counts(deviations []float64, spread float64, last int) ([]int, error) {
	if !allPositive(deviations) || spread < 0 || !scalar.IsFinite(spread) || last < 2 {
		return nil, fmt.Errorf("rve: counts need positive deviations, a spread of at least 0 and 2 samples, not %v, %g and %d", deviations, spread, last)
	}
	bounds := slices.Clone(deviations)
	floats.Add(bounds[1:], deviations[:len(bounds)-1])
	bounds[0] += spread
	counts, least := make([]int, len(bounds)), 0.0
	for l, bound := range slices.Backward(bounds) {
		ratio := bound / bounds[len(bounds)-1]
		m := max(math.Round(float64(last)*ratio*ratio), least)
		if limit := min(mlmc.MaxSamples, math.MaxInt); !(m <= limit) {
			return nil, &linalg.SizeError{Package: "rve", What: fmt.Sprint("count on level ", l), Unit: "samples", Size: m, Limit: limit}
		}
		counts[l], least = int(m), m+2
	}
	return counts, nil
}

// Weights returns the level weights wₗ ∝ 1/errors[l], which sum to 1. If errors[l] is
// the error H + δ of the mesh and the volume of level l, all levels add equally to the
// bias of [Problem.Weighted].
func Weights(errors []float64) ([]float64, error) {
	if !allPositive(errors) {
		return nil, fmt.Errorf("rve: weights need positive and finite errors, not %v", errors)
	}
	weights, least := make([]float64, len(errors)), slices.Min(errors)
	for l, e := range errors {
		weights[l] = least / e
	}
	floats.Scale(1/floats.Sum(weights), weights)
	return weights, nil
}
