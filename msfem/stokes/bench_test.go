package stokes

import (
	"fmt"
	"testing"
)

// BenchmarkOffline has 8² cells in each block. The time for each levels off, once few
// patches are cut by the boundary.
func BenchmarkOffline(b *testing.B) {
	for _, n := range []int{8, 12, 16} {
		b.Run(fmt.Sprintf("%dx%d", n, n), func(b *testing.B) {
			p := porous(8 * n)
			for b.Loop() {
				must(NewSpace(ctx, p, Options{Blocks: []int{n, n}, Layers: 2}))
			}
			b.ReportMetric(b.Elapsed().Seconds()*1e3/float64(b.N*n*n), "ms/block")
		})
	}
}

// BenchmarkOnline times the coarse result, and the whole flow on the fine mesh.
func BenchmarkOnline(b *testing.B) {
	s := must(NewSpace(ctx, porous(64), Options{Blocks: []int{8, 8}, Layers: 3}))
	b.Run("means", func(b *testing.B) {
		for b.Loop() {
			must(s.MeanVelocities(swirl...))
		}
	})
	b.Run("flow", func(b *testing.B) {
		for b.Loop() {
			must(s.Solve(swirl...))
		}
	})
}

// BenchmarkFine is a new force with the fine matrix already factored.
func BenchmarkFine(b *testing.B) {
	p := porous(64)
	must(p.Solve(ctx, swirl...))
	for b.Loop() {
		must(p.Solve(ctx, swirl...))
	}
}
