// Package iterative holds preconditioners for the Helmholtz equation -Δu - k²u = f,
// after Ernst and Gander, "Why it is difficult to solve Helmholtz problems with
// classical iterative methods" (2012).
//
// [NewDifferences] discretises the equation on a box in one to three dimensions.
// [NewAILU], [NewSchwarz], [NewMultigrid] and [NewShiftedLaplacian] approximate the
// inverse of its matrix, and [NewFEMShiftedLaplacian] that of a finite element system.
// Each is an operator for the Krylov solvers of package linalg, or for [Stationary].
// They keep work space, so give each goroutine its own.
//
// The time factor is exp(-iωt): an open side has ∂u/∂n - iku = g, and damping adds
// a positive imaginary part to k². For exp(iωt), conjugate the data and the solution.
package iterative

import (
	"fmt"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

type (
	matrix   = linalg.CSROf[complex128]
	operator = linalg.OperatorOf[complex128]
)

func positive(x float64) bool { return x > 0 && scalar.IsFinite(x) }

// scale returns a·z, at half the cost of a complex product.
func scale(a float64, z complex128) complex128 { return complex(a*real(z), a*imag(z)) }

func square(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }

func mustHold(n int, vectors ...[]complex128) {
	for _, v := range vectors {
		if len(v) != n {
			panic(fmt.Sprintf("iterative: a vector has length %d, but needs %d", len(v), n))
		}
	}
}

// residual sets r to b - A·x.
func residual(r []complex128, a operator, x, b []complex128) {
	a.Apply(r, x)
	for i := range r {
		r[i] = b[i] - r[i]
	}
}
