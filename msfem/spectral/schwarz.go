package spectral

import (
	"context"
	"fmt"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/scalar"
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
// two-level additive Schwarz preconditioner of its matrix. The coarse level is those
// trial functions of the space that vanish on the Dirichlet boundary. With a [Method]
// the condition number is of the order 1 + 1/λ*, whatever the contrast.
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
	divide, layers := supports, 0
	if opts.Overlap > 0 {
		divide, layers = elementNodes, opts.Overlap-1 // an element's own boundary is the first layer
	}
	subdomains, err := divide(space.Partition())
	if err != nil {
		return nil, nil, err
	}
	b, err := schwarz.New(ctx, p.system.Matrix(), p.unknownsAt(subdomains), schwarz.Options{Coarse: p.admissible(functions), Overlap: layers, Workers: opts.Workers})
	if err != nil {
		return nil, nil, err
	}
	return p.system, b, nil
}
