package fem

import (
	"cmp"
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/linalg"
)

// solverGroup is how many systems are prepared and solved while they are in cache.
const solverGroup = 8

// A Solver solves one [Diffusion] problem for many coefficients, through the
// batched Cholesky factorisation. It is not safe for concurrent use; make one
// for each goroutine.
type Solver struct {
	problem *Diffusion
	batch   *linalg.BatchCholesky
	padded  [][]float64 // coefficients followed by the 1 that multiplies the Robin terms
}

// newValueMap returns the map from a coefficient, padded if need be, to the matrix.
func (d *Diffusion) newValueMap() (*linalg.CSR, error) {
	sp, err := d.sparsity()
	if err != nil {
		return nil, err
	}
	m, err := newValueMap(d.operator, sp)
	if err != nil {
		return nil, err
	}
	for _, p := range d.floating {
		_, weights := m.Row(d.diagonal(sp, p.entries[0]))
		floats.Scale(2, weights)
	}
	if len(d.robin) == 0 {
		return m, nil
	}
	var entries []int
	var values []float64
	d.eachRobin(sp.pattern, func(entry int, value float64) { entries, values = append(entries, entry), append(values, value) })
	robin, err := linalg.FromTriplets(sp.pattern.Len(), 1, entries, make([]int, len(entries)), values)
	if err != nil {
		return nil, err
	}
	return Block([][]*linalg.CSR{{m, robin}})
}

func (d *Diffusion) newTemplate() (*linalg.BatchCholesky, error) {
	valueMap, err := d.valueMap()
	if err != nil {
		return nil, err
	}
	sp, _ := d.sparsity() // the value map has it
	analysis, err := linalg.Analyze(sp.pattern, linalg.AnalysisOptions{})
	if err != nil {
		return nil, err
	}
	return linalg.NewBatchCholesky(analysis, linalg.BatchOptions{ValueMap: valueMap})
}

// Plan makes the assembly plan that all solvers of the problem share, if there is
// none yet. A problem that is solved once needs none, so it is otherwise left to
// the first NewSolver.
func (d *Diffusion) Plan() error {
	_, err := d.valueMap()
	return err
}

// NewSolver returns a solver. All solvers of a problem share one analysis,
// which the first call makes.
func (d *Diffusion) NewSolver() (*Solver, error) {
	template, err := d.template()
	if err != nil {
		return nil, err
	}
	return &Solver{problem: d, batch: template.Clone()}, nil
}

// Solve sets u[s] to the solution for the coefficient k[s]. A solution does not
// depend on the rest of the batch. After its first call Solve does not allocate.
//
// Systems that fail are listed in a [*linalg.BatchError] and their solutions
// are NaN; the others are solved.
func (s *Solver) Solve(ctx context.Context, u, k [][]float64) error {
	d := s.problem
	checkLength("u", len(u), len(k))
	var failed *linalg.BatchError
	for from := 0; from < len(k); from += solverGroup {
		to := min(from+solverGroup, len(k))
		var sides [solverGroup][]float64
		var errs [solverGroup]error
		for i, k := range k[from:to] {
			checkLength("a solution", len(u[from+i]), d.operator.space.Len())
			checkLength("the coefficient", len(k), d.operator.len())
			sides[i] = u[from+i][:len(d.load)]
			d.rightSide(sides[i], k)
		}
		if err := s.batch.FactorSolve(ctx, sides[:to-from], s.inputs(k[from:to]), sides[:to-from]); err != nil {
			group, ok := errors.AsType[*linalg.BatchError](err)
			if !ok {
				return err
			}
			for at, i := range group.Systems {
				errs[i] = group.Errors[at]
			}
		}
		for i, u := range u[from:to] {
			// The coefficient is checked last, when it is in cache.
			if errs[i] = cmp.Or(d.operator.checkDefinite(k[from+i]), errs[i]); errs[i] == nil {
				d.Expand(u, sides[i])
				continue
			}
			if failed == nil {
				failed = new(linalg.BatchError)
			}
			failed.Systems, failed.Errors = append(failed.Systems, from+i), append(failed.Errors, errs[i])
			for j := range u {
				u[j] = math.NaN()
			}
		}
	}
	if failed != nil {
		return failed
	}
	return nil
}

func (s *Solver) inputs(k [][]float64) [][]float64 {
	if len(s.problem.robin) == 0 {
		return k
	}
	for i, k := range k {
		if i == len(s.padded) {
			s.padded = append(s.padded, make([]float64, len(k)+1))
		}
		s.padded[i][copy(s.padded[i], k)] = 1
	}
	return s.padded[:len(k)]
}
