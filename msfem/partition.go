package msfem

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// A Partition is a coarse mesh whose cells, the elements, are cut into fine cells
// with linear or multilinear functions. It stores the coarse mesh and one element
// of each kind, and makes the fine mesh only when that is asked for. It is safe
// for concurrent use, and the slices that it returns must not be modified.
type Partition struct {
	coarse    *mesh.Mesh
	templates []*local.Template // element e has the one at e modulo their number
	grid      *grid             // nil for a subdivided mesh
	cuts      local.Index       // of the edges of an element along each axis

	fine         func() (*fem.Space, error)
	around       func() [][]int
	exposed      func() []bool // of each element, whether a side belongs to a named part or the boundary
	elements     func() []int
	sourcePoints func() []float64
}

func (p *Partition) finish(fine func() (*mesh.Mesh, error)) *Partition {
	p.fine = sync.OnceValues(func() (*fem.Space, error) {
		m, err := fine()
		if err != nil {
			return nil, err
		}
		return fem.NewSpace(m, 1)
	})
	p.around = sync.OnceValue(func() [][]int {
		around := make([][]int, p.coarse.NumVertices())
		for e := range p.Len() {
			for _, v := range p.coarse.Cell(e) {
				around[v] = append(around[v], e)
			}
		}
		return around
	})
	p.exposed = sync.OnceValue(func() []bool {
		exposed := make([]bool, p.Len())
		for _, name := range slices.Concat(p.coarse.BoundaryNames(), []string{mesh.All}) {
			facets, _ := p.coarse.Boundary(name)
			for _, f := range facets {
				exposed[f.Cell] = true
			}
		}
		return exposed
	})
	p.elements = sync.OnceValue(func() []int { return count(p.Len()) })
	p.sourcePoints = sync.OnceValue(p.gaussPoints)
	return p
}

// count returns 0, 1, …, n-1.
func count(n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = i
	}
	return all
}

// Len returns the number of elements.
func (p *Partition) Len() int { return p.coarse.NumCells() }

// Coarse returns the mesh of the elements.
func (p *Partition) Coarse() *mesh.Mesh { return p.coarse }

// Fine returns the functions of degree 1 on the whole fine mesh, which the first
// call makes. Its boundaries have the names of the coarse mesh.
func (p *Partition) Fine() (*fem.Space, error) { return p.fine() }

// Around returns the elements that have the given coarse vertex, in ascending order.
func (p *Partition) Around(vertex int) []int { return p.around()[vertex] }

// Element returns the patch that is element e. All have equally many nodes and cells.
func (p *Partition) Element(e int) Patch {
	if e < 0 || e >= p.Len() {
		panic(fmt.Sprintf("msfem: there is no element %d among %d", e, p.Len()))
	}
	patch := Patch{partition: p, template: p.template(e), element: e}
	if p.grid != nil {
		patch.origin = p.grid.origin(e)
	}
	return patch
}

func (p *Partition) template(e int) *local.Template { return p.templates[e%len(p.templates)] }

func (p *Partition) corners() int { return p.coarse.Shape().NumCorners() }

// nodes returns the number of fine nodes of an element.
func (p *Partition) nodes() int { return p.templates[0].Nodes }

// Hats returns the coarse linear or multilinear functions of element e at its fine
// nodes, for one corner after another.
func (p *Partition) Hats(e int) []float64 { return p.template(e).Hats() }

// HatsAt sets dst[c] to the coarse function of corner c of element e at x. Outside
// the element it continues as a polynomial.
func (p *Partition) HatsAt(dst []fem.Scalar, e int, x []float64) {
	checkLength("dst", len(dst), p.corners())
	checkLength("x", len(x), p.coarse.Dim())
	f := local.FrameOf(p.coarse, e)
	xi := f.Reference(x)
	for c := range dst {
		dst[c] = fem.Scalar{Value: local.Hat(f.Shape, c, xi), Grad: f.Gradient(local.HatGradient(f.Shape, c, xi))}
	}
}

// A Margin says how far a patch reaches beyond its elements.
type Margin struct {
	// Width is in coarse cells. On a grid it is rounded along each axis to the nearest
	// number of fine cells, and to at least one unless it is 0. On a subdivided mesh
	// each side of an element moves out by Width times the element's height over it,
	// and the patch takes the fine cells whose centres then lie within.
	Width float64
	// Extend lets the patch leave the domain, where it is otherwise cut off. This
	// needs a grid, and a coefficient that is a function.
	Extend bool
}

// Patch returns the patch that holds one or more elements and a margin round them.
// On a grid it is a box.
func (p *Partition) Patch(elements []int, margin Margin) (Patch, error) {
	switch {
	case len(elements) == 0 || slices.Min(elements) < 0 || slices.Max(elements) >= p.Len():
		return Patch{}, fmt.Errorf("msfem: a patch needs some of the elements 0 to %d, not %v", p.Len()-1, elements)
	case !(margin.Width >= 0) || !scalar.IsFinite(margin.Width):
		return Patch{}, fmt.Errorf("msfem: the margin is %g; it must be finite and not negative", margin.Width)
	case p.grid != nil:
		return p.boxPatch(elements, margin)
	case margin.Extend:
		return Patch{}, errors.New("msfem: patches can leave the domain only on a grid")
	case len(elements) == 1 && margin.Width == 0:
		return p.Element(elements[0]), nil
	}
	return p.cutPatch(elements, margin.Width)
}

// A place is a point in the coordinates of an element's template.
type place struct {
	element int
	x       fem.Vec
}

// locate returns the places of x in all the elements that hold it.
func (p *Partition) locate(x []float64) ([]place, error) {
	first, at, err := p.coarse.Locate(x)
	if err != nil {
		return nil, err
	}
	var near []int
	for _, v := range p.coarse.Cell(first) {
		near = append(near, p.Around(int(v))...)
	}
	slices.Sort(near)
	var places []place
	for _, e := range slices.Compact(near) {
		// The hats of the shared vertices give the point without a second search.
		var xi fem.Vec
		total, shape := 0.0, p.coarse.Shape()
		for c, v := range p.coarse.Cell(e) {
			if shared := slices.Index(p.coarse.Cell(first), v); shared >= 0 {
				w := max(local.Hat(shape, shared, at), 0)
				for d, t := range local.Corner(shape, c) {
					xi[d] += w * t
				}
				total += w
			}
		}
		if total > 1-1e-11 {
			places = append(places, place{e, p.template(e).Outline.Point(fem.Vec{xi[0] / total, xi[1] / total, xi[2] / total})})
		}
	}
	return places, nil
}

// average returns the mean over the places of the functions that on yields for their elements.
func (p *Partition) average(places []place, on func(element int) []float64) (float64, error) {
	sum := 0.0
	for _, at := range places {
		v, err := p.template(at.element).Space.At(on(at.element), at.x[:p.coarse.Dim()])
		if err != nil {
			return 0, err
		}
		sum += v.Value
	}
	return sum / float64(len(places)), nil
}
