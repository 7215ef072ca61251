package directional

import "math"

// A level holds what the boxes of one width share.
type level struct {
	dim        int
	width      float64
	divisions  int     // of each angle of the wedges; 0 for boxes under a wavelength
	separation float64 // in widths, between centres, at which the far field of wedges starts
	fromPoints bool    // its sources are gathered from the points, and never from children

	slots [2][]*slot // by side
	*skeleton
	turned map[wedge]*skeleton
}

func newLevel(g *kernel, width float64) *level {
	l := &level{dim: g.dim, width: width, turned: map[wedge]*skeleton{}}
	if w := width * g.k / (2 * math.Pi); w >= 1 {
		_, exponent := math.Frexp(w)
		l.divisions, l.separation = 1<<min(exponent-1, 30), 0.75*w+2
	}
	return l
}

// apart reports whether boxes at an offset lie in each other's far field.
func (l *level) apart(o offset) bool {
	if l.divisions == 0 {
		return max(o[0], -o[0], o[1], -o[1], o[2], -o[2]) > 1
	}
	return o.times(1).norm() >= l.separation
}

// radius is that of the ball about a box, in which a wedge's equivalent points lie.
func (l *level) radius() float64 { return math.Sqrt(float64(l.dim)) / 2 * l.width }

// region returns where the level's skeleton must hold. A wedge's cone takes in the balls of
// the boxes that it meets, and of those that its ancestors meet.
func (l *level) region(ancestors []*level, reach float64) region {
	if l.divisions == 0 {
		return cubeRegion(l.dim, l.width, reach)
	}
	margin := l.radius() / (l.separation * l.width)
	for _, a := range ancestors {
		margin = max(margin, (2*a.radius()-l.radius())/(a.separation*a.width))
	}
	angle := wedgeAngle(l.dim, l.divisions) + math.Asin(margin)
	return coneRegion(l.dim, l.radius(), angle, l.separation*l.width-l.radius(), reach)
}

// tolerance returns that of the skeleton. Differentiation magnifies its error, and in
// small boxes the normals of a smooth boundary are nearly orthogonal to the gradient.
func (l *level) tolerance(ofSum float64, normals bool) float64 {
	switch {
	case !normals:
		return ofSum
	case l.divisions > 0:
		return ofSum / 2
	case l.dim == 3:
		return ofSum / 8
	}
	return ofSum / 64
}

// facing returns the points of the skeleton, turned to face along a wedge.
func (l *level) facing(w wedge) *skeleton {
	if l.divisions == 0 {
		return l.skeleton
	}
	if l.turned[w] == nil {
		axis := ray(l.dim, l.divisions, float64(w.cell[0])+0.5, float64(w.cell[1])+0.5)
		s := &skeleton{equivalent: turn(l.equivalent, axis), check: turn(l.check, axis)}
		for _, points := range [][]point{s.equivalent, s.check} {
			for i, p := range points {
				points[i] = w.apply(l.dim, p)
			}
		}
		l.turned[w] = s
	}
	return l.turned[w]
}
