package rve_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/msfem/homogenize/rve"
	"github.com/chaoscale/chaoscale/msfem/upscale"
)

func TestReconstructionKeepsLinearFunctions(t *testing.T) {
	u := func(x []float64) float64 { return 1 + floats.Dot(x, []float64{2, -3, 5}[:len(x)]) }
	for seed := range 12 {
		rng, dim := mlmc.Stream(0, 0, seed), 1+seed%3
		lines := make([][]float64, dim)
		for d := range lines {
			lines[d] = mesh.Divide(0, 1, 1+rng.IntN(9))
			for i, x := range lines[d] {
				lines[d][i] = x * (1 + x) / 2
			}
		}
		coarse := unitBox(dim, 1+rng.IntN(3))
		fine := must(mesh.Grid(coarse.Shape(), lines...))
		k := slices.Repeat([]float64{7, 1, 3}[:dim], fine.NumCells())
		got := must(rve.Reconstruct(t.Context(), fine, coarse, k, u, mixed.Pressure(mesh.All, u), mixed.Inflow("right", fem.Constant(7*2))))
		near(t, fmt.Sprint("the error on ", fine.GridSize()), floats.Distance(got, fine.CellValues(u), 1), 0, 1e-10)
	}
}

// In layers across the flow the fine solution solves every edge problem, so its values at the corners restore it.
func TestReconstructionOfLayers(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		fine := unitBox(dim, 8)
		k := fine.CellValues(func(x []float64) float64 { return math.Exp(3 * math.Sin(40*x[0])) })
		ends := []mixed.Condition{mixed.Pressure("left", nil), mixed.Pressure("right", fem.Constant(1))}
		want := must(must(mixed.New(fine, mixed.Options{}, ends...)).Solve(t.Context(), k, nil)).Pressure
		got := must(rve.Reconstruct(t.Context(), fine, unitBox(dim, 2), k, func(x []float64) float64 { return want[int(8*x[0])] }, ends...))
		near(t, fmt.Sprintf("the error in %dD", dim), floats.Distance(got, want, 1), 0, 1e-10)
	}
}

// For a periodic array of inclusions the reconstruction converges with the period, and beats u₀.
func TestReconstructionOfInclusions(t *testing.T) {
	rock := func(periods int) (*mesh.Mesh, []float64) {
		grid := unitBox(2, 9*periods)
		return grid, grid.CellValues(func(x []float64) float64 {
			if min(math.Abs(math.Sin(math.Pi*float64(periods)*x[0])), math.Abs(math.Sin(math.Pi*float64(periods)*x[1]))) > 0.7 {
				return 20
			}
			return 1
		})
	}
	period, k := rock(1)
	effective := must(must(upscale.NewCell(period, upscale.ClosedSides)).Solve(t.Context(), k)).Energy[0][0]
	u0 := func(x []float64) float64 { return x[0] + x[0]*(1-x[0]*x[0])/(6*effective) }
	errorsAt := func(periods int) (homogenized, reconstructed float64) {
		fine, k := rock(periods)
		ends := []mixed.Condition{mixed.Pressure("left", nil), mixed.Pressure("right", fem.Constant(1))}
		problem := must(mixed.New(fine, mixed.Options{}, ends...))
		want := must(problem.Solve(t.Context(), k, must(problem.Source(func(x []float64) float64 { return x[0] })))).Pressure
		got := must(rve.Reconstruct(t.Context(), fine, unitBox(2, periods), k, u0, ends...))
		return floats.Distance(fine.CellValues(u0), want, 2) / float64(9*periods), floats.Distance(got, want, 2) / float64(9*periods)
	}
	_, coarse := errorsAt(3)
	homogenized, fine := errorsAt(6)
	if !(math.Log2(coarse/fine) > 0.9 && fine < homogenized/2) {
		t.Errorf("the errors are %g and %g, and that of u₀ is %g", coarse, fine, homogenized)
	}
}

func TestBadReconstructions(t *testing.T) {
	ctx, fine, coarse, k, u := t.Context(), unitBox(1, 3), unitBox(1, 1), []float64{1, 2, 3}, fem.Constant(1)
	for name, err := range map[string]error{
		"no grid":         second(rve.Reconstruct(ctx, nil, coarse, k, u)),
		"another box":     second(rve.Reconstruct(ctx, fine, must(mesh.Line(1, 2)), k, u)),
		"wrong dimension": second(rve.Reconstruct(ctx, fine, unitBox(2, 1), k, u)),
		"zero":            second(rve.Reconstruct(ctx, fine, coarse, []float64{0, 1, 1}, u)),
		"NaN solution":    second(rve.Reconstruct(ctx, fine, coarse, k, fem.Constant(math.NaN()))),
		"periodic":        second(rve.Reconstruct(ctx, fine, coarse, k, u, mixed.Periodic("left", "right", 0))),
	} {
		if err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}
