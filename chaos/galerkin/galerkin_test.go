package galerkin_test

import (
	"context"
	"errors"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/collocation"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

var (
	ctx    = context.Background()
	walls  = []fem.Condition{fem.Dirichlet(mesh.All, nil)}
	unit   = quadrature.Uniform{Min: 0, Max: 1}
	normal = quadrature.Normal{StdDev: 1}
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func square(n, degree int) *fem.Space {
	return must(fem.NewSpace(must(mesh.Rectangle(n, n, 1, 1)), degree))
}

func total(dim, degree int, laws ...quadrature.Law) *chaos.Basis {
	return must(chaos.NewBasis(must(chaos.TotalDegree(dim, degree)), laws...))
}

func noise(n int, size float64, seed uint64) []float64 {
	rng, x := rand.New(rand.NewPCG(seed, 1)), make([]float64, n)
	for i := range x {
		x[i] = size * (2*rng.Float64() - 1)
	}
	return x
}

func noises(count, n int, size float64) (modes [][]float64) {
	for i := range count {
		modes = append(modes, noise(n, size, uint64(100+i)))
	}
	return modes
}

func near[T linalg.Scalar](t *testing.T, name string, got, want []T, tolerance float64) {
	t.Helper()
	d := slices.Clone(got)
	scalar.Axpy(d, -1, want)
	if e := scalar.Norm(d) / scalar.Norm(want); !(e <= tolerance) {
		t.Errorf("%s: relative error %.3g, want at most %g", name, e, tolerance)
	}
}

func product[T linalg.Scalar](a linalg.OperatorOf[T], x []T) []T {
	m, _ := a.Dims()
	y := make([]T, m)
	a.Apply(y, x)
	return y
}

func TestDiffusionAgreesWithCollocation(t *testing.T) {
	f := func(x []float64) float64 { return math.Cos(2 * math.Pi * x[0]) }
	mixed := []fem.Condition{
		fem.Dirichlet("left", func(x []float64) float64 { return 1 + x[1] }),
		fem.Robin("right", fem.Constant(2), fem.Constant(1)), fem.Neumann("top", fem.Constant(-1)),
	}
	periodic := []fem.Condition{fem.PeriodicJump("left", "right", 1), fem.Periodic("bottom", "top")}
	for name, c := range map[string]struct {
		law        quadrature.Law
		layout     fem.Layout
		conditions []fem.Condition
		direct     bool
	}{
		"affine":                {unit, fem.Layout{}, mixed, false},
		"affine, direct":        {quadrature.Beta{Alpha: 2, Beta: 3}, fem.Layout{Pointwise: true}, mixed, true},
		"affine tensor":         {unit, fem.Layout{Anisotropy: fem.Symmetric}, periodic, false},
		"lognormal":             {quadrature.Normal{Mean: 1, StdDev: 0.5}, fem.Layout{}, mixed, false},
		"lognormal, direct":     {normal, fem.Layout{Anisotropy: fem.Diagonal}, mixed, true},
		"lognormal, free level": {normal, fem.Layout{}, periodic, false},
	} {
		space, basis := square(4, 1), total(2, 6, c.law)
		mean := slices.Repeat([]float64{1}, must(fem.PlanDiffusion(space, c.layout)).Len())
		for i := 1; c.layout.Anisotropy == fem.Symmetric && i < len(mean); i += 3 {
			mean[i] = 0.2
		}
		modes := noises(2, len(mean), 0.2)
		_, exponential := c.law.(quadrature.Normal)
		build := galerkin.NewAffine
		if exponential {
			build = galerkin.NewLogNormal
		}
		p := galerkin.Problem{Space: space, Layout: c.layout, Conditions: c.conditions, Basis: basis, Options: galerkin.Options{Direct: c.direct}}
		// The source is (1 + ψ₁)·f.
		got := must(must(build(ctx, p, mean, modes)).SolveRandom(ctx, []fem.Func{f, f}))
		want := must(collocation.Sparse(ctx, basis, func(dst, x []float64) error {
			k, psi := slices.Clone(mean), make([]float64, basis.Len())
			basis.Eval(psi, x)
			for s := range k {
				if k[s] += x[0]*modes[0][s] + x[1]*modes[1][s]; exponential {
					k[s] = math.Exp(k[s])
				}
			}
			source := func(x []float64) float64 { return (1 + psi[1]) * f(x) }
			copy(dst, must(must(fem.NewDiffusionWith(space, c.layout, source, c.conditions...)).Solve(ctx, k)))
			return nil
		}, collocation.Options{Outputs: space.Len()}))
		near(t, name+", mean", got.Mean(), want.Mean(), 1e-7)
		near(t, name+", deviation", got.StdDev(), want.StdDev(), 1e-6)
	}
}

func TestLogNormalEqualsItsExpansionToTwiceTheDegree(t *testing.T) {
	space := square(2, 2)
	plan := must(fem.PlanDiffusion(space, fem.Layout{}))
	set := must(chaos.Truncate(3, chaos.Truncation{Degree: 4, Weights: []float64{1, 2, 1.5}}))
	basis, mean, modes := chaos.Hermite(set), noise(plan.Len(), 1, 1), noises(3, plan.Len(), 0.8)
	double := must(chaos.Sum(set, set))
	field := must(chaos.LogNormalField(double, mean, modes))
	var k []*linalg.CSR
	for m := range double.Len() {
		k = append(k, must(plan.Matrix(field.Coefficient(m))))
	}
	a, b := must(galerkin.FromLogNormal(basis, plan, mean, modes)), must(galerkin.FromChaos(basis, double, k))

	test := must(linalg.FromTriplets(space.Len(), 2, []int{0, 4, 7}, []int{0, 1, 1}, []float64{1, 2, 3}))
	trial := must(linalg.FromTriplets(space.Len(), 3, []int{1, 4, 8, 9}, []int{0, 1, 2, 2}, []float64{1, -1, 3, 2}))
	functions := noises(5, basis.Len(), 1)
	type operator = *galerkin.Operator[float64]
	for name, change := range map[string]func(operator) operator{
		"plain":      func(a operator) operator { return a },
		"shifted":    func(a operator) operator { return must(a.Shift(k[1], 0.3)) },
		"restricted": func(a operator) operator { return must(a.Restrict(test, trial)) },
		"projected":  func(a operator) operator { return must(must(a.Restrict(test, trial)).Project(functions)) },
		"blocks":     func(a operator) operator { return must(galerkin.FromBlocks(must(a.Blocks()))) },
	} {
		a, b := change(a), change(b)
		_, n := a.Dims()
		x := noise(n, 1, 2)
		near(t, name, product(a, x), product(b, x), 1e-12)
		near(t, name+", assembled", product(must(a.Assemble()), x), product(b, x), 1e-12)
	}
}

// On a Gauss rule with as many nodes as there are polynomials, the Galerkin solution
// of an affine problem solves the equation at every node.
func TestComplexUnsymmetricSystemsInterpolate(t *testing.T) {
	const n, degree = 6, 3
	var k [2]*linalg.CSROf[complex128]
	for m := range k {
		var rows, cols []int
		var values []complex128
		re, im := noise(n*n, 0.3, uint64(m)), noise(n*n, 0.3, uint64(m+2))
		for e := range re {
			rows, cols, values = append(rows, e/n), append(cols, e%n), append(values, complex(re[e], im[e]))
			if m == 0 && e/n == e%n {
				values[e] += 2
			}
		}
		k[m] = must(linalg.FromTriplets(n, n, rows, cols, values))
	}
	basis, rule := total(1, degree, unit), must(quadrature.Gauss(unit, degree+1))
	at := func(q int) (*linalg.CSROf[complex128], error) {
		return linalg.Combine([]complex128{1, complex(rule.Nodes[q], 0)}, k[:]...)
	}
	plain, turned := make([][]complex128, degree+1), make([][]complex128, degree+1)
	for q := range rule.Len() {
		psi := make([]float64, degree+1)
		basis.Eval(psi, rule.Node(q))
		for i, v := range psi {
			plain[i], turned[i] = append(plain[i], complex(v, 0)), append(turned[i], cmplx.Rect(v, float64(i)))
		}
	}
	b := make([]complex128, n*(degree+1))
	b[0], b[3] = 1, 2i
	for _, direct := range []bool{false, true} {
		for a, functions := range map[*galerkin.Operator[complex128]][][]complex128{
			must(galerkin.FromAffine(basis, k[0], k[1:])):             plain,
			must(galerkin.FromSamples(ctx, rule.Weights, turned, at)): turned,
		} {
			x := slices.Clone(b)
			must(must(galerkin.NewSolver(ctx, a, galerkin.Options{Direct: direct, Tolerance: 1e-12})).Solve(ctx, x, x))
			for q := range rule.Len() {
				u := make([]complex128, n)
				for i, f := range functions {
					scalar.Axpy(u, f[q], x[i*n:(i+1)*n])
				}
				near(t, "residual", product(must(at(q)), u), b[:n], 1e-10)
			}
		}
	}
}

// For 2u′ + (1 + x)·u = 0 with x uniform on [0, 1], E u(2) = e⁻¹ − e⁻².
func TestEvolution(t *testing.T) {
	one, basis := linalg.DiagonalMatrix([]float64{1}), total(1, 5, unit)
	a := must(galerkin.FromAffine(basis, one, []*linalg.CSR{one}))
	system := must(galerkin.Evolution(ctx, a, linalg.DiagonalMatrix([]float64{2}), galerkin.Options{Tolerance: 1e-13}))
	var errs []float64
	for _, steps := range []int{20, 40} {
		u := []float64{1, 0, 0, 0, 0, 0}
		if err := ode.Integrate(ctx, must(ode.NewTheta(system, 0.5)), u, 0, 2, steps, nil); err != nil {
			t.Fatal(err)
		}
		errs = append(errs, u[0]-(math.Exp(-1)-math.Exp(-2)))
	}
	near(t, "order", []float64{math.Log2(errs[0] / errs[1])}, []float64{2}, 0.01)
}

// Between insulated ends, u = 1 + exp(−aπ²t)·cos πx, here with a = 1 + x for x uniform on [0, 1].
func TestHeatEquationKeepsItsLevel(t *testing.T) {
	space, ones := must(fem.NewSpace(must(mesh.Line(8, 1)), 4)), slices.Repeat([]float64{1}, 8)
	p := galerkin.Problem{Space: space, Basis: total(1, 4, unit)}
	d := must(galerkin.NewAffine(ctx, p, ones, [][]float64{ones}))
	mass := must(d.Reduce(must(must(fem.PlanMass(space, fem.Layout{})).Matrix(ones))))
	profile := func(size float64) []float64 {
		return space.Interpolate(func(x []float64) float64 { return 1 + size*math.Cos(math.Pi*x[0]) })
	}
	start := chaos.NewExpansion(p.Basis, space.Len(), nil)
	copy(start.Coefficient(0), profile(1))
	x, system := d.Unknowns(start), must(galerkin.Evolution(ctx, d.Operator(), mass, galerkin.Options{Direct: true}))
	if err := ode.Integrate(ctx, must(ode.NewTheta(system, 0.5)), x, 0, 1/(math.Pi*math.Pi), 100, nil); err != nil {
		t.Fatal(err)
	}
	near(t, "mean", d.Expand(x).Mean(), profile(math.Exp(-1)-math.Exp(-2)), 1e-5)
}

func TestSolvesAreConcurrentAndIndependentOfWorkersAndMesh(t *testing.T) {
	solve := func(n, workers int) ([]float64, int) {
		space := square(n, 1)
		p := galerkin.Problem{Space: space, Conditions: walls, Basis: total(2, 3, normal)}
		wave := must(p.Layout.Sample(space, func(x []float64) float64 { return 0.3 * math.Sin(3*x[0]+x[1]) }))
		a := must(galerkin.NewLogNormal(ctx, p, wave, [][]float64{wave, wave})).Operator()
		solver := must(galerkin.NewSolver(ctx, a, galerkin.Options{Workers: workers}))
		size, _ := a.Dims()
		x, iterations := [][]float64{noise(size, 1, 1), noise(size, 1, 1)}, make([]int, 2)
		var group sync.WaitGroup
		for k := range x {
			group.Go(func() { iterations[k] = must(solver.Solve(ctx, x[k], x[k])).Iterations })
		}
		group.Wait()
		near(t, "concurrent", x[0], x[1], 0)
		return x[0], iterations[0]
	}
	_, coarse := solve(8, 1)
	if testing.Short() {
		return
	}
	serial, fine := solve(60, 1)
	spread, _ := solve(60, 3)
	near(t, "workers", spread, serial, 0)
	if fine > coarse+3 {
		t.Errorf("%d iterations on the fine mesh and %d on the coarse", fine, coarse)
	}
}

func TestCoefficientsThatAreNotPositive(t *testing.T) {
	space := square(3, 1)
	ones, mode := slices.Repeat([]float64{1}, 9), make([]float64, 9)
	for _, c := range []struct {
		law            quadrature.Law
		size           float64
		bad, projected bool
	}{
		{unit, -0.999999, false, false}, {unit, -1, true, false},
		{normal, 0.42, false, false}, {normal, 0.43, true, true}, // the largest root of He₄ is 1/0.4284
	} {
		mode[4] = c.size
		_, err := galerkin.NewAffine(ctx, galerkin.Problem{Space: space, Conditions: walls, Basis: total(1, 3, c.law)}, ones, [][]float64{mode})
		e, bad := errors.AsType[*galerkin.PositivityError](err)
		if bad != c.bad || !bad && err != nil || bad && (e.Site != 4 || e.Projected != c.projected || math.Abs(e.X[1]-0.5) > 1e-12) {
			t.Errorf("%+v: %v", c, err)
		}
	}
	for degree, want := range map[int]bool{3: true, 6: false} {
		cut := must(chaos.LogNormalField(must(chaos.TotalDegree(1, degree)), ones, [][]float64{slices.Repeat([]float64{1.5}, 9)}))
		_, err := galerkin.NewDiffusion(ctx, galerkin.Problem{Space: space, Conditions: walls, Basis: total(1, 3, normal)}, cut)
		if _, bad := errors.AsType[*galerkin.PositivityError](err); bad != want {
			t.Errorf("a lognormal cut at degree %d: %v", degree, err)
		}
	}
}

func TestIndefiniteSystems(t *testing.T) {
	a := must(galerkin.FromAffine(total(1, 3, normal), linalg.DiagonalMatrix([]float64{1, 1, 1}), []*linalg.CSR{linalg.DiagonalMatrix([]float64{0.1, 0.1, 0.9})}))
	b := noise(12, 1, 1)
	for _, opts := range []galerkin.Options{{}, {Direct: true}, {Indefinite: true}, {Direct: true, Indefinite: true}} {
		x := make([]float64, 12)
		s, err := galerkin.NewSolver(ctx, a, opts)
		if err == nil {
			_, err = s.Solve(ctx, x, b)
		}
		if e, ok := errors.AsType[*galerkin.IndefiniteError](err); opts.Indefinite && err == nil {
			near(t, "residual", product(a, x), b, 1e-8)
		} else if opts.Indefinite || !ok || e.Unknown != 2 {
			t.Errorf("%+v: %v", opts, err)
		}
	}
}

// The tensor has the eigenvalues 1 ± size·ξ, along the diagonals.
func TestTensorsThatAreNotPositiveAtTheEndOfTheRange(t *testing.T) {
	p := galerkin.Problem{Space: square(2, 1), Layout: fem.Layout{Anisotropy: fem.Symmetric}, Conditions: walls, Basis: total(1, 2, unit)}
	for size, want := range map[float64]bool{0.99: false, 1.05: true} {
		mode := make([]float64, 12)
		mode[7] = size
		_, err := galerkin.NewAffine(ctx, p, slices.Repeat([]float64{1, 0, 1}, 4), [][]float64{mode})
		if e, bad := errors.AsType[*galerkin.PositivityError](err); bad != want || !bad && err != nil || bad && (e.Site != 2 || !(math.Abs(e.Value+0.05) < 1e-12)) {
			t.Errorf("size %g: %v", size, err)
		}
	}
}

func TestIndefiniteUnsymmetricSystems(t *testing.T) {
	for _, c := range []struct {
		mean []float64
		size float64
		bad  bool
	}{
		{[]float64{1, 3, -3, 1}, 0.42, false}, {[]float64{1, 3, -3, 1}, 0.43, true},
		{[]float64{1, 3, -3, -1}, 0, true},
		{[]float64{1, 3, 0, 1}, 0.1, false}, // not coercive to begin with
	} {
		mean := must(linalg.FromTriplets(2, 2, []int{0, 0, 1, 1}, []int{0, 1, 0, 1}, c.mean))
		a, b := must(galerkin.FromAffine(total(1, 3, normal), mean, []*linalg.CSR{linalg.DiagonalMatrix([]float64{0, c.size})})), noise(8, 1, 1)
		for _, opts := range []galerkin.Options{{}, {Direct: true}, {Indefinite: true}} {
			s, err := galerkin.NewSolver(ctx, a, opts)
			if e, bad := errors.AsType[*galerkin.IndefiniteError](err); bad != (c.bad && !opts.Indefinite) || bad && e.Unknown != 1 {
				t.Errorf("%+v, %+v: %v", c, opts, err)
			} else if x := make([]float64, 8); !bad {
				must(must(s, err).Solve(ctx, x, b))
				near(t, "residual", product(a, x), b, 1e-8)
			}
		}
	}
}

func failure[T any](_ T, err error) error { return err }

func TestBadInput(t *testing.T) {
	one, two, nan := linalg.DiagonalMatrix([]float64{1}), linalg.DiagonalMatrix([]float64{1, 1}), linalg.DiagonalMatrix([]float64{math.NaN()})
	type term = galerkin.Term[float64]
	a := must(galerkin.NewOperator(term{G: one, K: one}))
	p := galerkin.Problem{Space: square(2, 1), Conditions: walls, Basis: total(1, 2, normal)}
	other := p
	other.Basis = total(1, 2, unit)
	zero := make([]float64, 4)
	good := must(galerkin.NewLogNormal(ctx, p, zero, [][]float64{zero}))
	stopped, cancel := context.WithCancel(ctx)
	cancel()
	for name, err := range map[string]error{
		"no terms":    failure(galerkin.NewOperator[float64]()),
		"shapes":      failure(galerkin.NewOperator(term{G: one, K: one}, term{G: one, K: two})),
		"NaN":         failure(galerkin.NewOperator(term{G: one, K: nan})),
		"tolerance":   failure(galerkin.NewSolver(ctx, a, galerkin.Options{Tolerance: math.NaN()})),
		"NaN load":    failure(must(galerkin.NewSolver(ctx, a, galerkin.Options{})).Solve(ctx, []float64{0}, nan.Values())),
		"mass":        failure(galerkin.Evolution(ctx, a, two, galerkin.Options{})),
		"no problem":  failure(galerkin.NewAffine(ctx, galerkin.Problem{}, zero, nil)),
		"overflow":    failure(galerkin.NewLogNormal(ctx, p, zero, [][]float64{{0, 0, 99, 0}})),
		"not normal":  failure(galerkin.NewLogNormal(ctx, other, zero, [][]float64{zero})),
		"other laws":  failure(galerkin.NewDiffusion(ctx, other, chaos.NewExpansion(p.Basis, 4, nil))),
		"long source": failure(good.SolveRandom(ctx, make([]fem.Func, 4))),
		"NaN source":  failure(good.Solve(ctx, fem.Constant(math.NaN()))),
		"cancelled":   failure(good.Solve(stopped, fem.Constant(1))),
		"patterns": failure(galerkin.FromSamples(ctx, []float64{1, 1}, [][]float64{{1, 1}}, func(q int) (*linalg.CSR, error) {
			return []*linalg.CSR{one, two}[q], nil
		})),
	} {
		if err == nil {
			t.Errorf("%s: no error", name)
		}
	}
	p.Space = square(1, 1) // without unknowns
	near(t, "no unknowns", must(must(galerkin.NewLogNormal(ctx, galerkin.Problem{Space: p.Space, Basis: p.Basis,
		Conditions: []fem.Condition{fem.Dirichlet(mesh.All, fem.Constant(1))}}, zero[:1], [][]float64{{1}})).Solve(ctx, nil)).Mean(), []float64{1, 1, 1, 1}, 0)
}
