package mesh_test

import (
	"math"
	"testing"

	"github.com/chaoscale/chaoscale/fem/internal/meshtest"
	"github.com/chaoscale/chaoscale/fem/mesh"
)

// extent returns the length or area of a cell.
func extent(m *mesh.Mesh, c int) float64 {
	v := m.Cell(c)
	o, p := m.Vertex(int(v[0])), m.Vertex(int(v[len(v)-1]))
	if m.Dim() == 1 {
		return math.Abs(p[0] - o[0])
	}
	a, b := m.Vertex(int(v[1])), m.Vertex(int(v[2]))
	return math.Abs((p[0]-o[0])*(b[1]-a[1])-(p[1]-o[1])*(b[0]-a[0])) / 2
}

// sideLength returns that of a named part. A hanging node would lengthen the whole boundary.
func sideLength(m *mesh.Mesh, name string) (sum float64) {
	for _, f := range meshtest.Must(m.Boundary(name)) {
		if m.Dim() == 1 {
			sum++
			continue
		}
		side := m.Shape().Side(f.Side)
		a, b := m.Vertex(int(m.Cell(f.Cell)[side[0]])), m.Vertex(int(m.Cell(f.Cell)[side[1]]))
		sum += math.Hypot(a[0]-b[0], a[1]-b[1])
	}
	return sum
}

func TestGradeFillsEachCellAndKeepsNames(t *testing.T) {
	for _, shape := range []mesh.Shape{mesh.Interval, mesh.Triangle, mesh.Quadrilateral} {
		m := meshtest.Must(meshtest.Distorted(shape, 3).WithRegion("some", []int{0, 2}))
		chosen := []int{0, 1, m.NumVertices() / 2, 0} // neighbours, an inner vertex and a repeat
		fine, parents, err := m.Grade(chosen, 4, 0.2)
		if err != nil {
			t.Fatal(shape, err)
		}
		left := make([]float64, m.NumCells())
		for c, parent := range parents {
			left[parent] += extent(fine, c) / extent(m, parent)
		}
		for c, share := range left {
			if !(math.Abs(share-1) < 1e-12) {
				t.Errorf("%v: the children fill %g of cell %d", shape, share, c)
			}
		}
		for _, name := range append(m.BoundaryNames(), mesh.All) {
			if got, want := sideLength(fine, name), sideLength(m, name); !(math.Abs(got-want) < 1e-12) {
				t.Errorf("%v: boundary %q has length %g, want %g", shape, name, got, want)
			}
		}
		area := 0.0
		for _, c := range meshtest.Must(fine.Region("some")) {
			area += extent(fine, c)
		}
		if want := extent(m, 0) + extent(m, 2); !(math.Abs(area-want) < 1e-12) {
			t.Errorf("%v: the region has area %g, want %g", shape, area, want)
		}
		fine, _, _ = m.Grade([]int{0}, 4, 0.2)
		if got, want := extent(fine, 0)/extent(m, 0), math.Pow(0.2, float64(4*m.Dim())); m.Cell(0)[0] == 0 && !(math.Abs(got/want-1) < 1e-9) {
			t.Errorf("%v: the innermost cell shrank by %g, want %g", shape, got, want)
		}
	}
}

func TestGradeRefusesBadInput(t *testing.T) {
	m := meshtest.Unit(mesh.Triangle, 2)
	for _, c := range []struct {
		vertex, layers int
		factor         float64
	}{{-1, 1, 0.5}, {9, 1, 0.5}, {0, -1, 0.5}, {0, 1, 0}, {0, 1, 1}, {0, 1, math.NaN()}, {0, math.MaxInt, 0.5}, {0, 1 << 30, 1 - 1e-12}, {8, 30, 0.125}} {
		if _, _, err := m.Grade([]int{c.vertex}, c.layers, c.factor); err == nil {
			t.Errorf("%+v gave no error", c)
		}
	}
	if _, _, err := meshtest.Unit(mesh.Tetrahedron, 1).Grade([]int{0}, 1, 0.5); err == nil {
		t.Error("tetrahedra gave no error")
	}
}

func TestCornersOfAnL(t *testing.T) {
	for _, shape := range []mesh.Shape{mesh.Triangle, mesh.Quadrilateral} {
		square := meshtest.Unit(shape, 4)
		l, _, _ := square.Sub(square.CellsWhere(func(x []float64) bool { return x[0] < 0.5 || x[1] > 0.5 }))
		l = meshtest.Shuffled(l)
		var sum [2]float64
		for _, v := range l.Corners(0) {
			sum[0], sum[1] = sum[0]+l.Vertex(v)[0], sum[1]+l.Vertex(v)[1]
		}
		if n := len(l.Corners(0.5)); n != 6 || sum != [2]float64{3, 3} || len(l.Corners(2)) != 0 {
			t.Errorf("%v: %d corners whose coordinates add up to %v", shape, n, sum)
		}
	}
}
