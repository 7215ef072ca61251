package spectral_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/spectral"
)

func solveFine(m *msfem.Medium, c float64, f fem.Func, conditions []msfem.Condition) []float64 {
	fine := must(m.Partition().Fine())
	a := must(must(fem.PlanDiffusion(fine, fem.Layout{Anisotropy: m.Anisotropy()})).Matrix(must(m.Cells(ctx))))
	a.AddScaled(c, must(fem.Matrix(fine, fine, func(u, v *fem.Scalar, _ *fem.Point) float64 { return u.Value * v.Value })))
	load := must(fem.Load(fine, func(v *fem.Scalar, p *fem.Point) float64 { return f(p.X) * v.Value }))
	var imposed []fem.Condition
	for _, c := range conditions {
		imposed = append(imposed, c.FEM())
	}
	return must(fem.Solve(ctx, a, load, fine.With(imposed...)))
}

// At every level the bound must hold and the error must not rise.
func TestBoundHoldsAndToleranceIsMet(t *testing.T) {
	boxes := square(4, 6, msfem.NoSimplices)
	wave := func(x []float64) float64 { return math.Sin(9*x[0] + 5*x[1]) }
	grounded, mixed := []msfem.Condition{ground}, []msfem.Condition{msfem.Dirichlet("left", wave), msfem.Neumann("top", wave)}
	cube := must(msfem.NewPartition(msfem.Grid{Fine: []int{6, 6, 6}, Coarse: []int{2, 2, 2}}))
	line := must(msfem.NewPartition(msfem.Grid{Fine: []int{40}, Coarse: []int{5}}))
	triangles := must(msfem.Subdivide(must(mesh.Grid(mesh.Triangle, []float64{0, 0.2, 0.7, 1}, []float64{0, 0.4, 0.6, 1})), 4))
	cases := []struct {
		name                string
		medium              *msfem.Medium
		method              msfem.Method
		reaction, tolerance float64
		f                   fem.Func
		conditions          []msfem.Condition
	}{
		{"speckled", speckled(boxes, 1e4, 1), spectral.Method{}, 0, 1e-2, one, grounded},
		{"floating", speckled(boxes, 1e3, 2), spectral.Method{}, 0, 1e-3, func(x []float64) float64 { return x[0] - x[1] }, nil},
		{"contrast 1e8", speckled(boxes, 1e8, 3), spectral.Method{}, 0, 1e-2, one, grounded},
		{"channels", must(msfem.FromFunc(boxes, channels(1e8))), spectral.Method{}, 0, 1e-4, wave, mixed},
		{"a poor space", must(msfem.FromFunc(boxes, channels(1e6))), msfem.Hats{}, 0, 1e-1, one, grounded},
		{"barriers", speckled(boxes, 1e-6, 4), spectral.Method{Unity: spectral.EnergyMinimizing{}}, 0, 1e-3, one, mixed},
		{"reaction", speckled(boxes, 100, 5), spectral.Method{Count: 3, Snapshots: true}, 1e3, 1e-6, wave, nil},
		{"tensor", must(msfem.FromFunc(square(3, 4, msfem.AllSimplices), fem.Constant(50), wave, one)), spectral.Method{}, 0, 1e-3, one, mixed},
		{"subdivided", speckled(triangles, 1e3, 6), spectral.Method{Unity: msfem.Hats{}}, 1, 1e-2, one, grounded},
		{"cube", speckled(cube, 1e3, 7), spectral.Method{}, 0, 1e-2, one, grounded},
		{"line", speckled(line, 1e3, 8), spectral.Method{}, 0, 1e-8, one, grounded},
		{"nothing to enrich", speckled(square(3, 1, msfem.NoSimplices), 10, 9), spectral.Method{Count: 4}, 0, 1e-8, one, grounded},
		{"one element", speckled(square(1, 5, msfem.NoSimplices), 10, 9), spectral.Method{}, 0, 1e-8, one, grounded},
	}
	if testing.Short() {
		cases = cases[len(cases)-3:]
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			reference, last := solveFine(c.medium, c.reaction, c.f, c.conditions), math.Inf(1)
			e := must(spectral.NewEnricher(ctx, build(c.medium, c.method), spectral.EnricherOptions{Reaction: c.reaction}, c.conditions...))
			u, err := e.Solve(ctx, c.f, spectral.Goal{Tolerance: c.tolerance, Progress: func(u *spectral.Solution) {
				actual := energyError(c.medium, c.reaction, u.U, reference)
				if !(actual <= u.Bound+1e-10 && actual <= last*(1+1e-6)) {
					t.Errorf("level %d: error %g after %g, with the bound %g", u.Levels, actual, last, u.Bound)
				}
				last = actual
			}})
			if err != nil {
				t.Fatal(err)
			}
			t.Logf("%d levels, %d unknowns, %d dropped: error %.2g, bound %.2g", u.Levels, u.Unknowns, u.Dropped, last, u.Bound)
			if !(last <= c.tolerance) || !(floats.Distance(u.U, reference, 2) <= 10*c.tolerance*floats.Norm(reference, 2)) {
				t.Errorf("error %g, above %g", last, c.tolerance)
			}
		})
	}
}

func TestEnricherStartsFromTheOfflineSolution(t *testing.T) {
	m := speckled(square(3, 4, msfem.NoSimplices), 100, 1)
	space, boundary := build(m, spectral.Method{Extra: 1}), msfem.Dirichlet(mesh.All, func(x []float64) float64 { return x[0] + x[1] })
	want := must(must(must(space.Solve(ctx, one, boundary)).Field(ctx)).Continuous())
	var enriched [][]float64
	for _, workers := range []int{1, 3} {
		e := must(spectral.NewEnricher(ctx, space, spectral.EnricherOptions{Workers: workers}, boundary))
		enriched = append(enriched, must(e.Solve(ctx, one, spectral.Goal{Levels: 2})).U)
		if u := must(e.Solve(ctx, one, spectral.Goal{})); !floats.EqualApprox(u.U, want, 1e-10) || !math.IsInf(u.Bound, 1) {
			t.Errorf("the offline solution is off by %g, with the bound %g", floats.Distance(u.U, want, 2), u.Bound)
		}
	}
	if !slices.Equal(enriched[0], enriched[1]) {
		t.Error("the result depends on the workers")
	}
}

func TestEnricherAtTheExtremes(t *testing.T) {
	m := speckled(square(2, 3, msfem.NoSimplices), 100, 1)
	space := build(m, spectral.Method{})
	enricher := func(s *msfem.Space, c msfem.Condition) *spectral.Enricher {
		return must(spectral.NewEnricher(ctx, s, spectral.EnricherOptions{}, c))
	}
	e, goal := enricher(space, ground), spectral.Goal{Tolerance: 1e-3}
	for level, e := range []*spectral.Enricher{e, enricher(space, msfem.Dirichlet(mesh.All, one))} {
		if u := must(e.Solve(ctx, nil, goal)); u.Levels != 0 || !(math.Abs(u.U[24]-float64(level)) < 1e-12) {
			t.Errorf("the constant %d came out as %g after %d levels", level, u.U[24], u.Levels)
		}
	}
	want := must(e.Solve(ctx, one, goal))
	for _, scale := range []float64{1e-200, 1e200} {
		u := must(e.Solve(ctx, fem.Constant(scale), goal))
		if floats.Scale(1/scale, u.U); !floats.EqualApprox(u.U, want.U, 1e-10) || u.Levels != want.Levels {
			t.Errorf("a source of %g took %d levels, not %d, or gave another shape", scale, u.Levels, want.Levels)
		}
	}
	for _, goal := range []spectral.Goal{{Tolerance: 1e-20, Levels: 1}, {Tolerance: 1e-30}} {
		if missed, ok := errors.AsType[*spectral.ToleranceError](errOf(e.Solve(ctx, one, goal))); !ok || !(missed.Solution.Bound > goal.Tolerance) {
			t.Errorf("%+v gave %v", goal, missed)
		}
	}
	fails(t, errOf(e.Solve(ctx, one, spectral.Goal{Share: math.NaN()})), "share")
	fails(t, errOf(e.Solve(ctx, fem.Constant(math.NaN()), goal)), "NaN")
	fails(t, errOf(spectral.NewEnricher(ctx, space, spectral.EnricherOptions{Reaction: -1})), "reaction")
	fails(t, errOf(enricher(build(m, msfem.Oversampled{Margin: 1}), ground).Solve(ctx, one, goal)), "sum to 1")
	fails(t, errOf(enricher(space, msfem.Neumann("top", nil)).Solve(ctx, one, goal)), "")
	stopped, cancel := context.WithCancel(ctx)
	cancel()
	fails(t, errOf(e.Solve(stopped, one, goal)), "canceled")
}
