package upscale_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/msfem/upscale"
)

// Two layers give the arithmetic mean along them, and the harmonic mean across.
func ExampleCell() {
	grid, err := mesh.Rectangle(2, 2, 1, 1)
	if err != nil {
		log.Fatal(err)
	}
	cell, err := upscale.NewCell(grid, upscale.ClosedSides)
	if err != nil {
		log.Fatal(err)
	}
	k, err := cell.Solve(context.Background(), []float64{1, 1, 4, 4})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f %.2f\n", k.Energy[0][0], k.Energy[1][1])
	// Output: 2.50 1.60
}

// A flood of layered rock breaks through late on the coarse grid, until the relative
// permeabilities are upscaled too.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	ctx, fluid := context.Background(), reservoir.Fluid{Viscosity: reservoir.Phases{Water: 1, Oil: 5}}
	grid, err := mesh.Rectangle(20, 10, 1, 1)
	check(err)
	k := grid.CellValues(func(x []float64) float64 { return math.Exp(2 * math.Sin(2*x[0]+20*x[1])) })
	fine, err := reservoir.New(grid, reservoir.Rock{Permeability: k}, reservoir.Drive{Boundaries: []reservoir.Boundary{
		{Name: "left", Control: reservoir.Pressure, Target: 1},
		{Name: "right", Control: reservoir.Pressure, Target: 0},
	}})
	check(err)

	partition, err := upscale.NewPartition(grid, 5, 2)
	check(err)
	coarse, err := partition.Upscale(ctx, fine, upscale.LocalGlobal{})
	check(err)
	functions, err := partition.TwoPhase(ctx, fine, coarse.Model, fluid, upscale.TwoPhaseOptions{})
	check(err)

	show := func(name string, m *reservoir.Model, f reservoir.Fluid) {
		h, err := m.Flood(ctx, f, reservoir.Schedule{}, reservoir.Options{})
		check(err)
		injected, _ := h.Breakthrough(0.2)
		fmt.Printf("%s: %.2f\n", name, injected)
	}
	show("fine", fine, fluid)
	show("coarse", coarse.Model, fluid)
	show("coarse with its own curves", coarse.Model, functions.Fluid(fluid))
	// Output:
	// fine: 0.25
	// coarse: 0.40
	// coarse with its own curves: 0.25
}
