package linalg

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/chaoscale/chaoscale/internal/krylov"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// Stats describes an iterative solve.
type Stats struct {
	Iterations int
	Residual   float64 // ‖b - Ax‖₂/‖b‖₂, computed afresh from x
}

type (
	// CG is [CGOf] for real operators.
	CG = CGOf[float64]
	// MINRES is [MINRESOf] for real operators.
	MINRES = MINRESOf[float64]
	// GMRES is [GMRESOf] for real operators.
	GMRES = GMRESOf[float64]
	// BiCGStab is [BiCGStabOf] for real operators.
	BiCGStab = BiCGStabOf[float64]
	// QMR is [QMROf] for real operators.
	QMR = QMROf[float64]
)

// CGOf is the preconditioned conjugate gradient method for symmetric or
// Hermitian positive definite operators.
//
// Like the other Krylov solvers, its zero value is ready to use, and it keeps
// its work space between solves, so it is not safe for concurrent use.
type CGOf[T Scalar] struct {
	// Tolerance bounds ‖b - Ax‖₂/‖b‖₂. The default is 1e-8.
	Tolerance float64
	// MaxIterations defaults to 10 times the number of unknowns, and at least 100.
	MaxIterations int
	// Preconditioner, if not nil, is a positive definite approximation of A⁻¹.
	Preconditioner OperatorOf[T]

	state krylov.State[T]
}

// Solve improves the initial guess in x until it solves A·x = b. If it cannot,
// it leaves the last iterate in x and returns a [*ConvergenceError]. The slices
// must not overlap.
func (s *CGOf[T]) Solve(ctx context.Context, x []T, a OperatorOf[T], b []T) (Stats, error) {
	s.state.Coefficients = s.state.Coefficients[:0]
	return iteration[T]{krylov.CG, &s.state, s.Tolerance, s.MaxIterations, s.Preconditioner}.solve(ctx, x, a, b)
}

// MINRESOf is the minimal residual method for symmetric or Hermitian operators,
// which may be indefinite. Its fields are those of [CGOf].
type MINRESOf[T Scalar] struct {
	Tolerance      float64
	MaxIterations  int
	Preconditioner OperatorOf[T] // must be positive definite, although A is not

	state krylov.State[T]
}

// Solve is like [CGOf.Solve].
func (s *MINRESOf[T]) Solve(ctx context.Context, x []T, a OperatorOf[T], b []T) (Stats, error) {
	return iteration[T]{krylov.MINRES, &s.state, s.Tolerance, s.MaxIterations, s.Preconditioner}.solve(ctx, x, a, b)
}

// GMRESOf is the restarted generalised minimal residual method for any operator.
// Its first fields are those of [CGOf].
type GMRESOf[T Scalar] struct {
	Tolerance      float64
	MaxIterations  int           // counted across restarts
	Preconditioner OperatorOf[T] // applied on the right
	// Restart is the most iterations in a cycle, each of which keeps a vector.
	// The default is 50. Vectors are allocated as they are needed, so it may be huge.
	Restart int
	// Flexible lets the preconditioner differ from one application to the next, as
	// an inner iteration does, for twice the memory.
	Flexible bool

	state krylov.State[T]
}

// Solve is like [CGOf.Solve].
func (s *GMRESOf[T]) Solve(ctx context.Context, x []T, a OperatorOf[T], b []T) (Stats, error) {
	if s.Restart < 0 {
		return Stats{}, fmt.Errorf("linalg: the restart length %d is not positive", s.Restart)
	}
	s.state.Restart, s.state.Flexible = cmp.Or(s.Restart, 50), s.Flexible
	return iteration[T]{krylov.GMRES, &s.state, s.Tolerance, s.MaxIterations, s.Preconditioner}.solve(ctx, x, a, b)
}

// BiCGStabOf is the stabilised biconjugate gradient method for any operator, in
// fixed memory. An iteration applies the operator twice. After a breakdown it
// restarts with another shadow vector. Its fields are those of [CGOf].
type BiCGStabOf[T Scalar] struct {
	Tolerance      float64
	MaxIterations  int
	Preconditioner OperatorOf[T] // applied on the right

	state krylov.State[T]
}

// Solve is like [CGOf.Solve].
func (s *BiCGStabOf[T]) Solve(ctx context.Context, x []T, a OperatorOf[T], b []T) (Stats, error) {
	return iteration[T]{krylov.BiCGStab, &s.state, s.Tolerance, s.MaxIterations, s.Preconditioner}.solve(ctx, x, a, b)
}

// QMROf is the quasi-minimal residual method for any [Transposable] operator, in
// fixed memory. An iteration applies the operator and its transpose. After a
// breakdown it restarts with another shadow vector. Its fields are those of [CGOf].
type QMROf[T Scalar] struct {
	Tolerance      float64
	MaxIterations  int
	Preconditioner OperatorOf[T] // applied on the right; must be Transposable

	state krylov.State[T]
}

// Solve is like [CGOf.Solve].
func (s *QMROf[T]) Solve(ctx context.Context, x []T, a OperatorOf[T], b []T) (Stats, error) {
	for _, op := range []OperatorOf[T]{a, s.Preconditioner} {
		if _, ok := op.(Transposable[T]); !ok && op != nil {
			return Stats{}, fmt.Errorf("linalg: QMR needs transposes, and %T has no ApplyTranspose", op)
		}
	}
	return iteration[T]{krylov.QMR, &s.state, s.Tolerance, s.MaxIterations, s.Preconditioner}.solve(ctx, x, a, b)
}

// An iteration is what the Krylov solvers have in common.
type iteration[T Scalar] struct {
	method         krylov.Method
	state          *krylov.State[T]
	tolerance      float64
	limit          int
	preconditioner OperatorOf[T]
}

func (it iteration[T]) solve(ctx context.Context, x []T, a OperatorOf[T], b []T) (Stats, error) {
	m, n := a.Dims()
	checkLength("x", len(x), n)
	checkLength("b", len(b), m)
	checkLength("b", len(b), n)
	if n > 0 && &x[0] == &b[0] {
		panic("linalg: an iterative solve needs x and b apart")
	}
	if !(it.tolerance >= 0) || it.limit < 0 {
		return Stats{}, fmt.Errorf("linalg: tolerance %g or iteration limit %d is not positive", it.tolerance, it.limit)
	}
	if err := cmp.Or(checkFinite("right-hand side", b), checkFinite("initial guess", x)); err != nil {
		return Stats{}, err
	}
	norm := scalar.Norm(b)
	if norm == 0 {
		clear(x)
		return Stats{}, nil
	}
	if !isFinite(norm) {
		return Stats{}, errors.New("linalg: the norm of the right-hand side overflows")
	}

	s := it.state
	s.A, s.Preconditioner = a, it.preconditioner
	s.Tolerance, s.MaxIterations = cmp.Or(it.tolerance, 1e-8), cmp.Or(it.limit, max(100, 10*n))
	stop := s.Solve(ctx, it.method, x, b, norm)
	s.A, s.Preconditioner = nil, nil
	switch stats := (Stats{Iterations: s.Iterations, Residual: s.Residual}); {
	case stop == krylov.Converged:
		return stats, checkFinite("solution", x)
	case ctx.Err() != nil:
		return stats, ctx.Err()
	default:
		return stats, &ConvergenceError{Stats: stats, Tolerance: s.Tolerance, Reason: string(stop)}
	}
}
