package dsm

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/auto"
)

// A Sample is one value of the random inputs.
type Sample struct {
	// Index is its place in the rule of the [Form], or -1 if it is not of that rule.
	Index  int
	Inputs []float64 // must not be changed or retained
}

// A Query holds the data of one solve, which are not random. A nil slice is zero.
type Query[T linalg.Scalar] struct {
	Load     []T // for each node: ∫f·φᵢ, and any flux through the boundary
	Boundary []T // the value at each of [Problem.Fixed]

	origin *Problem[T] // whose Query method made it, or nil
}

// A Problem is the random system K(ω)·u = load in one spatial discretisation. K has
// a row and a column for every node, the fixed ones included, and need not be
// symmetric. The functions may be called concurrently.
type Problem[T linalg.Scalar] struct {
	// Matrix returns K for a sample, always with the same pattern.
	Matrix func(s Sample) (*linalg.CSROf[T], error)
	// Mass is the matrix of the L² inner product.
	Mass *linalg.CSR
	// Fixed lists the nodes with Dirichlet data, in ascending order.
	Fixed []int
	// Trials are the queries that train the basis. The first starts it.
	Trials []Query[T]

	// Solve, if not nil, replaces the built-in direct solver: it sets u[k], on all
	// nodes, to the solution of queries[k] for a sample.
	Solve func(ctx context.Context, u [][]T, s Sample, queries []Query[T]) error
	// Galerkin, if not nil, returns the operator of K in a polynomial basis. The
	// Galerkin form needs it, and the collocation form then has exact blocks.
	Galerkin func(ctx context.Context, basis *chaos.Basis) (*galerkin.Operator[T], error)
	// Space, if not nil, has the nodes. It serves [Problem.Query] and
	// [TrainMultilevel], and lets [Load] compare their positions.
	Space *fem.Space

	medium *medium // of a ready diffusion problem, or nil
}

// A MeshError reports a basis or a problem that meets the data of another mesh.
type MeshError struct{ Difference string }

func (e *MeshError) Error() string { return "dsm: the data belong to another mesh: " + e.Difference }

// A SampleError reports a sample whose matrix or solution could not be had.
type SampleError struct {
	Sample Sample
	Err    error
}

func (e *SampleError) Error() string {
	return fmt.Sprintf("dsm: the sample with inputs %.4g failed: %v", e.Sample.Inputs, e.Err)
}

// Unwrap returns the cause.
func (e *SampleError) Unwrap() error { return e.Err }

// A model is a checked copy of a problem.
type model[T linalg.Scalar] struct {
	Problem[T]
	nodes   int
	free    []int
	solvers parallel.Pool[*auto.Solver[T]]
}

func newModel[T linalg.Scalar](p *Problem[T]) (*model[T], error) {
	if p == nil || p.Mass == nil {
		return nil, errors.New("dsm: the problem or its mass matrix is nil")
	}
	m := &model[T]{Problem: *p}
	m.Fixed = append([]int{}, p.Fixed...) // to Submatrix, nil would mean all
	var cols int
	if m.nodes, cols = p.Mass.Dims(); cols != m.nodes || p.Space != nil && p.Space.Len() != cols {
		return nil, fmt.Errorf("dsm: the mass matrix of %d × %d is not square, or does not fit the space", m.nodes, cols)
	}
	rest := m.Fixed
	for i := range m.nodes {
		if len(rest) > 0 && rest[0] == i {
			rest = rest[1:]
		} else {
			m.free = append(m.free, i)
		}
	}
	if len(rest) > 0 {
		return nil, fmt.Errorf("dsm: fixed node %d is out of order or not in [0, %d)", rest[0], m.nodes)
	}
	if len(m.free) == 0 {
		return nil, errors.New("dsm: the problem has no free node")
	}
	return m, nil
}

func (m *model[T]) check(queries ...Query[T]) error {
	for k, q := range queries {
		if q.Load != nil && len(q.Load) != m.nodes {
			return &MeshError{fmt.Sprintf("load %d has %d nodes, not %d", k, len(q.Load), m.nodes)}
		}
		if q.Boundary != nil && len(q.Boundary) != len(m.Fixed) {
			return &MeshError{fmt.Sprintf("query %d has %d boundary values, not %d", k, len(q.Boundary), len(m.Fixed))}
		}
		if difference := m.compareOrigin(q); difference != "" {
			return &MeshError{fmt.Sprintf("query %d %s", k, difference)}
		}
		if i, value := scalar.FirstNonFinite(q.Load); i >= 0 {
			return fmt.Errorf("dsm: %w", &linalg.NonFiniteError{In: "loads", Row: i, Col: k, Value: value})
		}
		if i, value := scalar.FirstNonFinite(q.Boundary); i >= 0 {
			return fmt.Errorf("dsm: %w", &linalg.NonFiniteError{In: "boundary values", Row: i, Col: k, Value: value})
		}
	}
	return nil
}

// compareOrigin says how the mesh on which a query was made differs, if that is known.
func (m *model[T]) compareOrigin(q Query[T]) string {
	switch p := q.origin; {
	case p == nil:
		return ""
	case q.Boundary != nil && !slices.Equal(p.Fixed, m.Fixed):
		return "has other Dirichlet nodes"
	case p.Space == m.Space || p.Space == nil || m.Space == nil:
		return ""
	case !alike(p.positions(), m.positions()):
		return "has its nodes elsewhere"
	case p.Mass != nil && !alike(fingerprintOf(p.Mass), fingerprintOf(m.Mass)):
		return "has other cells, for its mass matrix differs"
	}
	return ""
}

func (m *model[T]) matrix(s Sample) (*linalg.CSROf[T], error) {
	if m.Matrix == nil {
		return nil, errors.New("the problem has no Matrix")
	}
	k, err := m.Matrix(s)
	if err != nil {
		return nil, err
	}
	if k == nil {
		return nil, errors.New("the matrix is nil")
	}
	if rows, cols := k.Dims(); rows != m.nodes || cols != m.nodes {
		return nil, fmt.Errorf("the matrix is %d × %d, want %d × %[3]d", rows, cols, m.nodes)
	}
	return k, nil
}

// solve sets u[k] to the solution of queries[k] for one sample.
func (m *model[T]) solve(ctx context.Context, u [][]T, s Sample, queries []Query[T]) error {
	solve := m.Solve
	if solve == nil {
		solve = m.solveDirectly
	}
	err := solve(ctx, u, s, queries)
	for k := 0; k < len(u) && err == nil; k++ {
		if i, value := scalar.FirstNonFinite(u[k]); i >= 0 {
			err = &linalg.NonFiniteError{In: "solution", Row: i, Col: k, Value: value}
		}
	}
	if err != nil && ctx.Err() == nil {
		return &SampleError{Sample{s.Index, slices.Clone(s.Inputs)}, err}
	}
	return err
}

func (m *model[T]) solveDirectly(ctx context.Context, u [][]T, s Sample, queries []Query[T]) error {
	k, err := m.matrix(s)
	if err != nil {
		return err
	}
	solver := m.solvers.Get()
	defer m.solvers.Put(solver)
	if inner := k.Submatrix(m.free, m.free); *solver == nil {
		*solver, err = auto.NewSolver(ctx, inner, auto.Options{PreferDirect: true})
	} else {
		err = (*solver).Update(ctx, inner)
	}
	if err != nil {
		return err
	}
	x := make([][]T, len(queries))
	for j, q := range queries {
		x[j] = u[j][:len(m.free)]
		if clear(u[j]); q.Boundary != nil {
			lifted := make([]T, m.nodes)
			scatter(lifted, m.Fixed, q.Boundary)
			k.Apply(u[j], lifted)
		}
		for at, i := range m.free {
			if x[j][at] = -u[j][i]; q.Load != nil {
				x[j][at] += q.Load[i]
			}
		}
	}
	if _, err := (*solver).SolveMany(ctx, x, x); err != nil {
		return err
	}
	for j, q := range queries {
		m.expand(u[j], x[j], q.Boundary)
	}
	return nil
}

// expand sets u from its values at the free nodes, which may be stored at its start,
// and at the fixed ones.
func (m *model[T]) expand(u, x, boundary []T) {
	for at, i := range slices.Backward(m.free) {
		u[i] = x[at]
	}
	for _, i := range m.Fixed {
		u[i] = 0
	}
	scatter(u, m.Fixed, boundary)
}

func scatter[T linalg.Scalar](dst []T, at []int, values []T) {
	for k, v := range values {
		dst[at[k]] = v
	}
}

// applyReal sets dst to A·x for a real matrix.
func applyReal[T linalg.Scalar](dst []T, a *linalg.CSR, x []T) {
	y, v := scalar.Floats(dst), scalar.Floats(x)
	if !scalar.IsComplex[T]() {
		a.Apply(y, v)
		return
	}
	for i := range dst {
		var re, im float64
		cols, values := a.Row(i)
		for at, j := range cols {
			re, im = re+values[at]*v[2*j], im+values[at]*v[2*j+1]
		}
		y[2*i], y[2*i+1] = re, im
	}
}

// squaredNorm returns uᴴMu, and leaves M·u in work.
func (m *model[T]) squaredNorm(u, work []T) float64 {
	applyReal(work, m.Mass, u)
	return scalar.Real(scalar.Dot(u, work))
}

// newRows returns zero vectors that lie one after another in memory.
func newRows[T linalg.Scalar](count, n int) [][]T {
	return slices.Collect(slices.Chunk(make([]T, count*n), n))
}

// maxNumbers is the most numbers in one table.
const maxNumbers = 1 << 30

func checkSize(what string, factors ...int) error {
	size := 1.0
	for _, f := range factors {
		size *= float64(f)
	}
	if size > maxNumbers {
		return &linalg.SizeError{Package: "dsm", What: what, Unit: "numbers", Size: size, Limit: maxNumbers}
	}
	return nil
}
