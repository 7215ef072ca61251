package inverse_test

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/kl/inverse"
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
		t.Errorf("%s = %.10g, want %.10g ± %.2g", name, got, want, tolerance)
	}
}

func gaussianMatrix(rng *rand.Rand, m, n int) *mat.Dense {
	a := mat.NewDense(m, n, nil)
	a.Apply(func(_, _ int, _ float64) float64 { return rng.NormFloat64() }, a)
	return a
}

// A linear is the model G(u) = A·u, with its Jacobian.
type linear struct{ *mat.Dense }

func (l linear) Predict(_ context.Context, dst, u []float64) error {
	for i := range dst {
		dst[i] = 0
		for j, a := range l.RawRowView(i) {
			dst[i] += a * u[j]
		}
	}
	return nil
}

func (l linear) Jacobian(ctx context.Context, dst *mat.Dense, g, u []float64) error {
	dst.Copy(l.Dense)
	return l.Predict(ctx, g, u)
}

// A gaussian is a linear problem with correlated noise, and its posterior law of η by
// the formulas of conditioning.
type gaussian struct {
	inverse.Problem
	model      linear
	data       *inverse.Data
	mean       []float64
	covariance mat.Dense
	logZ       float64
}

// newGaussian has two parameters more than variables. The shift moves the data.
func newGaussian(data, variables int, noise, shift float64) *gaussian {
	rng := rand.New(rand.NewPCG(uint64(data), uint64(variables)))
	a, modes, center := gaussianMatrix(rng, data, variables+2), gaussianMatrix(rng, variables, variables+2), gaussianMatrix(rng, variables+2, 1)
	modes.Apply(func(k, _ int, v float64) float64 { return v / float64(2*k+2) }, modes)
	var gamma, h, marginal, gain, r, y, mean, misfit mat.Dense
	gamma.Apply(func(i, j int, _ float64) float64 { return noise * noise * math.Pow(0.5, math.Abs(float64(i-j))) }, mat.NewDense(data, data, nil))
	r.Apply(func(_, _ int, v float64) float64 { return v + shift }, gaussianMatrix(rng, data, 1))
	y.Mul(a, center)
	y.Add(&y, &r)
	g := &gaussian{model: linear{a}, data: must(inverse.NewCorrelatedData(mat.Col(nil, 0, &y), &gamma))}
	g.Problem = inverse.Problem{Prior: must(inverse.NewPrior(mat.Col(nil, 0, center), modes)), Potential: must(inverse.Fit(g.model, g.data))}

	h.Mul(a, modes.T())
	marginal.Mul(&h, h.T())
	marginal.Add(&marginal, &gamma)
	must(0, gain.Solve(&marginal, &h))
	mean.Mul(gain.T(), &r)
	g.mean = mat.Col(nil, 0, &mean)
	g.covariance.Mul(gain.T(), &h)
	g.covariance.Apply(func(i, j int, v float64) float64 { return max(0, 1-math.Abs(float64(i-j))) - v }, &g.covariance)
	must(0, misfit.Solve(&marginal, &r))
	noiseDet, _ := mat.LogDet(&gamma)
	marginalDet, _ := mat.LogDet(&marginal)
	g.logZ = (noiseDet - marginalDet - mat.Dot(r.ColView(0), misfit.ColView(0))) / 2
	return g
}

// scalarProblem has a standard normal prior and the potential f.
func scalarProblem(f func(u float64) (float64, error)) inverse.Problem {
	return inverse.Problem{Prior: must(inverse.Independent([]float64{0}, 1)), Potential: scalarPotential(f)}
}

type scalarPotential func(u float64) (float64, error)

func (scalarPotential) Dim() int { return 1 }

func (f scalarPotential) Value(_ context.Context, u []float64) (float64, error) { return f(u[0]) }

func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
}
