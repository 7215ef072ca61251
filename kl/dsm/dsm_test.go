package dsm_test

import (
	"context"
	"math"
	"math/cmplx"
	"slices"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/kl/dsm"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/auto"
	"github.com/chaoscale/chaoscale/linalg/dense"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/quadrature"
)

var (
	ctx    = context.Background()
	unit   = quadrature.Uniform{Min: 0, Max: 1}
	normal = quadrature.Normal{StdDev: 1}
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

func near[T linalg.Scalar](t *testing.T, name string, got, want []T, tolerance float64) {
	t.Helper()
	if e := distance(got, want); !(e <= tolerance) {
		t.Errorf("%s: relative error %.3g, want at most %g", name, e, tolerance)
	}
}

func distance[T linalg.Scalar](got, want []T) float64 {
	d := slices.Clone(got)
	scalar.Axpy(d, -1, want)
	return scalar.Norm(d) / scalar.Norm(want)
}

func line(n int) *fem.Space { return must(fem.NewSpace(must(mesh.Line(n, 1)), 1)) }

func wave(k float64) fem.Func {
	return func(x []float64) float64 { return math.Cos(k * math.Pi * x[0]) }
}

func hermite(dim, degree int) *chaos.Basis {
	return chaos.Hermite(must(chaos.TotalDegree(dim, degree)))
}

func sparse(dim, level int) quadrature.Rule {
	return must(must(quadrature.Smolyak(slices.Repeat([]quadrature.Family{quadrature.GaussFamily(normal)}, dim), level)).Rule())
}

// logarithm returns the mean and the modes of log a = Σ xᵢ·cos(iπx)/(2i).
func logarithm(space *fem.Space, dim int) (mean []float64, modes [][]float64) {
	for i := 1.0; int(i) <= dim; i++ {
		mode := space.Mesh().CellValues(wave(i))
		scalar.Scale(mode, 0.5/i, mode)
		modes = append(modes, mode)
	}
	return make([]float64, space.Mesh().NumCells()), modes
}

// lognormal returns that problem with the trials cos(kπx) for k below a count.
func lognormal(cells, dim, trials int) *dsm.Problem[float64] {
	space := line(cells)
	mean, modes := logarithm(space, dim)
	p := must(dsm.LogNormal(space, fem.Layout{}, mean, modes, mesh.All))
	for k := range trials {
		check(p.AddTrial(wave(float64(k)), nil))
	}
	return p
}

// direct solves a query for one sample, by the finite element package alone.
func direct[T linalg.Scalar](p *dsm.Problem[T], inputs []float64, f func([]float64) T, conditions ...fem.Condition) []T {
	return must(fem.Solve(ctx, must(p.Matrix(dsm.Sample{Index: -1, Inputs: inputs})), must(p.Query(f, nil)).Load, p.Space.With(conditions...)))
}

var walls = fem.Dirichlet(mesh.All, nil)

func TestOneModeSolvesASeparableTensorExactly(t *testing.T) {
	space := must(fem.NewSpace(must(mesh.Grid(mesh.Triangle, mesh.Divide(0, 1, 5), mesh.Divide(0, 2, 4))), 2))
	layout := fem.Layout{Anisotropy: fem.Symmetric, Pointwise: true}
	b := must(layout.Sample(space, func(x []float64) float64 { return 2 + x[1] }, wave(3), fem.Constant(1)))
	p := must(dsm.Affine(space, layout, b, [][]float64{b}, mesh.All))
	check(p.AddTrial(fem.Constant(1), nil))
	basis := must(dsm.Train(ctx, p, nil, dsm.Form{Rule: must(dsm.MonteCarlo(20, 1, unit))}, dsm.Options{Ratio: 1e-30}))
	if basis.Modes() != 1 {
		t.Fatalf("%d modes, want 1", basis.Modes())
	}
	u := must(basis.Solve(ctx, must(p.Query(wave(2.3), wave(1)))))
	for _, x := range []float64{0.01, 0.7, 3} {
		near(t, "new sample", u.At(must(basis.Eval(ctx, []float64{x}))), direct(p, []float64{x}, wave(2.3), fem.Dirichlet(mesh.All, wave(1))), 1e-10)
	}
}

func TestAFullBasisIsPolynomialChaosAndEnergyErrorsFall(t *testing.T) {
	p, polynomials := lognormal(24, 2, 6), hermite(2, 3)
	check(p.AddTrial(nil, wave(1)))
	mean, modes := logarithm(p.Space, 2)
	reference := must(galerkin.NewLogNormal(ctx, galerkin.Problem{
		Space: p.Space, Basis: polynomials, Conditions: []fem.Condition{fem.Dirichlet(mesh.All, wave(1))}, Options: galerkin.Options{Direct: true},
	}, mean, modes))
	want, query := must(reference.Solve(ctx, wave(2.5))), must(p.Query(wave(2.5), wave(1)))
	operator := must(p.Galerkin(ctx, polynomials))
	for name, form := range map[string]dsm.Form{"Galerkin": {Chaos: polynomials}, "collocation": {Chaos: polynomials, Rule: sparse(2, 4)}} {
		basis := must(dsm.Train(ctx, p, nil, form, dsm.Options{InitialModes: 2, Tolerance: 1e-12}))
		if basis.Modes() != polynomials.Len()-1 {
			t.Fatalf("%s: %d modes", name, basis.Modes())
		}
		near(t, name, must(must(basis.Solve(ctx, query)).Expansion()).Data(), want.Data(), 1e-9)
		last := math.Inf(1)
		for m := range basis.Modes() {
			e := must(must(must(basis.Truncate(ctx, m)).Solve(ctx, query)).Expansion()).Data()
			scalar.Axpy(e, -1, want.Data())
			ke := make([]float64, len(e))
			operator.Apply(ke, e)
			energy := scalar.Dot(e, ke)
			if !(energy <= last) {
				t.Errorf("%s: the energy error rises to %g with %d modes", name, energy, m)
			}
			last = energy
		}
	}
	p.Galerkin = nil // so that the blocks come from the rule
	gauss := must(quadrature.Gauss(normal, 10))
	basis := must(dsm.Train(ctx, p, nil, dsm.Form{Chaos: polynomials, Rule: must(quadrature.Tensor(gauss, gauss))}, dsm.Options{InitialModes: 9, Iterative: true}))
	near(t, "black box", must(must(basis.Solve(ctx, query)).Expansion()).Data(), want.Data(), 1e-7)
}

// The matrices here are unsymmetric, known only by their number, and solved by a black
// box, on a grid with negative weights.
func TestGreedyTrainingOfTabulatedMatrices(t *testing.T) {
	rule := sparse(3, 4)
	var solves [2]atomic.Int64
	var problems [2]*dsm.Problem[float64]
	for level, cells := range []int{12, 36} {
		p := lognormal(cells, 3, 5)
		drift := must(fem.Matrix(p.Space, p.Space, func(u, v *fem.Scalar, _ *fem.Point) float64 { return 2 * u.Grad[0] * v.Value }))
		var table []*linalg.CSR
		for q := range rule.Len() {
			table = append(table, must(linalg.Combine([]float64{1, 1}, drift, must(p.Matrix(dsm.Sample{Inputs: rule.Node(q)})))))
		}
		inner := make([]int, cells-1)
		for i := range inner {
			inner[i] = i + 1
		}
		problems[level] = &dsm.Problem[float64]{
			Mass: p.Mass, Fixed: p.Fixed, Trials: p.Trials,
			Matrix: func(s dsm.Sample) (*linalg.CSR, error) { return table[s.Index], nil },
			Solve: func(ctx context.Context, u [][]float64, s dsm.Sample, queries []dsm.Query[float64]) error {
				for k, q := range queries {
					solves[level].Add(1)
					u[k][0], u[k][cells] = 0, 0
					must(auto.Solve(ctx, u[k][1:cells], table[s.Index].Submatrix(inner, inner), q.Load[1:cells]))
				}
				return nil
			},
		}
	}
	basis := must(dsm.Train(ctx, problems[1], problems[0], dsm.Form{Rule: rule}, dsm.Options{InitialModes: 2, Tolerance: 0.005}))
	rounds := basis.Rounds()
	if last := rounds[len(rounds)-1]; len(rounds) < 3 || last.Modes != basis.Modes() || !(last.Error <= 0.005) {
		t.Errorf("rounds %v", rounds)
	}
	if coarse, fine := int(solves[0].Load()), int(solves[1].Load()); coarse != 5*rule.Len() || fine != len(rounds)*rule.Len() {
		t.Errorf("%d coarse and %d fine solves for %d rounds of %d samples", coarse, fine, len(rounds), rule.Len())
	}
	query, before := must(lognormal(36, 3, 0).Query(wave(2.5), nil)), solves[1].Load()
	u := must(basis.Solve(ctx, query))
	if solves[1].Load() != before {
		t.Error("a query solved for a sample")
	}
	mean, variance, sample := make([]float64, 37), make([]float64, 37), [][]float64{make([]float64, 37)}
	for q, w := range rule.Weights {
		check(problems[1].Solve(ctx, sample, dsm.Sample{Index: q}, []dsm.Query[float64]{query}))
		for j, v := range sample[0] {
			mean[j], variance[j] = mean[j]+w*v, variance[j]+w*v*v
		}
	}
	for j, v := range mean {
		variance[j] -= v * v
	}
	near(t, "mean", u.Mean(), mean, 1e-3)
	near(t, "variance", u.Variance(), variance, 1e-2)
}

func TestWorkersMemoryAndPilot(t *testing.T) {
	form := dsm.Form{Rule: must(dsm.Sobol(128, 1, normal, normal))}
	p, coarse := lognormal(16, 2, 3), lognormal(8, 2, 3)
	train := func(opts dsm.Options) *dsm.Basis[float64] {
		opts.InitialModes, opts.MaxModes, opts.Tolerance = 3, 9, 1e-9
		return must(dsm.Train(ctx, p, coarse, form, opts))
	}
	query := must(p.Query(wave(1.5), nil))
	want := must(train(dsm.Options{Workers: 1}).Solve(ctx, query)).StdDev()
	near(t, "streamed", must(train(dsm.Options{Workers: 3, Memory: 1}).Solve(ctx, query)).StdDev(), want, 0)
	basis := train(dsm.Options{Pilot: 32})
	u := must(basis.Solve(ctx, query))
	near(t, "pilot", u.StdDev(), want, 0.01)

	// The variables are orthonormal on all samples, and the tensors give their moments.
	third, fourth := make([]float64, 17), make([]float64, 17)
	for q, w := range form.Rule.Weights {
		a := make([]float64, basis.Modes()+1)
		for i := range a {
			a[i] = basis.Variable(i)[q]
			for j := 0; q == 0 && j < i; j++ {
				if dot := w * scalar.Dot(basis.Variable(i), basis.Variable(j)); !(math.Abs(dot) < 1e-13) {
					t.Errorf("E[A%d·A%d] = %g", i, j, dot)
				}
			}
		}
		near(t, "recipe", must(basis.Eval(ctx, form.Rule.Node(q))), a, 1e-9)
		a[0] = 0
		for j, v := range u.At(a) {
			third[j], fourth[j] = third[j]+w*v*v*v, fourth[j]+w*v*v*v*v
		}
	}
	near(t, "third", must(u.CentralMoment(3)), third, 1e-12)
	near(t, "fourth", must(u.CentralMoment(4)), fourth, 1e-12)
}

// helmholtz is u″ + 9(1 + x·ξ)·u = 0 with radiation on the right.
func helmholtz(cells int) *dsm.Problem[complex128] {
	space := line(cells)
	fixed := must(fem.Matrix(space, space, func(u, v *fem.Scalar, _ *fem.Point) complex128 {
		return complex(u.Grad.Dot(v.Grad)-9*u.Value*v.Value, 0)
	}))
	medium := must(fem.Matrix(space, space, func(u, v *fem.Scalar, p *fem.Point) complex128 { return complex(-9*p.X[0]*u.Value*v.Value, 0) }))
	outlet := must(fem.Matrix(space, space, func(u, v *fem.Scalar, _ *fem.Point) complex128 { return complex(0, -3*u.Value*v.Value) }, fem.Over{Boundary: "right"}))
	p := must(dsm.OnSpace(space, func(x []float64) (*linalg.CSROf[complex128], error) {
		return linalg.Combine([]complex128{1, complex(x[0], 0), 1}, fixed, medium, outlet)
	}, "left"))
	check(p.AddTrial(nil, func([]float64) complex128 { return 1 }))
	return p
}

func TestComplexVariables(t *testing.T) {
	p, rule := helmholtz(20), must(quadrature.Gauss(unit, 16))
	source := func(x []float64) complex128 { return cmplx.Rect(5, 4*x[0]) }
	check(p.AddTrial(source, nil))
	g := func([]float64) complex128 { return 2 - 1i }
	variance, centre := 0.0, make([]complex128, 21)
	for pass := range 2 {
		for q, w := range rule.Weights {
			u := direct(p, rule.Node(q), nil, fem.Dirichlet("left", fem.Constant(1)))
			if pass == 0 {
				scalar.Axpy(centre, complex(w, 0), u)
				continue
			}
			scalar.Axpy(u, -1, centre)
			mu := make([]complex128, 21)
			linalg.Complex(p.Mass).Apply(mu, u)
			variance += w * real(scalar.Dot(u, mu))
		}
	}
	for name, form := range map[string]dsm.Form{"samples": {Rule: rule}, "collocation": {Rule: rule, Chaos: must(chaos.NewBasis(must(chaos.TotalDegree(1, 12)), unit))}} {
		basis := must(dsm.Train(ctx, p, nil, form, dsm.Options{Ratio: 1e-9, Tolerance: 1e-6}))
		sum := 0.0
		for _, v := range basis.Eigenvalues() {
			sum += v
		}
		near(t, name+", trace", []float64{sum}, []float64{variance}, 1e-9)
		if basis.Modes() > 8 {
			t.Errorf("%s: %d modes", name, basis.Modes())
		}
		u := must(reload(basis, p).Solve(ctx, must(p.Query(source, g))))
		near(t, name, u.At(must(basis.Eval(ctx, []float64{0.3}))), direct(p, []float64{0.3}, source, fem.Dirichlet("left", nil).Complex(g)), 1e-5)
	}
}

func TestDecomposeMatchesTheCovariance(t *testing.T) {
	p := lognormal(12, 2, 0)
	mean, modes := logarithm(p.Space, 2)
	u := must(must(galerkin.NewLogNormal(ctx, galerkin.Problem{Space: p.Space, Basis: hermite(2, 2), Conditions: []fem.Condition{walls}}, mean, modes)).Solve(ctx, wave(1.5)))
	d := must(dsm.Decompose(ctx, u, p.Mass))
	var mc, mcm mat.Dense
	mc.Mul(p.Mass, must(u.Covariance()))
	mcm.Mul(&mc, p.Mass)
	near(t, "eigenvalues", d.Eigenvalues, must(dense.EigenSymGeneralized(&mcm, p.Mass, dense.EigenOptions{Descending: true, Count: 5})).Values, 1e-10)
	for k := 1; k < 6; k++ {
		sum := make([]float64, 13)
		for i, mode := range d.Modes {
			scalar.Axpy(sum, math.Sqrt(d.Eigenvalues[i])*d.Variables.Coefficient(k)[i], mode)
		}
		near(t, "coefficient", sum, u.Coefficient(k), 1e-12)
	}
}

func TestMultilevelTelescopes(t *testing.T) {
	h := dsm.Hierarchy[float64]{
		Levels: []*dsm.Problem[float64]{lognormal(8, 2, 2), lognormal(16, 2, 2), lognormal(32, 2, 2)},
		Laws:   []quadrature.Distribution{normal, normal},
	}
	fine := h.Levels[2]
	want := must(must(dsm.Train(ctx, fine, nil, dsm.Form{Chaos: hermite(2, 5)}, dsm.Options{})).Solve(ctx, fine.Trials[0]))
	for name, estimator := range map[string]mlmc.Options{
		"tolerance": {RelativeTolerance: 0.01, Seed: 2},
		"quasi":     {Samples: []int{256, 64, 32}, QMC: &mlmc.QMC{Replicates: 2}},
	} {
		h.Estimator = estimator
		basis, estimate, err := dsm.TrainMultilevel(ctx, h, h.Levels[0], dsm.Options{InitialModes: 3, MaxModes: 5})
		if err != nil {
			t.Fatal(err)
		}
		u := must(basis.Solve(ctx, fine.Trials[0]))
		var sampled []float64
		for _, s := range estimate.Mean {
			sampled = append(sampled, s.Estimate)
		}
		near(t, name+", the same samples", u.Mean(), sampled, 0.003)
		near(t, name+", mean", u.Mean(), want.Mean(), 0.04)
		near(t, name+", deviation", u.StdDev(), want.StdDev(), 0.15)
	}
}

func TestCorrection(t *testing.T) {
	p := lognormal(16, 2, 4)
	query := must(p.Query(wave(3), nil))
	good := must(dsm.Train(ctx, p, nil, dsm.Form{Chaos: hermite(2, 6)}, dsm.Options{Tolerance: 1e-3}))
	if c := must(dsm.Correct(ctx, good, query, dsm.CorrectionOptions{})); c.Verdict != dsm.Accepted || c.Samples != 64 {
		t.Errorf("a good basis is %v after %d samples", c.Verdict, c.Samples)
	}
	poor, gauss := must(good.Truncate(ctx, 1)), must(quadrature.Gauss(normal, 9))
	rule := must(quadrature.Tensor(gauss, gauss))
	sampled := must(dsm.Train(ctx, p, nil, dsm.Form{Rule: rule}, dsm.Options{MaxModes: 1}))
	for order := 1; order <= 4; order++ {
		want := make([]float64, 17)
		for q, w := range rule.Weights {
			for j, v := range direct(p, rule.Node(q), wave(3), walls) {
				want[j] += w * math.Pow(v, float64(order))
			}
		}
		near(t, "moment", must(dsm.Correct(ctx, good, query, dsm.CorrectionOptions{Order: order, MaxSamples: 2})).Moment, want, 0.02)
		if order > 2 {
			continue
		}
		c := must(dsm.Correct(ctx, []*dsm.Basis[float64]{poor, sampled}[order-1], query, dsm.CorrectionOptions{Order: order, Resolve: 0.2, Laws: []quadrature.Distribution{normal, normal}}))
		scalar.Axpy(want, -1, c.Corrected)
		if e := must(p.Space.L2Error(want)); c.Verdict != dsm.Corrected || !(e < 3*c.Noise) {
			t.Errorf("order %d: %v after %d samples, with error %g and noise %g", order, c.Verdict, c.Samples, e, c.Noise)
		}
	}
	if c := must(dsm.Correct(ctx, poor, query, dsm.CorrectionOptions{Samples: 4, MaxSamples: 10})); c.Verdict != dsm.Undecided || c.Samples != 10 {
		t.Errorf("%v after %d samples", c.Verdict, c.Samples)
	}
}

func TestCompressedSourcesAreInterpolated(t *testing.T) {
	space := line(40)
	shifted := func(phase float64) fem.Func {
		return func(x []float64) float64 { return math.Sin(5*x[0]+phase) + phase*phase }
	}
	forcing := must(dsm.Compress(ctx, space, []fem.Func{shifted(0), shifted(1), shifted(2), shifted(3), shifted(4)}, 1e-10))
	if len(forcing.Functions()) != 3 || !(forcing.Residual() < 1e-10) {
		t.Fatalf("%d functions leave %g", len(forcing.Functions()), forcing.Residual())
	}
	sum := make([]float64, space.Len())
	for k, c := range must(forcing.Coefficients(shifted(0.3))) {
		scalar.Axpy(sum, c, space.Interpolate(forcing.Functions()[k]))
	}
	near(t, "source", sum, space.Interpolate(shifted(0.3)), 1e-12)
}

func TestCosts(t *testing.T) {
	for _, c := range []struct {
		method, baseline dsm.Cost
		want             int
	}{
		{dsm.Cost{Offline: 10, Query: 1}, dsm.Cost{Query: 3}, 6}, // a tie at 5
		{dsm.Cost{Offline: 1, Query: 1}, dsm.Cost{Offline: 5, Query: 1}, 1},
		{dsm.Cost{Offline: 1, Query: 2}, dsm.Cost{Offline: 5, Query: 1}, 0},
		{dsm.Cost{Offline: math.NaN()}, dsm.Cost{Query: 1}, 0},
	} {
		if got, err := dsm.BreakEven(c.method, c.baseline); got != c.want || (err != nil) != (c.want == 0) {
			t.Errorf("%+v: %d, %v", c, got, err)
		}
	}
	// The width minimises the single-level cost h^−γ/(ε² − c·h^α).
	c := must(dsm.Convergence{Bias: 3, Alpha: 4, Beta: 1, Gamma: 2}.Complexity(0.01))
	cost := func(h float64) float64 { return 1 / (h * h * (1e-4 - 3*math.Pow(h, 4))) }
	if !(cost(c.Width) < min(cost(0.999*c.Width), cost(1.001*c.Width))) || c.SingleLevel != 3 || c.Multilevel != 2.5 || c.Logarithmic {
		t.Errorf("%+v", c)
	}
}
