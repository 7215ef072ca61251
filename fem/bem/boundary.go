package bem

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"github.com/chaoscale/chaoscale/fem/bem/internal/plane"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// A Side is a smooth part of a fixed boundary, with one condition.
type Side struct {
	// Path gives its points for t from 0 to 1, at a speed that is never 0.
	Path      func(t float64) complex128
	Condition Condition
}

// A Loop is a closed chain of sides in either direction, each starting where the last
// ends. A smooth closed curve is a loop of one side.
type Loop []Side

// Polygon returns the loop whose side i runs from vertex i to the next. It takes one
// condition for each side or one for all, and panics on any other number.
func Polygon(vertices []complex128, conditions ...Condition) Loop {
	if len(conditions) != 1 && len(conditions) != len(vertices) {
		panic(fmt.Sprintf("bem: %d conditions for %d sides", len(conditions), len(vertices)))
	}
	loop := make(Loop, len(vertices))
	for i, from := range vertices {
		to := vertices[(i+1)%len(vertices)]
		loop[i] = Side{func(t float64) complex128 { return plane.Scale(1-t, from) + plane.Scale(t, to) }, conditions[i%len(conditions)]}
	}
	return loop
}

// An outline is a checked boundary, cut into the fewest arcs that describe it.
type outline struct {
	loops  []Loop
	chains [][]panel  // of each loop, with the domain on their left
	low    complex128 // the corners of a box that holds it
	high   complex128
	size   float64 // the diagonal of the box
	length float64
}

func newOutline(loops []Loop) (*outline, error) {
	if len(loops) == 0 {
		return nil, fmt.Errorf("bem: the domain has no boundary")
	}
	o := &outline{chains: make([][]panel, len(loops))}
	arcs := 0
	for l, loop := range loops {
		o.loops = append(o.loops, slices.Clone(loop))
		if err := o.trace(l, &arcs); err != nil {
			return nil, err
		}
	}
	o.low, o.high = o.chains[0][0].arc[0], o.chains[0][0].arc[0]
	for _, p := range o.chains[0] {
		// The extremes of an arc are at its ends, or nearest to a far point along an axis.
		for _, far := range []complex128{1, -1, 1i, -1i} {
			z, _ := p.nearest(p.arc[0] + plane.Scale(1e8*p.reach(), far))
			for _, z := range []complex128{z, p.at(-1), p.at(1)} {
				o.low = complex(min(real(o.low), real(z)), min(imag(o.low), imag(z)))
				o.high = complex(max(real(o.high), real(z)), max(imag(o.high), imag(z)))
			}
		}
	}
	o.size = plane.Abs(o.high - o.low)
	if err := o.checkCrossings(); err != nil {
		return nil, err
	}
	return o, o.checkNesting()
}

// trace cuts loop l into mild arcs, which it counts, and gives it its direction.
func (o *outline) trace(l int, arcs *int) error {
	loop := o.loops[l]
	if len(loop) == 0 {
		return &BoundaryError{l, 0, "the loop is empty"}
	}
	extent, far := 0.0, 0.0
	for s, side := range loop {
		if side.Path == nil {
			return &BoundaryError{l, s, "it has no path"}
		}
		for j := range 8 {
			z := side.Path(float64(j) / 7)
			if !scalar.IsFinite(z) {
				return &BoundaryError{l, s, fmt.Sprintf("it has the point %g", z)}
			}
			extent, far = max(extent, cmplx.Abs(z-loop[0].Path(0))), max(far, cmplx.Abs(z))
		}
	}
	if !isLength(extent) || extent < 1e-6*far {
		return &BoundaryError{l, 0, fmt.Sprintf("a loop of size %g at %g from the origin is beyond floating point", extent, far)}
	}
	noise := 2e-15 * far
	var chain []panel
	var cut func(s int, from, to float64) error
	cut = func(s int, from, to float64) error {
		path := loop[s].Path
		a := fitArc(path, from, to, noise)
		misses := func(t float64) bool {
			return !(plane.Abs(a.at(t)-path(from+(to-from)*(t+1)/2)) <= 1e-12*extent+10*noise)
		}
		if a.mild() && !slices.ContainsFunc(gauss().nodes[:], misses) {
			chain = append(chain, panel{arc: a, loop: l, side: s})
			*arcs++
			return checkSize("boundary", float64(order**arcs))
		}
		if to-from < 1e-6 {
			return &BoundaryError{l, s, fmt.Sprintf("it stops or is not smooth near t = %.4g", from)}
		}
		if err := cut(s, from, (from+to)/2); err != nil {
			return err
		}
		return cut(s, (from+to)/2, to)
	}
	for s, side := range loop {
		if end, next := side.Path(1), loop[(s+1)%len(loop)].Path(0); plane.Abs(end-next) > 1e-12*extent+10*noise {
			return &BoundaryError{l, s, fmt.Sprintf("it ends at %v, but the next starts at %v", end, next)}
		}
		if err := cut(s, 0, 1); err != nil {
			return err
		}
	}
	area := 0.0
	for _, p := range chain {
		for j, t := range gauss().nodes {
			z, v, _ := p.jet(t)
			area += gauss().weights[j] * plane.Cross(z-chain[0].arc[0], v)
			o.length += gauss().weights[j] * plane.Abs(v)
		}
	}
	if (area > 0) != (l == 0) {
		slices.Reverse(chain)
		for i := range chain {
			chain[i].arc = chain[i].part(1, -1)
		}
	}
	o.chains[l] = chain
	return nil
}

// chords returns the vertices of a polyline that follows an arc.
func (a arc) chords() []complex128 {
	n := 1
	if len(a) > 2 {
		n = 16
	}
	points := make([]complex128, n+1)
	for j := range points {
		points[j] = a.at(2*float64(j)/float64(n) - 1)
	}
	return points
}

func (o *outline) checkCrossings() error {
	all, touching := slices.Concat(o.chains...), 1e-9*o.size
	for i, p := range all {
		for _, q := range all[:i] {
			if plane.Abs(p.arc[0]-q.arc[0]) > p.reach()+q.reach() {
				continue
			}
			// Neighbours share an end, so they are compared a little short of it.
			a, b := p.arc, q.arc
			if chain := o.chains[p.loop]; p.loop == q.loop {
				k := slices.IndexFunc(chain, func(r panel) bool { return &r.arc[0] == &p.arc[0] })
				if &chain[(k+1)%len(chain)].arc[0] == &b[0] || &chain[k-1].arc[0] == &b[0] {
					a, b = a.part(-0.99, 0.99), b.part(-0.99, 0.99)
				}
			}
			u, v := a.chords(), b.chords()
			for j := range u[1:] {
				for k := range v[1:] {
					if plane.Gap(u[j], u[j+1], v[k], v[k+1]) <= touching {
						return &BoundaryError{p.loop, p.side, fmt.Sprintf("it touches or crosses side %d of loop %d", q.side, q.loop)}
					}
				}
			}
		}
	}
	return nil
}

// checkNesting makes sure that the first loop alone surrounds each of the others.
func (o *outline) checkNesting() error {
	for m, chain := range o.chains {
		var points []complex128
		for _, p := range chain {
			points = append(points, p.chords()...)
		}
		for l := 1; l < len(o.chains); l++ {
			x, angle := o.chains[l][0].arc[0], 0.0
			for j, z := range points {
				angle += cmplx.Phase((points[(j+1)%len(points)] - x) * cmplx.Conj(z-x))
			}
			switch inside := math.Abs(angle) > math.Pi; {
			case m == 0 && !inside:
				return &BoundaryError{l, 0, "it lies outside loop 0"}
			case m != 0 && m != l && inside:
				return &BoundaryError{l, 0, fmt.Sprintf("it lies inside loop %d", m)}
			}
		}
	}
	return nil
}

// grading is the ratio of the lengths of neighbouring panels at a corner.
const grading = 3

// depth returns how often the panels that meet between p and q are cut towards that
// point, for a boundary of the given number of nodes.
//
// The density there is like r^(λ−1), for the least exponent λ of the wedges inside and
// outside, and what the last panel misses is like its length to the power λ or better.
// The target falls as the nodes grow, so that one number refines everything.
func (o *outline) depth(p, q *panel, nodes int) int {
	turn := cmplx.Phase(q.normal(-1) * cmplx.Conj(p.normal(1)))
	before, after := o.loops[p.loop][p.side].Condition, o.loops[q.loop][q.side].Condition
	exponent := math.Pi / (math.Pi + math.Abs(turn))
	if before.dirichlet != after.dirichlet {
		exponent = min(exponent, math.Pi/(2*(math.Pi-turn)))
	}
	strength := 3 * (1 - exponent)
	switch {
	case p.side == q.side && math.Abs(turn) < 1e-6:
		return 0
	case !before.dirichlet || !after.dirichlet:
		strength = max(strength, 0.01) // the data may jump
	case jumps(p, q, before.g, after.g):
		strength, exponent = 1, 1
	default: // a continuous u has errors of twice the order
		strength, exponent = max(strength*strength, 1e-4), 2*exponent
	}
	target := 0.1 * math.Pow(64/float64(nodes), 4)
	return int(max(0, math.Ceil(math.Log(strength/target)/(exponent*math.Log(grading)))))
}

// jumps reports whether the data f on p and g on q differ where they meet.
func jumps(p, q *panel, f, g Data) bool {
	const end = 1 - 1e-9
	on := func(p *panel, data Data, t float64) float64 { return data.at(p.at(t), p.normal(t)) }
	a, b := on(p, f, end), on(q, g, -end)
	return math.Abs(a-b) > 1e-4*(math.Abs(a-on(p, f, 0))+math.Abs(b-on(q, g, 0)))+1e-14*math.Abs(a)
}

// mesh returns panels with about the given number of nodes at even spacing, and more at
// the corners.
func (o *outline) mesh(nodes int) ([]panel, error) {
	var panels []panel
	for _, chain := range o.chains {
		first := len(panels)
		for i := range chain {
			p := &chain[i]
			before := o.depth(&chain[(i+len(chain)-1)%len(chain)], p, nodes)
			after := o.depth(p, &chain[(i+1)%len(chain)], nodes)
			pieces := math.Ceil(2*plane.Abs(p.arc[1])/o.length*float64(nodes)/order - 1e-9)
			if before > 0 && after > 0 {
				pieces = max(pieces, 2)
			}
			pieces = max(pieces, 1)
			breaks := []float64{-1, 1}
			for k := 1.0; k < pieces; k++ {
				breaks = append(breaks, 2*k/pieces-1)
			}
			// Shorter panels than this would be blurred by the rounding of their nodes.
			shortest := 1e-11 * max(o.size, plane.Abs(p.arc[0])) / plane.Abs(p.arc[1])
			for k, step := 0, 2/pieces/grading; k < max(before, after) && step > shortest; k, step = k+1, step/grading {
				if k < before {
					breaks = append(breaks, step-1)
				}
				if k < after {
					breaks = append(breaks, 1-step)
				}
			}
			slices.Sort(breaks)
			for k := range breaks[1:] {
				panels = append(panels, panel{arc: p.part(breaks[k], breaks[k+1]), loop: p.loop, side: p.side})
			}
			if err := checkSize("boundary", float64(order*len(panels))); err != nil {
				return nil, err
			}
		}
		loop := panels[first:]
		for i := range loop {
			p, next := &loop[i], &loop[(i+1)%len(loop)]
			outward := p.normal(1) + next.normal(-1)
			p.ends[1] = plane.Scale(1/plane.Abs(outward), outward)
			next.ends[0] = p.ends[1]
			for j, t := range gauss().nodes {
				p.nodes[j] = p.at(t)
			}
		}
	}
	return panels, nil
}
