package scatter

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/linalg"
)

const (
	// nearSizes is how many longest edges from a triangle the centroid rule takes over.
	nearSizes = 2.5
	// maxSplits bounds the bisections of a triangle, at about 10⁻¹² of its size.
	maxSplits = 80
)

// A surface is a boundary of flat triangles, with a constant density on each.
type surface struct {
	triangles []r3.Triangle
	shells    []shell
}

// FromTriangles returns the obstacle in space that a mesh bounds. Each three entries of
// triangles number the vertices of one, in either sense. The mesh must be closed and may
// have several parts. It must not cross itself, which is not checked.
//
// The density is constant on each triangle, and the equation holds at the centroids. The
// error is that of the mesh: it falls as the square of the edges' length on a smooth body.
func FromTriangles(ctx context.Context, k float64, vertices []float64, triangles []int, opts Options) (*Obstacle, error) {
	opts, err := opts.complete(k, 1e-4)
	if err != nil {
		return nil, err
	}
	s := new(surface)
	if s.triangles, err = readTriangles(vertices, triangles); err != nil {
		return nil, err
	}
	if s.shells, err = orient(s.triangles, triangles); err != nil {
		return nil, err
	}
	var nodes rule
	coarsest := helmholtz.ResolutionError{Needed: opts.MinPoints}
	for _, t := range s.triangles {
		c, n := t.Centroid(), r3.Unit(t.Normal())
		nodes.points, nodes.normals = append(nodes.points, c.X, c.Y, c.Z), append(nodes.normals, n.X, n.Y, n.Z)
		nodes.weights = append(nodes.weights, r3.Norm(t.Normal())/2)
		if h := size(t); h > coarsest.Size {
			coarsest.Size, coarsest.Points, coarsest.At = h, 2*math.Pi/(k*h), []float64{c.X, c.Y, c.Z}
		}
	}
	if coarsest.Points < coarsest.Needed {
		return nil, fmt.Errorf("scatter: %w", &coarsest)
	}
	o, err := newObstacle(ctx, 3, k, s, nodes, opts)
	if err != nil {
		return nil, err
	}
	if o.correction, err = s.correction(ctx, o, o.nodes.points, true); err != nil {
		return nil, err
	}
	return o, nil
}

// correction returns the integrals over triangles less their centroid rules, at the points
// near each. The points are off the surface, or else they are its centroids.
func (s *surface) correction(ctx context.Context, o *Obstacle, points []float64, centroids bool) (*linalg.CSROf[complex128], error) {
	g, err := newIntegrator(o)
	if err != nil {
		return nil, err
	}
	near, found, entries := newFinder(3, points), make([][]int, len(s.triangles)), make([][]complex128, len(s.triangles))
	err = parallel.For(ctx, o.opts.Workers, len(s.triangles), func(_, j int) error {
		t, center, normal := s.triangles[j], o.nodes.points[3*j:][:3], vec(o.nodes.normals[3*j:])
		coincide := false
		near.within(center, nearSizes*size(t), func(i int, distance float64) {
			value, x := complex128(0), vec(points[3*i:])
			switch {
			case centroids && i == j:
				value = g.own(t)
			case distance == 0:
				coincide = true
			default:
				value = g.near(t, normal, x, maxSplits) - complex(o.nodes.weights[j], 0)*g.kernel(r3.Sub(x, vec(center)), normal)
			}
			found[j], entries[j] = append(found[j], i), append(entries[j], value)
		})
		if coincide {
			return fmt.Errorf("scatter: the surface meets itself at triangle %d", j)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	var rows, cols []int
	var values []complex128
	for j := range found {
		rows, values = append(rows, found[j]...), append(values, entries[j]...)
		for range found[j] {
			cols = append(cols, j)
		}
	}
	return linalg.FromTriplets(len(points)/3, len(s.triangles), rows, cols, values)
}

func (s *surface) outside(x []float64) bool {
	for i := range s.shells {
		if s.shells[i].holds(vec(x)) {
			return false
		}
	}
	return true
}

// checkDensity passes all: a constant on each triangle carries no measure of its error.
func (*surface) checkDensity([]complex128, float64) error { return nil }

func (s *surface) field(ctx context.Context, o *Obstacle, density []complex128, points []float64) ([]complex128, error) {
	u, near, centroids := make([]complex128, len(points)/3), make([]complex128, len(points)/3), newFinder(3, o.nodes.points)
	err := parallel.For(ctx, o.opts.Workers, len(u), func(_, i int) (err error) {
		x := points[3*i:][:3]
		if !s.outside(x) {
			return o.pointError(points, i, notOutside)
		}
		// Very near a centroid, the correction would cancel a huge term of the sum.
		centroids.within(x, 1e-4/o.coupling, func(j int, distance float64) {
			if distance < 1e-5*size(s.triangles[j]) {
				err = o.pointError(points, i, "is too near the boundary")
			}
		})
		return err
	})
	if err != nil {
		return nil, err
	}
	layer, err := o.layer(ctx, o.nodes, points)
	if err != nil {
		return nil, err
	}
	correction, err := s.correction(ctx, o, points, false)
	if err != nil {
		return nil, err
	}
	layer.Apply(u, density)
	correction.Apply(near, density)
	for i := range u {
		u[i] += near[i]
	}
	return u, nil
}
