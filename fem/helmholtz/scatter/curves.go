package scatter

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"github.com/chaoscale/chaoscale/fem/bem/curve"
	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/internal/fft"
	"github.com/chaoscale/chaoscale/internal/parallel"
)

// maxRefined bounds the nodes on which the field near a curve is integrated.
const maxRefined = 1 << 21

// A loop is a curve with its nodes, which start at first among those of the boundary.
type loop struct {
	*curve.Closed
	nodes   []curve.Node
	first   int
	spacing float64 // the greatest
}

type loops []loop

// FromCurves returns the plane obstacle bounded by smooth curves that neither touch nor
// enclose one another. A curve gets more nodes than opts.Points asks if its bends or narrow
// gaps need them. The error falls faster than any power of their number.
func FromCurves(ctx context.Context, k float64, curves []*curve.Closed, opts Options) (*Obstacle, error) {
	opts, err := opts.complete(k, 1e-6)
	if err != nil {
		return nil, err
	}
	if opts.Points < opts.MinPoints {
		return nil, fmt.Errorf("scatter: %w", &helmholtz.ResolutionError{Points: opts.Points, Needed: opts.MinPoints, Size: 2 * math.Pi / k / opts.Points})
	}
	if err := checkCurves(ctx, curves); err != nil {
		return nil, err
	}
	l, err := resolve(ctx, k, curves, opts)
	if err != nil {
		return nil, err
	}
	o, err := newObstacle(ctx, 2, k, l, l.rule(1), opts)
	if err != nil {
		return nil, err
	}
	if o.correction, err = l.correction(ctx, o); err != nil {
		return nil, err
	}
	return o, nil
}

func checkCurves(ctx context.Context, curves []*curve.Closed) error {
	if len(curves) == 0 || slices.Contains(curves, nil) {
		return errors.New("scatter: a curve is missing")
	}
	for i, c := range curves {
		if at, found := c.Crossing(); found {
			return fmt.Errorf("scatter: curve %d crosses or touches itself at %.4g", i, at)
		}
		center, radius := c.Disk()
		for j, other := range curves {
			if err := ctx.Err(); err != nil {
				return err
			}
			if i == j || beyondDisk(other, center) > 1.01*radius {
				continue
			}
			if at, found := c.Leaves(other.Distance); found {
				return fmt.Errorf("scatter: curve %d touches or enters curve %d at %.4g", i, j, at)
			}
		}
	}
	return nil
}

// beyondDisk is a cheap lower bound on the distance from z to a curve.
func beyondDisk(c *curve.Closed, z complex128) float64 {
	center, radius := c.Disk()
	return cmplx.Abs(z-center) - radius
}

// clearance is how many spacings from a singularity the trapezoidal rule needs. Its error
// is exp(−2π·clearance), times a factor that grows with the oscillation of the integrand.
func clearance(tolerance float64) float64 { return -1.3 * math.Log(tolerance) / (2 * math.Pi) }

// resolve chooses the nodes, for the wavelength, the bends and the gaps.
func resolve(ctx context.Context, k float64, curves []*curve.Closed, opts Options) (loops, error) {
	l, counts, room := make(loops, len(curves)), make([]float64, len(curves)), clearance(opts.Tolerance)
	for i, c := range curves {
		counts[i] = 8 * room
		for _, node := range c.Nodes(fft.FastLen(max(64, 16*c.Degree())), 0) {
			counts[i] = max(counts[i], node.Speed()*max(opts.Points*k/(2*math.Pi), 3*room*math.Abs(node.Curvature())))
		}
		counts[i] = max(counts[i], 4*float64(c.Degree()))
	}
	for {
		total := 0.0
		for i, c := range curves {
			if err := checkNodes(total + counts[i]); err != nil {
				return nil, err
			}
			l[i] = loop{Closed: c, nodes: c.Nodes(fft.FastLen(int(math.Ceil(counts[i]))), 0), first: int(total)}
			for _, node := range l[i].nodes {
				l[i].spacing = max(l[i].spacing, node.Speed()/float64(len(l[i].nodes)))
			}
			total += float64(len(l[i].nodes))
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		near, done := newFinder(2, l.rule(1).points), true
		for i := range l {
			if l[i].crowded(near, 2*room) {
				counts[i], done = 1.5*counts[i], false
			}
		}
		if done {
			return l, nil
		}
	}
}

// crowded reports whether another curve, or a distant part of this one, comes within
// room spacings of a node.
func (c *loop) crowded(near *finder, room float64) (found bool) {
	n := len(c.nodes)
	for j, node := range c.nodes {
		spacing := node.Speed() / float64(n)
		near.within([]float64{real(node.Point), imag(node.Point)}, room*spacing, func(i int, _ float64) {
			steps := (i - c.first - j + n) % n
			found = found || i < c.first || i >= c.first+n || float64(min(steps, n-steps)) > 2*room
		})
		if found {
			break
		}
	}
	return found
}

// rule returns the trapezoidal rule on some times as many nodes.
func (l loops) rule(times int) (r rule) {
	for _, c := range l {
		nodes := c.nodes
		if times > 1 {
			nodes = c.Nodes(times*len(nodes), 0)
		}
		for _, node := range nodes {
			n := node.Normal()
			r.points, r.normals = append(r.points, real(node.Point), imag(node.Point)), append(r.normals, real(n), imag(n))
			r.weights = append(r.weights, node.Speed()/float64(len(nodes)))
		}
	}
	return r
}

func (c *loop) series(density []complex128) curve.Series {
	return curve.Interpolate(density[c.first:][:len(c.nodes)])
}

// checkDensity looks at the highest frequencies. The error of the field is about the
// square of their share.
func (l loops) checkDensity(density []complex128, tolerance float64) error {
	var whole, tail float64
	for _, c := range l {
		s := c.series(density)
		whole, tail = max(whole, s.Above(-1)), max(tail, s.Above(2*len(c.nodes)/5))
	}
	if tail > math.Sqrt(tolerance)/4*whole {
		return fmt.Errorf("%w: %.2g of it is in the highest frequencies", ErrUnresolved, tail/whole)
	}
	return nil
}

func (l loops) outside(x []float64) bool { return l.gap(x, 1) > 0 }

// gap returns the least distance to a curve in that curve's spacings, up to enough. It is
// not positive inside.
func (l loops) gap(x []float64, enough float64) float64 {
	z := complex(x[0], x[1])
	for _, c := range l {
		if beyondDisk(c.Closed, z) < enough*c.spacing {
			enough = min(enough, c.Distance(z)/c.spacing)
		}
		if enough <= 0 {
			break
		}
	}
	return enough
}

// field groups the points by how many times the nodes must be doubled for them.
func (l loops) field(ctx context.Context, o *Obstacle, density []complex128, points []float64) ([]complex128, error) {
	doublings, room := make([]int, len(points)/2), 1.5*clearance(o.opts.Tolerance)
	err := parallel.For(ctx, o.opts.Workers, len(doublings), func(_, i int) error {
		gap := l.gap(points[2*i:], room)
		if !(gap > 0) {
			return o.pointError(points, i, notOutside)
		}
		d := math.Ceil(math.Log2(room / gap))
		if d > 2 && math.Exp2(d)*float64(len(density)) > maxRefined {
			return o.pointError(points, i, "is too near the boundary")
		}
		doublings[i] = int(d)
		return nil
	})
	if err != nil {
		return nil, err
	}
	u := make([]complex128, len(doublings))
	for d := range slices.Max(doublings) + 1 {
		var which []int
		var targets []float64
		for i := range doublings {
			if doublings[i] == d {
				which, targets = append(which, i), append(targets, points[2*i:][:2]...)
			}
		}
		if which == nil {
			continue
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		layer, err := o.layer(ctx, l.rule(1<<d), targets)
		if err != nil {
			return nil, err
		}
		var fine []complex128
		for _, c := range l {
			fine = append(fine, c.series(density).Sample(len(c.nodes)<<d, 0)...)
		}
		values := make([]complex128, len(which))
		layer.Apply(values, fine)
		for j, i := range which {
			u[i] = values[j]
		}
	}
	return u, nil
}
