package helmholtz

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// A Problem is the equation -Δu - k²u = f with its boundary conditions. Its
// functions must be safe for concurrent use, and must not retain x.
type Problem struct {
	// Wavenumber is k where the speed is 1, so it is also the angular frequency.
	Wavenumber float64
	// Speed, if not nil, makes k = Wavenumber/Speed(x).
	Speed fem.Func
	// Damping η ≥ 0 absorbs waves everywhere: k² becomes k²(1 + iη), or k²(1 - iη)
	// under the sign [Plus].
	Damping float64
	Sign    Sign

	// Source and PointSources add up to f.
	Source       func(x []float64) complex128
	PointSources []PointSource

	// Where the parts of Conditions overlap, a facet takes the last one. A facet
	// without any is a hard wall: ∂u/∂n = 0.
	Conditions []Condition
}

// A Sign is that of the impedance condition, which follows from the convention for time.
type Sign int

// The signs.
const (
	Minus Sign = iota // ∂u/∂n - iku, for the time factor exp(-iωt): exp(ikr) is outgoing
	Plus              // ∂u/∂n + iku, for exp(iωt)
)

// unit returns ±i.
func (s Sign) unit() complex128 {
	if s == Plus {
		return 1i
	}
	return -1i
}

// A PointSource is a multiple of Dirac's delta.
type PointSource struct {
	At       []float64
	Strength complex128
}

// A Value is a complex function at one point.
type Value struct {
	U    complex128
	Grad [3]complex128 // zero past the dimension
}

// Along returns the derivative in a direction.
func (v Value) Along(n fem.Vec) complex128 {
	return v.Grad[0]*complex(n[0], 0) + v.Grad[1]*complex(n[1], 0) + v.Grad[2]*complex(n[2], 0)
}

// A Field is a function with its gradient, such as an incident wave or an exact solution.
type Field func(x []float64) Value

// PlaneWave returns exp(i k·x) for a wave vector k.
func PlaneWave(k fem.Vec) Field {
	return func(x []float64) Value {
		var at fem.Vec
		copy(at[:], x)
		u := cmplx.Rect(1, k.Dot(at))
		return Value{u, [3]complex128{complex(0, k[0]) * u, complex(0, k[1]) * u, complex(0, k[2]) * u}}
	}
}

type conditionKind int

const (
	neumann conditionKind = iota
	dirichlet
	impedance
)

// A Condition holds on a named part of the boundary. Nil data are zero.
type Condition struct {
	kind     conditionKind
	boundary string
	data     func(x []float64, normal fem.Vec) complex128
	field    Field
}

// Dirichlet returns the condition u = g, which for g = 0 is a soft wall.
func Dirichlet(boundary string, g func(x []float64) complex128) Condition {
	c := Condition{kind: dirichlet, boundary: boundary}
	if g != nil {
		c.data = func(x []float64, _ fem.Vec) complex128 { return g(x) }
	}
	return c
}

// Neumann returns the condition ∂u/∂n = g, for the outward unit normal n.
func Neumann(boundary string, g func(x []float64, normal fem.Vec) complex128) Condition {
	return Condition{kind: neumann, boundary: boundary, data: g}
}

// Impedance returns the condition ∂u/∂n ∓ iku = g, with the problem's [Sign]. It
// lets waves out, without reflection if they arrive along the normal.
func Impedance(boundary string, g func(x []float64, normal fem.Vec) complex128) Condition {
	return Condition{kind: impedance, boundary: boundary, data: g}
}

// From returns the condition with the data that the field u has, in place of its g.
// An impedance condition then sends u in.
func (c Condition) From(u Field) Condition {
	c.data, c.field = nil, u
	return c
}

// operator returns the weights of u and ∂u/∂n in the condition, given ±ik.
func (c Condition) operator(ik complex128) [2]complex128 {
	switch c.kind {
	case dirichlet:
		return [2]complex128{1, 0}
	case impedance:
		return [2]complex128{ik, 1}
	}
	return [2]complex128{0, 1}
}

// at returns g, given ±ik.
func (c Condition) at(x []float64, normal fem.Vec, ik complex128) complex128 {
	switch {
	case c.data != nil:
		return c.data(x, normal)
	case c.field == nil:
		return 0
	case c.kind == dirichlet: // the gradient may be singular at a node
		return c.field(x).U
	}
	v, weights := c.field(x), c.operator(ik)
	return weights[0]*v.U + weights[1]*v.Along(normal)
}

// A setting is a problem that has been checked and laid on a mesh.
type setting struct {
	Problem
	mesh  *mesh.Mesh
	owner map[mesh.Facet]int // the index of each facet's condition
}

// newSetting allows Dirichlet conditions on interior facets if screens is true.
func newSetting(m *mesh.Mesh, p Problem, screens bool) (*setting, error) {
	switch {
	case m == nil:
		return nil, errors.New("helmholtz: the mesh is nil")
	case !positive(p.Wavenumber):
		return nil, &MediumError{Quantity: "wavenumber", Value: p.Wavenumber}
	case p.Damping != 0 && !positive(p.Damping):
		return nil, fmt.Errorf("helmholtz: the damping is %g, but must be finite and not negative", p.Damping)
	case p.Sign != Minus && p.Sign != Plus:
		return nil, fmt.Errorf("helmholtz: the sign is %d, neither Minus nor Plus", p.Sign)
	}
	for i, source := range p.PointSources {
		if len(source.At) != m.Dim() || !scalar.IsFinite(source.Strength) {
			return nil, fmt.Errorf("helmholtz: point source %d needs %d coordinates and a finite strength, not %v and %g", i, m.Dim(), source.At, source.Strength)
		}
	}
	p.Conditions = slices.Clone(p.Conditions)
	s := &setting{p, m, map[mesh.Facet]int{}}
	for i, c := range p.Conditions {
		facets, err := m.Boundary(c.boundary)
		if err != nil {
			return nil, fmt.Errorf("helmholtz: condition %d: %w", i, err)
		}
		for _, f := range facets {
			if twin, interior := m.Neighbor(f); interior {
				if !screens || c.kind != dirichlet {
					return nil, fmt.Errorf("helmholtz: boundary %q has interior facets, where only finite elements take a condition, and only Dirichlet's", c.boundary)
				}
				s.owner[twin] = i
			}
			s.owner[f] = i
		}
	}
	return s, nil
}

// condition returns that of a facet of the boundary.
func (s *setting) condition(f mesh.Facet) Condition {
	if i, ok := s.owner[f]; ok {
		return s.Conditions[i]
	}
	return Neumann(mesh.All, nil)
}

func positive(x float64) bool { return x > 0 && scalar.IsFinite(x) }

// A gauge samples the wavenumber in one cell, for one goroutine. Forms ask at the same
// point once for each pair of basis functions, so it remembers the latest answer.
type gauge struct {
	x            fem.Vec
	k, low, high float64
	err          error // the first fault
}

func (g *gauge) at(p *Problem, x []float64) float64 {
	if g.k != 0 && (p.Speed == nil || slices.Equal(g.x[:len(x)], x)) {
		return g.k
	}
	k, speed := p.Wavenumber, 1.0
	if p.Speed != nil {
		speed = p.Speed(x)
		k /= speed
	}
	if !positive(k) {
		if k = 1; g.err == nil {
			g.err = &MediumError{Quantity: "speed", Value: speed, At: slices.Clone(x)}
		}
	}
	if g.k == 0 {
		g.low = math.Inf(1)
	}
	copy(g.x[:], x)
	g.k, g.low, g.high = k, min(g.low, k), max(g.high, k)
	return k
}

// survey returns a gauge for each cell that has seen the points of a quadrature rule.
func (s *setting) survey(space *fem.Space, degree int) ([]gauge, error) {
	gauges := make([]gauge, s.mesh.NumCells())
	_, err := fem.Integral(space, func(p *fem.Point) float64 {
		gauges[p.Cell].at(&s.Problem, p.X)
		return 0
	}, fem.Over{Degree: degree})
	if err != nil {
		return nil, err
	}
	for _, g := range gauges {
		if g.err != nil {
			return nil, g.err
		}
	}
	return gauges, nil
}
