package inverse

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

// A Model is a forward map G from parameters to predictions of the data. Its methods
// may be called concurrently, and must neither change u nor retain any slice.
//
// It may also be an [AdjointModel] or a [JacobianModel], which [CheckModel] tests.
// Otherwise a gradient costs two runs for each variable of the prior.
type Model interface {
	Dims() (predictions, parameters int)
	// Predict sets dst to G(u).
	Predict(ctx context.Context, dst, u []float64) error
}

// An AdjointModel can apply the transpose of its Jacobian J.
type AdjointModel interface {
	Model
	// Adjoint computes g = G(u), calls weigh(w, g) once to have w filled, and sets
	// dst to Jᵀw. So the forward and the adjoint solve can share their work.
	Adjoint(ctx context.Context, dst, u []float64, weigh func(w, g []float64)) error
}

// A JacobianModel can form its Jacobian.
type JacobianModel interface {
	Model
	// Jacobian sets g to G(u), and entry (i, j) of dst, which arrives as zeros, to ∂Gᵢ/∂uⱼ.
	Jacobian(ctx context.Context, dst *mat.Dense, g, u []float64) error
}

// NewModel returns the model that calls predict.
func NewModel(predictions, parameters int, predict func(ctx context.Context, dst, u []float64) error) Model {
	return &funcModel{predictions, parameters, predict}
}

type funcModel struct {
	m, n    int
	predict func(ctx context.Context, dst, u []float64) error
}

func (f *funcModel) Dims() (m, n int) { return f.m, f.n }

func (f *funcModel) Predict(ctx context.Context, dst, u []float64) error {
	return f.predict(ctx, dst, u)
}

// A Potential is the negative logarithm Φ of a likelihood, up to a constant. [Fit]
// makes that of Gaussian noise. The contract is that of a [Model].
type Potential interface {
	// Dim returns the number of parameters.
	Dim() int
	// Value returns Φ(u). It is +Inf where the data rule u out.
	Value(ctx context.Context, u []float64) (float64, error)
}

// A Differentiable is a potential with a gradient, which [CheckGradient] tests.
type Differentiable interface {
	Potential
	// Gradient sets dst to ∇Φ(u) and returns Φ(u).
	Gradient(ctx context.Context, dst, u []float64) (float64, error)
}

// Fit returns the potential Φ(u) = ½|y − G(u)|²_Γ. It is [Differentiable] if the model
// has an adjoint or a Jacobian.
func Fit(model Model, data *Data) (Potential, error) {
	if model == nil || data == nil {
		return nil, errors.New("inverse: a fit needs a model and data")
	}
	m, n := model.Dims()
	if m != data.Len() || n < 1 {
		return nil, fmt.Errorf("inverse: the model makes %d predictions from %d parameters, and there are %d data", m, n, data.Len())
	}
	switch model := model.(type) {
	case AdjointModel:
		return &adjointMisfit{misfit{model, data}, model}, nil
	case JacobianModel:
		return &adjointMisfit{misfit{model, data}, byJacobian{model}}, checkSize("Jacobian", m, n)
	}
	return &misfit{model, data}, nil
}

type misfit struct {
	model Model
	data  *Data
}

func (f *misfit) Dim() int {
	_, n := f.model.Dims()
	return n
}

func (f *misfit) Value(ctx context.Context, u []float64) (float64, error) {
	g := make([]float64, f.data.Len())
	if err := f.model.Predict(ctx, g, u); err != nil {
		return 0, err
	}
	return f.data.Misfit(g, g)
}

type adjointMisfit struct {
	misfit
	adjoint AdjointModel
}

func (f *adjointMisfit) Gradient(ctx context.Context, dst, u []float64) (float64, error) {
	value, failure := 0.0, errNotWeighed
	err := f.adjoint.Adjoint(ctx, dst, u, func(w, g []float64) { value, failure = f.data.Misfit(w, g) })
	if err != nil && (failure == nil || errors.Is(failure, errNotWeighed)) {
		return 0, err
	}
	return value, failure
}

var errNotWeighed = errors.New("the model's Adjoint did not call weigh")

// byJacobian gives a model the adjoint that its Jacobian implies.
type byJacobian struct{ JacobianModel }

func (b byJacobian) Adjoint(ctx context.Context, dst, u []float64, weigh func(w, g []float64)) error {
	m, n := b.Dims()
	jacobian, g, w := mat.NewDense(m, n, nil), make([]float64, m), make([]float64, m)
	if err := b.Jacobian(ctx, jacobian, g, u); err != nil {
		return err
	}
	weigh(w, g)
	dense.Mul(mat.NewDense(1, n, dst), mat.NewDense(1, m, w), jacobian)
	return nil
}

// Data are measurements y with the covariance Γ of their Gaussian errors. They are
// safe for concurrent use.
type Data struct {
	values     []float64
	deviations []float64       // of independent errors
	factor     *dense.Cholesky // of correlated ones
}

// NewData returns measurements with independent errors, given one standard deviation
// for each or one for all.
func NewData(values []float64, deviations ...float64) (*Data, error) {
	if err := checkValues(values); err != nil {
		return nil, err
	}
	deviations, err := broadcast(deviations, len(values))
	if err != nil {
		return nil, err
	}
	return &Data{values: slices.Clone(values), deviations: deviations}, nil
}

// NewCorrelatedData is like [NewData] for a positive definite covariance.
func NewCorrelatedData(values []float64, covariance mat.Matrix) (*Data, error) {
	if err := checkValues(values); err != nil {
		return nil, err
	}
	if m, n := covariance.Dims(); m != len(values) || n != m {
		return nil, fmt.Errorf("inverse: the covariance is %d × %d for %d data", m, n, len(values))
	}
	factor, err := dense.FactorCholesky(covariance)
	if err != nil {
		return nil, fmt.Errorf("inverse: the covariance of the noise: %w", err)
	}
	return &Data{values: slices.Clone(values), factor: factor}, nil
}

func checkValues(values []float64) error {
	if len(values) == 0 {
		return errors.New("inverse: there are no data")
	}
	return prefixed(checkFinite("data", values))
}

// broadcast returns n standard deviations, given n or one.
func broadcast(deviations []float64, n int) ([]float64, error) {
	if len(deviations) != 1 && len(deviations) != n {
		return nil, fmt.Errorf("inverse: there are %d standard deviations for %d values", len(deviations), n)
	}
	for i, d := range deviations {
		if !(d > 0) || !scalar.IsFinite(d) {
			return nil, fmt.Errorf("inverse: standard deviation %d is %v: need a positive number", i, d)
		}
	}
	return slices.Repeat(deviations, n/len(deviations)), nil
}

// Len returns the number of measurements.
func (d *Data) Len() int { return len(d.values) }

// Misfit returns ½|y − g|²_Γ and sets dst, which may be g, to its gradient Γ⁻¹(g − y).
// A prediction g that is not finite gives [ErrUndefined].
func (d *Data) Misfit(dst, g []float64) (float64, error) {
	if err := checkDefined("prediction", g); err != nil {
		return 0, err
	}
	r := floats.SubTo(make([]float64, len(g)), g, d.values)
	if err := d.solve(dst, r); err != nil {
		return 0, fmt.Errorf("%w: %w", ErrUndefined, err)
	}
	return floats.Dot(dst, r) / 2, nil
}

// solve sets dst to Γ⁻¹r.
func (d *Data) solve(dst, r []float64) error {
	if d.factor != nil {
		return d.factor.SolveVec(dst, r)
	}
	floats.Div(floats.DivTo(dst, r, d.deviations), d.deviations)
	return nil
}
