package main

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/homogenize"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

func init() {
	addCases("fractional-cem-stokes-parareal-nlmc", "Hu, Model Reduction Techniques and Parareal Algorithm for Multiscale Problems (2021)", fractionalCases)
}

func fractionalCases(t *table) {
	for _, c := range [][2]float64{{0.9, 0.37781862}, {0.5, 0.42829572}} {
		y := []float64{1}
		check(ode.Integrate(t.ctx, must(ode.NewL1(ode.System{K: linalg.DiagonalMatrix([]float64{1})}, c[0])), y, 0, 1, 100, nil))
		t.within(fmt.Sprintf("L1 scheme, ∂ᵅy = -y, α=%g: y(1)", c[0]), y[0], c[1], 1e-8, recomputed)
	}
	fractionalSmooth(t)

	inclusion := func(y []float64) float64 {
		if max(math.Abs(y[0]-0.5), math.Abs(y[1]-0.5)) < 0.3 {
			return 20
		}
		return 10
	}
	r := fractionalRun(t, inclusion, fractionalBubble, 8, 160)
	t.relative("Square inclusion: κ*", r.effective, 12.744, 1e-3, recomputed)
	t.note("Tables 2.5 and 2.6 imply a solution 5000 times too small, so they are not used.")
	t.relative("Square inclusion, ε=1/8, h=1/160: L² error", r.l2, 7.8e-4, 0.2, recomputed)
	t.relative("Square inclusion, ε=1/8, h=1/160: H¹ error", r.h1, 1.13e-2, 0.2, recomputed)

	step := func(x []float64) float64 {
		if min(x[0], x[1]) > 0.5 && max(x[0], x[1]) < 1 {
			return 1
		}
		return 0
	}
	periods, cells := []int{8, 16}, 128
	if t.full {
		periods, cells = []int{8, 16, 32}, 512
	}
	var last float64
	for i, n := range periods {
		h1 := fractionalRun(t, fractionalSine(1), step, n, cells).h1
		if i > 0 {
			t.within(fmt.Sprintf("Tables 2.7-2.9, rough data, h=1/%d: H¹ rate to ε=1/%d", cells, n), math.Log2(last/h1), 1, 0.1, printed)
		}
		last = h1
	}
}

// fractionalSmooth has the cases with the smooth coefficient and initial data.
func fractionalSmooth(t *table) {
	cells := 256
	if t.full {
		cells = 512
	}
	var last float64
	for _, c := range []struct {
		table          string
		amplitude      float64
		periods        int
		l2, h1, within float64
		effective      float64
	}{
		{"2.1", 1, 8, 1.3656e-5, 2.0809e-4, 0.15, 10.1718},
		{"2.3", 1, 16, 3.3363e-6, 1.0303e-4, 0.15, 0},
		{"2.4", 1, 32, 9.1649e-7, 5.4527e-5, 0.25, 0},
		{"2.2", 9, 8, 1.1765e-4, 1.7747e-3, 0.15, 11.506},
	} {
		if c.periods == 32 && !t.full {
			continue
		}
		r := fractionalRun(t, fractionalSine(c.amplitude), fractionalBubble, c.periods, cells)
		name := fmt.Sprintf("Table %s, c=%g, ε=1/%d, h=1/%d: ", c.table, c.amplitude, c.periods, cells)
		t.relative(name+"L² error", r.l2, c.l2, c.within, printed)
		t.relative(name+"H¹ error", r.h1, c.h1, c.within, printed)
		if c.effective > 0 {
			t.relative(name+"κ*", r.effective, c.effective, 2e-4, recomputed)
		} else {
			t.within(name+"H¹ rate", math.Log2(last/r.h1), 1, 0.1, printed)
		}
		if last = r.h1; c.table == "2.1" {
			t.relative(name+"‖u(1)‖", r.norm, 1.7653e-5, 1e-3, recomputed)
		}
	}
}

func fractionalBubble(x []float64) float64 { return x[0] * (1 - x[0]) * x[1] * (1 - x[1]) }

func fractionalSine(amplitude float64) fem.Func {
	return func(y []float64) float64 { return 10 + amplitude*math.Sin(2*math.Pi*fractionalBubble(y)) }
}

// A fractionalResult compares the first-order approximation with the fine solution at t = 1.
type fractionalResult struct{ effective, norm, l2, h1 float64 }

// fractionalRun takes the coefficient on the unit cell. The cell mesh matches the fine one.
func fractionalRun(t *table, onCell, initial fem.Func, periods, cells int) fractionalResult {
	eps := 1 / float64(periods)
	k := func(x []float64) float64 { return onCell([]float64{math.Mod(x[0]/eps, 1), math.Mod(x[1]/eps, 1)}) }
	period := must(msfem.NewPartition(msfem.Grid{Fine: []int{cells / periods, cells / periods}, Coarse: []int{1, 1}, Size: []float64{eps, eps}}))
	cell := must(homogenize.Solve(t.ctx, must(msfem.FromFunc(period, k))))
	effective := cell.Tensor()

	space := must(fem.NewSpace(must(mesh.Rectangle(cells, cells, 1, 1)), 1))
	evolve := func(a fem.Anisotropy, k ...fem.Func) []float64 {
		layout, u := fem.Layout{Anisotropy: a}, space.Interpolate(initial)
		stiffness := must(must(fem.PlanDiffusion(space, layout)).Matrix(must(layout.Sample(space, k...))))
		problem := fem.Transient{Field: space.With(fem.Dirichlet(mesh.All, nil)), K: stiffness}
		check(ode.Integrate(t.ctx, must(problem.L1(0.9)), u, 0, 1, 100, nil))
		return u
	}
	u := evolve(fem.Isotropic, k)
	u0 := evolve(fem.Symmetric, fem.Constant(effective[0][0]), fem.Constant(effective[0][1]), fem.Constant(effective[1][1]))
	miss := must(must(cell.FirstOrder(t.ctx, space, space, nil)).Of(u0))
	floats.Sub(miss, u)
	norm := must(space.L2Error(u))
	return fractionalResult{effective[0][0], norm, must(space.L2Error(miss)) / norm, must(space.H1Error(miss)) / must(space.H1Error(u))}
}
