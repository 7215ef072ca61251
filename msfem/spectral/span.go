package spectral

import (
	"context"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

// A function is given by its values at some of the fine unknowns.
type function struct {
	at     []int
	values []float64
}

func (f function) dot(x []float64) (sum float64) {
	for n, i := range f.at {
		sum += f.values[n] * x[i]
	}
	return sum
}

// A span is a list of fine functions with the factor of their Galerkin matrix. It never changes.
type span struct {
	a         *linalg.CSR
	functions *linalg.CSR // as rows
	gram      *linalg.CSR
	sizes     []float64 // Σaᵢᵢφᵢ², against which rounding in gram is judged
	kept      []int     // the independent functions
	factor    *linalg.Cholesky
}

func newSpan(ctx context.Context, a, columns *linalg.CSR) (*span, error) {
	n, _ := a.Dims()
	none, err := linalg.FromTriplets[float64](0, n, nil, nil, nil)
	if err != nil {
		return nil, err
	}
	return (&span{a: a, functions: none}).extend(ctx, columns.Transpose())
}

// with returns the span with more functions.
func (s *span) with(ctx context.Context, more []function) (*span, error) {
	start, cols, values := []int32{0}, []int32{}, []float64{}
	for _, f := range more {
		for _, i := range f.at {
			cols = append(cols, int32(i))
		}
		start, values = append(start, int32(len(cols))), append(values, f.values...)
	}
	n, _ := s.a.Dims()
	pattern, err := linalg.PatternFromRows(n, start, cols)
	if err != nil {
		return nil, err
	}
	return s.extend(ctx, linalg.NewCSR(pattern, values))
}

// extend is like with for the rows of a matrix. It computes only the new products.
func (s *span) extend(ctx context.Context, more *linalg.CSR) (_ *span, err error) {
	old, _ := s.functions.Dims()
	added, _ := more.Dims()
	next := &span{a: s.a, sizes: slices.Concat(s.sizes, make([]float64, added))}
	if next.functions, err = stack(s.functions, more); err != nil || old+added == 0 {
		return next, err
	}
	diagonal := s.a.Diagonal()
	more.DoNonZero(func(j, i int, v float64) { next.sizes[old+j] += diagonal[i] * v * v })
	images, err := linalg.Product(more, s.a)
	if err != nil {
		return nil, err
	}
	products, err := linalg.Product(next.functions, images.Transpose())
	if err != nil {
		return nil, err
	}
	var rows, cols []int
	var values []float64
	put := func(i, j int, v float64) { rows, cols, values = append(rows, i), append(cols, j), append(values, v) }
	if old > 0 {
		s.gram.DoNonZero(put)
	}
	products.DoNonZero(func(i, j int, v float64) {
		if j += old; i <= j {
			put(i, j, v)
		}
		if i < j {
			put(j, i, v)
		}
	})
	if next.gram, err = linalg.FromTriplets(old+added, old+added, rows, cols, values); err != nil {
		return nil, err
	}
	if next.kept, err = lowrank.Independent(ctx, next.gram, lowrank.IndependentOptions{Sizes: next.sizes, Favored: old}); err == nil && len(next.kept) > 0 {
		next.factor, err = linalg.FactorCholesky(ctx, next.gram.Submatrix(next.kept, next.kept))
	}
	if err != nil {
		return nil, fmt.Errorf("spectral: the coarse matrix: %w", err)
	}
	return next, nil
}

// stack returns the rows of a and then those of b.
func stack(a, b *linalg.CSR) (*linalg.CSR, error) {
	if size := float64(a.Pattern().Len()) + float64(b.Pattern().Len()); size > linalg.MaxEntries {
		return nil, &linalg.SizeError{Package: "spectral", What: "enriched space", Unit: "values", Size: size, Limit: linalg.MaxEntries}
	}
	start, upper := a.Pattern().Compressed()
	later, lower := b.Pattern().Compressed()
	start = slices.Clone(start)
	for _, at := range later[1:] {
		start = append(start, at+int32(len(upper)))
	}
	_, n := a.Dims()
	pattern, err := linalg.PatternFromRows(n, start, slices.Concat(upper, lower))
	if err != nil {
		return nil, err
	}
	return linalg.NewCSR(pattern, slices.Concat(a.Values(), b.Values())), nil
}

// correct adds to x the function of the span that solves the Galerkin equations for a residual.
func (s *span) correct(x, residual []float64) error {
	if len(s.kept) == 0 {
		return nil
	}
	loads, y := make([]float64, len(s.sizes)), make([]float64, len(s.kept))
	s.functions.Apply(loads, residual)
	for at, j := range s.kept {
		y[at] = loads[j]
	}
	if err := s.factor.Solve(y, y); err != nil {
		return err
	}
	for at, j := range s.kept {
		unknowns, values := s.functions.Row(j)
		for n, i := range unknowns {
			x[i] += y[at] * values[n]
		}
	}
	return nil
}
