package energy_test

import (
	"fmt"
	"log"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem/internal/energy"
)

// diagonal inverts K = diag(1, 3).
var diagonal = energy.SolverFunc(func(dst, b [][]float64) error {
	for k := range b {
		dst[k][0], dst[k][1] = b[k][0], b[k][1]/3
	}
	return nil
})

// The least x² + 3y² with x + y = 4, and then the least x² + 3y² + (x + y - 7)².
func Example() {
	sum, err := linalg.FromTriplets(1, 2, []int{0, 0}, []int{0, 1}, []float64{1, 1})
	if err != nil {
		log.Fatal(err)
	}
	var z energy.Minimizer
	for _, c := range []struct{ compliance, data float64 }{{0, 4}, {1, 7}} {
		if err := z.Factor(diagonal, sum, []float64{c.compliance}); err != nil {
			log.Fatal(err)
		}
		u := make([]float64, 2)
		err := z.Minimize(u, []float64{c.data}, 1)
		fmt.Printf("%.4f %v\n", u, err)
	}
	// Output:
	// [3.0000 1.0000] <nil>
	// [3.0000 1.0000] <nil>
}

// A constraint may be repeated, but not contradicted.
func ExampleMinimizer_dependent() {
	twice, err := linalg.FromTriplets(2, 2, []int{0, 0, 1, 1}, []int{0, 1, 0, 1}, []float64{1, 1, 2, 2})
	if err != nil {
		log.Fatal(err)
	}
	var z energy.Minimizer
	if err := z.Factor(diagonal, twice, nil); err != nil {
		log.Fatal(err)
	}
	u := make([]float64, 2)
	err = z.Minimize(u, []float64{4, 8}, 1)
	fmt.Printf("%.4f %v\n", u, err)
	fmt.Println(z.Minimize(make([]float64, 2), []float64{4, 9}, 1))
	// Output:
	// [3.0000 1.0000] <nil>
	// the constraints contradict one another
}

func ExampleLayers() {
	m, err := mesh.Rectangle(4, 4, 1, 1)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(energy.NewLayers(m).Grow([]int{1}, 1))
	// Output: [0 1 2 4 5 6]
}
