//go:build !purego

package simd

import (
	"unsafe"
)

// The AVX2 kernels cover four lanes, so they run from lane 0 and from lane 4.
var halves = [2]int{0, Width / 2}

// rowPointers returns the starts of the rows, each checked to hold n values.
func rowPointers(rows *[Width][]float64, n int) (p [Width]*float64) {
	for k, row := range rows {
		p[k] = &row[:n][0]
	}
	return p
}

// interleave handles a leading part of dst and returns its length.
func interleave(dst []Vec, rows *[Width][]float64) int {
	n := len(dst) &^ (Width - 1)
	if n == 0 || active == pureGo {
		return 0
	}
	p := rowPointers(rows, n)
	if active == avx512 {
		interleaveAVX512(&dst[0][0], &p[0], n/8)
		return n
	}
	for _, h := range halves {
		interleaveAVX2(&dst[0][h], &p[h], n/4)
	}
	return n
}

// deinterleave handles a leading part of src and returns its length.
func deinterleave(rows *[Width][]float64, src []Vec) int {
	n := len(src) &^ (Width - 1)
	if n == 0 || active == pureGo {
		return 0
	}
	p := rowPointers(rows, n)
	if active == avx512 {
		deinterleaveAVX512(&src[0][0], &p[0], n/8)
		return n
	}
	for _, h := range halves {
		deinterleaveAVX2(&src[0][h], &p[h], n/4)
	}
	return n
}

func laneScatter(dst, src []Vec, terms []Term) {
	switch active {
	case avx512:
		laneScatterAVX512(&dst[0][0], &src[0][0], &terms[0].Dst, len(terms))
	case avx2:
		for _, h := range halves {
			laneScatterAVX2(&dst[0][h], &src[0][h], &terms[0].Dst, len(terms))
		}
	default:
		laneScatterGo(dst, src, terms)
	}
}

// firstField returns the start of a slice, which may be empty, of structs that begin with an int32.
func firstField[T Term | Update](s []T) *int32 { return (*int32)(unsafe.Pointer(unsafe.SliceData(s))) }

// lane returns lane h of the first Vec, or nil if there is none.
func lane(v []Vec, h int) *float64 {
	if len(v) == 0 {
		return nil
	}
	return &v[0][h]
}

// stripsPerCall bounds the time in assembly, where a goroutine cannot be preempted.
const stripsPerCall = 256

func (p *LaneProgram) factor(l, inputs, x, diagonal []Vec, sums *LaneSums) {
	rows, maps, terms, updates := &p.Rows[0], unsafe.SliceData(p.Maps), firstField(p.Terms), firstField(p.Updates)
	switch active {
	case avx512:
		for i := 0; i < len(p.Strips); i += stripsPerCall {
			laneFactorAVX512(&l[0][0], lane(inputs, 0), &x[0][0], &diagonal[0][0], &sums.Growth[0],
				rows, maps, terms, updates, &p.Strips[i].Block, min(stripsPerCall, len(p.Strips)-i), 1)
		}
	case avx2:
		for i := range p.Strips { // both halves while the strip is in cache
			for _, h := range halves {
				laneFactorAVX2(&l[0][h], lane(inputs, h), &x[0][h], &diagonal[0][h], &sums.Growth[h], rows, maps, terms, updates, &p.Strips[i].Block, 1, 1)
			}
		}
	default:
		p.factorGo(l, inputs, x, diagonal, sums)
	}
}

func (p *LaneProgram) forward(x, l []Vec) {
	first := &p.Strips[0].Block
	switch active {
	case avx512:
		laneForwardAVX512(&x[0][0], &l[0][0], &p.Rows[0], first, len(p.Strips))
	case avx2:
		for _, h := range halves {
			laneForwardAVX2(&x[0][h], &l[0][h], &p.Rows[0], first, len(p.Strips))
		}
	default:
		p.forwardGo(x, l)
	}
}

func (p *LaneProgram) backward(x, l []Vec, guard *Vec) {
	last := &p.Strips[len(p.Strips)-1].Block
	switch active {
	case avx512:
		laneBackwardAVX512(&x[0][0], &l[0][0], &p.Rows[0], last, len(p.Strips), &guard[0])
	case avx2:
		for _, h := range halves {
			laneBackwardAVX2(&x[0][h], &l[0][h], &p.Rows[0], last, len(p.Strips), &guard[h])
		}
	default:
		p.backwardGo(x, l, guard)
	}
}
