package dense

import (
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/internal/block"
)

// An LU is the factorisation PA = LU of a square matrix, with partial pivoting.
type LU struct {
	a     simd.Matrix // U, and below it L without its unit diagonal
	swaps []int       // step i exchanged rows i and swaps[i]
}

// FactorLU factors a, whose rows should be of like size. A pivot that is lost in the
// rounding of its column gives a [*linalg.PivotError].
func FactorLU(ctx context.Context, a mat.Matrix) (*LU, error) {
	entries := block.View(a)
	n := entries.Rows
	checkShape("matrix", entries, n, n)
	if err := block.CheckMatrix("matrix", entries); err != nil {
		return nil, err
	}
	f := &LU{simd.RowMajor(make([]float64, n*n), n, n, n), make([]int, n)}
	block.Copy(f.a, entries)
	noise := make([]float64, n)
	for i := range n {
		for j, v := range block.Row(f.a, i) {
			noise[j] = max(noise[j], float64(n)*block.Eps*math.Abs(v))
		}
	}
	if err := f.factor(ctx, 0, n, noise, make([]float64, n*simd.Width)); err != nil {
		return nil, err
	}
	return f, nil
}

// factor eliminates the columns [from, from+width), halving them so that nearly all
// the work is in matrix products.
func (f *LU) factor(ctx context.Context, from, width int, noise, work []float64) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if width <= simd.Width {
		return f.factorStrip(from, width, noise, work)
	}
	h := half(width)
	if err := f.factor(ctx, from, h, noise, work); err != nil {
		return err
	}
	mid, below := from+h, f.a.Rows-from-h
	side := f.a.Slice(from, mid, h, width-h)
	substituteUnit(f.a.Slice(from, from, h, h), side)
	simd.MulAdd(f.a.Slice(mid, mid, below, width-h), -1, f.a.Slice(mid, from, below, h), side)
	return f.factor(ctx, mid, width-h, noise, work)
}

// factorStrip eliminates a few columns, on a copy in which they are contiguous.
func (f *LU) factorStrip(from, width int, noise, work []float64) error {
	m := f.a.Rows - from
	strip, columns := f.a.Slice(from, from, m, width), simd.RowMajor(work, width, m, m)
	block.Copy(columns, strip.T())
	for j := range width {
		col, best := block.Row(columns, j), j
		for i := j + 1; i < m; i++ {
			if math.Abs(col[i]) > math.Abs(col[best]) {
				best = i
			}
		}
		if !(math.Abs(col[best]) > noise[from+j]) {
			return &linalg.PivotError{Row: from + j, Pivot: col[best], Singular: true}
		}
		f.swaps[from+j] = from + best
		swapRows(f.a, from+j, from+best)
		for k := range width {
			other := block.Row(columns, k)
			other[j], other[best] = other[best], other[j]
		}
		block.Divide(col[j+1:], col[j])
		for k := j + 1; k < width; k++ {
			other := block.Row(columns, k)
			simd.Axpy(other[j+1:], -other[j], col[j+1:])
		}
	}
	block.Copy(strip, columns.T())
	return nil
}

func swapRows(a simd.Matrix, i, j int) {
	if i == j {
		return
	}
	x, y := block.Row(a, i), block.Row(a, j)
	for k := range x {
		x[k], y[k] = y[k], x[k]
	}
}

// substituteUnit overwrites X with L⁻¹X, for L with ones on its diagonal.
func substituteUnit(l, x simd.Matrix) {
	n := l.Rows
	switch {
	case x.Cols == 1 && x.RowStride == 1:
		for i := range n {
			x.Data[i] -= simd.Dot(block.Row(l, i)[:i], x.Data[:i])
		}
	case n <= simd.Width:
		for i := range n {
			for j, v := range block.Row(l, i)[:i] {
				simd.Axpy(block.Row(x, i), -v, block.Row(x, j))
			}
		}
	default:
		h := half(n)
		top, bottom := block.Rows(x, 0, h), block.Rows(x, h, n)
		substituteUnit(l.Slice(0, 0, h, h), top)
		simd.MulAdd(bottom, -1, l.Slice(h, 0, n-h, h), top)
		substituteUnit(l.Slice(h, h, n-h, n-h), bottom)
	}
}

// Solve sets dst to A⁻¹B.
func (f *LU) Solve(dst *mat.Dense, b mat.Matrix) error {
	rhs := block.View(b)
	return f.solve(destination(dst, f.a.Rows, rhs.Cols), rhs)
}

// SolveVec sets dst to A⁻¹b.
func (f *LU) SolveVec(dst, b []float64) error { return f.solve(column(dst), column(b)) }

func (f *LU) solve(dst, b simd.Matrix) error {
	checkShape("b", b, f.a.Rows, b.Cols)
	checkShape("dst", dst, f.a.Rows, b.Cols)
	return solveInto(dst, b, func(x simd.Matrix) simd.Matrix {
		for i, j := range f.swaps {
			swapRows(x, i, j)
		}
		substituteUnit(f.a, x)
		substitute(f.a, mat.Upper, x)
		return x
	})
}
