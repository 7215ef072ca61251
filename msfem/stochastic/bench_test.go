package stochastic_test

import (
	"math"
	"sync"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/msfem/stochastic"
)

// threeWaves returns the problem for many sources of Hou, Ma and Zhang (2019), with 35 chaos terms.
func threeWaves(coarse int) *stochastic.Diffusion {
	p := square(coarse, 8)
	cells := must(p.Fine()).Mesh()
	sin, cos := func(t float64) float64 { return math.Sin(math.Pi * t) }, func(t float64) float64 { return math.Cos(math.Pi * t) }
	return diffusion(stochastic.Problem{Partition: p, Basis: legendre(3, 4), Mean: cells.CellValues(fem.Constant(0.1)), Modes: [][]float64{
		cells.CellValues(func(x []float64) float64 { return (2 + 1.6*sin(22*(x[0]-x[1]))) / (2 - 1.6*cos(22*(x[0]-x[1]))) }),
		cells.CellValues(func(x []float64) float64 { return (2 + 1.4*cos(28*x[1])) / (2 - 1.4*sin(28*x[0])) }),
		cells.CellValues(func(x []float64) float64 { return (2 + 1.5*sin(34*(x[0]-0.5))) / (2 - 1.5*cos(34*(x[1]-0.5))) }),
	}})
}

func force(x []float64) float64 {
	return math.Sin(2.3*math.Pi*x[0]+0.2) * math.Cos(1.5*math.Pi*x[1]-0.3)
}

// BenchmarkQuery compares queries with the fine Galerkin solve, for h = 1/128 and H = 1/16.
// Those of Minimal first build a basis of about 1 GB.
func BenchmarkQuery(b *testing.B) {
	d := threeWaves(16)
	b.Run("Galerkin", func(b *testing.B) {
		must(d.Fine().Solve(ctx, force))
		for b.Loop() {
			must(d.Fine().Solve(ctx, force))
		}
	})
	run := func(method string, build func() *stochastic.Space) {
		space := sync.OnceValue(build)
		for _, query := range []struct {
			name string
			call func(*stochastic.Space)
		}{
			{"SolveSmooth", func(s *stochastic.Space) { must(s.SolveSmooth(ctx, force)) }},
			{"SolveSmooth+At", func(s *stochastic.Space) { must(must(s.SolveSmooth(ctx, force)).At([]float64{0.3, 0.4})) }},
			{"SolveSmooth+Mean", func(s *stochastic.Space) { must(s.SolveSmooth(ctx, force)).Mean() }},
			{"Solve", func(s *stochastic.Space) { must(s.Solve(ctx, force)) }},
			{"Solve+Expansion", func(s *stochastic.Space) { expand(s.Solve(ctx, force)) }},
		} {
			b.Run(method+"/"+query.name, func(b *testing.B) {
				s := space()
				query.call(s)
				for b.Loop() {
					query.call(s)
				}
			})
		}
	}
	run("Minimal", func() *stochastic.Space {
		return must(stochastic.NewMinimal(ctx, d, stochastic.MinimalOptions{Polynomials: 4, Layers: 4, Tolerance: 1e-4})).Space
	})
	run("POD", func() *stochastic.Space { return must(stochastic.NewPOD(ctx, d, stochastic.PODOptions{})).Space })
}

// BenchmarkOffline builds the bases for h = 1/64 and H = 1/8.
func BenchmarkOffline(b *testing.B) {
	d := threeWaves(8)
	b.Run("Minimal", func(b *testing.B) {
		for b.Loop() {
			must(stochastic.NewMinimal(ctx, d, stochastic.MinimalOptions{Polynomials: 4, Layers: 3, Tolerance: 1e-4}))
		}
	})
	b.Run("POD", func(b *testing.B) {
		for b.Loop() {
			must(stochastic.NewPOD(ctx, d, stochastic.PODOptions{}))
		}
	})
}
