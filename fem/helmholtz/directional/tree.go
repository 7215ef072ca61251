package directional

import (
	"iter"
	"math"
)

// A side is the sources or the targets.
type side int

const (
	sourceSide side = iota
	targetSide
)

// A span is a range of the points in the order of the tree.
type span struct{ from, to int }

func (s span) len() int { return s.to - s.from }

// tiles cuts the span at the multiples of size.
func (s span) tiles(size int) iter.Seq[span] {
	return func(yield func(span) bool) {
		for from := s.from; from < s.to; from = (from/size + 1) * size {
			if !yield(span{from, min(s.to, (from/size+1)*size)}) {
				return
			}
		}
	}
}

// A box is a square or cube of the tree.
type box struct {
	level    int
	index    offset
	center   point
	points   [2]span // by side
	children []*box  // those that hold a point; nil until the box is split
}

// A tree is a quadtree or octree whose boxes are split on demand. Widths are powers of
// two and centres are exact, so boxes at equal offsets can share a matrix.
type tree struct {
	dim      int
	root     *box
	width    float64 // of the root
	diameter float64 // of the points' bounding box
	depth    int     // the last level
	points   [2][]point
	order    [2][]int // of each side's points, box by box
	spare    []int
}

func newTree(dim int, sources, targets []point) *tree {
	t := &tree{dim: dim, points: [2][]point{sources, targets}, root: new(box), spare: make([]int, max(len(sources), len(targets)))}
	low, high := sources[0], sources[0]
	for s, points := range t.points {
		t.order[s], t.root.points[s] = make([]int, len(points)), span{0, len(points)}
		for i, p := range points {
			t.order[s][i] = i
			for a := range dim {
				low[a], high[a] = min(low[a], p[a]), max(high[a], p[a])
			}
		}
	}
	extent := high.minus(low)
	t.diameter = extent.norm()
	_, exponent := math.Frexp(1.01 * max(extent[0], extent[1], extent[2], 1/huge))
	t.width = math.Ldexp(1, exponent)
	for a := range dim {
		grain := t.width / 128
		t.root.center[a] = math.Floor(low[a]/grain)*grain + t.width/2
	}
	t.depth = int(math.Log2(t.width/(t.root.center.norm()+t.width))) + 46
	return t
}

// split sorts the points of b among its children. It reports false on the last level.
func (t *tree) split(b *box) bool {
	if b.children != nil || b.level >= t.depth {
		return b.children != nil
	}
	var parts [8][2]span
	for s, all := range b.points {
		order := t.order[s][all.from:all.to]
		var counts [8]int
		for _, i := range order {
			counts[t.octant(b, t.points[s][i])]++
		}
		next := all.from
		for c, count := range counts {
			parts[c][s] = span{next, next}
			next += count
		}
		for _, i := range order {
			part := &parts[t.octant(b, t.points[s][i])][s]
			t.spare[part.to] = i
			part.to++
		}
		copy(order, t.spare[all.from:all.to])
	}
	quarter := math.Ldexp(t.width, -b.level-2)
	for c, points := range parts {
		if points[sourceSide].len()+points[targetSide].len() == 0 {
			continue
		}
		child := &box{level: b.level + 1, points: points}
		for a := range t.dim {
			upper := c >> a & 1
			child.index[a], child.center[a] = 2*b.index[a]+int64(upper), b.center[a]+float64(2*upper-1)*quarter
		}
		b.children = append(b.children, child)
	}
	return true
}

func (t *tree) octant(b *box, p point) (c int) {
	for a := range t.dim {
		if p[a] >= b.center[a] {
			c |= 1 << a
		}
	}
	return c
}

// from returns the offset of b from another box of its level.
func (b *box) from(other *box) offset {
	return offset{b.index[0] - other.index[0], b.index[1] - other.index[1], b.index[2] - other.index[2]}
}

func (o offset) times(width float64) point {
	return point{float64(o[0]), float64(o[1]), float64(o[2])}.times(width)
}
