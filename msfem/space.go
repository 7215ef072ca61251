package msfem

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/linalg"
)

// Options adjusts [NewSpace].
type Options struct {
	// Streaming drops the functions on each element once its matrix is known, so that
	// memory does not grow with the fine mesh. They are built again where a
	// reconstruction asks for them.
	Streaming bool
	// Quadrature is the rule for the element matrices and loads.
	Quadrature Quadrature
	// Period, if not nil, states that the functions and the coefficient repeat after so
	// many coarse boxes along each axis of a grid. Only the first period is then built,
	// and a few elements of others to test the statement. All functions must be nodal.
	Period []int
	// Average replaces each element matrix of a grid by the mean over all translates of
	// the element, and tests the load with the coarse hats. For a periodic medium this is
	// the averaged oversampling of Efendiev, Hou and Wu (2000), which has no cell resonance.
	Average bool
	// Workers is the most goroutines to use. The default is GOMAXPROCS. Results do not
	// depend on it.
	Workers int
	// Progress, if not nil, is called after each element is built, by one goroutine at a time.
	Progress func(done, total int)
}

// A Quadrature is a rule for integrating over the fine cells.
type Quadrature int

const (
	// Exact integration makes a conforming method a projection of the fine solution.
	Exact Quadrature = iota
	// Centered integration takes the gradients at the centre of each fine box, and loads
	// by the trapezoidal rule, as Hou and Wu did. It needs the boxes of a grid as elements.
	Centered
)

// A Space is a multiscale space with the stiffness matrix of its medium: the result
// of the offline stage. A function of it is the slice of its coefficients, of which
// the first belong to the coarse vertices. It is safe for concurrent use.
type Space struct {
	medium *Medium
	method Method // nil if the space was loaded
	opts   Options

	pieces    []*piece // of each element; shared by those that repeat
	symmetric bool
	len       int
	matrix    *linalg.CSR
	entries   []int32 // in matrix, of those of one element matrix after another
}

// NewSpace builds the space of a method for a medium.
func NewSpace(ctx context.Context, medium *Medium, method Method, opts Options) (*Space, error) {
	s := newSpace(method, opts)
	if err := s.build(ctx, medium); err != nil {
		return nil, err
	}
	return s, nil
}

func newSpace(method Method, opts Options) *Space {
	opts.Period, opts.Workers = slices.Clone(opts.Period), parallel.Workers(opts.Workers)
	opts.Streaming = opts.Streaming && opts.Period == nil // one period is small
	return &Space{method: method, opts: opts}
}

func (o *Options) check(p *Partition) error {
	switch {
	case o.Quadrature != Exact && o.Quadrature != Centered:
		return fmt.Errorf("msfem: there is no quadrature %d", o.Quadrature)
	case o.Quadrature == Centered && (p.grid == nil || p.grid.kinds > 1):
		return errors.New("msfem: centred quadrature needs the boxes of a grid as elements")
	case p.grid == nil && (o.Period != nil || o.Average):
		return errors.New("msfem: a period or an average needs a grid")
	case o.Period != nil && (len(o.Period) != p.grid.dim || slices.Min(o.Period) < 1):
		return fmt.Errorf("msfem: the period %v needs a positive number for each of %d axes", o.Period, p.grid.dim)
	case o.Period == nil && !o.Streaming:
		return checkSize("basis, which streaming would not keep,", "values", float64(p.Len())*float64(p.corners()*p.nodes()), MaxValues)
	}
	return nil
}

// build fills the space for a medium. It reuses the storage of an earlier call,
// which must have had the same partition.
func (s *Space) build(ctx context.Context, medium *Medium) error {
	p := medium.partition
	if s.method == nil {
		return errNoMethod
	}
	if err := s.opts.check(p); err != nil {
		return err
	}
	s.medium = medium
	elements, witnesses := s.distinct(), s.witnesses()
	if witnesses != nil {
		elements = append(elements, witnesses...)
		slices.Sort(elements)
	}
	if s.pieces == nil {
		s.pieces = make([]*piece, p.Len())
		storage := make([]piece, len(elements))
		for i, e := range elements {
			s.pieces[e] = &storage[i]
		}
	}
	for _, e := range witnesses {
		s.pieces[e] = new(piece)
	}
	if err := s.integrate(ctx, elements); err != nil {
		return err
	}
	if err := s.repeat(witnesses); err != nil {
		return err
	}
	if s.opts.Average {
		s.average()
	}
	return s.assemble(ctx)
}

// integrate runs the method and fills the pieces of the elements.
func (s *Space) integrate(ctx context.Context, elements []int) error {
	var lock sync.Mutex
	pending, done := make([]bool, len(s.pieces)), 0
	for _, e := range elements {
		pending[e] = true
	}
	claim := func(e int) bool {
		lock.Lock()
		defer lock.Unlock()
		if e < 0 || e >= len(pending) || !pending[e] {
			return false
		}
		pending[e] = false
		return true
	}
	err := s.method.Build(ctx, Job{s.medium, elements, s.opts.Workers, func(e Element) error {
		if !claim(e.Index) {
			return fmt.Errorf("msfem: the method emitted element %d twice, or unasked", e.Index)
		}
		if err := s.fill(s.pieces[e.Index], e); err != nil {
			return err
		}
		lock.Lock()
		defer lock.Unlock()
		if done++; s.opts.Progress != nil {
			s.opts.Progress(done, len(elements))
		}
		return ctx.Err()
	}})
	if err == nil && done < len(elements) {
		if e := slices.Index(pending, true); e >= 0 {
			return fmt.Errorf("msfem: the method did not emit element %d", e)
		}
		return errors.New("msfem: the method ignored an error of Emit")
	}
	return err
}

// assemble sums the element matrices, in the old pattern if the indices are as before.
func (s *Space) assemble(ctx context.Context) error {
	s.symmetric = !slices.ContainsFunc(s.pieces, func(c *piece) bool { return !c.galerkin })
	if s.matrix == nil || slices.ContainsFunc(s.pieces, func(c *piece) bool { return c.renumbered }) {
		if err := s.findPattern(ctx); err != nil {
			return err
		}
	}
	s.sum(s.matrix.Values(), func(e int) []float64 { return s.pieces[e].matrix })
	return nil
}

func (s *Space) sum(values []float64, matrix func(e int) []float64) {
	clear(values)
	entries := s.entries
	for e := range s.pieces {
		local := matrix(e)
		for i, v := range local {
			values[entries[i]] += v
		}
		entries = entries[len(local):]
	}
}

// trialIndices returns the numbers of the trial functions on an element.
func (s *Space) trialIndices(e int) []int32 {
	return s.Partition().indices(e, s.pieces[e].trial.Indices)
}
func (s *Space) testIndices(e int) []int32 { return s.Partition().indices(e, s.pieces[e].test.Indices) }

// Len returns the length of a function: the number of coarse vertices, plus that of
// the functions that enrich the space.
func (s *Space) Len() int { return s.len }

// Medium returns the medium of the space.
func (s *Space) Medium() *Medium { return s.medium }

// Partition returns the partition of the medium.
func (s *Space) Partition() *Partition { return s.medium.partition }

// Stiffness returns the matrix Σ ∫k∇φⱼ·∇ψᵢ over the elements, for trial functions φ
// and test functions ψ, before any boundary condition. It must not be modified.
func (s *Space) Stiffness() *linalg.CSR { return s.matrix }

// Build implements [Method] by emitting the functions of s. So a method can inspect
// or enrich a space, and a basis can serve another medium on the same partition.
func (s *Space) Build(ctx context.Context, job Job) error {
	if job.Medium.partition != s.Partition() {
		return errors.New("msfem: the space belongs to another partition")
	}
	return s.each(ctx, job.Elements, job.Workers, func(e Element) error {
		e.K = nil
		return job.Emit(e)
	})
}

// each visits the functions on the elements, from many goroutines.
func (s *Space) each(ctx context.Context, elements []int, workers int, visit func(Element) error) error {
	switch {
	case !s.opts.Streaming:
		return parallel.For(ctx, workers, len(elements), func(_, i int) error {
			c := s.pieces[elements[i]]
			return visit(Element{Index: elements[i], Trial: c.trial, Test: c.test, Intent: c.intent})
		})
	case s.method == nil:
		return errors.New("msfem: a streaming space was saved without its functions, so it has no fine-scale output")
	}
	return s.method.Build(ctx, Job{s.medium, elements, workers, visit})
}
