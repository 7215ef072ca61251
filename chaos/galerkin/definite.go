package galerkin

import (
	"context"
	"errors"
	"fmt"

	"github.com/chaoscale/chaoscale/internal/scalar"
)

// checkSymmetricPart makes the test of [Options.Indefinite] for a real unsymmetric operator.
func checkSymmetricPart(ctx context.Context, a *Operator[float64], opts Options) error {
	mean, err := a.Mean()
	if err != nil {
		return fmt.Errorf("galerkin: %w", err)
	}
	for i, d := range mean.Diagonal() {
		if _, row := mean.Row(i); d < -1e-10*scalar.Norm(row) {
			return &IndefiniteError{Unknown: i, Err: fmt.Errorf("the mean has the diagonal entry %.3g", d)}
		}
	}
	if a.exponential != nil && !a.exponential.symmetric() {
		return nil // it has no transpose
	}
	var terms []Term[float64]
	for _, t := range a.terms {
		g := t.G.Clone()
		scalar.Scale(g.Values(), 0.5, g.Values())
		terms = append(terms, Term[float64]{g, t.K}, Term[float64]{g.Transpose(), t.K.Transpose()})
	}
	part, err := NewOperator(terms...)
	if err != nil {
		return err
	}
	part.exponential = a.exponential

	s, err := newSolver(ctx, part, Options{Tolerance: 1e-6, MaxIterations: opts.MaxIterations, Workers: opts.Workers}, true)
	if _, ok := errors.AsType[*IndefiniteError](err); ok {
		return nil // the mean is not definite, so the equation need not be
	} else if err != nil {
		return err
	}
	if opts.Direct {
		_, err = newSolver(ctx, part, opts, true)
		return err
	}
	// To solve for noise, conjugate gradients must meet every eigenvalue, and so any negative one.
	var noise scalar.Noise
	x := make([]float64, s.size)
	for i := range x {
		x[i] = noise.Next()
	}
	_, err = s.Solve(ctx, x, x)
	if _, ok := errors.AsType[*IndefiniteError](err); ok {
		return err
	}
	return ctx.Err()
}
