package stochastic_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/stochastic"
	"github.com/chaoscale/chaoscale/quadrature"
)

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

// The coefficient is 1 + ξ·(1 + sin 40x), for ξ uniform on [0, 1].
func Example() {
	ctx := context.Background()
	partition, err := msfem.NewPartition(msfem.Grid{Fine: []int{24, 24}, Coarse: []int{4, 4}})
	check(err)
	fine, err := partition.Fine()
	check(err)
	set, err := chaos.TotalDegree(1, 3)
	check(err)
	basis, err := chaos.NewBasis(set, quadrature.Uniform{Max: 1})
	check(err)
	mean := fine.Mesh().CellValues(fem.Constant(1))
	mode := fine.Mesh().CellValues(func(x []float64) float64 { return 1 + math.Sin(40*x[0]) })

	problem, err := stochastic.New(ctx, stochastic.Problem{Partition: partition, Basis: basis, Mean: mean, Modes: [][]float64{mode}})
	check(err)
	space, err := stochastic.NewMinimal(ctx, problem, stochastic.MinimalOptions{})
	check(err)
	u, err := space.Solve(ctx, fem.Constant(1))
	check(err)
	center, err := u.At([]float64{0.5, 0.5})
	check(err)
	fmt.Printf("%d unknowns: %.4f ± %.4f\n", space.Unknowns(), center.Mean()[0], center.StdDev()[0])

	exact, err := problem.Fine().Solve(ctx, fem.Constant(1))
	check(err)
	middle := fine.Len() / 2
	fmt.Printf("fine Galerkin: %.4f ± %.4f\n", exact.Mean()[middle], exact.StdDev()[middle])
	// Output:
	// 9 unknowns: 0.0508 ± 0.0095
	// fine Galerkin: 0.0518 ± 0.0097
}
