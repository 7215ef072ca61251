package harmonic_test

import (
	"math"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/harmonic"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

func TestOrdersOfConvergence(t *testing.T) {
	if testing.Short() {
		t.Skip("solves on 64² cells")
	}
	f := func(x []float64) float64 { return math.Sin(1.5*x[0]+0.2) * math.Cos(x[1]) }
	data := msfem.Dirichlet(mesh.All, func(x []float64) float64 { return 0.1 * x[0] * x[1] })
	var model, method [2]msfem.Norms
	for i, coarse := range []int{4, 16} {
		m := must(msfem.FromFunc(square(64, coarse), wavy))
		fine := must(m.SolveFine(ctx, f, data))
		model[i] = relativeErrors(m, must(solve(newModel(m), f, data).Field(ctx)), fine)
		u := must(must(msfem.NewSpace(ctx, m, harmonic.Method{}, msfem.Options{})).Solve(ctx, f, data))
		method[i] = relativeErrors(m, must(u.Field(ctx)), fine)
	}
	for name, e := range map[string][2]msfem.Norms{"model": model, "method": method} {
		if l2, h1 := math.Log2(e[0].L2/e[1].L2)/2, math.Log2(e[0].H1/e[1].H1)/2; !(l2 > 1.7 && h1 > 0.85) {
			t.Errorf("%s: the orders are %.2f and %.2f, want 2 and 1", name, l2, h1)
		}
	}
}

// The coarse meshes resolve this coefficient, so that χ falls with their size.
func TestOrdersInThreeDimensions(t *testing.T) {
	if testing.Short() {
		t.Skip("solves on 24³ cells")
	}
	var c *harmonic.Coordinates
	var fine []float64
	var errors [2]msfem.Norms
	for i, n := range []int{4, 8} {
		p := must(msfem.NewPartition(msfem.Grid{Fine: []int{24, 24, 24}, Coarse: []int{n, n, n}}))
		m := must(msfem.FromFunc(p, func(x []float64) float64 {
			return math.Exp(math.Sin(5*x[0]+2*x[1]) + math.Sin(4*x[2])*math.Cos(3*x[1]))
		}))
		if i == 0 {
			c, fine = must(harmonic.Solve(ctx, m, harmonic.Options{})), must(m.SolveFine(ctx, one, ground))
		}
		errors[i] = relativeErrors(m, must(solve(must(c.Model(ctx, p)), one, ground).Field(ctx)), fine)
	}
	if l2, h1 := math.Log2(errors[0].L2/errors[1].L2), math.Log2(errors[0].H1/errors[1].H1); !(l2 > 1.7 && h1 > 0.85) {
		t.Errorf("the orders are %.2f and %.2f, want 2 and 1", l2, h1)
	}
}

func TestNeumannConditionsAndOutflow(t *testing.T) {
	if testing.Short() {
		t.Skip("solves on 48² cells")
	}
	m := must(msfem.FromFunc(square(48, 12), wavy))
	model := newModel(m)
	for _, left := range []msfem.Condition{msfem.Dirichlet("left", nil), msfem.Neumann("left", fem.Constant(-3))} {
		conditions := []msfem.Condition{left, msfem.Neumann("right", fem.Constant(2))}
		u := solve(model, one, conditions...)
		near(t, "the outflow", []float64{must(u.Outflow("left"))}, []float64{3}, 1e-11)
		fine := must(m.SolveFine(ctx, one, conditions...))
		plain := must(must(msfem.NewSpace(ctx, m, msfem.Hats{}, msfem.Options{})).Solve(ctx, one, conditions...))
		below(t, "the error", relativeErrors(m, must(u.Field(ctx)), fine).L2, relativeErrors(m, must(plain.Field(ctx)), fine).L2/2)
	}
}

// The corrected error is orthogonal in energy to F - x, and so no larger than before.
func TestCorrectionIsAProjection(t *testing.T) {
	f := func(x []float64) float64 { return 1 + math.Sin(20*x[0]) }
	data := msfem.Dirichlet(mesh.All, func(x []float64) float64 { return x[0] / 10 })
	for name, p := range partitions() {
		m := rough(p, fem.Symmetric, 6)
		model := newModel(m)
		c, u, fine := must(model.NewCorrection(ctx)), solve(model, f, data), must(m.SolveFine(ctx, f, data))
		state := must(c.Solve(u.Vertices(), must(c.FineLoad(ctx, f))))
		energy := func() float64 { return relativeErrors(m, must(c.Reconstruct(ctx, state)), fine).Energy }
		best := energy()
		below(t, name+": the corrected error", best, relativeErrors(m, must(p.NewField(must(must(u.Field(ctx)).Continuous()))), fine).Energy)
		if c.Len() != p.Coarse().Dim() {
			t.Fatalf("%s: the correction has %d functions", name, c.Len())
		}
		for i := len(u.Vertices()); i < len(state); i++ {
			state[i] += 0.01
			more := energy()
			state[i] -= 0.02
			near(t, name+": the errors on both sides", []float64{energy()}, []float64{more}, 1e-10)
			state[i] += 0.01
		}
	}
}

func TestCorrectionInTimeTendsToTheSteadyOne(t *testing.T) {
	source := func([]float64, float64) float64 { return 1 }
	for _, velocity := range [][]fem.Func{nil, {one, fem.Constant(-2)}} {
		model := must(harmonic.NewModel(ctx, must(msfem.FromFunc(square(16, 4), barrier)), harmonic.Options{Velocity: velocity}))
		c := must(model.NewCorrection(ctx))
		steady := must(c.Solve(solve(model, one, ground).Vertices(), must(c.Load(one))))
		state := make([]float64, len(steady))
		stepper := must(c.Stepper(must(model.Transient(source, ground.FEM()).Theta(1)), source))
		for _, end := range []float64{5, 1e13} {
			clear(state)
			if err := ode.Integrate(ctx, stepper, state, 0, end, 25, nil); err != nil {
				t.Fatal(err)
			}
			near(t, "the final state", state, steady, 1e-12)
		}
	}
}

type stepperFunc func(u []float64, t, dt float64) error

func (f stepperFunc) Step(u []float64, t, dt float64) error { return f(u, t, dt) }

// On a line c' + βc = p + qt has a closed form, whose numbers come from norms of fields.
func TestCorrectionInTimeIsExactForLinearData(t *testing.T) {
	p := partitions()["intervals"]
	m := rough(p, fem.Isotropic, 7)
	c := must(newModel(m).NewCorrection(ctx))
	norms := func(state ...float64) msfem.Norms { return must(m.Norms(ctx, must(c.Reconstruct(ctx, state)))) }
	w, plus, minus := norms(0, 0, 0, 0, 0, 1), norms(0, 1, 0, 0, 0, 1), norms(0, 1, 0, 0, 0, -1)
	beta, mass, stiffness := w.Energy*w.Energy, (plus.L2*plus.L2-minus.L2*minus.L2)/4, (plus.Energy*plus.Energy-minus.Energy*minus.Energy)/4
	integral := must(must(c.Reconstruct(ctx, []float64{0, 0, 0, 0, 0, 1})).Integral())

	// u₀ is t times the hat of vertex 1, and f = 2 + 300t.
	grow := stepperFunc(func(u []float64, _, dt float64) error { u[1] += dt; return nil })
	stepper, state, end := must(c.Stepper(grow, func(_ []float64, t float64) float64 { return 2 + 300*t })), make([]float64, 6), 2/beta
	for _, span := range [][2]float64{{0, end / 4}, {end / 4, end}} {
		if err := ode.Integrate(ctx, stepper, state, span[0], span[1], 2, nil); err != nil {
			t.Fatal(err)
		}
	}
	constant, slope := 2*integral-mass, 300*integral-stiffness
	want := (constant/beta-slope/(beta*beta))*(1-math.Exp(-beta*end)) + slope*end/beta
	near(t, "the norm of W, and c", []float64{w.L2, state[5] / want}, []float64{1, 1}, 1e-10)
}

// With a = 1 + x, u = eᵗ·F solves the heat and the wave equation for the source u.
func TestDataThatVaryInTime(t *testing.T) {
	exact := func(x []float64, t float64) float64 { return math.Exp(t) * math.Log2(1+x[0]) }
	var errors [2][2]float64
	for i, n := range []int{4, 8} {
		p := must(msfem.NewPartition(msfem.Grid{Fine: []int{256}, Coarse: []int{n}}))
		m := must(msfem.FromFunc(p, func(x []float64) float64 { return 1 + x[0] }))
		model := newModel(m)
		equation := model.Transient(exact, fem.Dirichlet(mesh.All, nil).InTime(exact))
		for kind, stepper := range []ode.Stepper{must(equation.Theta(0.5)), must(equation.Newmark(0.25, 0.5))} {
			var state []float64
			for range kind + 1 {
				state = append(state, model.Coarse().Interpolate(func(x []float64) float64 { return exact(x, 0) })...)
			}
			if err := ode.Integrate(ctx, stepper, state, 0, 0.5, 8*n, nil); err != nil {
				t.Fatal(err)
			}
			final := must(p.Fine()).Interpolate(func(x []float64) float64 { return exact(x, 0.5) })
			errors[kind][i] = relativeErrors(m, must(model.Reconstruct(ctx, state[:n+1])), final).L2
		}
	}
	for _, e := range errors {
		below(t, "the error", e[1], min(e[0]/3.5, 2e-4))
	}
}
