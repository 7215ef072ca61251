package galerkin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// A Problem is all of a [Diffusion] but its coefficient and its source.
type Problem struct {
	Space *fem.Space
	// Layout says how the mean and each mode of the coefficient are stored. The zero
	// value is one number for each cell.
	Layout     fem.Layout
	Conditions []fem.Condition
	// Basis is that of the solution.
	Basis   *chaos.Basis
	Options Options
}

// A Diffusion is the problem -div(a∇u) = f for a random coefficient a and any
// source. The first solve sets up a [Solver], which later ones share. It is safe for
// concurrent use. Where no condition fixes the level of u, its integral is zero.
type Diffusion struct {
	problem             Problem
	system, homogeneous *fem.System[float64] // of the mean coefficient
	operator            *Operator[float64]
	copies              *linalg.CSR // row j lists the nodes that take unknown j
	lifting             []float64   // the load of the boundary values through a − E[a]

	mu     sync.Mutex
	solver *Solver[float64]
}

// NewAffine returns the problem with a = mean + Σ xᵢ·modes[i], where the xᵢ are the
// variables of the basis in the units of their laws. See [NewDiffusion] for the errors.
func NewAffine(ctx context.Context, p Problem, mean []float64, modes [][]float64) (*Diffusion, error) {
	linear, means, deviations, err := linearBasis(p.Basis)
	if err != nil {
		return nil, err
	}
	if len(mean) == 0 {
		return nil, errors.New("galerkin: the coefficient is empty")
	}
	if err := checkField(mean, modes, len(mean), linear.Dim()); err != nil {
		return nil, err
	}
	a := chaos.NewExpansion(linear, len(mean), nil)
	copy(a.Coefficient(0), mean)
	for i, mode := range modes {
		scalar.Axpy(a.Coefficient(0), means[i], mode)
		scalar.Scale(a.Coefficient(i+1), deviations[i], mode)
	}
	return NewDiffusion(ctx, p, a)
}

// NewLogNormal returns the problem with a = exp(mean + Σ xᵢ·modes[i]) for normal
// variables xᵢ. The coefficient is not truncated; see [FromLogNormal]. It may be a
// scalar or a diagonal tensor.
func NewLogNormal(ctx context.Context, p Problem, mean []float64, modes [][]float64) (*Diffusion, error) {
	plan, err := p.plan(ctx)
	if err != nil {
		return nil, err
	}
	if p.Layout.Anisotropy == fem.Symmetric && p.Space.Mesh().Dim() > 1 {
		return nil, errors.New("galerkin: a lognormal coefficient must be a scalar or a diagonal tensor")
	}
	full, err := FromLogNormal(p.Basis, plan, mean, modes)
	if err != nil {
		return nil, err
	}
	return newDiffusion(p, full)
}

// NewDiffusion returns the problem whose coefficient is an expansion of any degree
// in the variables of the basis.
//
// A coefficient that is not positive gives a [*PositivityError]. A scalar or diagonal
// one of degree 1 in bounded variables must be positive for every input, and so must
// such a full tensor in a dozen or more directions. A full tensor, like any other
// coefficient, must have a positive definite matrix E[a·ψᵢ·ψⱼ] at each site, which makes
// the system definite. That admits a small affine term in normal variables, although
// the equation itself then has no solution for some inputs.
func NewDiffusion(ctx context.Context, p Problem, a *chaos.Expansion) (*Diffusion, error) {
	plan, err := p.plan(ctx)
	if err != nil {
		return nil, err
	}
	if a == nil {
		return nil, errors.New("galerkin: the coefficient is nil")
	}
	checkLength("the coefficient", a.Width(), plan.Len())
	if _, err := a.Components(0, 1).Project(p.Basis); err != nil {
		return nil, fmt.Errorf("galerkin: the coefficient does not fit the basis: %w", err)
	}
	g, err := p.Basis.Multiplications(a.Basis().Set())
	if err != nil {
		return nil, fmt.Errorf("galerkin: %w", err)
	}
	var used []int
	for m := range g {
		if m == 0 || g[m].Pattern().Len() > 0 && scalar.Norm(a.Coefficient(m)) != 0 {
			used = append(used, m)
		}
	}
	if err := checkSize("list of stiffness matrices", "entries", float64(len(used))*float64(plan.Pattern().Len())); err != nil {
		return nil, err
	}
	terms := make([]Term[float64], len(used))
	for k, m := range used {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		terms[k].G = g[m]
		if terms[k].K, err = plan.Matrix(a.Coefficient(m)); err != nil {
			return nil, fmt.Errorf("galerkin: term %d of the coefficient: %w", m, err)
		}
	}
	if err := checkPositive(ctx, p, a, g, used); err != nil {
		return nil, err
	}
	full, err := NewOperator(terms...)
	if err != nil {
		return nil, err
	}
	return newDiffusion(p, full)
}

func (p Problem) plan(ctx context.Context) (*fem.Plan, error) {
	if p.Space == nil || p.Basis == nil {
		return nil, errors.New("galerkin: a problem needs a space and a basis")
	}
	plan, err := fem.PlanDiffusion(p.Space, p.Layout)
	if err != nil {
		return nil, fmt.Errorf("galerkin: %w", err)
	}
	return plan, ctx.Err()
}

// newDiffusion imposes the conditions on an operator whose first term is the mean.
func newDiffusion(p Problem, full *Operator[float64]) (*Diffusion, error) {
	d := &Diffusion{problem: p}
	var err error
	if d.system, err = fem.NewSystem(full.terms[0].K, p.Space.With(p.Conditions...)); err != nil {
		return nil, fmt.Errorf("galerkin: %w", err)
	}
	d.homogeneous = d.system.Homogeneous()
	prolongation, err := d.system.Prolongation()
	if err != nil {
		return nil, fmt.Errorf("galerkin: %w", err)
	}
	if d.operator, err = full.Restrict(nil, prolongation); err != nil {
		return nil, err
	}
	d.operator.terms[0].K, d.copies = d.system.Matrix(), prolongation.Transpose()

	n, nodes := d.operator.rows, full.rows
	d.lifting = make([]float64, full.functions*n)
	if given := d.system.Expand(make([]float64, n)); scalar.Norm(given) > 0 {
		u, pull := make([]float64, full.functions*nodes), make([]float64, full.functions*nodes)
		scalar.Scale(u[:nodes], -1, given)
		full.Apply(pull, u)
		for i := 1; i < full.functions; i++ { // the mean is in the load of the system
			prolongation.ApplyTranspose(part(d.lifting, i, n), part(pull, i, nodes))
		}
	}
	return d, nil
}

// Solve returns the solution for a source that is not random. Its components are
// the values at the nodes of the space.
func (d *Diffusion) Solve(ctx context.Context, f fem.Func) (*chaos.Expansion, error) {
	return d.SolveRandom(ctx, []fem.Func{f})
}

// SolveRandom is like Solve for the source Σ f[k]·ψₖ, where ψₖ is polynomial k of
// the basis. The list may be shorter than the basis.
func (d *Diffusion) SolveRandom(ctx context.Context, f []fem.Func) (*chaos.Expansion, error) {
	loads := make([][]float64, len(f))
	for k, source := range f {
		if source == nil {
			continue
		}
		var err error
		if loads[k], err = fem.Load(d.problem.Space, func(v *fem.Scalar, p *fem.Point) float64 { return source(p.X) * v.Value }); err != nil {
			return nil, fmt.Errorf("galerkin: term %d of the source: %w", k, err)
		}
	}
	return d.SolveLoads(ctx, loads)
}

// SolveLoads is like SolveRandom for assembled loads, with loads[k][i] = ∫fₖ·φᵢ. A nil load is zero.
func (d *Diffusion) SolveLoads(ctx context.Context, loads [][]float64) (*chaos.Expansion, error) {
	x, err := d.RightSide(loads)
	if err != nil {
		return nil, err
	}
	solver, err := d.sharedSolver(ctx)
	if err != nil {
		return nil, err
	}
	if _, err := solver.Solve(ctx, x, x); err != nil {
		return nil, err
	}
	u := d.Expand(x)
	for k := range d.operator.functions {
		d.system.Center(u.Coefficient(k))
	}
	return u, nil
}

func (d *Diffusion) sharedSolver(ctx context.Context) (_ *Solver[float64], err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.solver != nil {
		return d.solver, nil
	}
	terms := slices.Clone(d.operator.terms)
	if terms[0].K, err = d.system.Anchored(); err != nil {
		return nil, fmt.Errorf("galerkin: %w", err)
	}
	anchored, err := NewOperator(terms...)
	if err != nil {
		return nil, err
	}
	anchored.exponential = d.operator.exponential
	d.solver, err = NewSolver(ctx, anchored, d.problem.Options)
	return d.solver, err
}

// Problem returns the problem that d was made for.
func (d *Diffusion) Problem() Problem { return d.problem }

// Operator returns the operator on the unknowns, which are those of a [fem.System].
// It is singular if no condition fixes the level of u.
func (d *Diffusion) Operator() *Operator[float64] { return d.operator }

// Reduce returns a spatial matrix in terms of the unknowns, such as the mass matrix for [Evolution].
func (d *Diffusion) Reduce(m *linalg.CSR) (*linalg.CSR, error) { return d.system.Reduce(m) }

// systemOf returns the system of a stochastic function. The first has all the boundary data.
func (d *Diffusion) systemOf(k int) *fem.System[float64] {
	if k == 0 {
		return d.system
	}
	return d.homogeneous
}

// RightSide returns the right-hand side of [Diffusion.Operator] for the loads of
// [Diffusion.SolveLoads], with the data of all conditions. If none of them fixes the
// level of u, the data must balance, as for a steady solution.
func (d *Diffusion) RightSide(loads [][]float64) ([]float64, error) {
	if len(loads) > d.operator.functions {
		return nil, fmt.Errorf("galerkin: the source has %d terms, and the basis only %d", len(loads), d.operator.functions)
	}
	if len(loads) == 0 {
		loads = [][]float64{nil}
	}
	b := slices.Clone(d.lifting)
	for k, load := range loads {
		r, err := d.systemOf(k).RightSide(load)
		if err != nil {
			return nil, fmt.Errorf("galerkin: term %d of the source: %w", k, err)
		}
		scalar.Axpy(part(b, k, len(r)), 1, r)
	}
	return b, nil
}

// Expand returns the random function that has the given values of the unknowns.
func (d *Diffusion) Expand(x []float64) *chaos.Expansion {
	n := d.operator.rows
	checkLength("x", len(x), d.operator.functions*n)
	u := chaos.NewExpansion(d.problem.Basis, d.problem.Space.Len(), nil)
	for k := range d.operator.functions {
		copy(u.Coefficient(k), d.systemOf(k).Expand(part(x, k, n)))
	}
	return u
}

// Unknowns is the inverse of [Diffusion.Expand], such as for an initial value. The
// expansion must be in the basis of the problem.
func (d *Diffusion) Unknowns(u *chaos.Expansion) []float64 {
	checkLength("the list of coefficients", u.Basis().Len(), d.operator.functions)
	checkLength("a coefficient", u.Width(), d.problem.Space.Len())
	n := d.operator.rows
	x := make([]float64, d.operator.functions*n)
	for at := range x {
		nodes, _ := d.copies.Row(at % n)
		x[at] = u.Coefficient(at / n)[nodes[0]]
	}
	return x
}
