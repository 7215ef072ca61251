package fluctuation_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/kl/inverse"
	"github.com/chaoscale/chaoscale/kl/inverse/fluctuation"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func near(t *testing.T, name string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.12g, want %.12g ± %.2g", name, got, want, tolerance)
	}
}

// For k = exp(x) this column has p = x². Its points are unsorted, repeated and at the ends.
var column = fluctuation.Column{
	Lower: 1, Upper: 2, Left: 1, Right: 4, Cells: 8,
	Source: func(x float64) float64 { return -2 * (1 + x) * math.Exp(x) },
	Points: []float64{1.7, 1, 1.23, 2, 1.7, 1.5},
}

var micro = fluctuation.Microstructure{Epsilon: 0.01, Sigma: 0.1}

func TestPressureAndDerivatives(t *testing.T) {
	m := must(fluctuation.New(column))
	u, p := mat.Col(nil, 0, m.Sites()), make([]float64, 6)
	must(0, m.Predict(t.Context(), p, u))
	for j, x := range column.Points {
		near(t, "p", p[j], x*x, 1e-10)
	}
	potential := must(m.Fit([]float64{2.9, 1, 1.5, 4, 2.88, 2.3}, 0.01, micro))
	if err := errors.Join(inverse.CheckModel(t.Context(), m, u), inverse.CheckGradient(t.Context(), potential, u)); err != nil {
		t.Error(err)
	}
}

// For k = 1 and p = x on (0, 1), the fluctuation is a Brownian bridge.
func TestBrownianBridge(t *testing.T) {
	m := must(fluctuation.New(fluctuation.Column{Upper: 1, Right: 1, Points: []float64{0.8, 0.3}}))
	_, n := m.Dims()
	c := must(m.Covariance(t.Context(), make([]float64, n), micro))
	near(t, "the covariance", c.At(0, 1), 1e-4*0.3*0.2, 1e-18)
	a, b, d := 1e-4*(1+0.16), 1e-4*0.06, 1e-4*(1+0.21)
	got := must(must(m.Fit([]float64{0.82, 0.3}, 0.01, micro)).Value(t.Context(), make([]float64, n)))
	near(t, "the potential", got, (4e-4*d/(a*d-b*b)+math.Log(a*d-b*b))/2, 1e-11)
}

func TestRefusals(t *testing.T) {
	for name, spoil := range map[string]func(*fluctuation.Column){
		"empty":     func(c *fluctuation.Column) { c.Upper = 1 },
		"outside":   func(c *fluctuation.Column) { c.Points = []float64{3} },
		"no points": func(c *fluctuation.Column) { c.Points = nil },
		"enormous":  func(c *fluctuation.Column) { c.Cells = math.MaxInt },
		"NaN":       func(c *fluctuation.Column) { c.Source = func(float64) float64 { return math.NaN() } },
	} {
		c := column
		spoil(&c)
		if _, err := fluctuation.New(c); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
	m := must(fluctuation.New(column))
	u := mat.Col(nil, 0, m.Sites())
	_, noNoise := m.Fit(make([]float64, 6), 0, micro)
	_, negative := m.Covariance(t.Context(), u, fluctuation.Microstructure{Epsilon: -1})
	if strong := m.Perturb(make([]float64, len(u)), u, 0.2, rand.New(rand.NewPCG(1, 1))); noNoise == nil || negative == nil || strong == nil {
		t.Errorf("bad input gives %v, %v and %v", noNoise, negative, strong)
	}
	u[3] = -1000
	if err := m.Predict(t.Context(), make([]float64, 6), u); !errors.Is(err, inverse.ErrUndefined) {
		t.Errorf("an overflow gives %v", err)
	}
}

// Microstructure in a uniform column moves the pressure at the centre by √(εσ²/6).
func ExampleModel_Covariance() {
	model := must(fluctuation.New(fluctuation.Column{Lower: -1, Upper: 1, Source: func(float64) float64 { return 1 }, Points: []float64{0}}))
	_, sites := model.Dims()
	c := must(model.Covariance(context.Background(), make([]float64, sites), fluctuation.Microstructure{Epsilon: 0.06, Sigma: 0.4}))
	fmt.Printf("%.4f\n", math.Sqrt(c.At(0, 0)))
	// Output: 0.0400
}
