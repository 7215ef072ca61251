package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/stochastic"
)

// The models are built as in optimisation_multiscale_stochastic_basis.go.
func init() {
	addCases("pod-multiscale-basis",
		`Ma, Ching and Zhang, "Proper orthogonal decomposition method for multiscale elliptic PDEs with random coefficients"`,
		func(t *table) {
			podmsConvergence(t)
			if t.full {
				podmsDegreeAndModes(t)
				podmsManySources(t)
				podmsHighContrast(t)
				podmsNoSeparation(t)
			}
		})
}

var podmsForce = msbSource(1.3, 0.1, 2.1, 0.12)

// podmsSlope returns the fitted order of errors on meshes that are halved in turn.
func podmsSlope(errors []float64) float64 {
	var levels, logs []float64
	for i, e := range errors {
		levels, logs = append(levels, float64(i)), append(logs, -math.Log2(e))
	}
	_, slope := stat.LinearRegression(levels, logs, nil, false)
	return slope
}

func podmsConvergence(t *table) {
	m := msbNew(t, 128, 0.1, msbLayers)
	exact := m.collocate(podmsForce, 24)
	mean, deviation := exact.Mean(), exact.StdDev()
	t.relative("Section 5.1, fine solution: norm of the mean", msbNorm(m.mass, mean), 1.642845e-2, 1e-5, recomputed)
	t.relative("Section 5.1, fine solution: norm of the deviation", msbNorm(m.mass, deviation), 1.277106e-2, 1e-5, recomputed)
	var l2, h1 []float64
	for level, coarse := range []int{4, 8, 16} {
		d, name := m.problem(coarse, 6), fmt.Sprintf("Section 5.1, H=1/%d, ", coarse)
		plain := must(stochastic.NewPOD(t.ctx, d, stochastic.PODOptions{Method: msfem.Conforming{}}))
		u := m.solve(plain.Space, podmsForce)
		t.relative(name+"no oversampling: L² error of the mean", msbError(m.mass, u.Mean(), mean), []float64{0.2588, 0.0951, 0.0925}[level], 0.02, recomputed)
		t.relative(name+"no oversampling: L² error of the deviation", msbError(m.mass, u.StdDev(), deviation), []float64{0.2381, 0.0695, 0.0260}[level], 0.02, recomputed)
		for i, want := range []float64{3.6862e-2, 8.1790e-4, 1.0919e-5} {
			if coarse == 8 {
				t.relative(fmt.Sprintf("%sno oversampling: eigenvalue %d at the centre", name, i+1), plain.Eigenvalues(4*9 + 4)[i], want, 0.005, recomputed)
			}
		}
		u = m.solve(must(stochastic.NewPOD(t.ctx, d, stochastic.PODOptions{})).Space, podmsForce)
		l2, h1 = append(l2, msbError(m.mass, u.Mean(), mean)), append(h1, msbError(m.laplacian, u.Mean(), mean))
		t.relative(name+"oversampled: L² error of the mean", l2[level], []float64{0.2440, 0.0676, 0.0198}[level], 0.15, recomputed)
		t.relative(name+"oversampled: H¹ error of the mean", h1[level], []float64{0.5326, 0.2779, 0.1447}[level], 0.15, recomputed)
		t.relative(name+"oversampled: L² error of the deviation", msbError(m.mass, u.StdDev(), deviation), []float64{0.2319, 0.0691, 0.0262}[level], 0.15, recomputed)
	}
	t.note("the paper has the slopes 2.3 and 1.3, with h=1/256 and H down to 1/32")
	t.above("Section 5.1, oversampled: order of the mean in L²", podmsSlope(l2), 1.6, recomputed)
	t.above("Section 5.1, oversampled: order of the mean in H¹", podmsSlope(h1), 0.85, recomputed)
	d := m.problem(16, 6)
	for i, modes := range []int{stochastic.NoModes, 1, 2} {
		u := m.solve(must(stochastic.NewPOD(t.ctx, d, stochastic.PODOptions{Modes: modes})).Space, podmsForce)
		t.relative(fmt.Sprintf("Section 5.1, H=1/16, oversampled, %d modes: L² error of the deviation", i),
			msbError(m.mass, u.StdDev(), deviation), []float64{0.122, 0.0284, 0.0265}[i], 0.15, recomputed)
	}
}

func podmsThreeVariables(t *table, cells int) *msbModel {
	return msbNew(t, cells, 0.2,
		func(x []float64) float64 { return 1 / (2 + 1.6*math.Sin(38.6*math.Pi*(x[0]-x[1]))) },
		func(x []float64) float64 { return 1 / (4 + 1.4*math.Sin(30.8*math.Pi*x[0])) },
		func(x []float64) float64 { return msbTurned(1.5, 1/23.7, x[0]-0.5, x[1]-0.5) })
}

// podmsDistance returns the relative error in L² of space and probability.
func podmsDistance(m *msbModel, u, exact *chaos.Expansion) float64 {
	difference := must(u.Project(exact.Basis()))
	floats.Sub(difference.Data(), exact.Data())
	square := func(c []float64) float64 { return math.Pow(msbNorm(m.mass, c), 2) }
	return math.Sqrt(difference.WeightedEnergy(nil, square) / exact.WeightedEnergy(nil, square))
}

func podmsDegreeAndModes(t *table) {
	m := podmsThreeVariables(t, 128)
	exact := m.collocate(podmsForce, 8)
	distance := func(degree, modes int) float64 {
		return podmsDistance(m, m.solve(must(stochastic.NewPOD(t.ctx, m.problem(16, degree), stochastic.PODOptions{Modes: modes})).Space, podmsForce), exact)
	}
	t.note("the figures are lost, so each mean-square error in L² is compared with the one before")
	last := distance(1, 4)
	for degree := 2; degree <= 6; degree++ {
		e := distance(degree, 4)
		t.below(fmt.Sprintf("Section 5.1, three variables, 4 modes: error for p=%d", degree), e, last, printed)
		last = e
	}
	last = distance(4, stochastic.NoModes)
	for _, modes := range []int{1, 2, 4, 6} {
		e := distance(4, modes)
		t.below(fmt.Sprintf("Section 5.1, three variables, p=4: error for %d modes", modes), e, last, printed)
		last = e
	}
}

func podmsManySources(t *table) {
	m, name := podmsThreeVariables(t, 256), "Section 5.1, 20 sources, h=1/256, H=1/16: "
	d := m.problem(16, 4)
	s := must(stochastic.NewPOD(t.ctx, d, stochastic.PODOptions{}))
	t.within(name+"unknowns", float64(s.Unknowns()), 225*5*35, 0, closedForm)
	var fine, reduced, h1, l2, deviation float64
	for _, f := range msbFamily() {
		var u, exact *chaos.Expansion
		fine += msbSeconds(func() { exact = must(d.Fine().SolveLoads(t.ctx, m.loads(f))) }) / 20
		reduced += msbSeconds(func() { u = m.solve(s.Space, f) }) / 20
		h1 += msbError(m.laplacian, u.Mean(), exact.Mean()) / 20
		l2 += msbError(m.mass, u.Mean(), exact.Mean()) / 20
		deviation += msbError(m.mass, u.StdDev(), exact.StdDev()) / 20
	}
	t.note("the figures are lost, so the bounds are ours: 4H in H¹, and H in L², against fine Galerkin")
	t.below(name+"average H¹ error of the mean", h1, 4.0/16, recomputed)
	t.below(name+"average L² error of the mean", l2, 1.0/16, recomputed)
	t.below(name+"average L² error of the deviation", deviation, 1.0/16, recomputed)
	t.below(name+"seconds for a whole fine expansion, against fine Galerkin", reduced, fine, recomputed)
}

// podmsTrend checks that the error of the mean falls from H = 1/4 to 1/32.
func podmsTrend(m *msbModel, name string, slopes [2]float64) {
	exact := must(m.problem(4, 4).Fine().SolveLoads(m.ctx, m.loads(podmsForce))).Mean()
	var errors [2][]float64
	for _, coarse := range []int{4, 8, 16, 32} {
		s := must(stochastic.NewPOD(m.ctx, m.problem(coarse, 4), stochastic.PODOptions{}))
		mean := must(s.SolveLoads(m.ctx, m.loads(podmsForce))).Mean()
		errors[0], errors[1] = append(errors[0], msbError(m.mass, mean, exact)), append(errors[1], msbError(m.laplacian, mean, exact))
	}
	for i, norm := range []string{"L²", "H¹"} {
		m.note("against fine Galerkin the errors are %.3g, with the slope %.2f; the paper has %.2f", errors[i], podmsSlope(errors[i]), slopes[i])
		m.below(name+": "+norm+" error of the mean for H=1/32, against that for 1/4", errors[i][3], errors[i][0], printed)
	}
}

func podmsHighContrast(t *table) {
	discs := func(value, y float64, centers ...float64) fem.Func {
		return func(x []float64) float64 {
			return value * msbIndicator(slices.ContainsFunc(centers, func(c float64) bool { return math.Hypot(x[0]-c, x[1]-y) < 0.1 }))
		}
	}
	channel := func(x []float64) float64 {
		return 60 * msbIndicator(x[0] > 0.125 && x[0] < 0.875 && x[1] > 0.375 && x[1] < 0.5)
	}
	m := msbNew(t, 128, 0.2, discs(20, 0.75, 0.25, 0.625), channel, discs(100, 0.1875, 0.1875, 0.5, 0.8125))
	podmsTrend(m, "Section 5.3, high contrast", [2]float64{1.80, 1.12})
}

func podmsNoSeparation(t *table) {
	rng := rand.New(rand.NewPCG(5, 6))
	var modes []fem.Func
	for _, n := range []int{5, 9, 17} {
		values := make([]float64, n*n)
		for i := range values {
			values[i] = math.Abs(rng.NormFloat64())
		}
		modes = append(modes, func(x []float64) float64 { return values[int(x[1]*float64(n))*n+int(x[0]*float64(n))] })
	}
	podmsTrend(msbNew(t, 128, 0.5, modes...), "Section 5.2, no separation of scales", [2]float64{0.84, 0.65})
}
