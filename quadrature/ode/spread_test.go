package ode_test

import (
	"math"
	"slices"
	"testing"

	"github.com/chaoscale/chaoscale/quadrature/ode"
)

func TestSpreadChangesNoBit(t *testing.T) {
	const n = 1001
	rate := func(dst, u []float64, t float64) error {
		for i, v := range u {
			dst[i] = math.Sin(v+t) - u[(i+1)%n]
		}
		return nil
	}
	var results [2][]float64
	ranges := 0
	for i := range results {
		stepper, err := ode.NewRungeKutta(ode.RK4(), rate)
		if err != nil {
			t.Fatal(err)
		}
		if i == 1 {
			stepper.Spread(func(n int, visit func(lo, hi int)) {
				for hi := n; hi > 0; hi -= 37 {
					visit(max(hi-37, 0), hi)
					ranges++
				}
			})
		}
		results[i] = make([]float64, n)
		results[i][5] = 1
		if err := stepper.Step(results[i], 0.3, 0.1); err != nil {
			t.Fatal(err)
		}
	}
	if ranges == 0 || !slices.Equal(results[0], results[1]) {
		t.Errorf("the step differs when it is cut into %d ranges", ranges)
	}
}
