package inverse

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg/nonlinear"
)

// secantMemory is the number of steps that are remembered. The Hessian is λI plus a part
// whose rank is about the number of data, so a long memory pays.
const secantMemory = 100

// A secant is a step s with the change y of the gradient along it.
type secant struct {
	s, y      []float64
	curvature float64 // sᵀy
}

// descend improves η until it meets the target, stalls or is out of iterations, by L-BFGS
// (Nocedal and Wright, Numerical optimization, 2006, section 7.2).
func (m *minimizer) descend(ctx context.Context, eta []float64) (exhausted bool, err error) {
	var history []secant
	for range m.MaxIterations {
		if floats.Norm(m.grad, 2) <= m.target(eta) {
			return false, nil
		}
		before := slices.Clone(m.grad)
		step := descentDirection(before, history)
		if found, err := m.search(ctx, eta, step); !found {
			return false, err
		}
		pair := secant{s: floats.SubTo(step, m.at, eta), y: floats.SubTo(before, m.grad, before)}
		if pair.curvature = floats.Dot(pair.s, pair.y); pair.curvature > 0 {
			history = append(history[max(0, len(history)+1-secantMemory):], pair)
		}
		copy(eta, m.at)
	}
	return true, nil
}

// descentDirection returns the quasi-Newton step. The first has length 1, which is one
// standard deviation of the prior.
func descentDirection(gradient []float64, history []secant) []float64 {
	d, shares := floats.ScaleTo(make([]float64, len(gradient)), -1, gradient), make([]float64, len(history))
	for i, p := range slices.Backward(history) {
		shares[i] = floats.Dot(p.s, d) / p.curvature
		floats.AddScaled(d, -shares[i], p.y)
	}
	scale := 1 / floats.Norm(gradient, 2)
	if n := len(history); n > 0 {
		scale = history[n-1].curvature / floats.Dot(history[n-1].y, history[n-1].y)
	}
	floats.Scale(scale, d)
	for i, p := range history {
		floats.AddScaled(d, shares[i]-floats.Dot(p.y, d)/p.curvature, p.s)
	}
	return d
}

// search moves from η along a direction to a point that meets Wolfe's conditions.
func (m *minimizer) search(ctx context.Context, eta, direction []float64) (found bool, err error) {
	point := make([]float64, len(eta))
	var failure error
	_, _, err = nonlinear.LineSearch{Curvature: 0.9}.Search(func(length float64) (value, slope float64, err error) {
		if err := m.move(ctx, floats.AddScaledTo(point, eta, length, direction)); errors.Is(err, ErrUndefined) {
			return math.NaN(), 0, nil
		} else if err != nil {
			failure = err
		}
		return m.objective, floats.Dot(m.grad, direction), failure
	}, m.objective, floats.Dot(m.grad, direction), 1)
	return err == nil, failure
}

// polish drives the gradient to the target by Newton's method, which needs no values.
func (m *minimizer) polish(ctx context.Context, eta []float64) error {
	if err := m.move(ctx, eta); err != nil || floats.Norm(m.grad, 2) <= m.target(eta) {
		return err
	}
	var failure error
	before, x := m.objective, slices.Clone(eta)
	residual := func(dst, x []float64) error {
		err := m.move(ctx, x)
		copy(dst, m.grad)
		if errors.Is(err, ErrUndefined) {
			scalar.FillNaN(dst)
			return nil
		}
		failure = err
		return err
	}
	// Newton leaves its best iterate even if it fails.
	_, _ = nonlinear.Newton(ctx, x, nonlinear.Problem{Residual: residual}, nonlinear.Options{AbsoluteTolerance: m.target(eta) / 2, MaxIterations: 10})
	if failure == nil {
		failure = m.move(ctx, x)
	}
	if failure == nil && m.objective <= before+1e-8*max(1, math.Abs(before)) { // it has not climbed to a saddle
		copy(eta, x)
	}
	return failure
}
