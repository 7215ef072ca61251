package lod_test

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/meshio"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/lod"
)

func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
}

func TestErrorOfLocalizationFallsExponentially(t *testing.T) {
	skipIfShort(t)
	m := rough(must(msfem.NewPartition(msfem.Grid{Fine: []int{56, 8}, Coarse: []int{14, 2}, Size: []float64{7, 1}})))
	conditions := []msfem.Condition{msfem.Dirichlet("left", nil), msfem.Dirichlet("right", nil), msfem.Neumann("top", wavy)}
	for name, ideal := range methods(lod.Global, conditions...) {
		global, gaps := onFine(solve(m, ideal, wavy, conditions...)), map[int]float64{}
		for _, layers := range []int{4, 6, 8} {
			gaps[layers] = energyError(m, solve(m, methods(layers, conditions...)[name], wavy, conditions...), global)
		}
		t.Log(name, gaps)
		below(t, name+": factor for each layer", math.Sqrt(max(gaps[6]/gaps[4], gaps[8]/gaps[6])), 0.7)
	}
}

func TestEnergyErrorIsOfFirstOrder(t *testing.T) {
	skipIfShort(t)
	k := must(rough(square(1, 32)).Cells(ctx))
	for _, method := range []msfem.Method{lod.Orthogonal{}, lod.Orthogonal{PetrovGalerkin: true}, lod.Minimal{}, lod.CEM{Modes: 1}} {
		var errs []float64
		for _, n := range []int{4, 8} {
			errs = append(errs, fineError(must(msfem.FromCells(square(n, 32/n), k, fem.Isotropic)), method, wavy, ground))
		}
		t.Log(errs)
		below(t, fmt.Sprintf("%T: ratio of errors", method), errs[1]/errs[0], 0.5)
	}
}

// Two channels run side by side through the middle row, and inclusions sit on edges above them.
func TestCEMIsIndependentOfContrast(t *testing.T) {
	skipIfShort(t)
	p := must(msfem.NewPartition(msfem.Grid{Fine: []int{72, 18}, Coarse: []int{12, 3}, Size: []float64{4, 1}}))
	channels := func(contrast float64) *msfem.Medium {
		return must(msfem.FromFunc(p, func(x []float64) float64 {
			if i, j := int(18*x[0]), int(18*x[1]); i > 1 && i < 70 && (j == 7 || j == 10 || j == 14 && (i+1)%6 < 2) {
				return contrast
			}
			return 1
		}))
	}
	for _, method := range []lod.CEM{{}, {Constrained: true}} {
		low, high := fineError(channels(1e2), method, wavy, ground), fineError(channels(1e8), method, wavy, ground)
		t.Log(low, high)
		below(t, "error at 1e8", high, min(1.2*low, 0.2))
	}
}

func TestChannelizedRock(t *testing.T) {
	skipIfShort(t)
	data, err := meshio.ReadCellsFile("../../../shared/data/spe10/model2-layer85.csv", meshio.CellOptions{})
	if errors.Is(err, fs.ErrNotExist) {
		t.Skip("the SPE10 data are absent")
	}
	p := must(msfem.NewPartition(msfem.Grid{Fine: []int{60, 220}, Coarse: []int{6, 22}, Size: []float64{1200, 2200}}))
	m := must(msfem.FromCells(p, must(data, err).Values, fem.Isotropic))
	fine := must(m.SolveFine(ctx, one, ground))
	classical := energyError(m, solve(m, msfem.Conforming{}, one, ground), fine)
	below(t, "orthogonal", energyError(m, solve(m, lod.Orthogonal{}, one, ground), fine), 0.6*classical)
	below(t, "CEM", energyError(m, solve(m, lod.CEM{Layers: 2}, one, ground), fine), 0.3*classical)
}
