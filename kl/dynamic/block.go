package dynamic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// A block is a list of vectors of one length, as the rows of a matrix. Unlike
// gonum's matrices it may be empty, and keeps its storage as it changes shape.
type block struct {
	data       []float64
	rows, cols int
}

// cut returns the block at the start of data, and the rest of data.
func cut(data []float64, rows, cols int) (block, []float64) {
	return block{data[: rows*cols : rows*cols], rows, cols}, data[rows*cols:]
}

// blockOf returns a copy of a.
func blockOf(a mat.Matrix) block {
	raw := mat.DenseCopyOf(a).RawMatrix()
	return block{raw.Data, raw.Rows, raw.Cols}
}

func (b block) row(i int) []float64 { return b.data[i*b.cols:][:b.cols:b.cols] }

// slice returns a view of the rows in [lo, hi).
func (b block) slice(lo, hi int) block {
	return block{b.data[lo*b.cols : hi*b.cols : hi*b.cols], hi - lo, b.cols}
}

func (b block) clone() block            { return block{slices.Clone(b.data), b.rows, b.cols} }
func (b block) view() simd.Matrix       { return simd.RowMajor(b.data, b.rows, b.cols, b.cols) }
func (b block) transposed() simd.Matrix { return b.view().T() }

// dense returns a view of b, which is empty if b is.
func (b block) dense() *mat.Dense {
	if len(b.data) == 0 {
		return new(mat.Dense)
	}
	return mat.NewDense(b.rows, b.cols, b.data)
}

// resize gives b a shape, with arbitrary contents.
func (b *block) resize(rows, cols int) {
	b.data, b.rows, b.cols = slices.Grow(b.data[:0], rows*cols)[:rows*cols], rows, cols
}

// push appends a row with arbitrary contents, and returns it.
func (b *block) push() []float64 {
	b.data = slices.Grow(b.data, b.cols)[:len(b.data)+b.cols]
	b.rows++
	return b.row(b.rows - 1)
}

// pop removes the last row.
func (b *block) pop() { b.data, b.rows = b.data[:len(b.data)-b.cols], b.rows-1 }

// identity sets b to the identity matrix.
func (b *block) identity(n int) {
	b.resize(n, n)
	clear(b.data)
	for i := range n {
		b.row(i)[i] = 1
	}
}

// set copies a.
func (b *block) set(a simd.Matrix) {
	b.resize(a.Rows, a.Cols)
	for i := range a.Rows {
		for j := range a.Cols {
			b.data[i*a.Cols+j] = a.Data[i*a.RowStride+j*a.ColStride]
		}
	}
}

// mul sets b to X·Y.
func (b *block) mul(x, y simd.Matrix) {
	b.resize(x.Rows, y.Cols)
	if x.Cols == 0 {
		clear(b.data)
	} else if len(b.data) > 0 {
		simd.Mul(b.view(), 1, x, y)
	}
}

// addProduct adds alpha·X·Y to b.
func (b block) addProduct(alpha float64, x, y simd.Matrix) {
	if x.Cols > 0 && len(b.data) > 0 {
		simd.MulAdd(b.view(), alpha, x, y)
	}
}

// dots sets b to X·Yᵀ, the products of the rows of x with those of y.
func (b *block) dots(x, y block) {
	b.resize(x.rows, y.rows)
	if len(b.data) > 0 {
		simd.RowProducts(b.view(), x.view(), y.view())
	}
}

// weigh sets b to x with column j multiplied by weights[j].
func (b *block) weigh(x block, weights []float64) {
	b.resize(x.rows, x.cols)
	for i := range x.rows {
		floats.MulTo(b.row(i), x.row(i), weights)
	}
}

// norm returns the weighted Frobenius norm, with the sign of the sum of squares.
func (b block) norm(weights []float64) float64 {
	size := scalar.Norm(b.data)
	if size < tiny {
		return 0
	}
	sum, scale := 0.0, 1/size
	for i := range b.rows {
		for j, v := range b.row(i) {
			sum += weights[j] * (v * scale) * (v * scale)
		}
	}
	return size * signedRoot(sum)
}

func signedRoot(x float64) float64 { return math.Copysign(math.Sqrt(math.Abs(x)), x) }

// solve overwrites b with A⁻¹·b by elimination with partial pivoting, and destroys
// a. Whole rows are combined, which suits a few long ones. A singular matrix gives
// values that are not finite.
func (b block) solve(a block) {
	for k := range a.rows {
		best := k
		for i := k + 1; i < a.rows; i++ {
			if math.Abs(a.row(i)[k]) > math.Abs(a.row(best)[k]) {
				best = i
			}
		}
		if best != k {
			swap(a.row(k), a.row(best))
			swap(b.row(k), b.row(best))
		}
		for i := k + 1; i < a.rows; i++ {
			factor := -a.row(i)[k] / a.row(k)[k]
			simd.Axpy(a.row(i), factor, a.row(k))
			simd.Axpy(b.row(i), factor, b.row(k))
		}
	}
	for k := a.rows - 1; k >= 0; k-- {
		for j := k + 1; j < a.rows; j++ {
			simd.Axpy(b.row(k), -a.row(k)[j], b.row(j))
		}
		floats.Scale(1/a.row(k)[k], b.row(k))
	}
}

func swap(x, y []float64) {
	for i := range x {
		x[i], y[i] = y[i], x[i]
	}
}

// list returns views of the rows.
func (b block) list() [][]float64 {
	rows := make([][]float64, b.rows)
	for i := range rows {
		rows[i] = b.row(i)
	}
	return rows
}

// apply sets each row of b to A times that row of x.
func (b *block) apply(a linalg.Operator, x block) {
	b.resize(x.rows, x.cols)
	for i := range x.rows {
		a.Apply(b.row(i), x.row(i))
	}
}
