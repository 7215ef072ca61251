package dsm

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// OnSpace returns the problem with a matrix on a scalar finite element space, and
// with Dirichlet data on the named parts of the boundary. It has no trials yet.
func OnSpace[T linalg.Scalar](space *fem.Space, matrix func(inputs []float64) (*linalg.CSROf[T], error), dirichlet ...string) (*Problem[T], error) {
	if matrix == nil {
		return nil, errors.New("dsm: the function that gives the matrix is nil")
	}
	mass, err := massOf(space)
	if err != nil {
		return nil, err
	}
	p := &Problem[T]{Space: space, Mass: mass, Matrix: func(s Sample) (*linalg.CSROf[T], error) { return matrix(s.Inputs) }}
	for _, name := range dirichlet {
		nodes, err := space.BoundaryNodes(name)
		if err != nil {
			return nil, fmt.Errorf("dsm: %w", err)
		}
		p.Fixed = append(p.Fixed, nodes...)
	}
	slices.Sort(p.Fixed)
	p.Fixed = slices.Compact(p.Fixed)
	return p, nil
}

func massOf(space *fem.Space) (*linalg.CSR, error) {
	if space == nil || space.Components() != 1 {
		return nil, errors.New("dsm: the space is nil or not scalar")
	}
	return fem.Matrix(space, space, func(u, v *fem.Scalar, _ *fem.Point) float64 { return u.Value * v.Value })
}

// Diffusion is like [OnSpace] for -div(a∇u) = f, where the function sets a, a scalar
// or a tensor stored as the layout says, from the random inputs. A sample that is not
// positive fails with a [*fem.CoefficientError].
func Diffusion(space *fem.Space, layout fem.Layout, coefficient func(a, inputs []float64), dirichlet ...string) (*Problem[float64], error) {
	if coefficient == nil {
		return nil, errors.New("dsm: the coefficient is nil")
	}
	p, _, err := newDiffusion(space, layout, func(a, inputs []float64) error {
		coefficient(a, inputs)
		return nil
	}, dirichlet)
	return p, err
}

func newDiffusion(space *fem.Space, layout fem.Layout, coefficient func(a, inputs []float64) error, dirichlet []string) (*Problem[float64], *fem.Plan, error) {
	m := &medium{space: space, layout: layout, set: coefficient}
	p, err := OnSpace(space, m.matrix, dirichlet...)
	if err != nil {
		return nil, nil, err
	}
	if len(p.Fixed) == 0 {
		return nil, nil, errors.New("dsm: a diffusion problem needs a Dirichlet boundary, such as mesh.All")
	}
	if m.plan, err = fem.PlanDiffusion(space, layout); err != nil {
		return nil, nil, fmt.Errorf("dsm: %w", err)
	}
	p.medium = m
	return p, m.plan, nil
}

// A medium is a random diffusion coefficient on one mesh.
type medium struct {
	space  *fem.Space
	layout fem.Layout
	plan   *fem.Plan
	set    func(a, inputs []float64) error
}

func (m *medium) sample(inputs []float64) ([]float64, error) {
	a := make([]float64, m.plan.Len())
	if err := m.set(a, inputs); err != nil {
		return nil, err
	}
	return a, m.plan.CheckPositive(a)
}

func (m *medium) matrix(inputs []float64) (*linalg.CSR, error) {
	a, err := m.sample(inputs)
	if err != nil {
		return nil, err
	}
	return m.plan.Matrix(a)
}

// Affine is like [Diffusion] for a = mean + Σ xᵢ·modes[i], and allows every [Form].
// It retains the slices.
func Affine(space *fem.Space, layout fem.Layout, mean []float64, modes [][]float64, dirichlet ...string) (*Problem[float64], error) {
	p, plan, err := newSeries(space, layout, mean, modes, false, dirichlet)
	if err != nil {
		return nil, err
	}
	p.Galerkin = func(ctx context.Context, basis *chaos.Basis) (*galerkin.Operator[float64], error) {
		if err := checkInputs(basis.Dim(), modes); err != nil {
			return nil, err
		}
		if _, err := galerkin.NewAffine(ctx, galerkin.Problem{Space: space, Layout: layout, Basis: basis}, mean, modes); err != nil {
			return nil, err // the coefficient is not positive
		}
		k := make([]*linalg.CSR, 1+len(modes))
		for i, a := range slices.Concat([][]float64{mean}, modes) {
			var err error
			if k[i], err = plan.Matrix(a); err != nil {
				return nil, err
			}
		}
		return galerkin.FromAffine(basis, k[0], k[1:])
	}
	return p, nil
}

// LogNormal is like [Affine] for a = exp(mean + Σ xᵢ·modes[i]), a scalar or a diagonal
// tensor. Its polynomial forms need normal inputs.
func LogNormal(space *fem.Space, layout fem.Layout, mean []float64, modes [][]float64, dirichlet ...string) (*Problem[float64], error) {
	if layout.Anisotropy == fem.Symmetric {
		return nil, errors.New("dsm: a lognormal coefficient must be a scalar or a diagonal tensor")
	}
	p, plan, err := newSeries(space, layout, mean, modes, true, dirichlet)
	if err != nil {
		return nil, err
	}
	p.Galerkin = func(_ context.Context, basis *chaos.Basis) (*galerkin.Operator[float64], error) {
		if err := checkInputs(basis.Dim(), modes); err != nil {
			return nil, err
		}
		return galerkin.FromLogNormal(basis, plan, mean, modes)
	}
	return p, nil
}

func newSeries(space *fem.Space, layout fem.Layout, mean []float64, modes [][]float64, exponential bool, dirichlet []string) (*Problem[float64], *fem.Plan, error) {
	p, plan, err := newDiffusion(space, layout, func(a, inputs []float64) error {
		if err := checkInputs(len(inputs), modes); err != nil {
			return err
		}
		copy(a, mean)
		for i, mode := range modes {
			simd.Axpy(a, inputs[i], mode)
		}
		if exponential {
			simd.Exp(a, a)
		}
		return nil
	}, dirichlet)
	if err != nil {
		return nil, nil, err
	}
	for i, a := range slices.Concat([][]float64{mean}, modes) {
		if len(a) != plan.Len() {
			return nil, nil, &MeshError{fmt.Sprintf("term %d of the coefficient has %d numbers, not %d", i, len(a), plan.Len())}
		}
		if s, value := scalar.FirstNonFinite(a); s >= 0 {
			return nil, nil, fmt.Errorf("dsm: %w", &linalg.NonFiniteError{In: "terms of the coefficient", Row: s, Col: i, Value: value})
		}
	}
	return p, plan, nil
}

func checkInputs(inputs int, modes [][]float64) error {
	if inputs != len(modes) {
		return fmt.Errorf("dsm: there are %d inputs for the %d modes of the coefficient", inputs, len(modes))
	}
	return nil
}

// Query returns the data for a source f and Dirichlet values g, either of which may
// be nil for zero. The problem must have a Space.
func (p *Problem[T]) Query(f, g func(x []float64) T) (q Query[T], err error) {
	if p.Space == nil || p.Space.Components() != 1 {
		return q, errors.New("dsm: a query from functions needs a scalar space")
	}
	if q.origin = p; f != nil {
		if q.Load, err = fem.Load(p.Space, func(v *fem.Scalar, at *fem.Point) T { return f(at.X) * scalar.From[T](v.Value) }); err != nil {
			return Query[T]{}, fmt.Errorf("dsm: the source: %w", err)
		}
	}
	if g != nil {
		for _, i := range p.Fixed {
			q.Boundary = append(q.Boundary, g(p.Space.Node(i)))
		}
	}
	return q, nil
}

// AddTrial appends the [Problem.Query] of f and g to the trials.
func (p *Problem[T]) AddTrial(f, g func(x []float64) T) error {
	q, err := p.Query(f, g)
	if err == nil {
		p.Trials = append(p.Trials, q)
	}
	return err
}
