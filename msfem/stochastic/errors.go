package stochastic

import (
	"fmt"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// A MismatchError reports a saved space that was built for another problem.
type MismatchError struct {
	// What differs: "mesh", "chaos basis", "coefficient" or "boundary condition".
	What string
}

func (e *MismatchError) Error() string {
	return "the saved space was built for another " + e.What
}

// A ToleranceError reports that [Adapt] reached its limit before its tolerance.
type ToleranceError struct {
	Polynomials      int // the most that were tried
	Bound, Tolerance float64
}

func (e *ToleranceError) Error() string {
	return fmt.Sprintf("stochastic: with %d measured polynomials the bound on the error is %.3g, above the tolerance %.3g; refine the coarse mesh or widen the patches",
		e.Polynomials, e.Bound, e.Tolerance)
}

func wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("stochastic: %w", err)
}

// maxNumbers is the most numbers in the functions of a space, its snapshots or its matrix.
const maxNumbers = 1 << 30

func checkSize(what string, size float64) error {
	if size > maxNumbers {
		return &linalg.SizeError{Package: "stochastic", What: what, Unit: "numbers", Size: size, Limit: maxNumbers, AtLeast: true}
	}
	return nil
}

func checkLength(name string, got, want int) {
	if got != want {
		panic(fmt.Sprintf("stochastic: %s has length %d, want %d", name, got, want))
	}
}

func checkFinite(name string, x []float64) error {
	if i, value := scalar.FirstNonFinite(x); i >= 0 {
		return &linalg.NonFiniteError{In: name, Row: i, Col: -1, Value: value}
	}
	return nil
}
