package sweep

import (
	"cmp"
	"context"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/linalg/hmatrix"
)

// HierarchicalOptions adjusts [Hierarchical].
type HierarchicalOptions struct {
	From Side // as in [MovingOptions]
	// Rank is the most singular values kept in a block, and Tolerance the least, as a
	// share of its largest. If both are 0, Rank is 4. With a small Tolerance alone the
	// sweep is nearly a direct solver.
	Rank      int
	Tolerance float64
	// LeafSize is the most points in a cluster that is not divided. The default is 16
	// in two dimensions and 32 in three.
	LeafSize int
}

// Hierarchical returns the sweep of [Exact] with all its sums and inverses done in
// hierarchical matrices. In two dimensions every block off the diagonal has low rank;
// in three, blocks of clusters that are close stay dense. For N unknowns and rank r the
// set-up is O(r²·N·log² N), and storage and application are O(r·N·log N).
//
// It takes longer to build than [MovingPML] and needs fewer iterations, so it suits
// many sources in one medium.
func Hierarchical(ctx context.Context, a *Operator, opts HierarchicalOptions) (*Preconditioner, error) {
	g, _, err := a.orient(opts.From)
	if err != nil {
		return nil, err
	}
	dim := len(g.axes) - 1 // of a layer
	points := mat.NewDense(g.layerSize(), dim, nil)
	g.layers(0, 1).each(func(i, _ int, at position) {
		for d := range dim {
			points.Set(i, d, float64(at[d])*g.axes[d].h)
		}
	})
	tree, err := hmatrix.NewTree(points, hmatrix.TreeOptions{LeafSize: cmp.Or(opts.LeafSize, 16*dim)})
	if err != nil {
		return nil, fmt.Errorf("sweep: %w", err)
	}
	if opts.Rank == 0 && opts.Tolerance == 0 {
		opts.Rank = 4
	}
	format := hmatrix.Format{Truncation: hmatrix.Truncation{Rank: opts.Rank, Tolerance: opts.Tolerance}, Weak: dim == 1}

	p := newPreconditioner(g, everyLayer(g))
	var green *hmatrix.Complex
	for m := range p.slabs {
		block, err := g.layers(m, m+1).matrix(0)
		if err != nil {
			return nil, err
		}
		diagonal, err := hmatrix.FromSparse(tree, block, format)
		if err == nil {
			green, err = nextGreen(ctx, diagonal, p.slabs[m].coupling, green)
		}
		if err != nil {
			return nil, fmt.Errorf("sweep: layer %d: %w", m, err)
		}
		entries := green.Stats().Stored / 2
		p.slabs[m].green, p.entries = green, p.entries+entries
		if err := checkEntries("hierarchical sweep", float64(p.entries)+float64(entries)*float64(len(p.slabs)-1-m)); err != nil {
			return nil, err
		}
	}
	return p, nil
}

// nextGreen returns (A − CTC)⁻¹ for the diagonal coupling C. A nil T counts as 0.
func nextGreen(ctx context.Context, a *hmatrix.Complex, coupling []complex128, t *hmatrix.Complex) (*hmatrix.Complex, error) {
	if t != nil {
		behind, err := t.Scale(coupling, coupling)
		if err != nil {
			return nil, err
		}
		if a, err = a.Add(-1, behind); err != nil {
			return nil, err
		}
	}
	return a.Inverse(ctx)
}
