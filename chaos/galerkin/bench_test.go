package galerkin_test

import (
	"math"
	"runtime"
	"testing"

	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/quadrature"
)

// BenchmarkDiffusion sets up and solves a problem of 128² cells and 165 polynomials.
// It reports all the memory that the process has had from the system.
func BenchmarkDiffusion(b *testing.B) {
	for _, name := range []string{"affine", "lognormal"} {
		b.Run(name, func(b *testing.B) {
			p := galerkin.Problem{Space: square(128, 1), Conditions: walls, Basis: total(8, 3, quadrature.Uniform{Min: -1, Max: 1})}
			build, level := galerkin.NewAffine, 1.5
			if name == "lognormal" {
				build, level, p.Basis = galerkin.NewLogNormal, 0, total(8, 3, normal)
			}
			mean := must(p.Layout.Sample(p.Space, fem.Constant(level)))
			var modes [][]float64
			for i := 1.0; i <= 8; i++ {
				modes = append(modes, must(p.Layout.Sample(p.Space, func(x []float64) float64 {
					return 0.5 / i * math.Sin(i*math.Pi*x[0]) * math.Cos((9-i)*math.Pi*x[1])
				})))
			}
			for b.Loop() {
				must(must(build(ctx, p, mean, modes)).Solve(ctx, fem.Constant(1)))
			}
			var memory runtime.MemStats
			runtime.ReadMemStats(&memory)
			b.ReportMetric(float64(memory.Sys)/1e6, "peak-MB")
		})
	}
}
