package plane_test

import (
	"fmt"

	"github.com/chaoscale/chaoscale/fem/bem/internal/plane"
)

func ExampleGap() {
	fmt.Println(plane.Gap(-1, 1, -1i, 1i), plane.Gap(-1, 1, 2i, 3i), plane.Gap(0, 1, 4, 5))
	// Output: 0 2 3
}
