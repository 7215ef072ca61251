package bem_test

import (
	"errors"
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/bem"
	"github.com/chaoscale/chaoscale/fem/mesh"
)

func background(t *testing.T, d *bem.Domain, f bem.Source) *bem.Solution {
	return must(bem.Solve(t.Context(), bem.Problem{Kernel: d, Background: must(d.Background(t.Context(), f))}, bem.Options{}))
}

func TestNumericalKernelsMatchClosedForms(t *testing.T) {
	const y = 0.3 + 0.4i
	points := []complex128{0.7 + 0.6i, 0.31 + 0.4i, 0.5 + 1e-9i, 0.25, 1e-3 + 1e-3i, 0, 1i}
	square := domain(t, 160, bem.Polygon(corners, grounded))
	// The unit circle has capacity 1, where a plain single layer is singular.
	disk := domain(t, 160, bem.Loop{{Path: circle(0, 1).At, Condition: grounded}})
	// An insulated side is a mirror.
	mixed := domain(t, 160, bem.Polygon(corners, grounded, bem.Neumann(nil), grounded, grounded))
	double := bem.Rectangle{Width: 2, Height: 1}
	for _, x := range points {
		within(t, "G of the square", must(bem.Green(square, x, y)), must(bem.Green(unitSquare, x, y)), 1e-8)
		within(t, "G of the disk", must(bem.Green(disk, x, y)), must(bem.Green(bem.Disk{Radius: 1}, x, y)), 1e-8)
		within(t, "G with an insulated side", must(bem.Green(mixed, x, y)), must(bem.Green(double, x, y))+must(bem.Green(double, x, 2-cmplx.Conj(y))), 1e-6)
	}
}

// power returns Im z^λ, which is 0 on the positive real axis and singular at the origin.
func power(lambda float64) bem.Field {
	return func(z complex128) (float64, complex128) {
		r, angle := cmplx.Polar(z)
		if angle < -1 {
			angle += 2 * math.Pi
		}
		return math.Pow(r, lambda) * math.Sin(lambda*angle), 1i * cmplx.Rect(lambda*math.Pow(r, lambda-1), (1-lambda)*angle)
	}
}

func TestSingularCornersConverge(t *testing.T) {
	if testing.Short() {
		t.Skip("the finer boundaries are slow")
	}
	for name, c := range map[string]struct {
		lambda float64
		kinds  [6]int
	}{"Dirichlet": {2.0 / 3, [6]int{}}, "mixed": {1.0 / 3, [6]int{0, 0, 2, 1, 0, 1}}} {
		exact, sides := power(c.lambda), []bem.Condition{}
		for _, kind := range c.kinds {
			sides = append(sides, conditions(exact)[kind])
		}
		var errs []float64
		for _, nodes := range []int{32, 128} {
			d := domain(t, nodes, bem.Polygon(ell, sides...))
			u, worst := background(t, d, bem.Source{}), 0.0
			for _, x := range []complex128{-0.5 + 0.5i, 0.1 + 0.1i, -1e-6 - 0.6i, 0.99 + 0.99i} {
				want, _ := exact(x)
				worst = max(worst, math.Abs(must(u.At(x))-want))
			}
			errs = append(errs, worst)
		}
		if !(errs[1] < 1e-5 && errs[1] < errs[0]/64) {
			t.Errorf("%s: errors %.1e do not fall at third order", name, errs)
		}
	}
}

func TestHolesInAMultiplyConnectedDomainWithCurvedSidesAndASource(t *testing.T) {
	if testing.Short() {
		t.Skip("the boundary has many nodes")
	}
	charges := green(bem.FreeSpace{}, -0.9+0.6i, 0.9+0.6i, 1.3i)
	exact := func(x complex128) (float64, complex128) {
		u, gradient := charges(x)
		e, s, c := math.Exp(real(x)/2), math.Sin(2*imag(x)), math.Cos(2*imag(x))
		return u + e*s, gradient + complex(e*s/2, 2*e*c)
	}
	f := func(x complex128) float64 { return 3.75 * math.Exp(real(x)/2) * math.Sin(2*imag(x)) }
	kinds, island, hole := conditions(exact), circle(-0.9+0.6i, 0.3), blob(0.9+0.6i, 0.25)
	d := domain(t, 256,
		bem.Loop{ // half a disk, clockwise
			{Path: func(t float64) complex128 { return cmplx.Rect(2, math.Pi*(1-t)) }, Condition: kinds[0]},
			{Path: func(t float64) complex128 { return complex(2-4*t, 0) }, Condition: kinds[1]},
		},
		bem.Loop{{Path: island.At, Condition: kinds[2]}})
	// The background differs from the exact field by the charges that the holes hide.
	u1 := must(d.Background(t.Context(), bem.Source{F: f}))
	holes := []bem.Hole{{Curve: hole, Condition: kinds[2]}, {Curve: circle(1.3i, 0.2), Condition: kinds[0]}}
	u := must(bem.Solve(t.Context(), bem.Problem{Kernel: d, Background: u1, Holes: holes}, bem.Options{}))
	compare(t, u, exact, 1e-6, 1e-4, slices.Concat(beside(island), beside(hole), []complex128{0, 0.123, 2i, 1.999999i, 0.5i})...)
}

func TestSourceWithSingularCorners(t *testing.T) {
	if testing.Short() {
		t.Skip("the source needs a high degree")
	}
	d := domain(t, 64, bem.Polygon(corners, grounded))
	want := 0.125 // of −Δu = 1 at the centre
	for n := 1.0; n < 30; n += 2 {
		k := n * math.Pi
		want -= 4 * math.Sin(k/2) / (k * k * k * math.Cosh(k/2))
	}
	u := background(t, d, bem.Source{F: func(complex128) float64 { return 1 }})
	within(t, "u at the centre", must(u.At(0.5+0.5i)), want, 1e-9)

	// The same from finite elements, whose wrong boundary values are corrected.
	space := must(fem.NewSpace(must(mesh.Rectangle(2, 2, 1, 1)), 2))
	v := space.Interpolate(func(x []float64) float64 { return -x[0] * x[0] / 2 })
	u = background(t, d, bem.Source{Particular: func(x complex128) (float64, complex128) {
		s := must(space.At(v, []float64{real(x), imag(x)}))
		return s.Value, complex(s.Grad[0], s.Grad[1])
	}})
	within(t, "u from a particular solution", must(u.At(0.5+0.5i)), want, 1e-7)

	var unresolved *bem.ResolutionError
	if _, err := d.Background(t.Context(), bem.Source{F: func(x complex128) float64 { return math.Floor(3 * real(x)) }}); !errors.As(err, &unresolved) {
		t.Errorf("a source with jumps gives %v", err)
	}
}

func TestClearanceAtSharpAndReentrantCorners(t *testing.T) {
	d := domain(t, 32, bem.Polygon([]complex128{0, 2 + 0.2i, 1, 2 - 0.2i}, grounded))
	for x, want := range map[complex128]float64{-0.3 + 0.4i: -0.5, -0.3 - 0.4i: -0.5, 0.99: 0.01, 2.1 + 0.2i: -0.1, 1.5: -0.1 / math.Sqrt(1.04)} {
		within(t, "clearance", d.Clearance(x), want, 1e-12)
	}
}

func TestDataThatJumpAtACorner(t *testing.T) {
	exact := func(x complex128) (float64, complex128) { return cmplx.Phase(x), 1i / cmplx.Conj(x) }
	d := domain(t, 128, bem.Polygon([]complex128{0, 1.5, 1.5 + 1i, 0.3 + 1i}, conditions(exact)[0]))
	// With no background given, that of the sides' data is taken.
	compare(t, must(bem.Solve(t.Context(), bem.Problem{Kernel: d}, bem.Options{})), exact, 1e-5, 1e-4, 0.5+0.3i, 0.1+0.05i, 1.2+0.9i)
}

func TestPolygonOfManySides(t *testing.T) {
	const n = 40
	vertices := make([]complex128, n)
	for k := range vertices {
		vertices[k] = cmplx.Rect(1, 2*math.Pi*float64(k)/n)
	}
	// ψ(0, 0) is ln ρ/2π for the conformal radius ρ, known from the map of Schwarz and Christoffel.
	radius := math.Gamma(1-1.0/n) / (math.Gamma(1+1.0/n) * math.Gamma(1-2.0/n))
	psi, _ := domain(t, 64, bem.Polygon(vertices, grounded)).Regular(0, 0)
	within(t, "ψ at the centre", psi, math.Log(radius)/(2*math.Pi), 1e-6)
}

func TestGreenWithASourceBesideTheBoundary(t *testing.T) {
	const x, y = 0.5 + 0.5i, 0.5 + 0.001i
	d := domain(t, 160, bem.Polygon(corners, grounded))
	within(t, "G", must(bem.Green(d, x, y)), must(bem.Green(unitSquare, x, y)), 1e-8)
	var unresolved *bem.ResolutionError
	if g, err := bem.Green(d, 0.52+0.01i, y); !errors.As(err, &unresolved) {
		t.Errorf("two points beside the boundary give %g, %v", g, err)
	}
}
