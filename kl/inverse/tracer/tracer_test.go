package tracer_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/kl/inverse/tracer"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func near(t *testing.T, name string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.12g, want %.12g ± %.2g", name, got, want, tolerance)
	}
}

func restoring(x []float64) (fem.Vec, error) { return fem.Vec{-x[0]}, nil }

// The path is an Ornstein-Uhlenbeck process of rate 1/φ.
func TestMoments(t *testing.T) {
	start, opts := mat.NewDense(1, 1, []float64{1}), tracer.Options{Time: 0.5, Steps: 100, Copies: 2000, Porosity: 0.5, Diffusivity: 0.1, Workers: 1}
	plume := must(tracer.Track(t.Context(), restoring, start, opts))
	mean, variance := stat.MeanVariance(mat.Col(nil, 0, plume.Positions), nil)
	near(t, "the mean", mean, math.Exp(-1), 4*math.Sqrt(variance/2000))
	near(t, "the variance", variance, 0.05*(1-math.Exp(-2)), 4*variance*math.Sqrt(2./2000))
	opts.Workers, opts.Copies = 3, 20
	if !mat.Equal(must(tracer.Track(t.Context(), restoring, start, opts)).Positions, plume.Positions.Slice(0, 20, 0, 1)) {
		t.Error("the paths depend on the workers")
	}
	opts.Confine = func(x []float64) { x[0] = max(x[0], 0.9) }
	near(t, "the least confined position", mat.Min(must(tracer.Track(t.Context(), restoring, start, opts)).Positions), 0.9, 0)
}

func TestDarcyVelocity(t *testing.T) {
	space := must(fem.NewSpace(must(mesh.Rectangle(2, 1, 1, 1)), 1))
	p := space.Interpolate(func(x []float64) float64 { return x[0] + 10*x[1] })
	for anisotropy, want := range []fem.Vec{{-2, -20}, {-3, -40}, {-54, -65}} {
		v := must(must(tracer.Darcy(space, p, []float64{1, 2, 3, 4, 5, 6}[:2*anisotropy+2], fem.Anisotropy(anisotropy)))([]float64{0.7, 0.2}))
		near(t, "the error", math.Hypot(v[0]-want[0], v[1]-want[1]), 0, 1e-12)
	}
	v := must(tracer.Darcy(space, p, []float64{1, math.NaN()}, fem.Isotropic))
	for _, c := range []struct {
		x    float64
		opts tracer.Options
	}{{0.2, tracer.Options{Time: 1}}, {0.2, tracer.Options{Steps: 1}}, {0.2, tracer.Options{Time: 1, Steps: 1, Copies: math.MaxInt}},
		{5, tracer.Options{Time: 1, Steps: 1}}, {0.7, tracer.Options{Time: 1, Steps: 1}}} {
		if _, err := tracer.Track(t.Context(), v, mat.NewDense(1, 2, []float64{c.x, 0.5}), c.opts); err == nil {
			t.Errorf("%+v: no error", c)
		}
	}
}

// A uniform flow of speed 2 through pores that fill a quarter of the rock.
func ExampleTrack() {
	space := must(fem.NewSpace(must(mesh.Rectangle(4, 4, 1, 1)), 1))
	p := space.Interpolate(func(x []float64) float64 { return 1 - x[0] })
	velocity := must(tracer.Darcy(space, p, slices.Repeat([]float64{2}, 16), fem.Isotropic))
	plume := must(tracer.Track(context.Background(), velocity, mat.NewDense(1, 2, []float64{0.2, 0.5}), tracer.Options{Time: 1, Steps: 1000, Porosity: 0.25}))
	fmt.Printf("the particle leaves at t = %.2f\n", plume.Exit[0])
	// Output: the particle leaves at t = 0.10
}
