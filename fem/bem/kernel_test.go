package bem_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/chaoscale/chaoscale/fem/bem"
)

// sineSeries sums the Green's function of a rectangle by separation of variables, for x₁ ≠ y₁.
func sineSeries(a, b float64, x, y complex128) (sum float64) {
	left, right := min(real(x), real(y)), max(real(x), real(y))
	for n := 1.0; n*(right-left)/b < 13; n++ {
		nu := n * math.Pi / b
		across := -math.Exp(-nu*(right-left)) * math.Expm1(-2*nu*left) * math.Expm1(-2*nu*(a-right)) / math.Expm1(-2*nu*a)
		sum += across * math.Sin(nu*imag(x)) * math.Sin(nu*imag(y)) / (nu * b)
	}
	return sum
}

func TestRectangleMatchesItsSeries(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, sides := range [][2]float64{{1, 1}, {3, 2}, {0.5, 4}, {2000, 1}, {1, 300}} {
		r := bem.Rectangle{Corner: 2 - 1i, Width: sides[0], Height: sides[1]}
		short := min(r.Width, r.Height)
		for i := range 20 {
			x := complex(r.Width*rng.Float64(), r.Height*rng.Float64())
			y := x + complex(short*[]float64{0.02, -0.3}[i%2], short*(rng.Float64()-0.5)*float64(i%3)/20)
			if r.Clearance(y+r.Corner) > 0 {
				within(t, "G", must(bem.Green(r, x+r.Corner, y+r.Corner)), sineSeries(r.Width, r.Height, x, y), 1e-11)
			}
		}
		within(t, "G from end to end", must(bem.Green(r, r.Corner, r.Corner+complex(0.99*r.Width, 0.99*r.Height))), 0, 1e-14)
	}
}

func TestKernelsAreSymmetricSmoothAndZeroOnTheBoundary(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, c := range []struct {
		kernel bem.Kernel
		edge   []complex128
	}{
		{bem.HalfPlane{}, []complex128{0.3, -7}},
		{bem.Disk{Center: 0.5 + 0.5i, Radius: 2}, []complex128{2.5 + 0.5i, 0.5 - 1.5i}},
		{unitSquare, []complex128{0, 0.3, 0.4i, 1 + 0.2i, 0.7 + 1i}},
		{bem.Rectangle{Width: 3, Height: 1}, []complex128{0.3, 0.4i, 3 + 0.2i, 0.7 + 1i}},
	} {
		for i := range 24 {
			y := complex(0.3+0.4*rng.Float64(), 0.3+0.4*rng.Float64())
			x := y + cmplx.Rect([]float64{0, 1e-9, 0.03, 0.25}[i%4], 7*rng.Float64())
			psi := func(x, y complex128) float64 { v, _ := c.kernel.Regular(x, y); return v }
			within(t, "ψ(x, y)", psi(x, y), psi(y, x), 1e-14)
			const h = 1e-5
			_, gradient := c.kernel.Regular(x, y)
			within(t, "∂ψ/∂x₁", real(gradient), (psi(x+h, y)-psi(x-h, y))/(2*h), 1e-9)
			within(t, "∂ψ/∂x₂", imag(gradient), (psi(x+h*1i, y)-psi(x-h*1i, y))/(2*h), 1e-9)
			within(t, "G on the boundary", must(bem.Green(c.kernel, c.edge[i%len(c.edge)], y)), 0, 1e-14)
		}
	}
}
