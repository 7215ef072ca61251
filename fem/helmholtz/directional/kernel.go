package directional

import (
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/fem/helmholtz"
)

// A point in the plane has a third coordinate of zero.
type point [3]float64

func (p point) minus(q point) point   { return point{p[0] - q[0], p[1] - q[1], p[2] - q[2]} }
func (p point) times(a float64) point { return point{a * p[0], a * p[1], a * p[2]} }
func (p point) dot(q point) float64   { return p[0]*q[0] + p[1]*q[1] + p[2]*q[2] }
func (p point) norm() float64         { return math.Sqrt(p.dot(p)) }

// huge bounds lengths, wavenumbers and their inverses, so that no kernel overflows.
const huge = 1e75

// readPoints copies points that are listed with dim coordinates each.
func readPoints(name string, dim int, coordinates []float64) ([]point, error) {
	if len(coordinates)%dim != 0 {
		panic(fmt.Sprintf("directional: %d coordinates do not make %ss in %d dimensions", len(coordinates), name, dim))
	}
	points := make([]point, len(coordinates)/dim)
	for i, x := range coordinates {
		if !(math.Abs(x) <= huge) {
			return nil, fmt.Errorf("directional: %s %d has the coordinate %g", name, i/dim, x)
		}
		points[i/dim][i%dim] = x
	}
	return points, nil
}

// A kernel is G, or for sources with normals ∂G/∂n − i·coupling·G.
type kernel struct {
	dim         int
	k, coupling float64
	*tables
}

func newKernel(dim int, k, coupling float64) (*kernel, error) {
	switch {
	case dim != 2 && dim != 3:
		return nil, fmt.Errorf("directional: the dimension is %d, want 2 or 3", dim)
	case !(k > 0) || math.IsInf(k, 0):
		return nil, fmt.Errorf("directional: %w", &helmholtz.MediumError{Quantity: "wavenumber", Value: k})
	case k < 1/huge || k > huge:
		return nil, fmt.Errorf("directional: the wavenumber %g is beyond floating point", k)
	case !(math.Abs(coupling) <= huge):
		return nil, fmt.Errorf("directional: the coupling is %g", coupling)
	}
	return &kernel{dim, k, coupling, sharedTables()}, nil
}

// row sets dst[j] to the kernel between x and sources[j] − origin, or to 0 where the
// two coincide. The normals may be nil.
func (g *kernel) row(dst []complex128, x point, sources, normals []point, origin point) {
	for j := range sources {
		y := &sources[j]
		d0, d1, d2 := x[0]-(y[0]-origin[0]), x[1]-(y[1]-origin[1]), x[2]-(y[2]-origin[2])
		r := math.Sqrt(d0*d0 + d1*d1 + d2*d2)
		if r < 1/huge {
			dst[j] = 0
			continue
		}
		var value, slope complex128 // G and −dG/dr
		if g.dim == 2 {
			h0, h1 := g.hankel(g.k*r, normals != nil)
			value, slope = complex(-imag(h0)/4, real(h0)/4), scale(g.k/4, complex(-imag(h1), real(h1)))
		} else {
			inverse := 1 / r
			value = scale(inverse*(1/(4*math.Pi)), g.wave(g.k*r))
			slope = value * complex(inverse, -g.k)
		}
		if normals != nil {
			n := &normals[j]
			value = scale((n[0]*d0+n[1]*d1+n[2]*d2)/r, slope) + scale(g.coupling, complex(imag(value), -real(value)))
		}
		dst[j] = value
	}
}

// between fills dst, row by row, with G between the targets and the sources − origin.
func (g *kernel) between(dst []complex128, targets, sources []point, origin point) {
	for i, x := range targets {
		g.row(dst[i*len(sources):], x, sources, nil, origin)
	}
}

// envelope is the size of G at distance r, but for the plane's logarithm.
func (g *kernel) envelope(r float64) float64 {
	if g.dim == 2 {
		return 0.25 / math.Sqrt(1+math.Pi/2*g.k*r)
	}
	return 1 / (4 * math.Pi * r)
}

// checkTolerance refuses a tolerance that rounding would spoil at distances up to reach.
func (g *kernel) checkTolerance(tolerance, reach float64) error {
	if !(tolerance >= 1e-11 && tolerance <= 0.1) {
		return fmt.Errorf("directional: the tolerance is %g, want 1e-11 to 0.1", tolerance)
	}
	if least := 4e-15 * g.k * reach; tolerance < least {
		return fmt.Errorf("directional: across %.3g wavelengths, rounding in the phase allows a tolerance of %.2g, not %g",
			g.k*reach/(2*math.Pi), least, tolerance)
	}
	return nil
}
