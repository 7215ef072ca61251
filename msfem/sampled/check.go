package sampled

import (
	"context"
	"errors"
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Check tests a small instance of a problem for the faults that a fit would hide:
//
//   - every local solver is linear, so it has no source or data of its own;
//   - a solution with a buffer is one without it too;
//   - with the full bases, the conditions determine one solution and it meets them all
//     for the given data.
//
// It cannot tell whether those are the conditions that you meant.
func Check(ctx context.Context, p Problem, data Data) error {
	const tolerance = 1e-8
	full, err := NewSpace(ctx, p, Options{Full: true})
	if err != nil {
		return err
	}
	for patch, basis := range full.bases {
		for _, buffered := range []bool{false, true} {
			if buffered && !p.Buffered(patch) {
				continue
			}
			local, err := p.Local(ctx, patch, buffered)
			if err == nil {
				err = checkLocal(ctx, local, basis, tolerance)
			}
			if err != nil {
				return onPatch(patch, fmt.Errorf("buffered = %t: %w", buffered, err))
			}
		}
	}
	solver, err := full.NewSolver(ctx, SolverOptions{})
	if err != nil {
		return err
	}
	u, err := solver.Solve(ctx, data)
	if err == nil && !(u.Residual <= tolerance) {
		return fmt.Errorf("sampled: the conditions contradict each other: the full bases leave a residual of %.2g", u.Residual)
	}
	return err
}

// checkLocal verifies that a solver is linear, and that its solutions lie in a basis.
func checkLocal(ctx context.Context, local Local, basis Basis, tolerance float64) error {
	draw := randomData(0, 0)
	u, err := solveFor(ctx, local, 1, draw)
	if err != nil {
		return err
	}
	scaled, err := solveFor(ctx, local, 1, func(dst []float64, i int) {
		draw(dst, i)
		floats.Scale(-2, dst)
	})
	if err != nil {
		return err
	}
	size := mat.Norm(u, 2)
	if floats.AddScaled(scaled.RawRowView(0), 2, u.RawRowView(0)); !(mat.Norm(scaled, 2) <= tolerance*size) {
		return errors.New("the local solver is not linear")
	}
	return basis.holds(ctx, u, tolerance*size)
}

// holds returns an error unless the one row of u is within a distance of the span of b.
func (b Basis) holds(ctx context.Context, u *mat.Dense, tolerance float64) error {
	values, _ := b.Functions.Dims()
	if _, n := u.Dims(); n != values {
		return fmt.Errorf("a solution has length %d, and the basis has %d", n, values)
	}
	_, distance, err := outside(ctx, u.T(), b.Functions)
	if err == nil && !(distance <= tolerance) {
		return fmt.Errorf("%.2g of a local solution lies outside the basis", distance/mat.Norm(u, 2))
	}
	return err
}
