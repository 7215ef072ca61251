package simd

//go:generate go run -C ../tools ./gen/pointwise -pkg simd -out ../simd/pointwise_gen_amd64.s -stubs ../simd/pointwise_gen_amd64.go

import "math"

// Exp sets dst[i] to the exponential of x[i], within two units in the last
// place and with the special cases of [math.Exp]. The slices must have the same
// length and may be the same. A result does not depend on its position.
func Exp(dst, x []float64) {
	if len(dst) != len(x) {
		panic("simd: lengths differ")
	}
	whole := len(x) &^ (Width - 1)
	exp(dst[:whole], x[:whole])
	if whole < len(x) {
		var tail Vec
		copy(tail[:], x[whole:])
		exp(tail[:], tail[:])
		copy(dst[whole:], tail[:])
	}
}

// Rotate sets (x, y) to (cos·x + sin·y, cos·y − sin·x) for slices of the same length.
func Rotate(x, y []Vec, cos, sin float64) {
	if len(x) != len(y) {
		panic("simd: lengths differ")
	}
	rotate(Floats(x), Floats(y), cos, sin)
}

// AllAbove reports whether every entry is finite and above the bound, which is
// below the largest number.
func AllAbove(x []float64, bound float64) bool {
	const top = math.MaxFloat64
	lows := Vec{top, top, top, top, top, top, top, top}
	return allAboveGo(x[least(&lows, x):], bound) && allAboveGo(lows[:], bound)
}

func allAboveGo(x []float64, bound float64) bool {
	for _, v := range x {
		if !(v > bound && v <= math.MaxFloat64) {
			return false
		}
	}
	return true
}

func expGo(dst, x []float64) {
	for i, v := range x {
		dst[i] = math.Exp(v)
	}
}

func rotateGo(x, y []float64, cos, sin float64) {
	y = y[:len(x)]
	for i, v := range x {
		x[i], y[i] = cos*v+sin*y[i], cos*y[i]-sin*v
	}
}
