package msfem

import (
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// MaxPatchCells is the most fine cells of one element or patch, and MaxValues the
// most numbers in a [Field] or in the functions that a [Space] keeps. More are
// refused with a [*linalg.SizeError].
const (
	MaxPatchCells = 1 << 24
	MaxValues     = math.MaxInt32
)

func checkSize(what, unit string, size, limit float64) error {
	if size <= limit {
		return nil
	}
	return &linalg.SizeError{Package: "msfem", What: what, Unit: unit, Size: size, Limit: limit}
}

func checkLength(what string, got, want int) {
	if got != want {
		panic(fmt.Sprintf("msfem: %s has length %d, not %d", what, got, want))
	}
}

func allFinite(values []float64) bool {
	i, _ := scalar.FirstNonFinite(values)
	return i < 0
}

func checkFinite(what string, values []float64) error {
	if i, v := scalar.FirstNonFinite(values); i >= 0 {
		return fmt.Errorf("msfem: %w", &linalg.NonFiniteError{In: what, Row: i, Col: -1, Value: v})
	}
	return nil
}
