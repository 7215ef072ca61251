package bem

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem/bem/internal/plane"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

// A Domain is the numerical kernel of any bounded domain. Its regular part is a single
// layer on the fixed boundary, plus a constant. The matrix of that layer is factored
// once, and serves any number of holes and sources. A Domain is safe for concurrent use.
//
// The kernel obeys the conditions of the sides with zero data. Their data belong to the
// background.
type Domain struct {
	*outline
	nodes    int // as asked for
	layer    layer
	stations []station
	factors  *dense.LU
	unforced Field // the background without a source; nil if the sides have zero data
}

// DomainOptions adjusts a [Domain].
type DomainOptions struct {
	// Nodes is about the number of nodes that are spread evenly over the boundary, ten
	// to a panel. The default is 256. Bends get more, and so do corners and changes of
	// condition, towards which the panels shrink the further, the greater Nodes is.
	Nodes int
}

// NewDomain returns the kernel of the region inside the first loop and outside the
// others. Some side must have a Dirichlet condition, or a Robin condition with α > 0,
// or there is no Green's function. A faulty side gives a [*BoundaryError].
func NewDomain(ctx context.Context, loops []Loop, opts DomainOptions) (*Domain, error) {
	o, err := newOutline(loops)
	if err != nil {
		return nil, err
	}
	return o.discretize(ctx, cmp.Or(opts.Nodes, 256))
}

// Refine returns the same domain with [DomainOptions.Nodes] multiplied by factor.
func (d *Domain) Refine(ctx context.Context, factor int) (*Domain, error) {
	if factor < 1 {
		return nil, fmt.Errorf("bem: cannot refine by a factor of %d", factor)
	}
	if err := cmp.Or(checkKernel(d), checkSize("boundary", float64(factor))); err != nil {
		return nil, err
	}
	return d.discretize(ctx, d.nodes*factor)
}

func (o *outline) discretize(ctx context.Context, nodes int) (*Domain, error) {
	if nodes < 1 {
		return nil, fmt.Errorf("bem: %d nodes on the boundary", nodes)
	}
	if err := checkSize("boundary", float64(nodes)); err != nil {
		return nil, err
	}
	panels, err := o.mesh(nodes)
	if err != nil {
		return nil, err
	}
	d := &Domain{outline: o, nodes: nodes, layer: panels}
	for _, p := range panels {
		for j, t := range gauss().nodes {
			z, v, _ := p.jet(t)
			s, err := o.loops[p.loop][p.side].Condition.station(z, p.normal(t), gauss().weights[j]*plane.Abs(v))
			if err != nil {
				return nil, &BoundaryError{p.loop, p.side, err.Error()}
			}
			d.stations = append(d.stations, s)
		}
	}
	if !anchored(d.stations) {
		return nil, errors.New("bem: a domain with Neumann sides alone has no Green's function")
	}
	a := mat.NewDense(d.layer.unknowns(), d.layer.unknowns(), nil)
	if err := d.assemble(ctx, a); err != nil {
		return nil, err
	}
	if d.factors, err = dense.FactorLU(ctx, a); err != nil {
		return nil, fmt.Errorf("bem: the fixed boundary: %w", err)
	}
	if slices.ContainsFunc(d.stations, func(s station) bool { return s.g != 0 }) {
		if d.unforced, err = d.Background(ctx, Source{}); err != nil {
			return nil, err
		}
	}
	return d, nil
}

// anchored reports whether the conditions fix the level of u.
func anchored(stations []station) bool {
	return slices.ContainsFunc(stations, func(s station) bool { return s.value != 0 })
}

// assemble sets a to the matrix of the layer. Its last row sums the charges: with those
// of the sources they must come to 0, which pays for the constant and keeps the matrix
// regular for a boundary of capacity 1.
func (d *Domain) assemble(ctx context.Context, a *mat.Dense) error {
	last := a.RawRowView(len(d.stations))
	for i := range d.stations {
		if err := ctx.Err(); err != nil {
			return err
		}
		d.layer.row(a.RawRowView(i), &d.stations[i], i)
		last[i] = 1
	}
	return nil
}

// couple sets b to the effect of unit charges at the sources on the rows of the layer.
func (d *Domain) couple(b *mat.Dense, sources []complex128) {
	for i := range d.stations {
		d.stations[i].fromCharges(b.RawRowView(i), sources)
	}
	for k := range sources {
		b.Set(len(d.stations), k, 1)
	}
}

func (d *Domain) valid() bool { return d != nil && d.factors != nil }

// Len returns the number of nodes on the boundary.
func (d *Domain) Len() int { return len(d.stations) }

// Regular implements [Kernel], for the price of one solve with the factors. It is accurate
// for any x, and for y at least half a panel from the boundary.
func (d *Domain) Regular(x, y complex128) (float64, complex128) {
	charges := make([]float64, d.layer.unknowns())
	d.couple(mat.NewDense(len(charges), 1, charges), []complex128{y})
	if d.factors.SolveVec(charges, charges) != nil {
		return math.NaN(), 0 // y is on the boundary
	}
	psi, gradient := d.layer.at(charges, d.inward(x), true)
	return -psi, -gradient
}

// Clearance implements [Kernel].
func (d *Domain) Clearance(x complex128) float64 {
	foot, outward := d.layer.nearest(x)
	return math.Copysign(plane.Abs(x-foot), plane.Dot(foot-x, outward))
}

// inward moves a point on the boundary just inside, where the gradient has one value.
func (d *Domain) inward(x complex128) complex128 {
	margin := 1e-11 * max(d.size, plane.Abs(x))
	if foot, outward := d.layer.nearest(x); plane.Dot(foot-x, outward) <= 0 || plane.Abs(x-foot) < margin {
		return foot - plane.Scale(margin, outward)
	}
	return x
}

// A layer is a single layer on panels, plus a constant. Its unknowns are the charges of
// one panel after another, and then the constant.
type layer []panel

func (l layer) unknowns() int { return order*len(l) + 1 }

// row sets dst to the effect of each unknown on a condition, which is imposed at the
// given node of the layer, or off the layer if that is negative.
func (l layer) row(dst []float64, s *station, node int) {
	var in influence
	for k := range l {
		if node >= 0 && node/order == k {
			l[k].nearInfluence(&in, complex(gauss().nodes[node%order], 0))
		} else {
			l[k].influence(&in, s.x, s.value != 0, s.flux != 0)
		}
		for j := range order {
			dst[order*k+j] = s.apply(in.values[j], in.gradients[j])
		}
	}
	dst[order*len(l)] = s.value
}

// at returns the potential at x and, if asked, its gradient.
func (l layer) at(unknowns []float64, x complex128, slope bool) (u float64, gradient complex128) {
	var in influence
	for k := range l {
		l[k].influence(&in, x, true, slope)
		for j, q := range unknowns[order*k:][:order] {
			u += q * in.values[j]
			gradient += plane.Scale(q, in.gradients[j])
		}
	}
	return u + unknowns[order*len(l)], gradient
}

// nearest returns the point of the boundary that is nearest to x, and the outward
// direction there.
func (l layer) nearest(x complex128) (foot, outward complex128) {
	bound := math.Inf(1)
	for k := range l {
		bound = min(bound, plane.Square(x-l[k].arc[0]))
	}
	bound = math.Sqrt(bound)
	least := math.Inf(1)
	for k := range l {
		if plane.Abs(x-l[k].arc[0])-l[k].reach() > min(bound, least) {
			continue
		}
		if z, direction := l[k].nearest(x); !(plane.Abs(x-z) >= least) {
			least, foot, outward = plane.Abs(x-z), z, direction
		}
	}
	return foot, outward
}

// resolves reports whether a source at y is at least half a panel from every panel.
func (l layer) resolves(y complex128) bool {
	for k := range l {
		if p := &l[k]; plane.Abs(y-p.arc[0]) < 2*p.reach() {
			if foot, _ := p.nearest(y); plane.Abs(y-foot) < plane.Abs(p.arc[1]) {
				return false
			}
		}
	}
	return true
}
