package galerkin

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

var errNoBasis = errors.New("galerkin: the basis is nil")

// FromChaos returns the operator of K = Σ k[m]·ψₘ in a basis, where the ψₘ are the
// polynomials of the same laws on any set. Indices beyond the sums of two members
// of the basis have no effect, so a set that holds these makes the operator exact.
// A nil matrix is zero.
func FromChaos[T linalg.Scalar](basis *chaos.Basis, set *chaos.IndexSet, k []*linalg.CSROf[T]) (*Operator[T], error) {
	if basis == nil || set == nil {
		return nil, errors.New("galerkin: the basis or the index set is nil")
	}
	checkLength("the list of matrices", len(k), set.Len())
	g, err := basis.Multiplications(set)
	if err != nil {
		return nil, fmt.Errorf("galerkin: %w", err)
	}
	var terms []Term[T]
	for m := range k {
		if k[m] != nil && g[m].Pattern().Len() > 0 {
			terms = append(terms, Term[T]{widen[T](g[m]), k[m]})
		}
	}
	return NewOperator(terms...)
}

func widen[T linalg.Scalar](a *linalg.CSR) *linalg.CSROf[T] {
	if scalar.IsComplex[T]() {
		return any(linalg.Complex(a)).(*linalg.CSROf[T])
	}
	return any(a).(*linalg.CSROf[T])
}

// FromAffine returns the operator of K = k0 + Σ xᵢ·k[i] in a basis, with one matrix
// for each of its variables xᵢ, which are in the units of their laws.
func FromAffine[T linalg.Scalar](basis *chaos.Basis, k0 *linalg.CSROf[T], k []*linalg.CSROf[T]) (*Operator[T], error) {
	linear, means, deviations, err := linearBasis(basis)
	if err != nil {
		return nil, err
	}
	checkLength("the list of matrices", len(k), basis.Dim())
	g, err := basis.Multiplications(linear.Set())
	if err != nil {
		return nil, fmt.Errorf("galerkin: %w", err)
	}
	terms := []Term[T]{{identity[T](basis.Len()), k0}}
	for i := range k {
		weights, parts := []float64{deviations[i]}, []*linalg.CSR{g[i+1]}
		if means[i] != 0 {
			weights, parts = append(weights, means[i]), append(parts, g[0])
		}
		x, err := linalg.Combine(weights, parts...)
		if err != nil {
			return nil, fmt.Errorf("galerkin: %w", err)
		}
		terms = append(terms, Term[T]{widen[T](x), k[i]})
	}
	return NewOperator(terms...)
}

// linearBasis returns the basis of degree 1 with the laws of b, in which
// xᵢ = means[i] + deviations[i]·ψᵢ₊₁.
func linearBasis(b *chaos.Basis) (linear *chaos.Basis, means, deviations []float64, err error) {
	if b == nil {
		return nil, nil, nil, errNoBasis
	}
	set, err := chaos.TotalDegree(b.Dim(), 1)
	if err == nil {
		linear, err = chaos.NewBasis(set, b.Laws()...)
	}
	if err != nil {
		return nil, nil, nil, fmt.Errorf("galerkin: %w", err)
	}
	for i := range b.Dim() {
		x := linear.Variable(i).Data()
		means, deviations = append(means, x[0]), append(deviations, x[i+1])
	}
	return linear, means, deviations, nil
}

// FromBlocks returns the operator with blocks[i][j] = E[conj(Aᵢ)·K·Aⱼ], for any
// functions Aᵢ. A nil block is zero.
func FromBlocks[T linalg.Scalar](blocks [][]*linalg.CSROf[T]) (*Operator[T], error) {
	for _, row := range blocks {
		checkLength("a row of blocks", len(row), len(blocks))
	}
	terms, err := blockTerms(blocks)
	if err != nil {
		return nil, err
	}
	return NewOperator(terms...)
}

// blockTerms makes one term of mirrored blocks that agree, which keeps symmetry in sight.
func blockTerms[T linalg.Scalar](blocks [][]*linalg.CSROf[T]) (terms []Term[T], err error) {
	for i, row := range blocks {
		for j, k := range row {
			mirrored := i != j && agree(k, blocks[j][i])
			if k == nil || mirrored && j < i {
				continue
			}
			rows, cols, ones := []int{i}, []int{j}, []T{1}
			if mirrored {
				rows, cols, ones = []int{i, j}, []int{j, i}, []T{1, 1}
			}
			g, err := linalg.FromTriplets(len(blocks), len(blocks), rows, cols, ones)
			if err != nil {
				return nil, err
			}
			terms = append(terms, Term[T]{g, k})
		}
	}
	return terms, nil
}

// agree reports whether two blocks are equal up to rounding.
func agree[T linalg.Scalar](a, b *linalg.CSROf[T]) bool {
	if a == b || a == nil || b == nil || !a.Pattern().Equal(b.Pattern()) {
		return a == b
	}
	difference := slices.Clone(a.Values())
	scalar.Axpy(difference, -1, b.Values())
	return scalar.Norm(difference) <= 1e-14*scalar.Norm(a.Values())
}

// FromSamples returns the operator with the blocks Σ_q weights[q]·conj(Aᵢ)·Aⱼ·K_q,
// for the functions that take the value Aᵢ = functions[i][q] at sample q. Weights
// may be negative. The matrices K_q must share a pattern. They are asked for
// concurrently, one for each sample, and are not retained.
func FromSamples[T linalg.Scalar](ctx context.Context, weights []float64, functions [][]T, matrix func(q int) (*linalg.CSROf[T], error)) (*Operator[T], error) {
	if len(weights) == 0 || len(functions) == 0 || matrix == nil {
		return nil, errors.New("galerkin: a sampled operator needs samples, functions and matrices")
	}
	var pairs [][2]int
	first, err := sampleMatrix(matrix, 0, nil)
	if err != nil {
		return nil, err
	}
	pattern, n := first.Pattern(), len(functions)
	if err := checkSize("sampled operator", "entries", float64(n)*float64(n)*float64(pattern.Len()+n)); err != nil {
		return nil, err
	}
	for i, f := range functions {
		checkLength("a function", len(f), len(weights))
		for j := range functions {
			if j >= i || scalar.IsComplex[T]() {
				pairs = append(pairs, [2]int{i, j})
			}
		}
	}

	batch := min(64, len(weights))
	sums, values, factors := newBlock[T](len(pairs), pattern.Len()), newBlock[T](batch, pattern.Len()), newBlock[T](len(pairs), batch)
	var multiplier scalar.Multiplier[T]
	for from := 0; from < len(weights); from += batch {
		count := min(batch, len(weights)-from)
		err := parallel.For(ctx, 0, count, func(_, s int) (err error) {
			q, k := from+s, first
			if q > 0 {
				if k, err = sampleMatrix(matrix, q, pattern); err != nil {
					return err
				}
			}
			copy(values.Row(s), k.Values())
			for p, ij := range pairs {
				factors.Row(p)[s] = scalar.From[T](-weights[q]) * scalar.Conj(functions[ij[0]][q]) * functions[ij[1]][q]
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
		multiplier.Subtract(sums, factors.Slice(0, 0, len(pairs), count), values.Slice(0, 0, count, pattern.Len()))
	}

	blocks := make([][]*linalg.CSROf[T], n)
	for i := range blocks {
		blocks[i] = make([]*linalg.CSROf[T], n)
	}
	for p, ij := range pairs {
		i, j := ij[0], ij[1]
		if blocks[i][j] = linalg.NewCSROf(pattern, sums.Row(p)); !scalar.IsComplex[T]() {
			blocks[j][i] = blocks[i][j]
		}
	}
	return FromBlocks(blocks)
}

func newBlock[T linalg.Scalar](rows, cols int) scalar.Block[T] {
	return scalar.Block[T]{Data: make([]T, rows*cols), Rows: rows, Cols: cols, Stride: cols}
}

func sampleMatrix[T linalg.Scalar](matrix func(q int) (*linalg.CSROf[T], error), q int, pattern *linalg.Pattern) (*linalg.CSROf[T], error) {
	k, err := matrix(q)
	switch {
	case err != nil:
	case k == nil:
		err = errors.New("the matrix is nil")
	case pattern != nil && !k.Pattern().Equal(pattern):
		err = errors.New("the matrix has another pattern than the first")
	default:
		err = k.CheckFinite()
	}
	if err != nil {
		return nil, fmt.Errorf("galerkin: sample %d: %w", q, err)
	}
	return k, nil
}
