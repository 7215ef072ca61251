package main

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem/helmholtz/sweep"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

func init() {
	addCases("sweeping-and-directional-helmholtz",
		"B. Engquist and L. Ying, Fast algorithms for high frequency wave propagation (2012)",
		func(t *table) {
			sweepPointSource(t)
			sweepMoving(t)
			sweepHierarchical(t)
			sweepGreenRank(t)
			sweepCube(t)
		})
}

// sweepUniform returns the operator of the unit square with c = 1.
func sweepUniform(n, wavelengths int) *sweep.Operator {
	return must(sweep.NewOperator(sweep.Problem{Points: []int{n, n}, Omega: 2 * math.Pi * float64(wavelengths)}, sweep.Options{}))
}

// sweepLens returns the operator of a converging lens in the unit square or cube, and a
// narrow Gaussian source below it. It stands in for the paper's random media, which are not given.
func sweepLens(dim, n, wavelengths int) (*sweep.Operator, []complex128) {
	omega := 2 * math.Pi * float64(wavelengths)
	squaredDistance := func(x []float64, height float64) float64 {
		sum := (x[dim-1] - height) * (x[dim-1] - height)
		for _, v := range x[:dim-1] {
			sum += (v - 0.5) * (v - 0.5)
		}
		return sum
	}
	a := must(sweep.NewOperator(sweep.Problem{
		Points: slices.Repeat([]int{n}, dim), Omega: omega,
		Speed: func(x []float64) float64 { return 4.0 / 3 * (1 - 0.5*math.Exp(-32*squaredDistance(x, 0.5))) },
	}, sweep.Options{}))
	sharpness := 4 * omega / math.Pi
	return a, a.Sample(func(x []float64) complex128 {
		return complex(math.Exp(-sharpness*sharpness*squaredDistance(x, 0.125*float64(dim-1))), 0)
	})
}

// sweepSolve returns the solution and the iterations that bring the true residual to the tolerance.
func sweepSolve(t *table, a *sweep.Operator, p *sweep.Preconditioner, f []complex128, tolerance float64) ([]complex128, float64) {
	u, solver := make([]complex128, len(f)), linalg.GMRESOf[complex128]{Tolerance: tolerance, MaxIterations: 100, Preconditioner: p}
	return u, float64(must(solver.Solve(t.ctx, u, a, f)).Iterations)
}

func sweepPointSource(t *table) {
	green := 0.25i * complex(math.J0(2*math.Pi), math.Y0(2*math.Pi))
	for _, c := range []struct {
		n     int
		share float64
		want  complex128
	}{{127, 0.02, 0.056884 + 0.055764i}, {255, 0.005, 0.057177 + 0.055239i}} {
		a := sweepUniform(c.n, 4)
		f := must(a.PointSource(0.5, 0.5))
		u, _ := sweepSolve(t, a, must(sweep.MovingPML(t.ctx, a, sweep.MovingOptions{})), f, 1e-7)
		got := must(a.Interpolate(u, 0.75, 0.5))
		name := fmt.Sprintf("Point source, n = %d, one wavelength away: ", c.n)
		t.below(name+"relative error", cmplx.Abs(got/green-1), c.share, closedForm)
		t.note("The operator here is the negative of the paper's, and so is u.")
		t.within(name+"real part", real(got), real(c.want), 2e-5, recomputed)
		t.within(name+"imaginary part", imag(got), imag(c.want), 2e-5, recomputed)
		if c.n == 127 {
			_, steps := sweepSolve(t, a, must(sweep.Exact(t.ctx, a, sweep.ExactOptions{})), f, 1e-10)
			t.within("Exact sweep, n = 127: iterations to 1e-10", steps, 1, 0, closedForm)
		}
	}
}

func sweepMoving(t *table) {
	sizes := []int{16, 32, 64}
	if t.full {
		sizes = append(sizes, 128)
	}
	var counts []float64
	t.note("A lens replaces the random medium of Table 2, for which 17 to 19 iterations are printed.")
	for _, k := range sizes {
		a, f := sweepLens(2, 8*k-1, k)
		p := must(sweep.MovingPML(t.ctx, a, sweep.MovingOptions{}))
		_, steps := sweepSolve(t, a, p, f, 1e-3)
		t.below(fmt.Sprintf("Moving PML, %d wavelengths: iterations to 1e-3", k), steps, 20, recomputed)
		counts = append(counts, steps)
	}
	t.below("Moving PML: growth of the iterations", slices.Max(counts)-counts[0], 3, recomputed)
}

func sweepHierarchical(t *table) {
	t.note("A lens replaces the random medium of Table 1, for which 2 iterations are printed.")
	for _, k := range []int{16, 32} {
		a, f := sweepLens(2, 8*k, k)
		_, steps := sweepSolve(t, a, must(sweep.Hierarchical(t.ctx, a, sweep.HierarchicalOptions{Rank: 2})), f, 1e-3)
		t.below(fmt.Sprintf("Hierarchical sweep, rank 2, %d wavelengths: iterations to 1e-3", k), steps, 8, recomputed)
	}
}

// sweepGreenRank finds T₆₄ as the last block of the inverse of the first 64 layers.
func sweepGreenRank(t *table) {
	const n, half = 128, 64
	leading := make([]int, n*half)
	for i := range leading {
		leading[i] = i
	}
	factors := must(linalg.Factorize(t.ctx, linalg.LDL, sweepUniform(n, 16).Matrix().Submatrix(leading, leading)))
	block, column := mat.NewCDense(half, half, nil), make([]complex128, len(leading))
	for j := range half {
		clear(column)
		column[len(column)-n+j] = 1
		check(factors.Solve(column, column))
		for i, v := range column[len(column)-half:] {
			block.Set(i, j, v)
		}
	}
	rank := must(dense.FactorComplexSVD(t.ctx, block)).Rank(1e-6)
	t.within("Half-space Green's function, n = 128: rank at 1e-6 of the block off the diagonal", float64(rank), 12, 2, recomputed)
}

func sweepCube(t *table) {
	a, f := sweepLens(3, 39, 5)
	_, steps := sweepSolve(t, a, must(sweep.MovingPML(t.ctx, a, sweep.MovingOptions{})), f, 1e-3)
	t.note("The bounds in the cube are twice the counts printed for a random medium.")
	t.below("Table 4, moving PML in a cube, 5 wavelengths: iterations to 1e-3", steps, 2*12, printed)
	if !t.full {
		return
	}
	a, f = sweepLens(3, 40, 5)
	_, steps = sweepSolve(t, a, must(sweep.Hierarchical(t.ctx, a, sweep.HierarchicalOptions{Rank: 2})), f, 1e-3)
	t.below("Table 3, hierarchical sweep in a cube, rank 2, 5 wavelengths: iterations to 1e-3", steps, 2*3, printed)
}
