package harmonic_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/linalg/auto"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/harmonic"
)

func cells(p *msfem.Partition) *msfem.Medium {
	return must(msfem.FromCells(p, must(must(msfem.FromFunc(p, wavy)).Cells(ctx)), fem.Isotropic))
}

// BenchmarkOffline keeps 32² fine cells in each element, so the time for each element
// should not grow.
func BenchmarkOffline(b *testing.B) {
	for _, n := range []int{8, 16, 32} {
		b.Run(fmt.Sprintf("coarse=%d", n), func(b *testing.B) {
			m := cells(square(32*n, n))
			for b.Loop() {
				must(newModel(m).NewSolver(ctx, ground))
			}
			b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*n*n), "µs/element")
		})
	}
}

// BenchmarkNewSource has 512² fine and 16² coarse cells. The fine solve is the
// leanest: its load and its multigrid hierarchy are ready, and its residual is 1e-8.
func BenchmarkNewSource(b *testing.B) {
	m := cells(square(512, 16))
	f := func(x []float64) float64 { return math.Sin(3*x[0]) * math.Cos(2*x[1]) }
	b.Run("coarse", func(b *testing.B) {
		solver := must(newModel(m).NewSolver(ctx, ground))
		for b.Loop() {
			must(solver.Solve(f))
		}
	})
	b.Run("multigrid", func(b *testing.B) {
		a, load, err := must(fem.NewDiffusion(must(m.Partition().Fine()), f, ground.FEM())).System(must(m.Cells(ctx)))
		if err != nil {
			b.Fatal(err)
		}
		solver, u := must(auto.NewSolver(ctx, a, auto.Options{Tolerance: 1e-8})), make([]float64, len(load))
		for b.Loop() {
			must(solver.Solve(ctx, u, load))
		}
	})
}

// BenchmarkSample times the two stages that each sample of a random medium needs.
func BenchmarkSample(b *testing.B) {
	p := square(256, 16)
	m, solver := cells(p), must(harmonic.NewSolver(p, harmonic.Options{Workers: 1}))
	c := must(solver.Solve(ctx, m))
	b.Run("coordinates", func(b *testing.B) {
		for b.Loop() {
			must(solver.Solve(ctx, m))
		}
	})
	b.Run("equation", func(b *testing.B) {
		for b.Loop() {
			must(c.Equation(ctx, p))
		}
	})
}
