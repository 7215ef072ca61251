package dynamic_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/fem/spectral"
	"github.com/chaoscale/chaoscale/kl/dynamic"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
)

// A cold rod with the random conductivity 0.05(1 + ξ₀/2) is insulated at one end, and
// given the random temperature (1 + ξ₁)·sin t at the other. The rank grows from 0.
func Example() {
	ctx := context.Background()
	grid, err := spectral.NewGrid(spectral.Axis{Max: 1, Elements: 5})
	if err != nil {
		log.Fatal(err)
	}
	gauss, err := quadrature.Gauss(quadrature.Uniform{Min: -1, Max: 1}, 8)
	if err != nil {
		log.Fatal(err)
	}
	rule, err := quadrature.Tensor(gauss, gauss)
	if err != nil {
		log.Fatal(err)
	}
	laplacian := grid.Laplacian()
	model, err := dynamic.NewModel(dynamic.Equation{
		Weights: grid.Weights(),
		Rule:    rule,
		Terms: []dynamic.Term{{
			Factor: func(xi []float64, _ float64) float64 { return 0.05 * (1 + xi[0]/2) },
			Linear: func(dst, v []float64, _ float64) { laplacian.Apply(dst, v) },
		}},
		Conditions: []dynamic.Condition{
			{Nodes: grid.Upper(0), B: 1, Derivative: grid.Derivative(0)},
			{Nodes: grid.Lower(0), A: 1, Data: []dynamic.Datum{{
				Factor: func(xi []float64) float64 { return 1 + xi[1] },
				Value:  func(dst []float64, t float64) { dst[0] = math.Sin(t) },
			}}},
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	start, err := model.Start(ctx, 0)
	if err != nil {
		log.Fatal(err)
	}
	u, _, err := model.Integrate(ctx, start, 1, 250, dynamic.Options{Tolerance: 1e-4})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("singular values %.4f\n", u.Values()[:3])
	fmt.Printf("at the heated end: mean %.5f, variance %.5f\n", u.Mean()[0], u.Variance()[0])
	// Output:
	// singular values [0.3004 0.0243 0.0021]
	// at the heated end: mean 0.84147, variance 0.23602
}

// Check finds the mistakes in a fast path that would otherwise be silent.
func ExampleCheck() {
	eq := dynamic.Equation{
		Weights: []float64{1, 1},
		Rule:    quadrature.Rule{Dim: 1, Nodes: []float64{-1, 1}, Weights: []float64{0.5, 0.5}},
		Terms: []dynamic.Term{{
			Bilinear: func(dst, u, _ []float64, _ float64) { floats.MulTo(dst, u, u) },
		}},
	}
	fmt.Println(dynamic.Check(eq, nil, 0, 1))
	// Output: dynamic: term 0, at time 0: Bilinear, in its first operand, is not linear
}

// Two unknowns decay at the rates 1 + ξ/2 and 2 + ξ, from a value that is not random.
func ExampleParabolic_Integrate() {
	set, err := chaos.TotalDegree(1, 5)
	if err != nil {
		log.Fatal(err)
	}
	basis, err := chaos.NewBasis(set, quadrature.Uniform{Min: -1, Max: 1})
	if err != nil {
		log.Fatal(err)
	}
	mass, k0, k1 := linalg.DiagonalMatrix([]float64{1, 1}), linalg.DiagonalMatrix([]float64{1, 2}), linalg.DiagonalMatrix([]float64{0.5, 1})
	terms, err := dynamic.AffineTerms(basis, k0, []*linalg.CSR{k1})
	if err != nil {
		log.Fatal(err)
	}
	problem := dynamic.Parabolic{Mass: mass, Terms: terms}
	u, err := problem.Integrate(context.Background(), &dynamic.Series{Mean: []float64{1, 1}}, 1, 1000, dynamic.ParabolicOptions{Rank: 2})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("mean %.3f, exactly %.3f\n", u.Mean, []float64{math.Exp(-1) * math.Sinh(0.5) / 0.5, math.Exp(-2) * math.Sinh(1)})
	// Output: mean [0.384 0.159], exactly [0.383 0.159]
}
