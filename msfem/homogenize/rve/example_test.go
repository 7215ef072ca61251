package rve_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/kl"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/msfem/homogenize/rve"
	"github.com/chaoscale/chaoscale/msfem/upscale"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func Example() {
	ctx := context.Background()
	square := func(cells int, side float64) kl.Grid {
		return kl.Grid{Cells: []int{cells, cells}, Size: []float64{side, side}}
	}

	// A lognormal microstructure on two nested volumes, times a random level.
	covariance := must(kl.Gaussian(0.25, 0.02))
	medium := rve.FromSampler(
		func(g kl.Grid) (kl.Sampler, error) { return kl.NewEmbedding(ctx, covariance, g, kl.EmbeddingOptions{}) },
		func(_ []float64, g float64) float64 { return math.Exp(g) })
	micro := must(rve.Upscale(medium, upscale.Periodic, square(8, 0.125), square(16, 0.25)))
	h := micro.Times(func(rng *rand.Rand) fem.Func { return fem.Constant(1 + 2*rng.Float64()) })

	// The mean tensor, and the mean solution of -div(k*∇u) = 1.
	opts := mlmc.Options{Method: mlmc.Reuse, Samples: []int{200, 20}}
	k := must(h.Estimate(ctx, rve.Quantity{}, opts))
	spaces := []*fem.Space{
		must(fem.NewSpace(must(mesh.Rectangle(4, 4, 1, 1)), 1)),
		must(fem.NewSpace(must(mesh.Rectangle(8, 8, 1, 1)), 1)),
	}
	problem := must(rve.NewProblem(spaces, rve.ProblemOptions{}, fem.Constant(1), fem.Dirichlet(mesh.All, nil)))
	u := must(problem.Weighted(ctx, h, opts))

	// The limit of k* is the geometric mean of the microstructure, 1, times the level.
	fmt.Printf("k*₁₁ = %.1f ± %.2f\n", k.Mean[0].Estimate, k.Mean[0].StdErr)
	fmt.Printf("u(½, ½) = %.3f ± %.3f\n", u.Mean[40].Estimate, u.Mean[40].StdErr)
	// Output:
	// k*₁₁ = 1.9 ± 0.08
	// u(½, ½) = 0.042 ± 0.001
}

func ExampleGalerkin() {
	// Two layers of permeability 1 + z and 1 - z, for z uniform on [-0.6, 0.6].
	cell := must(upscale.NewCell(must(mesh.Rectangle(2, 1, 1, 1)), upscale.ClosedSides))
	c := 0.6 / math.Sqrt(3)
	mean := must(rve.Galerkin(context.Background(), cell, rve.Series{Mean: []float64{1, 1}, Modes: [][]float64{{c, -c}}}, []int{1}))
	fmt.Printf("across %.4f, along %.4f, from %d solves\n", mean.Tensor[0][0], mean.Tensor[1][1], mean.Solves)
	// Output: across 0.8800, along 1.0000, from 2 solves
}
