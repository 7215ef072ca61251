// Package bem solves −Δu = f in a plane domain with holes by boundary integrals, after
// Reshniak and Melnikov, "Method of Green's potentials for elliptic PDEs in domains with
// random apertures".
//
// The solution is split as u = u₁ + u₂. The background u₁ solves the problem without
// holes, once. The rest is a single layer on the curves η of the holes,
//
//	u₂(x) = Σ ∫₀¹ G(x, η(t))·μ(t) dt,
//
// whose [Kernel] G is the Green's function of the domain without them. So the outer
// conditions hold by construction, and new holes need no mesh. [FreeSpace], [HalfPlane],
// [Disk] and [Rectangle] are kernels in closed form, and a [Domain] is a numerical one
// for any shape.
//
// A point or a vector (x, y) is the complex number x + iy. Normals point out of the
// domain, and so into a hole. Package curve holds the curves, package aperture draws them
// at random for multilevel Monte Carlo, and docs/potentials.md is the manual.
package bem

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem/bem/curve"
	"github.com/chaoscale/chaoscale/fem/bem/internal/plane"
)

// A Hole is a smooth closed curve with a condition.
type Hole struct {
	Curve     *curve.Closed
	Condition Condition
}

// A Problem is a domain with any number of holes.
type Problem struct {
	Kernel Kernel
	// Background is u₁, which carries the source and the data of the outer boundary. It is
	// a closed form, or comes from [Domain.Background]. Nil stands for no source: 0, or
	// what the data of a [Domain] give.
	Background Field
	Holes      []Hole
}

// A Scheme discretises the equations on the holes. Those of fixed order are the paper's,
// and their order is that on a Dirichlet hole. On other holes they take Nyström's method,
// with the curvature on the diagonal.
type Scheme int

const (
	// Spectral is Nyström's method with the weights of [curve.LogWeights], and a diagonal
	// that conserves charge. Its error falls faster than any power of the number of nodes.
	Spectral Scheme = iota
	// SecondOrder is the trapezoidal rule, collocated a sixth of a step from the nodes.
	SecondOrder
	// ThirdOrder is qualocation: the residuals at a sixth and five sixths of each step are
	// tested with hat functions.
	ThirdOrder
)

// Options adjusts [Solve].
type Options struct {
	// Nodes is the number of nodes on each hole, at least 4. By default each hole's number
	// is doubled until Tolerance is met, which needs the [Spectral] scheme.
	Nodes int
	// Tolerance bounds the highest eighth of the frequencies of each density, relative to
	// the largest density, and the error of the quadrature across narrow gaps. The conditions
	// are also checked between the nodes. The error of u is usually far smaller, but that of
	// a [Domain] comes on top. The default is 1e-7.
	Tolerance float64
	Scheme    Scheme
	// WholeBoundary solves for the holes and the boundary of a [Domain] in one system,
	// without the factors. It gives the same answer slowly, and is there for comparison.
	WholeBoundary bool
}

// Check returns a [*GeometryError] if a hole crosses itself, meets another or leaves the
// domain. The verdict is on the curves themselves, so it does not depend on any nodes.
// A gap below [curve.Touching] of a hole's radius counts as contact.
func (p Problem) Check() error {
	if err := checkKernel(p.Kernel); err != nil {
		return err
	}
	for i, hole := range p.Holes {
		c := hole.Curve
		if c == nil || c.Degree() == 0 {
			return fmt.Errorf("bem: hole %d has no curve", i)
		}
		if at, found := c.Crossing(); found {
			return &GeometryError{Hole: i, Fault: CrossesItself, At: at}
		}
		if at, found := c.Leaves(p.Kernel.Clearance); found {
			return &GeometryError{Hole: i, Fault: LeavesDomain, At: at}
		}
		if d, ok := p.Kernel.(*Domain); ok {
			for _, island := range d.chains[1:] {
				if at := island[0].arc[0]; c.Distance(at) < 0 {
					return &GeometryError{Hole: i, Fault: LeavesDomain, At: at}
				}
			}
		}
		for j, other := range p.Holes[:i] {
			if at, found := overlap(c, other.Curve); found {
				return &GeometryError{Hole: i, Fault: MeetsHole, Other: j, At: at}
			}
		}
	}
	return nil
}

func overlap(a, b *curve.Closed) (at complex128, found bool) {
	ca, ra := a.Disk()
	cb, rb := b.Disk()
	if plane.Abs(ca-cb) > (1+curve.Touching)*(ra+rb) {
		return 0, false
	}
	if ra > rb {
		a, b = b, a
	}
	if at, found = a.Leaves(b.Distance); found {
		return at, true
	}
	return b.At(0), a.Distance(b.At(0)) < 0
}

// Solve finds the densities on the holes. It runs on the calling goroutine.
//
// Holes that fail [Problem.Check] give its error. If the nodes are left to Solve, a hole
// that misses the tolerance, or is nearer to the boundary of a [Domain] than half a
// panel, gives a [*ResolutionError].
func Solve(ctx context.Context, p Problem, opts Options) (*Solution, error) {
	tolerance := cmp.Or(opts.Tolerance, 1e-7)
	switch {
	case opts.Scheme < Spectral || opts.Scheme > ThirdOrder:
		return nil, fmt.Errorf("bem: there is no scheme %d", opts.Scheme)
	case opts.Nodes == 0 && opts.Scheme != Spectral:
		return nil, errors.New("bem: a scheme of fixed order needs a number of nodes")
	case opts.Nodes != 0 && opts.Nodes < 4:
		return nil, fmt.Errorf("bem: %d nodes on a hole are too few", opts.Nodes)
	case !(tolerance >= 1e-13 && tolerance < 1):
		return nil, fmt.Errorf("bem: the tolerance %g is not between 1e-13 and 1", tolerance)
	}
	if err := checkSize("system of holes", float64(cmp.Or(opts.Nodes, firstNodes))*float64(len(p.Holes))); err != nil {
		return nil, err
	}
	if err := p.Check(); err != nil {
		return nil, err
	}
	p.Holes = slices.Clone(p.Holes)
	if d, ok := p.Kernel.(*Domain); ok && p.Background == nil {
		p.Background = d.unforced
	}
	if opts.Nodes != 0 {
		return solve(ctx, p, slices.Repeat([]int{opts.Nodes}, len(p.Holes)), opts)
	}
	return adapt(ctx, p, tolerance, opts)
}
