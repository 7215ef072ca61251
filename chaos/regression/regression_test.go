package regression

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func failure[T any](_ T, err error) error { return err }

func checkClose(t *testing.T, what string, got, want []float64, tol float64) {
	t.Helper()
	for i := range max(len(got), len(want)) {
		if !(math.Abs(got[i]-want[i]) <= tol) {
			t.Fatalf("%s[%d] = %.16g, want %.16g", what, i, got[i], want[i])
		}
	}
}

func legendre(dim, degree int, half float64) *chaos.Basis {
	return must(chaos.NewBasis(must(chaos.TotalDegree(dim, degree)), quadrature.Uniform{Min: -half, Max: half}))
}

// uniform returns a matrix of random numbers in (−half, half).
func uniform(rows, cols int, half float64, seed uint64) *mat.Dense {
	x, rng := mat.NewDense(rows, cols, nil), rand.New(rand.NewPCG(seed, 1))
	x.Apply(func(_, _ int, _ float64) float64 { return half * (2*rng.Float64() - 1) }, x)
	return x
}

func runs(x *mat.Dense, f func(x []float64) float64) *mat.VecDense {
	y := mat.NewVecDense(x.RawMatrix().Rows, nil)
	for i := range y.Len() {
		y.SetVec(i, f(x.RawRowView(i)))
	}
	return y
}

func values(u *chaos.Expansion, x mat.Matrix) *mat.Dense {
	var y mat.Dense
	u.EvalBatch(&y, x)
	return &y
}

func ishigami(x []float64) float64 {
	return math.Sin(x[0])*(1+0.1*math.Pow(x[2], 4)) + 7*math.Pow(math.Sin(x[1]), 2)
}

func checkIshigami(t *testing.T, fit *Fit, tol float64) {
	t.Helper()
	pi4 := math.Pow(math.Pi, 4)
	v1, v2, v13 := (1+0.02*pi4)*(1+0.02*pi4)/2, 49.0/8, 0.08*pi4*pi4/225
	v, u := v1+v2+v13, fit.Expansion
	first, total := u.Sobol()
	checkClose(t, "relative moment", []float64{u.Mean()[0] / 3.5, u.Variance()[0] / v}, []float64{1, 1}, tol)
	checkClose(t, "first index", slices.Concat(first...), []float64{v1 / v, v2 / v, 0}, tol)
	checkClose(t, "total index", slices.Concat(total...), []float64{(v1 + v13) / v, v2 / v, v13 / v}, tol)
}

func TestLeastSquaresRecoversPolynomials(t *testing.T) {
	// Points that fill less of the support make the design worse, until QR takes over.
	for half, tol := range map[float64]float64{1: 1e-13, 0.6: 1e-11, 0.2: 1e-6} {
		basis, x := legendre(4, 6, 1), uniform(700, 4, half, 1)
		want := chaos.NewExpansion(basis, 2, uniform(basis.Len(), 2, 1, 2).RawMatrix().Data)
		fit := must(LeastSquares(t.Context(), basis, x, values(want, x), Options{Workers: 3}))
		checkClose(t, "coefficient", fit.Expansion.Data(), want.Data(), tol)
		checkClose(t, "leave-one-out error", validated(fit).LeaveOneOut, []float64{0, 0}, 1e-25)
		serial := must(LeastSquares(t.Context(), basis, x, values(want, x), Options{Workers: 1}))
		checkClose(t, "coefficient by one worker", serial.Expansion.Data(), fit.Expansion.Data(), 0)
	}
}

func TestLeastSquaresIshigami(t *testing.T) {
	x, fresh := uniform(1500, 3, math.Pi, 1), uniform(4000, 3, math.Pi, 2)
	fit := must(LeastSquares(t.Context(), legendre(3, 10, math.Pi), x, runs(x, ishigami), Options{}))
	checkIshigami(t, fit, 1e-3)
	var miss mat.Dense
	miss.Sub(values(fit.Expansion, fresh), runs(fresh, ishigami))
	actual := math.Pow(miss.Norm(2), 2) / 4000 / fit.Expansion.Variance()[0]
	checkClose(t, "log₂ of estimated over actual error", []float64{math.Log2(validated(fit).LeaveOneOut[0] / actual)}, []float64{0}, 1)
}

func TestErrorsMatchTheirDefinitions(t *testing.T) {
	const n = 40
	basis, x := legendre(2, 3, 1), uniform(n, 2, 1, 1)
	y := runs(x, func(x []float64) float64 { return math.Exp(2*x[0] - x[1]) })
	weights := runs(x, func(x []float64) float64 { return 2 + x[0] }).RawVector().Data
	fit := must(LeastSquares(t.Context(), basis, x, y, Options{Weights: weights}))

	var psi, inverse mat.Dense
	basis.EvalBatch(&psi, x)
	inverse.Product(psi.T(), mat.NewDiagDense(n, weights), &psi)
	if err := inverse.Inverse(&inverse); err != nil {
		t.Fatal(err)
	}
	var want mat.Dense
	want.Product(&inverse, psi.T(), mat.NewDiagDense(n, weights), y)
	checkClose(t, "coefficient", fit.Expansion.Data(), want.RawMatrix().Data, 1e-12)

	var residual, leftOut, variance float64
	mean := stat.Mean(y.RawVector().Data, weights)
	for i, w := range weights {
		others := slices.Clone(weights)
		others[i] = 0
		without := must(LeastSquares(t.Context(), basis, x, y, Options{Weights: others}))
		residual += w * math.Pow(values(fit.Expansion, x).At(i, 0)-y.AtVec(i), 2)
		leftOut += w * math.Pow(values(without.Expansion, x).At(i, 0)-y.AtVec(i), 2)
		variance += w * math.Pow(y.AtVec(i)-mean, 2)
	}
	correction := n / float64(n-basis.Len()) * (1 + inverse.Trace()*stat.Mean(weights, nil))
	checkClose(t, "error", slices.Concat(fit.Residual, validated(fit).LeaveOneOut, validated(fit).Corrected),
		[]float64{residual / variance, leftOut / variance, correction * leftOut / variance}, 1e-13)
}

type method func(context.Context, *chaos.Basis, mat.Matrix, mat.Matrix, Options) (*Fit, error)

func TestUnitsOfOutputs(t *testing.T) {
	basis, x := legendre(2, 4, 1), uniform(60, 2, 1, 1)
	y := mat.NewDense(60, 4, nil)
	for i := range 60 {
		v := math.Exp(x.At(i, 0) * x.At(i, 1))
		y.SetRow(i, []float64{v, 1e-200 * v, 1e200 * v, 0.1})
	}
	for _, fitBy := range []method{LeastSquares, LARS} {
		fit := must(fitBy(t.Context(), basis, x, y, Options{}))
		checkClose(t, "mean of the constant", fit.Expansion.Mean()[3:], []float64{0.1}, 0)
		for k := 1; k < basis.Len(); k++ {
			c := fit.Expansion.Coefficient(k)
			checkClose(t, "coefficient", []float64{c[1] * 1e200, c[2] * 1e-200, c[3]}, []float64{c[0], c[0], 0}, 1e-14)
		}
		e := validated(fit).LeaveOneOut[0]
		checkClose(t, "error", validated(fit).LeaveOneOut, []float64{e, e, e, 0}, 1e-14)
	}
}

func TestUnderdetermined(t *testing.T) {
	ctx, basis, x := t.Context(), legendre(2, 2, 1), uniform(30, 2, 1, 1)
	var e *UnderdeterminedError
	few, square := x.Slice(0, 5, 0, 2), x.Slice(0, 6, 0, 2)
	if _, err := LeastSquares(ctx, basis, few, few, Options{}); !errors.As(err, &e) || !strings.Contains(err.Error(), "underdetermined: 5 runs for 6 terms") {
		t.Errorf("with 5 runs: error = %v", err)
	}
	if got := validated(must(LeastSquares(ctx, basis, square, square, Options{}))).LeaveOneOut[0]; !math.IsInf(got, 1) {
		t.Errorf("an interpolant has the leave-one-out error %v, want +Inf", got)
	}
	for i := range 30 {
		x.Set(i, 1, float64(i%2)-0.3) // two levels cannot show curvature
	}
	if _, err := LeastSquares(ctx, basis, x, x, Options{}); !errors.As(err, &e) || !strings.Contains(err.Error(), "rank deficient at the term 2e1") {
		t.Errorf("with two levels: error = %v", err)
	}
	checkClose(t, "sparse coefficient", must(LARS(ctx, basis, x, x.ColView(1), Options{})).Expansion.Data(), basis.Variable(1).Data(), 1e-14)
	for _, fitBy := range []method{LeastSquares, LARS} {
		for _, err := range []error{
			failure(fitBy(ctx, basis, x, x, Options{Weights: make([]float64, 30)})),
			failure(fitBy(ctx, basis, &mat.Dense{}, &mat.Dense{}, Options{})),
		} {
			if !errors.As(err, &e) || e.Runs != 0 {
				t.Errorf("with no runs: error = %v", err)
			}
		}
	}
}

func TestBadInput(t *testing.T) {
	ctx, basis, x := t.Context(), legendre(2, 3, 1), uniform(30, 2, 1, 1)
	with := func(value float64) *mat.Dense {
		m := mat.DenseCopyOf(x)
		m.Set(7, 1, value)
		return m
	}
	canceled, cancel := context.WithCancel(ctx)
	cancel()
	for _, fitBy := range []method{LeastSquares, LARS} {
		for text, err := range map[string]error{
			"(7, 1) of the outputs is NaN": failure(fitBy(ctx, basis, x, with(math.NaN()), Options{})),
			"(7, 1) of the points is +Inf": failure(fitBy(ctx, basis, with(math.Inf(1)), x, Options{})),
			"overflow at point 7":          failure(fitBy(ctx, basis, with(1e200), x, Options{})),
			"weight of run 0 is -1":        failure(fitBy(ctx, basis, x, x, Options{Weights: slices.Repeat([]float64{-1}, 30)})),
			"context canceled":             failure(fitBy(canceled, basis, x, x, Options{})),
		} {
			if err == nil || !strings.HasPrefix(err.Error(), "regression: ") || !strings.Contains(err.Error(), text) {
				t.Errorf("error = %v, want one with %q", err, text)
			}
		}
		var size *linalg.SizeError
		many := uniform(30000, 2, 1, 1)
		if _, err := fitBy(ctx, legendre(2, 150, 1), many, many, Options{}); !errors.As(err, &size) || size.Size != 30000*11476 {
			t.Errorf("error = %v, want the size of the design matrix", err)
		}
	}
}

// quadraticDesign returns the points 2·frac(i²·√pⱼ) − 1, for the first primes pⱼ.
func quadraticDesign(n int) *mat.Dense {
	primes := []float64{2, 3, 5, 7, 11, 13, 17, 19}
	x := mat.NewDense(n, len(primes), nil)
	x.Apply(func(i, j int, _ float64) float64 {
		return 2*math.Mod(float64((i+1)*(i+1))*math.Sqrt(primes[j]), 1) - 1
	}, x)
	return x
}

func benchmark(b *testing.B, fitBy method, n int) {
	x := quadraticDesign(n)
	y := runs(x, func(x []float64) (sum float64) {
		for j, v := range x {
			sum += v / float64(j+1)
		}
		return math.Exp(sum)
	})
	var fit *Fit
	for b.Loop() {
		fit = must(fitBy(b.Context(), legendre(8, 5, 1), x, y, Options{}))
	}
	b.Logf("variance %.14f", fit.Expansion.Variance()[0])
}

func BenchmarkLeastSquares(b *testing.B) { benchmark(b, LeastSquares, 4000) }
func BenchmarkLARS(b *testing.B)         { benchmark(b, LARS, 500) }

func validated(f *Fit) Validation { return must(f.Validate(context.Background())) }
