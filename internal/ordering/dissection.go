package ordering

import (
	"math"

	"github.com/chaoscale/chaoscale/internal/memory"
)

const (
	// leafSize is the size at which dissection hands over to minimum degree.
	leafSize = 24
	// refinedSize is the size from which a cut along a level is refined.
	refinedSize = 1000
	// The multilevel search costs many times the others, in proportion to the edges,
	// and saves a share of the work of a factorisation, which goes with the cube of
	// the separator. It is tried on parts of at least multilevelSize vertices where
	// that cube is multilevelGain times the number of edges.
	multilevelSize = 5000
	multilevelGain = 250
)

// NestedDissection returns the vertices in an order that puts a small separator
// last and orders the parts on its two sides likewise; see George, "Nested
// dissection of a regular finite element mesh" (1973).
func NestedDissection(g *Graph) []int32 {
	return withoutHubs(g, func(g *Graph) []int32 {
		d, order := newDissector(g), identity(g.Len())
		var h heritage
		storage := memory.Make[int32](len(h.levels) * g.Len())
		for i := range h.levels {
			h.levels[i] = storage[i*g.Len():][:g.Len()]
		}
		d.dissect(order, h)
		return order
	})
}

type dissector struct {
	whole   *Graph
	side    []uint8 // of the vertices of the current part; those round it are settled
	local   []int32 // all -1 between uses
	scratch []int32
	search  searcher
	refiner refiner
	leaves  quotientGraph
	leaf    Graph
}

func newDissector(g *Graph) *dissector {
	n := g.Len()
	return &dissector{whole: g, side: make([]uint8, n), local: allNone(nil, n), scratch: memory.Make[int32](n), search: searcher{queue: memory.Make[int32](n)}}
}

// A heritage is what a part knows from the parts that it was cut from. A level of
// a search through those separates this one too, and costs no pass over the edges.
type heritage struct {
	levels [4][]int32 // the first few are known, newest first, and the last is scratch
	known  int
	// After a search that finds no better cut, so many generations go without one.
	wait, patience int
	// futile counts the refinements in a row that gained nothing, as on a grid.
	futile int
}

// dissect puts the given vertices into elimination order.
func (d *dissector) dissect(vertices []int32, h heritage) {
	if len(vertices) <= leafSize {
		d.orderLeaf(vertices)
		return
	}
	best, cost := &cut{side: d.side, vertices: vertices}, math.Inf(1)
	var chosen levelChoice
	for _, level := range h.levels[:h.known] {
		if choice := d.search.bestLevel(vertices, level); choice.cost < cost {
			chosen, cost = choice, choice.cost
		}
	}
	if h.known > 0 {
		chosen.apply(best)
	}
	if h.wait--; h.wait < 0 || !best.isProper() {
		fresh := h.levels[len(h.levels)-1]
		if ends := d.search.components(d.whole, best, fresh); len(ends) > 1 {
			copy(vertices, d.search.queue)
			from := 0
			for _, end := range ends {
				d.dissect(vertices[from:end], h)
				from = end
			}
			return
		}
		if d.search.levelCut(d.whole, best, cost, fresh) < 0.99*cost {
			copy(h.levels[1:], h.levels[:])
			h.levels[0], h.known, h.patience = fresh, min(h.known+1, len(h.levels)-1), 0
		} else {
			h.patience = 4*h.patience + 1
			h.wait = h.patience
		}
	}
	best.thin(d.whole)
	if len(vertices) >= refinedSize {
		if before := best.cost(); h.futile < 2 {
			d.refiner.refine(weighted{Graph: d.whole}, best)
			if h.futile++; best.cost() < before {
				h.futile = 0
			}
		}
		d.tryMultilevel(best)
	}
	if !best.isProper() {
		d.orderLeaf(vertices) // close to a clique
		return
	}
	size := best.weight
	next := [4]int32{0, size[left], size[left] + size[right]}
	for _, v := range d.scratch[:copy(d.scratch, vertices)] {
		side := d.side[v] & 3
		vertices[next[side]] = v
		next[side]++
	}
	for _, v := range vertices[size[left]+size[right]:] {
		d.side[v] = settled
	}
	d.dissect(vertices[:size[left]], h)
	d.dissect(vertices[size[left]:][:size[right]], h)
}

// tryMultilevel replaces c by a multilevel cut, if one is worth finding and is better.
func (d *dissector) tryMultilevel(c *cut) {
	n, size := float64(len(c.vertices)), float64(c.weight[separator])
	edges := n * float64(len(d.whole.Adjacent)) / float64(d.whole.Len())
	if n < multilevelSize || size*size*size < multilevelGain*edges {
		return
	}
	if other := d.multilevelCut(weighted{Graph: d.whole.induced(c.vertices, d.local)}); other.cost() < c.cost() {
		c.weight = other.weight
		for i, v := range c.vertices {
			c.side[v] = other.side[i]
		}
	}
}

// The sides of a cut.
const (
	left = iota
	right
	separator
	settled // by an earlier cut
)

// A cut parts some vertices of a graph so that no edge joins left to right.
type cut struct {
	vertices []int32
	side     []uint8 // by vertex of the graph
	weight   [3]int32
}

// newCut returns a cut of a whole graph, with every vertex on the left and no weights.
func newCut(g *Graph) *cut { return &cut{vertices: identity(g.Len()), side: make([]uint8, g.Len())} }

func (c *cut) isProper() bool {
	w := c.weight
	return w[left] > 0 && w[right] > 0 && w[separator] <= w[left]+w[right]
}

// cost is |S|/(|L|·|R|) for separator S, with an extra penalty on lopsided cuts.
func (c *cut) cost() float64 { return cutCost(c.weight) }

func cutCost(weight [3]int32) float64 {
	l, r, s := float64(weight[left]), float64(weight[right]), float64(weight[separator])
	product, square := 4*l*r+1e-9, (l+r)*(l+r)+1
	return (s + 0.5) * square * square / ((l + r + 1) * product * product)
}

// thin moves to one side the separator vertices with no neighbour on the other.
func (c *cut) thin(g *Graph) {
	for _, v := range c.vertices {
		if c.side[v] != separator {
			continue
		}
		touched := 0
		for _, u := range g.Neighbors(v) {
			touched |= 1 << (c.side[u] & 3)
		}
		switch {
		case touched&(1<<right) == 0:
			c.move(weighted{Graph: g}, v, left)
		case touched&(1<<left) == 0:
			c.move(weighted{Graph: g}, v, right)
		}
	}
}
