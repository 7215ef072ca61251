package krylov

import (
	"math"

	"github.com/chaoscale/chaoscale/internal/scalar"
)

func positive(x float64) bool { return x > 0 && x <= math.MaxFloat64 }

// cg is the method of Hestenes and Stiefel, "Methods of conjugate gradients for
// solving linear systems" (1952).
func (s *State[T]) cg() Stop {
	p, q, first := s.zeros(1), s.vector(2), s.Iterations == 0
	for previous := math.Inf(1); s.running(); {
		z := s.precondition(q, s.r)
		rho := scalar.Real(scalar.Dot(s.r, z))
		if !positive(rho) {
			return blame(rho, IndefiniteInverse)
		}
		combine(scalar.Floats(p), rho/previous, scalar.Floats(z))
		s.A.Apply(q, p)
		curvature := scalar.Real(scalar.Dot(p, q))
		if !positive(curvature) {
			return blame(curvature, IndefiniteOperator)
		}
		if first {
			s.Coefficients = append(s.Coefficients, [2]float64{rho / curvature, rho / previous})
		}
		step := scalar.From[T](rho / curvature)
		s.advance(step, p)
		scalar.Axpy(s.r, -step, q)
		if previous = rho; s.finishStep() {
			return Converged
		}
	}
	return Limit
}

// minres is the method of Paige and Saunders, "Solution of sparse indefinite
// systems of linear equations" (1975). It minimises the norm that the
// preconditioner defines, so the residual itself is carried along for the test.
func (s *State[T]) minres() Stop {
	// The Lanczos vectors u are orthonormal in that norm, and v = M·u.
	u, uOld, next, v := s.vector(1), s.zeros(2), s.vector(3), s.vector(4)
	d, dOld, spare := s.zeros(5), s.zeros(6), s.vector(7)
	// normalize scales next to a Lanczos vector, puts its image in z, and returns its norm.
	normalize := func(z []T) (float64, Stop) {
		size := scalar.Norm(next)
		if size == 0 {
			return 0, Converged
		}
		divide(next, next, size)
		square := scalar.Real(scalar.Dot(next, s.precondition(z, next)))
		if !positive(square) {
			return 0, blame(square, IndefiniteInverse)
		}
		root := math.Sqrt(square)
		if s.Preconditioner == nil {
			divide(z, next, root)
		} else {
			divide(z, z, root)
		}
		divide(next, next, root)
		return size * root, Converged
	}
	copy(next, s.r)
	phi, stop := normalize(v)
	if stop != Converged {
		return stop
	}
	u, next = next, u

	var beta, delta, epsilon, sin float64
	for cos := -1.0; s.running(); {
		s.A.Apply(next, v)
		scalar.Axpy(next, scalar.From[T](-beta), uOld)
		alpha := scalar.Real(scalar.Dot(v, next))
		scalar.Axpy(next, scalar.From[T](-alpha), u)
		if beta, stop = normalize(spare); stop != Converged {
			return stop
		}

		// The last rotation acts on the new column of the tridiagonal matrix, and a new one ends it.
		above, farAbove, diagonal := cos*delta+sin*alpha, epsilon, sin*delta-cos*alpha
		epsilon, delta = sin*beta, -cos*beta
		gamma := math.Hypot(diagonal, beta)
		if !positive(gamma) {
			return blame(gamma, Singular)
		}
		cos, sin = diagonal/gamma, beta/gamma
		combine(scalar.Floats(dOld), -farAbove, scalar.Floats(v))
		scalar.Axpy(dOld, scalar.From[T](-above), d)
		divide(dOld, dOld, gamma)
		s.advance(scalar.From[T](cos*phi), dOld)
		phi *= sin
		scalar.Scale(s.r, sin*sin, s.r)
		scalar.Axpy(s.r, scalar.From[T](-phi*cos), next)
		if s.finishStep() {
			return Converged
		}
		uOld, u, next, v, spare, d, dOld = u, next, uOld, spare, v, dOld, d
	}
	return Limit
}
