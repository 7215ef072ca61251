package inverse

import (
	"errors"
	"fmt"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// ErrUndefined is wrapped by a model or potential that has no value at the given
// parameters, as when a coefficient overflows. An optimiser then shortens its step. Any
// other error ends it, and every error ends a sampler.
var ErrUndefined = errors.New("the model is undefined at these parameters")

// A ConvergenceError reports an optimiser that missed its tolerance.
type ConvergenceError struct {
	Best   *Estimate
	Reason string
}

func (e *ConvergenceError) Error() string {
	return fmt.Sprintf("inverse: no minimum after %d evaluations, with a gradient of %.2g: %s", e.Best.Evaluations, e.Best.Gradient, e.Reason)
}

// A DegenerateError reports importance weights of which so few matter that neither
// the estimates nor their errors can be trusted.
type DegenerateError struct {
	Effective float64 // (Σw)²/Σw²
	Samples   int
}

func (e *DegenerateError) Error() string {
	return fmt.Sprintf("inverse: %d weighted samples are worth only %.3g: draw more, draw around the MAP point, or use Markov chains", e.Samples, e.Effective)
}

// maxNumbers bounds each array: 2 GiB.
const maxNumbers = 1 << 28

func checkSize(what string, factors ...int) error {
	size := 1.0
	for _, n := range factors {
		size *= float64(n)
	}
	if size > maxNumbers {
		return &linalg.SizeError{Package: "inverse", What: what, Unit: "numbers", Size: size, Limit: maxNumbers}
	}
	return nil
}

func checkFinite(what string, x []float64) error {
	if i, value := scalar.FirstNonFinite(x); i >= 0 {
		return &linalg.NonFiniteError{In: what, Row: i, Col: -1, Value: value}
	}
	return nil
}

// checkDefined is checkFinite for the result of a model.
func checkDefined(what string, x []float64) error {
	if err := checkFinite(what, x); err != nil {
		return fmt.Errorf("%w: %w", ErrUndefined, err)
	}
	return nil
}

func prefixed(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("inverse: %w", err)
}
