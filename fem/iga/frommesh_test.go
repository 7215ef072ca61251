package iga_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/chaoscale/chaoscale/fem/iga"
	"github.com/chaoscale/chaoscale/fem/meshio"
)

func TestSphereFromGmsh(t *testing.T) {
	for file, tolerance := range map[string]float64{"sphere-22.msh": 0.01, "sphere-order4-41b.msh": 0.002} {
		s := must(iga.FromMesh(must(meshio.ReadGmshSurfaceFile("../meshio/testdata/surface/"+file)), iga.MeshOptions{}))
		near(t, file+": patches", float64(s.NumPatches()), 6, 0)
		near(t, file+": area", area(s, 2, 1)/(4*math.Pi), 1, tolerance)
		near(t, file+": first eigenvalue", spectrum(must(iga.NewSpace(s, 3, 1)), 2)[1]/2, 1, tolerance)
	}
}

// facets returns a mesh of the surface with the cells in another order, and some mirrored.
func facets(s *iga.Surface, parts int) *meshio.Surface {
	m, _, err := must(iga.NewSpace(s, 1, 0)).Mesh(parts)
	must(0, err)
	cells := slices.Collect(slices.Chunk(slices.Clone(m.Cells), 4))
	for c := range cells {
		v := cells[(7*c+3)%len(cells)]
		copy(m.Cells[4*c:], [][]int{v, {v[0], v[2], v[1], v[3]}, {v[3], v[2], v[1], v[0]}}[c%3])
	}
	return m
}

func TestBlocksConverge(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	for _, test := range []struct {
		opts  iga.MeshOptions
		order float64
	}{{iga.MeshOptions{}, 3.7}, {iga.MeshOptions{Degree: 1}, 1.9}, {iga.MeshOptions{ControlNet: true}, 1.6}} {
		var gaps []float64
		for _, parts := range []int{8, 16} {
			s := must(iga.FromMesh(facets(must(iga.Sphere(1)), parts), test.opts))
			near(t, "patches", float64(s.NumPatches()), 6, 0)
			gaps = append(gaps, math.Abs(area(s, 1, 0)-4*math.Pi))
		}
		if got := math.Log2(gaps[0] / gaps[1]); !(got >= test.order) {
			t.Errorf("%+v: the areas err by %g, of order %.2f", test.opts, gaps, got)
		}
	}
}

func TestRingsAndCreasesAreCut(t *testing.T) {
	torus := must(iga.Torus(2, 1))
	s := must(iga.FromMesh(facets(torus, 4), iga.MeshOptions{}))
	near(t, "patches of a torus", float64(s.NumPatches()), 1, 0)
	near(t, "its area", area(s, 2, 0)/(8*math.Pi*math.Pi), 1, 2e-3)

	tube := must(iga.NewSurface(torus.Patches()[:4], iga.SurfaceOptions{Open: true}))
	s = must(iga.FromMesh(facets(tube, 4), iga.MeshOptions{Open: true}))
	near(t, "patches of a tube", float64(s.NumPatches()), 1, 0)
	near(t, "its area", area(s, 2, 0)/area(tube, 2, 2), 1, 2e-3)

	wall := square(1, 1, 0, 1)
	wall.Points[1][2], wall.Points[3][2] = 2, 2
	bent := facets(must(iga.NewSurface([]iga.Patch{square(0, 1, 0, 1), wall}, iga.SurfaceOptions{Open: true})), 3)
	s = must(iga.FromMesh(bent, iga.MeshOptions{Open: true}))
	near(t, "patches of a bent sheet", float64(s.NumPatches()), 2, 0)
	near(t, "its area", area(s, 1, 0), 3, 1e-13)

	// Unrolled, it is an insulated 3 × 1 rectangle, also if the crease lies within a patch.
	s = must(iga.FromMesh(bent, iga.MeshOptions{Open: true, Degree: 1, Crease: 2}))
	near(t, "patches without the crease", float64(s.NumPatches()), 1, 0)
	near(t, "first eigenvalue", spectrum(must(iga.NewSpace(s, 3, 0)), 2)[1], math.Pi*math.Pi/9, 1e-6)

	if _, ok := errors.AsType[*iga.EdgeError](second(iga.FromMesh(bent, iga.MeshOptions{}))); !ok {
		t.Error("a boundary gives no EdgeError")
	}
	bent.Cells = slices.Concat(bent.Cells, bent.Cells[:4])
	if _, ok := errors.AsType[*iga.EdgeError](second(iga.FromMesh(bent, iga.MeshOptions{Open: true}))); !ok {
		t.Error("a repeated cell gives no EdgeError")
	}
}

func TestFivePatchesAtACorner(t *testing.T) {
	m := &meshio.Surface{Vertices: make([][3]float64, 11)}
	for k := range 10 {
		sin, cos := math.Sincos(math.Pi * float64(k) / 5)
		m.Vertices[k] = [3]float64{cos, sin}
		if k%2 == 0 {
			m.Cells = append(m.Cells, 10, k, (k+2)%10, k+1)
		}
	}
	s := must(iga.FromMesh(m, iga.MeshOptions{Open: true}))
	near(t, "area", area(s, 2, 1), 5*math.Sin(math.Pi/5), 1e-13)
	near(t, "unknowns", float64(must(iga.NewSpace(s, 2, 1)).Len()), 5*3*4+1, 0)
}
