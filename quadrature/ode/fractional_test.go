package ode

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestL1OrderOnASmoothSolution(t *testing.T) {
	for _, alpha := range []float64{0.3, 0.7, 1} {
		// Each component of u is a multiple of t², and the state holds two such vectors.
		shape := []float64{1, -2, 3, 0.5}
		s := must(NewL1(System{M: mass, K: stiffness, Force: func(dst []float64, t float64) error {
			for at := 0; at < len(dst); at += 2 {
				floats.ScaleTo(dst[at:at+2], 2*math.Pow(t, 2-alpha)/math.Gamma(3-alpha), times(mass, shape[at:at+2]))
				floats.AddScaled(dst[at:at+2], t*t, times(stiffness, shape[at:at+2]))
			}
			return nil
		}}, alpha))
		miss := func(steps int) float64 {
			u := make([]float64, 4)
			if err := Integrate(context.Background(), s, u, 0, 1, steps, nil); err != nil {
				t.Fatal(err)
			}
			return distance(u, shape)
		}
		if order := math.Log2(miss(100) / miss(200)); !(math.Abs(order-(2-alpha)) < 0.06) {
			t.Errorf("α = %g: the order is %.3f", alpha, order)
		}
	}
}

// The solution of ∂^½y = −y is eᵗ erfc √t.
func TestL1GradedSteps(t *testing.T) {
	for grading, want := range map[float64]float64{1: 1, 3: 1.5} {
		miss := func(steps float64) float64 {
			s, y := must(NewL1(System{K: diagonal(1, 1)}, 0.5)), []float64{1}
			for k := 0.0; k < steps; k++ {
				from, to := math.Pow(k/steps, grading), math.Pow((k+1)/steps, grading)
				if err := s.Step(y, from, to-from); err != nil {
					t.Fatal(err)
				}
			}
			return math.Abs(y[0] - math.E*math.Erfc(1))
		}
		if order := math.Log2(miss(100) / miss(200)); !(math.Abs(order-want) < 0.06) {
			t.Errorf("grading %g: the order is %.3f, want %g", grading, order, want)
		}
	}
}

func TestL1RefusesGapsAndBadOrders(t *testing.T) {
	for _, alpha := range []float64{0, -1, 1.5, math.NaN(), math.Inf(1)} {
		if second(NewL1(System{K: stiffness}, alpha)) == nil {
			t.Errorf("α = %g was accepted", alpha)
		}
	}
	s, u := must(NewL1(System{K: stiffness}, 0.5)), []float64{1, 2}
	if err := s.Step(u, 0, 1); err != nil {
		t.Fatal(err)
	}
	if s.Step(u, 2, 1) == nil || s.Step(u, 1, -1) == nil {
		t.Error("a gap or a step back was accepted")
	}
	withMemory := Propagator{New: func() (Stepper, error) { return NewL1(System{K: stiffness}, 0.5) }}
	if second(Parareal(context.Background(), withMemory, withMemory, u, 0, 1, 4, PararealOptions{Workers: 1})) == nil {
		t.Error("parareal cut the history")
	}
}

func BenchmarkL1(b *testing.B) {
	s, u := must(NewL1(System{K: diagonal(1<<16, 1)}, 0.9)), make([]float64, 1<<16)
	for b.Loop() {
		floats.AddConst(1, u)
		if err := Integrate(context.Background(), s, u, 0, 1, 100, nil); err != nil {
			b.Fatal(err)
		}
	}
}
