package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/kl/inverse"
	"github.com/chaoscale/chaoscale/kl/inverse/darcy"
	"github.com/chaoscale/chaoscale/kl/inverse/fluctuation"
	"github.com/chaoscale/chaoscale/kl/inverse/tracer"
)

func init() {
	papers["multiscale-inverse-problems"] = paper{
		`Nolen, Pavliotis and Stuart, "Multiscale modelling and inverse problems" (2012)`,
		func(t *table) {
			inverseHomogenization(t)
			inverseScale(t)
			inversePosterior(t)
			inverseField(t)
			inverseCovariance(t)
			inverseEstimators(t)
		},
	}
}

func inverseLayers(y float64) float64 { return 1 / (1 + 0.8*math.Cos(2*math.Pi*y)) }

func inversePredict(t *table, model inverse.Model, u []float64) []float64 {
	n, _ := model.Dims()
	g := make([]float64, n)
	check(model.Predict(t.ctx, g, u))
	return g
}

// inverseColumn is the flow on [−1, 1] with f = 1.
func inverseColumn(cells int, points ...float64) *fluctuation.Model {
	return must(fluctuation.New(fluctuation.Column{Lower: -1, Upper: 1, Source: func(float64) float64 { return 1 }, Points: points, Cells: cells}))
}

func inverseHomogenization(t *table) {
	medium := darcy.TwoScale{K: func(_, y []float64) float64 { return inverseLayers(y[0]) }, Cells: 64}
	k := must(medium.Base(t.ctx, must(fem.NewSpace(must(mesh.Rectangle(1, 1, 1, 1)), 1)), fem.Layout{Anisotropy: fem.Symmetric}))
	for i, want := range []float64{1, 0, 5. / 3} {
		t.within("Layers on 64²: homogenised tensor, "+[]string{"xx", "xy", "yy"}[i], k[i], want, 1e-3, closedForm)
	}
	const epsilon, eta, particles = 0.1, 0.01, 4000
	shear := func(x []float64) (fem.Vec, error) { return fem.Vec{2 + math.Sin(2*math.Pi*x[1]/epsilon)}, nil }
	plume := must(tracer.Track(t.ctx, shear, mat.NewDense(1, 2, []float64{0, epsilon / 4}), tracer.Options{Time: 1, Steps: 1000, Copies: particles, Diffusivity: epsilon * eta}))
	mean, deviation := stat.MeanStdDev(mat.Col(nil, 0, plume.Positions), nil)
	rate := 4 * math.Pi * math.Pi * eta / epsilon
	t.within("Tracer in a shear flow: E x₁(1), to 3 standard errors", mean, 2-math.Expm1(-rate)/rate, 3*deviation/math.Sqrt(particles), closedForm)
}

func inverseScale(t *table) {
	const epsilon = 1.0 / 32
	space := must(fem.NewSpace(must(mesh.Grid(mesh.Interval, mesh.Divide(-1, 1, 1024))), 4))
	estimate := func(observations []darcy.Functional) float64 {
		model := must(darcy.New(darcy.Flow{Space: space, Source: fem.Constant(1), Layout: fem.Layout{Pointwise: true}}, observations...))
		u := mat.Col(nil, 0, model.Sites())
		for i, x := range u {
			u[i] = math.Log(inverseLayers(x / epsilon))
		}
		data := must(inverse.NewData(inversePredict(t, model, u), 1))
		return must(inverse.FitScale(inversePredict(t, model, make([]float64, len(u))), data)).Factor
	}
	var values, slopes []darcy.Functional
	for _, x := range mesh.Divide(-1, 1, 100)[1:100] {
		values = append(values, darcy.Point(x))
	}
	for _, x := range mesh.Divide(-1, 1, 64)[1:64] {
		slopes = append(slopes, darcy.Gradient(fem.Vec{1}, x))
	}
	t.within("Section 4: exp(−û) from 99 pressures", estimate(values), 1, 1e-3, closedForm)
	t.note("The homogenised value is 1. Gradients at one phase of the medium miss it, as the theory warns.")
	t.within("Section 4: exp(−û) from 63 gradients", estimate(slopes), 1.8, 1e-3, closedForm)
}

func inversePosterior(t *table) {
	model := inverse.NewModel(3, 1, func(_ context.Context, dst, u []float64) error {
		floats.ScaleTo(dst, math.Exp(-u[0]), []float64{0.375, 0.5, 0.375})
		return nil
	})
	data := must(inverse.NewData([]float64{0.30, 0.42, 0.33}, 0.05))
	problem := inverse.Problem{Prior: must(inverse.Independent([]float64{0}, 1)), Potential: must(inverse.Fit(model, data))}
	t.within("One parameter: least squares", must(problem.Tikhonov(t.ctx, 0, inverse.MinimizeOptions{})).Parameters[0], 0.174353, 1e-5, recomputed)
	t.within("One parameter: MAP", must(problem.MAP(t.ctx, inverse.MinimizeOptions{})).Parameters[0], 0.173200, 1e-5, recomputed)

	const mean, deviation, z = 0.183238, 0.082765, 0.0736311
	quantity := inverse.NewModel(2, 1, func(_ context.Context, dst, u []float64) error {
		dst[0], dst[1] = u[0], (u[0]-mean)*(u[0]-mean)
		return nil
	})
	compare := func(name string, m inverse.Moments) {
		t.within("One parameter, "+name+": mean, to 3 standard errors", m.Mean[0], mean, 3*m.StdErr[0], recomputed)
		t.within("One parameter, "+name+": standard deviation, likewise", m.StdDev[0], deviation, 3*m.StdErr[1]/(2*deviation), recomputed)
	}
	weighted := must(problem.Integrate(t.ctx, inverse.ImportanceOptions{Samples: 400_000, Quantity: quantity}))
	compare("weighted draws", weighted.Moments)
	t.relative("One parameter, weighted draws: Z, likewise", math.Exp(weighted.LogZ), z, 3*weighted.LogZErr, recomputed)
	compare("pCN", must(problem.Sample(t.ctx, inverse.SampleOptions{Samples: 100_000, Quantity: quantity})).Moments)
}

func inverseField(t *table) {
	var wells []darcy.Functional
	for i := range 25 {
		wells = append(wells, darcy.Point(float64(i%5+1)/6, float64(i/5+1)/6))
	}
	const gamma = 2e-3
	var data *inverse.Data
	newProblem := func(cells, modes int) inverse.Problem {
		model := must(darcy.New(darcy.Flow{Space: must(fem.NewSpace(must(mesh.Rectangle(cells, cells, 1, 1)), 1)), Source: fem.Constant(1)}, wells...))
		prior := must(inverse.Laplacian{Lower: []float64{0, 0}, Upper: []float64{1, 1}, Alpha: 2, Shift: 9, Variance: 25, Modes: modes}.Prior(model.Sites()))
		if data == nil { // the first problem holds the truth
			rng, eta, u := rand.New(rand.NewPCG(1, 1)), make([]float64, modes), make([]float64, cells*cells)
			for k := range eta {
				eta[k] = rng.NormFloat64()
			}
			prior.Apply(u, eta)
			y := inversePredict(t, model, u)
			for j := range y {
				y[j] += gamma * rng.NormFloat64()
			}
			data = must(inverse.NewData(y, gamma))
		}
		return inverse.Problem{Prior: prior, Potential: must(inverse.Fit(model, data))}
	}
	newProblem(64, 400)
	problem, tight := newProblem(32, 20), inverse.MinimizeOptions{Tolerance: 1e-8}
	best := must(problem.MAP(t.ctx, tight))

	u, gradient, direction := make([]float64, 1024), make([]float64, 1024), best.Parameters
	must(problem.Potential.(inverse.Differentiable).Gradient(t.ctx, gradient, u))
	value := func(h float64) float64 { return must(problem.Potential.Value(t.ctx, floats.ScaleTo(u, h, direction))) }
	t.note("The data come from a 64² mesh and 400 modes.")
	t.relative("Field on 32², 25 wells: adjoint slope against central differences", floats.Dot(gradient, direction), (value(1e-5)-value(-1e-5))/2e-5, 1e-6, recomputed)
	ridge := must(problem.Tikhonov(t.ctx, 7, tight))
	ball := must(problem.Ball(t.ctx, floats.Norm(ridge.Variables, 2), tight))
	t.within("Field, 20 modes: distance between the ball's and Tikhonov's solutions", floats.Distance(ball.Variables, ridge.Variables, 2), 0, 1e-5, closedForm)

	samples := 500
	if t.full {
		samples = 2500
	}
	acceptance := func(p inverse.Problem) float64 {
		start := [][]float64{must(p.MAP(t.ctx, inverse.MinimizeOptions{})).Variables}
		return must(p.Sample(t.ctx, inverse.SampleOptions{Samples: samples, Beta: 0.05, Start: start})).Acceptance[0]
	}
	t.within("Field, β = 0.05: acceptance with 200 modes against 20", acceptance(newProblem(32, 200)), acceptance(problem), 0.05, recomputed)
	if !t.full {
		return
	}
	weighted := must(problem.Integrate(t.ctx, inverse.ImportanceOptions{Around: best.Variables}))
	chains := must(problem.Sample(t.ctx, inverse.SampleOptions{Coarse: []inverse.Problem{newProblem(16, 20)}, Subchain: 25, Samples: 1500, Start: [][]float64{best.Variables}}))
	for k := range 3 {
		t.within(fmt.Sprintf("Field, mean of mode %d: delayed acceptance against weighted draws, to 3 standard errors", k),
			chains.Mean[k], weighted.Mean[k], 3*math.Hypot(chains.StdErr[k], weighted.StdErr[k]), recomputed)
	}
}

func inverseCovariance(t *table) {
	const media = 20_000
	model, micro := inverseColumn(200, -0.5, 0, 0.5), fluctuation.Microstructure{Epsilon: 0.01, Sigma: 0.2}
	strength := micro.Epsilon * micro.Sigma * micro.Sigma
	for slope, want := range [][]float64{{3. / 16, 7. / 48, 5. / 48, 1. / 6, 7. / 48, 3. / 16}, {0.188151, 0.261628, 0.232749, 0.406376, 0.368656, 0.467476}} {
		name, from := "Section 5.1, "+[]string{"k₀ = 1", "k₀ = exp(x)"}[slope], []source{closedForm, recomputed}[slope]
		u := mat.Col(nil, 0, model.Sites())
		floats.Scale(float64(slope), u)
		rng, medium, pressures := rand.New(rand.NewPCG(2, 2)), slices.Clone(u), mat.NewDense(media, 3, nil)
		for i := range media {
			check(model.Perturb(medium, u, micro.Sigma, rng))
			check(model.Predict(t.ctx, pressures.RawRowView(i), medium))
		}
		var sampled mat.SymDense
		stat.CovarianceMatrix(&sampled, pressures, nil)
		c, worst := must(model.Covariance(t.ctx, u, micro)), 0.0
		for e, at := range [][2]int{{0, 0}, {0, 1}, {0, 2}, {1, 1}, {1, 2}, {2, 2}} {
			t.within(fmt.Sprintf("%s: Cov/(εσ²), entry %d%d", name, at[0]+1, at[1]+1), c.At(at[0], at[1])/strength, want[e], 1e-4, from)
			worst = math.Max(worst, math.Abs(sampled.At(at[0], at[1])/strength/want[e]-1))
		}
		t.below(name+": largest relative gap to 20,000 media", worst, 0.05, from)
		for j := 0; slope == 1 && j < 3; j++ {
			t.within(fmt.Sprintf("%s: p₀ at point %d", name, j+1), inversePredict(t, model, u)[j], []float64{0.489550, 0.462117, 0.248743}[j], 1e-4, from)
		}
	}
}

func inverseFourierPrior(model *fluctuation.Model) *inverse.Prior {
	sites := mat.Col(nil, 0, model.Sites())
	modes := mat.NewDense(3, len(sites), nil)
	for i, x := range sites {
		modes.SetCol(i, []float64{1, math.Cos(math.Pi * x), math.Sin(math.Pi * x)})
	}
	return must(inverse.NewPrior(nil, modes))
}

func inverseEstimators(t *table) {
	const trials, gamma = 300, 1e-3
	points, truth, micro := mesh.Divide(-1, 1, 20)[1:20], []float64{0, 0.3, -0.2}, fluctuation.Microstructure{Epsilon: 0.01, Sigma: 0.4}
	fine, coarse := inverseColumn(200, points...), inverseColumn(20, points...)
	_, sites := fine.Dims()
	rng, prior, u, medium := rand.New(rand.NewPCG(3, 3)), inverseFourierPrior(coarse), make([]float64, sites), make([]float64, sites)
	inverseFourierPrior(fine).Apply(u, truth)
	var estimates [2][]*inverse.Estimate
	for range trials {
		check(fine.Perturb(medium, u, micro.Sigma, rng))
		y := inversePredict(t, fine, medium)
		for j := range y {
			y[j] += gamma * rng.NormFloat64()
		}
		for i, potential := range []inverse.Potential{must(coarse.Fit(y, gamma, micro)), must(inverse.Fit(coarse, must(inverse.NewData(y, gamma))))} {
			estimates[i] = append(estimates[i], must(inverse.Problem{Prior: prior, Potential: potential}.MAP(t.ctx, inverse.MinimizeOptions{})))
		}
	}
	var variances [2]float64
	x := mesh.Divide(-1, 1, 100)[1:]
	for i, name := range []string{"with the fluctuations", "without them"} {
		bias, k := make([]float64, 3), mat.NewDense(len(x), trials, nil)
		for trial, e := range estimates[i] {
			floats.AddScaled(bias, 1./trials, e.Variables)
			for j, x := range x {
				k.Set(j, trial, math.Exp(floats.Dot(e.Variables, []float64{1, math.Cos(math.Pi * x), math.Sin(math.Pi * x)})))
			}
		}
		for j := range x {
			variances[i] += stat.Variance(k.RawRowView(j), nil) / float64(len(x))
		}
		t.below("Section 5.3, "+name+": largest bias of three coefficients", floats.Distance(bias, truth, math.Inf(1)), 0.02, recomputed)
	}
	t.note("The paper gives no parameters, and shows only that the ratio is below 1. The variances are %.4f and %.4f.", variances[0], variances[1])
	t.within("Fig. 3: variance of the estimated k₀, with the fluctuations over without", variances[0]/variances[1], 0.575, 0.175, recomputed)
}
