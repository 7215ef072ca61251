package curve

import (
	"math"
	"math/cmplx"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/internal/fft"
	"github.com/chaoscale/chaoscale/internal/simd"
)

// A Series is a trigonometric polynomial Σ cₖ·exp(2πikt) over |k| ≤ K, of period 1.
// It never changes. Make one with [Interpolate].
type Series struct {
	c []complex128 // cₖ is c[K+k]
}

// Interpolate returns the series of least degree that has the n values at t = j/n.
// It is real if they are. Interpolate panics if there are none.
func Interpolate(values []complex128) Series {
	n := len(values)
	if n == 0 {
		panic("curve: no values to interpolate")
	}
	z := fft.Array{Re: make([]float64, n), Im: make([]float64, n)}
	for j, v := range values {
		z.Re[j], z.Im[j] = real(v)/float64(n), imag(v)/float64(n)
	}
	transform(z, fft.Forward)
	c := make([]complex128, n/2*2+1)
	for i := range c {
		j := (i - n/2 + n) % n
		c[i] = complex(z.Re[j], z.Im[j])
	}
	if n%2 == 0 { // ±n/2 are one frequency on the grid
		c[0] /= 2
		c[n] /= 2
	}
	return Series{c}
}

var plans sync.Map // of the powers of two, which every curve needs

func transform(z fft.Array, dir fft.Direction) {
	n := len(z.Re)
	cached, ok := plans.Load(n)
	if !ok {
		if cached = fft.New(n); n&(n-1) == 0 {
			plans.Store(n, cached)
		}
	}
	plan := cached.(*fft.Plan)
	space := scratch.Get().(*[]simd.Vec)
	defer scratch.Put(space)
	if len(*space) < plan.AxisScratchLen() {
		*space = simd.NewVecs(plan.AxisScratchLen())
	}
	plan.Axis(z, z, 1, 1, dir, *space)
}

var scratch = sync.Pool{New: func() any { return new([]simd.Vec) }}

// Degree returns K.
func (s Series) Degree() int { return len(s.c) / 2 }

// Above returns Σ |cₖ| over |k| > degree, which bounds the part of the series beyond
// that degree. With degree −1 it bounds the whole.
func (s Series) Above(degree int) float64 {
	sum := 0.0
	for i, c := range s.c {
		if k := i - s.Degree(); max(k, -k) > degree {
			sum += cmplx.Abs(c)
		}
	}
	return sum
}

// At returns the value at t.
func (s Series) At(t float64) complex128 {
	degree, w := s.Degree(), cmplx.Rect(1, 2*math.Pi*(t-math.Round(t)))
	var up, down complex128
	for k := degree; k > 0; k-- {
		up, down = (up+s.c[degree+k])*w, (down+s.c[degree-k])*cmplx.Conj(w)
	}
	return s.c[degree] + (up + down)
}

// Sample returns the n ≥ 1 values at t = (j+shift)/n.
func (s Series) Sample(n int, shift float64) []complex128 {
	z := fft.Array{Re: make([]float64, n), Im: make([]float64, n)}
	for i, c := range s.c {
		k := i - s.Degree()
		if shift != 0 {
			c *= cmplx.Rect(1, 2*math.Pi*float64(k)*shift/float64(n))
		}
		j := (k%n + n) % n
		z.Re[j] += real(c)
		z.Im[j] += imag(c)
	}
	transform(z, fft.Inverse)
	values := make([]complex128, n)
	for j := range values {
		values[j] = complex(z.Re[j], z.Im[j])
	}
	return values
}

// Derivative returns the derivative with respect to t.
func (s Series) Derivative() Series {
	c := slices.Clone(s.c)
	for i := range c {
		c[i] *= complex(0, 2*math.Pi*float64(i-s.Degree()))
	}
	return Series{c}
}

// Integral returns the series of mean 0 whose derivative is s less its mean.
func (s Series) Integral() Series {
	c := make([]complex128, len(s.c))
	for i := range c {
		if k := i - s.Degree(); k != 0 {
			c[i] = s.c[i] * complex(0, -1/(2*math.Pi*float64(k)))
		}
	}
	return Series{c}
}

// trim drops the highest frequencies, as long as their coefficients are within noise.
func (s Series) trim(noise float64) Series {
	c := s.c
	for len(c) > 3 && cmplx.Abs(c[0]) <= noise && cmplx.Abs(c[len(c)-1]) <= noise {
		c = c[1 : len(c)-1]
	}
	return Series{c}
}

// LogWeights returns the n ≥ 1 weights R of the rule
//
//	∫₀¹ ln|2 sin π(i/n − t)| f(t) dt ≈ Σⱼ R[(i−j) mod n]·f(j/n),
//
// which is exact for the interpolant of f, after Kress, "Linear Integral Equations".
// A kernel A·ln|2 sin π(s−t)| + B with smooth A and B takes these weights for A and
// the trapezoidal weights 1/n for B, and the error falls faster than any power of n.
func LogWeights(n int) []float64 {
	z := fft.Array{Re: make([]float64, n), Im: make([]float64, n)}
	for k := 1; k < n; k++ {
		z.Re[k] = -0.5 / (float64(min(k, n-k)) * float64(n))
	}
	transform(z, fft.Inverse)
	return z.Re
}
