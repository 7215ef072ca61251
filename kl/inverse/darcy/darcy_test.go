package darcy_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/kl/inverse"
	"github.com/chaoscale/chaoscale/kl/inverse/darcy"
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
		t.Errorf("%s = %.12g, want %.12g ± %.2g", name, got, want, tolerance)
	}
}

func square(cells, degree int) *fem.Space {
	return must(fem.NewSpace(must(mesh.Rectangle(cells, cells, 1, 1)), degree))
}

func rough(m *darcy.Model) []float64 {
	_, n := m.Dims()
	u := make([]float64, n)
	for i := range u {
		u[i] = math.Sin(float64(i*i + 1))
	}
	return u
}

// With k = 2 and no flow through two sides, p = x(1−x)/4.
func TestFunctionals(t *testing.T) {
	flow := darcy.Flow{Space: square(3, 2), Source: fem.Constant(1), Conditions: []fem.Condition{fem.Dirichlet("left", nil), fem.Dirichlet("right", nil)}}
	m := must(darcy.New(flow, darcy.Point(0.2, 0.7), darcy.Gradient(fem.Vec{2, 5}, 1./3, 0.1), darcy.Average(nil, fem.Over{}),
		darcy.Average(func(x []float64) float64 { return x[0] * x[0] }, fem.Over{Boundary: "top"})))
	got := make([]float64, 4)
	must(0, m.Predict(t.Context(), got, slices.Repeat([]float64{math.Ln2}, 9)))
	near(t, "the error", floats.Distance(got, []float64{0.04, 1. / 6, 1. / 24, 3. / 80}, 2), 0, 1e-14)
}

func TestDerivatives(t *testing.T) {
	slope := func(x []float64) float64 { return x[0] - 0.3 }
	lines := mesh.Divide(0, 1, 3)
	for name, flow := range map[string]darcy.Flow{
		"line":   {Space: must(fem.NewSpace(must(mesh.Line(7, 1)), 3)), Source: slope, Layout: fem.Layout{Pointwise: true}},
		"tensor": {Space: square(4, 1), Layout: fem.Layout{Anisotropy: fem.Symmetric}, Base: slices.Repeat([]float64{2, -1, 3}, 16), Conditions: []fem.Condition{fem.Dirichlet("top", slope), fem.Robin("left", fem.Constant(1), nil)}},
		"solid":  {Space: must(fem.NewSpace(must(mesh.Grid(mesh.Tetrahedron, lines, lines, lines)), 1)), Source: slope},
	} {
		x := []float64{0.4, 0.55, 0.3}[:flow.Space.Mesh().Dim()]
		m := must(darcy.New(flow, darcy.Point(x...), darcy.Gradient(fem.Vec{1, 2, 3}, x...), darcy.Average(nil, fem.Over{})))
		mass := must(fem.Matrix(flow.Space, flow.Space, func(u, v *fem.Scalar, _ *fem.Point) float64 { return u.Value * v.Value }))
		data, u := must(inverse.NewData([]float64{0, 0, 0}, 1)), rough(m)
		penalized := must(m.FitPenalized(data, 6, mass))
		if err := errors.Join(inverse.CheckModel(t.Context(), m, u), inverse.CheckGradient(t.Context(), penalized, u)); err != nil {
			t.Errorf("%s: %v", name, err)
		}
		norm := must(flow.Space.L2Error(must(m.Pressure(t.Context(), u))))
		near(t, name+": the penalty", must(penalized.Value(t.Context(), u))-must(must(inverse.Fit(m, data)).Value(t.Context(), u)), 3*norm*norm, 1e-13)
	}
}

// K = a(x)/(1 + 0.8 cos 2πy) has K₀ = a and χ = 0.8 sin(2πy)/2π. For a = 1 + x and
// p(0) = 0, p(1) = 1, the homogenised pressure is log₂(1 + x).
func TestTwoScale(t *testing.T) {
	medium := darcy.TwoScale{K: func(x, y []float64) float64 { return (1 + x[0]) / (1 + 0.8*math.Cos(2*math.Pi*y[0])) }, Cells: 128}
	space, layout := must(fem.NewSpace(must(mesh.Line(2, 1)), 1)), fem.Layout{Anisotropy: fem.Symmetric}
	near(t, "the error of K₀", floats.Distance(must(medium.Base(t.Context(), space, layout)), []float64{1.25, 1.75}, 2), 0, 1e-12)

	const epsilon, x = 1.0 / 32, 0.5 + 1.0/128
	flow := darcy.Flow{Space: must(fem.NewSpace(must(mesh.Line(256, 1)), 3)), Layout: fem.Layout{Pointwise: true}, Conditions: []fem.Condition{fem.Dirichlet(mesh.All, func(x []float64) float64 { return x[0] })}}
	flow.Base = must(flow.Layout.Sample(flow.Space, func(x []float64) float64 { return medium.K(x, []float64{x[0] / epsilon}) }))
	fine := []float64{0}
	must(0, must(darcy.New(flow, darcy.Point(x))).Predict(t.Context(), fine, make([]float64, len(flow.Base))))
	p0 := fem.Scalar{Value: math.Log2(1 + x), Grad: fem.Vec{1 / (math.Ln2 * (1 + x))}}
	near(t, "the corrected pressure", must(medium.Correct(t.Context(), p0, []float64{x}, epsilon)), fine[0], math.Abs(fine[0]-p0.Value)/100)
}

func TestRefusals(t *testing.T) {
	failure := func(_ *darcy.Model, err error) error { return err }
	flow, well := darcy.Flow{Space: square(2, 1), Source: fem.Constant(1)}, darcy.Point(0.5, 0.5)
	for name, err := range map[string]error{
		"no space":       failure(darcy.New(darcy.Flow{}, well)),
		"no observation": failure(darcy.New(flow)),
		"outside":        failure(darcy.New(flow, darcy.Point(2, 0))),
		"one coordinate": failure(darcy.New(flow, darcy.Point(0.5))),
		"NaN":            failure(darcy.New(flow, darcy.Gradient(fem.Vec{math.NaN()}, 0.5, 0.5))),
		"no weight":      failure(darcy.New(flow, darcy.Average(fem.Constant(0), fem.Over{}))),
		"short base":     failure(darcy.New(darcy.Flow{Space: flow.Space, Base: []float64{1}}, well)),
		"negative base":  failure(darcy.New(darcy.Flow{Space: flow.Space, Base: []float64{1, 1, -1, 1}}, well)),
	} {
		if err == nil {
			t.Errorf("%s: no error", name)
		}
	}
	if _, err := must(darcy.New(flow, well)).Pressure(t.Context(), []float64{0, 1000, 0, 0}); !errors.Is(err, inverse.ErrUndefined) {
		t.Errorf("an overflow gives %v", err)
	}
}

func BenchmarkModel(b *testing.B) {
	for _, cells := range []int{32, 128} {
		m := must(darcy.New(darcy.Flow{Space: square(cells, 1), Source: fem.Constant(1)}, darcy.Point(0.3, 0.4)))
		u, g, gradient := rough(m), []float64{0}, rough(m)
		b.Run(fmt.Sprint("predict/", cells), func(b *testing.B) {
			for b.Loop() {
				must(0, m.Predict(b.Context(), g, u))
			}
		})
		b.Run(fmt.Sprint("adjoint/", cells), func(b *testing.B) {
			for b.Loop() {
				must(0, m.Adjoint(b.Context(), gradient, u, func(w, _ []float64) { w[0] = 1 }))
			}
		})
	}
}

// Four wells see a lower pressure on the left, so the permeability is higher there.
func Example() {
	ctx := context.Background()
	space := must(fem.NewSpace(must(mesh.Rectangle(16, 16, 1, 1)), 1))
	model := must(darcy.New(darcy.Flow{Space: space, Source: fem.Constant(1)},
		darcy.Point(0.25, 0.25), darcy.Point(0.25, 0.75), darcy.Point(0.75, 0.25), darcy.Point(0.75, 0.75)))
	data := must(inverse.NewData([]float64{0.035, 0.035, 0.055, 0.055}, 0.001))
	prior := must(inverse.Laplacian{Lower: []float64{0, 0}, Upper: []float64{1, 1}, Alpha: 2, Shift: 9, Variance: 50, Modes: 20}.Prior(model.Sites()))
	problem := inverse.Problem{Prior: prior, Potential: must(inverse.Fit(model, data))}
	best := must(problem.MAP(ctx, inverse.MinimizeOptions{}))
	u := mat.NewDense(16, 16, best.Parameters)
	fmt.Printf("log k is %.2f on the left and %.2f on the right\n", u.At(8, 0), u.At(8, 15))
	// Output: log k is 0.50 on the left and -0.44 on the right
}
