package spectral_test

import (
	"fmt"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/spectral"
)

func Example() {
	partition := must(msfem.NewPartition(msfem.Grid{Fine: []int{24, 24}, Coarse: []int{4, 4}}))
	medium := must(msfem.FromFunc(partition, channels(1e6)))

	space := must(msfem.NewSpace(ctx, medium, spectral.Method{}, msfem.Options{}))
	enricher := must(spectral.NewEnricher(ctx, space, spectral.EnricherOptions{}, msfem.Dirichlet(mesh.All, nil)))
	u := must(enricher.Solve(ctx, fem.Constant(1), spectral.Goal{Tolerance: 0.01}))

	actual := energyError(medium, 0, u.U, must(medium.SolveFine(ctx, one, ground)))
	fmt.Println(actual <= u.Bound, u.Bound <= 0.01)
	// Output: true true
}

func ExampleNewSchwarz() {
	medium := must(msfem.FromFunc(square(4, 6, msfem.NoSimplices), channels(1e6)))
	load := must(fem.Load(must(medium.Partition().Fine()), func(v *fem.Scalar, p *fem.Point) float64 { return p.X[1] * v.Value }))
	for _, method := range []msfem.Method{msfem.Conforming{}, spectral.Method{}} {
		space := must(msfem.NewSpace(ctx, medium, method, msfem.Options{}))
		system, preconditioner, err := spectral.NewSchwarz(ctx, space, spectral.SchwarzOptions{}, msfem.Dirichlet(mesh.All, nil))
		if err != nil {
			panic(err)
		}
		b := must(system.RightSide(load))
		x, cg := make([]float64, len(b)), linalg.CG{Tolerance: 1e-6, Preconditioner: preconditioner}
		must(cg.Solve(ctx, x, system.Matrix(), b))
		fmt.Printf("%d coarse functions: condition %.1g\n", preconditioner.CoarseSize(), cg.Spectrum().Condition())
	}
	// Output:
	// 9 coarse functions: condition 1e+05
	// 24 coarse functions: condition 8
}
