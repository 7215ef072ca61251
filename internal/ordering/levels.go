package ordering

import (
	"math"
	"slices"
)

// A searcher finds separators among the levels of breadth-first searches.
//
// A search keeps to some vertices, and writes their levels into a slice that
// covers the graph and is not negative at the others.
type searcher struct {
	queue  []int32 // vertices in the order found, with room for all
	roots  []int32
	counts []int32 // by level; all 0 between uses
}

// spread extends the search from queue[head:] to all vertices that it can reach.
func (s *searcher) spread(g *Graph, level []int32, head int) {
	queue, tail := s.queue[:cap(s.queue)], len(s.queue)
	for ; head < tail; head++ {
		v := queue[head]
		next := level[v] + 1
		for _, u := range g.Neighbors(v) {
			if level[u] < 0 {
				level[u], queue[tail] = next, u
				tail++
			}
		}
	}
	s.queue = queue[:tail]
}

// from searches the vertices from all the roots at once.
func (s *searcher) from(g *Graph, vertices, level []int32, roots ...int32) {
	for _, v := range vertices {
		level[v] = none
	}
	s.queue = append(s.queue[:0], roots...)
	for _, v := range s.queue {
		level[v] = 0
	}
	s.spread(g, level, 0)
}

// components fills the queue with one connected component of the vertices of c
// after another, and returns where each ends. It starts at a vertex of least
// degree, which in a mesh is a corner.
func (s *searcher) components(g *Graph, c *cut, level []int32) (ends []int) {
	vertices := c.vertices
	for _, v := range vertices {
		level[v] = none
	}
	corner := leastJoined(g, vertices, c.side)
	s.queue = s.queue[:0]
	for next := 0; len(s.queue) < len(vertices); corner, next = vertices[next%len(vertices)], next+1 {
		if level[corner] < 0 {
			level[corner] = 0
			s.queue = append(s.queue, corner)
			s.spread(g, level, len(s.queue)-1)
			ends = append(ends, len(s.queue))
		}
	}
	return ends
}

// leastJoined returns the candidate with the fewest neighbours that are not settled.
func leastJoined(g *Graph, candidates []int32, side []uint8) (best int32) {
	least := math.MaxInt
	for _, v := range candidates {
		degree := 0
		for _, u := range g.Neighbors(v) {
			degree += 1 - int(side[u]+1)/(settled+1)
		}
		if degree < least {
			best, least = v, degree
		}
	}
	return best
}

// lastLevel returns the vertices farthest from the roots.
func (s *searcher) lastLevel(level []int32) []int32 {
	first := len(s.queue) - 1
	for first > 0 && level[s.queue[first-1]] == level[s.queue[first]] {
		first--
	}
	s.roots = append(s.roots[:0], s.queue[first:]...)
	return s.roots
}

// levelCut tries the levels of the search just made through the connected vertices
// of c, and those of one from its far end, which it leaves in level. On a grid the
// far end is a whole side, so the levels are straight. It sets c to the best if that
// costs less than the given cost, and returns the lower of the two.
func (s *searcher) levelCut(g *Graph, c *cut, cost float64, level []int32) float64 {
	try := func() {
		if choice := s.bestLevel(c.vertices, level); choice.cost < cost {
			cost = choice.cost
			choice.apply(c)
		}
	}
	try()
	if far := s.lastLevel(level); len(far) > 1 && int(level[far[0]])*2+1 == len(far) {
		// Seen from the corner of a square, two sides are equally far. A step along an edge breaks the tie.
		s.from(g, c.vertices, level, leastJoined(g, s.queue[1:min(4, len(s.queue))], c.side))
	}
	s.from(g, c.vertices, level, s.lastLevel(level)...)
	try()
	return cost
}

// A levelChoice is the cut at one level of a search.
type levelChoice struct {
	level  []int32
	at     int32
	weight [3]int32
	cost   float64
}

func (s *searcher) bestLevel(vertices, level []int32) levelChoice {
	counts, low, high := s.counts, int32(math.MaxInt32), int32(0)
	for _, v := range vertices {
		l := level[v]
		if int(l) >= len(counts) {
			counts = slices.Concat(counts, make([]int32, l+64))
		}
		counts[l]++
		low, high = min(low, l), max(high, l)
	}
	s.counts = counts
	best, before := levelChoice{level: level, cost: math.Inf(1)}, int32(0)
	for l := low; l <= high; l++ {
		weight := [3]int32{left: before, right: int32(len(vertices)) - before - counts[l], separator: counts[l]}
		if cost := cutCost(weight); cost < best.cost {
			best.at, best.weight, best.cost = l, weight, cost
		}
		before, counts[l] = before+counts[l], 0
	}
	return best
}

func (choice *levelChoice) apply(c *cut) {
	c.weight = choice.weight
	level, at, sides := choice.level, choice.at, c.side
	for _, v := range c.vertices {
		side := uint8(separator)
		if level[v] < at {
			side = left
		}
		if level[v] > at {
			side = right
		}
		sides[v] = side
	}
}
