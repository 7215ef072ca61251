package ordering

import (
	"github.com/chaoscale/chaoscale/internal/memory"
)

// A refiner shrinks a separator by moving its vertices to one side, which draws
// their neighbours from the other side into it. As in Fiduccia and Mattheyses,
// "A linear-time heuristic for improving network partitions" (1982), it takes
// the best move even if that does harm, and in the end returns to the best cut seen.
type refiner struct {
	gain    []int32 // fall in the separator's weight if the vertex moves
	offers  []offer // a max-heap, in which an offer lapses when the gain changes
	history []offer // vertices that changed side, with the side they left as key
}

type offer struct {
	key    int64
	vertex int32
}

const maxSweeps = 10

func (r *refiner) refine(g weighted, c *cut) {
	if len(r.gain) < g.Len() {
		r.gain = memory.Make[int32](g.Len())
	}
	to := uint8(left)
	if c.weight[right] < c.weight[left] {
		to = right
	}
	for sweep, failures := 0, 0; sweep < maxSweeps && failures < 2; sweep++ {
		failures++
		if r.sweep(g, c, to) {
			failures = 0
		}
		to = 1 - to
	}
}

// sweep moves vertices to the given side and reports whether the cut got better.
func (r *refiner) sweep(g weighted, c *cut, to uint8) bool {
	other := 1 - to
	r.offers, r.history = r.offers[:0], r.history[:0]
	clock := int64(0) // among equal gains the latest offer wins, so moves follow one another along the cut
	propose := func(v int32) {
		clock++
		r.push(offer{key: int64(r.gain[v])<<32 + clock, vertex: v})
	}
	rate := func(v int32) {
		r.gain[v] = g.vertexWeight(v)
		for _, u := range g.Neighbors(v) {
			if c.side[u] == other {
				r.gain[v] -= g.vertexWeight(u)
			}
		}
		propose(v)
	}
	move := func(v int32, side uint8) {
		r.history = append(r.history, offer{key: int64(c.side[v]), vertex: v})
		c.move(g, v, side)
	}
	for _, v := range c.vertices {
		if c.side[v] == separator {
			rate(v)
		}
	}

	patience := min(3*len(r.offers), 1000)
	best, keep := c.cost(), 0
	for idle := 0; idle < patience && len(r.offers) > 0; {
		o := r.pop()
		if c.side[o.vertex] != separator || o.key>>32 != int64(r.gain[o.vertex]) {
			continue
		}
		move(o.vertex, to)
		for _, u := range g.Neighbors(o.vertex) {
			if c.side[u] != other {
				continue
			}
			for _, w := range g.Neighbors(u) {
				if c.side[w] == separator {
					r.gain[w] += g.vertexWeight(u)
					propose(w)
				}
			}
			move(u, separator)
			rate(u)
		}
		idle++
		if cost := c.cost(); cost < best {
			best, keep, idle = cost, len(r.history), 0
		}
	}
	for i := len(r.history) - 1; i >= keep; i-- {
		c.move(g, r.history[i].vertex, uint8(r.history[i].key))
	}
	return keep > 0
}

func (r *refiner) push(o offer) {
	r.offers = append(r.offers, o)
	h := r.offers
	i := len(h) - 1
	for ; i > 0 && h[(i-1)/2].key < o.key; i = (i - 1) / 2 {
		h[i] = h[(i-1)/2]
	}
	h[i] = o
}

func (r *refiner) pop() offer {
	h := r.offers
	top, last := h[0], h[len(h)-1]
	r.offers = h[:len(h)-1]
	i := 0
	for child := 1; child < len(r.offers); child = 2*i + 1 {
		if child+1 < len(r.offers) && h[child+1].key > h[child].key {
			child++
		}
		if h[child].key <= last.key {
			break
		}
		h[i], i = h[child], child
	}
	h[i] = last
	return top
}
