package main

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/kl"
	"github.com/chaoscale/chaoscale/linalg/eigen"
	"github.com/chaoscale/chaoscale/linalg/hmatrix"
	"github.com/chaoscale/chaoscale/msfem/homogenize/rve"
	"github.com/chaoscale/chaoscale/msfem/upscale"
	"github.com/chaoscale/chaoscale/quadrature"
)

func init() {
	addCases("mlmc-homogenisation-mixed-msfem", `Kronsbein, "On selected efficient numerical methods for multiscale problems with stochastic coefficients" (2012)`, func(t *table) {
		rveInclusion(t)
		rveGalerkin(t)
		rveHierarchicalMatrix(t)
		rveStationaryLine(t)
		rveOscillatingLine(t)
		rveGaussianPlane(t)
		rveWeights(t)
		rveSolutionOnALine(t)
		rveSolutionOnASquare(t)
	})
}

func rveSquare(cells int, side float64) kl.Grid {
	return kl.Grid{Cells: []int{cells, cells}, Size: []float64{side, side}}
}

// rveKernel is σ²·exp(−r²/τ²).
func rveKernel(variance, tau float64) *kl.Kernel { return must(kl.Gaussian(variance, tau/math.Sqrt2)) }

func rveInclusion(t *table) {
	effective := func(n int, alpha float64) float64 {
		grid := must(mesh.Rectangle(n, n, 1, 1))
		k := grid.CellValues(func(x []float64) float64 {
			if max(math.Abs(x[0]-0.5), math.Abs(x[1]-0.5)) <= 0.05 {
				return alpha
			}
			return 1
		})
		return must(must(upscale.NewCell(grid, upscale.Linear)).Solve(t.ctx, k)).Energy[0][0]
	}
	name := func(n int, alpha float64) string {
		return fmt.Sprintf("Section 9.2, k* of an inclusion of %g, %d² cells", alpha, n)
	}
	t.within(name(32, 0.1), effective(32, 0.1), 0.973177, 2e-3, printed)
	for _, c := range []struct {
		n           int
		alpha, want float64
	}{{32, 0.1, 0.97187786}, {32, 20, 1.02904700}, {160, 0.1, 0.98269749}, {160, 20, 1.01948091}} {
		t.within(name(c.n, c.alpha), effective(c.n, c.alpha), c.want, 1e-7, recomputed)
	}
	if t.full {
		t.within(name(1024, 0.1), effective(1024, 0.1), 0.982998, 1e-3, printed)
		t.within(name(1024, 20), effective(1024, 20), 1.01996, 1e-3, printed)
	}
}

func rveGalerkin(t *table) {
	cell := must(upscale.NewCell(must(mesh.Rectangle(32, 32, 1, 1)), upscale.Linear))
	mean := func(sigma, tau float64, modes int, law quadrature.Law) *rve.GalerkinMean {
		e := must(kl.Decompose(t.ctx, rveKernel(sigma*sigma, tau), must(rveSquare(32, 1).Centers()), nil, kl.Options{Modes: modes}))
		series := rve.NewSeries(slices.Repeat([]float64{1}, 32*32), e)
		series.Laws = slices.Repeat([]quadrature.Law{law}, modes)
		return must(rve.Galerkin(t.ctx, cell, series, slices.Repeat([]int{2}, modes)))
	}
	narrow := mean(0.1, 1, 4, quadrature.Uniform{Min: -0.5, Max: 0.5})
	t.within("Table 28, σ = 0.1, unweighted mean (KL1)", narrow.Unweighted[0][0], 0.999948, 1e-6, printed)
	t.note("Table 28 prints 0.999938 for KL2, without its degrees. Its lognormal twin, Table 34, prints 0.999956.")
	t.within("Table 34, σ = 0.1, Galerkin mean (KL2)", narrow.Tensor[0][0], 0.999956, 1e-6, printed)
	t.within("σ = 0.1, four modes of degree 2, KL1", narrow.Unweighted[0][0], 0.9999473, 1e-7, recomputed)
	t.within("σ = 0.1, four modes of degree 2, KL2", narrow.Tensor[0][0], 0.9999561, 1e-7, recomputed)
	wide := mean(0.2, 0.5, 3, nil)
	t.within("σ = 0.2, τ = 0.5, unit variance, KL1", wide.Unweighted[0][0], 0.99546664, 1e-7, recomputed)
	t.within("σ = 0.2, τ = 0.5, unit variance, KL2", wide.Tensor[0][0], 0.99623287, 1e-7, recomputed)
}

func rveHierarchicalMatrix(t *table) {
	const n = 64 * 64
	points, kernel := must(rveSquare(64, 1).Centers()), rveKernel(1.0/n, 0.5)
	compress := func(tree hmatrix.TreeOptions, opts hmatrix.Options) *hmatrix.Matrix {
		return must(hmatrix.NewSymmetric(t.ctx, must(hmatrix.NewTree(points, tree)), func(dst []float64, rows, cols []int) error {
			for i, row := range rows {
				for j, col := range cols {
					dst[i*len(cols)+j] = kernel.At(points.RawRowView(row), points.RawRowView(col))
				}
			}
			return nil
		}, opts))
	}
	eigenvalues := func(m *hmatrix.Matrix, count int) []float64 {
		return must(eigen.Lanczos(t.ctx, m, nil, count, eigen.Largest, eigen.Options{})).Values
	}
	want := []float64{0.42526613, 0.17476456, 0.17476456, 0.07182009, 0.04366368, 0.04366368}
	for i, admissibility := range []string{"standard", "weak"} {
		got := eigenvalues(compress(hmatrix.TreeOptions{Split: hmatrix.Regular}, hmatrix.Options{Tolerance: 1e-8, Weak: i == 1}), len(want))
		for m := range want {
			t.within(fmt.Sprintf("Section 9.4, regular tree, %s admissibility, eigenvalue %d", admissibility, m+1), got[m], want[m], 1e-6, recomputed)
		}
	}
	m := compress(hmatrix.TreeOptions{Split: hmatrix.Regular, LeafSize: 4}, hmatrix.Options{Tolerance: 1e-4, Weak: true})
	t.note("The printed gains are in time. These count the entries of one triangle of the dense matrix instead.")
	t.above("Section 9.4, weak, leaves of 4, gain in kernel evaluations", n*n/2/float64(m.Stats().Evaluated), 5, printed)
	t.above("Table 38, the same, gain in storage and so in the work of a product", n*n/2/float64(m.Stats().Stored), 12.58/1.66, printed)

	// The kernel is a product, and so are its eigenvalues.
	line, factor, exact := mat.NewSymDense(64, nil), rveKernel(1.0/64, 0.5), []float64(nil)
	for i := range 64 {
		for j := range i + 1 {
			line.SetSym(i, j, factor.Lag([]float64{float64(i-j) / 64}))
		}
	}
	var onLine mat.EigenSym
	onLine.Factorize(line, false)
	for _, a := range onLine.Values(nil) {
		for _, b := range onLine.Values(nil) {
			exact = append(exact, a*b)
		}
	}
	slices.Sort(exact)
	worst := 0.0
	for i, value := range eigenvalues(m, 80) {
		worst = max(worst, math.Abs(value-exact[n-1-i]))
	}
	t.below("Table 38, the same, largest error in 80 eigenvalues", worst, 1e-4*want[0], closedForm)
}
