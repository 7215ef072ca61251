//go:build !amd64 || purego

package simd

func exp(dst, x []float64)                    { expGo(dst, x) }
func rotate(x, y []float64, cos, sin float64) { rotateGo(x, y, cos, sin) }
func least(*Vec, []float64) int               { return 0 }
