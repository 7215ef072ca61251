package quadrature

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
)

var inf = math.Inf(1)

func bell(mean, sd float64) func(float64) float64 {
	return func(x float64) float64 { z := (x - mean) / sd; return math.Exp(-z * z / 2) }
}

// recurrenceError compares two laws, in units of the second one's terms.
func recurrenceError(got, want Recurrence) float64 {
	offset, ratio := (got.Shift-want.Shift)/want.Scale, got.Scale/want.Scale
	offset = math.Copysign(max(math.Abs(offset)-2*ulp(want.Shift)/want.Scale, 0), offset)
	worst := max(math.Abs(offset), math.Abs(ratio-1))
	for k := 1; k < len(want.A); k++ {
		size := max(want.B[k], math.Abs(want.A[k]))
		worst = max(worst, math.Abs(got.A[k]-got.A[0]-want.A[k])/size, math.Abs(got.B[k]/want.B[k]-1))
	}
	return worst
}

func TestDensityMatchesClassicalLaws(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	type function = func(float64) float64
	line, half := []float64{-inf, inf}, []float64{0, inf}
	for _, c := range []struct {
		name      string
		log       bool
		f         function
		breaks    []float64
		law       Distribution
		n         int
		tolerance float64
	}{
		{"flat", false, func(float64) float64 { return 7 }, []float64{2, 5}, Uniform{2, 5}, 100, 1e-13},
		{"distant", false, func(x float64) float64 { return x - 1e9 }, []float64{1e9, 1e9 + 1}, Beta{2, 1, 1e9, 1e9 + 1}, 30, 1e-12},
		{"normal", false, bell(0, 1), line, Normal{0, 1}, 250, 1e-13},
		{"log normal", true, func(x float64) float64 { return -x * x / 2 }, line, Normal{0, 1}, 1000, 1e-13},
		{"log gamma", true, func(x float64) float64 { return -0.7*math.Log(x) - x }, half, Gamma{0.3, 1}, 250, 1e-13},
		{"tiny", false, bell(3e-100, 1e-101), line, Normal{3e-100, 1e-101}, 30, 1e-13},
		{"huge", false, func(x float64) float64 { return 1e250 * bell(-1e120, 1e119)(x) }, line, Normal{-1e120, 1e119}, 30, 1e-13},
		{"lost peak", false, bell(101325, 1), line, Normal{101325, 1}, 30, 1e-13},
		{"marked peak", false, bell(1e6, 1e-3), []float64{-inf, 1e6, inf}, Normal{1e6, 1e-3}, 30, 1e-12},
		{"climbed peak", true, func(x float64) float64 { return -5e5 * (x - 1e6) * (x - 1e6) }, line, Normal{1e6, 1e-3}, 30, 1e-12},
		{"wide box", false, bell(1, 1), []float64{-1e9, 1e12}, Normal{1, 1}, 30, 1e-13},
		{"likelihood", true, func(x float64) float64 { return -1e6 - x*x/2 }, line, Normal{0, 1}, 30, 1e-10},
		{"overflowing formula", false, func(x float64) float64 { return math.Pow(x, 40) * math.Exp(-x) }, half, Gamma{41, 1}, 50, 1e-13},
		{"small scale", false, func(x float64) float64 { return math.Exp(-x*1e30) / math.Sqrt(x) }, []float64{0, 1}, Gamma{0.5, 1e-30}, 50, 1e-13},
		{"arcsine", false, func(x float64) float64 { return 1 / math.Sqrt(1-x*x) }, []float64{-1, 1}, Beta{0.5, 0.5, -1, 1}, 250, 1e-13},
		{"rounded arcsine", false, func(x float64) float64 { t := (x - 0.7) / 0.4; return 1 / math.Sqrt(1-t*t) }, []float64{0.3, 1.1}, Beta{0.5, 0.5, 0.3, 1.1}, 30, 1e-9},
		{"barely integrable", false, func(x float64) float64 { return math.Pow(x, -0.99) * math.Pow(1-x, -0.9) }, []float64{0, 1}, Beta{0.01, 0.1, 0, 1}, 100, 1e-11},
		{"unmarked jumps", false, func(x float64) float64 {
			if x < math.E || x > math.Pi {
				return 0
			}
			return 1
		}, line, Uniform{math.E, math.Pi}, 30, 1e-13},
		{"lognormal", false, func(x float64) float64 { return bell(0, 0.5)(math.Log(x)) / x }, half, LogNormal{0, 0.5}, 15, 1e-12},
	} {
		t.Run(c.name, func(t *testing.T) {
			if testing.Short() {
				c.n = min(c.n, 16)
			}
			construct := NewDensity
			if c.log {
				construct = NewLogDensity
			}
			d, err := construct(c.f, c.breaks...)
			if err != nil {
				t.Fatal(err)
			}
			r, err := d.Recurrence(c.n)
			if err != nil {
				t.Fatal(err)
			}
			want := must(c.law.Recurrence(c.n))
			near(t, "error of the recurrence", recurrenceError(r, want), 0, c.tolerance)
			for _, p := range []float64{1e-12, 1e-4, 0.1, 0.5, 0.77, 1 - 1e-9} {
				near(t, fmt.Sprint("quantile ", p), d.StandardQuantile(p)-r.A[0], c.law.StandardQuantile(p), 1e-9)
			}
		})
	}
}

func TestDensityClosedForms(t *testing.T) {
	// Each law is even, with B[k]²·variance = beta(k).
	for name, c := range map[string]struct {
		f      func(float64) float64
		breaks []float64
		beta   func(k float64) float64
		n      int
	}{
		"logistic": {func(x float64) float64 { e := math.Exp(x); return e / ((1 + e) * (1 + e)) }, []float64{-inf, inf},
			func(k float64) float64 { return k * k * k * k * math.Pi * math.Pi / (4*k*k - 1) }, 30},
		"sech": {func(x float64) float64 { return 1 / math.Cosh(math.Pi*x/2) }, []float64{-inf, inf},
			func(k float64) float64 { return k * k }, 60},
		"unmarked singularity": {func(x float64) float64 { return bell(0.3, 1)(x) / math.Sqrt(math.Abs(x-0.3)) }, []float64{-inf, inf},
			func(k float64) float64 { return k - math.Mod(k, 2)/2 }, 40},
		"Student, 12 degrees of freedom": {func(x float64) float64 { return math.Pow(1+x*x/12, -6.5) }, []float64{-inf, inf},
			func(k float64) float64 { return 12 * k * (13 - k) / ((12 - 2*k) * (14 - 2*k)) }, 6},
	} {
		r := must(must(NewDensity(c.f, c.breaks...)).Recurrence(c.n))
		for k := 1; k < c.n; k++ {
			near(t, fmt.Sprint(name, ", term ", k), r.Scale*r.B[k]/math.Sqrt(c.beta(float64(k))), 1, 1e-12)
			near(t, name+", A", r.A[k]/r.B[k], 0, 1e-12)
		}
	}
}

// A piecewise linear density with jumps has the moments of a few Gauss rules.
func TestDensityFindsJumpsAndKinks(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	rng := rand.New(rand.NewPCG(1, 2))
	for trial := range 10 {
		const pieces, n = 6, 12
		knots, heights := []float64{-1}, []float64{}
		var x, w []float64
		for i := range pieces {
			left, right := rng.Float64(), rng.Float64()
			if i > 0 && trial%2 == 0 {
				left = heights[2*i-1]
			}
			knots, heights = append(knots, knots[i]+0.1+rng.Float64()), append(heights, left, right)
			r := must(Interval(2 * n))
			for j, u := range r.Nodes {
				x, w = append(x, between(knots[i], knots[i+1], u)), append(w, r.Weights[j]*(knots[i+1]-knots[i])*between(left, right, u))
			}
		}
		f := func(x float64) float64 {
			i, _ := slices.BinarySearch(knots[1:], x)
			return between(heights[2*i], heights[2*i+1], (x-knots[i])/(knots[i+1]-knots[i]))
		}
		want := must(must(NewDiscrete(x, w)).Recurrence(n))
		for _, breaks := range [][]float64{knots, {knots[0], knots[pieces]}} {
			near(t, fmt.Sprint("trial ", trial), recurrenceError(must(must(NewDensity(f, breaks...)).Recurrence(n)), want), 0, 1e-12)
		}
	}
}

func TestDensityMixtures(t *testing.T) {
	for _, c := range []struct {
		second Normal
		breaks []float64
	}{
		{Normal{3, 0.5}, []float64{-inf, inf}},
		{Normal{700, 1}, []float64{-inf, inf}},
		{Normal{2, 1e-8}, []float64{-inf, 2, inf}},
	} {
		first, second := must(Gauss(Normal{0, 1}, 12)), must(Gauss(c.second, 12))
		want := must(NewDiscrete(append(first.Nodes, second.Nodes...), append(first.Weights, second.Weights...)))
		got := must(NewDensity(func(x float64) float64 {
			return bell(0, 1)(x) + bell(c.second.Mean, c.second.StdDev)(x)/c.second.StdDev
		}, c.breaks...))
		near(t, fmt.Sprint(c.second), recurrenceError(must(got.Recurrence(10)), must(want.Recurrence(10))), 0, 1e-11)
	}
}

func TestDensityLogarithmicSingularity(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	for _, power := range []float64{0, -0.5, -0.9} {
		d := must(NewDensity(func(x float64) float64 { return -math.Log(x) * math.Pow(x, power) }, 0, 1))
		r := must(Gauss(d, 8))
		for k := range 16 {
			want := math.Pow((power+1)/(power+1+float64(k)), 2)
			near(t, fmt.Sprint("power ", power, ", moment ", k), must(r.Integrate(monomial([]int{k}))), want, 1e-12*want)
		}
	}
}

func TestDensityDoesNotDependOnEarlierCalls(t *testing.T) {
	f := func(x float64) float64 { return math.Exp(-x * x * x * x) }
	want := must(must(NewDensity(f, -inf, inf)).Recurrence(70))
	d := must(NewDensity(f, -inf, inf))
	var group sync.WaitGroup
	for _, n := range []int{3, 70, 20, 40} {
		group.Go(func() {
			if r := must(d.Recurrence(n)); !slices.Equal(r.B, want.B[:n]) || !r.symmetric() || r.Shift != 0 || r.Scale != want.Scale {
				t.Errorf("%d terms = %v", n, r)
			}
			near(t, "median", d.Quantile(0.5), 0, 1e-15)
		})
	}
	group.Wait()
	floats.Scale(want.Scale, want.B)
	floats.Mul(want.B, want.B)
	for k := 2; k < 69; k++ { // Freud's equation
		near(t, "4βₖ(βₖ₋₁+βₖ+βₖ₊₁)", 4*want.B[k]*floats.Sum(want.B[k-1:k+2]), float64(k), 1e-13*float64(k))
	}
}

func TestDensityFailsClearly(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	one := func(float64) float64 { return 1 }
	noisy := &mesh{maxPanels: 200, log: func(x float64) float64 { return 1e-4 * math.Sin(1e9*x*x) }}
	for _, c := range []struct {
		err  error
		text string
	}{
		{errorOf(NewDensity(nil, 0, 1)), "nil"},
		{errorOf(NewLogDensity(nil, 0, 1)), "nil"},
		{errorOf(NewDensity(one, 0)), "two ends"},
		{errorOf(NewDensity(one, 1, 0)), "does not lie above"},
		{errorOf(NewDensity(one, 0, math.NaN())), "break 1"},
		{errorOf(NewDensity(one, 1e15, 1e15+1)), "too close"},
		{errorOf(NewDensity(one, 0, inf)), "order 0"},
		{errorOf(NewDensity(func(x float64) float64 { return 1 / math.Sqrt(1+x*x) }, -inf, inf)), "order 0"},
		{errorOf(NewDensity(math.Sin, 0, 5)), "function is -"},
		{errorOf(NewDensity(math.Sqrt, -1, 1)), "NaN"},
		{errorOf(NewDensity(math.Exp, 0, inf)), "+Inf"},
		{errorOf(NewDensity(func(float64) float64 { return 0 }, 0, 1)), "zero wherever"},
		{errorOf(NewDensity(func(x float64) float64 { return 1 / x }, 0, 1)), "not integrable"},
		{errorOf(NewDensity(func(x float64) float64 { return math.Pow(1-x, -1.5) }, 0, 1)), "not integrable"},
		{errorOf(NewDensity(func(x float64) float64 { return 1 / (1 + x*x) }, -inf, inf)), "order 1 is infinite"},
		{errorOf(NewLogDensity(func(x float64) float64 { return -3 * math.Log(x) }, 1, inf)), "order 2 is infinite"},
		{errorOf(newDensity(noisy, []float64{0, 1})), "noisy"},
		{errorOf(Gauss(must(NewDensity(func(x float64) float64 { return math.Pow(1+x*x, -3.5) }, -inf, inf)), 4)), "order 6 is infinite"},
		{errorOf(Gauss(must(NewDensity(bell(0, 1), -inf, inf)), 400)), "NewLogDensity"},
		{errorOf(Gauss(must(NewDensity(bell(0, 1), -100, 100)), 400)), "NewLogDensity"},
		{errorOf(Gauss(new(Density), 2)), "NewDensity"},
	} {
		wantError(t, c.err, c.text)
	}
	_ = wantSizeError(t, errorOf(Gauss(must(NewDensity(one, 0, 1)), 5000)))
}
