package bem

import (
	"fmt"

	"github.com/chaoscale/chaoscale/fem/bem/internal/plane"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// Data gives a value at a point x of a boundary, where n is the unit normal that points
// out of the domain, and so into a hole. Nil Data are zero.
type Data func(x, n complex128) float64

// Constant returns the data that are c everywhere.
func Constant(c float64) Data { return func(_, _ complex128) float64 { return c } }

func (d Data) at(x, n complex128) float64 {
	if d == nil {
		return 0
	}
	return d(x, n)
}

// A Condition is a boundary condition. The zero value lets nothing flow through.
type Condition struct {
	dirichlet bool
	alpha, g  Data
}

// Dirichlet returns the condition u = g.
func Dirichlet(g Data) Condition { return Condition{dirichlet: true, g: g} }

// Neumann returns the condition ∂u/∂n = g, so a positive g flows into the domain.
func Neumann(g Data) Condition { return Condition{g: g} }

// Robin returns the condition ∂u/∂n + αu = g, for α ≥ 0.
func Robin(alpha, g Data) Condition { return Condition{alpha: alpha, g: g} }

// A Field gives the value and the gradient ∂u/∂x + i·∂u/∂y of a function at a point. It
// may be called concurrently. A nil Field is zero.
type Field func(x complex128) (u float64, gradient complex128)

// A station is a point at which value·u + flux·∇u = g is imposed.
type station struct {
	x, flux  complex128
	value, g float64
}

// station returns the condition at x, scaled so that a unit charge spread over the
// given length about x counts about 1.
func (c Condition) station(x, n complex128, length float64) (station, error) {
	alpha, g := c.alpha.at(x, n), c.g.at(x, n)
	switch {
	case !scalar.IsFinite(g):
		return station{}, fmt.Errorf("the boundary value at %.6g is %g", x, g)
	case !scalar.IsFinite(alpha) || alpha < 0:
		return station{}, fmt.Errorf("the Robin coefficient at %.6g is %g", x, alpha)
	case c.dirichlet:
		return station{x: x, value: 1, g: g}, nil
	}
	scale := 1 / (alpha + 1/length)
	return station{x, plane.Scale(scale, n), scale * alpha, scale * g}, nil
}

// apply returns the left side of the condition.
func (s *station) apply(u float64, gradient complex128) float64 {
	return s.value*u + plane.Dot(s.flux, gradient)
}

// lack returns what must be added to a field to meet the condition.
func (s *station) lack(f Field) (float64, error) {
	if f == nil {
		return s.g, nil
	}
	u, gradient := f(s.x)
	if !scalar.IsFinite(u) || !scalar.IsFinite(gradient) {
		return 0, fmt.Errorf("the given field is %g at %.6g, with gradient %g", u, s.x, gradient)
	}
	return s.g - s.apply(u, gradient), nil
}

// fromCharges sets row[k] to the left side of the condition for a unit charge at
// sources[k] in free space.
func (s *station) fromCharges(row []float64, sources []complex128) {
	clear(row)
	if s.value != 0 {
		for k, y := range sources {
			row[k] = s.value * fundamental(s.x-y)
		}
	}
	if s.flux != 0 {
		for k, y := range sources {
			row[k] += plane.Dot(s.flux, fundamentalGradient(s.x-y))
		}
	}
}
