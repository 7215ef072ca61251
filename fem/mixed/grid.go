package mixed

import (
	"fmt"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/quadrature"
)

// A grid numbers the faces of a mesh.
type grid struct {
	mesh  *mesh.Mesh
	dim   int
	lines [][]float64
	first [4]int // face normal to each axis, and after the last axis the total
}

func newGrid(m *mesh.Mesh) grid {
	g := grid{mesh: m, dim: m.Dim(), lines: m.GridLines()}
	for d, n := range m.GridSize() {
		g.first[d+1] = g.first[d] + m.NumCells()/n*(n+1)
	}
	return g
}

// NumFaces returns the number of faces.
func (p *Problem) NumFaces() int { return p.first[p.dim] }

// Face returns the number of a side of a cell among the faces. Those normal to x
// come first, then those normal to y and z, each with x fastest.
func (p *Problem) Face(f mesh.Facet) int { return p.box(f.Cell).faces[:2*p.dim][f.Side] }

// A box is a cell of the grid.
type box struct {
	low, size [3]float64
	volume    float64
	faces     [6]int
}

func (g *grid) box(c int) *box {
	b := new(box) // stays on the stack, as this is inlined
	g.fill(b, c)
	return b
}

func (g *grid) fill(b *box, c int) {
	b.volume = 1
	rest, stride := c, 1
	for d, line := range g.lines {
		n := len(line) - 1
		i := rest % n
		rest /= n
		b.low[d], b.size[d] = line[i], line[i+1]-line[i]
		b.volume *= b.size[d]
		b.faces[2*d] = g.first[d] + c + rest*stride
		b.faces[2*d+1] = b.faces[2*d] + stride
		stride *= n
	}
	if rest != 0 {
		panic(fmt.Sprintf("mixed: there is no cell %d", c))
	}
}

func (b *box) area(side int) float64 { return b.volume / b.size[side/2] }

// outward is the sign of the outward normal of a side along its axis.
func outward(side int) float64 { return float64(2*(side%2) - 1) }

// across returns the facet on the opposite side of the grid from one on its boundary.
func (g *grid) across(f mesh.Facet) mesh.Facet {
	counts, stride := g.mesh.GridSize(), 1
	for _, n := range counts[:f.Side/2] {
		stride *= n
	}
	return mesh.Facet{Cell: f.Cell - int(outward(f.Side))*(counts[f.Side/2]-1)*stride, Side: f.Side ^ 1}
}

// interior stands for the cell itself where a side is expected.
const interior = -1

// An integrator holds a Gauss rule for cells or for faces.
type integrator struct {
	grid *grid
	rule quadrature.Rule
	x    []float64
}

func (g *grid) newIntegrator(dim int) (*integrator, error) {
	q := &integrator{grid: g, rule: quadrature.Rule{Weights: []float64{1}}, x: make([]float64, g.dim)}
	var err error
	if dim > 0 {
		q.rule, err = quadrature.Cube(dim, 7)
	}
	return q, err
}

// mean returns the means of f and of f·(2t-1) over a cell or one of its sides,
// where t runs from 0 to 1 along the last axis of that.
func (q *integrator) mean(c, side int, name string, f fem.Func) (mean, moment float64, err error) {
	b, nodes := q.grid.box(c), q.rule.Nodes
	for _, weight := range q.rule.Weights {
		t := 0.5
		for d := range q.x {
			if side != interior && d == side/2 {
				q.x[d] = b.low[d] + float64(side%2)*b.size[d]
				continue
			}
			t, nodes = nodes[0], nodes[1:]
			q.x[d] = b.low[d] + t*b.size[d]
		}
		v := f(q.x)
		if !scalar.IsFinite(v) {
			return 0, 0, fmt.Errorf("mixed: the %s is %g at %v", name, v, q.x)
		}
		mean, moment = mean+weight*v, moment+weight*v*(2*t-1)
	}
	return mean, moment, nil
}
