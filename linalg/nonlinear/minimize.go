package nonlinear

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/internal/block"
)

// An Objective returns f(x) and overwrites gradient with ∇f(x). It must neither change
// nor retain x. Where f is not defined it should return a NaN and no error; the step is
// then shortened. An error ends the minimisation.
type Objective func(gradient, x []float64) (float64, error)

// MinimizeOptions adjusts [Minimize].
type MinimizeOptions struct {
	// Preconditioner is a symmetric positive definite approximation of the inverse Hessian.
	Preconditioner linalg.Operator
	// Tolerance bounds ‖∇f‖∞. The default is 10⁻⁸ of its first value.
	Tolerance float64
	// MaxStep, if positive, is the most that an unknown may change in one iteration. It
	// keeps the iterates from leaping out of a shallow well.
	MaxStep float64
	// Noise is the change of f that rounding may hide. The default is 10⁻¹⁰ of the largest
	// |f| so far, which is too little if f is a small difference of large terms.
	Noise float64
	// MaxIterations defaults to 10000.
	MaxIterations int
	// Progress, if not nil, is called after each iteration, with x up to date.
	Progress func(Descent)
}

// A Descent describes how far a minimisation has come.
type Descent struct {
	Iterations, Evaluations int
	Value                   float64 // f
	Gradient                float64 // ‖∇f‖∞
}

// A DescentError reports a minimisation that failed.
type DescentError struct {
	Descent
	// Err is the cause: a [*LineSearchError], say. It is nil at the iteration limit.
	Err error
}

func (e *DescentError) Error() string {
	text := fmt.Sprintf("nonlinear: the minimisation stopped after %d iterations with a gradient of %.2g: ", e.Iterations, e.Gradient)
	if e.Err == nil {
		return text + "the iteration limit was reached"
	}
	return text + e.Err.Error()
}

// Unwrap returns Err.
func (e *DescentError) Unwrap() error { return e.Err }

// Minimize moves x downhill to a stationary point of f by preconditioned nonlinear
// conjugate gradients: Polak and Ribière's formula, clipped at zero, with a [LineSearch].
// A start on a line of symmetry can end at a saddle. The iterations do not allocate
// vectors. On failure x is the last and best iterate, and the error a [*DescentError].
func Minimize(ctx context.Context, x []float64, f Objective, opts MinimizeOptions) (Descent, error) {
	if f == nil {
		return Descent{}, errors.New("nonlinear: there is no objective")
	}
	for _, v := range []float64{opts.Tolerance, opts.MaxStep, opts.Noise, float64(opts.MaxIterations)} {
		if v < 0 || !block.IsFinite(v) {
			return Descent{}, fmt.Errorf("nonlinear: tolerance %g, step limit %g, noise %g or iteration limit %d is negative or not finite",
				opts.Tolerance, opts.MaxStep, opts.Noise, opts.MaxIterations)
		}
	}
	if err := block.CheckVector("initial guess", x); err != nil {
		return Descent{}, err
	}
	work := block.New(5, len(x))
	m := &minimizer{
		MinimizeOptions: opts, f: f, x: x,
		gradient: block.Row(work, 0), previous: block.Row(work, 1), smoothed: block.Row(work, 2), direction: block.Row(work, 3), trial: block.Row(work, 4),
	}
	if converged, err := m.run(ctx); !converged {
		return m.now, &DescentError{m.now, err}
	}
	return m.now, nil
}

// A minimizer is one run of conjugate gradients.
type minimizer struct {
	MinimizeOptions
	f                                                 Objective
	x, gradient, previous, smoothed, direction, trial []float64
	trialValue                                        float64
	now                                               Descent
}

func (m *minimizer) run(ctx context.Context) (converged bool, err error) {
	m.now.Evaluations++
	value, err := m.f(m.gradient, m.x)
	if err = cmp.Or(err, block.CheckVector("gradient", m.gradient), block.CheckVector("objective", []float64{value})); err != nil {
		return false, err
	}
	m.now.Value, m.now.Gradient = value, largest(m.gradient)
	tolerance, along := cmp.Or(m.Tolerance, 1e-8*m.now.Gradient), m.along
	var square, length, fall, size float64
	for m.now.Gradient > tolerance {
		if err := ctx.Err(); err != nil || m.now.Iterations == cmp.Or(m.MaxIterations, 10000) {
			return false, err
		}
		var slope float64
		if square, slope = m.turn(square); !(square > 0 && block.IsFinite(square)) {
			return false, fmt.Errorf("gᵀPg is %g for the gradient g: the preconditioner P is not positive definite, or g is out of range", square)
		}
		guess := 1.0
		if fall > 0 {
			// Expect to fall as far as last time. After a very good step that is far too
			// hopeful, and would leap over a low barrier.
			guess = min(-2*fall/slope, 2*length)
		}
		size = max(size, math.Abs(m.now.Value))
		search := LineSearch{MaxLength: m.MaxStep / largest(m.direction), Noise: cmp.Or(m.Noise, 1e-10*size)}
		m.gradient, m.previous = m.previous, m.gradient
		if length, fall, err = search.Search(along, m.now.Value, slope, guess); err != nil {
			return false, err
		}
		copy(m.x, m.trial)
		m.now.Iterations++
		m.now.Value, m.now.Gradient = m.trialValue, largest(m.gradient)
		if m.Progress != nil {
			m.Progress(m.now)
		}
	}
	return true, nil
}

// turn sets the next direction, given the last gᵀPg or 0. It returns the new gᵀPg and the slope.
func (m *minimizer) turn(before float64) (square, slope float64) {
	if m.Preconditioner != nil {
		m.Preconditioner.Apply(m.smoothed, m.gradient)
	} else {
		copy(m.smoothed, m.gradient)
	}
	square = floats.Dot(m.gradient, m.smoothed)
	beta := 0.0
	if before > 0 {
		beta = max(0, (square-floats.Dot(m.previous, m.smoothed))/before)
	}
	if slope = beta*floats.Dot(m.gradient, m.direction) - square; !(slope < -1e-3*square) {
		beta, slope = 0, -square
	}
	for i, z := range m.smoothed {
		m.direction[i] = beta*m.direction[i] - z
	}
	return square, slope
}

func (m *minimizer) along(t float64) (value, slope float64, err error) {
	floats.AddScaledTo(m.trial, m.x, t, m.direction)
	if !block.IsFinite(floats.Sum(m.trial)) {
		return math.NaN(), 0, nil
	}
	m.now.Evaluations++
	m.trialValue, err = m.f(m.gradient, m.trial)
	return m.trialValue, floats.Dot(m.gradient, m.direction), err
}

// largest returns ‖x‖∞ for a finite x.
func largest(x []float64) (size float64) {
	for _, v := range x {
		if v = math.Abs(v); v > size {
			size = v
		}
	}
	return size
}
