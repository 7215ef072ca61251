package stochastic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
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

// restricted returns the operator of a group, and the mean of it.
func (b *builder) restricted(g *group) (a *galerkin.Operator[float64], mean *linalg.CSR, err error) {
	spatial := make([]*linalg.CSR, len(b.stiffness))
	for m, k := range b.stiffness {
		spatial[m] = k.Submatrix(g.nodes, g.nodes)
	}
	a, err = b.operator(g.terms, spatial)
	return a, spatial[0], err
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
	// The whole factor has terms² times the entries of a spatial one.
	direct := terms <= 12 && terms*terms*n <= 1<<20>>(2*max(b.space.Mesh().Dim()-2, 0))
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

// A patchSolver finds the functions of one vertex after another. A patch has far more
// constraints than functions, so it avoids S and runs conjugate gradients among the
// functions with zero moments. The preconditioner is the same constrained minimisation
// for the mean coefficient, which separates into one spatial problem for each term
// (Gould, Hribar and Nocedal, "On the solution of equality constrained quadratic
// programming problems arising in optimization", 2001).
type patchSolver struct {
	nodes, measured int // the length of a term, and the number of terms with constraints
	mean            *linalg.Cholesky
	minimizer       energy.Minimizer // for the mean

	constraints *linalg.CSR      // the independent rows B of those of the minimizer
	gram        *linalg.Cholesky // of BBᵀ

	cg                                 linalg.CG
	u, load, step, data, moments, pull []float64
}

func (s *patchSolver) solve(ctx context.Context, b *builder, i int) error {
	g := b.functions.groups[i]
	a, mean, err := b.restricted(g)
	if err != nil {
		return err
	}
	var rows []int // the hats that overlap the patch, with those on its rim
	for _, e := range b.patches[i] {
		for _, v := range b.partition.Coarse().Cell(e) {
			if row, free := slices.BinarySearch(b.vertices, int(v)); free {
				rows = append(rows, row)
			}
		}
	}
	slices.Sort(rows)
	rows = slices.Compact(rows)
	s.nodes, s.measured = len(g.nodes), g.count
	if err := s.factor(ctx, mean, b.measure.Submatrix(rows, g.nodes)); err != nil {
		return err
	}
	start, data := make([]float64, s.nodes), make([]float64, len(rows))
	for at, row := range rows {
		data[at] = b.targets.At(i, row)
	}
	if err := s.minimizer.Minimize(start, data, 1); err != nil {
		return err
	}
	scalar.Grow(&s.data, g.count*len(rows))
	for k := range g.count {
		clear(scalar.Grow(&s.u, len(g.terms)*s.nodes))
		copy(s.u[k*s.nodes:], start)
		if err := s.relax(ctx, a, b.opts.Tolerance); err != nil {
			return err
		}
		g.set(k, s.u)
	}
	return nil
}

func (s *patchSolver) factor(ctx context.Context, mean, constraints *linalg.CSR) (err error) {
	if s.mean, err = linalg.FactorCholesky(ctx, mean); err != nil {
		return err
	}
	if err := s.minimizer.Factor(s.mean, constraints, nil); err != nil {
		return err
	}
	gram, err := linalg.Product(constraints, constraints.Transpose())
	if err != nil {
		return err
	}
	kept, err := lowrank.Independent(ctx, gram, lowrank.IndependentOptions{})
	if err != nil {
		return err
	}
	s.constraints = constraints.Submatrix(kept, nil)
	scalar.Grow(&s.moments, len(kept))
	scalar.Grow(&s.pull, s.nodes)
	s.gram, err = linalg.FactorCholesky(ctx, gram.Submatrix(kept, kept))
	return err
}

// relax takes s.u to the function of least energy with the same moments.
func (s *patchSolver) relax(ctx context.Context, a linalg.Operator, tolerance float64) error {
	n := len(s.u)
	load, step := scalar.Grow(&s.load, n), scalar.Grow(&s.step, n)
	a.Apply(load, s.u)
	whole := scalar.Norm(load)
	if err := s.removeReactions(load); err != nil {
		return err
	}
	// The tolerance refers to the whole force, since what is left may be mere rounding.
	left := scalar.Norm(load)
	if left <= tolerance*whole {
		return nil
	}
	var failure error
	s.cg.Tolerance, s.cg.MaxIterations = tolerance*whole/left, 5000
	s.cg.Preconditioner = linalg.NewOperator(n, n, func(dst, x []float64) {
		copy(dst, x)
		clear(s.data)
		split := s.measured * s.nodes
		failure = cmp.Or(failure, s.minimizer.Minimize(dst[:split], s.data, s.measured))
		if free := slices.Collect(slices.Chunk(dst[split:], s.nodes)); len(free) > 0 {
			failure = cmp.Or(failure, s.mean.SolveMany(free, free))
		}
	})
	clear(step)
	_, err := s.cg.Solve(ctx, step, linalg.NewOperator(n, n, func(dst, x []float64) {
		a.Apply(dst, x)
		failure = cmp.Or(failure, s.removeReactions(dst))
	}), load)
	scalar.Axpy(s.u, -1, step)
	return cmp.Or(failure, err)
}

// removeReactions subtracts from a force the part Bᵀλ that the constraints bear.
func (s *patchSolver) removeReactions(force []float64) error {
	for term := range slices.Chunk(force[:s.measured*s.nodes], s.nodes) {
		s.constraints.Apply(s.moments, term)
		if err := s.gram.Solve(s.moments, s.moments); err != nil {
			return err
		}
		s.constraints.ApplyTranspose(s.pull, s.moments)
		scalar.Axpy(term, -1, s.pull)
	}
	return nil
}
