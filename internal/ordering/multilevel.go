package ordering

// A weighted graph is a coarsened one: a vertex or an edge stands for as many
// as its weight. Nil weights are all 1.
type weighted struct {
	*Graph
	vertexWeights, edgeWeights []int32
}

func (g weighted) vertexWeight(v int32) int32 {
	if g.vertexWeights == nil {
		return 1
	}
	return g.vertexWeights[v]
}

func (g weighted) edgeWeight(e int32) int32 {
	if g.edgeWeights == nil {
		return 1
	}
	return g.edgeWeights[e]
}

const (
	coarsestSize = 200
	seedCuts     = 6 // tried on the coarsest graph
)

// multilevelCut cuts a coarsened copy of g, which has no loops, and refines the
// cut on the way back, after Karypis and Kumar, "A fast and high quality
// multilevel scheme for partitioning irregular graphs" (1998).
func (d *dissector) multilevelCut(g weighted) *cut {
	if g.Len() <= coarsestSize {
		return d.grownCut(g)
	}
	coarse, parent := g.coarsen()
	if coarse.Len() > g.Len()*9/10 {
		return d.grownCut(g)
	}
	below := d.multilevelCut(coarse)
	c := newCut(g.Graph)
	c.weight = below.weight
	for v, p := range parent {
		c.side[v] = below.side[p]
	}
	d.refiner.refine(g, c)
	return c
}

// grownCut returns the best of several cuts, each made by growing the left side
// from a seed to half the weight and refining.
func (d *dissector) grownCut(g weighted) (best *cut) {
	n, level := int32(g.Len()), make([]int32, g.Len())
	for trial := range seedCuts {
		c := newCut(g.Graph)
		for v := range n {
			c.side[v] = right
			c.weight[right] += g.vertexWeight(v)
		}
		d.search.from(g.Graph, c.vertices, level, int32(trial*g.Len()/seedCuts))
		for _, v := range d.search.queue {
			if c.weight[left] >= c.weight[right] {
				break
			}
			c.move(g, v, left)
			for _, u := range g.Neighbors(v) {
				if c.side[u] == right {
					c.move(g, u, separator)
				}
			}
		}
		d.refiner.refine(g, c)
		if best == nil || c.cost() < best.cost() {
			best = c
		}
	}
	return best
}

func (c *cut) move(g weighted, v int32, to uint8) {
	w := g.vertexWeight(v)
	c.weight[c.side[v]] -= w
	c.weight[to] += w
	c.side[v] = to
}

// coarsen merges each vertex with the free neighbour that is most strongly
// joined to it for its weight. It returns the smaller graph and the vertex
// that each old one went to.
func (g weighted) coarsen() (coarse weighted, parent []int32) {
	n := int32(g.Len())
	parent = allNone(nil, int(n))
	pairs := make([][2]int32, 0, n/2+n/8)
	for v := range n {
		if parent[v] != none {
			continue
		}
		mate, strongest := v, float32(0)
		for e := g.Start[v]; e < g.Start[v+1]; e++ {
			if u := g.Adjacent[e]; parent[u] == none {
				if strength := float32(g.edgeWeight(e)) / float32(g.vertexWeight(u)); strength > strongest {
					mate, strongest = u, strength
				}
			}
		}
		parent[v], parent[mate] = int32(len(pairs)), int32(len(pairs))
		pairs = append(pairs, [2]int32{v, mate})
	}

	edges := len(g.Adjacent) * 2 / 3
	start, adjacent, edgeWeights := make([]int32, len(pairs)+1), make([]int32, 0, edges), make([]int32, 0, edges)
	vertexWeights := make([]int32, len(pairs))
	slot := allNone(nil, len(pairs)) // latest edge to each coarse vertex
	for p, pair := range pairs {
		for i, v := range pair {
			if i == 1 && v == pair[0] {
				break
			}
			vertexWeights[p] += g.vertexWeight(v)
			for e := g.Start[v]; e < g.Start[v+1]; e++ {
				switch q := parent[g.Adjacent[e]]; {
				case int(q) == p:
				case slot[q] >= start[p]:
					edgeWeights[slot[q]] += g.edgeWeight(e)
				default:
					slot[q] = int32(len(adjacent))
					adjacent, edgeWeights = append(adjacent, q), append(edgeWeights, g.edgeWeight(e))
				}
			}
		}
		start[p+1] = int32(len(adjacent))
	}
	return weighted{&Graph{Start: start, Adjacent: adjacent}, vertexWeights, edgeWeights}, parent
}
