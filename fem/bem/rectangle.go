package bem

import (
	"math"
	"math/cmplx"

	"github.com/chaoscale/chaoscale/fem/bem/internal/plane"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// A Rectangle is the kernel of the rectangle with lower left corner Corner, with u = 0
// on its sides. It is exact to rounding for any ratio of the sides.
type Rectangle struct {
	Corner        complex128
	Width, Height float64
}

func (r Rectangle) valid() bool {
	return isLength(r.Width) && isLength(r.Height) && scalar.IsFinite(r.Corner)
}

// Clearance implements [Kernel].
func (r Rectangle) Clearance(x complex128) float64 {
	x -= r.Corner
	dx, dy := min(real(x), r.Width-real(x)), min(imag(x), r.Height-imag(x))
	if dx < 0 && dy < 0 {
		return -math.Hypot(dx, dy)
	}
	return min(dx, dy)
}

// Regular implements [Kernel].
func (r Rectangle) Regular(x, y complex128) (float64, complex128) {
	l := r.lattice()
	p, q := l.locate(x), l.locate(y)
	return l.regular(&p, &q, true, true)
}

func (r Rectangle) images(sources []complex128) images {
	l := r.lattice()
	sites := make([]site, len(sources))
	for j, y := range sources {
		sites[j] = l.locate(y)
	}
	return func(psi []float64, gradients []complex128, x complex128) {
		p := l.locate(x)
		for j := range sites {
			value, gradient := l.regular(&p, &sites[j], psi != nil, gradients != nil)
			if psi != nil {
				psi[j] = value
			}
			if gradients != nil {
				gradients[j] = gradient
			}
		}
	}
}

// A lattice sums the images of a source in the sides of (0, π) × (0, length), onto which
// the rectangle is mapped with its short side first. With Q = exp(−2·length) ≤ 0.002,
//
//	G(z, ζ) = −ln|T(z−ζ)·T(z+ζ) / (T(z+ζ̄)·T(z−ζ̄))| / 2π,
//	T(u) = 1 − (E+F) + Q(E²+F²) − Q³(E³+F³) + …,   E = exp(iu),   F = Q/E.
//
// T is Jacobi's θ₁ but for factors that cancel. This is the closed form and the series
// of Reshniak and Melnikov's (27) in one. If Im z ≥ Im ζ then |E|, |F| ≤ 1, so nothing
// overflows, and the next term is below rounding.
type lattice struct {
	corner, turn complex128 // z = turn·(x − corner)
	length, root float64    // root = √Q
	taylor       [6]float64 // of θ(w)/w in w², where θ(w) = sin w − Q sin 3w + Q³ sin 5w − Q⁶ sin 7w
}

// A site is a point z of a lattice, with the exponentials that depend on it alone.
type site struct {
	z, phase  complex128 // phase = exp(i Re z)
	low, high float64    // exp(−Im z) and exp(Im z − length)
}

func (r Rectangle) lattice() lattice {
	l := lattice{corner: r.Corner, turn: complex(math.Pi/r.Width, 0), length: math.Pi * r.Height / r.Width}
	if r.Width > r.Height {
		l = lattice{corner: r.Corner + complex(0, r.Height), turn: complex(0, math.Pi/r.Height), length: math.Pi * r.Width / r.Height}
	}
	l.root = math.Exp(-l.length)
	q3 := math.Pow(l.root, 6)
	for n, weight := range [4]float64{1, -l.root * l.root, q3, -q3 * q3} {
		m := float64(2*n + 1)
		term := weight * m
		for k := range l.taylor {
			l.taylor[k] += term
			term *= -m * m / float64((2*k+2)*(2*k+3))
		}
	}
	return l
}

func (l *lattice) locate(x complex128) site {
	z := l.turn * (x - l.corner)
	return site{z, cmplx.Rect(1, real(z)), math.Exp(-imag(z)), math.Exp(imag(z) - l.length)}
}

// theta returns T for E = e·phase and F = f/phase, and if asked T′/iT.
func (l *lattice) theta(phase complex128, e, f float64, slope bool) (t, logSlope complex128) {
	q := l.root * l.root
	e2, f2 := q*e*e, q*f*f
	e3, f3 := q*q*e2*e, q*q*f2*f
	second := phase * phase
	third := second * phase
	t = complex(1-(e+f)*real(phase)+(e2+f2)*real(second)-(e3+f3)*real(third),
		(f-e)*imag(phase)+(e2-f2)*imag(second)-(e3-f3)*imag(third))
	if slope {
		logSlope = plane.Inverse(t) * complex((f-e)*real(phase)+2*(e2-f2)*real(second)-3*(e3-f3)*real(third),
			-(e+f)*imag(phase)+2*(e2+f2)*imag(second)-3*(e3+f3)*imag(third))
	}
	return t, logSlope
}

// regular returns ψ and its gradient, each only if asked.
func (l *lattice) regular(p, s *site, value, slope bool) (psi float64, gradient complex128) {
	sum, difference := p.phase*s.phase, p.phase*cmplx.Conj(s.phase)
	even, dEven := l.theta(sum, p.low*s.low, p.high*s.high, slope)
	odd, dOdd := l.theta(difference, p.low*s.low, p.high*s.high, slope)

	// |θ₁| is even, so the other two arguments can be turned to point upwards.
	u, sign, upper, lower := p.z-s.z, 1.0, p, s
	if imag(u) < 0 {
		u, sign, upper, lower, sum, difference = -u, -1, s, p, cmplx.Conj(sum), cmplx.Conj(difference)
	}
	e, f := upper.low/lower.low, l.root*upper.high*lower.low
	if upper.low < 1e-30 { // the quotient would lose digits, or be 0/0
		e = math.Exp(-imag(u))
	}
	mirror, dMirror := l.theta(sum, e, f, slope)
	var direct float64 // |T(u)/u|²
	var dDirect complex128
	if plane.Square(u) > 0.01 {
		t, dt := l.theta(difference, e, f, slope)
		direct, dDirect = plane.Square(t)/plane.Square(u), dt+1i*plane.Inverse(u)
	} else { // T(u) = −2i·exp(iw)·θ(w) with w = u/2
		w := plane.Scale(0.5, u)
		var t, dt complex128
		for k := len(l.taylor) - 1; k >= 0; k-- {
			t, dt = t*w*w+complex(l.taylor[k], 0), dt*w*w+t
		}
		direct, dDirect = e*plane.Square(t), 0.5-1i*w*dt*plane.Inverse(t)
	}
	if value {
		ratio := direct * plane.Square(even) / (plane.Square(mirror) * plane.Square(odd))
		psi = math.Log(ratio*plane.Square(l.turn)) * (-1 / (4 * math.Pi))
	}
	if slope {
		gradient = cmplx.Conj(l.turn * complex(0, -1/(2*math.Pi)) * (dEven - dOdd + plane.Scale(sign, dDirect-dMirror)))
	}
	return psi, gradient
}
