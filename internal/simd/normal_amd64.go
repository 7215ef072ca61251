//go:build !purego

package simd

func (s *normalSource) fill(dst []float64) {
	switch pairs := len(dst) / (2 * Width); active {
	case avx512:
		normalsAVX512(&dst[0], &s[0][0], pairs)
	case avx2:
		for _, h := range halves {
			normalsAVX2(&dst[h], &s[0][h], pairs)
		}
	default:
		s.fillGo(dst)
	}
}
