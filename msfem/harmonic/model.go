package harmonic

import (
	"context"
	"errors"
	"math"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
)

// A Model is the effective equation of a medium with its corrector: the result of the
// offline stage. It is safe for concurrent use.
type Model struct {
	coordinates *Coordinates
	indicators  Indicators
	space       *msfem.Space
	coarse      *fem.Space
	stiffness   *linalg.CSR
}

// NewModel is [Solve] followed by [Coordinates.Model] on the medium's own partition.
func NewModel(ctx context.Context, m *msfem.Medium, opts Options) (*Model, error) {
	c, err := Solve(ctx, m, opts)
	if err != nil {
		return nil, err
	}
	return c.Model(ctx, m.Partition())
}

// Model returns the model on a partition, and fails as [Coordinates.Equation] does.
func (c *Coordinates) Model(ctx context.Context, p *msfem.Partition) (*Model, error) {
	eq, err := c.Equation(ctx, p)
	if err != nil {
		return nil, err
	}
	medium, err := msfem.FromCells(p, c.k, c.anisotropy)
	if err != nil {
		return nil, err
	}
	m := &Model{coordinates: c, indicators: eq.Indicators}
	if m.space, err = msfem.NewSpace(ctx, medium, eq, msfem.Options{Workers: c.workers}); err != nil {
		return nil, err
	}
	if m.stiffness, err = eq.Stiffness(); err != nil {
		return nil, err
	}
	if m.coarse, err = fem.NewSpace(p.Coarse(), 1); err != nil {
		return nil, err
	}
	return m, nil
}

// Coordinates returns the coordinates of the model, to be saved or used on another mesh.
func (m *Model) Coordinates() *Coordinates { return m.coordinates }

// Indicators returns the sizes that the error depends on.
func (m *Model) Indicators() Indicators { return m.indicators }

// Space returns the space of the corrected hats, for its loads and reconstructions.
// Its own matrix is that of [Method], and knows of no velocity.
func (m *Model) Space() *msfem.Space { return m.space }

// Coarse returns the space of u₀, whose functions are their values at the vertices.
func (m *Model) Coarse() *fem.Space { return m.coarse }

// Stiffness returns the matrix of [Equation.Stiffness]. It must not be modified.
func (m *Model) Stiffness() *linalg.CSR { return m.stiffness }

// NewSolver returns the solver of the steady equation, factored once for all sources.
// The Vertices of its solutions are u₀, and their Field has the corrector. With a
// velocity, one of the conditions must be Dirichlet's.
func (m *Model) NewSolver(ctx context.Context, conditions ...msfem.Condition) (*msfem.Solver, error) {
	solver, err := m.space.NewSolverFor(ctx, m.stiffness, conditions...)
	if err == nil && m.coordinates.velocity != nil && solver.Unknowns() == m.coarse.Len() {
		return nil, errors.New("harmonic: steady convection needs a Dirichlet condition")
	}
	return solver, err
}

// Transient returns the effective equation in time, on the coarse mesh alone. Its
// Theta and BDF2 step the heat or the convection-diffusion equation, and its Newmark
// steps the wave equation. The eigenvalues may be slightly complex, so take an
// implicit scheme. The state is u₀, a function of [Model.Coarse].
func (m *Model) Transient(f fem.TimeFunc, conditions ...fem.Condition) fem.Transient {
	return fem.Transient{Field: m.coarse.With(conditions...), K: m.stiffness, Source: f}
}

// Reconstruct returns u₀ + χᵀDg⁻¹∇u₀, which jumps between elements.
func (m *Model) Reconstruct(ctx context.Context, u0 []float64) (*msfem.Field, error) {
	return m.space.Reconstruct(ctx, u0)
}

// Defect solves the effective equation without a source for the boundary data xₖ, and
// returns the largest distance of a solution from gₖ at a vertex. That is the error of
// the fine solves, unless a velocity has divergence on the fine mesh.
func (m *Model) Defect(ctx context.Context) (float64, error) {
	solver, err := m.NewSolver(ctx, msfem.Dirichlet(mesh.All, nil))
	if err != nil {
		return 0, err
	}
	p, defect := m.space.Partition(), 0.0
	for axis := range m.coordinates.shifts {
		if solver, err = solver.With(msfem.Dirichlet(mesh.All, func(x []float64) float64 { return x[axis] })); err != nil {
			return 0, err
		}
		u, err := solver.Solve(nil)
		if err != nil {
			return 0, err
		}
		f, err := p.NewField(m.coordinates.Values(axis))
		if err != nil {
			return 0, err
		}
		for e := range p.Len() {
			for c, node := range cornerNodes(p, e) {
				defect = max(defect, math.Abs(u.Coefficients[p.Coarse().Cell(e)[c]]-f.On(e)[node]))
			}
		}
	}
	return defect, nil
}
