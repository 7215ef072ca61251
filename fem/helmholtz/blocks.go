package helmholtz

import (
	"context"
	"fmt"
	"math/cmplx"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// An edgeForm is an integrand on an edge. Entry (i, j) of matrix multiplies derivative i
// of v̄ along the normal by derivative j of u, and entry i of load multiplies the former by g.
type edgeForm struct {
	matrix [2][2]complex128
	load   [2]complex128
}

type block = scalar.Block[complex128]

// A workspace holds the samples of one worker.
type workspace struct {
	memory   []complex128
	products scalar.Multiplier[complex128]
}

// newBlock returns zeros, which last until the next reset.
func (w *workspace) newBlock(rows, cols int) block {
	if cap(w.memory)-len(w.memory) < rows*cols {
		w.memory = make([]complex128, 0, 2*(cap(w.memory)+rows*cols))
	}
	data := w.memory[len(w.memory):][:rows*cols]
	w.memory = w.memory[:len(w.memory)+len(data)]
	clear(data)
	return block{Data: data, Rows: rows, Cols: cols, Stride: cols}
}

func (w *workspace) reset() { w.memory = w.memory[:0] }

// eachLocal calls task for every local basis, in parallel.
func (w *waves) eachLocal(ctx context.Context, task func(i int, work *workspace) error) error {
	spaces := make([]workspace, parallel.Workers(0))
	return parallel.For(ctx, len(spaces), len(w.locals), func(worker, i int) error {
		spaces[worker].reset()
		return task(i, &spaces[worker])
	})
}

// A strip is the rows of the matrix and of the load that belong to one local basis.
type strip struct {
	*workspace
	test    *local
	columns []int32
	values  []complex128 // row after row
	load    []complex128
}

// assemble fills one strip after another. The test functions of local i meet the trial
// functions of the locals in neighbors(i).
func (w *waves) assemble(ctx context.Context, neighbors func(i int) []int, fill func(i int, s strip) error) (*linalg.CSROf[complex128], []complex128, error) {
	start := make([]int32, 1, w.unknowns+1)
	columns := make([]int32, 0, 4*w.size*w.unknowns)
	var row []int32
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
	err = w.eachLocal(ctx, func(i int, work *workspace) error {
		l := &w.locals[i]
		from := start[l.first]
		return fill(i, strip{work, l, columns[from:start[l.first+1]], a.Values()[from:start[l.first+l.n]], b[l.first:][:l.n]})
	})
	if err == nil {
		err = a.CheckFinite()
	}
	if err != nil {
		return nil, nil, err
	}
	return a, b, nil
}

// subtract takes weightedᵀ·samples from the columns of a trial basis.
func (s strip) subtract(trial *local, weighted, samples block) {
	at, _ := slices.BinarySearch(s.columns, int32(trial.first))
	s.products.SubtractTransposed(block{Data: s.values[at:], Rows: s.test.n, Cols: trial.n, Stride: len(s.columns)}, weighted, samples)
}

// addLoad adds weight times the conjugate of a row of samples.
func (s strip) addLoad(weight complex128, test []complex128) {
	for i, v := range test {
		s.load[i] += weight * cmplx.Conj(v)
	}
}

// addEdge integrates a form, from samples of the value and the normal derivative.
func (s strip) addEdge(trial *local, v, u block, r rule, form func(q int) edgeForm) {
	weighted := s.newBlock(v.Rows, v.Cols)
	for q, weight := range r.weights {
		value, slope, c := rowOf(v, 2*q), rowOf(v, 2*q+1), form(q).matrix
		for j := range 2 {
			row, c0, c1 := rowOf(weighted, 2*q+j), scale(-weight, c[0][j]), scale(-weight, c[1][j])
			for a := range row {
				row[a] = c0*cmplx.Conj(value[a]) + c1*cmplx.Conj(slope[a])
			}
		}
	}
	s.subtract(trial, weighted, u)
}

// addData integrates the load of a form.
func (s strip) addData(v block, r rule, g []complex128, form func(q int) edgeForm) {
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

func rowOf(a block, i int) []complex128 { return a.Data[i*a.Stride:][:a.Cols] }
