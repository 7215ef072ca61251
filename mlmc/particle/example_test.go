package particle_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/chaoscale/chaoscale/mlmc/particle"
)

// Particles in the double well V = x⁴/4 - x²/2 settle to the density exp(-V/D)/Z.
func Example() {
	e, err := particle.NewEnsemble(particle.Equation{
		Dim:       1,
		Drift:     func(dst, x []float64, _ float64) { dst[0] = x[0] - x[0]*x[0]*x[0] },
		Diffusion: func(dst, _ []float64, _ float64) { dst[0] = 0.25 },
	}, particle.Options{Particles: 5000})
	if err != nil {
		log.Panic(err)
	}
	defer e.Close()
	if err := e.Advance(context.Background(), 3, 0.05); err != nil {
		log.Panic(err)
	}

	grid := particle.Grid{{Min: -1.5, Max: 1.5, Cells: 3}}
	estimate, err := particle.NewEstimator(grid, 0, particle.EstimatorOptions{})
	if err != nil {
		log.Panic(err)
	}
	defer estimate.Close()
	if err := estimate.Update(e.State(), nil); err != nil {
		log.Panic(err)
	}
	for cell := range grid.Len() {
		fmt.Printf("x = %2.0f: %.1f\n", grid.Center(cell)[0], estimate.Density(cell))
	}
	// Output:
	// x = -1: 0.4
	// x =  0: 0.2
	// x =  1: 0.4
}

func ExampleLangevin_Transition() {
	law, err := particle.Langevin{Tau: 1, Temperature: 1}.Transition(0, 0, 1e-9)
	if err != nil {
		log.Panic(err)
	}
	fmt.Printf("correlation %.4f, which is √3/2\n", law.Cov/math.Sqrt(law.VarX*law.VarM))
	// Output: correlation 0.8660, which is √3/2
}
