package nonlinear_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/nonlinear"
)

func rosenbrockValley(gradient, x []float64) (float64, error) {
	a, b := 1-x[0], x[1]-x[0]*x[0]
	gradient[0], gradient[1] = -2*a-400*x[0]*b, 200*b
	return a*a + 100*b*b, nil
}

func ExampleMinimize() {
	ctx, x := context.Background(), []float64{-1.2, 1}
	_, err := nonlinear.Minimize(ctx, x, rosenbrockValley, nonlinear.MinimizeOptions{Tolerance: 1e-9})
	fmt.Printf("%.6f %v\n", x, err)
	// Output: [1.000000 1.000000] <nil>
}

// bowl is offset + Σ (i+1)²·(xᵢ − 1)²/2.
func bowl(offset float64) nonlinear.Objective {
	return func(gradient, x []float64) (float64, error) {
		sum := offset
		for i, v := range x {
			gradient[i] = float64((i+1)*(i+1)) * (v - 1)
			sum += gradient[i] * (v - 1) / 2
		}
		return sum, nil
	}
}

func TestMinimizeBeyondTheRoundingOfValues(t *testing.T) {
	const n = 50
	exact := linalg.NewOperator(n, n, func(dst, x []float64) {
		for i, v := range x {
			dst[i] = v / float64((i+1)*(i+1))
		}
	})
	// Steepest descent would need about 30000 iterations.
	for most, p := range map[int]linalg.Operator{1: exact, 1500: nil} {
		x := make([]float64, n)
		d, err := nonlinear.Minimize(t.Context(), x, bowl(1e9), nonlinear.MinimizeOptions{Preconditioner: p, Tolerance: 1e-10})
		if err != nil || d.Iterations > most || !(math.Abs(x[0]-1) <= 1e-10) {
			t.Errorf("%+v, x₀ = %v, %v; want at most %d iterations", d, x[0], err, most)
		}
	}
}

func TestMinimizeLimitsItsSteps(t *testing.T) {
	x, before := []float64{-1.2, 1}, []float64{-1.2, 1}
	_, err := nonlinear.Minimize(t.Context(), x, rosenbrockValley, nonlinear.MinimizeOptions{MaxStep: 0.01, Progress: func(d nonlinear.Descent) {
		if step := max(math.Abs(x[0]-before[0]), math.Abs(x[1]-before[1])); !(step <= 0.01+1e-15) {
			t.Errorf("step %d is %g", d.Iterations, step)
		}
		copy(before, x)
	}})
	if err != nil || !(math.Abs(x[0]-1) < 1e-4) {
		t.Errorf("got %v, %v", x, err)
	}
}

func TestMinimizeStaysInTheDomain(t *testing.T) {
	x := []float64{0.5}
	_, err := nonlinear.Minimize(t.Context(), x, func(g, x []float64) (float64, error) {
		g[0] = 100 - 1/x[0]
		return 100*x[0] - math.Log(x[0]), nil
	}, nonlinear.MinimizeOptions{})
	if err != nil || !(math.Abs(x[0]-0.01) < 1e-9) {
		t.Errorf("got %v, %v", x, err)
	}
}

func TestLineSearchMeetsWolfeConditions(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		a, w, guess := rng.Float64(), 20*rng.Float64(), math.Pow(10, 12*rng.Float64()-6)
		last := 0.0
		along := func(s float64) (float64, float64, error) {
			last = s
			return (s-2)*(s-2) + a*math.Cos(w*s), 2*(s-2) - a*w*math.Sin(w*s), nil
		}
		length, fall, err := nonlinear.LineSearch{Curvature: 0.1}.Search(along, 4+a, -4, guess)
		if err != nil || length != last {
			t.Fatalf("a = %g, w = %g: length %g after a call at %g, %v", a, w, length, last, err)
		}
		if v, d, _ := along(length); !(fall == 4+a-v && fall >= 4e-4*length && math.Abs(d) <= 0.4) {
			t.Fatalf("a = %g, w = %g: fall %g and slope %g at %g", a, w, fall, d, length)
		}
	}
}

func TestMinimizeFailures(t *testing.T) {
	run := func(ctx context.Context, f nonlinear.Objective, opts nonlinear.MinimizeOptions) error {
		x := []float64{0, 0}
		_, err := nonlinear.Minimize(ctx, x, f, opts)
		if slices.ContainsFunc(x, math.IsNaN) {
			t.Errorf("x = %v", x)
		}
		return err
	}
	for name, f := range map[string]nonlinear.Objective{
		"wrong gradient": func(g, x []float64) (float64, error) { g[0], g[1] = 1, 0; return 1 - x[0], nil },
		"unbounded":      func(g, x []float64) (float64, error) { g[0], g[1] = 1, 0; return x[0], nil },
	} {
		if _, ok := errors.AsType[*nonlinear.LineSearchError](run(t.Context(), f, nonlinear.MinimizeOptions{})); !ok {
			t.Errorf("%s: no LineSearchError", name)
		}
	}
	negative := linalg.NewOperator(2, 2, func(dst, x []float64) { dst[0], dst[1] = -x[0], -x[1] })
	for _, opts := range []nonlinear.MinimizeOptions{{MaxIterations: 2}, {Tolerance: math.NaN()}, {MaxStep: -1}, {Preconditioner: negative}} {
		if run(t.Context(), rosenbrockValley, opts) == nil {
			t.Errorf("%+v: no error", opts)
		}
	}
	if run(t.Context(), bowl(math.NaN()), nonlinear.MinimizeOptions{}) == nil {
		t.Error("a NaN is accepted")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := run(ctx, rosenbrockValley, nonlinear.MinimizeOptions{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestMinimizeInAnyUnits(t *testing.T) {
	for _, unit := range []float64{1e-12, 1e12} {
		x := []float64{-1.2 * unit, unit}
		_, err := nonlinear.Minimize(t.Context(), x, func(g, x []float64) (float64, error) {
			value, err := rosenbrockValley(g, []float64{x[0] / unit, x[1] / unit})
			g[0], g[1] = g[0]/unit, g[1]/unit
			return value, err
		}, nonlinear.MinimizeOptions{})
		if err != nil || !(math.Abs(x[0]/unit-1) < 1e-4) {
			t.Errorf("in units of %g: %v, %v", unit, x, err)
		}
	}
}
