package curve

import (
	"math"

	"github.com/chaoscale/chaoscale/fem/bem/internal/plane"
)

// Touching is the distance, relative to a curve's radius, within which it counts as
// touching something.
const Touching = 1e-5

// Distance returns the distance from z to a curve that does not cross itself. It is
// negative inside.
func (c *Closed) Distance(z complex128) float64 {
	n := len(c.outline)
	step, least := 1/float64(n), math.Inf(1)
	for _, p := range c.outline {
		if d := plane.Square(p - z); d < least {
			least = d
		}
	}
	reach := math.Sqrt(least) + c.speed*step/2
	arc := func(t float64) (p, v, a complex128) { return c.At(t), c.velocity.At(t), c.acceleration.At(t) }
	distance := math.Inf(1)
	for j, p := range c.outline {
		d := plane.Square(p - z)
		if d > reach*reach && d > least || d > plane.Square(c.outline[(j+1)%n]-z) || d > plane.Square(c.outline[(j+n-1)%n]-z) {
			continue
		}
		t := float64(j) * step
		t = plane.Foot(z, t, t-step, t+step, arc)
		if away := z - c.At(t); plane.Abs(away) < math.Abs(distance) {
			distance = math.Copysign(plane.Abs(away), plane.Cross(away, c.velocity.At(t)))
		}
	}
	return distance
}

// Leaves reports whether the curve touches the edge of a region or lies outside it, and
// a point where it does. The region is given by the distance to its edge, negative
// outside. The whole curve is searched, not just some nodes.
func (c *Closed) Leaves(clearance func(z complex128) float64) (at complex128, found bool) {
	for t := 0.0; t < 1; {
		z := c.At(t)
		room := clearance(z)
		if !(room > Touching*c.radius) {
			return z, true
		}
		t += room / c.speed // too soon to have reached the edge
	}
	return 0, false
}

// Crossing reports whether the curve crosses or touches itself, or has a cusp, and a
// point where it does. The whole curve is searched, not just some nodes.
func (c *Closed) Crossing() (at complex128, found bool) { return c.crossing() }

// A span is the part of a curve between two parameters, with its ends.
type span struct {
	from, to   float64
	start, end complex128
}

func (c *Closed) findCrossing() (complex128, bool) {
	whole := span{0, 1, c.At(0), c.At(0)}
	return c.meet(whole, whole)
}

// meet searches by bisection for a contact between a and b, which is a or comes after it.
func (c *Closed) meet(a, b span) (complex128, bool) {
	// An arc strays from its chord by at most max|η″|·Δt²/8.
	da, db := a.to-a.from, b.to-b.from
	stray, touching := c.bend*(da*da+db*db)/8, Touching*c.radius
	if a != b && plane.Gap(a.start, a.end, b.start, b.end) > stray+touching {
		return 0, false
	}
	// An arc is simple if its tangent stays within a half-plane.
	from, to := a.from, b.to
	if a.to+1-b.from < to-from {
		from, to = b.from, a.to+1
	}
	if turn := c.bend * (to - from) / 2; turn < c.speed && plane.Abs(c.velocity.At((from+to)/2)) > turn {
		return 0, false
	}
	if stray < touching/16 {
		return a.start, true
	}
	var pairs [][2]span
	switch {
	case a == b:
		left, right := c.halve(a)
		pairs = [][2]span{{left, left}, {right, right}, {left, right}}
	case da > db:
		left, right := c.halve(a)
		pairs = [][2]span{{left, b}, {right, b}}
	default:
		left, right := c.halve(b)
		pairs = [][2]span{{a, left}, {a, right}}
	}
	for _, pair := range pairs {
		if at, found := c.meet(pair[0], pair[1]); found {
			return at, true
		}
	}
	return 0, false
}

func (c *Closed) halve(s span) (left, right span) {
	t := (s.from + s.to) / 2
	z := c.At(t)
	return span{s.from, t, s.start, z}, span{t, s.to, z, s.end}
}
