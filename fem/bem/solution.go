package bem

import (
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/bem/curve"
	"github.com/chaoscale/chaoscale/fem/bem/internal/plane"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// A Solution is u = u₁ + u₂. It is safe for concurrent use.
type Solution struct {
	problem  Problem
	holes    []*holeLayer
	sources  []complex128 // the nodes of all holes
	charges  []float64
	dataSize float64 // of the terms of the right side

	// The regular part of u₂ is made of images, or else of a layer on the fixed boundary.
	images       images
	fixed        *Domain
	layerCharges []float64

	work parallel.Pool[[]float64]
}

// At returns u at a point of the domain, which may be as near to a boundary as it likes,
// or on it. Any other point gives an [*OutsideError].
func (s *Solution) At(x complex128) (float64, error) {
	u, _, err := s.evaluate(x, false)
	return u, err
}

// Gradient is like [Solution.At] for ∂u/∂x + i·∂u/∂y.
func (s *Solution) Gradient(x complex128) (complex128, error) {
	_, gradient, err := s.evaluate(x, true)
	return gradient, err
}

// Curve returns the curve of a hole, or nil if there is no such hole.
func (s *Solution) Curve(hole int) *curve.Closed {
	if hole < 0 || hole >= len(s.holes) {
		return nil
	}
	return s.holes[hole].curve
}

// Density returns μ(k/N) at the N nodes of a hole. It is the charge per unit of t, so it
// includes the speed of the curve.
func (s *Solution) Density(hole int) []float64 {
	q := s.holes[hole].charges
	return floats.ScaleTo(make([]float64, len(q)), float64(len(q)), q)
}

// Charge returns ∫μ dt for a hole. That is the flow from the hole into the domain, less
// the integral of the source f over the hole.
func (s *Solution) Charge(hole int) float64 { return floats.Sum(s.holes[hole].charges) }

func (s *Solution) locate(x complex128) error {
	size := 0.0
	for i, h := range s.holes {
		center, radius := h.curve.Disk()
		if size = max(size, radius); plane.Abs(x-center) < radius && h.curve.Distance(x) < -slack*radius-1e-15*plane.Abs(x) {
			return &OutsideError{x, i}
		}
	}
	if !contains(s.problem.Kernel, x, size) {
		return &OutsideError{x, -1}
	}
	return nil
}

// evaluate returns u or, if slope is set, its gradient.
func (s *Solution) evaluate(x complex128, slope bool) (u float64, gradient complex128, err error) {
	if err := s.locate(x); err != nil {
		return 0, 0, err
	}
	if s.problem.Background != nil {
		u, gradient = s.problem.Background(x)
	}
	for _, h := range s.holes {
		if slope {
			gradient += h.gradient(x)
		} else {
			u += h.value(x)
		}
	}
	switch {
	case s.images != nil && slope:
		gradients := make([]complex128, len(s.charges))
		s.images(nil, gradients, x)
		for k, q := range s.charges {
			gradient += plane.Scale(q, gradients[k])
		}
	case s.images != nil:
		psi := s.work.Get()
		s.images(scalar.Grow(psi, len(s.charges)), nil, x)
		u += floats.Dot(s.charges, *psi)
		s.work.Put(psi)
	case s.fixed != nil:
		inside := x
		if s.fixed.valid() {
			inside = s.fixed.inward(x)
		}
		v, g := s.fixed.layer.at(s.layerCharges, inside, slope)
		u, gradient = u+v, gradient+g
	}
	if !scalar.IsFinite(u) || slope && !scalar.IsFinite(gradient) {
		return 0, 0, fmt.Errorf("bem: the solution is not finite at %.6g", x)
	}
	return u, gradient, nil
}
