// Package spectral discretises intervals and boxes by Gauss-Lobatto spectral
// elements, for the method of lines.
//
// The nodes of the elements are also their quadrature points. So the mass matrix
// is the diagonal [Grid.Weights], a function is the slice of its values at the
// nodes, products are taken node by node, and a differential operator is one
// sparse matrix with no system to solve. For other shapes of domain, or exact
// integration, use package fem.
package spectral

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// maxEntries limits the entries of a matrix before they are summed.
const maxEntries = 1 << 27

// An Axis is an interval cut into elements.
type Axis struct {
	// Min, Max and Elements give elements of equal length.
	Min, Max float64
	Elements int
	// Breaks, in their place, are the ascending ends of the elements.
	Breaks []float64
	// Degree is that of the polynomials, at most [fem.MaxDegree]. The default is 4.
	Degree int
}

// A Grid is the tensor product of one to three axes. Its nodes are numbered with x
// fastest. It is safe for concurrent use.
type Grid struct {
	lines   []*line
	strides []int
	weights []float64
}

// NewGrid returns the grid with the given axes. One whose matrices would be too
// large gives a [*linalg.SizeError].
func NewGrid(axes ...Axis) (*Grid, error) {
	if len(axes) < 1 || len(axes) > 3 {
		return nil, fmt.Errorf("spectral: a grid has 1 to 3 axes, not %d", len(axes))
	}
	axes = slices.Clone(axes)
	nodes, width := 1.0, 0.0
	for d := range axes {
		a := &axes[d]
		if err := a.complete(); err != nil {
			return nil, fmt.Errorf("spectral: axis %d: %w", d, err)
		}
		nodes *= float64(a.Elements)*float64(a.Degree) + 1
		width += float64(a.Degree + 3)
	}
	if nodes*width > maxEntries {
		return nil, &linalg.SizeError{Package: "spectral", What: "matrix", Unit: "entries", Size: nodes * width, Limit: maxEntries}
	}
	g := &Grid{weights: []float64{1}}
	for d, a := range axes {
		l, err := newLine(a)
		if err != nil {
			return nil, fmt.Errorf("spectral: axis %d: %w", d, err)
		}
		weights := make([]float64, 0, len(g.weights)*len(l.weights))
		for _, outer := range l.weights {
			for _, inner := range g.weights {
				weights = append(weights, outer*inner)
			}
		}
		g.lines, g.strides, g.weights = append(g.lines, l), append(g.strides, len(g.weights)), weights
	}
	if !(slices.Min(g.weights) > 0) || !scalar.IsFinite(slices.Max(g.weights)) {
		return nil, errors.New("spectral: the volumes of the elements overflow or underflow")
	}
	return g, nil
}

// complete checks the counts of the axis and fills in those that are implied.
func (a *Axis) complete() error {
	if a.Breaks != nil {
		if a.Elements != 0 || a.Min != 0 || a.Max != 0 {
			return errors.New("give either Breaks or Min, Max and Elements")
		}
		a.Elements = len(a.Breaks) - 1
	}
	if a.Elements < 1 {
		return errors.New("there are no elements")
	}
	if a.Degree = cmp.Or(a.Degree, 4); a.Degree < 1 || a.Degree > fem.MaxDegree {
		return fmt.Errorf("degree %d is not between 1 and %d", a.Degree, fem.MaxDegree)
	}
	return nil
}

// Dim returns the number of axes.
func (g *Grid) Dim() int { return len(g.lines) }

// Len returns the number of nodes.
func (g *Grid) Len() int { return len(g.weights) }

// Weights returns a copy of the quadrature weights, which sum to the volume.
func (g *Grid) Weights() []float64 { return slices.Clone(g.weights) }

// position returns the place of node i along an axis.
func (g *Grid) position(i, axis int) int { return i / g.strides[axis] % len(g.lines[axis].nodes) }

// Node returns the coordinates of node i in a new slice.
func (g *Grid) Node(i int) []float64 {
	if i < 0 || i >= g.Len() {
		panic(fmt.Sprintf("spectral: node %d of %d", i, g.Len()))
	}
	x := make([]float64, g.Dim())
	for d, l := range g.lines {
		x[d] = l.nodes[g.position(i, d)]
	}
	return x
}

// Lower returns the nodes, in ascending order, of the side where the coordinate
// of the given axis is least.
func (g *Grid) Lower(axis int) []int { return g.side(axis, 0) }

// Upper is like [Grid.Lower] for the opposite side.
func (g *Grid) Upper(axis int) []int { return g.side(axis, len(g.lines[axis].nodes)-1) }

func (g *Grid) side(axis, position int) (nodes []int) {
	for i := range g.Len() {
		if g.position(i, axis) == position {
			nodes = append(nodes, i)
		}
	}
	return nodes
}

// Interpolate returns the values of f at the nodes.
func (g *Grid) Interpolate(f fem.Func) []float64 {
	u := make([]float64, g.Len())
	if f != nil {
		for i := range u {
			u[i] = f(g.Node(i))
		}
	}
	return u
}

// At returns the value of the function u at a point of the box.
func (g *Grid) At(u, x []float64) (float64, error) {
	if len(u) != g.Len() || len(x) != g.Dim() {
		panic(fmt.Sprintf("spectral: %d values and %d coordinates, want %d and %d", len(u), len(x), g.Len(), g.Dim()))
	}
	firsts, shapes := make([]int, len(x)), make([][]float64, len(x))
	for d, l := range g.lines {
		if !(x[d] >= l.breaks[0] && x[d] <= l.breaks[len(l.breaks)-1]) {
			return 0, fmt.Errorf("spectral: the point %v is outside the grid", x)
		}
		firsts[d], shapes[d] = l.shapes(x[d])
	}
	var sum func(axis, node int) float64
	sum = func(axis, node int) (total float64) {
		if axis == len(x) {
			return u[node]
		}
		for k, shape := range shapes[axis] {
			total += shape * sum(axis+1, node+(firsts[axis]+k)*g.strides[axis])
		}
		return total
	}
	value := sum(0, 0)
	if !scalar.IsFinite(value) {
		return 0, fmt.Errorf("spectral: the function is %g at %v", value, x)
	}
	return value, nil
}
