package upscale

import (
	"bytes"
	"math"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/reservoir"
)

// layered returns layers of very different permeability, for a flood from the right.
func layered() (*Partition, *reservoir.Model) {
	grid := must(mesh.Rectangle(18, 4, 1, 1))
	k := grid.CellValues(func(x []float64) float64 { return math.Exp(4 * x[1]) })
	drive := reservoir.Drive{Boundaries: []reservoir.Boundary{{Name: "right", Control: reservoir.Pressure, Target: 1}, {Name: "left", Control: reservoir.Pressure}}}
	return must(NewPartition(grid, 6, 1)), must(reservoir.New(grid, reservoir.Rock{Permeability: k}, drive))
}

func TestFunctionsCaptureLayers(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes many solves")
	}
	p, fine := layered()
	coarse := must(p.Upscale(t.Context(), fine, Global{})).Model
	fluid := reservoir.Fluid{Viscosity: reservoir.Phases{Water: 1, Oil: 3}, Curves: reservoir.Corey{Residual: reservoir.Phases{Water: 0.2, Oil: 0.15}}}
	flood := func(m *reservoir.Model, f reservoir.Fluid) *reservoir.History {
		return must(m.Flood(t.Context(), f, reservoir.Schedule{Steps: 80}, reservoir.Options{Initial: slices.Repeat([]float64{0.2}, m.Grid().NumCells())}))
	}
	want := flood(fine, fluid)
	primitive := floats.Distance(flood(coarse, fluid).WaterCut, want.WaterCut, 1)
	for flooding, share := range map[Flooding]float64{GlobalFlood: 0.2, FixedPressures: 0.5, StreamlineFlood: 0.5} {
		f := must(p.TwoPhase(t.Context(), fine, coarse, fluid, TwoPhaseOptions{Flooding: flooding, Initial: 0.2, Steps: 60}))
		got := flood(coarse, f.Fluid(fluid))
		near(t, "error over that of the fine curves", floats.Distance(got.WaterCut, want.WaterCut, 1)/primitive, 0, share)
		near(t, "first rate", got.Rate[0], want.Rate[0], 1e-12)
		near(t, "highest saturation", slices.Max(got.Saturation), 0.525, 0.325)
	}
}

// In a line whose blocks are its cells, f* is f for every flooding.
func TestFractionalFlowOfOneCell(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes many solves")
	}
	grid := must(mesh.Line(4, 1))
	p, fine := must(NewPartition(grid, 4)), must(reservoir.New(grid, reservoir.Rock{Permeability: lognormal(1, 4, 1)}, leftToRight))
	coarse := must(p.Upscale(t.Context(), fine, nil)).Model
	for flooding := range StreamlineFlood + 1 {
		f := must(p.TwoPhase(t.Context(), fine, coarse, reservoir.Fluid{}, TwoPhaseOptions{Flooding: flooding, Steps: 200}))
		for _, s := range []float64{0.3, 0.5, 0.7, 0.98} {
			k, _ := f.Fluid(reservoir.Fluid{}).Directional(mesh.Facet{Cell: 1, Side: 1}).At(s)
			near(t, "f*", k.Water/(k.Water+k.Oil), s*s/(s*s+(1-s)*(1-s)), 0.015)
			near(t, "λ*", k.Water+k.Oil, s*s+(1-s)*(1-s), 0.015)
		}
	}
}

func TestSavedFunctions(t *testing.T) {
	grid := must(mesh.Line(6, 1))
	drive := reservoir.Drive{Boundaries: leftToRight.Boundaries[:1], Wells: []reservoir.Well{{Cells: []int{5}, Target: -1}}}
	p, fine := must(NewPartition(grid, 2)), must(reservoir.New(grid, reservoir.Rock{Permeability: ones(6)}, drive))
	coarse := must(p.Upscale(t.Context(), fine, nil)).Model
	f := must(p.TwoPhase(t.Context(), fine, coarse, reservoir.Fluid{}, TwoPhaseOptions{Steps: 20}))
	cut := func(f *Functions) []float64 {
		return must(coarse.Flood(t.Context(), f.Fluid(reservoir.Fluid{}), reservoir.Schedule{Steps: 10}, reservoir.Options{})).WaterCut
	}
	path := t.TempDir() + "/functions.npz"
	if err := f.Save(path); err != nil {
		t.Fatal(err)
	}
	near(t, "change by saving", floats.Distance(cut(must(LoadFunctions(path))), cut(f), 1), 0, 0)
	near(t, "change from the file of version 1", floats.Distance(cut(must(LoadFunctions("testdata/functions.npz"))), cut(f), 1), 0, 1e-9)
	if _, err := ReadFunctions(bytes.NewReader(must(os.ReadFile(path))[:300])); err == nil {
		t.Error("a file that is cut short is accepted")
	}
}

func TestEnsemble(t *testing.T) {
	grid := must(mesh.Rectangle(12, 8, 1, 1))
	p, base := must(NewPartition(grid, 3, 2)), must(reservoir.New(grid, reservoir.Rock{Permeability: ones(96)}, fiveSpot(1, 1)))
	e := Ensemble{Size: 5, Training: 2, TwoPhase: TwoPhaseOptions{Steps: 20}, Model: func(i int) (*reservoir.Model, error) {
		return base.With(reservoir.Rock{Permeability: lognormal(uint64(i), 96, 1)}, fiveSpot(1, 1))
	}}
	all, library, err := p.UpscaleEnsemble(t.Context(), e)
	if err != nil {
		t.Fatal(err)
	}
	all = append(all, all[4], all[4])
	for i, index := range []int{4, 5} {
		all[5+i].Functions = must(p.Assign(t.Context(), library, must(e.Model(4)), all[4].Coarse, Draw{Index: index}))
	}
	h := must(FloodAll(t.Context(), all, e.Fluid, reservoir.Schedule{Steps: 10}, reservoir.Options{}))
	if !slices.Equal(h[4].WaterCut, h[5].WaterCut) || slices.Equal(h[4].WaterCut, h[6].WaterCut) {
		t.Error("the draws are not fixed by the index")
	}
	for _, bad := range []Ensemble{{}, {Size: 1}, {Size: 1, Training: 2, Model: e.Model}} {
		if _, _, err := p.UpscaleEnsemble(t.Context(), bad); err == nil {
			t.Errorf("%+v is accepted", bad)
		}
	}
}

func TestPercentile(t *testing.T) {
	curves := [][]float64{{3, 0}, {1, 10}, {2, 30}}
	for share, want := range map[float64][]float64{0: {1, 0}, 0.25: {1.5, 5}, 0.5: {2, 10}, 1: {3, 30}} {
		if got := must(Percentile(curves, share)); !slices.Equal(got, want) {
			t.Errorf("percentile %g = %v, want %v", share, got, want)
		}
	}
}

func BenchmarkTwoPhase(b *testing.B) {
	grid := must(mesh.Rectangle(40, 40, 1, 1))
	p, fine := must(NewPartition(grid, 4, 4)), must(reservoir.New(grid, reservoir.Rock{Permeability: lognormal(1, 1600, 2)}, leftToRight))
	coarse := must(p.Upscale(b.Context(), fine, nil)).Model
	for name, flooding := range map[string]Flooding{"Global": GlobalFlood, "FixedPressures": FixedPressures, "Streamline": StreamlineFlood} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				must(p.TwoPhase(b.Context(), fine, coarse, reservoir.Fluid{}, TwoPhaseOptions{Flooding: flooding}))
			}
		})
	}
}
