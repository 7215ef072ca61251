package ode_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

// The logistic equation u' = u − u², with the linear part integrated exactly.
func ExampleNewLawson() {
	exp := func(dst, u []float64, h float64) error { dst[0] = math.Exp(h) * u[0]; return nil }
	f := func(dst, u []float64, _ float64) error { dst[0] = -u[0] * u[0]; return nil }
	stepper, err := ode.NewLawson(ode.RK4(), exp, f)
	if err != nil {
		log.Fatal(err)
	}
	u := []float64{0.5}
	if err := ode.Integrate(context.Background(), stepper, u, 0, 2, 50, nil); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.6f, exactly %.6f\n", u[0], 1/(1+math.Exp(-2)))
	// Output: 0.880797, exactly 0.880797
}

// Two bodies exchange heat.
func ExampleBDF2() {
	k, err := linalg.FromTriplets(2, 2, []int{0, 0, 1, 1}, []int{0, 1, 0, 1}, []float64{1, -1, -1, 1})
	if err != nil {
		log.Fatal(err)
	}
	stepper, err := ode.NewBDF2(ode.System{K: k})
	if err != nil {
		log.Fatal(err)
	}
	show := func(step int, t float64, u []float64) error {
		if step%100 == 0 {
			fmt.Printf("t = %.1f: %.3f\n", t, u)
		}
		return nil
	}
	if err := ode.Integrate(context.Background(), stepper, []float64{1, 0}, 0, 1, 200, show); err != nil {
		log.Fatal(err)
	}
	// Output:
	// t = 0.0: [1.000 0.000]
	// t = 0.5: [0.684 0.316]
	// t = 1.0: [0.568 0.432]
}

// The relaxation ∂ᵅy = −y with α = ½ is far slower than an exponential one.
func ExampleL1() {
	stepper, err := ode.NewL1(ode.System{K: linalg.DiagonalMatrix([]float64{1})}, 0.5)
	if err != nil {
		log.Fatal(err)
	}
	y := []float64{1}
	if err := ode.Integrate(context.Background(), stepper, y, 0, 9, 500, nil); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f, exactly %.3f\n", y[0], math.Exp(9)*math.Erfc(3))
	// Output: 0.179, exactly 0.179
}

// Forty intervals of 100 steps each are crossed in the time of far fewer steps.
func ExampleParareal() {
	system := ode.System{K: linalg.DiagonalMatrix([]float64{1})}
	euler := func() (ode.Stepper, error) { return ode.NewTheta(system, 1) }
	coarse, fine := ode.Propagator{New: euler}, ode.Propagator{New: euler, Steps: 100}
	run, err := ode.Parareal(context.Background(), coarse, fine, []float64{1}, 0, 1, 40, ode.PararealOptions{Tolerance: 1e-6})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("y(1) = %.4f after %d iterations and %d steps in a row\n", run.States[40][0], run.Iterations, run.CriticalPath)
	// Output: y(1) = 0.3679 after 3 iterations and 454 steps in a row
}
