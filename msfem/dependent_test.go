package msfem_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
)

// padded returns the functions of s, followed by badly scaled combinations of those of
// neighbouring inner vertices, each disturbed by a share of a fine function.
func padded(s *msfem.Space, extra int, disturbance float64) msfem.Method {
	const n = 6 // elements along a side, as in islands
	rng, basis := rand.New(rand.NewPCG(1, 2)), must(s.Prolongation(ctx))
	rows, cols := basis.Dims()
	all := mat.NewDense(rows, cols+extra, nil)
	basis.DoNonZero(all.Set)
	for c := cols; c < cols+extra; c++ {
		v, scale := 1+rng.IntN(n-2)+(n+1)*(1+rng.IntN(n-2)), math.Pow(10, 40*rng.Float64()-20)
		a, b := rng.NormFloat64(), math.Pow(10, -6*rng.Float64())
		for i := range rows {
			value := all.At(i, v) + a*all.At(i, v+1) + b*all.At(i, v+n+1)
			all.Set(i, c, scale*value*(1+disturbance*math.Sin(float64(i*c))))
		}
	}
	return msfem.Columns{Trial: must(linalg.FromMatrix(all)), Nodal: true}
}

func islands(contrast float64) *msfem.Medium {
	return must(msfem.FromFunc(square(6, 4, msfem.NoSimplices), func(x []float64) float64 {
		if math.Abs(x[0]-0.5) < 0.4 && math.Abs(math.Abs(x[1]-0.5)-0.2) < 0.1 {
			return contrast
		}
		return 1
	}))
}

func TestDependentFunctionsAreDropped(t *testing.T) {
	const extra = 40
	balanced := func(x []float64) float64 { return x[0] + x[1] - 1 }
	for _, c := range []struct{ contrast, disturbance, tolerance float64 }{{1, 0, 1e-11}, {1, 1e-9, 1e-7}, {1e8, 0, 1e-6}} {
		m := islands(c.contrast)
		plain := build(m, msfem.Conforming{})
		s := build(m, padded(plain, extra, c.disturbance))
		step := func(s *msfem.Space, skew float64) *linalg.CSR {
			a := must(linalg.Combine([]float64{1, 10}, s.Stiffness(), must(s.Mass(ctx))))
			a.Values()[a.Pattern().Find(0, 1)] *= 1 + skew // in a row that the boundary holds
			return a
		}
		for name, solver := range map[string]func(*msfem.Space) (*msfem.Solver, error){
			"held":        func(s *msfem.Space) (*msfem.Solver, error) { return s.NewSolver(ctx, ground) },
			"floating":    func(s *msfem.Space) (*msfem.Solver, error) { return s.NewSolver(ctx) },
			"step":        func(s *msfem.Space) (*msfem.Solver, error) { return s.NewSolverFor(ctx, step(s, 0)) },
			"unsymmetric": func(s *msfem.Space) (*msfem.Solver, error) { return s.NewSolverFor(ctx, step(s, 1), ground) },
		} {
			got, want := must(solver(s)), must(solver(plain))
			if got.Dropped() != extra || want.Dropped() != 0 || got.Unknowns() != want.Unknowns() {
				t.Errorf("%s, %v: dropped %d and %d, leaving %d and %d", name, c, got.Dropped(), want.Dropped(), got.Unknowns(), want.Unknowns())
			}
			field := func(s *msfem.Solver) []float64 { return must(must(must(s.Solve(balanced)).Field(ctx)).Continuous()) }
			nearAll(t, name, field(got), field(want), c.tolerance)
		}
	}
}

// However near the dependence, a larger space must not give a larger energy error.
func TestNearDependenceCostsNoAccuracy(t *testing.T) {
	m := islands(1e4)
	plain := build(m, msfem.Conforming{})
	least := must(plain.Solve(ctx, one, ground)).Integral()
	most := must(must(m.Partition().NewField(must(m.SolveFine(ctx, one, ground)))).Integral())
	for _, disturbance := range []float64{1e-8, 1e-7, 1e-6, 1e-5, 1e-3} {
		solver := must(build(m, padded(plain, 30, disturbance)).NewSolver(ctx, ground))
		if got := must(solver.Solve(one)).Integral(); !(got >= least*(1-1e-4) && got <= most) || disturbance >= 1e-3 && solver.Dropped() > 0 {
			t.Errorf("disturbance %g: energy %g outside [%g, %g], or %d dropped", disturbance, got, least, most, solver.Dropped())
		}
	}
}

func TestZeroFunctionsAreDropped(t *testing.T) {
	solver := must(build(must(msfem.FromFunc(square(2, 1, msfem.NoSimplices), one)), bubbles{}).NewSolver(ctx, ground))
	if got := must(solver.With(ground)).Dropped(); got != 4 {
		t.Errorf("dropped %d empty bubbles, want 4", got)
	}
}

func TestSingularProblemsAreNotMistakenForDependence(t *testing.T) {
	for _, contrast := range []float64{1, 1e6} {
		m := islands(contrast)
		s := build(m, msfem.Hats{})
		fails(t, errOf(s.NewSolverFor(ctx, linalg.NewCSR(s.Stiffness().Pattern(), nil), ground)), "singular")
		fails(t, errOf(build(m, msfem.Columns{Trial: must(s.Prolongation(ctx))}).Solve(ctx, fem.Constant(1))), "singular")
	}
}

// paired has the trial functions of one method and the test functions of another.
func paired(trial, test msfem.Method) msfem.Method {
	return msfem.Columns{Trial: trial.(msfem.Columns).Trial, Test: test.(msfem.Columns).Trial, Nodal: true}
}

func TestDependenceInPetrovGalerkinSpaces(t *testing.T) {
	const extra = 5
	m := islands(100)
	plain, hats := build(m, msfem.Conforming{}), build(m, msfem.Hats{})
	solver := must(build(m, paired(padded(plain, extra, 0), padded(hats, extra, 0))).NewSolver(ctx, ground))
	if solver.Dropped() != extra {
		t.Errorf("dropped %d, want %d", solver.Dropped(), extra)
	}
	want := must(build(m, msfem.PetrovGalerkin(msfem.Conforming{})).Solve(ctx, one, ground))
	nearAll(t, "the solution", must(solver.Solve(one)).Vertices(), want.Vertices(), 1e-10)

	// Dependent test functions alone leave the solution undetermined, although no pivot shows it.
	fails(t, errOf(build(m, paired(padded(plain, extra, 0.1), padded(hats, extra, 1e-11))).NewSolver(ctx, ground)), "5 test functions depend")
}
