package reservoir_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/reservoir"
)

// A quarter of a five-spot pattern: water enters in one corner at a given rate, and
// the opposite corner produces at a given pressure.
func Example() {
	grid, err := mesh.Rectangle(20, 20, 1, 1)
	if err != nil {
		log.Fatal(err)
	}
	k := grid.CellValues(func(x []float64) float64 { return math.Exp(math.Sin(9*x[0]) * math.Cos(7*x[1])) })
	model, err := reservoir.New(grid, reservoir.Rock{Permeability: k}, reservoir.Drive{Wells: []reservoir.Well{
		{At: []float64{0, 0}, Control: reservoir.Rate, Target: 1},
		{At: []float64{1, 1}, Control: reservoir.Pressure, Target: 0},
	}})
	if err != nil {
		log.Fatal(err)
	}
	fluid := reservoir.Fluid{Viscosity: reservoir.Phases{Water: 1, Oil: 5}}
	h, err := model.Flood(context.Background(), fluid, reservoir.Schedule{PoreVolumes: 1, Steps: 50}, reservoir.Options{})
	if err != nil {
		log.Fatal(err)
	}
	injected, _ := h.Breakthrough(0.2)
	fmt.Printf("water cut 0.2 after %.2f pore volumes, recovery %.2f\n", injected, h.At(h.Recovery, 1))
	fmt.Println("mass conserved:", h.Imbalance < 1e-10)
	// Output:
	// water cut 0.2 after 0.34 pore volumes, recovery 0.58
	// mass conserved: true
}
