package scatter_test

import (
	"context"
	"fmt"
	"log"

	"github.com/chaoscale/chaoscale/fem/bem/curve"
	"github.com/chaoscale/chaoscale/fem/helmholtz/scatter"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// A plane wave of wavenumber 20 meets the unit disc.
func Example() {
	ctx := context.Background()
	disk, err := curve.Circle(0, 1)
	check(err)
	obstacle, err := scatter.FromCurves(ctx, 20, []*curve.Closed{disk}, scatter.Options{})
	check(err)
	wave, err := obstacle.Solve(ctx, obstacle.PlaneWave(1, 0))
	check(err)
	u, err := wave.Field(ctx, []float64{2, 0, 0, 2})
	check(err)
	fmt.Printf("%.4f\n", u)
	// Output: [(0.6266-0.7204i) (0.2886-0.3283i)]
}
