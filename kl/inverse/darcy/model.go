// Package darcy is the forward model of steady flow for package inverse:
//
//	−div(exp(u)·A∇p) = f,
//
// observed through linear functionals of the pressure p. The parameters u are the
// logarithms of a factor of the permeability, one for each cell or quadrature point.
//
// The matrix is analysed once. A prediction then costs one factorisation, and a gradient
// one more substitution, however many parameters and observations there are.
package darcy

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/kl/inverse"
	"github.com/chaoscale/chaoscale/linalg"
)

// A Flow describes the equation.
type Flow struct {
	Space  *fem.Space
	Source fem.Func
	// Conditions may be of any kind. The default is p = 0 on the whole boundary.
	Conditions []fem.Condition
	// Layout says where u is given, by default in each cell, and how Base is stored.
	Layout fem.Layout
	// Base is the known tensor A. Nil is 1, for an isotropic layout.
	Base []float64
}

// A Model predicts observations of a flow. It is an [inverse.AdjointModel] and an
// [inverse.JacobianModel], and is safe for concurrent use.
type Model struct {
	space    *fem.Space
	sites    *mat.Dense
	base     []float64
	observe  *linalg.CSR
	template *fem.Adjoint
	pool     parallel.Pool[work]
}

// work is the storage of one call.
type work struct {
	solver         *fem.Adjoint
	factor, k, dk  []float64 // exp(u), the coefficient, and a gradient in that
	pressure, load []float64
}

// New returns the model of the observations.
func New(flow Flow, observations ...Functional) (*Model, error) {
	m, err := newModel(flow, observations)
	if err != nil {
		return nil, fmt.Errorf("darcy: %w", err)
	}
	return m, nil
}

func newModel(flow Flow, observations []Functional) (*Model, error) {
	if flow.Space == nil || len(observations) == 0 {
		return nil, errors.New("a model needs a space and at least one observation")
	}
	if len(flow.Conditions) == 0 {
		flow.Conditions = []fem.Condition{fem.Dirichlet(mesh.All, nil)}
	}
	problem, err := fem.NewDiffusionWith(flow.Space, flow.Layout, flow.Source, flow.Conditions...)
	if err != nil {
		return nil, err
	}
	sites, err := flow.Layout.Sites(flow.Space)
	if err != nil {
		return nil, err
	}
	dim := flow.Space.Mesh().Dim()
	n := len(sites) / dim
	m := &Model{space: flow.Space, sites: mat.NewDense(n, dim, sites), base: slices.Clone(flow.Base)}
	if m.base == nil && flow.Layout.Anisotropy == fem.Isotropic {
		m.base = slices.Repeat([]float64{1}, n)
	}
	entries := map[fem.Anisotropy]int{fem.Isotropic: 1, fem.Diagonal: dim, fem.Symmetric: dim * (dim + 1) / 2}[flow.Layout.Anisotropy]
	if len(m.base) != n*entries {
		return nil, fmt.Errorf("the base has %d numbers, but the layout has %d at each of %d sites", len(m.base), entries, n)
	}
	if _, _, err := problem.System(m.base); err != nil {
		return nil, fmt.Errorf("the base: %w", err)
	}
	if m.observe, err = observationMatrix(flow.Space, observations); err != nil {
		return nil, err
	}
	m.template, err = problem.NewAdjoint()
	return m, err
}

// Dims returns the numbers of observations and of sites.
func (m *Model) Dims() (predictions, parameters int) {
	predictions, _ = m.observe.Dims()
	parameters, _ = m.sites.Dims()
	return predictions, parameters
}

// Sites returns the points at which u is given, one in each row, for a prior. They must
// not be changed.
func (m *Model) Sites() mat.Matrix { return m.sites }

// solve calls then with the flow for u.
func (m *Model) solve(ctx context.Context, u []float64, then func(*work) error) error {
	if _, n := m.Dims(); len(u) != n {
		panic(fmt.Sprintf("darcy: u has length %d, want %d", len(u), n))
	}
	w := m.pool.Get()
	defer m.pool.Put(w)
	if w.solver == nil {
		*w = work{
			solver: m.template.Clone(), factor: make([]float64, len(u)), k: make([]float64, len(m.base)), dk: make([]float64, len(m.base)),
			pressure: make([]float64, m.space.Len()), load: make([]float64, m.space.Len()),
		}
	}
	simd.Exp(w.factor, u)
	entries := len(m.base) / len(u)
	for site, factor := range w.factor {
		for i := site * entries; i < (site+1)*entries; i++ {
			w.k[i] = factor * m.base[i]
		}
	}
	err := w.solver.Solve(ctx, w.pressure, w.k)
	if err == nil {
		err = then(w)
	}
	switch {
	case err == nil:
		return nil
	case errors.As(err, new(*fem.CoefficientError)), errors.As(err, new(*linalg.PivotError)), errors.As(err, new(*linalg.NonFiniteError)):
		return fmt.Errorf("darcy: %w: %w", inverse.ErrUndefined, err)
	}
	return fmt.Errorf("darcy: %w", err)
}

// gradient sets dst to the derivative of load·p with respect to u.
func (w *work) gradient(dst []float64) error {
	if len(dst) != len(w.factor) {
		panic(fmt.Sprintf("darcy: dst has length %d, want %d", len(dst), len(w.factor)))
	}
	if err := w.solver.Gradient(w.dk, w.load); err != nil {
		return err
	}
	entries := len(w.k) / len(dst)
	for site := range dst {
		sum := 0.0
		for i := site * entries; i < (site+1)*entries; i++ {
			sum += w.dk[i] * w.k[i]
		}
		dst[site] = sum
	}
	return nil
}

// Pressure returns p, a function of the space.
func (m *Model) Pressure(ctx context.Context, u []float64) (p []float64, err error) {
	err = m.solve(ctx, u, func(w *work) error { p = slices.Clone(w.pressure); return nil })
	return p, err
}

// Predict implements [inverse.Model].
func (m *Model) Predict(ctx context.Context, dst, u []float64) error {
	return m.solve(ctx, u, func(w *work) error { m.observe.Apply(dst, w.pressure); return nil })
}

// Adjoint implements [inverse.AdjointModel].
func (m *Model) Adjoint(ctx context.Context, dst, u []float64, weigh func(w, g []float64)) error {
	n, _ := m.Dims()
	return m.solve(ctx, u, func(w *work) error {
		g, weights := make([]float64, n), make([]float64, n)
		m.observe.Apply(g, w.pressure)
		weigh(weights, g)
		m.observe.ApplyTranspose(w.load, weights)
		return w.gradient(dst)
	})
}

// Jacobian implements [inverse.JacobianModel], by one substitution for each observation.
func (m *Model) Jacobian(ctx context.Context, dst *mat.Dense, g, u []float64) error {
	return m.solve(ctx, u, func(w *work) error {
		m.observe.Apply(g, w.pressure)
		for i := range g {
			clear(w.load)
			nodes, weights := m.observe.Row(i)
			for at, node := range nodes {
				w.load[node] = weights[at]
			}
			if err := errors.Join(ctx.Err(), w.gradient(dst.RawRowView(i))); err != nil {
				return err
			}
		}
		return nil
	})
}

// FitPenalized is like [inverse.Fit] with a penalty on the pressure too: the potential is
// ½|y − G(u)|²_Γ + ½λ·pᵀNp. The norm N is a symmetric positive semidefinite matrix on the
// space, such as the mass matrix for L², and must not change.
func (m *Model) FitPenalized(data *inverse.Data, lambda float64, norm *linalg.CSR) (inverse.Differentiable, error) {
	if _, err := inverse.Fit(m, data); err != nil {
		return nil, fmt.Errorf("darcy: %w", err)
	}
	if rows, cols := norm.Dims(); rows != m.space.Len() || cols != rows {
		return nil, fmt.Errorf("darcy: the norm is %d × %d for a space of %d nodes", rows, cols, m.space.Len())
	}
	if err := errors.Join(norm.CheckFinite(), norm.CheckSymmetric()); err != nil {
		return nil, fmt.Errorf("darcy: the norm: %w", err)
	}
	if lambda < 0 || !scalar.IsFinite(lambda) {
		return nil, fmt.Errorf("darcy: λ is %v: need a finite number that is not negative", lambda)
	}
	return &penalized{m, data, lambda, norm}, nil
}

type penalized struct {
	model  *Model
	data   *inverse.Data
	lambda float64
	norm   *linalg.CSR
}

func (p *penalized) Dim() int { return p.model.sites.RawMatrix().Rows }

func (p *penalized) Value(ctx context.Context, u []float64) (float64, error) {
	return p.Gradient(ctx, nil, u)
}

func (p *penalized) Gradient(ctx context.Context, dst, u []float64) (value float64, err error) {
	err = p.model.solve(ctx, u, func(w *work) error {
		g, image := make([]float64, p.data.Len()), make([]float64, len(w.pressure))
		p.model.observe.Apply(g, w.pressure)
		misfit, err := p.data.Misfit(g, g)
		p.norm.Apply(image, w.pressure)
		value = misfit + p.lambda*floats.Dot(image, w.pressure)/2
		if err != nil || dst == nil {
			return err
		}
		p.model.observe.ApplyTranspose(w.load, g)
		floats.AddScaled(w.load, p.lambda, image)
		return w.gradient(dst)
	})
	return value, err
}
