package spectral

import (
	"context"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/schwarz"
	"github.com/chaoscale/chaoscale/msfem"
)

// SchwarzOptions adjusts [NewSchwarz].
type SchwarzOptions struct {
	// Reaction is the c ≥ 0 in -div(k∇u) + cu.
	Reaction float64
	// Overlap, if positive, makes the subdomains the elements, grown by so many fine
	// cells. By default they are the elements round each coarse vertex.
	Overlap int
	// Workers is the most goroutines to use. The default is GOMAXPROCS.
	Workers int
}

func checkReaction(c float64) error {
	if !(c >= 0) || !scalar.IsFinite(c) {
		return fmt.Errorf("spectral: the reaction is %g; it must be finite and not negative", c)
	}
	return nil
}

// NewSchwarz returns the fine system of the space's medium under the conditions, and the
// two-level additive Schwarz preconditioner of its matrix. The coarse level is the
// trial functions of the space that vanish on the Dirichlet boundary and, where a channel
// runs past that, the others there, cut off. With a [Method] the condition number is of the
// order 1 + 1/λ*, whatever the contrast.
func NewSchwarz(ctx context.Context, space *msfem.Space, opts SchwarzOptions, conditions ...msfem.Condition) (*fem.System[float64], *schwarz.Preconditioner, error) {
	if err := checkReaction(opts.Reaction); err != nil {
		return nil, nil, err
	}
	if opts.Overlap < 0 {
		return nil, nil, fmt.Errorf("spectral: the overlap %d is negative", opts.Overlap)
	}
	p, err := newProblem(ctx, space.Medium(), opts.Reaction, conditions)
	if err != nil {
		return nil, nil, err
	}
	functions, err := space.Prolongation(ctx)
	if err != nil {
		return nil, nil, err
	}
	coarse, err := p.coarseLevel(functions)
	if err != nil {
		return nil, nil, err
	}
	divide, layers := supports, 0
	if opts.Overlap > 0 {
		divide, layers = elementNodes, opts.Overlap-1 // an element's own boundary is the first layer
	}
	subdomains, err := divide(space.Partition())
	if err != nil {
		return nil, nil, err
	}
	b, err := schwarz.New(ctx, p.system.Matrix(), p.unknownsAt(subdomains), schwarz.Options{Coarse: coarse, Overlap: layers, Workers: opts.Workers})
	if err != nil {
		return nil, nil, err
	}
	return p.system, b, nil
}

// coarseLevel returns the admissible functions at the unknowns, and those of Dirichlet
// vertices that a channel runs past, cut off at the boundary. Such a vertex has further
// functions, or a nodal one that loses little of its energy in the cut.
func (p *problem) coarseLevel(functions *linalg.CSR) (*linalg.CSR, error) {
	vertices, err := vertexNodes(p.medium.Partition())
	if err != nil {
		return nil, err
	}
	taken, cut := p.sort(functions)
	further := func(j int32) bool { return int(j) >= len(vertices) }
	rows := functions.Submatrix(nil, cut).Transpose()
	for r, j := range cut {
		whole, lost := p.energies(rows.Row(r))
		if j >= len(vertices) || lost < whole/2 || slices.ContainsFunc(functions.Pattern().Row(vertices[j]), further) {
			taken = append(taken, j)
		}
	}
	return functions.Submatrix(p.free, taken), nil
}

// energies returns that of a sparse fine function, and that of its part at the Dirichlet nodes.
func (p *problem) energies(nodes []int32, values []float64) (whole, held float64) {
	for n, i := range nodes {
		cols, entries := p.full.Row(int(i))
		for at, j := range cols {
			if m, found := slices.BinarySearch(nodes, j); found {
				term := values[n] * entries[at] * values[m]
				if whole += term; p.unknown[i] < 0 && p.unknown[j] < 0 {
					held += term
				}
			}
		}
	}
	return whole, held
}
