package main

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem/iga"
	"github.com/chaoscale/chaoscale/kl"
	"github.com/chaoscale/chaoscale/kl/surface"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
	"github.com/chaoscale/chaoscale/quadrature"
)

func init() {
	papers["isogeometric-random-surfaces"] = paper{
		`Huang and Multerer, "Isogeometric analysis of diffusion problems on random surfaces" (2022)`,
		func(t *table) {
			sphere := must(iga.Sphere(1))
			t.within("Section 6.2: unknowns on the sphere, p = 2, j = 4", float64(must(iga.NewSpace(sphere, 2, 4)).Len()), 1736, 0, printed)
			igaDecay(t, sphere)
			for j, ratio := range igaRatios(t, sphere) {
				t.above(fmt.Sprintf("Figure 5, sphere: the mean error falls by about 8 from j = %d to %d", j+1, j+2), ratio, 6, printed)
			}
			space := must(iga.NewSpace(sphere, 2, 3))
			igaRadius(t, space)
			igaSpectrum(t, space)
			igaRanks(t, space)
			if t.full {
				ratios := igaRatios(t, must(iga.Torus(1, 0.4)))
				t.note("A torus stands in for the pipe and the bunny. Its elements at j = 1 are half a wave of the source long, so the single ratios are uneven: %.1f.", ratios)
				t.above("Figure 5, torus: the mean error falls by about 8 a level from j = 1 to 4", math.Cbrt(floats.Prod(ratios)), 6, printed)
				igaAmplitudes(t, space)
			}
		},
	}
}

func igaHeight(x [3]float64) float64 { return x[2] }

// igaHeat is the problem of Sections 6.1 and 6.2, kept at equally spaced times up to 1.
func igaHeat(step float64, times int) iga.Heat {
	return iga.Heat{
		Initial: igaHeight, Step: step, Times: floats.Span(make([]float64, times), 1/float64(times), 1),
		Source: func(x [3]float64) float64 {
			return math.Sin(math.Pi*x[0]) * math.Sin(math.Pi*x[1]) * math.Sin(math.Pi*x[2])
		},
	}
}

func igaSolve(t *table, space *iga.Space, heat iga.Heat) [][]float64 {
	return must(must(iga.NewHeatSolver(t.ctx, space, heat)).Solve(t.ctx, iga.Displacement{}))
}

func igaDecay(t *table, sphere *iga.Surface) {
	t.note("The paper has plots only. With u = exp(-2t)·x₃ the errors are those of a separate implementation.")
	for p, references := range [][3]float64{{2.72e-2, 6.99e-3, 1.76e-3}, {2.23e-3, 2.23e-4, 2.41e-5}, {3.71e-4, 3.38e-5, 1.55e-6}} {
		for j, want := range references {
			space := must(iga.NewSpace(sphere, p+1, j+1))
			u := igaSolve(t, space, iga.Heat{Initial: igaHeight, Step: 1e-3, Times: []float64{1}})[0]
			gap := must(iga.NewAssembler(space).Distance(u, func(x [3]float64) float64 { return math.Exp(-2) * x[2] }))
			t.relative(fmt.Sprintf("Figure 3: L² error, p = %d, j = %d", p+1, j+1), gap, want, 0.05, recomputed)
		}
	}
}

// igaRatios compares each level with the finest, on average over all 1000 steps, and
// returns the ratios of successive errors.
func igaRatios(t *table, s *iga.Surface) (ratios []float64) {
	const finest = 5
	heat, fine := igaHeat(1e-3, 1000), must(iga.NewSpace(s, 2, finest))
	truth, before := igaSolve(t, fine, heat), 0.0
	mass, _, err := iga.NewAssembler(fine).Matrices(nil)
	check(err)
	weighed := make([]float64, fine.Len())
	for j := 1; j < finest; j++ {
		space, mean := must(iga.NewSpace(s, 2, j)), 0.0
		for i, u := range igaSolve(t, space, heat) {
			gap := must(fine.Transfer(space, u))
			floats.Sub(gap, truth[i])
			mass.Apply(weighed, gap)
			mean += math.Sqrt(floats.Dot(gap, weighed)) / float64(len(truth))
		}
		if j > 1 {
			ratios = append(ratios, before/mean)
		}
		before = mean
	}
	return ratios
}

// igaRadius has a radius R that is uniform on [0.8, 1.2], so u = exp(−2t/R²)·x₃.
func igaRadius(t *table, space *iga.Space) {
	p := surface.Problem{
		Space: space, Heat: iga.Heat{Initial: igaHeight, Step: 0.01, Times: []float64{0.5, 1}},
		Deformation: must(surface.NewDeformation(space, func(x [3]float64) [3]float64 { return [3]float64{0.2 * x[0], 0.2 * x[1], 0.2 * x[2]} })),
	}
	height, rule := mat.NewVecDense(space.Len(), must(space.Project(t.ctx, igaHeight))), must(quadrature.Gauss(quadrature.Uniform{Min: -1, Max: 1}, 8))
	for _, test := range []struct {
		name      string
		sampling  surface.Sampling
		tolerance float64
	}{{"8 Gauss points", surface.Sampling{Rule: &rule}, 1e-3}, {"1024 Halton points", surface.Sampling{Samples: 1024, Method: surface.PlainHalton}, 1e-2}} {
		m := must(surface.Estimate(t.ctx, p, test.sampling, 4))
		for i, factor := range []float64{0.36323556, 0.13904613} {
			gap := must(iga.NewAssembler(space).Distance(m.Mean[i], func(x [3]float64) float64 { return factor * x[2] }))
			t.below(fmt.Sprintf("Random radius, %s: relative L² error of the mean at t = %g", test.name, m.Times[i]), gap/(factor*math.Sqrt(4*math.Pi/3)), test.tolerance, closedForm)
		}
		var exact, gap mat.Dense
		exact.Outer(0.05559234, height, height)
		gap.Sub(must(m.Correlation.Block(0, 1)), &exact)
		t.below(fmt.Sprintf("Random radius, %s: relative error of C(0.5, 1)", test.name), mat.Norm(&gap, 2)/mat.Norm(&exact, 2), test.tolerance, closedForm)
	}
}

func igaSpectrum(t *table, space *iga.Space) {
	values := must(surface.Decompose(t.ctx, space, must(kl.Gaussian(1, 0.5)), surface.Options{})).Eigenvalues()
	for l, want := range []float64{1.570269, 1.178756, 0.686202, 0.321003} {
		for _, k := range []int{3 * l * l, 3*(l+1)*(l+1) - 1} {
			t.relative(fmt.Sprintf("exp(-2r²) in each component: eigenvalue %d, of degree %d", k+1, l), values[k], want, 0.01, closedForm)
		}
	}
}

// igaProblem is that of Section 6.2, with a wider kernel and longer steps.
func igaProblem(t *table, space *iga.Space) surface.Problem {
	covariance := kl.Vector(3, func(i, j int, x, y []float64) float64 {
		r2 := (x[0]-y[0])*(x[0]-y[0]) + (x[1]-y[1])*(x[1]-y[1]) + (x[2]-y[2])*(x[2]-y[2])
		switch {
		case i == j:
			return 1e-2 * math.Exp(-2*r2)
		case i+j == 2:
			return 1e-6 * math.Exp(-0.5*r2)
		}
		return 0
	})
	return surface.Problem{Space: space, Heat: igaHeat(0.01, 10), Deformation: must(surface.Decompose(t.ctx, space, covariance, surface.Options{}))}
}

// igaSnapshots returns the solutions, and a matrix of them for each time.
func igaSnapshots(t *table, p surface.Problem, s surface.Sampling) (samples [][][]float64, matrices []*mat.Dense) {
	for range p.Heat.Times {
		matrices = append(matrices, mat.NewDense(s.Samples, p.Space.Len(), nil))
	}
	check(surface.Sample(t.ctx, p, s, func(u surface.Solution) error {
		samples = append(samples, u.U)
		for i, m := range matrices {
			m.SetRow(u.Index, u.U[i])
		}
		return nil
	}))
	return samples, matrices
}

func igaRanks(t *table, space *iga.Space) {
	p, ranks := igaProblem(t, space), []int{10, 25, 50, 100}
	training, fresh := surface.Sampling{Samples: 512, Method: surface.Halton, Seed: 1}, surface.Sampling{Samples: 128, Seed: 2}
	samples, matrices := igaSnapshots(t, p, training)
	var correlations []*lowrank.Correlation
	for _, rank := range ranks {
		c := must(lowrank.NewCorrelation(len(matrices), space.Len(), rank))
		for group := range slices.Chunk(samples, 32) {
			check(c.Add(t.ctx, group, nil))
		}
		correlations = append(correlations, c)
	}
	frobenius, projection := must(surface.FrobeniusErrors(t.ctx, p, training, correlations...)), must(surface.ProjectionErrors(t.ctx, p, fresh, correlations...))

	batch := make([]float64, len(ranks))
	svd := lowrank.RandomizedSVD // as good to three digits, and quicker
	if t.full {
		svd = lowrank.TruncatedSVD
	}
	tests, _ := igaSnapshots(t, p, fresh)
	for i, m := range matrices {
		basis := must(svd(t.ctx, m, lowrank.SVDOptions{Rank: slices.Max(ranks), Oversampling: 30, PowerIterations: 3})).V
		for _, u := range tests {
			var c mat.VecDense
			c.MulVec(basis.T(), mat.NewVecDense(space.Len(), u[i]))
			for k, rank := range ranks {
				share := floats.Norm(c.RawVector().Data[:rank], 2) / floats.Norm(u[i], 2)
				batch[k] += math.Sqrt(1-share*share) / float64(len(tests)*len(matrices))
			}
		}
	}
	t.note("The printed kernel exp(-50r²) needs thousands of terms, not the printed 282. These rows use exp(-2r²), "+
		"which gives %d, with j = 3, Δt = 0.01 and 512 samples. Each error must be below that of the rank before.", p.Deformation.Len())
	for k, rank := range ranks {
		if k > 0 {
			t.below(fmt.Sprintf("Figure 8: Frobenius error, rank %d", rank), frobenius[k], frobenius[k-1], recomputed)
			t.below(fmt.Sprintf("Figure 10: projection error, rank %d", rank), projection[k], projection[k-1], recomputed)
		}
		t.below(fmt.Sprintf("Figure 10: projection error over that of a batch SVD, rank %d", rank), projection[k]/batch[k], 3, recomputed)
	}
	t.above("Figure 9: correlation of the first components at t = 0.1 and 1", math.Abs(correlations[0].Components(0, 9).At(0, 0)), 0.9, printed)
}

func igaAmplitudes(t *table, space *iga.Space) {
	p, before := igaProblem(t, space), 0.0
	for _, alpha := range []float64{1, 1.4, 1.8} {
		p.Deformation = must(p.Deformation.WithAmplitude(alpha))
		m := must(surface.Estimate(t.ctx, p, surface.Sampling{Samples: 512, Seed: 1}, 100))
		gap := must(surface.ProjectionErrors(t.ctx, p, surface.Sampling{Samples: 128, Seed: 2}, m.Correlation))[0]
		if alpha == 1 {
			before = gap
			t.note("The ratio of the largest deviation to the largest mean; the paper does not say how it measures this, and its kernel differs, so only the size is compared.")
			t.within("Figure 7: standard deviation over mean at t = 1, about 13%", slices.Max(m.Deviation[9])/slices.Max(space.AtNodes(m.Mean[9])), 0.13, 0.05, printed)
			continue
		}
		if alpha > 1.5 {
			t.note("The paper goes on to α = 2, at which this kernel folds a surface, and the run ends in an error.")
		}
		t.below(fmt.Sprintf("Figure 12: the projection error grows mildly, less than α², from α = 1 to %g", alpha), gap/before, alpha*alpha, recomputed)
	}
}
