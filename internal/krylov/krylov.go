// Package krylov holds the recurrences of the Krylov solvers, and the one driver
// that restarts them from the true residual until it meets the tolerance.
package krylov

import (
	"context"
	"math"

	"github.com/chaoscale/chaoscale/internal/scalar"
)

// An Operator is a square linear map.
type Operator[T scalar.Number] interface{ Apply(dst, x []T) }

// A Transposable is what [QMR] needs of the operator and the preconditioner.
type Transposable[T scalar.Number] interface{ ApplyTranspose(dst, x []T) }

// A Stop says why a recurrence or a solve ended.
type Stop string

// The reasons to stop.
const (
	Converged          Stop = ""
	Limit              Stop = "the iteration limit was reached"
	Rounding           Stop = "rounding allows no further progress"
	Stagnation         Stop = "restarts make no progress"
	Breakdown          Stop = "the recurrence breaks down at every restart"
	NotFinite          Stop = "the operator or the preconditioner gave a value that is not finite"
	Singular           Stop = "the operator or the preconditioner is singular"
	IndefiniteOperator Stop = "the operator is not positive definite"
	IndefiniteInverse  Stop = "the preconditioner is not positive definite"
)

// A Method is a recurrence.
type Method int

// The methods.
const (
	CG Method = iota
	MINRES
	GMRES
	BiCGStab
	QMR
)

// A State is a solve in progress. It can be reused, and keeps its work space.
type State[T scalar.Number] struct {
	A, Preconditioner Operator[T] // the second may be nil
	Tolerance         float64
	MaxIterations     int
	Restart           int  // for GMRES
	Flexible          bool // for GMRES

	Iterations int
	Residual   float64 // ‖b - Ax‖₂/‖b‖₂
	// Coefficients gains the step α and the weight β of the last direction in each
	// iteration of [CG] before its first restart.
	Coefficients [][2]float64

	ctx        context.Context
	x, r       []T
	unit, goal float64 // what r was divided by, and the norm that it must reach
	breakdowns int
	noise      scalar.Noise
	vectors    [][]T
	small      hessenberg[T]
}

// maxBreakdowns is how many may come in a row without progress.
const maxBreakdowns = 4

// Solve improves x until it solves A·x = b, where b has the given positive norm.
// When ctx ends it returns Limit.
func (s *State[T]) Solve(ctx context.Context, method Method, x, b []T, norm float64) Stop {
	s.ctx, s.x, s.Iterations, s.breakdowns, s.noise = ctx, x, 0, 0, scalar.Noise{}
	defer func() { s.ctx, s.x = nil, nil }()
	s.r, _ = s.vector(0), s.vector(1)
	s.measure(b, norm)
	if s.Residual*0x1p-52 > max(s.Tolerance, 1e-12) { // the guess would drown the solution
		clear(x)
		s.measure(b, norm)
	}
	for stop, best, failures := Converged, math.Inf(1), 0; ; s.measure(b, norm) {
		progress := s.Residual < best
		if progress {
			best, failures = s.Residual, 0
		}
		switch {
		case s.Residual <= s.Tolerance:
			return Converged
		case !scalar.IsFinite(s.Residual):
			return NotFinite
		case stop == Breakdown:
			s.breakdowns++
			if failures++; failures > maxBreakdowns {
				return stop
			}
		case stop == Converged && !progress:
			return Rounding
		case stop != Converged && (stop != Stagnation || !progress):
			return stop
		}
		if !s.running() {
			return Limit
		}
		// A restart aims lower, or it would end at once and just above the tolerance again.
		if s.goal = s.Tolerance / s.Residual; stop == Converged && s.Iterations > 0 {
			s.goal /= 2
		}
		divide(s.r, s.r, s.unit)
		stop = s.run(method)
	}
}

// run starts a recurrence from the residual in s.r, which has norm 1, and goes on
// until that falls to s.goal. Stagnation and Breakdown ask for a restart.
func (s *State[T]) run(method Method) Stop {
	switch method {
	case CG:
		return s.cg()
	case MINRES:
		return s.minres()
	case GMRES:
		return s.gmres()
	case BiCGStab:
		return s.bicgstab()
	default:
		return s.qmr()
	}
}

// measure computes the true residual.
func (s *State[T]) measure(b []T, norm float64) {
	s.A.Apply(s.r, s.x)
	combine(s.r, -1, b)
	s.unit = scalar.Norm(s.r)
	s.Residual = s.unit / norm
}

// Correction returns the norm of the preconditioned residual of the last solve,
// which estimates its error.
func (s *State[T]) Correction() float64 {
	if s.unit == 0 || !scalar.IsFinite(s.unit) {
		return s.unit
	}
	divide(s.r, s.r, s.unit)
	return s.unit * scalar.Norm(s.precondition(s.vectors[1], s.r))
}

func (s *State[T]) running() bool { return s.Iterations < s.MaxIterations && s.ctx.Err() == nil }

// vector returns work vector i, with arbitrary contents. The first is the residual.
func (s *State[T]) vector(i int) []T {
	for len(s.vectors) <= i {
		s.vectors = append(s.vectors, nil)
	}
	return scalar.Grow(&s.vectors[i], len(s.x))
}

func (s *State[T]) zeros(i int) []T {
	v := s.vector(i)
	clear(v)
	return v
}

// precondition returns M·v, which is in dst unless there is no preconditioner.
func (s *State[T]) precondition(dst, v []T) []T {
	if s.Preconditioner == nil {
		return v
	}
	s.Preconditioner.Apply(dst, v)
	return dst
}

// advance adds step·direction to the solution, in the units of the residual.
func (s *State[T]) advance(step T, direction []T) {
	scalar.Axpy(s.x, scalar.From[T](s.unit)*step, direction)
}

// finishStep counts an iteration and reports whether the residual has met the goal.
func (s *State[T]) finishStep() bool {
	s.Iterations++
	return scalar.Norm(s.r) <= s.goal
}

// shadow sets w to the residual at first, and to noise after a breakdown.
func (s *State[T]) shadow(w []T) {
	if copy(w, s.r); s.breakdowns > 0 {
		for i := range w {
			w[i] = scalar.From[T](s.noise.Next())
		}
		divide(w, w, scalar.Norm(w))
	}
}

// combine sets y ← a·y + x.
func combine[T scalar.Number](y []T, a T, x []T) {
	x = x[:len(y)]
	for i, v := range y {
		y[i] = a*v + x[i]
	}
}

// divide sets dst to x/by, also where 1/by would overflow.
func divide[T scalar.Number](dst, x []T, by float64) {
	if by < 1e-300 {
		scalar.Scale(dst, 1e100, x)
		x, by = dst, by*1e100
	}
	scalar.Scale(dst, 1/by, x)
}

// blame returns the given reason for a bad value, or NotFinite if it is so.
func blame[T scalar.Number](value T, stop Stop) Stop {
	if !scalar.IsFinite(value) {
		return NotFinite
	}
	return stop
}
