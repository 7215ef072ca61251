// Package multiscale solves u' = ∇·(a∇u) + f, for a coefficient that is both random and
// multiscale, by DyBO on a multiscale space with online enrichment (Chung, Pun and Zhang,
// "An adaptive dynamically low-dimensional approximation method for multiscale
// stochastic diffusion equations").
//
// Each step of [dynamic.Parabolic.Integrate] solves for the mean and for each mode with
// a [spectral.Enricher], which starts again from the offline space of the mean
// coefficient. Nothing is solved on the whole fine mesh.
package multiscale

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/kl/dynamic"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/spectral"
)

// A Problem has the coefficient a = ā + Σ (xᵢ − E[xᵢ])·Modes[i] in the variables xᵢ of a
// basis. Its vectors are functions of [msfem.Partition.Fine].
type Problem struct {
	// Space is the offline space, usually of a [spectral.Method]. Its medium is ā.
	Space *msfem.Space
	Basis *chaos.Basis
	// Modes are laid out like [msfem.Medium.Cells].
	Modes [][]float64
	// Loads have ∫fφ for each fine function φ, with any inflow through the boundary.
	Loads []dynamic.Forcing
	// Fixed names the parts of the boundary where u = 0. Nothing flows through the rest.
	Fixed []string
}

// A Diffusion is a [Problem] with its fine matrices. It is safe for concurrent use if
// the loads are.
type Diffusion struct {
	problem    Problem
	fine       dynamic.Parabolic
	nodes      int
	unknowns   []int
	conditions []msfem.Condition
}

// New assembles a problem. A coefficient that is not positive gives a
// [*galerkin.PositivityError].
func New(ctx context.Context, p Problem) (*Diffusion, error) {
	d := &Diffusion{problem: p}
	if err := d.assemble(ctx); err != nil {
		return nil, fmt.Errorf("multiscale: %w", err)
	}
	return d, nil
}

func (d *Diffusion) assemble(ctx context.Context) error {
	p := d.problem
	if p.Space == nil || p.Basis == nil || len(p.Modes) != p.Basis.Dim() {
		return errors.New("a problem needs a space, a basis, and a mode for each of its variables")
	}
	space, err := p.Space.Partition().Fine()
	if err != nil {
		return err
	}
	if err := d.findUnknowns(space); err != nil {
		return err
	}
	constant, err := p.Space.Medium().Cells(ctx) // the coefficient where all xᵢ are 0
	if err != nil {
		return err
	}
	constant = slices.Clone(constant)
	for i, mode := range p.Modes {
		if len(mode) != len(constant) {
			return fmt.Errorf("mode %d has %d values, want %d", i, len(mode), len(constant))
		}
		floats.AddScaled(constant, -p.Basis.Variable(i).Mean()[0], mode)
	}
	layout := fem.Layout{Anisotropy: p.Space.Medium().Anisotropy()}
	if _, err := galerkin.NewAffine(ctx, galerkin.Problem{Space: space, Layout: layout, Basis: p.Basis}, constant, p.Modes); err != nil {
		return err
	}
	mass, err := d.matrices(fem.PlanMass, space, fem.Layout{}, slices.Repeat([]float64{1}, space.Mesh().NumCells()))
	if err != nil {
		return err
	}
	stiffness, err := d.matrices(fem.PlanDiffusion, space, layout, append([][]float64{constant}, p.Modes...)...)
	if err != nil {
		return err
	}
	d.fine.Mass = mass[0]
	for k, load := range p.Loads {
		if load.Values == nil {
			return fmt.Errorf("load %d has no Values", k)
		}
		d.fine.Loads = append(d.fine.Loads, dynamic.Forcing{Coefficients: load.Coefficients, Values: func(dst []float64, t float64) {
			whole := make([]float64, d.nodes)
			load.Values(whole, t)
			copy(dst, d.restrict(whole))
		}})
	}
	d.fine.Terms, err = dynamic.AffineTerms(p.Basis, stiffness[0], stiffness[1:])
	return err
}

func (d *Diffusion) findUnknowns(space *fem.Space) error {
	d.nodes = space.Len()
	fixed := make([]bool, d.nodes)
	for _, name := range d.problem.Fixed {
		nodes, err := space.BoundaryNodes(name)
		if err != nil {
			return err
		}
		for _, node := range nodes {
			fixed[node] = true
		}
		d.conditions = append(d.conditions, msfem.Dirichlet(name, nil))
	}
	for node := range d.nodes {
		if !fixed[node] {
			d.unknowns = append(d.unknowns, node)
		}
	}
	if len(d.unknowns) == 0 {
		return errors.New("every node is fixed")
	}
	return nil
}

// matrices returns the matrix between the unknowns for each coefficient.
func (d *Diffusion) matrices(planner func(*fem.Space, fem.Layout) (*fem.Plan, error), space *fem.Space, layout fem.Layout, coefficients ...[]float64) ([]*linalg.CSR, error) {
	plan, err := planner(space, layout)
	if err == nil {
		plan, err = plan.Submatrix(d.unknowns, d.unknowns)
	}
	matrices := make([]*linalg.CSR, len(coefficients))
	for i := 0; i < len(matrices) && err == nil; i++ {
		matrices[i], err = plan.Matrix(coefficients[i])
	}
	return matrices, err
}

func (d *Diffusion) restrict(u []float64) []float64 {
	if len(u) != d.nodes {
		panic(fmt.Sprintf("multiscale: a function has %d values, want %d", len(u), d.nodes))
	}
	x := make([]float64, len(d.unknowns))
	for i, node := range d.unknowns {
		x[i] = u[node]
	}
	return x
}

func (d *Diffusion) expand(x []float64) []float64 {
	u := make([]float64, d.nodes)
	for i, node := range d.unknowns {
		u[node] = x[i]
	}
	return u
}

// mapped returns the series with f applied to its mean and its modes.
func mapped(s dynamic.Series, f func([]float64) []float64) *dynamic.Series {
	s.Mean, s.Modes = f(s.Mean), slices.Clone(s.Modes)
	for k, mode := range s.Modes {
		s.Modes[k] = f(mode)
	}
	return &s
}

// Options adjusts [Diffusion.Integrate]. The zero value stays in the offline space.
type Options struct {
	// Goal says how far each solve is enriched. Its errors add up over the steps.
	Goal spectral.Goal
	// Fine solves on the fine mesh instead, for a reference.
	Fine bool
	// Workers is the most goroutines of the enrichment. The default is GOMAXPROCS.
	Workers int
	// Rank and Observe are those of [dynamic.ParabolicOptions].
	Rank    int
	Observe func(step int, s *dynamic.Series) error
}

// Integrate advances a series to the time end in equal steps. Its values on the fixed
// boundary are taken as zero.
func (d *Diffusion) Integrate(ctx context.Context, start *dynamic.Series, end float64, steps int, opts Options) (*dynamic.Series, error) {
	if start == nil {
		return nil, errors.New("multiscale: there is no initial value")
	}
	inner := dynamic.ParabolicOptions{Rank: opts.Rank}
	if opts.Observe != nil {
		inner.Observe = func(step int, s *dynamic.Series) error { return opts.Observe(step, mapped(*s, d.expand)) }
	}
	if !opts.Fine {
		inner.NewSolver = func(ctx context.Context, _ *linalg.CSR, shift float64) (dynamic.SpatialSolver, error) {
			e, err := spectral.NewEnricher(ctx, d.problem.Space, spectral.EnricherOptions{Reaction: shift, Workers: opts.Workers}, d.conditions...)
			return enriched{ctx, d, e, opts.Goal}, err
		}
	}
	s, err := d.fine.Integrate(ctx, mapped(*start, d.restrict), end, steps, inner)
	if err != nil {
		return nil, fmt.Errorf("multiscale: %w", err)
	}
	return mapped(*s, d.expand), nil
}

// enriched is the spatial solver of one integration.
type enriched struct {
	ctx context.Context
	*Diffusion
	enricher *spectral.Enricher
	goal     spectral.Goal
}

func (e enriched) SolveMany(dst, b [][]float64) error {
	for k := range b {
		// The solve does not depend on the size of its load, and a unit one keeps the energies
		// of a decaying solution from underflowing.
		load, size := e.expand(b[k]), floats.Norm(b[k], 2)
		if clear(dst[k]); size < 1e-300 {
			continue
		}
		floats.Scale(1/size, load)
		s, err := e.enricher.SolveLoad(e.ctx, load, e.goal)
		if err != nil {
			return err
		}
		floats.ScaleTo(dst[k], size, e.restrict(s.U))
	}
	return nil
}
