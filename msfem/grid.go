package msfem

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// A Grid describes two nested grids of equal boxes, in one to three dimensions.
// Both are numbered, cut and named as by [mesh.Grid].
type Grid struct {
	// Fine and Coarse count the boxes along each axis of the whole domain.
	Fine, Coarse []int
	// Size and Origin give the domain. The defaults are ones and zeros.
	Size, Origin []float64
	// Simplices says which boxes are cut into triangles or tetrahedra.
	Simplices Simplices
}

// Simplices says which boxes of a [Grid] are cut into triangles or tetrahedra.
type Simplices int

// The ways to cut a grid.
const (
	NoSimplices   Simplices = iota // Q1 cells in rectangular elements
	FineSimplices                  // P1 cells in rectangular elements
	AllSimplices                   // P1 cells in triangles, which needs one refinement along all axes
)

// A DivisionError reports a coarse grid that does not divide the fine one.
type DivisionError struct {
	Fine, Coarse []int
	// Nearest holds for each axis the nearest numbers of coarse boxes that do divide,
	// one below and, if there is any, one above. It is empty for an axis not at fault.
	Nearest [][]int
}

func (e *DivisionError) Error() string {
	var advice []string
	for d, sizes := range e.Nearest {
		if len(sizes) > 0 {
			advice = append(advice, join(sizes, " or ")+" along "+"xyz"[d:d+1])
		}
	}
	return fmt.Sprintf("msfem: the coarse grid %s does not divide the fine grid %s; the nearest sizes that do are %s",
		join(e.Coarse, "x"), join(e.Fine, "x"), strings.Join(advice, ", and "))
}

func join(numbers []int, separator string) string {
	words := make([]string, len(numbers))
	for i, n := range numbers {
		words[i] = strconv.Itoa(n)
	}
	return strings.Join(words, separator)
}

func nearestDivisors(n, wanted int) []int {
	below, above := 1, math.MaxInt
	for small := 1; small <= n/small; small++ {
		for _, d := range [2]int{small, n / small} {
			switch {
			case n%small != 0:
			case d < wanted:
				below = max(below, d)
			default:
				above = min(above, d)
			}
		}
	}
	if above > n {
		return []int{below}
	}
	return []int{below, above}
}

func (g *Grid) check() error {
	dim := len(g.Fine)
	switch {
	case dim < 1 || dim > 3 || len(g.Coarse) != dim || g.Size != nil && len(g.Size) != dim || g.Origin != nil && len(g.Origin) != dim:
		return fmt.Errorf("msfem: a grid needs one to three axes, and as many in each of Fine %v, Coarse %v, Size %v and Origin %v", g.Fine, g.Coarse, g.Size, g.Origin)
	case slices.Min(g.Fine) < 1 || slices.Min(g.Coarse) < 1:
		return fmt.Errorf("msfem: the grids %s and %s need at least one box along each axis", join(g.Fine, "x"), join(g.Coarse, "x"))
	case slices.ContainsFunc(g.Size, func(l float64) bool { return !(l > 0 && scalar.IsFinite(l)) }):
		return fmt.Errorf("msfem: the size %v must be positive and finite", g.Size)
	case !allFinite(g.Origin):
		return fmt.Errorf("msfem: the origin %v must be finite", g.Origin)
	case g.Simplices < NoSimplices || g.Simplices > AllSimplices:
		return fmt.Errorf("msfem: there is no choice %d of simplices", g.Simplices)
	}
	if err := checkSize("axis of the fine grid", "boxes", float64(slices.Max(g.Fine)), math.MaxInt32); err != nil {
		return err
	}
	division, divides := &DivisionError{slices.Clone(g.Fine), slices.Clone(g.Coarse), make([][]int, dim)}, true
	for d, n := range g.Fine {
		if n%g.Coarse[d] != 0 {
			division.Nearest[d], divides = nearestDivisors(n, g.Coarse[d]), false
		}
	}
	if !divides {
		return division
	}
	for d, n := range g.Fine {
		if g.Simplices == AllSimplices && n/g.Coarse[d] != g.Fine[0]/g.Coarse[0] {
			return errors.New("msfem: coarse simplices need equally many fine boxes in a coarse box along each axis")
		}
	}
	return nil
}

// grid is the geometry of a partition that has one. Past the dimension, counts are 0.
type grid struct {
	dim                int
	fine, coarse, cuts local.Index
	low, size          fem.Vec
	cell               mesh.Shape
	kinds              int // elements in a coarse box

	lock  sync.Mutex
	boxes map[boxKey]func() (*local.Template, error)
}

type boxKey struct {
	size    local.Index
	spacing fem.Vec
	cell    mesh.Shape
}

// NewPartition returns the partition of a grid. A coarse grid that does not divide
// the fine one gives a [*DivisionError].
func NewPartition(description Grid) (*Partition, error) {
	if err := description.check(); err != nil {
		return nil, err
	}
	dim := len(description.Fine)
	g := &grid{dim: dim, size: fem.Vec{1, 1, 1}, cell: local.ShapeOf(dim, description.Simplices != NoSimplices), boxes: map[boxKey]func() (*local.Template, error){}}
	copy(g.fine[:], description.Fine)
	copy(g.coarse[:], description.Coarse)
	copy(g.low[:], description.Origin)
	copy(g.size[:], description.Size)
	for d := range dim {
		g.cuts[d] = g.fine[d] / g.coarse[d]
	}
	box, err := g.box(g.cuts)
	if err != nil {
		return nil, err
	}
	p := &Partition{grid: g, cuts: g.cuts}
	if p.coarse, err = g.mesh(local.ShapeOf(dim, description.Simplices == AllSimplices), g.coarse); err != nil {
		return nil, err
	}
	if p.templates, err = g.elementsOf(box, p.coarse); err != nil {
		return nil, err
	}
	g.kinds = len(p.templates)
	return p.finish(func() (*mesh.Mesh, error) { return g.mesh(g.cell, g.fine) }), nil
}

func (g *grid) mesh(shape mesh.Shape, counts local.Index) (*mesh.Mesh, error) {
	lines, vertices := make([][]float64, g.dim), 1.0
	for _, n := range counts {
		vertices *= float64(n) + 1
	}
	if err := checkSize("grid", "vertices", vertices, mesh.MaxVertices); err != nil {
		return nil, err
	}
	for d := range lines {
		lines[d] = mesh.Divide(g.low[d], g.low[d]+g.size[d], counts[d])
	}
	return mesh.Grid(shape, lines...)
}

// elementsOf returns the templates of the elements in a coarse box.
func (g *grid) elementsOf(box *local.Template, coarse *mesh.Mesh) ([]*local.Template, error) {
	if !local.IsSimplex(coarse.Shape()) {
		return []*local.Template{box}, nil
	}
	templates := make([]*local.Template, box.PerBox)
	for e := range templates {
		corners := make([]int, coarse.Shape().NumCorners())
		for c, v := range coarse.Cell(e) {
			for d, x := range coarse.Vertex(int(v)) {
				if x != coarse.Vertex(0)[d] {
					corners[c] |= 1 << d
				}
			}
		}
		var err error
		if templates[e], err = box.Within(corners); err != nil {
			return nil, err
		}
	}
	return templates, nil
}

func (g *grid) spacing() (h fem.Vec) {
	for d := range g.dim {
		h[d] = g.size[d] / float64(g.fine[d])
	}
	return h
}

// box returns the template of so many fine boxes.
func (g *grid) box(size local.Index) (*local.Template, error) {
	return g.template(boxKey{size, g.spacing(), g.cell})
}

// keptAnalysis is the number of nodes up to which a template keeps its analysis between builds.
const keptAnalysis = 1 << 17

func (g *grid) template(key boxKey) (*local.Template, error) {
	g.lock.Lock()
	build := g.boxes[key]
	if build == nil {
		build = sync.OnceValues(key.build)
		g.boxes[key] = build
	}
	g.lock.Unlock()
	return build()
}

func (key boxKey) build() (*local.Template, error) {
	cells := 1.0
	for d, n := range key.size[:key.cell.Dim()] {
		if cells *= float64(n); local.IsSimplex(key.cell) {
			cells *= float64(d + 1)
		}
	}
	if err := checkSize("local problem", "cells", cells, MaxPatchCells); err != nil {
		return nil, err
	}
	t, err := local.NewBox(key.cell, key.size, key.spacing)
	if err == nil {
		t.Transient = t.Nodes > keptAnalysis
	}
	return t, err
}

// position returns the coarse box of an element.
func (g *grid) position(e int) local.Index {
	b, ny := e/g.kinds, max(g.coarse[1], 1)
	return local.Index{b % g.coarse[0], b / g.coarse[0] % ny, b / (g.coarse[0] * ny)}
}

// first returns the first element of a coarse box.
func (g *grid) first(at local.Index) int {
	return (at[0] + g.coarse[0]*(at[1]+g.coarse[1]*at[2])) * g.kinds
}

// origin returns the lowest fine box of the coarse box of an element.
func (g *grid) origin(e int) local.Index {
	at := g.position(e)
	return local.Index{at[0] * g.cuts[0], at[1] * g.cuts[1], at[2] * g.cuts[2]}
}

// coordinate returns the position along axis d that is so many half boxes from the origin.
func (g *grid) coordinate(d, halves int) float64 {
	return g.low[d] + g.size[d]*(float64(halves)/float64(2*g.fine[d]))
}

// number returns the number of a fine box if extra is 0, and that of a fine node
// if it is 1. Outside the domain it is -1.
func (g *grid) number(at local.Index, extra int) int {
	n := 0
	for d := g.dim - 1; d >= 0; d-- {
		if at[d] < 0 || at[d] >= g.fine[d]+extra {
			return -1
		}
		n = n*(g.fine[d]+extra) + at[d]
	}
	return n
}

func shifted(origin local.Index, by [3]int32) local.Index {
	return local.Index{origin[0] + int(by[0]), origin[1] + int(by[1]), origin[2] + int(by[2])}
}

// elementsIn returns the elements of the coarse boxes from low up to but not including high.
func (g *grid) elementsIn(low, high local.Index) []int {
	var elements []int
	for d := range high {
		low[d], high[d] = max(low[d], 0), min(high[d], g.coarse[d])
		if d >= g.dim {
			high[d] = 1
		}
	}
	for z := low[2]; z < high[2]; z++ {
		for y := low[1]; y < high[1]; y++ {
			for e := g.first(local.Index{low[0], y, z}); e < g.first(local.Index{high[0], y, z}); e++ {
				elements = append(elements, e)
			}
		}
	}
	return elements
}

func (p *Partition) boxPatch(elements []int, margin Margin) (Patch, error) {
	g := p.grid
	low, high := g.origin(elements[0]), g.origin(elements[0])
	for _, e := range elements[1:] {
		for d, i := range g.origin(e) {
			low[d], high[d] = min(low[d], i), max(high[d], i)
		}
	}
	var size local.Index
	for d := range g.dim {
		layers := int(min(math.Round(margin.Width*float64(g.cuts[d])), math.MaxInt32))
		if margin.Width > 0 {
			layers = max(layers, 1)
		}
		low[d], high[d] = low[d]-layers, high[d]+g.cuts[d]+layers
		if !margin.Extend {
			low[d], high[d] = max(low[d], 0), min(high[d], g.fine[d])
		}
		size[d] = high[d] - low[d]
	}
	t, err := g.box(size)
	return Patch{partition: p, template: t, origin: low, element: elements[0]}, err
}
