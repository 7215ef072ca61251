package stochastic

import (
	"context"
	"slices"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// An elementMatrix is the part of ΨᵀKΨ from one element, with its work space.
type elementMatrix struct {
	order          int
	lower          []float64 // order × order, of which the lower triangle is set
	values, forces []float64
}

// assemble returns ΨᵀKΨ. It goes element by element, where the functions make a dense
// matrix, and sums in the order of the elements.
func (b *builder) assemble(ctx context.Context) (*linalg.CSR, error) {
	covers := make([][]*group, b.partition.Len())
	for i, g := range b.functions.groups {
		for _, e := range b.patches[i] {
			covers[e] = append(covers[e], g)
		}
	}
	pattern, err := b.pattern(covers)
	if err != nil {
		return nil, err
	}
	a := linalg.NewCSR(pattern, nil)
	parts := make([]elementMatrix, 2*min(parallel.Workers(b.opts.Workers), len(covers)))
	for first := 0; first < len(covers); first += len(parts) {
		count := min(len(parts), len(covers)-first)
		err := parallel.For(ctx, b.opts.Workers, count, func(_, i int) error {
			return parts[i].compute(b.Diffusion, first+i, covers[first+i])
		})
		if err != nil {
			return nil, err
		}
		for i := range count {
			parts[i].addTo(a, covers[first+i])
		}
	}
	for i := range b.functions.len {
		cols, values := a.Row(i)
		for at, j := range cols {
			if int(j) > i {
				values[at] = a.At(int(j), i)
			}
		}
	}
	return a, a.CheckFinite()
}

// pattern couples the functions that share an element.
func (b *builder) pattern(covers [][]*group) (*linalg.Pattern, error) {
	start, seen := []int32{0}, make([]*group, b.functions.len)
	var cols, row []int32
	for i, g := range b.functions.groups {
		row = row[:0]
		for _, e := range b.patches[i] {
			for _, h := range covers[e] {
				for k := 0; k < h.count && seen[h.first] != g; k++ {
					row = append(row, int32(h.first+k))
				}
				seen[h.first] = g
			}
		}
		slices.Sort(row)
		for range g.count {
			cols = append(cols, row...)
			start = append(start, int32(len(cols)))
		}
	}
	return linalg.PatternFromRows(b.functions.len, start, cols)
}

func (m *elementMatrix) compute(d *Diffusion, e int, groups []*group) error {
	var terms []int
	m.order = 0
	for _, g := range groups {
		m.order, terms = m.order+g.count, append(terms, g.terms...)
	}
	if m.order == 0 {
		return nil
	}
	slices.Sort(terms)
	terms = slices.Compact(terms)
	spatial, err := d.elementStiffness(e)
	if err != nil {
		return err
	}
	a, err := d.operator(terms, spatial)
	if err != nil {
		return err
	}
	n := len(terms) * len(d.nodes[e])
	values, forces := scalar.Grow(&m.values, m.order*n), scalar.Grow(&m.forces, m.order*n)
	gather(values, groups, terms, d.nodes[e])
	for f := range m.order {
		a.Apply(forces[f*n:][:n], values[f*n:][:n])
	}
	const panel = 96
	scalar.Grow(&m.lower, m.order*m.order)
	for from := 0; from < m.order; from += panel {
		rows, cols := min(panel, m.order-from), min(from+panel, m.order)
		simd.Mul(simd.RowMajor(m.lower[from*m.order:], rows, cols, m.order), 1,
			simd.RowMajor(values[from*n:], rows, n, n), simd.RowMajor(forces, cols, n, n).T())
	}
	return nil
}

// gather sets dst to one function after another, in the given terms and at the given nodes.
func gather(dst []float64, groups []*group, terms, nodes []int) {
	clear(dst)
	places, size := make([]int, len(nodes)), len(terms)*len(nodes)
	for _, g := range groups {
		for at, i := range nodes {
			var ok bool
			if places[at], ok = slices.BinarySearch(g.nodes, i); !ok {
				places[at] = -1
			}
		}
		for t, term := range g.terms {
			slot, _ := slices.BinarySearch(terms, term)
			for k := range g.count {
				to, from := dst[k*size+slot*len(nodes):], g.row(t, k)
				for at, place := range places {
					if place >= 0 {
						to[at] = from[place]
					}
				}
			}
		}
		dst = dst[g.count*size:]
	}
}

// addTo adds the lower triangle to that of a.
func (m *elementMatrix) addTo(a *linalg.CSR, groups []*group) {
	var numbers []int32
	for _, g := range groups {
		for k := range g.count {
			numbers = append(numbers, int32(g.first+k))
		}
	}
	for r, i := range numbers {
		cols, values := a.Row(int(i))
		at := 0
		for c, v := range m.lower[r*m.order:][:r+1] {
			for cols[at] != numbers[c] {
				at++
			}
			values[at] += v
		}
	}
}
