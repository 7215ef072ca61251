package homogenize

import (
	"context"
	"errors"
	"fmt"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// FirstOrder is the map from a homogenised solution u₀ to the approximation
// u₀ + θχ·∇u₀ at the nodes of a fine space. It serves any number of solutions, such
// as the states of a parabolic or a time-fractional problem, and is safe for
// concurrent use.
//
// The gradient is that of [fem.Space.RecoverGradient], because the jumps in the
// gradient of u₀ itself would spoil the result in H¹.
type FirstOrder struct {
	from     *fem.Space
	transfer *linalg.CSR // nil if the two spaces are one
	weights  []fem.Vec   // θχ at each fine node
}

// FirstOrder returns the map for solutions in the space from, which may be coarse or
// be the fine space itself. The cut-off θ is 1 if it is nil; see [Cell.Cutoff].
func (c *Cell) FirstOrder(ctx context.Context, fine, from *fem.Space, cutoff fem.Func) (*FirstOrder, error) {
	dim := c.space.Mesh().Dim()
	for _, s := range []*fem.Space{fine, from} {
		if s == nil || s.Mesh().Dim() != dim || s.Components() != 1 {
			return nil, fmt.Errorf("homogenize: the first-order approximation needs two scalar spaces in %d dimensions", dim)
		}
	}
	f := &FirstOrder{from: from, weights: make([]fem.Vec, fine.Len())}
	const chunk = 4096
	err := parallel.For(ctx, 0, (fine.Len()+chunk-1)/chunk, func(_, part int) (err error) {
		x := make([]float64, dim)
		for i := part * chunk; i < min((part+1)*chunk, fine.Len()); i++ {
			copy(x, fine.Node(i))
			if f.weights[i], err = c.at(x); err != nil {
				return err
			}
			if cutoff == nil {
				continue
			}
			theta := cutoff(x)
			if !scalar.IsFinite(theta) {
				return fmt.Errorf("homogenize: the cut-off is %g at %g", theta, x)
			}
			scalar.Scale(f.weights[i][:], theta, f.weights[i][:])
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if fine != from {
		if f.transfer, err = fem.Transfer(fine, from); err != nil {
			return nil, fmt.Errorf("homogenize: %w", err)
		}
	}
	return f, nil
}

// Of returns the approximation that belongs to u0, as a function of the fine space.
func (f *FirstOrder) Of(u0 []float64) ([]float64, error) {
	gradient, err := f.from.RecoverGradient(u0)
	if err != nil {
		return nil, fmt.Errorf("homogenize: %w", err)
	}
	u, slope := make([]float64, len(f.weights)), make([]float64, len(f.weights))
	f.refine(u, u0)
	for d := range f.from.Mesh().Dim() {
		f.refine(slope, gradient[d*len(u0):][:len(u0)])
		for i := range u {
			u[i] += f.weights[i][d] * slope[i]
		}
	}
	if i, v := scalar.FirstNonFinite(u); i >= 0 {
		return nil, fmt.Errorf("homogenize: %w", &linalg.NonFiniteError{In: "first-order approximation", Row: i, Col: -1, Value: v})
	}
	return u, nil
}

func (f *FirstOrder) refine(dst, u []float64) {
	if f.transfer == nil {
		copy(dst, u)
		return
	}
	f.transfer.Apply(dst, u)
}

// Cutoff returns a function with two continuous derivatives that is 0 on the boundary
// of a grid, and 1 from one period inwards. With it the first-order approximation
// keeps the Dirichlet data of u₀.
func (c *Cell) Cutoff(domain *mesh.Mesh) (fem.Func, error) {
	if domain == nil || len(domain.GridLines()) != c.space.Mesh().Dim() {
		return nil, errors.New("homogenize: the cut-off needs a grid with the dimension of the cell; other domains need a function of their own")
	}
	lines := domain.GridLines()
	rise := func(s float64) float64 {
		s = min(max(s, 0), 1)
		return s * s * s * (10 + s*(6*s-15))
	}
	return func(x []float64) float64 {
		theta := 1.0
		for d, line := range lines {
			theta *= rise((x[d]-line[0])/c.period[d]) * rise((line[len(line)-1]-x[d])/c.period[d])
		}
		return theta
	}, nil
}
