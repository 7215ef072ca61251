package main

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/linalg"
)

// samples solves for 512 coefficients, from the analysis on.
func samples(n int) (timed, error) {
	const count, chunk = 512, 8
	m, problem, err := poisson(2, n)
	if err != nil {
		return nil, err
	}
	if err := problem.Plan(); err != nil {
		return nil, err
	}
	k := make([][]float64, count)
	for s := range k {
		k[s] = m.CellValues(coefficient(s))
	}
	return func(ctx context.Context) (func() float64, error) {
		solver, err := problem.NewSolver()
		if err != nil {
			return nil, err
		}
		u := make([][]float64, chunk)
		for s := range u {
			u[s] = make([]float64, m.NumVertices())
		}
		sum := 0.0
		for from := 0; from < count; from += chunk {
			if err := solver.Solve(ctx, u, k[from:from+chunk]); err != nil {
				return nil, err
			}
			for _, u := range u {
				sum += floats.Sum(u)
			}
		}
		return func() float64 { return sum / count / float64(n*n) }, nil
	}, nil
}

// cholesky orders, factors and solves one system.
func cholesky(system source, dim int) job {
	return func(n int) (timed, error) {
		a, b, err := system(dim, n)
		if err != nil {
			return nil, err
		}
		return func(ctx context.Context) (func() float64, error) {
			factor, err := linalg.FactorCholesky(ctx, a)
			if err != nil {
				return nil, err
			}
			return func() float64 { return floats.Sum(b) / math.Pow(float64(n), float64(dim)) }, factor.Solve(b, b)
		}, nil
	}
}
