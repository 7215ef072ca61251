// Package elliptic poses -div(a∇u) = f, with u given on the boundary, for package sampled.
//
// The patches are the elements of an [msfem.Medium], in one to three dimensions. At each
// fine node that they share, their values are equal and their outward fluxes sum to
// zero. A flux is the residual of the patch's own finite element equation, so the full
// bases give the fine solution exactly.
package elliptic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/sampled"
)

// Options adjusts [New].
type Options struct {
	// Buffer is the width round each element, in coarse cells, as in [msfem.Margin]. The
	// default, ½, makes a box twice as wide.
	Buffer float64
	// Extend gives buffers to the elements at the boundary too, which otherwise keep
	// their full bases. It needs a grid, and a coefficient and sources that are defined
	// outside the domain. Few solutions continue there, so the error has a floor.
	Extend bool
	// FluxWeight, if not zero, is the weight of every flux condition beside 1 for a value.
	// By default it is half the fine cells across the domain over the diagonal entry of
	// the fine matrix, so that the units of the coefficient do not matter.
	FluxWeight float64
}

// A Problem is a [sampled.Problem] whose data are functions of position. A function on
// a patch is its values at the nodes of [msfem.Partition.Element]. It is safe for
// concurrent use.
type Problem struct {
	medium *msfem.Medium
	margin msfem.Margin
	conditions

	systems sync.Map // a func() (*system, error) for each space that patches share
}

// New returns the problem of a medium.
func New(ctx context.Context, m *msfem.Medium, opts Options) (*Problem, error) {
	if m == nil {
		return nil, errors.New("elliptic: the medium is nil")
	}
	if !(opts.FluxWeight >= 0 && scalar.IsFinite(opts.FluxWeight)) {
		return nil, fmt.Errorf("elliptic: the flux weight is %g; it must be finite and not negative", opts.FluxWeight)
	}
	p := &Problem{medium: m, margin: msfem.Margin{Width: cmp.Or(opts.Buffer, 0.5), Extend: opts.Extend}}
	if _, err := m.Partition().Patch([]int{0}, p.margin); err != nil {
		return nil, fmt.Errorf("elliptic: the buffer: %w", err)
	}
	if err := p.join(ctx, opts.FluxWeight); err != nil {
		return nil, err
	}
	return p, nil
}

// Dims implements [sampled.Problem].
func (p *Problem) Dims() (patches, conditions int) { return len(p.traces), p.count }

// Buffered implements [sampled.Problem].
func (p *Problem) Buffered(patch int) bool { return p.margin.Extend || p.traces[patch].Boundary == 0 }

// Trace implements [sampled.Problem].
func (p *Problem) Trace(patch int) (sampled.Trace, error) {
	if err := p.checkPatch(patch); err != nil {
		return sampled.Trace{}, err
	}
	return p.traces[patch], nil
}

func (p *Problem) checkPatch(patch int) error {
	if patch < 0 || patch >= len(p.traces) {
		return fmt.Errorf("elliptic: there is no patch %d among %d", patch, len(p.traces))
	}
	return nil
}

// Target implements [sampled.Problem].
func (p *Problem) Target(ctx context.Context, dst []float64, data sampled.Data) error {
	checkLength("dst", len(dst), p.count)
	var x []float64
	for i := 0; i < len(p.given) && data.Boundary != nil; i++ {
		b := p.given[i]
		x = append(x[:0], p.fine.Node(b.node)...)
		if dst[b.condition] = data.Boundary(x); !scalar.IsFinite(dst[b.condition]) {
			return fmt.Errorf("elliptic: the boundary value is %g at %.6g", dst[b.condition], x)
		}
	}
	if data.Source == nil {
		return nil
	}
	loads := make([][]float64, len(p.traces))
	err := parallel.For(ctx, 0, len(loads), func(_, e int) error {
		space, offset, err := p.medium.Partition().Element(e).Space()
		if err == nil {
			loads[e], err = load(space, offset, data.Source)
		}
		return err
	})
	if err != nil {
		return err
	}
	for e, fluxes := range p.fluxes {
		for _, f := range fluxes {
			dst[f.condition] += p.weights[f.condition] * loads[e][f.node]
		}
	}
	return nil
}

// load returns ∫fφ on a space that stands for its translate by offset.
func load(space *fem.Space, offset fem.Vec, f fem.Func) ([]float64, error) {
	x := make([]float64, space.Mesh().Dim())
	b, err := fem.Load(space, func(v *fem.Scalar, at *fem.Point) float64 {
		for d := range x {
			x[d] = at.X[d] + offset[d]
		}
		return f(x) * v.Value
	}, fem.Over{Workers: 1})
	if err != nil {
		return nil, fmt.Errorf("elliptic: the source: %w", err)
	}
	return b, nil
}

// Field returns a solution of the problem on the fine mesh, with its jumps.
func (p *Problem) Field(u *sampled.Solution) (*msfem.Field, error) {
	if len(u.Coefficients) != len(p.traces) {
		return nil, errForeign
	}
	field, err := p.medium.Partition().NewField(nil)
	if err != nil {
		return nil, err
	}
	for e := range p.traces {
		values := u.On(e)
		if len(values) != len(field.On(e)) {
			return nil, errForeign
		}
		copy(field.On(e), values)
	}
	return field, nil
}

var errForeign = errors.New("elliptic: the solution belongs to another problem")
