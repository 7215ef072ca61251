package spectral_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/spectral"
	"github.com/chaoscale/chaoscale/linalg"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func apply(a *linalg.CSR, u []float64) []float64 {
	dst := make([]float64, len(u))
	a.Apply(dst, u)
	return dst
}

func near(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if d := floats.Distance(got, want, 2); !(d <= tolerance) {
		t.Errorf("%s is off by %.3g", what, d)
	}
}

func unevenBox() *spectral.Grid {
	return must(spectral.NewGrid(
		spectral.Axis{Breaks: []float64{-1, -0.7, 0.5, 1}, Degree: 5},
		spectral.Axis{Max: 2, Elements: 2, Degree: 3},
		spectral.Axis{Min: 1, Max: 2, Elements: 1, Degree: 2}))
}

func TestPolynomialsAreExact(t *testing.T) {
	g := unevenBox()
	f := func(x []float64) float64 { return math.Pow(x[0], 4) * x[1] * x[1] * x[1] * x[2] }
	u := g.Interpolate(f)
	near(t, "the integral", []float64{floats.Dot(g.Weights(), u)}, []float64{0.4 * 4 * 1.5}, 1e-13)
	near(t, "the derivative", apply(g.Derivative(1), u),
		g.Interpolate(func(x []float64) float64 { return 3 * math.Pow(x[0], 4) * x[1] * x[1] * x[2] }), 1e-11)
	x, z := g.Interpolate(func(x []float64) float64 { return x[0] }), g.Interpolate(func(x []float64) float64 { return x[2] })
	near(t, "x·∂ₓu + z·∂u/∂z", apply(must(g.Advection(x, nil, z)), u), floats.ScaleTo(make([]float64, len(u)), 5, u), 1e-10)
	for _, p := range [][]float64{{0.3, 1.1, 1.9}, {-1, 0, 1}, {1, 2, 2}, {0.5, 1, 1.5}} {
		near(t, "a value", []float64{must(g.At(u, p))}, []float64{f(p)}, 1e-13)
	}
	if lower, upper := g.Lower(1), g.Upper(1); len(lower) != 16*3 || g.Node(lower[20])[1] != 0 || g.Node(upper[20])[1] != 2 {
		t.Errorf("sides %v and %v", lower, upper)
	}
}

func TestDiffusionIsSelfAdjointAndConserves(t *testing.T) {
	g := unevenBox()
	a := must(g.Diffusion(g.Interpolate(func(x []float64) float64 { return 2 + x[0]*x[1]/2 })))
	if err := must(linalg.Product(linalg.DiagonalMatrix(g.Weights()), a)).CheckSymmetric(); err != nil {
		t.Error(err)
	}
	u := g.Interpolate(func(x []float64) float64 { return math.Exp(x[0] - x[1]*x[2]) })
	near(t, "the total rate", []float64{floats.Dot(g.Weights(), apply(a, u))}, []float64{0}, 1e-12)
}

func TestDiffusionConvergesExponentially(t *testing.T) {
	for degree, tolerance := range map[int]float64{6: 1e-2, 10: 1e-6, 16: 1e-9} {
		axis := spectral.Axis{Max: math.Pi, Elements: 2, Degree: degree}
		g := must(spectral.NewGrid(axis, axis))
		a := must(g.Diffusion(g.Interpolate(func(x []float64) float64 { return 1 + x[0] })))
		near(t, "∇·(k∇u)", apply(a, g.Interpolate(func(x []float64) float64 { return math.Cos(x[0]) * math.Cos(x[1]) })),
			g.Interpolate(func(x []float64) float64 {
				return -(math.Sin(x[0]) + 2*(1+x[0])*math.Cos(x[0])) * math.Cos(x[1])
			}), tolerance)
	}
}

func TestBadInput(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	for _, a := range []spectral.Axis{
		{}, {Elements: 2}, {Min: 1, Elements: 2}, {Max: nan, Elements: 1}, {Max: inf, Elements: 1}, {Max: 1, Elements: -1},
		{Max: 1, Elements: 1, Degree: -1}, {Max: 1, Elements: 1, Degree: 41}, {Max: 1e-200, Elements: 1},
		{Breaks: []float64{}}, {Breaks: []float64{0, 1, 1}}, {Breaks: []float64{0, 1}, Elements: 1},
	} {
		if _, err := spectral.NewGrid(a); err == nil || !strings.HasPrefix(err.Error(), "spectral: axis 0") {
			t.Errorf("%+v: error %v", a, err)
		}
	}
	var size *linalg.SizeError
	if _, err := spectral.NewGrid(spectral.Axis{Max: 1, Elements: math.MaxInt}); !errors.As(err, &size) {
		t.Errorf("an enormous axis: error %v", err)
	}
	g := must(spectral.NewGrid(spectral.Axis{Max: 1, Elements: 1}))
	_, none := spectral.NewGrid()
	_, negative := g.Diffusion(slices.Repeat([]float64{-1}, 5))
	_, notFinite := g.Advection(slices.Repeat([]float64{nan}, 5))
	_, outside := g.At(make([]float64, 5), []float64{1.1})
	for i, err := range []error{none, negative, notFinite, outside} {
		if err == nil {
			t.Errorf("fault %d passes", i)
		}
	}
}
