package dynamic

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func near(t *testing.T, what string, got, want []float64, share float64) {
	t.Helper()
	e := floats.Distance(got, want, 2) / floats.Norm(want, 2)
	if t.Logf("%s: %.3g", what, e); !(e <= share) {
		t.Errorf("%s is off by %.3g of itself, want at most %g", what, e, share)
	}
}

const rodNodes = 15

// tridiagonal sums a 2 × 2 matrix times c(x) over the cells of a rod with fixed ends.
func tridiagonal(element [4]float64, c func(x float64) float64) *linalg.CSR {
	var rows, cols []int
	var values []float64
	for cell := -1; cell < rodNodes; cell++ {
		for k, v := range element {
			if i, j := cell+k/2, cell+k%2; min(i, j) >= 0 && max(i, j) < rodNodes {
				rows, cols, values = append(rows, i), append(cols, j), append(values, v*c((float64(cell)+1.5)/(rodNodes+1)))
			}
		}
	}
	return must(linalg.FromTriplets(rodNodes, rodNodes, rows, cols, values))
}

func sine(k float64) (v []float64) {
	for i := range rodNodes {
		v = append(v, math.Sin(k*math.Pi*float64(i+1)/(rodNodes+1)))
	}
	return v
}

// rod has the conductivity 1 + x + amplitude·(x₀·sin 5x + x₁·x), where x₁ has mean ½, some
// convection, and a random load.
func rod(amplitude, velocity float64) (Parabolic, *chaos.Basis) {
	const h = 1.0 / (rodNodes + 1)
	basis := must(chaos.NewBasis(must(chaos.TotalDegree(2, 3)), quadrature.Uniform{Min: -1, Max: 1}, quadrature.Beta{Alpha: 2, Beta: 2}))
	diffusion, one := [4]float64{1 / h, -1 / h, -1 / h, 1 / h}, func(float64) float64 { return 1 }
	k0 := must(linalg.Combine([]float64{1, velocity},
		tridiagonal(diffusion, func(x float64) float64 { return 1 + x }), tridiagonal([4]float64{-0.5, 0.5, -0.5, 0.5}, one)))
	return Parabolic{
		Mass: tridiagonal([4]float64{h / 3, h / 6, h / 6, h / 3}, one),
		Terms: must(AffineTerms(basis, k0, []*linalg.CSR{
			tridiagonal(diffusion, func(x float64) float64 { return amplitude * math.Sin(5*x) }),
			tridiagonal(diffusion, func(x float64) float64 { return amplitude * x }),
		})),
		Loads: []Forcing{{Coefficients: []float64{1, 0, 0.5}, Values: func(dst []float64, t float64) { floats.ScaleTo(dst, h*(1+t), sine(3)) }}},
	}, basis
}

// whole returns the stochastic Galerkin solution by Crank-Nicolson with short steps.
func whole(t *testing.T, p Parabolic, basis *chaos.Basis, start *Series, end float64) *chaos.Expansion {
	system := must(galerkin.Evolution(t.Context(), must(galerkin.NewOperator(p.Terms...)), p.Mass, galerkin.Options{Direct: true}))
	system.Force = func(dst []float64, t float64) error {
		clear(dst)
		p.Loads[0].Values(dst[:rodNodes], t)
		floats.ScaleTo(dst[2*rodNodes:3*rodNodes], 0.5, dst[:rodNodes])
		return nil
	}
	u := must(start.Expansion(basis))
	if err := ode.Integrate(t.Context(), must(ode.NewTheta(system, 0.5)), u.Data(), 0, end, 400, nil); err != nil {
		t.Fatal(err)
	}
	return u
}

func TestDyBOConvergesToGalerkinAtFirstOrder(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	for name, c := range map[string]struct {
		velocity float64
		start    *Series
	}{
		"no modes":     {0, &Series{Mean: sine(1)}},
		"equal values": {3, &Series{Mean: sine(1), Modes: [][]float64{sine(2), sine(2), sine(1)}, Coefficients: [][]float64{{1, 1}, {0, 0, 1}, {0, 0, 0, 1.4}}}},
	} {
		p, basis := rod(0.4, c.velocity)
		want := whole(t, p, basis, c.start, 0.05)
		var distances []float64
		for _, steps := range []int{25, 50} {
			got := must(p.Integrate(t.Context(), c.start, 0.05, steps, ParabolicOptions{Rank: 7}))
			distances = append(distances, floats.Distance(must(got.Expansion(basis)).Data(), want.Data(), 2))
			near(t, name+": the variance", got.Variance(), want.Variance(), 3/float64(steps))
		}
		near(t, name+": the order", []float64{math.Log2(distances[0] / distances[1])}, []float64{1}, 0.1)
	}
}

func TestSeriesHasKarhunenLoeveForm(t *testing.T) {
	p, _ := rod(0.4, 0)
	start := &Series{Mean: sine(1), Modes: [][]float64{sine(2), floats.AddTo(sine(1), sine(1), sine(2))}}
	_, err := p.Integrate(t.Context(), start, 0.1, 5, ParabolicOptions{Observe: func(_ int, s *Series) error {
		modes, coefficients, _ := s.blocks(10)
		var massed, gram, want block
		want.identity(3)
		gram.dots(coefficients, coefficients)
		near(t, "the Gram matrix of the coefficients", gram.data, want.data, 1e-14)
		massed.apply(p.Mass, modes.slice(1, 3))
		gram.dots(massed, modes.slice(1, 3))
		near(t, "that of the modes", gram.data, []float64{s.Norms[0] * s.Norms[0], 0, 0, s.Norms[1] * s.Norms[1]}, 1e-14)
		return nil
	}})
	if err != nil {
		t.Error(err)
	}
}

func TestPrintedRotations(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	p, basis := rod(0.4, 0)
	start := &Series{Mean: sine(1), Modes: [][]float64{sine(1), floats.ScaleTo(sine(2), 0.5, sine(2)), floats.ScaleTo(sine(3), 0.2, sine(3))}}
	d := must(p.newStepper(t.Context(), start, 1e-4, 1, ParabolicOptions{}))
	d.stiff.apply(d.stiffness, d.modes)
	d.massed.apply(d.mass, d.modes)
	if err := d.explicitPart(0); err != nil {
		t.Fatal(err)
	}
	rates := d.printedRates()
	lc := factors{values: floats.MulTo(slices.Clone(d.norms), d.norms, d.norms)}.scaled(rates.c)
	for k := range lc.rows {
		lc.row(k)[k] = 0
	}
	for name, skew := range map[string]block{"D": rates.d, "ΛC off its diagonal": lc} {
		var mirror block
		mirror.set(skew.transposed())
		floats.Scale(-1, mirror.data)
		near(t, "the mirror of "+name, mirror.data, skew.data, 1e-12)
	}
	// Both steps follow one solution, so they differ at first order.
	difference := func(end float64, steps int) float64 {
		run := func(rotations bool) []float64 {
			return must(must(p.Integrate(t.Context(), start, end, steps, ParabolicOptions{Rotations: rotations})).Expansion(basis)).Data()
		}
		return floats.Distance(run(true), run(false), 2)
	}
	near(t, "the order of the difference", []float64{math.Log2(difference(0.005, 20) / difference(0.005, 40))}, []float64{1}, 0.1)

	// The second value starts above the first, and falls past it.
	start.Modes = [][]float64{sine(1), floats.ScaleTo(sine(2), 1.5, sine(2))}
	near(t, "that order past a crossing", []float64{math.Log2(difference(0.02, 100) / difference(0.02, 200))}, []float64{1}, 0.1)

	// With equal values C is singular, and the default step stands in.
	start.Modes[1] = floats.ScaleTo(sine(2), math.Sqrt((2+math.Cos(math.Pi/16))/(2+math.Cos(math.Pi/8))), sine(2))
	if d := difference(1e-4, 1); d != 0 {
		t.Errorf("with equal values the steps differ by %g", d)
	}
}

func TestLongStepsAndLongDecay(t *testing.T) {
	p, _ := rod(0.4, 0)
	p.Loads = nil
	previous := math.Inf(1)
	last := must(p.Integrate(t.Context(), &Series{Mean: sine(1)}, 2000, 400, ParabolicOptions{Rank: 3, Observe: func(step int, s *Series) error {
		norm := math.Hypot(floats.Norm(s.Mean, 2)/4, floats.Norm(s.Norms, 2))
		if !(norm <= previous) && previous > 1e-280 {
			t.Fatalf("the norm goes from %g to %g in step %d", previous, norm, step)
		}
		previous = norm
		return nil
	}}))
	if !(floats.Norm(last.Mean, 2) < 1e-100) {
		t.Errorf("the mean is left at %g", floats.Norm(last.Mean, 2))
	}
}

type brokenSolver struct{}

func (brokenSolver) SolveMany(dst, _ [][]float64) error { dst[1][2] = math.NaN(); return nil }

func TestBadParabolicProblems(t *testing.T) {
	for cause, spoil := range map[string]func(*Parabolic, *Series, *ParabolicOptions){
		"needs a mass":    func(p *Parabolic, _ *Series, _ *ParabolicOptions) { p.Mass = nil },
		"not positive":    func(p *Parabolic, _ *Series, _ *ParabolicOptions) { floats.Scale(-1, p.Mass.Values()) },
		"term 1":          func(p *Parabolic, _ *Series, _ *ParabolicOptions) { p.Terms[1].K = identityMatrix(2) },
		"load 0":          func(p *Parabolic, _ *Series, _ *ParabolicOptions) { p.Loads[0].Values = nil },
		"a mean of 15":    func(_ *Parabolic, s *Series, _ *ParabolicOptions) { s.Mean = nil },
		"NaN":             func(_ *Parabolic, s *Series, _ *ParabolicOptions) { s.Modes[0][3] = math.NaN() },
		"the rank is 0":   func(_ *Parabolic, s *Series, _ *ParabolicOptions) { s.Modes = nil },
		"the 10 function": func(_ *Parabolic, s *Series, _ *ParabolicOptions) { s.Coefficients = [][]float64{sine(1)} },
		"forwards":        func(_ *Parabolic, s *Series, _ *ParabolicOptions) { s.Time = 1 },
		"solution for the mean": func(_ *Parabolic, _ *Series, o *ParabolicOptions) {
			o.NewSolver = func(context.Context, *linalg.CSR, float64) (SpatialSolver, error) { return brokenSolver{}, nil }
		},
	} {
		p, _ := rod(0.4, 0)
		start, opts := &Series{Mean: sine(1), Modes: [][]float64{sine(2)}}, ParabolicOptions{}
		spoil(&p, start, &opts)
		if _, err := p.Integrate(t.Context(), start, 1, 2, opts); err == nil || !strings.HasPrefix(err.Error(), "dynamic: ") || !strings.Contains(err.Error(), cause) {
			t.Errorf("error %v, want one with %q", err, cause)
		}
	}
	p, _ := rod(3, 0)
	var unstable *InstabilityError
	if _, err := p.Integrate(t.Context(), &Series{Mean: sine(1)}, 1, 200, ParabolicOptions{Rank: 3}); !errors.As(err, &unstable) {
		t.Errorf("with a negative coefficient: error %v", err)
	}
}
