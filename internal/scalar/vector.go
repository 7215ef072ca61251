package scalar

import (
	"math"
	"unsafe"

	"github.com/chaoscale/chaoscale/internal/simd"
)

// Dot returns Σ conj(xᵢ)·yᵢ.
func Dot[T Number](x, y []T) T {
	if !IsComplex[T]() {
		return From[T](simd.Dot(Floats(x), Floats(y)))
	}
	_, z := simd.ComplexDots(complexes(x), complexes(y))
	return FromParts[T](real(z), imag(z))
}

// Bilinear returns Σ xᵢ·yᵢ, without conjugation.
func Bilinear[T Number](x, y []T) T {
	if !IsComplex[T]() {
		return From[T](simd.Dot(Floats(x), Floats(y)))
	}
	z, _ := simd.ComplexDots(complexes(x), complexes(y))
	return FromParts[T](real(z), imag(z))
}

// Axpy adds a·x to y.
func Axpy[T Number](y []T, a T, x []T) {
	if !IsComplex[T]() {
		simd.Axpy(Floats(y), Real(a), Floats(x))
		return
	}
	simd.ComplexAxpy(complexes(y), complex(Parts(a)), complexes(x))
}

// complexes is a conversion for when T is known to be complex.
func complexes[T Number](x []T) []complex128 { return *(*[]complex128)(unsafe.Pointer(&x)) }

// Conjugate conjugates x in place.
func Conjugate[T Number](x []T) {
	if IsComplex[T]() {
		for i, v := range x {
			x[i] = Conj(v)
		}
	}
}

// Scale sets dst to a·x. The two may be the same slice.
func Scale[T Number](dst []T, a float64, x []T) { simd.Scale(Floats(dst), a, Floats(x)) }

// Norm returns ‖x‖₂, without overflow or underflow on the way.
func Norm[T Number](x []T) float64 {
	v := Floats(x)
	if square := simd.Dot(v, v); square > 1e-280 && square < 1e280 {
		return math.Sqrt(square)
	}
	largest := 0.0
	for _, t := range v {
		largest = max(largest, math.Abs(t))
	}
	if largest == 0 || !IsFinite(largest) {
		return largest
	}
	square := 0.0
	for _, t := range v {
		t /= largest
		square += t * t
	}
	return largest * math.Sqrt(square)
}

// FirstNonFinite returns the index of the first entry that has a NaN or
// infinite part, and that part. The index is -1 if there is none.
func FirstNonFinite[T Number](x []T) (index int, part float64) {
	v := Floats(x)
	if IsFinite(simd.Dot(v, v)) {
		return -1, 0
	}
	for i, t := range v {
		if !IsFinite(t) {
			return i / (len(v) / len(x)), t
		}
	}
	return -1, 0
}

// FillNaN sets every entry of x to NaN.
func FillNaN[T Number](x []T) {
	v := Floats(x)
	for i := range v {
		v[i] = math.NaN()
	}
}

// Noise is a fixed stream of numbers without structure, for starting an inverse
// iteration. The zero value is at its beginning.
type Noise struct{ state uint64 }

// Next returns a number between -1 and 1.
func (n *Noise) Next() float64 {
	n.state = n.state*6364136223846793005 + 1442695040888963407 // Knuth's MMIX generator
	return float64(int64(n.state)) * 0x1p-63
}
