package bem_test

import (
	"math"
	"math/cmplx"
	"testing"

	"github.com/chaoscale/chaoscale/fem/bem"
	"github.com/chaoscale/chaoscale/fem/bem/curve"
	"github.com/chaoscale/chaoscale/fem/bem/internal/plane"
)

var (
	unitSquare = bem.Rectangle{Width: 1, Height: 1}
	corners    = []complex128{0, 1, 1 + 1i, 1i}
	ell        = []complex128{0, 1, 1 + 1i, -1 + 1i, -1 - 1i, -1i}
	grounded   = bem.Dirichlet(nil)
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func within(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.13g, want %.13g: off by %.1e > %.0e", what, got, want, math.Abs(got-want), tolerance)
	}
}

func circle(center complex128, radius float64) *curve.Closed {
	return must(curve.Circle(center, radius))
}

// blob returns a curve with no symmetry.
func blob(center complex128, radius float64) *curve.Closed {
	return must(curve.FromFunc(func(t float64) complex128 {
		a := 2 * math.Pi * t
		return center + cmplx.Rect(radius*(1+0.15*math.Cos(3*a)+0.1*math.Sin(2*a)), a)
	}))
}

func domain(tb testing.TB, nodes int, loops ...bem.Loop) *bem.Domain {
	return must(bem.NewDomain(tb.Context(), loops, bem.DomainOptions{Nodes: nodes}))
}

// green returns the field of unit charges at the sources, taken with alternating signs.
func green(k bem.Kernel, sources ...complex128) bem.Field {
	return func(x complex128) (u float64, gradient complex128) {
		for i, y := range sources {
			psi, slope := k.Regular(x, y)
			sign := float64(1 - i%2*2)
			u += sign * (psi - math.Log(cmplx.Abs(x-y))/(2*math.Pi))
			gradient += plane.Scale(sign, slope-1/cmplx.Conj(x-y)/(2*math.Pi))
		}
		return u, gradient
	}
}

// conditions returns a Dirichlet, a Neumann and a Robin condition that the field meets.
func conditions(f bem.Field) [3]bem.Condition {
	value := func(x, _ complex128) float64 { u, _ := f(x); return u }
	flux := func(x, n complex128) float64 { _, g := f(x); return plane.Dot(g, n) }
	alpha := func(x, _ complex128) float64 { return 3 + math.Sin(real(x)) }
	mixed := func(x, n complex128) float64 { return flux(x, n) + alpha(x, n)*value(x, n) }
	return [3]bem.Condition{bem.Dirichlet(value), bem.Neumann(flux), bem.Robin(alpha, mixed)}
}

// compare checks a solution and its gradient against a field.
func compare(t *testing.T, u *bem.Solution, exact bem.Field, tolerance, slopeTolerance float64, points ...complex128) {
	t.Helper()
	var worst, worstSlope float64
	for _, x := range points {
		want, slope := exact(x)
		worst, worstSlope = max(worst, math.Abs(must(u.At(x))-want)), max(worstSlope, cmplx.Abs(must(u.Gradient(x))-slope))
	}
	t.Logf("errors %.1e and %.1e", worst, worstSlope)
	within(t, "error of u", worst, 0, tolerance)
	within(t, "error of the gradient", worstSlope, 0, slopeTolerance)
}

// beside returns points at many distances outside a curve.
func beside(c *curve.Closed) (points []complex128) {
	for _, node := range append(c.Nodes(4, 0), c.Nodes(5, 0.37)...) {
		for _, d := range []float64{0, 1e-13, 1e-8, 1e-4, 0.02} {
			points = append(points, node.Point+plane.Scale(d, node.Normal()))
		}
	}
	return points
}
