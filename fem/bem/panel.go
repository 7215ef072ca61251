package bem

import (
	"math"
	"math/cmplx"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/fem/bem/internal/plane"
	"github.com/chaoscale/chaoscale/quadrature"
)

// order is the number of Gauss nodes on a panel.
const order = 10

// A gaussRule holds the Gauss–Legendre rule on [−1, 1].
type gaussRule struct {
	nodes, weights [order]float64
	// modes[j][n] is (n+½)·Pₙ(tⱼ): the Legendre series of the density that a unit charge
	// at node j stands for.
	modes [order][order]float64
}

var gauss = sync.OnceValue(func() *gaussRule {
	rule, err := quadrature.Interval(2*order - 1)
	if err != nil {
		panic(err)
	}
	var g gaussRule
	for j := range order {
		g.nodes[j], g.weights[j] = 2*rule.Nodes[j]-1, 2*rule.Weights[j]
		legendre(g.modes[j][:], g.nodes[j])
		for n := range order {
			g.modes[j][n] *= float64(n) + 0.5
		}
	}
	return &g
})

// legendre sets p[n] to Pₙ(t), for at least two n.
func legendre(p []float64, t float64) {
	p[0], p[1] = 1, t
	for n := 1; n+1 < len(p); n++ {
		p[n+1] = (float64(2*n+1)*t*p[n] - float64(n)*p[n-1]) / float64(n+1)
	}
}

// An arc is a piece of boundary z(t) = Σ arc[k]·tᵏ, for t in [−1, 1].
type arc []complex128

// fitArc interpolates the part of a path between two parameters at Chebyshev points,
// which include the ends. A part that is straight to within noise gets degree 1.
func fitArc(path func(float64) complex128, from, to, noise float64) arc {
	var t [order + 1]float64
	var d [order + 1]complex128
	start, end := path(from), path(to)
	line, straight := arc{(start + end) / 2, (end - start) / 2}, true
	for j := range t {
		t[j] = -math.Cos(math.Pi * float64(j) / order)
		d[j] = path(from+(to-from)*(t[j]+1)/2) - line.at(t[j])
		straight = straight && plane.Abs(d[j]) <= noise
	}
	if straight {
		return line
	}
	for k := 1; k <= order; k++ { // divided differences
		for j := order; j >= k; j-- {
			d[j] = plane.Scale(1/(t[j]-t[j-k]), d[j]-d[j-1])
		}
	}
	for k := order - 1; k >= 0; k-- { // from Newton's form to powers
		for j := k; j < order; j++ {
			d[j] -= plane.Scale(t[k], d[j+1])
		}
	}
	d[0], d[1] = d[0]+line[0], d[1]+line[1]
	return d[:]
}

// jet returns z(t) and two derivatives.
func (a arc) jet(t float64) (z, velocity, acceleration complex128) {
	for _, c := range slices.Backward(a) {
		z, velocity, acceleration = plane.Scale(t, z)+c, plane.Scale(t, velocity)+z, plane.Scale(t, acceleration)+2*velocity
	}
	return z, velocity, acceleration
}

func (a arc) at(t float64) complex128 {
	z, _, _ := a.jet(t)
	return z
}

// normal returns the unit normal to the right, which is out of the domain.
func (a arc) normal(t float64) complex128 {
	_, v, _ := a.jet(t)
	return v * complex(0, -1/plane.Abs(v))
}

// part returns the arc between two parameters.
func (a arc) part(from, to float64) arc {
	b, scale := slices.Clone(a), 1.0
	for k := range b {
		for j := len(b) - 2; j >= k; j-- {
			b[j] += plane.Scale((from+to)/2, b[j+1])
		}
		b[k] = plane.Scale(scale, b[k])
		scale *= (to - from) / 2
	}
	return b
}

// mild reports whether z′ stays close to z′(0) for complex |t| ≤ 2½, so that z(t) = x
// has just one root there, and Newton's method finds it.
func (a arc) mild() bool {
	change, power := 0.0, 1.0
	for k := 2; k < len(a); k++ {
		power *= 2.5
		change += float64(k) * power * plane.Abs(a[k])
	}
	return change < 0.6*plane.Abs(a[1])
}

// reach bounds the distance from z(0) to the rest of a mild arc.
func (a arc) reach() float64 { return 1.125 * plane.Abs(a[1]) }

// preimage returns the complex t near the panel at which z(t) = x.
func (a arc) preimage(x complex128) complex128 {
	t := (x - a[0]) * plane.Inverse(a[1])
	for i := 0; i < 30 && len(a) > 2; i++ {
		var z, v complex128
		for _, c := range slices.Backward(a[1:]) {
			z, v = z*t+c, v*t+z
		}
		step := (z*t + (a[0] - x)) * plane.Inverse(v*t+z)
		if t -= step; plane.Square(step) < 1e-20 {
			break
		}
	}
	return t
}

// A panel is an arc that carries a single layer. The unknowns are the charges at its
// nodes, each the density there times the Gauss weight.
type panel struct {
	arc
	loop, side int
	nodes      [order]complex128
	ends       [2]complex128 // outward directions at the ends, which halve the angle at a corner
}

// An influence holds the potential and its gradient at one point, for a unit charge at
// each node of a panel.
type influence struct {
	values    [order]float64
	gradients [order]complex128
}

// influence fills in the parts that are asked for, at any x off the panel.
func (p *panel) influence(dst *influence, x complex128, values, gradients bool) {
	if plane.Square(x-p.arc[0]) < 4*plane.Square(p.arc[1]) {
		p.nearInfluence(dst, p.preimage(x))
		return
	}
	for j, y := range &p.nodes {
		if values {
			dst.values[j] = fundamental(x - y)
		}
		if gradients {
			dst.gradients[j] = fundamentalGradient(x - y)
		}
	}
}

// nearInfluence is influence at the point z(s). For a real s on the panel it gives the
// limit from inside the domain, jump and all.
//
// In z(t) − z(s) = (t − s)·g(t) the factor g is smooth and has no zero nearby, and the
// integrals of Legendre polynomials against ln|t − s| and 1/(t − s) have closed forms.
func (p *panel) nearInfluence(dst *influence, s complex128) {
	var cauchy [order + 1]complex128
	var logs [order]float64
	right, left := math.Log(plane.Square(1-s))/2, math.Log(plane.Square(1+s))/2
	cauchy[0] = complex(right-left, math.Atan2(2*imag(s), plane.Dot(s-1, s+1)))
	cauchy[1] = 2 + s*cauchy[0]
	logs[0] = right + left - real(cauchy[1])
	for n := 1; n < order; n++ {
		m := float64(n)
		cauchy[n+1] = plane.Scale((2*m+1)/(m+1), s*cauchy[n]) - plane.Scale(m/(m+1), cauchy[n-1])
		logs[n] = real(cauchy[n-1]-cauchy[n+1]) / (2*m + 1)
	}
	rule := gauss()
	for j, t := range &rule.nodes {
		var quotient, g, pole complex128
		for _, c := range slices.Backward(p.arc[1:]) {
			quotient = quotient*s + c
			g = plane.Scale(t, g) + quotient
		}
		log := 0.0
		for n, mode := range &rule.modes[j] {
			log += mode * logs[n]
			pole += plane.Scale(mode, cauchy[n])
		}
		dst.values[j] = fundamental(g) - log/(2*math.Pi)
		dst.gradients[j] = plane.Scale(1/(2*math.Pi), cmplx.Conj(pole*plane.Inverse(g)))
	}
}

// nearest returns the point of the panel that is nearest to x, and the outward direction there.
func (p *panel) nearest(x complex128) (foot, outward complex128) {
	t := min(max(real((x-p.arc[0])*plane.Inverse(p.arc[1])), -1), 1)
	if len(p.arc) > 2 {
		t = plane.Foot(x, t, -1, 1, p.jet)
	}
	switch {
	case t < -1+1e-12:
		return p.at(-1), p.ends[0]
	case t > 1-1e-12:
		return p.at(1), p.ends[1]
	}
	return p.at(t), p.normal(t)
}
