package iterative

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/chaoscale/chaoscale/linalg"
)

// Boxes as thin as two cells, with any sides, closed ones included.
func TestEveryPreconditionerSolvesRandomProblems(t *testing.T) {
	rng, trials := rand.New(rand.NewPCG(12, 1)), 60
	if testing.Short() {
		trials = 6
	}
	for trial := range trials {
		p := Problem{Cells: []int{8 + rng.IntN(8), 2 + rng.IntN(4), 2 + rng.IntN(2)}[:1+trial%3], Step: 0.1, Wavenumber: 7 * rng.Float64(), Damping: 0.3 * float64(rng.IntN(2))}
		for a := range p.Sides {
			p.Sides[a] = [2]Side{Side(rng.IntN(3)), Side(rng.IntN(3))}
		}
		if rng.IntN(2) == 0 {
			p.Speed = lens
		}
		d := must(NewDifferences(ctx, p))
		b := noise(d.Len(), uint64(trial))
		want := direct(d.Matrix(), b)
		strips := must(NewSchwarz(ctx, d, SchwarzOptions{Method: Method(trial % 5), Overlap: rng.IntN(2) + trial%5/4}))
		cycle := Cycle{Smoother: Smoother(rng.IntN(3)), CorrectDispersion: rng.IntN(2) == 0}
		for i, m := range []operator{strips, must(NewAILU(ctx, d, AILUOptions{})), must(NewMultigrid(ctx, d, cycle)), must(NewShiftedLaplacian(ctx, d, ShiftOptions{Cycle: cycle}))} {
			x, solver := make([]complex128, len(b)), linalg.GMRESOf[complex128]{Tolerance: 1e-10, Restart: 400, Preconditioner: m, Flexible: true}
			must(solver.Solve(ctx, x, d.Matrix(), b))
			wantClose(t, fmt.Sprintf("trial %d, preconditioner %d", trial, i), x, want, 1e-7)
		}
		x := make([]complex128, len(b))
		must(strips.Solve(ctx, x, b, nil))
		wantClose(t, fmt.Sprintf("trial %d, interface equations", trial), x, want, 1e-5)
	}
}
