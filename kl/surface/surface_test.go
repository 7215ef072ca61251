package surface_test

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem/iga"
	"github.com/chaoscale/chaoscale/kl"
	"github.com/chaoscale/chaoscale/kl/surface"
	"github.com/chaoscale/chaoscale/quadrature"
)

var update = flag.Bool("update", false, "write the files in testdata again")

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func second[T any](_ T, err error) error { return err }

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.12g, want %.12g ± %.2g", what, got, want, tolerance)
	}
}

func height(x [3]float64) float64 { return x[2] }

func sphere(degree, level int) *iga.Space {
	return must(iga.NewSpace(must(iga.Sphere(1)), degree, level))
}

func problem(space *iga.Space) surface.Problem {
	return surface.Problem{
		Space: space, Heat: iga.Heat{Initial: height, Step: 0.1, Times: []float64{0, 0.2, 0.4}},
		Deformation: must(surface.Decompose(context.Background(), space, must(kl.Gaussian(0.01, 1)), surface.Options{Tolerance: 0.01})),
	}
}

// term returns the three components of √λₖ·χₖ.
func term(d *surface.Deformation, k int) [][]float64 {
	y := make([]float64, d.Len())
	y[k] = 1
	c := d.At(y).Coefficients
	return slices.Collect(slices.Chunk(c, len(c)/3))
}

func TestSeriesHasTheCovariance(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	space, kernel := must(iga.NewSpace(must(iga.Torus(1, 0.5)), 1, 1)), must(kl.Gaussian(1, 2))
	mixing := [3][3]float64{{2, 0, 0.5}, {0, 1, 0}, {0.5, 0, 3}}
	covariance := kl.Vector(3, func(i, j int, x, y []float64) float64 { return mixing[i][j] * kernel.At(x, y) })
	a, nodes := iga.NewAssembler(space), space.Nodes()
	weights := must(a.Load(func([3]float64) float64 { return 1 }))
	for _, opts := range []surface.Options{{}, {Tolerance: 0.05}, {Modes: 7}, {MaxRank: 5, Modes: 5}} {
		d := must(surface.Decompose(t.Context(), space, covariance, opts))
		held, cross := 0.0, 0.0
		for k, lambda := range d.Eigenvalues() {
			parts, square := term(d, k), 0.0
			for _, part := range parts {
				square += math.Pow(must(a.Distance(part, nil)), 2)
				for i, v := range space.AtNodes(part) {
					held += weights[i] * v * v
				}
			}
			near(t, "the squared norm of a term", square/lambda, 1, 1e-9)
			cross += space.AtNodes(parts[0])[3] * space.AtNodes(parts[2])[40]
		}
		near(t, "the remainder", d.Remainder(), 1-held/(6*floats.Sum(weights)), 1e-12)
		if opts.Modes == 0 && !(d.Remainder() <= max(opts.Tolerance, 1e-4)) || opts.Modes != 0 && d.Len() != opts.Modes {
			t.Errorf("%+v: %d modes leave %g", opts, d.Len(), d.Remainder())
		}
		if opts == (surface.Options{}) {
			near(t, "a cross-covariance", cross, 0.5*kernel.At(nodes[3][:], nodes[40][:]), 1e-3)
		}
	}
}

// A load that ignored the change of area would miss u = t.
func TestUniformHeating(t *testing.T) {
	p := problem(sphere(2, 1))
	for _, spatial := range []bool{false, true} {
		p.Heat = iga.Heat{Source: func([3]float64) float64 { return 1 }, Spatial: spatial, Step: 0.25, Times: []float64{0.5}}
		m := must(surface.Estimate(t.Context(), p, surface.Sampling{Samples: 9}, 0))
		near(t, "least mean", slices.Min(m.Mean[0]), 0.5, 1e-12)
		near(t, "greatest mean", slices.Max(m.Mean[0]), 0.5, 1e-12)
		near(t, "deviation", slices.Max(m.Deviation[0]), 0, 1e-12)
	}
}

// Shifted by 0.5 + 0.3y along z, the surface starts from x₃ + 0.5 + 0.3y in spatial terms.
func TestMethodsAgreeWithAClosedForm(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	space := sphere(1, 0)
	up := func([3]float64) [3]float64 { return [3]float64{0, 0, 0.5} }
	d := must(must(must(surface.NewDeformation(space, up)).WithMean(up)).WithAmplitude(0.6))
	p := surface.Problem{Space: space, Deformation: d, Heat: iga.Heat{Initial: height, Spatial: true, Step: 1, Times: []float64{0}}}
	rule := must(quadrature.Gauss(quadrature.Uniform{Min: -1, Max: 1}, 3))
	for tolerance, s := range map[float64]surface.Sampling{
		1e-13: {Rule: &rule}, 0.04: {Samples: 256}, 0.002: {Samples: 256, Method: surface.Halton},
		0.003: {Samples: 256, Method: surface.PlainHalton}, 0.001: {Samples: 256, Method: surface.Sobol},
	} {
		m := must(surface.Estimate(t.Context(), p, s, 0))
		near(t, "the mean", floats.Sum(m.Mean[0])/8, 0.5, tolerance)
		near(t, "the deviation", m.Deviation[0][5], 0.3/math.Sqrt(3), tolerance)
	}
}

func file(t *testing.T, write func(io.Writer) error) []byte {
	t.Helper()
	var b bytes.Buffer
	must(0, write(&b))
	return b.Bytes()
}

func TestWorkersDoNotMatter(t *testing.T) {
	p := problem(sphere(1, 1))
	run := func(s surface.Sampling) []byte { return file(t, must(surface.Estimate(t.Context(), p, s, 4)).Write) }
	for _, method := range []surface.Method{surface.MonteCarlo, surface.Halton} {
		want := run(surface.Sampling{Samples: 41, Method: method, Workers: 1})
		if !bytes.Equal(run(surface.Sampling{Samples: 41, Method: method, Workers: 3}), want) {
			t.Errorf("method %d depends on the workers", method)
		}
		if bytes.Equal(run(surface.Sampling{Samples: 41, Method: method, Seed: 1}), want) {
			t.Errorf("method %d ignores the seed", method)
		}
	}
}

func TestDiagnostics(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	p, s := problem(sphere(1, 1)), surface.Sampling{Samples: 40}
	low, full := must(surface.Estimate(t.Context(), p, s, 3)).Correlation, must(surface.Estimate(t.Context(), p, s, 99)).Correlation
	want := 0.0
	for i := range 3 {
		var gap mat.Dense
		gap.Sub(must(low.Block(i, i)), must(full.Block(i, i)))
		want += mat.Norm(&gap, 2) / mat.Norm(must(full.Block(i, i)), 2) / 3
	}
	frobenius := must(surface.FrobeniusErrors(t.Context(), p, s, low, full))
	near(t, "the error of rank 3", frobenius[0]/want, 1, 1e-8)
	near(t, "the error of full rank", frobenius[1], 0, 1e-13)
	projection := must(surface.ProjectionErrors(t.Context(), p, s, low, full))
	near(t, "the projection error of full rank", projection[1], 0, 1e-12)
	// A mean is somewhat below the root mean square that the SVD knows.
	near(t, "that of rank 3", projection[0]/((low.SVD(1).Error()+low.SVD(2).Error())/3), 0.9, 0.1)
}

func TestFoldNamesTheFirstSample(t *testing.T) {
	space := sphere(2, 1)
	p := surface.Problem{Space: space, Heat: iga.Heat{Step: 1, Times: []float64{1}}}
	p.Deformation = must(surface.NewDeformation(space, func(x [3]float64) [3]float64 { return [3]float64{0, 0, 1.5 * x[2]} }))
	rule := quadrature.Rule{Dim: 1, Nodes: make([]float64, 40), Weights: slices.Repeat([]float64{1}, 40)}
	rule.Nodes[19], rule.Nodes[22], rule.Nodes[30] = -1, -1, -1
	for workers := range 4 {
		_, err := surface.Estimate(t.Context(), p, surface.Sampling{Rule: &rule, Workers: workers}, 1)
		e, ok := errors.AsType[*surface.SampleError](err)
		if _, folds := errors.AsType[*iga.FoldError](err); !ok || !folds || e.Sample != 19 || e.Y[0] != -1 {
			t.Errorf("%d workers: %v", workers, err)
		}
	}
}

func TestFiles(t *testing.T) {
	space := sphere(1, 0)
	p := problem(space)
	p.Deformation = must(surface.NewDeformation(space, func(x [3]float64) [3]float64 { return [3]float64{0.2 * x[0], 0, 0.1 * x[1]} }))
	m := must(surface.Estimate(t.Context(), p, surface.Sampling{Samples: 5}, 2))
	if *update {
		must(0, errors.Join(m.Save("testdata/moments.npz"), p.Deformation.Save("testdata/deformation.npz")))
	}
	old, d := must(surface.LoadMoments("testdata/moments.npz")), must(surface.LoadDeformation("testdata/deformation.npz", space))
	if !floats.EqualApprox(old.Deviation[2], m.Deviation[2], 1e-12) || !mat.EqualApprox(must(old.Correlation.Block(1, 2)), must(m.Correlation.Block(1, 2)), 1e-12) ||
		!floats.EqualApprox(term(d, 0)[2], term(p.Deformation, 0)[2], 1e-12) {
		t.Error("the golden files hold other results")
	}
	moments, deformation := file(t, m.Write), file(t, problem(space).Deformation.Write)
	if !bytes.Equal(file(t, must(surface.ReadMoments(bytes.NewReader(moments))).Write), moments) ||
		!bytes.Equal(file(t, must(surface.ReadDeformation(bytes.NewReader(deformation), space)).Write), deformation) {
		t.Error("a file changes when it is read and written")
	}
	if second(surface.ReadMoments(bytes.NewReader(deformation))) == nil ||
		second(surface.ReadDeformation(bytes.NewReader(deformation), must(iga.NewSpace(must(iga.Sphere(2)), 1, 0)))) == nil {
		t.Error("a file of another kind or space is read")
	}
	linear := file(t, must(surface.NewDeformation(sphere(1, 1))).Write)
	if second(surface.ReadDeformation(bytes.NewReader(linear), sphere(2, 0))) == nil {
		t.Error("a file is read in a space with the same nodes and another degree")
	}
}

func TestBadInput(t *testing.T) {
	ctx, space, nan := t.Context(), sphere(1, 0), math.NaN()
	p, few := problem(space), surface.Sampling{Samples: 2}
	decompose := func(c kl.Covariance) error { return second(surface.Decompose(ctx, space, c, surface.Options{})) }
	estimate := func(s surface.Sampling) error { return second(surface.Estimate(ctx, p, s, 1)) }
	rule := func(y, w float64) *quadrature.Rule {
		return &quadrature.Rule{Dim: p.Deformation.Len(), Nodes: slices.Repeat([]float64{y}, p.Deformation.Len()), Weights: []float64{w}}
	}
	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	for i, err := range []error{
		decompose(nil), decompose(must(kl.Gaussian(1, 1, 2))),
		decompose(kl.CovarianceFunc(func(_, _ []float64) float64 { return nan })),
		decompose(kl.CovarianceFunc(func(x, y []float64) float64 { return 1 + floats.Distance(x, y, 2) })),
		decompose(kl.Vector(2, func(_, _ int, _, _ []float64) float64 { return 1 })),
		second(surface.Decompose(ctx, space, must(kl.Gaussian(1, 1)), surface.Options{Tolerance: nan})),
		second(surface.NewDeformation(nil)), second(surface.NewDeformation(space, nil)), second(p.Deformation.WithAmplitude(nan)),
		second(p.Deformation.WithMean(func([3]float64) [3]float64 { return [3]float64{nan} })),
		estimate(surface.Sampling{}), estimate(surface.Sampling{Samples: math.MaxInt}), estimate(surface.Sampling{Samples: 1, Method: 9}),
		estimate(surface.Sampling{Rule: rule(2, 1)}), estimate(surface.Sampling{Rule: rule(0, -1)}), estimate(surface.Sampling{Rule: &quadrature.Rule{}}),
		second(surface.Estimate(ctx, p, few, -1)), second(surface.Estimate(ctx, surface.Problem{}, few, 1)),
		second(surface.Estimate(ctx, surface.Problem{Space: sphere(1, 0), Deformation: p.Deformation, Heat: p.Heat}, few, 1)),
		second(surface.ProjectionErrors(ctx, p, few, nil)),
	} {
		if err == nil || err.Error()[:9] != "surface: " {
			t.Errorf("case %d gives %v", i, err)
		}
	}
	if err := second(surface.Estimate(cancelled, p, few, 1)); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled run gives %v", err)
	}
	p.Deformation = must(surface.Decompose(ctx, space, kl.CovarianceFunc(func(_, _ []float64) float64 { return 0 }), surface.Options{}))
	near(t, "the deviation with no variance", slices.Max(must(surface.Estimate(ctx, p, surface.Sampling{Samples: 2, Method: surface.Sobol}, 1)).Deviation[2]), 0, 0)
}

// The most memory that is live during a run is the same for any number of samples.
func BenchmarkEstimate(b *testing.B) {
	p := problem(sphere(2, 3))
	p.Heat = iga.Heat{Initial: height, Source: height, Step: 0.01, Times: floats.Span(make([]float64, 10), 0.1, 1)}
	for _, samples := range []int{128, 512} {
		b.Run(fmt.Sprint("samples=", samples), func(b *testing.B) {
			var peak uint64
			s := surface.Sampling{Samples: samples, Workers: 1, Progress: func(done, _ int) {
				if done%64 == 0 {
					var m runtime.MemStats
					runtime.GC()
					runtime.ReadMemStats(&m)
					peak = max(peak, m.HeapAlloc)
				}
			}}
			for b.Loop() {
				must(surface.Estimate(b.Context(), p, s, 50))
			}
			b.ReportMetric(float64(peak)/1e6, "live-MB")
			b.ReportMetric(8*math.Pow(float64(10*p.Space.Len()), 2)/1e6, "full-matrix-MB")
		})
	}
}
