package parametric_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/chaoscale/chaoscale/chaos/parametric"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
)

// A string whose stiffness has endlessly many random terms.
func Example() {
	ctx := context.Background()
	grid, err := mesh.Grid(mesh.Interval, mesh.Divide(-1, 1, 8))
	if err != nil {
		log.Fatal(err)
	}
	space, err := fem.NewSpace(grid, 2)
	if err != nil {
		log.Fatal(err)
	}
	size := func(m int) float64 { return math.Pow(float64(m+2), -3) }
	equation := parametric.Equation{
		Mean: fem.Constant(1),
		Term: func(m int, x []float64) float64 { return size(m) * math.Cos(math.Pi*float64(m+1)*x[0]) },
	}
	weights, err := parametric.NewWeights(parametric.Decay{LeastMean: 1, Size: size, P: 0.6, Gap: 2.8})
	if err != nil {
		log.Fatal(err)
	}
	set, err := weights.Set(1.0 / 8)
	if err != nil {
		log.Fatal(err)
	}
	surrogate, err := parametric.Collocate(ctx, equation, space, set, parametric.Options{})
	if err != nil {
		log.Fatal(err)
	}
	value := surrogate.Value()
	first, _ := value.Sobol()
	fmt.Printf("%d parameters, %d solves\n", set.Dim(), surrogate.Solves()[0])
	fmt.Printf("mean %.4f, variance %.5f, of which %.4f is due to y₀\n", value.Mean()[0], value.Variance()[0], first[0][0])
	// Output:
	// 6 parameters, 19 solves
	// mean 2.4631, variance 0.00794, of which 0.9994 is due to y₀
}
