package aperture_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/fem/bem"
	"github.com/chaoscale/chaoscale/fem/bem/aperture"
	"github.com/chaoscale/chaoscale/mlmc"
)

// paperProblem returns Example 2 of Reshniak and Melnikov.
func paperProblem() aperture.Problem {
	return aperture.Problem{
		Kernel: bem.Rectangle{Width: 1, Height: 1},
		Background: func(x complex128) (float64, complex128) {
			const amplitude = 50 / (math.Pi * math.Pi * math.Pi * math.Pi)
			sx, cx := math.Sincos(math.Pi * real(x))
			sy, cy := math.Sincos(math.Pi * imag(x))
			return amplitude * sx * sy, amplitude * math.Pi * complex(cx*sy, sx*cy)
		},
		Holes:   aperture.Independent(aperture.Shape{Center: 0.3 + 0.4i, Shift: 0.05 + 0.05i, Radius: 0.15, Roughness: 0.01, Modes: 10}),
		Output:  aperture.Maximum(0, 0.01, 128),
		Redraws: 10,
	}
}

// BenchmarkCostExponent fits cost ∝ tolerance^(−p), to the cost model and to the clock.
// Both p should be 2 ± 0.3.
func BenchmarkCostExponent(b *testing.B) {
	model := must(aperture.New(paperProblem())).Model()
	for b.Loop() {
		var accuracies, costs, times []float64
		for _, tolerance := range []float64{8e-4, 4e-4, 2e-4} {
			start := time.Now()
			r := must(mlmc.EstimateModel(b.Context(), model, mlmc.Options{Tolerance: tolerance, Seed: 1}))
			accuracies, costs = append(accuracies, -math.Log(tolerance)), append(costs, math.Log(r.Cost))
			times = append(times, math.Log(time.Since(start).Seconds()))
		}
		_, modeled := stat.LinearRegression(accuracies, costs, nil, false)
		_, timed := stat.LinearRegression(accuracies, times, nil, false)
		b.ReportMetric(modeled, "cost-exponent")
		b.ReportMetric(timed, "time-exponent")
	}
}

// BenchmarkSample times one output with each kind of kernel, when the outer boundary has
// several times the nodes of the hole.
func BenchmarkSample(b *testing.B) {
	sides := bem.Polygon([]complex128{0, 1, 1 + 1i, 1i}, bem.Dirichlet(nil))
	domain := must(bem.NewDomain(b.Context(), []bem.Loop{sides}, bem.DomainOptions{Nodes: 80}))
	for _, kind := range []string{"analytic", "numerical", "whole"} {
		p := paperProblem()
		if kind != "analytic" {
			p.Kernel, p.WholeBoundary = domain, kind == "whole"
		}
		h := must(aperture.New(p))
		for level := range 2 {
			b.Run(fmt.Sprintf("%s/level=%d", kind, level), func(b *testing.B) {
				must(h.Kernel(b.Context(), level))
				for i := 0; b.Loop(); i++ {
					if err := h.Model().Evaluate(b.Context(), [][]float64{{0}}, []int{level}, mlmc.Stream(1, level, i)); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
