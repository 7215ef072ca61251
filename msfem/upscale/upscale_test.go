package upscale

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/meshio"
	"github.com/chaoscale/chaoscale/fem/reservoir"
)

var (
	leftToRight = reservoir.Drive{Boundaries: []reservoir.Boundary{
		{Name: "left", Control: reservoir.Pressure, Target: 1}, {Name: "right", Control: reservoir.Pressure},
	}}
	methods = []Method{
		Permeability{}, Permeability{Condition: Periodic, Border: 0.5}, nil, Local{Border: 1, NearWell: true},
		Global{}, Global{Generic: true}, LocalGlobal{}, LocalGlobal{Generic: true},
	}
)

func TestUniformRockStaysUniform(t *testing.T) {
	grid, k := unevenBox(), []float64{2, 3, 0.5}
	p := must(NewPartition(grid, 3, 2, 2))
	fine := must(reservoir.New(grid, reservoir.Rock{Permeability: slices.Repeat(k, 48)}, leftToRight))
	want := must(reservoir.New(p.Coarse(), reservoir.Rock{Permeability: slices.Repeat(k, 12)}, leftToRight)).Rock()
	for _, method := range methods {
		got := must(p.Upscale(t.Context(), fine, method)).Model.Rock()
		for face, v := range want.Transmissibility {
			near(t, fmt.Sprintf("T* of %#v", method), got.Transmissibility[face], v, 1e-10*v)
		}
	}
}

func fiveSpot(x, y float64) reservoir.Drive {
	drive := reservoir.Drive{Wells: []reservoir.Well{{At: []float64{0.49 * x, 0.49 * y}, Control: reservoir.Pressure, Target: 1}}}
	for _, at := range [][]float64{{0, 0}, {x, 0}, {0, y}, {x, y}} {
		drive.Wells = append(drive.Wells, reservoir.Well{At: at, Control: reservoir.Pressure})
	}
	return drive
}

func TestBlocksOfOneCellChangeNothing(t *testing.T) {
	grid, drive := must(mesh.Box(4, 3, 2, 1, 1, 1)), fiveSpot(1, 1)
	drive.Boundaries = []reservoir.Boundary{{Name: "top", Target: -0.1}, {Name: "left", Control: reservoir.Pressure, Values: lognormal(3, 6, 1)}}
	drive.Sources = lognormal(2, 24, 1)
	fine := must(reservoir.New(grid, reservoir.Rock{Permeability: lognormal(1, 72, 1)}, drive))
	want, p := must(fine.Solve(t.Context())), must(NewPartition(grid, 4, 3, 2))
	for _, method := range methods {
		got := must(must(p.Upscale(t.Context(), fine, method)).Model.Solve(t.Context()))
		if m, ok := method.(Permeability); !ok || m.Border == 0 { // with a border, k* is no longer diagonal
			near(t, fmt.Sprintf("error of %#v", method), floats.Distance(got.Flux, want.Flux, 1), 0, 1e-9)
		}
	}
}

// The mean of -ln(r)/2π over a square of side h round the well is that at 0.3460h.
func TestNearWellIndexInUniformRock(t *testing.T) {
	const radius = 1e-3
	grid := must(mesh.Rectangle(33, 33, 3, 3))
	well := reservoir.Well{At: []float64{1.5, 1.5}, Target: 1, Radius: radius}
	fine := must(reservoir.New(grid, reservoir.Rock{Permeability: ones(33 * 33)}, reservoir.Drive{Wells: []reservoir.Well{well}, Boundaries: []reservoir.Boundary{{Name: mesh.All, Control: reservoir.Pressure}}}))
	p := must(NewPartition(grid, 3, 3))
	for method, r := range map[Method]float64{Local{}: 0.14 * math.Sqrt2, Local{NearWell: true}: math.Exp(math.Pi/4-1.5) / math.Sqrt2} {
		got := must(p.Upscale(t.Context(), fine, method)).Model.Drive().Wells[0].Index[0]
		near(t, "relative well index", got*math.Log(r/radius)/(2*math.Pi), 1, 2e-3)
	}
}

func TestFlowBasedMethodsImproveOnWells(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes many solves")
	}
	grid := must(mesh.Box(12, 12, 4, 1, 1, 0.2))
	k := grid.CellValues(func(x []float64) float64 { return math.Exp(2*math.Sin(9*x[0]+40*x[2]) + 2*math.Cos(14*x[1]-3*x[0])) })
	fine, p := must(reservoir.New(grid, reservoir.Rock{Permeability: k}, fiveSpot(1, 1))), must(NewPartition(grid, 3, 3, 2))
	rate := func(m *reservoir.Model) float64 { return must(m.Solve(t.Context())).Wells[0].Rate }
	miss := func(method Method) float64 {
		return math.Abs(rate(must(p.Upscale(t.Context(), fine, method)).Model)/rate(fine) - 1)
	}
	if plain, nearWell, global := miss(Local{}), miss(Local{NearWell: true}), miss(Global{}); !(nearWell < plain/2 && global < 0.01) {
		t.Errorf("errors in the rate: %.3f local, %.3f near-well, %.3f global", plain, nearWell, global)
	}
}

func TestBarriersAndDeadEnds(t *testing.T) {
	// A sealed column in the middle block stops the flow; inactive ends do not.
	grid := must(mesh.Rectangle(9, 2, 9, 2))
	p, k := must(NewPartition(grid, 3, 1)), ones(18)
	k[4], k[13] = 0, 0
	for _, method := range methods {
		coarse := must(p.Upscale(t.Context(), must(reservoir.New(grid, reservoir.Rock{Permeability: k}, leftToRight)), method)).Model
		near(t, fmt.Sprintf("flow through a barrier for %#v", method), must(coarse.Inflow(must(coarse.Solve(t.Context())), "left")), 0, 1e-15)
	}
	porosity := slices.Repeat([]float64{0, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0}, 2)
	wells := []reservoir.Well{{Cells: []int{1, 10}, Target: 1}, {Cells: []int{7, 16}, Target: -1}}
	fine := must(reservoir.New(grid, reservoir.Rock{Permeability: ones(18), Porosity: porosity}, reservoir.Drive{Wells: wells}))
	drop := func(m *reservoir.Model) float64 {
		f := must(m.Solve(t.Context()))
		return f.Wells[0].Pressure - f.Wells[1].Pressure
	}
	for method, tolerance := range map[Method]float64{Local{NearWell: true}: 0.1, Global{}: 1e-12, LocalGlobal{}: 1e-12} {
		coarse := must(p.Upscale(t.Context(), fine, method)).Model
		near(t, "pore volume", coarse.PoreVolume(), 7, 1e-14)
		near(t, "relative drop between the wells", drop(coarse)/drop(fine), 1, tolerance)
	}
}

func holedModel(seed uint64) (*Partition, *reservoir.Model) {
	grid, rng := must(mesh.Rectangle(13, 10, 1, 1)), rand.New(rand.NewPCG(seed, 3))
	rock := reservoir.Rock{Permeability: lognormal(seed, 130, 2), Porosity: slices.Repeat([]float64{0.2}, 130)}
	for range 12 {
		rock.Permeability[rng.IntN(130)], rock.Porosity[rng.IntN(130)] = 0, 0
	}
	for c := range 39 { // the first block
		rock.Porosity[c] *= float64(min(c%13/4, 1))
	}
	rock.Permeability[71], rock.Porosity[71] = 1, 0.2
	drive := reservoir.Drive{Boundaries: leftToRight.Boundaries, Wells: []reservoir.Well{{Cells: []int{71}, Control: reservoir.Pressure, Target: 0.1}}}
	return must(NewPartition(grid, 4, 4)), must(reservoir.New(grid, rock, drive))
}

func TestRandomHoles(t *testing.T) {
	for seed := range uint64(20) {
		p, fine := holedModel(seed)
		method := methods[2+seed%6]
		coarse := must(p.Upscale(t.Context(), fine, method)).Model
		near(t, "pore volume", volume(coarse), fine.PoreVolume(), 1e-14)
		f := must(p.TwoPhase(t.Context(), fine, coarse, reservoir.Fluid{}, TwoPhaseOptions{Flooding: Flooding(seed % 5), Steps: 4}))
		h := must(coarse.Flood(t.Context(), f.Fluid(reservoir.Fluid{}), reservoir.Schedule{Steps: 5}, reservoir.Options{}))
		near(t, "imbalance", h.Imbalance, 0, 1e-12)
		if testing.Short() && seed == 4 {
			break
		}
	}
}

func volume(m *reservoir.Model) (sum float64) {
	for c, phi := range m.Rock().Porosity {
		sum += phi * m.Faces().Volume(c)
	}
	return sum
}

func TestWorkersChangeNothing(t *testing.T) {
	run := func(workers int) []float64 {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(workers))
		p, fine := holedModel(1)
		return must(p.Upscale(t.Context(), fine, LocalGlobal{})).Model.Rock().Transmissibility
	}
	if !slices.Equal(run(1), run(5)) {
		t.Error("the result depends on the number of workers")
	}
}

func TestPartsOfSides(t *testing.T) {
	grid := must(mesh.Rectangle(8, 8, 1, 1))
	grid = must(grid.WithBoundaryWhere("slot", func(x []float64) bool { return x[0] == 0 && x[1] < 0.3 }))
	drive := reservoir.Drive{Boundaries: []reservoir.Boundary{{Name: "slot", Control: reservoir.Pressure, Target: 1}, {Name: "right", Target: -2}}}
	fine, p := must(reservoir.New(grid, reservoir.Rock{Permeability: ones(64)}, drive)), must(NewPartition(grid, 2, 2))
	coarse := must(p.Upscale(t.Context(), fine, Global{})).Model
	flow := must(coarse.Solve(t.Context()))
	near(t, "inflow", must(coarse.Inflow(flow, "slot")), 2, 1e-13)
	near(t, "pressure", floats.Distance(flow.Pressure, p.Means(must(fine.Solve(t.Context())).Pressure), 1), 0, 1e-12)

	drive.Boundaries = append([]reservoir.Boundary{{Name: "left", Target: 1}}, drive.Boundaries...)
	if _, err := p.Upscale(t.Context(), must(fine.With(fine.Rock(), drive)), nil); err == nil {
		t.Error("two conditions on one side of a block are accepted")
	}
}

func TestElementsConvergeToTheFineFlow(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes many solves")
	}
	for _, grid := range []*mesh.Mesh{must(mesh.Line(12, 1)), must(mesh.Rectangle(16, 12, 1, 1)), must(mesh.Box(8, 4, 4, 1, 1, 1))} {
		n, drive := grid.NumCells(), leftToRight
		drive.Sources = slices.Repeat([]float64{1 / float64(n)}, n)
		if grid.Dim() > 1 {
			drive.Boundaries = append(slices.Clip(drive.Boundaries), reservoir.Boundary{Name: "top", Target: -0.5})
		}
		fine := must(reservoir.New(grid, reservoir.Rock{Permeability: lognormal(7, n, 1)}, drive))
		p, want := must(NewPartition(grid, []int{4, 2, 2}[:grid.Dim()]...)), must(fine.Solve(t.Context()))
		got := must(p.SolveElements(t.Context(), fine, ElementOptions{Updates: 6}))
		near(t, "pressure", floats.Distance(got.Pressure, want.Pressure, math.Inf(1)), 0, 1e-5)
		near(t, "inflow", got.Inflow[0], must(fine.Inflow(want, "left")), 1e-5)
		near(t, "balance", floats.Sum(must(p.SolveElements(t.Context(), fine, ElementOptions{})).Inflow), -1, 1e-12)
	}
}

func TestBadUpscaling(t *testing.T) {
	p, fine := holedModel(1)
	for _, method := range []Method{Local{Border: -1}, Permeability{Border: math.NaN()}, Permeability{Condition: -1}, LocalGlobal{Iterations: -1}} {
		if _, err := p.Upscale(t.Context(), fine, method); err == nil {
			t.Errorf("%#v is accepted", method)
		}
	}
	coarse := must(p.Upscale(t.Context(), fine, Local{Border: math.Inf(1)})).Model
	if _, err := p.Upscale(t.Context(), coarse, nil); err == nil {
		t.Error("a model on another grid is accepted")
	}
	for _, opts := range []TwoPhaseOptions{{Flooding: 9}, {Initial: 1}, {Steps: -1}, {PoreVolumes: math.NaN()}, {Border: -1}} {
		if _, err := p.TwoPhase(t.Context(), fine, coarse, reservoir.Fluid{}, opts); err == nil {
			t.Errorf("%+v is accepted", opts)
		}
	}
	moved := must(coarse.With(coarse.Rock(), reservoir.Drive{Wells: []reservoir.Well{{Cells: []int{15}, Index: ones(1)}}}))
	if _, err := p.TwoPhase(t.Context(), fine, moved, reservoir.Fluid{}, TwoPhaseOptions{}); err == nil {
		t.Error("a coarse model with another well is accepted")
	}
	if _, err := p.SolveElements(t.Context(), fine, ElementOptions{}); err == nil {
		t.Error("finite volume elements accept a well")
	}
}

// BenchmarkUpscale takes layer 85 of SPE10 model 2 to 6 × 22 blocks.
func BenchmarkUpscale(b *testing.B) {
	const path = "../../../shared/data/spe10/model2-layer85.csv"
	if _, err := os.Stat(path); err != nil {
		b.Skip("the SPE10 data are absent:", err)
	}
	grid, k := must(mesh.Rectangle(60, 220, 1200, 2200)), must(meshio.ReadCellsFile(path, meshio.CellOptions{})).Values
	fine, p := must(reservoir.New(grid, reservoir.Rock{Permeability: k}, fiveSpot(1200, 2200))), must(NewPartition(grid, 6, 22))
	for name, method := range map[string]Method{"Permeability": Permeability{}, "Extended": Local{Border: 1, NearWell: true}, "Global": Global{}, "LocalGlobal": LocalGlobal{}} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				must(p.Upscale(b.Context(), fine, method))
			}
		})
	}
}
