package msfem

import (
	"context"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// A Solution is a function of a multiscale space that solves a problem.
type Solution struct {
	// Coefficients holds the factor of each trial function.
	Coefficients []float64

	solver *Solver
	load   []float64
}

// Vertices returns the coefficients of the nodal functions, which are a function of
// degree 1 on the coarse mesh. With [Conforming] or [Nodal] functions they are the
// values of the solution at the vertices.
func (u *Solution) Vertices() []float64 {
	return u.Coefficients[:u.solver.space.Partition().coarse.NumVertices()]
}

// Integral returns ∫u, without a reconstruction.
func (u *Solution) Integral() float64 { return u.solver.space.integral(u.Coefficients) }

func (s *Space) integral(coefficients []float64) (sum float64) {
	for e, c := range s.pieces {
		for n, j := range s.trialIndices(e) {
			sum += c.integrals[n] * coefficients[j]
		}
	}
	return sum
}

// At is like [Field.At], and reconstructs only the elements that hold x.
func (u *Solution) At(ctx context.Context, x []float64) (float64, error) {
	s := u.solver.space
	places, err := s.Partition().locate(x)
	if err != nil {
		return 0, err
	}
	elements, values := make([]int, len(places)), make([][]float64, len(places))
	for i, at := range places {
		elements[i] = at.element
	}
	err = s.Visit(ctx, u.Coefficients, elements, func(e int, on []float64) error {
		values[slices.Index(elements, e)] = slices.Clone(on)
		return nil
	})
	if err != nil {
		return 0, err
	}
	return s.Partition().average(places, func(e int) []float64 { return values[slices.Index(elements, e)] })
}

// Field returns the solution on the fine mesh.
func (u *Solution) Field(ctx context.Context) (*Field, error) {
	return u.solver.space.Reconstruct(ctx, u.Coefficients)
}

// Reconstruct returns on the fine mesh the function with the given coefficients.
func (s *Space) Reconstruct(ctx context.Context, coefficients []float64) (*Field, error) {
	f, err := s.Partition().NewField(nil)
	if err != nil {
		return nil, err
	}
	err = s.Visit(ctx, coefficients, nil, func(e int, u []float64) error {
		copy(f.On(e), u)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return f, nil
}

// Visit reconstructs a function on one element after another, in bounded memory. It
// calls visit from many goroutines at once, with values that are valid during the
// call. Nil elements stands for all.
func (s *Space) Visit(ctx context.Context, coefficients []float64, elements []int, visit func(element int, u []float64) error) error {
	checkLength("the function", len(coefficients), s.len)
	if err := checkFinite("function", coefficients); err != nil {
		return err
	}
	p := s.Partition()
	if elements == nil {
		elements = p.elements()
	} else {
		elements = slices.Compact(slices.Sorted(slices.Values(elements)))
	}
	if i := slices.IndexFunc(elements, func(e int) bool { return e < 0 || e >= p.Len() }); i >= 0 {
		return fmt.Errorf("msfem: there is no element %d among %d", elements[i], p.Len())
	}
	n := p.nodes()
	return s.each(ctx, elements, s.opts.Workers, func(e Element) error {
		w := scratchPool.Get().(*scratch)
		defer scratchPool.Put(w)
		w.u = local.Resize(w.u, n)
		clear(w.u)
		for at, j := range p.indices(e.Index, e.Trial.Indices) {
			simd.Axpy(w.u, coefficients[j], e.Trial.Values[at*n:][:n])
		}
		return visit(e.Index, w.u)
	})
}

// Prolongation returns the matrix whose columns are the trial functions at the nodes
// of [Partition.Fine], as [Columns] takes them and a two-level preconditioner needs
// them. Where a function jumps it has the mean value, as in [Field.Continuous].
func (s *Space) Prolongation(ctx context.Context) (*linalg.CSR, error) {
	return s.columns(ctx, false)
}

// columns is like Prolongation for the trial or the test functions.
func (s *Space) columns(ctx context.Context, tests bool) (*linalg.CSR, error) {
	p, indices := s.Partition(), s.trialIndices
	if tests {
		indices = s.testIndices
	}
	fine, err := p.Fine()
	if err != nil {
		return nil, err
	}
	functions := make([][]float64, p.Len())
	err = s.each(ctx, p.elements(), s.opts.Workers, func(e Element) error {
		if tests && e.Test.Values != nil {
			e.Trial = e.Test
		}
		if functions[e.Index] = e.Trial.Values; s.opts.Streaming {
			functions[e.Index] = slices.Clone(e.Trial.Values)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	var rows, cols []int
	var values []float64
	nodes, sharers := make([]int, p.nodes()), make([]float64, fine.Len())
	for e := range functions {
		if err := p.Element(e).FineNodes(nodes); err != nil {
			return nil, err
		}
		for _, i := range nodes {
			sharers[i]++
		}
		for at, j := range indices(e) {
			for i, v := range functions[e][at*len(nodes):][:len(nodes)] {
				if v != 0 {
					rows, cols, values = append(rows, nodes[i]), append(cols, int(j)), append(values, v)
				}
			}
		}
	}
	for at, i := range rows {
		values[at] /= sharers[i]
	}
	return linalg.FromTriplets(fine.Len(), s.len, rows, cols, values)
}
