package upscale

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/reservoir"
)

// A fault of resistance 100 in a bar of resistance 8 passes 1/108.
func TestFault(t *testing.T) {
	grid := must(mesh.Line(8, 8))
	for _, face := range []int{3, 4} {
		rock := reservoir.Rock{Permeability: ones(8), Transmissibility: []float64{2, 1, 1, 1, 1, 1, 1, 1, 2}}
		rock.Transmissibility[face] = 1.0 / 101
		p, fine := must(NewPartition(grid, 2)), must(reservoir.New(grid, rock, genericDrive(1, 0)))
		coarse := must(p.Upscale(t.Context(), fine, Local{})).Model
		near(t, "flow", must(coarse.Inflow(must(coarse.Solve(t.Context())), "left")), 1.0/108, 1e-14)
		if _, err := p.Upscale(t.Context(), fine, Permeability{}); err == nil {
			t.Error("k* ignores a fault")
		}
	}
}

// Near the threshold of percolation most blocks have several pieces and dead ends. The
// coarse model must stay connected, and take no rounding error for a flow.
func TestRaggedRock(t *testing.T) {
	grid := must(mesh.Rectangle(17, 11, 640, 128))
	p, n := must(NewPartition(grid, 4, 3)), grid.NumCells()
	for seed := range uint64(10) {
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
