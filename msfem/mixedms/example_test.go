package mixedms_test

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/msfem/mixedms"
)

// quarterFiveSpot returns wavy rock with wells in two corners. Here must stops at an error.
func quarterFiveSpot(n int) *reservoir.Model {
	grid := must(mesh.Rectangle(n, n, 1, 1))
	k := grid.CellValues(func(x []float64) float64 { return math.Exp(2 * math.Sin(9*x[0]) * math.Cos(14*x[1])) })
	wells := []reservoir.Well{{At: []float64{0, 0}, Target: 1}, {At: []float64{1, 1}, Target: -1}}
	return must(reservoir.New(grid, reservoir.Rock{Permeability: k}, reservoir.Drive{Wells: wells}))
}

func Example() {
	model, fluid, schedule := quarterFiveSpot(20), reservoir.Fluid{}, reservoir.Schedule{Steps: 10}

	medium := must(mixedms.FromModel(model, 4, 4)) // 4 × 4 blocks
	basis := must(mixedms.NewBasis(ctx, medium, mixedms.Global{}))
	solver := must(basis.NewSolver(medium))
	history := must(model.Flood(ctx, fluid, schedule, reservoir.Options{Pressure: solver}))

	fine := must(model.Flood(ctx, fluid, schedule, reservoir.Options{Weighting: reservoir.Harmonic}))
	fmt.Printf("%d functions recover %.3f of the oil, and the fine grid %.3f\n", basis.Len(), history.Recovery[9], fine.Recovery[9])
	// Output: 24 functions recover 0.722 of the oil, and the fine grid 0.731
}

func ExampleHierarchy() {
	model := quarterFiveSpot(8)
	medium := must(mixedms.FromModel(model, 2, 2))
	draw := func(k []float64, rng *rand.Rand) {
		power := 2 * rng.Float64()
		for c, v := range model.Rock().Permeability {
			k[c] = math.Pow(v, power)
		}
	}
	var samples []*mixedms.Basis
	k, rng := make([]float64, 64), rand.New(rand.NewPCG(1, 2))
	for range 3 {
		draw(k, rng)
		samples = append(samples, must(mixedms.NewBasis(ctx, must(medium.With(k)), mixedms.Global{})))
	}

	hierarchy := mixedms.Hierarchy{
		Levels: []*mixedms.Basis{samples[0], must(mixedms.Span(ctx, samples...))},
		Draw:   draw, Reservoir: model, Schedule: reservoir.Schedule{PoreVolumes: 0.5, Steps: 3},
	}
	result := must(mlmc.EstimateModel(ctx, must(hierarchy.Model()), mlmc.Options{Method: mlmc.Reuse, Samples: []int{16, 4}}))
	fmt.Printf("the mean saturation at the producer is %.2f\n", result.Mean[63].Estimate)
	// Output: the mean saturation at the producer is 0.24
}

func ExampleMortar() {
	// Two layers in series, whose grids do not match, pass the harmonic mean of 1 and 3.
	left := must(mesh.Grid(mesh.Quadrilateral, []float64{0, 0.5}, mesh.Divide(0, 1, 2)))
	right := must(mesh.Grid(mesh.Quadrilateral, []float64{0.5, 1}, mesh.Divide(0, 1, 3)))
	subdomains := []mixedms.Subdomain{{Grid: left, Permeability: []float64{1, 1}}, {Grid: right, Permeability: []float64{3, 3, 3}}}
	mortar := must(mixedms.NewMortar(ctx, subdomains, mixedms.Polynomial{Degree: 1}, mixed.Options{Scheme: mixed.RT0},
		mixed.Pressure("left", fem.Constant(1)), mixed.Pressure("right", nil)))
	fmt.Printf("%.3f\n", must(must(mortar.Solve(ctx, nil))[1].Outflow("right")))
	// Output: 1.500
}
