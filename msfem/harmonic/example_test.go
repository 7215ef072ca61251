package harmonic_test

import (
	"fmt"
	"log"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/harmonic"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

// A thin barrier crosses the elements. must stops at an error.
func Example() {
	partition := must(msfem.NewPartition(msfem.Grid{Fine: []int{64, 64}, Coarse: []int{8, 8}}))
	medium := must(msfem.FromFunc(partition, barrier))
	f, boundary := fem.Constant(1), msfem.Dirichlet(mesh.All, nil)

	// Offline: two fine solves and the coarse matrix.
	model := must(harmonic.NewModel(ctx, medium, harmonic.Options{}))
	solver := must(model.NewSolver(ctx, boundary))
	correction := must(model.NewCorrection(ctx))

	// Online: one coarse solve for each source, and two more unknowns for the barrier.
	u := must(solver.Solve(f))
	state := must(correction.Solve(u.Vertices(), must(correction.Load(f))))

	fine := must(medium.SolveFine(ctx, f, boundary))
	fmt.Printf("max |χ₂| = %.3f\n", model.Indicators().Chi[1])
	fmt.Printf("L² error %.3f\n", relativeErrors(medium, must(u.Field(ctx)), fine).L2)
	fmt.Printf("corrected %.3f\n", relativeErrors(medium, must(correction.Reconstruct(ctx, state)), fine).L2)
	// Output:
	// max |χ₂| = 0.279
	// L² error 0.034
	// corrected 0.027
}

// Heat is carried by a uniform flow, with all steps on the coarse mesh.
func ExampleModel_Transient() {
	medium := must(msfem.FromFunc(square(32, 8), wavy))
	source := func(x []float64, t float64) float64 { return t * x[0] }

	model := must(harmonic.NewModel(ctx, medium, harmonic.Options{Velocity: []fem.Func{fem.Constant(5), nil}}))
	stepper := must(model.Transient(source, fem.Dirichlet(mesh.All, nil)).BDF2())
	u0 := make([]float64, model.Coarse().Len())
	if err := ode.Integrate(ctx, stepper, u0, 0, 1, 20, nil); err != nil {
		log.Fatal(err)
	}
	field := must(model.Reconstruct(ctx, u0))

	fmt.Printf("%.4f\n", must(field.Integral()))
	// Output:
	// 0.0124
}

// One pair of fine solves for each medium serves all coarse meshes.
func ExampleSolver() {
	levels := []*msfem.Partition{square(32, 4), square(32, 8)}
	solver := must(harmonic.NewSolver(levels[0], harmonic.Options{}))
	for _, a := range []fem.Func{wavy, barrier} {
		coordinates := must(solver.Solve(ctx, must(msfem.FromFunc(levels[0], a))))
		for _, p := range levels {
			equation := must(coordinates.Equation(ctx, p))
			fmt.Printf("%d matrix entries, max 1/det Dg = %.1f\n", len(equation.Matrices), equation.Indicators.InverseDeterminant)
		}
	}
	// Output:
	// 256 matrix entries, max 1/det Dg = 1.3
	// 1024 matrix entries, max 1/det Dg = 2.1
	// 256 matrix entries, max 1/det Dg = 5.7
	// 1024 matrix entries, max 1/det Dg = 7.2
}
