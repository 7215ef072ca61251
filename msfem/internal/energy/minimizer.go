// Package energy minimises a quadratic energy under a few linear constraints, exact
// or penalised, and finds the patches on which that is done.
//
// It sees the energy only through a [Solver]. So the energy may be that of a scalar
// field, of the skeleton of a patch, or of a stochastic Galerkin operator.
package energy

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

// A Solver inverts a symmetric positive definite matrix K, as a [*linalg.Cholesky] does.
type Solver interface {
	// SolveMany sets each dst[k] to K⁻¹b[k]. The two are the same slices.
	SolveMany(dst, b [][]float64) error
}

// SolverFunc makes a function a [Solver].
type SolverFunc func(dst, b [][]float64) error

// SolveMany calls f.
func (f SolverFunc) SolveMany(dst, b [][]float64) error { return f(dst, b) }

// ErrInfeasible reports constraints that no function meets.
var ErrInfeasible = errors.New("the constraints contradict one another")

// A Minimizer solves
//
//	Ku + Bᵀλ = f,  Bu - Cλ = g
//
// through S = BK⁻¹Bᵀ + C. With C = 0, u minimises ½uᵀKu - fᵀu subject to Bu = g, and
// for f = 0 it is K⁻¹BᵀS⁻¹g. With C = I it minimises ½uᵀKu - fᵀu + ½|Bu - g|².
// Constraints may depend on one another.
//
// The zero value is ready for [Minimizer.Factor], and keeps its storage from one
// problem to the next. Calls of Minimize may overlap if those of its Solver may, but
// not with Factor.
type Minimizer struct {
	k       Solver
	b       *linalg.CSR
	y, s    []float64 // the rows of BK⁻¹, and S scaled to a unit diagonal
	scales  []float64
	factors *dense.Cholesky
	inverse *mat.Dense // the pseudo-inverse, if there are no factors
}

// Factor prepares for the matrices K and B, which it keeps. A nil b stands for no
// constraints. The compliance C is given row by row, or is nil for zero.
func (z *Minimizer) Factor(k Solver, b *linalg.CSR, compliance []float64) error {
	z.k, z.b, z.factors, z.inverse = k, b, nil, nil
	if b == nil {
		return nil
	}
	m, n := b.Dims()
	clear(scalar.Grow(&z.y, m*n))
	b.DoNonZero(func(i, j int, v float64) { z.y[i*n+j] = v })
	if err := z.solve(z.y, m); err != nil {
		return err
	}
	s, scales := scalar.Grow(&z.s, m*m), scalar.Grow(&z.scales, m)
	for i := range m {
		b.Apply(s[i*m:][:m], z.y[i*n:][:n])
	}
	if compliance != nil {
		simd.Axpy(s, 1, compliance)
	}
	for i := range m {
		if scales[i] = 1; s[i*m+i] > 0 {
			scales[i] = 1 / math.Sqrt(s[i*m+i])
		}
		for j := range i + 1 {
			s[i*m+j] = (s[i*m+j] + s[j*m+i]) / 2 * scales[i] * scales[j]
			s[j*m+i] = s[i*m+j]
		}
	}
	var err error
	if z.factors, err = dense.FactorCholesky(mat.NewSymDense(m, s)); err != nil {
		z.factors = nil
		z.inverse, err = pseudoInverse(mat.NewSymDense(m, s))
	}
	return err
}

// solve applies K⁻¹ to count vectors in place.
func (z *Minimizer) solve(vectors []float64, count int) error {
	if len(vectors) == 0 {
		return nil
	}
	rows := slices.Collect(slices.Chunk(vectors, len(vectors)/count))
	return z.k.SolveMany(rows, rows)
}

// pseudoInverse inverts a semidefinite matrix with a unit diagonal on its range.
func pseudoInverse(s *mat.SymDense) (*mat.Dense, error) {
	eigen, err := dense.EigenSym(s, dense.EigenOptions{})
	if err != nil {
		return nil, err
	}
	var weighted, inverse mat.Dense
	weighted.Apply(func(_, j int, v float64) float64 {
		if eigen.Values[j] <= 1e-13*float64(len(eigen.Values)) {
			return 0
		}
		return v / eigen.Values[j]
	}, eigen.Vectors)
	dense.Mul(&inverse, &weighted, eigen.Vectors.T())
	return &inverse, nil
}

// Minimize solves count problems, whose vectors stand one after another. On entry u
// holds the loads f and multipliers the data g; on return they hold u and λ. Data that
// no function meets give [ErrInfeasible].
func (z *Minimizer) Minimize(u, multipliers []float64, count int) error {
	if slices.ContainsFunc(u, func(f float64) bool { return f != 0 }) {
		if err := z.solve(u, count); err != nil {
			return err
		}
	}
	if z.b == nil || count == 0 {
		return nil
	}
	m, n := z.b.Dims()
	if len(u) != count*n || len(multipliers) != count*m {
		panic(fmt.Sprintf("energy: %d problems of %d unknowns and %d constraints have vectors of lengths %d and %d", count, n, m, len(u), len(multipliers)))
	}
	gaps, sizes := mat.NewDense(count, m, nil), make([]float64, count)
	for p := range count {
		gap := gaps.RawRowView(p)
		z.b.Apply(gap, u[p*n:][:n])
		for i, g := range multipliers[p*m:][:m] {
			sizes[p] = max(sizes[p], (math.Abs(gap[i])+math.Abs(g))*z.scales[i])
			gap[i] = (gap[i] - g) * z.scales[i]
		}
	}
	var scaled mat.Dense
	if err := z.solveSchur(&scaled, gaps, sizes); err != nil {
		return err
	}
	for at := range multipliers {
		multipliers[at] = scaled.At(at%m, at/m) * z.scales[at%m]
	}
	if n > 0 {
		simd.MulAdd(simd.RowMajor(u, count, n, n), -1, simd.RowMajor(multipliers, count, m, m), simd.RowMajor(z.y, m, n, n))
	}
	return nil
}

// solveSchur sets the columns of dst to the solutions for the rows of gaps, whose
// terms had the given sizes.
func (z *Minimizer) solveSchur(dst, gaps *mat.Dense, sizes []float64) error {
	if z.factors != nil {
		return z.factors.Solve(dst, gaps.T())
	}
	m := len(z.scales)
	dense.Mul(dst, z.inverse, gaps.T())
	dense.MulAdd(gaps, -1, dst.T(), mat.NewDense(m, m, z.s))
	for p, size := range sizes {
		if !(scalar.Norm(gaps.RawRowView(p)) <= 1e-5*size) {
			return ErrInfeasible
		}
	}
	return nil
}
