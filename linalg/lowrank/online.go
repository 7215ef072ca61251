package lowrank

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg/internal/block"
)

// refresh is the number of updates after which the whole basis is made orthonormal
// again, so that rounding errors do not add up.
const refresh = 32

// An OnlineSVD keeps U and Σ of W ≈ UΣVᵀ for a matrix whose columns arrive one after
// another and are seen only once (Brand, Incremental singular value decomposition of
// uncertain data with missing values, 2002). Its memory does not grow with their number.
// It is exact while the rank of W is within its limit. For columns that can be
// produced again, see [WeightedSVD].
//
// All methods but Add are safe for concurrent use.
type OnlineSVD struct {
	// An update replaces the slices and never changes them, so copies are independent.
	basis     simd.Matrix // Uᵀ
	values    []float64
	limit     int
	updates   int
	discarded float64 // the 2-norm of all the values that were cut off
}

// NewOnlineSVD returns the SVD of no columns of length n, which will be cut to the rank.
func NewOnlineSVD(n, rank int) (*OnlineSVD, error) {
	if n < 1 || rank < 1 {
		return nil, fmt.Errorf("lowrank: length %d or rank %d is not positive", n, rank)
	}
	rank = min(rank, n)
	if err := block.CheckSize("lowrank", "online SVD", rank, n); err != nil {
		return nil, err
	}
	return &OnlineSVD{basis: block.New(0, n), limit: rank}, nil
}

// Add appends columns to W, and then cuts the rank. Adding a few dozen at once is many
// times faster than adding them singly, and cuts less often. An error changes nothing.
func (s *OnlineSVD) Add(ctx context.Context, columns ...[]float64) error {
	x, err := weightedRows(columns, nil, s.basis.Cols)
	if err != nil || len(columns) == 0 {
		return err
	}
	next, _, err := s.with(ctx, x)
	if err == nil {
		*s = next
	}
	return err
}

// weightedRows returns the vectors as rows, each times the root of its weight if there are any.
func weightedRows(vectors [][]float64, weights []float64, n int) (simd.Matrix, error) {
	if err := block.CheckSize("lowrank", "block of samples", len(vectors), n); err != nil {
		return simd.Matrix{}, err
	}
	x := block.New(len(vectors), n)
	for k, v := range vectors {
		if len(v) != n {
			panic(fmt.Sprintf("lowrank: sample %d has length %d, want %d", k, len(v), n))
		}
		scale := 1.0
		if weights != nil {
			scale = math.Sqrt(weights[k])
		}
		simd.Scale(block.Row(x, k), scale, v)
	}
	return x, block.CheckMatrix("samples", x.T())
}

// with returns the SVD with the rows of x as further columns, and the Qᵀ for which the
// new V is diag(V, I)·Q.
func (s *OnlineSVD) with(ctx context.Context, x simd.Matrix) (OnlineSVD, simd.Matrix, error) {
	next, rank, n := *s, len(s.values), x.Cols
	next.updates++
	span := block.New(rank+x.Rows, n)
	block.Copy(span, s.basis)
	block.Copy(block.Rows(span, rank, span.Rows), x)
	scale := block.UnitScale(block.MaxAbs(x))
	block.Scale(block.Rows(span, rank, span.Rows), scale)

	// With an orthonormal basis B of the span, [UΣ, X] = B·coreᵀ.
	sound := rank
	if next.updates%refresh == 0 {
		sound = 0
	}
	coordinates, err := block.NewSpace("the identity", nil, uint64(s.updates)).Extend(span, 0, sound)
	if err != nil {
		return next, simd.Matrix{}, err
	}
	size := min(span.Rows, n)
	core := block.New(span.Rows, size)
	block.Copy(core, block.Identity(sound, size))
	block.Copy(block.Rows(core, sound, span.Rows), coordinates.Slice(0, 0, span.Rows-sound, size))
	for i, value := range s.values {
		block.Scale(block.Rows(core, i, i+1), value)
	}
	block.Scale(block.Rows(core, rank, span.Rows), 1/scale)
	if err := cmp.Or(block.CheckMatrix("lengths of the samples", core), ctx.Err()); err != nil {
		return next, simd.Matrix{}, err
	}
	t, err := decompose(ctx, core, func(values []float64) int { return min(len(values), s.limit) })
	if err != nil {
		return next, simd.Matrix{}, err
	}
	rank = t.right.Rows
	next.basis, next.values = block.Product(t.right, block.Rows(span, 0, size)), t.values[:rank]
	next.discarded = math.Hypot(s.discarded, block.Norm(t.values[rank:]))
	for i := range rank {
		block.Scale(block.Rows(t.left, i, i+1), block.FixSign(block.Row(next.basis, i)))
	}
	return next, t.left, nil
}

// Values returns the descending singular values. Those at the level of rounding, below
// 6e-14 of the first, are left out.
func (s *OnlineSVD) Values() []float64 { return slices.Clone(s.values) }

// Basis returns a copy of U, with signs as in [SVD]. It is empty if there are no values.
func (s *OnlineSVD) Basis() *mat.Dense { return block.Dense(s.basis.T()) }

// Error returns ‖W − UΣVᵀ‖/‖W‖ in the Frobenius norm, which is known from the values
// that were cut off. WWᵀ − UΣ²Uᵀ is positive semidefinite, and Error² is its share of
// the trace.
func (s *OnlineSVD) Error() float64 {
	if s.discarded == 0 {
		return 0
	}
	return s.discarded / math.Hypot(s.discarded, block.Norm(s.values))
}

// Residual returns ‖x − UUᵀx‖₂/‖x‖₂, or 0 if x is 0.
func (s *OnlineSVD) Residual(x []float64) float64 {
	c, rest := s.coordinates(x), slices.Clone(x)
	for i, v := range c {
		simd.Axpy(rest, -v, block.Row(s.basis, i))
	}
	return block.Norm(rest) / cmp.Or(block.Norm(x), 1)
}

// coordinates returns Uᵀx.
func (s *OnlineSVD) coordinates(x []float64) []float64 {
	if len(x) != s.basis.Cols {
		panic(fmt.Sprintf("lowrank: the vector has length %d, want %d", len(x), s.basis.Cols))
	}
	c := make([]float64, len(s.values))
	for i := range c {
		c[i] = simd.Dot(block.Row(s.basis, i), x)
	}
	return c
}
