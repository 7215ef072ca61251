package parametric

import (
	"fmt"
	"math"
	"strings"
)

// A PositivityError reports a coefficient that some parameters make zero or negative.
type PositivityError struct {
	// Least is ā − Σ|ψₘ| at the quadrature point X. If X is nil it is the bound
	// min ā − Σ sup|ψₘ| of a [Decay].
	Least float64
	X     []float64
	Terms int // of the sum
}

func (e *PositivityError) Error() string {
	if e.X == nil {
		return fmt.Sprintf("parametric: the coefficient may not be positive: the least mean less the sizes of %d terms is %.6g", e.Terms, e.Least)
	}
	return fmt.Sprintf("parametric: the coefficient is not positive: with %d terms it falls to %.6g at x = %.6g", e.Terms, e.Least, e.X)
}

// A GapError reports that the lowest eigenvalue meets the next, or comes close to it.
// The pair is then not a smooth function of y, and no polynomial approximates it well.
type GapError struct {
	Y           []float64
	Value, Next float64 // the two lowest eigenvalues at Y
	// Crossed says that the gap is open at Y, but closes on the way there from 0:
	// the eigenvector is nearly orthogonal to that at 0.
	Crossed bool
}

func (e *GapError) Error() string {
	var at []string
	for m, y := range e.Y {
		if y != 0 {
			at = append(at, fmt.Sprintf("y[%d] = %.6g", m, y))
		}
	}
	place := "y = 0"
	if at != nil {
		place = strings.Join(at, ", ")
	}
	if e.Crossed {
		return fmt.Sprintf("parametric: the spectral gap closes between y = 0 and %s, where another mode is the lowest", place)
	}
	return fmt.Sprintf("parametric: the spectral gap closes at %s: the lowest eigenvalues are %.9g and %.9g", place, e.Value, e.Next)
}

func checkParameters(y []float64) error {
	for m, v := range y {
		if !(math.Abs(v) <= 1) {
			return fmt.Errorf("parametric: parameter %d is %v, outside [-1, 1]", m, v)
		}
	}
	return nil
}

func withPrefix[T any](result T, err error) (T, error) {
	if err != nil {
		err = fmt.Errorf("parametric: %w", err)
	}
	return result, err
}
