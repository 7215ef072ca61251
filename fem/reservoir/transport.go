package reservoir

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
)

// Tolerances on the water balance of a node, as shares of its pore volume and
// the volume that passes through it in the step.
const (
	nodeTolerance  = 2e-15
	cycleTolerance = 1e-13
	// boundTolerance is how far rounding in the fluxes may push a saturation past 0 or 1.
	boundTolerance = 1e-9
)

// transport moves the water on a graph by the upwind θ-scheme
//
//	V(S - S_old) + Δt Σ_out |q|(θf(S) + (1-θ)f(S_old)) = Δt·(the water that enters).
//
// The "saturation" of a bore is the share of water in what leaves it.
type transport struct {
	*graph
	fluid Fluid
	theta float64
	// own has the curves of the two ends of each link, or nil for the fluid's. It is
	// nil if there are none.
	own      [][2]Curves
	steepest []float64 // the largest slope of f at each node, if θ < 1
	inlet    []float64 // the share of water in what enters by each link from outside

	dt              float64
	saturation, old []float64
	water, slope    []float64 // of each link: the size of its water flux, and the derivative
	explicit        []float64 // the part of water that the old saturation gives
	through         []float64 // the flux out of each node
}

func newTransport(g *graph, fluid Fluid, theta float64) (*transport, error) {
	nodes, links := len(g.volume), len(g.links)
	t := &transport{
		graph: g, fluid: fluid, theta: theta, inlet: slices.Repeat([]float64{1}, links),
		saturation: make([]float64, nodes), old: make([]float64, nodes), through: make([]float64, nodes),
		water: make([]float64, links), slope: make([]float64, links), explicit: make([]float64, links),
	}
	for _, o := range g.model.openings {
		t.inlet[g.link[o.face]] = o.water
	}
	if err := t.collectCurves(); err != nil {
		return nil, err
	}
	if theta < 1 {
		t.steepest = slices.Repeat([]float64{fluid.steepest(fluid.Curves)}, nodes)
		for l, pair := range t.own {
			for end, v := range [2]int{t.links[l].From, t.links[l].To} {
				if pair[end] != nil {
					t.steepest[v] = max(t.steepest[v], fluid.steepest(pair[end]))
				}
			}
		}
	}
	return t, nil
}

// collectCurves asks the fluid for its directional curves. The graph must be of cells.
func (t *transport) collectCurves() error {
	if t.fluid.Directional == nil && t.fluid.Perforation == nil {
		return nil
	}
	m := t.model
	t.own = make([][2]Curves, len(t.links))
	for face, l := range m.faces.Links() {
		for end, c := range [2]int{l.From, l.To} {
			if c != mixed.Outside && t.fluid.Directional != nil {
				t.own[face][end] = t.fluid.Directional(mesh.Facet{Cell: c, Side: 2*m.faces.Axis(face) + 1 - end})
				if err := checkCurves(t.own[face][end]); err != nil {
					return fmt.Errorf("%w, in cell %d", err, c)
				}
			}
		}
	}
	link := len(m.transmissibility)
	for i, w := range m.drive.Wells {
		for j := 0; j < len(w.Cells) && t.fluid.Perforation != nil; j++ {
			t.own[link+j][1] = t.fluid.Perforation(i, j)
			if err := checkCurves(t.own[link+j][1]); err != nil {
				return fmt.Errorf("%w, in well %d", err, i)
			}
		}
		link += len(w.Cells)
	}
	return nil
}

// setFlux is that of the graph. It returns the longest step that keeps the explicit
// part of the scheme monotone.
func (t *transport) setFlux(flux []float64) (longest float64) {
	t.graph.setFlux(flux)
	longest = math.Inf(1)
	for v, volume := range t.volume {
		t.through[v] = t.total(t.out.of(int32(v)))
		if t.theta < 1 && volume > 0 {
			longest = min(longest, volume/((1-t.theta)*t.through[v]*t.steepest[v]))
		}
	}
	return longest
}

// evaluate sets the water fluxes out of node v for the saturation s, and returns
// their sum and its derivative.
func (t *transport) evaluate(v int32, s float64) (sum, derivative float64) {
	common, commonSlope, theta := s, 1.0, 1.0
	if int(v) < t.blocks {
		common, commonSlope = t.fluid.fraction(t.fluid.Curves, s)
		theta = t.theta
	}
	for _, l := range t.out.of(v) {
		f, slope, q, end := common, commonSlope, theta*t.flux[l], 0
		if t.flux[l] < 0 {
			q, end = -q, 1
		}
		if t.own != nil && t.own[l][end] != nil {
			f, slope = t.fluid.fraction(t.own[l][end], s)
		}
		water := q*f + t.explicit[l]
		t.water[l], t.slope[l] = water, q*slope
		sum, derivative = sum+water, derivative+q*slope
	}
	return sum, derivative
}

func (t *transport) entering(v int32) float64 {
	sum := 0.0
	for _, l := range t.in.of(v) {
		sum += t.water[l]
	}
	return sum
}

// residual evaluates node v at s, and returns its excess of water with the derivative.
func (t *transport) residual(v int32, s, entering float64) (excess, derivative float64) {
	leaving, slope := t.evaluate(v, s)
	return t.volume[v]*(s-t.old[v]) + t.dt*(leaving-entering), t.volume[v] + t.dt*slope
}

func (t *transport) scale(v int32) float64 { return t.volume[v] + t.dt*t.through[v] }

// solveNode finds the saturation of a node from the water that enters it, by
// Newton's method within a shrinking bracket.
func (t *transport) solveNode(v int32) error {
	s, entering, scale := t.saturation[v], t.entering(v), t.scale(v)
	if scale == 0 {
		return nil
	}
	low, high, before := 0.0, 1.0, math.Inf(1)
	for iteration := 0; ; iteration++ {
		excess, derivative := t.residual(v, s, entering)
		size := math.Abs(excess)
		if excess > 0 {
			high = s
		} else {
			low = s
		}
		stuck := high-low <= 2e-16 || iteration == 200
		if size <= nodeTolerance*scale || stuck && (size <= boundTolerance*scale || t.volume[v] == 0 && size >= 0) {
			t.saturation[v] = s
			return nil
		} else if stuck || math.IsNaN(excess) {
			return fmt.Errorf("no saturation within [0, 1] balances the water of cell %d", slices.Index(t.node, int(v)))
		}
		next := min(max(s-excess/derivative, 0), 1)
		if !(next >= low && next <= high) || next == s || size > before/2 {
			next, size = (low+high)/2, math.Inf(1)
		}
		s, before = next, size
	}
}

// step advances the saturation by dt, or leaves it as it was.
func (t *transport) step(ctx context.Context, dt float64) error {
	t.dt = dt
	copy(t.old, t.saturation)
	if theta := t.theta; theta < 1 {
		clear(t.explicit)
		t.theta = 1 - theta
		for v := range int32(t.blocks) {
			t.evaluate(v, t.old[v])
			for _, l := range t.out.of(v) {
				t.explicit[l] = t.water[l]
			}
		}
		t.theta = theta
	}
	for l, q := range t.flux {
		if up, _ := t.direction(int32(l)); up == mixed.Outside || q == 0 {
			t.water[l] = math.Abs(q) * t.inlet[l]
		}
	}
	err := t.eachComponent(func(nodes []int32) error {
		if len(nodes) == 1 {
			return t.solveNode(nodes[0])
		}
		return t.solveCycle(ctx, nodes)
	})
	if err != nil {
		copy(t.saturation, t.old)
	}
	return err
}

// imbalance returns the largest error in the water or the oil of a cell or block in
// the last step, as a share of its scale.
func (t *transport) imbalance() float64 {
	worst := 0.0
	for v := range int32(t.blocks) {
		water, total := 0.0, t.through[v]
		for _, l := range t.out.of(v) {
			water += t.water[l]
		}
		for _, l := range t.in.of(v) {
			water, total = water-t.water[l], total-math.Abs(t.flux[l])
		}
		water = t.volume[v]*(t.saturation[v]-t.old[v]) + t.dt*water
		if size := max(math.Abs(water), math.Abs(t.dt*total-water)); size > worst*t.scale(v) && t.volume[v] > 0 {
			worst = size / t.scale(v)
		}
	}
	return worst
}
