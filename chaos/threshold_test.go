package chaos_test

import (
	"errors"
	"math"
	"testing"

	"github.com/chaoscale/chaoscale/chaos"
)

// With μ = (m+2)⁻² and ε = x⁻², an index is a factorisation of a number up to x.
func TestThresholdCountsFactorizations(t *testing.T) {
	mu := func(m int) float64 { return math.Pow(float64(m+2), -2) }
	for _, c := range []struct {
		x          float64
		terms, dim int
	}{{1, 1, 1}, {1.9, 1, 1}, {2, 2, 1}, {10, 16, 9}, {10.5, 16, 9}, {100, 358, 99}, {100.5, 358, 99}, {1000.5, 7314, 999}} {
		set, err := chaos.Threshold(mu, 1/(c.x*c.x))
		if err != nil {
			t.Fatal(err)
		}
		if set.Len() != c.terms || set.Dim() != c.dim {
			t.Errorf("x = %v: %d terms in %d variables, want %d in %d", c.x, set.Len(), set.Dim(), c.terms, c.dim)
		}
	}
}

func TestThresholdRefuses(t *testing.T) {
	halves := func(m int) float64 { return math.Ldexp(0.5, -m) }
	for _, epsilon := range []float64{0, -1, 2, math.NaN()} {
		if _, err := chaos.Threshold(halves, epsilon); err == nil {
			t.Errorf("ε = %v is accepted", epsilon)
		}
	}
	for _, weights := range [][]float64{{1, 0}, {0.3, 0.4, 0}, {0.5, -1}, {math.NaN()}} {
		if _, err := chaos.Threshold(func(m int) float64 { return weights[m] }, 0.1); err == nil {
			t.Errorf("the weights %v are accepted", weights)
		}
	}
	_, err := chaos.Threshold(func(m int) float64 { return []float64{1 - 1e-9, 0}[m] }, 0.1)
	if _, ok := errors.AsType[*chaos.SizeError](err); !ok {
		t.Errorf("an enormous set gives %v", err)
	}
}
