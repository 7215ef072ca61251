package curve_test

import (
	"errors"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/chaoscale/chaoscale/fem/bem/curve"
	"github.com/chaoscale/chaoscale/fem/bem/internal/plane"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func within(t *testing.T, what string, got, want complex128, tolerance float64) {
	t.Helper()
	if !(cmplx.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

func polar(radius func(angle float64) float64) *curve.Closed {
	return must(curve.FromFunc(func(t float64) complex128 { return cmplx.Rect(radius(2*math.Pi*t), 2*math.Pi*t) }))
}

func TestLogWeightsAreExactForEveryFrequencyOfTheGrid(t *testing.T) {
	for _, n := range []int{1, 7, 16} {
		for k := 0; k <= n/2; k++ {
			var sum, want complex128
			for j, w := range curve.LogWeights(n) {
				sum += cmplx.Rect(w, 2*math.Pi*float64(k*j)/float64(n))
			}
			if k > 0 {
				want = complex(-0.5/float64(k), 0)
			}
			within(t, "∫ ln|2 sin πt|·exp(2πikt)", sum, want, 1e-14)
		}
	}
}

func TestSeriesOfASmoothFunction(t *testing.T) {
	f := func(t float64) complex128 { return cmplx.Exp(complex(math.Cos(2*math.Pi*t), math.Sin(4*math.Pi*t)/9)) }
	for _, n := range []int{45, 64} {
		values := make([]complex128, n)
		for j := range values {
			values[j] = f(float64(j) / float64(n))
		}
		s := curve.Interpolate(values)
		within(t, "At", s.At(-1.234), f(-1.234), 1e-13)
		within(t, "Sample", s.Sample(5, 0.3)[2], f(2.3/5), 1e-13)
		within(t, "Derivative", s.Derivative().At(0.2), (f(0.2+1e-6)-f(0.2-1e-6))/2e-6, 1e-8)
		within(t, "Integral", s.Integral().Derivative().At(0.2)-s.Integral().Derivative().At(0), f(0.2)-f(0), 1e-13)
	}
	within(t, "the highest frequency", curve.Interpolate([]complex128{1, -1, 1, -1}).At(0.1), complex(math.Cos(0.4*math.Pi), 0), 1e-15)
}

func TestEllipseFromClockwisePoints(t *testing.T) {
	var points []complex128
	for j := range 8 {
		a := -2 * math.Pi * float64(j) / 7
		points = append(points, complex(3*math.Cos(a), 1+2*math.Sin(a)))
	}
	c := must(curve.FromPoints(points))
	top := c.Nodes(4, 0)[1]
	within(t, "point", top.Point, 3i, 1e-14)
	within(t, "normal", top.Normal(), 1i, 1e-14)
	within(t, "curvature and speed", complex(top.Curvature(), top.Speed()), complex(2.0/9, 6*math.Pi), 1e-13)
	within(t, "distances", complex(c.Distance(1i), c.Distance(5+1i)), -2+2i, 1e-13)
}

func TestFromFuncSeesRipplesThatItsFirstGridsAlias(t *testing.T) {
	if c := polar(func(a float64) float64 { return 1 + 1e-3*math.Cos(64*a) }); c.Degree() != 65 {
		t.Errorf("degree %d, want 65", c.Degree())
	}
}

func TestCrossingAtItsThreshold(t *testing.T) {
	// The limaçon b + cos θ has a loop for b < 1 and a cusp for b = 1.
	for b, want := range map[float64]bool{0.5: true, 0.999: true, 1: true, 1.05: false, 3: false} {
		if _, got := polar(func(a float64) float64 { return b + math.Cos(a+0.123) }).Crossing(); got != want {
			t.Errorf("limaçon %g: crossing is %t", b, got)
		}
	}
	for waist, want := range map[float64]bool{0: true, 1e-3: false} {
		c := must(curve.FromFunc(func(t float64) complex128 {
			sin, cos := math.Sincos(2*math.Pi*t + 0.123)
			return complex(cos, sin*(waist+cos*cos))
		}))
		if _, got := c.Crossing(); got != want {
			t.Errorf("waist %g: crossing is %t", waist, got)
		}
	}
	if _, found := must(curve.FromFunc(func(t float64) complex128 { return cmplx.Rect(1, 4*math.Pi*t) })).Crossing(); !found {
		t.Error("a circle run twice does not cross itself")
	}
}

func TestRandomCurvesAgreeWithFinePolygons(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	crossings := 0
	for range 20 {
		points := make([]complex128, 9)
		for j := range points {
			points[j] = cmplx.Rect(1, 2*math.Pi*float64(j)/9) + 0.3*complex(rng.NormFloat64(), rng.NormFloat64())
		}
		c := must(curve.FromPoints(points))
		const n = 150
		p, crosses := c.Nodes(n, 0), false
		for i := range n {
			for j := i + 2; j < min(n, n+i-1); j++ {
				crosses = crosses || plane.Gap(p[i].Point, p[i+1].Point, p[j].Point, p[(j+1)%n].Point) == 0
			}
		}
		if _, found := c.Crossing(); found != crosses {
			t.Errorf("crossing is %t for %v", found, points)
		}
		if crosses {
			crossings++
			continue
		}
		p = c.Nodes(2048, 0)
		for range 5 {
			z, least, angle := complex(rng.NormFloat64(), rng.NormFloat64()), math.Inf(1), 0.0
			for j, node := range p {
				least, angle = min(least, cmplx.Abs(node.Point-z)), angle+cmplx.Phase((p[(j+1)%len(p)].Point-z)/(node.Point-z))
			}
			within(t, "distance", complex(c.Distance(z), 0), complex(math.Copysign(least, math.Pi-angle), 0), 2e-5/least)
		}
	}
	if crossings == 0 || crossings == 20 {
		t.Errorf("%d of 20 curves cross, so one verdict is untested", crossings)
	}
}

func TestBadCurves(t *testing.T) {
	second := func(_ *curve.Closed, err error) error { return err }
	for i, err := range []error{
		second(curve.Circle(0, 0)), second(curve.Circle(0, math.Inf(1))), second(curve.Circle(cmplx.NaN(), 1)), second(curve.Circle(1e20, 1)),
		second(curve.FromPoints(nil)), second(curve.FromPoints([]complex128{0, 1, 0})), second(curve.FromPoints([]complex128{0, 1, cmplx.Inf()})),
		second(curve.FromPoints(slices.Repeat([]complex128{1}, 9))), second(curve.FromPoints(make([]complex128, 2*curve.MaxPoints))),
		second(curve.FromFunc(nil)), second(curve.FromFunc(func(float64) complex128 { return cmplx.NaN() })),
	} {
		if err == nil {
			t.Errorf("curve %d is accepted", i)
		}
	}
	if _, err := curve.FromFunc(func(t float64) complex128 { return cmplx.Rect(1, t) }); !errors.Is(err, curve.ErrRough) {
		t.Errorf("an open arc gives %v", err)
	}
}
