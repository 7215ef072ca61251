package surface_test

import (
	"context"
	"fmt"
	"log"

	"github.com/chaoscale/chaoscale/fem/iga"
	"github.com/chaoscale/chaoscale/kl/surface"
)

// A sphere whose radius R is uniform on [0.8, 1.2] has u = exp(−2t/R²)·x₃. At t = 0.5 its
// mean at the pole is 0.363.
func Example() {
	sphere, err := iga.Sphere(1)
	if err != nil {
		log.Fatal(err)
	}
	space, err := iga.NewSpace(sphere, 3, 2)
	if err != nil {
		log.Fatal(err)
	}
	swell, err := surface.NewDeformation(space, func(x [3]float64) [3]float64 {
		return [3]float64{0.2 * x[0], 0.2 * x[1], 0.2 * x[2]}
	})
	if err != nil {
		log.Fatal(err)
	}
	heat := iga.Heat{Initial: func(x [3]float64) float64 { return x[2] }, Step: 0.05, Times: []float64{0.25, 0.5}}
	problem := surface.Problem{Space: space, Deformation: swell, Heat: heat}
	m, err := surface.Estimate(context.Background(), problem, surface.Sampling{Samples: 16, Method: surface.Sobol}, 4)
	if err != nil {
		log.Fatal(err)
	}
	const top = 3 // the patch round the north pole
	fmt.Printf("mean %.2f, correlation of the times %.3f\n", space.At(m.Mean[1], top, 0.5, 0.5), m.Correlation.Components(0, 1).At(0, 0))
	// Output: mean 0.36, correlation of the times 0.994
}
