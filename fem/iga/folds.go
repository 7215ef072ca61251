package iga

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/scalar"
)

// flat is the least sine between two tangents, and the least share of its area that a
// displacement may leave to a piece of the surface.
const flat = 1e-6

var identity = [3]vector{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}

// foldAt returns the error for a quadrature point.
func (s *Space) foldAt(point int) error {
	p := 0
	for s.starts[p+1] <= point {
		p++
	}
	k, us := point-s.starts[p], s.axes[p][0].points
	return &FoldError{Patch: p, U: us[k%len(us)], V: s.axes[p][1].points[k/len(us)], At: s.frames[point].x}
}

// checkPatches looks for tangents that are parallel, and for normals that turn by a right
// angle from one quadrature point to the next. At a knot where the patch may have a
// crease, the normal must not turn right round.
func (s *Space) checkPatches(frames []frame) error {
	smooth := func(n, before triple, creased bool) bool {
		along := n.dot(before)
		return along > 0 || creased && along > -0.999*math.Sqrt(n.dot(n))*math.Sqrt(before.dot(before))
	}
	var row []triple // the last normal in each column
	k := 0
	for _, axes := range s.axes {
		scalar.Grow(&row, len(axes[0].points))
		for j, creasedV := range axes[1].creased {
			for i, creasedU := range axes[0].creased {
				du, dv := frames[k].tangents()
				n := du.cross(dv)
				if !(n.dot(n) > flat*flat*du.dot(du)*dv.dot(dv)) || i > 0 && !smooth(n, row[i-1], creasedU) || j > 0 && !smooth(n, row[i], creasedV) {
					return s.foldAt(k)
				}
				row[i] = n
				k++
			}
		}
	}
	return nil
}

// checkMoved compares the normals of a displaced surface with those at rest. An overhang
// turns one by just over a right angle, and a fold right round, so the limit is 135°. The
// rotation of the surface as a whole does not count.
func (s *Space) checkMoved(moved []frame) error {
	firstFold := func(rotation [3]vector) int {
		x, y, z := tripleOf(&rotation[0]), tripleOf(&rotation[1]), tripleOf(&rotation[2])
		for k := range moved {
			n, m := s.frames[k].normal(), moved[k].normal()
			along, before, after := m.dot(triple{x.dot(n), y.dot(n), z.dot(n)}), n.dot(n), m.dot(m)
			if !(after > flat*flat*before) || along < 0 && along/before*along > after/2 {
				return k
			}
		}
		return -1
	}
	if firstFold(identity) >= 0 {
		if k := firstFold(nearestRotation(s.frames, moved)); k >= 0 {
			return s.foldAt(k)
		}
	}
	return s.checkPatches(moved)
}

// nearestRotation returns the rows of the rotation that best takes the tangents of one set
// of frames to those of another (orthogonal Procrustes).
func nearestRotation(from, to []frame) (rotation [3]vector) {
	sum := make([]float64, 9)
	for k := range from {
		for i := range sum {
			sum[i] += to[k].du[i/3]*from[k].du[i%3] + to[k].dv[i/3]*from[k].dv[i%3]
		}
	}
	var svd mat.SVD
	if a := mat.NewDense(3, 3, sum); !(mat.Norm(a, 1) < math.MaxFloat64) || !svd.Factorize(a, mat.SVDFull) {
		return identity
	}
	var u, v mat.Dense
	svd.UTo(&u)
	svd.VTo(&v)
	for k, sign := range [3]float64{1, 1, math.Copysign(1, mat.Det(&u)*mat.Det(&v))} {
		for i := range 9 {
			rotation[i/3][i%3] += sign * u.At(i/3, k) * v.At(i%3, k)
		}
	}
	return rotation
}
