package dynamic

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

// Start returns the field at time t that is the sum of the data, each with n values,
// without forming its samples. Its values at the nodes of the conditions are replaced
// by those that meet them: only the rates of the data enter a step, so a mismatch
// would stay.
func (m *Model) Start(ctx context.Context, t float64, data ...Datum) (*Solution, error) {
	if err := checkTime(t); err != nil {
		return nil, err
	}
	modes, coefficients := block{cols: m.n}, block{cols: m.s}
	c := m.boundary.newClosure(m.samples(0, m.s), 0)
	for k, d := range data {
		if d.Value == nil {
			return nil, fmt.Errorf("dynamic: initial datum %d has no Value", k)
		}
		d.Value(modes.push(), t)
		d.tabulate(coefficients.push(), c.samples)
	}
	c.close(modes)
	var g edge
	c.data(&g, t, false)
	c.lift(&g)
	for k := range g.shapes.rows {
		mode := modes.push()
		clear(mode)
		for i, node := range c.nodes {
			mode[node] = g.shapes.row(k)[i]
		}
		copy(coefficients.push(), g.factors.row(k))
	}
	if err := errors.Join(checkFinite("values of the data", modes), checkFinite("factors of the data", coefficients)); err != nil {
		return nil, fmt.Errorf("dynamic: starting, with the boundary data after the initial ones: %w", err)
	}
	return m.decompose(ctx, modes, coefficients, t)
}

func (m *Model) factorize(ctx context.Context, modes, coefficients block) (factors, error) {
	return factorize(ctx, modes, coefficients, diagonal(m.eq.Weights), diagonal(m.positive))
}

func (m *Model) decompose(ctx context.Context, modes, coefficients block, t float64) (*Solution, error) {
	f, err := m.factorize(ctx, modes, coefficients)
	if err != nil {
		return nil, fmt.Errorf("dynamic: decomposing the field at time %g: %w", t, err)
	}
	return m.solution(f, t), nil
}

// Samples returns the matrix whose row j is the field that initial gives for sample
// j, made to meet the conditions at time t as in [Model.Start].
func (m *Model) Samples(t float64, initial func(dst, xi []float64)) (*mat.Dense, error) {
	if err := errors.Join(checkTime(t), m.checkWhole()); err != nil {
		return nil, err
	}
	c := m.boundary.newClosure(m.samples(0, m.s), 0)
	v := block{make([]float64, m.s*m.n), m.s, m.n}
	for j := 0; j < m.s && initial != nil; j++ {
		initial(v.row(j), c.samples.row(j))
	}
	var g edge
	c.close(v)
	c.data(&g, t, false)
	c.lift(&g)
	c.addAtNodes(v, g.factors.transposed(), g.shapes, new(block))
	if err := checkFinite("matrix of initial samples", v); err != nil {
		return nil, fmt.Errorf("dynamic: %w", err)
	}
	return v.dense(), nil
}

// Compress returns the decomposition of a matrix with a row for each sample, which
// is the field at time t. Its truncations are the best of their ranks.
func (m *Model) Compress(ctx context.Context, samples mat.Matrix, t float64) (*Solution, error) {
	v, err := samplesOf(samples, m.s, m.n)
	if err = errors.Join(err, checkTime(t)); err != nil {
		return nil, err
	}
	roots := make([]float64, m.n)
	for i, w := range m.eq.Weights {
		roots[i] = math.Sqrt(w)
	}
	var scaled, weighted, coefficients block
	scaled.weigh(v, roots)
	for j, p := range m.positive {
		floats.Scale(math.Sqrt(p), scaled.row(j))
	}
	svd, err := lowrank.TruncatedSVD(ctx, scaled.dense(), lowrank.SVDOptions{})
	if err != nil {
		return nil, fmt.Errorf("dynamic: compressing the samples: %w", err)
	}
	modes := block{cols: m.n}
	for k := range svd.Values {
		floats.Div(mat.Col(modes.push(), k, svd.V), roots)
	}
	// Projecting again spares a division by the roots of small probabilities.
	weighted.weigh(modes, m.eq.Weights)
	coefficients.dots(weighted, v)
	return m.decompose(ctx, modes, coefficients, t)
}

// BoundaryError returns by how much the field misses the conditions: the norm, over
// their nodes, of the residual divided by A, or by B where A is 0. It drifts from zero
// at a fixed rank that is too low.
func (m *Model) BoundaryError(s *Solution) (float64, error) {
	if err := m.checkOwn(s); err != nil {
		return 0, err
	}
	var e edge
	var residual block
	m.boundary.newClosure(m.samples(0, m.s), 0).residual(&e, s.modes, s.coefficients, s.time)
	residual.mul(e.factors.transposed(), e.shapes.view())
	if err := checkFinite("boundary data", residual); err != nil {
		return 0, fmt.Errorf("dynamic: at time %g: %w", s.time, err)
	}
	weights := make([]float64, residual.cols)
	for i, node := range m.boundary.nodes {
		weights[i] = m.eq.Weights[node] / (m.boundary.scales[i] * m.boundary.scales[i])
	}
	return fieldNorm(residual, weights, m.eq.Rule.Weights), nil
}

// checkOwn reports a solution that has other nodes or samples than m.
func (m *Model) checkOwn(s *Solution) error {
	same := func(a, b []float64) bool {
		return len(a) == len(b) && floats.Distance(a, b, 1) <= 1e-10*floats.Norm(a, 1)
	}
	if s == nil {
		return errors.New("dynamic: there is no solution to start from")
	}
	if !same(s.weights, m.eq.Weights) || !same(s.probabilities, m.eq.Rule.Weights) {
		return fmt.Errorf("dynamic: the solution, with %d nodes and %d samples, belongs to another mesh or rule than the model, with %d and %d",
			len(s.weights), len(s.probabilities), m.n, m.s)
	}
	if len(s.samples) > 0 && !same(s.samples, m.eq.Rule.Nodes) {
		return errors.New("dynamic: the solution belongs to another rule than the model: their samples have the same probabilities, but lie elsewhere")
	}
	return nil
}

func checkTime(t float64) error {
	if !scalar.IsFinite(t) {
		return fmt.Errorf("dynamic: the time is %g", t)
	}
	return nil
}
