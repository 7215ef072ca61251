package multiscale_test

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/kl/dynamic"
	"github.com/chaoscale/chaoscale/kl/dynamic/multiscale"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/spectral"
	"github.com/chaoscale/chaoscale/quadrature"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// Heat leaves a square whose conductivity oscillates and has a random level.
func Example() {
	ctx := context.Background()
	partition := must(msfem.NewPartition(msfem.Grid{Fine: []int{18, 18}, Coarse: []int{3, 3}}))
	medium := must(msfem.FromFunc(partition, func(x []float64) float64 { return 3 + 2*math.Sin(25*x[0])*math.Cos(19*x[1]) }))
	diffusion := must(multiscale.New(ctx, multiscale.Problem{
		Space: must(msfem.NewSpace(ctx, medium, spectral.Method{Count: 2, Snapshots: true}, msfem.Options{})),
		Basis: must(chaos.NewBasis(must(chaos.TotalDegree(1, 4)), quadrature.Uniform{Min: -1, Max: 1})),
		Modes: [][]float64{slices.Repeat([]float64{0.5}, 18*18)},
		Fixed: []string{"left", "right"},
	}))
	start := &dynamic.Series{Mean: must(partition.Fine()).Interpolate(func(x []float64) float64 { return x[0] * (1 - x[0]) })}
	fine := must(diffusion.Integrate(ctx, start, 0.05, 5, multiscale.Options{Rank: 2, Fine: true})).Variance()
	for _, levels := range []int{0, 4} {
		u := must(diffusion.Integrate(ctx, start, 0.05, 5, multiscale.Options{Rank: 2, Goal: spectral.Goal{Levels: levels}}))
		fmt.Printf("%d levels: variance within 1%%: %v\n", levels, floats.Distance(u.Variance(), fine, 2) < 0.01*floats.Norm(fine, 2))
	}
	// Output:
	// 0 levels: variance within 1%: false
	// 4 levels: variance within 1%: true
}
