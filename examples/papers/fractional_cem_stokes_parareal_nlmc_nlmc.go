package main

import (
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/nlmc"
)

func init() { addCases("fractional-cem-stokes-parareal-nlmc", "", nlmcCases) }

func nlmcCases(t *table) {
	medium, reference := nlmcProblem(t, 32, 8, 2, nlmcSlowChannel(32, 12, 19))
	t.relative("NLMC, h=1/32: energy norm of the reference", reference.Norms().Energy, 0.028148, 1e-4, recomputed)
	t.relative("NLMC, h=1/32: L² norm of the reference", reference.Norms().L2, 0.0057423, 1e-4, recomputed)
	global := must(must(medium.SolveGlobal(t.ctx, nlmcSource)).RelativeError(reference))
	t.relative("NLMC, h=1/32, global: energy error, %", 100*global.Energy, 3.07, 0.2, recomputed)
	t.relative("NLMC, h=1/32, global: L² error, %", 100*global.L2, 2.36, 0.2, recomputed)
	for i, want := range []float64{85, 33, 9.9, 5.0, 3.03} {
		t.relative(fmt.Sprintf("NLMC, h=1/32, %d layers: energy error, %%", i+1), nlmcError(t, medium, reference, i+1).Energy, want, 0.2, recomputed)
	}
	if !t.full {
		return
	}

	medium, reference = nlmcProblem(t, 64, 8, 10, nlmcSlowChannel(64, 24, 39))
	last := nlmcDecay(t, "Table 5.1", medium, reference, 5)
	t.within("Table 5.1, 5 layers: log₂ of the energy error over 3.41%", math.Log2(last.Energy/3.4061), 0, math.Log2(1.5), printed)
	t.within("Table 5.1, 5 layers: log₂ of the L² error over 2.53%", math.Log2(last.L2/2.5349), 0, math.Log2(1.5), printed)

	medium, reference = nlmcProblem(t, 50, 10, 5, nlmcFastChannels)
	t.note("Table 5.2 ends far below the error of the global method, so only its decay is compared, at half the resolution.")
	nlmcDecay(t, "Table 5.2", medium, reference, 5)
}

// nlmcDecay requires each layer to lower the energy error, and returns the last errors.
func nlmcDecay(t *table, name string, medium *nlmc.Medium, reference *nlmc.Field, most int) nlmc.Norms {
	last := nlmcError(t, medium, reference, 1)
	for layers := 2; layers <= most; layers++ {
		miss := nlmcError(t, medium, reference, layers)
		t.below(fmt.Sprintf("%s, %d layers: energy error, %%, against one layer fewer", name, layers), miss.Energy, last.Energy, printed)
		last = miss
	}
	return last
}

func nlmcSource(x []float64, t float64) float64 { return x[0] * x[1] * t }

// nlmcProblem returns a medium of contrast 1000 with ten slabs, and its fine solution.
func nlmcProblem(t *table, cells, blocks, steps int, channel func(x []float64, t float64) bool) (*nlmc.Medium, *nlmc.Field) {
	p := must(msfem.NewPartition(msfem.Grid{Fine: []int{cells, cells}, Coarse: []int{blocks, blocks}}))
	medium := must(nlmc.NewMedium(t.ctx, p, nlmc.Description{Duration: 1, Slabs: 10, Steps: steps, K: func(x []float64, t float64) float64 {
		if channel(x, t) {
			return 1000
		}
		return 1
	}}))
	return medium, must(medium.SolveFine(t.ctx, nlmcSource))
}

// nlmcError returns the errors in per cent, for equal layers in space and time.
func nlmcError(t *table, medium *nlmc.Medium, reference *nlmc.Field, layers int) nlmc.Norms {
	space := must(nlmc.NewSpace(t.ctx, medium, nlmc.Layers{Space: layers, Time: layers}))
	miss := must(must(space.Downscale(t.ctx, must(space.Solve(t.ctx, nlmcSource)))).RelativeError(reference))
	return nlmc.Norms{L2: 100 * miss.L2, Energy: 100 * miss.Energy}
}

// nlmcSlowChannel is a row of cells above the middle, which moves on by one cell at t = ½.
func nlmcSlowChannel(cells, from, to int) func(x []float64, t float64) bool {
	return func(x []float64, t float64) bool {
		i, j := int(float64(cells)*x[0])-int(2*t), int(float64(cells)*x[1])
		return j == cells/2 && i >= from && i < to
	}
}

// nlmcFastChannels is the four rectangles of the second experiment, in hundredths. They
// are half open, so that each stays one cell wide on the mesh of half the resolution.
func nlmcFastChannels(x []float64, t float64) bool {
	for _, c := range []struct{ moves, left, right, bottom, top, climb float64 }{
		{25, 9, 11, 30, 70, 0}, {20, 39, 79, 15, 17, 0}, {25, 29, 44, 19, 21, 1}, {10, 59, 94, 63, 65, 1},
	} {
		k := math.Ceil(c.moves*t - 1e-9)
		if u, v := 100*x[0]-k+1e-6, 100*x[1]-c.climb*k+1e-6; u >= c.left && u < c.right && v >= c.bottom && v < c.top {
			return true
		}
	}
	return false
}
