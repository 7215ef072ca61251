package supernodal

import (
	"github.com/chaoscale/chaoscale/internal/memory"
	"github.com/chaoscale/chaoscale/internal/ordering"
)

const none = -1

// A Tree is the elimination tree of a graph with the size of each column of the
// factor L. Columns are numbered in a postorder of the tree, which changes no fill.
type Tree struct {
	graph    *ordering.Graph
	order    []int32 // vertex of each column
	position []int32 // column of each vertex
	parent   []int32
	count    []int32 // entries in each column, the diagonal included
}

// NewTree returns the tree for eliminating the vertices of g in the given order.
// Its time is nearly linear in the size of g, however large the factor.
func NewTree(g *ordering.Graph, order []int32) *Tree {
	n := len(order)
	storage := memory.Make[int32](7 * n) // one array, as its pages cost more than its arithmetic
	part := func(i int) []int32 { return storage[i*n : (i+1)*n : (i+1)*n] }
	t := &Tree{graph: g, order: order, position: part(0), parent: part(1), count: part(2)}
	for j, v := range order {
		t.position[v] = int32(j)
	}
	t.link(part(3))
	first, spare := part(3), t.parent
	t.postorder(first, part(4), part(5), part(6))
	t.countColumns(first, part(6), spare)
	return t
}

// Entries returns the number of entries of L.
func (t *Tree) Entries() (n int64) {
	for _, c := range t.count {
		n += int64(c)
	}
	return n
}

// Work returns the number of multiplications in a factorisation.
func (t *Tree) Work() (w float64) {
	for _, c := range t.count {
		w += float64(c) * float64(c) / 2
	}
	return w
}

// link finds the parents, after Liu, "The role of elimination trees in sparse
// factorization" (1990).
func (t *Tree) link(root []int32) { // root holds a shortcut towards the root so far
	for j, v := range t.order {
		j := int32(j)
		t.parent[j], root[j] = none, j
		for _, u := range t.graph.Neighbors(v) {
			for i := t.position[u]; i < j; {
				up := root[i]
				root[i] = j
				if up == i {
					t.parent[i] = j
					break
				}
				i = up
			}
		}
	}
}

// postorder renumbers the columns so that each subtree is a range that ends in
// its root, and sets first to where each range starts. The new order and parents
// take the given storage, and size holds zeros.
func (t *Tree) postorder(first, order, parent, size []int32) {
	n := len(t.order)
	for j, p := range t.parent {
		size[j]++
		if p != none {
			size[p] += size[j]
		}
	}
	// From the top down, each node takes the end of what its parent has left.
	free, rootsFree := t.count, int32(n)
	for j := n - 1; j >= 0; j-- {
		end, up := &rootsFree, int32(none)
		if p := t.parent[j]; p != none {
			end, up = &free[p], t.position[t.order[p]]
		}
		k := *end - 1
		*end -= size[j]
		free[j] = k
		order[k], parent[k], first[k] = t.order[j], up, *end
		t.position[t.order[j]] = k
	}
	t.order, t.parent = order, parent
}

// countColumns follows Gilbert, Ng and Peyton, "An efficient algorithm to
// compute row and column counts for sparse Cholesky factorization" (1994).
// Row i of L is a subtree with root i, and count[j] is the number of such
// subtrees that hold j. Each puts +1 on its leaves, -1 where two successive
// leaves meet and -1 above its root, and these marks are summed up the tree.
func (t *Tree) countColumns(first, lastLeaf, merged []int32) {
	clear(t.count)
	for j := range merged {
		lastLeaf[j], merged[j] = none, int32(j)
	}
	for j, v := range t.order {
		j := int32(j)
		if first[j] == j {
			t.count[j]++
		}
		for _, u := range t.graph.Neighbors(v) {
			i := t.position[u]
			if i <= j || lastLeaf[i] >= first[j] {
				continue
			}
			t.count[j]++
			if meet := lastLeaf[i]; meet != none {
				for merged[meet] != meet {
					merged[meet] = merged[merged[meet]]
					meet = merged[meet]
				}
				t.count[meet]--
			}
			lastLeaf[i] = j
		}
		if p := t.parent[j]; p != none {
			t.count[p] += t.count[j] - 1
			merged[j] = p
		}
	}
}
