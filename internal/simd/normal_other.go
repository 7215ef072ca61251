//go:build !amd64 || purego

package simd

func (s *normalSource) fill(dst []float64) { s.fillGo(dst) }
