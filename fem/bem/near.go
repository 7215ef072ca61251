package bem

import (
	"math"
	"math/cmplx"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/bem/curve"
	"github.com/chaoscale/chaoscale/fem/bem/internal/plane"
)

// A holeLayer is the free-space potential of the density on one hole.
//
// The trapezoidal rule fails within a few steps of the curve. But outside the hole the
// potential and its gradient come from analytic functions. Their values on the curve
// can be had to full accuracy, and the barycentric form of Cauchy's formula carries
// those to any distance, because its errors cancel between numerator and denominator.
type holeLayer struct {
	curve   *curve.Closed
	charges []float64
	density curve.Series

	// These are worked out when first needed.
	rim           func() *rim
	values, slope func() []complex128
}

// A rim holds the nodes on which Cauchy's formula is summed.
type rim struct {
	points, steps []complex128 // η and η′/n
	density       []complex128
	pole          complex128 // well inside the hole
	charge        float64
}

func newHoleLayer(c *curve.Closed, charges []float64) *holeLayer {
	mu := make([]complex128, len(charges))
	for k, q := range charges {
		mu[k] = complex(q*float64(len(charges)), 0)
	}
	h := &holeLayer{curve: c, charges: charges, density: curve.Interpolate(mu)}
	h.rim = sync.OnceValue(h.newRim)
	h.values = sync.OnceValue(func() []complex128 { return h.rim().potential() })
	h.slope = sync.OnceValue(func() []complex128 { return h.rim().derivative() })
	return h
}

// value returns −(Q·ln|x − pole| + Re v(x))/2π, with v as in [rim.potential].
func (h *holeLayer) value(x complex128) float64 {
	r := h.rim()
	return r.charge*fundamental(x-r.pole) - real(r.extend(h.values(), x))/(2*math.Pi)
}

func (h *holeLayer) gradient(x complex128) complex128 {
	return plane.Scale(-1/(2*math.Pi), cmplx.Conj(h.rim().extend(h.slope(), x)))
}

// newRim takes at least twice as many nodes as the density has, and more if the curve
// has finer detail or the hole is thin.
func (h *holeLayer) newRim() *rim {
	n := 64
	for n < 2*len(h.charges) || n < min(8*h.curve.Degree(), 8*len(h.charges)) {
		n *= 2
	}
	nodes := h.curve.Nodes(n, 0)
	pole := deepPoint(nodes)
	steps := 0.0 // the nodes needed to keep the pole five steps from each of them
	for _, node := range nodes {
		steps = max(steps, 5*node.Speed()/plane.Abs(node.Point-pole))
	}
	for float64(n) < steps && n < MaxNodes {
		n *= 2
	}
	if n > len(nodes) {
		nodes = h.curve.Nodes(n, 0)
	}
	r := &rim{make([]complex128, n), make([]complex128, n), h.density.Sample(n, 0), pole, floats.Sum(h.charges)}
	for j, node := range nodes {
		r.points[j], r.steps[j] = node.Point, plane.Scale(1/float64(n), node.Velocity)
	}
	return r
}

// deepPoint returns the centre of the largest of some disks that touch a curve from inside.
func deepPoint(nodes []curve.Node) (center complex128) {
	largest := 0.0
	for i := 0; i < len(nodes); i += len(nodes) / 16 {
		if radius, _ := tangentDisks(nodes, i); radius > largest {
			largest, center = radius, nodes[i].Point-plane.Scale(radius, nodes[i].Normal())
		}
	}
	return center
}

// tangentDisks returns the radii of the largest disks that touch a curve at node i, from
// inside and from outside, and hold no node.
func tangentDisks(nodes []curve.Node, i int) (inner, outer float64) {
	inward := -nodes[i].Normal()
	most := nodes[i].Curvature()
	least := min(most, 0)
	for j, node := range nodes {
		if d := node.Point - nodes[i].Point; j != i {
			bend := 2 * plane.Dot(d, inward) / plane.Square(d)
			most, least = max(most, bend), min(least, bend)
		}
	}
	return 1 / most, 1 / math.Abs(least)
}

// potential returns v(x) = ∫ ln((x − η)/(x − pole))·μ dt on the curve. By parts it is
// ∮ M dη/(x − η), where M′ = μ − Q·η′/(2πi(η − pole)) has mean 0.
func (r *rim) potential() []complex128 {
	slopes := make([]complex128, len(r.points))
	scale := complex(0, r.charge*float64(len(slopes))/(2*math.Pi))
	for j, z := range r.points {
		slopes[j] = r.density[j] + scale*r.steps[j]*plane.Inverse(z-r.pole)
	}
	return r.limits(curve.Interpolate(slopes).Integral().Sample(len(slopes), 0), slopes)
}

// derivative returns ∫ μ dt/(x − η) on the curve.
func (r *rim) derivative() []complex128 {
	f := make([]complex128, len(r.points))
	for j := range f {
		f[j] = r.density[j] * plane.Inverse(plane.Scale(float64(len(f)), r.steps[j]))
	}
	return r.limits(f, curve.Interpolate(f).Derivative().Sample(len(f), 0))
}

// limits returns ∮ f dη/(x − η) as x comes to each node from outside, given f and df/dt.
// Taking f(x) from f changes nothing there, and leaves a smooth integrand.
func (r *rim) limits(f, slopes []complex128) []complex128 {
	sums := make([]complex128, len(f))
	for i, x := range r.points {
		sum := plane.Scale(-1/float64(len(f)), slopes[i])
		for j, y := range r.points[:i] {
			quotient := (f[j] - f[i]) * plane.Inverse(x-y)
			sum += quotient * r.steps[j]
			sums[j] += quotient * r.steps[i]
		}
		sums[i] = sum
	}
	return sums
}

// extend returns, at x, the function that is analytic outside the hole, vanishes at
// infinity and has the given values at the nodes.
func (r *rim) extend(values []complex128, x complex128) complex128 {
	above, below := 0i, -2i*math.Pi
	for j, y := range r.points {
		if plane.Square(y-x) <= 1e-32*plane.Square(r.steps[j]) {
			return values[j]
		}
		weight := r.steps[j] * plane.Inverse(y-x)
		above, below = above+weight*values[j], below+weight
	}
	return above * plane.Inverse(below)
}
