package upscale

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/reservoir"
)

// The only passage runs along the bottom, through the lesser piece of the middle block.
// The larger one hangs from the last block.
func TestPassageThroughALesserPiece(t *testing.T) {
	grid := must(mesh.Rectangle(9, 4, 9, 4))
	porosity := []float64{
		1, 1, 1, 1, 1, 0, 0, 0, 0,
		1, 1, 0, 0, 1, 1, 1, 1, 1,
		1, 1, 0, 0, 0, 0, 0, 1, 1,
		1, 1, 0, 1, 1, 1, 1, 1, 1,
	}
	rock := reservoir.Rock{Permeability: ones(36), Porosity: porosity}
	fine := must(reservoir.New(grid, rock, reservoir.Drive{Wells: []reservoir.Well{{Cells: []int{0}, Target: 1}, {Cells: []int{35}, Target: -1}}}))
	for _, blocks := range [][]int{{3, 1}, {3, 2}, {4, 2}} {
		if _, err := must(NewPartition(grid, blocks...)).Upscale(t.Context(), fine, Local{}); err != nil {
			t.Errorf("%v blocks: %v", blocks, err)
		}
	}
}

// Near the threshold of percolation most blocks have several pieces and dead ends. The
// coarse model must stay connected, and take no rounding error for a flow.
func TestRaggedRock(t *testing.T) {
	grid := must(mesh.Rectangle(17, 11, 640, 128))
	p, n := must(NewPartition(grid, 4, 3)), grid.NumCells()
	for seed := range uint64(16) {
		rng, rock := rand.New(rand.NewPCG(seed, 5)), reservoir.Rock{Permeability: lognormal(seed, 2*n, 2), Porosity: make([]float64, n)}
		for c := range n {
			if rng.Float64() > 0.33 {
				rock.Porosity[c] = 0.2
			}
		}
		idle := must(reservoir.New(grid, rock, reservoir.Drive{}))
		body := slices.MaxFunc(idle.CutOff(), func(a, b []int) int { return len(a) - len(b) })
		drive := reservoir.Drive{Wells: []reservoir.Well{{Cells: body[:1], Target: 1}, {Cells: body[len(body)-1:], Target: -1}}}
		if seed%2 == 1 && body[0]%17 == 0 {
			drive = reservoir.Drive{Wells: drive.Wells[1:], Boundaries: []reservoir.Boundary{{Name: "left", Values: make([]float64, 11)}}}
			drive.Boundaries[0].Values[body[0]/17] = 1
		}
		fine := must(idle.With(rock, drive))
		for _, method := range []Method{Local{Border: 1}, Global{}, LocalGlobal{Iterations: 1}} {
			r, err := p.Upscale(t.Context(), fine, method)
			if err != nil {
				t.Fatalf("seed %d, %T: %v", seed, method, err)
			}
			if i := slices.IndexFunc(r.Model.Rock().Transmissibility, func(v float64) bool { return math.IsNaN(v) || v > 0 && v < 1e-9 }); i >= 0 {
				t.Errorf("seed %d, %T: T* of face %d is %g", seed, method, i, r.Model.Rock().Transmissibility[i])
			}
		}
		if testing.Short() && seed == 2 {
			break
		}
	}
}
