package ordering

import "math/bits"

// orderLeaf orders the vertices by minimum degree. The separator vertices
// around them count in the degrees, as in Pellegrini, Roman and Amestoy,
// "Hybridizing nested dissection and halo approximate minimum degree" (2000).
func (d *dissector) orderLeaf(vertices []int32) {
	if len(vertices) <= 2 {
		return
	}
	var small smallGraph
	all, local := d.scratch[:copy(d.scratch, vertices)], d.local
	for i, v := range vertices {
		local[v] = int32(i)
	}
	for i, v := range vertices {
		joined := uint64(1) << (i & 63)
		for _, u := range d.whole.Neighbors(v) {
			if local[u] < 0 {
				local[u] = int32(len(all))
				all = append(all, u)
			}
			joined |= 1 << (local[u] & 63)
		}
		small[i%len(small)] = joined
	}
	if len(all) <= len(small) {
		small.order(vertices)
	} else {
		d.leaves.order(vertices[:0], d.withHalo(all, len(vertices)), len(vertices))
	}
	for k, i := range vertices {
		vertices[k] = all[i]
	}
	for _, v := range all {
		local[v] = none
	}
}

// withHalo returns the graph of all the vertices, which d.local numbers, with the
// edges that touch the first n.
func (d *dissector) withHalo(all []int32, n int) *Graph {
	g := &d.leaf
	g.Start, g.Adjacent = append(g.Start[:0], 0), g.Adjacent[:0]
	for i, v := range all {
		for _, u := range d.whole.Neighbors(v) {
			if j := d.local[u]; j >= 0 && u != v && min(i, int(j)) < n {
				g.Adjacent = append(g.Adjacent, j)
			}
		}
		g.Start = append(g.Start, int32(len(g.Adjacent)))
	}
	return g
}

// A smallGraph holds each vertex and its neighbours as the bits of a word.
type smallGraph [64]uint64

// order eliminates the first len(dst) vertices, and lists them in dst. It takes
// next the one with the fewest neighbours that are not yet joined by the last
// elimination beside it, which is an estimate of the fill.
func (g *smallGraph) order(dst []int32) {
	var key [64]int32
	open := uint64(1)<<len(dst) - 1
	for v := range dst {
		degree := bits.OnesCount64(g[v]) - 1
		key[v] = int32(degree*(degree-1))<<6 | int32(v)
	}
	for k := range dst {
		least := int32(1 << 30)
		for _, candidate := range key[:len(dst)] {
			least = min(least, candidate)
		}
		pivot := least & 63
		dst[k], key[pivot], open = pivot, 1<<30, open&^(1<<pivot)
		clique := g[pivot] &^ (1 << pivot)
		joined := bits.OnesCount64(clique) - 1
		for rest := clique & open; rest != 0; rest &= rest - 1 {
			v := bits.TrailingZeros64(rest) & 63
			g[v] = g[v]&^(1<<pivot) | clique
			degree := bits.OnesCount64(g[v]) - 1
			key[v] = int32(degree*(degree-1)-joined*(joined-1))<<6 | int32(v)
		}
	}
}
