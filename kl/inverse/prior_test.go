package inverse_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/kl"
	"github.com/chaoscale/chaoscale/kl/inverse"
)

func mode(p *inverse.Prior, k int) []float64 {
	m, n := p.Dims()
	u, eta := make([]float64, m), make([]float64, n)
	eta[k] = 1
	p.Apply(u, eta)
	return u
}

// The inverse of −d²/dx² on (1, 3) with zero ends is (x−1)(3−z)/2 for x ≤ z.
func TestLaplacianIsGreensFunction(t *testing.T) {
	p := must(inverse.Laplacian{Lower: []float64{1}, Upper: []float64{3}, Alpha: 1, Variance: 3, Dirichlet: true, Modes: 500}.Prior(mat.NewDense(2, 1, []float64{1.5, 2.2})))
	sum := 0.0
	for k := range 500 {
		sum += floats.Prod(mode(p, k))
	}
	near(t, "the covariance", sum, 3*0.5*0.8/2, 2e-5)
}

func TestLaplacianOrdersOrthogonalModes(t *testing.T) {
	points := must(kl.Grid{Cells: []int{16, 8}, Size: []float64{2, 1}}.Centers())
	p := must(inverse.Laplacian{Lower: []float64{0, 0}, Upper: []float64{2, 1}, Alpha: 2, Shift: 1, Modes: 8, Wavenumbers: [][]int{{10, 5}}}.Prior(points))
	for k, square := range []float64{0, 0.25, 1, 1, 1.25, 2, 2.25, 3.25, 50} {
		near(t, "a variance", floats.Dot(mode(p, k), mode(p, k))/64, math.Pow(1+math.Pi*math.Pi*square, -2), 1e-14)
		for j := range k {
			near(t, "a product", floats.Dot(mode(p, k), mode(p, j)), 0, 1e-13)
		}
	}
}

func TestFromExpansion(t *testing.T) {
	e := must(kl.DecomposeExponential(t.Context(), must(kl.Exponential(2, 0.5)), []float64{0}, []float64{1}, kl.Options{Modes: 6}))
	points, want := mat.NewDense(3, 1, []float64{0.1, 0.4, 0.9}), make([]float64, 3)
	must(e.Field(t.Context(), points)).Apply(want, []float64{0, 0, 0, 0, 1, 0})
	near(t, "mode 4 of all", floats.Distance(mode(must(inverse.FromExpansion(t.Context(), e, points)), 4), want, 2), 0, 1e-14)
	floats.AddConst(7, want)
	chosen := must(must(inverse.FromExpansion(t.Context(), e, points, 0, 4)).WithMean([]float64{7}))
	near(t, "mode 4 of two", floats.Distance(mode(chosen, 1), want, 2), 0, 1e-14)
	if _, err := inverse.FromExpansion(t.Context(), e, points, 6); err == nil {
		t.Error("mode 6 of 6 is accepted")
	}
}

func TestConstructorsRefuse(t *testing.T) {
	failure := func(_ any, err error) error { return err }
	laplacian := func(spoil func(*inverse.Laplacian)) error {
		l := inverse.Laplacian{Lower: []float64{0}, Upper: []float64{1}, Alpha: 1, Modes: 2}
		spoil(&l)
		return failure(l.Prior(mat.NewDense(1, 1, []float64{0.5})))
	}
	one, nan := []float64{1}, []float64{math.NaN()}
	for name, err := range map[string]error{
		"no data":         failure(inverse.NewData(nil, 1)),
		"NaN data":        failure(inverse.NewData(nan, 1)),
		"no noise":        failure(inverse.NewData(one, 0)),
		"no deviations":   failure(inverse.NewData(one)),
		"indefinite":      failure(inverse.NewCorrelatedData(one, mat.NewDense(1, 1, []float64{-1}))),
		"too few data":    failure(inverse.Fit(inverse.NewModel(2, 1, nil), must(inverse.NewData(one, 1)))),
		"no modes":        failure(inverse.NewPrior(nil, &mat.Dense{})),
		"NaN mode":        failure(inverse.NewPrior(nil, mat.NewDense(1, 1, nan))),
		"NaN mean":        failure(inverse.Independent(nan, 1)),
		"empty problem":   failure(inverse.Problem{}.MAP(t.Context(), inverse.MinimizeOptions{})),
		"rough prior":     laplacian(func(l *inverse.Laplacian) { l.Alpha = 0.5 }),
		"point outside":   laplacian(func(l *inverse.Laplacian) { l.Upper[0] = 0.4 }),
		"enormous prior":  laplacian(func(l *inverse.Laplacian) { l.Modes = math.MaxInt }),
		"a mode twice":    laplacian(func(l *inverse.Laplacian) { l.Wavenumbers = [][]int{{2}} }),
		"singular mode":   laplacian(func(l *inverse.Laplacian) { l.Wavenumbers = [][]int{{0}} }),
		"undefined shift": laplacian(func(l *inverse.Laplacian) { l.Shift = math.NaN() }),
	} {
		if err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}
