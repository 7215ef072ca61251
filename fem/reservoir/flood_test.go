package reservoir

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/meshio"
	"github.com/chaoscale/chaoscale/fem/mixed"
)

func slab(n int) *Model {
	return must(New(must(mesh.Line(n, 1)), Rock{Permeability: ones(n)}, Drive{Boundaries: []Boundary{{Name: "left", Target: 1}, {Name: "right", Control: Pressure}}}))
}

// With f = S²/(S² + (1-S)²) the shock has the height 1/√2 and the speed (1+√2)/2,
// and behind it x/t = f'(S).
func TestBuckleyLeverettFront(t *testing.T) {
	const n, end = 1000, 0.25
	for _, explicitness := range []float64{0, 0.5, 1} {
		if testing.Short() && explicitness > 0 {
			break
		}
		s := must(slab(n).Flood(t.Context(), Fluid{}, Schedule{Time: end, Steps: n * end}, Options{Weighting: Unit, Explicitness: explicitness})).Saturation
		front := slices.IndexFunc(s, func(v float64) bool { return v < math.Sqrt2/4 })
		near(t, "relative speed", float64(front)/n/end/((1+math.Sqrt2)/2), 1, 0.02)
		for _, v := range []float64{0.75, 0.8, 0.9} {
			total := v*v + (1-v)*(1-v)
			near(t, "saturation in the fan", s[int(n*end*2*v*(1-v)/(total*total))], v, 0.015)
		}
	}
}

// One cell with f = S fills as 1 - exp(-t).
func TestOrderInTime(t *testing.T) {
	linear := Fluid{Curves: Corey{Exponent: Phases{Water: 1, Oil: 1}}}
	for explicitness, order := range map[float64]float64{0: 1, 0.5: 2, 1: 1} {
		miss := func(substeps int) float64 {
			h := must(slab(1).Flood(t.Context(), linear, Schedule{Time: 1, Steps: 2}, Options{Substeps: substeps, Explicitness: explicitness}))
			return h.Saturation[0] - 1 + math.Exp(-1)
		}
		near(t, "order", math.Log2(miss(20)/miss(40)), order, 0.02)
	}
}

// Between given pressures, the rate is that of resistances 1/λ in series.
func TestMobilityActsOnTheRate(t *testing.T) {
	const n = 20
	k := lognormal(3, n, 1)
	m := must(New(must(mesh.Line(n, 1)), Rock{Permeability: k}, leftToRight))
	for _, weighting := range []Weighting{Upstream, Harmonic} {
		s := must(m.NewSimulator(Fluid{Viscosity: Phases{Water: 1, Oil: 5}}, Options{Weighting: weighting}))
		before := must(s.Run(t.Context(), Schedule{PoreVolumes: 0.3, Steps: 6})).Saturation
		lambda := func(c int) float64 { return before[c]*before[c] + (1-before[c])*(1-before[c])/5 }
		resistance := 0.0
		for c := range n {
			first := c
			if weighting == Upstream {
				first = max(c-1, 0)
			}
			resistance += (1/lambda(first) + 1/lambda(c)) / (2 * n * k[c])
		}
		near(t, "rate", must(s.Run(t.Context(), Schedule{Steps: 1})).Rate[0], 1/resistance, 1e-13)
	}
}

// audit steps a simulator, and checks every cell against the flows that it reports.
func audit(t *testing.T, m *Model, s *Simulator, dt float64, steps int) {
	t.Helper()
	for range steps {
		before := s.Saturation()
		if err := s.Step(t.Context(), dt); err != nil {
			t.Fatal(err)
		}
		after, flow := s.Saturation(), s.Flow()
		water, total := make([]float64, len(after)), make([]float64, len(after))
		add := func(c int, w, q float64) {
			if c != mixed.Outside {
				water[c], total[c] = water[c]+w, total[c]+q
			}
		}
		for face, l := range m.Faces().Links() {
			add(l.From, -flow.Water[face], -flow.Flux[face])
			add(l.To, flow.Water[face], flow.Flux[face])
		}
		for i, w := range m.Drive().Wells {
			for j, c := range w.Cells {
				add(c, flow.Wells[i].Water[j], flow.Wells[i].Rates[j])
			}
		}
		for c, v := range after {
			if m.Drive().Sources != nil && m.Drive().Sources[c] != 0 {
				continue
			}
			near(t, "saturation", v, 0.5, 0.5)
			near(t, "net inflow", total[c], 0, 1e-11)
			near(t, "gain of water", (v-before[c])*m.Rock().Porosity[c]*m.Faces().Volume(c), dt*water[c], 1e-11)
		}
	}
}

func TestConservationInRandomDecks(t *testing.T) {
	grid, crossflow := must(mesh.Box(5, 4, 3, 5, 4, 1)), false
	for seed := range uint64(12) {
		rng := rand.New(rand.NewPCG(seed, 2))
		rock := Rock{Permeability: lognormal(seed, 180, 3), Porosity: make([]float64, 60)}
		for c := range 60 {
			rock.Porosity[c] = math.Pow(10, -6*rng.Float64()*rng.Float64())
		}
		for range 6 {
			rock.Porosity[rng.IntN(60)], rock.Permeability[rng.IntN(180)] = 0, 0
		}
		m := must(New(grid, rock, Drive{
			Wells: []Well{
				{At: []float64{0, 0}, Target: 1}, {At: []float64{2.5, 1.5}}, // the second is shut in
				{At: []float64{5, 4}, Control: Pressure, Target: 300},
			},
			Boundaries: []Boundary{{Name: "right", Control: Pressure, Target: 300}},
		}))
		fluid := Fluid{Viscosity: Phases{Water: 0.3, Oil: 3}, Curves: Corey{Exponent: Phases{Water: 3, Oil: 1.5}, Residual: Phases{Water: 0.2, Oil: 0.1}}}
		if seed%2 == 0 {
			fluid.Curves = must(NewTable([]float64{0.1, 0.3, 1}, []float64{0, 0.5, 1}, []float64{1, 0.1, 0}))
		}
		s := must(m.NewSimulator(fluid, Options{Weighting: Weighting(seed % 3), Substeps: 2}))
		audit(t, m, s, 0.5, 4)
		shut := s.Flow().Wells[1]
		crossflow = crossflow || slices.Max(shut.Water) > 1e-4
		near(t, "water from a shut well", shut.Water[0]+shut.Water[1]+shut.Water[2], 0, 1e-13)

		h, stored := must(s.Run(t.Context(), Schedule{Steps: 3})), 0.0
		for c, v := range h.Saturation {
			stored += v * rock.Porosity[c] * m.Faces().Volume(c)
		}
		near(t, "recovery", h.Recovery[2], stored/m.PoreVolume(), 1e-11)
		near(t, "imbalance", h.Imbalance, 0, 1e-11)
	}
	if !crossflow {
		t.Error("no water crossed between layers in the shut well")
	}
}

// eddySolver is a pressure step by package mixed, plus a curl on the unit square.
type eddySolver struct {
	problem  *mixed.Problem
	k        []float64
	n        int
	strength float64
}

func eddyModel(n int, strength float64) (*Model, eddySolver) {
	grid, k, sources := must(mesh.Rectangle(n, n, 1, 1)), lognormal(4, n*n, 1), make([]float64, n*n)
	sources[0], sources[n*n-1] = 1, -1
	return must(New(grid, Rock{Permeability: k}, Drive{Sources: sources})), eddySolver{must(mixed.New(grid, mixed.Options{})), k, n, strength}
}

func (e eddySolver) Fluxes(ctx context.Context, flux, mobility, source []float64) error {
	k := slices.Clone(e.k)
	for c := range k {
		k[c] *= mobility[c]
	}
	copy(flux, must(e.problem.Solve(ctx, k, source)).Flux)
	for c := range k {
		if i, j := c%e.n, c/e.n; i > 0 && j > 0 { // round the south-west corner of c
			psi := e.strength * math.Sin(math.Pi*float64(i)/float64(e.n)) * math.Sin(2*math.Pi*float64(j)/float64(e.n))
			flux[e.problem.Face(mesh.Facet{Cell: c, Side: 0})] -= psi
			flux[e.problem.Face(mesh.Facet{Cell: c - e.n, Side: 0})] += psi
			flux[e.problem.Face(mesh.Facet{Cell: c, Side: 2})] += psi
			flux[e.problem.Face(mesh.Facet{Cell: c - 1, Side: 2})] -= psi
		}
	}
	return nil
}

func TestPressureSolver(t *testing.T) {
	m, solver := eddyModel(8, 0)
	fluid := Fluid{Viscosity: Phases{Oil: 4}}
	want := must(m.Flood(t.Context(), fluid, Schedule{Steps: 8}, Options{Weighting: Harmonic}))
	wells := must(m.With(m.Rock(), Drive{Wells: []Well{{Cells: []int{0}, Target: 1}, {Cells: []int{63}, Target: -1}}}))
	got := must(wells.Flood(t.Context(), fluid, Schedule{Steps: 8}, Options{Pressure: solver}))
	for c, s := range want.Saturation {
		near(t, "saturation", got.Saturation[c], s, 1e-11)
	}
	near(t, "water cut of the producer", got.WellCut[1][7], want.WaterCut[7], 1e-11)
	if _, err := m.Flood(t.Context(), fluid, Schedule{}, Options{Pressure: leaky{}}); err == nil {
		t.Error("fluxes that do not balance are accepted")
	}
}

type leaky struct{}

func (leaky) Fluxes(context.Context, []float64, []float64, []float64) error { return nil }

func TestCycles(t *testing.T) {
	for _, strength := range []float64{0.3, 5, 1000} {
		m, solver := eddyModel(8, strength)
		s := must(m.NewSimulator(Fluid{}, Options{Pressure: solver}))
		audit(t, m, s, 0.2, 3)
		near(t, "imbalance", must(s.Run(t.Context(), Schedule{Steps: 1})).Imbalance, 0, 1e-12)
	}
}

func TestCoarseTransport(t *testing.T) {
	m := must(New(must(mesh.Box(12, 3, 2, 1, 1, 1)), Rock{Permeability: lognormal(5, 72, 1)}, leftToRight))
	got := must(m.Flood(t.Context(), Fluid{}, Schedule{Steps: 9}, Options{Blocks: []int{4, 1, 1}}))
	want := must(slab(4).Flood(t.Context(), Fluid{}, Schedule{Steps: 9}, Options{}))
	for c, s := range got.Saturation {
		near(t, "saturation", s, want.Saturation[c%12/3], 1e-13)
	}
}

func TestDirectionalCurves(t *testing.T) {
	// Flow to the left must meet only the curves of side 0, and of the inlet.
	table := must(NewTable([]float64{0, 0.4, 1}, []float64{0, 0.5, 1}, []float64{1, 0.2, 0}))
	m := must(New(must(mesh.Line(6, 1)), Rock{Transmissibility: ones(7)}, Drive{
		Boundaries: []Boundary{{Name: "right", Control: Pressure, Target: 1}},
		Wells:      []Well{{Cells: []int{0}, Control: Pressure, Index: ones(1)}},
	}))
	fluid := Fluid{Perforation: func(int, int) Curves { return table }, Directional: func(f mesh.Facet) Curves {
		if f.Side == 0 || f.Cell == 5 {
			return table
		}
		return nil
	}}
	got := must(m.Flood(t.Context(), fluid, Schedule{Steps: 9}, Options{}))
	want := must(m.Flood(t.Context(), Fluid{Curves: table}, Schedule{Steps: 9}, Options{}))
	near(t, "time", got.Time[8], want.Time[8], 1e-12)
	near(t, "recovery", got.Recovery[8], want.Recovery[8], 1e-13)
}

func TestSetDrive(t *testing.T) {
	s := must(slab(5).NewSimulator(Fluid{}, Options{}))
	must(s.Run(t.Context(), Schedule{Time: 0.1, Steps: 2}))
	if err := s.SetDrive(Drive{Sources: []float64{2, 0, 0, 0, -2}}); err != nil {
		t.Fatal(err)
	}
	got := must(s.Run(t.Context(), Schedule{Time: 0.05, Steps: 2}))
	want := must(slab(5).Flood(t.Context(), Fluid{}, Schedule{Time: 0.2, Steps: 4}, Options{}))
	near(t, "pore volumes", got.Injected[1], 0.2, 1e-14)
	near(t, "saturation", got.Saturation[1], want.Saturation[1], 1e-13)
}

// faulty curves are NaN for a number of calls.
type faulty struct{ calls *int }

func (f faulty) At(s float64) (value, slope Phases) {
	if *f.calls > 0 {
		*f.calls--
		return Phases{Water: math.NaN()}, slope
	}
	return Corey{}.At(s)
}

func TestFailedStepsAreHalved(t *testing.T) {
	curves := faulty{new(int)}
	s := must(slab(5).NewSimulator(Fluid{Curves: curves}, Options{Weighting: Unit}))
	*curves.calls = 1
	got := must(s.Run(t.Context(), Schedule{Steps: 1}))
	want := must(slab(5).Flood(t.Context(), Fluid{}, Schedule{Steps: 2}, Options{}))
	near(t, "halvings", float64(got.Halvings), 1, 0)
	near(t, "recovery", got.Recovery[0], want.Recovery[1], 1e-14)

	*curves.calls = 1000
	var e *StepError
	if err := s.Step(t.Context(), 1); !errors.As(err, &e) || e.Step != 1.0/4096 || !slices.Equal(s.Saturation(), got.Saturation) {
		t.Errorf("a step that cannot succeed: %v", err)
	}
}

func TestBadFloods(t *testing.T) {
	m, nan := slab(2), math.NaN()
	for i, opts := range []Options{{Initial: ones(3)}, {Initial: []float64{0, nan}}, {Weighting: 9}, {Substeps: -1}, {Explicitness: nan}, {Blocks: []int{3}}, {Pressure: leaky{}}} {
		if _, err := m.NewSimulator(Fluid{}, opts); err == nil {
			t.Errorf("options %d are accepted", i)
		}
	}
	for i, fluid := range []Fluid{{Viscosity: Phases{Oil: -1}}, {Curves: Corey{Residual: Phases{Water: 0.5, Oil: 0.5}}}, {Curves: Corey{End: Phases{Oil: nan}}}, {Curves: new(Table)}} {
		if _, err := m.NewSimulator(fluid, Options{}); err == nil {
			t.Errorf("fluid %d is accepted", i)
		}
	}
	for i, schedule := range []Schedule{{Time: 1, PoreVolumes: 1}, {Time: nan}, {Steps: -1}} {
		if _, err := m.Flood(t.Context(), Fluid{}, schedule, Options{}); err == nil {
			t.Errorf("schedule %d is accepted", i)
		}
	}
	for i, rows := range [][3][]float64{{}, {{0, 0}, {0, 1}, {1, 0}}, {{0, 1}, {0.1, 1}, {1, 0}}, {{0, 0.5, 1}, {0, 0, 1}, {1, 0, 0}}} {
		if _, err := NewTable(rows[0], rows[1], rows[2]); err == nil {
			t.Errorf("table %d is accepted", i)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	_, err := m.Flood(ctx, Fluid{}, Schedule{Observe: func(*Simulator) error { cancel(); return nil }}, Options{})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("after cancelling: %v", err)
	}
}

// BenchmarkFiveSpot floods layer 85 of SPE10 model 2 to one pore volume in 200 steps.
func BenchmarkFiveSpot(b *testing.B) {
	const path = "../../../shared/data/spe10/model2-layer85.csv"
	if _, err := os.Stat(path); err != nil {
		b.Skip("the SPE10 data are absent:", err)
	}
	k := must(meshio.ReadCellsFile(path, meshio.CellOptions{})).Values
	wells := []Well{{At: []float64{600, 1100}, Target: 1}}
	for _, at := range [][]float64{{0, 0}, {1200, 0}, {0, 2200}, {1200, 2200}} {
		wells = append(wells, Well{At: at, Control: Pressure})
	}
	for b.Loop() {
		m := must(New(must(mesh.Rectangle(60, 220, 1200, 2200)), Rock{Permeability: k}, Drive{Wells: wells}))
		h := must(m.Flood(b.Context(), Fluid{Viscosity: Phases{Water: 0.3, Oil: 3}}, Schedule{Steps: 200}, Options{}))
		b.ReportMetric(h.Imbalance*1e15, "imbalance/1e-15")
	}
}
