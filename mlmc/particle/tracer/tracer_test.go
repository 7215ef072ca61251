package tracer

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/chaoscale/chaoscale/mlmc/particle"
)

func near(t *testing.T, name string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %g, want %g ± %g", name, got, want, tolerance)
	}
}

// front has C = 1 for x < 0, and flowing in.
func front() Problem {
	return Problem{
		Grid:  particle.Grid{{Min: -2, Max: 6, Cells: 32}, {Max: 1, Cells: 1, Periodic: true}},
		Along: Gaussian{1, 0.4, 2}, Across: Gaussian{0, 0.3, 1}, Frequency: 1, Ambient: 1,
		Initial: func(x, _ float64) float64 { return 0.5 - math.Copysign(0.5, x) },
	}
}

func run(t testing.TB, p Problem, opts Options, duration float64) (*Solver, *Statistics) {
	t.Helper()
	s, err := New(t.Context(), p, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	if err := s.Advance(t.Context(), duration); err != nil {
		t.Fatal(err)
	}
	law, err := s.Statistics()
	if err != nil {
		t.Fatal(err)
	}
	return s, law
}

// Dilution must leave Taylor's mean field alone. With one bin it does not.
func TestConditionalDilutionKeepsTheMean(t *testing.T) {
	if testing.Short() {
		t.Skip("the means take a hundred thousand particles")
	}
	exact := distuv.Normal{Mu: 2, Sigma: math.Sqrt(2 * 0.16 * 4 * math.Exp(-1))}
	distance := func(mixing float64, bins int) (worst float64) {
		p := front()
		p.MixingTime = mixing
		_, law := run(t, p, Options{Particles: 100_000, Step: 0.1, Bins: [2]int{bins, 1}, Workers: 1}, 2)
		for cell, mean := range law.Mean[:28] {
			worst = max(worst, math.Abs(mean-exact.Survival(p.Grid.Center(cell)[0])))
			if below, _ := law.CDF(cell, 0); mixing == 0 {
				near(t, "P(C = 0)", below, 1-mean, 1e-12)
			}
		}
		return worst
	}
	near(t, "error without dilution", distance(0, 1), 0, 0.03)
	near(t, "error with dilution", distance(0.5, 16), 0, 0.03)
	if d := distance(0.5, 1); !(d > 0.05) {
		t.Errorf("relaxing to the plain mean errs by only %g", d)
	}
}

func TestVarianceDecaysAtTwiceTheMixingRate(t *testing.T) {
	p := front()
	p.Grid[0] = particle.Axis{Min: -1, Max: 1, Cells: 1, Periodic: true}
	p.Along = Gaussian{1, 0, 1}
	custom := p
	p.MixingTime, custom.Dilution = 2, func(c, mean float64, _ [2]float64) float64 { return (mean - c) / 2 }
	for _, p := range []Problem{p, custom} {
		_, before := run(t, p, Options{Particles: 3000, Step: 0.05}, 0)
		_, after := run(t, p, Options{Particles: 3000, Step: 0.05}, 1)
		near(t, "mean", after.Mean[0], before.Mean[0], 1e-12)
		near(t, "deviation", after.Deviation[0]/before.Deviation[0], math.Exp(-0.5), 0.006)
	}
}

func TestVelocitiesAreStationary(t *testing.T) {
	p := front()
	p.Along = LogNormal{2, 1, 1}
	p.Across = Custom{func(u float64) float64 { return -2 * u }, func(float64) float64 { return 1 }, func(*rand.Rand) float64 { return 0 }}
	s, _ := run(t, p, Options{Particles: 4000, Step: 0.04, SpinUp: 100, Workers: 1}, 0)
	near(t, "mean", stat.Mean(s.u[0], nil), 2, 0.07)
	near(t, "deviation", stat.StdDev(s.u[0], nil), 1, 0.09)
	near(t, "deviation across", stat.StdDev(s.u[1], nil), 0.5, 0.035)
	if !(floats.Min(s.u[0]) > 0) {
		t.Error("a log-normal velocity is not positive")
	}
}

func TestLoneParticlesAreCounted(t *testing.T) {
	p := front()
	p.MixingTime = 1
	s, law := run(t, p, Options{Particles: 1, Step: 0.1}, 1)
	empty := (floats.MaxIdx(law.Mean) + 31) % 32
	if _, ok := law.CDF(empty, 0); ok || s.Unmixed() != 10 || law.Sparse != 32 || floats.Sum(law.Deviation) != 0 {
		t.Errorf("%d unmixed, and %+v", s.Unmixed(), law)
	}
	if probability, ok := law.CDF(slices.Index(law.Count, 1), math.NaN()); ok {
		t.Errorf("a NaN has the probability %g", probability)
	}
}

func TestIgnoresWorkersAndDoesNotAllocate(t *testing.T) {
	p := front()
	p.MixingTime = 1
	_, one := run(t, p, Options{Particles: 4000, Step: 0.1, Workers: 1}, 0.5)
	s, three := run(t, p, Options{Particles: 4000, Step: 0.1, Workers: 3}, 0.5)
	if !reflect.DeepEqual(one, three) {
		t.Error("the statistics depend on the workers")
	}
	near(t, "allocations", testing.AllocsPerRun(5, func() { _ = s.Step() }), 0, 0)
}

func TestErrors(t *testing.T) {
	for i, spoil := range []func(*Problem, *Options){
		func(p *Problem, _ *Options) { p.Grid = p.Grid[:1] },
		func(p *Problem, _ *Options) { p.Along = nil },
		func(p *Problem, _ *Options) { p.Along = LogNormal{-1, 1, 1} },
		func(p *Problem, _ *Options) { p.Along = Custom{} },
		func(p *Problem, _ *Options) { p.Across = Gaussian{1, 1, 1} },
		func(p *Problem, _ *Options) { p.Dispersion[1] = math.NaN() },
		func(p *Problem, _ *Options) { p.Initial = func(_, _ float64) float64 { return math.NaN() } },
		func(_ *Problem, o *Options) { o.Step = 2 },
		func(_ *Problem, o *Options) { o.Bins[0] = -1 },
		func(_ *Problem, o *Options) { o.Particles = math.MaxInt },
	} {
		p, opts := front(), Options{Particles: 10, Step: 0.1}
		spoil(&p, &opts)
		if _, err := New(t.Context(), p, opts); err == nil {
			t.Errorf("fault %d is accepted", i)
		}
	}
	p := front()
	p.Dilution = func(_, _ float64, _ [2]float64) float64 { return math.NaN() }
	s, _ := run(t, p, Options{Particles: 1000, Step: 0.1}, 0)
	if _, ok := errors.AsType[*particle.StateError](s.Step()); !ok {
		t.Error("a dilution of NaN is not reported")
	}
}

func BenchmarkStep(b *testing.B) {
	for _, n := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			p := front()
			p.MixingTime = 5
			s, _ := run(b, p, Options{Particles: n, Step: 0.1}, 0.1)
			b.ReportAllocs()
			for b.Loop() {
				if err := s.Step(); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*n), "ns/particle")
		})
	}
}
