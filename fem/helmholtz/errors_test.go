package helmholtz_test

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/fem/mesh"
)

func TestTooFewPointsSaysWhatIsNeeded(t *testing.T) {
	p := open(30, wave(30, 1))
	for _, m := range methods {
		_, err := m.build(square(1), helmholtz.PlaneWaves(5), p, helmholtz.WaveOptions{})
		e, ok := errors.AsType[*helmholtz.ResolutionError](err)
		if !ok {
			t.Fatalf("%s: %v", m.name, err)
		}
		side := mesh.Divide(0, e.NeededSize(), 1)
		if _, err := m.build(must(mesh.Grid(mesh.Triangle, side, side)), helmholtz.PlaneWaves(5), p, helmholtz.WaveOptions{}); err != nil {
			t.Errorf("%s, at the size asked for: %v", m.name, err)
		}
		if _, err := m.build(square(1), helmholtz.PlaneWaves(5), p, helmholtz.WaveOptions{Options: helmholtz.Options{MinPoints: 0.1}}); err != nil {
			t.Errorf("%s, on insisting: %v", m.name, err)
		}
	}
}

func TestBadMedia(t *testing.T) {
	for _, m := range methods {
		for _, bad := range []float64{0, -1, math.NaN(), math.Inf(1)} {
			slow := open(1, nil)
			slow.Speed = func(x []float64) float64 {
				if x[0] > 0.5 {
					return bad
				}
				return 1
			}
			for quantity, p := range map[string]helmholtz.Problem{"wavenumber": open(bad, nil), "speed": slow} {
				_, err := m.build(square(1), helmholtz.PlaneWaves(5), p, helmholtz.WaveOptions{})
				if e, ok := errors.AsType[*helmholtz.MediumError](err); !ok || e.Quantity != quantity || quantity == "speed" && e.At[0] <= 0.5 {
					t.Errorf("%s, %s %g: %v", m.name, quantity, bad, err)
				}
			}
		}
	}
}

func resonant(_ *helmholtz.System, err error) bool {
	_, is := errors.AsType[*helmholtz.ResonanceError](err)
	if err != nil && !is {
		panic(err)
	}
	return is
}

func TestResonanceOfTheTrueDomainIsFound(t *testing.T) {
	soft := []helmholtz.Condition{helmholtz.Dirichlet(mesh.All, nil)}
	whole := square(4)
	l, _, _ := whole.Sub(whole.CellsWhere(func(x []float64) bool { return x[0] < 0.5 || x[1] > 0.5 }))
	// A soft screen at x = ½ closes the left half of an open interval.
	screened := must(must(mesh.Line(8, 1)).WithBoundary("screen", []int{4}))
	screen := []helmholtz.Condition{helmholtz.Impedance("right", nil), helmholtz.Dirichlet("screen", nil)}
	for _, c := range []struct {
		name       string
		mesh       *mesh.Mesh
		degree     int
		k          float64
		conditions []helmholtz.Condition
	}{
		{"soft square", square(12), 1, math.Pi * math.Sqrt2, soft},
		{"hard square", square(3), 3, math.Pi, nil},
		{"L shape", l, 4, 2 * math.Sqrt(9.6397238), soft},
		{"interval, to rounding", must(mesh.Line(2, 1)), 14, math.Pi, soft},
		{"half a wave in each cell", must(mesh.Line(3, 1)), 4, 3 * math.Pi, soft},
		{"half a wave in each box", must(mesh.Rectangle(2, 1, 1, 0.4)), 3, 2 * math.Pi, nil},
		{"screened interval", screened, 2, math.Pi, screen},
	} {
		space := must(fem.NewSpace(c.mesh, c.degree))
		p := helmholtz.Problem{Wavenumber: c.k, Conditions: c.conditions}
		damped, detuned := p, p
		damped.Damping, detuned.Wavenumber = 0.01, 1.15*c.k
		if !resonant(helmholtz.NewFEM(ctx, space, p, helmholtz.Options{})) {
			t.Errorf("%s: no resonance", c.name)
		}
		if resonant(helmholtz.NewFEM(ctx, space, p, helmholtz.Options{AllowResonance: true})) ||
			resonant(helmholtz.NewFEM(ctx, space, damped, helmholtz.Options{})) || resonant(helmholtz.NewFEM(ctx, space, detuned, helmholtz.Options{})) {
			t.Errorf("%s: a false resonance", c.name)
		}
	}
}

func TestClosedDomainsWithWaves(t *testing.T) {
	slow(t)
	for _, m := range methods {
		p := helmholtz.Problem{Wavenumber: math.Pi * math.Sqrt2, Conditions: []helmholtz.Condition{helmholtz.Dirichlet(mesh.All, nil).From(wave(4.4, 1))}}
		if !resonant(m.build(square(2), helmholtz.PlaneWaves(11), p, helmholtz.WaveOptions{})) {
			t.Errorf("%s: no resonance", m.name)
		}
		p.Wavenumber = 4.4 // 1% away
		below(t, m.name, l2(m.solve(square(2), helmholtz.PlaneWaves(11), p), wave(4.4, 1)), 1e-3)
	}
}

func TestIllConditionedWaves(t *testing.T) {
	slow(t)
	p, exact := open(0.5, wave(0.5, 1)), wave(0.5, 1)
	for _, m := range methods[1:] {
		_, err := m.build(square(1), helmholtz.PlaneWaves(21), p, helmholtz.WaveOptions{})
		if e, ok := errors.AsType[*helmholtz.ConditionError](err); !ok || !(e.Condition > 1e10) || e.Rank >= 21 {
			t.Errorf("%s: %v", m.name, err)
		}
		truncated := must(m.build(square(1), helmholtz.PlaneWaves(21), p, helmholtz.WaveOptions{Truncate: true}))
		below(t, m.name+", truncated", l2(must(truncated.Solve(ctx)), exact), 1e-8)
		u, err := must(m.build(square(1), helmholtz.BesselWaves(10), p, helmholtz.WaveOptions{})).Solve(ctx)
		if m.trefftz {
			below(t, m.name+", Bessel", l2(must(u, err), exact), 1e-10)
		} else if e, ok := errors.AsType[*helmholtz.ConditionError](err); !ok || e.At != nil {
			t.Errorf("hat functions times Bessel waves are dependent between vertices, but gave %v", err)
		}
	}
}

func TestOtherBadInput(t *testing.T) {
	nan := func([]float64) complex128 { return complex(math.NaN(), 0) }
	type input struct {
		helmholtz.Problem
		helmholtz.WaveOptions
		basis helmholtz.Basis
		mesh  *mesh.Mesh
	}
	for _, c := range []struct {
		says    string
		methods []method
		spoil   func(*input)
	}{
		{"damping", methods, func(in *input) { in.Damping = -1 }},
		{"sign", methods, func(in *input) { in.Sign = 2 }},
		{"MinPoints", methods, func(in *input) { in.MinPoints = math.NaN() }},
		{"no boundary named", methods, func(in *input) { in.Conditions[0] = helmholtz.Neumann("lid", nil) }},
		{"NaN", methods, func(in *input) { in.Conditions = append(in.Conditions, helmholtz.Dirichlet("top", nan)) }},
		{"source", methods, func(in *input) { in.Source = nan }},
		{"source", methods, func(in *input) { in.PointSources = []helmholtz.PointSource{{At: []float64{2, 2}}} }},
		{"source", methods, func(in *input) { in.PointSources = []helmholtz.PointSource{{}} }},
		{"interior", methods, func(in *input) {
			in.mesh, in.Conditions[0] = must(in.mesh.WithBoundary("cut", []int{0, 3})), helmholtz.Impedance("cut", nil)
		}},
		{"at least 3", methods[1:], func(in *input) { in.basis = helmholtz.Basis{} }},
		{"waves", methods[1:], func(in *input) { in.basis = helmholtz.BesselWaves(math.MaxInt) }},
		{"quadrature", methods[1:], func(in *input) { in.Wavenumber, in.MinPoints = 1e9, 1e-30 }},
		{"MaxCondition", methods[1:], func(in *input) { in.MaxCondition = -1 }},
		{"triangles", methods[1:], func(in *input) { in.mesh = must(mesh.Line(2, 1)) }},
		{"constant in each cell", methods[2:], func(in *input) { in.Speed = func(x []float64) float64 { return 1 + x[0] } }},
		{"fluxes", []method{dg("zero", func(float64, int) (a, b, d float64) { return 0, 0, 0 })}, func(*input) {}},
	} {
		for _, m := range c.methods {
			in := input{Problem: open(1, nil), basis: helmholtz.PlaneWaves(3), mesh: square(1)}
			c.spoil(&in)
			_, err := m.build(in.mesh, in.basis, in.Problem, in.WaveOptions)
			if err == nil || !strings.HasPrefix(err.Error(), "helmholtz: ") || !strings.Contains(err.Error(), c.says) {
				t.Errorf("%s: got %v, want an error about %q", m.name, err, c.says)
			}
		}
	}
	done, cancel := context.WithCancel(ctx)
	cancel()
	if _, err := helmholtz.NewFEM(done, must(fem.NewSpace(square(1), 2)), open(1, nil), helmholtz.Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("after cancelling: %v", err)
	}
	for _, bad := range []float64{0, -1, math.NaN(), math.Inf(1)} {
		_, wavenumber := helmholtz.Resolve(bad, 1)
		_, length := helmholtz.Resolve(1, bad)
		if _, size := (helmholtz.Resolution{Size: bad, Degree: 1}).Space(square(1), nil); wavenumber == nil || length == nil || size == nil {
			t.Errorf("%g gave %v, %v and %v", bad, wavenumber, length, size)
		}
	}
}
