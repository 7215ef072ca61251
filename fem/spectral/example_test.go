package spectral_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/chaoscale/chaoscale/fem/spectral"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

// The heat equation in an insulated square, by the method of lines.
func Example() {
	axis := spectral.Axis{Max: math.Pi, Elements: 2, Degree: 8}
	grid, err := spectral.NewGrid(axis, axis)
	if err != nil {
		log.Fatal(err)
	}
	laplacian := grid.Laplacian()
	stepper, err := ode.NewRungeKutta(ode.RK4(), func(dst, u []float64, _ float64) error {
		laplacian.Apply(dst, u)
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
	u := grid.Interpolate(func(x []float64) float64 { return math.Cos(x[0]) * math.Cos(x[1]) })
	if err := ode.Integrate(context.Background(), stepper, u, 0, 0.5, 500, nil); err != nil {
		log.Fatal(err)
	}
	value, err := grid.At(u, []float64{1, 1})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.7f, exactly %.7f\n", value, math.Exp(-1)*math.Cos(1)*math.Cos(1))
	// Output: 0.1073938, exactly 0.1073938
}
