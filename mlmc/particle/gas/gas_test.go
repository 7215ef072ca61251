package gas

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/mlmc/particle"
	"github.com/chaoscale/chaoscale/mlmc/particle/internal/swarm"
)

func near(t *testing.T, name string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %g, want %g ± %g", name, got, want, tolerance)
	}
}

func start(t testing.TB, p Problem, opts Options) *Solver {
	t.Helper()
	s, err := New(p, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

func average(t *testing.T, s *Solver, wait, duration float64) *Fields {
	t.Helper()
	if err := s.Advance(t.Context(), wait); err != nil {
		t.Fatal(err)
	}
	f, err := s.Average(t.Context(), duration, max(1, int(10*duration)))
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func box(cells int, kind WallKind) Problem {
	wall := Wall{Kind: kind}
	return Problem{
		Grid:  particle.Grid{{Max: 1, Cells: cells}, {Max: 1, Cells: cells, Periodic: true}},
		Walls: [2][2]Wall{{wall, wall}}, Cylinders: []Cylinder{{0.5, 0.75, 0.25, wall}}, Tau: 0.5,
	}
}

func TestEquilibriumIsFlatUpToEveryWall(t *testing.T) {
	if testing.Short() {
		t.Skip("the averages take millions of particle steps")
	}
	for kind := range Specular + 1 {
		s := start(t, box(3, kind), Options{Particles: 8000, Step: 0.05, Kernel: particle.Kernel(kind % 2), Workers: 1})
		f := average(t, s, 0, 4)
		mean := 0.0
		for _, c := range f.Cells {
			mean += c.Temperature * c.Count / (40 * 8000)
		}
		near(t, "mean temperature", mean, 1, 0.08) // which wanders unless the walls hold it
		for _, c := range f.Cells {
			tolerance := 8 / math.Sqrt(c.Count) // four standard errors, of samples that are correlated
			near(t, fmt.Sprint("density for wall ", kind), c.Density, 1, tolerance)
			near(t, fmt.Sprint("temperature for wall ", kind), c.Temperature, mean, tolerance)
		}
		for i := range s.x[0] {
			if p := swarm.Point(s.x, i); s.inSolid(&p) {
				t.Fatalf("particle %d is in the cylinder", i)
			}
		}
	}
	p := Problem{Grid: particle.Grid{{Max: 1, Cells: 20}}, Tau: 0.2}
	for _, c := range average(t, start(t, p, Options{Particles: 10_000, Step: 0.02, Workers: 1}), 1, 6).Cells {
		near(t, "density in a channel", c.Density, 1, 0.035)
		near(t, "temperature in a channel", c.Temperature, 1, 0.04)
	}
}

// In Couette flow the stress is the viscosity times the shear, whatever the slip.
func TestViscosity(t *testing.T) {
	if testing.Short() {
		t.Skip("the averages take millions of particle steps")
	}
	for model, tau := range map[Collisions]float64{FokkerPlanck: 0.2, BGK: 0.1} {
		p := Problem{Grid: particle.Grid{{Max: 1, Cells: 20}}, Tau: tau, Collisions: model}
		p.Walls[0][0].Velocity[2], p.Walls[0][1].Velocity[2] = -0.6, 0.6
		c := average(t, start(t, p, Options{Particles: 4000, Step: 0.02, Workers: 1}), 3, 20).Cells
		var stress, pressure, shear float64
		for i := 4; i < 16; i++ {
			stress, pressure = stress+c[i].Stress[0][2], pressure+c[i].Density*c[i].Temperature
			shear += c[i].Velocity[2] * (float64(i) - 9.5) * 20 / 143
		}
		near(t, "viscosity over pressure", -stress/shear/pressure, 0.1, 0.012)
	}
}

func TestBarometricLaw(t *testing.T) {
	p := Problem{Grid: particle.Grid{{Max: 1, Cells: 5}}, Tau: 2, Force: [3]float64{-1}}
	c := average(t, start(t, p, Options{Particles: 2000, Step: 0.05, Kernel: particle.Tent, Workers: 1}), 2, 8).Cells
	near(t, "log of the densities' ratio", math.Log(c[0].Density/c[4].Density), 0.8, 0.08)
}

func TestForceAcceleratesAUniformGas(t *testing.T) {
	p := Problem{Grid: particle.Grid{{Max: 100, Cells: 1, Periodic: true}}, Tau: 0.5, Force: [3]float64{2: 50}}
	// The automatic step is τ/20, so the gas lags by 2.5%.
	near(t, "velocity", average(t, start(t, p, Options{Particles: 2000}), 1, 0).Flow[2], 50*0.975, 0.2)
}

func TestAdiabaticWallsKeepEnergy(t *testing.T) {
	p := box(2, Adiabatic)
	p.Tau = math.Inf(1)
	s := start(t, p, Options{Particles: 500, Step: 3})
	energy := func() float64 {
		return floats.Dot(s.m[0], s.m[0]) + floats.Dot(s.m[1], s.m[1]) + floats.Dot(s.m[2], s.m[2])
	}
	before := energy()
	if err := s.Advance(t.Context(), 6); err != nil {
		t.Fatal(err)
	}
	near(t, "energy", energy()/before, 1, 1e-12)
}

func TestFluidAreaAndCentralMoments(t *testing.T) {
	p := box(7, Isothermal)
	s := start(t, p, Options{Particles: 1})
	for _, tent := range []bool{false, true} {
		near(t, "area", floats.Sum(s.fluidShares(tent))/49, 1-math.Pi/16, 1e-9)
	}
	p = Problem{Grid: particle.Grid{{Max: 1, Cells: 1}}, Tau: 1, Initial: func(_, m []float64, _ *rand.Rand) { m[1] += 3 + m[0]*m[0] }}
	s = start(t, p, Options{Particles: 100})
	c, heat := average(t, s, 0, 0).Cells[0], 0.0
	for i := range 100 {
		v := swarm.Point(s.m, i)
		floats.Sub(v[:], c.Velocity[:])
		heat += v[1] * floats.Dot(v[:], v[:]) / 200
	}
	near(t, "heat flux", c.HeatFlux[1], heat, 1e-11)
}

func TestSparseCellsAreCounted(t *testing.T) {
	for kernel := range particle.Tent + 1 {
		s := start(t, Problem{Grid: particle.Grid{{Max: 1, Cells: 9, Periodic: true}}, Tau: 1}, Options{Particles: 1, Kernel: kernel, Step: 0.1})
		before := swarm.Point(s.m, 0)
		f := average(t, s, 1, 0)
		if steps, sparse := s.Steps(); steps != 10 || sparse != 90 || f.Sparse != 9 || f.Flow != before {
			t.Errorf("%d steps, %d and %d sparse cells, velocity %v from %v", steps, sparse, f.Sparse, f.Flow, before)
		}
	}
}

func TestIgnoresWorkersAndDoesNotAllocate(t *testing.T) {
	for model := range BGK + 1 {
		p, opts := box(4, Isothermal), Options{Particles: 2000, Kernel: particle.Kernel(model), Memory: 0.5, Workers: 1}
		p.Collisions = model
		one := average(t, start(t, p, opts), 0.2, 0.2)
		opts.Workers = 3
		s := start(t, p, opts)
		if !reflect.DeepEqual(one, average(t, s, 0.2, 0.2)) {
			t.Error("the fields depend on the workers")
		}
		near(t, "allocations", testing.AllocsPerRun(5, func() { _ = s.Step() }), 0, 0)
	}
}

func TestErrors(t *testing.T) {
	for i, spoil := range []func(*Problem, *Options){
		func(p *Problem, _ *Options) { p.Grid = nil },
		func(p *Problem, _ *Options) { p.Grid = p.Grid[:1] },
		func(p *Problem, _ *Options) { p.Tau = math.NaN() },
		func(p *Problem, _ *Options) { p.Temperature = -1 },
		func(p *Problem, _ *Options) { p.Force[2] = math.Inf(1) },
		func(p *Problem, _ *Options) { p.Walls[0][0].Velocity[0] = 1 },
		func(p *Problem, _ *Options) { p.Walls[1][0].Temperature = 2 },
		func(p *Problem, _ *Options) { p.Cylinders[0].Radius = 0.3 },
		func(p *Problem, _ *Options) { p.Cylinders = append(p.Cylinders, p.Cylinders[0]) },
		func(p *Problem, _ *Options) { p.Initial = func(x, _ []float64, _ *rand.Rand) { x[0] = 2 } },
		func(_ *Problem, o *Options) { o.Particles = 0 },
		func(_ *Problem, o *Options) { o.Particles = math.MaxInt },
		func(_ *Problem, o *Options) { o.Memory = 1 },
		func(_ *Problem, o *Options) { o.Step = -1 },
	} {
		p, opts := box(2, Isothermal), Options{Particles: 10}
		spoil(&p, &opts)
		if _, err := New(p, opts); err == nil {
			t.Errorf("fault %d is accepted", i)
		}
	}
	p := box(2, Specular)
	if _, ok := errors.AsType[*particle.StateError](start(t, p, Options{Particles: 1, Step: 1e9}).Step()); !ok {
		t.Error("an endless path is not reported")
	}
	p.Tau, p.Relaxation = 0, func(_, _ float64) float64 { return -1 }
	s := start(t, p, Options{Particles: 50})
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if !errors.Is(s.Advance(ctx, 1), context.Canceled) || s.Step() == nil {
		t.Error("a cancelled step, or one with τ < 0, is taken")
	}
	if _, err := s.Snapshot(); err == nil {
		t.Error("a failed solver gives fields")
	}
}

func BenchmarkStep(b *testing.B) {
	for _, n := range []int{100_000, 1_000_000} {
		for _, c := range []struct {
			name string
			p    Problem
		}{{"channel", Problem{Grid: particle.Grid{{Max: 1, Cells: 20}}, Tau: 1}}, {"cylinder", box(32, Isothermal)}} {
			b.Run(fmt.Sprint(c.name, "/", n), func(b *testing.B) {
				s := start(b, c.p, Options{Particles: n, Step: 0.01})
				_ = s.Step() // an error would be repeated below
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
}
