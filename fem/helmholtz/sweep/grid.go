package sweep

import (
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/linalg"
)

// An axis is a row of n points between two at which u = 0.
type axis struct {
	n       int
	h       float64
	stride  int          // between neighbours, in the numbering of the operator
	stretch []complex128 // γ at point i is entry 2i+1, between those of the half points
}

// A grid is a view of the operator's points, or of some of its layers, whose axes may be
// reordered or reversed. Its own numbering runs along its first axis first, and a layer
// is a section across its last.
type grid struct {
	axes   []axis
	origin int       // the operator's number for the first point
	speed  []float64 // in the operator's numbering
	omega  float64
}

// An absorber describes a perfectly matched layer.
type absorber struct {
	width                  int
	strength, speed, omega float64
}

// place puts the layer at one end of the axis.
func (l absorber) place(ax *axis, high bool) {
	peak := l.strength * l.speed / (float64(l.width) * ax.h * l.omega)
	for k := range 2*l.width - 1 {
		depth, at := 1-float64(k+1)/float64(2*l.width), k
		if high {
			at = 2*ax.n - k
		}
		ax.stretch[at] = complex(1, peak*depth*depth)
	}
}

// across returns the last axis.
func (g grid) across() *axis { return &g.axes[len(g.axes)-1] }

func (g grid) layerSize() int {
	size := 1
	for _, ax := range g.axes[:len(g.axes)-1] {
		size *= ax.n
	}
	return size
}

// from returns the view whose first layer lies along the side.
func (g grid) from(s Side) grid {
	last := g.axes[s.axis()]
	if s.high() {
		g.origin += (last.n - 1) * last.stride
		last.stride, last.stretch = -last.stride, slices.Clone(last.stretch)
		slices.Reverse(last.stretch)
	}
	g.axes = slices.Concat(g.axes[:s.axis()], g.axes[s.axis()+1:], []axis{last})
	return g
}

// layers returns the view of the layers [from, to), with its own stretch across them.
func (g grid) layers(from, to int) grid {
	g.axes = slices.Clone(g.axes)
	last := g.across()
	g.origin += from * last.stride
	last.n, last.stretch = to-from, slices.Clone(last.stretch[2*from:2*to+1])
	return g
}

// A position holds the index of a point along each axis.
type position [3]int

// each visits the points in order, with their numbers here and in the operator.
func (g grid) each(visit func(i, global int, at position)) {
	var at position
	global := g.origin
	for i := range g.layerSize() * g.across().n {
		visit(i, global, at)
		for d, ax := range g.axes {
			global += ax.stride
			if at[d]++; at[d] < ax.n {
				break
			}
			at[d], global = 0, global-ax.n*ax.stride
		}
	}
}

// link returns the weight γ/(γₐh)² of the edge along axis a that ends at the
// point (step 0) or starts from it (step 1).
func (g grid) link(at position, a, step int) complex128 {
	ax := &g.axes[a]
	weight := complex(1/(ax.h*ax.h), 0)
	if gamma := ax.stretch[2*(at[a]+step)]; gamma != 1 {
		weight /= gamma
	}
	for d := range g.axes {
		if d != a {
			weight *= g.axes[d].stretch[2*at[d]+1]
		}
	}
	return weight
}

// matrix returns the operator on the view, at the frequency ω + i·damping.
func (g grid) matrix(damping float64) (*linalg.CSROf[complex128], error) {
	dim, n := len(g.axes), g.layerSize()*g.across().n
	start, cols := make([]int32, 1, n+1), make([]int32, 0, (2*dim+1)*n)
	values := make([]complex128, 0, cap(cols))
	strides := position{1, g.axes[0].n, g.axes[0].n * g.axes[1].n}
	g.each(func(i, global int, at position) {
		k := complex(g.omega/g.speed[global], damping/g.speed[global])
		diagonal := -k * k
		for d := range g.axes {
			diagonal *= g.axes[d].stretch[2*at[d]+1]
		}
		edge := func(d, step int) {
			weight, direction := g.link(at, d, step), 2*step-1
			diagonal += weight
			if next := at[d] + direction; next >= 0 && next < g.axes[d].n {
				cols, values = append(cols, int32(i+direction*strides[d])), append(values, -weight)
			}
		}
		for d := dim - 1; d >= 0; d-- {
			edge(d, 0)
		}
		middle := len(values)
		cols, values = append(cols, int32(i)), append(values, 0)
		for d := range dim {
			edge(d, 1)
		}
		values[middle], start = diagonal, append(start, int32(len(cols)))
	})
	pattern, err := linalg.PatternFromRows(n, start, cols)
	if err != nil {
		return nil, fmt.Errorf("sweep: %w", err)
	}
	a := linalg.NewCSROf(pattern, values)
	if err := a.CheckFinite(); err != nil {
		return nil, fmt.Errorf("sweep: the scales of the problem overflow: %w", err)
	}
	return a, nil
}

// coupling returns the diagonal of the block of the matrix between layers m−1 and m.
func (g grid) coupling(m int) []complex128 {
	layer, diagonal := g.layers(m, m+1), make([]complex128, g.layerSize())
	layer.each(func(i, _ int, at position) { diagonal[i] = -layer.link(at, len(g.axes)-1, 0) })
	return diagonal
}
