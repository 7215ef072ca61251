package msfem

import (
	"fmt"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// A Condition is a boundary condition on a named part of the coarse mesh. As in
// package fem, a facet takes the last condition that covers it, and nothing flows
// through a facet without one.
type Condition struct {
	boundary string
	natural  bool
	data     fem.Func
}

// Dirichlet returns the condition u = g, at the coarse vertices.
func Dirichlet(boundary string, g fem.Func) Condition { return Condition{boundary, false, g} }

// Neumann returns the condition k ∂u/∂n = g for the outward normal n, so a positive
// g flows in. It is integrated over the fine facets.
func Neumann(boundary string, g fem.Func) Condition { return Condition{boundary, true, g} }

// FEM returns the same condition for package fem.
func (c Condition) FEM() fem.Condition {
	if c.natural {
		return fem.Neumann(c.boundary, c.data)
	}
	return fem.Dirichlet(c.boundary, c.data)
}

// A boundary is a list of conditions applied to a coarse mesh.
type boundary struct {
	partition *Partition
	held      []mesh.Facet // by Dirichlet conditions
	fixed     []bool       // of each vertex
	values    []float64    // of each vertex
	inflows   []inflow
	meters    sync.Map // a *meter for each name that has been asked for
}

// An inflow is the integrals of Neumann data against the fine functions of a coarse facet.
type inflow struct {
	facet mesh.Facet
	load  []float64 // at the boundary nodes of the element
}

// vertices returns the vertices of a coarse facet.
func (p *Partition) vertices(f mesh.Facet) []int32 {
	side := p.coarse.Shape().Side(f.Side)
	vertices := make([]int32, len(side))
	for i, c := range side {
		vertices[i] = p.coarse.Cell(f.Cell)[c]
	}
	return vertices
}

func newBoundary(p *Partition, conditions []Condition) (*boundary, error) {
	owner, parts := map[mesh.Facet]int{}, make([][]mesh.Facet, len(conditions))
	for i, c := range conditions {
		var err error
		if parts[i], err = p.coarse.Boundary(c.boundary); err != nil {
			return nil, err
		}
		if slices.ContainsFunc(conditions[:i], func(d Condition) bool { return d.boundary == c.boundary }) {
			return nil, fmt.Errorf("msfem: boundary %q has two conditions", c.boundary)
		}
		for _, f := range parts[i] {
			owner[f] = i
		}
	}
	n := p.coarse.NumVertices()
	b := &boundary{partition: p, fixed: make([]bool, n), values: make([]float64, n)}
	for i, c := range conditions {
		facets := slices.DeleteFunc(slices.Clone(parts[i]), func(f mesh.Facet) bool { return owner[f] != i })
		if len(facets) == 0 && len(parts[i]) > 0 && c.boundary != mesh.All {
			if later := conditions[owner[parts[i][0]]]; later.natural != c.natural {
				return nil, fmt.Errorf("msfem: the condition on boundary %q is hidden by the later one on %q", c.boundary, later.boundary)
			}
		}
		impose := b.hold
		if c.natural {
			impose = b.feed
		}
		if err := impose(facets, fmt.Sprintf("value on boundary %q", c.boundary), c.data); err != nil {
			return nil, err
		}
	}
	return b, nil
}

func (b *boundary) hold(facets []mesh.Facet, name string, g fem.Func) error {
	b.held = append(b.held, facets...)
	x := make([]float64, b.partition.coarse.Dim())
	for _, f := range facets {
		for _, v := range b.partition.vertices(f) {
			if b.fixed[v], b.values[v] = true, 0; g == nil {
				continue
			}
			copy(x, b.partition.coarse.Vertex(int(v)))
			if b.values[v] = g(x); !scalar.IsFinite(b.values[v]) {
				return notFinite(name, b.values[v], x)
			}
		}
	}
	return nil
}

func (b *boundary) feed(facets []mesh.Facet, name string, g fem.Func) error {
	if g == nil {
		return nil
	}
	p := b.partition
	shape := p.templates[0].Space.Mesh().Shape()
	q := newQuadrature(shape.Dim()-1, shape.Dim(), local.IsSimplex(shape), name, g)
	points, load, corners := make([]fem.Vec, p.nodes()), make([]float64, p.nodes()), len(shape.Side(0))
	for _, f := range facets {
		patch := p.Element(f.Cell)
		patch.Points(points)
		clear(load)
		frame, side := patch.frame(), patch.template.Sides()[f.Side]
		area := frame.Area(f.Side) / float64(len(side.Facets)/corners)
		for nodes := range slices.Chunk(side.Facets, corners) {
			if err := q.add(load, points, nodes, area); err != nil {
				return err
			}
		}
		in := inflow{f, make([]float64, len(patch.Boundary()))}
		for at, i := range patch.Boundary() {
			in.load[at] = load[i]
		}
		b.inflows = append(b.inflows, in)
	}
	return nil
}
