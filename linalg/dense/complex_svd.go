package dense

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg/internal/block"
	"github.com/chaoscale/chaoscale/linalg/internal/cblock"
)

// A ComplexSVD is the thin singular value decomposition A = UΣVᴴ of an m × n
// matrix. U and V have min(m, n) orthonormal columns, whatever the rank of A.
type ComplexSVD struct {
	left, right cblock.Matrix // Uᵀ and Vᴴ
	values      []float64
}

// FactorComplexSVD factors a by Jacobi rotations after a pivoted QR factorisation.
func FactorComplexSVD(ctx context.Context, a mat.CMatrix) (*ComplexSVD, error) {
	view := complexView(a)
	if err := checkComplex("matrix", view); err != nil {
		return nil, err
	}
	left, values, right, err := cblock.SVD(ctx, cblock.Clone(view))
	if err != nil {
		return nil, err
	}
	if err := block.CheckMatrix("singular values", column(values)); err != nil {
		return nil, err
	}
	return &ComplexSVD{left, right, values}, nil
}

// Values returns the singular values, largest first.
func (f *ComplexSVD) Values() []float64 { return slices.Clone(f.values) }

// U returns the left singular vectors, as columns.
func (f *ComplexSVD) U() *mat.CDense { return complexDense(cblock.Transpose(f.left)) }

// V returns the right singular vectors, as columns.
func (f *ComplexSVD) V() *mat.CDense { return complexDense(cblock.Adjoint(f.right)) }

// Rank returns how many singular values exceed cutoff times the largest.
func (f *ComplexSVD) Rank(cutoff float64) int {
	rank := 0
	for rank < len(f.values) && f.values[rank] > cutoff*f.values[0] {
		rank++
	}
	return rank
}

// PseudoInverse sets dst to VΣ⁻¹Uᴴ, keeping the singular values that exceed
// cutoff times the largest.
func (f *ComplexSVD) PseudoInverse(dst *mat.CDense, cutoff float64) error {
	m := f.left.Cols
	return f.solve(complexDestination(dst, f.right.Cols, m), cblock.Identity(m, m), cutoff)
}

// Solve sets dst to the least-squares solution of AX = B of least norm, with the
// cutoff of [ComplexSVD.PseudoInverse]. It leaves a smaller residual than a
// product with the pseudo-inverse when A is ill-conditioned.
func (f *ComplexSVD) Solve(dst *mat.CDense, b mat.CMatrix, cutoff float64) error {
	rhs := complexView(b)
	return f.solve(complexDestination(dst, f.right.Cols, rhs.Cols), rhs, cutoff)
}

// SolveVec is like [ComplexSVD.Solve] for one right-hand side.
func (f *ComplexSVD) SolveVec(dst, b []complex128, cutoff float64) error {
	return f.solve(complexColumn(dst), complexColumn(b), cutoff)
}

func (f *ComplexSVD) solve(dst, b cblock.Matrix, cutoff float64) error {
	if err := checkCutoff(cutoff); err != nil {
		return err
	}
	m, n, rank := f.left.Cols, f.right.Cols, f.Rank(cutoff)
	return solveComplex(dst, b, m, n, func(b cblock.Matrix) cblock.Matrix {
		adjoint := cblock.Clone(f.left.Slice(0, 0, rank, m))
		scalar.Conjugate(adjoint.Data)
		y := cblock.Mul(adjoint, b)
		for k := range rank {
			block.Divide(scalar.Floats(y.Row(k)), f.values[k])
		}
		return cblock.Mul(cblock.Adjoint(f.right.Slice(0, 0, rank, n)), y)
	})
}
