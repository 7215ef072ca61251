package lod

import (
	"context"
	"slices"

	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// A problem is a patch with the functions that minimise energy on it.
type problem struct {
	center   int // the element that an error names
	elements []int
	sources  []func() []part

	parts          map[int][]part // by element
	functions      []int          // ascending
	layout         *layout
	constraints    int
	rows           [][]int   // of the constraints of each element; none if they are relaxed
	u, multipliers []float64 // of one function after another
}

// on returns the unknowns and the constraints of an element of the patch.
func (q *problem) on(e int) (places []int32, rows []int) {
	at, _ := slices.BinarySearch(q.elements, e)
	rim := len(q.layout.places) / len(q.elements)
	return q.layout.places[at*rim:][:rim], q.rows[at]
}

// solve finds the functions of a problem on the skeleton of its patch.
func (b *builder) solve(ctx context.Context, w *worker, q *problem) (err error) {
	var parts []part
	for _, source := range q.sources {
		parts = append(parts, source()...)
	}
	q.parts = map[int][]part{}
	for _, own := range parts {
		q.functions, q.parts[own.element] = append(q.functions, own.function), append(q.parts[own.element], own)
	}
	slices.Sort(q.functions)
	q.functions = slices.Compact(q.functions)
	if q.layout, err = b.layoutOf(w, q.elements); err != nil {
		return err
	}
	defer func() { q.layout = &layout{unknowns: q.layout.unknowns, places: q.layout.places} }()

	spring := 0.0
	if q.layout.unknowns > 0 {
		a := q.layout.assemble(&w.values, len(b.rims[0]), func(at int) []float64 { return b.blocks[q.elements[at]].schur })
		if slices.Min(q.layout.places) >= 0 { // nothing but the constraints fixes the level
			spring = a.Values()[0]
			a.Values()[0] += spring
		}
		if err := w.factor(ctx, q.layout.analysis, a); err != nil {
			return err
		}
	}
	constraints, compliance, err := b.constrain(q)
	if err != nil {
		return err
	}
	if err := w.minimizer.Factor(w.factors, constraints, compliance); err != nil {
		return err
	}
	q.u, q.multipliers = make([]float64, len(q.functions)*q.layout.unknowns), make([]float64, len(q.functions)*q.constraints)
	for _, own := range parts {
		b.addPart(q, own)
	}
	if err := w.minimizer.Minimize(q.u, q.multipliers, len(q.functions)); err != nil || spring == 0 {
		return err
	}
	return q.release(w, spring)
}

// release undoes the spring that tied the first unknown to zero, by the formula of
// Sherman and Morrison.
func (q *problem) release(w *worker, spring float64) error {
	n, m := q.layout.unknowns, q.constraints
	u, multipliers := unit(n, 0), make([]float64, m)
	if err := w.minimizer.Minimize(u, multipliers, 1); err != nil {
		return err
	}
	for f := range q.functions {
		force := spring * q.u[f*n] / (1 - spring*u[0])
		simd.Axpy(q.u[f*n:][:n], force, u)
		simd.Axpy(q.multipliers[f*m:][:m], force, multipliers)
	}
	return nil
}

// constrain numbers the constraints of a patch and sums B̃ and C, which are nil if there are none.
func (b *builder) constrain(q *problem) (*linalg.CSR, []float64, error) {
	q.rows = make([][]int, len(q.elements))
	if b.relaxed {
		return nil, nil, nil
	}
	rowOf := map[int]int{}
	for at, e := range q.elements {
		for _, number := range b.blocks[e].numbers {
			if _, known := rowOf[number]; !known {
				rowOf[number] = len(rowOf)
			}
			q.rows[at] = append(q.rows[at], rowOf[number])
		}
	}
	m := len(rowOf)
	if q.constraints = m; m == 0 {
		return nil, nil, nil
	}
	var is, js []int
	var values []float64
	compliance := make([]float64, m*m)
	for _, e := range q.elements {
		c := b.blocks[e]
		places, rows := q.on(e)
		for r, row := range rows {
			for s, col := range rows {
				compliance[row*m+col] += c.compliance[r*len(rows)+s]
			}
			for at, place := range places {
				if place >= 0 {
					is, js, values = append(is, row), append(js, int(place)), append(values, c.coupling[r*len(places)+at])
				}
			}
		}
	}
	constraints, err := linalg.FromTriplets(m, q.layout.unknowns, is, js, values)
	return constraints, compliance, err
}

// addPart adds a part to the load and the data of its function.
func (b *builder) addPart(q *problem, own part) {
	c := b.blocks[own.element]
	f, _ := slices.BinarySearch(q.functions, own.function)
	places, rows := q.on(own.element)
	load := make([]float64, len(places))
	copy(load, own.load)
	if addProduct(load, -1, own.offset, c.schur); b.relaxed {
		addProduct(load, 1, own.data, c.coupling)
	}
	for at, place := range places {
		if place >= 0 {
			q.u[f*q.layout.unknowns+int(place)] += load[at]
		}
	}
	for r, row := range rows {
		g := &q.multipliers[f*q.constraints+row]
		if own.data != nil {
			*g += own.data[r]
		}
		if own.offset != nil {
			*g -= simd.Dot(c.coupling[r*len(places):][:len(places)], own.offset)
		}
	}
}
