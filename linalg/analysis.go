package linalg

import (
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/internal/ordering"
	"github.com/chaoscale/chaoscale/internal/supernodal"
)

// NestedDissection returns an elimination order for the square pattern, from
// the graph of A + Aᵀ alone: order[k] is the k-th row to be eliminated. It is
// the better order for meshes in two and three dimensions.
func NestedDissection(p *Pattern) (order []int, err error) {
	return orderBy(ordering.NestedDissection, p)
}

// MinimumDegree is like [NestedDissection], with the approximate minimum degree
// method. It is the better order for chains, trees and networks.
func MinimumDegree(p *Pattern) (order []int, err error) {
	return orderBy(ordering.MinimumDegree, p)
}

func orderBy(method func(*ordering.Graph) []int32, p *Pattern) ([]int, error) {
	if err := p.checkSquare(); err != nil {
		return nil, err
	}
	return widen(method(ordering.FromPattern(p.start, p.cols))), nil
}

// AnalysisOptions adjusts [Analyze] and [NewPlan].
type AnalysisOptions struct {
	// Order lists the rows in the order of their elimination. By default it is
	// that of [NestedDissection] or [MinimumDegree], whichever suits the graph.
	Order []int
}

// An Analysis is the part of a Cholesky factorisation that depends on the
// pattern alone. It never changes, so any number of factorisations and
// goroutines can share it.
type Analysis struct {
	pattern *Pattern
	layout  *supernodal.Layout
	entries int
	work    float64
	// mirror[k] is the entry across the diagonal from entry k, or -1. It is nil
	// if only one triangle is stored.
	mirror []int32
}

// Analyze prepares the factorisation of symmetric matrices with the given
// pattern. A pattern that lies wholly in the lower or the upper triangle stands
// for the symmetric matrix with that triangle. A factor of more than
// [MaxEntries] numbers is refused with a [*SizeError].
func Analyze(p *Pattern, opts AnalysisOptions) (*Analysis, error) {
	if err := p.checkSquare(); err != nil {
		return nil, err
	}
	mirror := mirrorEntries(p)
	graph := &ordering.Graph{Start: p.start, Adjacent: p.cols}
	if mirror == nil || slices.Contains(mirror, -1) {
		graph = ordering.FromPattern(p.start, p.cols)
	}
	tree, err := opts.tree(graph)
	if err != nil {
		return nil, err
	}
	a := &Analysis{pattern: p, work: tree.Work(), mirror: mirror}
	if a.layout = supernodal.NewLayout(tree, p.start, p.cols, a.mirror != nil); a.layout == nil {
		size := float64(max(tree.Entries(), MaxEntries+1))
		return nil, &SizeError{Package: "linalg", What: "Cholesky factor", Unit: "entries", Size: size, Limit: MaxEntries, AtLeast: true}
	}
	a.entries = int(tree.Entries())
	return a, nil
}

func (opts AnalysisOptions) tree(g *ordering.Graph) (*supernodal.Tree, error) {
	if opts.Order == nil {
		return chooseOrder(g), nil
	}
	order, err := checkOrder(opts.Order, g.Len())
	if err != nil {
		return nil, err
	}
	return supernodal.NewTree(g, order), nil
}

// chooseOrder dissects a graph unless it is nearly a tree. Where the
// factorisation will dwarf the cost of a second ordering, it tries both.
func chooseOrder(g *ordering.Graph) *supernodal.Tree {
	if !g.HasMoreEdgesThan(3 * g.Len() / 2) {
		return supernodal.NewTree(g, ordering.MinimumDegree(g))
	}
	tree := supernodal.NewTree(g, ordering.NestedDissection(g))
	if tree.Work() > 2e4*float64(len(g.Adjacent)) {
		if other := supernodal.NewTree(g, ordering.MinimumDegree(g)); other.Work() < tree.Work() {
			return other
		}
	}
	return tree
}

func checkOrder(order []int, n int) ([]int32, error) {
	checkLength("the order", len(order), n)
	result, seen := make([]int32, n), make([]bool, n)
	for k, i := range order {
		if i < 0 || i >= n || seen[i] {
			return nil, fmt.Errorf("linalg: entry %d of the order, %d, is repeated or not a row of the matrix", k, i)
		}
		result[k], seen[i] = int32(i), true
	}
	return result, nil
}

// FactorEntries returns the number of entries of the factor L, its diagonal included.
func (a *Analysis) FactorEntries() int { return a.entries }

// Work returns the number of multiplications in one factorisation.
func (a *Analysis) Work() float64 { return a.work }

// checkValues reports values that are not finite or not symmetric.
func (a *Analysis) checkValues(values []float64) error {
	matrix := CSR{pattern: a.pattern, values: values}
	if err := matrix.CheckFinite(); err != nil {
		return err
	}
	return matrix.checkMirrors(a.mirror, false)
}
