// Package stokes solves for slow viscous flow through a perforated domain,
//
//	-Δu + ∇p = f,  div u = 0,  u = 0 on the walls and the holes,
//
// in two or three dimensions. The domain is any mesh, such as a grid less the cells
// that [mesh.Mesh.Sub] leaves out. For a viscosity μ, divide the velocity by μ.
//
// A [Problem] solves on the fine mesh, with Taylor-Hood elements. A [Space] is the
// constraint energy minimising multiscale method of Hu ("Model reduction techniques and
// parareal algorithm for multiscale problems", 2021, chapter 3): a few divergence-free
// functions for each coarse block, which serve every force.
//
// Forces must be safe for concurrent use. Results do not depend on the number of cores.
// See docs/localized.md.
package stokes

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// A Problem is the Stokes equations on a mesh, for any force. It is safe for
// concurrent use.
type Problem struct {
	velocity, pressure *fem.Space
	stiffness          *linalg.CSR // ∫∇u·∇v, for one component
	divergence         *linalg.CSR // -∫q div u
	volumes            []float64   // ∫q
	matrix             *linalg.CSR // of the velocity and the pressure, as a saddle takes it
	wall               []bool      // of each node
	pores              []int       // the connected piece of the mesh at each vertex

	lock  sync.Mutex
	whole *saddle // made by the first solve
}

// A Flow is a solution: functions of the two spaces of [Problem.Spaces]. The pressure
// has mean zero on each connected piece of the mesh.
type Flow struct{ Velocity, Pressure []float64 }

// New assembles the problem on a mesh, with no slip on all its boundary.
func New(m *mesh.Mesh) (*Problem, error) {
	if m == nil || m.Dim() < 2 {
		return nil, errors.New("stokes: a flow needs a mesh in two or three dimensions")
	}
	p := new(Problem)
	if err := p.assemble(m); err != nil {
		return nil, fmt.Errorf("stokes: %w", err)
	}
	pieces := newForest(m.NumVertices())
	for c := range m.NumCells() {
		for _, v := range m.Cell(c) {
			pieces.join(int(v), int(m.Cell(c)[0]))
		}
	}
	p.pores, _ = pieces.labels()
	return p, nil
}

func gradients(u, v *fem.Scalar, _ *fem.Point) float64 { return u.Grad.Dot(v.Grad) }

func (p *Problem) assemble(m *mesh.Mesh) (err error) {
	if p.velocity, p.pressure, err = fem.TaylorHood(m); err != nil {
		return err
	}
	component := p.velocity.Scalar()
	if p.stiffness, err = fem.Matrix(component, component, gradients); err != nil {
		return err
	}
	p.divergence, err = fem.Matrix(p.velocity, p.pressure, func(u *fem.Vector, q *fem.Scalar, _ *fem.Point) float64 { return -q.Value * u.Div() })
	if err != nil {
		return err
	}
	if p.volumes, err = fem.Load(p.pressure, func(q *fem.Scalar, _ *fem.Point) float64 { return q.Value }); err != nil {
		return err
	}
	outer, err := component.BoundaryNodes(mesh.All)
	if err != nil {
		return err
	}
	p.wall = make([]bool, component.Len())
	for _, i := range outer {
		p.wall[i] = true
	}
	copies := make([][]*linalg.CSR, m.Dim())
	for d := range copies {
		copies[d] = make([]*linalg.CSR, m.Dim())
		copies[d][d] = p.stiffness
	}
	viscous, err := fem.Block(copies)
	if err != nil {
		return err
	}
	yielding := make([]float64, len(p.volumes))
	simd.Axpy(yielding, -compressibility, p.volumes)
	p.matrix, err = fem.Block([][]*linalg.CSR{{viscous, p.divergence.Transpose()}, {p.divergence, linalg.DiagonalMatrix(yielding)}})
	return err
}

// Spaces returns the spaces of the velocity and of the pressure.
func (p *Problem) Spaces() (velocity, pressure *fem.Space) { return p.velocity, p.pressure }

// Energy returns (∫∇u : ∇u)^½ for a velocity.
func (p *Problem) Energy(u []float64) float64 {
	if len(u) != p.velocity.Len() {
		panic(fmt.Sprintf("stokes: the velocity has length %d, not %d", len(u), p.velocity.Len()))
	}
	return math.Sqrt(max(simd.Dot(u, p.viscous(u)), 0))
}

// viscous returns ∫∇u : ∇v for each function v of the velocity space.
func (p *Problem) viscous(u []float64) []float64 {
	pull := make([]float64, len(u))
	for d := range p.velocity.Components() {
		p.stiffness.Apply(p.velocity.Component(pull, d), p.velocity.Component(u, d))
	}
	return pull
}

// components returns the entries of a velocity at some nodes, one component after another.
func (p *Problem) components(nodes []int) []int {
	entries := make([]int, 0, len(nodes)*p.velocity.Components())
	for d := range p.velocity.Components() {
		for _, i := range nodes {
			entries = append(entries, d*len(p.wall)+i)
		}
	}
	return entries
}

func (p *Problem) checkForce(force []fem.Func) error {
	if len(force) != p.velocity.Components() {
		return fmt.Errorf("stokes: the force has %d components, but the mesh has %d dimensions", len(force), p.velocity.Components())
	}
	return nil
}

func (p *Problem) load(force []fem.Func) ([]float64, error) {
	if err := p.checkForce(force); err != nil {
		return nil, err
	}
	load := make([]float64, p.velocity.Len())
	for d, f := range force {
		if f == nil {
			continue
		}
		part, err := fem.Load(p.velocity.Scalar(), func(v *fem.Scalar, at *fem.Point) float64 { return f(at.X) * v.Value })
		if err != nil {
			return nil, fmt.Errorf("stokes: component %d of the force: %w", d, err)
		}
		copy(p.velocity.Component(load, d), part)
	}
	return load, nil
}

// Solve returns the fine solution for a force, given by one function for each
// component. The first call factors the matrix, and later ones reuse that.
func (p *Problem) Solve(ctx context.Context, force ...fem.Func) (*Flow, error) {
	load, err := p.load(force)
	if err != nil {
		return nil, err
	}
	s, err := p.factor(ctx)
	if err != nil {
		return nil, fmt.Errorf("stokes: %w", err)
	}
	b := make([]float64, len(s.unknowns))
	for at, i := range s.unknowns[:s.velocities] {
		b[at] = load[i]
	}
	x, err := s.solve(ctx, b)
	if err != nil {
		return nil, fmt.Errorf("stokes: %w", err)
	}
	u := make([]float64, len(load))
	for at, i := range s.unknowns[:s.velocities] {
		u[i] = x[at]
	}
	return p.flow(u, x[s.velocities:])
}

func (p *Problem) factor(ctx context.Context) (_ *saddle, err error) {
	p.lock.Lock()
	defer p.lock.Unlock()
	if p.whole == nil {
		nodes := slices.DeleteFunc(span(0, len(p.wall)), func(i int) bool { return p.wall[i] })
		p.whole, err = p.newSaddle(ctx, &planner{matrix: p.matrix}, nodes, span(0, len(p.volumes)), nil)
	}
	return p.whole, err
}

// flow takes the mean out of the pressure in each pore.
func (p *Problem) flow(velocity, pressure []float64) (*Flow, error) {
	integrals, volumes := make([]float64, slices.Max(p.pores)+1), make([]float64, slices.Max(p.pores)+1)
	for v, pore := range p.pores {
		integrals[pore] += p.volumes[v] * pressure[v]
		volumes[pore] += p.volumes[v]
	}
	for v, pore := range p.pores {
		pressure[v] -= integrals[pore] / volumes[pore]
	}
	for _, field := range [][]float64{velocity, pressure} {
		if i, v := scalar.FirstNonFinite(field); i >= 0 {
			return nil, fmt.Errorf("stokes: %w", &linalg.NonFiniteError{In: "flow", Row: i, Col: -1, Value: v})
		}
	}
	return &Flow{velocity, pressure}, nil
}

// span returns the n integers from first on.
func span(first, n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = first + i
	}
	return all
}

// A forest holds disjoint sets, as the parent of each member.
type forest []int

func newForest(n int) forest { return span(0, n) }

func (f forest) root(i int) int {
	for f[i] != i {
		f[i] = f[f[i]]
		i = f[i]
	}
	return i
}

func (f forest) join(i, j int) {
	i, j = f.root(i), f.root(j)
	f[max(i, j)] = min(i, j)
}

// labels numbers the sets, and returns that of each member.
func (f forest) labels() (labels []int, count int) {
	labels = make([]int, len(f))
	for i := range f {
		if labels[i] = labels[f.root(i)]; f[i] == i {
			labels[i] = count
			count++
		}
	}
	return labels, count
}
