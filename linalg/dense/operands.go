package dense

import (
	"fmt"
	"math"
	"unsafe"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/internal/block"
)

const symmetryTolerance = 1e-10

func checkShape(name string, m simd.Matrix, rows, cols int) {
	if m.Rows != rows || m.Cols != cols {
		panic(fmt.Sprintf("dense: %s is %d × %d, want %d × %d", name, m.Rows, m.Cols, rows, cols))
	}
}

// destination returns the view of dst, which is given the shape if it is empty.
func destination(dst *mat.Dense, rows, cols int) simd.Matrix {
	if dst.IsEmpty() {
		if rows == 0 || cols == 0 {
			return block.New(rows, cols)
		}
		dst.ReuseAs(rows, cols)
	}
	view := block.View(dst)
	checkShape("dst", view, rows, cols)
	return view
}

// column returns x as a matrix of one column.
func column(x []float64) simd.Matrix { return simd.RowMajor(x, len(x), 1, 1) }

// apart returns m, or a copy if its memory may overlap that of dst.
func apart(m, dst simd.Matrix) simd.Matrix {
	if m.Rows*m.Cols == 0 || dst.Rows*dst.Cols == 0 {
		return m
	}
	first := func(m simd.Matrix) uintptr { return uintptr(unsafe.Pointer(&m.Data[0])) }
	last := func(m simd.Matrix) uintptr { return first(m.Slice(m.Rows-1, m.Cols-1, 1, 1)) }
	if first(m) <= last(dst) && first(dst) <= last(m) {
		return block.Clone(m)
	}
	return m
}

// symmetricCopy returns both triangles of the symmetric matrix a.
func symmetricCopy(name string, a mat.Matrix) (simd.Matrix, error) {
	view := block.View(a)
	checkShape("the "+name, view, view.Rows, view.Rows)
	if err := block.CheckMatrix(name, view); err != nil {
		return simd.Matrix{}, err
	}
	if _, ok := a.(*mat.SymDense); ok {
		return view, nil // already a copy
	}
	mirror := block.Clone(view.T())
	allowed := symmetryTolerance * block.MaxAbs(mirror)
	for i := range view.Rows {
		row := block.Row(mirror, i)
		for j, w := range row {
			v := view.Data[i*view.RowStride+j*view.ColStride]
			if v == w {
				continue
			}
			if math.Abs(v-w) > allowed {
				return simd.Matrix{}, &linalg.AsymmetryError{Row: i, Col: j, Value: v, Mirror: w}
			}
			row[j] = v/2 + w/2
		}
	}
	return mirror, nil
}

// solveInto checks b, lets solve turn a copy of it into the solution, and
// stores that in dst unless it has overflowed.
func solveInto(dst, b simd.Matrix, solve func(b simd.Matrix) simd.Matrix) error {
	if err := block.CheckMatrix("right-hand side", b); err != nil {
		return err
	}
	x := solve(block.Clone(b))
	if err := block.CheckMatrix("solution", x); err != nil {
		return err
	}
	block.Copy(dst, x)
	return nil
}
