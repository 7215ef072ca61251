// Package random gives random streams by address, so that a sample depends on
// its seed, level and index and on nothing that was drawn before it.
package random

import (
	"encoding/binary"
	"math/rand/v2"

	"github.com/chaoscale/chaoscale/internal/simd"
)

// A Stream is a generator that can be moved to any address without allocating.
// It is not safe for concurrent use.
//
// The address is the key of a ChaCha8 generator, so streams at different
// addresses are independent however alike the addresses are.
type Stream struct {
	source rand.ChaCha8
	rng    *rand.Rand
}

// At moves the stream to the start of the given address and returns its
// generator, which is the same object at every call.
func (s *Stream) At(seed uint64, level, index int) *rand.Rand {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[0:], seed)
	binary.LittleEndian.PutUint64(key[8:], uint64(level))
	binary.LittleEndian.PutUint64(key[16:], uint64(index))
	s.source.Seed(key)
	if s.rng == nil {
		s.rng = rand.New(&s.source)
	}
	return s.rng
}

// Normals fills dst with independent standard normal variates, many times faster
// than rng.NormFloat64. It draws two words from rng, and a variate does not depend
// on the length of dst.
func Normals(dst []float64, rng *rand.Rand) { simd.Normals(dst, [2]uint64{rng.Uint64(), rng.Uint64()}) }
