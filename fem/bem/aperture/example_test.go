package aperture_test

import (
	"context"
	"fmt"
	"log"

	"github.com/chaoscale/chaoscale/fem/bem"
	"github.com/chaoscale/chaoscale/fem/bem/aperture"
	"github.com/chaoscale/chaoscale/mlmc"
)

// The mean capacitance of a wire that lies up to 1 from the centre of a pipe is 4.1653.
func Example() {
	wire := aperture.Shape{Shift: 1, Radius: 0.4, Condition: bem.Dirichlet(bem.Constant(1))}
	h, err := aperture.New(aperture.Problem{
		Kernel: bem.Disk{Radius: 2},
		Holes:  aperture.Independent(wire),
		Output: aperture.Charge(0),
		Nodes:  8,
	})
	if err != nil {
		log.Fatal(err)
	}
	r, err := mlmc.EstimateModel(context.Background(), h.Model(), mlmc.Options{Tolerance: 0.01})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f ± %.2f\n", r.Estimate, r.RMSE())
	// Output: 4.17 ± 0.01
}
