package main

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/fem/bem"
	"github.com/chaoscale/chaoscale/fem/bem/aperture"
	"github.com/chaoscale/chaoscale/fem/bem/curve"
	"github.com/chaoscale/chaoscale/mlmc"
)

func init() {
	papers["green-potentials-random-apertures"] = paper{
		"Reshniak and Melnikov, Method of Green's potentials for elliptic PDEs in domains with random apertures",
		func(t *table) {
			greenKernels(t)
			greenAnnulus(t)
			greenExample1(t)
			greenExample2(t)
		},
	}
}

const greenCenter = 0.3 + 0.4i

var (
	greenSquare = bem.Rectangle{Width: 1, Height: 1}
	greenProbes = []complex128{0.7 + 0.6i, 0.5 + 0.8i, 0.8 + 0.2i}
)

// greenDomain returns the numerical kernel of the unit square.
func greenDomain(t *table, nodes int) *bem.Domain {
	sides := bem.Polygon([]complex128{0, 1, 1 + 1i, 1i}, bem.Dirichlet(nil))
	return must(bem.NewDomain(t.ctx, []bem.Loop{sides}, bem.DomainOptions{Nodes: nodes}))
}

// greenHole returns a hole on which u = G(x, centre) meets a Dirichlet or a Neumann condition.
func greenHole(neumann bool) []bem.Hole {
	c := must(curve.FromFunc(func(t float64) complex128 {
		a := 2 * math.Pi * t
		return greenCenter + cmplx.Rect(0.15+0.02*math.Cos(3*a)+0.01*math.Sin(2*a), a)
	}))
	if neumann {
		return []bem.Hole{{Curve: c, Condition: bem.Neumann(func(x, n complex128) float64 {
			_, gradient := greenSquare.Regular(x, greenCenter)
			return real(cmplx.Conj(gradient)*n - n/(x-greenCenter)/(2*math.Pi))
		})}}
	}
	return []bem.Hole{{Curve: c, Condition: bem.Dirichlet(func(x, _ complex128) float64 { return must(bem.Green(greenSquare, x, greenCenter)) })}}
}

func greenKernels(t *table) {
	numerical := greenDomain(t, 320)
	for _, c := range []struct {
		x, y complex128
		want float64
	}{{0.7 + 0.6i, greenCenter, 0.055151747932}, {0.9 + 0.2i, 0.8 + 0.85i, 0.004625748037}} {
		t.within(fmt.Sprintf("unit square, G(%v, %v), analytic", c.x, c.y), must(bem.Green(greenSquare, c.x, c.y)), c.want, 1e-11, recomputed)
		t.within(fmt.Sprintf("unit square, G(%v, %v), numerical", c.x, c.y), must(bem.Green(numerical, c.x, c.y)), c.want, 1e-11, recomputed)
	}
	density := func(whole bool) []float64 {
		opts := bem.Options{Nodes: 64, Scheme: bem.SecondOrder, WholeBoundary: whole}
		return must(bem.Solve(t.ctx, bem.Problem{Kernel: numerical, Holes: greenHole(false)}, opts)).Density(0)
	}
	t.within("densities of the numerical kernel and the whole boundary: largest difference", floats.Distance(density(false), density(true), math.Inf(1)), 0, 1e-11, closedForm)
}

func greenAnnulus(t *table) {
	disk := bem.Disk{Radius: 2}
	wire := func(offset float64) []bem.Hole {
		return []bem.Hole{{Curve: must(curve.Circle(complex(offset, 0), 0.4)), Condition: bem.Dirichlet(bem.Constant(1))}}
	}
	u := must(bem.Solve(t.ctx, bem.Problem{Kernel: disk, Holes: wire(0)}, bem.Options{Nodes: 32, Scheme: bem.SecondOrder}))
	t.within("concentric annulus, order 2, N=32: charge", u.Charge(0), 2*math.Pi/math.Log(5), 1e-9, closedForm)
	t.within("concentric annulus, order 2, N=32: u at r=1", must(u.At(1i)), math.Log(2)/math.Log(5), 1e-9, closedForm)
	u = must(bem.Solve(t.ctx, bem.Problem{Kernel: disk, Holes: wire(0.5)}, bem.Options{}))
	t.within("annulus with offset 0.5: charge", u.Charge(0), 2*math.Pi/math.Acosh((4+0.16-0.25)/1.6), 1e-9, closedForm)

	const mean, tolerance, seeds = 4.1652859743, 5e-3, 20
	h := must(aperture.New(aperture.Problem{
		Kernel: disk, Output: aperture.Charge(0), Nodes: 4, Scheme: bem.SecondOrder,
		Holes: func(rng *rand.Rand) ([]bem.Hole, error) { return wire(rng.Float64()), nil },
	}))
	squares := 0.0
	for seed := range uint64(seeds) {
		miss := must(mlmc.EstimateModel(t.ctx, h.Model(), mlmc.Options{Tolerance: tolerance, Seed: seed})).Estimate - mean
		squares += miss * miss
	}
	t.below("annulus with a uniform offset: MLMC's rms error over 20 seeds, in tolerances", math.Sqrt(squares/seeds)/tolerance, 1.5, closedForm)
}

func greenExample1(t *table) {
	miss := func(kernel bem.Kernel, neumann bool, opts bem.Options) (worst float64) {
		u := must(bem.Solve(t.ctx, bem.Problem{Kernel: kernel, Holes: greenHole(neumann)}, opts))
		for _, x := range greenProbes {
			worst = max(worst, math.Abs(must(u.At(x))-must(bem.Green(greenSquare, x, greenCenter))))
		}
		return worst
	}
	factor := func(name string, got, want float64) {
		t.below(fmt.Sprintf("after Example 1, %s: error %.3g, factor from %.3g", name, got, want), max(got/want, want/got), 2, recomputed)
	}
	t.note("the paper only pictures its hole, so these errors are for another one, and of its tables only the rates compare")
	for i, want := range [][2]float64{{3.06e-5, 4.77e-6}, {6.42e-6, 4.82e-7}, {1.50e-6, 5.69e-8}, {3.65e-7, 7.01e-9}} {
		for j, scheme := range []bem.Scheme{bem.SecondOrder, bem.ThirdOrder} {
			factor(fmt.Sprintf("order %d, N=%d", j+2, 16<<i), miss(greenSquare, false, bem.Options{Nodes: 16 << i, Scheme: scheme}), want[j])
		}
	}
	factor("Neumann, N=16", miss(greenSquare, true, bem.Options{Nodes: 16, Scheme: bem.SecondOrder}), 7.7e-8)
	for _, n := range []int{32, 64, 128} {
		t.below(fmt.Sprintf("after Example 1, Neumann, N=%d: error", n), miss(greenSquare, true, bem.Options{Nodes: n, Scheme: bem.SecondOrder}), 1e-10, recomputed)
	}
	var analytic, numerical [2]float64
	outer := [2]int{308, 1212} // a quarter of the paper's, on panels of far higher order
	if t.full {
		outer = [2]int{1232, 4848}
	}
	for i, n := range []int{260, 1028} {
		opts := bem.Options{Nodes: n, Scheme: bem.SecondOrder}
		analytic[i], numerical[i] = miss(greenSquare, false, opts), miss(greenDomain(t, outer[i]), false, opts)
		t.within(fmt.Sprintf("Tables 1 and 2, N=%d, %d outer nodes: ratio of the two kernels' errors", n, outer[i]), numerical[i]/analytic[i], 1, 1e-3, printed)
	}
	t.within("Table 1, analytic kernel, N=260 to 1028: rate", math.Log(analytic[0]/analytic[1])/math.Log(1028.0/260), 2, 0.2, printed)
	t.within("Table 2, numerical kernel, N=260 to 1028: rate", math.Log(numerical[0]/numerical[1])/math.Log(1028.0/260), 2, 0.2, printed)
}

func greenExample2(t *table) {
	const amplitude = 50 / (math.Pi * math.Pi * math.Pi * math.Pi)
	u1 := func(x complex128) (float64, complex128) {
		sx, cx := math.Sincos(math.Pi * real(x))
		sy, cy := math.Sincos(math.Pi * imag(x))
		return amplitude * sx * sy, amplitude * math.Pi * complex(cx*sy, sx*cy)
	}
	numerical := greenDomain(t, 256)
	f := bem.Source{F: func(x complex128) float64 { u, _ := u1(x); return 2 * math.Pi * math.Pi * u }}
	circle := []bem.Hole{{Curve: must(curve.Circle(greenCenter, 0.15))}}
	for k, p := range []bem.Problem{
		{Kernel: greenSquare, Background: u1, Holes: circle},
		{Kernel: numerical, Background: must(numerical.Background(t.ctx, f)), Holes: circle},
	} {
		u := must(bem.Solve(t.ctx, p, bem.Options{}))
		for i, want := range []float64{0.39135526, 0.29609602, 0.17331745} {
			t.within(fmt.Sprintf("Example 2, circular hole, %s: u%v", []string{"analytic", "numerical kernel and u₁"}[k], greenProbes[i]), must(u.At(greenProbes[i])), want, 1e-7, recomputed)
		}
	}

	hierarchy := func(kernel bem.Kernel, whole bool) mlmc.Model {
		return must(aperture.New(aperture.Problem{
			Kernel: kernel, Background: u1, WholeBoundary: whole, Redraws: 10, Output: aperture.Maximum(0, 0.01, 128),
			Holes: aperture.Independent(aperture.Shape{Center: greenCenter, Shift: 0.05 + 0.05i, Radius: 0.15, Roughness: 0.01, Modes: 10}),
		})).Model()
	}
	tolerances := []float64{1e-3, 4e-4}
	if t.full {
		tolerances = []float64{1e-3, 5e-4, 2.5e-4}
	}
	var logTolerances, logCosts []float64
	var r *mlmc.Result
	for _, tolerance := range tolerances {
		r = must(mlmc.EstimateModel(t.ctx, hierarchy(greenSquare, false), mlmc.Options{Tolerance: tolerance, MinSamples: 8, Seed: 1}))
		logTolerances, logCosts = append(logTolerances, math.Log(tolerance)), append(logCosts, math.Log(r.Cost))
	}
	t.note("the paper prints no mean, and is silent on holes that leave the square; here they are drawn again")
	t.within("Example 2: mean of the maximum on the contour", r.Estimate, 0.539, 0.004, recomputed)
	t.within("Example 2: its standard deviation", math.Sqrt(r.Variance[0].Estimate), 0.024, 0.002, recomputed)
	_, slope := stat.LinearRegression(logTolerances, logCosts, nil, false)
	t.note("each level has at least 8 samples; the driver's default floor is a fixed cost that would flatten so short a range")
	t.within("Figure 10: exponent of MLMC's cost in 1/tolerance", -slope, 2, 0.3, printed)

	t.note("Table 3 has α ≈ 2 and β ≈ 4; Nyström's method converges faster than any power once u is evaluated accurately; ρ is that of the cost model")
	coarse := greenDomain(t, 40)
	for k, m := range []mlmc.Model{hierarchy(greenSquare, false), hierarchy(coarse, false), hierarchy(coarse, true)} {
		samples := []int{2, 24, 24, 24}
		if k > 0 && !t.full {
			samples = samples[:3]
		}
		name := "Table 3, " + []string{"analytic kernel", "numerical kernel", "whole boundary"}[k]
		rates := must(mlmc.EstimateModel(t.ctx, m, mlmc.Options{Samples: samples, Seed: 1})).Rates
		t.above(name+": α", rates.Alpha, 1.7, printed)
		t.above(name+": β", rates.Beta, 3.5, printed)
		t.below(name+": ρ", rates.Gamma, 3.5, printed)
	}
}
