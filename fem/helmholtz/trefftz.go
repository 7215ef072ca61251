package helmholtz

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/cmplx"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
)

// NewLeastSquares returns the normal equations for the waves in each triangle that minimise
//
//	J = ∫ k²|[u]|² + |[∂u/∂n]|² over interior edges + ∫ |residual of the condition|² over the boundary,
//
// where [·] is a jump, and the residual of a Dirichlet condition is k(u - g).
//
// Like [NewDG] this is a Trefftz method: every basis function solves the equation. So the
// problem may have no source and no damping, and its speed must be constant in each cell.
// On an edge between two media, k is their mean. The errors are those of [NewFEM], and a
// [*ConditionError].
func NewLeastSquares(ctx context.Context, m *mesh.Mesh, basis Basis, p Problem, opts WaveOptions) (*System, error) {
	return newTrefftz(ctx, m, basis, p, opts, func(k, _ float64, c *Condition) (own, other edgeForm, err error) {
		if c == nil {
			own.matrix = [2][2]complex128{{complex(k*k, 0), 0}, {0, 1}}
			other.matrix = [2][2]complex128{{complex(-k*k, 0), 0}, {0, -1}}
			return own, other, nil
		}
		operator := c.operator(scale(k, p.Sign.unit()))
		for i, a := range operator {
			own.load[i] = scale(c.misfitWeight(k), cmplx.Conj(a))
			own.matrix[i] = [2]complex128{own.load[i] * operator[0], own.load[i] * operator[1]}
		}
		return own, other, nil
	})
}

// misfitWeight returns the weight of the square of the condition's residual in J.
func (c Condition) misfitWeight(k float64) float64 {
	if c.kind == dirichlet {
		return k * k
	}
	return 1
}

// Fluxes returns the parameters of [NewDG] on an edge of length h, for a basis of the
// given size. They must have α > 0, β > 0 and 0 < δ < 1.
type Fluxes func(kh float64, waves int) (alpha, beta, delta float64)

// UltraWeak gives α = β = δ = ½: the ultra weak variational formulation of Cessenat and Després.
func UltraWeak(float64, int) (alpha, beta, delta float64) { return 0.5, 0.5, 0.5 }

// ManyWaves gives α = p/(kh·ln p), β = 1/α and δ = min(β, ½), for raising the number p of
// waves on a fixed mesh.
func ManyWaves(kh float64, waves int) (alpha, beta, delta float64) {
	beta = kh * math.Log(float64(waves)) / float64(waves)
	return 1 / beta, beta, min(beta, 0.5)
}

// SmallCells gives α = 10/(kh), β = 1/α and δ = min(β, ¼), for refining the mesh under a fixed basis.
func SmallCells(kh float64, _ int) (alpha, beta, delta float64) {
	return 10 / kh, kh / 10, min(kh/10, 0.25)
}

// NewDG returns the plane-wave discontinuous Galerkin equations, for either kind of basis.
// With jumps [·] and means {·}, ∂ for the normal derivative and the sign [Plus], the form is
//
//	∫ {u}[∂v̄] - {∂u}[v̄] + (iβ/k)[∂u][∂v̄] + ikα[u][v̄]     on interior edges,
//	∫ (1-δ)u∂v̄ - δ∂u v̄ + (iδ/k)∂u∂v̄ + ik(1-δ)uv̄        on impedance edges,
//	∫ ikαuv̄ - ∂u v̄  on Dirichlet edges,  ∫ u∂v̄ + (iβ/k)∂u∂v̄  on Neumann edges.
//
// Its imaginary part is the square of a norm, so the matrix is regular on any mesh.
// Nil fluxes are [UltraWeak]. See [NewLeastSquares] for what the problem may hold.
func NewDG(ctx context.Context, m *mesh.Mesh, basis Basis, fluxes Fluxes, p Problem, opts WaveOptions) (*System, error) {
	if fluxes == nil {
		fluxes = UltraWeak
	}
	return newTrefftz(ctx, m, basis, p, opts, func(k, h float64, c *Condition) (own, other edgeForm, err error) {
		alpha, beta, delta := fluxes(k*h, int(basis.size))
		if !positive(alpha) || !positive(beta) || !(delta > 0 && delta < 1) {
			return own, other, fmt.Errorf("helmholtz: the fluxes at kh = %.3g are α = %g, β = %g and δ = %g, but need α, β > 0 and 0 < δ < 1", k*h, alpha, beta, delta)
		}
		i, d := p.Sign.unit(), complex(delta, 0)
		values, slopes := scale(k*alpha, i), scale(beta/k, i)
		switch {
		case c == nil:
			own.matrix = [2][2]complex128{{values, -0.5}, {0.5, slopes}}
			other.matrix = [2][2]complex128{{-values, -0.5}, {0.5, -slopes}}
		case c.kind == dirichlet:
			own = edgeForm{[2][2]complex128{{values, -1}, {0, 0}}, [2]complex128{values, -1}}
		case c.kind == neumann:
			own = edgeForm{[2][2]complex128{{0, 0}, {1, slopes}}, [2]complex128{1, slopes}}
		default:
			slopes = scale(delta/k, i)
			own = edgeForm{[2][2]complex128{{scale(k*(1-delta), i), -d}, {1 - d, slopes}}, [2]complex128{1 - d, slopes}}
		}
		return own, other, nil
	})
}

// A trefftzForm returns the integrands on an edge of length h for a test function in one cell,
// whose outward normal is taken. One is for trial functions of that cell, and one for those of
// the other. The condition is nil on an interior edge.
type trefftzForm func(k, h float64, c *Condition) (own, other edgeForm, err error)

// A trefftz has a local basis for each cell.
type trefftz struct{ *waves }

func newTrefftz(ctx context.Context, m *mesh.Mesh, basis Basis, p Problem, opts WaveOptions, form trefftzForm) (*System, error) {
	if p.Source != nil || len(p.PointSources) > 0 || p.Damping != 0 {
		return nil, errors.New("helmholtz: a Trefftz method takes no source and no damping; use finite elements or a partition of unity")
	}
	w, err := newWaves(ctx, m, basis, p, opts, 1)
	if err != nil {
		return nil, err
	}
	w.locals = make([]local, m.NumCells())
	for c, g := range w.gauges {
		x := center(m, c)
		if g.high-g.low > 1e-12*g.high {
			return nil, fmt.Errorf("helmholtz: a Trefftz method needs a speed that is constant in each cell, but it varies in cell %d%s", c, place(x))
		}
		w.locals[c] = local{center: fem.Vec{x[0], x[1]}, k: g.high}
	}
	t := trefftz{w}
	if err := w.orthonormalize(ctx, t.normRows); err != nil {
		return nil, err
	}
	if err := w.checkResonance(ctx); err != nil {
		return nil, err
	}
	a, b, err := w.assemble(ctx, t.neighbors, func(c int, s strip) error { return t.fill(c, s, form) })
	if err != nil {
		return nil, err
	}
	return &System{matrix: a, load: b, kind: linalg.LU, solution: t.newSolution}, nil
}

func (t trefftz) term(c int) term { return term{local: &t.locals[c]} }

// normRows are for ∮k|u|² + |∂u/∂n|²/k round cell c.
func (t trefftz) normRows(rows []complex128, c int) []complex128 {
	for side := range 3 {
		e := t.edge(c, side)
		rows = t.energyRows(rows, 1/t.locals[c].k, t.term(c), t.edgeRule(e), e.normal)
	}
	return rows
}

func (t trefftz) neighbors(c int) []int {
	cells := []int{c}
	for side := range 3 {
		if twin, ok := t.mesh.Neighbor(mesh.Facet{Cell: c, Side: side}); ok {
			cells = append(cells, twin.Cell)
		}
	}
	return cells
}

// A border is one side of a cell, with what lies beyond it.
type border struct {
	edge
	rule
	k         float64
	beyond    int        // the other cell, if condition is nil
	condition *Condition // on the boundary
	data      []complex128
}

func (t trefftz) border(c, side int) (b border, err error) {
	f := mesh.Facet{Cell: c, Side: side}
	b.edge, b.k = t.edge(c, side), t.locals[c].k
	b.rule = t.edgeRule(b.edge)
	if twin, ok := t.mesh.Neighbor(f); ok {
		b.beyond, b.k = twin.Cell, (b.k+t.locals[twin.Cell].k)/2
		return b, nil
	}
	b.condition = new(t.condition(f))
	b.data, err = b.condition.samples(b.rule, b.normal, func(int) complex128 { return scale(b.k, t.Sign.unit()) })
	return b, err
}

func (t trefftz) fill(c int, s strip, form trefftzForm) error {
	for side := range 3 {
		b, err := t.border(c, side)
		if err != nil {
			return err
		}
		own, other, err := form(b.k, b.length, b.condition)
		if err != nil {
			return err
		}
		v := t.sample(s.workspace, t.term(c), b.rule, b.normal)
		s.addEdge(s.test, v, v, b.rule, func(int) edgeForm { return own })
		if b.condition != nil {
			s.addData(v, b.rule, b.data, func(int) edgeForm { return own })
			continue
		}
		trial := t.term(b.beyond)
		s.addEdge(trial.local, v, t.sample(s.workspace, trial, b.rule, b.normal), b.rule, func(int) edgeForm { return other })
	}
	return nil
}

func (t trefftz) newSolution(x []complex128) *Solution {
	weights := t.combine(x)
	in := func(c int, x []float64) (v Value) {
		t.add(&v, t.term(c), weights[c*t.size:], x)
		return v
	}
	s := t.solution(in)
	s.misfits = func() ([]float64, error) { return t.misfits(in) }
	return s
}

// misfits returns each cell's share of J, which has half of each interior edge.
func (t trefftz) misfits(in func(c int, x []float64) Value) ([]float64, error) {
	shares := make([]float64, len(t.locals))
	for c := range shares {
		for side := range 3 {
			b, err := t.border(c, side)
			if err != nil {
				return nil, err
			}
			for q, weight := range b.weights {
				x := b.points[q][:2]
				u := in(c, x)
				if b.condition == nil {
					v := in(b.beyond, x)
					shares[c] += weight / 2 * (b.k*b.k*square(u.U-v.U) + square(u.Along(b.normal)-v.Along(b.normal)))
					continue
				}
				operator := b.condition.operator(scale(b.k, t.Sign.unit()))
				shares[c] += weight * b.condition.misfitWeight(b.k) * square(operator[0]*u.U+operator[1]*u.Along(b.normal)-b.data[q])
			}
		}
	}
	return shares, nil
}
