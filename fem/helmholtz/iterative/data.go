package iterative

import (
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// Data are what drives a problem. Nil functions are zero, and none may retain x.
type Data struct {
	// Source and PointSources add up to f. A point between nodes is shared among them.
	Source       func(x []float64) complex128
	PointSources []helmholtz.PointSource
	// Boundary is the g of the [Side] with the given outward normal.
	Boundary func(x []float64, normal fem.Vec) complex128
}

func (data Data) boundary(x []float64, axis, end int) complex128 {
	if data.Boundary == nil {
		return 0
	}
	var normal fem.Vec
	normal[axis] = float64(2*end - 1)
	return data.Boundary(x, normal)
}

// RightSide returns the b of A·x = b.
func (d *Differences) RightSide(data Data) ([]complex128, error) {
	g, h := &d.grid, d.grid.unit
	b, x := make([]complex128, g.size()), make([]float64, g.dim)
	for i := range b {
		p := g.unknown(i)
		if data.Source != nil {
			b[i] = scale(h*h*g.volume(p), data.Source(g.position(x, p)))
		}
		for f := range g.faces(p) {
			if f.outside {
				b[i] += scale(h*f.area, data.boundary(g.position(x, p), f.axis, f.end))
			} else if g.index(f.beyond) < 0 {
				b[i] += scale(f.area, data.boundary(g.position(x, f.beyond), f.axis, f.end))
			}
		}
	}
	for s, source := range data.PointSources {
		var at [3]float64
		inside := len(source.At) == g.dim
		for a := 0; inside && a < g.dim; a++ {
			steps, cells := source.At[a]/h, float64(g.axes[a].cells)
			at[a], inside = min(max(steps, 0), cells), steps >= -1e-9 && steps <= cells+1e-9
		}
		if !inside {
			return nil, fmt.Errorf("iterative: point source %d is at %v, which is not in the box", s, source.At)
		}
		for p, weight := range g.corners(at) {
			if i := g.index(p); i >= 0 {
				b[i] += scale(weight*math.Pow(h, float64(2-g.dim)), source.Strength)
			}
		}
	}
	if i, part := scalar.FirstNonFinite(b); i >= 0 {
		return nil, fmt.Errorf("iterative: the data give %g at or next to %.4g", part, d.Position(i))
	}
	return b, nil
}

// Expand returns the values at all nodes, with x fastest as in a grid of package mesh.
// They are the unknowns x and the Dirichlet data.
func (d *Differences) Expand(x []complex128, data Data) ([]complex128, error) {
	g := &d.grid
	mustHold(g.size(), x)
	u, at := make([]complex128, g.numNodes()), make([]float64, g.dim)
	for j := range u {
		p := g.nodeAt(j)
		if i := g.index(p); i >= 0 {
			u[j] = x[i]
		}
		for f := range g.faces(p) {
			if f.outside && g.axes[f.axis].sides[f.end] == Dirichlet {
				u[j] = data.boundary(g.position(at, p), f.axis, f.end)
			}
		}
		if !scalar.IsFinite(u[j]) {
			return nil, fmt.Errorf("iterative: the solution is %g at %.4g", u[j], g.position(at, p))
		}
	}
	return u, nil
}
