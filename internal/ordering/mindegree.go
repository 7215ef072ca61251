package ordering

import "slices"

// MinimumDegree returns the vertices in approximate minimum degree order, after
// Amestoy, Davis and Duff, "An approximate minimum degree ordering algorithm" (1996).
func MinimumDegree(g *Graph) []int32 {
	return withoutHubs(g, func(g *Graph) []int32 {
		all := identity(g.Len())
		return new(quotientGraph).order(all[:0], g.induced(all, allNone(nil, g.Len())), g.Len())
	})
}

// A quotientGraph follows an elimination without storing the fill. A node is
// first a variable, which stands for one or more vertices with the same
// neighbours. Once eliminated it is an element: the clique of its neighbours.
type quotientGraph struct {
	nodes     []node
	pool      []int32 // holds the lists of all nodes
	byDegree  []int32 // first variable of each degree
	byHash    []int32 // first variable of each hash value
	lowest    int32   // no variable has a lower degree
	eligible  int32   // variables from here on count in degrees but are not eliminated
	remaining int32   // vertices not yet eliminated
	clock     int     // source of marks
}

type node struct {
	// pool[start:start+length] lists the variables of an element, or the
	// elements and then the variables next to a variable.
	start            int
	length, elements int32

	weight     int32 // vertices that a variable stands for, or that an element joins; 0 once absorbed
	degree     int32 // of a variable, an upper bound; of an element, its weight outside the current front
	next, prev int32 // in a degree list; while in the front, the hash chain and the hash value
	twin       int32 // next in the ring of vertices merged into one variable
	isElement  bool
	mark       int
}

const none = -1

// order appends to dst the first eligible vertices of g, which has no loops, in
// elimination order.
func (q *quotientGraph) order(dst []int32, g *Graph, eligible int) []int32 {
	n := g.Len()
	q.nodes = slices.Grow(q.nodes[:0], n)[:n]
	q.pool = append(slices.Grow(q.pool[:0], 2*len(g.Adjacent)), g.Adjacent...)
	q.byDegree, q.byHash = allNone(q.byDegree, n+1), allNone(q.byHash, n)
	q.lowest, q.eligible, q.remaining = 0, int32(eligible), int32(n)
	for v := range int32(n) {
		q.nodes[v] = node{start: int(g.Start[v]), length: g.degree(v), weight: 1, degree: g.degree(v), twin: v}
		q.enlist(v)
	}
	for goal := len(dst) + eligible; len(dst) < goal; {
		for q.byDegree[q.lowest] == none {
			q.lowest++
		}
		pivot := q.byDegree[q.lowest]
		q.eliminate(pivot)
		dst = append(dst, pivot)
		for v := q.nodes[pivot].twin; v != pivot; v = q.nodes[v].twin {
			dst = append(dst, v)
		}
	}
	return dst
}

func (q *quotientGraph) list(v *node) []int32 { return q.pool[v.start:][:v.length] }

func (q *quotientGraph) enlist(i int32) {
	if i >= q.eligible {
		return
	}
	v := &q.nodes[i]
	v.prev, v.next = none, q.byDegree[v.degree]
	if v.next != none {
		q.nodes[v.next].prev = i
	}
	q.byDegree[v.degree] = i
	q.lowest = min(q.lowest, v.degree)
}

func (q *quotientGraph) delist(i int32) {
	if i >= q.eligible {
		return
	}
	v := &q.nodes[i]
	if v.next != none {
		q.nodes[v.next].prev = v.prev
	}
	if v.prev != none {
		q.nodes[v.prev].next = v.next
	} else {
		q.byDegree[v.degree] = v.next
	}
}

func (q *quotientGraph) eliminate(pivot int32) {
	p := &q.nodes[pivot]
	q.delist(pivot)
	q.remaining -= p.weight
	q.formFront(p)
	front := q.list(p)

	for _, i := range front {
		v := &q.nodes[i]
		for _, k := range q.list(v)[:v.elements] {
			e := &q.nodes[k]
			if e.mark != q.clock {
				e.mark, e.degree = q.clock, e.weight
			}
			e.degree -= v.weight
		}
	}
	for _, i := range front {
		q.prune(i, pivot)
	}
	for _, i := range front {
		q.mergeTwins(i)
	}

	p.length = 0
	for _, i := range front {
		if v := &q.nodes[i]; v.weight > 0 {
			v.degree = min(v.degree+p.weight, q.remaining) - v.weight
			q.enlist(i)
			front[p.length] = i
			p.length++
		}
	}
}

// formFront turns the variable p into the element of all variables that it
// reaches, which it marks. The elements next to p are absorbed.
func (q *quotientGraph) formFront(p *node) {
	q.clock++
	start, old := len(q.pool), q.list(p)
	p.isElement, p.weight = true, 0
	collect := func(variables []int32) {
		for _, i := range variables {
			if v := &q.nodes[i]; v.weight > 0 && !v.isElement && v.mark != q.clock {
				v.mark = q.clock
				p.weight += v.weight
				q.delist(i)
				q.pool = append(q.pool, i)
			}
		}
	}
	for _, k := range old[:p.elements] {
		if e := &q.nodes[k]; e.weight > 0 {
			collect(q.list(e))
			e.weight = 0
		}
	}
	collect(old[p.elements:])
	p.start, p.length = start, int32(len(q.pool)-start)
}

// prune drops from the list of front variable i all that the new element
// covers, bounds its degree outside the front, and hashes what is left.
func (q *quotientGraph) prune(i, pivot int32) {
	v := &q.nodes[i]
	list := q.list(v)
	var kept, elements, hash int32
	outside := 0
	for at, k := range list {
		u := &q.nodes[k]
		switch {
		case u.weight == 0:
			continue
		case int32(at) >= v.elements:
			if u.isElement || u.mark == q.clock {
				continue
			}
			outside += int(u.weight)
		case u.degree == 0: // an element inside the front
			u.weight = 0
			continue
		default:
			outside += int(u.degree)
			elements++
		}
		list[kept] = k
		kept++
		hash += k
	}
	if kept == 0 && i < q.eligible { // eliminating i with the pivot costs no fill
		q.nodes[pivot].weight -= v.weight
		q.remaining -= v.weight
		q.absorb(pivot, i)
		return
	}
	// There is room: i reached the pivot directly or through an absorbed element.
	list[kept] = list[elements]
	list[elements] = list[0]
	list[0] = pivot
	v.length, v.elements, v.degree = kept+1, elements+1, int32(min(int(v.degree), outside))
	if i < q.eligible {
		v.prev = int32(uint32(hash) % uint32(len(q.byHash)))
		v.next, q.byHash[v.prev] = q.byHash[v.prev], i
	}
}

// mergeTwins merges the variables with equal lists in the hash chain of i, and empties the chain.
func (q *quotientGraph) mergeTwins(i int32) {
	if i >= q.eligible || q.nodes[i].weight == 0 {
		return
	}
	chain := &q.byHash[q.nodes[i].prev]
	for ; *chain != none; *chain = q.nodes[*chain].next {
		v := &q.nodes[*chain]
		if v.weight == 0 || v.next == none {
			continue
		}
		q.clock++
		for _, k := range q.list(v) {
			q.nodes[k].mark = q.clock
		}
		unmarked := func(k int32) bool { return q.nodes[k].mark != q.clock }
		for j := v.next; j != none; j = q.nodes[j].next {
			if u := &q.nodes[j]; u.weight > 0 && u.length == v.length && !slices.ContainsFunc(q.list(u), unmarked) {
				v.weight += u.weight
				q.absorb(*chain, j)
			}
		}
	}
}

// absorb has variable j eliminated together with i.
func (q *quotientGraph) absorb(i, j int32) {
	v, u := &q.nodes[i], &q.nodes[j]
	v.twin, u.twin = u.twin, v.twin
	u.weight = 0
}
