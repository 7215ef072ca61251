package scatter

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/chaoscale/chaoscale/quadrature"
)

func vec(x []float64) r3.Vec { return r3.Vec{X: x[0], Y: x[1], Z: x[2]} }

// size returns the longest edge.
func size(t r3.Triangle) float64 {
	return math.Sqrt(max(r3.Norm2(r3.Sub(t[0], t[1])), r3.Norm2(r3.Sub(t[1], t[2])), r3.Norm2(r3.Sub(t[2], t[0]))))
}

// solidAngle returns the angle that t subtends at x, positive behind it, by the formula of
// Van Oosterom and Strackee. It also reports whether x lies on t, to rounding.
func solidAngle(t r3.Triangle, x r3.Vec) (angle float64, on bool) {
	a, b, c := r3.Sub(t[0], x), r3.Sub(t[1], x), r3.Sub(t[2], x)
	la, lb, lc := math.Sqrt(r3.Norm2(a)), math.Sqrt(r3.Norm2(b)), math.Sqrt(r3.Norm2(c))
	sin, cos := r3.Dot(a, r3.Cross(b, c)), la*lb*lc+r3.Dot(a, b)*lc+r3.Dot(b, c)*la+r3.Dot(c, a)*lb
	noise := 1e-12 * la * lb * lc
	return 2 * math.Atan2(sin, cos), math.Abs(sin) <= noise && cos <= noise
}

// An integrator integrates the kernel ∂G/∂n − iηG over flat triangles.
type integrator struct {
	k, coupling float64
	area, line  quadrature.Rule
}

func newIntegrator(o *Obstacle) (g integrator, err error) {
	g.k, g.coupling = o.k, o.coupling
	if g.area, err = quadrature.Triangle(4); err != nil {
		return g, err
	}
	g.line, err = quadrature.Interval(23)
	return g, err
}

// kernel is that of a source with a normal, seen from d away.
func (g *integrator) kernel(d, normal r3.Vec) complex128 {
	r := math.Sqrt(r3.Norm2(d))
	cos := r3.Dot(normal, d) / r
	return cmplx.Rect(1/(4*math.Pi*r), g.k*r) * complex(cos/r, -g.k*cos-g.coupling)
}

// near integrates over t from a point off it, bisecting the parts that lie close.
func (g *integrator) near(t r3.Triangle, normal, x r3.Vec, splits int) (sum complex128) {
	if longest := size(t); splits > 0 && r3.Norm2(r3.Sub(x, t.Centroid())) < longest*longest {
		for range 2 { // until the longest edge is the first
			if r3.Norm2(r3.Sub(t[0], t[1])) < 0.99*longest*longest {
				t = r3.Triangle{t[1], t[2], t[0]}
			}
		}
		middle := r3.Scale(0.5, r3.Add(t[0], t[1]))
		return g.near(r3.Triangle{t[0], middle, t[2]}, normal, x, splits-1) + g.near(r3.Triangle{middle, t[1], t[2]}, normal, x, splits-1)
	}
	d, u, v := r3.Sub(x, t[0]), r3.Sub(t[1], t[0]), r3.Sub(t[2], t[0])
	for q, w := range g.area.Weights {
		at := g.area.Node(q)
		sum += complex(w, 0) * g.kernel(r3.Sub(d, r3.Add(r3.Scale(at[0], u), r3.Scale(at[1], v))), normal)
	}
	return sum * complex(r3.Norm(r3.Cross(u, v)), 0)
}

// own integrates over t from its centroid, where the double layer vanishes. In polar
// coordinates the radial integral of 4πG is (exp(ikR) − 1)/(ik). Along an edge at the
// distance p, R = p·cosh u and dθ = du/cosh u.
func (g *integrator) own(t r3.Triangle) (sum complex128) {
	for e := range 3 {
		a, b := r3.Sub(t[e], t.Centroid()), r3.Sub(t[(e+1)%3], t.Centroid())
		along := r3.Unit(r3.Sub(b, a))
		p := r3.Norm(r3.Cross(a, along))
		from, to := math.Asinh(r3.Dot(a, along)/p), math.Asinh(r3.Dot(b, along)/p)
		for q, w := range g.line.Weights {
			half := g.k * p * math.Cosh(from+(to-from)*g.line.Nodes[q]) / 2
			sum += cmplx.Rect(w*(to-from)*p*math.Sin(half)/half, half)
		}
	}
	return sum * complex(0, -g.coupling/(4*math.Pi))
}
