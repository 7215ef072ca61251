package iterative

import (
	"fmt"
	"testing"

	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/linalg"
)

// BenchmarkLens sets up and solves an open square with a lens, at ten points per wavelength.
func BenchmarkLens(b *testing.B) {
	for _, n := range []int{64, 128, 256} {
		d := must(NewDifferences(ctx, Problem{Cells: []int{n, n}, Wavenumber: 0.44 * float64(n), Speed: lens, Sides: allOpen}))
		load := must(d.RightSide(Data{PointSources: []helmholtz.PointSource{{At: []float64{0.7, 0.6}, Strength: 1}}}))
		gmres := func(m operator) *linalg.GMRESOf[complex128] {
			return &linalg.GMRESOf[complex128]{Tolerance: 1e-6, Restart: 1000, Preconditioner: m}
		}
		run := func(name string, solve func(x []complex128) (linalg.Stats, error)) {
			b.Run(fmt.Sprintf("%s/%d", name, n), func(b *testing.B) {
				for b.Loop() {
					b.ReportMetric(float64(must(solve(make([]complex128, len(load)))).Iterations), "iterations")
				}
			})
		}
		run("AILU", func(x []complex128) (linalg.Stats, error) {
			return gmres(must(NewAILU(ctx, d, AILUOptions{}))).Solve(ctx, x, d.Matrix(), load)
		})
		for method, name := range []string{"SecondOrder", "OneSided", "TwoSided", "Despres"} {
			run(name, func(x []complex128) (linalg.Stats, error) {
				return must(NewSchwarz(ctx, d, SchwarzOptions{Method: Method(method), Strips: 4})).Solve(ctx, x, load, gmres(nil))
			})
		}
		for _, correct := range []bool{false, true} {
			run(fmt.Sprintf("Multigrid/corrected=%t", correct), func(x []complex128) (linalg.Stats, error) {
				return gmres(must(NewMultigrid(ctx, d, Cycle{CorrectDispersion: correct}))).Solve(ctx, x, d.Matrix(), load)
			})
		}
		run("Shifted", func(x []complex128) (linalg.Stats, error) {
			return gmres(must(NewShiftedLaplacian(ctx, d, ShiftOptions{}))).Solve(ctx, x, d.Matrix(), load)
		})
	}
}
