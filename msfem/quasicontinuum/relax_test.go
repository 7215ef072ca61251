package quasicontinuum

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/linalg/nonlinear"
)

func middle(s Site) bool { return math.Abs(s.V1-6) <= 2 }

func TestSolversBalanceTheLoad(t *testing.T) {
	l := bar(morse, 12, 4)
	start, load := must(l.Deform(Tension(0.02))), make([]float64, 2*l.NumAtoms())
	load[2*45+1] = 0.5
	for _, coupling := range couplings {
		m := model(t, l, Options{Coupling: coupling, Region: middle})
		var first []float64
		for solver := CorrectedQNL; solver == CorrectedQNL || coupling == QCF && solver <= NewtonGMRES; solver++ {
			y := slices.Clone(start)
			if r, err := m.Relax(t.Context(), y, RelaxOptions{Solver: solver, Load: load, Tolerance: 1e-9}); err != nil || !r.Stable {
				t.Fatalf("%v, solver %d: %+v, %v", coupling, solver, r, err)
			}
			for i, f := range forces(m, y) {
				if l.Clamped(i/2) && y[i] != start[i] || !l.Clamped(i/2) && !(math.Abs(f+load[i]) <= 1e-9) {
					t.Fatalf("%v, solver %d: coordinate %d moved by %g and bears %g", coupling, solver, i, y[i]-start[i], f+load[i])
				}
			}
			if first == nil {
				first = y
			} else if d := l.Distance(y, first); !(d <= 1e-8) {
				t.Errorf("solver %d ends %g away", solver, d)
			}
		}
	}
}

// With one free atom in a uniform lattice, symmetry keeps it in place at every strain, and
// its stiffness follows from differences of its force.
func TestCriticalStrainOfOneAtom(t *testing.T) {
	l := must(NewLattice(morse, Shape{Columns: 5, Rows: 3, Clamped: func(s Site) bool { return s != Site{2, 1} }}))
	m, atom := model(t, l, Options{}), slices.Index(l.clamped, false)
	swell := func(g float64) Gradient { return Gradient{{1 + g, 0}, {0, 1 + g}} }
	stiffness := func(g float64) float64 {
		least := math.Inf(1)
		for _, i := range []int{2 * atom, 2*atom + 1} {
			y := must(l.Deform(swell(g)))
			y[i] += 1e-6
			least = min(least, -forces(m, y)[i]/1e-6)
		}
		return least
	}
	y := must(l.Deform(swell(0)))
	limit := must(m.Continue(t.Context(), y, Loading{Path: swell, To: 0.5, Resolution: 1e-5}))
	if limit.Outcome != Unstable || !(limit.Failed-limit.Stable <= 1e-5 && stiffness(limit.Stable) > 0 && stiffness(limit.Failed) < 0) {
		t.Errorf("%+v, with stiffnesses %g and %g", limit, stiffness(limit.Stable), stiffness(limit.Failed))
	}
	if !floats.EqualApprox(y, must(l.Deform(swell(limit.Stable))), 1e-10) {
		t.Error("y is not the last stable state")
	}
	if got := must(m.Continue(t.Context(), y, Loading{Path: swell, From: limit.Stable, To: 0.01})); got != (Limit{Survived, 0.01, 0.01, 10}) {
		t.Errorf("unloading gives %+v", got)
	}
	if got := must(m.Continue(t.Context(), must(l.Deform(swell(0.4))), Loading{Path: swell, From: 0.4, To: 1})); got != (Limit{Unstable, 0.4, 0.4, 0}) {
		t.Errorf("an unstable start gives %+v", got)
	}
}

func TestCriticalStrainIgnoresTheStepAndSolver(t *testing.T) {
	if testing.Short() {
		t.Skip("each continuation takes dozens of relaxations")
	}
	l := bar(morse, 12, 4)
	for _, coupling := range []Coupling{Atomistic, QCF} {
		m := model(t, l, Options{Coupling: coupling, Region: middle})
		var first Limit
		for i, p := range []Loading{{Step: 0.01}, {Step: 0.3}, {Step: 0.02, Jump: 0.005, Relax: RelaxOptions{Solver: NewtonGMRES}}} {
			p.Path, p.To, p.Resolution = Tension, 0.3, 1e-4
			limit := must(m.Continue(t.Context(), must(l.Deform(Tension(0))), p))
			if i == 0 {
				first = limit
			}
			if limit.Outcome == Survived || !(math.Abs(limit.Stable-first.Stable) <= 2e-4) {
				t.Errorf("%v, loading %d: %+v, but first %+v", coupling, i, limit, first)
			}
		}
	}
}

func TestFailuresNameTheLoadStep(t *testing.T) {
	// The potential ends a little beyond the reach of the unstrained lattice.
	short := Crystal{func(energy, slope, r []float64) {
		morse.Potential(energy, slope, r)
		for i, v := range r {
			if v > 1.03*math.Sqrt2*morse.Spacing {
				energy[i] = math.NaN()
			}
		}
	}, morse.Spacing}
	l := bar(short, 8, 3)
	run := func(ctx context.Context, opts Options, relax RelaxOptions) error {
		return second(model(t, l, opts).Continue(ctx, must(l.Deform(Tension(0))), Loading{Path: Tension, To: 0.05, Step: 0.05, Relax: relax}))
	}
	err := run(t.Context(), Options{}, RelaxOptions{})
	step, isStep := errors.AsType[*StepError](err)
	if _, ok := errors.AsType[*PotentialError](err); !ok || !isStep || step.Step != 1 || step.Strain != 0.05 {
		t.Errorf("beyond the potential: %v", err)
	}
	load := make([]float64, 2*l.NumAtoms())
	load[2*24] = 100
	err = run(t.Context(), Options{}, RelaxOptions{Load: load})
	step, isStep = errors.AsType[*StepError](err)
	if _, ok := errors.AsType[*nonlinear.LineSearchError](err); !ok || !isStep || step.Step != 0 {
		t.Errorf("pulled to the potential's end: %v", err)
	}
	err = run(t.Context(), Options{Coupling: QCF, Region: middle}, RelaxOptions{MaxCorrections: 1})
	if _, ok := errors.AsType[*CorrectionError](err); !ok {
		t.Errorf("one correction: %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := run(ctx, Options{}, RelaxOptions{}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}
