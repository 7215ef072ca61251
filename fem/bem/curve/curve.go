// Package curve holds smooth closed curves in the plane, and the periodic
// interpolation and quadrature that integral equations on them need. It knows of no
// differential equation.
//
// A point or a vector (x, y) is the complex number x + iy. A curve η(t) has period 1
// and runs anticlockwise, so −iη′/|η′| is the normal that points out of it.
//
// Everything is safe for concurrent use.
package curve

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/fem/bem/internal/plane"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// MaxPoints is the most points that may define a curve.
const MaxPoints = 1 << 13

// ErrRough reports a function that no series of moderate degree matches.
var ErrRough = errors.New("curve: the function is not smooth with period 1")

// A Closed is a closed curve, held as a trigonometric polynomial. It may cross itself:
// see [Closed.Crossing].
type Closed struct {
	position, velocity, acceleration Series
	outline                          []complex128 // fine enough to show every bend
	radius, speed, bend              float64      // bounds on |η − centre|, |η′| and |η″|
	crossing                         func() (complex128, bool)
}

// Circle returns the circle centre + radius·exp(2πit).
func Circle(center complex128, radius float64) (*Closed, error) {
	if !(radius > 0) {
		return nil, fmt.Errorf("curve: the radius is %g", radius)
	}
	return newClosed(Series{[]complex128{0, center, complex(radius, 0)}})
}

// FromPoints returns the smooth curve that passes through the points at equal steps of
// t, so their spacing should vary gradually. A last point that repeats the first is
// dropped. A clockwise curve is reversed, and keeps its start.
func FromPoints(points []complex128) (*Closed, error) {
	if n := len(points); n > 1 && cmplx.Abs(points[n-1]-points[0]) <= 1e-9*cmplx.Abs(points[1]-points[0]) {
		points = points[:n-1]
	}
	if len(points) < 3 {
		return nil, fmt.Errorf("curve: %d points are too few", len(points))
	}
	if len(points) > MaxPoints {
		return nil, &linalg.SizeError{Package: "curve", What: "curve", Unit: "points", Size: float64(len(points)), Limit: MaxPoints}
	}
	if j, _ := scalar.FirstNonFinite(points); j >= 0 {
		return nil, fmt.Errorf("curve: point %d is %v", j, points[j])
	}
	s := Interpolate(points)
	return newClosed(s.trim(rounding * s.Above(-1)))
}

// rounding is the noise in the coefficients of a series, relative to its values.
const rounding = 1e-15

// FromFunc returns the curve f(t), for a smooth f of period 1, to about 12 digits. No
// derivatives are needed. A clockwise curve is reversed, and keeps its start. A curve
// with a corner or a gap gives [ErrRough].
func FromFunc(f func(t float64) complex128) (*Closed, error) {
	if f == nil {
		return nil, errors.New("curve: the function is nil")
	}
	for n := 32; n <= MaxPoints; n *= 2 {
		points := make([]complex128, n)
		for j := range points {
			t := float64(j) / float64(n)
			if points[j] = f(t); !scalar.IsFinite(points[j]) {
				return nil, fmt.Errorf("curve: the point at t = %g is %v", t, points[j])
			}
		}
		s := Interpolate(points)
		noise := rounding * s.Above(-1)
		s = s.trim(noise)
		// Points off every grid expose aliasing, which the coefficients do not show.
		misses := func(t float64) bool { return !(cmplx.Abs(s.At(t)-f(t)) <= 1e-11*s.Above(0)+100*noise) }
		if s.Above(3*n/8) <= 1e-12*s.Above(0) && !slices.ContainsFunc([]float64{1 / math.Pi, 1 / math.Phi, math.E / 3}, misses) {
			return newClosed(s)
		}
	}
	return nil, ErrRough
}

func newClosed(s Series) (*Closed, error) {
	area := 0.0
	for i, c := range s.c {
		if k := i - s.Degree(); k != 0 {
			area += float64(k) * plane.Square(c)
		}
	}
	if area < 0 {
		slices.Reverse(s.c)
	}
	c := &Closed{position: s, velocity: s.Derivative(), radius: s.Above(0)}
	if size := s.Above(-1); !(size < 1e100 && c.radius > 1e-100 && c.radius > 1e-10*size) {
		return nil, fmt.Errorf("curve: a curve of radius %g about %v is beyond floating point", c.radius, c.center())
	}
	c.acceleration = c.velocity.Derivative()
	n := 64
	for n < 8*s.Degree() {
		n *= 2
	}
	c.outline = s.Sample(n, 0)
	c.speed, c.bend = bound(c.velocity, n), bound(c.acceleration, n)
	c.crossing = sync.OnceValues(c.findCrossing)
	return c, nil
}

// bound returns an upper bound on |s| from n > 2K samples. By the inequality of
// Bernstein and Szegő, a series falls from its peak no faster than cos 2πKt.
func bound(s Series, n int) float64 {
	most := 0.0
	for _, v := range s.Sample(n, 0) {
		most = max(most, plane.Square(v))
	}
	return math.Sqrt(most) / math.Cos(math.Pi*float64(s.Degree())/float64(n))
}

func (c *Closed) center() complex128 { return c.position.c[c.position.Degree()] }

// Disk returns a disk that holds the curve.
func (c *Closed) Disk() (center complex128, radius float64) { return c.center(), c.radius }

// Degree returns the highest frequency in the curve.
func (c *Closed) Degree() int { return c.position.Degree() }

// At returns the point η(t).
func (c *Closed) At(t float64) complex128 { return c.position.At(t) }

// A Node is a point of a curve with its first two derivatives.
type Node struct {
	Point, Velocity, Acceleration complex128
}

// Speed returns |η′|.
func (n Node) Speed() float64 { return plane.Abs(n.Velocity) }

// Normal returns the unit normal that points out of the curve.
func (n Node) Normal() complex128 { return n.Velocity * complex(0, -1/n.Speed()) }

// Curvature returns the signed curvature, which is 1/R on a circle.
func (n Node) Curvature() float64 {
	return -plane.Dot(n.Normal(), n.Acceleration) / plane.Square(n.Velocity)
}

// Nodes returns the n ≥ 1 nodes at t = (j+shift)/n.
func (c *Closed) Nodes(n int, shift float64) []Node {
	z, v, a := c.position.Sample(n, shift), c.velocity.Sample(n, shift), c.acceleration.Sample(n, shift)
	nodes := make([]Node, n)
	for j := range nodes {
		nodes[j] = Node{z[j], v[j], a[j]}
	}
	return nodes
}
