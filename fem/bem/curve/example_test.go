package curve_test

import (
	"fmt"
	"log"
	"math"

	"github.com/chaoscale/chaoscale/fem/bem/curve"
)

// The trapezoidal rule gives the perimeter of an ellipse.
func Example() {
	ellipse, err := curve.FromFunc(func(t float64) complex128 {
		return complex(2*math.Cos(2*math.Pi*t), math.Sin(2*math.Pi*t))
	})
	if err != nil {
		log.Fatal(err)
	}
	perimeter := 0.0
	for _, node := range ellipse.Nodes(32, 0) {
		perimeter += node.Speed() / 32
	}
	fmt.Printf("%.7f\n", perimeter)
	// Output: 9.6884482
}
