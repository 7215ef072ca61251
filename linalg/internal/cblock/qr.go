package cblock

import (
	"math"
	"math/cmplx"

	"github.com/chaoscale/chaoscale/internal/scalar"
)

// An LQ writes the rows of a matrix, largest remainder first, as combinations of
// orthonormal rows: row Order[i] is Σₖ L[i,k]·Q[k]. It is the QR factorisation
// with column pivoting of the transpose.
type LQ struct {
	L     Matrix // lower trapezoidal, with a real diagonal that falls and is never negative
	Order []int

	reflectors Matrix       // row k holds a unit vector, or zero, from entry k on
	phases     []complex128 // that make the diagonal real
}

// FactorLQ overwrites a.
func FactorLQ(a Matrix) LQ { return PartialLQ(a, a.Rows, -1) }

// PartialLQ is like [FactorLQ], but Q ends at the given number of rows, or when
// no remainder is longer than cutoff times the longest row.
func PartialLQ(a Matrix, steps int, cutoff float64) LQ {
	steps = min(steps, a.Rows, a.Cols)
	f := LQ{L: New(a.Rows, steps), Order: make([]int, a.Rows), reflectors: a, phases: make([]complex128, steps)}
	for i := range f.Order {
		f.Order[i] = i
	}
	for k := range steps {
		best, norm := k, 0.0
		for i := k; i < a.Rows; i++ {
			if length := scalar.Norm(a.Row(i)[k:]); length > norm || math.IsNaN(length) {
				best, norm = i, length
			}
		}
		if cutoff >= 0 && norm <= cutoff*real(f.L.Data[0]) {
			f.L.Cols, f.phases = k, f.phases[:k]
			break
		}
		SwapRows(a, k, best)
		SwapRows(f.L, k, best)
		f.Order[k], f.Order[best] = f.Order[best], f.Order[k]
		v := a.Row(k)[k:]
		f.phases[k] = makeReflector(v, norm)
		f.L.Row(k)[k] = complex(norm, 0)
		for i := k + 1; i < a.Rows; i++ {
			row := a.Row(i)[k:]
			reflect(row, v)
			f.L.Row(i)[k] = row[0] * cmplx.Conj(f.phases[k])
		}
	}
	return f
}

// makeReflector turns x, of the given length, into the unit vector v for which
// (I − 2vvᴴ)x = phase·norm·e₁.
func makeReflector(x []complex128, norm float64) (phase complex128) {
	if norm == 0 {
		return 1
	}
	divide(x, norm)
	sign := complex(1, 0)
	if size := cmplx.Abs(x[0]); size > 1e-150 {
		sign = complex(real(x[0])/size, imag(x[0])/size)
	}
	x[0] += sign
	divide(x, scalar.Norm(x))
	return -sign
}

func divide(x []complex128, d float64) {
	if inverse := 1 / d; math.Abs(inverse) < 1e300 {
		scalar.Scale(x, inverse, x)
		return
	}
	for i, v := range x {
		x[i] = complex(real(v)/d, imag(v)/d)
	}
}

func reflect(x, v []complex128) { scalar.Axpy(x, -2*scalar.Dot(v, x), v) }

// Combine returns C·Q, where Q is cut to as many rows as C has columns.
func (f LQ) Combine(c Matrix) Matrix {
	out := New(c.Rows, f.reflectors.Cols)
	for i := range c.Rows {
		row := out.Row(i)
		for k := c.Cols - 1; k >= 0; k-- {
			row[k] = c.Row(i)[k] * f.phases[k]
			reflect(row[k:], f.reflectors.Row(k)[k:])
		}
	}
	return out
}

// Q returns the orthonormal rows.
func (f LQ) Q() Matrix { return f.Combine(Identity(f.L.Cols, f.L.Cols)) }

// Project overwrites the first entries of x with its coefficients in the rows of Q.
func (f LQ) Project(x []complex128) {
	for k, phase := range f.phases {
		reflect(x[k:], f.reflectors.Row(k)[k:])
		x[k] *= cmplx.Conj(phase)
	}
}

// Coefficients returns L with its rows in the order of the factored matrix.
func (f LQ) Coefficients() Matrix {
	c := New(f.L.Rows, f.L.Cols)
	for i, row := range f.Order {
		copy(c.Row(row), f.L.Row(i))
	}
	return c
}
