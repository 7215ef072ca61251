// Package nonlinear solves systems of nonlinear equations F(x) = 0 by Newton's
// method with a line search. The Jacobian can be a sparse matrix, be hidden
// behind the caller's own linear solver, or be left to finite differences.
// [Minimize] finds minima by preconditioned conjugate gradients.
package nonlinear

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/internal/block"
)

// A Problem is a system F(x) = 0 with as many equations as unknowns. Its functions
// must neither change nor retain x. An error from any of them ends the solve.
//
// Only Residual is needed. The other fields select how J·d = −F is solved:
//
//	Jacobian                     sparse LU, with one analysis while the pattern stays
//	Jacobian and Preconditioner  GMRES
//	Solve                        the caller's own method
//	neither Jacobian nor Solve   GMRES on differences of F, with any Preconditioner
type Problem struct {
	// Residual overwrites dst with F(x). Where F is not defined it should store a
	// NaN or an infinity and return nil; the step is then shortened.
	Residual func(dst, x []float64) error
	// Jacobian returns J = ∂F/∂x. It may refill and return one matrix every time.
	// Like the functions below, it is called at the x of the latest Residual.
	Jacobian func(x []float64) (*linalg.CSR, error)
	// Preconditioner returns an approximation of J⁻¹.
	Preconditioner func(x []float64) (linalg.Operator, error)
	// Solve overwrites dst, which is zero, with the solution of J·dst = b. An
	// iterative method may stop at ‖b − J·dst‖₂ ≤ tolerance·‖b‖₂.
	Solve func(dst, x, b []float64, tolerance float64) error
}

// Options adjusts [Newton].
type Options struct {
	// Tolerance bounds ‖F‖₂ as a share of its first value. The default is 1e-10.
	// Since a poor guess makes that easy, the estimated error of x must also be
	// below √Tolerance·‖x‖₂ + Tolerance·‖x₀‖₂.
	Tolerance float64
	// AbsoluteTolerance is a value of ‖F‖₂ that is always enough.
	AbsoluteTolerance float64
	// MaxIterations defaults to 100.
	MaxIterations int
	// Scale is the typical size of an unknown, which sets the length of finite
	// differences where x is small. The default is 1.
	Scale float64
	// Progress, if not nil, is told of each entry of the history.
	Progress func(Iterate)
}

// An Iterate describes one point of a solve. Number 0 is the initial guess.
type Iterate struct {
	Number           int
	Residual         float64 // ‖F‖₂
	Step             float64 // the distance from the point before
	Damping          float64 // the share of the Newton step that was taken
	Evaluations      int     // of F, so far
	LinearIterations int     // of GMRES, for this step
}

// A ConvergenceError reports a solve that failed.
type ConvergenceError struct {
	History []Iterate // empty if F failed at the initial guess
	Reason  string    // why the solver stopped
	Err     error     // the cause, if it was an error: a [*linalg.PivotError], say
}

func (e *ConvergenceError) Error() string {
	text := "nonlinear: "
	if len(e.History) > 0 {
		last := e.History[len(e.History)-1]
		text += fmt.Sprintf("the residual went from %.2g to %.2g in %d Newton steps: ", e.History[0].Residual, last.Residual, last.Number)
	}
	if e.Err != nil {
		return text + e.Reason + ": " + e.Err.Error()
	}
	return text + e.Reason
}

// Unwrap returns Err.
func (e *ConvergenceError) Unwrap() error { return e.Err }

// Newton improves the initial guess in x until it solves the problem, and returns
// the history of the solve. Each step is shortened until it lowers ‖F‖₂ (Kelley,
// Iterative methods for linear and nonlinear equations, 1995, chapter 8). Besides
// the tolerances, it accepts an x whose last bits explain all that is left of F,
// so the guess may be the solution.
//
// On failure x is the last and best iterate, and the error a [*ConvergenceError].
func Newton(ctx context.Context, x []float64, p Problem, opts Options) ([]Iterate, error) {
	switch {
	case p.Residual == nil:
		return nil, errors.New("nonlinear: the problem has no Residual")
	case p.Solve != nil && (p.Jacobian != nil || p.Preconditioner != nil):
		return nil, errors.New("nonlinear: a problem with Solve can have neither Jacobian nor Preconditioner")
	case !(opts.Tolerance >= 0 && opts.Tolerance < 1):
		return nil, fmt.Errorf("nonlinear: tolerance %g is not between 0 and 1", opts.Tolerance)
	case !(opts.AbsoluteTolerance >= 0 && opts.Scale >= 0) || opts.MaxIterations < 0:
		return nil, fmt.Errorf("nonlinear: absolute tolerance %g, scale %g or iteration limit %d is not positive",
			opts.AbsoluteTolerance, opts.Scale, opts.MaxIterations)
	}
	if err := block.CheckVector("initial guess", x); err != nil {
		return nil, err
	}
	opts.Tolerance, opts.MaxIterations, opts.Scale = cmp.Or(opts.Tolerance, 1e-10), cmp.Or(opts.MaxIterations, 100), cmp.Or(opts.Scale, 1)
	work := block.New(5, len(x))
	s := &solver{
		Problem: p, Options: opts, x: x,
		f: block.Row(work, 0), direction: block.Row(work, 1), rhs: block.Row(work, 2), trial: block.Row(work, 3), fTrial: block.Row(work, 4),
	}
	if reason, err := s.run(ctx); reason != "" {
		return s.history, &ConvergenceError{History: s.history, Reason: reason, Err: err}
	}
	return s.history, nil
}

// A solver is one run of Newton's method.
type solver struct {
	Problem
	Options
	linearSolver
	x, f, direction, rhs, trial, fTrial []float64
	now                                 Iterate
	history                             []Iterate
}

const reasonResidual = "the residual function failed"

// run returns why it failed, or "".
func (s *solver) run(ctx context.Context) (string, error) {
	first, err := s.evaluate(s.f, s.x)
	if err = cmp.Or(err, block.CheckVector("residual", s.f)); err != nil || !block.IsFinite(first) {
		return reasonResidual + " at the initial guess", err
	}
	s.now.Residual = first
	s.record()
	start := block.Norm(s.x)
	for forcing := 0.01; s.now.Residual > s.AbsoluteTolerance; {
		if err := ctx.Err(); err != nil {
			return "the solve was interrupted", err
		}
		if s.now.Number == s.MaxIterations {
			return "the iteration limit was reached", nil
		}
		if err := s.findDirection(ctx, forcing); err != nil {
			return "the Newton step could not be computed", err
		}
		before := s.now.Residual
		exact, reason, err := s.search()
		if exact || reason != "" {
			return reason, err
		}
		// The next Newton step would be about this long.
		ratio := s.now.Residual / before
		distance := ratio * s.now.Step / s.now.Damping
		if s.now.Residual <= s.Tolerance*first && distance <= math.Sqrt(s.Tolerance)*block.Norm(s.x)+s.Tolerance*start {
			break
		}
		// Solve more exactly as convergence speeds up (Eisenstat and Walker, Choosing
		// the forcing terms in an inexact Newton method, 1996), but no more than is needed.
		forcing = min(0.01, max(0.9*ratio*ratio, 0.1*max(s.AbsoluteTolerance, s.Tolerance*first)/s.now.Residual, 1e-6))
	}
	return "", nil
}

// evaluate sets dst = F(x) and returns its norm, which is +Inf unless it is finite.
func (s *solver) evaluate(dst, x []float64) (float64, error) {
	s.now.Evaluations++
	if err := s.Residual(dst, x); err != nil {
		return 0, err
	}
	if norm := block.Norm(dst); block.IsFinite(norm) {
		return norm, nil
	}
	return math.Inf(1), nil
}

func (s *solver) record() {
	s.history = append(s.history, s.now)
	if s.Progress != nil {
		s.Progress(s.now)
	}
}

// search moves x along the direction until ‖F‖ has fallen enough, unless x is
// already exact to rounding.
func (s *solver) search() (exact bool, reason string, err error) {
	length := block.Norm(s.direction)
	if length > 0 && length <= 1e-8*block.Norm(s.x) {
		if exact, err = s.withinRounding(); err != nil {
			return false, reasonResidual, err
		}
	}
	for damping := 1.0; ; {
		floats.AddScaledTo(s.trial, s.x, damping, s.direction)
		norm := math.Inf(1)
		if block.CheckVector("", s.trial) == nil {
			if norm, err = s.evaluate(s.fTrial, s.trial); err != nil {
				return false, reasonResidual, err
			}
		}
		ratio := norm / s.now.Residual
		switch {
		case ratio < 1-1e-4*damping || exact && ratio <= 2:
			copy(s.x, s.trial)
			s.f, s.fTrial = s.fTrial, s.f
			s.now.Number++
			s.now.Residual, s.now.Step, s.now.Damping = norm, damping*length, damping
			s.record()
			return exact, "", nil
		case exact:
			return true, "", nil
		case ratio == 1 && damping < 1e-8 || damping < 1e-30 || floats.Equal(s.trial, s.x):
			return false, "no step lowers the residual: the Jacobian may be wrong or nearly singular, " +
				"there may be no solution nearby, or the tolerance may be below the noise of F", nil
		case math.IsInf(ratio, 1):
			damping /= 2
		default: // the minimum of the parabola through ‖F‖², with the slope of an exact step
			damping *= min(0.5, max(0.1, damping/(ratio*ratio-1+2*damping)))
		}
	}
}

// withinRounding reports whether changing the last bits of x changes F by more
// than its size.
func (s *solver) withinRounding() (bool, error) {
	signs := rand.NewPCG(1, 2)
	for i, v := range s.x {
		s.trial[i] = v + math.Copysign(8*block.Eps*v, float64(int64(signs.Uint64())))
	}
	norm, err := s.evaluate(s.fTrial, s.trial)
	floats.Sub(s.fTrial, s.f)
	return block.IsFinite(norm) && block.Norm(s.fTrial) >= s.now.Residual, err
}
