//go:build !amd64 || purego

package simd

func axpy(y []float64, a float64, x []float64)  { axpyGo(y, a, x) }
func scale(y []float64, a float64, x []float64) { scaleGo(y, a, x) }
func dot(x, y []float64) float64                { return dotGo(x, y) }
func gemmTile(t *tile, c, a, b []float64)       { gemmTileGo(t, c, a, b) }
