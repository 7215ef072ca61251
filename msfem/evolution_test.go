package msfem_test

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

// Spaces that span the coarse hats give the coarse finite element solution, whatever the stepper.
func TestEvolutionMatchesFiniteElements(t *testing.T) {
	ctx := context.Background()
	p := must(msfem.NewPartition(msfem.Grid{Fine: []int{12, 8}, Coarse: []int{4, 2}}))
	m := must(msfem.FromFunc(p, fem.Constant(3)))
	conditions := []msfem.Condition{msfem.Dirichlet("left", fem.Constant(1)), msfem.Neumann("top", fem.Constant(2))}
	source := func(x []float64, t float64) float64 { return math.Cos(t) * x[0] * x[1] }
	initial := func(x []float64) float64 { return 1 + x[0]*(1+x[1]) }
	coarse := must(fem.NewSpace(p.Coarse(), 1))
	plain := fem.Transient{
		Field:  coarse.With(conditions[0].FEM(), conditions[1].FEM()),
		K:      must(fem.Matrix(coarse, coarse, func(u, v *fem.Scalar, _ *fem.Point) float64 { return 3 * u.Grad.Dot(v.Grad) })),
		Source: source,
	}

	// The last column repeats the hat of a free vertex.
	hats := must(must(msfem.NewSpace(ctx, m, msfem.Hats{}, msfem.Options{})).Prolongation(ctx))
	repeated := must(fem.Block([][]*linalg.CSR{{hats, hats.Submatrix(nil, []int{7})}}))
	for _, method := range []msfem.Method{msfem.Hats{}, msfem.PetrovGalerkin(msfem.Conforming{}), msfem.Columns{Trial: repeated, Nodal: true}} {
		evolution := must(must(msfem.NewSpace(ctx, m, method, msfem.Options{})).NewEvolution(ctx, conditions...))
		if evolution.Unknowns() != 12 {
			t.Errorf("%T: %d unknowns", method, evolution.Unknowns())
		}
		system := evolution.System(source)
		field := must(p.NewField(must(p.Fine()).Interpolate(initial)))
		for _, c := range []struct {
			stepper, reference ode.Stepper
			u                  []float64
		}{
			{must(ode.NewTheta(system, 0.5)), must(plain.Theta(0.5)), must(evolution.Project(ctx, initial))},
			{must(ode.NewL1(system, 0.7)), must(plain.L1(0.7)), must(evolution.ProjectField(ctx, field))},
		} {
			want := coarse.Interpolate(initial)
			if ode.Integrate(ctx, c.stepper, c.u, 0, 0.1, 5, nil) != nil || ode.Integrate(ctx, c.reference, want, 0, 0.1, 5, nil) != nil {
				t.Fatal("a step failed")
			}
			if miss := floats.Distance(c.u[:len(want)], want, 2); !(miss < 1e-11) {
				t.Errorf("%T with %T: off by %g", method, c.stepper, miss)
			}
		}
	}
}
