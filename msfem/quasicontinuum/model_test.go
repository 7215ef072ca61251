package quasicontinuum

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/linalg"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var (
	morse     = must(GroundState(Morse(4.4), 1, 2))
	couplings = []Coupling{Atomistic, CauchyBorn, QCE, QNL, QCF}
)

// bar is clamped at both ends.
func bar(c Crystal, columns, rows int) *Lattice {
	return must(NewLattice(c, Shape{Columns: columns, Rows: rows, Clamped: func(s Site) bool { return s.V1 < 2 || s.V1 >= float64(columns-2) }}))
}

func model(t testing.TB, l *Lattice, opts Options) *Model {
	m := must(NewModel(l, opts))
	t.Cleanup(m.Close)
	return m
}

func forces(m *Model, y []float64) []float64 {
	f := make([]float64, len(y))
	return must(f, m.Forces(f, y))
}

// scattered is a random set of sites.
func scattered(seed uint64) func(Site) bool {
	return func(s Site) bool { return rand.NewPCG(seed, uint64(2*s.V1*4096+2*s.V2)).Uint64()%5 < 2 }
}

func shaken(l *Lattice) []float64 {
	y, rng := must(l.Deform(Gradient{{1.01, 0.02}, {-0.01, 0.99}})), rand.New(rand.NewPCG(1, 2))
	for i := range y {
		y[i] += 0.02 * (rng.Float64() - 0.5)
	}
	return y
}

func notched(c Crystal) *Lattice {
	return must(NewLattice(c, Shape{
		Columns: 7, Rows: 4, Clamped: func(s Site) bool { return s.V1 < 2 },
		Omit: func(s Site) bool { return s.V1 == 4 && s.V2 > 1 },
	}))
}

// The reference sums over the atoms of the three-dimensional crystal, with no table of bonds.
func TestAtomisticEnergyIsThatOfTheCubicCrystal(t *testing.T) {
	l := notched(morse)
	y, want := shaken(l), 0.0
	for i, p := range l.nodes {
		for j, q := range l.nodes {
			v1, v2 := float64(q[0]-p[0])/2, float64(q[1]-p[1])/2
			for n := math.Mod(v2, 1) - 4; n <= 4 && i != j; n++ {
				if v1*v1/2+v2*v2+n*n/2 <= 2 {
					r := math.Hypot(math.Hypot(y[2*j]-y[2*i], y[2*j+1]-y[2*i+1]), n*morse.Spacing/math.Sqrt2)
					want += math.Pow(1-math.Exp(-4.4*(r-1)), 2) / 2
				}
			}
		}
	}
	if got := must(model(t, l, Options{}).Energy(y)); !(math.Abs(got-want) <= 1e-10) {
		t.Errorf("energy %v, want %v", got, want)
	}
}

func TestForcesAndJacobiansAreDerivatives(t *testing.T) {
	const h = 1e-6
	for _, c := range []Crystal{morse, must(GroundState(LennardJones(), 1, 2))} {
		l := notched(c)
		y, v, rng := shaken(l), make([]float64, 2*l.NumAtoms()), rand.New(rand.NewPCG(3, 4))
		for i := range v {
			if !l.Clamped(i / 2) {
				v[i] = rng.NormFloat64()
			}
		}
		up, down := floats.AddScaledTo(slices.Clone(y), y, h, v), floats.AddScaledTo(slices.Clone(y), y, -h, v)
		for _, coupling := range couplings {
			m := model(t, l, Options{Coupling: coupling, Region: scattered(1)})
			var jacobian linalg.Operator
			if coupling == QCF {
				jacobian = must(m.jacobian(y))
			} else {
				jacobian = must(m.energy(coupling).assemble(l, y)).matrix
				if got, want := floats.Dot(forces(m, y), v), (must(m.Energy(down))-must(m.Energy(up)))/(2*h); !(math.Abs(got-want) <= 1e-5) {
					t.Errorf("%v: work %v, want %v", coupling, got, want)
				}
			}
			product, fUp, fDown := make([]float64, len(y)), forces(m, up), forces(m, down)
			jacobian.Apply(product, v)
			for i, got := range product {
				if want := (fDown[i] - fUp[i]) / (2 * h); !l.Clamped(i/2) && !(math.Abs(got-want) <= 1e-4) {
					t.Fatalf("%v: row %d of the Jacobian gives %v, want %v", coupling, i, got, want)
				}
			}
		}
	}
}

func TestUniformStrainWithAnyRegion(t *testing.T) {
	l := bar(morse, 14, 12)
	y := must(l.Deform(Gradient{{1.03, -0.02}, {0.04, 0.98}}))
	exact := must(model(t, l, Options{}).Energy(y))
	for seed := range uint64(3) {
		for _, coupling := range couplings {
			m := model(t, l, Options{Coupling: coupling, Region: scattered(seed)})
			worst := 0.0
			for i, f := range forces(m, y) {
				if s := l.Site(i / 2); math.Abs(s.V1-7) <= 3 && math.Abs(s.V2-6) <= 3 {
					worst = max(worst, math.Abs(f))
				}
			}
			if coupling == QCE && !(worst > 0.1) || coupling != QCE && !(worst < 1e-11) {
				t.Errorf("%v: ghost force %g", coupling, worst)
			}
			if e, err := m.Energy(y); (err != nil) != (coupling == QCF) || err == nil && !(math.Abs(e-exact) <= 1e-9) {
				t.Errorf("%v: energy %v, %v; want %v", coupling, e, err, exact)
			}
		}
	}
}

func TestCouplingsReduceToTheirParts(t *testing.T) {
	l := notched(morse)
	y := shaken(l)
	parts := map[bool][]float64{true: forces(model(t, l, Options{}), y), false: forces(model(t, l, Options{Coupling: CauchyBorn}), y)}
	for inside, want := range parts {
		for _, coupling := range couplings[QCE:] {
			if !slices.Equal(forces(model(t, l, Options{Coupling: coupling, Region: func(Site) bool { return inside }}), y), want) {
				t.Errorf("%v differs with inside = %v everywhere", coupling, inside)
			}
		}
	}
	region := scattered(2)
	for i, f := range forces(model(t, l, Options{Coupling: QCF, Region: region}), y) {
		if want := parts[region(l.Site(i/2))][i]; !(math.Abs(f-want) <= 1e-12) {
			t.Fatalf("QCF force %d is %v, want %v", i, f, want)
		}
	}
}

func TestForcesIgnoreWorkersAndAllocateNothing(t *testing.T) {
	lattices := []*Lattice{bar(morse, 40, 12)}
	if !testing.Short() { // one whose bonds reach further than the least width of a strip
		lattices = append(lattices, bar(morse, 45, 44))
	}
	for _, l := range lattices {
		y := shaken(l)
		for _, coupling := range couplings[QNL:] {
			want := forces(model(t, l, Options{coupling, scattered(1), 1}), y)
			m, got := model(t, l, Options{coupling, scattered(1), 3}), make([]float64, len(y))
			if n := testing.AllocsPerRun(3, func() { must(0, m.Forces(got, y)) }); n != 0 || !slices.Equal(got, want) {
				t.Errorf("%v: %g allocations; equal forces: %v", coupling, n, slices.Equal(got, want))
			}
		}
	}
}

func TestDislocationOpensByItsBurgersVector(t *testing.T) {
	l := must(NewLattice(morse, Shape{Columns: 200, Rows: 2}))
	x, y := must(l.Deform(Shear(0))), must(l.Deform(Shear(0), Dislocation{Site{100, 0.25}, 1, 0.3}))
	below, above := slices.Index(l.nodes, node{0, 0}), slices.Index(l.nodes, node{1, 1})
	if slip := (y[2*above] - x[2*above] - y[2*below] + x[2*below]) * math.Sqrt2 / morse.Spacing; !(math.Abs(slip-1) < 0.005) {
		t.Errorf("the slip is %v", slip)
	}
	if d := l.Distance(must(l.Deform(Tension(0.07))), x); !(math.Abs(d-0.07) < 1e-12) {
		t.Errorf("a strain of 0.07 is at the distance %v", d)
	}
}

func second[T any](_ T, err error) error { return err }

func TestBadInput(t *testing.T) {
	l, nan := bar(morse, 6, 3), math.NaN()
	wrongSlope := func(energy, slope, r []float64) { morse.Potential(energy, slope, r); floats.Scale(2, slope) }
	relax := func(l *Lattice, opts RelaxOptions) error {
		return second(model(t, l, Options{}).Relax(t.Context(), shaken(l), opts))
	}
	load := func(p Loading) error { return second(model(t, l, Options{}).Continue(t.Context(), shaken(l), p)) }
	for i, err := range []error{
		second(GroundState(nil, 1, 2)), second(GroundState(Morse(nan), 1, 2)), second(GroundState(Morse(4), 2, 3)), second(GroundState(Morse(0), 1, 2)),
		second(NewLattice(Crystal{}, Shape{Columns: 2, Rows: 2})), second(NewLattice(Crystal{Morse(4), nan}, Shape{Columns: 2, Rows: 2})),
		second(NewLattice(Crystal{wrongSlope, 1.3}, Shape{Columns: 2, Rows: 2})), second(NewLattice(morse, Shape{})),
		second(NewLattice(morse, Shape{Columns: math.MaxInt, Rows: math.MaxInt})),
		second(NewLattice(morse, Shape{Columns: 1, Rows: 1, Omit: func(Site) bool { return true }})),
		second(NewModel(nil, Options{})), second(NewModel(l, Options{Coupling: QNL})), second(NewModel(l, Options{Coupling: 9})),
		second(morse.Density(Tension(-1))), second(l.Deform(Shear(nan))), second(l.Deform(Shear(0), Dislocation{Site{1, 1}, 1, 0.3})),
		relax(must(NewLattice(morse, Shape{Columns: 3, Rows: 3})), RelaxOptions{}), relax(l, RelaxOptions{Tolerance: nan}), relax(l, RelaxOptions{Solver: 7}),
		relax(must(NewLattice(morse, Shape{Columns: 3, Rows: 3, Clamped: func(s Site) bool { return s == Site{1, 1} }})), RelaxOptions{}),
		load(Loading{To: 1}), load(Loading{Path: Shear}), load(Loading{Path: Shear, To: 1, Step: -1}), load(Loading{Path: Shear, To: nan}),
	} {
		if err == nil {
			t.Errorf("call %d gives no error", i)
		}
	}
}

func TestBadStatesNameTheirAtoms(t *testing.T) {
	l := bar(morse, 8, 4)
	for _, coupling := range couplings {
		m, y := model(t, l, Options{Coupling: coupling, Region: scattered(1)}), shaken(l)
		f, j := make([]float64, len(y)), int(l.neighbors[30][0])
		copy(y[60:62], y[2*j:])
		if e, ok := errors.AsType[*OverlapError](m.Forces(f, y)); !ok || e.Atoms != [2]int{30, j} {
			t.Errorf("%v, bonded atoms: %v", coupling, e)
		}
		copy(y[60:62], y[0:])
		if e, ok := errors.AsType[*OverlapError](second(m.Relax(t.Context(), y, RelaxOptions{}))); !ok || e.Atoms != [2]int{0, 30} {
			t.Errorf("%v, atoms with no bond: %v", coupling, e)
		}
		y[61] = math.NaN()
		if e, ok := errors.AsType[*linalg.NonFiniteError](m.Forces(f, y)); !ok || e.Row != 61 {
			t.Errorf("%v, NaN: %v", coupling, e)
		}
	}
}

// BenchmarkForces reports the time for each atom. Compare its sizes, and -cpu 1 with more.
func BenchmarkForces(b *testing.B) {
	for _, coupling := range []Coupling{Atomistic, QNL, QCF} {
		for _, side := range []int{70, 222} {
			b.Run(fmt.Sprintf("%v/atoms=%d", coupling, 2*side*side), func(b *testing.B) {
				l := bar(morse, side, side)
				m := model(b, l, Options{Coupling: coupling, Region: func(s Site) bool { return s.V1 < float64(side)/4 }})
				y, f := shaken(l), make([]float64, 2*l.NumAtoms())
				b.ReportAllocs()
				for b.Loop() {
					must(0, m.Forces(f, y))
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*l.NumAtoms()), "ns/atom")
			})
		}
	}
}
