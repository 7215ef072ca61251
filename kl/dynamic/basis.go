package dynamic

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

const (
	tiny     = 1e-290 // a vector shorter than this counts as zero
	rounding = 1e-13  // the share of a solution that one step cannot resolve
)

// A metric sets dst to W·x for the positive definite W of an inner product.
type metric func(dst, x []float64)

func diagonal(weights []float64) metric {
	return func(dst, x []float64) { floats.MulTo(dst, x, weights) }
}

// A basis is a growing list of orthonormal vectors.
type basis struct {
	metric   metric
	vectors  block
	weighted block // W times each vector, whose product with x gives a coordinate
	failed   bool  // a vector had no length
}

var errNoLength = errors.New("a mode is not finite, or the inner product is not positive definite")

func newBasis(length int, m metric) *basis {
	return &basis{metric: m, vectors: block{cols: length}, weighted: block{cols: length}}
}

func (b *basis) len() int { return b.vectors.rows }

// restart makes b hold vectors that are orthonormal up to rounding.
func (b *basis) restart(vectors block) {
	b.vectors.resize(0, vectors.cols)
	b.weighted.resize(0, vectors.cols)
	b.addAll(vectors, 0)
}

// add appends the part of v outside the span, if that is longer than floor and than
// rounding. It repeats Gram-Schmidt until nothing cancels.
func (b *basis) add(v []float64, floor float64) {
	n, size := b.len(), scalar.Norm(v)
	if n == len(v) || size < tiny {
		return
	}
	q, wq := b.vectors.push(), b.weighted.push()
	floats.ScaleTo(q, 1/size, v)
	b.metric(wq, q)
	length := math.Sqrt(simd.Dot(q, wq))
	floor = max(floor/size, 1e-15*length)
	for length > floor {
		for i := range n {
			simd.Axpy(q, -simd.Dot(b.weighted.row(i), q), b.vectors.row(i))
		}
		b.metric(wq, q)
		before := length
		if length = math.Sqrt(simd.Dot(q, wq)); length > max(floor, 0.7*before) {
			floats.Scale(1/length, q)
			floats.Scale(1/length, wq)
			return
		}
	}
	b.failed = b.failed || math.IsNaN(length)
	b.vectors.pop()
	b.weighted.pop()
}

// addAll adds the rows of x, of which together no more than floor is left out.
func (b *basis) addAll(x block, floor float64) {
	for i := range x.rows {
		b.add(x.row(i), floor/math.Sqrt(float64(x.rows)))
	}
}

// factors is the random field Σₖ values[k]·random[k] ⊗ modes[k], as a singular value
// decomposition with descending values.
type factors struct {
	values        []float64
	modes, random block
}

// factorize decomposes Σₖ coefficients[k] ⊗ modes[k], for any rows. Values at the
// level of rounding are left out.
func factorize(ctx context.Context, modes, coefficients block, space, chance metric) (factors, error) {
	u, y := newBasis(modes.cols, space), newBasis(coefficients.cols, chance)
	u.addAll(modes, 0)
	y.addAll(coefficients, 0)
	var left, right, core block
	left.dots(y.weighted, coefficients)
	right.dots(modes, u.weighted)
	core.mul(left.view(), right.view())
	return factorizeCore(ctx, core, u, y)
}

// factorizeCore decomposes Σ core[j][i]·y[j] ⊗ u[i].
func factorizeCore(ctx context.Context, core block, u, y *basis) (factors, error) {
	f := factors{modes: block{cols: u.vectors.cols}, random: block{cols: y.vectors.cols}}
	if u.failed || y.failed {
		return f, errNoLength
	}
	if scalar.Norm(core.data) < tiny {
		return f, nil
	}
	svd, err := lowrank.TruncatedSVD(ctx, core.dense(), lowrank.SVDOptions{})
	if err != nil {
		return f, err
	}
	f.values = svd.Values
	f.random.mul(blockOf(svd.U.T()).view(), y.vectors.view())
	f.modes.mul(blockOf(svd.V.T()).view(), u.vectors.view())
	return f, nil
}

// leading returns a view of at most rank terms.
func (f factors) leading(rank int) factors {
	rank = min(rank, len(f.values))
	return factors{f.values[:rank], f.modes.slice(0, rank), f.random.slice(0, rank)}
}

// tail returns the norm of the terms after the first rank.
func (f factors) tail(rank int) float64 { return scalar.Norm(f.values[min(rank, len(f.values)):]) }

// scaled returns a copy of rows, each multiplied by its value.
func (f factors) scaled(rows block) block {
	rows = rows.clone()
	for k, v := range f.values {
		floats.Scale(v, rows.row(k))
	}
	return rows
}

// orient makes positive, in each mode, the first entry whose size is at least 0.9 of
// the largest.
func orient(modes, coefficients block) {
	for k := range modes.rows {
		mode := modes.row(k)
		largest := floats.Norm(mode, math.Inf(1))
		if i := slices.IndexFunc(mode, func(v float64) bool { return math.Abs(v) >= 0.9*largest }); i >= 0 && mode[i] < 0 {
			floats.Scale(-1, mode)
			floats.Scale(-1, coefficients.row(k))
		}
	}
}
