package mixed

import (
	"errors"
	"fmt"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// Faces numbers the faces of a grid as [Problem.Face] does, and gives the links
// and conductances of its two-point [Network]. It is safe for concurrent use.
type Faces struct {
	grid  grid
	links []Link
	sizes [][3]float64
}

func checkGrid(m *mesh.Mesh) error {
	if m == nil || m.GridLines() == nil || m.Shape().NumCorners() != 1<<m.Dim() {
		return errors.New("mixed: the mesh must be a grid of intervals, rectangles or boxes that has not been mapped")
	}
	return nil
}

// NewFaces returns the faces of a grid that has not been mapped.
func NewFaces(m *mesh.Mesh) (*Faces, error) {
	if err := checkGrid(m); err != nil {
		return nil, err
	}
	f := &Faces{grid: newGrid(m), sizes: make([][3]float64, m.NumCells())}
	f.links = make([]Link, f.grid.first[m.Dim()])
	for i := range f.links {
		f.links[i] = Link{Outside, Outside}
	}
	for c := range f.sizes {
		b := f.grid.box(c)
		f.sizes[c] = [3]float64{1, 1, 1}
		for d := range m.Dim() {
			f.sizes[c][d], f.links[b.faces[2*d]].To, f.links[b.faces[2*d+1]].From = b.size[d], c, c
		}
	}
	return f, nil
}

// Links returns for each face the cells before and after it along its axis, as a
// view that must not be modified.
func (f *Faces) Links() []Link { return f.links }

// Face returns the number of a side of a cell.
func (f *Faces) Face(side mesh.Facet) int {
	return f.grid.box(side.Cell).faces[:2*f.grid.dim][side.Side]
}

// Axis returns the axis to which a face is normal.
func (f *Faces) Axis(face int) int {
	axis := 0
	for face >= f.grid.first[axis+1] {
		axis++
	}
	return axis
}

// Size returns the widths of cell c, which are 1 past the dimension.
func (f *Faces) Size(c int) [3]float64 { return f.sizes[c] }

// Volume returns the length, area or volume of cell c.
func (f *Faces) Volume(c int) float64 { return f.sizes[c][0] * f.sizes[c][1] * f.sizes[c][2] }

// Transmissibilities sets dst to the flow through each face for a unit drop of
// pressure between the centres of its cells or, on the boundary, over half a cell.
// The permeability k has one number for each cell, or one for each axis of one
// cell after another. It may be zero; a negative one gives a [*fem.CoefficientError].
func (f *Faces) Transmissibilities(dst, k []float64) error {
	checkLength("the destination", len(dst), len(f.links))
	each := 1
	if len(k) != len(f.sizes) {
		each = f.grid.dim
	}
	checkLength("the permeability", len(k), each*len(f.sizes))
	for i, v := range k {
		if v < 0 || !scalar.IsFinite(v) {
			return fmt.Errorf("mixed: %w", &fem.CoefficientError{Cell: i / each, Value: v})
		}
	}
	for d := range f.grid.dim {
		for face := f.grid.first[d]; face < f.grid.first[d+1]; face++ {
			resistance := 0.0
			for _, c := range [2]int{f.links[face].From, f.links[face].To} {
				if c != Outside {
					h := &f.sizes[c]
					resistance += h[d] / (2 * max(k[c*each+d%each], 0) * h[(d+1)%3] * h[(d+2)%3]) // max turns -0 into 0
				}
			}
			dst[face] = 1 / resistance
		}
	}
	return nil
}
