package surface

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

// maxBlockEntries bounds the diagonal blocks that [FrobeniusErrors] forms.
const maxBlockEntries = 1 << 29

// FrobeniusErrors returns, for each correlation C̃, the mean over the times of
// ‖C(t, t) − C̃(t, t)‖/‖C(t, t)‖ in the Frobenius norm, where C is that of the samples.
// With the sampling that made C̃, this is the error of its rank alone.
//
// It solves again and forms the n × n block of each time; more than 2²⁹ numbers give a
// [*linalg.SizeError]. [lowrank.OnlineSVD.Error] is a measure that costs nothing.
func FrobeniusErrors(ctx context.Context, p Problem, s Sampling, correlations ...*lowrank.Correlation) ([]float64, error) {
	if err := p.checkCorrelations(correlations); err != nil {
		return nil, err
	}
	times, n := len(p.Heat.Times), p.Space.Len()
	if size := float64(times) * float64(n) * float64(n); size > maxBlockEntries {
		return nil, &linalg.SizeError{Package: "surface", What: "set of diagonal blocks", Unit: "entries", Size: size, Limit: maxBlockEntries}
	}
	blocks, waiting := make([]float64, times*n*n), make([][]float64, times)
	flush := func() {
		for i, rows := range waiting {
			if x := simd.RowMajor(rows, len(rows)/n, n, n); len(rows) > 0 {
				simd.MulAdd(simd.RowMajor(blocks[i*n*n:], n, n, n), 1, x.T(), x)
			}
			waiting[i] = rows[:0]
		}
	}
	total := 0.0
	err := Sample(ctx, p, s, func(solution Solution) error {
		for i, u := range solution.U {
			floats.Scale(math.Sqrt(solution.Weight), u)
			waiting[i] = append(waiting[i], u...)
		}
		if total += solution.Weight; len(waiting[0]) == group*n {
			flush()
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	flush()
	floats.Scale(1/total, blocks)
	means := make([]float64, len(correlations))
	for k, c := range correlations {
		for i := range times {
			gap, err := c.Block(i, i)
			if err := cmp.Or(err, ctx.Err()); err != nil {
				return nil, fmt.Errorf("surface: %w", err)
			}
			exact := blocks[i*n*n:][:n*n]
			gap.Sub(gap, mat.NewDense(n, n, exact))
			if norm := scalar.Norm(gap.RawMatrix().Data); norm != 0 {
				means[k] += norm / scalar.Norm(exact) / float64(times)
			}
			if !scalar.IsFinite(means[k]) {
				return nil, fmt.Errorf("surface: the correlation of the samples at time %g is zero or overflows", p.Heat.Times[i])
			}
		}
	}
	return means, nil
}

// ProjectionErrors returns, for the bases U of each correlation, the mean over samples and
// times of ‖u − UUᵀu‖₂/‖u‖₂. With another seed than that which made them, it tells how
// well they serve new shapes.
func ProjectionErrors(ctx context.Context, p Problem, s Sampling, correlations ...*lowrank.Correlation) ([]float64, error) {
	if err := p.checkCorrelations(correlations); err != nil {
		return nil, err
	}
	means, total := make([]float64, len(correlations)), 0.0
	err := Sample(ctx, p, s, func(solution Solution) error {
		for i, u := range solution.U {
			for k, c := range correlations {
				means[k] += solution.Weight * c.SVD(i).Residual(u)
			}
			total += solution.Weight
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	floats.Scale(1/total, means)
	return means, nil
}

func (p *Problem) checkCorrelations(correlations []*lowrank.Correlation) error {
	if err := p.check(); err != nil {
		return err
	}
	for k, c := range correlations {
		if c == nil {
			return fmt.Errorf("surface: correlation %d is nil", k)
		}
		if times, n := c.Dims(); times != len(p.Heat.Times) || n != p.Space.Len() {
			return fmt.Errorf("surface: correlation %d has %d times and %d unknowns, but the problem has %d and %d", k, times, n, len(p.Heat.Times), p.Space.Len())
		}
	}
	return nil
}
