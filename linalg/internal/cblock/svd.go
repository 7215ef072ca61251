package cblock

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/cmplx"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
)

// negligible is the squared length, relative to the longest row, of a row that counts as zero.
const negligible = 1e-200

// SVD overwrites a and returns orthonormal rows and falling values with
// A = Σₖ values[k]·left[k]ᵀ·right[k]; nothing is conjugated.
//
// It is the one-sided Jacobi method after a pivoted QR factorisation, as in Drmač
// and Veselić, "New fast and accurate Jacobi SVD algorithm", 2008.
func SVD(ctx context.Context, a Matrix) (left Matrix, values []float64, right Matrix, err error) {
	if a.Rows > a.Cols {
		right, values, left, err = SVD(ctx, Transpose(a))
		return left, values, right, err
	}
	n := a.Rows
	if n == 0 {
		return New(0, 0), nil, New(0, a.Cols), nil
	}
	f := FactorLQ(a)
	scale := real(f.L.Data[0])
	if scale == 0 {
		scale = 1
	}
	// A = WᵀJQ holds throughout, for work = [W J̄].
	columns, work := Transpose(f.Coefficients()), New(n, 2*n)
	divide(columns.Data, scale)
	for i := range n {
		copy(work.Row(i), columns.Row(i))
		work.Row(i)[n+i] = 1
	}
	squares, err := orthogonalize(ctx, work, n)
	if err != nil {
		return Matrix{}, nil, Matrix{}, err
	}
	order := make([]int, n)
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(squares[j], squares[i]) })
	left, values, rotation, rank := New(n, n), make([]float64, n), columns, 0
	for k, i := range order {
		copy(rotation.Row(k), work.Row(i)[n:])
		if !(squares[i] <= negligible) {
			length := math.Sqrt(squares[i])
			scalar.Scale(left.Row(k), 1/length, work.Row(i)[:n])
			values[k], rank = scale*length, k+1
		}
	}
	if rank < n { // complete the basis
		Copy(left.Slice(rank, 0, n-rank, n), FactorLQ(Clone(left)).Q().Slice(rank, 0, n-rank, n))
	}
	scalar.Conjugate(rotation.Data)
	return left, values, f.Combine(rotation), nil
}

// orthogonalize rotates pairs of rows until their first n entries are
// orthogonal, and returns the squared lengths of those.
func orthogonalize(ctx context.Context, work Matrix, n int) ([]float64, error) {
	const maxSweeps = 60
	squares, limit := make([]float64, n), 2*eps*math.Sqrt(float64(n))
	square := func(i int) float64 { return real(scalar.Dot(work.Row(i)[:n], work.Row(i)[:n])) }
	for i := range n {
		squares[i] = square(i)
	}
	for range maxSweeps {
		settled := true
		for i := range n {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			for j := i + 1; j < n; j++ {
				if min(squares[i], squares[j]) <= negligible {
					continue
				}
				x, y := work.Row(i), work.Row(j)
				product := scalar.Dot(x[:n], y[:n])
				size := cmplx.Abs(product)
				if !(size > limit*math.Sqrt(squares[i])*math.Sqrt(squares[j])) {
					continue
				}
				settled = false
				rotate(x, y, (squares[j]-squares[i])/(2*size), complex(real(product)/size, imag(product)/size))
				squares[i], squares[j] = square(i), square(j)
			}
		}
		if settled {
			return squares, nil
		}
	}
	return nil, errors.New("linalg: the singular values did not converge")
}

// rotate applies Jacobi's rotation with cot 2θ = zeta, as three shears.
func rotate(x, y []complex128, zeta float64, phase complex128) {
	tan := math.Copysign(1, zeta) / (math.Abs(zeta) + math.Hypot(1, zeta))
	cos := 1 / math.Sqrt(1+tan*tan)
	sin := tan * cos
	shear := complex(-sin/(1+cos), 0) * cmplx.Conj(phase)
	scalar.Axpy(x, shear, y)
	scalar.Axpy(y, complex(sin, 0)*phase, x)
	scalar.Axpy(x, shear, y)
}
