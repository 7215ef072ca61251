package sweep_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/chaoscale/chaoscale/fem/helmholtz/sweep"
	"github.com/chaoscale/chaoscale/linalg"
)

// One wavelength from a unit source, (i/4)·H₀⁽¹⁾(2π) is 0.057 + 0.055i.
func Example() {
	ctx := context.Background()
	a, err := sweep.NewOperator(sweep.Problem{Points: []int{95, 95}, Omega: 8 * math.Pi}, sweep.Options{})
	if err != nil {
		log.Fatal(err)
	}
	f, err := a.PointSource(0.5, 0.5)
	if err != nil {
		log.Fatal(err)
	}
	m, err := sweep.MovingPML(ctx, a, sweep.MovingOptions{})
	if err != nil {
		log.Fatal(err)
	}
	u := make([]complex128, len(f))
	solver := linalg.GMRESOf[complex128]{Tolerance: 1e-6, Preconditioner: m}
	if _, err := solver.Solve(ctx, u, a, f); err != nil {
		log.Fatal(err)
	}
	value, err := a.Interpolate(u, 0.75, 0.5)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f\n", value)
	// Output: (0.057+0.056i)
}
