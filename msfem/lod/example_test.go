package lod_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/lod"
)

// Water enters on the left of a rough medium, and leaves on the right.
func Example() {
	ctx := context.Background()
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	partition, err := msfem.NewPartition(msfem.Grid{Fine: []int{32, 32}, Coarse: []int{4, 4}})
	check(err)
	medium, err := msfem.FromFunc(partition, func(x []float64) float64 { return math.Exp(3 * math.Sin(40*x[0]) * math.Cos(30*x[1])) })
	check(err)

	conditions := []msfem.Condition{msfem.Neumann("left", fem.Constant(1)), msfem.Dirichlet("right", nil)}
	space, err := msfem.NewSpace(ctx, medium, lod.Orthogonal{Conditions: conditions}, msfem.Options{})
	check(err)
	solver, err := lod.NewSolver(ctx, space, conditions...)
	check(err)
	u, err := solver.Solve(fem.Constant(1))
	check(err)

	fine, err := medium.SolveFine(ctx, fem.Constant(1), conditions...)
	check(err)
	corner, err := u.At(ctx, []float64{0, 0})
	check(err)
	fmt.Printf("%d unknowns give %.3f at the origin, and the fine mesh %.3f\n", solver.Unknowns(), corner, fine[0])
	// Output: 21 unknowns give 1.593 at the origin, and the fine mesh 1.593
}
