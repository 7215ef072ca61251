// Lanes generates the kernels that treat eight sparse systems at once, one in
// each lane of a simd.Vec. An AVX2 kernel covers four lanes of every Vec and is
// called once for each half.
package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"github.com/chaoscale/chaoscale/internal/tools/isa"
)

const (
	vecShift = 6
	vecBytes = 1 << vecShift
)

func main() {
	isa.Generate(interleave, deinterleave, laneScatter, laneFactor, laneForward, laneBackward)
}

// field loads the int32 at base+offset into a new register.
func field(base reg.Register, offset int) reg.Register {
	r := build.GP64()
	build.MOVLQSX(isa.At(base, offset), r)
	return r
}

// vecOffset loads the int32 at base+offset, an index of a Vec, as a byte offset.
func vecOffset(base reg.Register, offset int) reg.Register {
	r := field(base, offset)
	build.SHLQ(operand.U8(vecShift), r)
	return r
}

// spill returns a place on the stack with the value of r, for what inner loops do not need.
func spill(r reg.Register) operand.Mem {
	m := build.AllocLocal(8)
	build.MOVQ(r, m)
	return m
}

func laneScatter(s isa.Set) {
	s.Func("laneScatter", "(dst, src *float64, terms *int32, n int)")
	addTerms(s, isa.Arg("dst"), isa.Arg("src"), isa.Arg("terms"), isa.Arg("n"))
	isa.Return()
}

// addTerms emits a loop over count values of simd.Term, and uses up term and count.
func addTerms(s isa.Set, dst, src, term, count reg.Register) {
	isa.While(count, 1, func() {
		to := isa.Indexed(dst, vecOffset(term, 0), 1)
		build.VBROADCASTSD(isa.At(term, 8), s.V(0))
		build.VMOVUPD(to, s.V(1))
		build.VFMADD231PD(isa.Indexed(src, vecOffset(term, 4), 1), s.V(0), s.V(1))
		build.VMOVUPD(s.V(1), to)
		isa.Advance(term, 16)
	})
}

// setSums is like addTerms for count groups of so many terms, each of which sets one entry.
func setSums(s isa.Set, size int, dst, src, term, count reg.Register) {
	isa.While(count, 1, func() {
		for k := range size {
			build.VBROADCASTSD(isa.At(term, 16*k+8), s.V(0))
			if input := isa.Indexed(src, vecOffset(term, 16*k+4), 1); k == 0 {
				build.VMULPD(input, s.V(0), s.V(1))
			} else {
				build.VFMADD231PD(input, s.V(0), s.V(1))
			}
		}
		build.VMOVUPD(s.V(1), isa.Indexed(dst, vecOffset(term, 0), 1))
		isa.Advance(term, 16*size)
	})
}
