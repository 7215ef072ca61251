package main

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem/spectral"
	"github.com/chaoscale/chaoscale/kl"
	"github.com/chaoscale/chaoscale/kl/dynamic"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
)

func init() {
	papers["time-dependent-bases-stochastic-bc"] = paper{
		`Patil and Babaee, "Reduced order modeling with time-dependent bases for PDEs with stochastic boundary conditions"`,
		func(t *table) {
			tdbHeat(t)
			tdbDirichlet(t)
			tdbNeumannAndRobin(t)
			tdbBurgers(t)
			if t.full {
				tdbLinearConvection(t)
				tdbNonlinearConvection(t)
			}
		},
	}
}

var tdbLaw = quadrature.Uniform{Min: -1, Max: 1}

func tdbTensor(variables, points int) quadrature.Rule {
	return must(quadrature.Tensor(slices.Repeat([]quadrature.Rule{must(quadrature.Gauss(tdbLaw, points))}, variables)...))
}

// tdbSparse returns a sparse grid, with negative weights. Level 1 is
// exact to degree 3, which is all that the linear cases need.
func tdbSparse(variables, level int) quadrature.Rule {
	return must(must(quadrature.Smolyak(slices.Repeat([]quadrature.Family{quadrature.GaussFamily(tdbLaw)}, variables), level)).Rule())
}

func tdbVariable(i int) func([]float64) float64 { return func(xi []float64) float64 { return xi[i] } }

func tdbLinear(a *linalg.CSR) func(dst, v []float64, t float64) {
	packed := linalg.Pack(a)
	return func(dst, v []float64, _ float64) { packed.Apply(dst, v) }
}

// A tdbSeries is the Karhunen-Loève series of the kernel exp(−(t−t')²/2ℓ²) on an
// interval, with modes that are positive at 0.
type tdbSeries struct {
	eigenvalues []float64
	// The Nyström interpolant of √λₖ·φₖ(t) is Σⱼ weights[k][j]·kernel(t, nodes[j]).
	nodes       []float64
	weights     [][]float64
	correlation float64
}

func newTDBSeries(t *table, length, correlation float64, modes int) *tdbSeries {
	rule := must(quadrature.Gauss(quadrature.Uniform{Max: length}, 20))
	floats.Scale(length, rule.Weights)
	e := must(kl.Decompose(t.ctx, must(kl.Gaussian(1, correlation)), mat.NewDense(rule.Len(), 1, rule.Nodes), rule.Weights, kl.Options{Modes: modes}))
	s := &tdbSeries{eigenvalues: e.Eigenvalues(), nodes: rule.Nodes, correlation: correlation}
	for k, lambda := range s.eigenvalues {
		s.weights = append(s.weights, floats.MulTo(e.Mode(k), e.Mode(k), rule.Weights))
		value, _ := s.at(k, 0)
		floats.Scale(math.Copysign(1/math.Sqrt(lambda), value), s.weights[k])
	}
	return s
}

func (s *tdbSeries) at(k int, t float64) (value, slope float64) {
	for j, node := range s.nodes {
		z := (t - node) / s.correlation
		term := s.weights[k][j] * math.Exp(-z*z/2)
		value, slope = value+term, slope-term*z/s.correlation
	}
	return value, slope
}

// A tdbLine is u' + (c or u)·uₓ = 0.05uₓₓ with a·u + b·uₓ = g at 0 and uₓ = 0 at the
// other end, where g = cos·cos 2πt + sin·sin 2πt + σₜ·F(t) and u(0) = mean + σₓ·Fₓ(x).
type tdbLine struct {
	length, correlation float64
	elements            int
	burgers             bool
	a, b, cos, sin      float64
	sigmaT, sigmaX      float64
	mean                func(x float64) float64
}

func (p tdbLine) build(t *table, rule quadrature.Rule) (*dynamic.Model, *mat.Dense) {
	grid := must(spectral.NewGrid(spectral.Axis{Max: p.length, Elements: p.elements}))
	inTime, inSpace := newTDBSeries(t, 5, p.correlation, rule.Dim), newTDBSeries(t, p.length, p.correlation, rule.Dim)
	const omega = 2 * math.Pi
	data := []dynamic.Datum{{
		Value: func(dst []float64, t float64) { dst[0] = p.cos*math.Cos(omega*t) + p.sin*math.Sin(omega*t) },
		Rate:  func(dst []float64, t float64) { dst[0] = omega * (p.sin*math.Cos(omega*t) - p.cos*math.Sin(omega*t)) },
	}}
	var modes [][]float64
	for k := range rule.Dim {
		data = append(data, dynamic.Datum{
			Factor: func(xi []float64) float64 { return p.sigmaT * xi[k] },
			Value:  func(dst []float64, t float64) { dst[0], _ = inTime.at(k, t) },
			Rate:   func(dst []float64, t float64) { _, dst[0] = inTime.at(k, t) },
		})
		modes = append(modes, grid.Interpolate(func(x []float64) float64 { value, _ := inSpace.at(k, x[0]); return value }))
	}
	dx := grid.Derivative(0)
	term := dynamic.Term{Linear: tdbLinear(must(linalg.Combine([]float64{0.05, -1}, grid.Laplacian(), dx)))}
	if p.burgers {
		term = dynamic.Term{
			Linear:   tdbLinear(must(linalg.Combine([]float64{0.05}, grid.Laplacian()))),
			Inner:    tdbLinear(must(linalg.Combine([]float64{-1}, dx))),
			Bilinear: func(dst, u, v []float64, _ float64) { floats.MulTo(dst, u, v) },
		}
	}
	model := must(dynamic.NewModel(dynamic.Equation{Weights: grid.Weights(), Rule: rule, Terms: []dynamic.Term{term},
		Conditions: []dynamic.Condition{
			{Nodes: grid.Lower(0), A: p.a, B: p.b, Derivative: dx, Data: data},
			{Nodes: grid.Upper(0), B: 1, Derivative: dx},
		}}))
	mean := grid.Interpolate(func(x []float64) float64 { return p.mean(x[0]) })
	return model, must(model.Samples(0, func(dst, xi []float64) {
		copy(dst, mean)
		for k, mode := range modes {
			floats.AddScaled(dst, p.sigmaX*xi[k], mode)
		}
	}))
}

// A tdbTrial compares low-rank solutions with that of every sample.
type tdbTrial struct {
	t           *table
	model       *dynamic.Model
	start, best *dynamic.Solution
	reference   *mat.Dense
	steps       int
}

// newTDBTrial runs all samples to the end, and keeps their decomposition at the
// switching time as the start of the low-rank methods.
func newTDBTrial(t *table, model *dynamic.Model, samples *mat.Dense, switching, end, dt float64) *tdbTrial {
	if switching > 0 {
		check(model.Collocate(t.ctx, samples, 0, switching, int(math.Round(switching/dt)), dynamic.Options{}))
	}
	r := &tdbTrial{t: t, model: model, reference: samples, steps: int(math.Round((end - switching) / dt))}
	r.start = must(model.Compress(t.ctx, samples, switching))
	check(model.Collocate(t.ctx, samples, switching, end, r.steps, dynamic.Options{}))
	r.best = must(model.Compress(t.ctx, samples, end))
	return r
}

func (r *tdbTrial) run(opts dynamic.Options) (s *dynamic.Solution, distance float64, stats dynamic.Stats) {
	s, stats, err := r.model.Integrate(r.t.ctx, r.start, r.best.Time(), r.steps, opts)
	check(err)
	return s, must(s.Distance(r.reference)), stats
}

// exact checks the rank that holds the whole solution.
func (r *tdbTrial) exact(name string, method dynamic.Method) *dynamic.Solution {
	const rank = 9 // the mean and eight inputs
	s, distance, stats := r.run(dynamic.Options{Method: method, Rank: rank})
	name = fmt.Sprintf("%s, %v, r=%d: ", name, method, rank)
	r.t.below(name+"global error", distance, 1e-7, closedForm)
	r.t.below(name+"boundary error", must(r.model.BoundaryError(s)), 1e-7, closedForm)
	r.t.below(name+"loss of orthonormality", stats.Drift, 1e-5, closedForm)
	r.t.within(name+"steps that were orthogonalised again", float64(stats.Rescued), 0, 0, closedForm)
	return s
}

// deficient checks a rank that is too low. A reference of 0 stands for none.
func (r *tdbTrial) deficient(name string, rank int, reference float64, compare bool) {
	name = fmt.Sprintf("%s, r=%d: ", name, rank)
	dbo, distance, _ := r.run(dynamic.Options{Method: dynamic.DBO, Rank: rank})
	if reference > 0 {
		r.t.note("the boundary error has drifted to %.2g", must(r.model.BoundaryError(dbo)))
		r.t.relative(name+"error of DBO", distance, reference, 0.1, recomputed)
	}
	if compare {
		do, _, _ := r.run(dynamic.Options{Method: dynamic.DO, Rank: rank})
		var field mat.Dense
		field.Mul(do.Coefficients().T(), do.Modes())
		r.t.below(name+"distance of DO from DBO", must(dbo.Distance(&field)), 1e-6, closedForm)
	}
}

// adaptive checks the method that chooses its rank, which the paper does not have.
func (r *tdbTrial) adaptive(name string, tolerance float64) {
	_, distance, stats := r.run(dynamic.Options{Tolerance: tolerance})
	allowed := tolerance * (r.best.Time() - r.start.Time()) * floats.Norm(r.best.Values(), 2)
	r.t.below(fmt.Sprintf("%s, adaptive to %g: error, at ranks up to %d", name, tolerance, stats.MaxRank), distance, allowed, closedForm)
}

func tdbValues(t *table, name string, s *dynamic.Solution, share float64, want ...float64) {
	for k, reference := range want {
		if reference > 0 {
			t.relative(fmt.Sprintf("%s: singular value %d", name, k+1), s.Values()[k], reference, share, recomputed)
		}
	}
}

// tdbHeat has u = 1 + Σ ξₖ·exp(−k²κt)·cos kπx, with its own values at 0.
func tdbHeat(t *table) {
	const kappa = 0.05 * math.Pi * math.Pi
	grid := must(spectral.NewGrid(spectral.Axis{Max: 1, Elements: 20}))
	var initial, data []dynamic.Datum
	for k := range 3 {
		wave, factor := float64(k), tdbVariable(k-1)
		if k == 0 {
			factor = nil
		}
		mode := grid.Interpolate(func(x []float64) float64 { return math.Cos(wave * math.Pi * x[0]) })
		initial = append(initial, dynamic.Datum{Factor: factor, Value: func(dst []float64, _ float64) { copy(dst, mode) }})
		data = append(data, dynamic.Datum{Factor: factor, Value: func(dst []float64, t float64) { dst[0] = math.Exp(-wave * wave * kappa * t) }})
	}
	model := must(dynamic.NewModel(dynamic.Equation{Weights: grid.Weights(), Rule: tdbTensor(2, 3),
		Terms: []dynamic.Term{{Linear: tdbLinear(must(linalg.Combine([]float64{0.05}, grid.Laplacian())))}},
		Conditions: []dynamic.Condition{
			{Nodes: grid.Lower(0), A: 1, Data: data},
			{Nodes: grid.Upper(0), B: 1, Derivative: grid.Derivative(0)},
		}}))
	s, _, err := model.Integrate(t.ctx, must(model.Start(t.ctx, 0, initial...)), 1, 2000, dynamic.Options{Method: dynamic.DBO, Rank: 3})
	check(err)
	for k, want := range []float64{1, math.Exp(-kappa) / math.Sqrt(6), math.Exp(-4*kappa) / math.Sqrt(6)} {
		t.within(fmt.Sprintf("heat equation, DBO, t=1: singular value %d", k+1), s.Values()[k], want, 1e-5, closedForm)
	}
}

func tdbDirichlet(t *table) {
	eigenvalues := newTDBSeries(t, 5, 1, 8).eigenvalues
	for k, want := range []float64{2.202098, 1.498496, 0.798481} {
		t.within(fmt.Sprintf("Section 3.1.1: eigenvalue %d of the kernel", k+1), eigenvalues[k], want, 1e-6, recomputed)
	}
	t.above("Section 3.1.1: share of 8 modes", floats.Sum(eigenvalues)/5, 0.9999, printed)

	const name = "Figures 1 and 2, Dirichlet, t=5"
	problem := tdbLine{length: 5, correlation: 1, elements: 101, a: 1, cos: 0.5, sigmaT: 1, sigmaX: 1,
		mean: func(x float64) float64 { return 0.5 * math.Cos(2*math.Pi*x) }}
	model, samples := problem.build(t, tdbSparse(8, 1))
	trial := newTDBTrial(t, model, samples, 0, 5, 5e-4)
	t.note("the paper does not give its 333 samples; every rule of degree 2 gives the same, and ours is a sparse grid of 17")
	tdbValues(t, name, trial.exact(name, dynamic.DBO), 1e-3,
		0.849626, 0.668001, 0.434937, 0.250531, 0.202728, 0.0994382, 0.0349253, 0.00991830, 0.00208468)
	for _, c := range []struct {
		rank      int
		best, dbo float64
	}{{5, 0.1059, 0.1433}, {7, 0.01014, 0.0730}} {
		t.relative(fmt.Sprintf("%s, r=%d: best error", name, c.rank), must(trial.best.Truncate(c.rank).Distance(samples)), c.best, 0.1, recomputed)
		trial.deficient(name, c.rank, c.dbo, t.full)
	}
	if t.full {
		trial.exact(name, dynamic.DO)
		trial.adaptive(name, 1e-4)
		model, samples = problem.build(t, tdbSparse(8, 2))
		count, _ := samples.Dims()
		newTDBTrial(t, model, samples, 0, 5, 5e-4).exact(fmt.Sprintf("%s, %d samples", name, count), dynamic.DBO)
	}
}

func tdbNeumannAndRobin(t *table) {
	const neumann, robin = "Figures 3 and 4, Neumann, t=1", "Figures 5 and 6, Robin, t=1"
	problem := tdbLine{length: 5, correlation: 1, elements: 101, b: 1, sin: 2 * math.Pi, sigmaT: 0.1, sigmaX: 0.5,
		mean: func(x float64) float64 { return math.Cos(2 * math.Pi * x) }}
	model, samples := problem.build(t, tdbSparse(8, 1))
	trial := newTDBTrial(t, model, samples, 0, 1, 5e-4)
	tdbValues(t, neumann, trial.exact(neumann, dynamic.DBO), 5e-3, 0.536559, 0.429942, 0.341604, 0, 0, 0, 0, 0, 1.06033e-3)
	trial.exact(neumann, dynamic.DO)
	trial.deficient(neumann, 5, 0.1227, true)
	trial.deficient(neumann, 7, 0.03125, true)
	trial.adaptive(neumann, 1e-4)

	problem.a, problem.cos, problem.sigmaT, problem.sigmaX = 0.1, -1, -0.1, 0.01
	model, samples = problem.build(t, tdbSparse(8, 1))
	trial = newTDBTrial(t, model, samples, 0, 1, 5e-4)
	trial.exact(robin, dynamic.DBO)
	trial.exact(robin, dynamic.DO)
	trial.deficient(robin, 5, 0, true)
	trial.deficient(robin, 7, 0, true)
}

func tdbBurgers(t *table) {
	const name = "Figures 7 and 8, Burgers, t=1"
	model, samples := tdbLine{length: 1, correlation: 3, elements: 25, burgers: true, a: 1, sin: -1, sigmaT: 0.01, sigmaX: 0.005,
		mean: func(x float64) float64 { return math.Sin(2 * math.Pi * x) }}.build(t, tdbTensor(4, 4))
	trial := newTDBTrial(t, model, samples, 0.3, 1, 2.5e-4)
	t.note("the printed step is unstable on the printed 101 elements, so there are 25")
	tdbValues(t, name, trial.best, 0.01, 0.379370, 6.20474e-3, 4.17903e-4, 6.00506e-5)
	previous := math.Inf(1)
	for i, want := range []float64{1.0e-4, 4.5e-5, 5.6e-6} {
		_, distance, _ := trial.run(dynamic.Options{Method: dynamic.DBO, Rank: 4 + 2*i})
		row := fmt.Sprintf("%s, r=%d: error of DBO, ", name, 4+2*i)
		t.below(row+"against twice the reference and the rank before", distance, min(2*want, previous), recomputed)
		t.above(row+"against half the reference", distance, want/2, recomputed)
		previous = distance
	}
	if t.full {
		trial.adaptive(name, 1e-4)
	}
}

// tdbConvection is T' + v·∇T = 0.1(1 + βT)·ΔT under a jet, with T = g on the floor,
// where g = 1 + Σ amplitude(n, t)·cos(nπx/5)·ξₙ.
func tdbConvection(t *table, rule quadrature.Rule, beta float64, amplitude func(n, t float64) float64) *tdbTrial {
	grid := must(spectral.NewGrid(spectral.Axis{Min: -5, Max: 5, Elements: 16}, spectral.Axis{Max: 5, Elements: 8}))
	// The stream function is tanh(4x)·(3η² − 2η³)/4 with η = y/5.
	advection := must(grid.Advection(
		grid.Interpolate(func(x []float64) float64 { return 0.3 * math.Tanh(4*x[0]) * x[1] / 5 * (1 - x[1]/5) }),
		grid.Interpolate(func(x []float64) float64 {
			return -math.Pow(x[1]/5/math.Cosh(4*x[0]), 2) * (3 - 2*x[1]/5)
		})))
	term := dynamic.Term{Linear: tdbLinear(must(linalg.Combine([]float64{0.1, -1}, grid.Laplacian(), advection)))}
	if beta != 0 {
		term.Inner = tdbLinear(must(linalg.Combine([]float64{0.1 * beta}, grid.Laplacian())))
		term.Bilinear = func(dst, u, v []float64, _ float64) { floats.MulTo(dst, u, v) }
	}
	floor := dynamic.Condition{Nodes: grid.Lower(1), A: 1}
	for n := range 7 {
		var wave []float64
		for _, node := range floor.Nodes {
			wave = append(wave, math.Cos(float64(n)*math.Pi*grid.Node(node)[0]/5))
		}
		d := dynamic.Datum{Value: func(dst []float64, _ float64) { copy(dst, wave) }}
		if n > 0 {
			d = dynamic.Datum{Factor: tdbVariable(n - 1), Value: func(dst []float64, t float64) { floats.ScaleTo(dst, amplitude(float64(n), t), wave) }}
		}
		floor.Data = append(floor.Data, d)
	}
	model := must(dynamic.NewModel(dynamic.Equation{Weights: grid.Weights(), Rule: rule, Terms: []dynamic.Term{term},
		Conditions: []dynamic.Condition{
			{Nodes: slices.Concat(grid.Lower(0), grid.Upper(0)), B: 1, Derivative: grid.Derivative(0)},
			{Nodes: grid.Upper(1), A: 1},
			floor,
		}}))
	return newTDBTrial(t, model, must(model.Samples(0, nil)), 1, 2, 2e-3)
}

// falling checks that the error of DBO falls with the rank, and returns the last run.
func (r *tdbTrial) falling(name string, ranks ...int) (s *dynamic.Solution, distance float64) {
	r.t.note("the paper's velocity is not published, so a jet in closed form stands in, on 16 × 8 elements")
	_, previous, _ := r.run(dynamic.Options{Method: dynamic.DBO, Rank: ranks[0]})
	for i, rank := range ranks[1:] {
		s, distance, _ = r.run(dynamic.Options{Method: dynamic.DBO, Rank: rank})
		r.t.below(fmt.Sprintf("%s: error of DBO at r=%d, against r=%d", name, rank, ranks[i]), distance, previous, printed)
		previous = distance
	}
	return s, distance
}

func tdbLinearConvection(t *table) {
	const name = "Figures 11 and 12, linear convection, t=2"
	trial := tdbConvection(t, tdbSparse(6, 1), 0, func(n, t float64) float64 { return 0.05 / math.Sqrt(5) / (n * n * n) * math.Sin(n*math.Pi*t/5) })
	_, distance := trial.falling(name, 3, 5, 7)
	t.below(name+": error of DBO at the exact rank 7", distance, 1e-7, closedForm)
}

func tdbNonlinearConvection(t *table) {
	const name = "Figures 14 and 15, nonlinear convection, t=2"
	trial := tdbConvection(t, tdbTensor(6, 3), 0.9, func(n, _ float64) float64 { return 0.5 / math.Sqrt(5) / n })
	s, _ := trial.falling(name, 5, 7, 9)
	for k := 7; k < 9; k++ {
		t.above(fmt.Sprintf("%s: singular value %d, against half that of all samples", name, k+1), s.Values()[k], trial.best.Values()[k]/2, recomputed)
	}
}
