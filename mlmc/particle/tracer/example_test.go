package tracer_test

import (
	"context"
	"fmt"
	"log"

	"github.com/chaoscale/chaoscale/mlmc/particle"
	"github.com/chaoscale/chaoscale/mlmc/particle/tracer"
)

// How likely is it that a well downstream of a spill exceeds half the spill's concentration?
func Example() {
	ctx := context.Background()
	s, err := tracer.New(ctx, tracer.Problem{
		Grid:       particle.Grid{{Max: 6, Cells: 6}, {Max: 1, Cells: 1, Periodic: true}},
		Along:      tracer.LogNormal{Mean: 1, Deviation: 0.8, Tau: 2},
		Across:     tracer.Gaussian{Deviation: 0.3, Tau: 1},
		Frequency:  1,
		MixingTime: 5,
		Initial: func(x, _ float64) float64 {
			if x < 2 {
				return 1
			}
			return 0
		},
	}, tracer.Options{Particles: 60_000, Step: 0.2})
	if err != nil {
		log.Panic(err)
	}
	defer s.Close()
	if err := s.Advance(ctx, 2); err != nil {
		log.Panic(err)
	}
	law, err := s.Statistics()
	if err != nil {
		log.Panic(err)
	}
	below, _ := law.CDF(3, 0.5)
	fmt.Printf("P(C > 0.5) = %.1f\n", 1-below)
	// Output: P(C > 0.5) = 0.5
}
