package uncertain

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/collocation"
	"github.com/chaoscale/chaoscale/chaos/regression"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/msfem/harmonic"
	"github.com/chaoscale/chaoscale/quadrature"
)

// A Surrogate has the effective equation of every level for any inputs, without a
// fine solve: the factors of its series are polynomials. Where these give a matrix
// whose diagonal is not positive, as they may far from the samples, the error is a
// [*SampleError].
type Surrogate struct {
	equation *Equation
	all      *chaos.Expansion   // the columns of [Equation.factors]
	factors  []*chaos.Expansion // those of each level
}

// factors returns a row for each sample, with the factors of the matrix and then of
// the corrector on one level after another.
func (eq *Equation) factors() *mat.Dense {
	var values []float64
	for q := range eq.rule.Len() {
		for _, l := range eq.levels {
			values = append(append(values, row(l.matrix.factors, q)...), row(l.corrector.factors, q)...)
		}
	}
	return mat.NewDense(eq.rule.Len(), len(values)/eq.rule.Len(), values)
}

func (eq *Equation) newSurrogate(all *chaos.Expansion) *Surrogate {
	s, first := &Surrogate{equation: eq, all: all}, 0
	for _, l := range eq.levels {
		last := first + l.matrix.terms() + l.corrector.terms()
		s.factors, first = append(s.factors, all.Components(first, last)), last
	}
	return s
}

func (eq *Equation) laws() ([]quadrature.Law, error) {
	if len(eq.problem.Laws) == 0 {
		return nil, errors.New("uncertain: a surrogate needs the Laws of the problem")
	}
	laws := make([]quadrature.Law, len(eq.problem.Laws))
	for i, law := range eq.problem.Laws {
		laws[i] = law
	}
	return laws, nil
}

func (eq *Equation) polynomials(set *chaos.IndexSet) (*chaos.Basis, error) {
	if set == nil || set.Dim() != eq.rule.Dim {
		return nil, fmt.Errorf("uncertain: the index set is nil, or has not %d variables", eq.rule.Dim)
	}
	laws, err := eq.laws()
	if err != nil {
		return nil, err
	}
	basis, err := chaos.NewBasis(set, laws...)
	return basis, wrap(err)
}

// Interpolate returns the surrogate that is the [quadrature.Interpolant] of the samples
// on a sparse grid, whose Rule must be that of the equation. It suits a few inputs.
func (eq *Equation) Interpolate(ctx context.Context, grid *quadrature.Grid) (*Surrogate, error) {
	if grid == nil {
		return nil, errors.New("uncertain: the grid is nil")
	}
	if rule, err := grid.Rule(); err != nil || rule.Dim != eq.rule.Dim || !alike(rule.Nodes, eq.rule.Nodes) {
		return nil, errors.New("uncertain: the grid has other nodes than the rule of the equation")
	}
	var corners []chaos.Index
	for _, term := range grid.Terms() {
		degrees := make([]int, grid.Dim())
		for k, variable := range term.Variables {
			degrees[variable] = grid.Factor(variable, term.Levels[k]).Len() - 1
		}
		corners = append(corners, chaos.NewIndex(degrees...))
	}
	span, err := chaos.Closure(grid.Dim(), corners...)
	if err != nil {
		return nil, wrap(err)
	}
	basis, err := eq.polynomials(span)
	if err != nil {
		return nil, err
	}
	values := eq.factors().RawMatrix()
	interpolant, err := grid.Interpolant(values.Data, values.Cols)
	if err != nil {
		return nil, wrap(err)
	}
	// The interpolant lies in the span, so this only changes its form to one that can be saved.
	all, err := collocation.Sparse(ctx, basis, interpolant.Eval, collocation.Options{Outputs: values.Cols})
	if err != nil {
		return nil, wrap(err)
	}
	return eq.newSurrogate(all), nil
}

// Fit returns the surrogate in the polynomials of a set that is nearest to the samples
// in least squares. It suits random samples, of which there should be two or three
// times as many as polynomials. Too few give a [*regression.UnderdeterminedError].
func (eq *Equation) Fit(ctx context.Context, set *chaos.IndexSet) (*Surrogate, error) {
	basis, err := eq.polynomials(set)
	if err != nil {
		return nil, err
	}
	points := mat.NewDense(eq.rule.Len(), eq.rule.Dim, eq.rule.Nodes)
	fit, err := regression.LeastSquares(ctx, basis, points, eq.factors(), regression.Options{Weights: eq.importance()})
	if err != nil {
		return nil, wrap(err)
	}
	return eq.newSurrogate(fit.Expansion), nil
}

// eval returns the factors of a level for some inputs.
func (s *Surrogate) eval(level int, inputs []float64) (matrix, corrector []float64) {
	factors, terms := make([]float64, s.factors[level].Width()), s.equation.levels[level].matrix.terms()
	s.factors[level].Eval(factors, inputs)
	factors[0], factors[terms] = 1, 1
	return factors[:terms], factors[terms:]
}

// Solve returns the solution on a level for some inputs.
func (s *Surrogate) Solve(ctx context.Context, level int, q Query, inputs []float64) ([]float64, error) {
	if len(inputs) != s.equation.rule.Dim {
		panic(fmt.Sprintf("uncertain: there are %d inputs, want %d", len(inputs), s.equation.rule.Dim))
	}
	if err := errors.Join(s.equation.checkLevel(level), checkFinite("inputs", inputs)); err != nil {
		return nil, err
	}
	system, err := s.equation.levels[level].newSystem(q)
	if err != nil {
		return nil, err
	}
	u := newRows(1, system.fine.Len())
	if err := s.solve(ctx, u, level, system, [][]float64{inputs}); err != nil {
		return nil, err
	}
	return u[0], checkFinite("solution", u[0])
}

// solve sets each field to the solution for one row of inputs.
func (s *Surrogate) solve(ctx context.Context, fields [][]float64, level int, system *system, inputs [][]float64) error {
	count := len(fields)
	u0, coarse, factors := make([]float64, system.coarse.Len()), newMatrix(system.coarse.Len(), count), newMatrix(system.corrector.terms(), count)
	for k, x := range inputs {
		matrix, corrector := s.eval(level, x)
		if err := system.solve(ctx, u0, matrix); err != nil {
			return blame(ctx, err, -1, x, level)
		}
		for v, value := range u0 {
			coarse.Data[v*count+k] = value
		}
		for n, value := range corrector {
			factors.Data[n*count+k] = value
		}
		clear(fields[k])
	}
	return system.expand(ctx, fields, func(dst []float64, v int) {
		for n := range factors.Rows {
			floats.MulTo(dst[n*count:][:count], row(factors, n), row(coarse, v))
		}
	})
}

// A Misfit holds the largest errors of a surrogate on one level.
type Misfit struct {
	Matrix float64 // of an entry aᵢⱼ, over √(aᵢᵢ·aⱼⱼ)
	Hats   float64 // of a corrected hat, whose height is 1, at a fine node
}

// Check solves on the fine mesh at each node of a rule, whose weights play no part, and
// returns the misfit of each level. The nodes should not be those of the training.
func (s *Surrogate) Check(ctx context.Context, rule quadrature.Rule) ([]Misfit, error) {
	eq := s.equation
	if err := checkRule(rule); err != nil {
		return nil, err
	}
	if rule.Dim != eq.rule.Dim {
		return nil, fmt.Errorf("uncertain: the rule has %d inputs, and the surrogate %d", rule.Dim, eq.rule.Dim)
	}
	samplers := make([]sampler, min(parallel.Workers(0), rule.Len()))
	misfits := make([]Misfit, len(samplers)*len(eq.levels))
	err := parallel.For(ctx, len(samplers), rule.Len(), func(worker, q int) error {
		coordinates, err := samplers[worker].coordinates(ctx, eq.problem, rule.Node(q))
		if err != nil {
			return blame(ctx, err, q, rule.Node(q), 0)
		}
		for level := range eq.levels {
			if err := s.compare(ctx, &misfits[worker*len(eq.levels)+level], level, coordinates, rule.Node(q)); err != nil {
				return blame(ctx, err, q, rule.Node(q), level)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for at, m := range misfits {
		worst := &misfits[at%len(eq.levels)]
		worst.Matrix, worst.Hats = max(worst.Matrix, m.Matrix), max(worst.Hats, m.Hats)
	}
	return slices.Clip(misfits[:len(eq.levels)]), nil
}

// compare raises a misfit to that of one sample.
func (s *Surrogate) compare(ctx context.Context, m *Misfit, level int, coordinates *harmonic.Coordinates, inputs []float64) error {
	l := s.equation.levels[level]
	effective, err := coordinates.Equation(ctx, l.partition)
	if err != nil {
		return err
	}
	exact, err := l.assemble(effective)
	if err != nil {
		return err
	}
	matrix, corrector := s.eval(level, inputs)
	if err := checkFinite("factors of the surrogate", slices.Concat(matrix, corrector)); err != nil {
		return err
	}
	difference := make([]float64, len(exact))
	l.matrix.combine(difference, matrix)
	floats.Sub(difference, exact)
	m.Matrix = max(m.Matrix, largestRatio(difference, l.scales(exact)))
	hat := make([]float64, l.local)
	return l.eachHat(ctx, effective.Corrector, func(e int, hats []float64) {
		for c := range l.corners {
			copy(hat, hats[c*l.local:])
			for n, factor := range corrector {
				simd.Axpy(hat, -factor, row(l.hats(e), c*len(corrector)+n))
			}
			m.Hats = max(m.Hats, floats.Norm(hat, math.Inf(1)))
		}
	})
}
