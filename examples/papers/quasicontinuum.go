package main

import (
	"fmt"
	"math"
	"slices"

	qc "github.com/chaoscale/chaoscale/msfem/quasicontinuum"
)

func init() {
	papers["quasicontinuum"] = paper{
		"Van Koten, Li, Luskin and Ortner, A computational and theoretical investigation of the accuracy of quasicontinuum methods",
		func(t *table) {
			crystal := must(qc.GroundState(qc.Morse(4.4), 1, 2))
			t.note("the printed Morse potential has the wrong sign in its exponent")
			t.within("lattice spacing", crystal.Spacing, 1.333789, 1e-6, recomputed)
			qcPatchTest(t, crystal)
			qcIterations(t, crystal)
			qcTension(t, crystal)
			qcDipole(t, crystal)
		},
	}
}

// A qcMethod is a coupling with its solver.
type qcMethod struct {
	name     string
	coupling qc.Coupling
	solver   qc.Solver
}

var (
	qcAtomistic = qcMethod{name: "atomistic", coupling: qc.Atomistic}
	qcQCE       = qcMethod{name: "QCE", coupling: qc.QCE}
	qcQNL       = qcMethod{name: "QNL", coupling: qc.QNL}
	qcByQCE     = qcMethod{"QCE-QCF", qc.QCF, qc.CorrectedQCE}
	qcByQNL     = qcMethod{"QNL-QCF", qc.QCF, qc.CorrectedQNL}
	qcByNewton  = qcMethod{"Newton-QCF", qc.QCF, qc.NewtonGMRES}
)

// critical returns the last stable strain of the branch through y.
func (m qcMethod) critical(t *table, l *qc.Lattice, region func(qc.Site) bool, y []float64, loading qc.Loading) float64 {
	model := must(qc.NewModel(l, qc.Options{Coupling: m.coupling, Region: region}))
	defer model.Close()
	loading.Relax = qc.RelaxOptions{Solver: m.solver, Tolerance: 1e-6}
	limit := must(model.Continue(t.ctx, slices.Clone(y), loading))
	if limit.Outcome == qc.Survived || limit.Stable == loading.From {
		check(fmt.Errorf("%s has no critical strain: %+v", m.name, limit))
	}
	return limit.Stable
}

func qcPatchTest(t *table, crystal qc.Crystal) {
	l := must(qc.NewLattice(crystal, qc.Shape{Columns: 21, Rows: 21}))
	square := func(half float64) func(qc.Site) bool {
		return func(s qc.Site) bool { return max(math.Abs(s.V1-10), math.Abs(s.V2-10)) <= half }
	}
	for _, c := range []struct {
		name          string
		f             qc.Gradient
		energy, ghost float64
	}{{"undeformed", qc.Shear(0), 17.549211, 2.48869}, {"strained", qc.Gradient{{1.02, 0.03}, {0, 1}}, 17.574053, 2.46584}} {
		t.within("energy of a site, "+c.name, must(crystal.Density(c.f))*crystal.SiteArea(), c.energy, 1e-5, recomputed)
		y, forces := must(l.Deform(c.f)), make([]float64, 2*l.NumAtoms())
		for _, coupling := range []qc.Coupling{qc.Atomistic, qc.QNL, qc.QCF, qc.QCE} {
			m := must(qc.NewModel(l, qc.Options{Coupling: coupling, Region: square(3)}))
			check(m.Forces(forces, y))
			m.Close()
			largest := 0.0
			for i := range l.NumAtoms() {
				if square(6)(l.Site(i)) {
					largest = max(largest, math.Hypot(forces[2*i], forces[2*i+1]))
				}
			}
			if name := fmt.Sprintf("patch test, %s, largest force of %v", c.name, coupling); coupling == qc.QCE {
				t.within(name, largest, c.ghost, 1e-4, recomputed)
			} else {
				t.below(name, largest, 1e-10, closedForm)
			}
		}
	}
}

// qcBar is clamped at both ends.
func qcBar(crystal qc.Crystal, columns, rows int) *qc.Lattice {
	return must(qc.NewLattice(crystal, qc.Shape{Columns: columns, Rows: rows, Clamped: func(s qc.Site) bool { return s.V1 < 2 || s.V1 >= float64(columns-2) }}))
}

func qcIterations(t *table, crystal qc.Crystal) {
	count := func(rows int, plain bool) float64 {
		l := qcBar(crystal, 4*rows, rows)
		m := must(qc.NewModel(l, qc.Options{}))
		defer m.Close()
		r := must(m.Relax(t.ctx, must(l.Deform(qc.Tension(0.02))), qc.RelaxOptions{Unpreconditioned: plain, Tolerance: 1e-6, MaxStep: 1}))
		return float64(r.Iterations)
	}
	small, large, plainSmall, plainLarge := count(8, false), count(24, false), count(8, true), count(24, true)
	t.note("from 32 × 8 to 96 × 24 cells, CG goes from %g to %g iterations with the Laplacian and from %g to %g without", small, large, plainSmall, plainLarge)
	t.below("growth of preconditioned iterations, over that of plain ones", (large-small)/(plainLarge-plainSmall), 0.2, recomputed)
}

func qcTension(t *table, crystal qc.Crystal) {
	l := qcBar(crystal, 60, 15)
	y := must(l.Deform(qc.Tension(0)))
	critical := func(m qcMethod) float64 {
		band := func(s qc.Site) bool { return math.Abs(s.V1-s.V2-22.5) <= 5 }
		return m.critical(t, l, band, y, qc.Loading{Path: qc.Tension, To: 0.1, Step: 0.01, Resolution: 4e-5})
	}
	exact := critical(qcAtomistic)
	t.within("Table 2, critical tension, atomistic", exact, 0.0816, 4e-4, printed)
	t.note("the paper only draws its atomistic region; here it is the band |v₁ − v₂ − 22.5| ≤ 5")
	t.relative("critical tension, QNL", critical(qcQNL), 0.08389, 0.01, recomputed)
	t.relative("critical tension, QCE", critical(qcQCE), 0.06780, 0.01, recomputed)
	methods := []qcMethod{qcByQNL, qcByQCE}
	if t.full {
		methods = append(methods, qcByNewton)
	}
	t.note("for this band QNL is 2.9%% above the atomistic strain and QCF 3.0%%; the paper's own region keeps both within 1%%")
	for _, m := range methods {
		t.relative("critical tension, "+m.name+", against that of QNL", critical(m), 0.08389, 0.01, recomputed)
	}
}

func qcDipole(t *table, crystal qc.Crystal) {
	const start = 0.038
	l := must(qc.NewLattice(crystal, qc.Shape{Columns: 75, Rows: 60, Clamped: func(s qc.Site) bool { return s.V1 < 2 || s.V1 >= 73 || s.V2 < 2 || s.V2 >= 58 }}))
	box := func(m float64) func(qc.Site) bool {
		return func(s qc.Site) bool { return s.V1 >= 32-m && s.V1 <= 43+m && math.Abs(s.V2-30) <= m }
	}
	relax := func(m qcMethod, margin float64, y []float64) []float64 {
		model := must(qc.NewModel(l, qc.Options{Coupling: m.coupling, Region: box(margin)}))
		defer model.Close()
		y = slices.Clone(y)
		must(model.Relax(t.ctx, y, qc.RelaxOptions{Solver: m.solver, Tolerance: 1e-6}))
		return y
	}
	well := relax(qcAtomistic, 0, must(l.Deform(qc.Shear(start),
		qc.Dislocation{Core: qc.Site{V1: 32, V2: 30 + 1.0/6}, Burgers: -1, Poisson: 1.0 / 3},
		qc.Dislocation{Core: qc.Site{V1: 42, V2: 30 + 1.0/3}, Burgers: 1, Poisson: 1.0 / 3})))
	loading := qc.Loading{Path: qc.Shear, From: start, To: 0.041, Step: 4e-4, Resolution: 4e-6}
	exact := qcAtomistic.critical(t, l, nil, well, loading)
	t.note("the dipole has several wells and the paper leaves its start open; this well is found at a shear of 0.038, and the printed one ends at 0.03819")
	t.within("Table 1, critical shear, atomistic", exact, 0.03919, 2e-5, recomputed)

	// compare returns the relative errors in the critical strain and, at the start, in w^{1,∞}.
	size := l.Distance(well, must(l.Deform(qc.Shear(0))))
	compare := func(m qcMethod, margin float64) (strain, state float64) {
		y := relax(m, margin, well)
		return math.Abs(m.critical(t, l, box(margin), y, loading)/exact - 1), l.Distance(y, well) / size
	}
	methods, margins := []qcMethod{qcQNL}, []float64{3}
	if t.full {
		methods, margins = append(methods, qcByQNL, qcByQCE), append(margins, 4, 5)
	}
	var worstStrain, worstState float64
	for _, m := range methods {
		bound := 0.005
		for _, margin := range margins { // each larger region must do better
			strain, state := compare(m, margin)
			t.below(fmt.Sprintf("Table 1, relative error of the critical shear, %s(%g)", m.name, margin), strain, bound, recomputed)
			bound, worstStrain, worstState = strain, max(worstStrain, strain), max(worstState, state)
		}
	}
	strain, state := compare(qcQCE, 3)
	t.above("Table 1, relative error of the critical shear, QCE(3) against the worst other", strain, worstStrain, printed)
	t.above("Figure 7, relative error in w^{1,∞}, QCE(3) against the worst other", state, worstState, printed)
}
