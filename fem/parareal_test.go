package fem_test

import (
	"context"
	"math"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

// One worker crosses neighbouring intervals in turn, where BDF2 must not carry its last step over.
func TestTransientInParareal(t *testing.T) {
	space := must(fem.NewSpace(must(mesh.Line(6, 1)), 1))
	problem := fem.Transient{
		Field:  space.With(fem.Dirichlet("left", nil).InTime(func(_ []float64, t float64) float64 { return math.Sin(5 * t) })),
		K:      must(fem.Matrix(space, space, laplace)),
		Source: func(x []float64, t float64) float64 { return x[0] * t },
	}
	coarse := ode.Propagator{New: func() (ode.Stepper, error) { return problem.Theta(1) }}
	run := func(fine func() (ode.Stepper, error), opts ode.PararealOptions) (*ode.Iterate, error) {
		return ode.Parareal(context.Background(), coarse, ode.Propagator{New: fine, Steps: 4}, make([]float64, space.Len()), 0, 1, 4, opts)
	}
	want := must(run(problem.BDF2, ode.PararealOptions{Workers: 1}))
	if !reflect.DeepEqual(must(run(problem.BDF2, ode.PararealOptions{Workers: 3})), want) {
		t.Error("three workers give another result")
	}
	u := make([]float64, space.Len())
	for n := range 4 {
		if err := ode.Integrate(context.Background(), must(problem.BDF2()), u, float64(n)/4, float64(n+1)/4, 4, nil); err != nil {
			t.Fatal(err)
		}
	}
	if miss := floats.Distance(want.States[4], u, 2); !(miss < 1e-12) {
		t.Errorf("the distance from fresh steppers in turn is %g", miss)
	}

	_, err := run(func() (ode.Stepper, error) { return problem.L1(0.5) }, ode.PararealOptions{MaxIterations: 1})
	if err == nil || !strings.Contains(err.Error(), "whole history") {
		t.Errorf("a fractional stepper gives %v", err)
	}
}
