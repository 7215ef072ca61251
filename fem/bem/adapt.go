package bem

import (
	"context"
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/fem/bem/internal/plane"
)

// The fewest and the most nodes that [adapt] gives a hole.
const (
	firstNodes = 32
	lastNodes  = MaxNodes / 4
)

// adapt starts from the nodes that the geometry needs, and doubles those of each hole whose
// density has not decayed to the tolerance, or whose condition fails between the nodes.
func adapt(ctx context.Context, p Problem, tolerance float64, opts Options) (*Solution, error) {
	counts := make([]int, len(p.Holes))
	for i := range counts {
		var err error
		if counts[i], err = p.nodesForGaps(ctx, i, tolerance); err != nil {
			return nil, err
		}
	}
	for {
		s, err := solve(ctx, p, counts, opts)
		if err != nil {
			return nil, err
		}
		largest := 0.0
		for _, h := range s.holes {
			largest = max(largest, h.density.Above(-1))
		}
		settled := true
		for i, h := range s.holes {
			// Where the data cancel, a density is all rounding, and no nodes will smooth it.
			noise := 1e-14 * s.dataSize * float64(counts[i])
			tail := h.density.Above(7 * counts[i] / 16)
			fault := fmt.Sprintf("the tail of its density is %.1e", tail/largest)
			if tail <= max(tolerance*largest, noise) {
				residual, err := s.residual(i)
				if err != nil {
					return nil, fmt.Errorf("bem: hole %d: %w", i, err)
				}
				// The floor is the accuracy of u and its gradient on the curve.
				if residual <= max(tolerance, 1e-9)*(largest+s.dataSize) {
					continue
				}
				fault = fmt.Sprintf("its condition is missed by %.1e between them", residual)
			}
			if counts[i] == lastNodes {
				return nil, &ResolutionError{i, fmt.Sprintf("with %d nodes %s; raise Tolerance or set Nodes", counts[i], fault)}
			}
			counts[i], settled = 2*counts[i], false
		}
		if settled {
			return s, nil
		}
	}
}

// residual returns the most by which the condition of a hole is missed at some points off
// every grid. On the nodes a high frequency passes for a low one, and leaves no tail.
func (s *Solution) residual(i int) (float64, error) {
	const probes = 13
	hole, worst := s.problem.Holes[i], 0.0
	for _, node := range hole.Curve.Nodes(probes, 1/math.Phi) {
		st, err := hole.Condition.station(node.Point, -node.Normal(), node.Speed()/float64(len(s.holes[i].charges)))
		var u float64
		var gradient complex128
		if err == nil && st.value != 0 {
			u, err = s.At(st.x)
		}
		if err == nil && st.flux != 0 {
			gradient, err = s.Gradient(st.x)
		}
		if err != nil {
			return 0, err
		}
		worst = max(worst, math.Abs(st.apply(u, gradient)-st.g))
	}
	return worst, nil
}

// nodesForGaps returns the nodes with which hole i meets the tolerance in its quadrature.
// At a distance d the trapezoidal rule errs by exp(−2πd/step). That error can be smooth,
// so the density need not show it.
func (p Problem) nodesForGaps(ctx context.Context, i int, tolerance float64) (int, error) {
	c, n := p.Holes[i].Curve, firstNodes
	for n < min(2*c.Degree(), lastNodes) { // or a ripple of the curve could go unseen
		n *= 2
	}
	domain, _ := p.Kernel.(*Domain)
	for ; ; n *= 2 {
		nodes, narrow := c.Nodes(n, 0), -1
		for j, node := range nodes {
			if err := ctx.Err(); err != nil {
				return 0, err
			}
			if domain != nil && !domain.layer.resolves(node.Point) {
				return 0, &ResolutionError{i, fmt.Sprintf("at %.4g it is within half a panel of the boundary; refine the domain", node.Point)}
			}
			needed := -math.Log(tolerance) * node.Speed() / (2 * math.Pi * float64(n))
			inner, outer := tangentDisks(nodes, j)
			if min(2*inner, 2*outer, p.Kernel.Clearance(node.Point)) < needed || p.crowds(i, node.Point, needed) {
				narrow = j
				break
			}
		}
		if narrow < 0 {
			return n, nil
		}
		if n == lastNodes {
			return 0, &ResolutionError{i, fmt.Sprintf("the gap or bend at %.4g is too narrow for %d nodes; raise Tolerance or set Nodes", nodes[narrow].Point, n)}
		}
	}
}

// crowds reports whether a hole other than i is within the given distance of x.
func (p Problem) crowds(i int, x complex128, distance float64) bool {
	for j, other := range p.Holes {
		if center, radius := other.Curve.Disk(); j != i && plane.Abs(x-center) < radius+distance && other.Curve.Distance(x) < distance {
			return true
		}
	}
	return false
}
