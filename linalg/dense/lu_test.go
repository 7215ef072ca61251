package dense_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

func TestLURecoversAKnownSolution(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	fill := func(int, int, float64) float64 { return rng.NormFloat64() }
	for _, n := range []int{1, 2, 8, 9, 17, 70} {
		a, want := mat.NewDense(n, n, nil), mat.NewDense(n, 3, nil)
		a.Apply(fill, a)
		want.Apply(fill, want)
		var b, got mat.Dense
		b.Mul(a.T(), want)
		f, err := dense.FactorLU(t.Context(), a.T())
		if err != nil {
			t.Fatal(err)
		}
		x := mat.Col(nil, 1, &b)
		err = errors.Join(f.Solve(&got, &b), f.SolveVec(x, x))
		if err != nil || !mat.EqualApprox(&got, want, 1e-10) || !floats.EqualApprox(x, mat.Col(nil, 1, want), 1e-10) {
			t.Errorf("n = %d: wrong solution, error %v", n, err)
		}
	}
}

func TestLURefusals(t *testing.T) {
	var pivot *linalg.PivotError
	if _, err := dense.FactorLU(t.Context(), mat.NewDense(3, 3, []float64{1, 2, 3, 4, 5, 6, 7, 8, 9})); !errors.As(err, &pivot) {
		t.Errorf("a singular matrix gives %v", err)
	}
	var nonFinite *linalg.NonFiniteError
	if _, err := dense.FactorLU(t.Context(), mat.NewDense(1, 1, []float64{math.NaN()})); !errors.As(err, &nonFinite) {
		t.Errorf("NaN gives %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := dense.FactorLU(ctx, mat.NewDense(1, 1, []float64{1})); !errors.Is(err, context.Canceled) {
		t.Errorf("cancellation gives %v", err)
	}
}
