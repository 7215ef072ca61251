package hmatrix

import (
	"math"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg/internal/cblock"
)

// An outer is the matrix UᵀV, whose factors have a row for each unit of rank.
type outer struct{ u, v cblock.Matrix }

func (f outer) rank() int { return f.u.Rows }

func totalRank(terms []outer) (rank int) {
	for _, f := range terms {
		rank += f.rank()
	}
	return rank
}

// stack returns a sum of rows × cols terms as one, in new storage.
func stack(rows, cols int, terms []outer) outer {
	rank := totalRank(terms)
	sum, k := outer{cblock.New(rank, rows), cblock.New(rank, cols)}, 0
	for _, f := range terms {
		cblock.Copy(sum.u.Slice(k, 0, f.rank(), rows), f.u)
		cblock.Copy(sum.v.Slice(k, 0, f.rank(), cols), f.v)
		k += f.rank()
	}
	return sum
}

// addTerms adds the terms to a dense matrix.
func addTerms(dst cblock.Matrix, terms []outer) {
	sum := stack(dst.Rows, dst.Cols, terms)
	cblock.MulAdd(dst, 1, cblock.Transpose(sum.u), sum.v)
}

// generous returns the truncation of intermediate results.
func (t Truncation) generous() Truncation { return Truncation{2*t.Rank + 2, t.Tolerance / 4} }

// truncate returns the sum of rows × cols terms, cut to its leading singular values.
func (ar *arithmetic) truncate(rows, cols int, terms []outer, t Truncation) outer {
	if totalRank(terms) == 0 {
		return outer{}
	}
	sum := stack(rows, cols, terms)
	basis := cblock.FactorLQ(sum.u) // UᵀV = Qᵀ(LᵀV)
	f := ar.compress(cblock.Mul(cblock.Transpose(basis.Coefficients()), sum.v), t)
	if f.rank() == 0 {
		return outer{}
	}
	return outer{basis.Combine(f.u), f.v}
}

// compress overwrites a, and returns it cut to its leading singular values. A pivoted
// factorisation first sets aside what lies well below them.
func (ar *arithmetic) compress(a cblock.Matrix, t Truncation) outer {
	if ar.err == nil && !allFinite(a.Data) {
		ar.err = errOverflow
	}
	if ar.err != nil {
		return outer{}
	}
	wide := t.generous()
	basis := cblock.PartialLQ(a, wide.Rank, wide.Tolerance/math.Sqrt(float64(a.Rows)))
	left, values, right, err := cblock.SVD(ar.ctx, basis.Coefficients())
	if err == nil && len(values) > 0 && !scalar.IsFinite(values[0]) {
		err = errOverflow
	}
	if ar.err = err; err != nil {
		return outer{}
	}
	rank := 0
	for rank < min(len(values), t.Rank) && values[rank] > t.Tolerance*values[0] {
		scalar.Scale(left.Row(rank), values[rank], left.Row(rank))
		rank++
	}
	return outer{cblock.Clone(left.Slice(0, 0, rank, left.Cols)), basis.Combine(right.Slice(0, 0, rank, right.Cols))}
}
