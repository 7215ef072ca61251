package reservoir

import (
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem/mixed"
)

// A graph is what the water moves on. Its nodes are cells or blocks, and then the
// bores of the wells, which have no volume. Its links are the faces and
// perforations, then the heads of the wells, then the sources.
type graph struct {
	links  []mixed.Link
	volume []float64
	node   []int // of each cell
	link   []int // of each link of the model's network, or -1 inside a block
	blocks int   // nodes that are not bores
	heads  int   // the first link of a well's head
	model  *Model

	flux    []float64 // of each link
	in, out adjacency
	order   []int32 // the nodes, upstream first
	ends    []int32 // of each strongly connected component in order

	visit, low, next, path, finished []int32 // work space of sort
}

// An adjacency lists links by node.
type adjacency struct{ start, links []int32 }

func (a *adjacency) of(node int32) []int32 { return a.links[a.start[node]:a.start[node+1]] }

// newGraph returns the graph of the cells or, given the block of each, of the blocks.
func newGraph(m *Model, block []int) *graph {
	g := &graph{model: m, node: block, link: make([]int, len(m.conductance))}
	if block == nil {
		g.node = make([]int, len(m.pores))
		for c := range g.node {
			g.node[c] = c
		}
	}
	g.blocks = slices.Max(g.node) + 1
	g.volume = make([]float64, g.blocks+len(m.drive.Wells))
	for c, v := range m.swept {
		g.volume[g.node[c]] += v
	}
	g.addFaces(block != nil)
	link := len(m.transmissibility)
	for i, w := range m.drive.Wells {
		for _, c := range w.Cells {
			g.link[link], g.links = len(g.links), append(g.links, mixed.Link{From: g.blocks + i, To: g.node[c]})
			link++
		}
	}
	g.heads = len(g.links)
	for i := range m.drive.Wells {
		g.links = append(g.links, mixed.Link{From: mixed.Outside, To: g.blocks + i})
	}
	g.flux = make([]float64, len(g.links))
	for c, q := range m.drive.Sources {
		if q != 0 {
			g.links, g.flux = append(g.links, mixed.Link{From: mixed.Outside, To: g.node[c]}), append(g.flux, q)
		}
	}
	n := len(g.volume)
	for _, a := range []*adjacency{&g.in, &g.out} {
		a.start, a.links = make([]int32, n+2), make([]int32, len(g.links))
	}
	g.visit, g.low, g.next = make([]int32, n), make([]int32, n), make([]int32, n)
	return g
}

// addFaces adds a link for each face, or merges those between the same two blocks.
func (g *graph) addFaces(merge bool) {
	merged := map[mixed.Link]int{}
	for face, l := range g.model.faces.Links() {
		inner := min(l.From, l.To) != mixed.Outside
		if l.From != mixed.Outside {
			l.From = g.node[l.From]
		}
		if l.To != mixed.Outside {
			l.To = g.node[l.To]
		}
		if merge && inner {
			if l.From == l.To {
				g.link[face] = -1
				continue
			} else if at, ok := merged[l]; ok {
				g.link[face] = at
				continue
			}
			merged[l] = len(g.links)
		}
		g.link[face], g.links = len(g.links), append(g.links, l)
	}
}

// direction returns the nodes upstream and downstream of a link.
func (g *graph) direction(link int32) (up, down int) {
	l := g.links[link]
	if g.flux[link] < 0 {
		return l.To, l.From
	}
	return l.From, l.To
}

// setFlux takes the fluxes of the model's network, and orders the nodes.
func (g *graph) setFlux(flux []float64) {
	clear(g.flux[:g.heads+len(g.volume)-g.blocks])
	for i, q := range flux {
		if g.link[i] >= 0 {
			g.flux[g.link[i]] += q
		}
	}
	for i := len(g.model.transmissibility); i < len(flux); i++ {
		g.flux[g.heads+g.links[g.link[i]].From-g.blocks] += flux[i]
	}
	// A counting sort, in which start[node+1] runs from the node's first place to its last.
	clear(g.in.start)
	clear(g.out.start)
	for i, q := range g.flux {
		if up, down := g.direction(int32(i)); q != 0 {
			if up != mixed.Outside {
				g.out.start[up+2]++
			}
			if down != mixed.Outside {
				g.in.start[down+2]++
			}
		}
	}
	for i := 1; i < len(g.in.start); i++ {
		g.in.start[i] += g.in.start[i-1]
		g.out.start[i] += g.out.start[i-1]
	}
	for i, q := range g.flux {
		if up, down := g.direction(int32(i)); q != 0 {
			g.out.add(up, i)
			g.in.add(down, i)
		}
	}
	g.sort()
}

func (a *adjacency) add(node, link int) {
	if node != mixed.Outside {
		a.links[a.start[node+1]] = int32(link)
		a.start[node+1]++
	}
}

// total returns the sum of the sizes of some fluxes.
func (g *graph) total(links []int32) float64 {
	sum := 0.0
	for _, l := range links {
		sum += math.Abs(g.flux[l])
	}
	return sum
}

// sort finds the strongly connected components by Tarjan's search, going upstream.
// Within one, nodes come in the order in which the search leaves them, so only the
// links that close its cycles run backwards.
func (g *graph) sort() {
	const done = math.MaxInt32
	clear(g.visit)
	g.order, g.ends = g.order[:0], g.ends[:0]
	count := int32(0)
	enter := func(v int32) {
		count++
		g.visit[v], g.low[v], g.next[v], g.path = count, count, g.in.start[v], append(g.path, v)
	}
	for root := range g.visit {
		if g.visit[root] == 0 {
			enter(int32(root))
		}
		for len(g.path) > 0 {
			v := g.path[len(g.path)-1]
			if g.next[v] < g.in.start[v+1] {
				up, _ := g.direction(g.in.links[g.next[v]])
				if up != mixed.Outside && g.visit[up] == 0 {
					enter(int32(up))
					continue
				} else if up != mixed.Outside {
					g.low[v] = min(g.low[v], g.low[up])
				}
				g.next[v]++
				continue
			}
			g.path, g.finished = g.path[:len(g.path)-1], append(g.finished, v)
			if g.low[v] < g.visit[v] {
				continue
			}
			first := len(g.finished)
			for first > 0 && g.visit[g.finished[first-1]] >= g.visit[v] {
				first--
				g.low[g.finished[first]] = done
			}
			g.order, g.finished = append(g.order, g.finished[first:]...), g.finished[:first]
			g.ends = append(g.ends, int32(len(g.order)))
		}
	}
}

// eachComponent calls visit for the components, upstream first, until one fails.
func (g *graph) eachComponent(visit func(nodes []int32) error) error {
	first := int32(0)
	for _, end := range g.ends {
		if err := visit(g.order[first:end]); err != nil {
			return err
		}
		first = end
	}
	return nil
}
