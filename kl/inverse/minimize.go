package inverse

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/scalar"
)

// MinimizeOptions adjusts [Problem.MAP], [Problem.Tikhonov] and [Problem.Ball].
type MinimizeOptions struct {
	// Start is the first η. The default is 0, the mean of the prior.
	Start []float64
	// Tolerance bounds the gradient in η as a share of λ·max(1, |η|). Where Φ is convex
	// that bounds the error of η by Tolerance·max(1, |η|). The default is 1e-6.
	//
	// If λ is 0, or rounding stops the descent, a gradient below Tolerance/10⁴ of
	// that at the mean of the prior is enough.
	Tolerance float64
	// MaxIterations limits the quasi-Newton steps for each λ. The default is 5000.
	MaxIterations int
	// Progress, if not nil, is told of each value of the objective that is computed.
	Progress func(evaluations int, objective float64)
}

// An Estimate is a local minimiser of Φ + λ|η|²/2.
type Estimate struct {
	Parameters  []float64 // u
	Variables   []float64 // η
	Potential   float64   // Φ
	Lambda      float64
	Gradient    float64 // the length that remains
	Evaluations int     // of the potential, with or without its gradient
}

// MAP returns the maximum a posteriori point, which is [Problem.Tikhonov] with λ = 1.
// It is not the mean of the posterior unless the model is linear.
func (p Problem) MAP(ctx context.Context, opts MinimizeOptions) (*Estimate, error) {
	return p.Tikhonov(ctx, 1, opts)
}

// Tikhonov minimises Φ + λ|η|²/2 for λ ≥ 0, by L-BFGS and, if that stalls, by Newton's
// method. The minimum is a local one. A missed tolerance gives a [*ConvergenceError].
func (p Problem) Tikhonov(ctx context.Context, lambda float64, opts MinimizeOptions) (*Estimate, error) {
	if lambda < 0 || !scalar.IsFinite(lambda) {
		return nil, fmt.Errorf("inverse: λ is %v: need a finite number that is not negative", lambda)
	}
	m, err := p.newMinimizer(ctx, opts)
	if err != nil {
		return nil, err
	}
	return m.minimize(ctx, lambda, m.Start)
}

// Ball minimises Φ over |η| ≤ radius. The result is that of [Problem.Tikhonov] for the λ
// at which |η| is the radius, or for λ = 0 if the minimum lies inside. If Φ is so far from
// convex that |η| jumps across the radius, the error is a [*ConvergenceError].
func (p Problem) Ball(ctx context.Context, radius float64, opts MinimizeOptions) (*Estimate, error) {
	if radius <= 0 || !scalar.IsFinite(radius) {
		return nil, fmt.Errorf("inverse: the radius is %v: need a positive number", radius)
	}
	m, err := p.newMinimizer(ctx, opts)
	if err != nil {
		return nil, err
	}
	// The excess 1 − radius/|η| is nearly linear in λ. Bracket its zero by decades, and
	// close in by regula falsi with the Illinois rule.
	type end struct{ lambda, excess float64 }
	var inside, outside end
	var e *Estimate
	lambda, eta, side := cmp.Or(m.slope, 1)/radius, m.Start, 0
	for range 100 {
		if e, err = m.minimize(ctx, lambda, eta); err != nil {
			return nil, err
		}
		eta = e.Variables
		excess := 1 - radius/floats.Norm(eta, 2)
		if math.Abs(excess) <= 10*m.Tolerance || lambda == 0 && excess < 0 {
			return e, nil
		}
		moved, kept, now := &inside, &outside, -1
		if excess > 0 {
			moved, kept, now = &outside, &inside, 1
		}
		if *moved = (end{lambda, excess}); side == now {
			kept.excess /= 2
		}
		switch side = now; {
		case inside.excess == 0:
			lambda *= 10
		case outside.excess != 0:
			lambda = outside.lambda + (inside.lambda-outside.lambda)*outside.excess/(outside.excess-inside.excess)
		case lambda*radius > cmp.Or(m.floor(), m.Tolerance):
			lambda /= 10
		default:
			lambda = 0
		}
	}
	return nil, &ConvergenceError{e, fmt.Sprintf("no λ gives the norm %g", radius)}
}

// A minimizer holds what the solves for several λ share.
type minimizer struct {
	MinimizeOptions
	*evaluator
	slope  float64 // of Φ at η = 0 or, failing that, at the start
	lambda float64

	// The latest point, with the objective and its gradient there.
	at, grad  []float64
	objective float64
}

func (p Problem) newMinimizer(ctx context.Context, opts MinimizeOptions) (*minimizer, error) {
	if err := p.check(); err != nil {
		return nil, err
	}
	opts.Tolerance, opts.MaxIterations = cmp.Or(opts.Tolerance, 1e-6), cmp.Or(opts.MaxIterations, 5000)
	if !(opts.Tolerance > 0 && opts.Tolerance < 1) || opts.MaxIterations < 0 {
		return nil, fmt.Errorf("inverse: the tolerance is %v and the limit on iterations %d", opts.Tolerance, opts.MaxIterations)
	}
	origin := make([]float64, p.variables())
	if opts.Start == nil {
		opts.Start = origin
	}
	if err := p.checkVariables("start", opts.Start); err != nil {
		return nil, err
	}
	m := &minimizer{MinimizeOptions: opts, evaluator: p.newEvaluator(), grad: make([]float64, len(origin))}
	err := m.move(ctx, origin)
	if errors.Is(err, ErrUndefined) || err == nil && floats.Norm(m.grad, 2) == 0 {
		err = m.move(ctx, opts.Start)
	}
	m.slope = floats.Norm(m.grad, 2)
	return m, prefixed(err)
}

// move evaluates the objective and its gradient, unless they are known.
func (m *minimizer) move(ctx context.Context, eta []float64) error {
	if slices.Equal(eta, m.at) {
		return nil
	}
	m.at = m.at[:0]
	if err := checkDefined("step", eta); err != nil {
		return err
	}
	value, err := m.gradient(ctx, m.grad, eta)
	if err != nil {
		return err
	}
	if m.objective = value + m.lambda*floats.Dot(eta, eta)/2; math.IsInf(m.objective, 1) {
		return fmt.Errorf("%w: the potential is infinite", ErrUndefined)
	}
	floats.AddScaled(m.grad, m.lambda, eta)
	m.at = append(m.at, eta...)
	if m.Progress != nil {
		m.Progress(m.calls, m.objective)
	}
	return nil
}

func (m *minimizer) floor() float64 { return 1e-4 * m.Tolerance * m.slope }

// target returns the gradient that is sought at η.
func (m *minimizer) target(eta []float64) float64 {
	if m.lambda == 0 {
		return m.floor()
	}
	return m.Tolerance * m.lambda * max(1, floats.Norm(eta, 2))
}

func (m *minimizer) minimize(ctx context.Context, lambda float64, start []float64) (*Estimate, error) {
	m.lambda, m.at = lambda, m.at[:0]
	eta := slices.Clone(start)
	if err := m.move(ctx, eta); err != nil {
		return nil, fmt.Errorf("inverse: at the start: %w", err)
	}
	exhausted, err := m.descend(ctx, eta)
	if err == nil && !exhausted {
		err = m.polish(ctx, eta)
	}
	if err == nil {
		err = m.move(ctx, eta)
	}
	if err != nil {
		return nil, prefixed(err)
	}
	e := &Estimate{Parameters: make([]float64, len(m.u)), Variables: eta, Lambda: lambda, Gradient: floats.Norm(m.grad, 2)}
	if e.Potential, err = m.value(ctx, eta); err != nil {
		return nil, prefixed(err)
	}
	m.Prior.Apply(e.Parameters, eta)
	switch e.Evaluations = m.calls; {
	case e.Gradient <= m.target(eta):
	case exhausted:
		return nil, &ConvergenceError{e, "the limit on iterations is reached"}
	case e.Gradient > m.floor():
		return nil, &ConvergenceError{e, "the descent has stalled; the gradient may be wrong, or the model too noisy for the tolerance"}
	}
	return e, nil
}
