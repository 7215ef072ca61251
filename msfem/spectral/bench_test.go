package spectral_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/multigrid"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/spectral"
)

// meanders has n × n elements of m × m cells, with one winding channel for each row of elements.
func meanders(n, m int) *msfem.Medium {
	return must(msfem.FromFunc(square(n, m, msfem.NoSimplices), func(x []float64) float64 {
		s, t := float64(n)*x[0], float64(n)*x[1]
		if _, across := math.Modf(t + 0.2*math.Sin(2*s) + 1); math.Abs(across-0.5) < 0.1 && math.Abs(x[0]-0.5) < 0.45 {
			return 1e4
		}
		return 1
	}))
}

// BenchmarkOffline includes the coarse factorisation. Run it with GOMAXPROCS=1, 2, … to see the cores used.
func BenchmarkOffline(b *testing.B) {
	for _, n := range []int{8, 16, 32} {
		b.Run(fmt.Sprintf("%d elements", n*n), func(b *testing.B) {
			for b.Loop() {
				must(build(meanders(n, 16), spectral.Method{}).NewSolver(ctx, ground))
			}
			b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*n*n), "µs/element")
		})
	}
}

// BenchmarkNewSource has 512² fine and 16² coarse cells. The fine solve is given its
// hierarchy and its load, and the coarse one makes its own load.
func BenchmarkNewSource(b *testing.B) {
	m, f := meanders(16, 32), func(x []float64) float64 { return math.Sin(3*x[0]) * math.Cos(2*x[1]) }
	b.Run("coarse", func(b *testing.B) {
		solver := must(build(m, spectral.Method{Extra: 2}).NewSolver(ctx, ground))
		for b.Loop() {
			must(solver.Solve(f))
		}
		b.ReportMetric(float64(solver.Unknowns()), "unknowns")
	})
	b.Run("multigrid", func(b *testing.B) {
		a, load, err := must(fem.NewDiffusion(must(m.Partition().Fine()), f, ground.FEM())).System(must(m.Cells(ctx)))
		if err != nil {
			b.Fatal(err)
		}
		cg, packed := linalg.CG{Tolerance: 1e-6, Preconditioner: must(multigrid.New(ctx, a, multigrid.Options{}))}, linalg.Pack(a)
		for b.Loop() {
			must(cg.Solve(ctx, make([]float64, len(load)), packed, load))
		}
	})
}

// BenchmarkTimeStep is three levels of enrichment, as in one implicit step.
func BenchmarkTimeStep(b *testing.B) {
	space := build(meanders(10, 10), spectral.Method{Count: 5, Snapshots: true})
	e := must(spectral.NewEnricher(ctx, space, spectral.EnricherOptions{Reaction: 1000}, ground))
	for b.Loop() {
		must(e.Solve(ctx, one, spectral.Goal{Levels: 3}))
	}
}
