package main

import (
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/msfem/stokes"
)

func init() { addCases("fractional-cem-stokes-parareal-nlmc", "", stokesCases) }

// stokesCases stirs the fluid between 48 square holes in 24² cells. The dissertation
// gives no figures for this method.
func stokesCases(t *table) {
	square := must(mesh.Rectangle(24, 24, 1, 1))
	fluid, _, err := square.Sub(square.CellsWhere(func(x []float64) bool {
		i, j := int(24*x[0]), int(24*x[1])
		return i%3 != 1 || j%4 != 1+i/3%2
	}))
	check(err)
	problem := must(stokes.New(fluid))
	force := []fem.Func{func(x []float64) float64 { return 0.5 - x[1] }, func(x []float64) float64 { return x[0] - 0.5 }}
	fine := must(problem.Solve(t.ctx, force...)).Velocity
	t.relative("Stokes, energy of the fine solution", problem.Energy(fine), 0.00916951, 1e-5, recomputed)

	for _, c := range []struct {
		layers int
		want   float64
	}{{1, 0.682}, {2, 0.273}, {3, 0.180}, {stokes.Global, 0.1493}} {
		space := must(stokes.NewSpace(t.ctx, problem, stokes.Options{Blocks: []int{6, 6}, Modes: 6, Layers: c.layers}))
		name := fmt.Sprintf("k=%d", c.layers)
		if c.layers == stokes.Global {
			name = "global"
			t.relative("Stokes, least eigenvalue left out", space.Gap(), 8.75346, 1e-5, recomputed)
		}
		u := must(space.Solve(force...)).Velocity
		floats.Sub(u, fine)
		t.relative("Stokes, CEM-GMsFEM, energy error, "+name, problem.Energy(u)/problem.Energy(fine), c.want, 0.02, recomputed)
	}
}
