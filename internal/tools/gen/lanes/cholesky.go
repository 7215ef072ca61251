package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"github.com/chaoscale/chaoscale/internal/tools/isa"
)

// Offsets of the fields of simd.Strip.
const (
	stripBlock = 4 * iota
	stripStride
	stripHeight
	stripWidth
	stripRows
	stripColumn
	stripOpens
	stripFirstTerm
	stripSingles
	stripPairs
	stripQuads
	stripRest
	stripFirstUpdate
	stripUpdates
	stripBytes
)

const maxWidth = 4 // simd.StripWidth

// A strip holds the registers that walk down the rows of a simd.Strip.
type strip struct {
	block, rows, height, x reg.Register
	column                 [maxWidth]operand.Mem
}

func openStrip(at reg.Register) strip {
	t := strip{block: vecOffset(at, stripBlock), rows: field(at, stripRows), height: field(at, stripHeight), x: isa.Arg("x")}
	build.ADDQ(isa.Arg("l"), t.block)
	build.LEAQ(isa.Indexed(isa.Arg("rows"), t.rows, 4), t.rows)
	ld, ld3 := vecOffset(at, stripStride), build.GP64()
	build.LEAQ(isa.Indexed(ld, ld, 2), ld3)
	t.column = [...]operand.Mem{isa.At(t.block, 0), isa.Indexed(t.block, ld, 1), isa.Indexed(t.block, ld, 2), isa.Indexed(t.block, ld3, 1)}
	return t
}

// entry and unknown return what is i rows below the current one, in L and in x.
func (t strip) entry(i, j int) operand.Mem { return t.column[j].Offset(i * vecBytes) }
func (t strip) unknown(i int) operand.Mem  { return isa.Indexed(t.x, vecOffset(t.rows, 4*i), 1) }

func (t strip) advance(rows int) {
	isa.Advance(t.block, rows*vecBytes)
	isa.Advance(t.rows, 4*rows)
}

// eachRowBelow moves past the triangle and emits a loop over the other rows.
func (t strip) eachRowBelow(width int, body func()) {
	t.advance(width)
	isa.Advance(t.height, -width)
	isa.While(t.height, 1, func() {
		body()
		t.advance(1)
	})
}

// solveTriangle emits y ← T⁻¹y for the strip's own unknowns, and returns where they
// are. They pass through the registers from first on.
func (t strip) solveTriangle(s isa.Set, width, first int, entry func(i, j int) operand.Op) (own []operand.Op) {
	for i := range width {
		at, y := t.unknown(i), s.V(first+i)
		build.VMOVUPD(at, y)
		for j := range i {
			build.VFNMADD231PD(entry(i, j), s.V(first+j), y)
		}
		build.VMULPD(entry(i, i), y, y)
		build.VMOVUPD(y, at)
		own = append(own, at)
	}
	return own
}

// laneFactor emits the kernel of simd.LaneProgram.Factor.
func laneFactor(s isa.Set) {
	s.Func("laneFactor", "(l, inputs, x, diagonal, sums *float64, rows, maps, terms, updates, strips *int32, n int, one float64)")
	current, left := spill(isa.Arg("strips")), spill(isa.Arg("n"))
	nextStrip, updated := isa.NewLabel("strip"), isa.NewLabel("updated")
	isa.Place(nextStrip)

	at := isa.Copy(current)
	block, ld := vecOffset(at, stripBlock), vecOffset(at, stripStride)
	build.ADDQ(isa.Arg("l"), block)
	openPanel(s, at, block, ld)

	count, first := field(at, stripUpdates), field(at, stripFirstUpdate)
	build.TESTQ(count, count)
	build.JZ(updated)
	build.IMUL3Q(operand.U32(updateBytes), first, first)
	build.ADDQ(isa.Arg("updates"), first)
	subtractUpdates(s, spill(block), spill(field(at, stripStride)), spill(first), spill(count))
	isa.Place(updated)

	factorStrip(s, isa.Copy(current))
	build.ADDQ(operand.I32(stripBytes), current)
	build.DECQ(left)
	build.JNZ(nextStrip)
	isa.Return()
}

// openPanel emits the assembly of the panel that the strip opens, if any.
func openPanel(s isa.Set, at, block, ld reg.Register) {
	done := isa.NewLabel("opened")
	cols := field(at, stripOpens)
	build.TESTQ(cols, cols)
	build.JZ(done)

	size, to := field(at, stripStride), isa.Copy(block)
	build.IMULQ(cols, size)
	isa.Advance(size, 3)
	s.Zero(0)
	isa.While(size, 4, func() {
		for u := range 4 {
			build.VMOVUPD(s.V(0), isa.At(to, u*vecBytes))
		}
		isa.Advance(to, 4*vecBytes)
	})

	term := field(at, stripFirstTerm)
	build.SHLQ(operand.U8(4), term)
	build.ADDQ(isa.Arg("terms"), term)
	inputs := isa.Arg("inputs")
	for i, count := range []int{stripSingles, stripPairs, stripQuads} {
		setSums(s, 1<<i, block, inputs, term, field(at, count))
	}
	addTerms(s, block, inputs, term, field(at, stripRest))

	from, diagonal := isa.Copy(block), isa.Arg("diagonal")
	isa.Repeat(cols, func() {
		build.VMOVUPD(isa.At(from, 0), s.V(0))
		build.VMOVUPD(s.V(0), isa.At(diagonal, 0))
		build.LEAQ(isa.Indexed(from, ld, 1).Offset(vecBytes), from)
		isa.Advance(diagonal, vecBytes)
	})
	isa.Place(done)
}

// factorStrip emits the elimination of a strip's columns, from the matrix and from
// x. Their triangle stays in registers while the rows below it stream past.
func factorStrip(s isa.Set, at reg.Register) {
	const firstX, growth, trace = 10, 14, 15
	const root, one, value = firstX, firstX + 1, growth
	entry := func(i, j int) reg.Register { return s.V(i*(i+1)/2 + j) }
	t, width, diagonal := openStrip(at), field(at, stripWidth), vecOffset(at, stripColumn)
	build.ADDQ(isa.Arg("diagonal"), diagonal)
	sums := isa.Arg("sums")
	s.Broadcast("one", one)
	build.VMOVUPD(isa.At(sums, 0), s.V(growth))
	build.VMOVUPD(isa.At(sums, vecBytes), s.V(trace))

	// eliminate turns row i, held in x, into a row of L, up to column n-1.
	eliminate := func(x func(j int) reg.Register, i, n int) {
		for j := range n {
			build.VMOVUPD(t.entry(i, j), x(j))
			for p := range j {
				build.VFNMADD231PD(x(p), entry(j, p), x(j))
			}
			build.VMULPD(entry(j, j), x(j), x(j))
			build.VMOVUPD(x(j), t.entry(i, j))
		}
	}
	isa.Switch(width, maxWidth, func(width int) {
		for i := range width {
			eliminate(func(j int) reg.Register { return entry(i, j) }, i, i)
			pivot := entry(i, i)
			build.VMOVUPD(t.entry(i, i), pivot)
			for p := range i {
				build.VFNMADD231PD(entry(i, p), entry(i, p), pivot)
			}
			// 1/√d as √d·(1/d), so that the two slow operations overlap.
			build.VSQRTPD(pivot, s.V(root))
			build.VDIVPD(pivot, s.V(one), pivot)
			build.VMULPD(s.V(root), pivot, pivot)
			build.VMOVUPD(pivot, t.entry(i, i))
			build.VADDPD(isa.At(diagonal, i*vecBytes), s.V(trace), s.V(trace))
			build.VMULPD(isa.At(diagonal, i*vecBytes), pivot, s.V(root))
			build.VFMADD231PD(s.V(root), pivot, s.V(growth))
		}
		build.VMOVUPD(s.V(growth), isa.At(sums, 0))
		build.VMOVUPD(s.V(trace), isa.At(sums, vecBytes))

		own := t.solveTriangle(s, width, firstX, func(i, j int) operand.Op { return entry(i, j) })
		if s == isa.AVX512 { // which has registers to spare
			for j := range own {
				own[j] = s.V(16 + j)
				build.VMOVAPD(s.V(firstX+j), own[j])
			}
		}
		t.eachRowBelow(width, func() {
			eliminate(func(j int) reg.Register { return s.V(firstX + j) }, 0, width)
			to := t.unknown(0)
			build.VMOVUPD(to, s.V(value))
			for j := range width {
				build.VFNMADD231PD(own[j], s.V(firstX+j), s.V(value))
			}
			build.VMOVUPD(s.V(value), to)
		})
	})
}

func laneForward(s isa.Set) {
	const value = maxWidth
	s.Func("laneForward", "(x, l *float64, rows, strips *int32, n int)")
	at := isa.Arg("strips")
	isa.Repeat(isa.Arg("n"), func() {
		t := openStrip(at)
		isa.Switch(field(at, stripWidth), maxWidth, func(width int) {
			t.solveTriangle(s, width, 0, func(i, j int) operand.Op { return t.entry(i, j) })
			t.eachRowBelow(width, func() {
				to := t.unknown(0)
				build.VMOVUPD(to, s.V(value))
				for j := range width {
					build.VFNMADD231PD(t.entry(0, j), s.V(j), s.V(value))
				}
				build.VMOVUPD(s.V(value), to)
			})
		})
		isa.Advance(at, stripBytes)
	})
	isa.Return()
}

// laneBackward walks up each strip, so that the unknowns found last are needed last.
func laneBackward(s isa.Set) {
	const value, zero, guard = maxWidth, maxWidth + 1, maxWidth + 2
	s.Func("laneBackward", "(x, l *float64, rows, last *int32, n int, guard *float64)")
	at := isa.Arg("last")
	s.Zero(zero)
	s.Zero(guard)
	isa.Repeat(isa.Arg("n"), func() {
		t := openStrip(at)
		isa.Switch(field(at, stripWidth), maxWidth, func(width int) {
			for j := range width {
				build.VMOVUPD(t.unknown(j), s.V(j))
			}
			bytes := isa.Copy(t.height)
			build.SHLQ(operand.U8(vecShift), bytes)
			build.ADDQ(bytes, t.block)
			build.LEAQ(isa.Indexed(t.rows, t.height, 4), t.rows)
			isa.Advance(t.height, -width)
			isa.While(t.height, 1, func() {
				t.advance(-1)
				build.VMOVUPD(t.unknown(0), s.V(value))
				for j := range width {
					build.VFNMADD231PD(t.entry(0, j), s.V(value), s.V(j))
				}
			})
			for i := width - 1; i >= 0; i-- {
				build.VMULPD(t.entry(i-width, i), s.V(i), s.V(i))
				build.VMOVUPD(s.V(i), t.unknown(i-width))
				for j := i - 1; j >= 0; j-- {
					build.VFNMADD231PD(t.entry(i-width, j), s.V(i), s.V(j))
				}
				build.VFMADD231PD(s.V(zero), s.V(i), s.V(guard))
			}
		})
		isa.Advance(at, -stripBytes)
	})
	build.VMOVUPD(s.V(guard), isa.At(isa.Arg("guard"), 0))
	isa.Return()
}
