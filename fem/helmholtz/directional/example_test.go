package directional_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/chaoscale/chaoscale/fem/helmholtz/directional"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// Equal sources on a circle give 2π·(i/4)·J₀(k)·H₀(2k) at twice its radius.
func ExampleSum() {
	const n, k = 1000, 50
	var sources, targets []float64
	f, u := make([]complex128, n), make([]complex128, n)
	for j := range n {
		sin, cos := math.Sincos(2 * math.Pi * float64(j) / n)
		sources, targets = append(sources, cos, sin), append(targets, 2*cos, 2*sin)
		f[j] = 2 * math.Pi / n
	}
	ctx := context.Background()

	problem := directional.Problem{Dim: 2, Wavenumber: k, Sources: sources, Targets: targets}
	sum, err := directional.NewSum(ctx, problem, directional.Options{Tolerance: 1e-6})
	check(err)
	sum.Apply(u, f)

	fmt.Printf("%.6f\n%.6f\n", u[0], complex(0, math.Pi/2*math.J0(k))*complex(math.J0(2*k), math.Y0(2*k)))
	// Output:
	// (0.006772+0.001752i)
	// (0.006772+0.001752i)
}
