package iterative

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

var ctx = context.Background()

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func failure[T any](_ T, err error) error { return err }

func noise(n int, seed uint64) []complex128 {
	rng, x := rand.New(rand.NewPCG(seed, 1)), make([]complex128, n)
	for i := range x {
		x[i] = complex(rng.NormFloat64(), rng.NormFloat64())
	}
	return x
}

func apply(a operator, x []complex128) []complex128 {
	y := make([]complex128, len(x))
	scalar.FillNaN(y)
	a.Apply(y, x)
	return y
}

func direct(a *matrix, b []complex128) []complex128 {
	return apply(must(linalg.Factorize(ctx, linalg.LU, a)).Inverse(), b)
}

func wantClose(t *testing.T, what string, got, want []complex128, tolerance float64) {
	t.Helper()
	difference := slices.Clone(got)
	scalar.Axpy(difference, -1, want)
	if e := scalar.Norm(difference) / scalar.Norm(want); !(e <= tolerance) {
		t.Errorf("%s: relative error %.3g, want at most %g", what, e, tolerance)
	}
}

// steps returns the iterations of flexible GMRES to a residual of 1e-6.
func steps(a *matrix, m operator) int {
	n, _ := a.Dims()
	solver := linalg.GMRESOf[complex128]{Tolerance: 1e-6, Restart: 1000, MaxIterations: 1000, Preconditioner: m, Flexible: true}
	return must(solver.Solve(ctx, make([]complex128, n), a, noise(n, 1))).Iterations
}

var (
	allOpen = [3][2]Side{{Open, Open}, {Open, Open}, {Open, Open}}
	guide   = [3][2]Side{{Open, Open}}
)

func lens(x []float64) float64 {
	r := 0.0
	for _, c := range x {
		r += (c - 0.4) * (c - 0.4)
	}
	return 1 - 0.3*math.Exp(-20*r)
}

// assorted returns problems of each dimension, with all kinds of side and odd sizes.
func assorted() []*Differences {
	return []*Differences{
		must(NewDifferences(ctx, Problem{Cells: []int{31}, Wavenumber: 11, Speed: lens, Sides: [3][2]Side{{Neumann, Open}}})),
		must(NewDifferences(ctx, Problem{Cells: []int{21, 10}, Wavenumber: 9, Speed: lens, Sides: [3][2]Side{{Dirichlet, Open}, {Open, Neumann}}})),
		must(NewDifferences(ctx, Problem{Cells: []int{15, 4, 5}, Step: 0.1, Wavenumber: 5, Damping: 0.1, Sides: [3][2]Side{{Open, Dirichlet}, {Neumann, Dirichlet}, {Open, Open}}})),
	}
}
