package iga

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

func (s *Surface) along(e Edge, t float64) vector {
	return s.patches[e.Patch].at(e.Side.parameters(t)).x
}

func (s *Surface) splineOf(e Edge) spline { return s.patches[e.Patch].spline(e.Side.axis()) }

func (s *Surface) edgeError(e Edge, other *Edge, format string, args ...any) error {
	return &EdgeError{Edge: e, Other: other, At: s.along(e, 0.5), Reason: fmt.Sprintf(format, args...)}
}

// sew finds the seams, and returns the edges that are in none. Matching edges have the
// same middle, so only neighbours in an order of the middles are compared.
func (s *Surface) sew(tolerance float64) (free []Edge, err error) {
	type candidate struct {
		Edge
		middle vector
		key    float64
	}
	oblique := vector{0.7390851, 0.5671433, 0.3634}
	var edges []candidate
	for k := range 4 * len(s.patches) {
		e := Edge{k / 4, Side(k % 4)}
		middle := s.along(e, 0.5)
		if max(distance(middle, s.along(e, 0)), distance(middle, s.along(e, 0.7))) <= tolerance {
			return nil, s.edgeError(e, nil, "it is a single point")
		}
		edges = append(edges, candidate{e, middle, dot(middle, oblique)})
	}
	slices.SortStableFunc(edges, func(a, b candidate) int { return cmp.Compare(a.key, b.key) })
	sewn := map[Edge]bool{}
	for i, a := range edges {
		for _, b := range edges[i+1:] {
			if b.key-a.key > 2*tolerance {
				break
			}
			if distance(a.middle, b.middle) > tolerance {
				continue
			}
			m, gap := s.compare(a.Edge, b.Edge)
			switch {
			case gap > tolerance:
				continue
			case sewn[m.a] || sewn[m.b]:
				return nil, s.edgeError(m.a, &m.b, "more than two patches meet there")
			case !s.sameKnots(m):
				return nil, s.edgeError(m.a, &m.b, "their knots differ, or their smoothness at a knot")
			}
			sewn[m.a], sewn[m.b], s.seams = true, true, append(s.seams, m)
		}
	}
	for k := range 4 * len(s.patches) {
		if e := (Edge{k / 4, Side(k % 4)}); !sewn[e] {
			free = append(free, e)
		}
	}
	return free, nil
}

// compare returns the direction in which two edges fit better, and their widest gap.
// Rational curves of degrees p and q that share p + q + 1 points of a span are equal on it.
func (s *Surface) compare(a, b Edge) (seam, float64) {
	var forward, backward float64
	for _, pair := range [2][2]Edge{{a, b}, {b, a}} {
		for _, t := range divide(s.splineOf(pair[0]).breaks(), s.splineOf(a).degree+s.splineOf(b).degree) {
			x := s.along(pair[0], t)
			forward, backward = max(forward, distance(x, s.along(pair[1], t))), max(backward, distance(x, s.along(pair[1], 1-t)))
		}
	}
	return seam{a, b, backward < forward}, min(forward, backward)
}

func (s *Surface) sameKnots(m seam) bool {
	a, b := s.splineOf(m.a), s.splineOf(m.b)
	ours, theirs := a.breaks(), b.breaks()
	if m.reversed {
		slices.Reverse(theirs)
	}
	return slices.EqualFunc(ours, theirs, func(t, other float64) bool {
		mirror := other
		if m.reversed {
			mirror = 1 - other
		}
		return math.Abs(t-mirror) <= knotTolerance && a.smoothness(t) == b.smoothness(other)
	})
}

// An outline is a polygon along an edge.
type outline struct {
	points []vector
	bounds box
	reach  float64 // within which another edge seems meant to match
}

func (s *Surface) outline(e Edge) outline {
	o, breaks := outline{bounds: emptyBox()}, s.splineOf(e).breaks()
	for _, t := range divide(breaks, max(4, 32/(len(breaks)-1))) {
		o.points = append(o.points, s.along(e, t))
	}
	o.bounds.add(o.points)
	width := 2 * distance(s.along(e, 0.5), s.patches[e.Patch].at(0.5, 0.5).x)
	o.reach = min(distance(o.bounds.lo, o.bounds.hi), width) / 20
	return o
}

func (o *outline) distance(x vector) float64 {
	least := math.Inf(1)
	for i, end := range o.points[1:] {
		chord, offset := sub(end, o.points[i]), sub(x, o.points[i])
		t := min(max(dot(offset, chord)/cmp.Or(dot(chord, chord), 1), 0), 1)
		least = min(least, length(plus(offset, -t, chord)))
	}
	return least
}

// checkFree makes sure that the edges without a partner are a true boundary.
func (s *Surface) checkFree(free []Edge, open bool) error {
	outlines := make([]outline, len(free))
	for i, e := range free {
		outlines[i] = s.outline(e)
	}
	for i, e := range free {
		middle := s.along(e, 0.5)
		for j, other := range free {
			o := &outlines[j]
			if reach := min(outlines[i].reach, o.reach); j != i && o.bounds.near(middle, reach) && o.distance(middle) <= reach {
				_, gap := s.compare(e, other)
				return s.edgeError(e, &other, "points of equal parameter are up to %.2g apart", gap)
			}
		}
	}
	if len(free) > 0 && !open {
		return s.edgeError(free[0], nil, "it matches no other edge; set Open if the surface has a boundary")
	}
	return nil
}
