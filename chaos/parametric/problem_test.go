package parametric_test

import (
	"context"
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/parametric"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func near(t *testing.T, name string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.14g, want %.14g ± %g", name, got, want, tolerance)
	}
}

func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
}

func size(m int) float64 { return math.Pow(float64(m+2), -3) }

var cosines = parametric.Equation{
	Mean: fem.Constant(1),
	Term: func(m int, x []float64) float64 { return size(m) * math.Cos(math.Pi*float64(m+1)*x[0]) },
}

func line(cells, degree int) *fem.Space {
	return must(fem.NewSpace(must(mesh.Grid(mesh.Interval, mesh.Divide(-1, 1, cells))), degree))
}

func TestPairAtTheOrigin(t *testing.T) {
	skipIfShort(t)
	const h = 1.0 / 32
	pair := must(must(parametric.NewProblem(t.Context(), cosines, line(64, 1), 0)).Solve(t.Context(), nil))
	c := math.Cos(math.Pi * h / 2)
	near(t, "λ with linear elements", pair.Value, 6/(h*h)*(1-c)/(2+c), 1e-12)

	space := line(8, 8)
	pair = must(must(parametric.NewProblem(t.Context(), cosines, space, 4)).Solve(t.Context(), nil))
	near(t, "the gap", pair.Gap, 3, 1e-9)
	near(t, "the error of u", must(space.L2Error(pair.Vector, func(x []float64) float64 { return math.Cos(math.Pi * x[0] / 2) })), 0, 1e-9)
	near(t, "the error of ∇λ", floats.Distance(pair.Gradient, []float64{-math.Pi * math.Pi / 64, 0, 0, 0}, 2), 0, 1e-11)
}

// With a = (2+x)², λ = ¼ + (π/ln 3)².
func TestVariableCoefficient(t *testing.T) {
	skipIfShort(t)
	e := parametric.Equation{
		Mean: func(x []float64) float64 { return 4 + 4*x[0] + 1.25*x[0]*x[0] },
		Term: func(_ int, x []float64) float64 { return x[0] * x[0] / 2 },
	}
	pair := must(must(parametric.NewProblem(t.Context(), e, line(8, 6), 1)).Solve(t.Context(), []float64{-0.5}))
	near(t, "λ", pair.Value, 0.25+math.Pow(math.Pi/math.Log(3), 2), 1e-9)
}

// With u(−1) = 0 and a·u′ + αu = 0 at 1, u = sin k(x+1) has a·k·cot 2k = −α.
func TestRobinAndDensity(t *testing.T) {
	const a, k, density = 1.3, 1.1, 2
	e := parametric.Equation{
		Mean: fem.Constant(1), Term: func(int, []float64) float64 { return 0.5 }, Density: fem.Constant(density),
		Conditions: []fem.Condition{fem.Dirichlet("left", nil), fem.Robin("right", fem.Constant(-a*k/math.Tan(2*k)), nil)},
	}
	space := line(4, 6)
	pair := must(must(parametric.NewProblem(t.Context(), e, space, 1)).Solve(t.Context(), []float64{0.6}))
	near(t, "λ", pair.Value, a*k*k/density, 1e-10)
	near(t, "‖u‖", must(space.L2Error(pair.Vector)), 1/math.Sqrt(density), 1e-10)
}

// With a = 1 on the left and r² on the right, λ = k² solves cot k + r·cot(k/r) = 0. At this
// contrast the mode is far from that at y = 0.
func TestHighContrast(t *testing.T) {
	skipIfShort(t)
	const r = 0.01
	e := parametric.Equation{Mean: fem.Constant(1), Term: func(_ int, x []float64) float64 { return (1 - r*r) * (1 + math.Copysign(1, x[0])) / 2 }}
	k := math.Pi * r
	for range 10 {
		k = r * (math.Pi - math.Atan(r*math.Tan(k)))
	}
	pair := must(must(parametric.NewProblem(t.Context(), e, line(8, 8), 1)).Solve(t.Context(), []float64{-1}))
	near(t, "λ/k²", pair.Value/(k*k), 1, 1e-9)
}

func TestFreeEndsAndOneUnknown(t *testing.T) {
	e := cosines
	e.Conditions = []fem.Condition{fem.Neumann(mesh.All, nil)}
	pair := must(must(parametric.NewProblem(t.Context(), e, line(40, 1), 1)).Solve(t.Context(), []float64{1}))
	near(t, "λ with free ends", pair.Value, 0, 1e-10)
	near(t, "u with free ends", pair.Vector[3], math.Sqrt(0.5), 1e-8)
	pair = must(must(parametric.NewProblem(t.Context(), cosines, line(2, 1), 0)).Solve(t.Context(), nil))
	near(t, "λ of one hat", pair.Value, 3, 1e-13)
}

// The eigenvalue of a cantilever is proportional to its modulus, and its mode is fixed.
func TestElasticBody(t *testing.T) {
	skipIfShort(t)
	e := parametric.Equation{
		Mean: fem.Constant(2), Term: func(int, []float64) float64 { return 1 },
		Conditions: []fem.Condition{fem.Dirichlet("left", nil)},
		Stiffness: func(s *fem.Space, modulus fem.Func, over fem.Over) (*linalg.CSR, error) {
			return fem.Matrix(s, s, func(u, v *fem.Vector, p *fem.Point) float64 {
				return modulus(p.X) * (2*u.Strain().Dot(v.Strain()) + u.Div()*v.Div())
			}, over)
		},
	}
	var levels []parametric.Level
	for l := range 2 {
		levels = append(levels, parametric.Level{Space: must(fem.NewVectorSpace(must(mesh.Rectangle(4<<l, 1<<l, 4, 1)), 1)), Set: must(chaos.TotalDegree(1, 2-l))})
	}
	s := must(parametric.Composite(t.Context(), e, levels, parametric.Options{}))
	mean := s.Value().Mean()[0]
	near(t, "Var λ/(E λ)²", s.Value().Variance()[0]/(mean*mean), 1./12, 1e-10)
	near(t, "Var u", floats.Max(s.Vector().Variance()), 0, 1e-16)
	near(t, "‖u‖", must(levels[1].Space.L2Error(s.Vector().Mean())), 1, 1e-9)
}

func TestCoefficientMustStayPositive(t *testing.T) {
	e := parametric.Equation{Mean: fem.Constant(1), Term: func(_ int, x []float64) float64 { return 0.4 * x[0] }}
	must(parametric.NewProblem(t.Context(), e, line(8, 1), 2))
	_, err := parametric.NewProblem(t.Context(), e, line(8, 1), 3)
	if bad, ok := errors.AsType[*parametric.PositivityError](err); !ok || !(math.Abs(bad.Least+0.2) < 0.01 && math.Abs(bad.X[0]) > 0.99) {
		t.Errorf("three terms give %v", err)
	}
}

// Two strings, tied at x = 0, have equal eigenvalues where 1 + y/2 = right.
func TestClosingGap(t *testing.T) {
	for _, c := range []struct {
		right   float64
		crossed bool
	}{{1, false}, {1.2, true}} {
		e := parametric.Equation{
			Mean:       func(x []float64) float64 { return 1 + (c.right-1)*(1+math.Copysign(1, x[0]))/2 },
			Term:       func(_ int, x []float64) float64 { return (1 - math.Copysign(1, x[0])) / 4 },
			Conditions: []fem.Condition{fem.Fixed([]int{0, 32, 64}, nil)},
		}
		_, err := parametric.Collocate(t.Context(), e, line(64, 1), must(chaos.TotalDegree(1, 2)), parametric.Options{})
		if gap, ok := errors.AsType[*parametric.GapError](err); !ok || gap.Crossed != c.crossed {
			t.Errorf("a = %v on the right gives %v", c.right, err)
		}
	}
}

func TestProblemRefuses(t *testing.T) {
	for name, spoil := range map[string]func(*parametric.Equation){
		"no mean":          func(e *parametric.Equation) { e.Mean = nil },
		"no terms":         func(e *parametric.Equation) { e.Term = nil },
		"NaN":              func(e *parametric.Equation) { e.Term = func(int, []float64) float64 { return math.NaN() } },
		"negative mean":    func(e *parametric.Equation) { e.Mean = fem.Constant(-1) },
		"no density":       func(e *parametric.Equation) { e.Density = fem.Constant(0) },
		"boundary values":  func(e *parametric.Equation) { e.Conditions = []fem.Condition{fem.Dirichlet("left", fem.Constant(1))} },
		"boundary flux":    func(e *parametric.Equation) { e.Conditions = []fem.Condition{fem.Neumann("left", fem.Constant(1))} },
		"negative degree":  func(e *parametric.Equation) { e.Degree = -1 },
		"an undefined gap": func(e *parametric.Equation) { e.MinGap = math.NaN() },
	} {
		e := cosines
		spoil(&e)
		if _, err := parametric.NewProblem(t.Context(), e, line(4, 1), 1); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
	for _, terms := range []int{-1, math.MaxInt} {
		if _, err := parametric.NewProblem(t.Context(), cosines, line(4, 1), terms); err == nil {
			t.Errorf("%d terms: no error", terms)
		}
	}
	if _, err := parametric.NewProblem(t.Context(), cosines, line(1, 1), 1); err == nil {
		t.Error("no unknowns: no error")
	}
	p := must(parametric.NewProblem(t.Context(), cosines, line(4, 1), 1))
	for _, y := range []float64{1.5, math.NaN()} {
		if _, err := p.Solve(t.Context(), []float64{y}); err == nil {
			t.Errorf("y = %v: no error", y)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := p.Solve(ctx, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled solve gives %v", err)
	}
}

func BenchmarkSolve(b *testing.B) {
	for name, space := range map[string]*fem.Space{"line64": line(64, 1), "square64": must(fem.NewSpace(must(mesh.Rectangle(64, 64, 1, 0.8)), 1))} {
		p := must(parametric.NewProblem(b.Context(), cosines, space, 3))
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				must(p.Solve(b.Context(), []float64{0.7, -0.5, 0.9}))
			}
		})
	}
}
