package sweep_test

import (
	"fmt"
	"math"
	"runtime"
	"testing"

	"github.com/chaoscale/chaoscale/fem/helmholtz/sweep"
)

// benchmarkLens times the operator, the set-up and a solve to 1e-3 through a lens, at 8
// points per wavelength of speed 1. Its memory is the most that the process has held.
func benchmarkLens(b *testing.B, sizes []int, build func(*sweep.Operator) *sweep.Preconditioner) {
	for _, wavelengths := range sizes {
		b.Run(fmt.Sprint(wavelengths), func(b *testing.B) {
			n, steps := 8*wavelengths, 0
			problem := sweep.Problem{Points: []int{n, n}, Omega: 2 * math.Pi * float64(wavelengths), Speed: func(x []float64) float64 {
				return 4.0 / 3 * (1 - 0.5*math.Exp(-32*((x[0]-0.5)*(x[0]-0.5)+(x[1]-0.5)*(x[1]-0.5))))
			}}
			for b.Loop() {
				a := must(sweep.NewOperator(problem, sweep.Options{}))
				_, steps = solve(b.Context(), a, build(a), must(a.PointSource(0.5, 0.125)), 1e-3)
			}
			var memory runtime.MemStats
			runtime.ReadMemStats(&memory)
			b.ReportMetric(float64(steps), "iterations")
			b.ReportMetric(float64(memory.Sys)/1e9, "GB")
		})
	}
}

// The targets are at most 20 iterations, under 6 times the time for each doubling, and
// under 4 GB at 128 wavelengths. Run it with -benchtime 1x for the memory of one solve.
func BenchmarkMovingPML(b *testing.B) {
	benchmarkLens(b, []int{16, 32, 64, 128}, func(a *sweep.Operator) *sweep.Preconditioner {
		return must(sweep.MovingPML(b.Context(), a, sweep.MovingOptions{}))
	})
}

// The target is under 10 times the time for each doubling.
func BenchmarkHierarchical(b *testing.B) {
	benchmarkLens(b, []int{16, 32, 64}, func(a *sweep.Operator) *sweep.Preconditioner {
		return must(sweep.Hierarchical(b.Context(), a, sweep.HierarchicalOptions{Rank: 2}))
	})
}
