package iterative

import (
	"context"
	"errors"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/linalg"
)

func TestDifferencesAreOfSecondOrder(t *testing.T) {
	sides := [3][2]Side{{Open, Dirichlet}, {Neumann, Open}, {Dirichlet, Neumann}}
	for dim := 1; dim <= 3; dim++ {
		var wave fem.Vec
		copy(wave[:dim], []float64{1.5, -1, 0.7})
		exact, speed := helmholtz.PlaneWave(wave), func(x []float64) float64 { return 1 + x[0]*x[dim-1]/2 }
		data := Data{
			Source: func(x []float64) complex128 {
				k := 2 / speed(x)
				return (complex(wave.Dot(wave), 0) - scale(k*k, 1+0.2i)) * exact(x).U
			},
			Boundary: func(x []float64, n fem.Vec) complex128 {
				a := slices.IndexFunc(n[:], func(c float64) bool { return c != 0 })
				u := exact(x)
				return [...]complex128{u.U, u.Along(n) - complex(0, 2/speed(x))*u.U, u.Along(n)}[sides[a][int(n[a]+1)/2]]
			},
		}
		worst := func(n int) (e float64) {
			d := must(NewDifferences(ctx, Problem{Cells: []int{n, n, n / 2}[:dim], Sides: sides, Wavenumber: 2, Speed: speed, Damping: 0.2}))
			if err := d.Matrix().CheckSymmetric(); err != nil {
				t.Error(err)
			}
			for i, u := range must(d.Expand(direct(d.Matrix(), must(d.RightSide(data))), data)) {
				x := []float64{float64(i%(n+1)) / float64(n), float64(i/(n+1)%(n+1)) / float64(n), float64(i/(n+1)/(n+1)) / float64(n)}
				e = max(e, cmplx.Abs(u-exact(x[:dim]).U))
			}
			return e
		}
		if order := math.Log2(worst(6) / worst(12)); !(math.Abs(order-2) < 0.1) {
			t.Errorf("%dD: order %.2f, want 2", dim, order)
		}
	}
}

func TestPointSourceGivesTheOutgoingWave(t *testing.T) {
	const k, at = 7, 0.3217
	d := must(NewDifferences(ctx, Problem{Cells: []int{400}, Wavenumber: k, Sides: allOpen}))
	b := must(d.RightSide(Data{PointSources: []helmholtz.PointSource{{At: []float64{at}, Strength: 1}}}))
	want := make([]complex128, d.Len())
	for i := range want {
		want[i] = 1i / (2 * k) * cmplx.Rect(1, k*math.Abs(d.Position(i)[0]-at))
	}
	wantClose(t, "Green's function", direct(d.Matrix(), b), want, 2e-4)
}

func TestResonances(t *testing.T) {
	discrete := 16 * math.Sqrt2 * math.Sin(math.Pi/16)
	almostOne := func(x []float64) float64 { return 1 + 1e-9*x[0] }
	for name, p := range map[string]Problem{
		"of the box":     {Cells: []int{8, 8}, Wavenumber: math.Sqrt2 * math.Pi},
		"of the scheme":  {Cells: []int{8, 8}, Wavenumber: discrete},
		"variable speed": {Cells: []int{8, 8}, Wavenumber: discrete, Speed: almostOne},
		"quarter wave":   {Cells: []int{8}, Wavenumber: math.Pi / 2, Sides: [3][2]Side{{Neumann}}},
		"constants":      {Cells: []int{8}, Sides: [3][2]Side{{Neumann, Open}}},
	} {
		if _, ok := errors.AsType[*helmholtz.ResonanceError](failure(NewDifferences(ctx, p))); !ok {
			t.Errorf("%s: no resonance was found", name)
		}
		if p.Wavenumber *= 1.001; p.Wavenumber > 0 {
			must(NewDifferences(ctx, p))
		}
	}
}

func TestTypedErrors(t *testing.T) {
	coarse, ok := errors.AsType[*helmholtz.ResolutionError](failure(NewDifferences(ctx, Problem{Cells: []int{10}, Wavenumber: 20 * math.Pi})))
	if !ok || !(math.Abs(coarse.NeededSize()-1.0/60) < 1e-12) {
		t.Errorf("one point per wavelength gives %v", coarse)
	}
	medium, ok := errors.AsType[*helmholtz.MediumError](failure(NewDifferences(ctx, Problem{Cells: []int{10}, Wavenumber: 1, Speed: func(x []float64) float64 { return 0.5 - x[0] }})))
	if !ok || medium.At[0] != 0.5 {
		t.Errorf("a vanishing speed gives %v", medium)
	}
	if _, ok := errors.AsType[*linalg.SizeError](failure(NewDifferences(ctx, Problem{Cells: []int{math.MaxInt, math.MaxInt}}))); !ok {
		t.Error("an enormous grid is not refused")
	}
	resonant := must(NewDifferences(ctx, Problem{Cells: []int{16}, Wavenumber: 16 * math.Sin(math.Pi/16)}))
	if _, ok := errors.AsType[*linalg.PivotError](failure(NewMultigrid(ctx, resonant, Cycle{Levels: 2}))); !ok {
		t.Error("a singular coarse level is not reported")
	}
}

func TestBadInput(t *testing.T) {
	d, nan := assorted()[1], math.NaN()
	flat := must(NewDifferences(ctx, Problem{Cells: []int{16}, Wavenumber: 8 * math.Sqrt2}))
	b := make([]complex128, d.Len())
	b[3] = cmplx.NaN()
	for i, c := range []struct {
		err  error
		says string
	}{
		{failure(NewDifferences(ctx, Problem{})), "Cells"},
		{failure(NewDifferences(ctx, Problem{Cells: []int{4, 1}})), "Cells"},
		{failure(NewDifferences(ctx, Problem{Cells: []int{4}, Wavenumber: nan})), "wavenumber"},
		{failure(NewDifferences(ctx, Problem{Cells: []int{4}, Step: -1})), "Step"},
		{failure(NewDifferences(ctx, Problem{Cells: []int{4}, Damping: math.Inf(1)})), "Damping"},
		{failure(NewDifferences(ctx, Problem{Cells: []int{4}, Sides: [3][2]Side{{7}}})), "sides"},
		{failure(d.RightSide(Data{Source: func([]float64) complex128 { return cmplx.NaN() }})), "NaN"},
		{failure(d.RightSide(Data{PointSources: []helmholtz.PointSource{{At: []float64{0.5, 0.9}}}})), "not in the box"},
		{failure(d.Expand(b, Data{})), "NaN"},
		{failure(d.Shifted(1 - 0.5i)), "shift"},
		{failure(NewAILU(ctx, nil, AILUOptions{})), "nil"},
		{failure(NewAILU(ctx, d, AILUOptions{Frequencies: [2]float64{3, 3}})), "distinct"},
		{failure(NewSchwarz(ctx, d, SchwarzOptions{Method: Classical})), "overlap"},
		{failure(NewSchwarz(ctx, d, SchwarzOptions{Strips: math.MaxInt})), "strips"},
		{failure(NewSchwarz(ctx, d, SchwarzOptions{Overlap: math.MaxInt})), "strips"},
		{failure(must(NewSchwarz(ctx, d, SchwarzOptions{})).Solve(ctx, b, b, nil)), "NaN"},
		{failure(Stationary{}.Solve(ctx, b, d.Matrix(), b)), "NaN"},
		{failure(NewMultigrid(ctx, d, Cycle{Pre: -1})), "smoothing"},
		{failure(NewMultigrid(ctx, d, Cycle{Weight: nan})), "weight"},
		{failure(NewMultigrid(ctx, flat, Cycle{Levels: 3})), "level 1 of multigrid: the diagonal vanishes"},
		{failure(TwoGridSpectrum(d, Cycle{})), "line"},
		{failure(NewFEMShiftedLaplacian(ctx, nil, nil, ShiftOptions{})), "system"},
	} {
		if c.err == nil || !strings.Contains(c.err.Error(), c.says) {
			t.Errorf("case %d: the error is %v, want one about %q", i, c.err, c.says)
		}
	}
}

func TestCancellation(t *testing.T) {
	d := assorted()[1]
	done, cancel := context.WithCancel(ctx)
	cancel()
	x, b := make([]complex128, d.Len()), noise(d.Len(), 1)
	for i, err := range []error{
		failure(NewDifferences(done, Problem{Cells: []int{4}})),
		failure(NewAILU(done, d, AILUOptions{})),
		failure(NewSchwarz(done, d, SchwarzOptions{})),
		failure(NewShiftedLaplacian(done, d, ShiftOptions{})),
		failure(must(NewSchwarz(ctx, d, SchwarzOptions{})).Solve(done, x, b, nil)),
		failure(Stationary{}.Solve(done, x, d.Matrix(), b)),
	} {
		if !errors.Is(err, context.Canceled) {
			t.Errorf("call %d: the error is %v", i, err)
		}
	}
}
