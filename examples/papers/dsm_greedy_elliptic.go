package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/kl"
	"github.com/chaoscale/chaoscale/kl/dsm"
	"github.com/chaoscale/chaoscale/quadrature"
)

func init() {
	papers["dsm-greedy-elliptic"] = paper{
		`Cheng, Hou, Yan and Zhang, "A data-driven stochastic method for elliptic PDEs with random coefficients" (2013)`,
		func(t *table) {
			greedyGridSizes(t)
			greedyModelProblem(t)
			greedyExponentialKernel(t)
			greedyPlanarLogNormal(t)
			greedyPlanarUniform(t)
			greedyThirtyInputs(t)
		},
	}
}

var (
	greedyNormal   = quadrature.GenzKeisterFamily(quadrature.Normal{StdDev: 1}, quadrature.Delayed)
	greedyUniform  = quadrature.PattersonFamily(dsmUnit, quadrature.Delayed)
	greedyNeverMet = 1e-12 // a tolerance that leaves the size of the basis to MaxModes
)

// greedyGrid returns a sparse grid, with levels counted from 1 as in the paper.
func greedyGrid(family quadrature.Family, dim, level int) quadrature.Rule {
	return must(must(quadrature.Smolyak(slices.Repeat([]quadrature.Family{family}, dim), level-1)).Rule())
}

func greedyGridSizes(t *table) {
	for _, c := range [][3]int{{4, 2, 9}, {4, 3, 33}, {4, 4, 81}, {4, 5, 201}, {8, 3, 129}, {8, 5, 2193}, {8, 6, 6897}} {
		t.within(fmt.Sprintf("Nodes of the normal grid in %d variables, level %d", c[0], c[1]), float64(greedyGrid(greedyNormal, c[0], c[1]).Len()), float64(c[2]), 0, printed)
	}
	for level, want := range []float64{609, 2177} {
		t.within(fmt.Sprintf("Nodes of the uniform grid in 8 variables, level %d", level+4), float64(greedyGrid(greedyUniform, 8, level+4).Len()), want, 0, printed)
	}
}

// A greedyField is the coefficient level + Σ ξᵢ·modes[i], or its exponential.
type greedyField struct {
	level       float64
	modes       []fem.Func
	exponential bool
}

func (a greedyField) on(space *fem.Space) (mean []float64, modes [][]float64) {
	for _, mode := range a.modes {
		modes = append(modes, space.Mesh().CellValues(mode))
	}
	return space.Mesh().CellValues(fem.Constant(a.level)), modes
}

func (a greedyField) problem(space *fem.Space, trials []fem.Func) *dsm.Problem[float64] {
	build := dsm.Affine
	if a.exponential {
		build = dsm.LogNormal
	}
	mean, modes := a.on(space)
	p := must(build(space, fem.Layout{}, mean, modes, mesh.All))
	for _, f := range trials {
		check(p.AddTrial(f, nil))
	}
	return p
}

func (a greedyField) hermite(degree int) *chaos.Basis {
	return chaos.Hermite(must(chaos.TotalDegree(len(a.modes), degree)))
}

func (a greedyField) coupled(t *table, space *fem.Space, degree int) *galerkin.Diffusion {
	mean, modes := a.on(space)
	return must(galerkin.NewLogNormal(t.ctx, galerkin.Problem{Space: space, Conditions: []fem.Condition{fem.Dirichlet(mesh.All, nil)}, Basis: a.hermite(degree)}, mean, modes))
}

func (a greedyField) sampled(t *table, space *fem.Space, rule quadrature.Rule, f fem.Func) dsmMoments {
	mean, modes := a.on(space)
	return dsmSampled(t, space, rule, f, func(xi []float64) []float64 {
		k := dsmSeries(mean, modes, xi)
		for c := 0; c < len(k) && a.exponential; c++ {
			k[c] = math.Exp(k[c])
		}
		return k
	})
}

// greedyWaves returns 1, sin iπx and cos iπx for i up to n.
func greedyWaves(n int) []fem.Func {
	trials := []fem.Func{fem.Constant(1)}
	for i := 1; i <= n; i++ {
		k := math.Pi * float64(i)
		trials = append(trials, func(x []float64) float64 { return math.Sin(k * x[0]) }, func(x []float64) float64 { return math.Cos(k * x[0]) })
	}
	return trials
}

func greedyModelProblem(t *table) {
	space, trials := dsmLine(256), greedyWaves(10)
	for _, c := range []struct {
		beta   float64
		degree int
		errors [3]float64
	}{{2, 3, [3]float64{4.7, 0.63, 0.14}}, {1, 4, [3]float64{15, 2.8, 1.4}}} {
		if c.degree > 3 && !t.full {
			continue
		}
		a := greedyField{exponential: true}
		for n := 1.0; n <= 4; n++ {
			a.modes = append(a.modes, func(x []float64) float64 { return math.Sqrt(0.4*math.Pow(n, -c.beta)) * math.Sin(n*math.Pi*x[0]) })
		}
		p, coupled := a.problem(space, trials), a.coupled(t, space, c.degree)
		b := must(dsm.Train(t.ctx, p, a.problem(dsmLine(64), trials), dsm.Form{Chaos: a.hermite(c.degree)}, dsm.Options{InitialModes: 5, MaxModes: 20, Tolerance: greedyNeverMet}))
		var exact [][]float64
		for _, f := range trials {
			exact = append(exact, must(coupled.Solve(t.ctx, f)).StdDev())
		}
		for i, want := range c.errors {
			worst := 0.0
			for k, u := range must(must(b.Truncate(t.ctx, 8+6*i)).SolveMany(t.ctx, p.Trials)) {
				worst = max(worst, dsmPercent(space, u.StdDev(), exact[k]))
			}
			dsmFactor(t, fmt.Sprintf("Table 6, β = %g, %d modes: worst error of the deviation, %%", c.beta, 8+6*i), worst, want, 2)
		}
	}
}

func greedyLineSource(x []float64) float64 {
	return math.Sin(1.2*math.Pi*x[0]) + 4*math.Cos(3.6*math.Pi*x[0])
}

func greedyExponentialKernel(t *table) {
	series := must(kl.DecomposeExponential(t.ctx, must(kl.Exponential(1, 0.1)), []float64{0}, []float64{1}, kl.Options{Modes: 8}))
	a := greedyField{exponential: true}
	for i, value := range series.Eigenvalues() {
		a.modes = append(a.modes, func(x []float64) float64 {
			return math.Sqrt(value) * must(series.ModesAt(t.ctx, mat.NewDense(1, 1, x))).RawMatrix().Data[i]
		})
	}
	t.relative("Exponential kernel: eigenvalue 1", series.Eigenvalues()[0], 0.187083, 1e-5, recomputed)
	t.relative("Exponential kernel: eigenvalue 8", series.Eigenvalues()[7], 0.032225, 1e-4, recomputed)

	space, trials := dsmLine(256), greedyWaves(15)
	exact := a.sampled(t, space, greedyGrid(greedyNormal, 8, 7), greedyLineSource)
	second := floats.MulTo(make([]float64, space.Len()), exact[1], exact[1])
	floats.Add(second, exact[2])
	t.note("Tables 8 to 14 do not follow from the stated data: the paper has 0.05699 and 6.869e-3 here, and smaller errors below.")
	t.relative("1D lognormal: ‖mean‖", dsmNorm(space, exact[1]), 0.05937, 0.005, recomputed)
	t.relative("1D lognormal: ‖second moment‖", dsmNorm(space, second), 8.478e-3, 0.005, recomputed)
	t.relative("1D lognormal: ‖deviation‖", dsmNorm(space, exact.StdDev()), 0.04275, 0.005, recomputed)
	full := must(a.coupled(t, space, 3).Solve(t.ctx, greedyLineSource))
	t.relative("Table 8, 165 polynomials: ‖mean‖", dsmNorm(space, full.Mean()), 0.059112, 0.002, recomputed)
	t.relative("Table 8, 165 polynomials: ‖deviation‖", dsmNorm(space, full.StdDev()), 0.040563, 0.002, recomputed)

	p := a.problem(space, trials)
	b := must(dsm.Train(t.ctx, p, a.problem(dsmLine(64), trials), dsm.Form{Chaos: a.hermite(3)},
		dsm.Options{InitialModes: 6, MaxModes: 42, Tolerance: greedyNeverMet, CommonScale: true}))
	query := must(p.Query(greedyLineSource, nil))
	for _, c := range [][2]float64{{6, 27}, {12, 14}, {21, 4.8}, {30, 1.6}, {42, 0.55}} {
		dsmFactor(t, fmt.Sprintf("Table 9, %g modes: error of the deviation against the polynomials, %%", c[0]),
			dsmPercent(space, dsmSolve(t, b, int(c[0]), query).StdDev(), full.StdDev()), c[1], 2)
	}

	if !t.full {
		return
	}
	b = must(b.Truncate(t.ctx, 10))
	for i, want := range [][]float64{exact[1], second} {
		var noises []float64
		for n := 50; n <= 12800; n *= 4 {
			c := must(dsm.Correct(t.ctx, b, query, dsm.CorrectionOptions{Order: i + 1, Samples: n, MaxSamples: n}))
			t.below(fmt.Sprintf("Table %d, %d samples: error of corrected moment %d, in standard errors", 12+i, n, i+1),
				dsmNorm(space, floats.SubTo(c.Corrected, c.Corrected, want))/c.Noise, 3, closedForm)
			noises = append(noises, c.Noise)
		}
		t.relative(fmt.Sprintf("Table %d: fall of the standard error for four times the samples", 12+i), math.Pow(noises[0]/noises[4], 0.25), 2, 0.25, closedForm)
	}
}

// greedyPlanarTrials returns 1, and products of waves with random phases and wavenumbers up to 3.
func greedyPlanarTrials() []fem.Func {
	rng, trials := rand.New(rand.NewPCG(1, 1)), []fem.Func{fem.Constant(1)}
	for range 15 {
		k, l, phi, psi := 3*rng.Float64(), 3*rng.Float64(), rng.Float64(), rng.Float64()
		trials = append(trials, func(x []float64) float64 { return math.Sin(2*math.Pi*(k*x[0]+phi)) * math.Cos(2*math.Pi*(l*x[1]+psi)) })
	}
	return trials
}

func greedyPlanarLogNormal(t *table) {
	a := greedyField{exponential: true}
	for i := 1.0; i <= 4; i++ {
		a.modes = append(a.modes, func(x []float64) float64 { return math.Sin(2*math.Pi*i*x[0]) * math.Cos(2*math.Pi*(5-i)*x[1]) / i })
	}
	f := func(x []float64) float64 {
		return math.Sin(math.Pi*(1.3*x[0]+3.4*x[1])) * math.Cos(math.Pi*(4.3*x[0]-3.1*x[1]))
	}
	space, reference := dsmSquare(32), greedyGrid(greedyNormal, 4, 7)
	exact := a.sampled(t, space, reference, f)
	t.note("These references are trapezoidal norms of the nodal values. The exact norm of the mean is %.4g, and both tend to 1.208e-3.", dsmNorm(space, exact[1]))
	t.relative("2D lognormal, h = 1/32: ‖mean‖", floats.Norm(exact[1], 2)/32, 1.199e-3, 0.02, recomputed)
	t.relative("2D lognormal, h = 1/32: ‖deviation‖", floats.Norm(exact.StdDev(), 2)/32, 3.887e-4, 0.02, recomputed)
	if t.full {
		fine := dsmSquare(128)
		m := a.sampled(t, fine, reference, f)
		t.relative("2D lognormal, h = 1/128: ‖mean‖", dsmNorm(fine, m[1]), 1.208e-3, 0.02, recomputed)
		t.relative("2D lognormal, h = 1/128: ‖deviation‖", dsmNorm(fine, m.StdDev()), 3.92e-4, 0.02, recomputed)
	}
	compare := func(name string, mean, deviation []float64, want [2]float64) {
		t.relative("Table 14, "+name+": error of the mean, %", dsmPercent(space, mean, exact[1]), want[0], 0.2, recomputed)
		t.relative("Table 14, "+name+": error of the deviation, %", dsmPercent(space, deviation, exact.StdDev()), want[1], 0.2, recomputed)
	}
	coarse := a.sampled(t, space, greedyGrid(greedyNormal, 4, 2), f)
	compare("9 nodes", coarse.Mean(), coarse.StdDev(), [2]float64{0.37, 7.0})
	for i, want := range [][2]float64{{3.35, 25.7}, {0.58, 9.6}, {0.135, 3.7}} {
		u := must(a.coupled(t, space, i+1).Solve(t.ctx, f))
		compare(fmt.Sprint(u.Basis().Len(), " polynomials"), u.Mean(), u.StdDev(), want)
	}
	trials := greedyPlanarTrials()
	p := a.problem(space, trials)
	for i, form := range []dsm.Form{{Chaos: a.hermite(3)}, {Chaos: a.hermite(3), Rule: greedyGrid(greedyNormal, 4, 5)}} {
		if i > 0 && !t.full {
			continue
		}
		name := "Table 14, 13 modes in the " + []string{"Galerkin", "collocation"}[i] + " form"
		b := must(dsm.Train(t.ctx, p, a.problem(dsmSquare(16), trials), form, dsm.Options{InitialModes: 4, MaxModes: 13, Tolerance: greedyNeverMet}))
		u := must(b.Solve(t.ctx, must(p.Query(f, nil))))
		dsmFactor(t, name+": error of the mean, %", dsmPercent(space, u.Mean(), exact[1]), 0.3, 2)
		dsmFactor(t, name+": error of the deviation, %", dsmPercent(space, u.StdDev(), exact.StdDev()), 6, 2)
	}

	method := dsm.Cost{Offline: 362, Query: 3.89}
	t.within("Queries to overtake collocation, from the printed times", float64(must(dsm.BreakEven(method, dsm.Cost{Query: 51.8}))), 8, 0, closedForm)
	t.within("Queries to overtake the polynomials, likewise", float64(must(dsm.BreakEven(method, dsm.Cost{Offline: 226.57, Query: 35.32}))), 5, 0, closedForm)
}

func greedyPlanarUniform(t *table) {
	a := greedyField{level: 8.01}
	for i := 1.0; i <= 8; i++ {
		a.modes = append(a.modes, func(x []float64) float64 { return math.Sin(i*math.Pi*x[0]) * math.Cos((9-i)*math.Pi*x[1]) })
	}
	f := func(x []float64) float64 {
		return math.Sin(math.Pi*(5.3*x[0]+2.3*x[1])) * math.Cos(math.Pi*(6.4*x[0]-4.1*x[1]))
	}
	space, trials := dsmSquare(32), greedyPlanarTrials()
	p := a.problem(space, trials)
	form := dsm.Form{Chaos: must(chaos.NewBasis(must(chaos.TotalDegree(8, 3)), dsmUnit)), Rule: greedyGrid(greedyUniform, 8, 4)}
	b := must(dsm.Train(t.ctx, p, a.problem(dsmSquare(16), trials), form, dsm.Options{InitialModes: 4, MaxModes: 16, Tolerance: greedyNeverMet}))
	dsmFalling(t, "2D uniform", space, b, must(p.Query(f, nil)), a.sampled(t, space, greedyGrid(greedyUniform, 8, 5), f), 4, 10, 16)
}

func greedyThirtyInputs(t *table) {
	if !t.full {
		return
	}
	trials := greedyWaves(15)
	// With its phase η, sin(2πjx + η) is cos η·sin 2πjx + sin η·cos 2πjx.
	problem := func(cells int) *dsm.Problem[float64] {
		space, waves := dsmLine(cells), greedyWaves(30)
		modes := [][]float64{space.Mesh().CellValues(waves[0])}
		for j := 1; j <= 15; j++ {
			modes = append(modes, space.Mesh().CellValues(waves[4*j-1]), space.Mesh().CellValues(waves[4*j]))
		}
		p := must(dsm.Diffusion(space, fem.Layout{}, func(a, xi []float64) {
			floats.ScaleTo(a, floats.Sum(xi[:15]), modes[0])
			for j, eta := range xi[15:] {
				floats.AddScaled(a, xi[j]*math.Cos(eta), modes[2*j+1])
				floats.AddScaled(a, xi[j]*math.Sin(eta), modes[2*j+2])
			}
		}, mesh.All))
		for _, f := range trials {
			check(p.AddTrial(f, nil))
		}
		return p
	}
	p, rule := problem(256), must(dsm.MonteCarlo(40000, 0, slices.Repeat([]quadrature.Distribution{dsmUnit}, 30)...))
	b := must(dsm.Train(t.ctx, p, problem(64), dsm.Form{Rule: rule}, dsm.Options{InitialModes: 7, MaxModes: 16, Tolerance: greedyNeverMet}))
	u := must(b.Solve(t.ctx, must(p.Query(greedyLineSource, nil))))
	t.relative("30 inputs, 16 modes from 40,000 samples: ‖mean‖", dsmNorm(p.Space, u.Mean()), 6.348e-3, 0.02, recomputed)
	t.relative("30 inputs, 16 modes: ‖deviation‖", dsmNorm(p.Space, u.StdDev()), 1.100e-3, 0.02, recomputed)
}
