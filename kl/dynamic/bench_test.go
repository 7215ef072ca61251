package dynamic_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/chaoscale/chaoscale/fem/spectral"
	"github.com/chaoscale/chaoscale/kl/dynamic"
)

// plate is heat transport on 65 × 33 nodes with a random floor temperature, at 729
// samples. Its form is "linear", "quadratic", or the same as a "general" right-hand side.
func plate(form string) (*dynamic.Model, *spectral.Grid) {
	grid := must(spectral.NewGrid(spectral.Axis{Max: 10, Elements: 16}, spectral.Axis{Max: 5, Elements: 8}))
	diffusion, floor := linear(0.1, grid.Laplacian()), dynamic.Condition{Nodes: grid.Lower(1), A: 1}
	for k := range 6 {
		var wave []float64
		for _, node := range floor.Nodes {
			wave = append(wave, 0.1*math.Cos(float64(k)*math.Pi*grid.Node(node)[0]/5))
		}
		floor.Data = append(floor.Data, dynamic.Datum{Factor: variable(k), Value: constant(wave), Rate: constant(make([]float64, len(wave)))})
	}
	eq := dynamic.Equation{Weights: grid.Weights(), Rule: tensor(6, 3), Terms: []dynamic.Term{{Linear: diffusion}},
		Conditions: []dynamic.Condition{{Nodes: slices.Concat(grid.Lower(0), grid.Upper(0)), B: 1, Derivative: grid.Derivative(0)}, floor}}
	switch form {
	case "quadratic":
		eq.Terms[0].Inner, eq.Terms[0].Bilinear = diffusion, product
	case "general":
		eq.Terms, eq.General = nil, func(dst, v, _ []float64, t float64) error { diffusion(dst, v, t); return nil }
	}
	return must(dynamic.NewModel(eq)), grid
}

// plateStart returns a smooth field with the given number of well separated values.
func plateStart(b *testing.B, model *dynamic.Model, grid *spectral.Grid, rank int) *dynamic.Solution {
	var data []dynamic.Datum
	for k := range rank {
		data = append(data, dynamic.Datum{
			Factor: func(xi []float64) float64 {
				p := math.Pow(0.9, float64(k)) / 10
				for i, x := range xi {
					p *= math.Pow(x, float64(k>>i&1))
				}
				return p
			},
			Value: constant(grid.Interpolate(func(x []float64) float64 {
				return math.Cos(float64(k%6)*math.Pi*x[0]/10) * math.Sin((float64(k/6)+0.5)*math.Pi*x[1]/5)
			})),
		})
	}
	return must(model.Start(b.Context(), 0, data...))
}

// BenchmarkStep times one RK4 step on one goroutine, by rank and against all samples.
func BenchmarkStep(b *testing.B) {
	const dt, steps = 1e-3, 50
	perStep := func(b *testing.B, steps int) { b.ReportMetric(float64(b.Elapsed())/float64(b.N*steps), "ns/op") }
	for _, form := range []string{"linear", "quadratic", "general"} {
		model, grid := plate(form)
		b.Run(form+"/collocation", func(b *testing.B) {
			samples := field(plateStart(b, model, grid, 8))
			for b.Loop() {
				check(model.Collocate(b.Context(), samples, 0, 10*dt, 10, dynamic.Options{Workers: 1}))
			}
			perStep(b, 10)
		})
		run := func(name string, rank int, opts dynamic.Options) {
			b.Run(form+"/"+name, func(b *testing.B) {
				start, stats := plateStart(b, model, grid, rank), dynamic.Stats{}
				opts.Workers = 1
				for b.Loop() {
					var err error
					_, stats, err = model.Integrate(b.Context(), start, steps*dt, steps, opts)
					check(err)
				}
				perStep(b, steps)
				b.ReportMetric(float64(stats.MaxRank), "rank")
				b.ReportMetric(float64(stats.Rescued), "rescued")
			})
		}
		for _, rank := range []int{4, 8, 16, 32} {
			if rank == 8 || form == "linear" || form == "quadratic" && rank < 32 {
				run(fmt.Sprint("DBO/rank=", rank), rank, dynamic.Options{Method: dynamic.DBO, Rank: rank})
			}
		}
		if form != "general" {
			run("DO/rank=8", 8, dynamic.Options{Method: dynamic.DO, Rank: 8})
			run("DyBO/rank=8", 8, dynamic.Options{Method: dynamic.DyBO, Rank: 8})
			run("adaptive", 2, dynamic.Options{Tolerance: 1e-3})
		}
	}
}
