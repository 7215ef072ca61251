package directional

import "math"

// An offset counts box widths along each axis.
type offset [3]int64

// A symmetry maps a cube to itself: it shifts the axes cyclically, then reflects some.
type symmetry struct{ shift, flips uint8 }

func (s symmetry) apply(dim int, p point) (q point) {
	for a := range dim {
		b := (a + int(s.shift)) % dim
		q[b] = p[a] * float64(1-2*int(s.flips>>b&1))
	}
	return q
}

// undo applies the inverse.
func (s symmetry) undo(dim int, o offset) (q offset) {
	for a := range dim {
		b := (a + int(s.shift)) % dim
		q[a] = o[b] * (1 - 2*int64(s.flips>>b&1))
	}
	return q
}

// A wedge is a set of directions. The symmetries reduce all to those with x ≥ y, z ≥ 0,
// which are divided evenly in the angles atan(y/x) and atan(z/x). A box under a
// wavelength has only the zero wedge.
type wedge struct {
	symmetry
	cell [2]int32
}

// wedgeOf returns the wedge that holds o when each angle has the given divisions.
func wedgeOf(dim, divisions int, o offset) (w wedge) {
	if divisions == 0 {
		return w
	}
	for a := range dim {
		if o[a] < 0 {
			w.flips |= 1 << a
		}
		if max(o[a], -o[a]) > max(o[w.shift], -o[w.shift]) {
			w.shift = uint8(a)
		}
	}
	o = w.undo(dim, o)
	for a := range dim - 1 {
		share := math.Atan2(float64(o[a+1]), float64(o[0])) * 4 / math.Pi
		w.cell[a] = int32(min(divisions-1, int(share*float64(divisions))))
	}
	return w
}

func (w wedge) opposite(dim, divisions int) wedge {
	if divisions > 0 {
		w.flips ^= 1<<dim - 1
	}
	return w
}

// inChild returns the wedge of the next smaller boxes that contains w.
func (w wedge) inChild(divisions int) wedge {
	if divisions <= 1 {
		return wedge{}
	}
	return wedge{w.symmetry, [2]int32{w.cell[0] / 2, w.cell[1] / 2}}
}

// ray returns the unit vector whose two angles are the given numbers of divisions.
func ray(dim, divisions int, i, j float64) point {
	step := math.Pi / 4 / float64(divisions)
	p := point{1, math.Tan(i * step), math.Tan(j*step) * float64(dim-2)}
	return p.times(1 / p.norm())
}

// wedgeAngle returns the greatest angle between the axis of a wedge and its corners.
// The widest wedges lie at the ends of the diagonal.
func wedgeAngle(dim, divisions int) float64 {
	chord := 0.0
	for _, cell := range []float64{0, float64(divisions - 1)} {
		axis := ray(dim, divisions, cell+0.5, cell+0.5)
		for corner := range 4 {
			chord = max(chord, ray(dim, divisions, cell+float64(corner&1), cell+float64(corner>>1)).minus(axis).norm())
		}
	}
	return 2 * math.Asin(chord/2)
}

// turn returns the points under a reflection that takes the first axis to a unit vector.
func turn(points []point, axis point) []point {
	sign := math.Copysign(1, axis[0])
	mirror := point{axis[0] + sign, axis[1], axis[2]}
	turned := make([]point, len(points))
	for i, p := range points {
		turned[i] = p.minus(mirror.times(2 * p.dot(mirror) / mirror.dot(mirror))).times(-sign)
	}
	return turned
}
