package bem_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/chaoscale/chaoscale/fem/bem"
	"github.com/chaoscale/chaoscale/fem/bem/curve"
)

// The capacitance of a wire off the centre of a grounded pipe.
func Example() {
	wire, err := curve.Circle(0.5, 0.4)
	if err != nil {
		log.Fatal(err)
	}
	u, err := bem.Solve(context.Background(), bem.Problem{
		Kernel: bem.Disk{Radius: 2},
		Holes:  []bem.Hole{{Curve: wire, Condition: bem.Dirichlet(bem.Constant(1))}},
	}, bem.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.9f\n%.9f\n", u.Charge(0), 2*math.Pi/math.Acosh((4+0.16-0.25)/1.6))
	// Output:
	// 4.074924732
	// 4.074924732
}

// A heated L-shaped plate, insulated on two sides, with a cooling hole through six points.
func ExampleDomain() {
	ctx := context.Background()
	cold, insulated := bem.Dirichlet(nil), bem.Neumann(nil)
	ell := bem.Polygon([]complex128{0, 2, 2 + 1i, 1 + 1i, 1 + 2i, 2i}, insulated, cold, cold, cold, cold, insulated)
	plate, err := bem.NewDomain(ctx, []bem.Loop{ell}, bem.DomainOptions{Nodes: 128})
	if err != nil {
		log.Fatal(err)
	}
	u1, err := plate.Background(ctx, bem.Source{F: func(x complex128) float64 { return 1 + real(x) }})
	if err != nil {
		log.Fatal(err)
	}
	shape, err := curve.FromPoints([]complex128{0.8 + 0.6i, 0.7 + 0.7i, 0.5 + 0.75i, 0.4 + 0.6i, 0.5 + 0.45i, 0.7 + 0.45i})
	if err != nil {
		log.Fatal(err)
	}
	hole := bem.Hole{Curve: shape, Condition: bem.Robin(bem.Constant(5), nil)}
	u, err := bem.Solve(ctx, bem.Problem{Kernel: plate, Background: u1, Holes: []bem.Hole{hole}}, bem.Options{})
	if err != nil {
		log.Fatal(err)
	}
	without, _ := u1(0.1 + 0.1i)
	with, err := u.At(0.1 + 0.1i)
	fmt.Printf("%.4f without the hole, %.4f with it, %v\n", without, with, err)
	// Output: 1.1862 without the hole, 0.5098 with it, <nil>
}
