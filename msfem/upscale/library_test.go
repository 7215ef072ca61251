package upscale

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/kl"
)

// Blocks of a line are uniform or rough. In training, the first kind has the water curves
// 1 to 4 and the second 5 to 8, so each must draw its own, equally often.
func TestDrawsFollowTheCluster(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes many solves")
	}
	const blocks, draws = 32, 100
	grid := must(mesh.Line(2*blocks, 1))
	p := must(NewPartition(grid, blocks))
	fine := must(reservoir.New(grid, reservoir.Rock{Permeability: slices.Repeat([]float64{1, 1, 1, 9}, blocks/2)}, genericDrive(1, 0)))
	coarse, f := must(p.Upscale(t.Context(), fine, nil)).Model, new(Functions)
	for b := range blocks {
		table := must(reservoir.NewTable([]float64{0, 1}, []float64{0, float64(1 + 4*(b%2) + b/2%4)}, []float64{1, 0}))
		f.ports, f.tables = append(f.ports, port{block: b, side: 1}), append(f.tables, table)
	}
	library := must(p.Train(t.Context(), []Realization{{fine, coarse, f}}, reservoir.Fluid{}, LibraryOptions{}))
	smooth := must(kl.NewEmbedding(t.Context(), must(kl.Exponential(1, 0.1)), kl.Grid{Cells: []int{blocks}, Size: []float64{1}}, kl.EmbeddingOptions{}))
	for _, field := range []kl.Sampler{nil, smooth} {
		var counts [8]float64
		alike := 0.0 // pairs of neighbours that are both in the upper or the lower half
		for i := range draws {
			upper := false
			for b, table := range must(p.Assign(t.Context(), library, fine, coarse, Draw{Seed: 1, Index: i, Field: field})).tables {
				k, _ := table.At(1)
				curve := int(k.Water) - 1
				if counts[curve]++; curve/4 != b%2 {
					t.Fatalf("block %d has a curve of the other cluster", b)
				}
				if b > 0 && upper == (curve%4 >= 2) {
					alike += 1.0 / (draws * (blocks - 1))
				}
				upper = curve%4 >= 2
			}
		}
		for curve, n := range counts {
			if share := n / (draws * blocks / 2); !(math.Abs(share-0.25) < 0.06) {
				t.Errorf("curve %d has the share %.3f of its cluster", curve, share)
			}
		}
		want := 0.5
		if field != nil {
			want += math.Asin(math.Exp(-1/(0.1*blocks))) / math.Pi // Sheppard's formula
		}
		if !(math.Abs(alike-want) < 0.04) {
			t.Errorf("the share of neighbours that are alike is %.3f, want %.3f", alike, want)
		}
	}
}

func TestKMeansFindsSeparateGroups(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	var points []point
	for i := range 200 {
		points = append(points, point{float64(i % 4), 0.05 * rng.NormFloat64(), 0.05 * rng.NormFloat64()})
	}
	centers := kMeans(points, 4, rng)
	for x := range 4 {
		if _, square := nearest(centers, point{float64(x)}); !(square < 1e-3) {
			t.Errorf("no centre of %v is near group %d", centers, x)
		}
	}
}

func TestAttributesOfLayers(t *testing.T) {
	// Between two pressures u is in proportion to k, which is 1 or 3 in alternate rows.
	grid := must(mesh.Rectangle(3, 4, 1, 1))
	fine := must(reservoir.New(grid, reservoir.Rock{Permeability: slices.Repeat([]float64{1, 1, 1, 3, 3, 3}, 2)}, genericDrive(2, 0)))
	got := must(must(NewPartition(grid, 1, 1)).newJob(fine)).attributes(port{side: 1}, must(fine.Solve(t.Context())))
	for i, want := range (point{0.5, math.Log(3) / 2, 0.5 / 3.5}) {
		if !(math.Abs(got[i]-want) < 1e-13) {
			t.Errorf("attribute %d = %g, want %g", i, got[i], want)
		}
	}
}
