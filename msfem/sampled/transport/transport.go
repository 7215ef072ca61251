// Package transport poses steady radiative transfer in a slab for package sampled:
//
//	v ∂u/∂x + σu = Su/ε + f,   0 < x < L,  -1 < v < 1,
//	Su(v) = ∫k(v, w)u(w)dw - u(v)∫k(w, v)dw,
//
// with u given where it flows in: at x = 0 for v > 0, and at x = L for v < 0.
//
// The velocities are the midpoints of equal intervals, and both integrals use them, so
// scattering conserves particles exactly. Differences in x are upwind and of first
// order. They add a diffusion of the size of the cell, which swamps the true one
// unless cells are much shorter than ε.
//
// The patches are layers of cells, which agree at their common node for every velocity.
// Their rank falls to 2 once the buffer is many mean free paths and many cells thick.
package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem/sampled"
)

// A Slab describes the equation and its grid.
type Slab struct {
	// Length is L. The default is 1.
	Length float64
	// Knudsen is ε(x), which must be positive and is +Inf in a void. Absorption is σ(x),
	// which must not be negative, or nil. Both are sampled at the nodes.
	Knudsen, Absorption fem.Func
	// Kernel is k, which must not be negative. Nil stands for the isotropic ½.
	Kernel func(v, w float64) float64

	// Cells counts the equal cells, and Velocities, which must be even, the velocities.
	Cells, Velocities int
	// Patches counts the patches, which share the cells as equally as they can.
	Patches int
	// Buffer counts the cells on each side of a patch, as far as the slab goes. The
	// default is half a patch. The first and the last patch have none.
	Buffer int
}

// HenyeyGreenstein returns the kernel (1 - g²)/(2(1 + g² + 2gvw)), for |g| < 1. It is
// the form that Chen, Li, Lu and Wright give that name, which scatters backwards for g > 0.
func HenyeyGreenstein(g float64) func(v, w float64) float64 {
	return func(v, w float64) float64 { return (1 - g*g) / (2 * (1 + g*g + 2*g*v*w)) }
}

// A Problem is a [sampled.Problem] whose data are functions of the point (x, v). A
// function on a patch holds all velocities at one node after another. It is safe for
// concurrent use.
type Problem struct {
	slab       Slab
	nodes      []float64
	velocities []float64
	scattering *mat.Dense // S
	rates      []float64  // 1/ε at the nodes
	absorption []float64
}

func (s *Slab) check() error {
	switch {
	case !(s.Length > 0 && scalar.IsFinite(s.Length)):
		return fmt.Errorf("transport: the length is %g; it must be positive and finite", s.Length)
	case s.Knudsen == nil:
		return errors.New("transport: the Knudsen number is nil")
	case s.Velocities < 2 || s.Velocities%2 != 0:
		return fmt.Errorf("transport: there are %d velocities; the number must be even and positive", s.Velocities)
	case s.Patches < 1 || s.Patches > s.Cells || s.Buffer < 0:
		return fmt.Errorf("transport: %d cells make no %d patches with buffers of %d", s.Cells, s.Patches, s.Buffer)
	}
	n := float64(s.Velocities)
	return cmp.Or(checkSize("grid", (float64(s.Cells)+1)*n), checkSize("scattering matrix", n*n))
}

func checkSize(what string, size float64) error {
	const limit = 1 << 28
	if size <= limit {
		return nil
	}
	return &linalg.SizeError{Package: "transport", What: what, Unit: "numbers", Size: size, Limit: limit}
}

// New returns the problem of a slab.
func New(s Slab) (*Problem, error) {
	s.Length = cmp.Or(s.Length, 1)
	if err := s.check(); err != nil {
		return nil, err
	}
	s.Buffer = min(cmp.Or(s.Buffer, (s.Cells/s.Patches+1)/2), s.Cells)
	p := &Problem{slab: s, nodes: mesh.Divide(0, s.Length, s.Cells)}
	for j := range s.Velocities {
		p.velocities = append(p.velocities, float64(2*j+1-s.Velocities)/float64(s.Velocities))
	}
	for _, x := range p.nodes {
		eps, sigma := s.Knudsen([]float64{x}), 0.0
		if s.Absorption != nil {
			sigma = s.Absorption([]float64{x})
		}
		if !(eps > 0 && sigma >= 0 && scalar.IsFinite(1/eps+sigma)) {
			return nil, fmt.Errorf("transport: at x = %g the Knudsen number is %g and the absorption is %g", x, eps, sigma)
		}
		p.rates, p.absorption = append(p.rates, 1/eps), append(p.absorption, sigma)
	}
	if err := p.scatter(); err != nil {
		return nil, err
	}
	return p, nil
}

// scatter builds S: what one velocity gains from another, that other loses.
func (p *Problem) scatter() error {
	n := len(p.velocities)
	p.scattering = mat.NewDense(n, n, nil)
	for i, v := range p.velocities {
		for j, w := range p.velocities {
			k := 0.5
			if p.slab.Kernel != nil {
				k = p.slab.Kernel(v, w)
			}
			if !(k >= 0 && scalar.IsFinite(k)) {
				return fmt.Errorf("transport: the kernel is %g at v = %g, w = %g", k, v, w)
			}
			if i != j {
				p.scattering.RawRowView(i)[j] = 2 * k / float64(n)
				p.scattering.RawRowView(j)[j] -= 2 * k / float64(n)
			}
		}
	}
	return nil
}

// Nodes returns the positions of all nodes.
func (p *Problem) Nodes() []float64 { return slices.Clone(p.nodes) }

// Velocities returns the velocities in ascending order. Each has the weight 2/their number.
func (p *Problem) Velocities() []float64 { return slices.Clone(p.velocities) }

// Span returns the first and the last node of a patch.
func (p *Problem) Span(patch int) (first, last int) {
	at := func(i int) int { return int(int64(i) * int64(p.slab.Cells) / int64(p.slab.Patches)) }
	return at(patch), at(patch + 1)
}

// Dims implements [sampled.Problem]. Condition j is the inflow with velocity j, and
// those for one common node after another follow.
func (p *Problem) Dims() (patches, conditions int) {
	return p.slab.Patches, p.slab.Patches * len(p.velocities)
}

// Buffered implements [sampled.Problem].
func (p *Problem) Buffered(patch int) bool { return patch > 0 && patch < p.slab.Patches-1 }

func (p *Problem) checkPatch(patch int) error {
	if patch < 0 || patch >= p.slab.Patches {
		return fmt.Errorf("transport: there is no patch %d among %d", patch, p.slab.Patches)
	}
	return nil
}

// Trace implements [sampled.Problem].
func (p *Problem) Trace(patch int) (t sampled.Trace, err error) {
	if err := p.checkPatch(patch); err != nil {
		return t, err
	}
	first, last := p.Span(patch)
	n := len(p.velocities)
	var rows, cols []int
	var values []float64
	add := func(group, node, from, to int, sign float64) {
		for j := from; j < to; j++ {
			rows, cols, values = append(rows, len(rows)), append(cols, node*n+j), append(values, sign)
			t.Conditions = append(t.Conditions, group*n+j)
		}
	}
	if first == 0 {
		add(0, 0, n/2, n, 1)
	}
	if last == p.slab.Cells {
		add(0, last-first, 0, n/2, 1)
	}
	if t.Boundary = len(rows); first > 0 {
		add(patch, 0, 0, n, -1)
	}
	if last < p.slab.Cells {
		add(patch+1, last-first, 0, n, 1)
	}
	t.Matrix, err = linalg.FromTriplets(len(rows), (last-first+1)*n, rows, cols, values)
	return t, err
}

// Target implements [sampled.Problem].
func (p *Problem) Target(_ context.Context, dst []float64, data sampled.Data) (err error) {
	_, conditions := p.Dims()
	checkLength("dst", len(dst), conditions)
	for j, v := range p.velocities {
		x := 0.0
		if v < 0 {
			x = p.slab.Length
		}
		if dst[j], err = evaluate("inflow", data.Boundary, x, v); err != nil {
			return err
		}
	}
	return nil
}

func evaluate(what string, f fem.Func, x, v float64) (float64, error) {
	if f == nil {
		return 0, nil
	}
	value := f([]float64{x, v})
	if !scalar.IsFinite(value) {
		return 0, fmt.Errorf("transport: the %s is %g at x = %g, v = %g", what, value, x, v)
	}
	return value, nil
}

// Field returns a solution of the problem with a row for each node and a column for
// each velocity. At a common node it takes each velocity from the patch that it leaves.
func (p *Problem) Field(u *sampled.Solution) (*mat.Dense, error) {
	foreign := errors.New("transport: the solution belongs to another problem")
	if len(u.Coefficients) != p.slab.Patches {
		return nil, foreign
	}
	n := len(p.velocities)
	field := make([]float64, (p.slab.Cells+1)*n)
	for patch := range p.slab.Patches {
		first, last := p.Span(patch)
		values, dst := u.On(patch), field[first*n:(last+1)*n]
		if len(values) != len(dst) {
			return nil, foreign
		}
		if patch > 0 {
			copy(values[n/2:n], dst[n/2:])
		}
		copy(dst, values)
	}
	return mat.NewDense(p.slab.Cells+1, n, field), nil
}

// SolveFine returns the solution of the whole slab as one system, laid out as by
// [Problem.Field]. It is what a sampled solution approximates.
func (p *Problem) SolveFine(ctx context.Context, data sampled.Data) (*mat.Dense, error) {
	s, err := p.newSolver(ctx, 0, p.slab.Cells)
	if err != nil {
		return nil, err
	}
	_, conditions := p.Dims()
	inflow, n := make([]float64, conditions), len(p.velocities)
	if err := p.Target(ctx, inflow, data); err != nil {
		return nil, err
	}
	u, err := s.solve(inflow[:n], data.Source)
	if err != nil {
		return nil, err
	}
	return mat.NewDense(p.slab.Cells+1, n, u), nil
}

func checkLength(what string, got, want int) {
	if got != want {
		panic(fmt.Sprintf("transport: %s has length %d, not %d", what, got, want))
	}
}
