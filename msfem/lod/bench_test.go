package lod_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/linalg/auto"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/lod"
)

// oscillating has n × n elements of m × m cells, and a period of about 7 cells.
func oscillating(n, m int) *msfem.Medium {
	w := 0.9 * float64(n*m)
	k := must(msfem.FromFunc(square(n, m), func(x []float64) float64 { return (2 + 1.8*math.Sin(w*x[0])) / (2 + 1.8*math.Cos(w*x[1])) }))
	return must(msfem.FromCells(k.Partition(), must(k.Cells(ctx)), fem.Isotropic))
}

type named struct {
	name   string
	method msfem.Method
}

// BenchmarkOffline includes the coarse factorisation. At fixed layers the time for each
// element levels off, once few patches are cut by the boundary. Run it with GOMAXPROCS=1, 2, ….
func BenchmarkOffline(b *testing.B) {
	for _, c := range []named{{"orthogonal", lod.Orthogonal{Layers: 2}}, {"minimal", lod.Minimal{Layers: 3}}, {"cem", lod.CEM{Layers: 2}}} {
		for _, n := range []int{16, 32, 64} {
			b.Run(fmt.Sprintf("%s/%dx%d", c.name, n, n), func(b *testing.B) {
				m := oscillating(n, 8)
				for b.Loop() {
					must(build(m, c.method).NewSolver(ctx, ground))
				}
				b.ReportMetric(b.Elapsed().Seconds()*1e6/float64(b.N*n*n), "µs/element")
			})
		}
	}
}

var defaults = []named{{"orthogonal", lod.Orthogonal{}}, {"minimal", lod.Minimal{}}, {"cem", lod.CEM{}}}

// BenchmarkLargeOffline has 512² fine cells and 16² elements, like the two that follow.
func BenchmarkLargeOffline(b *testing.B) {
	m := oscillating(16, 32)
	for _, c := range defaults {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				must(build(m, c.method).NewSolver(ctx, ground))
			}
		})
	}
}

func BenchmarkOnline(b *testing.B) {
	m := oscillating(16, 32)
	for _, c := range defaults {
		b.Run(c.name, func(b *testing.B) {
			solver := must(build(m, c.method).NewSolver(ctx, ground))
			for b.Loop() {
				must(solver.Solve(wavy))
			}
		})
	}
}

// BenchmarkFineMultigrid is what a new source costs without a multiscale space, leaving
// out the assembly, the load and the set-up of the hierarchy.
func BenchmarkFineMultigrid(b *testing.B) {
	m := oscillating(16, 32)
	a, load, err := must(fem.NewDiffusion(must(m.Partition().Fine()), wavy, ground.FEM())).System(must(m.Cells(ctx)))
	solver := must(auto.NewSolver(ctx, must(a, err), auto.Options{Tolerance: 1e-8}))
	must(solver.Solve(ctx, make([]float64, len(load)), load))
	for b.Loop() {
		must(solver.Solve(ctx, make([]float64, len(load)), load))
	}
}
