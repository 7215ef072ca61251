// Package cblock holds the unchecked complex matrix kernels that dense and
// hmatrix share. Factorisations work on the rows of their argument, which are
// contiguous.
package cblock

import (
	"sync"

	"github.com/chaoscale/chaoscale/internal/scalar"
)

// A Matrix is a row-major complex matrix.
type Matrix = scalar.Block[complex128]

// New returns a zero matrix.
func New(rows, cols int) Matrix { return Wrap(make([]complex128, rows*cols), rows, cols) }

// Wrap returns a view of data, row after row.
func Wrap(data []complex128, rows, cols int) Matrix {
	return Matrix{Data: data, Rows: rows, Cols: cols, Stride: cols}
}

// Identity returns a matrix with ones on its diagonal.
func Identity(rows, cols int) Matrix {
	m := New(rows, cols)
	for i := range min(rows, cols) {
		m.Row(i)[i] = 1
	}
	return m
}

// Copy sets dst to src.
func Copy(dst, src Matrix) {
	if src.Cols == 0 {
		return
	}
	for i := range src.Rows {
		copy(dst.Row(i), src.Row(i))
	}
}

// Clone returns a copy of m with no gaps between its rows.
func Clone(m Matrix) Matrix {
	c := New(m.Rows, m.Cols)
	Copy(c, m)
	return c
}

// Transpose returns a new matrix Mᵀ.
func Transpose(m Matrix) Matrix {
	t := New(m.Cols, m.Rows)
	if m.Cols == 0 {
		return t
	}
	for i := range m.Rows {
		for j, v := range m.Row(i) {
			t.Data[j*t.Stride+i] = v
		}
	}
	return t
}

// Adjoint returns a new matrix Mᴴ.
func Adjoint(m Matrix) Matrix {
	t := Transpose(m)
	scalar.Conjugate(t.Data)
	return t
}

// Scale multiplies x by alpha.
func Scale(x []complex128, alpha complex128) {
	for i := range x {
		x[i] *= alpha
	}
}

// Scaled returns a new matrix alpha·M.
func Scaled(alpha complex128, m Matrix) Matrix {
	c := Clone(m)
	Scale(c.Data, alpha)
	return c
}

var multipliers = sync.Pool{New: func() any { return new(scalar.Multiplier[complex128]) }}

// MulAdd adds alpha·A·B to C, which must not overlap A or B.
func MulAdd(c Matrix, alpha complex128, a, b Matrix) {
	const fewTerms = 16 // of a product that does not repay packing
	switch {
	case c.Rows == 0 || c.Cols == 0 || a.Cols == 0:
		return
	case c.Cols == 1 && b.Stride == 1:
		for i := range c.Rows {
			c.Data[i*c.Stride] += alpha * scalar.Bilinear(a.Row(i), b.Data[:b.Rows])
		}
		return
	case a.Rows <= 2 || a.Rows*a.Cols <= fewTerms:
		for i := range c.Rows {
			for k, v := range a.Row(i) {
				scalar.Axpy(c.Row(i), alpha*v, b.Row(k))
			}
		}
		return
	case alpha == -1:
	case a.Rows < b.Cols:
		a = Scaled(-alpha, a)
	default:
		b = Scaled(-alpha, b)
	}
	m := multipliers.Get().(*scalar.Multiplier[complex128])
	m.Subtract(c, a, b)
	multipliers.Put(m)
}

// Mul returns a new matrix A·B.
func Mul(a, b Matrix) Matrix {
	c := New(a.Rows, b.Cols)
	MulAdd(c, 1, a, b)
	return c
}

// SwapRows exchanges rows i and j.
func SwapRows(m Matrix, i, j int) {
	if i == j || m.Cols == 0 {
		return
	}
	x, y := m.Row(i), m.Row(j)
	for k := range x {
		x[k], y[k] = y[k], x[k]
	}
}
