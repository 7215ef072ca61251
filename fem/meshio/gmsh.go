package meshio

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/chaoscale/chaoscale/fem/mesh"
)

// ReadGmshFile is [ReadGmsh] for the file at path.
func ReadGmshFile(path string) (*mesh.Mesh, error) {
	return readFile(path, func(r io.Reader) (*mesh.Mesh, error) { return ReadGmsh(r, path) })
}

// ReadGmsh reads a mesh in Gmsh's format 2.2 or 4.1, text or binary. The name
// is for error messages.
//
// The cells are the elements of the highest dimension, which must have one
// shape. Those of a higher order are read by their corners, so curved sides
// become straight. Cells and the nodes that are their corners keep the order
// of the file; other nodes are dropped. Intervals must lie along x, and
// triangles and quadrilaterals in a plane of constant z; for a surface in space
// see [ReadGmshSurface].
//
// Physical groups of cells become regions, and those of one dimension less
// become parts of the boundary. Groups may overlap. One without a name is
// called by its number, such as "7". Groups of lower dimensions are ignored.
//
// A fault in the file is a [*ParseError].
func ReadGmsh(r io.Reader, name string) (*mesh.Mesh, error) {
	f, err := parseGmsh(r)
	if err != nil {
		return nil, inFile(name, err)
	}
	m, err := f.mesh()
	if err != nil {
		return nil, inFile(name, err)
	}
	return m, nil
}

// savedGroups explains the commonest reason for a mesh without its cells.
const savedGroups = "if a model has physical groups, Gmsh saves only their elements, so the cells need a group too"

func (f *gmshFile) mesh() (*mesh.Mesh, error) {
	dim := 3
	for dim > 0 && len(f.elements[dim]) == 0 {
		dim--
	}
	if dim == 0 {
		return nil, errors.New("there are no cells; " + savedGroups)
	}
	cells, regions, err := f.cells(dim)
	if err != nil {
		return nil, err
	}

	vertexOf := slices.Repeat([]int{-1}, len(f.points))
	var corners []int
	for _, e := range cells {
		corners = append(corners, f.cornersOf(e)...)
	}
	for _, node := range corners {
		vertexOf[node] = 0
	}
	var vertices [][3]float64
	for node, v := range vertexOf {
		if v == 0 {
			vertexOf[node], vertices = len(vertices), append(vertices, f.points[node])
		}
	}
	for k, node := range corners {
		corners[k] = vertexOf[node]
	}
	coordinates, err := flatten(vertices, dim)
	if err != nil {
		return nil, err
	}
	m, err := mesh.New(cells[0].shape, coordinates, corners)
	if e, ok := errors.AsType[*mesh.CellError](err); ok {
		return nil, errorAt(cells[e.Cell].line, "element %d: %w", cells[e.Cell].tag, err)
	} else if err != nil {
		return nil, err
	}

	for _, name := range slices.Sorted(maps.Keys(regions)) {
		if m, err = m.WithRegion(name, regions[name]); err != nil {
			return nil, err
		}
	}
	return f.withBoundaries(m, vertexOf)
}

func (f *gmshFile) cornersOf(e element) []int {
	_, n := elementType{shape: e.shape}.dimAndCorners()
	return f.corners[e.offset:][:n]
}

// groupNames returns a function that gives the names of the groups that hold
// an element of the given dimension.
func (f *gmshFile) groupNames(dim int) func(element) []string {
	known := map[int][]string{}
	return func(e element) []string {
		names, ok := known[e.owner]
		if ok {
			return names
		}
		groups := []int{e.owner}
		if f.version == 4 {
			groups = f.groups[tagged{dim, e.owner}]
		}
		for _, tag := range groups {
			if tag = max(tag, -tag); tag != 0 { // the sign is an orientation
				names = append(names, cmp.Or(f.names[tagged{dim, tag}], strconv.Itoa(tag)))
			}
		}
		known[e.owner] = names
		return names
	}
}

// cells returns the distinct elements of a dimension, and the regions.
func (f *gmshFile) cells(dim int) (cells []element, regions map[string][]int, err error) {
	all := f.elements[dim]
	// Version 2 repeats an element for each of its groups.
	repeats := f.version == 2 && slices.ContainsFunc(all, func(e element) bool { return e.owner != all[0].owner })
	seen := map[[8]int32]int{}
	regions = map[string][]int{}
	namesOf := f.groupNames(dim)
	for _, e := range all {
		if e.shape != all[0].shape {
			return nil, nil, errorAt(e.line, "element %d is a %v but element %d is a %v; all cells must have one shape", e.tag, e.shape, all[0].tag, all[0].shape)
		}
		c := len(cells)
		if repeats {
			var key [8]int32
			for k, node := range f.cornersOf(e) {
				key[k] = int32(node)
			}
			slices.Sort(key[:])
			if first, ok := seen[key]; ok {
				c = first
			}
			seen[key] = c
		}
		if c == len(cells) {
			cells = append(cells, e)
		}
		for _, name := range namesOf(e) {
			regions[name] = append(regions[name], c)
		}
	}
	return cells, regions, nil
}

// flatten returns the first dim coordinates of the vertices, whose others must
// be constant to within rounding.
func flatten(vertices [][3]float64, dim int) ([]float64, error) {
	var spread [3]float64
	coordinates := make([]float64, 0, dim*len(vertices))
	for _, x := range vertices {
		coordinates = append(coordinates, x[:dim]...)
		for d := range x {
			spread[d] = max(spread[d], math.Abs(x[d]-vertices[0][d]))
		}
	}
	for d := dim; d < 3; d++ {
		if spread[d] > 1e-10*slices.Max(spread[:]) {
			what := [...]string{1: "intervals that do not lie along x", 2: "faces that do not lie in a plane of constant z"}[dim]
			return nil, fmt.Errorf("the cells are %s, and a mesh holds no curves or surfaces in space (see ReadGmshSurface); %s", what, savedGroups)
		}
	}
	return coordinates, nil
}

func (f *gmshFile) withBoundaries(m *mesh.Mesh, vertexOf []int) (*mesh.Mesh, error) {
	parts := map[string][]int{}
	namesOf := f.groupNames(m.Dim() - 1)
	for _, e := range f.elements[m.Dim()-1] {
		for _, name := range namesOf(e) {
			nodes := f.cornersOf(e)
			for _, node := range nodes {
				if vertexOf[node] < 0 || len(nodes) != len(m.Shape().Side(0)) {
					return nil, errorAt(e.line, "element %d of the group %q is no side of a cell; %s", e.tag, name, savedGroups)
				}
				parts[name] = append(parts[name], vertexOf[node])
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(parts)) {
		var err error
		if m, err = m.WithBoundary(name, parts[name]); err != nil {
			return nil, err
		}
	}
	return m, nil
}
