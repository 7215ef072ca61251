package nonlinear_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/nonlinear"
)

func checkJacobian(t *testing.T, name string, s *nonlinear.Solver) {
	t.Helper()
	rng, n := rand.New(rand.NewPCG(7, 8)), s.Space().Len()
	p, d, got := make([]float64, n), make([]float64, n), make([]float64, n)
	for i := range p {
		p[i], d[i] = 0.5*rng.Float64(), rng.NormFloat64()
	}
	var sides [3][]float64
	for i, step := range []float64{1e-6, -1e-6, 0} {
		kappa, jacobian, err := s.Linearize(t.Context(), floats.AddScaledTo(make([]float64, n), p, step, d))
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		sides[i] = kappa
		jacobian.Apply(got, d)
	}
	floats.Scale(0.5e6, floats.SubTo(sides[0], sides[0], sides[1]))
	agree(t, name, got, sides[0], 1e-7)
}

func TestJacobianMatchesDifferences(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	laws := map[string]nonlinear.Equation{
		"separable": {Law: separable}, "separable with k₀": {Law: separable, Reaction: sink},
		"diffusivity": {Law: soil, Reaction: sink}, "levels": {Law: soil, Reaction: sink},
		"general": {Law: skew, Reaction: sink}, "power": {Law: nonlinear.PowerLaw(rough, 3)},
	}
	for shape, p := range partitions() {
		for law, eq := range laws {
			for variant := range 4 {
				opts := nonlinear.Options{Form: nonlinear.Form(variant & 1), Margin: msfem.Margin{Width: 0.5 * float64(variant/2)}}
				if law == "levels" {
					opts.Levels = []float64{0, 0.2, 0.6}
				}
				checkJacobian(t, fmt.Sprint(shape, ", ", law, ", ", opts), must(nonlinear.New(t.Context(), p, eq, opts)))
			}
			checkJacobian(t, shape+", plain "+law, must(nonlinear.NewPlain(p.Coarse(), eq)))
			v := nonlinear.Volume{Size: slices.Repeat([]float64{0.3}, p.Coarse().Dim()), Cells: 2, Periodic: law != "power"}
			checkJacobian(t, shape+", sampled "+law, must(nonlinear.NewSampled(p.Coarse(), eq, v)))
		}
	}
}

func TestLinearLawGivesPetrovGalerkinInOneStep(t *testing.T) {
	var linear nonlinear.Diffusivity = func(at *nonlinear.Point, _ float64) (float64, float64) { return rough(at), 0 }
	conditions := []msfem.Condition{
		msfem.Dirichlet("left", func(x []float64) float64 { return x[1] }), msfem.Neumann("right", func(x []float64) float64 { return x[1] - 1 }),
	}
	problem := nonlinear.Problem{Source: fem.Constant(2), Conditions: []fem.Condition{conditions[0].FEM(), conditions[1].FEM()}}
	for shape, p := range partitions() {
		if shape == "line" {
			continue
		}
		medium := must(msfem.FromFunc(p, func(x []float64) float64 {
			var at nonlinear.Point
			copy(at.X[:], x)
			return rough(&at)
		}))
		for _, margin := range []msfem.Margin{{}, {Width: 0.5}, {Width: 1, Extend: shape != "unstructured"}} {
			method := msfem.PetrovGalerkin(msfem.Oversampled{Margin: margin.Width, Extend: margin.Extend})
			if margin.Width == 0 {
				method = msfem.PetrovGalerkin(msfem.Conforming{})
			}
			want := must(must(msfem.NewSpace(t.Context(), medium, method, msfem.Options{})).Solve(t.Context(), problem.Source, conditions...))
			field := must(want.Field(t.Context()))
			for _, law := range []nonlinear.Law{linear, asGeneral(linear)} {
				name := fmt.Sprintf("%s, %v, %T", shape, margin, law)
				got := solve(t, p, nonlinear.Equation{Law: law}, nonlinear.Options{Margin: margin}, problem)
				near(t, name+": steps", float64(len(got.History)-1), 1, 0)
				agree(t, name, flatten(p, must(got.Field(t.Context()))), flatten(p, field), 1e-10)
				agree(t, name+", fluxes", must(got.Fluxes(t.Context())), must(medium.Fluxes(t.Context(), field)), 1e-10)
			}
		}
	}
}

func TestNewtonIsSuperlinear(t *testing.T) {
	for _, eq := range []nonlinear.Equation{{Law: soil}, {Law: skew, Reaction: sink}} {
		for _, width := range []float64{0, 0.5} {
			problem := nonlinear.Problem{Source: fem.Constant(8), Conditions: walls}
			h := solve(t, square(4, 16, msfem.FineSimplices), eq, nonlinear.Options{Margin: msfem.Margin{Width: width}}, problem).History
			n := len(h) - 1
			if h[n].Residual < 1e-14 { // rounding
				n--
			}
			if n < 3 || n > 8 || !(h[n].Residual/h[n-1].Residual < math.Pow(h[n-1].Residual/h[n-2].Residual, 1.5)) || h[n].LinearIterations == 0 {
				t.Errorf("%T, margin %g: history %v", eq.Law, width, h)
			}
		}
	}
}

// A control volume is a square round a coarse vertex. The flux through each fine
// edge of it is the mean over the fine boxes on its two sides.
func TestControlVolumesBalance(t *testing.T) {
	const coarse, cuts = 4, 4
	const n = coarse * cuts
	for _, law := range []nonlinear.Law{soil, skew, separable} {
		for _, width := range []float64{0, 0.5} {
			opts := nonlinear.Options{Form: nonlinear.FiniteVolume, Margin: msfem.Margin{Width: width}}
			u := solve(t, square(coarse, n, msfem.FineSimplices), nonlinear.Equation{Law: law}, opts, mixed)
			flows, fluxes := must(u.Flows(t.Context())), must(u.Fluxes(t.Context()))
			inflow := 0.0
			for v := range u.Values {
				i, j := v%(coarse+1), v/(coarse+1)
				_, row := flows.Row(v)
				switch {
				case i == 0:
					inflow += floats.Sum(row) - 3.0/(2*(coarse+1))/coarse
				case i < coarse && j > 0 && j < coarse:
					near(t, "outflow of a volume", floats.Sum(row), 3.0/(coarse*coarse), 1e-10)
					// The weight of a node is 1 inside the square, ½ on its sides and ¼ at its corners.
					weight := func(x, y int) float64 {
						share := func(d int) float64 { return min(1, max(0, cuts/2+0.5-math.Abs(float64(d)))) }
						return share(x-i*cuts) * share(y-j*cuts)
					}
					out := 0.0
					for b := range n * n {
						x, y, f := b%n, b/n, fluxes[4*b:]
						out -= (f[0]*(weight(x+1, y)-weight(x, y)) + f[1]*(weight(x+1, y+1)-weight(x+1, y)) +
							f[2]*(weight(x+1, y+1)-weight(x, y+1)) + f[3]*(weight(x, y+1)-weight(x, y))) / (2 * n)
					}
					near(t, "outflow from the fine fluxes", out, 3.0/(coarse*coarse), 1e-10)
				}
			}
			near(t, "inflow through the left side", inflow, 0.5-3, 1e-10)
			flows.DoNonZero(func(i, j int, flow float64) { near(t, "flow back", flows.At(j, i), -flow, 1e-14) })
		}
	}
}

func TestReuseAndKindsOfLawAgree(t *testing.T) {
	var product nonlinear.Diffusivity = func(at *nonlinear.Point, p float64) (float64, float64) {
		b, dp := separable.B(p)
		return rough(at) * b, rough(at) * dp
	}
	for shape, p := range partitions() {
		for _, reaction := range []nonlinear.Reaction{nil, sink} {
			opts := nonlinear.Options{Margin: msfem.Margin{Width: 0.5}}
			want := flatten(p, must(solve(t, p, nonlinear.Equation{Law: product, Reaction: reaction}, opts, mixed).Field(t.Context())))
			for _, law := range []nonlinear.Law{separable, asGeneral(product)} {
				got := solve(t, p, nonlinear.Equation{Law: law, Reaction: reaction}, opts, mixed)
				agree(t, fmt.Sprintf("%s, %T", shape, law), flatten(p, must(got.Field(t.Context()))), want, 1e-9)
			}
		}
	}
}

func TestSeparableLawIsNotSampledAgain(t *testing.T) {
	law, built := separable, false
	law.A = func(at *nonlinear.Point) float64 {
		if built {
			return math.NaN()
		}
		return rough(at)
	}
	s := must(nonlinear.New(t.Context(), square(3, 12, msfem.NoSimplices), nonlinear.Equation{Law: law}, nonlinear.Options{}))
	built = true
	if _, err := s.Solve(t.Context(), mixed); err != nil {
		t.Error(err)
	}
}

func TestTabulatedBasesConverge(t *testing.T) {
	p, eq := square(6, 24, msfem.FineSimplices), nonlinear.Equation{Law: soil}
	problem := nonlinear.Problem{Source: fem.Constant(8), Conditions: walls}
	want := flatten(p, must(solve(t, p, eq, nonlinear.Options{}, problem).Field(t.Context())))
	distance := func(intervals int) float64 {
		u := solve(t, p, eq, nonlinear.Options{Levels: mesh.Divide(0, 1.5, intervals)}, problem)
		return floats.Distance(flatten(p, must(u.Field(t.Context()))), want, 2)
	}
	near(t, "order in the spacing of the levels", math.Log2(distance(3)/distance(48))/4, 2, 0.25)
}

// TestSmoothSolution has p = sin(x + 2y)/2 for k = (1 + p² + |∇p|²)∇p and k₀ = p³ + ∂p/∂x.
func TestSmoothSolution(t *testing.T) {
	eq := nonlinear.Equation{
		Law: nonlinear.General(func(_ *nonlinear.Point, p float64, g fem.Vec) (f nonlinear.Flux) {
			a := 1 + p*p + g.Dot(g)
			for i := range 2 {
				f.Value[i], f.DP[i], f.DGrad[i] = a*g[i], 2*p*g[i], fem.Vec{2 * g[i] * g[0], 2 * g[i] * g[1]}
				f.DGrad[i][i] += a
			}
			return f
		}),
		Reaction: func(_ *nonlinear.Point, p float64, g fem.Vec) (float64, float64, fem.Vec) {
			return p*p*p + g[0], 3 * p * p, fem.Vec{1}
		},
	}
	exact := func(x []float64) float64 { return math.Sin(x[0]+2*x[1]) / 2 }
	flux := func(x []float64) float64 {
		p, q := exact(x), math.Cos(x[0]+2*x[1])/2
		return (1 + p*p + 5*q*q) * q
	}
	problem := nonlinear.Problem{
		Source: func(x []float64) float64 {
			p, q := exact(x), math.Cos(x[0]+2*x[1])/2
			return 5*p*(1+p*p+13*q*q) + p*p*p + q
		},
		Conditions: []fem.Condition{
			fem.Dirichlet(mesh.All, exact), fem.Neumann("right", flux),
			fem.Robin("top", fem.Constant(2), func(x []float64) float64 { return 2*flux(x) + 2*exact(x) }),
		},
	}
	for name, build := range map[string]func(n int) (*nonlinear.Solver, error){
		"plain Q1": func(n int) (*nonlinear.Solver, error) {
			return nonlinear.NewPlain(square(n, n, msfem.NoSimplices).Coarse(), eq)
		},
		"plain P1": func(n int) (*nonlinear.Solver, error) {
			return nonlinear.NewPlain(square(n, n, msfem.AllSimplices).Coarse(), eq)
		},
		"MsFEM": func(n int) (*nonlinear.Solver, error) {
			return nonlinear.New(t.Context(), square(n, 2*n, msfem.FineSimplices), eq, nonlinear.Options{Margin: msfem.Margin{Width: 0.5}})
		},
		"MsFVEM": func(n int) (*nonlinear.Solver, error) {
			return nonlinear.New(t.Context(), square(n, 3*n, msfem.AllSimplices), eq, nonlinear.Options{Form: nonlinear.FiniteVolume})
		},
	} {
		var e [2]float64
		for i := range e {
			s := must(build(8 << i))
			e[i] = must(s.Space().L2Error(must(s.Solve(t.Context(), problem)).Values, exact))
		}
		near(t, name+": order", math.Log2(e[0]/e[1]), 2, 0.15)
	}
}

// TestPowerLaws start where the tangent is zero or infinite, in any units.
func TestPowerLaws(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	p := square(6, 24, msfem.AllSimplices)
	for _, gamma := range []float64{1.6, 4} {
		var values [2][]float64
		for i, unit := range []float64{1, 1e-12} {
			eq := nonlinear.Equation{Law: nonlinear.PowerLaw(func(at *nonlinear.Point) float64 { return unit * (3 + math.Sin(40*at.X[0])) }, gamma)}
			problem := nonlinear.Problem{Source: fem.Constant(unit), Conditions: walls}
			u := solve(t, p, eq, nonlinear.Options{Margin: msfem.Margin{Width: 0.25}}, problem)
			fine := must(must(nonlinear.NewPlain(must(p.Fine()).Mesh(), eq)).Solve(t.Context(), problem))
			values[i] = u.Values
			agree(t, fmt.Sprint("γ = ", gamma), flatten(p, must(u.Field(t.Context()))), flatten(p, must(p.NewField(fine.Values))), 0.15)
		}
		agree(t, "other units", values[1], values[0], 1e-8)
	}
}

func TestPeriodicConditions(t *testing.T) {
	// All elements are alike, so the coarse solution is linear.
	layers := func(at *nonlinear.Point) float64 { return []float64{1, 8}[int(at.X[0]*16)%2] }
	u := solve(t, square(4, 16, msfem.NoSimplices), nonlinear.Equation{Law: nonlinear.PowerLaw(layers, 4)},
		nonlinear.Options{},
		nonlinear.Problem{Conditions: []fem.Condition{fem.PeriodicJump("left", "right", 1), fem.Periodic("bottom", "top"), fem.Fixed([]int{4}, []float64{0.25})}})
	for v, got := range u.Values {
		near(t, "value", got, float64(v%5)/4, 1e-9)
	}
}

func TestKirchhoffTransformIsExactInOneDimension(t *testing.T) {
	const n, w = 7, 2 * math.Pi / 0.03
	resistance := func(x float64) float64 { return 2*x + 1.5*(1-math.Cos(w*x))/w }
	var law nonlinear.Diffusivity = func(at *nonlinear.Point, p float64) (float64, float64) {
		a := 1 / (2 + 1.5*math.Sin(w*at.X[0]))
		return a * (1 + p), a
	}
	for _, law := range []nonlinear.Law{law, asGeneral(law)} {
		u := solve(t, line(n, 200*n), nonlinear.Equation{Law: law}, nonlinear.Options{},
			nonlinear.Problem{Conditions: []fem.Condition{fem.Dirichlet(mesh.All, func(x []float64) float64 { return x[0] })}})
		for i, got := range u.Values {
			near(t, "vertex value", got, math.Sqrt(1+3*resistance(float64(i)/n)/resistance(1))-1, 1e-10)
		}
		x := 0.5 / n
		near(t, "inner value", must(must(u.Field(t.Context())).At([]float64{x})), u.Values[1]*resistance(x)/resistance(1./n), 1e-10)
	}
}

func TestSaturatingLawInOneDimension(t *testing.T) {
	// k = aξ/√(1 + ξ²) cannot exceed a, and c = 0.9 needs ξ = c/√(a² - c²).
	var law nonlinear.General = func(at *nonlinear.Point, _ float64, g fem.Vec) nonlinear.Flux {
		a, s := []float64{1, 10}[at.Cell%2], math.Hypot(1, g[0])
		return nonlinear.Flux{Value: fem.Vec{a * g[0] / s}, DGrad: fem.Tensor{{a / (s * s * s)}}}
	}
	u := solve(t, line(2, 8), nonlinear.Equation{Law: law}, nonlinear.Options{},
		nonlinear.Problem{Conditions: []fem.Condition{fem.Dirichlet("left", nil), fem.Neumann("right", fem.Constant(0.9))}})
	near(t, "right end", u.Values[2], 0.45/math.Sqrt(0.19)+0.45/math.Sqrt(99.19), 1e-9)
}

func TestWorkersDoNotMatter(t *testing.T) {
	for _, law := range []nonlinear.Law{soil, skew} {
		run := func(workers int) []float64 {
			opts := nonlinear.Options{Margin: msfem.Margin{Width: 0.5}, Workers: workers}
			return solve(t, square(5, 10, msfem.AllSimplices), nonlinear.Equation{Law: law}, opts, mixed).Values
		}
		if !slices.Equal(run(1), run(5)) {
			t.Errorf("%T: the result depends on the workers", law)
		}
	}
}

func TestLaggedIterationReachesTheFineSolution(t *testing.T) {
	// With one fine box in each element, it is a fixed point of the plain equations.
	p := square(6, 6, msfem.AllSimplices)
	problem := nonlinear.Problem{Source: fem.Constant(4), Conditions: walls}
	lag := nonlinear.Lagged{Method: msfem.Conforming{}, Source: problem.Source, Conditions: []msfem.Condition{msfem.Dirichlet(mesh.All, nil)}, Damping: 0.6}
	for _, eq := range []nonlinear.Equation{{Law: soil, Reaction: sink}, {Law: nonlinear.PowerLaw(rough, 3)}} {
		want := must(must(nonlinear.NewPlain(must(p.Fine()).Mesh(), eq)).Solve(t.Context(), problem))
		got, _, err := lag.Solve(t.Context(), p, eq)
		if err != nil {
			t.Fatal(err)
		}
		agree(t, "lagged", flatten(p, got), flatten(p, must(p.NewField(want.Values))), 1e-7)
	}
	p, lag.Method = square(8, 32, msfem.FineSimplices), msfem.Oversampled{Margin: 1}
	lag.Damping, lag.Tolerance = 1, 1e-4
	want := must(must(nonlinear.NewPlain(must(p.Fine()).Mesh(), nonlinear.Equation{Law: soil})).Solve(t.Context(), problem))
	got, _, err := lag.Solve(t.Context(), p, nonlinear.Equation{Law: soil})
	if err != nil {
		t.Fatal(err)
	}
	agree(t, "lagged and oversampled", flatten(p, got), flatten(p, must(p.NewField(want.Values))), 0.05)
}
