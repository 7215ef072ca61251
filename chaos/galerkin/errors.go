package galerkin

import "fmt"

// A PositivityError reports a random diffusion coefficient that is not positive.
type PositivityError struct {
	Site int       // of the layout: a cell, or a quadrature point
	X    []float64 // its position
	// Value is the least that the coefficient takes there. If Projected is true, it
	// is instead the first bad pivot of the matrix E[a·ψᵢ·ψⱼ].
	Value     float64
	Projected bool
}

func (e *PositivityError) Error() string {
	detail := fmt.Sprintf("it falls to %.3g", e.Value)
	if e.Projected {
		detail = fmt.Sprintf("its matrix E[a·ψᵢ·ψⱼ] has the pivot %.3g", e.Value)
	}
	return fmt.Sprintf("galerkin: the expansion of the coefficient is not positive at site %d, x = %.4g: %s", e.Site, e.X, detail)
}

// An IndefiniteError reports a real system that is not positive definite. The
// usual causes are a coefficient that turns negative, and expectations taken with
// negative weights.
type IndefiniteError struct {
	// Function and Unknown number the stochastic function and the spatial unknown
	// at which a pivot failed, or at which a vector of negative energy has the most of it.
	Function, Unknown int
	Err               error // from the linear solver
}

func (e *IndefiniteError) Error() string {
	return fmt.Sprintf("galerkin: the system is indefinite or singular, at spatial unknown %d of stochastic function %d: %v", e.Unknown, e.Function, e.Err)
}

// Unwrap returns the error of the linear solver.
func (e *IndefiniteError) Unwrap() error { return e.Err }

func checkLength(name string, got, want int) {
	if got != want {
		panic(fmt.Sprintf("galerkin: %s has length %d, want %d", name, got, want))
	}
}
