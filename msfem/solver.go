package msfem

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// A Solver is the online stage: the coarse matrix of a space, with boundary
// conditions, factored once for any number of sources. It is safe for concurrent use.
//
// Where no Dirichlet condition fixes the level of u, its mean is zero, and data that
// allow no solution give a [*fem.IncompatibleError]. Functions that depend on others are
// left out, and counted by [Solver.Dropped].
type Solver struct {
	space    *Space
	matrix   *linalg.CSR
	boundary *boundary
	*reduction
	floating bool // one vertex is held at zero, although no condition says so
	dropped  int
	inflow   []float64 // the load of the Neumann data
	given    []float64 // the function with the Dirichlet data
	lift     []float64 // matrix·given
}

// A reduction is the factored matrix of the unknowns.
type reduction struct {
	unknowns []int
	full     *linalg.Pattern
	reduced  *linalg.CSR
	sources  []int32 // of each entry of reduced in the full matrix
	factors  interface {
		Factor(context.Context, *linalg.CSR) error
		Solve(dst, b []float64) error
	}
	symmetric bool
}

// Solve returns the solution of -div(k∇u) = f. For several sources, use a [Solver].
func (s *Space) Solve(ctx context.Context, f fem.Func, conditions ...Condition) (*Solution, error) {
	solver, err := s.NewSolver(ctx, conditions...)
	if err != nil {
		return nil, err
	}
	return solver.Solve(f)
}

// NewSolver returns the solver of -div(k∇u) = f under the conditions, which must
// agree with the [Intent] of the space if it has one.
func (s *Space) NewSolver(ctx context.Context, conditions ...Condition) (*Solver, error) {
	return s.NewSolverFor(ctx, s.matrix, conditions...)
}

// NewSolverFor is like [Space.NewSolver] for another matrix on the space, such as
// that of a time step. It keeps a, which must not change.
func (s *Space) NewSolverFor(ctx context.Context, a *linalg.CSR, conditions ...Condition) (*Solver, error) {
	rows, cols := a.Dims()
	checkLength("a column of the matrix", rows, s.len)
	checkLength("a row of the matrix", cols, s.len)
	b, err := newBoundary(s.Partition(), conditions)
	if err != nil {
		return nil, err
	}
	solver := &Solver{space: s, matrix: a, boundary: b, reduction: new(reduction)}
	if err := solver.prepare(ctx); err != nil {
		return nil, err
	}
	return solver, nil
}

// With returns a solver with other boundary data and the same factors. The
// Dirichlet conditions must cover the same facets as before.
func (s *Solver) With(conditions ...Condition) (*Solver, error) {
	b, err := newBoundary(s.space.Partition(), conditions)
	if err != nil {
		return nil, err
	}
	if !slices.Equal(sorted(b.held), sorted(s.boundary.held)) {
		return nil, errors.New("msfem: the Dirichlet conditions cover other facets than before, which needs a new solver")
	}
	if err := s.space.intent().check(b); err != nil {
		return nil, err
	}
	next := &Solver{space: s.space, matrix: s.matrix, boundary: b, reduction: s.reduction, floating: s.floating, dropped: s.dropped}
	if err := next.impose(); err != nil {
		return nil, err
	}
	return next, nil
}

// Unknowns returns the size of the coarse system.
func (s *Solver) Unknowns() int {
	if s.floating {
		return len(s.unknowns) + 1
	}
	return len(s.unknowns)
}

// prepare factors the matrix and imposes the boundary data.
func (s *Solver) prepare(ctx context.Context) error {
	if err := s.space.intent().check(s.boundary); err != nil {
		return err
	}
	unknowns, floating, err := s.findUnknowns()
	if err != nil {
		return err
	}
	symmetric := s.space.symmetric
	if s.matrix != s.space.matrix {
		symmetric = s.matrix.CheckSymmetric() == nil
	}
	s.floating = floating
	if err := s.factorIndependent(ctx, unknowns, symmetric); err != nil {
		return err
	}
	return s.impose()
}

// factor factors the matrix of the unknowns, with the analysis of an earlier call if that still fits.
func (s *Solver) factor(ctx context.Context, unknowns []int, symmetric bool) (err error) {
	if s.full != s.matrix.Pattern() || s.symmetric != symmetric || !slices.Equal(s.unknowns, unknowns) {
		if s.reduction, err = newReduction(s.matrix.Pattern(), unknowns, symmetric); err != nil {
			s.reduction = new(reduction)
			return fmt.Errorf("msfem: the coarse matrix: %w", err)
		}
	}
	if len(unknowns) == 0 {
		return nil
	}
	values, all := s.reduced.Values(), s.matrix.Values()
	for at, from := range s.sources {
		values[at] = all[from]
	}
	err = s.factors.Factor(ctx, s.reduced)
	if pivot, ok := errors.AsType[*linalg.PivotError](err); ok {
		return fmt.Errorf("msfem: the coarse matrix is singular or indefinite at function %d, which may be cut off from all Dirichlet conditions: %w", unknowns[pivot.Row], err)
	}
	return err
}

// findUnknowns returns the functions that exist and are free.
func (s *Solver) findUnknowns() (unknowns []int, floating bool, err error) {
	space, b := s.space, s.boundary
	const isTrial, isTest, isHeld = 1, 2, 4
	roles := make([]uint8, space.len)
	for e := range space.pieces {
		for _, j := range space.trialIndices(e) {
			roles[j] |= isTrial
		}
		for _, i := range space.testIndices(e) {
			roles[i] |= isTest
		}
	}
	for _, f := range b.held {
		t := b.partition.template(f.Cell)
		for _, c := range t.Outline.Shape.Side(f.Side) {
			if v := b.partition.coarse.Cell(f.Cell)[c]; roles[v] != 0 && !slices.Contains(space.trialIndices(f.Cell), v) {
				return nil, false, fmt.Errorf("msfem: function %d is missing from element %d at its own vertex; functions that belong to no vertex must be numbered from %d", v, f.Cell, len(b.fixed))
			}
		}
		for r, i := range space.testIndices(f.Cell) {
			trace := space.pieces[f.Cell].traces[r*len(t.Boundary):]
			if int(i) >= len(b.fixed) && slices.ContainsFunc(t.Sides()[f.Side].Places, func(at int) bool { return trace[at] != 0 }) {
				roles[i] |= isHeld
			}
		}
	}
	unknowns = make([]int, 0, space.len)
	for i, role := range roles {
		switch {
		case role == 0 || role&isHeld != 0 || i < len(b.fixed) && b.fixed[i]:
		case role != isTrial|isTest:
			return nil, false, fmt.Errorf("msfem: function %d is among the trial or the test functions, but not both", i)
		default:
			unknowns = append(unknowns, i)
		}
	}
	if len(b.held) > 0 || len(unknowns) == 0 || unknowns[0] >= len(b.fixed) || !s.annihilatesConstants() {
		return unknowns, false, nil
	}
	stiffest := 0
	for at, i := range unknowns {
		if i < len(b.fixed) && s.matrix.At(i, i) > s.matrix.At(unknowns[stiffest], unknowns[stiffest]) {
			stiffest = at
		}
	}
	return slices.Delete(unknowns, stiffest, stiffest+1), true, nil
}

// annihilatesConstants reports whether the matrix takes the sum of the nodal functions to zero.
func (s *Solver) annihilatesConstants() bool {
	tolerance := 1e-12 // so that a little mass counts
	if s.matrix == s.space.matrix {
		tolerance = 1e-6 // what a recombination may leave
	}
	for i := range s.space.len {
		cols, values := s.matrix.Row(i)
		sum := 0.0
		for at, j := range cols {
			if int(j) < len(s.boundary.fixed) {
				sum += values[at]
			}
		}
		if math.Abs(sum) > tolerance*floats.Norm(values, 1) {
			return false
		}
	}
	return true
}

func newReduction(full *linalg.Pattern, unknowns []int, symmetric bool) (*reduction, error) {
	r := &reduction{full: full, unknowns: unknowns, symmetric: symmetric}
	if len(unknowns) == 0 {
		return r, nil
	}
	numbered := linalg.NewCSR(full, nil)
	for at := range numbered.Values() {
		numbered.Values()[at] = float64(at)
	}
	r.reduced = numbered.Submatrix(unknowns, unknowns)
	r.sources = make([]int32, r.reduced.Pattern().Len())
	for at, from := range r.reduced.Values() {
		r.sources[at] = int32(from)
	}
	if symmetric {
		analysis, err := linalg.Analyze(r.reduced.Pattern(), linalg.AnalysisOptions{})
		if err != nil {
			return nil, err
		}
		r.factors = linalg.NewCholesky(analysis)
		return r, nil
	}
	plan, err := linalg.NewPlan(linalg.LU, r.reduced.Pattern(), linalg.AnalysisOptions{})
	if err != nil {
		return nil, err
	}
	r.factors, err = linalg.NewFactorization[float64](plan, linalg.FactorOptions{})
	return r, err
}

// impose computes what the boundary data add to every load.
func (s *Solver) impose() error {
	space, n := s.space, s.space.len
	s.inflow, s.given, s.lift = local.Resize(s.inflow, n), local.Resize(s.given, n), local.Resize(s.lift, n)
	clear(s.inflow)
	clear(s.given)
	for v, g := range s.boundary.values {
		if s.given[v] = g; g != 0 && len(space.matrix.Pattern().Row(v)) == 0 {
			return fmt.Errorf("msfem: the space has no function to carry the Dirichlet value at vertex %d", v)
		}
	}
	s.matrix.Apply(s.lift, s.given)
	for _, in := range s.boundary.inflows {
		for r, i := range space.testIndices(in.facet.Cell) {
			s.inflow[i] += simd.Dot(space.pieces[in.facet.Cell].traces[r*len(in.load):][:len(in.load)], in.load)
		}
	}
	return nil
}

// Solve returns the solution for the source f, whose load is that of [Space.Load].
func (s *Solver) Solve(f fem.Func) (*Solution, error) {
	u := s.reset(new(Solution))
	if err := s.space.addLoad(u.load, f); err != nil {
		return nil, err
	}
	return s.finish(u)
}

// SolveLoad returns the solution for a load with an entry for each test function,
// such as that of [Space.FineLoad].
func (s *Solver) SolveLoad(load []float64) (*Solution, error) {
	checkLength("the load", len(load), s.space.len)
	if err := checkFinite("load", load); err != nil {
		return nil, err
	}
	u := s.reset(new(Solution))
	floats.Add(u.load, load)
	return s.finish(u)
}

// reset gives u the boundary data.
func (s *Solver) reset(u *Solution) *Solution {
	u.solver, u.Coefficients, u.load = s, append(u.Coefficients[:0], s.given...), append(u.load[:0], s.inflow...)
	return u
}

// finish solves for the unknowns of u.
func (s *Solver) finish(u *Solution) (*Solution, error) {
	if s.floating {
		if err := s.balance(u.load); err != nil {
			return nil, err
		}
	}
	w := scratchPool.Get().(*scratch)
	defer scratchPool.Put(w)
	w.u = local.Resize(w.u, len(s.unknowns))
	for at, i := range s.unknowns {
		w.u[at] = u.load[i] - s.lift[i]
	}
	if len(s.unknowns) > 0 {
		if err := s.factors.Solve(w.u, w.u); err != nil {
			return nil, fmt.Errorf("msfem: the coarse solve: %w", err)
		}
	}
	for at, i := range s.unknowns {
		u.Coefficients[i] = w.u[at]
	}
	if s.floating {
		vertices := u.Vertices()
		one := make([]float64, s.space.len)
		floats.AddConst(1, one[:len(vertices)])
		floats.AddConst(-u.Integral()/s.space.integral(one), vertices)
	}
	return u, nil
}

// balance removes from a load, as an even source, an imbalance that quadrature
// explains: that of the coarse elements for the source, and of the fine ones for inflows.
func (s *Solver) balance(load []float64) error {
	p := s.space.Partition()
	nodal := load[:p.coarse.NumVertices()]
	sum, total := floats.Sum(nodal), floats.Norm(nodal, 1)
	source := floats.Distance(nodal, s.inflow[:len(nodal)], 1)
	share := func(cells float64) float64 { return math.Pow(cells, -2/float64(p.coarse.Dim())) / 10 } // h²/10
	coarse, fine := share(float64(p.Len())), share(float64(p.Len())*float64(p.templates[0].Cells))
	if math.Abs(sum) > max(coarse*min(2*source, total), max(fine, 1e-9)*total) {
		return &fem.IncompatibleError{Imbalance: math.Abs(sum), Total: total}
	}
	even, err := s.space.Load(fem.Constant(1))
	floats.AddScaled(load, -sum/floats.Sum(even[:len(nodal)]), even)
	return err
}
