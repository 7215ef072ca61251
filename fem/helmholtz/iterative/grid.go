package iterative

import (
	"iter"
	"math"

	"github.com/chaoscale/chaoscale/linalg"
)

// An axis is a line of nodes 0 to cells. One past the dimension has a single node.
type axis struct {
	cells int
	step  float64
	sides [2]Side
}

// first and last are the extreme nodes that are unknowns.
func (a axis) first() int {
	if a.sides[0] == Dirichlet {
		return 1
	}
	return 0
}

func (a axis) last() int {
	if a.sides[1] == Dirichlet {
		return a.cells - 1
	}
	return a.cells
}

func (a axis) unknowns() int   { return a.last() - a.first() + 1 }
func (a axis) length() float64 { return float64(a.cells) * a.step }

// share is the weight of node i in the trapezium rule, in steps.
func (a axis) share(i int) float64 {
	if a.cells > 0 && (i == 0 || i == a.cells) {
		return 0.5
	}
	return 1
}

// frequency returns that of the m-th sine or cosine along the axis. An open side counts
// as a Dirichlet one, since it reflects grazing waves as that does.
func (a axis) frequency(m int) float64 {
	if a.cells == 0 {
		return 0
	}
	halves := float64(m)
	for _, side := range a.sides {
		if side != Neumann {
			halves += 0.5
		}
	}
	return halves * math.Pi / a.length()
}

// discrete returns the root of the second difference's symbol at the frequency xi.
func (a axis) discrete(xi float64) float64 { return 2 / a.step * math.Sin(xi*a.step/2) }

// A node has an index along each axis.
type node [3]int

// A grid is a difference scheme. Its equations are the balances over the boxes around the
// nodes, with lengths in units of the finest step, so that Pᵀ restricts between any two.
type grid struct {
	dim    int
	axes   [3]axis
	unit   float64    // the finest step
	k      []float64  // at every node, in the order of offset
	factor complex128 // of k² in the volume
}

// offset numbers all nodes, with x fastest.
func (g *grid) offset(p node) int {
	return p[0] + (g.axes[0].cells+1)*(p[1]+(g.axes[1].cells+1)*p[2])
}

func (g *grid) numNodes() int {
	return (g.axes[0].cells + 1) * (g.axes[1].cells + 1) * (g.axes[2].cells + 1)
}

func (g *grid) nodeAt(offset int) node {
	nx, ny := g.axes[0].cells+1, g.axes[1].cells+1
	return node{offset % nx, offset / nx % ny, offset / nx / ny}
}

// index numbers the unknowns, with x slowest. It returns -1 for any other node.
func (g *grid) index(p node) (i int) {
	for a, line := range g.axes {
		if p[a] < line.first() || p[a] > line.last() {
			return -1
		}
		i = i*line.unknowns() + p[a] - line.first()
	}
	return i
}

// layerSize counts the unknowns that share one x.
func (g *grid) layerSize() int { return g.axes[1].unknowns() * g.axes[2].unknowns() }
func (g *grid) size() int      { return g.axes[0].unknowns() * g.layerSize() }

// unknown is the inverse of index.
func (g *grid) unknown(i int) (p node) {
	for a := 2; a >= 0; a-- {
		n := g.axes[a].unknowns()
		p[a], i = g.axes[a].first()+i%n, i/n
	}
	return p
}

func (g *grid) position(dst []float64, p node) []float64 {
	for a := range g.dim {
		dst[a] = float64(p[a]) * g.axes[a].step
	}
	return dst[:g.dim]
}

func (g *grid) volume(p node) float64 {
	v := 1.0
	for a, line := range g.axes[:g.dim] {
		v *= line.share(p[a]) * line.step / g.unit
	}
	return v
}

// A face is one side of the box around a node.
type face struct {
	axis, end int
	area      float64
	beyond    node
	outside   bool // beyond is no node
}

func (g *grid) faces(p node) iter.Seq[face] {
	return func(yield func(face) bool) {
		volume := g.volume(p)
		for a, line := range g.axes[:g.dim] {
			area := volume / line.share(p[a]) * g.unit / line.step
			for end := range 2 {
				q := p
				q[a] += 2*end - 1
				if !yield(face{a, end, area, q, q[a] < 0 || q[a] > line.cells}) {
					return
				}
			}
		}
	}
}

// assemble returns the matrix, which is complex symmetric.
func (g *grid) assemble() (*matrix, error) {
	n := g.size()
	start, cols, values := make([]int32, 1, n+1), make([]int32, 0, (2*g.dim+1)*n), make([]complex128, 0, (2*g.dim+1)*n)
	for i := range n {
		p := g.unknown(i)
		kh := g.k[g.offset(p)] * g.unit
		var row [7]complex128 // in the order of the columns: -x, -y, -z, the node, z, y, x
		columns := [7]int{-1, -1, -1, i, -1, -1, -1}
		row[3] = scale(-kh*kh*g.volume(p), g.factor)
		for f := range g.faces(p) {
			switch line := g.axes[f.axis]; {
			case !f.outside:
				slot, coupling := f.axis+f.end*(6-2*f.axis), complex(f.area*g.unit/line.step, 0)
				row[3] += coupling
				row[slot], columns[slot] = -coupling, g.index(f.beyond)
			case line.sides[f.end] == Open:
				row[3] -= complex(0, kh*f.area)
			}
		}
		for slot, j := range columns {
			if j >= 0 {
				cols, values = append(cols, int32(j)), append(values, row[slot])
			}
		}
		start = append(start, int32(len(cols)))
	}
	pattern, err := linalg.PatternFromRows(n, start, cols)
	if err != nil {
		return nil, err
	}
	return linalg.NewCSROf(pattern, values), nil
}

// corners yields the nodes around a point, given in steps along each axis, with
// their weights in multilinear interpolation.
func (g *grid) corners(at [3]float64) iter.Seq2[node, float64] {
	return func(yield func(node, float64) bool) {
		for corner := range 1 << g.dim {
			p, weight := node{}, 1.0
			for a := range g.dim {
				p[a] = int(at[a]) + corner>>a&1
				weight *= 1 - math.Abs(at[a]-float64(p[a]))
			}
			if weight > 1e-12 && !yield(p, weight) {
				return
			}
		}
	}
}

// locate returns the place of a node of another grid on the same box, in steps of g.
func (g *grid) locate(other *grid, p node) (at [3]float64) {
	for a := range g.dim {
		at[a] = float64(p[a]) * float64(g.axes[a].cells) / float64(other.axes[a].cells)
	}
	return at
}
