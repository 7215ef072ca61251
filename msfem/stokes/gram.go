package stokes

import (
	"context"
	"slices"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

// gram returns ∫∇ψᵢ : ∇ψⱼ, from dense products on each block.
func (s *Space) gram(ctx context.Context, workers int) (*linalg.CSR, error) {
	near, rows := make([][]int, len(s.blocks)), make([][]float64, len(s.blocks))
	size := 0.0
	for at, owner := range s.blocks {
		for _, other := range s.grid.growth.Grow(owner.patch, s.layers) {
			near[at] = append(near[at], span(s.blocks[other].first, s.blocks[other].count)...)
		}
		if size += float64(owner.count * len(near[at])); size > linalg.MaxEntries {
			return nil, &linalg.SizeError{Package: "stokes", What: "coarse matrix", Unit: "entries", Size: size, Limit: linalg.MaxEntries, AtLeast: true}
		}
	}
	err := parallel.For(ctx, workers, len(s.blocks), func(_, at int) error {
		rows[at] = s.gramRows(&s.blocks[at], near[at])
		return nil
	})
	if err != nil {
		return nil, err
	}
	start, cols := []int32{0}, make([]int32, 0, int(size))
	for at, owner := range s.blocks {
		for range owner.count {
			for _, j := range near[at] {
				cols = append(cols, int32(j))
			}
			start = append(start, int32(len(cols)))
		}
	}
	pattern, err := linalg.PatternFromRows(s.len, start, cols)
	if err != nil {
		return nil, err
	}
	return linalg.NewCSR(pattern, slices.Concat(rows...)), nil
}

// gramRows returns the products of the functions of a block with those near it.
func (s *Space) gramRows(owner *block, near []int) []float64 {
	rows := make([]float64, owner.count*len(near))
	for _, at := range owner.patch {
		b := &s.blocks[at]
		n, m := len(b.entries), len(b.functions)
		if n == 0 || owner.count == 0 {
			continue
		}
		own, pull, products := b.own(owner), make([]float64, owner.count*n), make([]float64, owner.count*m)
		for i := 0; i < len(own); i += len(b.nodes) {
			b.stiffness.Apply(pull[i:][:len(b.nodes)], own[i:][:len(b.nodes)])
		}
		simd.RowProducts(simd.RowMajor(products, m, owner.count, owner.count), simd.RowMajor(b.values, m, n, n), simd.RowMajor(pull, owner.count, n, n))
		col := 0
		for f, function := range b.functions {
			for near[col] != function {
				col++
			}
			for j, v := range products[f*owner.count:][:owner.count] {
				rows[j*len(near)+col] += v
			}
		}
	}
	return rows
}

// A gramSolver solves consistent systems with a matrix that may be singular, by
// leaving out dependent unknowns.
type gramSolver struct {
	kept    []int
	factors *linalg.Cholesky
}

// newGramSolver takes a matrix that is symmetric up to rounding, and the sizes beside
// which its diagonal entries may be negligible.
func newGramSolver(ctx context.Context, gram *linalg.CSR, sizes []float64) (*gramSolver, error) {
	g := new(gramSolver)
	if len(sizes) == 0 {
		return g, nil
	}
	gram, err := linalg.Combine([]float64{0.5, 0.5}, gram, gram.Transpose())
	if err != nil {
		return nil, err
	}
	g.kept, err = lowrank.Independent(ctx, gram, lowrank.IndependentOptions{Sizes: sizes, Tolerance: 1e-12})
	if err == nil && len(g.kept) > 0 {
		g.factors, err = linalg.FactorCholesky(ctx, gram.Submatrix(g.kept, g.kept))
	}
	return g, err
}

// solve works in place.
func (g *gramSolver) solve(b []float64) error {
	x := make([]float64, len(g.kept))
	for at, i := range g.kept {
		x[at] = b[i]
	}
	if clear(b); len(x) == 0 {
		return nil
	}
	err := g.factors.Solve(x, x)
	for at, i := range g.kept {
		b[i] = x[at]
	}
	return err
}
