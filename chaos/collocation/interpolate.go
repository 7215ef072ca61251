package collocation

import (
	"context"
	"fmt"
	"math/bits"
	"slices"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/quadrature"
)

// Nodes chooses where a variable of degree n is sampled.
type Nodes int

const (
	// Gauss takes the n+1 Gauss nodes of the law. They are not nested, so the
	// result is exact for every polynomial of the basis, but does not in general
	// take the model's values at the nodes.
	Gauss Nodes = iota
	// ClenshawCurtis raises n to the next of 0, 2, 4, 8, … and takes n+1 extrema of
	// a Chebyshev polynomial. The law must have a bounded support. The basis grows
	// likewise, to one polynomial for each node, and the result takes the model's
	// value at every node.
	ClenshawCurtis
)

// Interpolate returns the expansion of the sparse interpolant
//
//	I = Σ ⊗ₘ (i(νₘ) − i(νₘ−1))
//
// of a model. The sum is over the indices ν of the basis, which may be any downward-closed
// set, and i(n) interpolates in one variable at the nodes for degree n. With Gauss
// nodes this is [Sparse].
func Interpolate(ctx context.Context, basis *chaos.Basis, nodes Nodes, model quadrature.Func, opts Options) (*chaos.Expansion, error) {
	u, _, err := Composite(ctx, []Level{{Set: basis.Set(), Model: model}}, nodes, opts, basis.Laws()...)
	return u, err
}

// family returns the rules for a law.
func (n Nodes) family(law quadrature.Law) (quadrature.Family, error) {
	switch n {
	case Gauss:
		return quadrature.GaussFamily(law), nil
	case ClenshawCurtis:
		if bounded, ok := law.(quadrature.Distribution); ok {
			return quadrature.ClenshawCurtisFamily(bounded, quadrature.Doubling), nil
		}
		return quadrature.Family{}, fmt.Errorf("collocation: Clenshaw-Curtis nodes need a law with a support, which a %T lacks", law)
	}
	return quadrature.Family{}, fmt.Errorf("collocation: there are no nodes of kind %d", n)
}

// sets returns the levels of the rules that serve a set of degrees, and the degrees
// that those rules span, in dim variables.
func (n Nodes) sets(dim int, degrees *chaos.IndexSet) (levels, span *chaos.IndexSet, err error) {
	if n == Gauss {
		span, err = mapDegrees(dim, degrees, func(d int) int { return d })
		return span, span, err
	}
	if levels, err = mapDegrees(dim, degrees, func(d int) int { return max(1, bits.Len(uint(d-1))) }); err != nil {
		return nil, nil, err
	}
	span, err = mapDegrees(dim, levels, func(level int) int { return 1 << level })
	return levels, span, err
}

// mapDegrees returns the closure of the indices with f applied to each positive entry.
func mapDegrees(dim int, set *chaos.IndexSet, f func(int) int) (*chaos.IndexSet, error) {
	indices := make([]chaos.Index, set.Len())
	for k := range indices {
		indices[k] = slices.Clone(set.Index(k))
		for i, p := range indices[k] {
			indices[k][i].Degree = f(p.Degree)
		}
	}
	return withPrefix(chaos.Closure(dim, indices...))
}
