package fem

import "github.com/chaoscale/chaoscale/linalg"

// These methods serve solvers that couple several copies of a system, such as the
// coefficients of a chaos expansion.

// Prolongation returns the matrix P for which the fields are P·x plus the data of
// the conditions, where x holds the unknowns.
func (s *System[T]) Prolongation() (*linalg.CSROf[T], error) {
	return expansion[T](s.constraints, 0)
}

// Homogeneous returns the system with the same matrix and zero data in all conditions.
func (s *System[T]) Homogeneous() *System[T] {
	h := *s
	h.given, h.shift = make([]T, len(s.given)), make([]T, len(s.shift))
	h.cancelled, h.solver = make([]float64, len(s.cancelled)), nil
	return &h
}

// Anchored is like [System.Matrix], but where the equations fix the solution only
// up to a constant it enlarges one diagonal entry, which picks one of the solutions.
func (s *System[T]) Anchored() (*linalg.CSROf[T], error) {
	if s.lopsided != nil {
		return nil, s.lopsided
	}
	return s.anchored()
}

// Center gives the fields u mean zero wherever the equations leave their level free.
func (s *System[T]) Center(u []T) {
	checkLength("u", len(u), len(s.shift))
	center(u, s.floating)
}
