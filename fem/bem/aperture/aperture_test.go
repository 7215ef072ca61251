package aperture_test

import (
	"context"
	"errors"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/fem/bem"
	"github.com/chaoscale/chaoscale/fem/bem/aperture"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/mlmc/mlmctest"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var hot = bem.Dirichlet(bem.Constant(1))

// wire is a circle of radius 1 above a grounded plane, at a uniform height.
func wire(low, high float64) aperture.Problem {
	shape := aperture.Shape{Center: complex(0, (low+high)/2), Shift: complex(0, (high-low)/2), Radius: 1, Condition: hot}
	return aperture.Problem{Kernel: bem.HalfPlane{}, Holes: aperture.Independent(shape), Output: aperture.Charge(0), Nodes: 8}
}

func TestShapeHasItsLaw(t *testing.T) {
	shape, rng := aperture.Shape{Center: 1i, Radius: 2, Roughness: 0.1, Modes: 4}, rand.New(rand.NewPCG(1, 1))
	radii := make([]float64, 1000)
	for i := range radii {
		r, angle := cmplx.Polar(must(shape.Draw(rng)).Curve.At(0.123) - 1i)
		if radii[i] = r; !(math.Abs(angle-0.246*math.Pi) < 1e-12) {
			t.Fatalf("the parameter is not the angle: %g", angle)
		}
	}
	if mean, sd := stat.MeanStdDev(radii, nil); !(math.Abs(mean-2) < 0.025 && math.Abs(sd-0.2) < 0.02) {
		t.Errorf("the radius is %g ± %g, want 2 ± 0.2", mean, sd)
	}
}

func TestMeanFieldMatchesImages(t *testing.T) {
	points := []complex128{0.5i, 2 + 3i, 2.5i} // the last is always covered
	p := wire(2, 3)
	p.Output, p.Scheme = aperture.Values(points, 1), bem.SecondOrder
	const tolerance = 3e-3
	run := func(workers int) *mlmc.Result {
		return must(mlmc.EstimateModel(t.Context(), must(aperture.New(p)).Model(), mlmc.Options{Tolerance: tolerance, Workers: workers}))
	}
	r := run(1)
	for i, x := range points {
		want := 0.0
		for k := range 200 {
			height := 2 + (float64(k)+0.5)/200
			focus := complex(0, math.Sqrt(height*height-1))
			want += min(1, math.Log(cmplx.Abs((x+focus)/(x-focus)))/math.Acosh(height)) / 200
		}
		if got := r.Mean[i].Estimate; !(math.Abs(got-want) <= 3*tolerance) {
			t.Errorf("mean at %v is %g, want %g", x, got, want)
		}
	}
	if !testing.Short() && !reflect.DeepEqual(r.Mean, run(3).Mean) {
		t.Error("the estimate depends on the workers")
	}
}

func TestMisplacedDrawsStopTheRunOrConditionTheLaw(t *testing.T) {
	p := wire(0, 4) // a quarter of the wires cut the plane
	p.Output = aperture.Output{Evaluate: func(dst []float64, u *bem.Solution) error {
		center, _ := u.Curve(0).Disk()
		dst[0] = imag(center)
		return nil
	}}
	opts := mlmc.Options{Samples: []int{500}, Seed: 3}
	h := must(aperture.New(p))
	_, err := mlmc.EstimateModel(t.Context(), h.Model(), opts)
	sample, isSample := errors.AsType[*mlmc.SampleError](err)
	if hole, ok := errors.AsType[*bem.GeometryError](err); !ok || !isSample || hole.Fault != bem.LeavesDomain {
		t.Fatalf("got %v", err)
	}
	if _, again := h.Draw(mlmc.Stream(3, sample.Level, sample.Index)); again == nil || !strings.Contains(err.Error(), again.Error()) {
		t.Errorf("drawn again, the sample gives %v", again)
	}

	p.Redraws = 50
	h = must(aperture.New(p))
	r := must(mlmc.EstimateModel(t.Context(), h.Model(), opts))
	if !(math.Abs(r.Estimate-2.5) <= 3*r.StdErr) {
		t.Errorf("the conditional mean height is %g ± %g, want 2.5", r.Estimate, r.StdErr)
	}
	if all, rejected := h.Draws(); all-rejected != 500 || !(math.Abs(float64(rejected)/float64(all)-0.25) < 0.06) {
		t.Errorf("%d of %d draws are rejected", rejected, all)
	}
}

func TestLevelsAreCoupledAndTelescope(t *testing.T) {
	shape := aperture.Shape{Shift: 0.3 + 0.3i, Radius: 0.3, Roughness: 0.02, Modes: 2, Condition: hot}
	h := must(aperture.New(aperture.Problem{
		Kernel: bem.Disk{Radius: 1}, Holes: aperture.Independent(shape), Output: aperture.Maximum(0, 0.1, 8), Nodes: 8, Scheme: bem.SecondOrder,
	}))
	if testing.Short() {
		t.Skip("the check draws many samples")
	}
	if err := mlmctest.CheckModel(t.Context(), h.Model(), mlmctest.Options{Levels: 3, Samples: 50}); err != nil {
		t.Error(err)
	}
}

func TestDomainIsFactoredOncePerLevel(t *testing.T) {
	// The data of a side are read when its matrix is made, at each node and by the corners.
	calls := 0
	sides := bem.Polygon([]complex128{0, 1, 1 + 1i, 1i}, bem.Dirichlet(func(_, _ complex128) float64 { calls++; return 0 }))
	p := aperture.Problem{
		Kernel: must(bem.NewDomain(t.Context(), []bem.Loop{sides}, bem.DomainOptions{Nodes: 32})), Nodes: 16, Output: aperture.Charge(0),
		Holes: aperture.Independent(aperture.Shape{Center: 0.5 + 0.5i, Shift: 0.1, Radius: 0.1, Condition: hot}),
	}
	h, opts := must(aperture.New(p)), mlmc.Options{Samples: []int{8, 8}, Workers: 4}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := h.Kernel(cancelled, 1); !errors.Is(err, context.Canceled) {
		t.Errorf("cancellation gives %v", err)
	}
	calls = 0
	got := must(mlmc.EstimateModel(t.Context(), h.Model(), opts)).Estimate
	if fine := must(h.Kernel(t.Context(), 1)).(*bem.Domain).Len(); calls < fine || calls >= 2*fine || fine <= p.Kernel.(*bem.Domain).Len() {
		t.Errorf("%d conditions were read for %d nodes", calls, fine)
	}
	p.Kernel = bem.Rectangle{Width: 1, Height: 1}
	if want := must(mlmc.EstimateModel(t.Context(), must(aperture.New(p)).Model(), opts)).Estimate; !(math.Abs(got-want) < 1e-6) {
		t.Errorf("the numerical kernel gives %g, and the analytic one %g", got, want)
	}
}

func TestBadProblems(t *testing.T) {
	for name, spoil := range map[string]func(p *aperture.Problem){
		"no kernel":        func(p *aperture.Problem) { p.Kernel = nil },
		"no holes":         func(p *aperture.Problem) { p.Holes = nil },
		"no output":        func(p *aperture.Problem) { p.Output = aperture.Output{} },
		"too many nodes":   func(p *aperture.Problem) { p.Nodes = math.MaxInt },
		"negative redraws": func(p *aperture.Problem) { p.Redraws = -1 },
		"wrong weights":    func(p *aperture.Problem) { p.Output.Weights = []float64{1, 1} },
		"zero shape":       func(p *aperture.Problem) { p.Holes = aperture.Independent(aperture.Shape{}) },
		"never in place":   func(p *aperture.Problem) { p.Holes, p.Redraws = wire(0, 0.5).Holes, 3 },
		"no such hole":     func(p *aperture.Problem) { p.Output = aperture.Charge(1) },
		"no contour":       func(p *aperture.Problem) { p.Output = aperture.Maximum(0, math.NaN(), 8) },
		"no points":        func(p *aperture.Problem) { p.Output = aperture.Values(nil, 0) },
		"point outside":    func(p *aperture.Problem) { p.Output = aperture.Values([]complex128{-1i}, 0) },
		"point covered":    func(p *aperture.Problem) { p.Output = aperture.Values([]complex128{2.5i}, math.NaN()) },
	} {
		p := wire(2, 3)
		spoil(&p)
		h, err := aperture.New(p)
		if err == nil {
			_, err = mlmc.EstimateModel(t.Context(), h.Model(), mlmc.Options{Samples: []int{2}})
		}
		if err == nil {
			t.Errorf("%s is accepted", name)
		}
	}
}

func TestRedrawsCanBeCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	p := wire(0, 0.5) // never in place
	draw := p.Holes
	p.Holes, p.Redraws = func(rng *rand.Rand) ([]bem.Hole, error) { cancel(); return draw(rng) }, 1000
	h := must(aperture.New(p))
	_, err := mlmc.EstimateModel(ctx, h.Model(), mlmc.Options{Samples: []int{2}, Workers: 1})
	if all, _ := h.Draws(); !errors.Is(err, context.Canceled) || all != 1 {
		t.Errorf("%v after %d draws", err, all)
	}
}
