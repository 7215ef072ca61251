package iga

import (
	"cmp"
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/fem/meshio"
)

// MeshOptions adjusts [FromMesh].
type MeshOptions struct {
	// Degree is that of the patches, by default 3, or the number of cells along a block
	// if that is less. With 1 the surface is the mesh itself.
	Degree int
	// ControlNet takes the vertices as control points. The surface then cuts their corners
	// and never overshoots. By default it passes through them.
	ControlNet bool
	// Crease is the angle, in radians, above which a bend in a line of the mesh is kept
	// sharp. The default is 40°.
	Crease float64
	// Open is as in [SurfaceOptions].
	Open bool
}

// FromMesh builds patches from a conforming mesh of quadrilaterals, such as
// [meshio.ReadGmshSurface] returns.
//
// Straight cells are gathered into rectangular blocks, by cutting along the lines of the
// mesh that leave a crease or a vertex with other than four cells. Each block becomes a
// patch. A structured mesh thus gives a few smooth patches, and an unstructured one many
// small ones. Each curved cell becomes the patch of its own order through its nodes,
// whatever the options.
func FromMesh(m *meshio.Surface, opts MeshOptions) (*Surface, error) {
	if err := m.Check(); err != nil {
		return nil, fmt.Errorf("iga: %w", err)
	}
	if min(opts.Degree, m.Order) < 0 || max(opts.Degree, m.Order) > MaxDegree || !(opts.Crease >= 0) {
		return nil, fmt.Errorf("iga: degree %d or order %d is not between 0 and %d, or the crease angle %g is negative", opts.Degree, m.Order, MaxDegree, opts.Crease)
	}
	var blocks []block
	if side := m.Order + 1; m.Order > 1 {
		opts.Degree, opts.ControlNet = m.Order, false
		for c := range m.NumCells() {
			blocks = append(blocks, block{side, m.Cells[c*side*side:][:side*side]})
		}
	} else {
		l, err := newLayout(m)
		if err != nil {
			return nil, err
		}
		blocks = l.blocks(min(cmp.Or(opts.Crease, 40*math.Pi/180), math.Pi))
	}
	patches := make([]Patch, len(blocks))
	for i, b := range blocks {
		var err error
		if patches[i], err = b.patch(m.Vertices, cmp.Or(opts.Degree, 3), opts.ControlNet); err != nil {
			return nil, fmt.Errorf("iga: patch %d: %w", i, err)
		}
	}
	return NewSurface(patches, SurfaceOptions{Open: opts.Open})
}

// A block is a grid of vertices, row by row.
type block struct {
	width    int
	vertices []int
}

// patch fits the block. Its knots are symmetric and depend only on the number of cells,
// so neighbouring blocks get the same edge.
func (b block) patch(points []vector, degree int, controlNet bool) (Patch, error) {
	var p Patch
	for _, v := range b.vertices {
		p.Points = append(p.Points, points[v])
	}
	cells := [2]int{b.width - 1, len(b.vertices)/b.width - 1}
	for d, n := range cells {
		q := min(degree, n)
		interior := make([]float64, n-q)
		for i := range interior {
			// The mean of q successive sites i/n.
			interior[i] = (float64(i+1) + float64(q-1)/2) / float64(n)
		}
		p.Degree[d], p.Knots[d] = q, openSpline(q, interior).knots
	}
	if controlNet {
		return p, nil
	}
	along, errU := p.spline(0).collocation(divide([]float64{0, 1}, cells[0]))
	across, errV := p.spline(1).collocation(divide([]float64{0, 1}, cells[1]))
	if err := cmp.Or(errU, errV); err != nil {
		return p, err
	}
	grid := make([]float64, len(p.Points))
	for d := range 3 {
		for i, x := range p.Points {
			grid[i] = x[d]
		}
		if err := interpolateGrid(grid, b.width, along, across); err != nil {
			return p, err
		}
		for i, c := range grid {
			p.Points[i][d] = c
		}
	}
	return p, nil
}
