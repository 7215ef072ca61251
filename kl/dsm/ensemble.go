package dsm

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// A stage is a problem on one mesh, with the means to solve it in a form.
type stage[T linalg.Scalar] struct {
	*model[T]
	measure *measure
	opts    *Options
	// sample sets u[k] to the solution of trial first+k at node q of the rule.
	sample func(ctx context.Context, u [][]T, q, first int) error

	operator *galerkin.Operator[T] // in the polynomials and on all nodes, or nil
	solver   *galerkin.Solver[T]   // on the free nodes, for the Galerkin form
	ladder   *ladder[T]            // of a multilevel training, or nil
}

func newStage[T linalg.Scalar](ctx context.Context, p *Problem[T], m *measure, opts *Options) (*stage[T], error) {
	model, err := newModel(p)
	if err != nil {
		return nil, err
	}
	if len(p.Trials) == 0 {
		return nil, errors.New("dsm: the problem has no trials")
	}
	if err := model.check(p.Trials...); err != nil {
		return nil, err
	}
	s := &stage[T]{model: model, measure: m, opts: opts}
	s.sample = func(ctx context.Context, u [][]T, q, first int) error {
		return s.solve(ctx, u, m.sample(q), s.Trials[first:first+len(u)])
	}
	if m.Chaos != nil && p.Galerkin != nil {
		if s.operator, err = p.Galerkin(ctx, m.Chaos); err != nil {
			return nil, err
		}
		if rows, cols := s.operator.Dims(); rows != cols || s.operator.Functions() != m.Chaos.Len() || rows != m.Chaos.Len()*s.nodes {
			return nil, fmt.Errorf("dsm: the Galerkin operator is %d × %d, for %d polynomials and %d nodes", rows, cols, m.Chaos.Len(), s.nodes)
		}
	}
	if m.Rule.Len() > 0 {
		return s, nil
	}
	if s.operator == nil {
		return nil, errors.New("dsm: the form has no rule, so the problem needs a Galerkin operator")
	}
	columns := make([]int, len(s.free))
	for k := range columns {
		columns[k] = k
	}
	selection, err := linalg.FromTriplets(s.nodes, len(s.free), s.free, columns, slices.Repeat([]T{1}, len(s.free)))
	if err != nil {
		return nil, err
	}
	inner, err := s.operator.Restrict(nil, selection)
	if err != nil {
		return nil, err
	}
	s.solver, err = galerkin.NewSolver(ctx, inner, galerkin.Options{Indefinite: opts.Indefinite, Workers: opts.Workers})
	return s, err
}

// project returns the blocks E[conj(Aᵢ)·K·Aⱼ] on all nodes.
func (s *stage[T]) project(ctx context.Context, functions [][]T) (blocks [][]*linalg.CSROf[T], err error) {
	if s.ladder != nil {
		if blocks, err = s.ladder.project(ctx, functions); blocks != nil || err != nil {
			return blocks, err
		}
	}
	var a *galerkin.Operator[T]
	if m := s.measure; s.operator != nil {
		a, err = s.operator.Project(functions)
	} else {
		values := functions
		if m.Chaos != nil {
			values = newRows[T](len(functions), m.Rule.Len())
			for i, f := range functions {
				for q := range values[i] {
					values[i][q] = combine(f, m.polynomials(q))
				}
			}
		}
		a, err = galerkin.FromSamples(ctx, m.Rule.Weights, values, func(q int) (*linalg.CSROf[T], error) { return s.matrix(m.sample(q)) })
	}
	if err != nil {
		return nil, err
	}
	return a.Blocks()
}

// An ensemble holds the random solutions of consecutive trials. Row q has coordinate
// q of one after another. Rows that are too many to keep are solved for when read.
type ensemble[T linalg.Scalar] struct {
	*stage[T]
	first, trials int
	kept          [][]T
}

// batchRows is the number of rows that are read at once.
const batchRows = 64

func (s *stage[T]) newEnsemble(ctx context.Context, first, trials int) (*ensemble[T], error) {
	e, m := &ensemble[T]{stage: s, first: first, trials: trials}, s.measure
	rows, width := len(m.weights), trials*s.nodes
	if bytes := 8 * float64(rows) * float64(len(scalar.Floats(make([]T, 1)))*width); m.Chaos == nil && bytes > float64(s.opts.Memory) {
		return e, checkSize("batch of solutions", batchRows, width)
	}
	if err := checkSize("table of solutions", rows, width); err != nil {
		return nil, err
	}
	kept := newRows[T](rows, width)
	var err error
	switch {
	case m.Chaos == nil:
		err = e.read(ctx, kept, 0)
	case m.Rule.Len() > 0:
		err = e.collocate(ctx, kept)
	default:
		err = e.solveCoupled(ctx, kept)
	}
	e.kept = kept
	return e, err
}

// read overwrites dst with the rows from the given one on.
func (e *ensemble[T]) read(ctx context.Context, dst [][]T, from int) error {
	if e.kept != nil {
		for k, row := range dst {
			copy(row, e.kept[from+k])
		}
		return ctx.Err()
	}
	return parallel.For(ctx, e.opts.Workers, len(dst), func(_, k int) error {
		return e.sample(ctx, slices.Collect(slices.Chunk(dst[k], e.nodes)), from+k, e.first)
	})
}

// each visits the first count rows in batches, which visit may change.
func (e *ensemble[T]) each(ctx context.Context, count int, visit func(rows scalar.Block[T], from int)) error {
	batch := newBlock[T](min(batchRows, count), e.trials*e.nodes)
	rows := slices.Collect(slices.Chunk(batch.Data, batch.Cols))
	for from := 0; from < count; from += batchRows {
		n := min(batchRows, count-from)
		if err := e.read(ctx, rows[:n], from); err != nil {
			return err
		}
		visit(batch.Slice(0, 0, n, batch.Cols), from)
	}
	return nil
}

func newBlock[T linalg.Scalar](rows, cols int) scalar.Block[T] {
	return scalar.Block[T]{Data: make([]T, rows*cols), Rows: rows, Cols: cols, Stride: cols}
}

// tabulate returns the matrix with the given entries.
func tabulate[T linalg.Scalar](rows, cols int, entry func(i, j int) T) scalar.Block[T] {
	b := newBlock[T](rows, cols)
	for at := range b.Data {
		b.Data[at] = entry(at/cols, at%cols)
	}
	return b
}

// collocate projects the solutions at the nodes of the rule onto the polynomials.
func (e *ensemble[T]) collocate(ctx context.Context, dst [][]T) error {
	m := e.measure
	sums := newBlock[T](len(dst), len(dst[0]))
	var multiplier scalar.Multiplier[T]
	err := e.each(ctx, m.Rule.Len(), func(rows scalar.Block[T], from int) {
		multiplier.Subtract(sums, tabulate(len(dst), rows.Rows, func(k, q int) T {
			return scalar.From[T](-m.Rule.Weights[from+q] * m.polynomials(from + q)[k])
		}), rows)
	})
	for k := range dst {
		dst[k] = sums.Row(k)
	}
	return err
}

// solveCoupled solves the Galerkin system of each trial.
func (e *ensemble[T]) solveCoupled(ctx context.Context, dst [][]T) error {
	n, free := e.nodes, len(e.free)
	x, lifted, pull := make([]T, len(dst)*free), make([]T, len(dst)*n), make([]T, len(dst)*n)
	for t, q := range e.Trials[e.first : e.first+e.trials] {
		if clear(pull); q.Boundary != nil {
			scatter(lifted, e.Fixed, q.Boundary)
			e.operator.Apply(pull, lifted)
		}
		if q.Load != nil {
			scalar.Axpy(pull[:n], -1, q.Load)
		}
		for k := range dst {
			for at, i := range e.free {
				x[k*free+at] = -pull[k*n+i]
			}
		}
		if _, err := e.solver.Solve(ctx, x, x); err != nil {
			return err
		}
		for k, row := range dst {
			e.expand(row[t*n:][:n], x[k*free:], q.Boundary)
			q.Boundary = nil // only the mean has boundary values
		}
	}
	return nil
}
