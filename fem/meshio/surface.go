package meshio

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// A Surface is a mesh of quadrilaterals in space.
type Surface struct {
	Vertices [][3]float64
	// Cells lists the (Order+1)² vertices of one cell after another, row by row.
	// So the corners of a straight cell come in tensor order, and not round it.
	Cells []int
	// Order is the degree of the cells; 0 means 1.
	Order int
}

// NumCells returns the number of cells.
func (s *Surface) NumCells() int {
	side := max(s.Order, 1) + 1
	return len(s.Cells) / side / side
}

// Check returns an error unless there are cells, all whole, on finite vertices that exist.
func (s *Surface) Check() error {
	if s == nil || len(s.Cells) == 0 {
		return errors.New("meshio: the surface has no cells")
	}
	side := max(s.Order, 1) + 1
	if s.Order < 0 || s.Order > len(s.Cells) || len(s.Cells)%(side*side) != 0 {
		return fmt.Errorf("meshio: %d vertex numbers do not make whole cells of order %d", len(s.Cells), s.Order)
	}
	if k := slices.IndexFunc(s.Cells, func(v int) bool { return v < 0 || v >= len(s.Vertices) }); k >= 0 {
		return fmt.Errorf("meshio: cell %d has vertex %d, but there are %d", k/side/side, s.Cells[k], len(s.Vertices))
	}
	for v, x := range s.Vertices {
		if k, _ := scalar.FirstNonFinite(x[:]); k >= 0 {
			return fmt.Errorf("meshio: vertex %d is at %g", v, x)
		}
	}
	return nil
}

// ReadGmshSurfaceFile is [ReadGmshSurface] for the file at path.
func ReadGmshSurfaceFile(path string) (*Surface, error) {
	return readFile(path, func(r io.Reader) (*Surface, error) { return ReadGmshSurface(r, path) })
}

// ReadGmshSurface is like [ReadGmsh] for the elements of dimension 2, which must be
// quadrilaterals of one order and may lie anywhere in space. Those of order 2 to 5 keep
// all their nodes, unless they are incomplete, and then only their corners. Other
// dimensions and physical groups are ignored.
func ReadGmshSurface(r io.Reader, name string) (*Surface, error) {
	f, err := parseGmsh(r)
	if err != nil {
		return nil, inFile(name, err)
	}
	s, err := f.surface()
	if err != nil {
		return nil, inFile(name, err)
	}
	return s, nil
}

func (f *gmshFile) surface() (*Surface, error) {
	if len(f.elements[2]) == 0 {
		return nil, errors.New("there are no surface elements; " + savedGroups)
	}
	for _, e := range f.elements[2] {
		if e.shape != mesh.Quadrilateral {
			return nil, errorAt(e.line, "element %d is a %v; mesh with only quadrilaterals, as Mesh.SubdivisionAlgorithm = 1 does", e.tag, e.shape)
		}
		if first := f.elements[2][0]; e.order != first.order {
			return nil, errorAt(e.line, "element %d has order %d but element %d has order %d", e.tag, e.order, first.tag, first.order)
		}
	}
	cells, _, err := f.cells(2)
	if err != nil {
		return nil, err
	}
	s := &Surface{Order: cells[0].order}
	places := gridPlaces(s.Order)
	s.Cells = make([]int, len(cells)*len(places))
	vertexOf := slices.Repeat([]int{-1}, len(f.points))
	for c, e := range cells {
		nodes := f.corners[e.offset:][:len(places)]
		for k, node := range nodes {
			if slices.Contains(nodes[:k], node) {
				return nil, errorAt(e.line, "element %d has a node twice", e.tag)
			}
			s.Cells[c*len(places)+places[k]], vertexOf[node] = node, 0
		}
	}
	for node, v := range vertexOf {
		if v == 0 {
			vertexOf[node], s.Vertices = len(s.Vertices), append(s.Vertices, f.points[node])
		}
	}
	for k, node := range s.Cells {
		s.Cells[k] = vertexOf[node]
	}
	return s, nil
}

// gridPlaces returns the place, row by row, of each node of a Gmsh quadrilateral. Gmsh
// lists the corners, then the sides in turn, and then the interior in the same way.
func gridPlaces(order int) []int {
	var places []int
	side := order + 1
	for lo, hi := 0, order; lo <= hi; lo, hi = lo+1, hi-1 {
		if lo == hi {
			return append(places, lo*side+lo)
		}
		corners := []int{lo*side + lo, lo*side + hi, hi*side + hi, hi*side + lo}
		places = append(places, corners...)
		for k, step := range []int{1, side, -1, -side} {
			for i := 1; i < hi-lo; i++ {
				places = append(places, corners[k]+i*step)
			}
		}
	}
	return places
}

// WriteSurfaceVTKFile is like [WriteVTKFile] for a surface.
func WriteSurfaceVTKFile(path string, s *Surface, fields ...Field) error {
	g, fields, err := s.facets(fields)
	if err != nil {
		return err
	}
	return saveGrid(path, g, fields)
}

// WriteSurfaceVTK is like [WriteVTK] for a surface. A curved cell is written as Order²
// straight ones.
func WriteSurfaceVTK(w io.Writer, s *Surface, fields ...Field) error {
	g, fields, err := s.facets(fields)
	if err != nil {
		return err
	}
	return writeGrid(w, g, fields)
}

// facets is a grid of straight quadrilaterals in space.
type facets struct {
	vertices [][3]float64
	corners  []int32
}

func (facets) Shape() mesh.Shape        { return mesh.Quadrilateral }
func (facets) Dim() int                 { return 3 }
func (g facets) NumVertices() int       { return len(g.vertices) }
func (g facets) NumCells() int          { return len(g.corners) / 4 }
func (g facets) Vertex(v int) []float64 { return g.vertices[v][:] }
func (g facets) Cell(c int) []int32     { return g.corners[4*c:][:4] }

// facets cuts the cells at their vertices, and repeats the fields on cells to match.
func (s *Surface) facets(fields []Field) (facets, []Field, error) {
	if err := s.Check(); err != nil {
		return facets{}, nil, err
	}
	order, g := max(s.Order, 1), facets{vertices: s.Vertices}
	side := order + 1
	for cell := range slices.Chunk(s.Cells, side*side) {
		for k := range order * order {
			v := cell[k/order*side+k%order:]
			g.corners = append(g.corners, int32(v[0]), int32(v[1]), int32(v[side]), int32(v[side+1]))
		}
	}
	fields = slices.Clone(fields)
	for i, f := range fields {
		if f.OnCells {
			fields[i].Values = nil
			for value := range slices.Chunk(f.Values, max(1, f.Components)) {
				fields[i].Values = append(fields[i].Values, slices.Repeat(value, order*order)...)
			}
		}
	}
	return g, fields, nil
}
