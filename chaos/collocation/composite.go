package collocation

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
)

// A Level is one model of a hierarchy, such as a solver on one mesh.
type Level struct {
	// Set holds the indices that are resolved with this model or a finer one. It
	// must lie within that of the level before, and may have fewer variables.
	Set *chaos.IndexSet
	// Model gets points with the variables of the first level. Those that Set lacks
	// are at the centres of their rules.
	Model quadrature.Func
	// Outputs is the number of values of the model. The default is [Options.Outputs].
	Outputs int
	// Prolongation takes the outputs of the level before to those of this one. Nil
	// is the identity, as for a scalar quantity.
	Prolongation linalg.Operator
}

// Composite returns the sparse composite, or multilevel, collocation of models
// u₀, u₁, … that go from coarse to fine, while their sets shrink:
//
//	Σ Iₗ(uₗ − uₗ₋₁) = Σ (Iₗ − Iₗ₊₁)uₗ,
//
// where Iₗ is [Interpolate] on the set of level l, and terms past either end vanish
// (Andreev and Schwab, "Sparse tensor approximation of parametric eigenvalue
// problems", 2012). There is one law for each variable of the first set, or one for all.
//
// The second sum is the one computed, so a model runs only at the nodes of the
// tensor rules that do not cancel, once at each; runs counts them for each level. The
// expansion has the outputs of the last level. Progress counts the runs of all levels.
func Composite(ctx context.Context, levels []Level, nodes Nodes, opts Options, laws ...quadrature.Law) (u *chaos.Expansion, runs []int, err error) {
	projectors, err := planLevels(levels, nodes, cmp.Or(opts.Outputs, 1), laws)
	if err != nil {
		return nil, nil, err
	}
	runs = make([]int, len(levels))
	before, total := 0, 0
	for l, p := range projectors {
		runs[l], total = p.nodes, total+p.nodes
	}
	if progress := opts.Progress; progress != nil {
		opts.Progress = func(done, _ int) { progress(before+done, total) }
	}
	u = chaos.NewExpansion(projectors[0].basis, projectors[0].outputs, nil)
	for l, p := range projectors {
		if l > 0 && levels[l].Prolongation != nil {
			u = prolong(u, levels[l].Prolongation)
		}
		if p.nodes == 0 {
			continue
		}
		part, err := p.run(ctx, levels[l].Model, opts)
		if err != nil {
			if len(levels) > 1 {
				err = fmt.Errorf("%w (on level %d)", err, l)
			}
			return nil, nil, err
		}
		for k := range p.basis.Len() {
			at, _ := u.Basis().Set().Find(p.basis.Set().Index(k))
			floats.Add(u.Coefficient(at), part.Coefficient(k))
		}
		before += p.nodes
	}
	if u, err = finite(u); err != nil {
		return nil, nil, err
	}
	return u, runs, nil
}

func prolong(u *chaos.Expansion, p linalg.Operator) *chaos.Expansion {
	width, _ := p.Dims()
	fine := chaos.NewExpansion(u.Basis(), width, nil)
	for k := range u.Basis().Len() {
		p.Apply(fine.Coefficient(k), u.Coefficient(k))
	}
	return fine
}

// planLevels returns the projector of Iₗ − Iₗ₊₁ for each level, having checked all
// that could be refused.
func planLevels(levels []Level, nodes Nodes, outputs int, laws []quadrature.Law) ([]*projector, error) {
	if err := checkLevels(levels, outputs); err != nil {
		return nil, err
	}
	widest, err := withPrefix(chaos.NewBasis(levels[0].Set, laws...))
	if err != nil {
		return nil, err
	}
	families := make([]quadrature.Family, widest.Dim())
	for i := range families {
		if families[i], err = nodes.family(widest.Law(i)); err != nil {
			return nil, err
		}
	}
	projectors := make([]*projector, len(levels))
	var finer *quadrature.Grid
	for l := len(levels) - 1; l >= 0; l-- {
		rules, span, err := nodes.sets(widest.Dim(), levels[l].Set)
		if err != nil {
			return nil, err
		}
		basis, err := withPrefix(chaos.NewBasis(span, laws...))
		if err != nil {
			return nil, err
		}
		grid, err := newGrid(families, rules)
		if err != nil {
			return nil, err
		}
		c := wholeGrid(grid)
		if finer != nil {
			c = difference(grid, finer)
		}
		c.interpolatory, finer = true, grid
		if projectors[l], err = newProjector(basis, c, cmp.Or(levels[l].Outputs, outputs)); err != nil {
			return nil, err
		}
	}
	for _, p := range projectors {
		if err := checkSize("expansion", float64(projectors[0].basis.Len())*float64(p.outputs), "numbers", 2*maxNumbers); err != nil {
			return nil, err
		}
	}
	return projectors, nil
}

func checkLevels(levels []Level, outputs int) error {
	if len(levels) == 0 {
		return errors.New("collocation: there are no levels")
	}
	for l, level := range levels {
		if level.Set == nil || level.Model == nil {
			return fmt.Errorf("collocation: level %d lacks a set or a model", l)
		}
		if l == 0 {
			continue
		}
		for k := range level.Set.Len() {
			if _, ok := levels[l-1].Set.Find(level.Set.Index(k)); !ok {
				return fmt.Errorf("collocation: level %d has the index %v, which level %d lacks: the sets must shrink as the models get finer", l, level.Set.Index(k), l-1)
			}
		}
		to, from := cmp.Or(level.Outputs, outputs), cmp.Or(levels[l-1].Outputs, outputs)
		m, n := from, from
		if level.Prolongation != nil {
			m, n = level.Prolongation.Dims()
		}
		if m != to || n != from {
			return fmt.Errorf("collocation: level %d needs a prolongation from %d to %d outputs, not from %d to %d", l, from, to, n, m)
		}
	}
	return nil
}
