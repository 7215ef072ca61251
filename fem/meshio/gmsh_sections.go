package meshio

import (
	"encoding/binary"
	"errors"
	"io"
	"strings"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/text"
)

// An elementType is a kind of Gmsh element. Its corners are its first nodes.
type elementType struct {
	shape mesh.Shape // 0 for a point
	nodes int
	order int // of a quadrilateral whose nodes fill a grid, and otherwise 1
}

// curvedQuadrilaterals gives the orders of the types that have interior nodes too.
var curvedQuadrilaterals = map[int]int{10: 2, 36: 3, 37: 4, 38: 5}

// elementTypes are those of the Gmsh reference manual, "MSH file format", and
// the quadrilaterals of the same orders.
var elementTypes = func() map[int]elementType {
	types := map[int]elementType{}
	for shape, nodesByType := range map[mesh.Shape]map[int]int{
		0:                  {15: 1},
		mesh.Interval:      {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
		mesh.Triangle:      {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
		mesh.Quadrilateral: {3: 4, 16: 8, 10: 9, 39: 12, 36: 16, 40: 16, 37: 25, 41: 20, 38: 36},
		mesh.Tetrahedron:   {4: 4, 11: 10, 29: 20, 30: 35, 31: 56},
		mesh.Hexahedron:    {5: 8, 17: 20, 12: 27, 92: 64, 93: 125},
	} {
		for number, nodes := range nodesByType {
			types[number] = elementType{shape, nodes, max(1, curvedQuadrilaterals[number])}
		}
	}
	return types
}()

func (t elementType) dimAndCorners() (dim, corners int) {
	if t.shape == 0 {
		return 0, 1
	}
	return t.shape.Dim(), t.shape.NumCorners()
}

// A tagged is an entity or a physical group, whose tags are apart in each dimension.
type tagged struct{ dim, tag int }

type element struct {
	tag    int64
	shape  mesh.Shape
	order  int // as in elementType
	line   int
	owner  int // its entity in version 4, and its physical group in version 2
	offset int // of its corners in gmshFile.corners
}

// A gmshFile collects the sections of a file.
type gmshFile struct {
	gmshScanner
	version int

	names    map[tagged]string
	groups   map[tagged][]int // of each entity
	points   [][3]float64
	index    map[int64]int // of the nodes whose tag is not their index plus 1
	regular  []bool        // the node's tag is its index plus 1
	elements [4][]element  // by dimension
	corners  []int         // indices into points
}

func parseGmsh(r io.Reader) (*gmshFile, error) {
	f := &gmshFile{names: map[tagged]string{}, groups: map[tagged][]int{}, index: map[int64]int{}}
	f.in = text.NewReader(r)
	for f.nextLine() {
		section, ok := strings.CutPrefix(f.word(), "$")
		if f.version == 0 && !strings.EqualFold(section, "MeshFormat") && section != "Comments" {
			break
		}
		if !ok {
			continue // Gmsh, too, ignores text between sections
		}
		f.section, f.binary = section, f.order != nil
		if f.readSection() {
			f.endSection()
		} else {
			f.skipSection()
		}
		f.section = ""
	}
	if f.version == 0 && f.err == nil {
		f.failf("not a Gmsh mesh of version 2 or 4.1: it does not start with $MeshFormat")
	}
	if line, err := f.decimals.Ambiguity(); f.err == nil && err != nil {
		return nil, errorAt(line, "%w", err)
	}
	return f, f.err
}

// readSection reads the body of the current section, or reports that it is of no use.
func (f *gmshFile) readSection() bool {
	switch name := strings.ToLower(f.section); {
	case name == "meshformat":
		f.readFormat()
	case name == "physicalnames":
		f.readNames()
	case f.version == 2 && name == "nodes":
		f.readNodes2()
	case f.version == 2 && name == "parametricnodes":
		f.failf("version 2 is not read with parametric nodes; save without them, or as version 4.1")
	case f.version == 2 && name == "elements":
		f.readElements2()
	case f.version == 4 && (name == "entities" || name == "partitionedentities"):
		f.readEntities(name != "entities")
	case name == "nodes":
		f.readBlocks("nodes", f.readNodeBlock)
	case name == "elements":
		f.readBlocks("elements", f.readElementBlock)
	default:
		return false
	}
	return true
}

func (f *gmshFile) readFormat() {
	if f.version != 0 {
		f.failf("the file holds a second mesh")
	}
	f.binary = false
	switch version := strings.Replace(f.word(), ",", ".", 1); version {
	case "2", "2.0", "2.1", "2.2":
		f.version = 2
	case "4.1":
		f.version = 4
	default:
		f.failf("version %s is not supported; save the mesh as version 4.1 or 2.2", text.Quote(version))
	}
	isBinary, size := f.integer() != 0, f.integer()
	if !isBinary || f.err != nil {
		return
	}
	if size != 8 && (size != 4 || f.version == 2) {
		f.failf("a data size of %d is not supported", size)
	}
	f.order, f.width = binary.LittleEndian, size
	if f.version == 2 {
		f.width = 4
	}
	switch one := f.bits(4); {
	case one == 1<<24:
		f.order = binary.BigEndian
	case one != 1:
		f.failf("the binary data are damaged")
	}
}

func (f *gmshFile) readNames() {
	f.binary = false
	for range f.times(f.count("names")) {
		group := tagged{f.integer(), f.integer()}
		if f.err != nil {
			return
		}
		name := strings.Join(f.fields[f.used:], " ")
		if _, rest, quoted := strings.Cut(f.in.Text(), `"`); quoted {
			name = strings.TrimSuffix(strings.TrimRightFunc(rest, text.IsBlank), `"`)
		}
		f.names[group], f.used = name, len(f.fields)
	}
}

func (f *gmshFile) readEntities(partitioned bool) {
	if partitioned {
		f.count("partitions")
		f.skip(2*f.count("ghost entities"), 4)
	}
	for dim, n := range [4]int{f.count("points"), f.count("curves"), f.count("surfaces"), f.count("volumes")} {
		for range f.times(n) {
			entity, parentDim := tagged{dim, f.integer()}, dim
			if partitioned {
				parentDim = f.integer()
				f.skip(1, 4)
				f.skip(f.count("partitions"), 4)
			}
			f.skip(3*min(dim+1, 2), 8) // a position, or a bounding box
			var groups []int
			for range f.times(f.count("physical groups")) {
				groups = append(groups, f.integer())
			}
			// A cut between partitions carries the groups of what it cuts.
			if parentDim == dim {
				f.groups[entity] = groups
			}
			if dim > 0 {
				f.skip(f.count("bounding entities"), 4)
			}
		}
	}
}

// readBlocks reads the nodes or elements of version 4.
func (f *gmshFile) readBlocks(unit string, readBlock func(entity tagged, kind, n int)) {
	blocks, total := f.count("blocks"), f.count(unit)
	f.skip(2, f.width) // the least and greatest tags
	found := 0
	for range f.times(blocks) {
		entity, kind, n := tagged{f.integer(), f.integer()}, f.integer(), f.count(unit)
		if entity.dim < 0 || entity.dim > 3 {
			f.failf("a block has the dimension %d", entity.dim)
		}
		if found += n; found > total {
			break
		}
		readBlock(entity, kind, n)
	}
	if found != total {
		f.failf("the blocks do not add up to the %d %s that its header gives", total, unit)
	}
}

func (f *gmshFile) readNodeBlock(entity tagged, parametric, n int) {
	for range f.times(n) {
		f.addNode(f.tag())
	}
	for range f.times(n) {
		x := f.float()
		began := f.in.Line()
		f.points = append(f.points, [3]float64{x, f.float(), f.float()})
		if parametric != 0 {
			f.skip(entity.dim, 8)
		}
		f.endRecord(began)
	}
}

func (f *gmshFile) readElementBlock(entity tagged, kind, n int) {
	t := f.elementType(kind)
	if dim, _ := t.dimAndCorners(); dim != entity.dim {
		f.failf("elements of type %d do not have the dimension %d of their block", kind, entity.dim)
	}
	for range f.times(n) {
		tag := f.tag()
		f.readElement(t, tag, entity.tag, f.in.Line())
	}
}

// textCount reads a count that version 2 writes as text even in a binary file.
func (f *gmshFile) textCount(unit string) int {
	f.binary = false
	n := f.count(unit)
	f.binary = f.order != nil
	return n
}

func (f *gmshFile) readNodes2() {
	for range f.times(f.textCount("nodes")) {
		f.addNode(f.tag())
		began := f.in.Line()
		f.points = append(f.points, [3]float64{f.float(), f.float(), f.float()})
		f.endRecord(began)
	}
}

func (f *gmshFile) readElements2() {
	var t elementType
	var tags, left int // a binary file gives the type and the tags once for a run of elements
	for range f.times(f.textCount("elements")) {
		for f.binary && left == 0 && f.err == nil {
			t, left, tags = f.elementType(f.integer()), f.count("elements"), f.count("tags")
		}
		left--
		tag, group := f.tag(), 0
		began := f.in.Line()
		if !f.binary {
			t, tags = f.elementType(f.integer()), f.count("tags")
		}
		if tags > 0 {
			group = f.integer()
			f.skip(tags-1, 4)
		}
		f.readElement(t, tag, group, began)
	}
}

func (f *gmshFile) elementType(number int) elementType {
	t, ok := elementTypes[number]
	switch {
	case ok:
	case number == 6 || number == 7 || number == 13 || number == 14 || number == 18 || number == 19:
		f.fail(errors.New("prisms and pyramids are not supported; mesh with only tetrahedra or only hexahedra"))
	default:
		f.failf("elements of type %d are not supported", number)
	}
	return t
}

func (f *gmshFile) findNode(tag int64) (int, bool) {
	if tag >= 1 && tag <= int64(len(f.regular)) && f.regular[tag-1] {
		return int(tag - 1), true
	}
	i, ok := f.index[tag]
	return i, ok
}

func (f *gmshFile) addNode(tag int64) {
	if _, ok := f.findNode(tag); ok {
		f.failf("node %d is given twice", tag)
	}
	n := len(f.regular)
	if f.regular = append(f.regular, tag == int64(n+1)); !f.regular[n] {
		f.index[tag] = n
	}
}

// readElement reads the nodes of an element and keeps its corners, or all the nodes
// of a curved quadrilateral.
func (f *gmshFile) readElement(t elementType, tag int64, owner, began int) {
	dim, corners := t.dimAndCorners()
	f.elements[dim] = append(f.elements[dim], element{tag, t.shape, t.order, f.line(), owner, len(f.corners)})
	for k := range t.nodes {
		node := f.tag()
		i, ok := f.findNode(node)
		if !ok && (f.binary || f.in.Line() == began) {
			f.failf("element %d has node %d, which is not in $Nodes", tag, node)
		}
		if k < corners || t.order > 1 {
			f.corners = append(f.corners, i)
		}
	}
	f.endRecord(began)
}
