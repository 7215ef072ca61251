package inverse_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/chaoscale/chaoscale/kl/inverse"
)

// The amplitude and the logarithm of the rate of a decay, from four readings.
func Example() {
	ctx := context.Background()
	model := inverse.NewModel(4, 2, func(_ context.Context, dst, u []float64) error {
		for t := range dst {
			dst[t] = u[0] * math.Exp(-math.Exp(u[1])*float64(t))
		}
		return nil
	})
	data, err := inverse.NewData([]float64{2.1, 1.1, 0.8, 0.4}, 0.2)
	if err != nil {
		log.Fatal(err)
	}
	potential, err := inverse.Fit(model, data)
	if err != nil {
		log.Fatal(err)
	}
	prior, err := inverse.Independent([]float64{0, 0}, 1)
	if err != nil {
		log.Fatal(err)
	}
	problem := inverse.Problem{Prior: prior, Potential: potential}
	best, err := problem.MAP(ctx, inverse.MinimizeOptions{})
	if err != nil {
		log.Fatal(err)
	}
	chains, err := problem.Sample(ctx, inverse.SampleOptions{Samples: 5000})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("MAP %.3f\nmean %.1f ± %.1f, mixed: %v\n", best.Parameters, chains.Mean, chains.StdDev, chains.RHat[0] < 1.01)
	// Output:
	// MAP [2.009 -0.630]
	// mean [2.0 -0.6] ± [0.2 0.2], mixed: true
}
