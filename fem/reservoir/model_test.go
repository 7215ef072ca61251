package reservoir

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.12g, want %.12g ± %g", what, got, want, tolerance)
	}
}

func ones(n int) []float64 { return slices.Repeat([]float64{1}, n) }

func lognormal(seed uint64, n int, sigma float64) []float64 {
	rng, k := rand.New(rand.NewPCG(seed, 1)), make([]float64, n)
	for i := range k {
		k[i] = math.Exp(sigma * rng.NormFloat64())
	}
	return k
}

var leftToRight = Drive{Boundaries: []Boundary{{Name: "left", Control: Pressure, Target: 1}, {Name: "right", Control: Pressure}}}

func TestSolveAgreesWithMixed(t *testing.T) {
	grid := must(mesh.Grid(mesh.Hexahedron, []float64{0, 1, 1.5, 4}, []float64{0, 0.2, 1}, []float64{-1, 0, 2, 3, 3.5}))
	k, source := lognormal(1, 3*24, 2), lognormal(2, 24, 1)
	m := must(New(grid, Rock{Permeability: k}, Drive{Sources: source, Boundaries: []Boundary{
		{Name: "right", Control: Pressure, Target: 2}, {Name: "top", Control: Rate, Target: 12},
	}}))
	problem := must(mixed.New(grid, mixed.Options{Anisotropy: fem.Diagonal}, mixed.Pressure("right", fem.Constant(2)), mixed.Inflow("top", fem.Constant(3))))
	got, want := must(m.Solve(t.Context())), must(problem.Solve(t.Context(), k, source))
	for i := range want.Flux {
		near(t, "flux", got.Flux[i], want.Flux[i], 1e-11)
	}
	for c := range want.Pressure {
		near(t, "pressure", got.Pressure[c], want.Pressure[c], 1e-10)
	}
	near(t, "inflow", must(m.Inflow(got, "top")), 12, 1e-13)
}

// Round a well in uniform rock the pressure is -q/(2π√(kx·ky)·h)·ln r, where r is
// measured in coordinates that make the rock isotropic.
func TestPeacemanWell(t *testing.T) {
	const n, radius, height = 31, 0.002, 3.0
	for _, k := range [][]float64{{2, 2, 1}, {4, 1, 1}} {
		grid := must(mesh.Grid(mesh.Hexahedron, mesh.Divide(-1, 1, n), mesh.Divide(-0.7, 0.7, n), []float64{0, 1, height}))
		stretch := math.Pow(k[1]/k[0], 0.25)
		var drive Drive
		for _, name := range []string{"left", "right", "front", "back"} {
			b := Boundary{Name: name, Control: Pressure}
			for _, f := range must(grid.Boundary(name)) {
				var x, y float64
				for _, corner := range grid.Shape().Side(f.Side) {
					v := grid.Vertex(int(grid.Cell(f.Cell)[corner]))
					x, y = x+v[0]/4, y+v[1]/4
				}
				b.Values = append(b.Values, -math.Log(math.Hypot(x*stretch, y/stretch)/(radius*(stretch+1/stretch)/2)))
			}
			drive.Boundaries = append(drive.Boundaries, b)
		}
		want := 2 * math.Pi * math.Sqrt(k[0]*k[1]) * height
		for control, target := range map[Control]float64{Pressure: 0, Rate: want} {
			drive.Wells = []Well{{At: []float64{0, 0}, Control: control, Target: target, Radius: radius}}
			w := must(must(New(grid, Rock{Permeability: slices.Repeat(k, 2*n*n)}, drive)).Solve(t.Context())).Wells[0]
			near(t, "rate", w.Rate/want, 1, 2e-3)
			near(t, "pressure in the bore", w.Pressure, 0, 1e-2)
			near(t, "ratio of the layers", w.Rates[1]/w.Rates[0], 2, 1e-10)
		}
	}
}

func TestInactiveCellsAndCutOffRegions(t *testing.T) {
	// The middle row is dead in three ways, which cuts off the top one.
	rock := Rock{Permeability: ones(9), Porosity: ones(9), Active: slices.Repeat([]bool{true}, 9)}
	rock.Active[3], rock.Permeability[3], rock.Porosity[4], rock.Permeability[5] = false, math.NaN(), 0, 0
	grid := must(mesh.Rectangle(3, 3, 3, 3))
	wells := []Well{{Cells: []int{0, 3}, Target: 1}, {Cells: []int{2}, Target: -1}}
	m := must(New(grid, rock, Drive{Wells: wells}))
	h := must(m.Flood(t.Context(), Fluid{}, Schedule{Steps: 10}, Options{Initial: slices.Repeat([]float64{0.1}, 9)}))
	if !slices.EqualFunc(h.CutOff, [][]int{{5}, {6, 7, 8}}, slices.Equal) {
		t.Errorf("cut off: %v", h.CutOff)
	}
	line := must(New(must(mesh.Line(3, 3)), Rock{Permeability: ones(3)}, Drive{Sources: []float64{1, 0, -1}}))
	want := must(line.Flood(t.Context(), Fluid{}, Schedule{Steps: 10}, Options{Initial: []float64{0.1, 0.1, 0.1}}))
	for c, s := range append(want.Saturation, 0, 0, 0.1, 0.1, 0.1, 0.1) {
		near(t, "saturation", h.Saturation[c], s, 1e-13)
	}
	near(t, "recovery", h.Recovery[9], want.Recovery[9], 1e-13)

	wells[1].Cells = []int{8}
	var e *fem.IncompatibleError
	if _, err := m.With(rock, Drive{Wells: wells}); !errors.As(err, &e) || e.Entry != 0 {
		t.Errorf("wells on both sides of a barrier: %v", err)
	}
	wells[0].Control, wells[1].Control = Pressure, Pressure
	if _, err := must(m.With(rock, Drive{Wells: wells})).Flood(t.Context(), Fluid{}, Schedule{}, Options{}); !errors.Is(err, ErrNoFlow) {
		t.Errorf("pressures on both sides of a barrier: %v", err)
	}
}

func TestBadModels(t *testing.T) {
	grid, rock, nan := must(mesh.Rectangle(2, 2, 1, 1)), Rock{Permeability: ones(4)}, math.NaN()
	for reason, w := range map[string]Well{
		"outside the grid, at": {At: []float64{2, 0}},
		"at [NaN":              {At: []float64{nan, 0}},
		"in cell 4":            {Cells: []int{4}},
		"twice":                {Cells: []int{1, 1}},
		"no cells":             {},
		"too wide":             {Cells: []int{0}, Radius: 0.2},
		"target NaN":           {Cells: []int{0}, Target: nan},
		"control":              {Cells: []int{0}, Control: 7},
		"index -1":             {Cells: []int{0}, Index: []float64{-1}},
		"2 indices":            {Cells: []int{0}, Index: []float64{1, 1}},
		"impermeable":          {Cells: []int{0}, Index: []float64{0}},
	} {
		var e *WellError
		if _, err := New(grid, rock, Drive{Wells: []Well{w}}); !errors.As(err, &e) || !strings.Contains(err.Error(), reason) {
			t.Errorf("%s: %v", reason, err)
		}
	}
	var unbalanced *fem.IncompatibleError
	if _, err := New(grid, rock, Drive{Sources: []float64{1, 0, 0, -0.999999}}); !errors.As(err, &unbalanced) {
		t.Errorf("sources that do not balance: %v", err)
	}
	var coefficient *fem.CoefficientError
	if _, err := New(grid, Rock{Permeability: []float64{1, 1, -1, 1}}, Drive{}); !errors.As(err, &coefficient) || coefficient.Cell != 2 {
		t.Errorf("negative permeability: %v", err)
	}
	for i, r := range []Rock{
		{}, {Permeability: ones(5)}, {Permeability: ones(4), Porosity: []float64{1, 20, 1, 1}}, {Permeability: ones(4), Active: make([]bool, 4)},
		{Transmissibility: ones(11)}, {Transmissibility: append(ones(11), nan)},
	} {
		if _, err := New(grid, r, Drive{}); err == nil {
			t.Errorf("rock %d is accepted", i)
		}
	}
	for i, b := range []Boundary{{Name: "north"}, {Name: "left", Target: nan}, {Name: "left", Values: ones(3)}, {Name: "left", Water: []float64{0, 2}}} {
		if _, err := New(grid, rock, Drive{Boundaries: []Boundary{b}}); err == nil {
			t.Errorf("boundary %d is accepted", i)
		}
	}
	if _, err := New(nil, rock, Drive{}); err == nil {
		t.Error("no grid is accepted")
	}
}

func TestTimeOfFlight(t *testing.T) {
	line := must(New(must(mesh.Line(4, 2)), Rock{Permeability: ones(4), Porosity: []float64{0.2, 0.4, 0.6, 1}}, Drive{Sources: []float64{2, 0, -2, 0}}))
	tau := must(line.TimeOfFlight(t.Context(), must(line.Solve(t.Context()))))
	for c, want := range []float64{0.05, 0.15, 0.3} {
		near(t, "time of flight", tau[c], want, 1e-14)
	}
	if !math.IsInf(tau[3], 1) {
		t.Errorf("a dead end is reached after %g", tau[3])
	}

	// The mean age of what leaves is the pore volume over the rate, with eddies too.
	m, eddies := eddyModel(8, 5)
	flow := must(m.Solve(t.Context()))
	if err := eddies.Fluxes(t.Context(), flow.Flux, ones(64), m.Drive().Sources); err != nil {
		t.Fatal(err)
	}
	near(t, "age at the outlet", must(m.TimeOfFlight(t.Context(), flow))[63], 1, 1e-12)
}
