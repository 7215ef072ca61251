// Package plane holds the geometry of points in the plane, written as complex numbers.
package plane

import "math"

// Dot returns the scalar product of two vectors.
func Dot(a, b complex128) float64 { return real(a)*real(b) + imag(a)*imag(b) }

// Cross returns the signed area that two vectors span, positive if b is left of a.
func Cross(a, b complex128) float64 { return real(a)*imag(b) - imag(a)*real(b) }

// Square returns |a|².
func Square(a complex128) float64 { return Dot(a, a) }

// Abs returns |a|, without the guard against overflow that makes cmplx.Abs slow.
func Abs(a complex128) float64 { return math.Sqrt(Dot(a, a)) }

// Scale returns s·a.
func Scale(s float64, a complex128) complex128 { return complex(s*real(a), s*imag(a)) }

// Inverse returns 1/a, without a guard against overflow.
func Inverse(a complex128) complex128 {
	s := 1 / Dot(a, a)
	return complex(s*real(a), -s*imag(a))
}

// Gap returns the distance between the segments ab and cd.
func Gap(a, b, c, d complex128) float64 {
	gap := min(toSegment(a, c, d), toSegment(b, c, d), toSegment(c, a, b), toSegment(d, a, b))
	// For segments on one line the sides are mere rounding.
	parts := func(from, to, p, q complex128) bool {
		s, t, noise := Cross(to-from, p-from), Cross(to-from, q-from), 1e-6*gap*Abs(to-from)
		return min(s, t) < -noise && max(s, t) > noise
	}
	if parts(a, b, c, d) && parts(c, d, a, b) {
		return 0
	}
	return gap
}

func toSegment(z, a, b complex128) float64 {
	if a == b {
		return Abs(z - a)
	}
	return Abs(z - a - Scale(min(max(Dot(z-a, b-a)/Square(b-a), 0), 1), b-a))
}

// Foot returns the parameter in [low, high] at which a short arc comes nearest to z. The
// arc gives a point with two derivatives. Newton's method starts from t, and
// bisection guards it.
func Foot(z complex128, t, low, high float64, arc func(t float64) (p, v, a complex128)) float64 {
	tolerance := 1e-13 * (high - low)
	for range 60 {
		p, v, a := arc(t)
		slope, rise := Dot(p-z, v), Square(v)+Dot(p-z, a)
		if slope > 0 {
			high = t
		} else {
			low = t
		}
		next := t - slope/rise
		if rise > 0 && math.Abs(next-t) <= 1e4*tolerance {
			return min(max(next, low), high)
		}
		if !(rise > 0 && low < next && next < high) {
			next = (low + high) / 2
		}
		if high-low <= tolerance {
			return next
		}
		t = next
	}
	return t
}
