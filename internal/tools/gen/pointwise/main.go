// Pointwise generates the kernels that treat each entry of a slice alike.
package main

import (
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"

	"github.com/chaoscale/chaoscale/internal/tools/isa"
)

func main() { isa.Generate(exp, rotate, least) }

const (
	ln2High = 0x1.62e42feep-1 // its product with an exponent is exact
	// Adding shifter rounds to an integer and leaves it, with the bias of an
	// exponent, in the low bits.
	shifter = 0x1.8p52 + 1023
	degree  = 13
)

// exp emits eˣ = 2ᵏ·eʳ with |r| ≤ ½ln 2 and a Taylor polynomial for eʳ. The
// factor 2ᵏ is applied in two halves, so that results overflow and underflow
// as they should.
func exp(s isa.Set) {
	const (
		lowest = iota
		highest
		log2e
		high
		low
		shift
		half
		x // working registers from here on
		k
		sum
		t
	)
	values := []float64{-746, 710, math.Log2E, ln2High, math.Ln2 - ln2High, shifter, 0.5}
	for n, factorial := 0, 1.0; n <= degree; n++ {
		values = append(values, 1/factorial)
		factorial *= float64(n + 1)
	}
	table := build.GLOBL("expTable"+s.Name, build.RODATA|build.NOPTR)
	for i, v := range values {
		build.DATA(8*i, operand.U64(math.Float64bits(v)))
	}
	taylor := table.Offset(8 * x)

	s.Func("exp", "(dst, src *float64, n int)")
	dst, src := isa.Arg("dst"), isa.Arg("src")
	for i := range x {
		build.VBROADCASTSD(table.Offset(8*i), s.V(i))
	}
	scaleBy := func(shifted int) {
		build.VPSLLQ(operand.U8(52), s.V(shifted), s.V(shifted))
		build.VMULPD(s.V(shifted), s.V(sum), s.V(sum))
	}
	isa.While(isa.Arg("n"), s.Lanes, func() {
		build.VMAXPD(isa.At(src, 0), s.V(lowest), s.V(x)) // this order keeps NaN
		build.VMINPD(s.V(x), s.V(highest), s.V(x))
		build.VMOVAPD(s.V(shift), s.V(k))
		build.VFMADD231PD(s.V(log2e), s.V(x), s.V(k))
		build.VSUBPD(s.V(shift), s.V(k), s.V(k))
		build.VFNMADD231PD(s.V(high), s.V(k), s.V(x))
		build.VFNMADD231PD(s.V(low), s.V(k), s.V(x))
		build.VBROADCASTSD(taylor.Offset(8*degree), s.V(sum))
		for n := degree - 1; n >= 0; n-- {
			build.VBROADCASTSD(taylor.Offset(8*n), s.V(t))
			build.VFMADD213PD(s.V(t), s.V(x), s.V(sum))
		}
		build.VMOVAPD(s.V(shift), s.V(t))
		build.VFMADD231PD(s.V(half), s.V(k), s.V(t))
		build.VSUBPD(s.V(t), s.V(k), s.V(k))
		build.VADDPD(s.V(shift), s.V(k), s.V(k))
		build.VADDPD(s.V(shift), s.V(k), s.V(k))
		scaleBy(t)
		scaleBy(k)
		build.VMOVUPD(s.V(sum), isa.At(dst, 0))
		isa.Advance(src, s.Bytes())
		isa.Advance(dst, s.Bytes())
	})
	isa.Return()
}

func rotate(s isa.Set) {
	const cos, sin, oldX, oldY, newX, newY = 0, 1, 2, 3, 4, 5
	s.Func("rotate", "(x, y *float64, n int, cos, sin float64)")
	x, y := isa.Arg("x"), isa.Arg("y")
	s.Broadcast("cos", cos)
	s.Broadcast("sin", sin)
	isa.While(isa.Arg("n"), s.Lanes, func() {
		build.VMOVUPD(isa.At(x, 0), s.V(oldX))
		build.VMOVUPD(isa.At(y, 0), s.V(oldY))
		build.VMULPD(s.V(cos), s.V(oldX), s.V(newX))
		build.VMULPD(s.V(cos), s.V(oldY), s.V(newY))
		build.VFMADD231PD(s.V(sin), s.V(oldY), s.V(newX))
		build.VFNMADD231PD(s.V(sin), s.V(oldX), s.V(newY))
		build.VMOVUPD(s.V(newX), isa.At(x, 0))
		build.VMOVUPD(s.V(newY), isa.At(y, 0))
		isa.Advance(x, s.Bytes())
		isa.Advance(y, s.Bytes())
	})
	isa.Return()
}

// least emits the minimum in each lane of n values, a multiple of 16, and of those
// at dst. To it is added 0·x for each, which is NaN unless x is finite.
func least(s isa.Set) {
	const low, guard, zero, x = 0, 4, 8, 9
	chains := 16 / s.Lanes
	s.Func("least", "(dst, src *float64, n int)")
	dst, src := isa.Arg("dst"), isa.Arg("src")
	s.Zero(zero)
	for u := range chains {
		build.VMOVUPD(isa.At(dst, 0), s.V(low+u))
		s.Zero(guard + u)
	}
	isa.While(isa.Arg("n"), 16, func() {
		for u := range chains {
			build.VMOVUPD(isa.At(src, u*s.Bytes()), s.V(x))
			build.VMINPD(s.V(x), s.V(low+u), s.V(low+u))
			build.VFMADD231PD(s.V(zero), s.V(x), s.V(guard+u))
		}
		isa.Advance(src, 16*8)
	})
	for u := 1; u < chains; u++ {
		build.VMINPD(s.V(low+u), s.V(low), s.V(low))
		build.VADDPD(s.V(guard+u), s.V(guard), s.V(guard))
	}
	build.VADDPD(s.V(guard), s.V(low), s.V(low))
	build.VMOVUPD(s.V(low), isa.At(dst, 0))
	isa.Return()
}
