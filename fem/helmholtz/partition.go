package helmholtz

import (
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
)

// NewPartitionOfUnity returns the Galerkin equations of [NewFEM] for the products of each
// vertex's linear hat function with the waves about that vertex, on a mesh of triangles.
//
// The functions are continuous, and the problem may have any source, damping and speed.
// The waves of a vertex have the mean wavenumber of its cells. Dirichlet conditions hold
// weakly, by Nitsche's method with an imaginary penalty, which is stable at any size. The
// errors are those of NewFEM, and a [*ConditionError], which [System.Solve] can also return.
func NewPartitionOfUnity(ctx context.Context, m *mesh.Mesh, basis Basis, p Problem, opts WaveOptions) (*System, error) {
	w, err := newWaves(ctx, m, basis, p, opts, 2)
	if err != nil {
		return nil, err
	}
	u := &partition{waves: w, stars: make([][]mesh.Facet, m.NumVertices())}
	if u.area, err = quadrature.Triangle(w.degree); err != nil {
		return nil, err
	}
	for c := range m.NumCells() {
		for a, v := range m.Cell(c) {
			u.stars[v] = append(u.stars[v], mesh.Facet{Cell: c, Side: a})
		}
	}
	w.locals = make([]local, m.NumVertices())
	for v, star := range u.stars {
		copy(w.locals[v].center[:], m.Vertex(v))
		for _, f := range star {
			w.locals[v].k += (w.gauges[f.Cell].low + w.gauges[f.Cell].high) / float64(2*len(star))
		}
	}
	if err := w.orthonormalize(ctx, u.normRows); err != nil {
		return nil, err
	}
	if err := w.checkResonance(ctx); err != nil {
		return nil, err
	}
	a, b, err := w.assemble(ctx, u.neighbors, u.fill)
	if err == nil {
		err = u.addPointSources(b)
	}
	if err != nil {
		return nil, err
	}
	if opts.Truncate {
		for i := range b {
			columns, values := a.Row(i)
			at, _ := slices.BinarySearch(columns, int32(i))
			values[at] += scale(dependenceDamping, p.Sign.unit())
		}
	}
	return &System{
		matrix: a, load: b, kind: linalg.LU, solution: u.newSolution, absorption: u.absorption,
		singular: &ConditionError{Waves: w.size, Condition: math.Inf(1)},
	}, nil
}

// dependenceDamping goes on the diagonal, whose entries are about 1, to hold the sums of
// functions of several vertices that cancel. No truncation at one vertex can find those.
const dependenceDamping = 1e-11

// A partition has a local basis for each vertex.
type partition struct {
	*waves
	area  quadrature.Rule
	stars [][]mesh.Facet // for each vertex, the sides that face it
}

var alongX, alongY = fem.Vec{1, 0}, fem.Vec{0, 1}

// term returns the basis of corner a in cell c.
func (u *partition) term(c, a int) term {
	e, l := u.edge(c, a), &u.locals[u.mesh.Cell(c)[a]]
	height := e.normal[0]*(e.from[0]-l.center[0]) + e.normal[1]*(e.from[1]-l.center[1])
	return term{l, fem.Vec{-e.normal[0] / height, -e.normal[1] / height}}
}

func (u *partition) cellRule(c int) rule {
	o, a, b := u.corner(c, 0), u.corner(c, 1), u.corner(c, 2)
	a, b = fem.Vec{a[0] - o[0], a[1] - o[1]}, fem.Vec{b[0] - o[0], b[1] - o[1]}
	r := rule{make([]fem.Vec, u.area.Len()), make([]float64, u.area.Len())}
	for q, weight := range u.area.Weights {
		xi := u.area.Node(q)
		r.points[q] = fem.Vec{o[0] + xi[0]*a[0] + xi[1]*b[0], o[1] + xi[0]*a[1] + xi[1]*b[1]}
		r.weights[q] = weight * math.Abs(a[0]*b[1]-a[1]*b[0])
	}
	return r
}

// normRows are for ∫k²|u|² + |∇u|² over the cells at vertex v.
func (u *partition) normRows(rows []complex128, v int) []complex128 {
	for _, f := range u.stars[v] {
		rows = u.energyRows(rows, 1, u.term(f.Cell, f.Side), u.cellRule(f.Cell), alongX, alongY)
	}
	return rows
}

func (u *partition) neighbors(v int) (vertices []int) {
	for _, f := range u.stars[v] {
		for _, w := range u.mesh.Cell(f.Cell) {
			vertices = append(vertices, int(w))
		}
	}
	return vertices
}

func (u *partition) fill(v int, s strip) error {
	for _, f := range u.stars[v] {
		r := u.cellRule(f.Cell)
		test, err := u.addCell(s, f, r, 1, scale(u.Damping, u.Sign.unit())-1)
		if err != nil {
			return err
		}
		for q := 0; u.Source != nil && q < len(r.points); q++ {
			x := r.points[q][:2]
			source := u.Source(x)
			if !scalar.IsFinite(source) {
				return fmt.Errorf("helmholtz: the source is %g%s", source, place(x))
			}
			s.addLoad(scale(r.weights[q], source), rowOf(test, 3*q))
		}
		for side := range 3 {
			if _, interior := u.mesh.Neighbor(mesh.Facet{Cell: f.Cell, Side: side}); !interior {
				if err := u.addBoundary(s, f, side); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func (u *partition) absorption() (*linalg.CSROf[complex128], error) {
	a, _, err := u.assemble(context.Background(), u.neighbors, func(v int, s strip) error {
		for _, f := range u.stars[v] {
			if _, err := u.addCell(s, f, u.cellRule(f.Cell), 0, u.Sign.unit()); err != nil {
				return err
			}
		}
		return nil
	})
	return a, err
}

func (u *partition) wavenumbers(r rule) ([]float64, error) {
	var g gauge
	k := make([]float64, len(r.points))
	for q := range k {
		k[q] = g.at(&u.Problem, r.points[q][:2])
	}
	return k, g.err
}

// addCell adds stiffness·∫∇u·∇v̄ + mass·∫k²uv̄ for the test functions of the corner that
// faces f, and returns their samples. It resets the workspace.
func (u *partition) addCell(s strip, f mesh.Facet, r rule, stiffness, mass complex128) (block, error) {
	k, err := u.wavenumbers(r)
	if err != nil {
		return block{}, err
	}
	s.reset()
	v := u.sample(s.workspace, u.term(f.Cell, f.Side), r, alongX, alongY)
	weighted := s.newBlock(v.Rows, v.Cols)
	for q, weight := range r.weights {
		for i, c := range [3]complex128{scale(k[q]*k[q], mass), stiffness, stiffness} {
			row, c := rowOf(weighted, 3*q+i), scale(-weight, c)
			for a, value := range rowOf(v, 3*q+i) {
				row[a] = c * cmplx.Conj(value)
			}
		}
	}
	s.subtract(s.test, weighted, v)
	for _, a := range mesh.Triangle.Side(f.Side) {
		trial := u.term(f.Cell, a)
		s.subtract(trial.local, weighted, u.sample(s.workspace, trial, r, alongX, alongY))
	}
	return v, nil
}

// addBoundary adds the condition on a side of f's cell, for the test functions of the corner that faces f.
func (u *partition) addBoundary(s strip, f mesh.Facet, side int) error {
	c, e := u.condition(mesh.Facet{Cell: f.Cell, Side: side}), u.edge(f.Cell, side)
	r, unit := u.edgeRule(e), u.Sign.unit()
	k, err := u.wavenumbers(r)
	if err != nil {
		return err
	}
	g, err := c.samples(r, e.normal, func(q int) complex128 { return scale(k[q], unit) })
	if err != nil {
		return err
	}
	// The penalty is that of polynomials of the like degree, over the height of the cell.
	degree := float64(u.size/2 + 2)
	penalty := -2 * degree * degree * u.term(f.Cell, side).slope.Dot(e.normal)
	form := func(q int) edgeForm {
		switch c.kind {
		case dirichlet:
			gamma := scale(k[q]+penalty, unit)
			return edgeForm{[2][2]complex128{{gamma, -1}, {-1, 0}}, [2]complex128{gamma, -1}}
		case impedance:
			return edgeForm{[2][2]complex128{{scale(k[q], unit)}}, [2]complex128{1}}
		}
		return edgeForm{load: [2]complex128{1}}
	}
	v := u.sample(s.workspace, u.term(f.Cell, f.Side), r, e.normal)
	s.addData(v, r, g, form)
	for a := 0; a < 3 && c.kind != neumann; a++ {
		trial := u.term(f.Cell, a)
		s.addEdge(trial.local, v, u.sample(s.workspace, trial, r, e.normal), r, form)
	}
	return nil
}

func (u *partition) addPointSources(b []complex128) error {
	for _, source := range u.PointSources {
		c, _, err := u.mesh.Locate(source.At)
		if err != nil {
			return fmt.Errorf("helmholtz: the source: %w", err)
		}
		for a := range 3 {
			t := u.term(c, a)
			v := u.sample(new(workspace), t, rule{points: []fem.Vec{{source.At[0], source.At[1]}}})
			strip{load: b[t.first:]}.addLoad(source.Strength, rowOf(v, 0))
		}
	}
	return nil
}

func (u *partition) newSolution(x []complex128) *Solution {
	weights := u.combine(x)
	return u.solution(func(c int, x []float64) (v Value) {
		for a, vertex := range u.mesh.Cell(c) {
			u.add(&v, u.term(c, a), weights[int(vertex)*u.size:], x)
		}
		return v
	})
}
