package simd

//go:generate go run -C ../tools ./gen/normal -pkg simd -out ../simd/normal_gen_amd64.s -stubs ../simd/normal_gen_amd64.go

import (
	"math"
	"math/bits"
)

// A normalSource is one xoshiro256++ generator in each lane (Blackman and Vigna,
// "Scrambled linear pseudorandom number generators", 2021).
type normalSource [4][Width]uint64

// Normals fills dst with the first of an endless sequence of independent standard
// normal variates, which is a function of the key. They come from the
// transform of Box and Muller on 52 bits, so none lies beyond ±8.5.
func Normals(dst []float64, key [2]uint64) {
	// Each half must feel the other, or keys that share one would give related sequences.
	key[1] ^= splitMix(&key[0], 0)
	key[0] ^= splitMix(&key[1], 1)
	var s normalSource
	for i := range s {
		for k := range s[i] {
			s[i][k] = splitMix(&key[i%2], i%2)
		}
	}
	const pair = 2 * Width
	whole := len(dst) / pair * pair
	if whole > 0 {
		s.fill(dst[:whole])
	}
	if whole < len(dst) {
		var tail [pair]float64
		s.fill(tail[:])
		copy(dst[whole:], tail[:])
	}
}

// splitMix is a step of one of two generators of Steele, Lea and Flood, "Fast
// splittable pseudorandom number generators" (2014).
func splitMix(state *uint64, which int) uint64 {
	*state += [2]uint64{0x9e3779b97f4a7c15, 0x6a09e667f3bcc909}[which]
	z := (*state ^ *state>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

func (s *normalSource) draw(lane int) uint64 {
	a, b, c, d := s[0][lane], s[1][lane], s[2][lane], s[3][lane]
	s[0][lane], s[1][lane], s[2][lane], s[3][lane] = a^d^b, b^c^a, c^a^b<<17, bits.RotateLeft64(d^b, 45)
	return bits.RotateLeft64(a+d, 23) + a
}

// fillGo takes an angle in the right half-plane, and a further bit for the sign.
func (s *normalSource) fillGo(dst []float64) {
	unit := func(word uint64) float64 { return float64(word>>12) * 0x1p-52 }
	for ; len(dst) > 0; dst = dst[2*Width:] {
		for k := range Width {
			first, second := s.draw(k), s.draw(k)
			radius := math.Sqrt(-2*math.Log(1-unit(first))) * float64(1-int(second>>10&2))
			sin, cos := math.Sincos(math.Pi * (unit(second) - 0.5))
			dst[k], dst[Width+k] = radius*cos, radius*sin
		}
	}
}
