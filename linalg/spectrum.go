package linalg

import "math"

// A Spectrum is what conjugate gradients have seen of the eigenvalues of a
// preconditioned operator: the extreme ones of the Lanczos matrix, which lie within
// the true range and soon approach its ends.
type Spectrum struct {
	Smallest, Largest float64
	// Steps counts the iterations until the recurrence met the tolerance. A solve takes
	// more if rounding has left the true residual above it.
	Steps int
}

// Condition returns the estimate of the condition number, or 1 if no step was taken.
func (s Spectrum) Condition() float64 {
	if s.Steps == 0 {
		return 1
	}
	return s.Largest / s.Smallest
}

// Spectrum returns the estimate from the last solve, also if that failed.
func (s *CGOf[T]) Spectrum() Spectrum {
	coefficients, trace := s.state.Coefficients, 0.0
	if len(coefficients) == 0 {
		return Spectrum{}
	}
	for k, c := range coefficients {
		if trace += 1 / c[0]; k > 0 {
			trace += c[1] / coefficients[k-1][0]
		}
	}
	eigenvalue := func(index int) float64 {
		low, high := 0.0, trace
		for middle := high / 2; low < middle && middle < high; middle = (low + high) / 2 {
			if ritzValuesBelow(coefficients, middle) > index {
				high = middle
			} else {
				low = middle
			}
		}
		return high
	}
	return Spectrum{eigenvalue(0), eigenvalue(len(coefficients) - 1), len(coefficients)}
}

// ritzValuesBelow counts the negative pivots of LDLᵀ - σI, where Dₖ = 1/αₖ and Lₖ² = βₖ.
// Working on the factors keeps small eigenvalues accurate.
func ritzValuesBelow(coefficients [][2]float64, sigma float64) (count int) {
	ratio := 0.0
	for k, c := range coefficients {
		shift := -sigma
		if k > 0 {
			shift += c[1] / coefficients[k-1][0] * ratio
		}
		pivot := 1/c[0] + shift
		if pivot < 0 {
			count++
		}
		if ratio = shift / pivot; math.IsNaN(ratio) { // ∞/∞, after a pivot of zero
			ratio = 1
		}
	}
	return count
}
