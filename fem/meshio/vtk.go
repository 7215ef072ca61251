package meshio

import (
	"bufio"
	"encoding/base64"
	"encoding/binary"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/store"
)

// A Field is a named quantity at the vertices or on the cells of a mesh.
type Field struct {
	Name    string
	Values  []float64 // the components of one vertex or cell lie together
	OnCells bool      // the values belong to cells, not to vertices
	// Components is the number of values for each vertex or cell; 0 means 1.
	// Two components on a plane mesh are written as a vector (u, v, 0), which
	// is the form that viewers draw as arrows.
	Components int
}

// PointField returns a scalar field with one value for each vertex.
func PointField(name string, values []float64) Field { return Field{Name: name, Values: values} }

// CellField returns a scalar field with one value for each cell.
func CellField(name string, values []float64) Field {
	return Field{Name: name, Values: values, OnCells: true}
}

// A cellType relates a shape to a cell type of VTK, which numbers corners
// around a face where a mesh has them in tensor order.
type cellType struct {
	vtk   byte
	order []int // the mesh's corner at each place in the file
}

var cellTypes = map[mesh.Shape]cellType{
	mesh.Interval:      {3, []int{0, 1}},
	mesh.Quadrilateral: {9, []int{0, 1, 3, 2}},
	mesh.Triangle:      {5, []int{0, 1, 2}},
	mesh.Tetrahedron:   {10, []int{0, 1, 2, 3}},
	mesh.Hexahedron:    {12, []int{0, 1, 3, 2, 4, 5, 7, 6}},
}

// WriteVTKFile is [WriteVTK] to the file at path, whose name should end in
// .vtu. A failure leaves an earlier file whole.
func WriteVTKFile(path string, m *mesh.Mesh, fields ...Field) error { return saveGrid(path, m, fields) }

// A grid is what a VTK file shows: a mesh, or the facets of a surface.
type grid interface {
	Shape() mesh.Shape
	Dim() int // of a vertex
	NumVertices() int
	NumCells() int
	Vertex(v int) []float64
	Cell(c int) []int32
}

func saveGrid(path string, m grid, fields []Field) error {
	if err := checkFields(m, fields); err != nil {
		return err
	}
	if err := store.WriteFile(path, func(w io.Writer) error { return writeVTK(w, m, fields) }); err != nil {
		return fmt.Errorf("meshio: writing %s: %w", path, err)
	}
	return nil
}

// WriteVTK writes a mesh and fields on it as a VTK XML unstructured grid
// (.vtu). Values keep every bit, NaN and infinities included. Fields need
// names, distinct among those on vertices and among those on cells. WriteVTK
// panics if a field has the wrong length.
func WriteVTK(w io.Writer, m *mesh.Mesh, fields ...Field) error { return writeGrid(w, m, fields) }

func writeGrid(w io.Writer, m grid, fields []Field) error {
	if err := checkFields(m, fields); err != nil {
		return err
	}
	if err := writeVTK(w, m, fields); err != nil {
		return fmt.Errorf("meshio: %w", err)
	}
	return nil
}

func checkFields(m grid, fields []Field) error {
	for i, f := range fields {
		n, on := m.NumVertices(), "vertices"
		if f.OnCells {
			n, on = m.NumCells(), "cells"
		}
		if f.Components < 0 || len(f.Values) != n*max(1, f.Components) {
			panic(fmt.Sprintf("meshio: field %q has %d values, want %d for each of %d %s", f.Name, len(f.Values), max(1, f.Components), n, on))
		}
		if f.Name == "" {
			return errors.New("meshio: a field has no name")
		}
		for _, g := range fields[:i] {
			if g.Name == f.Name && g.OnCells == f.OnCells {
				return fmt.Errorf("meshio: two fields on %s are named %q", on, f.Name)
			}
		}
	}
	return nil
}

func writeVTK(out io.Writer, m grid, fields []Field) error {
	w := bufio.NewWriter(out) // it keeps the first error for Flush
	fmt.Fprint(w, xml.Header, `<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">`, "\n")
	fmt.Fprintf(w, "<UnstructuredGrid>\n<Piece NumberOfPoints=\"%d\" NumberOfCells=\"%d\">\n", m.NumVertices(), m.NumCells())

	fmt.Fprint(w, "<Points>\n")
	writeVectors(w, "Points", m.NumVertices(), 3, m.Vertex)
	fmt.Fprint(w, "</Points>\n<Cells>\n")
	t := cellTypes[m.Shape()]
	writeArray(w, `type="Int32" Name="connectivity"`, m.NumCells(), 4*len(t.order), func(b []byte, c int) []byte {
		for _, k := range t.order {
			b = binary.LittleEndian.AppendUint32(b, uint32(m.Cell(c)[k]))
		}
		return b
	})
	writeArray(w, `type="Int64" Name="offsets"`, m.NumCells(), 8, func(b []byte, c int) []byte {
		return binary.LittleEndian.AppendUint64(b, uint64((c+1)*len(t.order)))
	})
	writeArray(w, `type="UInt8" Name="types"`, m.NumCells(), 1, func(b []byte, _ int) []byte { return append(b, t.vtk) })
	fmt.Fprint(w, "</Cells>\n")

	for _, section := range []string{"PointData", "CellData"} {
		fmt.Fprintf(w, "<%s>\n", section)
		for _, f := range fields {
			if f.OnCells != (section == "CellData") {
				continue
			}
			n := max(1, f.Components)
			written := n
			if n == 2 && m.Dim() == 2 {
				written = 3
			}
			writeVectors(w, f.Name, len(f.Values)/n, written, func(i int) []float64 { return f.Values[i*n : (i+1)*n] })
		}
		fmt.Fprintf(w, "</%s>\n", section)
	}
	fmt.Fprint(w, "</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")
	return w.Flush()
}

// writeVectors writes count vectors, padded with zeros to the given length.
func writeVectors(w *bufio.Writer, name string, count, length int, vector func(i int) []float64) {
	attributes := fmt.Sprintf(`type="Float64" Name="%s"`, escape(name))
	if length > 1 {
		attributes += fmt.Sprintf(` NumberOfComponents="%d"`, length)
	}
	writeArray(w, attributes, count, 8*length, func(b []byte, i int) []byte {
		v := vector(i)
		for _, x := range v {
			b = binary.LittleEndian.AppendUint64(b, math.Float64bits(x))
		}
		return append(b, make([]byte, 8*(length-len(v)))...)
	})
}

// writeArray writes count items of size bytes in base64, after their total size.
func writeArray(w *bufio.Writer, attributes string, count, size int, appendItem func(b []byte, i int) []byte) {
	fmt.Fprintf(w, `<DataArray %s format="binary">`, attributes)
	encoder := base64.NewEncoder(base64.StdEncoding, w)
	b := binary.LittleEndian.AppendUint64(nil, uint64(count)*uint64(size))
	for i := range count {
		if b = appendItem(b, i); len(b) >= 1<<14 {
			_, _ = encoder.Write(b)
			b = b[:0]
		}
	}
	_, _ = encoder.Write(b)
	_ = encoder.Close()
	fmt.Fprint(w, "</DataArray>\n")
}

func escape(s string) string {
	var b strings.Builder
	_ = xml.EscapeText(&b, []byte(s)) // a Builder does not fail
	return b.String()
}
