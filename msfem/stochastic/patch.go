package stochastic

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/dense"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
	"github.com/chaoscale/chaoscale/msfem/internal/energy"
)

// A patchSolver finds the functions of one vertex after another. A patch has far more
// constraints than functions, so it avoids S and runs conjugate gradients among the
// functions with zero moments (Gould, Hribar and Nocedal, "On the solution of equality
// constrained quadratic programming problems arising in optimization", 2001).
//
// The preconditioner is the same constrained minimisation for one product G ⊗ E[K]
// (Ullmann, "A Kronecker product preconditioner for stochastic Galerkin finite element
// discretizations", 2010). With G⁻¹ = UᵀU the change of basis Uᵀ is lower triangular, so it
// keeps the measured terms among themselves, and leaves one spatial problem for each term.
type patchSolver struct {
	nodes, measured int // the length of a term, and the number of terms with constraints
	mean            *linalg.Cholesky
	mixing          simd.Matrix // U, or empty for G = I
	constraints     *linalg.CSR
	minimizer       energy.Minimizer // for the mean

	independent *linalg.CSR      // rows B that span the constraints
	gram        *linalg.Cholesky // of BBᵀ

	cg                                                linalg.CG
	u, load, step, mixed, excess, data, moments, pull []float64
}

// maxMixed is the most terms for which the dense products with U repay their cost.
const maxMixed = 128

func (s *patchSolver) solve(ctx context.Context, b *builder, i int) error {
	g := b.functions.groups[i]
	a, spatial, err := b.restricted(g)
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
	if err := cmp.Or(s.factor(ctx, spatial[0], b.measure.Submatrix(rows, g.nodes)), s.setMixing(b.couplings, g.terms, spatial)); err != nil {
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
	s.constraints, s.independent = constraints, constraints.Submatrix(kept, nil)
	scalar.Grow(&s.moments, len(kept))
	scalar.Grow(&s.pull, s.nodes)
	s.gram, err = linalg.FactorCholesky(ctx, gram.Submatrix(kept, kept))
	return err
}

// setMixing takes for G the average over the nodes of Σ Gₘ·Kₘ(i, i)/K₀(i, i), each of
// which is positive definite.
func (s *patchSolver) setMixing(couplings []*linalg.CSR, terms []int, spatial []*linalg.CSR) error {
	n, mean := len(terms), spatial[0].Diagonal()
	if s.mixing = (simd.Matrix{}); n > maxMixed {
		return nil
	}
	g, identity := mat.NewDense(n, n, nil), mat.NewDiagDense(n, slices.Repeat([]float64{1}, n))
	for m, k := range spatial {
		ratios := k.Diagonal()
		floats.Div(ratios, mean)
		weight := floats.Sum(ratios) / float64(len(ratios))
		couplings[m].Submatrix(terms, terms).DoNonZero(func(i, j int, v float64) { g.Set(i, j, g.At(i, j)+weight*v) })
	}
	factor, err := dense.FactorCholesky(g)
	if err != nil {
		return err
	}
	if err := factor.Solve(g, identity); err != nil {
		return err
	}
	if factor, err = dense.FactorCholesky(g); err != nil {
		return err
	}
	g.Copy(factor.U())
	s.mixing = simd.RowMajor(g.RawMatrix().Data, n, n, n)
	return nil
}

func (s *patchSolver) precondition(dst, x []float64) error {
	if s.mixing.Rows == 0 {
		copy(dst, x)
		return s.solveMean(dst)
	}
	asRows := func(v []float64) simd.Matrix { return simd.RowMajor(v, s.mixing.Rows, s.nodes, s.nodes) }
	mixed := scalar.Grow(&s.mixed, len(x))
	simd.Mul(asRows(mixed), 1, s.mixing, asRows(x))
	err := s.solveMean(mixed)
	simd.Mul(asRows(dst), 1, s.mixing.T(), asRows(mixed))
	return err
}

// solveMean turns loads into the minimisers for the mean coefficient, with zero moments in
// the measured terms. All terms share one pass over the factor.
func (s *patchSolver) solveMean(u []float64) error {
	terms := slices.Collect(slices.Chunk(u, s.nodes))
	if err := s.mean.SolveMany(terms, terms); err != nil {
		return err
	}
	count, _ := s.constraints.Dims()
	for l, term := range terms[:s.measured] {
		s.constraints.Apply(s.data[l*count:][:count], term)
	}
	excess := scalar.Grow(&s.excess, s.measured*s.nodes)
	clear(excess)
	err := s.minimizer.Minimize(excess, s.data, s.measured)
	scalar.Axpy(u[:len(excess)], -1, excess)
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
		failure = cmp.Or(failure, s.precondition(dst, x))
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
		s.independent.Apply(s.moments, term)
		if err := s.gram.Solve(s.moments, s.moments); err != nil {
			return err
		}
		s.independent.ApplyTranspose(s.pull, s.moments)
		scalar.Axpy(term, -1, s.pull)
	}
	return nil
}
