package iga_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/iga"
	"github.com/chaoscale/chaoscale/fem/meshio"
	"github.com/chaoscale/chaoscale/linalg"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.12g, want %.12g ± %.2g", what, got, want, tolerance)
	}
}

func one([3]float64) float64 { return 1 }

func area(s *iga.Surface, degree, level int) float64 {
	return floats.Sum(must(iga.NewAssembler(must(iga.NewSpace(s, degree, level))).Load(one)))
}

func TestShapesAreExact(t *testing.T) {
	sphere, torus, rng := must(iga.Sphere(3)), must(iga.Torus(2, 0.5)), rand.New(rand.NewPCG(1, 2))
	for k := range 96 {
		u, v := 0.01+0.98*rng.Float64(), rng.Float64()
		x, du, _ := sphere.At(k%6, u, v)
		near(t, "radius", floats.Norm(x[:], 2), 3, 1e-14)
		ahead, _, _ := sphere.At(k%6, u+1e-5, v)
		behind, _, _ := sphere.At(k%6, u-1e-5, v)
		near(t, "tangent", du[k%3], (ahead[k%3]-behind[k%3])/2e-5, 1e-8)
		x, _, _ = torus.At(k%16, u, v)
		near(t, "radius of the tube", math.Hypot(math.Hypot(x[0], x[1])-2, x[2]), 0.5, 1e-14)
	}
	near(t, "area of the torus", area(torus, 2, 2), 4*math.Pi*math.Pi, 1e-9)
	for p := 1; p <= 4; p++ {
		n := 4 + p - 1
		near(t, "unknowns on the sphere", float64(must(iga.NewSpace(sphere, p, 2)).Len()), float64(6*n*n+2), 0)
		near(t, "unknowns on the torus", float64(must(iga.NewSpace(torus, p, 2)).Len()), float64(16*n*n), 0)
	}
}

// shuffled turns and mirrors the parameters of Bézier patches at random.
func shuffled(patches []iga.Patch, rng *rand.Rand) []iga.Patch {
	for k, p := range patches {
		n, how := p.Degree[0]+1, rng.IntN(8)
		patches[k].Points, patches[k].Weights = slices.Clone(p.Points), slices.Clone(p.Weights)
		for to := range n * n {
			i, j := to%n, to/n
			if how&1 != 0 {
				i = n - 1 - i
			}
			if how&2 != 0 {
				j = n - 1 - j
			}
			if how&4 != 0 {
				i, j = j, i
			}
			patches[k].Points[to], patches[k].Weights[to] = p.Points[j*n+i], p.Weights[j*n+i]
		}
	}
	return patches
}

func TestOrientationDoesNotMatter(t *testing.T) {
	torus := must(iga.Torus(2, 1))
	want := spectrum(must(iga.NewSpace(torus, 2, 0)), 10)
	for seed := range uint64(3) {
		other := must(iga.NewSurface(shuffled(torus.Patches(), rand.New(rand.NewPCG(seed, 0))), iga.SurfaceOptions{}))
		if got := spectrum(must(iga.NewSpace(other, 2, 0)), 10); !floats.EqualApprox(got, want, 1e-10) {
			t.Errorf("eigenvalues %g, want %g", got, want)
		}
	}
}

// One patch with double knots, joined to itself, gives the same space as the 16.
func TestPatchJoinedToItself(t *testing.T) {
	torus, knots := must(iga.Torus(2, 1)), []float64{0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4}
	whole := iga.Patch{Degree: [2]int{2, 2}, Knots: [2][]float64{knots, knots}, Points: make([][3]float64, 81), Weights: make([]float64, 81)}
	for k, p := range torus.Patches() {
		for i := range 9 {
			to := (2*(k/4)+i/3)*9 + 2*(k%4) + i%3
			whole.Points[to], whole.Weights[to] = p.Points[i], p.Weights[i]
		}
	}
	got := spectrum(must(iga.NewSpace(must(iga.NewSurface([]iga.Patch{whole}, iga.SurfaceOptions{})), 3, 0)), 10)
	if want := spectrum(must(iga.NewSpace(torus, 3, 0)), 10); !floats.EqualApprox(got, want, 1e-10) {
		t.Errorf("eigenvalues %g, want %g", got, want)
	}
}

func square(x0, x1, y0, y1 float64) iga.Patch {
	return iga.Patch{Degree: [2]int{1, 1}, Points: [][3]float64{{x0, y0}, {x1, y0}, {x0, y1}, {x1, y1}}}
}

func TestEdgesThatDoNotMatch(t *testing.T) {
	dented, reweighted := must(iga.Sphere(1)).Patches(), must(iga.Sphere(1)).Patches()
	dented[0].Points[2][0] += 1e-5
	reweighted[0].Weights[1] *= 1.001
	knotted := iga.Patch{Degree: [2]int{1, 1}, Knots: [2][]float64{nil, {0, 0, 0.25, 1, 1}}, Points: [][3]float64{{1, 0}, {2, 0}, {1, 0.25}, {2, 0.25}, {1, 1}, {2, 1}}}
	fin, triangle, unit := square(1, 1, 0, 1), square(0, 1, 0, 1), square(0, 1, 0, 1)
	fin.Points[1][2], fin.Points[3][2], triangle.Points[3] = 1, 1, triangle.Points[2]
	for name, test := range map[string]struct {
		patches []iga.Patch
		open    bool
		edge    iga.Edge
		other   bool
	}{
		"a gap":               {dented, false, iga.Edge{Side: iga.Bottom}, true},
		"a gap, though open":  {dented, true, iga.Edge{Side: iga.Bottom}, true},
		"another weight":      {reweighted, false, iga.Edge{Side: iga.Bottom}, true},
		"a boundary":          {[]iga.Patch{unit}, false, iga.Edge{Side: iga.Left}, false},
		"a hanging corner":    {[]iga.Patch{unit, square(1, 2, 0, 0.5), square(1, 2, 0.5, 1)}, true, iga.Edge{Side: iga.Right}, true},
		"other knots":         {[]iga.Patch{unit, knotted}, true, iga.Edge{Side: iga.Right}, true},
		"three at an edge":    {[]iga.Patch{unit, square(1, 2, 0, 1), fin}, true, iga.Edge{Side: iga.Right}, true},
		"an edge of no width": {[]iga.Patch{triangle}, true, iga.Edge{Side: iga.Top}, false},
	} {
		_, err := iga.NewSurface(test.patches, iga.SurfaceOptions{Open: test.open})
		if e, ok := errors.AsType[*iga.EdgeError](err); !ok || e.Edge != test.edge || (e.Other != nil) != test.other {
			t.Errorf("%s gives %v", name, err)
		}
	}
	if _, err := iga.NewSurface(dented, iga.SurfaceOptions{Tolerance: 1e-4}); err != nil {
		t.Error(err)
	}
}

func TestBadInput(t *testing.T) {
	nan, sphere := math.NaN(), must(iga.Sphere(1))
	patch := func(change func(*iga.Patch)) error {
		p := square(0, 1, 0, 1)
		change(&p)
		s, err := iga.NewSurface([]iga.Patch{p}, iga.SurfaceOptions{Open: true})
		if err == nil {
			_, err = iga.NewSpace(s, 1, 1)
		}
		return err
	}
	heat := func(h iga.Heat) error {
		s, err := iga.NewHeatSolver(t.Context(), must(iga.NewSpace(sphere, 1, 0)), h)
		if err == nil {
			_, err = s.Solve(t.Context(), iga.Displacement{})
		}
		return err
	}
	undefined, once := func([3]float64) float64 { return nan }, []float64{1}
	for i, err := range []error{
		second(iga.Sphere(0)), second(iga.Sphere(nan)), second(iga.Sphere(math.Inf(1))), second(iga.Sphere(1e-300)),
		second(iga.Torus(1, 1)), second(iga.Torus(1e300, 1)), second(iga.NewSurface(nil, iga.SurfaceOptions{})),
		second(iga.NewSpace(nil, 1, 1)), second(iga.NewSpace(sphere, 0, 1)), second(iga.NewSpace(sphere, 1, -1)),
		second(iga.FromMesh(nil, iga.MeshOptions{})), second(iga.FromMesh(&meshio.Surface{Cells: []int{0, 1, 2, 3}}, iga.MeshOptions{})),
		patch(func(p *iga.Patch) { p.Degree[0] = math.MaxInt }),
		patch(func(p *iga.Patch) { p.Degree[1] = 2 }),
		patch(func(p *iga.Patch) { p.Knots[0] = []float64{0, 1, 2, 3} }),
		patch(func(p *iga.Patch) { p.Knots[0] = []float64{nan, 0, 1, 1} }),
		patch(func(p *iga.Patch) { p.Weights = []float64{1, 1, 0, 1} }),
		patch(func(p *iga.Patch) { p.Points[0][2] = nan }),
		second(must(iga.NewSpace(sphere, 1, 0)).Project(t.Context(), nil)),
		heat(iga.Heat{Times: once}), heat(iga.Heat{Step: 1}), heat(iga.Heat{Step: 0.3, Times: once}),
		heat(iga.Heat{Step: 1, Times: []float64{2, 1}}), heat(iga.Heat{Step: 1, Times: []float64{nan}}),
		heat(iga.Heat{Step: 1e-300, Times: once}), heat(iga.Heat{Step: 1, Times: once, Theta: 0.2}),
		heat(iga.Heat{Step: 1, Times: once, Initial: undefined}), heat(iga.Heat{Step: 1, Times: once, Diffusivity: undefined}),
		heat(iga.Heat{Step: 1, Times: once, Source: undefined, Spatial: true}),
	} {
		if err == nil || err.Error()[:5] != "iga: " {
			t.Errorf("case %d gives %v", i, err)
		}
	}
	if _, ok := errors.AsType[*linalg.SizeError](second(iga.NewSpace(sphere, 2, math.MaxInt))); !ok {
		t.Error("an enormous level gives no SizeError")
	}
	if _, ok := errors.AsType[*iga.FoldError](patch(func(p *iga.Patch) { p.Points[3] = [3]float64{0.2, 0.2} })); !ok {
		t.Error("a patch that overlaps itself gives no FoldError")
	}
}

func second[T any](_ T, err error) error { return err }
