package helmholtz

import (
	"context"
	"fmt"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

// An edgeForm is an integrand on an edge. Entry (i, j) of matrix multiplies derivative i
// of v̄ along the normal by derivative j of u, and entry i of load multiplies the former by g.
type edgeForm struct {
	matrix [2][2]complex128
	load   [2]complex128
}

// A strip is the rows of the matrix and of the load that belong to one local basis.
type strip struct {
	test    *local
	columns []int32
	values  []complex128 // row after row
	load    []complex128
}

// assemble fills one strip after another. The test functions of local i meet the trial
// functions of the locals in neighbors(i).
func (w *waves) assemble(ctx context.Context, neighbors func(i int) []int, fill func(i int, s strip) error) (*linalg.CSROf[complex128], []complex128, error) {
	start := make([]int32, 1, w.unknowns+1)
	var columns, row []int32
	for i, l := range w.locals {
		row = row[:0]
		for _, j := range slices.Compact(slices.Sorted(slices.Values(neighbors(i)))) {
			for a := range w.locals[j].n {
				row = append(row, int32(w.locals[j].first+a))
			}
		}
		for range l.n {
			columns = append(columns, row...)
			start = append(start, int32(len(columns)))
		}
	}
	pattern, err := linalg.PatternFromRows(w.unknowns, start, columns)
	if err != nil {
		return nil, nil, err
	}
	a, b := linalg.NewCSROf[complex128](pattern, nil), make([]complex128, w.unknowns)
	err = parallel.For(ctx, 0, len(w.locals), func(_, i int) error {
		l := &w.locals[i]
		from := start[l.first]
		return fill(i, strip{l, columns[from:start[l.first+1]], a.Values()[from:start[l.first+l.n]], b[l.first:][:l.n]})
	})
	if err == nil {
		err = a.CheckFinite()
	}
	if err != nil {
		return nil, nil, err
	}
	return a, b, nil
}

// addBlock adds testᴴ·weighted to the columns of a trial basis.
func (s strip) addBlock(trial *local, test, weighted *mat.CDense) {
	block := mat.NewCDense(s.test.n, trial.n, nil)
	dense.MulComplex(block, test.H(), weighted)
	at, _ := slices.BinarySearch(s.columns, int32(trial.first))
	for i := range s.test.n {
		scalar.Axpy(s.values[i*len(s.columns)+at:][:trial.n], 1, rowOf(block, i))
	}
}

// addLoad adds weight times the conjugate of a row of samples.
func (s strip) addLoad(weight complex128, test []complex128) {
	for i, v := range test {
		s.load[i] += weight * cmplx.Conj(v)
	}
}

// addEdge integrates a form, from samples of the value and the normal derivative.
func (s strip) addEdge(trial *local, v, u *mat.CDense, r rule, form func(q int) edgeForm) {
	weighted := mat.NewCDense(2*len(r.points), trial.n, nil)
	for q, weight := range r.weights {
		value, slope := rowOf(u, 2*q), rowOf(u, 2*q+1)
		for i, c := range form(q).matrix {
			row, c0, c1 := rowOf(weighted, 2*q+i), scale(weight, c[0]), scale(weight, c[1])
			for j := range row {
				row[j] = c0*value[j] + c1*slope[j]
			}
		}
	}
	s.addBlock(trial, v, weighted)
}

// addData integrates the load of a form.
func (s strip) addData(v *mat.CDense, r rule, g []complex128, form func(q int) edgeForm) {
	for q, weight := range r.weights {
		for i, c := range form(q).load {
			s.addLoad(scale(weight, c*g[q]), rowOf(v, 2*q+i))
		}
	}
}

// samples returns the g of a condition, given ±ik at each point.
func (c Condition) samples(r rule, normal fem.Vec, ik func(q int) complex128) ([]complex128, error) {
	g := make([]complex128, len(r.points))
	for q := range g {
		x := r.points[q][:2]
		if g[q] = c.at(x, normal, ik(q)); !scalar.IsFinite(g[q]) {
			return nil, fmt.Errorf("helmholtz: the data on boundary %q are %g%s", c.boundary, g[q], place(x))
		}
	}
	return g, nil
}

func rowOf(a *mat.CDense, i int) []complex128 {
	raw := a.RawCMatrix()
	return raw.Data[i*raw.Stride:][:raw.Cols]
}
