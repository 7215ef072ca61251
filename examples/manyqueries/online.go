package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"sync"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/kl/dsm"
)

// source returns the source of query k.
func source(k int) fem.Func {
	rng := rand.New(rand.NewPCG(1, uint64(k)))
	return wave(highest*rng.Float64(), rng.Float64())
}

// A method returns the standard deviation of the solution for a source.
type method func(f fem.Func) ([]float64, error)

// compared is the number of queries that both methods answer.
const compared = 8

// answer spreads the first queries over goroutines. It returns the results of those
// that are compared, and the seconds for each query.
func answer(solve method, queries, goroutines int) (deviations [][]float64, seconds float64, err error) {
	deviations, errs := make([][]float64, min(queries, compared)), make([]error, goroutines)
	start := time.Now()
	var group sync.WaitGroup
	for g := range goroutines {
		group.Go(func() {
			for k := g; k < queries && errs[g] == nil; k += goroutines {
				var deviation []float64
				if deviation, errs[g] = solve(source(k)); k < compared {
					deviations[k] = deviation
				}
			}
		})
	}
	group.Wait()
	return deviations, time.Since(start).Seconds() / float64(queries), errors.Join(errs...)
}

// online loads a basis, queries it, and compares it with the full Galerkin method.
func online(ctx context.Context, s settings, path string, stdout io.Writer) error {
	m, err := newMedium(ctx, s.cells, s.inputs)
	if err != nil {
		return err
	}
	start := time.Now()
	basis, err := dsm.Load(ctx, path, m.problem)
	if err != nil {
		return err
	}
	reducedCost := dsm.Cost{Offline: (s.training + time.Since(start)).Seconds()}
	var got, want [][]float64
	got, reducedCost.Query, err = answer(func(f fem.Func) ([]float64, error) {
		query, err := m.problem.Query(f, nil)
		if err != nil {
			return nil, err
		}
		u, err := basis.Solve(ctx, query)
		if err != nil {
			return nil, err
		}
		return u.StdDev(), nil
	}, s.queries, s.goroutines)
	if err != nil {
		return err
	}

	start = time.Now()
	full, err := galerkin.NewLogNormal(ctx, galerkin.Problem{
		Space: m.problem.Space, Conditions: []fem.Condition{fem.Dirichlet(mesh.All, nil)}, Basis: m.polynomials,
	}, m.mean, m.modes)
	if err != nil {
		return err
	}
	fullCost := dsm.Cost{Offline: time.Since(start).Seconds()}
	want, fullCost.Query, err = answer(func(f fem.Func) ([]float64, error) {
		u, err := full.Solve(ctx, f)
		if err != nil {
			return nil, err
		}
		return u.StdDev(), nil
	}, len(got), s.goroutines)
	if err != nil {
		return err
	}

	worst := 0.0
	for k := range want {
		worst = max(worst, floats.Distance(got[k], want[k], 2)/floats.Norm(want[k], 2))
	}
	fmt.Fprintf(stdout, "online, in process %d: %d modes, %d queries from %d goroutines\n", os.Getpid(), basis.Modes(), s.queries, s.goroutines)
	fmt.Fprintf(stdout, "  a query takes %.3g ms, and a full Galerkin solve %.3g ms\n", 1e3*reducedCost.Query, 1e3*fullCost.Query)
	fmt.Fprintf(stdout, "  the standard deviations of the first %d differ by at most %.2f%%\n", len(want), 100*worst)
	count, err := dsm.BreakEven(reducedCost, fullCost)
	switch {
	case errors.Is(err, dsm.ErrNeverPays):
		fmt.Fprintln(stdout, "break-even: never")
	case err != nil:
		return err
	case s.training == 0:
		fmt.Fprintf(stdout, "break-even: %d queries, leaving out the training (see -training)\n", count)
	default:
		fmt.Fprintf(stdout, "break-even: %d queries\n", count)
	}
	return nil
}
