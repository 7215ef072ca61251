package dense

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg/internal/block"
	"github.com/chaoscale/chaoscale/linalg/internal/cblock"
)

// MulComplex sets dst to A·B. Pass a.T() for a transpose and a.H() for an adjoint.
func MulComplex(dst *mat.CDense, a, b mat.CMatrix) {
	x, y := complexView(a), complexView(b)
	checkComplexShape("the second factor", y, x.Cols, y.Cols)
	cblock.Copy(complexDestination(dst, x.Rows, y.Cols), cblock.Mul(x, y))
}

// MulAddComplex adds alpha·A·B to dst.
func MulAddComplex(dst *mat.CDense, alpha complex128, a, b mat.CMatrix) {
	x, y := complexView(a), complexView(b)
	checkComplexShape("the second factor", y, x.Cols, y.Cols)
	c := complexDestination(dst, x.Rows, y.Cols)
	cblock.MulAdd(c, alpha, complexApart(x, c), complexApart(y, c))
}

// A ComplexLU is the factorisation PA = LU of a square matrix, with partial pivoting.
type ComplexLU struct{ factors cblock.LU }

// FactorComplexLU is [FactorLU] for a complex matrix.
func FactorComplexLU(ctx context.Context, a mat.CMatrix) (*ComplexLU, error) {
	entries := complexView(a)
	checkComplexShape("matrix", entries, entries.Rows, entries.Rows)
	if err := checkComplex("matrix", entries); err != nil {
		return nil, err
	}
	factors, err := cblock.FactorLU(ctx, cblock.Clone(entries))
	if err != nil {
		return nil, err
	}
	return &ComplexLU{factors}, nil
}

// Solve sets dst to A⁻¹B.
func (f *ComplexLU) Solve(dst *mat.CDense, b mat.CMatrix) error {
	rhs := complexView(b)
	return f.solve(complexDestination(dst, f.factors.Order(), rhs.Cols), rhs)
}

// SolveVec sets dst to A⁻¹b.
func (f *ComplexLU) SolveVec(dst, b []complex128) error {
	return f.solve(complexColumn(dst), complexColumn(b))
}

func (f *ComplexLU) solve(dst, b cblock.Matrix) error {
	n := f.factors.Order()
	return solveComplex(dst, b, n, n, func(b cblock.Matrix) cblock.Matrix {
		x := cblock.Clone(b)
		f.factors.Solve(x)
		return x
	})
}

// complexView returns the entries of a, in place if it is a CDense.
func complexView(a mat.CMatrix) cblock.Matrix {
	switch a := a.(type) {
	case *mat.CDense:
		raw := a.RawCMatrix()
		return cblock.Matrix{Data: raw.Data, Rows: raw.Rows, Cols: raw.Cols, Stride: raw.Stride}
	case mat.CTranspose:
		return cblock.Transpose(complexView(a.CMatrix))
	case mat.ConjTranspose:
		return cblock.Adjoint(complexView(a.CMatrix))
	}
	m := cblock.New(a.Dims())
	for i := range m.Rows {
		for j := range m.Cols {
			m.Row(i)[j] = a.At(i, j)
		}
	}
	return m
}

// complexDense wraps a matrix with no gaps between its rows.
func complexDense(m cblock.Matrix) *mat.CDense {
	if m.Rows == 0 || m.Cols == 0 {
		return &mat.CDense{}
	}
	return mat.NewCDense(m.Rows, m.Cols, m.Data)
}

func complexColumn(x []complex128) cblock.Matrix { return cblock.Wrap(x, len(x), 1) }

func complexDestination(dst *mat.CDense, rows, cols int) cblock.Matrix {
	if dst.IsEmpty() {
		if rows == 0 || cols == 0 {
			return cblock.New(rows, cols)
		}
		dst.ReuseAs(rows, cols)
	}
	view := complexView(dst)
	checkComplexShape("dst", view, rows, cols)
	return view
}

func checkComplexShape(name string, m cblock.Matrix, rows, cols int) {
	checkShape(name, simd.Matrix{Rows: m.Rows, Cols: m.Cols}, rows, cols)
}

// part returns the view of the real (0) or imaginary (1) parts of m.
func part(m cblock.Matrix, which int) simd.Matrix {
	data := scalar.Floats(m.Data)
	return simd.Matrix{Data: data[min(which, len(data)):], Rows: m.Rows, Cols: m.Cols, RowStride: 2 * m.Stride, ColStride: 2}
}

// complexApart returns m, or a copy if its memory may overlap that of dst.
func complexApart(m, dst cblock.Matrix) cblock.Matrix {
	if x := part(m, 0); apart(x, part(dst, 0)).ColStride != x.ColStride {
		return cblock.Clone(m)
	}
	return m
}

func checkComplex(name string, m cblock.Matrix) error {
	for i := range m.Rows {
		if j, _ := scalar.FirstNonFinite(m.Row(i)); j >= 0 {
			if err := block.CheckMatrix(name, block.Clone(part(m, 0))); err != nil {
				return err
			}
			return block.CheckMatrix(name, block.Clone(part(m, 1)))
		}
	}
	return nil
}

// solveComplex checks b against a rows × cols matrix, and stores solve(b) in dst
// unless it has overflowed.
func solveComplex(dst, b cblock.Matrix, rows, cols int, solve func(b cblock.Matrix) cblock.Matrix) error {
	checkComplexShape("b", b, rows, b.Cols)
	checkComplexShape("dst", dst, cols, b.Cols)
	if err := checkComplex("right-hand side", b); err != nil {
		return err
	}
	x := solve(b)
	if err := checkComplex("solution", x); err != nil {
		return err
	}
	cblock.Copy(dst, x)
	return nil
}

func checkCutoff(cutoff float64) error {
	if !(cutoff >= 0 && cutoff < 1) {
		return fmt.Errorf("dense: the cutoff is %g, want a number in [0, 1)", cutoff)
	}
	return nil
}
