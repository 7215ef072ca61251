package sampled

import (
	"context"
	"errors"
	"fmt"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// A Problem is a discrete linear equation on disjoint patches, with the conditions that
// join them and impose its boundary data:
//
//	Σₘ Tₘuₘ = d,
//
// where uₘ solves the equation on patch m. Its methods are called from many goroutines
// at once.
type Problem interface {
	// Dims returns the numbers of patches and of conditions.
	Dims() (patches, conditions int)
	// Buffered reports whether a patch has a buffer. One without keeps its full basis,
	// as it must where the boundary data act on it directly.
	Buffered(patch int) bool
	// Local returns a solver on the patch alone or, if buffered, on the patch with its
	// buffer. Either gives its solutions on the patch alone.
	Local(ctx context.Context, patch int, buffered bool) (Local, error)
	// Trace returns Tₘ.
	Trace(patch int) (Trace, error)
	// Target sets dst, which arrives as zeros, to d.
	Target(ctx context.Context, dst []float64, data Data) error
}

// Data are the boundary values and the source of a [Problem], which says what their
// arguments are. Nil functions are zero.
type Data struct {
	Boundary, Source fem.Func
}

// A Local solves the equation without a source on one patch. It is used by one goroutine
// at a time.
type Local interface {
	// Dims returns the lengths of a solution and of its boundary data.
	Dims() (values, data int)
	// Solve overwrites each dst[i] with the solution for data[i], and retains neither.
	Solve(ctx context.Context, dst, data [][]float64) error
}

// Forced is what a [Local] must also implement if there is to be a source.
type Forced interface {
	// Particular overwrites dst with any solution for the source. That of a buffered
	// solver must hold in the buffer too.
	Particular(ctx context.Context, dst []float64, source fem.Func) error
}

// A Trace is what one patch adds to the conditions. The scale of a condition is its
// weight in the fit.
type Trace struct {
	// Row i of Matrix takes a function on the patch to its term in condition Conditions[i].
	Matrix     *linalg.CSR
	Conditions []int
	// Boundary is how many of the first rows impose boundary data. No other patch may
	// have a term in those conditions.
	Boundary int
}

// maxValues is the most numbers in a block of functions or in the factor of a fit.
const maxValues = 1 << 31

func checkSize(what string, size float64) error {
	if size <= maxValues {
		return nil
	}
	return &linalg.SizeError{Package: "sampled", What: what, Unit: "numbers", Size: size, Limit: maxValues}
}

func checkFinite(what string, values []float64) error {
	if i, v := scalar.FirstNonFinite(values); i >= 0 {
		return &linalg.NonFiniteError{In: what, Row: i, Col: -1, Value: v}
	}
	return nil
}

func wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("sampled: %w", err)
}

func onPatch(patch int, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("sampled: patch %d: %w", patch, err)
}

func checkProblem(p Problem) error {
	if p == nil {
		return errors.New("sampled: the problem is nil")
	}
	patches, conditions := p.Dims()
	if patches < 1 || conditions < 1 {
		return fmt.Errorf("sampled: the problem has %d patches and %d conditions", patches, conditions)
	}
	return checkSize("problem", float64(patches)+float64(conditions))
}

// check verifies the trace of a patch whose functions have the given length.
func (t Trace) check(values, conditions int) error {
	if t.Matrix == nil {
		return errors.New("the trace has no matrix")
	}
	rows, cols := t.Matrix.Dims()
	if rows == 0 || rows != len(t.Conditions) || cols != values || t.Boundary < 0 || t.Boundary > rows {
		return fmt.Errorf("the trace is %d × %d, for %d conditions with %d on the boundary and functions of length %d", rows, cols, len(t.Conditions), t.Boundary, values)
	}
	for _, c := range t.Conditions {
		if c < 0 || c >= conditions {
			return fmt.Errorf("there is no condition %d among %d", c, conditions)
		}
	}
	return t.Matrix.CheckFinite()
}
