package iga

import (
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem/meshio"
)

// A layout cuts a mesh of straight quadrilaterals into rectangular blocks.
type layout struct {
	points     []vector
	cells      [][4]int // with the corners in order round the cell
	cellsAt    map[link][]int
	neighbors  [][]int // of each vertex
	cellCounts []int   // of each vertex
	cuts       map[link]bool
}

// A link is an edge of the mesh, by its vertices in ascending order.
type link [2]int

func linkOf(a, b int) link { return link{min(a, b), max(a, b)} }

func newLayout(m *meshio.Surface) (*layout, error) {
	n := len(m.Vertices)
	l := &layout{points: m.Vertices, cellsAt: map[link][]int{}, neighbors: make([][]int, n), cellCounts: make([]int, n), cuts: map[link]bool{}}
	for v := range slices.Chunk(m.Cells, 4) {
		c, cell := len(l.cells), [4]int{v[0], v[1], v[3], v[2]}
		l.cells = append(l.cells, cell)
		for k, a := range cell {
			if slices.Contains(cell[:k], a) {
				return nil, fmt.Errorf("iga: cell %d has vertex %d twice", c, a)
			}
			b := cell[(k+1)%4]
			e := linkOf(a, b)
			l.cellCounts[a]++
			switch l.cellsAt[e] = append(l.cellsAt[e], c); len(l.cellsAt[e]) {
			case 1:
				l.neighbors[a], l.neighbors[b] = append(l.neighbors[a], b), append(l.neighbors[b], a)
			case 3:
				return nil, &EdgeError{
					Edge: Edge{c, [4]Side{Bottom, Right, Top, Left}[k]}, At: scaled(0.5, plus(l.points[a], 1, l.points[b])),
					Reason: fmt.Sprintf("cells %d of the mesh meet there, each counted as a patch", l.cellsAt[e]),
				}
			}
		}
	}
	return l, nil
}

// regular reports whether v is like a vertex inside a grid, or on the side of one.
func (l *layout) regular(v int) bool {
	edges, cells := len(l.neighbors[v]), l.cellCounts[v]
	if edges == 3 && cells == 2 {
		return true
	}
	return edges == 4 && cells == 4 && !slices.ContainsFunc(l.neighbors[v], func(a int) bool { return len(l.ahead(a, v)) != 1 })
}

// ahead returns the neighbours of v whose edges share no cell with that from a.
func (l *layout) ahead(a, v int) []int {
	behind := l.cellsAt[linkOf(a, v)]
	return slices.DeleteFunc(slices.Clone(l.neighbors[v]), func(b int) bool {
		return slices.ContainsFunc(l.cellsAt[linkOf(v, b)], func(c int) bool { return slices.Contains(behind, c) })
	})
}

// cut cuts along the whole line of the mesh through an edge.
func (l *layout) cut(a, b int) {
	l.cuts[linkOf(a, b)] = true
	for _, way := range [2]link{{a, b}, {b, a}} {
		for from, v := way[0], way[1]; l.regular(v); {
			next := l.ahead(from, v)
			if len(next) == 0 || l.cuts[linkOf(v, next[0])] {
				break
			}
			from, v = v, next[0]
			l.cuts[linkOf(from, v)] = true
		}
	}
}

// cutFeatures cuts along the boundary, along creases and from irregular vertices.
func (l *layout) cutFeatures(crease float64) {
	for v, neighbors := range l.neighbors {
		regular := l.regular(v)
		for _, a := range neighbors {
			if !regular || len(l.cellsAt[linkOf(a, v)]) == 1 {
				l.cut(v, a)
			}
			if next := l.ahead(a, v); regular && len(next) == 1 {
				in, out := sub(l.points[v], l.points[a]), sub(l.points[next[0]], l.points[v])
				for _, b := range neighbors {
					if b != a && b != next[0] && dot(in, out) < math.Cos(crease)*length(in)*length(out) {
						l.cut(v, b)
					}
				}
			}
		}
	}
}

// A pose is a cell with its corners in order round it. It faces the side from corner 1
// to corner 2, and has the side from corner 2 to corner 3 on its left.
type pose struct {
	cell    int
	corners [4]int
}

func (p pose) turned() pose {
	c := p.corners
	return pose{p.cell, [4]int{c[1], c[2], c[3], c[0]}}
}

// mirrored faces the side that was on the left, and has that which it faced on the left.
func (p pose) mirrored() pose {
	c := p.corners
	return pose{p.cell, [4]int{c[0], c[3], c[2], c[1]}}
}

// step moves to the next cell, unless a cut is in the way.
func (l *layout) step(p pose) (pose, bool) {
	a, b := p.corners[1], p.corners[2]
	if l.cuts[linkOf(a, b)] {
		return p, false
	}
	pair := l.cellsAt[linkOf(a, b)]
	c := pair[0] + pair[1] - p.cell
	next := pose{c, l.cells[c]}
	for next.corners[0] != a {
		next = next.turned()
	}
	if next.corners[3] != b {
		next = next.mirrored()
	}
	return next, true
}

// cutRings cuts every closed strip of cells once, as those of a tube or a torus are.
func (l *layout) cutRings() {
	crossed := map[link]bool{}
	for c, corners := range l.cells {
		for _, start := range [2]pose{{c, corners}, pose{c, corners}.turned()} {
			first := linkOf(start.corners[1], start.corners[2])
			for p, e := start, first; !crossed[e]; {
				crossed[e] = true
				var ok bool
				if p, ok = l.step(p); !ok {
					break
				}
				if e = linkOf(p.corners[1], p.corners[2]); e == first {
					l.cut(e[0], e[1])
				}
			}
		}
	}
}

// blocks returns the blocks, in the order of their first cells.
func (l *layout) blocks(crease float64) []block {
	l.cutFeatures(crease)
	l.cutRings()
	var blocks []block
	taken := make([]bool, len(l.cells))
	for c, corners := range l.cells {
		if taken[c] {
			continue
		}
		// Back into the corner of the block.
		p := pose{c, corners}.turned().turned()
		for range 2 {
			for ok := true; ok; {
				p, ok = l.step(p)
			}
			p = p.mirrored()
		}
		var b block
		var top []int
		for row, more := p.turned().turned(), true; more; row = row.mirrored() {
			b.vertices, top = append(b.vertices, row.corners[0]), []int{row.corners[3]}
			for p, ok := row, true; ok; p, ok = l.step(p) {
				taken[p.cell], b.vertices, top = true, append(b.vertices, p.corners[1]), append(top, p.corners[2])
			}
			row, more = l.step(row.mirrored())
		}
		blocks = append(blocks, block{len(top), append(b.vertices, top...)})
	}
	return blocks
}
