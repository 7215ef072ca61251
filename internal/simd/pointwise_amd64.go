//go:build !purego

package simd

import "unsafe"

func exp(dst, x []float64) {
	switch active {
	case avx512:
		expAVX512(unsafe.SliceData(dst), unsafe.SliceData(x), len(x))
	case avx2:
		expAVX2(unsafe.SliceData(dst), unsafe.SliceData(x), len(x))
	default:
		expGo(dst, x)
	}
}

func rotate(x, y []float64, cos, sin float64) {
	switch active {
	case avx512:
		rotateAVX512(unsafe.SliceData(x), unsafe.SliceData(y), len(x), cos, sin)
	case avx2:
		rotateAVX2(unsafe.SliceData(x), unsafe.SliceData(y), len(x), cos, sin)
	default:
		rotateGo(x, y, cos, sin)
	}
}

// least lowers dst to the minima of a leading part of x, or to NaN where an entry
// is not finite, and returns its length.
func least(dst *Vec, x []float64) int {
	n := len(x) &^ 15
	switch {
	case n == 0 || active == pureGo:
		return 0
	case active == avx512:
		leastAVX512(&dst[0], &x[0], n)
	default:
		leastAVX2(&dst[0], &x[0], n)
	}
	return n
}
