package scatter

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// A PointError reports a point at which the field cannot be given.
type PointError struct {
	Index  int
	At     []float64
	Reason string
}

func (e *PointError) Error() string {
	return fmt.Sprintf("scatter: point %d, %g, %s", e.Index, e.At, e.Reason)
}

const notOutside = "is not outside the obstacle"

// ErrUnresolved reports a density that varies too fast for the nodes of a curve, as it does
// when a source of the incident wave lies close by.
var ErrUnresolved = errors.New("scatter: the nodes do not resolve the density; raise Points")

// A Solution is a scattered wave.
type Solution struct {
	linalg.Stats // of GMRES
	obstacle     *Obstacle
	density      []complex128
}

// Solve returns the wave scattered from an incident one, which it evaluates at the nodes.
// If GMRES fails, the error is a [*linalg.ConvergenceError].
func (o *Obstacle) Solve(ctx context.Context, incident func(x []float64) complex128) (*Solution, error) {
	if incident == nil {
		return nil, errors.New("scatter: the incident wave is nil")
	}
	var b []complex128
	for x := range slices.Chunk(o.Nodes(), o.dim) {
		value := incident(x)
		if !scalar.IsFinite(value) {
			return nil, fmt.Errorf("scatter: the incident wave is %v at %g", value, x)
		}
		b = append(b, -value)
	}
	near := make([]complex128, len(b))
	operator := linalg.NewOperator(len(b), len(b), func(dst, density []complex128) {
		o.plain.Apply(dst, density)
		o.correction.Apply(near, density)
		for i := range dst {
			dst[i] += near[i] + density[i]/2
		}
	})
	s := &Solution{obstacle: o, density: make([]complex128, len(b))}
	gmres := linalg.GMRESOf[complex128]{Tolerance: o.opts.Tolerance, MaxIterations: o.opts.MaxIterations, Restart: 300}
	var err error
	if s.Stats, err = gmres.Solve(ctx, s.density, operator, b); err != nil {
		return nil, fmt.Errorf("scatter: %w", err)
	}
	if err := o.boundary.checkDensity(s.density, o.opts.Tolerance); err != nil {
		return nil, err
	}
	return s, nil
}

// Density returns φ at the nodes.
func (s *Solution) Density() []complex128 { return slices.Clone(s.density) }

// Field returns the scattered wave at points outside the obstacle; add the incident wave
// for the whole. The quadrature is refined for points near the boundary. One that is
// inside gives a [*PointError], as may one nearer than 10⁻⁵ of the curves' length or of a
// triangle's size.
func (s *Solution) Field(ctx context.Context, points []float64) ([]complex128, error) {
	o := s.obstacle
	checkLength("points", len(points), len(points)/o.dim*o.dim)
	if len(points) == 0 {
		return nil, nil
	}
	if j, _ := scalar.FirstNonFinite(points); j >= 0 {
		return nil, o.pointError(points, j/o.dim, "is not finite")
	}
	return o.boundary.field(ctx, o, s.density, points)
}

func (o *Obstacle) pointError(points []float64, i int, reason string) error {
	return &PointError{i, slices.Clone(points[i*o.dim:][:o.dim]), reason}
}

// FarField returns the pattern F in a direction of any length: the scattered wave at a
// great distance r tends to F·exp(ikr)/√r in the plane, and to F·exp(ikr)/r in space.
func (s *Solution) FarField(direction ...float64) (complex128, error) {
	o := s.obstacle
	checkLength("direction", len(direction), o.dim)
	wave := floats.ScaleTo(make([]float64, o.dim), o.k/floats.Norm(direction, 2), direction)
	if length := floats.Norm(wave, 1); !(length > 0 && scalar.IsFinite(length)) {
		return 0, fmt.Errorf("scatter: the direction is %g", direction)
	}
	var sum complex128
	for j, w := range o.nodes.weights {
		y, n := o.nodes.points[j*o.dim:][:o.dim], o.nodes.normals[j*o.dim:][:o.dim]
		sum += cmplx.Rect(w*(floats.Dot(wave, n)+o.coupling), -floats.Dot(wave, y)) * s.density[j]
	}
	if o.dim == 2 {
		return sum * cmplx.Rect(1/math.Sqrt(8*math.Pi*o.k), -math.Pi/4), nil
	}
	return sum * complex(0, -1/(4*math.Pi)), nil
}
