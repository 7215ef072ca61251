package scatter_test

import (
	"errors"
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/fem/helmholtz/scatter"
)

// spherePattern is Mie's series (i/k)·Σ (2n+1)·jₙ(k)/hₙ(k)·Pₙ(cos) for the unit sphere.
func spherePattern(k, cos float64) (sum complex128) {
	before, h := cmplx.Rect(1/k, k), cmplx.Rect(1/k, k-math.Pi/2)
	earlier, p := 0.0, 1.0
	for n := 0.0; n < k+10; n++ {
		sum += complex(0, (2*n+1)*p*real(h)/k) / h
		before, h = h, complex((2*n+1)/k, 0)*h-before
		earlier, p = p, ((2*n+1)*cos*p-n*earlier)/(n+1)
	}
	return sum
}

func TestSphereConvergesToMiesSeries(t *testing.T) {
	if testing.Short() {
		t.Skip("solves on 1200 triangles")
	}
	const k = math.Pi // an interior resonance
	miss := func(n int) (worst float64) {
		vertices, triangles := cubeMesh(n, true)
		o := must(scatter.FromTriangles(t.Context(), k, vertices, triangles, scatter.Options{Tolerance: 1e-3, MinPoints: 3}))
		s := must(o.Solve(t.Context(), o.PlaneWave(0, 0, 1)))
		for _, cos := range []float64{1, 0.3, -1} {
			worst = max(worst, cmplx.Abs(must(s.FarField(math.Sqrt(1-cos*cos), 0, cos))/spherePattern(k, cos)-1))
		}
		return worst
	}
	coarse, fine := miss(5), miss(10)
	if order := math.Log2(coarse / fine); !(math.Abs(order-2) <= 0.3) {
		t.Errorf("the errors %g and %g have the order %.2f, want 2", coarse, fine, order)
	}
}

func TestCubeCancelsASourceWithin(t *testing.T) {
	if testing.Short() {
		t.Skip("solves on 400 triangles")
	}
	vertices, triangles := cubeMesh(6, false)
	o := must(scatter.FromTriangles(t.Context(), 1, vertices, triangles, scatter.Options{}))
	miss := extinction(t, o, 3, source(1, 0.1, 0, -0.1), []float64{3, 1, 2, 0.2, 1.1, 0.3, 0.11, 0.22, 1.001})
	if !(miss <= 0.02) {
		t.Errorf("the error is %g", miss)
	}
}

func TestBadSurfaces(t *testing.T) {
	vertices, triangles := cubeMesh(1, false)
	try := func(k float64, vertices []float64, triangles []int) error {
		_, err := scatter.FromTriangles(t.Context(), k, vertices, triangles, scatter.Options{})
		return err
	}
	wantError(t, try(0.1, vertices, nil), "no triangles")
	wantError(t, try(0.1, vertices, triangles[3:]), "not closed")
	wantError(t, try(0.1, vertices[3:], triangles), "has vertex 7")
	wantError(t, try(0.1, append([]float64{math.NaN()}, vertices[1:]...), triangles), "degenerate")
	wantError(t, try(0.1, vertices, []int{0, 1, 2, 2, 1, 0}), "no volume")
	nested, both := slices.Clone(vertices), slices.Clone(triangles)
	for _, x := range vertices {
		nested = append(nested, x/2)
	}
	for _, v := range triangles {
		both = append(both, v+8)
	}
	wantError(t, try(0.1, nested, both), "within another")
	var coarse *helmholtz.ResolutionError
	if err := try(1, vertices, triangles); !errors.As(err, &coarse) || !(math.Abs(coarse.NeededSize()-math.Pi/3) < 1e-12) {
		t.Errorf("a coarse mesh gave %v", err)
	}
	o := must(scatter.FromTriangles(t.Context(), 0.1, vertices, triangles, scatter.Options{}))
	s := must(o.Solve(t.Context(), o.PlaneWave(1, 0, 0)))
	for _, x := range [][]float64{{0, 0, 0}, {1, 0.2, 0.5}, {1, 1, 0}, {1, 1, 1}, {1 + 1e-9, 1.0 / 3, -1.0 / 3}} {
		if _, err := s.Field(t.Context(), x); !errors.As(err, new(*scatter.PointError)) {
			t.Errorf("the point %g gave %v", x, err)
		}
	}
}
