package nonlinear

import (
	"cmp"
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/linalg/internal/block"
)

// A LineSearch finds a length t at which a function φ meets the strong Wolfe conditions
//
//	φ(t) ≤ φ(0) + 10⁻⁴·t·φ′(0),   |φ′(t)| ≤ Curvature·|φ′(0)|,
//
// by cubic interpolation (Nocedal and Wright, Numerical optimization, 2006, section 3.5).
// The zero value is ready.
type LineSearch struct {
	// Curvature is between 10⁻⁴ and 1. The default is 0.5; quasi-Newton methods want 0.9.
	Curvature float64
	// MaxLength, if positive, bounds t. It is accepted if φ is still falling there.
	MaxLength float64
	// Noise is the change of φ that rounding may hide; the default is 10⁻¹⁰·|φ(0)|.
	// Smaller changes are estimated from the slopes, by the trapezoidal rule.
	Noise float64
}

// A LineSearchError reports that no step along a direction was acceptable.
type LineSearchError struct {
	Slope  float64 // φ′(0)
	Length float64 // the last t that was tried
	Trials int
}

func (e *LineSearchError) Error() string {
	return fmt.Sprintf("nonlinear: the line search failed after %d trials, at length %.3g from a slope of %.3g: "+
		"the gradient may be wrong, the function unbounded, or the tolerance below its noise", e.Trials, e.Length, e.Slope)
}

// A probe is a point of a line search, with rise = φ(length) − φ(0).
type probe struct{ length, rise, slope float64 }

// Search starts from value = φ(0), slope = φ′(0) < 0 and a positive guess of t. It
// returns t and φ(0) − φ(t); its last call of along was at that t. Where φ is not defined,
// along should return a NaN and no error. A failure is a [*LineSearchError] or along's own.
func (s LineSearch) Search(along func(t float64) (value, slope float64, err error), value, slope, guess float64) (length, fall float64, err error) {
	const decrease, maxTrials = 1e-4, 50
	curvature, limit, noise := cmp.Or(s.Curvature, 0.5), cmp.Or(s.MaxLength, math.MaxFloat64), cmp.Or(s.Noise, 1e-10*math.Abs(value))
	if !(curvature > decrease && curvature < 1 && limit > 0 && guess > 0 && noise >= 0 && block.IsFinite(value)) {
		return 0, 0, fmt.Errorf("nonlinear: a line search cannot have the settings %+v, the value %g and the guess %g", s, value, guess)
	}
	// An acceptable point lies between low, from which φ falls, and high.
	low, high := probe{slope: slope}, probe{length: math.Inf(1)}
	failure := &LineSearchError{Slope: slope}
	for t := min(guess, limit); slope < 0 && failure.Trials < maxTrials && t > low.length && t < high.length; {
		failure.Length = t
		failure.Trials++
		v, d, err := along(t)
		if err != nil {
			return 0, 0, err
		}
		p := probe{t, v - value, d}
		if math.Abs(p.rise) <= noise {
			p.rise = t * (slope + d) / 2
		}
		falls := block.IsFinite(v) && block.IsFinite(d) && p.rise <= decrease*t*slope
		before := low
		switch {
		case falls && (math.Abs(d) <= -curvature*slope || t == limit && d < 0):
			return t, -p.rise, nil
		case falls && d < 0:
			low = p
		default:
			high = p
		}
		if width := high.length - low.length; math.IsInf(width, 1) {
			t = min(cubicMinimum(before, low, 1.5*t, 10*t, 4*t), limit)
		} else {
			t = cubicMinimum(low, high, low.length+0.05*width, high.length-0.1*width, low.length+width/2)
		}
		if low.length == 0 && failure.Trials >= 10 { // the guess was out by many orders of magnitude
			t = high.length / 100
		}
	}
	return 0, 0, failure
}

// cubicMinimum returns the minimiser of the cubic that matches a and b, brought into
// [from, to], or the fallback if there is none beyond a.
func cubicMinimum(a, b probe, from, to, fallback float64) float64 {
	width := b.length - a.length
	// Slopes are taken relative to a's, so that their squares stay in range.
	end, mean := -b.slope/a.slope, -(b.rise-a.rise)/width/a.slope
	z := end - 1 - 3*mean
	root := math.Sqrt(z*z + end)
	t := b.length - width*(end+root-z)/(end+1+2*root)
	if !(t > a.length) {
		return fallback
	}
	return min(max(t, from), to)
}
