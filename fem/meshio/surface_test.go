package meshio

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestSurfacesFromGmsh(t *testing.T) {
	for name, order := range map[string]int{"sphere-22.msh": 1, "sphere-order4-41b.msh": 4} {
		s := must(ReadGmshSurfaceFile("testdata/surface/" + name))
		if s.Check() != nil || s.Order != order || len(s.Vertices) != 98 || s.NumCells()*order*order != 96 {
			t.Fatalf("%s: order %d, %d vertices, %d cells", name, s.Order, len(s.Vertices), s.NumCells())
		}
		// Neighbours in the grid of a cell are about 20° apart on the unit sphere.
		g, _, _ := s.facets(nil)
		for c := range g.NumCells() {
			for _, side := range [4][2]int{{0, 1}, {2, 3}, {0, 2}, {1, 3}} {
				a, b := s.Vertices[g.Cell(c)[side[0]]], s.Vertices[g.Cell(c)[side[1]]]
				if angle := math.Acos(a[0]*b[0] + a[1]*b[1] + a[2]*b[2]); !(angle > 0.25 && angle < 0.45) {
					t.Fatalf("%s: facet %d has a side of %g", name, c, angle)
				}
			}
		}
	}
}

func TestSurfaceErrors(t *testing.T) {
	for _, c := range []struct {
		file  string
		line  int
		cause string
	}{
		{fourNodes + elements("1 1 0 1 2"), 0, "no surface elements"},
		{fourNodes + elements("1 3 0 1 2 3 4", "2 2 0 1 2 3"), 14, "only quadrilaterals"},
		{fourNodes + elements("1 3 0 1 2 3 3"), 13, "twice"},
		{fourNodes + elements("1 3 0 1 2 3 4", "2 10 0 1 2 3 4 1 2 3 4 1"), 14, "order"},
	} {
		_, err := ReadGmshSurface(strings.NewReader(c.file), "f")
		checkParseError(t, c.file, err, c.line, c.cause)
	}
	points := make([][3]float64, 4)
	for _, s := range []*Surface{
		nil, {points, []int{0, 1, 2}, 0}, {points, []int{0, 1, 2, 4}, 1}, {points, []int{0, 1, 2, 3}, math.MaxInt},
		{[][3]float64{{math.NaN()}}, []int{0, 0, 0, 0}, 1},
	} {
		if WriteSurfaceVTK(new(bytes.Buffer), s) == nil {
			t.Errorf("%v is written", s)
		}
	}
}

func TestWriteSurface(t *testing.T) {
	s := &Surface{Order: 2}
	var coordinates []float64
	for k := range 9 {
		x := [3]float64{float64(k % 3), float64(k / 3), float64(k * k)}
		s.Vertices, s.Cells, coordinates = append(s.Vertices, x), append(s.Cells, k), append(coordinates, x[:]...)
	}
	dir := t.TempDir()
	series := must(NewSeries(filepath.Join(dir, "s.pvd")))
	fields := []Field{CellField("k", []float64{7}), {Name: "d", Values: coordinates, Components: 3}}
	must(0, series.AddSurface(0, s, fields...))
	must(0, WriteSurfaceVTKFile(filepath.Join(dir, "s.vtu"), s, fields...))
	file := must(os.ReadFile(filepath.Join(dir, "s.vtu")))
	if !slices.Equal(file, must(os.ReadFile(filepath.Join(dir, "s_000000.vtu")))) {
		t.Error("the step of a series differs from the single file")
	}
	v := parseVTK(t, file)
	checkArray(t, v.Points, "Points", coordinates...)
	checkArray[int32](t, v.Cells[0], "connectivity", 0, 1, 4, 3, 1, 2, 5, 4, 3, 4, 7, 6, 4, 5, 8, 7)
	checkArray[float64](t, v.CellData[0], "k", 7, 7, 7, 7)
	checkArray(t, v.PointData[0], "d", coordinates...)
}
