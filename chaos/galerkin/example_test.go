package galerkin_test

import (
	"context"
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
)

// With a = exp(ξ/2), the solution of -(au′)′ = 8 at the midpoint is exp(−ξ/2).
func Example() {
	ctx := context.Background()
	space := must(fem.NewSpace(must(mesh.Line(16, 1)), 1))
	problem := galerkin.Problem{
		Space:      space,
		Conditions: []fem.Condition{fem.Dirichlet(mesh.All, nil)},
		Basis:      chaos.Hermite(must(chaos.TotalDegree(1, 6))),
	}
	mean := must(problem.Layout.Sample(space, fem.Constant(0)))
	mode := must(problem.Layout.Sample(space, fem.Constant(0.5)))
	diffusion := must(galerkin.NewLogNormal(ctx, problem, mean, [][]float64{mode}))
	u := must(diffusion.Solve(ctx, fem.Constant(8)))
	fmt.Printf("%.4f ± %.4f\n", u.Mean()[8], u.StdDev()[8])
	fmt.Printf("%.4f ± %.4f\n", math.Exp(0.125), math.Sqrt(math.Exp(0.5)-math.Exp(0.25)))
	// Output:
	// 1.1331 ± 0.6039
	// 1.1331 ± 0.6039
}

// The mean of the solution of (1 + x)·u = 1, for x uniform on [0, 1], is ln 2.
func ExampleFromAffine() {
	ctx := context.Background()
	basis := must(chaos.NewBasis(must(chaos.TotalDegree(1, 4)), quadrature.Uniform{Min: 0, Max: 1}))
	one := linalg.DiagonalMatrix([]float64{1})
	a := must(galerkin.FromAffine(basis, one, []*linalg.CSR{one}))
	solver := must(galerkin.NewSolver(ctx, a, galerkin.Options{}))

	u, load := chaos.NewExpansion(basis, 1, nil), chaos.NewExpansion(basis, 1, nil)
	load.Coefficient(0)[0] = 1
	must(solver.Solve(ctx, u.Data(), load.Data()))
	fmt.Printf("%.6f\n", u.Mean())
	// Output: [0.693147]
}
