//go:build !purego

package simd

import "unsafe"

func axpy(y []float64, a float64, x []float64) {
	switch active {
	case avx512:
		axpyAVX512(unsafe.SliceData(y), a, unsafe.SliceData(x), len(x))
	case avx2:
		axpyAVX2(unsafe.SliceData(y), a, unsafe.SliceData(x), len(x))
	default:
		axpyGo(y, a, x)
	}
}

func scale(y []float64, a float64, x []float64) {
	switch active {
	case avx512:
		scaleAVX512(unsafe.SliceData(y), a, unsafe.SliceData(x), len(x))
	case avx2:
		scaleAVX2(unsafe.SliceData(y), a, unsafe.SliceData(x), len(x))
	default:
		scaleGo(y, a, x)
	}
}

func dot(x, y []float64) float64 {
	switch active {
	case avx512:
		return dotAVX512(unsafe.SliceData(x), unsafe.SliceData(y), len(x))
	case avx2:
		return dotAVX2(unsafe.SliceData(x), unsafe.SliceData(y), len(x))
	default:
		return dotGo(x, y)
	}
}

// tailMasks[Width-n:] starts with n set lanes.
var tailMasks = [2 * Width]int64{-1, -1, -1, -1, -1, -1, -1, -1}

func gemmTile(t *tile, c, a, b []float64) {
	add := 0
	if t.add {
		add = 1
	}
	switch active {
	case avx512:
		mask := &tailMasks[-t.cols&7]
		gemmTileAVX512(&c[0], t.ldc, &a[0], t.aRow, t.aCol, &b[0], t.ldb, t.rows, (t.cols+7)/8, t.depth, mask, t.alpha, add)
	case avx2:
		for j := 0; j < t.cols; j += 8 {
			cols := min(8, t.cols-j)
			mask := &tailMasks[4+-cols&3]
			gemmTileAVX2(&c[j], t.ldc, &a[0], t.aRow, t.aCol, &b[j], t.ldb, t.rows, (cols+3)/4, t.depth, mask, t.alpha, add)
		}
	default:
		gemmTileGo(t, c, a, b)
	}
}
