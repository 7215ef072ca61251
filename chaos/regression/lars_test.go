package regression

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/quadrature"
)

func TestLARSRecoversSparsePolynomials(t *testing.T) {
	basis, x := legendre(10, 4, 1), uniform(120, 10, 1, 1) // 1001 terms
	terms := [][]int{{0, 3, 17, 200, 555, 1000}, {0, 1, 2, 70, 71, 900, 950}}
	want := chaos.NewExpansion(basis, 2, nil)
	for j := range terms {
		for i, k := range terms[j] {
			want.Coefficient(k)[j] = math.Pow(-0.6, float64(i))
		}
	}
	fit := must(LARS(t.Context(), basis, x, values(want, x), Options{}))
	checkClose(t, "coefficient", fit.Expansion.Data(), want.Data(), 1e-14)
	if !slices.EqualFunc(fit.Terms, terms, slices.Equal) {
		t.Errorf("terms = %v, want %v", fit.Terms, terms)
	}
	if got := must(LARS(t.Context(), basis, x, values(want, x), Options{MaxTerms: 3})).Terms[0]; !slices.Equal(got, terms[0][:3]) {
		t.Errorf("the best three terms are %v, want %v", got, terms[0][:3])
	}
}

// The path is followed here from its definition, with dense algebra: the active
// columns keep equal correlations, which no other exceeds.
func TestPathIsLeastAngle(t *testing.T) {
	const n = 30
	basis, x := legendre(3, 4, 1), uniform(n, 3, 1, 1)
	s := must(newSample(x, uniform(n, 1, 1, 2), nil, 3))
	psi := must(s.design(basis))
	p := newDictionary(basis.Set(), psi).newPath(s.y.RawRowView(0))
	columns := mat.NewDense(basis.Len(), n, nil)
	for k := 1; k < basis.Len(); k++ {
		c := mat.Col(columns.RawRowView(k), k, psi)
		floats.AddConst(-stat.Mean(c, nil), c)
		floats.Scale(1/floats.Norm(c, 2), c)
	}
	r, direction := mat.VecDenseCopyOf(s.y.RowView(0)), mat.NewVecDense(n, nil)
	for step := 1; step <= 20; step++ {
		before := p.level
		if !p.advance() {
			t.Fatalf("the path ends at step %d", step)
		}
		r.AddScaledVec(r, p.level-before, direction)
		var correlations mat.VecDense
		correlations.MulVec(columns, r)
		checkClose(t, "largest correlation", []float64{correlations.Norm(math.Inf(1))}, []float64{p.level}, 1e-12)
		active, signs := mat.NewDense(step, n, nil), mat.NewVecDense(step, nil)
		for i, k := range p.active[1:] {
			checkClose(t, "active correlation", []float64{math.Abs(correlations.AtVec(k))}, []float64{p.level}, 1e-12)
			active.SetRow(i, columns.RawRowView(k))
			signs.SetVec(i, math.Copysign(1, correlations.AtVec(k)))
		}
		if err := direction.SolveVec(active, signs); err != nil {
			t.Fatal(err)
		}
	}
}

func TestLARSWithEveryTermIsLeastSquares(t *testing.T) {
	basis, x := legendre(2, 2, 1), uniform(200, 2, 1, 1)
	y := runs(x, func(x []float64) float64 { return math.Exp(x[0] + 0.8*x[1]) })
	opts := Options{Weights: runs(x, func(x []float64) float64 { return 2 + x[1] }).RawVector().Data}
	all := func(f *Fit) []float64 {
		return slices.Concat(f.Expansion.Data(), f.Residual, validated(f).LeaveOneOut, validated(f).Corrected)
	}
	checkClose(t, "coefficient or error", all(must(LARS(t.Context(), basis, x, y, opts))), all(must(LeastSquares(t.Context(), basis, x, y, opts))), 1e-14)
}

func TestLARSIshigami(t *testing.T) {
	x := uniform(150, 3, math.Pi, 1)
	y, laws := runs(x, ishigami), []quadrature.Law{quadrature.Uniform{Min: -math.Pi, Max: math.Pi}}
	fixed := must(LARS(t.Context(), legendre(3, 14, math.Pi), x, y, Options{})) // 680 terms
	checkIshigami(t, fixed, 1e-4)
	adaptive := must(AdaptiveLARS(t.Context(), laws, chaos.Truncation{Degree: 18}, x, y, Options{}))
	checkIshigami(t, adaptive, 1e-4)
	if !(validated(adaptive).Corrected[0] <= validated(fixed).Corrected[0]) {
		t.Errorf("the adaptive fit has error %g, but degree 14 has %g", validated(adaptive).Corrected[0], validated(fixed).Corrected[0])
	}
}

func TestAdaptiveLARSStops(t *testing.T) {
	// Degree 1000 would be refused, so success shows that the search ends.
	x, laws := uniform(60, 4, 1, 1), legendre(4, 0, 1).Laws()
	y := mat.NewDense(60, 2, nil)
	y.SetCol(0, runs(x, func(x []float64) float64 { return x[0] * x[1] * x[3] }).RawVector().Data)
	y.SetCol(1, mat.Col(nil, 2, x))
	fit := must(AdaptiveLARS(t.Context(), laws, chaos.Truncation{Degree: 1000}, x, y, Options{}))
	checkClose(t, "variance", fit.Expansion.Variance(), []float64{1.0 / 27, 1.0 / 3}, 1e-14)
	if got := fit.Expansion.Basis().Set().MaxDegree(); got != 3 {
		t.Errorf("the degree is %d, want 3", got)
	}
	noise := must(AdaptiveLARS(t.Context(), laws, chaos.Truncation{Degree: 1000}, x, uniform(60, 1, 1, 2), Options{}))
	if !(validated(noise).Corrected[0] > 0.5) {
		t.Errorf("noise is fitted with the error %g", validated(noise).Corrected[0])
	}
	if _, err := AdaptiveLARS(t.Context(), laws, chaos.Truncation{}, x, y, Options{}); err == nil {
		t.Error("degree 0 is accepted")
	}
}
