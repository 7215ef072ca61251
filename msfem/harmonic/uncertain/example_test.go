package uncertain_test

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/kl/dsm"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/harmonic/uncertain"
	"github.com/chaoscale/chaoscale/quadrature"
)

// Two methods find the statistics of a solution from one set of fine solves.
func Example() {
	ctx := context.Background()
	law := quadrature.Uniform{Min: 0, Max: 1}
	problem := uncertain.Problem{
		Partitions: []*msfem.Partition{
			must(msfem.NewPartition(msfem.Grid{Fine: []int{16, 16}, Coarse: []int{2, 2}})),
			must(msfem.NewPartition(msfem.Grid{Fine: []int{16, 16}, Coarse: []int{4, 4}})),
		},
		Medium: func(p *msfem.Partition, xi []float64) (*msfem.Medium, error) {
			return msfem.FromFunc(p, func(x []float64) float64 { return math.Exp(xi[0]*math.Sin(20*x[0])) + xi[1]*x[1] })
		},
		Laws: []quadrature.Distribution{law, law},
	}
	grid := must(quadrature.Smolyak(slices.Repeat([]quadrature.Family{quadrature.PattersonFamily(law, quadrature.Delayed)}, 2), 2))
	boundary := []msfem.Condition{msfem.Dirichlet(mesh.All, nil)}
	trials := []uncertain.Query{{Source: func(x []float64) float64 { return x[0] }, Conditions: boundary}}
	var f fem.Func = func(x []float64) float64 { return 100 * math.Cos(x[0]) }

	// Offline: all the fine solves, then a basis on level 1 and a surrogate of all levels.
	equation := must(uncertain.Reduce(ctx, problem, must(grid.Rule()), uncertain.Options{}))
	basis := must(equation.Train(ctx, 1, trials, dsm.Options{}))
	surrogate := must(equation.Interpolate(ctx, grid))

	// Online: one substitution, or multilevel Monte Carlo on the coarse meshes.
	query := uncertain.Query{Source: f, Conditions: boundary}
	u := must(basis.Solve(ctx, query))
	mean, deviation := must(u.Mean(ctx)), must(u.StdDev(ctx))
	estimate := must(mlmc.EstimateModel(ctx, must(surrogate.Model(query)), mlmc.Options{Levels: 2, Tolerance: 0.02}))

	center := len(mean) / 2
	fmt.Printf("data-driven: mean %.2f, deviation %.2f\n", mean[center], deviation[center])
	fmt.Printf("multilevel: mean %.1f\n", estimate.Mean[center].Estimate)
	// Output:
	// data-driven: mean 5.38, deviation 0.64
	// multilevel: mean 5.4
}
