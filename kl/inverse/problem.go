package inverse

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
)

// A Problem is the posterior law exp(−Φ(u))·prior(du)/Z. Its methods are safe for
// concurrent use.
type Problem struct {
	Prior     *Prior
	Potential Potential
}

func (p Problem) check() error {
	if p.Prior == nil || p.Potential == nil || len(p.Prior.mean) == 0 {
		return errors.New("inverse: a problem needs a prior and a potential")
	}
	if n := len(p.Prior.mean); n != p.Potential.Dim() {
		return fmt.Errorf("inverse: the prior has %d parameters and the potential %d", n, p.Potential.Dim())
	}
	return nil
}

func (p Problem) variables() int {
	_, n := p.Prior.Dims()
	return n
}

// checkVariables reports a value of η that does not suit the problem.
func (p Problem) checkVariables(what string, eta []float64) error {
	if len(eta) != p.variables() {
		return fmt.Errorf("inverse: the %s has %d variables and the prior %d", what, len(eta), p.variables())
	}
	return prefixed(checkFinite(what, eta))
}

// An evaluator computes Φ as a function of η, for one goroutine.
type evaluator struct {
	Problem
	u, slope []float64
	calls    int
}

func (p Problem) newEvaluator() *evaluator {
	return &evaluator{Problem: p, u: make([]float64, len(p.Prior.mean))}
}

// value returns Φ, which is finite or +Inf. Variables that the prior lacks are ignored.
func (e *evaluator) value(ctx context.Context, eta []float64) (float64, error) {
	if err := e.begin(ctx, eta); err != nil {
		return 0, err
	}
	return checkPotential(e.Potential.Value(ctx, e.u))
}

func (e *evaluator) begin(ctx context.Context, eta []float64) error {
	e.calls++
	e.Prior.Apply(e.u, eta[:e.variables()])
	return ctx.Err()
}

func checkPotential(value float64, err error) (float64, error) {
	if err == nil && !(value > math.Inf(-1)) {
		err = fmt.Errorf("%w: the potential is %v", ErrUndefined, value)
	}
	return value, err
}

// gradient sets dst to the gradient of Φ in η.
func (e *evaluator) gradient(ctx context.Context, dst, eta []float64) (float64, error) {
	potential, ok := e.Potential.(Differentiable)
	if !ok {
		return e.differences(ctx, dst, eta)
	}
	if err := e.begin(ctx, eta); err != nil {
		return 0, err
	}
	if e.slope == nil {
		e.slope = make([]float64, len(e.u))
	}
	value, err := checkPotential(potential.Gradient(ctx, e.slope, e.u))
	if err != nil {
		return 0, err
	}
	e.Prior.pullBack(dst, e.slope)
	return value, checkDefined("gradient", dst)
}

// differences is gradient by central differences. For a misfit they are those of the
// model, since Φ itself is far more sharply curved when the noise is small.
func (e *evaluator) differences(ctx context.Context, dst, eta []float64) (float64, error) {
	value, at := 0.0, e.value
	var err error
	if f, ok := e.Potential.(*misfit); ok {
		value, at, err = e.linearized(ctx, f, eta)
	} else {
		value, err = at(ctx, eta)
	}
	if err != nil {
		return 0, err
	}
	point := slices.Clone(eta)
	for k, x := range eta {
		h := 6e-6 * max(1, math.Abs(x)) // ∛ε balances truncation and rounding
		var sides [2]float64
		for side, moved := range []float64{x + h, x - h} {
			point[k] = moved
			if sides[side], err = at(ctx, point); err != nil {
				return 0, err
			}
		}
		dst[k], point[k] = (sides[0]-sides[1])/(2*h), x
	}
	return value, checkDefined("gradient", dst)
}

// linearized returns the misfit at η, and the function w·G that has its gradient there.
func (e *evaluator) linearized(ctx context.Context, f *misfit, eta []float64) (float64, func(context.Context, []float64) (float64, error), error) {
	predict := func(ctx context.Context, dst, eta []float64) error {
		if err := e.begin(ctx, eta); err != nil {
			return err
		}
		return f.model.Predict(ctx, dst, e.u)
	}
	center, w, g := make([]float64, f.data.Len()), make([]float64, f.data.Len()), make([]float64, f.data.Len())
	if err := predict(ctx, center, eta); err != nil {
		return 0, nil, err
	}
	value, err := f.data.Misfit(w, center)
	return value, func(ctx context.Context, eta []float64) (float64, error) {
		err, sum := predict(ctx, g, eta), 0.0
		for i := range g {
			sum += w[i] * (g[i] - center[i])
		}
		return sum, err
	}, err
}

// quantity evaluates what a sampler reports: the predictions of a model, or else η.
type quantity struct {
	model Model
	prior *Prior
	width int
}

func (p Problem) newQuantity(model Model) (quantity, error) {
	if model == nil {
		return quantity{width: p.variables()}, nil
	}
	m, n := model.Dims()
	if m < 1 || n != len(p.Prior.mean) {
		return quantity{}, fmt.Errorf("inverse: the quantity makes %d predictions from %d parameters, and the prior has %d", m, n, len(p.Prior.mean))
	}
	return quantity{model, p.Prior, m}, nil
}

// eval sets dst to the quantity at η, with u for work space.
func (q quantity) eval(ctx context.Context, dst, u, eta []float64) error {
	if q.model == nil {
		copy(dst, eta)
		return nil
	}
	q.prior.Apply(u, eta)
	if err := q.model.Predict(ctx, dst, u); err != nil {
		return err
	}
	return checkFinite("quantity", dst)
}
