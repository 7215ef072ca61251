package fem_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
)

func TestAdjointMatchesDifferences(t *testing.T) {
	ok := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	m, err := mesh.Rectangle(4, 3, 1, 1)
	ok(err)
	space, err := fem.NewSpace(m, 2)
	ok(err)
	slope := func(x []float64) float64 { return x[0] - 0.5 }
	rng := rand.New(rand.NewPCG(1, 1))
	noise := func(n int) []float64 {
		v := make([]float64, n)
		for i := range v {
			v[i] = rng.Float64() - 0.5
		}
		return v
	}
	for name, conditions := range map[string][]fem.Condition{
		"Dirichlet and Robin": {fem.Dirichlet("bottom", slope), fem.Robin("left", fem.Constant(2), slope), fem.Neumann("top", slope)},
		"periodic":            {fem.PeriodicJump("left", "right", 1), fem.Periodic("bottom", "top")},
		"no flow":             nil,
	} {
		problem, err := fem.NewDiffusionWith(space, fem.Layout{Anisotropy: fem.Symmetric}, slope, conditions...)
		ok(err)
		first, err := problem.NewAdjoint()
		ok(err)
		k, direction, weights := noise(36), noise(36), noise(space.Len())
		floats.Add(k, slices.Repeat([]float64{2, 0, 3}, 12))
		adjoint, u, gradient := first.Clone(), make([]float64, space.Len()), make([]float64, len(k))
		if adjoint.Gradient(gradient, weights) == nil {
			t.Error("there is a gradient before a solution")
		}
		ok(adjoint.Solve(t.Context(), u, k))
		ok(adjoint.Gradient(gradient, weights))
		value := func(h float64) float64 {
			v, err := problem.Solve(t.Context(), floats.AddScaledTo(make([]float64, len(k)), k, h, direction))
			ok(err)
			return floats.Dot(weights, v)
		}
		got, want := floats.Dot(gradient, direction), (value(1e-4)-value(-1e-4))/2e-4
		if !(math.Abs(got-want) <= 1e-6*math.Abs(want)) || !(math.Abs(floats.Dot(weights, u)-value(0)) <= 1e-12) {
			t.Errorf("%s: the derivative is %v, want %v", name, got, want)
		}
	}
}
