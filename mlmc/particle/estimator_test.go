package particle

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/mlmc/particle/internal/swarm"
)

func updated(t *testing.T, grid Grid, opts EstimatorOptions, x, q [][]float64) *Estimator {
	t.Helper()
	e, err := NewEstimator(grid, len(q), opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(e.Close)
	if err := e.Update(x, q); err != nil {
		t.Fatal(err)
	}
	return e
}

func TestInterpolatedMeansKeepTheSum(t *testing.T) {
	const n = 3000
	rng := rand.New(rand.NewPCG(3, 4))
	for trial := range 12 {
		grid, x, q, back := make(Grid, 1+trial%3), swarm.Arrays(1+trial%3, n), swarm.Arrays(1, n), swarm.Arrays(1, n)
		for k := range grid {
			grid[k] = Axis{-1, 2, 1 + rng.IntN(4), rng.IntN(2) == 0}
			for i := range n {
				x[k][i], q[0][i] = 3*rng.Float64()-1, rng.NormFloat64()
			}
			x[k][0], x[k][1] = -1, 2
		}
		e := updated(t, grid, EstimatorOptions{Kernel: Kernel(trial % 2), Workers: 3}, x, q)
		near(t, "missed", float64(e.Interpolate(back, x)), 0, 0)
		near(t, "sum", floats.Sum(back[0]), floats.Sum(q[0]), 1e-10)
		mass := 0.0
		for cell := range grid.Len() {
			mass += e.Density(cell) * math.Pow(3, float64(len(grid))) / float64(grid.Len())
		}
		near(t, "mass", mass, 1, 1e-13)
		if serial := updated(t, grid, EstimatorOptions{Kernel: Kernel(trial % 2), Workers: 1}, x, q); !slices.Equal(serial.sums.Total, e.sums.Total) {
			t.Error("the sums depend on the workers")
		}
		near(t, "allocations", testing.AllocsPerRun(2, func() { _ = e.Update(x, q); e.Interpolate(back, x) }), 0, 0)
	}
}

func TestKernelsHaveOrdersOneAndTwo(t *testing.T) {
	const n = 4096
	x, q, back := swarm.Arrays(1, n), swarm.Arrays(1, n), swarm.Arrays(1, n)
	for i := range n {
		x[0][i] = (float64(i)+0.5)/n + 3 // periods away from the grid
		q[0][i] = math.Sin(2 * math.Pi * x[0][i])
	}
	for kernel, order := range map[Kernel]float64{TopHat: 1, Tent: 2} {
		distance := func(cells int) float64 {
			updated(t, Grid{{0, 1, cells, true}}, EstimatorOptions{Kernel: kernel}, x, q).Interpolate(back, x)
			return floats.Distance(back[0], q[0], 2)
		}
		near(t, "order", math.Log2(distance(16)/distance(32)), order, 0.05)
	}
}

func TestMemoryAndSparseCells(t *testing.T) {
	e := updated(t, Grid{{0, 4, 4, false}}, EstimatorOptions{Kernel: Tent, Memory: 0.75}, [][]float64{{0.5, 0.5, 9}}, [][]float64{{1, 3, 100}})
	if e.Update([][]float64{{0.5}}, [][]float64{{math.NaN()}}) == nil {
		t.Error("a NaN is accepted")
	}
	if err := e.Update([][]float64{{0.5}}, [][]float64{{7}}); err != nil {
		t.Fatal(err)
	}
	mean, _ := e.Mean(0, 0)
	near(t, "mean", mean, (0.75*4+7)/(0.75*2+1), 1e-15)
	dst := [][]float64{{-1, -1, -1}}
	missed := e.Interpolate(dst, [][]float64{{1.25, 3, -2}})
	if _, ok := e.Mean(2, 0); ok || e.Sparse() != 3 || missed != 2 || !floats.EqualApprox(dst[0], []float64{mean, -1, -1}, 1e-14) {
		t.Errorf("%d sparse cells, %d missed points, values %v", e.Sparse(), missed, dst)
	}
}

func TestBadGridsAreRefused(t *testing.T) {
	for _, grid := range []Grid{nil, {{}}, {{1, 0, 2, false}}, {{1, 0, -2, false}}, {{0, math.Inf(1), 2, false}}, {{math.NaN(), 1, 2, false}}, {{0, 1, 1 << 20, false}, {0, 1, 1 << 20, false}}} {
		if _, err := NewEstimator(grid, 1, EstimatorOptions{}); err == nil {
			t.Errorf("%v is accepted", grid)
		}
	}
}
