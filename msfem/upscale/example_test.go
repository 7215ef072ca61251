package upscale_test

import (
	"context"
	"fmt"
	"log"

	"github.com/chaoscale/chaoscale/fem/mesh"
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
