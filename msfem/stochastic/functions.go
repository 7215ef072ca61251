package stochastic

import (
	"slices"

	"github.com/chaoscale/chaoscale/internal/memory"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// A group is the functions of one coarse vertex, which share their support.
type group struct {
	vertex       int
	first, count int   // their numbers in the space
	nodes        []int // where they may be non-zero; fine nodes ascend
	terms        []int // the polynomials that they hold, ascending from 0
	// values is indexed by term, then function, then node, so that the means, which
	// are all that a deterministic source needs, lie together.
	values []float64
}

func (g *group) size() int { return len(g.terms) * g.count * len(g.nodes) }

// row returns the coefficient of g.terms[t] in function k.
func (g *group) row(t, k int) []float64 {
	n := len(g.nodes)
	return g.values[(t*g.count+k)*n:][:n]
}

// set stores function k, given as one term after another.
func (g *group) set(k int, u []float64) {
	for t := range g.terms {
		copy(g.row(t, k), u[t*len(g.nodes):])
	}
}

// functions are those of a space, by ascending vertex.
type functions struct {
	groups []*group
	len    int
	values []float64 // of all groups
}

// newFunctions numbers the functions of the groups and gives them storage: values if
// that is not nil, and otherwise new storage that starts as a copy of any that they had.
func newFunctions(groups []*group, values []float64) *functions {
	f, size := &functions{groups: groups, values: values}, 0
	for _, g := range groups {
		g.first, f.len, size = f.len, f.len+g.count, size+g.size()
	}
	if values == nil {
		f.values = memory.Make[float64](size)
	}
	rest := f.values
	for _, g := range groups {
		copy(rest, g.values)
		g.values, rest = rest[:g.size()], rest[g.size():]
	}
	return f
}

// of returns the group of a vertex, which is empty if it has no function.
func (f *functions) of(vertex int) *group {
	if at, ok := slices.BinarySearchFunc(f.groups, vertex, func(g *group, v int) int { return g.vertex - v }); ok {
		return f.groups[at]
	}
	return &group{}
}

// project adds to dst the product of a load with one chaos coefficient of each function.
func (f *functions) project(dst []float64, term int, load []float64) {
	var local []float64
	for _, g := range f.groups {
		t, ok := slices.BinarySearch(g.terms, term)
		if !ok {
			continue
		}
		local = slices.Grow(local[:0], len(g.nodes))[:len(g.nodes)]
		for at, i := range g.nodes {
			local[at] = load[i]
		}
		for k := range g.count {
			dst[g.first+k] += simd.Dot(g.row(t, k), local)
		}
	}
}

// expand adds to dst one chaos coefficient of the combination c of the functions.
func (f *functions) expand(dst []float64, term int, c []float64) {
	var local []float64
	for _, g := range f.groups {
		t, ok := slices.BinarySearch(g.terms, term)
		if !ok {
			continue
		}
		local = slices.Grow(local[:0], len(g.nodes))[:len(g.nodes)]
		simd.Scale(local, c[g.first], g.row(t, 0))
		for k := 1; k < g.count; k++ {
			simd.Axpy(local, c[g.first+k], g.row(t, k))
		}
		for at, i := range g.nodes {
			dst[i] += local[at]
		}
	}
}

// addAt adds to dst, which has an entry for each term, a multiple of the combination c at a node.
func (f *functions) addAt(dst []float64, weight float64, node int, c []float64) {
	for _, g := range f.groups {
		at, ok := slices.BinarySearch(g.nodes, node)
		if !ok {
			continue
		}
		for t, term := range g.terms {
			for k := range g.count {
				dst[term] += weight * c[g.first+k] * g.row(t, k)[at]
			}
		}
	}
}

// means returns the matrix whose rows are the means of the functions at n nodes.
func (f *functions) means(n int) (*linalg.CSR, error) {
	start := []int32{0}
	var cols []int32
	var values []float64
	for _, g := range f.groups {
		for k := range g.count {
			for _, i := range g.nodes {
				cols = append(cols, int32(i))
			}
			start, values = append(start, int32(len(cols))), append(values, g.row(0, k)...)
		}
	}
	pattern, err := linalg.PatternFromRows(n, start, cols)
	if err != nil {
		return nil, err
	}
	return linalg.NewCSR(pattern, values), nil
}

// times returns the functions whose values are the products of the means of f with the columns of q.
func (f *functions) times(q *linalg.CSR) *functions {
	_, n := q.Dims()
	groups, place := make([]*group, len(f.groups)), make([]int, n)
	for at, g := range f.groups {
		h := &group{vertex: g.vertex, count: g.count, terms: []int{0}}
		for _, i := range g.nodes {
			for _, j := range q.Pattern().Row(i) {
				if place[j] == 0 {
					h.nodes = append(h.nodes, int(j))
					place[j] = len(h.nodes)
				}
			}
		}
		h.values = make([]float64, h.size())
		for k := range g.count {
			sums := h.row(0, k)
			for at, v := range g.row(0, k) {
				cols, weights := q.Row(g.nodes[at])
				for c, j := range cols {
					sums[place[j]-1] += v * weights[c]
				}
			}
		}
		for _, j := range h.nodes {
			place[j] = 0
		}
		groups[at] = h
	}
	return newFunctions(groups, nil)
}
