package lowrank_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/dense"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

func TestWeightedSVDMatchesTheCovarianceWithNegativeWeights(t *testing.T) {
	const n, count, rank = 40, 150, 9
	rng := rand.New(rand.NewPCG(1, 2))
	draw := func(rows, cols int) *mat.Dense {
		a := mat.NewDense(rows, cols, nil)
		a.Apply(func(_, _ int, _ float64) float64 { return rng.NormFloat64() }, a)
		return a
	}
	var x mat.Dense
	x.Mul(draw(n, rank), draw(rank, count))
	weights, mass := make([]float64, count), make([]float64, n)
	for j := range weights {
		weights[j] = rng.Float64() - 0.45
	}
	for i := range mass {
		mass[i] = 1e-3 * (1 + rng.Float64())
	}
	opts := lowrank.WeightedOptions{SVDOptions: lowrank.SVDOptions{Rank: 12, Seed: 3}, Mass: linalg.DiagonalMatrix(mass), Center: true}
	got, err := lowrank.WeightedSVD(t.Context(), lowrank.StreamOf(&x, weights), opts)
	if err != nil {
		t.Fatal(err)
	}

	covariance := mat.NewSymDense(n, nil) // √M·C·√M
	for j, w := range weights {
		v := mat.NewVecDense(n, nil)
		for i := range n {
			v.SetVec(i, math.Sqrt(mass[i])*(x.At(i, j)-floats.Dot(weights, x.RawRowView(i))/floats.Sum(weights)))
		}
		covariance.SymRankOne(covariance, w, v)
	}
	eigen, err := dense.EigenSym(covariance, dense.EigenOptions{Descending: true})
	if err != nil {
		t.Fatal(err)
	}
	positive := slices.IndexFunc(eigen.Values, func(v float64) bool { return v < 1e-12 })
	if positive == rank || !floats.EqualApprox(got.Values, eigen.Values[:positive], 1e-12) {
		t.Fatalf("values %v, want %v and some negative ones", got.Values, eigen.Values[:positive])
	}
	for k, value := range got.Values {
		overlap, variance := 0.0, 0.0
		for i := range n {
			overlap += math.Sqrt(mass[i]) * got.Modes.At(i, k) * eigen.Vectors.At(i, k)
		}
		for j, w := range weights {
			variance += w * got.Coefficients.At(j, k) * got.Coefficients.At(j, k)
		}
		if !(math.Abs(math.Abs(overlap)-1)+math.Abs(variance/value-1) < 1e-10) {
			t.Errorf("mode %d has overlap %g and variance %g, want ±1 and %g", k, overlap, variance, value)
		}
	}

	most := 0
	streamed, err := lowrank.WeightedSVD(t.Context(), lowrank.Stream{Len: n, Weights: weights, Read: func(dst [][]float64, first int) error {
		most = max(most, len(dst))
		for k := range dst {
			mat.Col(dst[k], first+k, &x)
		}
		return nil
	}}, opts)
	if err != nil || most >= count || !mat.Equal(streamed.Modes, got.Modes) {
		t.Errorf("streaming %d at a time differs: %v", most, err)
	}
}

func TestWeightedSVDOfOddInput(t *testing.T) {
	opts := lowrank.WeightedOptions{SVDOptions: lowrank.SVDOptions{Rank: math.MaxInt}}
	zero := mat.NewDense(3, 2, nil)
	if s, err := lowrank.WeightedSVD(t.Context(), lowrank.StreamOf(zero, []float64{1, 1}), opts); err != nil || len(s.Values) > 0 {
		t.Errorf("zeros give %v, %v", s, err)
	}
	for name, s := range map[string]lowrank.Stream{
		"empty":        {},
		"NaN weight":   lowrank.StreamOf(zero, []float64{1, math.NaN()}),
		"NaN snapshot": lowrank.StreamOf(mat.NewDense(1, 1, []float64{math.NaN()}), []float64{1}),
		"failing":      {Len: 1, Weights: []float64{1}, Read: func([][]float64, int) error { return errors.New("lost") }},
	} {
		if _, err := lowrank.WeightedSVD(t.Context(), s, opts); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

// The covariance is 3·e₀e₀ᵀ − e₁e₁ᵀ, and its negative eigenvalue is dropped.
func ExampleWeightedSVD() {
	snapshots := lowrank.StreamOf(mat.NewDense(2, 2, []float64{1, 0, 0, 1}), []float64{3, -1})
	spectrum, err := lowrank.WeightedSVD(context.Background(), snapshots, lowrank.WeightedOptions{SVDOptions: lowrank.SVDOptions{Rank: 2}})
	fmt.Printf("%.3f %v\n", spectrum.Values, err)
	// Output: [3.000] <nil>
}
