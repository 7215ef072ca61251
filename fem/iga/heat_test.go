package iga_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/iga"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

func matrices(a *iga.Assembler) (mass, stiffness *linalg.CSR) {
	mass, stiffness, err := a.Matrices(nil)
	return must(mass, err), stiffness
}

func spectrum(s *iga.Space, count int) []float64 {
	mass, stiffness := matrices(iga.NewAssembler(s))
	return must(dense.EigenSymGeneralized(stiffness, mass, dense.EigenOptions{Count: count})).Values
}

func sphereSpace(degree, level int) *iga.Space {
	return must(iga.NewSpace(must(iga.Sphere(1)), degree, level))
}

func height(x [3]float64) float64 { return x[2] }

// movedTo returns the displacement that interpolates a map.
func movedTo(s *iga.Space, to func(x [3]float64) [3]float64) iga.Displacement {
	d := iga.Displacement{Space: s}
	for c := range 3 {
		var values []float64
		for _, x := range s.Nodes() {
			values = append(values, to(x)[c]-x[c])
		}
		d.Coefficients = append(d.Coefficients, must(s.Interpolate(values))...)
	}
	return d
}

func times(r float64) func(x [3]float64) [3]float64 {
	return func(x [3]float64) [3]float64 { return [3]float64{r * x[0], r * x[1], r * x[2]} }
}

func TestMatricesOfTheSphere(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	s := sphereSpace(2, 3)
	mass, stiffness := matrices(iga.NewAssembler(s))
	near(t, "sum of M", floats.Sum(mass.Values()), 4*math.Pi, 1e-9)
	sums := make([]float64, s.Len())
	stiffness.Apply(sums, slices.Repeat([]float64{1}, s.Len()))
	near(t, "‖A·1‖", floats.Norm(sums, 2), 0, 1e-12)
	for k, got := range spectrum(sphereSpace(5, 1), 16) {
		l := math.Floor(math.Sqrt(float64(k)))
		near(t, fmt.Sprint("eigenvalue ", k), got, l*(l+1), 1e-3*l*l+1e-10)
	}
}

func TestHighestDegree(t *testing.T) {
	if testing.Short() {
		t.Skip("the matrices are nearly full")
	}
	s := sphereSpace(iga.MaxDegree, 0)
	u := solve(s, iga.Heat{Initial: height, Step: 1e-4, Times: []float64{1e-3}}, iga.Displacement{})[0]
	near(t, "error", must(iga.NewAssembler(s).Distance(u, func(x [3]float64) float64 { return math.Exp(-2e-3) * x[2] })), 0, 1e-6)
}

func TestMotionAndScale(t *testing.T) {
	mass, stiffness := matrices(iga.NewAssembler(sphereSpace(2, 1)))
	for _, r := range []float64{1, 3, 1e-9} {
		patches := must(iga.Sphere(r)).Patches()
		for _, p := range patches {
			for i, x := range p.Points {
				p.Points[i] = [3]float64{0.6*x[0] - 0.8*x[2] + 5*r, x[1], 0.8*x[0] + 0.6*x[2]}
			}
		}
		m, a := matrices(iga.NewAssembler(must(iga.NewSpace(must(iga.NewSurface(patches, iga.SurfaceOptions{})), 2, 1))))
		floats.Scale(1/(r*r), m.Values())
		if !floats.EqualApprox(m.Values(), mass.Values(), 1e-12) || !floats.EqualApprox(a.Values(), stiffness.Values(), 1e-12) {
			t.Errorf("radius %g: M is not R² times as large, or A has changed", r)
		}
	}
}

func TestInterpolationAndTransfer(t *testing.T) {
	coarse := must(iga.NewSpace(must(iga.Torus(2, 1)), 3, 0))
	fine := must(iga.NewSpace(coarse.Surface(), 3, 2))
	values := make([]float64, coarse.Len())
	for i := range values {
		values[i] = math.Sin(float64(i * i))
	}
	u := must(coarse.Interpolate(values))
	if !floats.EqualApprox(coarse.AtNodes(u), values, 1e-12) {
		t.Error("the interpolant misses its values")
	}
	v := must(fine.Transfer(coarse, u))
	for p := range 16 {
		near(t, "the transferred spline", fine.At(v, p, 0.3, float64(p)/15), coarse.At(u, p, 0.3, float64(p)/15), 1e-12)
	}
	m, heights, err := fine.Mesh(2, must(fine.Project(t.Context(), height)))
	near(t, "Euler characteristic", float64(len(must(m, err).Vertices)-m.NumCells()), 0, 0)
	for i, x := range m.Vertices {
		near(t, "projected height", heights[0][i], x[2], 1e-3)
	}
}

func solve(s *iga.Space, h iga.Heat, d iga.Displacement) [][]float64 {
	return must(must(iga.NewHeatSolver(context.Background(), s, h)).Solve(context.Background(), d))
}

// On a sphere of radius R, with z = x₃/R and κ = 2 + z, div(κ∇z) = (1 − 4z − 3z²)/R².
func TestOrdersWithEveryCoefficient(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	const r = 1.5
	gap := func(degree, level int, step, theta float64, spatial bool) float64 {
		s, z := sphereSpace(degree, level), height
		if spatial {
			z = func(x [3]float64) float64 { return x[2] / r }
		}
		d := movedTo(s, times(r))
		u := solve(s, iga.Heat{
			Initial: z, Diffusivity: func(x [3]float64) float64 { return 2 + z(x) }, Source: one,
			TimeSource: func(x [3]float64, t float64) float64 {
				return math.Exp(3*t) * (3*z(x) - (1-4*z(x)-3*z(x)*z(x))/(r*r))
			},
			Spatial: spatial, Step: step, Theta: theta, Times: []float64{0.2},
		}, d)[0]
		a := iga.NewAssembler(s)
		a.Spatial = spatial
		must(0, a.Displace(d))
		return must(a.Distance(u, func(x [3]float64) float64 { return 0.2 + math.Exp(0.6)*z(x) }))
	}
	for _, spatial := range []bool{false, true} {
		near(t, "order in space", math.Log2(gap(2, 2, 0.005, 0, spatial)/gap(2, 3, 0.005, 0, spatial)), 3.1, 0.25)
	}
	near(t, "order of Crank-Nicolson", math.Log2(gap(4, 2, 0.1, 0, true)/gap(4, 2, 0.05, 0, true)), 2, 0.1)
	near(t, "order of backward Euler", math.Log2(gap(4, 2, 0.02, 1, false)/gap(4, 2, 0.01, 1, false)), 1, 0.1)
}

func dents(s *iga.Space, count int) (shapes []iga.Displacement) {
	for k := range count {
		shapes = append(shapes, movedTo(s, func(x [3]float64) [3]float64 {
			return [3]float64{x[0] + 0.2*math.Sin(2*x[1]+float64(k)), 1.3 * x[1], x[2] + 0.2*x[0]*x[2]}
		}))
	}
	return shapes
}

func TestManyShapes(t *testing.T) {
	s := sphereSpace(2, 1)
	shapes := append(dents(must(iga.NewSpace(s.Surface(), 3, 0)), 10), iga.Displacement{})
	for _, spatial := range []bool{false, true} {
		h := iga.Heat{Initial: height, TimeSource: func(x [3]float64, t float64) float64 { return t * x[0] }, Spatial: spatial, Step: 0.1, Times: []float64{0, 0.3}}
		for k, u := range must(must(iga.NewHeatSolver(t.Context(), s, h)).SolveMany(t.Context(), shapes)) {
			if !floats.EqualApprox(u[1], solve(s, h, shapes[k])[1], 1e-12) {
				t.Errorf("shape %d has another solution alone", k)
			}
		}
	}
	a := iga.NewAssembler(s)
	for _, d := range shapes[7:] {
		must(0, a.Displace(d))
		masses, u := must(a.Load(one)), solve(s, iga.Heat{Initial: height, Step: 0.1, Times: []float64{0, 1}}, d)
		near(t, "heat", floats.Dot(masses, u[1]), floats.Dot(masses, u[0]), 1e-13)
	}
}

func TestFolds(t *testing.T) {
	s := sphereSpace(3, 2)
	a := iga.NewAssembler(s)
	must(0, a.Displace(movedTo(s, func(x [3]float64) [3]float64 { return [3]float64{-2 * x[0], -2 * x[1], 2 * x[2]} })))
	// An overhang turns normals by 110°, and is a sound surface.
	sheet := must(iga.NewSpace(must(iga.NewSurface([]iga.Patch{square(-3, 3, 0, 1)}, iga.SurfaceOptions{Open: true})), 3, 4))
	must(0, iga.NewAssembler(sheet).Displace(movedTo(sheet, func(x [3]float64) [3]float64 {
		return [3]float64{x[0] - 1.4*math.Tanh(x[0]), x[1], math.Tanh(x[0])}
	})))
	for name, to := range map[string]func(x [3]float64) [3]float64{
		"a pleat":              func(x [3]float64) [3]float64 { return [3]float64{x[0], x[1], x[2] - 0.5*math.Sin(4*x[2])} },
		"shrinking to a point": times(0),
		"pushing through":      func(x [3]float64) [3]float64 { return [3]float64{x[0], x[1], -0.3 * x[2]} },
	} {
		if _, ok := errors.AsType[*iga.FoldError](a.Displace(movedTo(s, to))); !ok {
			t.Errorf("%s gives no FoldError", name)
		}
	}
	near(t, "area after half a turn and failures", floats.Sum(must(a.Load(one)))/(16*math.Pi), 1, 1e-3)
	if a.Displace(movedTo(sphereSpace(1, 0), times(2))) == nil {
		t.Error("a displacement of another surface is accepted")
	}
}

func TestCancel(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	h := iga.Heat{TimeSource: func([3]float64, float64) float64 { cancel(); return 0 }, Step: 1e-9, Times: []float64{1}}
	if _, err := must(iga.NewHeatSolver(ctx, sphereSpace(1, 0), h)).Solve(ctx, iga.Displacement{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// Eight shapes with 100 steps each: with a new space for each, with one plan and analysis,
// and as a batch.
func BenchmarkShapes(b *testing.B) {
	h := iga.Heat{Initial: height, Source: height, Step: 0.01, Times: []float64{1}}
	for _, level := range []int{3, 4} {
		s := sphereSpace(2, level)
		shapes, solver := dents(s, 8), must(iga.NewHeatSolver(b.Context(), s, h))
		b.Run(fmt.Sprintf("level=%d/afresh", level), func(b *testing.B) {
			for b.Loop() {
				for _, d := range shapes {
					solve(must(iga.NewSpace(s.Surface(), 2, level)), h, d)
				}
			}
		})
		b.Run(fmt.Sprintf("level=%d/reused", level), func(b *testing.B) {
			for b.Loop() {
				for _, d := range shapes {
					must(solver.Solve(b.Context(), d))
				}
			}
		})
		b.Run(fmt.Sprintf("level=%d/batched", level), func(b *testing.B) {
			for b.Loop() {
				must(solver.SolveMany(b.Context(), shapes))
			}
		})
	}
}
