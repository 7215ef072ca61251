// Package block holds what the dense, spectral and low-rank solvers share:
// views of gonum matrices, and blocks of vectors stored one to a row, which is
// the layout that the vector kernels read fastest.
package block

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/memory"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// Eps is the distance from 1 to the next float64.
const Eps = 0x1p-52

// New returns a zero matrix. Long rows start on cache lines and are an odd
// number of lines apart, so that a column spreads over all cache sets.
func New(rows, cols int) simd.Matrix {
	if cols < 8*simd.Width {
		return simd.RowMajor(make([]float64, rows*cols), rows, cols, cols)
	}
	lines := (cols+simd.Width-1)/simd.Width | 1
	data := simd.Floats(simd.NewVecs(rows * lines))
	memory.Prepare(data)
	return simd.RowMajor(data, rows, cols, lines*simd.Width)
}

// Identity returns the first rows of the identity matrix of order cols.
func Identity(rows, cols int) simd.Matrix {
	m := New(rows, cols)
	for i := range rows {
		Row(m, i)[i] = 1
	}
	return m
}

// Row returns row i of a matrix whose rows are contiguous.
func Row(m simd.Matrix, i int) []float64 { return m.Data[i*m.RowStride:][:m.Cols:m.Cols] }

// Rows returns the view of rows [from, to).
func Rows(m simd.Matrix, from, to int) simd.Matrix { return m.Slice(from, 0, to-from, m.Cols) }

// Vector returns x as a matrix of one row.
func Vector(x []float64) simd.Matrix { return simd.RowMajor(x, 1, len(x), len(x)) }

// At returns entry (i, j).
func At(m simd.Matrix, i, j int) float64 { return m.Data[i*m.RowStride+j*m.ColStride] }

// View returns the entries of a, without copying if a is a dense matrix, a
// dense vector or the transpose of either.
func View(a mat.Matrix) simd.Matrix {
	rows, cols := a.Dims()
	switch a := a.(type) {
	case *mat.Dense:
		raw := a.RawMatrix()
		return simd.RowMajor(raw.Data, rows, cols, raw.Stride)
	case *mat.VecDense:
		raw := a.RawVector()
		return simd.RowMajor(raw.Data, rows, cols, raw.Inc)
	case mat.Untransposer:
		return View(a.Untranspose()).T()
	}
	m := New(rows, cols)
	switch a := a.(type) {
	case *linalg.CSR:
		a.DoNonZero(func(i, j int, v float64) { Row(m, i)[j] = v })
		return m
	case *mat.SymDense:
		raw := a.RawSymmetric()
		upper := simd.RowMajor(raw.Data, rows, cols, raw.Stride)
		Copy(m, upper.T())
		for i := range rows {
			copy(Row(m, i)[i:], Row(upper, i)[i:])
		}
		return m
	}
	for i := range rows {
		row := Row(m, i)
		for j := range row {
			row[j] = a.At(i, j)
		}
	}
	return m
}

// Dense returns a copy of m without gaps between its rows.
func Dense(m simd.Matrix) *mat.Dense {
	if m.Rows == 0 || m.Cols == 0 {
		return &mat.Dense{}
	}
	d := mat.NewDense(m.Rows, m.Cols, nil)
	Copy(View(d), m)
	return d
}

// Clone returns a copy of m whose rows are contiguous.
func Clone(m simd.Matrix) simd.Matrix {
	c := New(m.Rows, m.Cols)
	Copy(c, m)
	return c
}

// Copy copies src to dst, whose rows are contiguous.
func Copy(dst, src simd.Matrix) {
	if src.ColStride == 1 {
		for i := range src.Rows {
			copy(Row(dst, i), Row(src, i))
		}
		return
	}
	const tile = 32
	for i0 := 0; i0 < src.Rows; i0 += tile {
		for j0 := 0; j0 < src.Cols; j0 += tile {
			for i := i0; i < min(i0+tile, src.Rows); i++ {
				row, from := Row(dst, i)[j0:min(j0+tile, src.Cols)], src.Data[i*src.RowStride+j0*src.ColStride:]
				for j := range row {
					row[j] = from[j*src.ColStride]
				}
			}
		}
	}
}

// Product returns A·B in new storage.
func Product(a, b simd.Matrix) simd.Matrix {
	c := New(a.Rows, b.Cols)
	simd.Mul(c, 1, a, b)
	return c
}

// Scale multiplies m, whose rows are contiguous, by a factor.
func Scale(m simd.Matrix, factor float64) {
	if factor == 1 {
		return
	}
	for i := range m.Rows {
		floats.Scale(factor, Row(m, i))
	}
}

// Norm returns ‖x‖₂ without overflow or underflow.
func Norm(x []float64) float64 {
	if sum := simd.Dot(x, x); sum > 1e-280 && sum < 1e280 {
		return math.Sqrt(sum)
	}
	return floats.Norm(x, 2)
}

// MaxAbs returns the largest size of an entry of m, whose rows are contiguous.
func MaxAbs(m simd.Matrix) float64 {
	largest := 0.0
	for i := range m.Rows {
		for _, v := range Row(m, i) {
			if v = math.Abs(v); v > largest {
				largest = v
			}
		}
	}
	return largest
}

// UnitScale returns a power of 4 that brings size near 1. Neither scaling by
// it nor taking its root rounds.
func UnitScale(size float64) float64 {
	_, exponent := math.Frexp(size)
	return math.Ldexp(1, -min(max(exponent, -1020), 1020)&^1)
}

// IsFinite reports whether x is neither a NaN nor an infinity.
func IsFinite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// CheckVector returns a [*linalg.NonFiniteError] for the first such entry of x.
func CheckVector(name string, x []float64) error {
	if IsFinite(simd.Dot(x, x)) {
		return nil
	}
	for i, v := range x {
		if !IsFinite(v) {
			return &linalg.NonFiniteError{In: name, Row: i, Col: -1, Value: v}
		}
	}
	return nil
}

// CheckMatrix is like [CheckVector] for a matrix with contiguous rows or columns.
func CheckMatrix(name string, m simd.Matrix) error {
	lines := m
	if m.ColStride != 1 {
		lines = m.T()
	}
	finite := true
	for i := 0; i < lines.Rows && finite; i++ {
		finite = CheckVector(name, Row(lines, i)) == nil
	}
	for i := 0; i < m.Rows && !finite; i++ {
		for j := range m.Cols {
			if v := At(m, i, j); !IsFinite(v) {
				return &linalg.NonFiniteError{In: name, Row: i, Col: j, Value: v}
			}
		}
	}
	return nil
}

// FixSign makes positive the first entry of x whose size is at least 0.9 of the
// largest, and returns the factor ±1 that it took. Choosing the largest entry
// itself would leave the sign of an antisymmetric mode to rounding.
func FixSign(x []float64) float64 {
	threshold := 0.9 * MaxAbs(Vector(x))
	for _, v := range x {
		if v >= threshold {
			break
		}
		if v <= -threshold {
			floats.Scale(-1, x)
			return -1
		}
	}
	return 1
}

// Divide divides x by d, which may be too small to have a reciprocal.
func Divide(x []float64, d float64) {
	if size := math.Abs(d); size > 1e-300 && size < 1e300 {
		floats.Scale(1/d, x)
		return
	}
	for i := range x {
		x[i] /= d
	}
}

// Rotate sets (x, y) to (cos·x + sin·y, cos·y − sin·x).
func Rotate(x, y []float64, cos, sin float64) {
	whole := len(x) - len(x)%simd.Width
	if whole > 0 {
		simd.Rotate(simd.Vecs(x), simd.Vecs(y), cos, sin)
	}
	for i := whole; i < len(x); i++ {
		x[i], y[i] = cos*x[i]+sin*y[i], cos*y[i]-sin*x[i]
	}
}

// UnitRows gives length 1 to each row of m that is not zero.
func UnitRows(m simd.Matrix) {
	for i := range m.Rows {
		if norm := Norm(Row(m, i)); norm > 0 {
			Divide(Row(m, i), norm)
		}
	}
}
