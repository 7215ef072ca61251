package msfem

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

// Dropped returns the number of functions that were left out because, to within
// rounding, they are combinations of others. Their coefficients are zero. Nodal
// functions are the last to go.
func (s *Solver) Dropped() int { return s.dropped }

// factorIndependent factors the matrix of the free functions, less any dependent ones.
func (s *Solver) factorIndependent(ctx context.Context, free []int, symmetric bool) error {
	if err := s.drop(ctx, free, symmetric); err != nil || s.space.symmetric || !s.nearlySingular() {
		return err
	}
	// A trial function goes with the test function of its number, which may be the wrong one.
	for _, side := range []struct {
		name  string
		tests bool
	}{{"trial", false}, {"test", true}} {
		if kept, err := s.independentValues(ctx, s.unknowns, side.tests); err == nil && len(kept) < len(s.unknowns) {
			return fmt.Errorf("msfem: the coarse matrix is singular: %d %s functions depend on others, and their partners do not", len(s.unknowns)-len(kept), side.name)
		}
	}
	return ctx.Err()
}

// drop factors the matrix, without the dependent trial functions if it is singular.
func (s *Solver) drop(ctx context.Context, free []int, symmetric bool) error {
	s.dropped = 0
	err := s.factor(ctx, free, symmetric)
	if _, singular := errors.AsType[*linalg.PivotError](err); !singular && (err != nil || !s.nearlySingular()) {
		return err
	}
	kept, failure := s.independent(ctx, free, symmetric)
	if failure != nil || len(kept) == len(free) {
		return errors.Join(err, ctx.Err())
	}
	if s.factor(ctx, kept, symmetric) != nil || s.losesFunction(free) {
		return s.factor(ctx, free, symmetric)
	}
	s.dropped = len(free) - len(kept)
	return nil
}

// nearlySingular looks, by inverse iteration, for a dependence that the pivots have
// hidden. Nodal functions alone are spared the cost.
func (s *Solver) nearlySingular() bool {
	if len(s.unknowns) == 0 || s.space.len == len(s.boundary.fixed) {
		return false
	}
	var noise scalar.Noise
	v, scales := make([]float64, len(s.unknowns)), s.reduced.Diagonal()
	for i, d := range scales {
		v[i], scales[i] = noise.Next(), math.Sqrt(math.Abs(d))
	}
	for range 2 {
		floats.Scale(1/floats.Norm(v, 2), v)
		if floats.Mul(v, scales); s.factors.Solve(v, v) != nil {
			return true
		}
		floats.Mul(v, scales)
	}
	return !(floats.Norm(v, 2) < 1e12)
}

// independent returns those of the free functions to keep. A matrix that is not
// symmetric is no Gram matrix, so the values of the trial functions decide.
func (s *Solver) independent(ctx context.Context, free []int, symmetric bool) ([]int, error) {
	if !symmetric {
		return s.independentValues(ctx, free, false)
	}
	return s.sieve(ctx, s.matrix.Submatrix(free, free), free)
}

// independentValues judges the trial or the test functions by their values at the fine nodes.
func (s *Solver) independentValues(ctx context.Context, free []int, tests bool) ([]int, error) {
	values, err := s.space.columns(ctx, tests)
	if err != nil {
		return nil, err
	}
	values = values.Submatrix(nil, free)
	gram, err := linalg.Product(values.Transpose(), values)
	if err != nil {
		return nil, err
	}
	return s.sieve(ctx, gram, free)
}

func (s *Solver) sieve(ctx context.Context, gram *linalg.CSR, free []int) ([]int, error) {
	nodal, _ := slices.BinarySearch(free, len(s.boundary.fixed))
	kept, err := lowrank.Independent(ctx, gram, lowrank.IndependentOptions{Favored: nodal})
	for at, i := range kept {
		kept[at] = free[i]
	}
	return kept, err
}

// losesFunction reports whether the matrix was singular on a function that is not
// zero, such as a constant that no Dirichlet condition holds. Then the equation of
// a dropped function fails for a unit source, where that of a dependent one holds.
func (s *Solver) losesFunction(free []int) bool {
	n := s.space.len
	load, size, u := make([]float64, n), make([]float64, n), make([]float64, n)
	points := s.space.Partition().corners()
	for e, c := range s.space.pieces {
		for r, i := range s.space.testIndices(e) {
			moments := c.moments[r*points:][:points]
			load[i], size[i] = load[i]+floats.Sum(moments), size[i]+floats.Norm(moments, 1)
		}
	}
	x, energy := make([]float64, len(s.unknowns)), 0.0
	for at, i := range s.unknowns {
		x[at] = load[i]
	}
	if len(x) > 0 && s.factors.Solve(x, x) != nil {
		return true
	}
	for at, i := range s.unknowns {
		u[i], energy = x[at], energy+x[at]*load[i]
	}
	pull := make([]float64, n)
	s.matrix.Apply(pull, u)
	return slices.ContainsFunc(free, func(i int) bool {
		if _, kept := slices.BinarySearch(s.unknowns, i); kept || s.floating && i >= len(s.boundary.fixed) {
			return false // a floating solve has no use for the constant
		}
		residual := math.Abs(load[i] - pull[i])
		return residual > 0.3*size[i] && residual > 3e-6*math.Sqrt(math.Abs(s.matrix.At(i, i)))*math.Sqrt(math.Abs(energy))
	})
}
