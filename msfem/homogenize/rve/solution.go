package rve

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/mlmc"
)

// coarseBatch is the number of coarse problems that are solved together where they
// are all the work of a sample.
const coarseBatch = 8

// Separable estimates the mean solution for the medium A(x, ω)·B(x/ε, ω′). Level l has
// space l and the coefficient A·averages[l].Tensor, with A at the centres of the cells;
// see [Hierarchy.Averages].
//
// The estimate is conditional on the last average that is used. Its standard error
// does not include that of the average, which scales u by about the same share.
func (p *Problem) Separable(ctx context.Context, factor Factor, averages []Average, opts mlmc.Options) (*mlmc.Result, error) {
	if factor == nil || len(averages) != len(p.levels) {
		return nil, fmt.Errorf("rve: a separable medium needs a factor, and an average for each of %d spaces", len(p.levels))
	}
	draw := func(_ context.Context, rng *rand.Rand, _ int) (coefficient, error) {
		a := factor(rng)
		return func(level, cell int) (fem.Tensor, error) {
			return scaled(a, p.center(p.levels[level], cell), averages[level].Tensor)
		}, nil
	}
	opts.Problem += fmt.Sprint(" separable with ", averages)
	return p.estimate(ctx, draw, make([]float64, len(averages)), coarseBatch, opts)
}

// Estimate estimates the mean solution for any medium. Level l has space l, and upscales
// on volume l in each of its cells. Every method of package mlmc applies.
func (p *Problem) Estimate(ctx context.Context, h Hierarchy, opts mlmc.Options) (*mlmc.Result, error) {
	if err := p.check(h); err != nil {
		return nil, err
	}
	draw := func(ctx context.Context, rng *rand.Rand, top int) (coefficient, error) {
		tensor, err := h.Draw(rng, top)
		return func(level, cell int) (fem.Tensor, error) {
			if err := ctx.Err(); err != nil {
				return fem.Tensor{}, err
			}
			return tensor(ctx, level, p.points[p.levels[level].sites[cell]])
		}, err
	}
	upscaling := make([]float64, len(p.levels))
	for l, c := range p.levels {
		upscaling[l] = float64(len(c.sites)) * h.cost(l)
	}
	opts.Problem += h.describe()
	return p.estimate(ctx, draw, upscaling, 1, opts)
}

// Weighted is like [Problem.Estimate], but upscales each realisation only once. Of the
// Mₗ that reach level l, the Mⱼ − Mⱼ₊₁ that stop at level j are upscaled on volume j, and
// those tensors serve spaces 0 to j. The estimate is
//
//	Σₗ (αₗ/Mₗ) Σ_{j≥l} Σ_{group j} (u(ηⱼ, Hₗ) − u(ηⱼ, Hₗ₋₁)),   αₗ = wₗ + wₗ₊₁ + ….
//
// The Mₗ are the Samples of the options, which are required, and the wₗ their
// LevelWeights; see [Weights]. Without these all αₗ are 1. The method is [mlmc.Reuse].
//
// Every volume and every mesh leaves its share of bias, which the result does not
// estimate: the volumes in proportion to their groups, and the meshes to their weights.
func (p *Problem) Weighted(ctx context.Context, h Hierarchy, opts mlmc.Options) (*mlmc.Result, error) {
	if err := p.check(h); err != nil {
		return nil, err
	}
	if len(opts.Samples) == 0 || opts.Method != mlmc.Multilevel && opts.Method != mlmc.Reuse {
		return nil, errors.New("rve: the weighted estimate needs Samples, on which its mean depends, and takes no method but Reuse")
	}
	draw := func(ctx context.Context, rng *rand.Rand, top int) (coefficient, error) {
		tensor, err := h.Draw(rng, top)
		if err != nil {
			return nil, err
		}
		k := make([]fem.Tensor, p.levels[top].points)
		for i := range k {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			if k[i], err = tensor(ctx, top, p.points[i]); err != nil {
				return nil, err
			}
		}
		return func(level, cell int) (fem.Tensor, error) { return k[p.levels[level].sites[cell]], nil }, nil
	}
	// The driver adds up the costs of the levels of a group.
	upscaling, below := make([]float64, len(p.levels)), 0.0
	for l, c := range p.levels {
		upscaling[l] = max(float64(c.points)*h.cost(l)-below, 0)
		below += upscaling[l]
	}
	opts.Method, opts.Problem = mlmc.Reuse, opts.Problem+" weighted"+h.describe()
	return p.estimate(ctx, draw, upscaling, 1, opts)
}

func (p *Problem) check(h Hierarchy) error {
	if err := h.check(); err != nil {
		return err
	}
	if h.Dim != p.dim || len(h.Sizes) != len(p.levels) {
		return fmt.Errorf("rve: there are %d volumes in %dD for %d spaces in %dD", len(h.Sizes), h.Dim, len(p.levels), p.dim)
	}
	return nil
}
