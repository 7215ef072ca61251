package aperture

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"

	"github.com/chaoscale/chaoscale/fem/bem"
	"github.com/chaoscale/chaoscale/fem/bem/curve"
)

// A Shape is a random hole with the radius
//
//	R(θ) = Radius + Roughness·Σ (aₙ cos nθ + bₙ sin nθ),   n = 1, …, Modes,
//
// about a random centre. The aₙ and bₙ are independent and uniform, with mean 0 and
// variance 1. If R reaches 0 the curve crosses itself.
type Shape struct {
	// The centre is uniform in the box with corners Center ± Shift.
	Center, Shift     complex128
	Radius, Roughness float64
	Modes             int
	Condition         bem.Condition
}

// MaxModes is the most modes of a [Shape].
const MaxModes = 1000

// Draw returns a hole. Each input is one call of rng.Float64, the centre first and then
// the modes in order, as suits quasi-Monte Carlo.
func (s Shape) Draw(rng *rand.Rand) (bem.Hole, error) {
	if !(s.Radius > 0 && s.Roughness >= 0) || s.Modes < 0 || s.Modes > MaxModes {
		return bem.Hole{}, fmt.Errorf("aperture: a shape has radius %g, roughness %g and %d modes", s.Radius, s.Roughness, s.Modes)
	}
	uniform := func() float64 { return 2*rng.Float64() - 1 }
	center := s.Center + complex(real(s.Shift)*uniform(), imag(s.Shift)*uniform())
	modes := make([]complex128, s.Modes)
	for n := range modes {
		modes[n] = complex(s.Roughness*math.Sqrt(3), 0) * complex(uniform(), -uniform())
	}
	points := make([]complex128, 2*s.Modes+4) // enough for the degree, which is Modes + 1
	for j := range points {
		w := cmplx.Rect(1, 2*math.Pi*float64(j)/float64(len(points)))
		var sum complex128
		for n := range modes {
			sum = (sum + modes[len(modes)-1-n]) * w
		}
		points[j] = center + complex(s.Radius+real(sum), 0)*w
	}
	c, err := curve.FromPoints(points)
	if err != nil {
		return bem.Hole{}, fmt.Errorf("aperture: %w", err)
	}
	return bem.Hole{Curve: c, Condition: s.Condition}, nil
}

// Independent returns the [Problem.Holes] that draws one hole of each shape.
func Independent(shapes ...Shape) func(rng *rand.Rand) ([]bem.Hole, error) {
	return func(rng *rand.Rand) ([]bem.Hole, error) {
		holes := make([]bem.Hole, len(shapes))
		for i, s := range shapes {
			var err error
			if holes[i], err = s.Draw(rng); err != nil {
				return nil, fmt.Errorf("%w, for hole %d", err, i)
			}
		}
		return holes, nil
	}
}
