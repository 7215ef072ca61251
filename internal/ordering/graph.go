// Package ordering finds elimination orders that keep a sparse factor small,
// from the graph of the matrix alone. All results are deterministic.
package ordering

import (
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/internal/memory"
)

// A Graph is undirected, with no repeated edges. Loops are ignored. The neighbours of v
// are Adjacent[Start[v]:Start[v+1]].
type Graph struct {
	Start, Adjacent []int32
}

// Len returns the number of vertices.
func (g *Graph) Len() int { return len(g.Start) - 1 }

// Neighbors returns the vertices joined to v.
func (g *Graph) Neighbors(v int32) []int32 { return g.Adjacent[g.Start[v]:g.Start[v+1]] }

// HasMoreEdgesThan reports whether there are more than n edges, loops aside.
func (g *Graph) HasMoreEdgesThan(n int) bool {
	ends := len(g.Adjacent)
	for v := int32(0); ends-(g.Len()-int(v)) <= 2*n && int(v) < g.Len(); v++ {
		if slices.Contains(g.Neighbors(v), v) {
			ends--
		}
	}
	return ends > 2*n
}

func (g *Graph) degree(v int32) int32 { return g.Start[v+1] - g.Start[v] }

// FromPattern returns the graph of A + Aᵀ for a square matrix whose row i has
// the ascending columns cols[start[i]:start[i+1]].
func FromPattern(start, cols []int32) *Graph {
	rows := &Graph{Start: start, Adjacent: cols}
	n := int32(rows.Len())
	columns := rows.transposed()
	g := &Graph{Start: make([]int32, 1, n+1), Adjacent: make([]int32, 0, len(cols))}
	for v := range n {
		a, b := rows.Neighbors(v), columns.Neighbors(v)
		for len(a)+len(b) > 0 {
			var u int32
			switch {
			case len(b) == 0 || len(a) > 0 && a[0] < b[0]:
				u, a = a[0], a[1:]
			case len(a) == 0 || b[0] < a[0]:
				u, b = b[0], b[1:]
			default:
				u, a, b = a[0], a[1:], b[1:]
			}
			if u != v {
				g.Adjacent = append(g.Adjacent, u)
			}
		}
		g.Start = append(g.Start, int32(len(g.Adjacent)))
	}
	return g
}

func (g *Graph) transposed() *Graph {
	n := g.Len()
	start := make([]int32, n+2)
	for _, u := range g.Adjacent {
		start[u+2]++
	}
	for v := range n {
		start[v+2] += start[v+1]
	}
	adjacent := make([]int32, len(g.Adjacent))
	for v := range int32(n) {
		for _, u := range g.Neighbors(v) {
			adjacent[start[u+1]] = v
			start[u+1]++
		}
	}
	return &Graph{Start: start[:n+1], Adjacent: adjacent}
}

// induced returns the subgraph on the given vertices, without loops. The scratch
// slice local covers g, and holds -1 before and after.
func (g *Graph) induced(vertices, local []int32) *Graph {
	edges := 0
	for i, v := range vertices {
		local[v] = int32(i)
		edges += int(g.degree(v))
	}
	storage := memory.Make[int32](len(vertices) + 1 + edges + 1)
	start, adjacent := storage[:len(vertices)+1], storage[len(vertices)+1:]
	next := int32(0)
	for i, v := range vertices {
		local[v] = none
		for _, u := range g.Neighbors(v) {
			adjacent[next] = local[u]
			next += 1 + local[u]>>31
		}
		local[v] = int32(i)
		start[i+1] = next
	}
	for _, v := range vertices {
		local[v] = -1
	}
	return &Graph{Start: start, Adjacent: adjacent[:next]}
}

// withoutHubs orders g by the given method, except that vertices joined to
// more than 10√n others go last. They would make the method quadratic, and
// fill in anyway.
func withoutHubs(g *Graph, method func(*Graph) []int32) []int32 {
	n := g.Len()
	limit := int32(10 * math.Sqrt(float64(n)))
	isHub := func(v int32) bool { return g.degree(v) > limit }
	var hubs []int32
	for v := range int32(n) {
		if isHub(v) {
			hubs = append(hubs, v)
		}
	}
	if len(hubs) == 0 {
		return method(g)
	}
	rest := slices.DeleteFunc(identity(n), isHub)
	order := method(g.induced(rest, allNone(nil, n)))
	for k, i := range order {
		order[k] = rest[i]
	}
	return append(order, hubs...)
}

// allNone returns n copies of none, in the storage of s if that is large enough.
func allNone(s []int32, n int) []int32 {
	if cap(s) < n {
		s = memory.Make[int32](n)
	}
	s = s[:n]
	for i := range s {
		s[i] = none
	}
	return s
}

// identity returns 0, 1, …, n-1.
func identity(n int) []int32 {
	s := memory.Make[int32](n)
	for i := range s {
		s[i] = int32(i)
	}
	return s
}
