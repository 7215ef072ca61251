package stochastic

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem/internal/energy"
)

// minimize fills in the functions.
func (b *builder) minimize(ctx context.Context) error {
	groups, finished := b.functions.groups, reporter(b.opts.Progress, len(b.functions.groups))
	if b.global {
		return b.minimizeGlobally(ctx, finished)
	}
	workers := make([]patchSolver, min(parallel.Workers(b.opts.Workers), len(groups)))
	return parallel.For(ctx, len(workers), len(groups), func(w, i int) error {
		err := workers[w].solve(ctx, b, i)
		if errors.Is(err, energy.ErrInfeasible) {
			err = fmt.Errorf("%w; the fine mesh is too coarse for these moments", err)
		}
		if err != nil {
			return fmt.Errorf("on the patch of vertex %d: %w", groups[i].vertex, err)
		}
		finished()
		return nil
	})
}

// reporter returns a function, safe for concurrent use, that counts one more task as done.
func reporter(progress func(done, total int), total int) func() {
	var lock sync.Mutex
	done := 0
	return func() {
		lock.Lock()
		defer lock.Unlock()
		if done++; progress != nil {
			progress(done, total)
		}
	}
}

// restricted returns the operator of a group, and the matrix of each field at its nodes.
func (b *builder) restricted(g *group) (a *galerkin.Operator[float64], spatial []*linalg.CSR, err error) {
	spatial = make([]*linalg.CSR, len(b.stiffness))
	for m, k := range b.stiffness {
		spatial[m] = k.Submatrix(g.nodes, g.nodes)
	}
	a, err = b.operator(g.terms, spatial)
	return a, spatial, err
}

// minimizeGlobally finds Ψ = K⁻¹BᵀS⁻¹·targets with S = BK⁻¹Bᵀ. All functions share one
// problem, so that costs one unconstrained solve for each.
func (b *builder) minimizeGlobally(ctx context.Context, finished func()) error {
	const batch = 32
	groups := b.functions.groups
	n, count, terms := len(groups[0].nodes), groups[0].count, len(groups[0].terms)
	a, _, err := b.restricted(groups[0])
	if err != nil {
		return err
	}
	// The whole factor has terms² times the entries of a spatial one, and fills most in 3D.
	limit := 1 << 20
	if b.space.Mesh().Dim() == 3 {
		limit /= 4
	}
	direct := terms <= 12 && terms*terms*n <= limit
	solver, err := galerkin.NewSolver(ctx, a, galerkin.Options{Direct: direct, Tolerance: min(b.opts.Tolerance, 1e-10), Workers: 1})
	if err != nil {
		return err
	}
	inverse := energy.SolverFunc(func(dst, loads [][]float64) error {
		size := 1
		if direct {
			size = batch
		}
		return parallel.For(ctx, b.opts.Workers, (len(dst)+size-1)/size, func(_, i int) error {
			from, to := i*size, min((i+1)*size, len(dst))
			_, err := solver.SolveMany(ctx, dst[from:to], loads[from:to])
			return err
		})
	})
	constraints, err := diagonalBlocks(b.measure.Submatrix(nil, groups[0].nodes), count, terms)
	if err != nil {
		return err
	}
	var z energy.Minimizer
	if err := z.Factor(inverse, constraints, nil); err != nil {
		return err
	}
	size, work := max(2*batch/count, 1), make([][]float64, min(parallel.Workers(b.opts.Workers), len(groups)))
	return parallel.For(ctx, len(work), (len(groups)+size-1)/size, func(w, chunk int) error {
		part, m := groups[chunk*size:min((chunk+1)*size, len(groups))], count*len(groups)
		u, data := scalar.Grow(&work[w], len(part)*count*terms*n), make([]float64, len(part)*count*m)
		clear(u)
		for f := range len(part) * count {
			cols, values := b.targets.Row(chunk*size + f/count)
			for at, j := range cols {
				data[f*m+f%count*len(groups)+int(j)] = values[at]
			}
		}
		if err := z.Minimize(u, data, len(part)*count); err != nil {
			return err
		}
		for i, g := range part {
			for k := range count {
				g.set(k, u[(i*count+k)*terms*n:])
			}
			finished()
		}
		return nil
	})
}

// diagonalBlocks returns the matrix that applies a to each of the first count of so many terms.
func diagonalBlocks(a *linalg.CSR, count, terms int) (*linalg.CSR, error) {
	m, n := a.Dims()
	var rows, cols []int
	var values []float64
	for l := range count {
		a.DoNonZero(func(i, j int, v float64) {
			rows, cols, values = append(rows, l*m+i), append(cols, l*n+j), append(values, v)
		})
	}
	return linalg.FromTriplets(count*m, terms*n, rows, cols, values)
}
