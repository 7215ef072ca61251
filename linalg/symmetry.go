package linalg

import (
	"math"

	"github.com/chaoscale/chaoscale/internal/memory"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// symmetryTolerance is the largest |aᵢⱼ - aⱼᵢ| put down to rounding, as a share of
// |aᵢⱼ| or of √|aᵢᵢaⱼⱼ|.
const symmetryTolerance = 1e-11

// CheckSymmetric returns an [*AsymmetryError] unless A = Aᵀ up to rounding. It
// conjugates nothing.
func (a *CSROf[T]) CheckSymmetric() error {
	err := a.pattern.checkSquare()
	if err != nil {
		return err
	}
	a.pattern.eachMirror(func(i, j int, k, mirror int32) {
		var w T
		if mirror >= 0 {
			w = a.values[mirror]
		}
		if a.values[k] != w && err == nil {
			err = a.compare(i, j, a.values[k], w)
		}
	})
	return err
}

// compare judges entry (i, j), which is v and should be w.
func (a *CSROf[T]) compare(i, j int, v, w T) error {
	gap := scalar.Size(v-w) / symmetryTolerance
	if gap <= scalar.Size(v) || gap <= math.Sqrt(a.rowSize(i))*math.Sqrt(a.rowSize(j)) {
		return nil
	}
	re, im := scalar.Parts(v - w)
	e := &AsymmetryError{Row: i, Col: j, Value: scalar.Real(v), Mirror: scalar.Real(w), Imaginary: math.Abs(im) > math.Abs(re)}
	if e.Imaginary {
		_, e.Value = scalar.Parts(v)
		_, e.Mirror = scalar.Parts(a.At(j, i))
	}
	return e
}

// rowSize returns the size of the diagonal entry of row i, or that of the
// largest if it is zero.
func (a *CSROf[T]) rowSize(i int) float64 {
	size := scalar.Size(a.At(i, i))
	if size == 0 {
		_, values := a.Row(i)
		for _, v := range values {
			size = max(size, scalar.Size(v))
		}
	}
	return size
}

// eachMirror visits each entry k, at (i, j), of a square pattern with the entry
// at (j, i), which is -1 if there is none.
func (p *Pattern) eachMirror(visit func(i, j int, k, mirror int32)) {
	next := append([]int32(nil), p.start...) // in each row, the first entry whose column has not been passed
	for i := range int32(p.numCols) {
		for k := p.start[i]; k < p.start[i+1]; k++ {
			j := p.cols[k]
			for next[j] < p.start[j+1] && p.cols[next[j]] < i {
				next[j]++
			}
			mirror := int32(-1)
			if next[j] < p.start[j+1] && p.cols[next[j]] == i {
				mirror = next[j]
			}
			visit(int(i), int(j), k, mirror)
		}
	}
}

// isTriangular reports whether a square pattern lies wholly in one triangle.
func (p *Pattern) isTriangular() bool {
	var lower, upper bool
	for i := 0; i < p.numCols && (!lower || !upper); i++ {
		if row := p.Row(i); len(row) > 0 {
			lower, upper = lower || int(row[0]) < i, upper || int(row[len(row)-1]) > i
		}
	}
	return !lower || !upper
}

// mirrorEntries returns the entry across the diagonal from each, or -1, for
// checking one matrix after another. It is nil if only one triangle is stored.
func mirrorEntries(p *Pattern) []int32 {
	if p.isTriangular() {
		return nil
	}
	return p.mirrors()
}

func (p *Pattern) mirrors() []int32 {
	mirrors := memory.Make[int32](p.Len())
	if !p.pairEntries(mirrors) {
		p.eachMirror(func(_, _ int, k, mirror int32) { mirrors[k] = mirror })
	}
	return mirrors
}

// pairEntries fills in the mirrors of a symmetric pattern from its upper triangle,
// and reports whether it is one.
func (p *Pattern) pairEntries(mirrors []int32) bool {
	next := append([]int32(nil), p.start...) // in each row, the first entry without a mirror
	for i := range int32(p.numCols) {
		for k, end := next[i], p.start[i+1]; k < end; k++ {
			j := p.cols[k]
			mirror := next[j]
			if j < i || mirror == p.start[j+1] || p.cols[mirror] != i {
				return false
			}
			mirrors[k], mirrors[mirror], next[j] = mirror, k, mirror+1
		}
	}
	return true
}

// checkMirrors is like CheckSymmetric with the result of mirrorEntries. With
// conjugate, it checks that A = Aᴴ.
func (a *CSROf[T]) checkMirrors(mirrors []int32, conjugate bool) error {
	for k, mirror := range mirrors {
		var w T
		if mirror >= 0 {
			if w = a.values[mirror]; conjugate {
				w = scalar.Conj(w)
			}
		}
		if v := a.values[k]; v != w {
			i, j := a.pattern.position(k)
			if err := a.compare(i, j, v, w); err != nil {
				return err
			}
		}
	}
	return nil
}
