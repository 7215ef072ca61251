package elliptic_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/sampled"
	"github.com/chaoscale/chaoscale/msfem/sampled/elliptic"
)

var (
	ctx  = context.Background()
	data = sampled.Data{
		Boundary: func(x []float64) float64 { return math.Sin(3*x[0] + 2*x[len(x)-1]) },
		Source:   func(x []float64) float64 { return 20 * math.Cos(5*x[0]) },
	}
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func failure[T any](_ T, err error) error { return err }

func below(t *testing.T, what string, got, bound float64) {
	t.Helper()
	if !(got <= bound) {
		t.Errorf("%s is %g, want at most %g", what, got, bound)
	}
}

func wavy(x []float64) float64 { return math.Exp(math.Sin(40*x[0]) + math.Cos(31*x[1]+9*x[0])) }

func square(fine, coarse int, a fem.Func) *msfem.Medium {
	return must(msfem.FromFunc(must(msfem.NewPartition(msfem.Grid{Fine: []int{fine, fine}, Coarse: []int{coarse, coarse}})), a))
}

func newSolver(p *elliptic.Problem, opts sampled.Options, exact bool) *sampled.Solver {
	return must(must(sampled.NewSpace(ctx, p, opts)).NewSolver(ctx, sampled.SolverOptions{ExactBoundary: exact}))
}

// errorOf returns the relative L² error against the fine solution.
func errorOf(m *msfem.Medium, p *elliptic.Problem, u *sampled.Solution, d sampled.Data) float64 {
	fine := must(m.SolveFine(ctx, d.Source, msfem.Dirichlet(mesh.All, d.Boundary)))
	_, relative, err := m.Error(ctx, must(p.Field(u)), must(m.Partition().NewField(fine)))
	return must(relative.L2, err)
}

func TestFullBasesGiveTheFineSolution(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	grid := func(s msfem.Simplices, fine, coarse []int) *msfem.Partition {
		return must(msfem.NewPartition(msfem.Grid{Fine: fine, Coarse: coarse, Simplices: s, Origin: []float64{-1, 2, 0}[:len(fine)]}))
	}
	lines := []float64{0, 0.3, 0.5, 0.8, 1}
	rng := rand.New(rand.NewPCG(1, 2))
	for name, partition := range map[string]*msfem.Partition{
		"intervals":    grid(msfem.NoSimplices, []int{20}, []int{5}),
		"one element":  grid(msfem.NoSimplices, []int{3, 3}, []int{1, 1}),
		"single cells": grid(msfem.NoSimplices, []int{3, 3}, []int{3, 3}),
		"rectangles":   grid(msfem.NoSimplices, []int{12, 9}, []int{4, 3}),
		"triangles":    grid(msfem.AllSimplices, []int{9, 9}, []int{3, 3}),
		"boxes":        grid(msfem.NoSimplices, []int{4, 4, 4}, []int{2, 2, 2}),
		"a mesh":       must(msfem.Subdivide(must(mesh.Grid(mesh.Triangle, lines, lines)), 3)),
	} {
		k := make([]float64, partition.Len()*partition.Element(0).NumCells()*partition.Coarse().Dim())
		for i := range k {
			k[i] = math.Exp(2 * rng.NormFloat64())
		}
		m := must(msfem.FromCells(partition, k, fem.Diagonal))
		p := must(elliptic.New(ctx, m, elliptic.Options{}))
		if err := sampled.Check(ctx, p, data); err != nil {
			t.Errorf("%s: %v", name, err)
		}
		for _, exact := range []bool{false, true} {
			solver := newSolver(p, sampled.Options{Full: true}, exact)
			below(t, name+": the error", errorOf(m, p, must(solver.Solve(ctx, data)), data), 1e-10)
			u := must(must(p.Field(must(solver.Solve(ctx, sampled.Data{Boundary: fem.Constant(2)})))).Continuous())
			below(t, name+": the distance from a constant", max(floats.Max(u)-2, 2-floats.Min(u)), 1e-10)
		}
		// Enough samples span all that reaches a patch from its buffer.
		u := must(newSolver(p, sampled.Options{Samples: 1000}, false).Solve(ctx, data))
		below(t, name+": the error with buffers", errorOf(m, p, u, data), 1e-9)
	}
}

func TestErrorFallsFastWithSamples(t *testing.T) {
	if testing.Short() {
		t.Skip("builds three spaces")
	}
	m := square(40, 5, wavy)
	p := must(elliptic.New(ctx, m, elliptic.Options{}))
	last, residual := 1.0, 1.0
	for _, k := range []int{12, 20, 28} {
		u := must(newSolver(p, sampled.Options{Samples: k}, true).Solve(ctx, data))
		e := errorOf(m, p, u, data)
		below(t, "the error", e, last/5)
		below(t, "the residual", u.Residual, residual/3)
		below(t, "the residual on the boundary", u.BoundaryResidual, 1e-13)
		last, residual = e, u.Residual
	}
}

func TestUnitsAndContrast(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	d := sampled.Data{Boundary: data.Boundary}
	solve := func(a fem.Func, opts sampled.Options) float64 {
		m := square(16, 4, a)
		p := must(elliptic.New(ctx, m, elliptic.Options{}))
		return errorOf(m, p, must(newSolver(p, opts, false).Solve(ctx, d)), d)
	}
	few := sampled.Options{Samples: 8}
	below(t, "the effect of units", math.Abs(solve(func(x []float64) float64 { return 1e-15 * wavy(x) }, few)/solve(wavy, few)-1), 1e-8)
	inclusion := func(x []float64) float64 {
		if math.Hypot(x[0]-0.5, x[1]-0.45) < 0.3 {
			return 1e6
		}
		return 1
	}
	below(t, "the error at a contrast of 1e6", solve(inclusion, sampled.Options{Full: true}), 1e-8)
}

func TestWorkersAndConcurrentSolves(t *testing.T) {
	p := must(elliptic.New(ctx, square(12, 4, wavy), elliptic.Options{Extend: true}))
	want := slices.Concat(must(newSolver(p, sampled.Options{Samples: 6, Workers: 1}, false).Solve(ctx, data)).Coefficients...)
	solver := newSolver(p, sampled.Options{Samples: 6, Workers: 3}, false)
	var group sync.WaitGroup
	for range 3 {
		group.Go(func() {
			if !slices.Equal(slices.Concat(must(solver.Solve(ctx, data)).Coefficients...), want) {
				t.Error("the coefficients depend on the workers")
			}
		})
	}
	group.Wait()
}

func TestBadInput(t *testing.T) {
	m := square(6, 3, wavy)
	p := must(elliptic.New(ctx, m, elliptic.Options{}))
	solver, nan := newSolver(p, sampled.Options{}, false), fem.Constant(math.NaN())
	cells := must(msfem.FromCells(m.Partition(), must(m.Cells(ctx)), fem.Isotropic))
	for want, err := range map[string]error{
		"medium is nil":           failure(elliptic.New(ctx, nil, elliptic.Options{})),
		"buffer":                  failure(elliptic.New(ctx, m, elliptic.Options{Buffer: -1})),
		"flux weight":             failure(elliptic.New(ctx, m, elliptic.Options{FluxWeight: math.Inf(1)})),
		"coefficient":             failure(elliptic.New(ctx, square(4, 2, nan), elliptic.Options{})),
		"cannot leave the domain": failure(sampled.NewSpace(ctx, must(elliptic.New(ctx, cells, elliptic.Options{Extend: true})), sampled.Options{})),
		"no patch 9":              failure(p.Local(ctx, 9, true)),
		"boundary value is NaN":   failure(solver.Solve(ctx, sampled.Data{Boundary: nan})),
		"source":                  failure(solver.Solve(ctx, sampled.Data{Source: nan})),
		"another problem":         failure(must(elliptic.New(ctx, square(9, 3, wavy), elliptic.Options{})).Field(must(solver.Solve(ctx, data)))),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// Random local solutions stand in for the full bases of the inner patches.
func Example() {
	medium := square(32, 4, wavy)
	g := func(x []float64) float64 { return math.Sin(2 * math.Pi * (x[0] + x[1])) }

	// Offline: 24 local solves on each inner patch, and one factorisation.
	problem := must(elliptic.New(ctx, medium, elliptic.Options{}))
	space := must(sampled.NewSpace(ctx, problem, sampled.Options{Samples: 24}))
	solver := must(space.NewSolver(ctx, sampled.SolverOptions{}))

	// Online: one least-squares fit for each set of data.
	u := must(solver.Solve(ctx, sampled.Data{Boundary: g}))
	field := must(problem.Field(u))

	fine := must(medium.Partition().NewField(must(medium.SolveFine(ctx, nil, msfem.Dirichlet(mesh.All, g)))))
	fmt.Println("residual below 1%:", u.Residual < 0.01)
	fmt.Printf("u = %.2f, fine %.2f\n", must(field.At([]float64{0.3, 0.3})), must(fine.At([]float64{0.3, 0.3})))
	// Output:
	// residual below 1%: true
	// u = 0.27, fine 0.27
}

// BenchmarkStages has 16² fine cells and 20 samples in each patch.
func BenchmarkStages(b *testing.B) {
	for _, n := range []int{8, 16, 32} {
		p := must(elliptic.New(ctx, square(16*n, n, wavy), elliptic.Options{Extend: true}))
		space := sync.OnceValue(func() *sampled.Space { return must(sampled.NewSpace(ctx, p, sampled.Options{})) })
		b.Run(fmt.Sprintf("sample/patches=%d", n*n), func(b *testing.B) {
			for b.Loop() {
				must(sampled.NewSpace(ctx, p, sampled.Options{}))
			}
		})
		b.Run(fmt.Sprintf("factor/patches=%d", n*n), func(b *testing.B) {
			space := space()
			for b.Loop() {
				must(space.NewSolver(ctx, sampled.SolverOptions{}))
			}
		})
		b.Run(fmt.Sprintf("fit/patches=%d", n*n), func(b *testing.B) {
			solver := must(space().NewSolver(ctx, sampled.SolverOptions{}))
			for b.Loop() {
				must(solver.Solve(ctx, sampled.Data{Boundary: data.Boundary}))
			}
		})
	}
}

// BenchmarkPatch compares 6 samples with the SVD of all 160 solutions on one patch of
// the paper's size. Each includes its factorisation.
func BenchmarkPatch(b *testing.B) {
	p := must(elliptic.New(ctx, square(100, 5, wavy), elliptic.Options{}))
	b.Run("sampled", func(b *testing.B) {
		for b.Loop() {
			must(sampled.NewBasis(ctx, must(p.Local(ctx, 6, true)), 6, sampled.Options{Samples: 6}))
		}
	})
	b.Run("svd", func(b *testing.B) {
		for b.Loop() {
			must(sampled.NewGreen(ctx, must(p.Local(ctx, 6, true))))
		}
	})
}
