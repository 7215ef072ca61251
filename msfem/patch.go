package msfem

import (
	"fmt"
	"maps"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// A Patch is a set of fine cells on which a local problem is posed, with its own
// numbering of cells and nodes. A function on it is the slice of its values at the
// nodes. Patches come from [Partition.Element] and [Partition.Patch]. They are
// small values, safe for concurrent use, and congruent ones share their tables.
type Patch struct {
	partition *Partition
	template  *local.Template
	origin    local.Index // the lowest fine box, on a grid
	element   int         // the first that it was made for
	cut       *cutout
}

// NumNodes returns the number of fine nodes.
func (p Patch) NumNodes() int { return p.template.Nodes }

// NumCells returns the number of fine cells.
func (p Patch) NumCells() int { return p.template.Cells }

// Boundary returns the nodes on the boundary of the patch in ascending order, as a
// view that must not be modified.
func (p Patch) Boundary() []int { return p.template.Boundary }

// mapped reports whether the patch is an affine image of its template, rather than a translate.
func (p Patch) mapped() bool { return p.partition.grid == nil && p.cut == nil }

func (p Patch) frame() local.Frame { return local.FrameOf(p.partition.coarse, p.element) }

// scale returns the ratio of the volumes of the patch and of its template.
func (p Patch) scale() float64 {
	if p.mapped() {
		return p.frame().Scale
	}
	return 1
}

// Space returns the functions on the patch moved by -offset, for assembling any
// form with package fem. Patches that are translates of each other on a grid
// return the same space, so it can be the key to plans that they share.
func (p Patch) Space() (space *fem.Space, offset fem.Vec, err error) {
	if g := p.partition.grid; g != nil {
		for d := range g.dim {
			offset[d] = g.coordinate(d, 2*p.origin[d])
		}
	}
	if !p.mapped() {
		return p.template.Space, offset, nil
	}
	f := p.frame()
	m, err := p.template.Space.Mesh().Map(func(x []float64) {
		var xi fem.Vec
		copy(xi[:], x)
		image := f.Point(xi)
		copy(x, image[:])
	})
	if err != nil {
		return nil, offset, err
	}
	space, err = fem.NewSpace(m, 1)
	return space, offset, err
}

// SharesSpace reports whether [Patch.Space] is the same for all translates of the
// patch, as on a grid, so that plans made for it are worth keeping.
func (p Patch) SharesSpace() bool { return p.partition.grid != nil }

// Points sets dst to the positions of the nodes.
func (p Patch) Points(dst []fem.Vec) {
	checkLength("dst", len(dst), p.NumNodes())
	if g := p.partition.grid; g != nil {
		for i, at := range p.template.Lattice().Nodes {
			dst[i] = fem.Vec{}
			for d := range g.dim {
				dst[i][d] = g.coordinate(d, 2*(p.origin[d]+int(at[d])))
			}
		}
		return
	}
	for i := range dst {
		dst[i] = fem.Vec{}
		copy(dst[i][:], p.template.Space.Node(i))
	}
	p.push(dst)
}

// Sites sets dst to the point at which each cell samples a coefficient: the centre
// of its box on a grid, and otherwise its own centre.
func (p Patch) Sites(dst []fem.Vec) {
	checkLength("dst", len(dst), p.NumCells())
	if g := p.partition.grid; g != nil {
		for c, at := range p.template.Lattice().Boxes {
			dst[c] = fem.Vec{}
			for d := range g.dim {
				dst[c][d] = g.coordinate(d, 2*(p.origin[d]+int(at[d]))+1)
			}
		}
		return
	}
	for c := range dst {
		dst[c] = centerOf(p.template.Space.Mesh(), c)
	}
	p.push(dst)
}

// push takes points of the template to the patch, on a subdivided mesh.
func (p Patch) push(points []fem.Vec) {
	if p.mapped() {
		f := p.frame()
		for i, xi := range points {
			points[i] = f.Point(xi)
		}
	}
}

// Gradients sets dst to the gradient of the function u at the centre of each cell.
func (p Patch) Gradients(dst []fem.Vec, u []float64) {
	checkLength("dst", len(dst), p.NumCells())
	checkLength("u", len(u), p.NumNodes())
	p.template.Gradients(dst, u)
	if p.mapped() {
		f := p.frame()
		for c, g := range dst {
			dst[c] = f.Gradient(g)
		}
	}
}

// FineCells sets dst to the number of each cell in [Partition.Fine], or to -1
// outside the domain.
func (p Patch) FineCells(dst []int) {
	checkLength("dst", len(dst), p.NumCells())
	for c := range dst {
		dst[c] = p.fineCell(c)
	}
}

func (p Patch) fineCell(c int) int {
	switch g := p.partition.grid; {
	case g != nil:
		l := p.template.Lattice()
		if box := g.number(shifted(p.origin, l.Boxes[c]), 0); box >= 0 {
			return box*p.template.PerBox + int(l.Pieces[c])
		}
		return -1
	case p.cut != nil:
		return p.cut.cells[c]
	}
	return p.element*p.template.Cells + c
}

// FineNodes is like [Patch.FineCells] for the nodes. On a subdivided mesh it has
// to make the fine mesh, which may be too large.
func (p Patch) FineNodes(dst []int) error {
	checkLength("dst", len(dst), p.NumNodes())
	if g := p.partition.grid; g != nil {
		for i, at := range p.template.Lattice().Nodes {
			dst[i] = g.number(shifted(p.origin, at), 1)
		}
		return nil
	}
	fine, err := p.partition.Fine()
	if err == nil {
		matchNodes(dst, p.template.Space.Mesh(), fine.Mesh(), p.fineCell)
	}
	return err
}

// isElement reports whether the patch is the element that it was made for.
func (p Patch) isElement() bool { return p == p.partition.Element(p.element) }

// Elements returns the elements that lie wholly in the patch, in ascending order.
func (p Patch) Elements() []int {
	if p.isElement() {
		return []int{p.element}
	}
	if p.cut != nil {
		return slices.Sorted(maps.Keys(p.cut.nodes))
	}
	g := p.partition.grid
	var low, high local.Index
	for d, n := range g.cuts[:g.dim] {
		low[d], high[d] = (max(p.origin[d], 0)+n-1)/n, (p.origin[d]+p.template.Size[d])/n
	}
	return g.elementsIn(low, high)
}

// NodesOf sets dst to the nodes of the patch that those of element e are. It
// panics unless e is among [Patch.Elements].
func (p Patch) NodesOf(dst []int, e int) {
	element := p.partition.Element(e)
	checkLength("dst", len(dst), element.NumNodes())
	switch g := p.partition.grid; {
	case p.isElement():
		if e == p.element {
			for i := range dst {
				dst[i] = i
			}
			return
		}
	case g == nil:
		if copy(dst, p.cut.nodes[e]) > 0 {
			return
		}
	default:
		var from local.Index
		size, inside := p.template.Size, true
		for d := range from {
			from[d] = element.origin[d] - p.origin[d]
			inside = inside && from[d] >= 0 && from[d]+g.cuts[d] <= size[d]
		}
		for i, step := range element.template.Lattice().Nodes {
			at := shifted(from, step)
			dst[i] = at[0] + (size[0]+1)*(at[1]+(size[1]+1)*at[2])
		}
		if inside {
			return
		}
	}
	panic(fmt.Sprintf("msfem: the patch does not hold element %d", e))
}

// leavesDomain reports whether some cells of the patch lie outside the domain.
func (p Patch) leavesDomain() bool {
	for d := 0; p.partition.grid != nil && d < len(p.origin); d++ {
		if p.origin[d] < 0 || p.origin[d]+p.template.Size[d] > p.partition.grid.fine[d] {
			return true
		}
	}
	return false
}

// anisotropy returns that which a coefficient has on the template.
func (p Patch) anisotropy(a fem.Anisotropy) fem.Anisotropy {
	if p.mapped() {
		return fem.Symmetric
	}
	return a
}

// pullBack returns the coefficient on the template that stands for k on the patch:
// k itself, or the contents of *storage.
func (p Patch) pullBack(storage *[]float64, k []float64, a fem.Anisotropy) []float64 {
	if !p.mapped() {
		return k
	}
	f := p.frame()
	*storage = local.Resize(*storage, p.NumCells()*local.Width(fem.Symmetric, f.Shape.Dim()))
	f.PullBack(*storage, k, a)
	return *storage
}

func (p Patch) mesh() *mesh.Mesh { return p.template.Space.Mesh() }
