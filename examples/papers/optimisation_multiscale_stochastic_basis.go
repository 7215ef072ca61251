package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/collocation"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/lod"
	"github.com/chaoscale/chaoscale/msfem/stochastic"
	"github.com/chaoscale/chaoscale/quadrature"
)

func init() {
	addCases("optimisation-multiscale-stochastic-basis",
		`Hou, Ma and Zhang, "A model reduction method for multiscale elliptic PDEs with random coefficients using an optimization approach" (2019)`,
		func(t *table) {
			msbConvergence(t)
			msbLocalization(t)
			msbDecay(t)
			if t.full {
				msbFinestMesh(t)
				msbLocalVariable(t)
				msbManySources(t, 64, 8, 3)
				msbManySources(t, 128, 16, 4)
				msbTwelveVariables(t)
			}
		})
}

// An msbModel is the coefficient floor + Σ ξᵢ·modes[i] on a grid of the unit square, with
// the ξᵢ uniform on [0, 1] and u = 0 on the boundary.
type msbModel struct {
	*table
	cells           int
	space           *fem.Space
	mean            []float64
	modes           [][]float64
	mass, laplacian *linalg.CSR
}

func msbNew(t *table, cells int, floor float64, modes ...fem.Func) *msbModel {
	m := &msbModel{table: t, cells: cells, mean: slices.Repeat([]float64{floor}, cells*cells)}
	m.space = must(m.partition(1).Fine())
	for _, mode := range modes {
		m.modes = append(m.modes, m.space.Mesh().CellValues(mode))
	}
	m.mass = must(fem.Matrix(m.space, m.space, func(u, v *fem.Scalar, _ *fem.Point) float64 { return u.Value * v.Value }))
	m.laplacian = must(fem.Matrix(m.space, m.space, func(u, v *fem.Scalar, _ *fem.Point) float64 { return u.Grad.Dot(v.Grad) }))
	return m
}

func (m *msbModel) partition(coarse int) *msfem.Partition {
	return must(msfem.NewPartition(msfem.Grid{Fine: []int{m.cells, m.cells}, Coarse: []int{coarse, coarse}}))
}

func (m *msbModel) basis(degree int) *chaos.Basis {
	return must(chaos.NewBasis(must(chaos.TotalDegree(len(m.modes), degree)), quadrature.Uniform{Max: 1}))
}

func (m *msbModel) problem(coarse, degree int) *stochastic.Diffusion {
	return must(stochastic.New(m.ctx, stochastic.Problem{Partition: m.partition(coarse), Basis: m.basis(degree), Mean: m.mean, Modes: m.modes}))
}

// loads returns the load of the nodal interpolant of f.
func (m *msbModel) loads(f fem.Func) [][]float64 {
	load := make([]float64, m.space.Len())
	m.mass.Apply(load, m.space.Interpolate(f))
	return [][]float64{load}
}

func (m *msbModel) solve(s *stochastic.Space, f fem.Func) *chaos.Expansion {
	return must(must(s.SolveLoads(m.ctx, m.loads(f))).Expansion(m.ctx))
}

func (m *msbModel) coefficient(xi []float64) []float64 {
	k := slices.Clone(m.mean)
	for i, mode := range m.modes {
		floats.AddScaled(k, xi[i], mode)
	}
	return k
}

// collocate returns the fine solution by a tensor Gauss rule, which involves no Galerkin system.
func (m *msbModel) collocate(f fem.Func, points int) *chaos.Expansion {
	plan, load, dim := must(fem.PlanDiffusion(m.space, fem.Layout{})), m.loads(f)[0], len(m.modes)

	return must(collocation.Tensor(m.ctx, m.basis(points-1), slices.Repeat([]int{points}, dim), func(dst, xi []float64) error {
		a, err := plan.Matrix(m.coefficient(xi))
		if err != nil {
			return err
		}
		solution, err := fem.Solve(m.ctx, a, load, m.space.With(fem.Dirichlet(mesh.All, nil)))
		copy(dst, solution)
		return err
	}, collocation.Options{Outputs: m.space.Len()}))
}

func msbNorm(gram *linalg.CSR, u []float64) float64 {
	product := make([]float64, len(u))
	gram.Apply(product, u)
	return math.Sqrt(floats.Dot(product, u))
}

func msbError(gram *linalg.CSR, u, reference []float64) float64 {
	return msbNorm(gram, floats.SubTo(make([]float64, len(u)), u, reference)) / msbNorm(gram, reference)
}

// msbWave returns (2 + p·sin 2πs/ε)/(2 − p·cos 2πt/ε).
func msbWave(p, epsilon, s, t float64) float64 {
	return (2 + p*math.Sin(2*math.Pi*s/epsilon)) / (2 - p*math.Cos(2*math.Pi*t/epsilon))
}

// msbTurned is msbWave with the sine and the cosine swapped.
func msbTurned(p, epsilon, s, t float64) float64 {
	return msbWave(p, epsilon, s+epsilon/4, t-epsilon/4)
}

func msbLayers(x []float64) float64 { return msbWave(1.6, 1.0/14, x[0]-x[1], x[0]-x[1]) }

func msbSource(k, s, l, t float64) fem.Func {
	return func(x []float64) float64 { return math.Sin(k*math.Pi*x[0]+s) * math.Cos(l*math.Pi*x[1]+t) }
}

func msbFamily() (family []fem.Func) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 20 {
		family = append(family, msbSource(4*rng.Float64(), rng.Float64(), 4*rng.Float64(), rng.Float64()))
	}
	return family
}

var msbForce = msbSource(2.3, 0.2, 1.5, -0.3)

func msbConvergence(t *table) {
	m := msbNew(t, 128, 0.1, msbLayers)
	exact := m.collocate(msbForce, 24)
	t.relative("Section 5.1, fine solution: norm of the mean", msbNorm(m.mass, exact.Mean()), 1.232441e-2, 1e-5, recomputed)
	t.relative("Section 5.1, fine solution: norm of the deviation", msbNorm(m.mass, exact.StdDev()), 9.394848e-3, 1e-5, recomputed)
	for i, want := range []float64{0.1167, 0.0572, 0.0280, 0.0138} {
		u := must(m.problem(4, 3+i).Fine().SolveLoads(t.ctx, m.loads(msbForce)))
		t.relative(fmt.Sprintf("Section 5.1, fine Galerkin, p=%d: L² error of the deviation", 3+i), msbError(m.mass, u.StdDev(), exact.StdDev()), want, 0.02, recomputed)
	}
	meanError := func(coarse, degree, polynomials int) float64 {
		s := must(stochastic.NewMinimal(t.ctx, m.problem(coarse, degree), stochastic.MinimalOptions{Polynomials: polynomials, Layers: lod.Global}))
		return msbError(m.laplacian, must(s.SolveLoads(t.ctx, m.loads(msbForce))).Mean(), exact.Mean())
	}
	want := [2][3]float64{{0.3187, 0.0979, 0.0381}, {0.3181, 0.0961, 0.0335}}
	table2 := [2][3]float64{{0.1547, 0.0643, 0.0378}, {0.1510, 0.0567, 0.0241}}
	var got [2][3]float64
	for level, coarse := range []int{4, 8, 16} {
		if coarse == 16 && !t.full {
			break
		}
		for i, degree := range []int{3, 6} {
			name := fmt.Sprintf("Table 2, H=1/%d, p=%d: H¹ error of the mean", coarse, degree)
			got[i][level] = meanError(coarse, degree, 4)
			t.relative(name, got[i][level], want[i][level], 0.02, recomputed)
			if level+i == 0 {
				t.note("the paper names no source for its tables, so only the size of their entries can be compared")
			}
			t.below(name+", factor from the table", math.Exp(math.Abs(math.Log(got[i][level]/table2[i][level]))), 2.5, printed)
			if level > 0 {
				t.above(name+", order in H", math.Log2(got[i][level-1]/got[i][level]), 1, printed)
			}
		}
		t.below(fmt.Sprintf("Table 2, H=1/%d: error for p=6 against that for p=3", coarse), got[1][level], got[0][level], printed)
	}
	if !t.full {
		return
	}
	t.note("Table 1 stalls at 0.31 for one polynomial, which the method as defined does not: it is exact for any source in the span of the hats")
	t.within("Table 1, H=1/8, p=3: error with one polynomial, against that with four", meanError(8, 3, 1), got[0][1], 0.001, recomputed)
}

func msbFinestMesh(t *table) {
	m := msbNew(t, 128, 0.1, msbLayers)
	exact := m.collocate(msbForce, 24).Mean()
	t.note("the global basis is too large for H=1/32, so these have the default patches and one polynomial")
	for i, want := range []float64{0.0316, 0.0136} {
		degree := 3 + 3*i
		s := must(stochastic.NewMinimal(t.ctx, m.problem(32, degree), stochastic.MinimalOptions{Tolerance: 1e-5}))
		got := msbError(m.laplacian, must(s.SolveLoads(t.ctx, m.loads(msbForce))).Mean(), exact)
		t.below(fmt.Sprintf("Table 2, H=1/32, p=%d: H¹ error of the mean (%.3g), factor from the table", degree, got), math.Exp(math.Abs(math.Log(got/want))), 2.5, printed)
	}
}

func msbLocalization(t *table) {
	m := msbNew(t, 64, 0.1, msbLayers)
	d, exact := m.problem(8, 3), m.collocate(msbForce, 24).Mean()
	for _, c := range []struct {
		name    string
		moments lod.Moments
		want    []float64
	}{{"unit", lod.Delta, []float64{0.656, 0.336, 0.158}}, {"hat", lod.Mass, []float64{0.204, 0.131, 0.099}}} {
		for i, want := range c.want {
			if i > 0 && !t.full {
				break
			}
			s := must(stochastic.NewMinimal(t.ctx, d, stochastic.MinimalOptions{Polynomials: 4, Layers: 2 + i, Moments: c.moments}))
			t.relative(fmt.Sprintf("Equations 20-22, %s moments, %d layers: H¹ error of the mean", c.name, 2+i),
				msbError(m.laplacian, m.solve(s.Space, msbForce).Mean(), exact), want, 0.02, recomputed)
		}
	}
}

func msbDecay(t *table) {
	m := msbNew(t, 64, 0.1, msbLayers)
	s := must(stochastic.NewMinimal(t.ctx, m.problem(16, 3), stochastic.MinimalOptions{Polynomials: 4, Layers: lod.Global, Moments: lod.Delta}))
	psi, plan := s.Functions(8*17 + 8)[0], must(fem.PlanDiffusion(m.space, fem.Layout{}))
	beyond := func(layers float64) float64 {
		outside := m.space.Mesh().CellValues(func(x []float64) float64 {
			return msbIndicator(max(math.Abs(x[0]-0.5), math.Abs(x[1]-0.5)) > layers/16)
		})
		part := func(k []float64) *linalg.CSR {
			return must(plan.Matrix(floats.MulTo(make([]float64, len(k)), k, outside)))
		}
		force := make([]float64, len(psi.Data()))
		must(galerkin.FromAffine(psi.Basis(), part(m.mean), []*linalg.CSR{part(m.modes[0])})).Apply(force, psi.Data())
		return floats.Dot(force, psi.Data())
	}
	for i, want := range []float64{0.21, 0.039, 7.5e-3, 1.3e-3, 2.2e-4} {
		t.relative(fmt.Sprintf("Proposition 3.1: share of the energy beyond %d elements", i+1), beyond(float64(i+1))/beyond(0), want, 0.15, recomputed)
	}
}

func msbIndicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

func msbSeconds(f func()) float64 {
	start := time.Now()
	f()
	return time.Since(start).Seconds()
}

func msbManySources(t *table, cells, coarse, layers int) {
	m := msbNew(t, cells, 0.1,
		func(x []float64) float64 { return msbWave(1.6, 1.0/11, x[0]-x[1], x[0]-x[1]) },
		func(x []float64) float64 { return msbTurned(1.4, 1.0/14, x[1], x[0]) },
		func(x []float64) float64 { return msbWave(1.5, 1.0/17, x[0]-0.5, x[1]-0.5) })
	d, family, name := m.problem(coarse, 4), msbFamily(), fmt.Sprintf("Section 5.1, 20 sources, h=1/%d, H=1/%d, %d layers: ", cells, coarse, layers)
	var s *stochastic.Minimal
	offline := msbSeconds(func() {
		s = must(stochastic.NewMinimal(t.ctx, d, stochastic.MinimalOptions{Polynomials: 4, Layers: layers, Tolerance: 1e-4}))
		must(s.SolveSmooth(t.ctx, nil))
	})
	var fine, worst, h1, l2, deviation float64
	var queries []float64
	for _, f := range family {
		var exact *chaos.Expansion
		fine += msbSeconds(func() { exact = must(d.Fine().Solve(t.ctx, f)) }) / 20
		queries = append(queries, msbSeconds(func() { must(s.SolveSmooth(t.ctx, f)) }))
		u := must(must(s.Solve(t.ctx, f)).Expansion(t.ctx))
		h1 += msbError(m.laplacian, u.Mean(), exact.Mean()) / 20
		l2 += msbError(m.mass, u.Mean(), exact.Mean()) / 20
		deviation += msbError(m.mass, u.StdDev(), exact.StdDev()) / 20
		floats.Sub(u.Data(), exact.Data())
		worst = max(worst, must(d.Norms(u)).Energy)
	}
	t.note("the figures are lost, so the bounds are ours: 2H in H¹, and H in L², against fine Galerkin")
	t.below(name+"average H¹ error of the mean", h1, 2/float64(coarse), recomputed)
	t.below(name+"average L² error of the mean", l2, 1/float64(coarse), recomputed)
	t.below(name+"average L² error of the deviation", deviation, 1/float64(coarse), recomputed)
	t.above(name+"bound of Lemma A.1 against the largest error", must(s.Estimate(t.ctx, family, stochastic.EstimateOptions{})).Bound.Energy, worst, closedForm)
	if cells == 128 {
		slices.Sort(queries)
		t.note("offline %.3g s, a query %.3g s, a fine solve %.3g s: even after %.0f sources. The paper has 2350 times and 8 sources, against a fine solve of 47 s",
			offline, queries[10], fine, math.Ceil(offline/(fine-queries[10])))
		t.above(name+"speed-up of a query", fine/queries[10], 100, printed)
	}
}

// msbSquare is 1 on the square of side ¼ whose lowest corner is (left, bottom).
func msbSquare(x []float64, left, bottom float64) float64 {
	return msbIndicator(x[0] > left && x[0] < left+0.25 && x[1] > bottom && x[1] < bottom+0.25)
}

func msbLocalVariable(t *table) {
	m := msbNew(t, 128, 0.1, func(x []float64) float64 { return msbSquare(x, 0.125, 0.125) * msbWave(1.5, 1.0/31, x[0], x[1]) })
	s := must(stochastic.NewMinimal(t.ctx, m.problem(8, 5), stochastic.MinimalOptions{Layers: lod.Global, Moments: lod.Delta}))
	size := func(i, j int) float64 { return msbNorm(m.mass, s.Functions(9*j + i)[0].Coefficient(5)) }
	t.note("the paper gives only the ordering")
	t.below("Figure 1: coefficient of degree 5 at (3/8, 7/8) over that at (1/8, 1/8)", size(3, 7)/size(1, 1), 0.1, printed)
}

func msbTwelveVariables(t *table) {
	frequencies := []float64{11.1, 10.2, 15.1, 15.4, 13.9, 16.1, 17.3, 11.3, 13.3, 18.1, 16.7, 18}
	var modes []fem.Func
	for i, p := range []float64{1.81, 1.85, 1.90, 1.87, 1.82, 1.85, 1.89, 1.85, 1.82, 1.83, 1.84, 1.86} {
		modes = append(modes, func(x []float64) float64 {
			region, e, across := i/3, 1/frequencies[i], x[0]-x[1]
			waves := []float64{msbWave(p, e, x[0], x[1]), msbTurned(p, e, x[0], x[1]), msbWave(p, e, across, across), msbTurned(p, e, x[0]-0.5, across)}
			return waves[region] * msbSquare(x, 0.125+0.5*float64(region%2), 0.125+0.5*float64(region/2))
		})
	}
	m := msbNew(t, 64, 0.2, modes...)
	d := m.problem(8, 3)
	caps, most := d.LocalCaps(1, 2), 0
	for v := range 81 {
		most = max(most, must(chaos.Truncate(12, chaos.Truncation{Degree: 3, Caps: caps(v)})).Len())
	}
	s := must(stochastic.NewMinimal(t.ctx, d, stochastic.MinimalOptions{Layers: 4, Caps: caps, Tolerance: 1e-4}))

	const samples = 2000
	solver, rng := must(must(fem.NewDiffusion(m.space, msbForce, fem.Dirichlet(mesh.All, nil))).NewSolver()), rand.New(rand.NewPCG(3, 4))
	mean, xi, u, k := make([]float64, m.space.Len()), make([]float64, 12), make([][]float64, 8), make([][]float64, 8)
	for range samples / len(u) {
		for lane := range u {
			for i := range xi {
				xi[i] = rng.Float64()
			}
			u[lane], k[lane] = make([]float64, len(mean)), m.coefficient(xi)
		}
		check(solver.Solve(t.ctx, u, k))
		for _, sample := range u {
			floats.AddScaled(mean, 1.0/samples, sample)
		}
	}
	got := must(s.Solve(t.ctx, msbForce)).Mean()
	t.below("Section 5.3, 12 variables: most terms at a vertex, against the whole basis", float64(most), 454, printed)
	t.note("the figure is lost, so the bounds are ours: 2H in H¹, and H in L², against %d samples", samples)
	t.below("Section 5.3, 12 variables: H¹ error of the mean", msbError(m.laplacian, got, mean), 2.0/8, recomputed)
	t.below("Section 5.3, 12 variables: L² error of the mean", msbError(m.mass, got, mean), 1.0/8, recomputed)
}
