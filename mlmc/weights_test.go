package mlmc_test

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/chaoscale/chaoscale/mlmc"
)

func TestLevelWeights(t *testing.T) {
	// Q₀ = 1 + X and Q₁ = 3 + X + Z. With α₁ = ¼ the variance is 1/m₀ + 1/(16m₁).
	model := mlmc.Model{Evaluate: func(_ context.Context, dst [][]float64, levels []int, rng *rand.Rand) error {
		x, z := rng.NormFloat64(), rng.NormFloat64()
		for k, l := range levels {
			dst[k][0] = 1 + x + float64(l)*(2+z)
		}
		return nil
	}}
	weights := []float64{0.75, 0.25}
	for _, opts := range []mlmc.Options{{Samples: []int{8000, 1000}}, {Tolerance: 0.02}} {
		opts.Method, opts.LevelWeights = mlmc.Reuse, weights
		r, err := mlmc.EstimateModel(t.Context(), model, opts)
		if err != nil {
			t.Fatal(err)
		}
		want := math.Sqrt(1/float64(r.Levels[0].Samples) + 1/float64(16*r.Levels[1].Samples))
		if !(math.Abs(r.Estimate-1.5) <= 4*want && math.Abs(r.StdErr/want-1) <= 0.1 && r.StdErr <= 0.02) {
			t.Errorf("%g ± %g, want 1.5 ± %g", r.Estimate, r.StdErr, want)
		}
	}
	for _, opts := range []mlmc.Options{
		{LevelWeights: weights},
		{Method: mlmc.Reuse, LevelWeights: weights, Levels: 3},
		{Method: mlmc.Reuse, LevelWeights: []float64{1, 1}},
		{Method: mlmc.Reuse, LevelWeights: []float64{1, 0}},
		{Method: mlmc.Reuse, LevelWeights: []float64{-1, 2}},
		{Method: mlmc.Reuse, LevelWeights: []float64{math.NaN(), 1}},
	} {
		opts.Tolerance = 1
		if _, err := mlmc.EstimateModel(t.Context(), model, opts); err == nil {
			t.Errorf("no error for %+v", opts)
		}
	}
}
