package dsm

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/quadrature"
	"github.com/chaoscale/chaoscale/quadrature/qmc"
)

// ErrUnresolved reports that the levels of [TrainMultilevel] need more samples, or a finer
// first mesh.
var ErrUnresolved = errors.New("dsm: the differences between the levels have too few samples")

// maxLost is the share of the variance of the first trial that may go with unresolved modes.
const maxLost = 0.05

// A Hierarchy is one problem on several meshes, all with the same inputs and trials.
type Hierarchy[T linalg.Scalar] struct {
	// Levels go from coarse to fine.
	Levels []*Problem[T]
	// Prolongations[l] takes a field from level l to level l+1. By default it
	// interpolates between their spaces.
	Prolongations []*linalg.CSR
	// Laws has one for each input.
	Laws []quadrature.Distribution
	// Estimator fixes the samples of each level, or gives a tolerance for the mean
	// solution of the first trial, in the L² norm. All levels are used, by the method
	// [mlmc.Multilevel], and a failed sample ends the training.
	Estimator mlmc.Options
}

// TrainMultilevel is like [Train] in the form of samples, with every expectation taken
// by multilevel Monte Carlo: E v ≈ mean(v₀) + Σ mean(vₗ − vₗ₋₁). Most samples are then
// solved on coarse meshes only. It also returns the estimate of the mean of the first
// trial, which chose the samples. A complex one has the two parts of each node side by side.
//
// For the problems of [Diffusion], [Affine] and [LogNormal], E[a·Aᵢ·Aⱼ] takes the
// coefficient from the mesh of each sample, so a coarse sample costs nothing on the
// finest. A mesh that resolves the coefficient so poorly that the differences would be
// noisy takes it from a finer one. For any other problem, every sample assembles the
// finest matrix.
//
// One set of spatial modes serves all levels. The sum has negative weights: negative
// eigenvalues of the covariance are dropped, and so are modes whose variance is lost in
// the noise of the differences. If these hold over 5% of the variance, the error is
// [ErrUnresolved]. Too few samples can also make the system indefinite, which gives a
// [*galerkin.IndefiniteError]. Trials are tested on the coarse problem, or without one on
// the levels, at the cost of a field of the finest for each sample.
func TrainMultilevel[T linalg.Scalar](ctx context.Context, h Hierarchy[T], coarse *Problem[T], opts Options) (*Basis[T], *mlmc.Result, error) {
	l, err := newLadder(h)
	if err != nil {
		return nil, nil, err
	}
	estimate, err := mlmc.EstimateModel(ctx, l.meanModel(), l.Estimator)
	if err != nil {
		return nil, estimate, fmt.Errorf("dsm: %w", err)
	}
	rule, levels, err := l.signedRule(estimate)
	if err != nil {
		return nil, estimate, err
	}
	m, err := newMeasure(Form{Rule: rule})
	if err != nil {
		return nil, estimate, err
	}
	m.paired = true
	if err := opts.complete(m); err != nil {
		return nil, estimate, err
	}
	s, err := newStage(ctx, h.Levels[len(h.Levels)-1], m, &opts)
	if err != nil {
		return nil, estimate, err
	}
	if err := l.divide(ctx, s, levels); err != nil {
		return nil, estimate, err
	}
	s.ladder = l
	s.sample = func(ctx context.Context, u [][]T, q, first int) error {
		return l.solve(ctx, u, levels[q], m.sample(q), first)
	}
	b, err := s.train(ctx, coarse)
	return b, estimate, err
}

// A ladder is a checked hierarchy.
type ladder[T linalg.Scalar] struct {
	Hierarchy[T]
	models    []*model[T]
	transform *qmc.Transform

	top    *stage[T] // the finest level with the whole signed rule
	levels []int     // of each node of that rule
	rungs  []rung[T]
}

func newLadder[T linalg.Scalar](h Hierarchy[T]) (_ *ladder[T], err error) {
	l, e := &ladder[T]{Hierarchy: h}, h.Estimator
	if len(h.Levels) == 0 || h.Prolongations != nil && len(h.Prolongations) != len(h.Levels)-1 {
		return nil, fmt.Errorf("dsm: the hierarchy has %d levels and %d prolongations", len(h.Levels), len(h.Prolongations))
	}
	if e.Method != mlmc.Multilevel || e.OnFailure.Action != mlmc.Stop || e.Samples != nil && len(e.Samples) != len(h.Levels) {
		return nil, errors.New("dsm: the estimator must be multilevel, use every level, and stop at a failed sample")
	}
	if e.Samples == nil {
		l.Estimator.Levels = len(h.Levels)
	}
	if l.transform, err = newTransform(h.Laws); err != nil {
		return nil, err
	}
	for k, p := range h.Levels {
		m, err := newModel(p)
		if err != nil {
			return nil, err
		}
		if len(p.Trials) == 0 || len(p.Trials) != len(h.Levels[0].Trials) {
			return nil, fmt.Errorf("dsm: level %d has %d trials, and level 0 has %d", k, len(p.Trials), len(h.Levels[0].Trials))
		}
		if err := m.check(p.Trials...); err != nil {
			return nil, err
		}
		if l.models = append(l.models, m); k == 0 {
			continue
		}
		below := l.models[k-1]
		if h.Prolongations == nil {
			if p.Space == nil || below.Space == nil {
				return nil, errors.New("dsm: levels without spaces need prolongations")
			}
			transfer, err := fem.Transfer(p.Space, below.Space)
			if err != nil {
				return nil, fmt.Errorf("dsm: level %d: %w", k, err)
			}
			l.Prolongations = append(l.Prolongations, transfer)
		}
		if l.Prolongations[k-1] == nil {
			return nil, fmt.Errorf("dsm: prolongation %d is nil", k-1)
		}
		if rows, cols := l.Prolongations[k-1].Dims(); rows != m.nodes || cols != below.nodes {
			return nil, fmt.Errorf("dsm: prolongation %d is %d × %d, want %d × %d", k-1, rows, cols, m.nodes, below.nodes)
		}
	}
	return l, nil
}

func (l *ladder[T]) draw(rng *rand.Rand) ([]float64, error) {
	u, inputs := make([]float64, len(l.Laws)), make([]float64, len(l.Laws))
	uniforms(u, rng)
	return inputs, l.transform.Apply(inputs, u)
}

// meanModel returns the solution of the first trial, as real numbers.
func (l *ladder[T]) meanModel() mlmc.Model {
	parts := len(scalar.Floats(make([]T, 1)))
	return mlmc.Model{
		Levels: len(l.models),
		Len:    func(level int) int { return parts * l.models[level].nodes },
		Cost:   func(level int) float64 { return float64(l.models[level].nodes) },
		Evaluate: func(ctx context.Context, dst [][]float64, levels []int, rng *rand.Rand) error {
			inputs, err := l.draw(rng)
			for k := 0; k < len(levels) && err == nil; k++ {
				m := l.models[levels[k]]
				u := newRows[T](1, m.nodes)
				err = m.solve(ctx, u, Sample{-1, inputs}, m.Trials[:1])
				copy(dst[k], scalar.Floats(u[0]))
			}
			return err
		},
		Prolong: func(dst, src []float64, level int) {
			x, y := make([]T, len(src)/parts), make([]T, len(dst)/parts)
			copy(scalar.Floats(x), src)
			applyReal(y, l.Prolongations[level-1], x)
			copy(dst, scalar.Floats(y))
		},
		Weights: func(level int) (weights []float64) { // the diagonal of the mass matrix, scaled to its sum
			mass := l.models[level].Mass
			diagonal := mass.Diagonal()
			for _, d := range diagonal {
				weights = append(weights, slices.Repeat([]float64{d}, parts)...)
			}
			scalar.Scale(weights, floats.Sum(mass.Values())/floats.Sum(diagonal), weights)
			return weights
		},
	}
}

// signedRule writes the estimator as a rule, with the level of each node. A difference
// is two nodes with the same inputs and opposite weights.
func (l *ladder[T]) signedRule(estimate *mlmc.Result) (rule quadrature.Rule, levels []int, err error) {
	rule.Dim = len(l.Laws)
	for level, term := range estimate.Levels {
		if err := checkSize("rule", rule.Len()+2*term.Samples, rule.Dim+2); err != nil {
			return rule, nil, err
		}
		for i := range term.Samples {
			rng := mlmc.Stream(l.Estimator.Seed, level, i)
			if q := l.Estimator.QMC; q != nil {
				if rng, err = q.Stream(l.Estimator.Seed, level, i); err != nil {
					return rule, nil, err
				}
			}
			inputs, err := l.draw(rng)
			if err != nil {
				return rule, nil, err
			}
			for k, w := level, 1/float64(term.Samples); k >= max(level-1, 0); k, w = k-1, -w {
				rule.Nodes, rule.Weights, levels = append(rule.Nodes, inputs...), append(rule.Weights, w), append(levels, k)
			}
		}
	}
	return rule, levels, nil
}

// solve sets u[k] to the solution of trial first+k on a level, prolonged to the finest.
func (l *ladder[T]) solve(ctx context.Context, u [][]T, level int, s Sample, first int) error {
	m := l.models[level]
	own := newRows[T](len(u), m.nodes)
	if err := m.solve(ctx, own, s, m.Trials[first:first+len(u)]); err != nil {
		return err
	}
	for k, x := range own {
		for _, p := range l.Prolongations[level:] {
			rows, _ := p.Dims()
			y := make([]T, rows)
			applyReal(y, p, x)
			x = y
		}
		copy(u[k], x)
	}
	return nil
}

// resolved reports whether the differences of a signed rule give the variance 1 of a
// variable to within a standard error of a fifth.
func resolved[T linalg.Scalar](a []T, weights []float64) bool {
	noise := 0.0
	for q, w := range weights {
		if w < 0 {
			fine, coarse := scalar.Abs(a[q-1]), scalar.Abs(a[q])
			noise = math.Hypot(noise, w*(fine*fine-coarse*coarse))
		}
	}
	return noise < 0.2
}
