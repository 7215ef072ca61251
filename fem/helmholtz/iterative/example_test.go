package iterative_test

import (
	"context"
	"fmt"
	"log"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/fem/helmholtz/iterative"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
)

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

// A point source in a square cavity that is open at x = 0.
func Example() {
	ctx := context.Background()
	d := must(iterative.NewDifferences(ctx, iterative.Problem{
		Cells: []int{32, 32}, Wavenumber: 20,
		Sides: [3][2]iterative.Side{{iterative.Open, iterative.Dirichlet}},
	}))
	data := iterative.Data{PointSources: []helmholtz.PointSource{{At: []float64{0.5, 0.5}, Strength: 1}}}
	b, x := must(d.RightSide(data)), make([]complex128, d.Len())

	ailu := must(iterative.NewAILU(ctx, d, iterative.AILUOptions{}))
	solver := linalg.GMRESOf[complex128]{Tolerance: 1e-6, Restart: 200, Preconditioner: ailu}
	stats := must(solver.Solve(ctx, x, d.Matrix(), b))
	u := must(d.Expand(x, data))
	fmt.Printf("%d iterations, %.4f at the centre\n", stats.Iterations, u[len(u)/2])
	// Output: 26 iterations, (0.3871+0.0578i) at the centre
}

func ExampleSchwarz_Solve() {
	ctx := context.Background()
	d := must(iterative.NewDifferences(ctx, iterative.Problem{
		Cells: []int{32, 32}, Wavenumber: 20,
		Sides: [3][2]iterative.Side{{iterative.Open, iterative.Dirichlet}},
	}))
	data := iterative.Data{PointSources: []helmholtz.PointSource{{At: []float64{0.5, 0.5}, Strength: 1}}}
	b, x := must(d.RightSide(data)), make([]complex128, d.Len())

	strips := must(iterative.NewSchwarz(ctx, d, iterative.SchwarzOptions{Strips: 4}))
	must(strips.Solve(ctx, x, b, nil))
	u := must(d.Expand(x, data))
	fmt.Printf("%.4f at the centre\n", u[len(u)/2])
	// Output: (0.3871+0.0578i) at the centre
}

// Quadratic elements, with linear ones on two meshes as the coarse levels.
func ExampleNewFEMShiftedLaplacian() {
	ctx := context.Background()
	fine, coarse := must(mesh.Rectangle(12, 12, 1, 1)), must(mesh.Rectangle(6, 6, 1, 1))
	spaces := []*fem.Space{must(fem.NewSpace(fine, 2)), must(fem.NewSpace(fine, 1)), must(fem.NewSpace(coarse, 1))}
	wave := helmholtz.PlaneWave(fem.Vec{6, 8})
	system := must(helmholtz.NewFEM(ctx, spaces[0], helmholtz.Problem{
		Wavenumber: 10, Conditions: []helmholtz.Condition{helmholtz.Impedance(mesh.All, nil).From(wave)},
	}, helmholtz.Options{}))

	cycle := must(iterative.NewFEMShiftedLaplacian(ctx, system, spaces, iterative.ShiftOptions{}))
	solver := linalg.GMRESOf[complex128]{Preconditioner: cycle}
	b := system.RightSide()
	x := make([]complex128, len(b))
	must(solver.Solve(ctx, x, system.Matrix(), b))
	u := must(system.Solution(x))
	center := []float64{0.5, 0.5}
	fmt.Printf("%.2f, exactly %.2f\n", must(u.At(center)).U, wave(center).U)
	// Output: (0.75+0.66i), exactly (0.75+0.66i)
}
