package main

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/kl/dsm"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/quadrature"
)

func init() {
	papers["data-driven-stochastic-basis"] = paper{
		`Cheng, Hou and Yan, "A data-driven stochastic method" (preprint)`,
		func(t *table) {
			dsmSeparable(t)
			dsmRandomPhase(t)
			dsmLargeVariance(t)
			dsmMovingFront(t)
			dsmMultilevel(t)
			dsmPlanar(t)
			dsmWaveguide(t)
			dsmHorn(t)
		},
	}
}

var dsmUnit = quadrature.Uniform{Min: 0, Max: 1}

func dsmLine(n int) *fem.Space { return must(fem.NewSpace(must(mesh.Line(n, 1)), 1)) }

func dsmSquare(n int) *fem.Space {
	return must(fem.NewSpace(must(mesh.Grid(mesh.Triangle, mesh.Divide(0, 1, n), mesh.Divide(0, 1, n))), 1))
}

func dsmGauss(law quadrature.Law, n, dim int) quadrature.Rule {
	return must(quadrature.Tensor(slices.Repeat([]quadrature.Rule{must(quadrature.Gauss(law, n))}, dim)...))
}

func dsmLineSource(x []float64) float64 { return math.Sin(2*math.Pi*x[0]) + 5*math.Cos(4*math.Pi*x[0]) }

// dsmProblem returns -div(a∇u) = f with a taken at the centres of the cells, and the trial f = 1.
func dsmProblem(space *fem.Space, a func(x, xi []float64) float64) *dsm.Problem[float64] {
	centres, dim := must(fem.Layout{}.Sites(space)), space.Mesh().Dim()
	p := must(dsm.Diffusion(space, fem.Layout{}, func(k, xi []float64) {
		for c := range k {
			k[c] = a(centres[c*dim:][:dim], xi)
		}
	}, mesh.All))
	check(p.AddTrial(fem.Constant(1), nil))
	return p
}

// dsmMoments holds a mean, and the central moments up to the fourth at their orders.
type dsmMoments [5][]float64

func (m dsmMoments) Mean() []float64 { return m[1] }

func (m dsmMoments) StdDev() []float64 {
	deviation := slices.Clone(m[2])
	for j, v := range deviation {
		deviation[j] = math.Sqrt(max(v, 0))
	}
	return deviation
}

// dsmSampled returns the moments of the finite element solutions at the nodes of a rule.
func dsmSampled(t *table, space *fem.Space, rule quadrature.Rule, f fem.Func, coefficient func(xi []float64) []float64) (m dsmMoments) {
	solver := must(must(fem.NewDiffusion(space, f, fem.Dirichlet(mesh.All, nil))).NewSolver())
	u := slices.Collect(slices.Chunk(make([]float64, rule.Len()*space.Len()), space.Len()))
	for order := range m {
		m[order] = make([]float64, space.Len())
	}
	for from := 0; from < len(u); from += 8 {
		var k [][]float64
		for q := from; q < min(from+8, len(u)); q++ {
			k = append(k, coefficient(rule.Node(q)))
		}
		check(solver.Solve(t.ctx, u[from:from+len(k)], k))
	}
	for q, w := range rule.Weights {
		floats.AddScaled(m[1], w, u[q])
	}
	for q, w := range rule.Weights {
		for j, v := range u[q] {
			d := v - m[1][j]
			m[2][j], m[3][j], m[4][j] = m[2][j]+w*d*d, m[3][j]+w*d*d*d, m[4][j]+w*d*d*d*d
		}
	}
	return m
}

// dsmAtCells turns a coefficient into what dsmSampled takes.
func dsmAtCells(space *fem.Space, a func(x, xi []float64) float64) func(xi []float64) []float64 {
	return func(xi []float64) []float64 {
		return space.Mesh().CellValues(func(x []float64) float64 { return a(x, xi) })
	}
}

func dsmNorm(space *fem.Space, u []float64) float64 { return must(space.L2Error(u)) }

// dsmPercent returns a relative error in L², in per cent.
func dsmPercent(space *fem.Space, u, reference []float64) float64 {
	return 100 * dsmNorm(space, floats.SubTo(make([]float64, len(u)), u, reference)) / dsmNorm(space, reference)
}

// dsmFactor holds a result between the reference divided and multiplied by a factor.
func dsmFactor(t *table, name string, computed, reference, factor float64) {
	allowed := reference * (factor - 1)
	if computed < reference {
		allowed /= factor
	}
	t.within(name, computed, reference, allowed, recomputed)
}

// dsmSolve answers a query with the first modes of a basis.
func dsmSolve(t *table, b *dsm.Basis[float64], modes int, q dsm.Query[float64]) *dsm.Solution[float64] {
	return must(must(b.Truncate(t.ctx, modes)).Solve(t.ctx, q))
}

func dsmSeparable(t *table) {
	p := dsmProblem(dsmLine(256), func(_, xi []float64) float64 { return 1 + xi[0] })
	b := must(dsm.Train(t.ctx, p, nil, dsm.Form{Rule: dsmGauss(dsmUnit, 16, 1)}, dsm.Options{InitialModes: 4}))
	t.within("a = 1 + ξ: eigenvalues that are not zero", float64(len(b.Eigenvalues())), 1, 0, closedForm)
	t.relative("a = 1 + ξ: the eigenvalue", b.Eigenvalues()[0], (0.5-math.Ln2*math.Ln2)/120, 0.005, closedForm)
}

func dsmRandomPhase(t *table) {
	const steps = 512
	space, rule := dsmLine(512), quadrature.Rule{Dim: 1, Weights: slices.Repeat([]float64{1.0 / steps}, steps)}
	for q := range steps { // the phase 10ξ is uniform on the circle, to rounding
		rule.Nodes = append(rule.Nodes, 2*math.Pi*float64(q)/steps/10)
	}
	a := func(x, xi []float64) float64 { return 2 * (math.Sin(3*math.Pi*x[0]+10*xi[0]) + 1.01) }
	p, exact := dsmProblem(space, a), dsmSampled(t, space, rule, dsmLineSource, dsmAtCells(space, a))
	t.relative("(5.1), random phase: ‖mean‖", dsmNorm(space, exact[1]), 0.12713, 0.005, recomputed)
	t.relative("(5.1): ‖variance‖", dsmNorm(space, exact[2]), 0.063255, 0.005, recomputed)
	b := must(dsm.Train(t.ctx, p, nil, dsm.Form{Rule: rule}, dsm.Options{InitialModes: 32}))
	for i, want := range []float64{0.05740, 0.01455, 0.002514} {
		t.relative(fmt.Sprintf("(5.1): eigenvalue %d", i+1), b.Eigenvalues()[i], want, 0.005, recomputed)
	}
	for _, c := range [][3]float64{{8, 17.1, 43.9}, {16, 3.39, 10.6}, {32, 0.447, 0.891}} {
		u := dsmSolve(t, b, int(c[0]), must(p.Query(dsmLineSource, nil)))
		dsmFactor(t, fmt.Sprintf("(5.1), %g modes: error of the mean, %%", c[0]), dsmPercent(space, u.Mean(), exact[1]), c[1], 1.3)
		dsmFactor(t, fmt.Sprintf("(5.1), %g modes: error of the variance, %%", c[0]), dsmPercent(space, u.Variance(), exact[2]), c[2], 1.3)
	}

	// sin(θ + 10ξ) has the Hermite coefficients e⁻⁵⁰·10ᵏ·sin(θ + kπ/2)/√k!.
	coefficient := chaos.NewExpansion(chaos.Hermite(must(chaos.TotalDegree(1, 64))), 512, nil)
	for k, size := 0, 2*math.Exp(-50); k <= 64; k, size = k+1, size*10/math.Sqrt(float64(k+1)) {
		copy(coefficient.Coefficient(k), space.Mesh().CellValues(func(x []float64) float64 { return size * math.Sin(math.Pi*(3*x[0]+float64(k)/2)) }))
	}
	floats.AddConst(2.02, coefficient.Coefficient(0))
	u := must(must(galerkin.NewDiffusion(t.ctx, galerkin.Problem{
		Space: space, Conditions: []fem.Condition{fem.Dirichlet(mesh.All, nil)}, Basis: chaos.Hermite(must(chaos.TotalDegree(1, 32))),
	}, coefficient)).Solve(t.ctx, dsmLineSource))
	dsmFactor(t, "(5.1), Hermite chaos of degree 32: error of the mean, %", dsmPercent(space, u.Mean(), exact[1]), 85, 1.3)
	dsmFactor(t, "(5.1), Hermite chaos of degree 32: error of the variance, %", dsmPercent(space, u.Variance(), exact[2]), 100, 1.3)
}

// dsmSeries returns mean + Σ xi[i]·modes[i].
func dsmSeries(mean []float64, modes [][]float64, xi []float64) []float64 {
	a := slices.Clone(mean)
	for i, mode := range modes {
		floats.AddScaled(a, xi[i], mode)
	}
	return a
}

func dsmLargeVariance(t *table) {
	space, mean := dsmLine(256), slices.Repeat([]float64{1}, 256)
	var modes [][]float64
	for _, c := range [][2]float64{{100, 1.2}, {120, 2.3}, {200, 3.1}, {150, 4.3}} {
		modes = append(modes, space.Mesh().CellValues(func(x []float64) float64 { return c[0] * (math.Sin(c[1]*math.Pi*x[0]) + 1) }))
	}
	p, rule := must(dsm.Affine(space, fem.Layout{}, mean, modes, mesh.All)), must(dsm.Sobol(1<<14, 0, dsmUnit, dsmUnit, dsmUnit, dsmUnit))
	check(p.AddTrial(fem.Constant(1), nil))
	exact := dsmSampled(t, space, rule, dsmLineSource, func(xi []float64) []float64 { return dsmSeries(mean, modes, xi) })
	t.relative("(5.2), large variance: ‖mean‖", dsmNorm(space, exact[1]), 1.456e-4, 0.005, recomputed)
	t.relative("(5.2): ‖deviation‖", dsmNorm(space, exact.StdDev()), 7.81e-5, 0.05, recomputed)
	b := must(dsm.Train(t.ctx, p, nil, dsm.Form{Rule: rule}, dsm.Options{InitialModes: 9}))
	for _, c := range [][3]float64{{4, 0.36, 3.1}, {9, 0.04, 0.85}} {
		u := dsmSolve(t, b, int(c[0]), must(p.Query(dsmLineSource, nil)))
		dsmFactor(t, fmt.Sprintf("(5.2), %g modes: error of the mean, %%", c[0]), dsmPercent(space, u.Mean(), exact[1]), c[1], 2)
		dsmFactor(t, fmt.Sprintf("(5.2), %g modes: error of the deviation, %%", c[0]), dsmPercent(space, u.StdDev(), exact.StdDev()), c[2], 2)
	}
}

func dsmFront(x, xi []float64) float64 { return math.Atan(40*(x[0]-0.5+0.4*(xi[0]-0.5))) + 1.9 }

func dsmMovingFront(t *table) {
	space, rule := dsmLine(256), dsmGauss(dsmUnit, 128, 1)
	p, exact := dsmProblem(space, dsmFront), dsmSampled(t, space, rule, dsmLineSource, dsmAtCells(space, dsmFront))
	b := must(dsm.Train(t.ctx, p, nil, dsm.Form{Rule: rule}, dsm.Options{InitialModes: 8}))
	query := must(p.Query(dsmLineSource, nil))
	for i, c := range [][3]float64{{2.9582e-2, 0.24, 0.014}, {2.3699e-4, 1.10, 0.066}, {6.2217e-6, 1.96, 0.043}, {3.9034e-7, 2.99, 0.047}} {
		name := []string{"mean", "variance", "third central moment", "fourth central moment"}[i]
		t.relative(fmt.Sprintf("(5.3), moving front: ‖%s‖", name), dsmNorm(space, exact[i+1]), c[0], 0.005, recomputed)
		for k, modes := range []int{4, 8} {
			u := dsmSolve(t, b, modes, query)
			moment := u.Mean()
			if i > 0 {
				moment = must(u.CentralMoment(i + 1))
			}
			dsmFactor(t, fmt.Sprintf("(5.3), %d modes: error of the %s, %%", modes, name), dsmPercent(space, moment, exact[i+1]), c[k+1], 1.3)
		}
	}
}

func dsmMultilevel(t *table) {
	h := dsm.Hierarchy[float64]{Laws: []quadrature.Distribution{dsmUnit}}
	for n := 32; n <= 256; n *= 2 {
		h.Levels = append(h.Levels, dsmProblem(dsmLine(n), dsmFront))
	}
	fine := h.Levels[3]
	var norms, eigenvalues, falls []float64
	for seed := range uint64(8) {
		h.Estimator = mlmc.Options{Samples: []int{1000, 100, 50, 25}, Seed: seed}
		b, estimate, err := dsm.TrainMultilevel(t.ctx, h, nil, dsm.Options{InitialModes: 4})
		check(err)
		norms = append(norms, dsmNorm(fine.Space, must(b.Solve(t.ctx, must(fine.Query(dsmLineSource, nil)))).Mean()))
		eigenvalues, falls = append(eigenvalues, b.Eigenvalues()[0]), append(falls, estimate.Levels[2].Variance/estimate.Levels[3].Variance)
	}
	mean, deviation := stat.MeanStdDev(norms, nil)
	t.within("(5.3), multilevel: ‖mean‖, to 4 standard errors of 8 runs", mean, 2.9582e-2, 4*deviation/math.Sqrt(8), recomputed)
	mean, deviation = stat.MeanStdDev(eigenvalues, nil)
	t.within("(5.3), multilevel: eigenvalue 1, likewise", mean, 1.605e-4, 4*deviation/math.Sqrt(8), recomputed)
	dsmFactor(t, "(5.3), multilevel: fall of the variance on the last level", stat.Mean(falls, nil), 16, 1.3)
}

// dsmFalling requires the errors of the mean and the deviation to fall as modes are added.
func dsmFalling(t *table, name string, space *fem.Space, b *dsm.Basis[float64], q dsm.Query[float64], exact dsmMoments, counts ...int) {
	var last [2]float64
	for k, modes := range counts {
		u := dsmSolve(t, b, modes, q)
		errs := [2]float64{dsmPercent(space, u.Mean(), exact.Mean()), dsmPercent(space, u.StdDev(), exact.StdDev())}
		for i := 0; i < 2 && k > 0; i++ {
			t.below(fmt.Sprintf("%s: error of the %s with %d modes against %d, %%", name, []string{"mean", "deviation"}[i], modes, counts[k-1]), errs[i], last[i], recomputed)
		}
		last = errs
	}
}

func dsmPlanar(t *table) {
	space := dsmSquare(64)
	f := func(x []float64) float64 {
		return math.Sin(math.Pi*(1.3*x[0]+3.4*x[1])) + 8*math.Cos(math.Pi*(4.3*x[0]-3.1*x[1]))
	}
	front := func(x, xi []float64) float64 { return math.Atan(20*(x[0]+x[1]-1+0.2*(xi[0]+xi[1]-1))) + 1.9 }
	p, rule := dsmProblem(space, front), dsmGauss(dsmUnit, 12, 2)
	u := must(must(dsm.Train(t.ctx, p, nil, dsm.Form{Rule: rule}, dsm.Options{InitialModes: 6})).Solve(t.ctx, must(p.Query(f, nil))))
	t.relative("(5.5), front in 2D, 6 modes: ‖mean‖", dsmNorm(space, u.Mean()), 0.02499, 0.01, recomputed)
	t.relative("(5.5), 6 modes: ‖deviation‖", dsmNorm(space, u.StdDev()), 0.003935, 0.01, recomputed)

	waves := func(x, xi []float64) float64 {
		return 0.1 + 10*xi[0]*(math.Sin(math.Pi*(2.3*x[0]+3.7*x[1]))+1) + 30*xi[1]*(math.Sin(math.Pi*(3.4*x[0]-5.1*x[1]))+1)
	}
	p = dsmProblem(space, waves)
	b := must(dsm.Train(t.ctx, p, nil, dsm.Form{Rule: rule}, dsm.Options{InitialModes: 8}))
	dsmFalling(t, "(5.4)", space, b, must(p.Query(f, nil)), dsmSampled(t, space, rule, f, dsmAtCells(space, waves)), 2, 4, 8)
}

// dsmHelmholtz returns Δu + k²(1 + n²)u = 0, with Dirichlet data on the left,
// radiation on the right and walls elsewhere, and the trial u = 1.
func dsmHelmholtz(space *fem.Space, k float64, n2 func(x, xi []float64) float64) *dsm.Problem[complex128] {
	stiffness := must(fem.Matrix(space, space, func(u, v *fem.Scalar, _ *fem.Point) complex128 { return complex(u.Grad.Dot(v.Grad), 0) }))
	outlet := must(fem.Matrix(space, space, func(u, v *fem.Scalar, _ *fem.Point) complex128 { return complex(u.Value*v.Value, 0) }, fem.Over{Boundary: "right"}))
	open := must(linalg.Combine([]complex128{1, complex(0, -k)}, stiffness, outlet))
	plan := must(fem.PlanMass(space, fem.Layout{}))
	p := must(dsm.OnSpace(space, func(xi []float64) (*linalg.CSROf[complex128], error) {
		mass, err := plan.Matrix(space.Mesh().CellValues(func(x []float64) float64 { return 1 + n2(x, xi) }))
		if err != nil {
			return nil, err
		}
		return linalg.Combine([]complex128{1, complex(-k*k, 0)}, open, linalg.Complex(mass))
	}, "left"))
	check(p.AddTrial(nil, func([]float64) complex128 { return 1 }))
	return p
}

func dsmWaveguide(t *table) {
	p := dsmHelmholtz(dsmSquare(64), 2, func(_, xi []float64) float64 { return xi[0] })
	b := must(dsm.Train(t.ctx, p, nil, dsm.Form{Rule: dsmGauss(dsmUnit, 8, 1)}, dsm.Options{InitialModes: 4}))
	u, outlet := must(b.Solve(t.ctx, p.Trials[0])), 32*65+64
	t.relative("Helmholtz guide: real part of the mean at the outlet", real(u.Mean()[outlet]), -0.825608, 0.005, closedForm)
	t.relative("Helmholtz guide: imaginary part", imag(u.Mean()[outlet]), 0.595825, 0.005, closedForm)
	t.relative("Helmholtz guide: deviation", u.StdDev()[outlet], 0.276469, 0.005, closedForm)
}

func dsmHorn(t *table) {
	horn := must(dsmSquare(40).Mesh().Map(func(x []float64) { x[0], x[1] = 0.2+2*x[0], 0.5+(x[1]-0.5)*(0.4+1.6*x[0]*x[0]) }))
	space, rule := must(fem.NewSpace(horn, 1)), dsmGauss(dsmUnit, 6, 2)
	n2 := func(x, xi []float64) float64 {
		a, b := math.Sin(2*math.Pi*x[0])*math.Sin(2*math.Pi*x[1]), math.Cos(6*math.Pi*x[0])*math.Sin(8*math.Pi*x[1])
		n := xi[0]*a*a + xi[1]*b*b
		return n * n
	}
	var spectra [][]float64
	for _, k := range []float64{0.7, 2} {
		p := dsmHelmholtz(space, k, n2)
		b := must(dsm.Train(t.ctx, p, nil, dsm.Form{Rule: rule}, dsm.Options{InitialModes: 6}))
		spectra = append(spectra, b.Eigenvalues())

		g := func(x []float64) complex128 { return complex(math.Sin(2*math.Pi*x[0])*math.Sin(2*math.Pi*x[1])+2, 0) }
		mean, squares := make([]complex128, space.Len()), make([]float64, space.Len())
		for q, w := range rule.Weights {
			a := must(p.Matrix(dsm.Sample{Inputs: rule.Node(q)}))
			for j, v := range must(fem.Solve(t.ctx, a, nil, space.With(fem.Dirichlet("left", nil).Complex(g)))) {
				mean[j], squares[j] = mean[j]+complex(w, 0)*v, squares[j]+w*(real(v)*real(v)+imag(v)*imag(v))
			}
		}
		for j, v := range mean {
			squares[j] -= real(v)*real(v) + imag(v)*imag(v)
		}
		u := must(b.Solve(t.ctx, must(p.Query(nil, g))))
		t.below(fmt.Sprintf("Horn, k = %g, new Dirichlet data: error of the variance, %%", k), dsmPercent(space, u.Variance(), squares), 1, recomputed)
	}
	large := func(v float64) bool { return v > 1e-4 }
	t.note("The paper keeps 4 and 11 eigenvalues above 1e-4, but does not give its horn. Ours has %d and %d, so only their order is compared.",
		floats.Count(large, spectra[0]), floats.Count(large, spectra[1]))
	t.above("Horn: least ratio of the first 4 eigenvalues at k = 2 to those at k = 0.7", floats.Min(floats.DivTo(make([]float64, 4), spectra[1][:4], spectra[0][:4])), 1, printed)
}
