package spectral_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/spectral"
)

func solve(s *msfem.Space) []float64 {
	return must(must(must(s.Solve(ctx, one, ground)).Field(ctx)).Continuous())
}

func TestOneModeIsThePartitionOfUnity(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	m := speckled(square(3, 4, msfem.FineSimplices), 1e6, 1)
	least := math.Inf(1)
	for _, unity := range []msfem.Method{msfem.Hats{}, msfem.Conforming{}, spectral.EnergyMinimizing{}} {
		plain := build(m, unity)
		for _, snapshots := range []bool{false, true} {
			if got := solve(build(m, spectral.Method{Unity: unity, Count: 1, Snapshots: snapshots})); !floats.EqualApprox(got, solve(plain), 1e-10) {
				t.Errorf("%T: one mode gives another solution", unity)
			}
		}
		sum := must(must(plain.Reconstruct(ctx, slices.Repeat([]float64{1}, plain.Len()))).Continuous())
		energy := floats.Sum(plain.Stiffness().Diagonal())
		if !floats.EqualApprox(sum, slices.Repeat([]float64{1}, len(sum)), 1e-13) || !(energy < least) {
			t.Errorf("%T: the sum is in [%g, %g], and the energy %g after %g", unity, floats.Min(sum), floats.Max(sum), energy, least)
		}
		least = energy
	}
}

// With so many modes that they depend on each other, the space is the fine one.
func TestErrorFallsWithExtraModes(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	m := speckled(square(3, 3, msfem.NoSimplices), 1e4, 2)
	reference, last := must(m.SolveFine(ctx, one, ground)), 1.0
	for _, extra := range []int{0, 1, 3, 6, math.MaxInt} {
		actual := energyError(m, 0, solve(build(m, spectral.Method{Extra: extra})), reference)
		if !(actual <= last) {
			t.Errorf("%d more modes: error %g after %g", extra, actual, last)
		}
		last = actual
	}
	if solver := must(build(m, spectral.Method{Count: 49}).NewSolver(ctx, ground)); !(last < 1e-8) || solver.Unknowns() != 64 {
		t.Errorf("all modes leave the error %g, with %d unknowns and %d dropped", last, solver.Unknowns(), solver.Dropped())
	}
}

func TestEachChannelHasASmallEigenvalue(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	p := square(4, 6, msfem.NoSimplices)
	var second []float64
	for _, contrast := range []float64{1e4, 1e6} {
		kept, next := must(spectral.Method{}.Basis(ctx, must(msfem.FromFunc(p, channels(contrast))), 0)).Eigenvalues(12)
		if len(kept) != 4 || !(next > 0.1) {
			t.Fatalf("contrast %g: kept %g and left %g, for four channels", contrast, kept, next)
		}
		second = append(second, kept[1]*contrast)
	}
	if !(math.Abs(second[0]/second[1]-1) < 0.01) {
		t.Errorf("the eigenvalue times the contrast is %g", second)
	}
}

func TestBasisStreamsAndIgnoresWorkers(t *testing.T) {
	m := speckled(square(3, 3, msfem.NoSimplices), 1e3, 3)
	method := spectral.Method{Threshold: 0.3, Count: 2}
	streamed := must(msfem.NewSpace(ctx, m, must(method.Basis(ctx, m, 3)), msfem.Options{Streaming: true}))
	if !slices.Equal(solve(streamed), solve(must(msfem.NewSpace(ctx, m, method, msfem.Options{Workers: 1})))) {
		t.Error("the solutions differ")
	}
}

// Inclusions near a Dirichlet boundary need the modes of the vertices on it.
func TestConditionsKeepTheModesAtTheBoundary(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	conditions := []msfem.Condition{msfem.Dirichlet(mesh.All, fem.Constant(3)), msfem.Neumann("top", nil)}
	m := speckled(square(3, 5, msfem.NoSimplices), 1e6, 1)
	fine := must(m.SolveFine(ctx, one, conditions...))
	miss := func(method spectral.Method) float64 {
		u := must(build(m, method).Solve(ctx, one, conditions...))
		return energyError(m, 0, must(must(u.Field(ctx)).Continuous()), fine)
	}
	for _, snapshots := range []bool{false, true} {
		untold, told := miss(spectral.Method{Extra: 2, Snapshots: snapshots}), miss(spectral.Method{Extra: 2, Snapshots: snapshots, Conditions: conditions})
		if !(told < 0.15 && told < untold/3) {
			t.Errorf("snapshots %t: the error is %g, and %g without the conditions", snapshots, told, untold)
		}
	}
	fails(t, errOf(build(m, spectral.Method{Conditions: conditions}).NewSolver(ctx, ground)), "does not suit")
}

func TestBadMethods(t *testing.T) {
	m := speckled(square(2, 3, msfem.NoSimplices), 10, 4)
	fails(t, errOf(spectral.Method{Threshold: math.NaN()}.Basis(ctx, m, 0)), "threshold")
	fails(t, errOf(spectral.Method{Extra: -1}.Basis(ctx, m, 0)), "negative")
	fails(t, errOf(spectral.Method{Unity: msfem.Oversampled{Margin: 1}}.Basis(ctx, m, 0)), "no partition of unity")
	other := speckled(square(2, 3, msfem.NoSimplices), 10, 4)
	fails(t, errOf(msfem.NewSpace(ctx, other, must(spectral.Method{}.Basis(ctx, m, 0)), msfem.Options{})), "another partition")
	huge := must(msfem.FromFunc(square(200, 100, msfem.NoSimplices), one))
	fails(t, errOf(spectral.Method{Count: 100}.Basis(ctx, huge, 0)), "basis")
}

// coastal adds to the channels one that runs along the boundary without touching it.
func coastal(contrast float64) fem.Func {
	return func(x []float64) float64 {
		if int(24*x[1]) == 2 && math.Abs(x[0]-0.5) < 0.42 {
			return contrast
		}
		return channels(contrast)(x)
	}
}

func TestSchwarzDoesNotFeelTheContrast(t *testing.T) {
	if testing.Short() {
		t.Skip("the Example covers the default")
	}
	p := square(4, 6, msfem.NoSimplices)
	load := must(fem.Load(must(p.Fine()), func(v *fem.Scalar, at *fem.Point) float64 { return (at.X[1] - 0.5) * v.Value }))
	for _, c := range []struct {
		opts       spectral.SchwarzOptions
		conditions []msfem.Condition
	}{
		{spectral.SchwarzOptions{}, []msfem.Condition{ground}},
		{spectral.SchwarzOptions{}, nil},
		{spectral.SchwarzOptions{Overlap: 2, Reaction: 1}, []msfem.Condition{msfem.Dirichlet("left", nil)}},
	} {
		var conditions []float64
		for _, contrast := range []float64{1e3, 1e7} {
			system, b, err := spectral.NewSchwarz(ctx, build(must(msfem.FromFunc(p, coastal(contrast))), spectral.Method{}), c.opts, c.conditions...)
			if err != nil {
				t.Fatal(err)
			}
			cg, side := linalg.CG{Tolerance: 1e-5, Preconditioner: b}, must(system.RightSide(load))
			must(cg.Solve(ctx, make([]float64, len(side)), system.Matrix(), side))
			conditions = append(conditions, cg.Spectrum().Condition())
		}
		if !(conditions[1] < 1.2*conditions[0] && conditions[1] < 20) {
			t.Errorf("%+v: condition numbers %g", c.opts, conditions)
		}
	}
}
