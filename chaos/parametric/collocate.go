package parametric

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/collocation"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
)

// leastOverlap is the cosine below which an eigenvector is taken for another mode.
const leastOverlap = 0.25

var parameterLaw = quadrature.Uniform{Min: -1, Max: 1}

// Options adjusts [Collocate] and [Composite].
type Options struct {
	// Nodes are those of Gauss by default.
	Nodes collocation.Nodes
	// ValueOnly leaves out the eigenvector, which takes nearly all of the memory.
	ValueOnly bool
	// Workers is the number of goroutines that solve. The default is GOMAXPROCS. The
	// result does not depend on it.
	Workers int
	// Progress, if not nil, is called after each solve, by one goroutine at a time.
	Progress func(done, total int)
}

// A Level is a space with the indices that are resolved on it or on a finer one.
type Level struct {
	Space *fem.Space
	Set   *chaos.IndexSet
}

// Collocate returns the sparse interpolant of the lowest pair on one space. The set
// may be any downward-closed one, and its dimension is the number of terms that are used.
//
// A gap that closes at a node, or visibly between the origin and a node, gives a
// [*GapError]. One that only narrows between nodes can go unseen.
func Collocate(ctx context.Context, e Equation, space *fem.Space, set *chaos.IndexSet, opts Options) (*Surrogate, error) {
	return Composite(ctx, e, []Level{{space, set}}, opts)
}

// Composite is like [Collocate] for spaces that go from coarse to fine while their
// sets shrink, so that most solves are cheap; see [collocation.Composite]. Each space
// should hold the functions of the one before. The eigenvector belongs to the last.
func Composite(ctx context.Context, e Equation, levels []Level, opts Options) (*Surrogate, error) {
	if len(levels) == 0 || slices.ContainsFunc(levels, func(l Level) bool { return l.Space == nil || l.Set == nil }) {
		return nil, errors.New("parametric: need at least one level, each with a space and a set")
	}
	h := &hierarchy{valueOnly: opts.ValueOnly, gap: math.Inf(1)}
	for l := range levels {
		if err := h.add(ctx, e, levels[:l+1]); err != nil {
			return nil, err
		}
	}
	u, runs, err := collocation.Composite(ctx, h.levels, opts.Nodes, collocation.Options{Workers: opts.Workers, Progress: opts.Progress}, parameterLaw)
	if gap, ok := errors.AsType[*GapError](err); ok {
		return nil, gap // it names the place more briefly
	} else if err != nil {
		return nil, fmt.Errorf("parametric: %w", err)
	}
	s := &Surrogate{value: u.Components(0, 1), gap: h.gap, solves: runs}
	for _, p := range h.problems {
		s.unknowns = append(s.unknowns, p.Unknowns())
	}
	if !opts.ValueOnly {
		space := levels[len(levels)-1].Space
		s.vector, s.nodes, s.dim = u.Components(1, u.Width()), coordinates(space), space.Mesh().Dim()
	}
	return s, nil
}

// A hierarchy holds the models whose outputs are λ and then u.
type hierarchy struct {
	valueOnly bool
	problems  []*Problem
	levels    []collocation.Level

	guard sync.Mutex
	gap   float64
}

// add appends the model of the last of the levels.
func (h *hierarchy) add(ctx context.Context, e Equation, levels []Level) error {
	l := len(levels) - 1
	space, set := levels[l].Space, levels[l].Set
	p, err := NewProblem(ctx, e, space, set.Dim())
	if err != nil {
		return err
	}
	level := collocation.Level{Set: set, Outputs: 1, Model: func(dst, y []float64) error { return h.solve(ctx, p, dst, y) }}
	if !h.valueOnly {
		level.Outputs += space.Len()
	}
	if !h.valueOnly && l > 0 {
		transfer, err := withPrefix(fem.Transfer(space, levels[l-1].Space))
		if err != nil {
			return err
		}
		if err := p.align(ctx, h.problems[l-1], transfer); err != nil {
			return err
		}
		level.Prolongation = linalg.NewOperator(level.Outputs, h.levels[l-1].Outputs, func(dst, x []float64) {
			dst[0] = x[0]
			transfer.Apply(dst[1:], x[1:])
		})
	}
	h.problems, h.levels = append(h.problems, p), append(h.levels, level)
	return nil
}

// align gives the vectors of p the sign of those of a coarser problem. Where the sign
// comes from ∫u, they have it already.
func (p *Problem) align(ctx context.Context, coarse *Problem, transfer *linalg.CSR) error {
	from, _, err := coarse.solve(ctx, nil)
	if err != nil {
		return err
	}
	own, _, err := p.solve(ctx, nil)
	if err != nil {
		return err
	}
	lifted := make([]float64, len(own.Vector))
	transfer.Apply(lifted, from.Vector)
	cosine := floats.Dot(lifted, own.Vector) / floats.Norm(lifted, 2) / floats.Norm(own.Vector, 2)
	if !(math.Abs(cosine) >= leastOverlap) {
		return fmt.Errorf("parametric: the lowest modes with %d and %d unknowns are not alike: the first space is too coarse", coarse.Unknowns(), p.Unknowns())
	}
	if cosine < 0 {
		floats.Scale(-1, p.center)
	}
	return nil
}

func (h *hierarchy) solve(ctx context.Context, p *Problem, dst, y []float64) error {
	y = y[:min(len(y), len(p.terms))] // the rest are 0
	pair, x, err := p.solve(ctx, y)
	if err != nil {
		return err
	}
	if math.Abs(floats.Dot(p.center, x)) < leastOverlap {
		return &GapError{Y: slices.Clone(y), Value: pair.Value, Next: pair.Value + pair.Gap*math.Abs(pair.Value), Crossed: true}
	}
	dst[0] = pair.Value
	copy(dst[1:], pair.Vector)
	h.guard.Lock()
	defer h.guard.Unlock()
	h.gap = min(h.gap, pair.Gap)
	return nil
}
