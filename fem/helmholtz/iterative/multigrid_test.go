package iterative

import (
	"errors"
	"math"
	"math/cmplx"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// sine returns a mode of a box with Dirichlet sides and n cells along each axis, of norm 1.
func sine(d *Differences, frequencies ...int) []complex128 {
	v := make([]complex128, d.Len())
	for i := range v {
		v[i] = 1
		for a, x := range d.Position(i) {
			v[i] = scale(math.Sin(float64(frequencies[a])*math.Pi*x), v[i])
		}
	}
	scalar.Scale(v, 1/scalar.Norm(v), v)
	return v
}

func TestTwoGridSpectrumIsTheCycles(t *testing.T) {
	const n = 24
	d := must(must(NewDifferences(ctx, Problem{Cells: []int{n}, Wavenumber: 13})).Shifted(0.9 + 0.3i))
	for _, c := range []Cycle{{Levels: 2}, {Levels: 2, Pre: 2, Post: 1, CorrectDispersion: true}, {Levels: 2, Post: 3, Weight: 0.6}} {
		m, spectrum := must(NewMultigrid(ctx, d, c)), must(TwoGridSpectrum(d, c))
		entry := func(i, j int) complex128 {
			u, v := sine(d, i), sine(d, j)
			return scalar.Bilinear(u, v) - scalar.Bilinear(u, apply(m, apply(d.Matrix(), v)))
		}
		for j := 1; j < n/2; j++ {
			p, q := spectrum[j-1], spectrum[n-j-1]
			block := []complex128{entry(j, j) + entry(n-j, n-j), entry(j, j)*entry(n-j, n-j) - entry(j, n-j)*entry(n-j, j), entry(n/2, n/2)}
			wantClose(t, "trace, determinant and middle mode", block, []complex128{p + q, p * q, spectrum[n/2-1]}, 1e-10)
		}
	}
}

func TestExactShiftPutsEigenvaluesOnACircle(t *testing.T) {
	d := must(NewDifferences(ctx, Problem{Cells: []int{8, 8}, Wavenumber: 8}))
	m := must(NewShiftedLaplacian(ctx, d, ShiftOptions{Cycle: Cycle{Levels: 1}}))
	for i := range 49 {
		v := sine(d, 1+i/7, 1+i%7)
		image := apply(m, apply(d.Matrix(), v))
		z := scalar.Bilinear(v, image)
		scalar.Axpy(image, -z, v)
		if !(math.Abs(cmplx.Abs(z-0.5)-0.5)+scalar.Norm(image) < 1e-10) {
			t.Errorf("mode %d: %g is no eigenvalue on the circle", i, z)
		}
	}
}

func TestCycleSolvesPoissonAtAFixedRate(t *testing.T) {
	for _, cells := range [][]int{{200}, {16, 16}, {45, 37}, {12, 9, 11}} {
		d := must(NewDifferences(ctx, Problem{Cells: cells, Sides: [3][2]Side{{Dirichlet, Neumann}, {Neumann, Dirichlet}}}))
		solver := Stationary{Tolerance: 1e-6, MaxIterations: 14, Preconditioner: must(NewMultigrid(ctx, d, Cycle{Pre: 2, Post: 2}))}
		if _, err := solver.Solve(ctx, make([]complex128, d.Len()), d.Matrix(), noise(d.Len(), 5)); err != nil {
			t.Errorf("%v: %v", cells, err)
		}
	}
}

func TestCorrectionTurnsDivergenceIntoConvergence(t *testing.T) {
	for _, p := range []Problem{
		{Cells: []int{32}, Wavenumber: 6.3 * math.Pi},
		{Cells: []int{301}, Wavenumber: 130, Speed: lens, Sides: allOpen},
	} {
		d := must(NewDifferences(ctx, p))
		for _, correct := range []bool{false, true} {
			solver := Stationary{MaxIterations: 200, Preconditioner: must(NewMultigrid(ctx, d, Cycle{Levels: 2, Pre: 2, CorrectDispersion: correct}))}
			_, err := solver.Solve(ctx, make([]complex128, d.Len()), d.Matrix(), noise(d.Len(), 6))
			if miss, ok := errors.AsType[*linalg.ConvergenceError](err); correct && err != nil || !correct && (!ok || miss.Reason != "the iteration diverges") {
				t.Errorf("%v cells, corrected %t: the error is %v", p.Cells, correct, err)
			}
		}
	}
}

func TestCorrectionHelpsInThePlane(t *testing.T) {
	d := must(NewDifferences(ctx, Problem{Cells: []int{48, 48}, Wavenumber: 32, Sides: allOpen}))
	plain, corrected := steps(d.Matrix(), must(NewMultigrid(ctx, d, Cycle{}))), steps(d.Matrix(), must(NewMultigrid(ctx, d, Cycle{CorrectDispersion: true})))
	if 3*corrected > 2*plain {
		t.Errorf("%d steps with the correction, and %d without", corrected, plain)
	}
}

func TestShiftedCycleIsAlmostAsGoodAsTheExactInverse(t *testing.T) {
	for _, d := range assorted() {
		exact := steps(d.Matrix(), must(NewShiftedLaplacian(ctx, d, ShiftOptions{Cycle: Cycle{Levels: 1}})))
		for _, c := range []Cycle{{}, {Smoother: GMRES}, {Smoother: Kaczmarz, Pre: 8, Post: 8}} {
			if got := steps(d.Matrix(), must(NewShiftedLaplacian(ctx, d, ShiftOptions{Cycle: c}))); got > 2*exact {
				t.Errorf("%dD, %+v: %d steps, against %d", d.grid.dim, c, got, exact)
			}
		}
	}
}

func TestTransposes(t *testing.T) {
	for _, d := range assorted() {
		x, y, z := noise(d.Len(), 7), noise(d.Len(), 8), make([]complex128, d.Len())
		for _, m := range []operator{must(NewAILU(ctx, d, AILUOptions{})), must(NewShiftedLaplacian(ctx, d, ShiftOptions{Cycle: Cycle{Pre: 2, Post: 1}}))} {
			m.(linalg.Transposable[complex128]).ApplyTranspose(z, y)
			wantClose(t, "yᵀMx", []complex128{scalar.Bilinear(y, apply(m, x))}, []complex128{scalar.Bilinear(z, x)}, 1e-10)
		}
	}
}

func TestShiftedCycleForFiniteElements(t *testing.T) {
	space := func(cells, degree int) *fem.Space {
		return must(fem.NewSpace(must(mesh.Rectangle(cells, cells, 1, 1)), degree))
	}
	for i, spaces := range [][]*fem.Space{
		{space(20, 1), space(10, 1), space(5, 1), space(2, 1)},
		{space(6, 3), space(6, 2), space(6, 1), space(3, 1)},
	} {
		system := must(helmholtz.NewFEM(ctx, spaces[0], helmholtz.Problem{
			Wavenumber: 9, Speed: lens, Sign: helmholtz.Sign(i),
			Conditions: []helmholtz.Condition{helmholtz.Impedance(mesh.All, nil), helmholtz.Dirichlet("left", func([]float64) complex128 { return 1 })},
		}, helmholtz.Options{}))
		exact, b := must(NewFEMShiftedLaplacian(ctx, system, spaces[:1], ShiftOptions{})), system.RightSide()
		wantClose(t, "the exact inverse", apply(exact, b), direct(must(system.Shifted(0.5)), b), 1e-10)
		best := steps(system.Matrix(), exact)
		if got := steps(system.Matrix(), must(NewFEMShiftedLaplacian(ctx, system, spaces, ShiftOptions{}))); got > 2*best {
			t.Errorf("hierarchy %d: %d steps, against %d", i, got, best)
		}
		if failure(NewFEMShiftedLaplacian(ctx, system, spaces[1:], ShiftOptions{})) == nil {
			t.Error("another space than the system's is accepted")
		}
	}
}
