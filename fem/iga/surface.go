package iga

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
)

// SurfaceOptions adjusts [NewSurface]. The zero value asks for a closed surface.
type SurfaceOptions struct {
	// Open allows edges that meet no other. They are insulated.
	Open bool
	// Tolerance is the widest gap between matching edges, as a share of the diagonal of
	// the box round the control points. The default is 1e-9, and the most is 1e-2.
	Tolerance float64
}

// A Surface is a set of patches that are joined along whole edges. It never changes.
type Surface struct {
	patches []Patch
	seams   []seam
}

// A seam is a pair of edges that are one curve.
type seam struct {
	a, b     Edge
	reversed bool
}

// NewSurface joins patches where their edges coincide. Two such edges must be the same
// function of their parameter, in either direction, with the same knots and smoothness
// there; their degrees may differ. A patch may be joined to itself, patches may have
// either orientation, and any number may meet at a corner.
//
// An [*EdgeError] reports an edge that matches no other, that matches two, or that is a
// single point. If the surface is open, the first is an error only beside another such
// edge: within a twentieth of the size of their patches.
func NewSurface(patches []Patch, opts SurfaceOptions) (*Surface, error) {
	if len(patches) == 0 {
		return nil, errors.New("iga: there are no patches")
	}
	if !(opts.Tolerance >= 0 && opts.Tolerance <= 1e-2) {
		return nil, fmt.Errorf("iga: tolerance %g is not between 0 and 0.01", opts.Tolerance)
	}
	s, bounds := &Surface{patches: make([]Patch, len(patches))}, emptyBox()
	for i, p := range patches {
		var err error
		if s.patches[i], err = p.normalized(); err != nil {
			return nil, fmt.Errorf("iga: patch %d: %w", i, err)
		}
		bounds.add(p.Points)
	}
	size := distance(bounds.lo, bounds.hi)
	if size < 1e-50 {
		return nil, fmt.Errorf("iga: the size of the surface is %g", size)
	}
	rounding := 0x1p-48 * max(length(bounds.lo), length(bounds.hi))
	free, err := s.sew(max(cmp.Or(opts.Tolerance, 1e-9)*size, rounding))
	if err == nil {
		err = s.checkFree(free, opts.Open)
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

// NumPatches returns the number of patches.
func (s *Surface) NumPatches() int { return len(s.patches) }

// Patches returns a copy of the patches, with knots on [0, 1] and a largest weight of 1.
// An affine map of their points is the same map of the surface.
func (s *Surface) Patches() []Patch {
	patches := make([]Patch, len(s.patches))
	for i, p := range s.patches {
		knots := [2][]float64{slices.Clone(p.Knots[0]), slices.Clone(p.Knots[1])}
		patches[i] = Patch{p.Degree, knots, slices.Clone(p.Points), slices.Clone(p.Weights)}
	}
	return patches
}

// At returns a point of a patch, and its derivatives by u and v. It panics unless both
// lie in [0, 1].
func (s *Surface) At(patch int, u, v float64) (x, du, dv [3]float64) {
	checkParameters(u, v)
	f := s.patches[patch].at(u, v)
	return f.x, f.du, f.dv
}

func checkParameters(u, v float64) {
	if !(u >= 0 && u <= 1 && v >= 0 && v <= 1) {
		panic(fmt.Sprintf("iga: (u, v) = (%g, %g) is outside the unit square", u, v))
	}
}

// number numbers the points of a grid of the given size on each patch, so that those on
// a seam are shared. It returns the numbers for each patch, and how many there are.
func (s *Surface) number(size func(patch int) [2]int) (numbers [][]int, count int) {
	start := make([]int, len(s.patches)+1)
	for p := range s.patches {
		start[p+1] = start[p] + size(p)[0]*size(p)[1]
	}
	same := newClasses(start[len(s.patches)])
	for _, m := range s.seams {
		a, b := size(m.a.Patch), size(m.b.Patch)
		n := a[m.a.Side.axis()]
		for k := range n {
			mirror := k
			if m.reversed {
				mirror = n - 1 - k
			}
			same.join(start[m.a.Patch]+m.a.Side.index(a, k), start[m.b.Patch]+m.b.Side.index(b, mirror))
		}
	}
	all := make([]int, len(same))
	for i := range all {
		if first := same.least(i); first < i {
			all[i] = all[first]
		} else {
			all[i], count = count, count+1
		}
	}
	for p := range s.patches {
		numbers = append(numbers, all[start[p]:start[p+1]])
	}
	return numbers, count
}

type box struct{ lo, hi vector }

func emptyBox() box {
	inf := math.Inf(1)
	return box{vector{inf, inf, inf}, vector{-inf, -inf, -inf}}
}

func (b *box) add(points []vector) {
	for _, x := range points {
		for d := range x {
			b.lo[d], b.hi[d] = min(b.lo[d], x[d]), max(b.hi[d], x[d])
		}
	}
}

func (b *box) near(x vector, margin float64) bool {
	for d := range x {
		if x[d] < b.lo[d]-margin || x[d] > b.hi[d]+margin {
			return false
		}
	}
	return true
}
