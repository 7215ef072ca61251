// Package collocation finds the chaos expansion of a model by running it at the
// nodes of a quadrature rule.
//
// [Sparse] is the usual choice. It does not apply one sparse rule to every
// coefficient, which would spoil the higher ones with errors of order 1. Each
// tensor rule of the grid projects onto just the polynomials that it keeps
// orthonormal, and Smolyak's formula combines those projections (Conrad and
// Marzouk, "Adaptive Smolyak pseudospectral approximations", 2013). A model that
// lies in the span of the basis is therefore recovered exactly.
//
// [Tensor] suits a few variables. [FromGrid] takes values on any sparse grid,
// such as a nested or adaptive one, or one that was run elsewhere.
// [Interpolate] offers nested nodes for any downward-closed set, and [Composite]
// spreads the indices over a hierarchy of meshes.
package collocation

import (
	"context"
	"fmt"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/mlmc/executor"
	"github.com/chaoscale/chaoscale/quadrature"
)

// Options adjusts the calls that run a model.
type Options struct {
	// Outputs is the number of values that the model gives. The default is 1.
	Outputs int
	// Workers is the number of goroutines that run the model. The default is
	// GOMAXPROCS. The result does not depend on it.
	Workers int
	// Executor spreads the runs, for instance over MPI ranks, each of which must make
	// the same call and gets the expansion. The default is [executor.Goroutines].
	Executor executor.Executor
	// Progress, if not nil, is called for each run that has ended, by one goroutine at a time.
	Progress func(done, total int)
}

// maxNumbers bounds each array: 1 GiB.
const maxNumbers = 1 << 27

func checkSize(what string, size float64, unit string, limit float64) error {
	if size > limit {
		return &linalg.SizeError{Package: "collocation", What: what, Unit: unit, Size: size, Limit: limit}
	}
	return nil
}

// Sparse returns the expansion of a model in a basis, from its values on the
// [SparseGrid] of that basis. The model gets points in the units of the laws. Its
// error, a value that is not finite, or the end of ctx stops the runs.
func Sparse(ctx context.Context, basis *chaos.Basis, model quadrature.Func, opts Options) (*chaos.Expansion, error) {
	grid, err := SparseGrid(basis)
	if err != nil {
		return nil, err
	}
	return run(ctx, basis, grid, model, opts)
}

// Tensor is like [Sparse] on the tensor Gauss rule with points[i] nodes in
// variable i. That must exceed the degree of the variable in the basis; nil
// stands for one more than each degree. More points reduce aliasing.
func Tensor(ctx context.Context, basis *chaos.Basis, points []int, model quadrature.Func, opts Options) (*chaos.Expansion, error) {
	grid, err := tensorGrid(basis, points)
	if err != nil {
		return nil, err
	}
	return run(ctx, basis, grid, model, opts)
}

// SparseGrid returns the grid of Gauss rules whose levels are the indices of the
// basis. Its Len is the number of runs that [Sparse] makes.
func SparseGrid(basis *chaos.Basis) (*quadrature.Grid, error) {
	families, set := make([]quadrature.Family, basis.Dim()), basis.Set()
	for i := range families {
		families[i] = quadrature.GaussFamily(basis.Law(i))
	}
	if isTotalDegree(set) { // its size is found without listing it
		return withPrefix(quadrature.Smolyak(families, set.MaxDegree()))
	}
	return newGrid(families, set)
}

func isTotalDegree(set *chaos.IndexSet) bool {
	size := 1
	for d := 1; d <= set.MaxDegree() && size <= set.Len(); d++ {
		size = size * (set.Dim() + d) / d
	}
	return size == set.Len() && set.Dim() > 0
}

// tensorGrid returns the grid of one term, from families whose level 1 is the whole rule.
func tensorGrid(basis *chaos.Basis, points []int) (*quadrature.Grid, error) {
	if points != nil && len(points) != basis.Dim() {
		panic(fmt.Sprintf("collocation: points has length %d, want %d", len(points), basis.Dim()))
	}
	families, nodes := make([]quadrature.Family, basis.Dim()), 1.0
	var corner chaos.Index
	for i := range families {
		n := basis.Set().MaxDegreeOf(i) + 1
		if points != nil {
			if points[i] < n {
				return nil, fmt.Errorf("collocation: variable %d has degree %d, so it needs at least %d points, not %d", i, n-1, n, points[i])
			}
			n = points[i]
		}
		families[i] = quadrature.GaussFamily(basis.Law(i))
		families[i].Points = func(level int) int { return []int{1, n, 0}[min(level, 2)] }
		if nodes *= float64(n); n > 1 {
			corner = append(corner, chaos.Power{Variable: i, Degree: 1})
		}
	}
	if err := checkSize("tensor rule", min(nodes, 1e308), "nodes", 1<<25); err != nil {
		return nil, err
	}
	levels, err := chaos.Closure(basis.Dim(), corner)
	if err != nil {
		return nil, fmt.Errorf("collocation: %w", err)
	}
	return newGrid(families, levels)
}

func newGrid(families []quadrature.Family, levels *chaos.IndexSet) (*quadrature.Grid, error) {
	entries := make([][]quadrature.LevelEntry, levels.Len())
	for k := range entries {
		for _, p := range levels.Index(k) {
			entries[k] = append(entries[k], quadrature.LevelEntry{Variable: p.Variable, Level: p.Degree})
		}
	}
	return withPrefix(quadrature.GridFromEntries(families, entries))
}

func withPrefix[T any](result T, err error) (T, error) {
	if err != nil {
		err = fmt.Errorf("collocation: %w", err)
	}
	return result, err
}
