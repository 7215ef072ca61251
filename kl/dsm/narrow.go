package dsm

import (
	"context"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/internal/random"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
)

// A rung is one level, with the nodes of the signed rule that are solved on it.
type rung[T linalg.Scalar] struct {
	*stage[T]
	places []int // of those nodes in the whole rule
}

// divide shares the rule of the top stage among the levels.
func (l *ladder[T]) divide(ctx context.Context, top *stage[T], levels []int) error {
	l.top, l.levels = top, levels
	whole := top.measure.Rule
	for level, p := range l.Levels {
		rule, places := quadrature.Rule{Dim: whole.Dim}, []int(nil)
		for q, own := range levels {
			if own == level {
				rule.Nodes, rule.Weights, places = append(rule.Nodes, whole.Node(q)...), append(rule.Weights, whole.Weights[q]), append(places, q)
			}
		}
		s, err := newStage(ctx, p, &measure{Form: Form{Rule: rule}, weights: rule.Weights, paired: true}, top.opts)
		if err != nil {
			return err
		}
		l.rungs = append(l.rungs, rung[T]{s, places})
	}
	return nil
}

// narrow returns the solutions of a trial as their coordinates in a few orthonormal
// fields, which hold the leading modes of the part that is orthogonal to the functions.
// It also returns M times those fields. They come from subspace iteration with the
// telescoped covariance, in which no solution leaves its own mesh. The ensemble is nil
// if nothing is left of the solutions.
func (l *ladder[T]) narrow(ctx context.Context, functions [][]T, trial, count int) (_ *ensemble[T], duals [][]T, err error) {
	weights, width := l.top.measure.weights, min(count+10, l.top.nodes)
	if err := checkSize("sketch", width, max(len(weights), l.top.nodes)); err != nil {
		return nil, nil, err
	}
	solutions := make([]*ensemble[T], len(l.rungs))
	for level, r := range l.rungs {
		if solutions[level], err = r.newEnsemble(ctx, trial, 1); err != nil {
			return nil, nil, err
		}
	}
	variables, rng := newRows[T](width, len(weights)), new(random.Stream).At(l.top.opts.Seed, 0, 0)
	for _, a := range variables {
		for q, w := range weights {
			a[q] = scalar.From[T](rng.NormFloat64() / math.Sqrt(math.Abs(w)))
		}
	}
	for range 2 {
		for _, a := range variables {
			orthogonalize(a, functions, weights)
		}
		fields, err := l.correlate(ctx, solutions, variables)
		if err != nil {
			return nil, nil, err
		}
		if duals = l.top.dualsOf(fields); duals == nil {
			return nil, nil, nil
		}
		if variables, err = l.coordinates(ctx, solutions, duals); err != nil {
			return nil, nil, err
		}
	}
	n := len(duals)
	small := &model[T]{Problem: Problem[T]{Mass: linalg.DiagonalMatrix(slices.Repeat([]float64{1}, n))}, nodes: n}
	table := tabulate(len(weights), n, func(q, j int) T { return variables[j][q] })
	return &ensemble[T]{
		stage: &stage[T]{model: small, measure: l.top.measure, opts: l.top.opts}, trials: 1, kept: slices.Collect(slices.Chunk(table.Data, n)),
	}, duals, nil
}

// correlate returns E[conj(A)·u] on the finest level, for each variable A.
func (l *ladder[T]) correlate(ctx context.Context, solutions []*ensemble[T], variables [][]T) (fields [][]T, err error) {
	var multiplier scalar.Multiplier[T]
	for level, r := range l.rungs {
		sums := newBlock[T](len(variables), r.nodes)
		for j, field := range fields {
			applyReal(sums.Row(j), l.Prolongations[level-1], field)
		}
		if err := solutions[level].each(ctx, len(r.places), func(rows scalar.Block[T], from int) {
			multiplier.Subtract(sums, tabulate(len(variables), rows.Rows, func(j, q int) T {
				return scalar.From[T](-r.measure.weights[from+q]) * scalar.Conj(variables[j][r.places[from+q]])
			}), rows)
		}); err != nil {
			return nil, err
		}
		fields = slices.Collect(slices.Chunk(sums.Data, r.nodes))
	}
	return fields, nil
}

// coordinates returns the random variable vᴴ·u, for each vector v of the finest level.
func (l *ladder[T]) coordinates(ctx context.Context, solutions []*ensemble[T], vectors [][]T) ([][]T, error) {
	variables := newRows[T](len(vectors), len(l.levels))
	for level, r := range slices.Backward(l.rungs) {
		if level < len(l.Prolongations) {
			restriction, restricted := l.Prolongations[level].Transpose(), newRows[T](len(vectors), r.nodes)
			for j, v := range vectors {
				applyReal(restricted[j], restriction, v)
			}
			vectors = restricted
		}
		if err := solutions[level].each(ctx, len(r.places), func(rows scalar.Block[T], from int) {
			for q := range rows.Rows {
				for j, v := range vectors {
					variables[j][r.places[from+q]] = scalar.Dot(v, rows.Row(q))
				}
			}
		}); err != nil {
			return nil, err
		}
	}
	return variables, nil
}

// dualsOf returns M times an orthonormal basis of the fields, which it overwrites.
func (m *model[T]) dualsOf(fields [][]T) (duals [][]T) {
	var basis [][]T
	for _, field := range fields {
		dual, lengths := make([]T, m.nodes), [2]float64{}
		for pass := range lengths {
			for j, earlier := range basis {
				scalar.Axpy(field, -scalar.Dot(duals[j], field), earlier)
			}
			lengths[pass] = math.Sqrt(m.squaredNorm(field, dual))
		}
		if lengths[1] > lengths[0]/2 { // or else the first pass left only rounding
			scalar.Scale(field, 1/lengths[1], field)
			scalar.Scale(dual, 1/lengths[1], dual)
			basis, duals = append(basis, field), append(duals, dual)
		}
	}
	return duals
}

// sumOf returns Σ c[j]·vectors[j].
func sumOf[T linalg.Scalar](c []T, vectors [][]T) []T {
	sum := make([]T, len(vectors[0]))
	for j, v := range vectors {
		scalar.Axpy(sum, c[j], v)
	}
	return sum
}
