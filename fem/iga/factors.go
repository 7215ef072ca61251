package iga

import (
	"context"
	"slices"

	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// maxBatchEntries is the largest factor of which several are held at once.
const maxBatchEntries = 1 << 21

// factors solves with the matrices of some lanes, whose vectors follow one another.
type factors struct {
	single   *linalg.Cholesky
	batch    *linalg.BatchCholesky
	matrices [][]float64 // their values, with room for more
	count    int
	dst, rhs [][]float64
}

// factor factors m·M + k·A for each lane.
func (f *factors) factor(ctx context.Context, analysis *linalg.Analysis, lanes []*lane, m, k float64) (err error) {
	f.count = len(lanes)
	for i, l := range lanes {
		if i == len(f.matrices) {
			f.matrices = append(f.matrices, make([]float64, len(l.mass.Values())))
		}
		simd.Scale(f.matrices[i], m, l.mass.Values())
		simd.Axpy(f.matrices[i], k, l.stiffness.Values())
	}
	if f.count == 1 {
		if f.single == nil {
			f.single = linalg.NewCholesky(analysis)
		}
		return f.single.Factor(ctx, linalg.NewCSR(lanes[0].mass.Pattern(), f.matrices[0]))
	}
	if f.batch == nil {
		if f.batch, err = linalg.NewBatchCholesky(analysis, linalg.BatchOptions{}); err != nil {
			return err
		}
	}
	return f.batch.Factor(ctx, f.matrices[:f.count])
}

// Solve implements ode.Solver.
func (f *factors) Solve(dst, b []float64) error {
	if f.count == 1 {
		return f.single.Solve(dst, b)
	}
	n := len(b) / f.count
	f.dst, f.rhs = slices.AppendSeq(f.dst[:0], slices.Chunk(dst, n)), slices.AppendSeq(f.rhs[:0], slices.Chunk(b, n))
	return f.batch.Solve(f.dst, f.rhs)
}

// blockDiagonal returns the operator with the given blocks of order n.
func blockDiagonal(blocks []linalg.Operator, n int) linalg.Operator {
	return linalg.NewOperator(n*len(blocks), n*len(blocks), func(dst, x []float64) {
		for k, a := range blocks {
			a.Apply(dst[k*n:][:n], x[k*n:][:n])
		}
	})
}
