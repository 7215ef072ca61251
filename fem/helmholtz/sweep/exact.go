package sweep

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

// ExactOptions adjusts [Exact].
type ExactOptions struct {
	From Side // as in [MovingOptions]
}

// Exact returns A⁻¹, from the dense matrices Tₘ = (Aₘₘ − Aₘ,ₘ₋₁Tₘ₋₁Aₘ₋₁,ₘ)⁻¹. For N unknowns
// in a square that takes O(N²) operations and N^1.5 numbers, so it is a reference for
// small problems; [linalg.Factorize] is the better direct solver.
func Exact(ctx context.Context, a *Operator, opts ExactOptions) (*Preconditioner, error) {
	g, _, err := a.orient(opts.From)
	if err != nil {
		return nil, err
	}
	n := g.layerSize()
	if err := checkEntries("exact sweep", float64(n)*float64(len(g.speed))); err != nil {
		return nil, err
	}
	p := newPreconditioner(g, everyLayer(g))
	p.entries = n * len(g.speed)
	identity, schur := mat.NewCDense(n, n, nil), make([]complex128, n*n)
	for i := range n {
		identity.Set(i, i, 1)
	}
	previous := make([]complex128, n*n)
	for m := range p.slabs {
		block, err := g.layers(m, m+1).matrix(0)
		if err != nil {
			return nil, err
		}
		coupling := p.slabs[m].coupling
		for i, left := range coupling {
			for j, right := range coupling {
				schur[i*n+j] = -left * previous[i*n+j] * right
			}
		}
		block.DoNonZero(func(i, j int, v complex128) { schur[i*n+j] += v })
		green := make([]complex128, n*n)
		lu, err := dense.FactorComplexLU(ctx, mat.NewCDense(n, n, schur))
		if err == nil {
			err = lu.Solve(mat.NewCDense(n, n, green), identity)
		}
		if err != nil {
			return nil, fmt.Errorf("sweep: layer %d: %w", m, err)
		}
		p.slabs[m].green = linalg.NewOperator(n, n, func(dst, x []complex128) {
			for i := range dst {
				dst[i] = scalar.Bilinear(green[i*n:][:n], x)
			}
		})
		previous = green
	}
	return p, nil
}
