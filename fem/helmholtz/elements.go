package helmholtz

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
)

// NewFEM returns the Galerkin equations
//
//	∫∇u·∇v̄ - k²uv̄ ∓ i∮kuv̄ = ∫fv̄ + ∮gv̄
//
// in a scalar space of any degree, shape and dimension. The unknowns are the values
// at the nodes, in order, that no Dirichlet condition fixes.
//
// A cell of size h has 2π·degree/(kh) points per wavelength, where the size of a box, or
// of a simplex cut from one, is the box's longest side. Too few give a [*ResolutionError].
// Other faults are a [*MediumError] and a [*ResonanceError].
func NewFEM(ctx context.Context, space *fem.Space, p Problem, opts Options) (*System, error) {
	if space == nil || space.Components() != 1 {
		return nil, errors.New("helmholtz: finite elements need a scalar space")
	}
	s, err := newSetting(space.Mesh(), p, true)
	if err = cmp.Or(err, opts.check(), ctx.Err()); err != nil {
		return nil, err
	}
	e, err := s.newElements(space.Degree())
	if err != nil {
		return nil, err
	}
	degree := float64(space.Degree())
	err = s.checkResolution(e.gauges, cmp.Or(opts.MinPoints, 3+3/degree), func(c int) float64 { return cellSize(s.mesh, c) / degree })
	if err != nil {
		return nil, err
	}
	stiffness, mass, err := e.matrices()
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return nil, err
	}
	closed := s.closedCells()
	if closed != nil && !opts.AllowResonance {
		if err := e.checkResonance(ctx, closed, stiffness, mass); err != nil {
			return nil, err
		}
	}
	system, err := e.system(space, stiffness, mass)
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return nil, err
	}
	if closed != nil {
		system.singular = &ResonanceError{Wavenumber: largest(e.gauges)}
	}
	return system, nil
}

// elements are the finite elements of one degree for a setting.
type elements struct {
	*setting
	space  *fem.Space // on the setting's mesh with the names in parts
	parts  []string   // for each condition the facets that it has kept, or ""
	gauges []gauge
}

func (s *setting) newElements(degree int) (*elements, error) {
	e := &elements{setting: s, parts: make([]string, len(s.Conditions))}
	vertices := make([][]int, len(s.Conditions))
	for f, i := range s.owner {
		for _, a := range s.mesh.Shape().Side(f.Side) {
			vertices[i] = append(vertices[i], int(s.mesh.Cell(f.Cell)[a]))
		}
	}
	named := s.mesh
	var err error
	for i, c := range s.Conditions {
		if vertices[i] == nil {
			continue
		}
		for e.parts[i] = c.boundary + "'"; slices.Contains(named.BoundaryNames(), e.parts[i]); {
			e.parts[i] += "'"
		}
		if named, err = named.WithBoundary(e.parts[i], vertices[i]); err != nil {
			return nil, err
		}
	}
	if e.space, err = fem.NewSpace(named, degree); err != nil {
		return nil, err
	}
	e.gauges, err = s.survey(e.space, e.matrixDegree())
	return e, err
}

// matrixDegree is that of the rule for the matrices.
func (e *elements) matrixDegree() int {
	if e.Speed != nil {
		return 2*e.space.Degree() + 2
	}
	return 2 * e.space.Degree()
}

// dataDegree is that of the rule for data and errors, which oscillate like the solution.
func (e *elements) dataDegree() int { return 2*e.space.Degree() + 6 }

// matrices returns ∫∇u·∇v and ∫k²uv, which one pass finds as the parts of a complex matrix.
func (e *elements) matrices() (stiffness, mass *linalg.CSR, err error) {
	both, err := fem.Matrix(e.space, e.space, func(u, v *fem.Scalar, p *fem.Point) complex128 {
		k := e.Wavenumber
		if e.Speed != nil {
			k = e.gauges[p.Cell].at(&e.Problem, p.X)
		}
		return complex(u.Grad[0]*v.Grad[0]+u.Grad[1]*v.Grad[1]+u.Grad[2]*v.Grad[2], k*k*(u.Value*v.Value))
	}, fem.Over{Degree: e.matrixDegree()})
	if err != nil {
		return nil, nil, fmt.Errorf("helmholtz: %w", err)
	}
	stiffness, mass = linalg.NewCSR(both.Pattern(), nil), linalg.NewCSR(both.Pattern(), nil)
	for i, v := range both.Values() {
		stiffness.Values()[i], mass.Values()[i] = real(v), imag(v)
	}
	return stiffness, mass, nil
}

// system adds the sources and the conditions. Its solutions live in the caller's space,
// which has the same nodes.
func (e *elements) system(space *fem.Space, stiffness, mass *linalg.CSR) (*System, error) {
	unit, a := e.Sign.unit(), linalg.Complex(stiffness)
	for i, m := range mass.Values() {
		a.Values()[i] += (unit*complex(e.Damping, 0) - 1) * complex(m, 0)
	}
	b, err := e.sourceLoad()
	if err != nil {
		return nil, fmt.Errorf("helmholtz: the source: %w", err)
	}
	var fixed []fem.Condition
	for i, c := range e.Conditions {
		switch {
		case e.parts[i] == "":
		case c.kind == dirichlet:
			fixed = append(fixed, fem.Dirichlet(e.parts[i], nil).Complex(func(x []float64) complex128 { return c.at(x, fem.Vec{}, 0) }))
		default:
			if a, err = e.addNatural(a, b, i); err != nil {
				return nil, err
			}
		}
	}
	reduced, err := fem.NewSystem(a, e.space.With(fixed...))
	if err != nil {
		return nil, fmt.Errorf("helmholtz: %w", err)
	}
	if b, err = reduced.RightSide(b); err != nil {
		return nil, fmt.Errorf("helmholtz: %w", err)
	}
	return &System{
		matrix: reduced.Matrix(), load: b, kind: linalg.LDL,
		absorption: func() (*linalg.CSROf[complex128], error) {
			m := linalg.Complex(mass)
			for i := range m.Values() {
				m.Values()[i] *= unit
			}
			return reduced.Reduce(m)
		},
		solution: func(x []complex128) *Solution { return e.solution(space, reduced.Expand(x)) },
	}, nil
}

func (e *elements) sourceLoad() (b []complex128, err error) {
	if e.Source == nil {
		b = make([]complex128, e.space.Len())
	} else if b, err = e.load(fem.Over{}, func(p *fem.Point) complex128 { return e.Source(p.X) }); err != nil {
		return nil, err
	}
	for _, source := range e.PointSources {
		probe, err := e.space.Probe(source.At)
		if err != nil {
			return nil, err
		}
		probe.DoNonZero(func(_, j int, v float64) { b[j] += source.Strength * complex(v, 0) })
	}
	return b, nil
}

// load returns ∫fv, and calls f once at each point. No two goroutines may be in one cell.
func (e *elements) load(over fem.Over, f func(p *fem.Point) complex128) ([]complex128, error) {
	type sample struct {
		x, normal fem.Vec
		f         complex128
		known     bool
	}
	latest := make([]sample, e.mesh.NumCells())
	over.Degree = e.dataDegree()
	return fem.Load(e.space, func(v *fem.Scalar, p *fem.Point) complex128 {
		s := &latest[p.Cell]
		if !s.known || s.normal != p.Normal || !slices.Equal(s.x[:len(p.X)], p.X) {
			s.normal, s.f, s.known = p.Normal, f(p), true
			copy(s.x[:], p.X)
		}
		return s.f * complex(v.Value, 0)
	}, over)
}

// addNatural adds Neumann or impedance condition i to the load b, and returns the matrix with it.
func (e *elements) addNatural(a *linalg.CSROf[complex128], b []complex128, i int) (*linalg.CSROf[complex128], error) {
	c, over := e.Conditions[i], fem.Over{Boundary: e.parts[i], Degree: e.matrixDegree(), Workers: 1}
	var g gauge
	ik := func(p *fem.Point) complex128 { return e.Sign.unit() * complex(g.at(&e.Problem, p.X), 0) }
	data, err := e.load(over, func(p *fem.Point) complex128 { return c.at(p.X, p.Normal, ik(p)) })
	if err != nil {
		return nil, fmt.Errorf("helmholtz: the data on boundary %q: %w", c.boundary, err)
	}
	for j, v := range data {
		b[j] += v
	}
	if c.kind != impedance {
		return a, g.err
	}
	boundary, err := fem.Matrix(e.space, e.space, func(u, v *fem.Scalar, p *fem.Point) complex128 {
		return ik(p) * complex(u.Value*v.Value, 0)
	}, over)
	if err = cmp.Or(g.err, err); err != nil {
		return nil, err
	}
	return linalg.Combine([]complex128{1, 1}, a, boundary)
}

func (e *elements) solution(space *fem.Space, u []complex128) *Solution {
	re, im := make([]float64, len(u)), make([]float64, len(u))
	for i, v := range u {
		re[i], im[i] = real(v), imag(v)
	}
	join := func(a, b fem.Scalar) Value {
		return Value{complex(a.Value, b.Value), [3]complex128{complex(a.Grad[0], b.Grad[0]), complex(a.Grad[1], b.Grad[1]), complex(a.Grad[2], b.Grad[2])}}
	}
	return &Solution{
		space: space, degree: e.dataDegree(),
		atPoint: func(p *fem.Point) Value { return join(p.Scalar(space, re), p.Scalar(space, im)) },
		at: func(x []float64) (Value, error) {
			a, err := space.At(re, x)
			if err != nil {
				return Value{}, err
			}
			b, err := space.At(im, x)
			return join(a, b), err
		},
	}
}

// cellSize returns the longest edge of the shortest tree that joins the corners of a cell.
func cellSize(m *mesh.Mesh, c int) (size float64) {
	var corners [8]int32
	rest := corners[:copy(corners[:], m.Cell(c))]
	for joined := 1; joined < len(rest); joined++ {
		next, shortest := joined, distance(m.Vertex(int(rest[0])), m.Vertex(int(rest[joined])))
		for _, v := range rest[:joined] {
			for b := joined; b < len(rest); b++ {
				if d := distance(m.Vertex(int(v)), m.Vertex(int(rest[b]))); d < shortest {
					next, shortest = b, d
				}
			}
		}
		rest[joined], rest[next], size = rest[next], rest[joined], max(size, shortest)
	}
	return size
}
