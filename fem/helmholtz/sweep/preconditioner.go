package sweep

import (
	"fmt"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// A Preconditioner is the inverse of a block factorisation LDLᵀ of an [Operator], in
// which the inverses Tₘ of the blocks of D may be approximate. It is linear and
// symmetric, and safe for concurrent use.
type Preconditioner struct {
	order   []int32 // the operator's numbers of the points, layer after layer
	slabs   []slab
	entries int
	work    parallel.Pool[workspace]
}

// A slab is a run of layers that are eliminated together.
type slab struct {
	from, to int          // its places in the order
	coupling []complex128 // of its first layer with the layer before
	// green is T. It may act on some unknowns before those of the slab too, which
	// are given no load.
	green linalg.OperatorOf[complex128]
}

type workspace struct{ u, load, response []complex128 }

// orient returns the grid as a sweep from the side sees it. By default that is the
// last axis with an open side, from its low end if possible.
func (a *Operator) orient(s Side) (grid, Side, error) {
	for d := len(a.grid.axes) - 1; s == 0; d-- {
		if a.openSides(d) > 0 {
			s = sideOf(d, !a.open(sideOf(d, false)))
		}
	}
	if err := s.check(len(a.grid.axes)); err != nil {
		return grid{}, s, err
	}
	if !a.open(s) {
		return grid{}, s, fmt.Errorf("sweep: %v is a wall, but a sweep must start from a side that absorbs", s)
	}
	return a.grid.from(s), s, nil
}

// newPreconditioner returns a sweep, still without its T, whose slabs lie between the cuts.
func newPreconditioner(g grid, cuts []int) *Preconditioner {
	p := &Preconditioner{order: make([]int32, len(g.speed)), slabs: make([]slab, len(cuts)-1)}
	g.each(func(i, global int, _ position) { p.order[i] = int32(global) })
	for j := range p.slabs {
		p.slabs[j] = slab{from: cuts[j] * g.layerSize(), to: cuts[j+1] * g.layerSize(), coupling: g.coupling(cuts[j])}
	}
	return p
}

// everyLayer returns the cuts that make a slab of each layer.
func everyLayer(g grid) []int {
	cuts := make([]int, g.across().n+1)
	for m := range cuts {
		cuts[m] = m
	}
	return cuts
}

// Dims returns the number of unknowns, twice.
func (p *Preconditioner) Dims() (m, n int) { return len(p.order), len(p.order) }

// Entries returns how many complex numbers represent the Tₘ.
func (p *Preconditioner) Entries() int { return p.entries }

// Apply sets dst to the approximation of A⁻¹f, by one pass away from the starting side
// and one back.
func (p *Preconditioner) Apply(dst, f []complex128) {
	checkLength("dst", len(dst), len(p.order))
	checkLength("f", len(f), len(p.order))
	w := p.work.Get()
	defer p.work.Put(w)
	u := scalar.Grow(&w.u, len(p.order))
	for j, s := range p.slabs { // uₘ = Tₘ(fₘ − Aₘ,ₘ₋₁uₘ₋₁)
		load := w.emptyLoad(s)
		for i, global := range p.order[s.from:s.to] {
			load[i] = f[global]
		}
		if j > 0 {
			subtractProducts(load, s.coupling, u[s.from-len(s.coupling):])
		}
		copy(u[s.from:], w.respond(s))
	}
	for j := len(p.slabs) - 2; j >= 0; j-- { // uₘ −= TₘAₘ,ₘ₊₁uₘ₊₁
		s, coupling := p.slabs[j], p.slabs[j+1].coupling
		load := w.emptyLoad(s)
		subtractProducts(load[len(load)-len(coupling):], coupling, u[s.to:])
		scalar.Axpy(u[s.from:s.to], 1, w.respond(s))
	}
	for i, global := range p.order {
		dst[global] = u[i]
	}
}

// ApplyTranspose is Apply, by symmetry.
func (p *Preconditioner) ApplyTranspose(dst, f []complex128) { p.Apply(dst, f) }

// emptyLoad clears the argument of T, and returns its part on the slab.
func (w *workspace) emptyLoad(s slab) []complex128 {
	n, _ := s.green.Dims()
	clear(scalar.Grow(&w.load, n))
	return w.load[n-(s.to-s.from):]
}

// respond applies T to the load, and returns the result on the slab.
func (w *workspace) respond(s slab) []complex128 {
	s.green.Apply(scalar.Grow(&w.response, len(w.load)), w.load)
	return w.response[len(w.load)-(s.to-s.from):]
}

func subtractProducts(dst, diagonal, x []complex128) {
	for i, d := range diagonal {
		dst[i] -= d * x[i]
	}
}
