package spectral_test

import (
	"path/filepath"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/meshio"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/spectral"
)

// enrichLayer solves a layer of SPE10 to 1%, and returns the true error.
func enrichLayer(t testing.TB, layer string) (*spectral.Solution, float64) {
	data, err := meshio.ReadCellsFile(filepath.Join("../../../shared/data/spe10", "model2-"+layer+".csv"), meshio.CellOptions{})
	if err != nil {
		t.Skipf("the SPE10 layers are absent: %v", err)
	}
	p := must(msfem.NewPartition(msfem.Grid{Fine: data.Grid, Coarse: []int{6, 22}, Size: []float64{1200, 2200}}))
	m := must(msfem.FromCells(p, data.Values, fem.Isotropic))
	e := must(spectral.NewEnricher(ctx, build(m, spectral.Method{}), spectral.EnricherOptions{}, ground))
	u := must(e.Solve(ctx, one, spectral.Goal{Tolerance: 0.01}))
	actual := energyError(m, 0, u.U, must(m.SolveFine(ctx, one, ground)))
	if !(actual <= u.Bound && u.Bound <= 0.01) || u.Unknowns > 59*219/4 {
		t.Errorf("%s: error %g and bound %g with %d unknowns", layer, actual, u.Bound, u.Unknowns)
	}
	return u, actual
}

func TestChannelisedLayerToOnePercent(t *testing.T) {
	if testing.Short() {
		t.Skip("takes a second")
	}
	enrichLayer(t, "layer85")
}

func BenchmarkSPE10(b *testing.B) {
	for _, layer := range []string{"layer1", "layer36", "layer60", "layer85"} {
		b.Run(layer, func(b *testing.B) {
			for b.Loop() {
				u, actual := enrichLayer(b, layer)
				b.ReportMetric(100*actual, "%error")
				b.ReportMetric(100*u.Bound, "%bound")
				b.ReportMetric(float64(u.Unknowns), "unknowns")
				b.ReportMetric(float64(u.Levels), "levels")
			}
		})
	}
}
