package iterative

import (
	"cmp"
	"context"
	"fmt"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// Stationary is the iteration x ← x + M(b - Ax), which uses a preconditioner M as a
// solver. For waves it often diverges where GMRES with the same M converges.
type Stationary struct {
	Tolerance      float64                       // on ‖b - Ax‖₂/‖b‖₂; the default is 1e-8
	MaxIterations  int                           // the default is 1000
	Preconditioner linalg.OperatorOf[complex128] // nil is the identity
}

// Solve iterates from the guess in x. It returns a [*linalg.ConvergenceError] if the
// iterations run out, or as soon as the residual has grown 1e8 times.
func (s Stationary) Solve(ctx context.Context, x []complex128, a linalg.OperatorOf[complex128], b []complex128) (linalg.Stats, error) {
	m, n := a.Dims()
	mustHold(m, x, b)
	mustHold(n, x)
	var stats linalg.Stats
	tolerance := cmp.Or(s.Tolerance, 1e-8)
	if !positive(tolerance) || s.MaxIterations < 0 {
		return stats, fmt.Errorf("iterative: the tolerance %g and the limit of %d iterations must be finite and not negative", tolerance, s.MaxIterations)
	}
	for v, vector := range [][]complex128{b, x} {
		if i, part := scalar.FirstNonFinite(vector); i >= 0 {
			return stats, fmt.Errorf("iterative: %w", &linalg.NonFiniteError{In: []string{"right-hand side", "initial guess"}[v], Row: i, Col: -1, Value: part})
		}
	}
	size := scalar.Norm(b)
	if size == 0 {
		clear(x)
		return stats, nil
	}
	r, step, ceiling := make([]complex128, n), make([]complex128, n), 0.0
	for ; ; stats.Iterations++ {
		residual(r, a, x, b)
		stats.Residual = scalar.Norm(r) / size
		ceiling = cmp.Or(ceiling, 1e8*stats.Residual)
		switch {
		case stats.Residual <= tolerance:
			return stats, nil
		case ctx.Err() != nil:
			return stats, ctx.Err()
		case !(stats.Residual < ceiling):
			return stats, &linalg.ConvergenceError{Stats: stats, Tolerance: tolerance, Reason: "the iteration diverges"}
		case stats.Iterations == cmp.Or(s.MaxIterations, 1000):
			return stats, &linalg.ConvergenceError{Stats: stats, Tolerance: tolerance, Reason: "the iterations ran out"}
		case s.Preconditioner == nil:
			copy(step, r)
		default:
			s.Preconditioner.Apply(step, r)
		}
		scalar.Axpy(x, 1, step)
	}
}
