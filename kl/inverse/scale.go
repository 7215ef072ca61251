package inverse

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/scalar"
)

// A Scale is the outcome of [FitScale].
type Scale struct {
	U        float64
	Factor   float64 // exp(−U)
	Variance float64 // of Factor, due to the noise
}

// FitScale returns the least-squares estimate for the model G(u) = exp(−u)·g:
//
//	exp(−u) = gᵀΓ⁻¹y / gᵀΓ⁻¹g.
//
// That is Darcy flow with permeability exp(u)·A and zero boundary pressure, where the
// reference g is the prediction for u = 0. If the data come from a finely varying medium,
// values and averages of the pressure yield the homogenised permeability, but gradients
// in general do not.
//
// It is an error if noise makes the factor zero or negative, for then no u fits best.
func FitScale(reference []float64, data *Data) (Scale, error) {
	if len(reference) != data.Len() {
		return Scale{}, fmt.Errorf("inverse: there are %d predictions for %d data", len(reference), data.Len())
	}
	weighted := make([]float64, len(reference))
	if err := errors.Join(checkFinite("reference", reference), data.solve(weighted, reference)); err != nil {
		return Scale{}, prefixed(err)
	}
	variance := 1 / floats.Dot(weighted, reference)
	factor := floats.Dot(weighted, data.values) * variance
	if !scalar.IsFinite(factor) || !scalar.IsFinite(variance) {
		return Scale{}, errors.New("inverse: the reference predictions vanish, or are out of range")
	}
	if factor <= 0 {
		return Scale{}, fmt.Errorf("inverse: the data give exp(-u) = %.3g ± %.2g, which is not positive", factor, math.Sqrt(variance))
	}
	return Scale{U: -math.Log(factor), Factor: factor, Variance: variance}, nil
}
