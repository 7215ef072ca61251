package particle

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/linalg"
)

func near(t *testing.T, name string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %g, want %g ± %g", name, got, want, tolerance)
	}
}

func advanced(t testing.TB, p Process, opts Options, duration, dt float64) *Ensemble {
	t.Helper()
	e, err := NewEnsemble(p, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(e.Close)
	if err := e.Advance(t.Context(), duration, dt); err != nil {
		t.Fatal(err)
	}
	return e
}

func TestTransitionMatchesItoIsometry(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 100 {
		p := Langevin{Tau: 0.1 + rng.Float64(), Temperature: 2, Force: 3}
		dt := p.Tau * math.Pow(10, 1-5*rng.Float64())
		m := func(s float64) float64 { return math.Exp(-s / p.Tau) }
		x := func(s float64) float64 { return -p.Tau * math.Expm1(-s/p.Tau) }
		integral := func(f, g func(float64) float64) float64 {
			return quad.Fixed(func(s float64) float64 { return f(s) * g(s) }, 0, dt, 30, nil, 0)
		}
		law, err := p.Transition(0, 0, dt)
		if err != nil {
			t.Fatal(err)
		}
		b2, force := 2*p.Temperature/p.Tau, func(float64) float64 { return p.Force }
		near(t, "mean M", law.MeanM/integral(m, force), 1, 1e-11)
		near(t, "mean X", law.MeanX/integral(x, force), 1, 1e-11)
		near(t, "var M", law.VarM/integral(m, m)/b2, 1, 1e-11)
		near(t, "var X", law.VarX/integral(x, x)/b2, 1, 1e-11)
		near(t, "cov", law.Cov/integral(x, m)/b2, 1, 1e-11)
	}
}

func TestExactProcessesTakeLongSteps(t *testing.T) {
	opts := Options{Particles: 40_000}
	x := advanced(t, Brownian{Diffusion: []float64{0.5, 2}, Drift: []float64{1, 0}}, opts, 3, 3).State()
	near(t, "mean", stat.Mean(x[0], nil), 3, 0.04)
	near(t, "variance", stat.Variance(x[1], nil), 12, 0.35)
	near(t, "correlation", stat.Correlation(x[0], x[1], nil), 0, 0.02)
	x = advanced(t, OrnsteinUhlenbeck{Tau: []float64{0.1, 4}, Diffusion: []float64{3, 1}, Mean: []float64{0, 5}}, opts, 4, 2).State()
	near(t, "limit of the variance", stat.Variance(x[0], nil), 0.3, 0.009)
	near(t, "mean", stat.Mean(x[1], nil), 5*(1-math.Exp(-1)), 0.04)
	near(t, "variance", stat.Variance(x[1], nil), 4*(1-math.Exp(-2)), 0.1)
}

func TestEquationWithSingularDiffusion(t *testing.T) {
	d := []float64{1, 2, -1, 2, 4, -2, -1, -2, 3} // x₁ = 2x₀
	x := advanced(t, Equation{Dim: 3, Diffusion: func(dst, _ []float64, _ float64) { copy(dst, d) }}, Options{Particles: 20_000}, 0.5, 0.25).State()
	for i, want := range d {
		near(t, "covariance", stat.Covariance(x[i/3], x[i%3], nil), want, 0.12)
	}
	near(t, "constraint", x[1][7], 2*x[0][7], 1e-14)
}

func TestEquationIsItoAndCanBeConfined(t *testing.T) {
	x := advanced(t, Equation{
		Dim:       2,
		Drift:     func(dst, x []float64, t float64) { dst[0] = t * x[0] },
		Diffusion: func(dst, x []float64, _ float64) { dst[0], dst[3] = 0.125*x[0]*x[0], 0.5 },
		Confine:   func(x []float64) { x[1] = math.Abs(x[1]) },
	}, Options{Particles: 5000, Initial: func(x []float64, _ *rand.Rand) { x[0] = 1 }}, 1, 0.02).State()
	near(t, "geometric mean", stat.Mean(x[0], nil), math.Exp(0.5), 0.07) // Stratonovich's is 1.87
	near(t, "reflected mean", stat.Mean(x[1], nil), math.Sqrt(2/math.Pi), 0.035)
}

func TestEnsembleIgnoresWorkersAndDoesNotAllocate(t *testing.T) {
	for _, p := range []Process{Langevin{Tau: 1, Temperature: 1}, Equation{Dim: 2, Diffusion: func(dst, _ []float64, _ float64) { dst[0] = 1 }}} {
		opts := Options{Particles: 2000, Workers: 1, Initial: func(x []float64, rng *rand.Rand) { x[1] = rng.Float64() }}
		one := advanced(t, p, opts, 1, 0.5)
		opts.Workers = 3
		three := advanced(t, p, opts, 1, 0.5)
		if !reflect.DeepEqual(one.State(), three.State()) {
			t.Errorf("%T depends on the workers", p)
		}
		near(t, "allocations", testing.AllocsPerRun(5, func() { _ = three.Step(0.1) }), 0, 0)
	}
}

func TestEnsembleErrors(t *testing.T) {
	for _, p := range []Process{nil, Equation{}, Brownian{}, Brownian{Diffusion: []float64{-1}}, Langevin{}, Langevin{Tau: 1, Force: math.NaN()}, OrnsteinUhlenbeck{Tau: []float64{0}}} {
		if _, err := NewEnsemble(p, Options{Particles: 1}); err == nil {
			t.Errorf("%+v is accepted", p)
		}
	}
	_, err := NewEnsemble(Equation{Dim: 2}, Options{Particles: math.MaxInt})
	if _, ok := errors.AsType[*linalg.SizeError](err); !ok {
		t.Errorf("an enormous ensemble gives %v", err)
	}
	for _, d := range [][]float64{{1, 2, 2, 1}, {0, 1, 1, 1}, {-1, 0, 0, 1}, {1, 0, math.NaN(), 1}} {
		e := advanced(t, Equation{Dim: 2, Diffusion: func(dst, x []float64, _ float64) {
			if x[0] > 0 {
				copy(dst, d)
			}
		}}, Options{Particles: 2000}, 0, 1)
		e.State()[0][700], e.State()[0][1900] = 1, 1
		if bad, ok := errors.AsType[*StateError](e.Step(1)); !ok || bad.Particle != 700 {
			t.Errorf("diffusion %v gives %v", d, bad)
		}
	}
	e := advanced(t, Equation{Dim: 1}, Options{Particles: 1}, 0, 1)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if !errors.Is(e.Advance(ctx, 1, 1), context.Canceled) || e.Step(0) == nil || e.Advance(t.Context(), math.NaN(), 1) == nil {
		t.Error("a cancelled or senseless step is taken")
	}
}

func BenchmarkStep(b *testing.B) {
	for _, n := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			e := advanced(b, Langevin{Tau: 1, Temperature: 1}, Options{Particles: n}, 1, 1)
			b.ReportAllocs()
			for b.Loop() {
				if err := e.Step(0.1); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*n), "ns/particle")
		})
	}
}
