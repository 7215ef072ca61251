package scatter_test

import (
	"context"
	"errors"
	"math"
	"math/cmplx"
	"strings"
	"testing"

	"github.com/chaoscale/chaoscale/fem/bem/curve"
	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/fem/helmholtz/scatter"
	"github.com/chaoscale/chaoscale/linalg"
)

func disk(center complex128, radius float64) *curve.Closed { return must(curve.Circle(center, radius)) }

func shape(f func(angle float64) complex128) *curve.Closed {
	return must(curve.FromFunc(func(t float64) complex128 { return f(2 * math.Pi * t) }))
}

func kite() *curve.Closed {
	return shape(func(a float64) complex128 { return complex(math.Cos(a)+0.65*math.Cos(2*a)-0.65, 1.5*math.Sin(a)) })
}

func TestCurvesCancelASourceWithin(t *testing.T) {
	star := shape(func(a float64) complex128 { return cmplx.Rect(1+0.3*math.Cos(5*a), a) })
	needle := shape(func(a float64) complex128 { return complex(math.Cos(a), 0.1*math.Sin(a)) })
	for i, c := range []struct {
		name   string
		k      float64
		curves []*curve.Closed
		scatter.Options
	}{
		{"interior resonance", 2.404825557695773, []*curve.Closed{disk(0, 1)}, scatter.Options{Tolerance: 1e-10}},
		{"low frequency", 1e-6, []*curve.Closed{kite()}, scatter.Options{Tolerance: 1e-6}},
		{"kite", 40, []*curve.Closed{kite()}, scatter.Options{Tolerance: 1e-8}},
		{"coarse", 30, []*curve.Closed{disk(0.3, 1)}, scatter.Options{Tolerance: 1e-4, Points: 6}},
		{"star", 5, []*curve.Closed{star}, scatter.Options{Tolerance: 1e-6}},
		{"needle", 3, []*curve.Closed{needle}, scatter.Options{Tolerance: 1e-6}},
		{"narrow gap", 4, []*curve.Closed{disk(0, 1), disk(-1.55, 0.5)}, scatter.Options{Tolerance: 1e-6}},
	} {
		if testing.Short() && i > 0 {
			break
		}
		o := must(scatter.FromCurves(t.Context(), c.k, c.curves, c.Options))
		tip := real(c.curves[0].At(0))
		miss := extinction(t, o, 2, source(c.k, 0.1, 0.01), []float64{3, 1, -40, 70, tip + 0.05, 0, tip + 5e-3, 0})
		if !(miss <= 10*c.Tolerance) {
			t.Errorf("%s: the error is %g at the tolerance %g", c.name, miss, c.Tolerance)
		}
	}
}

func TestFieldOnManyPointsAndFarAway(t *testing.T) {
	const k = 6
	o := must(scatter.FromCurves(t.Context(), k, []*curve.Closed{kite()}, scatter.Options{}))
	var points []float64
	for j := range 400 {
		if x := []float64{float64(j%20)*0.21 - 2, float64(j/20)*0.21 - 2}; o.Outside(x) && !testing.Short() {
			points = append(points, x...)
		}
	}
	if miss := extinction(t, o, 2, source(k, 0, 0.2), append(points, 2, 2)); !(miss <= 1e-5) {
		t.Errorf("the error on a grid is %g", miss)
	}
	const r = 1e6
	s := must(o.Solve(t.Context(), o.PlaneWave(1, 2)))
	far, u := must(s.FarField(-3, 4)), must(s.Field(t.Context(), []float64{-0.6 * r, 0.8 * r}))[0]
	if want := u * cmplx.Rect(math.Sqrt(r), -k*r); !(cmplx.Abs(far-want) <= 1e-4) {
		t.Errorf("the pattern is %v, and the field tends to %v", far, want)
	}
	if back := must(must(o.Solve(t.Context(), o.PlaneWave(3, -4))).FarField(-1, -2)); !(cmplx.Abs(far-back) <= 1e-5) {
		t.Errorf("reciprocity fails: %v and %v", far, back)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.HasPrefix(err.Error(), "scatter: ") || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

func TestBadCurvesAndOptions(t *testing.T) {
	try := func(k float64, opts scatter.Options, curves ...*curve.Closed) error {
		_, err := scatter.FromCurves(t.Context(), k, curves, opts)
		return err
	}
	one, none := disk(0, 1), scatter.Options{}
	eight := shape(func(a float64) complex128 { return complex(math.Cos(a), math.Sin(2*a)) })
	wantError(t, try(1, none), "missing")
	wantError(t, try(1, none, eight), "crosses")
	wantError(t, try(1, none, one, disk(1, 1)), "enters")
	wantError(t, try(1, none, one, disk(0, 0.5)), "curve 1 touches or enters curve 0")
	wantError(t, try(1, scatter.Options{Tolerance: math.NaN()}, one), "tolerance")
	wantError(t, try(1, scatter.Options{Points: -1}, one), "Points")
	wantError(t, try(1e-200, none, one), "floating point")
	if err := try(0, none, one); !errors.As(err, new(*helmholtz.MediumError)) {
		t.Errorf("a zero wavenumber gave %v", err)
	}
	if err := try(1, scatter.Options{Points: 3}, one); !errors.As(err, new(*helmholtz.ResolutionError)) {
		t.Errorf("three points gave %v", err)
	}
	if err := try(1e300, none, one); !errors.As(err, new(*linalg.SizeError)) {
		t.Errorf("a huge wavenumber gave %v", err)
	}
}

func TestBadWavesAndPoints(t *testing.T) {
	ctx, one := t.Context(), []*curve.Closed{disk(0, 1)}
	o := must(scatter.FromCurves(ctx, 3, one, scatter.Options{}))
	_, err := o.Solve(ctx, o.PlaneWave(0, 0))
	wantError(t, err, "incident wave")
	if _, err := o.Solve(ctx, source(3, 1.02, 0)); !errors.Is(err, scatter.ErrUnresolved) {
		t.Errorf("a source by the boundary gave %v", err)
	}
	s := must(o.Solve(ctx, o.PlaneWave(1, 0)))
	for _, x := range []float64{0.5, 1, 1 + 1e-12, math.NaN()} {
		var bad *scatter.PointError
		if _, err := s.Field(ctx, []float64{2, 2, x, 0}); !errors.As(err, &bad) || bad.Index != 1 {
			t.Errorf("the point (%g, 0) gave %v", x, err)
		}
	}
	_, err = s.FarField(0, 0)
	wantError(t, err, "direction")
	hasty := must(scatter.FromCurves(ctx, 3, one, scatter.Options{MaxIterations: 2}))
	if _, err := hasty.Solve(ctx, o.PlaneWave(1, 0)); !errors.As(err, new(*linalg.ConvergenceError)) {
		t.Errorf("two iterations gave %v", err)
	}
	ctx, cancel := context.WithCancel(ctx)
	cancel()
	if _, err := o.Solve(ctx, o.PlaneWave(1, 0)); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled solve gave %v", err)
	}
}
