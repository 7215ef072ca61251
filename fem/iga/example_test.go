package iga_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/chaoscale/chaoscale/fem/iga"
)

// On the unit sphere the height x₃ decays like exp(−2t).
func Example() {
	ctx := context.Background()
	sphere, err := iga.Sphere(1)
	if err != nil {
		log.Fatal(err)
	}
	space, err := iga.NewSpace(sphere, 2, 3)
	if err != nil {
		log.Fatal(err)
	}
	solver, err := iga.NewHeatSolver(ctx, space, iga.Heat{
		Initial: func(x [3]float64) float64 { return x[2] },
		Step:    0.005,
		Times:   []float64{1},
	})
	if err != nil {
		log.Fatal(err)
	}
	u, err := solver.Solve(ctx, iga.Displacement{})
	if err != nil {
		log.Fatal(err)
	}
	gap, err := iga.NewAssembler(space).Distance(u[0], func(x [3]float64) float64 { return math.Exp(-2) * x[2] })
	fmt.Printf("%d unknowns, error %.1e %v\n", space.Len(), gap, err)
	// Output: 488 unknowns, error 2.5e-05 <nil>
}

func ExampleEdgeError() {
	_, err := iga.NewSurface([]iga.Patch{
		{Degree: [2]int{1, 1}, Points: [][3]float64{{0, 0, 0}, {1, 0, 0}, {0, 1, 0}, {1, 1, 0}}},
		{Degree: [2]int{1, 1}, Points: [][3]float64{{1, 0, 0}, {2, 0, 0}, {1, 1, 0.01}, {2, 1, 0}}},
	}, iga.SurfaceOptions{Open: true})
	fmt.Println(err)
	// Output: iga: edge u = 1 of patch 0, through [1 0.5 0], does not match edge u = 0 of patch 1: points of equal parameter are up to 0.01 apart
}
