package cblock

import (
	"context"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

const (
	eps   = 0x1p-52
	strip = 8 // columns that are eliminated one by one
)

// An LU is the factorisation PA = LU, with partial pivoting.
type LU struct {
	a     Matrix // U, and below it L without its unit diagonal
	swaps []int  // step i exchanged rows i and swaps[i]
}

// FactorLU overwrites the square matrix a. A pivot that is lost in the rounding
// of its column gives a [*linalg.PivotError].
func FactorLU(ctx context.Context, a Matrix) (LU, error) {
	f, noise := LU{a, make([]int, a.Rows)}, make([]float64, a.Rows)
	for i := range a.Rows {
		for j, v := range a.Row(i) {
			noise[j] = max(noise[j], float64(a.Rows)*eps*scalar.Size(v))
		}
	}
	return f, f.factor(ctx, 0, a.Rows, noise)
}

// Order returns the number of rows.
func (f LU) Order() int { return f.a.Rows }

// factor eliminates the columns [from, from+width), halving them so that nearly
// all the work is in matrix products.
func (f LU) factor(ctx context.Context, from, width int, noise []float64) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if width <= strip {
		return f.factorStrip(from, width, noise)
	}
	h := width / 2
	if err := f.factor(ctx, from, h, noise); err != nil {
		return err
	}
	mid, below := from+h, f.a.Rows-from-h
	side := f.a.Slice(from, mid, h, width-h)
	solveUnitLower(f.a.Slice(from, from, h, h), side)
	MulAdd(f.a.Slice(mid, mid, below, width-h), -1, f.a.Slice(mid, from, below, h), side)
	return f.factor(ctx, mid, width-h, noise)
}

func (f LU) factorStrip(from, width int, noise []float64) error {
	a, end := f.a, from+width
	for j := from; j < end; j++ {
		best, largest := j, 0.0
		for i := j; i < a.Rows; i++ {
			if size := scalar.Size(a.Data[i*a.Stride+j]); size > largest {
				best, largest = i, size
			}
		}
		if !(largest > noise[j]) {
			return &linalg.PivotError{Row: j, Pivot: largest, Singular: true}
		}
		f.swaps[j] = best
		SwapRows(a, j, best)
		inverse, rest := 1/a.Row(j)[j], a.Row(j)[j+1:end]
		for i := j + 1; i < a.Rows; i++ {
			row := a.Row(i)[j:end]
			row[0] *= inverse
			for k, v := range rest {
				row[k+1] -= row[0] * v
			}
		}
	}
	return nil
}

// Solve overwrites X with A⁻¹X.
func (f LU) Solve(x Matrix) {
	for i, j := range f.swaps {
		SwapRows(x, i, j)
	}
	solveUnitLower(f.a, x)
	SolveUpper(f.a, x)
}

func solveUnitLower(l, x Matrix) {
	n := l.Rows
	if n <= strip || x.Cols == 1 {
		for i := 1; i < n; i++ {
			MulAdd(x.Slice(i, 0, 1, x.Cols), -1, l.Slice(i, 0, 1, i), x.Slice(0, 0, i, x.Cols))
		}
		return
	}
	h := n / 2
	top, bottom := x.Slice(0, 0, h, x.Cols), x.Slice(h, 0, n-h, x.Cols)
	solveUnitLower(l.Slice(0, 0, h, h), top)
	MulAdd(bottom, -1, l.Slice(h, 0, n-h, h), top)
	solveUnitLower(l.Slice(h, h, n-h, n-h), bottom)
}

// SolveUpper overwrites X with U⁻¹X, reading only the upper triangle of u.
func SolveUpper(u, x Matrix) {
	n := u.Rows
	if n <= strip || x.Cols == 1 {
		for i := n - 1; i >= 0; i-- {
			MulAdd(x.Slice(i, 0, 1, x.Cols), -1, u.Slice(i, i+1, 1, n-1-i), x.Slice(i+1, 0, n-1-i, x.Cols))
			Scale(x.Row(i), 1/u.Row(i)[i])
		}
		return
	}
	h := n / 2
	top, bottom := x.Slice(0, 0, h, x.Cols), x.Slice(h, 0, n-h, x.Cols)
	SolveUpper(u.Slice(h, h, n-h, n-h), bottom)
	MulAdd(top, -1, u.Slice(0, h, h, n-h), bottom)
	SolveUpper(u.Slice(0, 0, h, h), top)
}
