package dense

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/linalg/internal/block"
	"github.com/chaoscale/chaoscale/linalg/internal/cblock"
)

// A ComplexQR is the factorisation AP = QR of an m × n matrix of any shape and
// rank, by Householder reflections with column pivoting. With k = min(m, n), Q is
// m × k with orthonormal columns, and R is k × n and upper trapezoidal, with a
// real diagonal that falls and is never negative.
type ComplexQR struct {
	rows    int
	factors cblock.LQ
}

// FactorComplexQR factors a.
func FactorComplexQR(a mat.CMatrix) (*ComplexQR, error) {
	view := complexView(a)
	if err := checkComplex("matrix", view); err != nil {
		return nil, err
	}
	f := &ComplexQR{view.Rows, cblock.FactorLQ(cblock.Transpose(view))}
	if err := checkComplex("triangular factor", f.factors.L); err != nil {
		return nil, err
	}
	return f, nil
}

// Pivots returns the columns of A in the order of their choice: column j of QR
// is column Pivots()[j] of A.
func (f *ComplexQR) Pivots() []int { return slices.Clone(f.factors.Order) }

// Q returns the orthonormal factor.
func (f *ComplexQR) Q() *mat.CDense { return complexDense(cblock.Transpose(f.factors.Q())) }

// R returns the trapezoidal factor.
func (f *ComplexQR) R() *mat.CDense { return complexDense(cblock.Transpose(f.factors.L)) }

func (f *ComplexQR) diagonal(i int) float64 { return real(f.factors.L.Row(i)[i]) }

// Rank returns how many diagonal entries of R exceed cutoff times the first.
func (f *ComplexQR) Rank(cutoff float64) int {
	rank := 0
	for rank < f.factors.L.Cols && f.diagonal(rank) > cutoff*f.diagonal(0) {
		rank++
	}
	return rank
}

// Solve sets each column x of dst to the minimiser of ‖Ax − b‖₂ for that column
// of b. The columns of A should be of like size. If the rank at the cutoff 8ε√m
// is below n it returns a [*RankError], whose condition number is the ratio of
// the ends of R's diagonal; [ComplexSVD.PseudoInverse] serves such problems.
func (f *ComplexQR) Solve(dst *mat.CDense, b mat.CMatrix) error {
	rhs := complexView(b)
	return f.solve(complexDestination(dst, f.factors.L.Rows, rhs.Cols), rhs)
}

// SolveVec is like [ComplexQR.Solve] for one right-hand side.
func (f *ComplexQR) SolveVec(dst, b []complex128) error {
	return f.solve(complexColumn(dst), complexColumn(b))
}

func (f *ComplexQR) solve(dst, b cblock.Matrix) error {
	n := f.factors.L.Rows
	if rank := f.Rank(8 * block.Eps * math.Sqrt(float64(f.rows))); rank < n {
		condition := math.Inf(1)
		if n <= f.rows && f.diagonal(n-1) > 0 {
			condition = f.diagonal(0) / f.diagonal(n-1)
		}
		return &RankError{Col: f.factors.Order[rank], Condition: condition}
	}
	return solveComplex(dst, b, f.rows, n, func(b cblock.Matrix) cblock.Matrix {
		rotated := cblock.Transpose(b)
		for j := range rotated.Rows {
			f.factors.Project(rotated.Row(j))
		}
		y, x := cblock.Transpose(rotated.Slice(0, 0, b.Cols, n)), cblock.New(n, b.Cols)
		cblock.SolveUpper(cblock.Transpose(f.factors.L), y)
		for i, col := range f.factors.Order {
			copy(x.Row(col), y.Row(i))
		}
		return x
	})
}
