package dsm_test

import (
	"fmt"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/kl/dsm"
	"github.com/chaoscale/chaoscale/quadrature"
)

// With a = 1 + ξ one variable is enough. The solution for f = 8 is 1/(1 + ξ) at the
// midpoint, with the mean ln 2.
func Example() {
	space := must(fem.NewSpace(must(mesh.Line(16, 1)), 1))
	problem := must(dsm.Diffusion(space, fem.Layout{}, func(a, xi []float64) {
		for cell := range a {
			a[cell] = 1 + xi[0]
		}
	}, mesh.All))
	check(problem.AddTrial(fem.Constant(1), nil))
	rule := must(dsm.Sobol(1024, 1, quadrature.Uniform{Min: 0, Max: 1}))
	basis := must(dsm.Train(ctx, problem, nil, dsm.Form{Rule: rule}, dsm.Options{}))

	u := must(basis.Solve(ctx, must(problem.Query(fem.Constant(8), nil))))
	fmt.Printf("%d mode: %.3f ± %.3f\n", basis.Modes(), u.Mean()[8], u.StdDev()[8])
	// Output: 1 mode: 0.693 ± 0.140
}

func ExampleBreakEven() {
	fmt.Println(dsm.BreakEven(dsm.Cost{Offline: 100, Query: 0.1}, dsm.Cost{Offline: 2, Query: 3}))
	// Output: 34 <nil>
}
