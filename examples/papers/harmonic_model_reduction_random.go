package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/kl/dsm"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/harmonic/uncertain"
	"github.com/chaoscale/chaoscale/quadrature"
)

func init() {
	addCases("harmonic-model-reduction", "", func(t *table) {
		ciDataDrivenQuick(t)
		if t.full {
			ciDataDriven(t)
			ciCollocation(t)
			ciMonteCarlo(t)
		}
	})
}

// A ciRandom is a coefficient on the unit square that is a function of Σ ξᵢ·terms[i].
type ciRandom struct {
	uncertain.Problem
	coarse []int
	fine   *fem.Space
	terms  [][]float64
	outer  func(sum float64) float64
}

func newCiRandom(fine int, coarse []int, law quadrature.Uniform, outer func(float64) float64, terms ...fem.Func) *ciRandom {
	r := &ciRandom{coarse: coarse, outer: outer}
	for _, n := range coarse {
		r.Partitions = append(r.Partitions, must(msfem.NewPartition(msfem.Grid{Fine: []int{fine, fine}, Coarse: []int{n, n}})))
	}
	r.fine = must(r.Partitions[0].Fine())
	for _, term := range terms {
		r.terms, r.Laws = append(r.terms, r.fine.Mesh().CellValues(term)), append(r.Laws, law)
	}
	r.Medium = func(p *msfem.Partition, inputs []float64) (*msfem.Medium, error) {
		return msfem.FromCells(p, r.coefficient(inputs), fem.Isotropic)
	}
	return r
}

func (r *ciRandom) coefficient(inputs []float64) []float64 {
	a := make([]float64, len(r.terms[0]))
	for i, term := range r.terms {
		floats.AddScaled(a, inputs[i], term)
	}
	for c, sum := range a {
		a[c] = r.outer(sum)
	}
	return a
}

var ciUnit = quadrature.Uniform{Min: 0, Max: 1}

// ciThreeScales returns the coefficient of Examples 5.1 and 6.1.
func ciThreeScales(fine int, coarse []int, p, q, middle, fast float64) *ciRandom {
	wave := func(periods, x float64) float64 { return math.Sin(2 * math.Pi * periods * x) }
	return newCiRandom(fine, coarse, ciUnit, func(sum float64) float64 { return 0.1 + sum },
		func(x []float64) float64 { return 1 / (2 + p*wave(3, x[0]-x[1])) },
		func(x []float64) float64 { return 1 / (4 + q*(wave(middle, x[0])+wave(middle, x[1]))) },
		func(x []float64) float64 { return 0.1 / ((2 + q*wave(fast, x[0]-0.5)) * (2 + q*wave(fast, x[1]-0.5))) })
}

func ciQuery(f fem.Func) uncertain.Query {
	return uncertain.Query{Source: f, Conditions: []msfem.Condition{msfem.Dirichlet(mesh.All, nil)}}
}

func ciForcing(k, l, m, n float64) uncertain.Query {
	return ciQuery(func(x []float64) float64 { return math.Sin(k*math.Pi*x[0]+l) * math.Cos(m*math.Pi*x[1]+n) })
}

// reference returns the mean and the standard deviation of fine solutions at the nodes of a rule.
func (r *ciRandom) reference(t *table, rule quadrature.Rule, q uncertain.Query) (mean, deviation []float64) {
	n := r.fine.Len()
	boundary := must(r.fine.BoundaryNodes(mesh.All))
	var free []int
	for i := range n {
		if _, held := slices.BinarySearch(boundary, i); !held {
			free = append(free, i)
		}
	}
	load := must(fem.Load(r.fine, func(v *fem.Scalar, at *fem.Point) float64 { return q.Source(at.X) * v.Value }))
	plan := must(fem.PlanDiffusion(r.fine, fem.Layout{}))
	k := linalg.NewCSR(plan.Pattern(), nil)
	factor := linalg.NewCholesky(must(linalg.Analyze(k.Submatrix(free, free).Pattern(), linalg.AnalysisOptions{})))
	mean, deviation = make([]float64, n), make([]float64, n)
	u := make([]float64, len(free))
	for s, w := range rule.Weights {
		check(plan.Assemble(k, r.coefficient(rule.Node(s))))
		check(factor.Factor(t.ctx, k.Submatrix(free, free)))
		for at, i := range free {
			u[at] = load[i]
		}
		check(factor.Solve(u, u))
		for at, i := range free {
			mean[i], deviation[i] = mean[i]+w*u[at], deviation[i]+w*u[at]*u[at]
		}
	}
	for i, m := range mean {
		deviation[i] = math.Sqrt(max(0, deviation[i]-m*m))
	}
	return mean, deviation
}

func (r *ciRandom) errors(t *table, u, reference []float64) msfem.Norms {
	p := r.Partitions[0]
	_, relative, err := must(msfem.FromFunc(p, fem.Constant(1))).Error(t.ctx, must(p.NewField(u)), must(p.NewField(reference)))
	return must(relative, err)
}

// ciSparseGrid returns the grid of a level as the thesis counts them, from 1.
func ciSparseGrid(level int) *quadrature.Grid {
	return must(quadrature.Smolyak(slices.Repeat([]quadrature.Family{quadrature.PattersonFamily(ciUnit, quadrature.Delayed)}, 3), level-1))
}

var ciQuery51 = ciForcing(0.47, 0.07, 0.03, 0.25)

// compareDataDriven trains a basis on each level that Tables 5.4 and 5.5 have.
func (r *ciRandom) compareDataDriven(t *table, eq *uncertain.Equation, mean, deviation []float64, size string) {
	rng := rand.New(rand.NewPCG(5, 1))
	trials := make([]uncertain.Query, 20)
	for k := range trials {
		trials[k] = ciForcing(rng.Float64()/2, rng.Float64()/2, rng.Float64()/2, rng.Float64()/2)
	}
	for level, n := range r.coarse {
		i, size := slices.Index([]int{8, 16, 32, 64}, n), fmt.Sprintf("%s, Nc=%d", size, n)
		if i < 0 {
			continue
		}
		basis := must(eq.Train(t.ctx, level, trials, dsm.Options{}))
		u := must(basis.Solve(t.ctx, ciQuery51))
		e := r.errors(t, must(u.Mean(t.ctx)), mean)
		t.within("Example 5.1, modes, from 4 to 12 for the printed 7"+size, float64(basis.Modes()), 8, 4, printed)
		t.below("Table 5.4, mean, L²"+size, e.L2, []float64{5.48e-2, 2.20e-2, 7.65e-3, 3.03e-3}[i], printed)
		t.below("Table 5.4, mean, H¹, against 1.3 × printed"+size, e.H1, 1.3*[]float64{1.58e-1, 8.79e-2, 5.02e-2, 2.25e-2}[i], printed)
		t.below("Table 5.5, standard deviation, L²"+size, r.errors(t, must(u.StdDev(t.ctx)), deviation).L2, []float64{7.63e-2, 2.30e-2, 7.60e-3, 3.60e-3}[i], printed)
	}
}

func ciDataDrivenQuick(t *table) {
	r, gauss := ciThreeScales(96, []int{4, 8, 16, 32}, 1.6, 1.8, 11, 19), must(quadrature.Gauss(ciUnit, 4))
	rule := must(quadrature.Tensor(gauss, gauss, gauss))
	mean, deviation := r.reference(t, rule, ciQuery51)
	t.relative("Example 5.1, Nf=96, fine mean at the centre", mean[len(mean)/2], 0.0830, 0.02, recomputed)
	t.relative("Example 5.1, Nf=96, fine standard deviation at the centre", deviation[len(mean)/2], 0.0382, 0.02, recomputed)
	eq := must(uncertain.Reduce(t.ctx, r.Problem, rule, uncertain.Options{}))
	r.compareDataDriven(t, eq, mean, deviation, ", Nf=96")

	variances := r.differenceVariances(t, must(eq.Fit(t.ctx, must(chaos.Closure(3, chaos.NewIndex(3, 3, 3))))), rule)
	t.note("on the Gauss points the differences have the variances %.2g; on triangles they are 8.7e-6, 6.6e-7 and 4.6e-8", variances[1:])
	for l := 2; l < len(variances); l++ {
		name := fmt.Sprintf("Example 5.1, Nf=96, drop in the variance of a difference from Nc=%d to %d", r.coarse[l-1], r.coarse[l])
		t.above(name, variances[l-1]/variances[l], 8, recomputed)
	}
}

// differenceVariances returns ∫Var(uₗ − uₗ₋₁) by a rule, for a surrogate that is exact at its nodes.
func (r *ciRandom) differenceVariances(t *table, s *uncertain.Surrogate, rule quadrature.Rule) []float64 {
	last := slices.Repeat([][]float64{make([]float64, r.fine.Len())}, rule.Len())
	variances, masses := make([]float64, len(r.coarse)), must(s.Model(ciQuery51)).Weights(0)
	for l := range variances {
		mean := make([]float64, len(masses))
		for q, w := range rule.Weights {
			u := must(s.Solve(t.ctx, l, ciQuery51, rule.Node(q)))
			for i, mass := range masses {
				d := u[i] - last[q][i]
				mean[i], variances[l] = mean[i]+w*d, variances[l]+w*mass*d*d
			}
			last[q] = u
		}
		for i, mass := range masses {
			variances[l] -= mass * mean[i] * mean[i]
		}
	}
	return variances
}

func ciDataDriven(t *table) {
	r, rule := ciThreeScales(384, []int{32, 64}, 1.6, 1.8, 11, 19), must(ciSparseGrid(7).Rule())
	t.within("Example 5.1, points of the sparse grid", float64(rule.Len()), 207, 0, printed)
	mean, deviation := r.reference(t, rule, ciQuery51)
	r.compareDataDriven(t, must(uncertain.Reduce(t.ctx, r.Problem, rule, uncertain.Options{})), mean, deviation, "")
}

func ciCollocation(t *table) {
	r, grid, q := ciThreeScales(256, []int{4, 8, 16, 32}, 1.9, 1.9, 27, 51), ciSparseGrid(7), ciForcing(0.42, 0.11, 0.26, 0.43)
	rule := must(grid.Rule())
	mean, deviation := r.reference(t, rule, q)
	surrogate := must(must(uncertain.Reduce(t.ctx, r.Problem, rule, uncertain.Options{})).Interpolate(t.ctx, grid))
	var sets []*chaos.IndexSet
	t.note("the fine mesh has 256² cells in place of 512², and the reference is of level 7 in place of 11")
	for l, n := range r.coarse {
		sets = append(sets, must(chaos.TotalDegree(3, 10-2*l)))
		u, size := must(surrogate.Collocate(t.ctx, q, sets, 0)), fmt.Sprintf(", against 2 × printed, Nc=%d", n)
		e, s := r.errors(t, u.Mean(), mean), r.errors(t, u.StdDev(), deviation)
		t.below("Table 6.1, mean, L²"+size, e.L2, 2*[]float64{1.15e-1, 3.17e-2, 1.05e-2, 5.11e-3}[l], printed)
		t.below("Table 6.2, mean, H¹"+size, e.H1, 2*[]float64{3.95e-1, 2.03e-1, 9.72e-2, 4.79e-2}[l], printed)
		if n == 16 {
			t.note("the printed 4.24e-1 is read as 4.24e-2")
		}
		t.below("Table 6.1, standard deviation, L²"+size, s.L2, 2*[]float64{1.46e-1, 5.56e-2, 4.24e-2, 3.96e-2}[l], printed)
		t.below("Table 6.2, standard deviation, H¹"+size, s.H1, 2*[]float64{3.27e-1, 1.99e-1, 1.16e-1, 9.22e-2}[l], printed)
	}
}

func ciMonteCarlo(t *table) {
	var terms []fem.Func
	for _, prime := range []float64{2, 3, 5, 7, 11, 13, 17, 19, 23, 29} {
		terms = append(terms, func(x []float64) float64 {
			sinX, cosX := math.Sincos(2 * math.Pi * prime * x[0])
			sinY, cosY := math.Sincos(2 * math.Pi * prime * x[1])
			return 0.1 / prime * (sinX + cosY) * (sinY + cosX)
		})
	}
	r, q := newCiRandom(128, []int{4, 8, 16, 32}, quadrature.Uniform{Min: -math.Sqrt(3), Max: math.Sqrt(3)}, math.Exp, terms...), ciQuery(fem.Constant(1))
	mean, deviation := r.reference(t, must(dsm.MonteCarlo(1000, 1, r.Laws...)), q)
	eq := must(uncertain.Reduce(t.ctx, r.Problem, must(dsm.MonteCarlo(200, 2, r.Laws...)), uncertain.Options{}))
	surrogate := must(eq.Fit(t.ctx, must(chaos.TotalDegree(len(terms), 2))))
	model := must(surrogate.Model(q))

	// Level 0 has 8000 samples, and the others have numbers in proportion to √(variance/cost).
	pilot := must(mlmc.EstimateModel(t.ctx, model, mlmc.Options{Samples: slices.Repeat([]int{96}, len(r.coarse)), Seed: 3})).Levels
	var samples []int
	t.note("the fine mesh has 128² cells in place of 256², with 200 training and 1000 reference samples")
	for l, n := range r.coarse {
		samples = append(samples, int(math.Ceil(8000*math.Sqrt(pilot[l].Variance/pilot[0].Variance*pilot[0].Cost/pilot[l].Cost))))
		result := must(mlmc.EstimateModel(t.ctx, model, mlmc.Options{Samples: samples, Seed: 4}))
		u, spread := make([]float64, len(mean)), make([]float64, len(mean))
		for i := range u {
			u[i], spread[i] = result.Mean[i].Estimate, math.Sqrt(max(0, result.Variance[i].Estimate))
		}
		size := fmt.Sprintf(", against 2 × printed, Nc=%d with %d samples", n, samples[l])
		t.below("Table 6.4, mean, L²"+size, r.errors(t, u, mean).L2, 2*[]float64{8.51e-2, 2.29e-2, 5.76e-3, 2.89e-3}[l], printed)
		t.below("Table 6.4, standard deviation, L²"+size, r.errors(t, spread, deviation).L2, 2*[]float64{7.69e-1, 3.54e-1, 1.48e-1, 6.32e-2}[l], printed)
	}
}
