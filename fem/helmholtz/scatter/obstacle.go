// Package scatter finds the wave that sound-soft obstacles scatter, in the plane and in
// space: Δu + k²u = 0 outside them, u = −uⁱ on their boundary, and u is outgoing. The time
// factor is exp(−iωt).
//
// With S and D the single and double layers, u = (D − iηS)φ, where
//
//	φ/2 + (D − iηS)φ = −uⁱ.
//
// This equation has one solution at every wavenumber. GMRES solves it, with the products of
// package directional. The coupling η is k, or the inverse of the obstacles' radius if
// that is more.
//
// Points are listed in one slice, the coordinates of each together. A length that does
// not suit the dimension panics. Everything is safe for concurrent use.
package scatter

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/fem/helmholtz/directional"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// maxNodes bounds the nodes of a boundary.
const maxNodes = 1 << 22

// Options tunes an [Obstacle].
type Options struct {
	// Tolerance is that of the fast sums and of GMRES, and on curves of the quadrature too.
	// It may be 1e-11 to 0.01. The default is 1e-6 for curves and 1e-4 for surfaces.
	Tolerance float64
	// Points is the least number of nodes to a wavelength on curves. The default is 12.
	Points float64
	// MinPoints is the number to a wavelength below which Points, or a surface's longest
	// edge, gives a [*helmholtz.ResolutionError]. The default is 6.
	MinPoints float64
	// MaxIterations of GMRES defaults to 1000.
	MaxIterations int
	// Direct adds up every term, in place of the fast sums.
	Direct bool
	// Memory and Workers are those of [directional.Options].
	Memory  int64
	Workers int
}

// complete checks the options and the wavenumber, and fills in the defaults.
func (o Options) complete(k, tolerance float64) (Options, error) {
	o.Tolerance, o.Points = cmp.Or(o.Tolerance, tolerance), cmp.Or(o.Points, 12)
	o.MinPoints, o.MaxIterations = cmp.Or(o.MinPoints, 6), cmp.Or(o.MaxIterations, 1000)
	switch {
	case !(k > 0 && scalar.IsFinite(k)):
		return o, fmt.Errorf("scatter: %w", &helmholtz.MediumError{Quantity: "wavenumber", Value: k})
	case !(o.Tolerance >= 1e-11 && o.Tolerance <= 0.01):
		return o, fmt.Errorf("scatter: the tolerance is %g, want 1e-11 to 0.01", o.Tolerance)
	case !(o.Points > 0 && o.MinPoints > 0 && scalar.IsFinite(o.Points+o.MinPoints)):
		return o, fmt.Errorf("scatter: Points is %g and MinPoints is %g, want positive numbers", o.Points, o.MinPoints)
	case o.MaxIterations < 0:
		return o, fmt.Errorf("scatter: MaxIterations is %d", o.MaxIterations)
	}
	return o, nil
}

// A rule integrates over the boundary, but for kernels that are singular near it.
type rule struct {
	points, normals, weights []float64
}

// A boundary is what differs between curves and surfaces.
type boundary interface {
	outside(x []float64) bool
	// field returns (D − iηS)φ at the points, or a PointError.
	field(ctx context.Context, o *Obstacle, density []complex128, points []float64) ([]complex128, error)
	// checkDensity returns an error if it can tell that the nodes miss part of φ.
	checkDensity(density []complex128, tolerance float64) error
}

// An Obstacle is one or more bodies at one wavenumber, ready for any incident wave.
type Obstacle struct {
	dim         int
	k, coupling float64
	opts        Options
	boundary    boundary
	nodes       rule
	// The operator of the equation is the plain rule plus a sparse correction.
	plain      linalg.OperatorOf[complex128]
	correction *linalg.CSROf[complex128]
}

func newObstacle(ctx context.Context, dim int, k float64, b boundary, nodes rule, opts Options) (o *Obstacle, err error) {
	radius := 0.0
	for x := range slices.Chunk(nodes.points, dim) {
		radius = max(radius, floats.Distance(x, nodes.points[:dim], 2)/2)
	}
	o = &Obstacle{dim: dim, k: k, coupling: max(k, 1/radius), opts: opts, boundary: b, nodes: nodes}
	o.plain, err = o.layer(ctx, nodes, nil)
	return o, err
}

// layer returns D − iηS by a rule, at the targets or else at the rule's own points.
func (o *Obstacle) layer(ctx context.Context, r rule, targets []float64) (linalg.OperatorOf[complex128], error) {
	p := directional.Problem{Dim: o.dim, Wavenumber: o.k, Sources: r.points, Targets: targets, Normals: r.normals, Coupling: o.coupling}
	opts := directional.Options{Tolerance: o.opts.Tolerance, Memory: o.opts.Memory, Workers: o.opts.Workers}
	direct := o.opts.Direct
	if targets != nil { // the sum is used once, and planning it may not pay
		opts.Memory, direct = min(cmp.Or(opts.Memory, 64<<20), 64<<20), direct || len(targets) < 200*o.dim
	}
	var sum linalg.OperatorOf[complex128]
	var err error
	if direct {
		sum, err = directional.NewDirect(p, opts.Workers)
	} else {
		sum, err = directional.NewSum(ctx, p, opts)
	}
	if err != nil {
		return nil, fmt.Errorf("scatter: %w", err)
	}
	m, n := sum.Dims()
	return linalg.NewOperator(m, n, func(dst, density []complex128) {
		f := make([]complex128, n)
		for j, w := range r.weights {
			f[j] = complex(w, 0) * density[j]
		}
		sum.Apply(dst, f)
	}), nil
}

// Nodes returns the points of the boundary at which the density is unknown: equal steps of
// each curve's parameter, or the centroids of the triangles.
func (o *Obstacle) Nodes() []float64 { return slices.Clone(o.nodes.points) }

// Outside reports whether x lies outside every body, and not on one.
func (o *Obstacle) Outside(x []float64) bool {
	checkLength("x", len(x), o.dim)
	return scalar.IsFinite(floats.Norm(x, 1)) && o.boundary.outside(x)
}

// PlaneWave returns the incident wave exp(ik·d·x), where d is the direction scaled to
// length 1. [Obstacle.Solve] refuses it if that cannot be done.
func (o *Obstacle) PlaneWave(direction ...float64) func(x []float64) complex128 {
	checkLength("direction", len(direction), o.dim)
	wave := floats.ScaleTo(make([]float64, o.dim), o.k/floats.Norm(direction, 2), direction)
	return func(x []float64) complex128 { return cmplx.Rect(1, floats.Dot(wave, x)) }
}

func checkLength(name string, got, want int) {
	if got != want {
		panic(fmt.Sprintf("scatter: %s has length %d, want %d", name, got, want))
	}
}

func checkNodes(count float64) error {
	if !(count <= maxNodes) {
		return &linalg.SizeError{Package: "scatter", What: "boundary", Unit: "nodes", Size: math.Ceil(count), Limit: maxNodes, AtLeast: true}
	}
	return nil
}
