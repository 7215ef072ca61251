package uncertain

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/kl/dsm"
)

// A Solution is the random field u₀ + χᵀDg⁻¹∇u₀, where u₀ = Σ uᵢ·Bᵢ. It holds only the
// coarse part: each statistic is a pass over the fine mesh, on the calling goroutine.
type Solution struct {
	basis     *Basis
	effective *dsm.Solution[float64]
}

// Solve answers a query by one substitution on the coarse mesh.
func (b *Basis) Solve(ctx context.Context, q Query) (*Solution, error) {
	data, fixed, err := b.equation.levels[0].data(q)
	if err != nil {
		return nil, err
	}
	if !slices.Equal(fixed, b.fixed) {
		return nil, errors.New("uncertain: the query has Dirichlet conditions on other parts than the trials of the basis")
	}
	u, err := b.stochastic.Solve(ctx, data)
	if err != nil {
		return nil, wrap(err)
	}
	return &Solution{b, u}, nil
}

// Effective returns u₀, whose nodes are the coarse vertices.
func (u *Solution) Effective() *dsm.Solution[float64] { return u.effective }

// Mean returns E u.
func (u *Solution) Mean(ctx context.Context) ([]float64, error) {
	return u.field(ctx, u.basis.products.Slice(0, 0, 1, u.basis.products.Cols))
}

// Sample returns u at node q of the rule.
func (u *Solution) Sample(ctx context.Context, q int) ([]float64, error) {
	factors := row(u.basis.equation.levels[0].corrector.factors, q)
	products := newMatrix(1, u.basis.products.Cols)
	for i := range u.basis.Modes() + 1 {
		simd.Scale(products.Data[i*len(factors):][:len(factors)], u.basis.Variable(i)[q], factors)
	}
	return u.field(ctx, products)
}

// StdDev returns the standard deviation of u.
func (u *Solution) StdDev(ctx context.Context) ([]float64, error) {
	b := u.basis
	deviation := make([]float64, b.equation.levels[0].fine.Len())
	work := b.fields.Get()
	defer b.fields.Put(work)
	if *work == nil {
		*work = newRows(min(expandBatch, b.products.Rows), len(deviation))
	}
	unit := 0.0 // keeps the squares in range
	for i := range b.Modes() + 1 {
		unit = max(unit, slices.Max(u.effective.Coefficient(i)), -slices.Min(u.effective.Coefficient(i)))
	}
	for first := 1; first < b.products.Rows && unit > 0; first += expandBatch {
		fields := (*work)[:min(expandBatch, b.products.Rows-first)]
		for _, field := range fields {
			clear(field)
		}
		if err := u.expand(ctx, fields, b.products.Slice(first, 0, len(fields), b.products.Cols), unit); err != nil {
			return nil, err
		}
		for _, field := range fields {
			for i, v := range field {
				deviation[i] += v * v
			}
		}
	}
	for i, v := range deviation {
		deviation[i] = unit * math.Sqrt(v)
	}
	return deviation, checkFinite("standard deviation", deviation)
}

func (u *Solution) field(ctx context.Context, products simd.Matrix) ([]float64, error) {
	field := make([]float64, u.basis.equation.levels[0].fine.Len())
	if err := u.expand(ctx, [][]float64{field}, products, 1); err != nil {
		return nil, err
	}
	return field, checkFinite("solution", field)
}

// expand adds to each field, in some unit, the solution in which θₙ·Bᵢ is replaced by
// its entry in a row of products.
func (u *Solution) expand(ctx context.Context, fields [][]float64, products simd.Matrix, unit float64) error {
	l := u.basis.equation.levels[0]
	parts := newMatrix(u.basis.Modes()+1, l.corrector.terms()*len(fields))
	for s := range fields {
		for at, v := range row(products, s) {
			parts.Data[at*len(fields)+s] = v
		}
	}
	return l.expand(ctx, fields, func(dst []float64, v int) {
		clear(dst)
		for i := range parts.Rows {
			simd.Axpy(dst, u.effective.Coefficient(i)[v]/unit, row(parts, i))
		}
	})
}
