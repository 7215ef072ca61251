package quasicontinuum_test

import (
	"context"
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/msfem/quasicontinuum"
)

// A bar is stretched until it fails, with atomistic detail in its middle only.
func Example() {
	ctx := context.Background()
	crystal, err := quasicontinuum.GroundState(quasicontinuum.Morse(4.4), 1, 2)
	if err != nil {
		panic(err)
	}
	bar, err := quasicontinuum.NewLattice(crystal, quasicontinuum.Shape{
		Columns: 16, Rows: 5,
		Clamped: func(s quasicontinuum.Site) bool { return s.V1 < 2 || s.V1 >= 14 },
	})
	if err != nil {
		panic(err)
	}
	model, err := quasicontinuum.NewModel(bar, quasicontinuum.Options{
		Coupling: quasicontinuum.QNL,
		Region:   func(s quasicontinuum.Site) bool { return math.Abs(s.V1-8) <= 3 },
	})
	if err != nil {
		panic(err)
	}
	defer model.Close()
	y, err := bar.Deform(quasicontinuum.Tension(0))
	if err != nil {
		panic(err)
	}
	limit, err := model.Continue(ctx, y, quasicontinuum.Loading{Path: quasicontinuum.Tension, To: 0.2})
	if err != nil {
		panic(err)
	}
	fmt.Printf("spacing %.4f, critical strain %.2f\n", crystal.Spacing, limit.Stable)
	// Output: spacing 1.3338, critical strain 0.08
}
