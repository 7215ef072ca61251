package helmholtz_test

import (
	"context"
	"fmt"
	"math"
	"math/cmplx"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// A plane wave enters an L-shaped room, whose two inner walls are soft.
func Example() {
	ctx := context.Background()
	box := must(mesh.Grid(mesh.Triangle, mesh.Divide(-1, 1, 2), mesh.Divide(-1, 1, 2)))
	m, _, err := box.Sub(box.CellsWhere(func(x []float64) bool { return x[0] < 0 || x[1] > 0 }))
	check(err)

	const k = 5
	problem := helmholtz.Problem{Wavenumber: k, Conditions: []helmholtz.Condition{
		helmholtz.Impedance(mesh.All, nil).From(helmholtz.PlaneWave(fem.Vec{k, 0})),
		helmholtz.Dirichlet(mesh.Cut, nil),
	}}
	resolution, err := helmholtz.Resolve(k, 2)
	check(err)
	space, err := resolution.Space(m, m.Corners(0.5))
	check(err)
	system, err := helmholtz.NewFEM(ctx, space, problem, helmholtz.Options{})
	check(err)
	u, err := system.Solve(ctx)
	check(err)
	value, err := u.At([]float64{0.5, 0.5})
	check(err)

	fmt.Printf("degree %d, |u| = %.2f\n", space.Degree(), cmplx.Abs(value.U))
	// Output: degree 3, |u| = 1.13
}

func ExampleNewDG() {
	ctx := context.Background()
	m := must(mesh.Grid(mesh.Triangle, mesh.Divide(0, 1, 2), mesh.Divide(0, 1, 2)))
	exact := helmholtz.PlaneWave(fem.Vec{10 * math.Cos(1), 10 * math.Sin(1)})
	problem := helmholtz.Problem{Wavenumber: 10, Conditions: []helmholtz.Condition{helmholtz.Impedance(mesh.All, nil).From(exact)}}

	system, err := helmholtz.NewDG(ctx, m, helmholtz.PlaneWaves(13), helmholtz.UltraWeak, problem, helmholtz.WaveOptions{})
	check(err)

	l2, _, err := must(system.Solve(ctx)).Errors(exact)
	check(err)
	fmt.Printf("%d unknowns, error %.0e\n", len(system.RightSide()), l2)
	// Output: 104 unknowns, error 3e-04
}

// Here the shifted matrix is factored exactly. A large problem would approximate its inverse.
func ExampleSystem_Shifted() {
	ctx := context.Background()
	space := must(fem.NewSpace(must(mesh.Rectangle(6, 6, 1, 1)), 2))
	system := must(helmholtz.NewFEM(ctx, space, helmholtz.Problem{
		Wavenumber:   10,
		PointSources: []helmholtz.PointSource{{At: []float64{0.5, 0.5}, Strength: 1}},
		Conditions:   []helmholtz.Condition{helmholtz.Impedance(mesh.All, nil)},
	}, helmholtz.Options{}))

	shifted, err := system.Shifted(0.5)
	check(err)
	factors, err := linalg.Factorize(ctx, linalg.LDL, shifted)
	check(err)
	gmres := linalg.GMRESOf[complex128]{Tolerance: 1e-10, Preconditioner: factors.Inverse()}
	b := system.RightSide()
	x := make([]complex128, len(b))
	_, err = gmres.Solve(ctx, x, system.Matrix(), b)
	check(err)
	u, err := system.Solution(x)
	check(err)

	difference, _, err := must(system.Solve(ctx)).Errors(func(x []float64) helmholtz.Value { return must(u.At(x)) })
	check(err)
	fmt.Println("agrees with the direct solve:", difference < 1e-8)
	// Output: agrees with the direct solve: true
}
