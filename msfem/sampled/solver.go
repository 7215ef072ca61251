package sampled

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg/dense"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
	"github.com/chaoscale/chaoscale/msfem/sampled/internal/blockqr"
)

// SolverOptions adjusts [Space.NewSolver].
type SolverOptions struct {
	// ExactBoundary makes the boundary conditions constraints, and fits only the others.
	// A basis too small to meet them first comes as near as it can, whatever that does
	// to the rest, so this suits patches that have their full basis at the boundary.
	ExactBoundary bool
}

// A Solver is the online stage: the conditions on the coefficients of a space, factored
// once for any data by a sparse QR factorisation. It is safe for concurrent use.
type Solver struct {
	space *Space
	parts []part
	fit   *blockqr.Factorization
}

// A part is what a solver keeps of one patch.
type part struct {
	trace  Trace
	traces *mat.Dense // of the basis, as rows

	// Under constraints the coefficients are liftᵀ·(boundary data) + freeᵀ·(unknowns),
	// where either matrix may be empty.
	constrained bool
	lift, free  mat.Dense

	lock   sync.Mutex
	forced Forced // made for the first source
}

// NewSolver factors the conditions. They must determine all coefficients.
func (s *Space) NewSolver(ctx context.Context, opts SolverOptions) (*Solver, error) {
	solver := &Solver{space: s, parts: make([]part, len(s.bases))}
	blocks := make([]blockqr.Block, len(s.bases))
	err := parallel.For(ctx, s.opts.Workers, len(s.bases), func(_, patch int) (err error) {
		blocks[patch], err = solver.parts[patch].prepare(ctx, s, patch, opts)
		return onPatch(patch, err)
	})
	if err != nil {
		return nil, err
	}
	_, conditions := s.problem.Dims()
	if err := solver.checkBoundary(conditions); err != nil {
		return nil, err
	}
	solver.fit, err = blockqr.Factor(ctx, conditions, blocks, s.opts.Workers)
	if rank, ok := errors.AsType[*blockqr.RankError](err); ok {
		return nil, &UndeterminedError{Patch: rank.Block}
	}
	if err != nil {
		return nil, err
	}
	return solver, nil
}

// An UndeterminedError reports conditions that leave some combination of the bases
// free, to working precision: one is missing, or has a negligible weight.
type UndeterminedError struct {
	Patch int // one on which that combination is not zero
}

func (e *UndeterminedError) Error() string {
	return fmt.Sprintf("sampled: the conditions do not determine the solution on patch %d", e.Patch)
}

func (p *part) prepare(ctx context.Context, s *Space, patch int, opts SolverOptions) (block blockqr.Block, err error) {
	if p.trace, err = s.problem.Trace(patch); err != nil {
		return block, err
	}
	functions := s.bases[patch].Functions
	values, count := functions.Dims()
	_, conditions := s.problem.Dims()
	if err := p.trace.check(values, conditions); err != nil {
		return block, err
	}
	p.traces = mat.NewDense(count, len(p.trace.Conditions), nil)
	function := make([]float64, values)
	for j := range count {
		p.trace.Matrix.Apply(p.traces.RawRowView(j), mat.Col(function, j, functions))
	}
	block = blockqr.Block{Rows: p.trace.Conditions, Columns: p.traces}
	if !opts.ExactBoundary || p.trace.Boundary == 0 {
		return block, nil
	}
	if err := p.constrain(ctx); err != nil || !p.constrained {
		return block, err
	}
	if block.Columns = new(mat.Dense); !p.free.IsEmpty() {
		dense.Mul(block.Columns, &p.free, p.traces)
	}
	return block, nil
}

// constrain splits the coefficients by the singular vectors of the boundary rows.
func (p *part) constrain(ctx context.Context) error {
	count, _ := p.traces.Dims()
	svd, err := lowrank.TruncatedSVD(ctx, p.traces.Slice(0, count, 0, p.trace.Boundary), lowrank.SVDOptions{Tolerance: 1e-11})
	if err != nil || len(svd.Values) == 0 {
		return err
	}
	p.constrained = true
	svd.V.Apply(func(_, j int, v float64) float64 { return v / svd.Values[j] }, svd.V)
	dense.Mul(&p.lift, svd.V, svd.U.T())
	if len(svd.Values) == count {
		return nil
	}
	padded := mat.NewDense(count, count, nil)
	padded.Copy(svd.U)
	qr, err := dense.FactorQR(padded)
	if err == nil {
		p.free.CloneFrom(qr.Q().Slice(0, count, len(svd.Values), count).T())
	}
	return err
}

func (s *Solver) checkBoundary(conditions int) error {
	terms := make([]int32, conditions)
	for i := range s.parts {
		for _, c := range s.parts[i].trace.Conditions {
			terms[c]++
		}
	}
	for patch := range s.parts {
		t := s.parts[patch].trace
		for _, c := range t.Conditions[:t.Boundary] {
			if terms[c] > 1 {
				return onPatch(patch, fmt.Errorf("boundary condition %d has %d terms", c, terms[c]))
			}
		}
	}
	return nil
}

// addRows adds Aᵀx to dst. A may be empty.
func addRows(dst []float64, a *mat.Dense, x []float64) {
	for i, v := range x {
		scalar.Axpy(dst, v, a.RawRowView(i))
	}
}

// subtract takes terms of the patch from their conditions.
func (p *part) subtract(residual, terms []float64) {
	for i, c := range p.trace.Conditions {
		residual[c] -= terms[i]
	}
}

func (p *part) subtractFunction(residual, coefficients []float64) {
	terms := make([]float64, len(p.trace.Conditions))
	addRows(terms, p.traces, coefficients)
	p.subtract(residual, terms)
}

// A Solution is a local solution on each patch. Neighbours agree only as well as the
// residual says.
type Solution struct {
	// Coefficients holds for each patch the factors of its basis.
	Coefficients [][]float64
	// Residual is ‖Σ Tₘuₘ - d‖₂ over its value for zero coefficients. It is the one sign
	// of bases that are too small, and the error may be many times larger.
	Residual float64
	// BoundaryResidual is the part of it that is in the boundary conditions.
	BoundaryResidual float64

	space      *Space
	particular [][]float64 // or nil
}

// On returns the values of the solution on a patch.
func (u *Solution) On(patch int) []float64 {
	functions := u.space.bases[patch].Functions
	n, _ := functions.Dims()
	values := make([]float64, n)
	for i := range values {
		values[i] = scalar.Dot(functions.RawRowView(i), u.Coefficients[patch])
	}
	if u.particular != nil {
		floats.Add(values, u.particular[patch])
	}
	return values
}

// Solve fits the bases to the data. Without a source it solves no local problem. A
// source costs one local solve on each patch, whose solvers the first such call makes
// and keeps.
func (s *Solver) Solve(ctx context.Context, data Data) (*Solution, error) {
	_, conditions := s.space.problem.Dims()
	residual := make([]float64, conditions)
	if err := s.space.problem.Target(ctx, residual, data); err != nil {
		return nil, err
	}
	u := &Solution{space: s.space, Coefficients: make([][]float64, len(s.parts))}
	if err := s.subtractSource(ctx, u, residual, data.Source); err != nil {
		return nil, err
	}
	if err := checkFinite("conditions", residual); err != nil {
		return nil, wrap(err)
	}
	size := scalar.Norm(residual)
	for patch := range s.parts {
		p := &s.parts[patch]
		if u.Coefficients[patch] = make([]float64, len(s.space.bases[patch].Values)); p.constrained {
			addRows(u.Coefficients[patch], &p.lift, p.boundary(residual))
			p.subtractFunction(residual, u.Coefficients[patch])
		}
	}
	unknowns, err := s.fit.Solve(ctx, residual)
	if err != nil {
		return nil, wrap(err)
	}
	var boundary []float64
	for patch, x := range unknowns {
		p := &s.parts[patch]
		if boundary = append(boundary, p.boundary(residual)...); p.constrained {
			addRows(u.Coefficients[patch], &p.free, x)
		} else {
			copy(u.Coefficients[patch], x)
		}
	}
	if size > 0 {
		u.Residual, u.BoundaryResidual = scalar.Norm(residual)/size, scalar.Norm(boundary)/size
	}
	return u, wrap(checkFinite("residual", []float64{u.Residual}))
}

// boundary returns the entries of the patch's boundary conditions.
func (p *part) boundary(conditions []float64) []float64 {
	entries := make([]float64, p.trace.Boundary)
	for i := range entries {
		entries[i] = conditions[p.trace.Conditions[i]]
	}
	return entries
}

// subtractSource gives u its particular solutions, and takes their traces from the residual.
func (s *Solver) subtractSource(ctx context.Context, u *Solution, residual []float64, source fem.Func) error {
	if source == nil {
		return nil
	}
	u.particular = make([][]float64, len(s.parts))
	err := parallel.For(ctx, s.space.opts.Workers, len(s.parts), func(_, patch int) (err error) {
		u.particular[patch], err = s.parts[patch].particular(ctx, s.space, patch, source)
		return onPatch(patch, err)
	})
	if err != nil {
		return err
	}
	var terms []float64
	for patch, values := range u.particular {
		p := &s.parts[patch]
		p.trace.Matrix.Apply(scalar.Grow(&terms, len(p.trace.Conditions)), values)
		p.subtract(residual, terms)
	}
	return nil
}

func (p *part) particular(ctx context.Context, s *Space, patch int, source fem.Func) ([]float64, error) {
	p.lock.Lock()
	defer p.lock.Unlock()
	if p.forced == nil {
		local, err := s.local(ctx, patch)
		if err != nil {
			return nil, err
		}
		if p.forced, _ = local.(Forced); p.forced == nil {
			return nil, errors.New("there is a source, but the local solver has no method Particular")
		}
	}
	_, n := p.trace.Matrix.Dims()
	values := make([]float64, n)
	if err := p.forced.Particular(ctx, values, source); err != nil {
		return nil, err
	}
	return values, checkFinite("particular solution", values)
}
