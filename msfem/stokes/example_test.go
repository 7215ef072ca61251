package stokes_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/msfem/stokes"
)

// A force stirs the fluid round nine pillars.
func Example() {
	ctx := context.Background()
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	square, err := mesh.Rectangle(7, 7, 1, 1)
	check(err)
	fluid, _, err := square.Sub(square.CellsWhere(func(x []float64) bool { return math.Mod(7*x[0], 2) < 1 || math.Mod(7*x[1], 2) < 1 }))
	check(err)
	fx, fy := func(x []float64) float64 { return 0.5 - x[1] }, func(x []float64) float64 { return x[0] - 0.5 }

	problem, err := stokes.New(fluid)
	check(err)
	space, err := stokes.NewSpace(ctx, problem, stokes.Options{Blocks: []int{3, 3}})
	check(err)
	flow, err := space.Solve(fx, fy)
	check(err)

	fine, err := problem.Solve(ctx, fx, fy)
	check(err)
	floats.Sub(flow.Velocity, fine.Velocity)
	fmt.Printf("%d unknowns, energy error %.2f\n", space.Unknowns(), problem.Energy(flow.Velocity)/problem.Energy(fine.Velocity))
	// Output: 54 unknowns, energy error 0.07
}
