package main

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/multigrid"
)

// multigridCG sets up the preconditioner from the matrix alone, and solves to 1e-8.
func multigridCG(system source, dim int) job {
	return func(n int) (timed, error) {
		a, b, err := system(dim, n)
		if err != nil {
			return nil, err
		}
		return func(ctx context.Context) (func() float64, error) {
			cycle, err := multigrid.New(ctx, a, multigrid.Options{})
			if err != nil {
				return nil, err
			}
			u := make([]float64, len(b))
			_, err = (&linalg.CG{Preconditioner: cycle}).Solve(ctx, u, a, b)
			return func() float64 { return floats.Sum(u) / math.Pow(float64(n), float64(dim)) }, err
		}, nil
	}
}

// spmv applies the packed matrix 100 times.
func spmv(system source) job {
	return func(n int) (timed, error) {
		a, y, err := system(2, n)
		if err != nil {
			return nil, err
		}
		packed, x := linalg.Pack(a), tabulate(len(y), math.Sin)
		return func(context.Context) (func() float64, error) {
			for range 100 {
				packed.Apply(y, x)
			}
			return func() float64 { return floats.Norm(y, 2) }, nil
		}, nil
	}
}

// tabulate returns f(0), …, f(n−1).
func tabulate(n int, f func(i float64) float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = f(float64(i))
	}
	return values
}
