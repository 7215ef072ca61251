package mlmc

import (
	"cmp"
	"slices"

	"github.com/chaoscale/chaoscale/internal/moments"
	"github.com/chaoscale/chaoscale/mlmc/internal/allocate"
	"github.com/chaoscale/chaoscale/mlmc/internal/engine"
)

// Reuse and Multifidelity share one estimator. For a chain of levels with weights
// aₗ, the last being 1, and mₗ samples that reach level l, it is
//
//	Σₗ (1/mₗ) Σᵢ Zₗ(i),   Zₗ = aₗQₗ − aₗ₋₁Qₗ₋₁.
//
// The Zₗ are correlated, so the terms are not levels but groups of samples that stop
// at the same level. These are independent, and their variances add up. Level
// weights multiply each Zₗ by a further factor.

// groupShape returns a term whose columns are, for each two outputs a ≥ b in turn,
// the components of the pair (Qₐ, Q_b), or of (Qₐ, 0) if a = b, on its finest level.
func (h *hierarchy) groupShape(levels []int) (*shape, error) {
	s, err := h.group(levels...)
	if err != nil {
		return nil, err
	}
	n := last(s.lens)
	s.columns = n * len(levels) * (len(levels) + 1) / 2
	s.newTabulator = func() func(engine.Sums, []float64) {
		lifts, lifted := make([]func([]float64) []float64, len(levels)), make([][]float64, len(levels))
		for a, l := range levels {
			lifts[a] = h.lifter(l, last(levels))
		}
		return func(columns engine.Sums, outputs []float64) {
			c := 0
			for a, length := range s.lens {
				lifted[a], outputs = lifts[a](outputs[:length]), outputs[length:]
				for b := range a + 1 {
					for i, x := range lifted[a] {
						if b < a {
							x -= lifted[b][i]
						}
						columns.At(c).Set(lifted[a][i], x)
						c++
					}
				}
			}
		}
	}
	return s, nil
}

// groupSamples returns the samples with which the group that stops at a level starts.
func (h *hierarchy) groupSamples(level int) int {
	if n := h.opts.Samples; level+1 < len(n) {
		return n[level] - n[level+1]
	}
	return h.opts.minSamples(level)
}

// A group is a term as a chain sees it.
type group struct {
	*term
	places []int // of the first levels of the chain among its outputs
}

// pairs returns a component of the column of two levels of the chain, a ≥ b.
func (g group) pairs(a, b, component int) *moments.Pairs {
	a, b = g.places[a], g.places[b]
	return g.Sums.At((a*(a+1)/2+b)*last(g.lens) + component)
}

// covariance returns that of Σ uₐQₐ and Σ vₐQₐ in one component. It is formed from
// the variances of differences, so it is accurate however alike the levels are.
func (g group) covariance(u, v []float64, component int) float64 {
	var sumU, sumV, byU, byV, differences float64
	for a := range g.places {
		for b := range a + 1 {
			weight := u[a]*v[b] + u[b]*v[a]
			if b < a && weight == 0 {
				continue
			}
			d := g.pairs(a, b, component).Difference()
			if b < a {
				differences += weight * d.Variance()
			} else {
				sumU, sumV, byU, byV = sumU+u[a], sumV+v[a], byU+u[a]*d.Variance(), byV+v[a]*d.Variance()
			}
		}
	}
	return (sumV*byU + sumU*byV - differences) / 2
}

// A chain is the estimator on given levels.
type chain struct {
	*hierarchy
	levels  []int
	weights []float64
	groups  []group // by finest level
}

func (h *hierarchy) newChain(levels []int, terms []term) *chain {
	c := &chain{hierarchy: h, levels: levels, weights: slices.Repeat([]float64{1}, len(levels))}
	for i := range terms {
		g := group{term: &terms[i]}
		for _, l := range levels {
			place := slices.Index(g.levels, l)
			if place < 0 {
				break
			}
			g.places = append(g.places, place)
		}
		if g.usable() && len(g.places) > 0 {
			c.groups = append(c.groups, g)
		}
	}
	slices.SortStableFunc(c.groups, func(a, b group) int { return cmp.Compare(last(a.levels), last(b.levels)) })
	return c
}

// reaching returns the groups that reach a level of the chain.
func (c *chain) reaching(l int) []group {
	return slices.DeleteFunc(slices.Clone(c.groups), func(g group) bool { return len(g.places) <= l })
}

// covariance pools that of two combinations over the groups that reach level l, and
// sums it over the components.
func (c *chain) covariance(u, v []float64, l int) float64 {
	var sum, freedom float64
	for _, g := range c.reaching(l) {
		n := float64(g.samples() - 1)
		for i := range last(g.lens) {
			weight := 1 / float64(last(g.lens))
			if g.weights != nil {
				weight = g.weights[i]
			}
			sum += n * weight * g.covariance(u, v, i)
		}
		freedom += n
	}
	return sum / freedom
}

// unit returns the combination that is Qₗ.
func (c *chain) unit(l int) []float64 {
	u := make([]float64, len(c.levels))
	u[l] = 1
	return u
}

// difference returns the combination that is Zₗ.
func (c *chain) difference(l int) []float64 {
	u := make([]float64, len(c.levels))
	factor := c.opts.differenceFactor(l)
	if u[l] = factor * c.weights[l]; l > 0 {
		u[l-1] = -factor * c.weights[l-1]
	}
	return u
}

// part returns what a group adds to Σₗ scale[l]·Σᵢ Zₗ(i).
func (c *chain) part(g group, scale []float64) part {
	u, n := make([]float64, len(c.levels)), float64(g.samples())
	for l := range g.places {
		for a, z := range c.difference(l) {
			u[a] += scale[l] * z
		}
	}
	return g.part(0, last(g.lens), func(i int) (value, variance float64) {
		for a := range g.places {
			value += n * u[a] * g.pairs(a, a, i).Difference().Mean
		}
		return value, n * max(g.covariance(u, u, i), 0)
	})
}

// total adds up the parts of the groups that reach a level.
func (c *chain) total(l int, scale []float64) sum {
	var parts []part
	for _, g := range c.reaching(l) {
		parts = append(parts, c.part(g, scale))
	}
	return addUp(parts, c.lifter)
}

func (c *chain) assess() *assessment {
	counts, scale := make([]float64, len(c.levels)), make([]float64, len(c.levels))
	for l := range c.levels {
		for _, g := range c.reaching(l) {
			counts[l] += float64(g.samples())
		}
		scale[l] = 1 / counts[l]
	}
	total := c.total(0, scale)
	a := &assessment{Result: &Result{Estimate: total.estimate, StdErr: total.stdErr}, levels: len(c.levels), fixed: c.fixed}
	var differences []part
	for l := range c.levels {
		only := make([]float64, len(c.levels))
		only[l] = scale[l]
		z := c.total(l, only)
		p := part{level: last(c.levels), norm: last(c.groups).weights}
		for _, s := range z.components {
			p.value, p.variance = append(p.value, s.Estimate), append(p.variance, s.StdErr*s.StdErr)
		}
		differences = append(differences, p)
		a.Levels = append(a.Levels, c.level(l, z, counts[l]))
	}
	if !c.fixed {
		c.judge(&total, differences, c.lifter)
	}
	a.Mean, a.tail, a.allotment = total.components, total.tail, c.allot(a.StdErr*a.StdErr)
	for l, s := range a.allotment.Strata {
		a.Levels[l].Cost = s.Cost
	}
	return a
}

// level describes Zₗ. Its kurtosis and the moments of Qₗ come from the largest group that has them.
func (c *chain) level(l int, z sum, count float64) Level {
	groups := c.reaching(l)
	g := slices.MaxFunc(groups, func(a, b group) int { return cmp.Compare(a.samples(), b.samples()) })
	level := describe(last(g.lens), g.weights, func(i int) moments.Pairs { return *g.pairs(l, max(l-1, 0), i) })
	level.Index, level.Samples, level.Weight = []int{c.levels[l]}, int(count), c.weights[l]
	level.Mean, level.StdErr, level.Variance = z.estimate, z.stdErr, z.stdErr*z.stdErr*count
	for _, g := range groups {
		if len(g.places) == l+1 {
			level.Failures += g.Failures
		}
	}
	return level
}

// allot splits the variance among the levels. It is Σ Vₗ/mₗ, where Vₗ is the variance
// of Zₗ plus twice its covariances with those after it.
func (c *chain) allot(variance float64) allocate.Problem {
	a := allocate.Problem{Nested: true}
	for l := range c.levels {
		z, groups := c.difference(l), c.reaching(l)
		own := max(c.covariance(z, z, l), 0)
		v := own
		for k := l + 1; k < len(c.levels); k++ {
			v += 2 * c.covariance(z, c.difference(k), k)
		}
		least := slices.MinFunc(groups, func(a, b group) int { return cmp.Compare(len(a.levels), len(b.levels)) })
		s := least.stratum(0)
		s.Have, s.Cost = 0, c.Cost(c.levels[l])*(least.price/least.cost)
		for _, g := range groups {
			s.Have += float64(g.Drawn)
		}
		s.Variance = max(v, own/10) / s.Have // the covariances rest on few samples
		a.Strata = append(a.Strata, s)
	}
	if total := a.Variance(); total > 0 {
		for l := range a.Strata {
			a.Strata[l].Variance *= variance / total * (1 + 1e-12)
		}
	} else {
		a.Strata[0].Variance = variance
	}
	return a
}
