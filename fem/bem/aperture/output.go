package aperture

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem/bem"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// An Output is the number, vector or field whose mean is wanted.
type Output struct {
	// Evaluate sets dst from a solution. It may be called concurrently.
	Evaluate func(dst []float64, u *bem.Solution) error
	// Len is the number of components. The default is 1.
	Len int
	// Weights, if not nil, make the norm of the error √(Σ wᵢxᵢ²) in place of the largest component.
	Weights []float64
	// Points is the number of points at which Evaluate asks for u, for the cost model.
	Points int
}

// Charge returns the output [bem.Solution.Charge] of a hole.
func Charge(hole int) Output {
	return Output{Evaluate: func(dst []float64, u *bem.Solution) error {
		if u.Curve(hole) == nil {
			return fmt.Errorf("aperture: there is no hole %d", hole)
		}
		dst[0] = u.Charge(hole)
		return nil
	}}
}

// Values returns the output u at fixed points. A point that a hole covers counts as the
// given value; with NaN there, such a draw is an error.
func Values(points []complex128, covered float64) Output {
	points = slices.Clone(points)
	return Output{Len: len(points), Points: len(points), Evaluate: func(dst []float64, u *bem.Solution) error {
		if len(points) == 0 {
			return errors.New("aperture: the output has no points")
		}
		for i, x := range points {
			var err error
			if dst[i], err = u.At(x); err == nil {
				continue
			}
			if outside, ok := errors.AsType[*bem.OutsideError](err); !ok || outside.Hole < 0 || math.IsNaN(covered) {
				return err
			}
			dst[i] = covered
		}
		return nil
	}}
}

// Maximum returns the output that is the largest u on a contour, at an offset along the
// normal of a hole. The contour has the given number of points, at equal steps of the
// curve's parameter and the same on all levels. Those that fall outside the domain, or in
// a hole, are left out.
func Maximum(hole int, offset float64, points int) Output {
	return Output{Points: points, Evaluate: func(dst []float64, u *bem.Solution) error {
		c := u.Curve(hole)
		if c == nil || !scalar.IsFinite(offset) || offset < 0 || points < 1 || points > 1<<20 {
			return fmt.Errorf("aperture: there is no contour of %d points at %g from hole %d", points, offset, hole)
		}
		dst[0] = math.Inf(-1)
		for _, node := range c.Nodes(points, 0) {
			v, err := u.At(node.Point + complex(offset, 0)*node.Normal())
			if err == nil {
				dst[0] = max(dst[0], v)
			} else if _, outside := errors.AsType[*bem.OutsideError](err); !outside {
				return err
			}
		}
		if math.IsInf(dst[0], -1) {
			return fmt.Errorf("aperture: the contour of hole %d lies outside the domain", hole)
		}
		return nil
	}}
}
