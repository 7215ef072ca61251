package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"github.com/chaoscale/chaoscale/internal/tools/isa"
)

// Offsets of the fields of simd.Update.
const (
	updateSource, updateStride, updateDepth = 0, 4, 8
	updateMap, updateRows, updateCols       = 12, 16, 20
	updateBytes                             = 24
)

// subtractUpdates emits a loop over at least one simd.Update, with its state on the
// stack. It walks down each strip of up to 4 (AVX-512) or 3 (AVX2) target columns
// in tiles that stay in registers: a triangle on the diagonal, then 4 rows at a time.
func subtractUpdates(s isa.Set, target, ld, update, updatesLeft operand.Mem) {
	const tileRows = 4
	tileCols := 3
	if s == isa.AVX512 {
		tileCols = 4
	}
	firstB := tileRows * tileCols
	spare := firstB + tileCols

	nextUpdate := isa.NewLabel("update")
	isa.Place(nextUpdate)
	u := isa.Copy(update)
	strip := vecOffset(u, updateSource) // the source row of the strip's first column
	build.ADDQ(isa.Arg("l"), strip)
	stride := vecOffset(u, updateStride)
	depth := spill(field(u, updateDepth))
	firstMap := build.GP64()
	build.LEAQ(isa.Indexed(isa.Arg("maps"), field(u, updateMap), 4), firstMap)
	stripMap, stripRows, colsLeft := spill(firstMap), spill(field(u, updateRows)), spill(field(u, updateCols))

	nextStrip := isa.NewLabel("strip")
	isa.Place(nextStrip)
	isa.Switch(colsLeft, tileCols, func(cols int) {
		rowMap, rowsLeft, source := isa.Copy(stripMap), isa.Copy(stripRows), isa.Copy(strip)
		column := make([]reg.Register, cols)
		for j := range column {
			column[j] = vecOffset(rowMap, 4*j)
			build.IMULQ(ld, column[j])
			build.ADDQ(target, column[j])
		}

		tile := func(rows int, diagonal bool) {
			width := func(i int) int {
				if diagonal {
					return i + 1
				}
				return cols
			}
			for i := range rows {
				for j := range width(i) {
					s.Zero(i*cols + j)
				}
			}
			step := build.GP64()
			build.XORQ(step, step)
			isa.Repeat(isa.Copy(depth), func() {
				for j := range cols {
					build.VMOVUPD(isa.Indexed(strip, step, 1).Offset(j*vecBytes), s.V(firstB+j))
				}
				for i := range rows {
					a := firstB + i
					if !diagonal {
						a = spare
						build.VMOVUPD(isa.Indexed(source, step, 1).Offset(i*vecBytes), s.V(a))
					}
					for j := range width(i) {
						build.VFMADD231PD(s.V(firstB+j), s.V(a), s.V(i*cols+j))
					}
				}
				build.ADDQ(stride, step)
			})
			for i := range rows {
				row := vecOffset(rowMap, 4*i)
				for j := range width(i) {
					at := isa.Indexed(column[j], row, 1)
					build.VMOVUPD(at, s.V(spare))
					build.VSUBPD(s.V(i*cols+j), s.V(spare), s.V(spare))
					build.VMOVUPD(s.V(spare), at)
				}
			}
			isa.Advance(source, rows*vecBytes)
			isa.Advance(rowMap, 4*rows)
		}

		tile(cols, true)
		isa.Advance(rowsLeft, -cols)
		build.MOVQ(rowsLeft, stripRows)
		build.MOVQ(rowMap, stripMap)
		isa.While(rowsLeft, tileRows, func() { tile(tileRows, false) })
		isa.Switch(rowsLeft, tileRows-1, func(rows int) { tile(rows, false) })
	})
	isa.Advance(strip, tileCols*vecBytes)
	build.SUBQ(operand.I32(tileCols), colsLeft)
	build.JG(nextStrip)

	build.ADDQ(operand.I32(updateBytes), update)
	build.DECQ(updatesLeft)
	build.JNZ(nextUpdate)
}
