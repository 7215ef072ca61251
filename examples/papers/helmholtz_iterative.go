package main

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/fem/helmholtz/iterative"
	"github.com/chaoscale/chaoscale/linalg"
)

func init() {
	papers["helmholtz-iterative"] = paper{
		"Ernst and Gander, Why it is difficult to solve Helmholtz problems with classical iterative methods (2012)",
		func(t *table) {
			ernstTwoGrid(t)
			ernstOptimizedSchwarz(t)
			ernstSchwarzByWavenumber(t)
			ernstOpenCavity(t)
			ernstQMR(t)
			ernstShiftedTwoGrid(t)
			ernstClosedCavity(t)
		},
	}
}

type ernstOperator = linalg.OperatorOf[complex128]

// ernstSquare is the unit square with Dirichlet sides at y = 0 and 1, and a unit point source.
func ernstSquare(t *table, k float64, n int, left, right iterative.Side, source ...float64) (*iterative.Differences, []complex128) {
	d := must(iterative.NewDifferences(t.ctx, iterative.Problem{
		Cells: []int{n, n}, Wavenumber: k, Sides: [3][2]iterative.Side{{left, right}},
		AllowResonance: true, // 5π, 10π and 20π are eigenfrequencies of the closed square, though not of its grids
	}))
	return d, must(d.RightSide(iterative.Data{PointSources: []helmholtz.PointSource{{At: source, Strength: 1}}}))
}

func ernstGMRES(m ernstOperator, limit int) *linalg.GMRESOf[complex128] {
	return &linalg.GMRESOf[complex128]{Tolerance: 1e-6, Restart: limit, MaxIterations: limit, Preconditioner: m}
}

// ernstSteps returns the iterations of a solve, which may have run out of them.
func ernstSteps(stats linalg.Stats, err error) float64 {
	if _, missed := errors.AsType[*linalg.ConvergenceError](err); !missed {
		check(err)
	}
	return float64(stats.Iterations)
}

// ernstResidual returns the residual after a solve that may diverge.
func ernstResidual(stats linalg.Stats, err error) float64 {
	ernstSteps(stats, err)
	return stats.Residual
}

func ernstCount(t *table, solver iterative.Solver, d *iterative.Differences, b []complex128) float64 {
	return ernstSteps(solver.Solve(t.ctx, make([]complex128, len(b)), d.Matrix(), b))
}

func ernstRadius(spectrum []complex128) (radius float64) {
	for _, z := range spectrum {
		radius = max(radius, cmplx.Abs(z))
	}
	return radius
}

// ernstCycleRadius forms I - M·A, which is real, from the cycle itself.
func ernstCycleRadius(t *table, k float64, cycle iterative.Cycle) float64 {
	d := must(iterative.NewDifferences(t.ctx, iterative.Problem{Cells: []int{32}, Wavenumber: k}))
	m, n := must(iterative.NewMultigrid(t.ctx, d, cycle)), d.Len()
	e, r, correction := mat.NewDense(n, n, nil), make([]complex128, n), make([]complex128, n)
	for j := range n {
		x := make([]complex128, n)
		x[j] = 1
		d.Matrix().Apply(r, x)
		m.Apply(correction, r)
		for i := range n {
			e.Set(i, j, real(x[i]-correction[i]))
		}
	}
	var eigen mat.Eigen
	if !eigen.Factorize(e, mat.EigenNone) {
		check(errors.New("the two-grid operator's eigenvalues were not found"))
	}
	return ernstRadius(eigen.Values(nil))
}

func ernstTwoGrid(t *table) {
	for _, row := range []struct {
		steps int
		radii [7]float64
	}{
		{1, [7]float64{0.3333, 0.3364, 0.4093, 0.8857, 0.3365, 0.5050, 0.6669}},
		{2, [7]float64{0.1111, 0.1170, 0.2391, 1.8530, 0.1173, 0.1648, 0.1999}},
		{5, [7]float64{0.0498, 0.0493, 0.2561, 1.5832, 0.0493, 0.0591, 0.2012}},
	} {
		for i, k := range []float64{0, 1.3, 4.3, 6.3, 1.3, 4.3, 6.3} {
			name, from := fmt.Sprintf("Table 7, two-grid radius, ν=%d, k=%gπ", row.steps, k), printed
			if i > 3 {
				name += ", corrected"
			}
			if k == 0 && row.steps == 5 {
				t.note("the printed 0.0501 is the bound over all frequencies, which the grid's modes do not reach")
				from = recomputed
			}
			t.within(name, ernstCycleRadius(t, k*math.Pi, iterative.Cycle{Levels: 2, Pre: row.steps, CorrectDispersion: i > 3}), row.radii[i], 1e-4, from)
		}
	}
	t.within("two-grid radius with ω=2/3, ν=1, k=6.3π", ernstCycleRadius(t, 6.3*math.Pi, iterative.Cycle{Levels: 2, Pre: 1, Weight: 2.0 / 3}), 1.0678, 1e-4, recomputed)
}

func ernstOptimizedSchwarz(t *table) {
	t.note("Table 6 gives no wavenumber, source or tolerance; it has 26, 34, 44, 57 (Després) and 14, 17, 20, 23 (optimised)")
	for i, counts := range [][3]float64{{37, 23, 19}, {49, 30, 23}, {63, 38, 27}, {83, 48, 31}} {
		n := 50 << i
		if n > 200 && !t.full {
			break
		}
		d, b := ernstSquare(t, 9.5*math.Pi, n, iterative.Open, iterative.Open, 0.5, 0.4)
		for j, method := range []iterative.Method{iterative.Despres, iterative.OneSided, iterative.TwoSided, iterative.SecondOrder} {
			s := must(iterative.NewSchwarz(t.ctx, d, iterative.SchwarzOptions{Method: method}))
			name := fmt.Sprintf("Schwarz, %s, k=9.5π, 1/h=%d", []string{"Després", "one-sided", "two-sided", "second order"}[j], n)
			steps := ernstSteps(s.Solve(t.ctx, make([]complex128, len(b)), b, ernstGMRES(nil, 200)))
			if method == iterative.SecondOrder {
				t.below(name+", GMRES steps against one-sided", steps, counts[1], recomputed)
			} else {
				t.relative(name+", GMRES steps", steps, counts[j], 0.2, recomputed)
			}
			switch found := s.Transmissions()[0]; {
			case n == 100 && method == iterative.OneSided:
				t.within(name+", p", real(found.S[0]), 38.653, 1e-3, closedForm)
				t.within(name+", contraction", found.Factor, 0.6131, 1e-4, closedForm)
			case n == 100 && method == iterative.TwoSided:
				t.within(name+", lesser p", real(found.S[0]), 11.30, 0.01, recomputed)
				t.within(name+", greater p", real(found.S[1]), 132.25, 0.01, recomputed)
				t.within(name+", contraction", found.Factor, 0.4484, 1e-4, recomputed)
			}
		}
	}
}

// ernstSchwarzByWavenumber follows the trends of Tables 2 and 6, at ten points per wavelength.
func ernstSchwarzByWavenumber(t *table) {
	previous := 0.0
	for i := range 4 {
		k, n := 10<<i, 50<<i
		if n > 100 && !t.full {
			break
		}
		d, b := ernstSquare(t, float64(k)*math.Pi, n, iterative.Open, iterative.Open, 0.5, 0.4)
		x := make([]complex128, len(b))
		classical := must(iterative.NewSchwarz(t.ctx, d, iterative.SchwarzOptions{Method: iterative.Classical, Overlap: 1, Alternating: true}))
		t.above(fmt.Sprintf("Table 2, classical Schwarz as a solver, k=%dπ, residual after 30 steps", k),
			ernstResidual(classical.Solve(t.ctx, x, b, iterative.Stationary{MaxIterations: 30})), 1e-2, printed)
		steps := float64(must(ernstGMRES(classical, 300).Solve(t.ctx, make([]complex128, len(b)), d.Matrix(), b)).Iterations)
		if i > 0 {
			t.above(fmt.Sprintf("Table 2, as a preconditioner, k=%dπ, steps grow (printed: %d)", k, []int{20, 33, 45, 69}[i]), steps, previous+1, recomputed)
		}
		previous = steps
		var counts [2]float64
		for j, method := range []iterative.Method{iterative.Despres, iterative.TwoSided} {
			s := must(iterative.NewSchwarz(t.ctx, d, iterative.SchwarzOptions{Method: method}))
			counts[j] = float64(must(s.Solve(t.ctx, x, b, ernstGMRES(nil, 300))).Iterations)
		}
		t.below(fmt.Sprintf("Table 6, k=%dπ, two-sided steps against Després's (printed: %s)", k, []string{"13, 24", "18, 33", "20, 43", "21, 53"}[i]), counts[1], counts[0]-1, recomputed)
	}
}

func ernstOpenCavity(t *table) {
	for _, row := range []struct {
		k      float64
		n      int
		counts [6]float64
	}{
		{5, 50, [6]float64{158, 58, 18, 9, 7, 5}},
		{10, 16, [6]float64{67, 31, 12, 20, 15, 9}},
		{20, 32, [6]float64{196, 97, 26, 52, 36, 9}},
		{40, 64, [6]float64{400, 357, 82, 179, 102, 12}},
	} {
		d, b := ernstSquare(t, row.k, row.n, iterative.Open, iterative.Dirichlet, 0.5, 0.5)
		shifted := func(beta float64) ernstOperator {
			return must(iterative.NewShiftedLaplacian(t.ctx, d, iterative.ShiftOptions{Shift: complex(1, beta), Cycle: iterative.Cycle{Levels: 1}}))
		}
		for j, m := range []ernstOperator{
			nil, must(linalg.IncompleteLU(t.ctx, d.Matrix(), linalg.ILUOptions{})), must(iterative.NewAILU(t.ctx, d, iterative.AILUOptions{})),
			shifted(1), shifted(0.5), shifted(1 / row.k),
		} {
			if row.k == 40 && j < 2 && !t.full {
				continue
			}
			name := fmt.Sprintf("open cavity, k=%g, 1/h=%d, GMRES steps, %s", row.k, row.n, []string{"plain", "ILU(0)", "AILU", "β=1", "β=0.5", "β=1/k"}[j])
			if steps := ernstCount(t, ernstGMRES(m, 420), d, b); row.k == 40 && m == nil {
				t.above(name, steps, row.counts[j], recomputed)
			} else {
				t.relative(name, steps, row.counts[j], 0.15, recomputed)
			}
		}
		if row.k == 20 {
			x, solver := make([]complex128, len(b)), ernstGMRES(must(iterative.NewShiftedLaplacian(t.ctx, d, iterative.ShiftOptions{})), 400)
			solver.Tolerance = 1e-11
			must(solver.Solve(t.ctx, x, d.Matrix(), b))
			center := x[slices.Index(b, 1)]
			t.within("open cavity, k=20, centre value by the shifted V-cycle, real part", real(center), 0.38711005, 1e-8, recomputed)
			t.within("open cavity, k=20, centre value by the shifted V-cycle, imaginary part", imag(center), 0.05778025, 1e-8, recomputed)
		}
	}
}

// ernstQMR follows the trends of Table 4, at kh = 0.1.
func ernstQMR(t *table) {
	for i, counts := range [][4]float64{{197, 60, 22, 23}, {737, 370, 80, 36}, {1775, 2000, 220, 43}} {
		k := 5 * (i + 1)
		if k > 10 && !t.full {
			break
		}
		d, b := ernstSquare(t, float64(k), 10*k, iterative.Open, iterative.Dirichlet, 0.5, 0.5)
		steps := func(m ernstOperator) float64 {
			return ernstCount(t, &linalg.QMROf[complex128]{Tolerance: 1e-6, MaxIterations: 2000, Preconditioner: m}, d, b)
		}
		ailu := steps(must(iterative.NewAILU(t.ctx, d, iterative.AILUOptions{})))
		t.below(fmt.Sprintf("Table 4, k=%d, QMR steps, AILU", k), ailu, counts[3], printed)
		for j, m := range []ernstOperator{
			nil, must(linalg.IncompleteLU(t.ctx, d.Matrix(), linalg.ILUOptions{})), must(linalg.IncompleteLU(t.ctx, d.Matrix(), linalg.ILUOptions{DropTolerance: 1e-2})),
		} {
			if j < 2 || k > 5 { // at k = 5 the table has ILU(1e-2) level with AILU
				t.above(fmt.Sprintf("Table 4, k=%d, QMR steps, %s, against AILU's (printed: %g)", k, []string{"plain", "ILU(0)", "ILU(1e-2)"}[j], counts[j]), steps(m), ailu, recomputed)
			}
		}
	}
}

func ernstShiftedTwoGrid(t *table) {
	for _, row := range [][4]float64{{10, 16, 0.403, 0.226}, {100, 160, 4.631, 0.255}, {300, 480, 23.69, 0.256}} {
		d := must(iterative.NewDifferences(t.ctx, iterative.Problem{Cells: []int{int(row[1])}, Wavenumber: row[0]}))
		for j, beta := range []float64{1 / row[0], 0.5} {
			spectrum := must(iterative.TwoGridSpectrum(must(d.Shifted(complex(1, beta))), iterative.Cycle{Pre: 2}))
			t.relative(fmt.Sprintf("shifted two-grid radius, k=%g, β=%.3g", row[0], beta), ernstRadius(spectrum), row[2+j], 0.01, recomputed)
		}
	}
}

// ernstClosedCavity follows the trends of Table 3, at 12.8 points per wavelength.
func ernstClosedCavity(t *table) {
	t.note("Table 3 does not give its grids; these cycles have two, as a third (3.2 points per wavelength) diverges even at 2.5π")
	previous := 0.0
	for i, count := range []int{6, 12, 41, 127} {
		k, n := 2.5*float64(int(1)<<i), 16<<i
		if n > 64 && !t.full {
			break
		}
		d, b := ernstSquare(t, k*math.Pi, n, iterative.Dirichlet, iterative.Dirichlet, 0.5, 0.4)
		cycle := must(iterative.NewMultigrid(t.ctx, d, iterative.Cycle{Levels: 2, Pre: 2, Post: 2}))
		name := fmt.Sprintf("Table 3, V-cycle as a solver, k=%gπ, final residual", k)
		residual := ernstResidual(iterative.Stationary{Tolerance: 1e-6, MaxIterations: 100, Preconditioner: cycle}.Solve(t.ctx, make([]complex128, len(b)), d.Matrix(), b))
		if i == 0 {
			t.below(name, residual, 1e-6, printed)
		} else {
			t.above(name, residual, 1, printed)
		}
		steps := float64(must(ernstGMRES(cycle, 1000).Solve(t.ctx, make([]complex128, len(b)), d.Matrix(), b)).Iterations)
		if i > 0 {
			t.above(fmt.Sprintf("Table 3, as a preconditioner, k=%gπ, steps grow (printed: %d)", k, count), steps, previous+1, recomputed)
		}
		previous = steps
	}
}
