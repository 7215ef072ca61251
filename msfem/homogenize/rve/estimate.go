package rve

import (
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/mlmc"
)

// A Quantity is a function of the effective tensors of one realisation at some points.
// The zero value is the tensor at the origin.
type Quantity struct {
	// Points are the macroscopic points. The default is the origin alone.
	Points [][]float64
	// Of sets the Len components of dst, given the tensor at each point. It may be
	// called concurrently. If it is nil, the components are the Dim² entries of one
	// tensor after another, by rows. Len defaults to 1.
	Of  func(dst []float64, k []fem.Tensor)
	Len int
}

// Correlation returns the products k*ᵢⱼ(x)·k*ₚᵣ(y), whose means are the two-point
// correlations. They are not centred, and are ordered by i, j, p and r, with r fastest.
func Correlation(x, y []float64) Quantity {
	dim := len(x)
	n := dim * dim
	return Quantity{Points: [][]float64{x, y}, Len: n * n, Of: func(dst []float64, k []fem.Tensor) {
		for a := range n {
			for b := range n {
				dst[a*n+b] = k[0][a/dim][a%dim] * k[1][b/dim][b%dim]
			}
		}
	}}
}

// Estimate estimates the mean of a quantity by multilevel Monte Carlo over the size of
// the volume. Both halves of a difference are cut from one realisation. The components
// are in [mlmc.Result.Mean], and the errors are those of [mlmc.EstimateModel].
//
// Under [mlmc.Reuse] each cell problem serves two differences; see also [Independent].
// With a tolerance, set the Levels of the options to estimate the mean on one volume
// rather than its limit.
func (h Hierarchy) Estimate(ctx context.Context, q Quantity, opts mlmc.Options) (*mlmc.Result, error) {
	q, err := h.complete(q)
	if err != nil {
		return nil, err
	}
	var pool parallel.Pool[[]fem.Tensor]
	model := mlmc.Model{
		Levels: len(h.Sizes),
		Len:    func(int) int { return q.Len },
		Cost:   func(level int) float64 { return float64(len(q.Points)) * h.cost(level) },
		Evaluate: func(ctx context.Context, dst [][]float64, levels []int, rng *rand.Rand) error {
			tensor, err := h.Draw(rng, levels[len(levels)-1])
			if err != nil {
				return err
			}
			work := pool.Get()
			defer pool.Put(work)
			k := scalar.Grow(work, len(q.Points))
			for i, level := range levels {
				for p, x := range q.Points {
					if k[p], err = tensor(ctx, level, x); err != nil {
						return err
					}
				}
				q.Of(dst[i], k)
			}
			return nil
		},
	}
	opts.Problem += fmt.Sprint(h.describe(), " at ", q.Points)
	return mlmc.EstimateModel(ctx, model, opts)
}

// complete checks the hierarchy and a quantity, and fills in the defaults.
func (h Hierarchy) complete(q Quantity) (Quantity, error) {
	if err := h.check(); err != nil {
		return q, err
	}
	if len(q.Points) == 0 {
		q.Points = [][]float64{make([]float64, h.Dim)}
	}
	for _, x := range q.Points {
		if err := h.checkPoint(x); err != nil {
			return q, err
		}
	}
	if q.Len < 0 || q.Len > mlmc.MaxColumns {
		return q, fmt.Errorf("rve: the quantity has %d components", q.Len)
	}
	if q.Len = max(q.Len, 1); q.Of == nil {
		q.Len, q.Of = len(q.Points)*h.Dim*h.Dim, func(dst []float64, k []fem.Tensor) {
			for row := range len(k) * h.Dim {
				copy(dst[row*h.Dim:], k[row/h.Dim][row%h.Dim][:h.Dim])
			}
		}
	}
	return q, nil
}

// Independent returns the numbers mₗ − mₗ₊₁, with which [mlmc.Multilevel] takes as many
// realisations as [mlmc.Reuse] does with the mₗ, but gives each to one difference alone.
func Independent(counts []int) []int {
	own := make([]int, len(counts))
	for l, m := range counts {
		if own[l] = m; l > 0 {
			own[l-1] -= m
		}
	}
	return own
}

// An Average is the mean of some effective tensors, with the standard error of each entry.
type Average struct {
	Tensor, StdErr fem.Tensor
}

// Averages returns for each level l the mean of counts[l] ≥ 2 tensors at the origin, as
// [Problem.Separable] needs. Their random numbers are independent of those of any
// estimate with the same seed.
func (h Hierarchy) Averages(ctx context.Context, counts []int, seed uint64) ([]Average, error) {
	if len(counts) == 0 || len(counts) > len(h.Sizes) {
		return nil, fmt.Errorf("rve: there are %d counts for %d levels", len(counts), len(h.Sizes))
	}
	seed = mlmc.Stream(seed, mlmc.MaxLevels, 0).Uint64()
	averages := make([]Average, len(counts))
	for l, m := range counts {
		r, err := h.Estimate(ctx, Quantity{}, mlmc.Options{Method: mlmc.SingleLevel, Levels: l + 1, Samples: []int{m}, Seed: seed})
		if err != nil {
			return nil, fmt.Errorf("rve: the average on level %d: %w", l, err)
		}
		for e, s := range r.Mean {
			averages[l].Tensor[e/h.Dim][e%h.Dim], averages[l].StdErr[e/h.Dim][e%h.Dim] = s.Estimate, s.StdErr
		}
	}
	return averages, nil
}
