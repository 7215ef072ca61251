package cblock_test

import (
	"fmt"

	"github.com/chaoscale/chaoscale/linalg/internal/cblock"
)

func ExampleMul() {
	a := cblock.Wrap([]complex128{3, 4i}, 1, 2)
	fmt.Println(cblock.Mul(a, cblock.Adjoint(a)).Data)
	// Output: [(25+0i)]
}
