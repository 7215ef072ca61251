package iterative

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"
)

// A Method is the kind of data that neighbouring strips exchange.
type Method int

// The methods. The parameters of the first three minimise the largest contraction of the
// modes along an interface (Gander, Magoulès and Nataf; Gander, Halpern and Magoulès).
const (
	SecondOrder Method = iota // ∂u/∂n + S·u - Q·∂²u/∂τ², with the tangent τ
	OneSided                  // ∂u/∂n + p(1 - i)u
	TwoSided                  // the same, with one p for each side
	Despres                   // ∂u/∂n - iku
	Classical                 // u, which needs an overlap
)

// A Transmission describes the conditions ∂u/∂n + S·u - Q·∂²u/∂τ² at one interface.
// Index 0 is for the strip below it in x, and 1 for that above. For [Classical], S and
// Q are zero and unused. For [Despres], S is a mean: the condition takes the local k.
type Transmission struct {
	S, Q [2]complex128
	// Factor is the largest Contraction of the interface's modes. It omits those within
	// a quarter of their spacing from k, since no condition contracts the mode ξ = k.
	Factor float64

	squared   complex128 // the mean k², with damping
	overlap   float64
	classical bool
}

// Contraction returns the factor by which two exchanges between half-spaces reduce the
// mode of frequency ξ along the interface: for λ = √(ξ² - k²) and the overlap L,
//
//	|exp(-2λL)| Π |(S + Qξ² - λ)/(S + Qξ² + λ)|.
func (t Transmission) Contraction(xi float64) float64 { return math.Sqrt(t.squaredAt(t.mode(xi))) }

// A mode is exp(iξτ - λx).
type mode struct {
	xi2    float64
	lambda complex128
	decay  float64 // |exp(-2λL)|²
}

func (t *Transmission) mode(xi float64) mode {
	root := cmplx.Sqrt(complex(xi*xi, 0) - t.squared)
	return mode{xi * xi, complex(real(root), -math.Abs(imag(root))), math.Exp(-4 * real(root) * t.overlap)}
}

func (t *Transmission) squaredAt(m mode) float64 {
	if t.classical || m.lambda == 0 {
		return m.decay
	}
	lower, upper := t.S[0]+scale(m.xi2, t.Q[0]), t.S[1]+scale(m.xi2, t.Q[1])
	return m.decay * square(lower-m.lambda) / square(lower+m.lambda) * square(upper-m.lambda) / square(upper+m.lambda)
}

func (t *Transmission) worst(modes []mode) (squared float64) {
	for _, m := range modes {
		squared = max(squared, t.squaredAt(m))
	}
	return math.Sqrt(squared)
}

// modes returns those of a layer with the wavenumber k in ascending order, less those that graze it.
func (t *Transmission) modes(g *grid, k float64) (modes []mode) {
	y, z, spacing := g.axes[1], g.axes[2], 0.0
	if g.dim > 1 {
		spacing = math.Pi / max(y.length(), z.length())
	}
	for m := range max(y.cells, 1) {
		for n := range max(z.cells, 1) {
			xi := math.Hypot(y.frequency(m), z.frequency(n))
			if next := t.mode(xi); math.Abs(xi-k) > spacing/4 && next.lambda != 0 {
				modes = append(modes, next)
			}
		}
	}
	if modes == nil { // Poisson's equation on a line, where the length sets the scale
		modes = []mode{t.mode(k + math.Pi/g.axes[0].length())}
	}
	slices.SortFunc(modes, func(a, b mode) int { return cmp.Compare(a.xi2, b.xi2) })
	return modes
}

// newTransmission finds the conditions at an interface with the mean wavenumber k.
func newTransmission(g *grid, method Method, k, overlap float64) Transmission {
	t := Transmission{squared: scale(k*k, g.factor), overlap: overlap, classical: method == Classical}
	modes := t.modes(g, k)
	var set func(a, b float64)
	waves := 0 // the leading modes, which have a parameter of their own
	switch method {
	case Despres:
		t.S = [2]complex128{complex(0, -k), complex(0, -k)}
	case OneSided:
		set = func(a, b float64) { p := math.Sqrt(a * b); t.S = [2]complex128{complex(p, -p), complex(p, -p)} }
	case TwoSided:
		set = func(a, b float64) { t.S = [2]complex128{scale(min(a, b), 1-1i), scale(max(a, b), 1-1i)} }
	case SecondOrder:
		// S + Qξ² = (αβ + λ²)/(α + β) equals λ at α, a wave if there are any, and at β.
		// Then α acts on the waves alone and β on the rest, so the sum of their worst is minimised.
		direction := complex128(1)
		if waves, _ = slices.BinarySearchFunc(modes, k*k, func(m mode, k2 float64) int { return cmp.Compare(m.xi2, k2) }); waves > 0 {
			direction = -1i
		}
		set = func(a, b float64) {
			alpha, beta := scale(a, direction), complex(b, 0)
			s, q := (alpha*beta-t.squared)/(alpha+beta), 1/(alpha+beta)
			t.S, t.Q = [2]complex128{s, s}, [2]complex128{q, q}
		}
	}
	if set != nil {
		low, high := math.Inf(1), 0.0
		for _, m := range modes {
			low, high = min(low, cmplx.Abs(m.lambda)), max(high, cmplx.Abs(m.lambda))
		}
		best := minimize(math.Log(low/2), math.Log(2*high), func(p point) float64 {
			set(math.Exp(p[0]), math.Exp(p[1]))
			return t.worst(modes[:waves]) + t.worst(modes[waves:])
		})
		set(math.Exp(best[0]), math.Exp(best[1]))
	}
	t.Factor = t.worst(modes)
	return t
}
