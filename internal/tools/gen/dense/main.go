// Dense generates the vector and matrix-product kernels.
package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"github.com/chaoscale/chaoscale/internal/tools/isa"
)

func main() { isa.Generate(axpy, scale, dot, gemmTile) }

// sweep emits a pass over n values behind the pointers: four registers at a
// time, then one at a time, then single values. The body gets the register
// offset within the group.
func sweep(s isa.Set, n reg.Register, pointers []reg.Register, vector func(u int), between, scalar func()) {
	advance := func(bytes int) {
		for _, p := range pointers {
			isa.Advance(p, bytes)
		}
	}
	for _, unroll := range []int{4, 1} {
		isa.While(n, unroll*s.Lanes, func() {
			for u := range unroll {
				vector(u)
			}
			advance(unroll * s.Bytes())
		})
	}
	between()
	isa.While(n, 1, func() {
		scalar()
		advance(8)
	})
}

func axpy(s isa.Set) {
	s.Func("axpy", "(y *float64, a float64, x *float64, n int)")
	y, x, n := isa.Arg("y"), isa.Arg("x"), isa.Arg("n")
	const a = 4
	s.Broadcast("a", a)
	sweep(s, n, []reg.Register{x, y}, func(u int) {
		build.VMOVUPD(isa.At(y, u*s.Bytes()), s.V(u))
		build.VFMADD231PD(isa.At(x, u*s.Bytes()), s.V(a), s.V(u))
		build.VMOVUPD(s.V(u), isa.At(y, u*s.Bytes()))
	}, func() {}, func() {
		build.VMOVSD(isa.At(y, 0), isa.X(0))
		build.VFMADD231SD(isa.At(x, 0), isa.X(a), isa.X(0))
		build.VMOVSD(isa.X(0), isa.At(y, 0))
	})
	isa.Return()
}

func scale(s isa.Set) {
	s.Func("scale", "(y *float64, a float64, x *float64, n int)")
	y, x, n := isa.Arg("y"), isa.Arg("x"), isa.Arg("n")
	const a = 4
	s.Broadcast("a", a)
	sweep(s, n, []reg.Register{x, y}, func(u int) {
		build.VMULPD(isa.At(x, u*s.Bytes()), s.V(a), s.V(u))
		build.VMOVUPD(s.V(u), isa.At(y, u*s.Bytes()))
	}, func() {}, func() {
		build.VMULSD(isa.At(x, 0), isa.X(a), isa.X(0))
		build.VMOVSD(isa.X(0), isa.At(y, 0))
	})
	isa.Return()
}

func dot(s isa.Set) {
	s.Func("dot", "(x, y *float64, n int) float64")
	x, y, n := isa.Arg("x"), isa.Arg("y"), isa.Arg("n")
	for u := range 4 {
		s.Zero(u)
	}
	sweep(s, n, []reg.Register{x, y}, func(u int) {
		build.VMOVUPD(isa.At(x, u*s.Bytes()), s.V(4+u))
		build.VFMADD231PD(isa.At(y, u*s.Bytes()), s.V(4+u), s.V(u))
	}, func() {
		build.VADDPD(s.V(1), s.V(0), s.V(0))
		build.VADDPD(s.V(3), s.V(2), s.V(2))
		build.VADDPD(s.V(2), s.V(0), s.V(0))
		if s == isa.AVX512 {
			build.VEXTRACTF64X4(operand.U8(1), s.V(0), isa.Y(1))
			build.VADDPD(isa.Y(1), isa.Y(0), isa.Y(0))
		}
		build.VEXTRACTF128(operand.U8(1), isa.Y(0), isa.X(1))
		build.VADDPD(isa.X(1), isa.X(0), isa.X(0))
		build.VHADDPD(isa.X(0), isa.X(0), isa.X(0))
	}, func() {
		build.VMOVSD(isa.At(x, 0), isa.X(1))
		build.VFMADD231SD(isa.At(y, 0), isa.X(1), isa.X(0))
	})
	build.VZEROUPPER()
	build.Store(isa.X(0), build.ReturnIndex(0))
	build.RET()
}

// gemmTile emits C = alpha·A·B (+ C if add is not 0) for a tile of up to 6
// rows and 4 (AVX-512) or 2 (AVX2) registers of columns. The last register of
// a row is masked, so nothing outside the tile is touched.
func gemmTile(s isa.Set) {
	const tileRows = 6
	tileVectors := s.Lanes / 2
	s.Func("gemmTile", "(c *float64, ldc int, a *float64, aRow, aCol int, b *float64, ldb, rows, vectors, depth int, mask *int64, alpha float64, add int)")

	firstB := tileRows * tileVectors
	scalar, mask := firstB+tileVectors, firstB+tileVectors+1
	build.VMOVUPD(isa.At(isa.Arg("mask"), 0), s.V(mask))
	if s == isa.AVX512 {
		build.VPMOVQ2M(s.V(mask), reg.K1)
	}
	load := func(src operand.Mem, dst int, masked bool) {
		switch {
		case !masked:
			build.VMOVUPD(src, s.V(dst))
		case s == isa.AVX512:
			build.VMOVUPD_Z(src, reg.K1, s.V(dst))
		default:
			build.VMASKMOVPD(src, s.V(mask), s.V(dst))
		}
	}
	store := func(src int, dst operand.Mem, masked bool) {
		switch {
		case !masked:
			build.VMOVUPD(s.V(src), dst)
		case s == isa.AVX512:
			build.VMOVUPD(s.V(src), reg.K1, dst)
		default:
			build.VMASKMOVPD(s.V(src), s.V(mask), dst)
		}
	}

	a, aRow, aCol := isa.Arg("a"), isa.Stride("aRow", 3), isa.Stride("aCol", 3)
	b, ldb, depth := isa.Arg("b"), isa.Stride("ldb", 3), isa.Arg("depth")
	c, ldc := isa.Arg("c"), isa.Stride("ldc", 3)
	a3 := build.GP64() // row 3 of A
	build.LEAQ(isa.Indexed(a, aRow, 2), a3)
	build.ADDQ(aRow, a3)
	row := []operand.Mem{
		isa.At(a, 0), isa.Indexed(a, aRow, 1), isa.Indexed(a, aRow, 2),
		isa.At(a3, 0), isa.Indexed(a3, aRow, 1), isa.Indexed(a3, aRow, 2),
	}

	tile := func(rows, vectors int) {
		for i := range rows * vectors {
			s.Zero(i)
		}
		isa.Repeat(depth, func() {
			for v := range vectors {
				load(isa.At(b, v*s.Bytes()), firstB+v, v == vectors-1)
			}
			for i := range rows {
				build.VBROADCASTSD(row[i], s.V(scalar))
				for v := range vectors {
					build.VFMADD231PD(s.V(firstB+v), s.V(scalar), s.V(i*vectors+v))
				}
			}
			build.ADDQ(aCol, a)
			build.ADDQ(aCol, a3)
			build.ADDQ(ldb, b)
		})
		s.Broadcast("alpha", scalar)
		finish := func(combine func(sum int, at operand.Mem, masked bool)) {
			for i := range rows {
				for v := range vectors {
					at := isa.At(c, v*s.Bytes())
					combine(i*vectors+v, at, v == vectors-1)
					store(i*vectors+v, at, v == vectors-1)
				}
				build.ADDQ(ldc, c)
			}
			isa.Return()
		}
		overwrite := isa.NewLabel("overwrite")
		build.CMPQ(isa.Arg("add"), operand.I32(0))
		build.JE(overwrite)
		finish(func(sum int, at operand.Mem, masked bool) {
			load(at, firstB, masked)
			build.VFMADD213PD(s.V(firstB), s.V(scalar), s.V(sum))
		})
		isa.Place(overwrite)
		finish(func(sum int, _ operand.Mem, _ bool) { build.VMULPD(s.V(scalar), s.V(sum), s.V(sum)) })
	}
	isa.Switch(isa.Arg("vectors"), tileVectors, func(vectors int) {
		isa.Switch(isa.Arg("rows"), tileRows, func(rows int) { tile(rows, vectors) })
	})
	isa.Return()
}
