package homogenize_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/homogenize"
)

// For k = 1/(2 + sin(2πx/ε)) and f = 1, u₀ = x(1 − x) and χ = -ε cos(2πx/ε)/4π.
func TestFirstOrderApproximation(t *testing.T) {
	const eps = 0.125
	k := func(x []float64) float64 { return 1 / (2 + math.Sin(2*math.Pi*x[0]/eps)) }
	cell := must(homogenize.Solve(ctx, medium(msfem.Grid{Fine: []int{512}, Coarse: []int{1}, Size: []float64{eps}}, k)))
	fine, coarse := must(fem.NewSpace(must(mesh.Line(128, 1)), 1)), must(fem.NewSpace(must(mesh.Line(5, 1)), 2))
	u0 := func(x []float64) float64 { return x[0] * (1 - x[0]) }
	want := fine.Interpolate(func(x []float64) float64 {
		return u0(x) - eps*math.Cos(2*math.Pi*x[0]/eps)/(4*math.Pi)*(1-2*x[0])
	})
	for _, from := range []*fem.Space{fine, coarse} {
		got := must(must(cell.FirstOrder(ctx, fine, from, nil)).Of(from.Interpolate(u0)))
		near(t, "the distance from the closed form", floats.Distance(got, want, math.Inf(1)), 0, 1e-6)
	}

	cut := must(must(cell.FirstOrder(ctx, fine, fine, must(cell.Cutoff(fine.Mesh())))).Of(fine.Interpolate(u0)))
	near(t, "the boundary values", math.Abs(cut[0])+math.Abs(cut[128]), 0, 0)
	near(t, "the value half a period in", cut[8], (want[8]+u0(fine.Node(8)))/2, 1e-6)
	near(t, "the distance in the interior", floats.Distance(cut[16:113], want[16:113], math.Inf(1)), 0, 1e-6)

	square := must(mesh.Rectangle(2, 2, 1, 1))
	_, wrongSpace := cell.FirstOrder(ctx, must(fem.NewSpace(square, 1)), fine, nil)
	_, wrongCutoff := cell.FirstOrder(ctx, fine, fine, fem.Constant(math.NaN()))
	_, wrongDomain := cell.Cutoff(square)
	_, wrongSolution := must(cell.FirstOrder(ctx, fine, fine, nil)).Of(fine.Interpolate(fem.Constant(math.Inf(1))))
	for i, err := range []error{wrongSpace, wrongCutoff, wrongDomain, wrongSolution} {
		if err == nil {
			t.Errorf("bad input %d was accepted", i)
		}
	}
}
