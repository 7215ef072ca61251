package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/mlmc/particle"
	"github.com/chaoscale/chaoscale/mlmc/particle/gas"
	"github.com/chaoscale/chaoscale/mlmc/particle/tracer"
)

func init() {
	papers["pdf-mdf-particle-methods"] = paper{
		"Jenny and Meyer, Transported probability and mass density function (PDF/MDF) methods",
		func(t *table) {
			mdfOneStep(t)
			mdfHomogeneous(t)
			mdfChannel(t)
			mdfDisplacements(t)
			mdfPlume(t)
			if t.full {
				mdfCylinder(t)
			}
		},
	}
}

func mdfOneStep(t *table) {
	process := particle.Langevin{Tau: 0.5, Temperature: 1, Velocity: 0.5, Force: 1}
	names, want := []string{"E M", "E X", "Var M", "Var X", "Cov"}, []float64{1.135335, 1.432332, 0.981684, 0.380756, 0.373823}
	law := must(process.Transition(0, 2, 1))
	for i, v := range []float64{law.MeanM, law.MeanX, law.VarM, law.VarX, law.Cov} {
		t.within("Equation (50), "+names[i], v, want[i], 1e-6, closedForm)
	}
	for _, dt := range []float64{1, 0.1} {
		e := must(particle.NewEnsemble(process, particle.Options{Particles: 400_000, Initial: func(x []float64, _ *rand.Rand) { x[1] = 2 }}))
		check(e.Advance(t.ctx, 1, dt))
		e.Close()
		x, m := e.State()[0], e.State()[1]
		for i, v := range []float64{stat.Mean(m, nil), stat.Mean(x, nil), stat.Variance(m, nil), stat.Variance(x, nil), stat.Covariance(x, m, nil)} {
			t.relative(fmt.Sprintf("Particles in steps of %g, %s", dt, names[i]), v, want[i], 0.01, closedForm)
		}
	}
	short := must(particle.Langevin{Tau: 1, Temperature: 1}.Transition(0, 0, 1e-6))
	t.relative("Var X for dt/τ = 1e-6", short.VarX, 6.66666e-19, 1e-5, closedForm)
}

func mdfHomogeneous(t *table) {
	const particles = 1_000_000
	// relax returns the gas before and after some steps, for τ = 1.
	relax := func(model gas.Collisions, dt, steps float64) (before, after gas.State) {
		s := must(gas.New(gas.Problem{
			Grid: particle.Grid{{Max: 1, Cells: 1, Periodic: true}}, Tau: 1, Collisions: model,
			Initial: func(_, m []float64, rng *rand.Rand) { m[0], m[1], m[2] = 1.5*rng.ExpFloat64()-1, m[1]/2, m[2]/2 },
		}, gas.Options{Particles: particles, Step: dt}))
		defer s.Close()
		before = must(s.Snapshot()).Cells[0]
		return before, must(s.Average(t.ctx, dt*steps, 1)).Cells[0]
	}
	for _, c := range []struct {
		name                    string
		model                   gas.Collisions
		dt, steps, stress, heat float64
	}{
		{"Fokker-Planck", gas.FokkerPlanck, 0.1, 4, 2, 3}, {"Fokker-Planck", gas.FokkerPlanck, 1, 2, 0, 0},
		{"Fokker-Planck", gas.FokkerPlanck, 10, 2, 0, 0}, {"BGK", gas.BGK, 0.25, 4, 1, 1},
	} {
		a, b := relax(c.model, c.dt, c.steps)
		name := fmt.Sprintf("Homogeneous gas, %s, dt/τ = %g, ", c.name, c.dt)
		noise := 4 * math.Sqrt(2/float64(particles)) // four standard errors
		t.within(name+"change of U", b.Velocity[0]-a.Velocity[0], 0, noise, closedForm)
		t.within(name+"ratio of energies", b.Temperature/a.Temperature, 1, noise, closedForm)
		if time := c.dt * c.steps; c.stress > 0 {
			t.relative(name+"decay of stress", math.Log((a.Stress[0][0]-a.Temperature)/(b.Stress[0][0]-b.Temperature))/time, c.stress, 0.05, closedForm)
			t.relative(name+"decay of heat flux", math.Log(a.HeatFlux[0]/b.HeatFlux[0])/time, c.heat, 0.05, closedForm)
		}
	}
}

func mdfChannel(t *table) {
	const force = 0.1
	flow := func(tau float64, particles int) float64 {
		s := must(gas.New(gas.Problem{
			Grid: particle.Grid{{Max: 1, Cells: 20}}, Force: [3]float64{1: force},
			Relaxation: func(_, _ float64) float64 { return tau },
		}, gas.Options{Particles: particles, Step: 0.01}))
		defer s.Close()
		check(s.Advance(t.ctx, 8))
		return must(s.Average(t.ctx, 17, 170)).Flow[1] / force
	}
	particles := 20_000
	if t.full {
		particles = 60_000
	}
	var rates []float64
	for _, c := range [][2]float64{{0.2, 1.624}, {2, 1.056}, {20, 1.251}} {
		rates = append(rates, flow(c[0], particles))
		t.relative(fmt.Sprintf("Channel, τ = %g, mean U/F", c[0]), rates[len(rates)-1], c[1], 0.05, recomputed)
	}
	t.below("Figure 8, the Knudsen minimum: flow at τ = 2 over the lesser of the others", rates[1]/min(rates[0], rates[2]), 1, printed)
}

func mdfAquifer(grid particle.Grid) tracer.Problem {
	return tracer.Problem{
		Grid: grid, Along: tracer.Gaussian{Mean: 1, Deviation: 0.5, Tau: 2}, Across: tracer.Gaussian{Deviation: 0.3, Tau: 1},
		Frequency: 1, Dispersion: [2]float64{0.001, 0},
		Initial: func(x, y float64) float64 {
			if math.Abs(x) < 1 && math.Abs(y) < 5 {
				return 1
			}
			return 0
		},
	}
}

func mdfDisplacements(t *table) {
	const period = 1000
	axis := particle.Axis{Max: period, Cells: 1, Periodic: true}
	s := must(tracer.New(t.ctx, mdfAquifer(particle.Grid{axis, axis}), tracer.Options{Particles: 200_000, Step: 0.1}))
	defer s.Close()
	x, u, _ := s.Particles()
	moved, u0 := [][]float64{slices.Clone(x[0]), slices.Clone(x[1])}, slices.Clone(u[1])
	check(s.Advance(t.ctx, 2))
	t.within("Tracer, correlation of u₂ at lag 2", stat.Correlation(u0, u[1], nil), -0.2687, 0.01, closedForm)
	check(s.Advance(t.ctx, 3))
	for k, want := range []float64{3.1742, 0.1934} {
		for i, start := range moved[k] {
			moved[k][i] = math.Remainder(x[k][i]-start, period)
		}
		t.relative(fmt.Sprintf("Tracer, variance of displacement %d at t = 5", k+1), stat.Variance(moved[k], nil), want, 0.02, closedForm)
	}
}

func mdfPlume(t *table) {
	particles, times := 100_000, []float64{2, 5}
	if t.full {
		particles, times = 1_000_000, []float64{2, 5, 15}
	}
	p := mdfAquifer(particle.Grid{{Min: -5.25, Max: 30.25, Cells: 71}, {Min: -10.25, Max: 10.25, Cells: 41}})
	opts := tracer.Options{Particles: particles, Step: 0.25, Bins: [2]int{8, 2}}
	pure := must(tracer.New(t.ctx, p, opts))
	defer pure.Close()
	p.MixingTime = 5
	mixed := must(tracer.New(t.ctx, p, opts))
	defer mixed.Close()
	for _, time := range times {
		check(pure.Advance(t.ctx, time-pure.Time()))
		check(mixed.Advance(t.ctx, time-mixed.Time()))
		a, b := must(pure.Statistics()), must(mixed.Statistics())
		var worst, noise float64
		for cell, mean := range a.Mean {
			variance := a.Deviation[cell] * a.Deviation[cell]
			worst = max(worst, math.Abs(variance-mean*(1-mean)))
			noise += variance / float64(max(1, a.Count[cell]))
		}
		_, _, c := mixed.Particles()
		name := fmt.Sprintf("Plume of Figure 11, t = %g, ", time)
		t.below(name+"undiluted, largest |variance - ⟨C⟩(1-⟨C⟩)|", worst, 1e-12, closedForm)
		t.below(name+"variance with dilution over that without", math.Pow(floats.Norm(b.Deviation, 2)/floats.Norm(a.Deviation, 2), 2), 0.9, closedForm)
		t.below(name+"distance of C from [0, 1]", max(0, -floats.Min(c), floats.Max(c)-1), 0, closedForm)
		t.below(name+"change of the mean field, in standard errors", floats.Distance(a.Mean, b.Mean, 2)/math.Sqrt(noise), 1.5, closedForm)
	}
}

func mdfCylinder(t *table) {
	flow := func(n int) float64 {
		dt := 0.4 / float64(n)
		s := must(gas.New(gas.Problem{
			Grid:      particle.Grid{{Max: 1, Cells: n}, {Max: 1, Cells: n, Periodic: true}},
			Cylinders: []gas.Cylinder{{X: 0.5, Y: 0.5, Radius: 0.2}}, Tau: 0.5, Force: [3]float64{1: 0.3},
		}, gas.Options{Particles: 10 * n * n, Step: dt, Memory: 1 - dt}))
		defer s.Close()
		check(s.Advance(t.ctx, 6))
		duration := 100_000 / (n * n) // for the same noise, about 1%, on every grid
		return must(s.Average(t.ctx, float64(duration), 10*duration)).Flow[1]
	}
	finest := flow(64)
	t.note("The paper gives no geometry. Here the box is a unit square, the radius 0.2, τ = 0.5 and F = 0.3.")
	for _, n := range []int{8, 16, 32} {
		t.relative(fmt.Sprintf("Figure 15, flow past a cylinder, %d×%d cells against 64×64", n, n), flow(n), finest, 0.051, printed)
	}
}
