package uncertain

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/collocation"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/quadrature/qmc"
)

// Model returns a query as a model for [mlmc.EstimateModel], which is then the
// multiscale multilevel Monte Carlo method. The output of every level is the corrected
// solution on the fine mesh, and is measured in L² with lumped masses. Input i is the
// quantile of call i of rng.Float64, which suits [mlmc.QMC].
//
// The bias that mlmc estimates is that of the coarse meshes, and leaves out the
// misfit of the surrogate. To use all levels whatever it is, set [mlmc.Options.Levels].
func (s *Surrogate) Model(q Query) (mlmc.Model, error) {
	eq := s.equation
	systems, err := eq.newSystems(q, len(eq.levels))
	if err != nil {
		return mlmc.Model{}, err
	}
	transform, err := qmc.NewTransform(eq.problem.Laws...)
	if err != nil {
		return mlmc.Model{}, wrap(err)
	}
	masses, err := fem.Load(eq.levels[0].fine, func(v *fem.Scalar, _ *fem.Point) float64 { return v.Value })
	if err != nil {
		return mlmc.Model{}, wrap(err)
	}
	evaluate := func(ctx context.Context, dst [][][]float64, levels []int, rngs []*rand.Rand) error {
		inputs, fields := newRows(len(rngs), eq.rule.Dim), make([][]float64, len(rngs))
		for k, x := range inputs {
			for i := range x {
				x[i] = max(rngs[k].Float64(), 0x1p-54)
			}
			if err := transform.Apply(x, x); err != nil {
				return wrap(err)
			}
		}
		for at, level := range levels {
			for k := range fields {
				fields[k] = dst[k][at]
			}
			if err := s.solve(ctx, fields, level, systems[level], inputs); err != nil {
				return err
			}
		}
		return nil
	}
	return mlmc.Model{
		Levels: len(systems),
		Evaluate: func(ctx context.Context, dst [][]float64, levels []int, rng *rand.Rand) error {
			return evaluate(ctx, [][][]float64{dst}, levels, []*rand.Rand{rng})
		},
		EvaluateBatch: evaluate,
		BatchSize:     func(int) int { return expandBatch },
		Len:           func(int) int { return len(masses) },
		Weights:       func(int) []float64 { return masses },
		Cost:          func(level int) float64 { return systems[level].cost() },
	}, nil
}

// cost models the operations of one sample: the corrector, the sums of the estimator,
// and a factorisation by nested dissection.
func (s *system) cost() float64 {
	dim := float64(s.coarse.Mesh().Dim())
	solve := float64(s.stored()*(200+s.matrix.terms())) + 30*math.Pow(float64(len(s.free)), max(1, 3*(dim-1)/dim))
	return float64(len(s.corrector.modes)+300*len(s.nodes)) + solve
}

func (eq *Equation) newSystems(q Query, levels int) (systems []*system, err error) {
	systems = make([]*system, levels)
	for l := range systems {
		if systems[l], err = eq.levels[l].newSystem(q); err != nil {
			return nil, err
		}
	}
	return systems, nil
}

// Collocate answers a query by multilevel collocation, Σ Iₗ(uₗ − uₗ₋₁), where Iₗ is
// [collocation.Sparse] on sets[l]. The sets must shrink, and may be fewer than the
// levels. The total degree k has the exactness of a sparse grid whose level, counted
// from 1, is k+1. The components of the result are the fine nodes.
//
// Workers is the most goroutines, or 0 for GOMAXPROCS.
func (s *Surrogate) Collocate(ctx context.Context, q Query, sets []*chaos.IndexSet, workers int) (*chaos.Expansion, error) {
	eq := s.equation
	if len(sets) == 0 || len(sets) > len(eq.levels) {
		return nil, fmt.Errorf("uncertain: there are %d index sets for %d levels", len(sets), len(eq.levels))
	}
	basis, err := eq.polynomials(sets[0])
	if err != nil {
		return nil, err
	}
	if err := checkSize("expansion", basis.Len(), eq.levels[0].fine.Len()); err != nil {
		return nil, err
	}
	systems, err := eq.newSystems(q, len(sets))
	if err != nil {
		return nil, err
	}
	// A solution is linear in its products θₙ·u₀(v), which are far fewer than the fine
	// nodes. So these are collocated, with those of each level after the last's.
	levels, starts := make([]collocation.Level, len(sets)), []int{0}
	for l, system := range systems {
		start, terms := starts[l], system.corrector.terms()
		starts = append(starts, start+terms*system.coarse.Len())
		levels[l] = collocation.Level{Set: sets[l], Outputs: starts[l+1], Model: func(dst, inputs []float64) error {
			matrix, corrector := s.eval(l, inputs)
			u0 := make([]float64, system.coarse.Len())
			if err := system.solve(ctx, u0, matrix); err != nil {
				return blame(ctx, err, -1, inputs, l)
			}
			clear(dst[:start])
			for v, value := range u0 {
				simd.Scale(dst[start+v*terms:][:terms], value, corrector)
			}
			return nil
		}}
		if l > 0 {
			levels[l].Prolongation = linalg.NewOperator(starts[l+1], start, func(dst, x []float64) { clear(dst[copy(dst, x):]) })
		}
	}
	products, _, err := collocation.Composite(ctx, levels, collocation.Gauss, collocation.Options{Workers: workers}, basis.Laws()...)
	if err != nil {
		return nil, wrap(err)
	}
	u := chaos.NewExpansion(products.Basis(), eq.levels[0].fine.Len(), nil)
	for l, system := range systems {
		if err := system.expandChaos(ctx, u, products, starts[l], sets[l], workers); err != nil {
			return nil, err
		}
	}
	return u, checkFinite("expansion", u.Data())
}

// expandChaos adds to u the part of a level, whose products are the components from
// start on, and vanish outside a set.
func (l *level) expandChaos(ctx context.Context, u, products *chaos.Expansion, start int, set *chaos.IndexSet, workers int) error {
	places := make([]int, set.Len())
	for k := range places {
		places[k], _ = u.Basis().Set().Find(set.Index(k))
	}
	batches, terms := slices.Collect(slices.Chunk(places, expandBatch)), l.corrector.terms()
	return parallel.For(ctx, workers, len(batches), func(_, b int) error {
		var fields, parts [][]float64
		for _, k := range batches[b] {
			fields, parts = append(fields, u.Coefficient(k)), append(parts, products.Coefficient(k)[start:])
		}
		return l.expand(ctx, fields, func(dst []float64, v int) {
			for k, part := range parts {
				for n, value := range part[v*terms:][:terms] {
					dst[n*len(parts)+k] = value
				}
			}
		})
	})
}
