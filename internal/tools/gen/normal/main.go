// Normal generates the kernel of simd.NormalSource. An AVX2 kernel covers four
// lanes of every Vec and is called once for each half.
package main

import (
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"github.com/chaoscale/chaoscale/internal/tools/isa"
)

func main() { isa.Generate(normals) }

const (
	vecBytes = 64
	terms    = 11 // of each series, which leaves an error below 2⁻⁵⁴

	oneBits      = 0x3ff << 52
	rootHalfBits = 0x3fe6a09e667f3bcd
)

// Registers 0 to 3 hold the state.
const (
	first = 4 + iota
	second
	radius
	square
	sum
	spare
	constant
)

// An emitter gathers the constants that its instructions use.
type emitter struct {
	isa.Set
	table operand.Mem
	words []uint64
}

// bits returns a register that holds a word in each lane, until the next call.
func (e *emitter) bits(word uint64) reg.Register {
	build.VBROADCASTSD(e.table.Offset(8*len(e.words)), e.V(constant))
	e.words = append(e.words, word)
	return e.V(constant)
}

func (e *emitter) number(v float64) reg.Register { return e.bits(math.Float64bits(v)) }

// draw emits one step of xoshiro256++.
func (e *emitter) draw(dst int) {
	rotate := func(by, i int) {
		build.VPSLLQ(operand.U8(by), e.V(i), e.V(sum))
		build.VPSRLQ(operand.U8(64-by), e.V(i), e.V(i))
		build.VORPD(e.V(sum), e.V(i), e.V(i))
	}
	build.VPADDQ(e.V(3), e.V(0), e.V(dst))
	rotate(23, dst)
	build.VPADDQ(e.V(0), e.V(dst), e.V(dst))
	build.VPSLLQ(operand.U8(17), e.V(1), e.V(spare))
	for _, pair := range [][2]int{{2, 0}, {3, 1}, {1, 2}, {0, 3}, {2, spare}} {
		build.VXORPD(e.V(pair[1]), e.V(pair[0]), e.V(pair[0]))
	}
	rotate(45, 3)
}

// toUnit turns the top 52 bits of a register into a number in [1, 2).
func (e *emitter) toUnit(i int) {
	build.VPSRLQ(operand.U8(12), e.V(i), e.V(i))
	build.VORPD(e.bits(oneBits), e.V(i), e.V(i))
}

// series sets sum to Σ coefficient(k)·squareᵏ.
func (e *emitter) series(coefficient func(k int) float64) {
	build.VMOVAPD(e.number(coefficient(terms-1)), e.V(sum))
	for k := terms - 2; k >= 0; k-- {
		build.VFMADD213PD(e.number(coefficient(k)), e.V(square), e.V(sum))
	}
}

// findRadius sets radius to √(−2 ln u) for u = 2 − first. With u = 2ᵏm and m within
// a factor √2 of 1, ln m = 2 artanh((m−1)/(m+1)).
func (e *emitter) findRadius() {
	u, k := e.V(first), e.V(radius)
	build.VSUBPD(u, e.number(2), u)
	build.VPADDQ(e.bits(oneBits-rootHalfBits), u, u)
	build.VPSRLQ(operand.U8(52), u, k)
	build.VORPD(e.number(0x1p52), k, k)
	build.VSUBPD(e.number(0x1p52+1023), k, k)
	build.VANDPD(e.bits(1<<52-1), u, u)
	build.VPADDQ(e.bits(rootHalfBits), u, u)

	one := e.number(1)
	build.VADDPD(one, u, e.V(spare))
	build.VSUBPD(one, u, u)
	build.VDIVPD(e.V(spare), u, u)
	build.VMULPD(u, u, e.V(square))
	e.series(func(k int) float64 { return -4 / float64(2*k+1) })
	build.VMULPD(e.number(-2*math.Ln2), k, k)
	build.VFMADD231PD(u, e.V(sum), k)
	build.VSQRTPD(k, k)
}

func normals(s isa.Set) {
	e := &emitter{Set: s, table: operand.NewDataAddr(operand.NewStaticSymbol("normalTable"+s.Name), 0)}
	s.Func("normals", "(dst *float64, state *uint64, pairs int)")
	dst, state := isa.Arg("dst"), isa.Arg("state")
	for i := range first {
		build.VMOVUPD(isa.At(state, i*vecBytes), s.V(i))
	}
	isa.Repeat(isa.Arg("pairs"), func() {
		e.draw(first)
		e.draw(second)
		e.toUnit(first)
		e.findRadius()
		build.VPSLLQ(operand.U8(52), s.V(second), s.V(spare))
		build.VANDPD(e.bits(1<<63), s.V(spare), s.V(spare))
		build.VXORPD(s.V(spare), s.V(radius), s.V(radius))

		angle := s.V(second)
		e.toUnit(second)
		build.VSUBPD(e.number(1.5), angle, angle)
		build.VMULPD(e.number(math.Pi), angle, angle)
		build.VMULPD(angle, angle, s.V(square))
		for odd := range 2 { // the cosine, then the sine
			e.series(func(k int) float64 { return float64(1-k%2*2) / math.Gamma(float64(2*k+odd+1)) })
			if odd == 1 {
				build.VMULPD(angle, s.V(sum), s.V(sum))
			}
			build.VMULPD(s.V(radius), s.V(sum), s.V(sum))
			build.VMOVUPD(s.V(sum), isa.At(dst, odd*vecBytes))
		}
		isa.Advance(dst, 2*vecBytes)
	})
	for i := range first {
		build.VMOVUPD(s.V(i), isa.At(state, i*vecBytes))
	}
	isa.Return()

	build.GLOBL("normalTable"+s.Name, build.RODATA|build.NOPTR)
	for i, word := range e.words {
		build.DATA(8*i, operand.U64(word))
	}
}
