package main

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/harmonic"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

func init() {
	addCases("harmonic-model-reduction",
		`Ci, "Multiscale model reduction methods for deterministic and stochastic partial differential equations" (2014)`,
		func(t *table) {
			ciElliptic(t)
			ciHeat(t)
			ciConvection(t)
			ciWave(t)
			ciChannel(t)
		})
}

const (
	ciFine = 256
	ciSlow = 14 * math.Pi
	ciFast = 38 * math.Pi
)

var ciCoarse = []int{8, 16, 32}

// A ciProblem is an equation on the unit square that is zero on the boundary.
type ciProblem struct {
	a        fem.Func
	velocity []fem.Func
	// In time:
	source fem.TimeFunc
	start  fem.Func
	end    float64
	steps  int
	wave   bool
}

func (p ciProblem) medium(coarse int) *msfem.Medium {
	grid := msfem.Grid{Fine: []int{ciFine, ciFine}, Coarse: []int{coarse, coarse}}
	return must(msfem.FromFunc(must(msfem.NewPartition(grid)), p.a))
}

// ciErrors returns the relative L² and H¹ errors, with the mean of the sides where u jumps.
func ciErrors(t *table, m *msfem.Medium, u *msfem.Field, fine []float64) (l2, h1 float64) {
	p := m.Partition()
	_, e, err := m.Error(t.ctx, must(p.NewField(must(u.Continuous()))), must(p.NewField(fine)))
	check(err)
	return e.L2, e.H1
}

func ciElliptic(t *table) {
	p := ciProblem{a: func(at []float64) float64 {
		x, y := at[0], at[1]
		return 1/(2+1.6*math.Sin(6*math.Pi*(x-y))) + 1/(4+1.8*(math.Sin(22*math.Pi*x)+math.Sin(22*math.Pi*y))) +
			1/(10*(2+1.8*math.Sin(ciFast*(x-0.5)))*(2+1.8*math.Sin(ciFast*(y-0.5))))
	}}
	f := func(x []float64) float64 { return math.Sin(0.48*math.Pi*x[0]+0.17) * math.Cos(0.29*math.Pi*x[1]+0.11) }
	ground := msfem.Dirichlet(mesh.All, nil)
	fine := must(p.medium(1).SolveFine(t.ctx, f, ground))
	coordinates := must(harmonic.Solve(t.ctx, p.medium(8), harmonic.Options{}))
	for i, n := range ciCoarse {
		m, size := p.medium(n), fmt.Sprintf(", Nc=%d", n)
		model := must(coordinates.Model(t.ctx, m.Partition()))
		l2, h1 := ciErrors(t, m, must(must(must(model.NewSolver(t.ctx, ground)).Solve(f)).Field(t.ctx)), fine)
		t.below("Table 2.1, L², against 1.2 × printed"+size, l2, 1.2*[]float64{2.58e-2, 7.27e-3, 3.45e-3}[i], printed)
		t.relative("Table 2.1, L²"+size, l2, []float64{2.56e-2, 6.83e-3, 2.01e-3}[i], 0.05, recomputed)
		t.below("Table 2.2, H¹, against 1.2 × printed"+size, h1, 1.2*[]float64{1.67e-1, 8.26e-2, 4.00e-2}[i], printed)
		t.relative("Table 2.2, H¹"+size, h1, []float64{1.75e-1, 8.91e-2, 4.55e-2}[i], 0.05, recomputed)
		plain := must(must(msfem.NewSpace(t.ctx, m, msfem.Hats{}, msfem.Options{})).Solve(t.ctx, f, ground))
		l2, h1 = ciErrors(t, m, must(plain.Field(t.ctx)), fine)
		t.relative("Table 2.1, L², plain elements"+size, l2, []float64{1.16e-1, 6.60e-2, 3.58e-2}[i], 0.15, printed)
		t.relative("Table 2.2, H¹, plain elements"+size, h1, []float64{3.31e-1, 2.44e-1, 1.74e-1}[i], 0.15, printed)
		t.relative("Table 2.3, max |χ₁|"+size, model.Indicators().Chi[0], []float64{1.94e-2, 1.30e-2, 7.31e-3}[i], 0.05, printed)
		if i == 0 {
			t.note("the printed distances, about 2e-4, vanish when the effective matrix is integrated over the fine cells")
		}
		t.within("Table 2.4, distance from g of the solution for the data x"+size, must(model.Defect(t.ctx)), 0, 1e-10, closedForm)
	}
}

// stepper returns backward Euler, or for a wave Newmark's average acceleration.
func (p ciProblem) stepper(equation fem.Transient) ode.Stepper {
	if p.wave {
		return must(equation.Newmark(0.25, 0.5))
	}
	return must(equation.Theta(1))
}

// evolve returns the final function of a space under an operator.
func (p ciProblem) evolve(t *table, space *fem.Space, equation fem.Transient) []float64 {
	state := space.Interpolate(p.start)
	if p.wave {
		state = append(state, make([]float64, space.Len())...)
	}
	check(ode.Integrate(t.ctx, p.stepper(equation), state, 0, p.end, p.steps, nil))
	return state[:space.Len()]
}

var ciGround = fem.Dirichlet(mesh.All, nil)

// A ciReference is the fine problem in time.
type ciReference struct {
	ciProblem
	space    *fem.Space
	equation fem.Transient
	final    []float64
}

func (p ciProblem) reference(t *table) ciReference {
	m := p.medium(8)
	space := must(m.Partition().Fine())
	k := must(must(fem.PlanDiffusion(space, fem.Layout{})).Matrix(must(m.Cells(t.ctx))))
	if layout := (fem.Layout{Pointwise: true}); p.velocity != nil {
		k.AddScaled(1, must(must(fem.PlanConvection(space, layout)).Matrix(must(layout.Sample(space, p.velocity...)))))
	}
	r := ciReference{ciProblem: p, space: space, equation: fem.Transient{Field: space.With(ciGround), K: k}}
	if p.source != nil { // all sources here are steady
		load := must(fem.Load(space, func(v *fem.Scalar, at *fem.Point) float64 { return p.source(at.X, 0) * v.Value }))
		r.equation.Load = func(dst []float64, _ float64) error {
			floats.Add(dst, load)
			return nil
		}
	}
	r.final = p.evolve(t, space, r.equation)
	return r
}

// plain returns the errors of plain coarse elements, integrated over the fine cells.
func (r ciReference) plain(t *table, m *msfem.Medium) (l2, h1 float64) {
	coarse := must(fem.NewSpace(m.Partition().Coarse(), 1))
	hats := must(fem.Transfer(r.space, coarse))
	u0 := r.evolve(t, coarse, fem.Transient{Field: coarse.With(ciGround), K: must(linalg.Galerkin(nil, r.equation.K, hats)), Source: r.source})
	u := make([]float64, r.space.Len())
	hats.Apply(u, u0)
	return ciErrors(t, m, must(m.Partition().NewField(u)), r.final)
}

func (r ciReference) reduced(t *table, m *msfem.Medium, model *harmonic.Model) (l2, h1 float64) {
	u0 := r.evolve(t, model.Coarse(), model.Transient(r.source, ciGround))
	return ciErrors(t, m, must(model.Reconstruct(t.ctx, u0)), r.final)
}

// ciTables holds the printed errors of an example, whose H¹ table follows that of L².
type ciTables struct {
	name             string
	number           int
	l2, h1           []float64
	plainL2, plainH1 []float64
}

func (p ciProblem) compare(t *table, want ciTables) {
	r := p.reference(t)
	coordinates := must(harmonic.Solve(t.ctx, p.medium(8), harmonic.Options{Velocity: p.velocity}))
	for i, n := range ciCoarse {
		m := p.medium(n)
		first, second := fmt.Sprintf("Table 3.%d, %s, L², Nc=%d", want.number, want.name, n), fmt.Sprintf("Table 3.%d, %s, H¹, Nc=%d", want.number+1, want.name, n)
		l2, h1 := r.reduced(t, m, must(coordinates.Model(t.ctx, m.Partition())))
		t.below(first+", against 1.3 × printed", l2, 1.3*want.l2[i], printed)
		t.below(second+", against 1.3 × printed", h1, 1.3*want.h1[i], printed)
		if want.plainL2 != nil {
			l2, _ = r.plain(t, m)
			t.relative(first+", plain elements", l2, want.plainL2[i], 0.3, printed)
		}
		if want.plainH1 != nil {
			_, h1 = r.plain(t, m)
			t.relative(second+", plain elements", h1, want.plainH1[i], 0.3, printed)
		}
	}
}

func ciOne([]float64, float64) float64 { return 1 }

func ciHeat(t *table) {
	a := func(x []float64) float64 {
		return (2+math.Sin(ciSlow*x[0]))/(2+math.Cos(ciSlow*x[1])) + (2+math.Cos(ciFast*x[0]))/(2+math.Sin(ciFast*x[1]))
	}
	ciProblem{a: a, source: ciOne, end: 0.1, steps: 50}.compare(t, ciTables{
		name: "heat", number: 1, l2: []float64{2.74e-2, 7.94e-3, 2.63e-3}, h1: []float64{1.49e-1, 7.23e-2, 3.52e-2},
		plainL2: []float64{9.79e-2, 5.83e-2, 3.37e-2},
	})
}

// ciCurl returns (∂ψ/∂y, -∂ψ/∂x) for the stream function of Example 3.2.
func ciCurl(x []float64) (u, v float64) {
	sinX, cosX := math.Sincos(ciSlow * x[0])
	sinY, cosY := math.Sincos(ciSlow * x[1])
	psi := ciSlow / ((2 + sinX) * (2 + cosY))
	u, v = psi*sinY/(2+cosY), psi*cosX/(2+sinX)
	sinX, cosX = math.Sincos(ciFast * x[0])
	sinY, cosY = math.Sincos(ciFast * x[1])
	psi = ciFast / ((2 + cosX) * (2 + sinY))
	return u - psi*cosY/(2+sinY), v - psi*sinX/(2+cosX)
}

func ciConvection(t *table) {
	speed := 0.0
	for i := range ciFine * ciFine {
		speed = max(speed, math.Hypot(ciCurl([]float64{float64(i%ciFine) / ciFine, float64(i/ciFine) / ciFine})))
	}
	ciProblem{
		a: fem.Constant(0.05), end: 0.1, steps: 50,
		start: func(x []float64) float64 { return x[0] * x[1] * (1 - x[0]) * (1 - x[1]) },
		velocity: []fem.Func{
			func(x []float64) float64 { u, _ := ciCurl(x); return 10 * u / speed },
			func(x []float64) float64 { _, v := ciCurl(x); return 10 * v / speed },
		},
	}.compare(t, ciTables{
		name: "convection", number: 3, l2: []float64{3.14e-2, 8.51e-3, 2.58e-3}, h1: []float64{1.52e-1, 7.04e-2, 3.57e-2},
		plainH1: []float64{4.53e-1, 3.97e-1, 3.12e-1},
	})
}

func ciWave(t *table) {
	a := func(x []float64) float64 {
		return 5 + math.Sin(ciSlow*x[0]) + math.Cos(ciSlow*x[1]) + math.Cos(ciFast*x[0]) + math.Sin(ciFast*x[1])
	}
	t.note("the tables fit T = 0.5, although their text also says T = 1")
	ciProblem{a: a, source: ciOne, end: 0.5, steps: 200, wave: true}.compare(t, ciTables{
		name: "wave", number: 5, l2: []float64{7.17e-2, 2.93e-2, 7.91e-3}, h1: []float64{1.98e-1, 1.21e-1, 5.47e-2},
	})
}

func ciChannel(t *table) {
	p := ciProblem{source: ciOne, end: 0.1, steps: 50, a: func(x []float64) float64 {
		if x[0] >= 0.2 && x[0] <= 0.9 && x[1] >= 0.3 && x[1] <= 0.31 {
			return 0.01
		}
		return 3 + math.Cos(ciSlow*(x[0]-0.8)) + math.Sin(ciFast*(x[1]-0.3))
	}}
	m, f, ground := p.medium(16), fem.Constant(1), msfem.Dirichlet(mesh.All, nil)
	model := must(harmonic.NewModel(t.ctx, m, harmonic.Options{}))
	correction := must(model.NewCorrection(t.ctx))
	fine, u := must(m.SolveFine(t.ctx, f, ground)), must(must(model.NewSolver(t.ctx, ground)).Solve(f))
	state := must(correction.Solve(u.Vertices(), must(correction.Load(f))))
	plain := must(must(msfem.NewSpace(t.ctx, m, msfem.Hats{}, msfem.Options{})).Solve(t.ctx, f, ground))

	names := []string{"corrected", "uncorrected", "plain elements"}
	var l2, h1 [3]float64
	for i, field := range []*msfem.Field{must(correction.Reconstruct(t.ctx, state)), must(u.Field(t.ctx)), must(plain.Field(t.ctx))} {
		l2[i], h1[i] = ciErrors(t, m, field, fine)
		t.relative("Table 4.1, L², "+names[i], l2[i], []float64{9.37e-3, 2.28e-2, 1.73e-1}[i], 0.15, printed)
	}
	t.note("the printed H¹ errors, 0.0798, 0.145 and 0.795, are smaller than ours and than the recomputed ones, in the same order")
	t.below("Table 4.1, H¹, corrected over uncorrected", h1[0]/h1[1], 1, printed)
	t.below("Table 4.1, H¹, uncorrected over plain elements", h1[1]/h1[2], 1, printed)
	for i, want := range []float64{1.21e-1, 1.82e-1, 8.38e-1} {
		t.relative("Table 4.1, H¹, "+names[i], h1[i], want, 0.15, recomputed)
	}

	r := p.reference(t)
	clear(state)
	stepper := must(correction.Stepper(p.stepper(model.Transient(p.source, ciGround)), p.source))
	check(ode.Integrate(t.ctx, stepper, state, 0, p.end, p.steps, nil))
	l2[0], _ = ciErrors(t, m, must(correction.Reconstruct(t.ctx, state)), r.final)
	l2[1], _ = r.reduced(t, m, model)
	l2[2], _ = r.plain(t, m)
	t.note("an independent implementation does not reproduce Table 4.4, so heat in the channel of Example 4.1 stands for it")
	for i, want := range []float64{9.8e-3, 2.43e-2, 1.69e-1} {
		t.relative("Example 4.1 with heat, L², "+names[i], l2[i], want, 0.15, recomputed)
	}
}
