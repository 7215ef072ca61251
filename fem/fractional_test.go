package fem_test

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

// The scheme is exact for u = t(1 + x²), which is linear in time.
func TestFractionalSourceAndBoundaryData(t *testing.T) {
	const alpha = 0.6
	space := must(fem.NewSpace(must(mesh.Line(4, 1)), 2))
	exact := func(x []float64, t float64) float64 { return t * (1 + x[0]*x[0]) }
	problem := fem.Transient{
		Field: space.With(fem.Dirichlet(mesh.All, nil).InTime(exact)),
		K:     must(fem.Matrix(space, space, func(u, v *fem.Scalar, _ *fem.Point) float64 { return u.Grad.Dot(v.Grad) })),
		Source: func(x []float64, t float64) float64 {
			return exact(x, math.Pow(t, 1-alpha))/math.Gamma(2-alpha) - 2*t
		},
	}
	u := make([]float64, space.Len())
	if err := ode.Integrate(context.Background(), must(problem.L1(alpha)), u, 0, 2, 7, nil); err != nil {
		t.Fatal(err)
	}
	if miss := floats.Distance(u, space.Interpolate(func(x []float64) float64 { return exact(x, 2) }), 2); !(miss < 1e-12) {
		t.Errorf("the error is %g", miss)
	}
}
