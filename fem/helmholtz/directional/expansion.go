package directional

import (
	"context"
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// A Cone has sources within w wavelengths of the origin, and targets beyond w²
// wavelengths and within an angle 1/w of an axis.
type Cone struct {
	Wavenumber float64
	Width      float64   // w, at least 2
	Axis       []float64 // of 2 or 3 coordinates, and any length
}

// An Expansion replaces any sources of a [Cone] by a few equivalent ones, which give the
// same field at its targets. Their number does not grow with the cone's width.
type Expansion struct {
	kernel *kernel
	radius float64
	*skeleton
}

// NewExpansion finds the equivalent points by pivoted QR on samples of the kernel. The
// tolerance is the error aimed at, relative to the field of one source.
func NewExpansion(ctx context.Context, c Cone, tolerance float64) (*Expansion, error) {
	g, err := newKernel(len(c.Axis), c.Wavenumber, 0)
	if err != nil {
		return nil, err
	}
	var axis point
	copy(axis[:], c.Axis)
	if length := axis.norm(); !(length > 1/huge && length < huge) {
		return nil, fmt.Errorf("directional: the axis is %g", c.Axis)
	}
	if !(c.Width >= 2) {
		return nil, fmt.Errorf("directional: the width is %g wavelengths, want at least 2", c.Width)
	}
	radius := c.Width * 2 * math.Pi / g.k
	// The field is smooth in 1/distance, so this far out stands for infinity.
	near, far := c.Width*radius, 200*c.Width*radius
	if err := g.checkTolerance(tolerance, far); err != nil {
		return nil, err
	}
	if g.dim == 3 {
		tolerance /= 3 // the samples are sparser in space, and the error grows between them
	}
	s, err := newSkeleton(ctx, g, coneRegion(g.dim, radius, 1/c.Width, near, far), tolerance)
	if err != nil {
		return nil, err
	}
	axis = axis.times(1 / axis.norm())
	s.equivalent, s.check = turn(s.equivalent, axis), turn(s.check, axis)
	return &Expansion{g, radius, s}, nil
}

// Rank returns the number of equivalent points.
func (e *Expansion) Rank() int { return len(e.equivalent) }

// Points returns the equivalent points, which lie among the cone's sources.
func (e *Expansion) Points() []float64 {
	var coordinates []float64
	for _, p := range e.equivalent {
		coordinates = append(coordinates, p[:e.kernel.dim]...)
	}
	return coordinates
}

// Compress returns the strengths at the equivalent points that stand for sources of
// strengths f.
func (e *Expansion) Compress(sources []float64, f []complex128) ([]complex128, error) {
	checkLength("sources", len(sources), e.kernel.dim*len(f))
	points, err := readPoints("source", e.kernel.dim, sources)
	if err != nil {
		return nil, err
	}
	for j, y := range points {
		if y.norm() > e.radius*(1+1e-9) {
			return nil, fmt.Errorf("directional: source %d is %g from the origin, beyond the radius %g", j, y.norm(), e.radius)
		}
	}
	if j, part := scalar.FirstNonFinite(f); j >= 0 {
		return nil, fmt.Errorf("directional: %w", &linalg.NonFiniteError{In: "strengths", Row: j, Col: -1, Value: part})
	}
	state, row := make([]complex128, len(e.check)), make([]complex128, len(f))
	for i, x := range e.check {
		e.kernel.row(row, x, points, nil, point{})
		state[i], _ = simd.ComplexDots(row, f)
	}
	inPlace := []link{{}}
	task{{e.project, false, true, inPlace}, {e.solve, false, true, inPlace}}.run(state, new(scratch))
	if j, part := scalar.FirstNonFinite(state[:e.Rank()]); j >= 0 {
		return nil, fmt.Errorf("directional: %w", &linalg.NonFiniteError{In: "equivalent strengths", Row: j, Col: -1, Value: part})
	}
	return state[:e.Rank()], nil
}
