package harmonic

import (
	"fmt"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// A DegenerateError reports a coarse cell that the map g folds or flattens, so that
// there is no effective equation. High contrast causes it, above all in three
// dimensions. Another coarse mesh may avoid it.
type DegenerateError struct {
	Element     int       // the first such cell of the coarse mesh
	At          []float64 // a point of it
	Determinant float64   // of Dg there
}

func (e *DegenerateError) Error() string {
	return fmt.Sprintf("harmonic: the harmonic map is degenerate in coarse cell %d: det Dg = %.3g at %.6g", e.Element, e.Determinant, e.At)
}

func checkFinite(what string, values []float64) error {
	if i, v := scalar.FirstNonFinite(values); i >= 0 {
		return fmt.Errorf("harmonic: %w", &linalg.NonFiniteError{In: what, Row: i, Col: -1, Value: v})
	}
	return nil
}

func checkLength(what string, got, want int) {
	if got != want {
		panic(fmt.Sprintf("harmonic: %s has length %d, not %d", what, got, want))
	}
}
