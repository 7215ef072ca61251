package dynamic_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/kl/dynamic"
	"github.com/chaoscale/chaoscale/quadrature"
)

// Small equations of every shape, down to one node and one sample, with probabilities
// that may be zero or negative. With room for every mode each method is collocation.
func TestArbitraryEquationsAtFullRank(t *testing.T) {
	for seed := range uint64(40) {
		if testing.Short() && seed == 6 {
			break
		}
		rng := rand.New(rand.NewPCG(seed, 0))
		draw := func(count int, shift float64) (x []float64) {
			for range count {
				x = append(x, shift+rng.Float64())
			}
			return x
		}
		n, s := 1+rng.IntN(6), 1+rng.IntN(7)
		probabilities := draw(s, 0.5)
		if s > 2 {
			probabilities[0] *= float64(rng.IntN(3)-1) / 2
		}
		floats.Scale(1/floats.Sum(probabilities), probabilities)
		a := mat.NewDense(n, n, draw(n*n, -0.5))
		eq := dynamic.Equation{Weights: draw(n, 0.1), Rule: quadrature.Rule{Dim: 2, Nodes: draw(2*s, -0.5), Weights: probabilities},
			Terms: []dynamic.Term{{
				Factor: func(xi []float64, t float64) float64 { return math.Cos(3*xi[0] + t) },
				Source: constant(draw(n, 0)), Bilinear: product,
				Linear: func(dst, v []float64, _ float64) { mat.NewVecDense(n, dst).MulVec(a, mat.NewVecDense(n, v)) },
			}}}
		if seed%2 == 0 {
			eq.Conditions = []dynamic.Condition{{Nodes: []int{n - 1}, A: 2, General: func(dst, xi []float64, t float64) { dst[0] = math.Sin(t * xi[1]) }}}
		}
		shape := draw(n, -0.5)
		trial := newTrial(t, eq, func(dst, xi []float64) { floats.ScaleTo(dst, xi[1]*float64(seed%3), shape) }, 0.2, 10)
		for method := range dynamic.DyBO + 1 {
			s, _, _ := trial.run(dynamic.Options{Method: method, Rank: 9})
			worst := 0.0
			for j := range probabilities {
				sample := make([]float64, n)
				s.Sample(sample, j)
				worst = max(worst, math.Abs(probabilities[j])*floats.Distance(sample, trial.reference.RawRowView(j), 2))
			}
			below(t, fmt.Sprint("seed ", seed, ", ", method, ": error"), worst, 1e-6)
		}
	}
}
