package fem

import (
	"context"
	"errors"
	"fmt"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// An Adjoint solves a [Diffusion] problem for one coefficient after another, and
// differentiates functionals of the solution with respect to the coefficient. The
// derivatives are those of the discrete problem, exact to rounding, under any
// conditions. It is not safe for concurrent use: give each goroutine a Clone.
type Adjoint struct {
	problem  *Diffusion
	valueMap *linalg.CSR
	analysis *linalg.Analysis

	matrix  *linalg.CSR
	factor  *linalg.Cholesky
	solved  bool
	x, z    []float64 // the unknowns, and the adjoint ones in the room of a whole function
	padded  []float64 // a coefficient or its gradient, with the entry for the Robin terms
	product []float64 // −zᵢ·xⱼ for each entry of the matrix
}

// NewAdjoint analyses the problem and returns a solver with derivatives.
func (d *Diffusion) NewAdjoint() (*Adjoint, error) {
	valueMap, err := d.valueMap()
	if err != nil {
		return nil, err
	}
	sp, _ := d.sparsity() // the value map has it
	analysis, err := linalg.Analyze(sp.pattern, linalg.AnalysisOptions{})
	if err != nil {
		return nil, err
	}
	return newAdjoint(d, valueMap, analysis, sp.pattern), nil
}

func newAdjoint(d *Diffusion, valueMap *linalg.CSR, analysis *linalg.Analysis, pattern *linalg.Pattern) *Adjoint {
	entries, inputs := valueMap.Dims()
	return &Adjoint{
		problem: d, valueMap: valueMap, analysis: analysis,
		matrix: linalg.NewCSR(pattern, nil), factor: linalg.NewCholesky(analysis),
		x: make([]float64, len(d.load)), z: make([]float64, d.operator.space.Len()),
		padded: make([]float64, inputs), product: make([]float64, entries),
	}
}

// Clone returns a solver that shares the analysis of a but has its own storage, and
// no solution yet. It may be called while a is in use.
func (a *Adjoint) Clone() *Adjoint {
	return newAdjoint(a.problem, a.valueMap, a.analysis, a.matrix.Pattern())
}

// Solve sets u to the solution for the coefficient k, and keeps the factorisation.
func (a *Adjoint) Solve(ctx context.Context, u, k []float64) error {
	d := a.problem
	a.solved = false
	if err := d.operator.checkDefinite(k); err != nil {
		return err
	}
	if n := copy(a.padded, k); n < len(a.padded) {
		a.padded[n] = 1
	}
	a.valueMap.Apply(a.matrix.Values(), a.padded)
	if err := a.factor.Factor(ctx, a.matrix); err != nil {
		return err
	}
	d.rightSide(a.x, k)
	if err := a.factor.Solve(a.x, a.x); err != nil {
		return err
	}
	d.Expand(u, a.x)
	a.solved = true
	return nil
}

// Gradient sets dst, which is laid out as a coefficient, to the derivative of
// Σ weights[i]·u[i] at the latest Solve. It costs one substitution.
func (a *Adjoint) Gradient(dst, weights []float64) error {
	d := a.problem
	checkLength("dst", len(dst), d.operator.len())
	checkLength("weights", len(weights), len(a.z))
	if !a.solved {
		return errors.New("fem: a gradient needs a successful Solve before it")
	}
	copy(a.z, weights)
	for _, p := range d.floating { // the transpose of center
		sum := 0.0
		for _, i := range p.entries {
			sum += a.z[i]
		}
		for k, i := range p.entries {
			a.z[i] -= sum * p.weights[k]
		}
	}
	z := fold(a.z, d.constraints)
	if err := a.factor.Solve(z, z); err != nil {
		return err
	}
	// From A·x = b, the derivative is zᵀ(b′ − A′·x).
	start, cols := a.matrix.Pattern().Compressed()
	for i, zi := range z {
		for e := start[i]; e < start[i+1]; e++ {
			a.product[e] = -zi * a.x[cols[e]]
		}
	}
	a.valueMap.ApplyTranspose(a.padded, a.product)
	copy(dst, a.padded)
	for _, t := range d.lifting {
		dst[t.input] += t.weight * z[t.index]
	}
	if i, value := scalar.FirstNonFinite(dst); i >= 0 {
		return fmt.Errorf("fem: %w", &linalg.NonFiniteError{In: "gradient", Row: i, Col: -1, Value: value})
	}
	return nil
}
