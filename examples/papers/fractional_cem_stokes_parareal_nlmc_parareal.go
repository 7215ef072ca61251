package main

import (
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/edge"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

func init() { addCases("fractional-cem-stokes-parareal-nlmc", "", pararealCases) }

func pararealCases(t *table) {
	decay := ode.System{K: linalg.DiagonalMatrix([]float64{1})}
	want := []float64{0.3855432894, 0.3676960818, 0.3680678566, 0.3680632673}
	limit := must(ode.Parareal(t.ctx, pararealScheme(decay, false, 1, 0.1), pararealScheme(decay, false, 100, 0.1), []float64{1}, 0, 1, 10,
		ode.PararealOptions{MaxIterations: 10, Observe: func(it *ode.Iterate) error {
			if it.Iterations < len(want) {
				t.within(fmt.Sprintf("Parareal, y′ = -y: y(1) after %d iterations", it.Iterations), it.States[10][0], want[it.Iterations], 1e-10, recomputed)
			}
			return nil
		}}))
	t.within("Parareal, y′ = -y: y(1) in the limit", limit.States[10][0], math.Pow(1.001, -1000), 1e-12, closedForm)

	pararealSmall(t)
	if t.full {
		pararealCounts(t)
	}
}

func pararealSmall(t *table) {
	h := newPararealHeat(t, 64, 8, true)
	reference := h.reference(1, 1000, 10)
	t.relative("Edge space, h=1/64, H=1/8: ‖u(0.1)‖ of the reference", must(h.medium.Norms(t.ctx, reference[1])).L2, 23.079, 1e-4, recomputed)
	t.relative("Edge space, h=1/64, H=1/8: ‖u(1)‖ of the reference", must(h.medium.Norms(t.ctx, reference[10])).L2, 0.52094, 1e-4, recomputed)
	for level, want := range [][2]float64{{33.3, 51.2}, {11.8, 26.7}, {5.17, 15.9}} {
		h.reduce(level)
		miss := h.worst(h.sequential(pararealScheme(h.system, false, 100, 0.1), 1, 10), reference)
		t.relative(fmt.Sprintf("Edge space, level %d: largest L² error, %%", level), miss.L2, want[0], 0.2, recomputed)
		t.relative(fmt.Sprintf("Edge space, level %d: largest energy error, %%", level), miss.Energy, want[1], 0.2, recomputed)
	}
	must(ode.Parareal(t.ctx, pararealScheme(h.system, false, 1, 0.1), pararealScheme(h.system, false, 100, 0.1), h.initial, 0, 1, 10,
		ode.PararealOptions{MaxIterations: 3, Observe: func(it *ode.Iterate) error {
			name := fmt.Sprintf("Parareal on level 2, %d iterations: largest L² error, %%", it.Iterations)
			t.relative(name, h.worst(it.States, reference).L2, []float64{59.2, 19.1, 8.15, 5.17}[it.Iterations], 0.2, recomputed)
			return nil
		}}))
}

// pararealCounts finds the iterations that bring the error at every coarse time within
// a tenth of the largest error of the sequential multiscale solution.
func pararealCounts(t *table) {
	type experiment struct {
		figure        string
		intervals     int
		crankNicolson bool
		l2, energy    float64
	}
	t.note("The thesis shows its κ only as a picture, so that of the rows above stands in, and one more iteration is allowed.")
	for _, c := range []struct {
		forced         bool
		end            float64
		referenceSteps int
		experiments    []experiment
	}{
		{true, 1, 10000, []experiment{{"4.5", 10, false, 4, 2}, {"4.6", 10, true, 4, 2}, {"4.7", 100, false, 1, 1}}},
		{false, 0.1, 100, []experiment{{"4.10", 10, false, 1, 1}, {"4.11", 10, true, 4, 3}}},
	} {
		h := newPararealHeat(t, 128, 16, c.forced)
		h.reduce(2)
		all := h.reference(c.end, c.referenceSteps, 100)
		for _, e := range c.experiments {
			var reference []*msfem.Field
			for i := 0; i < len(all); i += 100 / e.intervals {
				reference = append(reference, all[i])
			}
			length := c.end / float64(e.intervals)
			fine := pararealScheme(h.system, e.crankNicolson, int(math.Round(length/1e-3)), length)
			goal := h.worst(h.sequential(fine, c.end, e.intervals), reference)
			var l2, energy []float64
			var paths []int
			must(ode.Parareal(t.ctx, pararealScheme(h.system, false, 1, length), fine, h.initial, 0, c.end, e.intervals,
				ode.PararealOptions{MaxIterations: max(int(e.l2)+1, 4), Observe: func(it *ode.Iterate) error {
					miss := h.worst(it.States, reference)
					l2, energy, paths = append(l2, miss.L2/goal.L2), append(energy, miss.Energy/goal.Energy), append(paths, it.CriticalPath)
					return nil
				}}))
			needed := func(ratios []float64) int {
				return slices.IndexFunc(append(ratios, 0), func(r float64) bool { return r <= 1.1 })
			}
			name := fmt.Sprintf("Figure %s, ΔT=%g: ", e.figure, length)
			if !c.forced && !e.crankNicolson {
				t.note("The printed single iteration in L² is not reproduced: here it takes %d to reach the sequential error of %.2g%%. "+
					"The slowest mode alone leaves the following error after one iteration, whatever the space.", needed(l2), goal.L2)
				t.relative(name+"L² error after 1 iteration, %", l2[1]*goal.L2, h.slowestMode(reference), 0.1, closedForm)
			} else {
				t.below(name+"iterations to the sequential L² error", float64(needed(l2)), e.l2+1, printed)
			}
			t.below(name+"iterations to the sequential energy error", float64(needed(energy)), e.energy+1, printed)
			if e.l2 == 4 && c.forced {
				t.within(name+"steps in a row for 4 iterations, against 1000", float64(paths[4]), 450, 10, printed)
			}
		}
	}
}

// pararealScheme is backward Euler, or Crank-Nicolson after three steps of that.
func pararealScheme(system ode.System, crankNicolson bool, steps int, interval float64) ode.Propagator {
	return ode.Propagator{Steps: steps, New: func() (ode.Stepper, error) {
		euler := must(ode.NewTheta(system, 1))
		if !crankNicolson {
			return euler, nil
		}
		return ode.Switch(euler, must(ode.NewTheta(system, 0.5)), 3*interval/float64(steps))
	}}
}

// A pararealHeat is the heat equation with inclusions and two channels of contrast 1000.
type pararealHeat struct {
	t      *table
	medium *msfem.Medium
	fine   *fem.Space
	// The source at the nodes is a sum over their columns. These are the loads of each.
	columns *linalg.CSR

	space   *msfem.Space
	system  ode.System
	initial []float64
}

func newPararealHeat(t *table, cells, blocks int, forced bool) *pararealHeat {
	p := must(msfem.NewPartition(msfem.Grid{Fine: []int{cells, cells}, Coarse: []int{blocks, blocks}}))
	h := &pararealHeat{t: t, fine: must(p.Fine())}
	h.medium = must(msfem.FromFunc(p, func(x []float64) float64 {
		i, j := int(64*x[0]), int(64*x[1])
		if (i%8+1)/2 == 2 && (j%8+1)/2 == 2 || (j == 17 || j == 41) && i >= 6 && i < 58 {
			return 1000
		}
		return 1
	}))
	if forced {
		var rows, cols []int
		for i := range h.fine.Len() {
			rows, cols = append(rows, i), append(cols, i%(cells+1))
		}
		shape := h.fine.Interpolate(func(x []float64) float64 {
			return 200 * math.Pi * math.Pi * math.Sin(math.Pi*x[0]) * math.Sin(math.Pi*x[1])
		})
		mass := must(fem.Matrix(h.fine, h.fine, func(u, v *fem.Scalar, _ *fem.Point) float64 { return u.Value * v.Value }))
		h.columns = must(linalg.Product(mass, must(linalg.FromTriplets(len(rows), cells+1, rows, cols, shape))))
	}
	return h
}

// pararealLoad returns the load Σ sin(10πtx)·column, or nil without columns.
func pararealLoad(columns *linalg.CSR) func(dst []float64, t float64) error {
	if columns == nil {
		return nil
	}
	return func(dst []float64, t float64) error {
		_, n := columns.Dims()
		waves := make([]float64, n)
		for i := range waves {
			waves[i] = math.Sin(10 * math.Pi * t * float64(i) / float64(n-1))
		}
		columns.Apply(dst, waves)
		return nil
	}
}

// reference returns the fine solution by backward Euler at the ends of equal intervals.
func (h *pararealHeat) reference(end float64, steps, intervals int) (fields []*msfem.Field) {
	stiffness := must(must(fem.PlanDiffusion(h.fine, fem.Layout{})).Matrix(must(h.medium.Cells(h.t.ctx))))
	problem := fem.Transient{Field: h.fine.With(fem.Dirichlet(mesh.All, nil)), K: stiffness, Load: pararealLoad(h.columns)}
	check(ode.Integrate(h.t.ctx, must(problem.Theta(1)), h.fine.Interpolate(fractionalBubble), 0, end, steps, func(step int, _ float64, u []float64) error {
		if step%(steps/intervals) == 0 {
			fields = append(fields, must(h.medium.Partition().NewField(u)))
		}
		return nil
	}))
	return fields
}

// reduce poses the problem in the edge space of a level.
func (h *pararealHeat) reduce(level int) {
	ctx, columns := h.t.ctx, h.columns
	h.space = must(msfem.NewSpace(ctx, h.medium, edge.Wavelets{Level: level}, msfem.Options{}))
	if columns != nil {
		columns = must(linalg.Product(must(h.space.Prolongation(ctx)).Transpose(), columns))
	}
	heat := must(h.space.NewEvolution(ctx, msfem.Dirichlet(mesh.All, nil)))
	h.system, h.initial = heat.SystemFor(pararealLoad(columns)), must(heat.Project(ctx, fractionalBubble))
}

func (h *pararealHeat) sequential(scheme ode.Propagator, end float64, intervals int) (states [][]float64) {
	check(ode.Integrate(h.t.ctx, must(scheme.New()), slices.Clone(h.initial), 0, end, intervals*scheme.Steps, func(step int, _ float64, u []float64) error {
		if step%scheme.Steps == 0 {
			states = append(states, slices.Clone(u))
		}
		return nil
	}))
	return states
}

// worst returns the largest relative errors after the start, in per cent.
func (h *pararealHeat) worst(states [][]float64, reference []*msfem.Field) (worst msfem.Norms) {
	for n := 1; n < len(states); n++ {
		_, relative, err := h.medium.Error(h.t.ctx, must(h.space.Reconstruct(h.t.ctx, states[n])), reference[n])
		check(err)
		worst.L2, worst.Energy = max(worst.L2, 100*relative.L2), max(worst.Energy, 100*relative.Energy)
	}
	return worst
}

// slowestMode returns the error in per cent of one iteration on ten intervals, for the mode
// that a free decay ends in. If the two propagators multiply it by g and f, the iterate is
// g¹⁰ + 10(f - g)g⁹ in place of f¹⁰.
func (h *pararealHeat) slowestMode(reference []*msfem.Field) float64 {
	f := must(h.medium.Norms(h.t.ctx, reference[10])).L2 / must(h.medium.Norms(h.t.ctx, reference[9])).L2
	g := 1 / (1 + 10*(math.Pow(f, -0.1)-1))
	return 100 * math.Abs((g+10*(f-g))*math.Pow(g, 9)/math.Pow(f, 10)-1)
}
