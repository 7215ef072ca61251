package dense_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

func complexOf(rows, cols int, entry func(i, j int) complex128) *mat.CDense {
	a := mat.NewCDense(rows, cols, nil)
	for i := range rows {
		for j := range cols {
			a.Set(i, j, entry(i, j))
		}
	}
	return a
}

func complexNoise(rng *rand.Rand, rows, cols int) *mat.CDense {
	return complexOf(rows, cols, func(_, _ int) complex128 { return complex(rng.NormFloat64(), rng.NormFloat64()) })
}

func complexProduct(a, b mat.CMatrix) *mat.CDense {
	rows, depth := a.Dims()
	_, cols := b.Dims()
	return complexOf(rows, cols, func(i, j int) (sum complex128) {
		for k := range depth {
			sum += a.At(i, k) * b.At(k, j)
		}
		return sum
	})
}

func wantComplex(t *testing.T, name string, got mat.CMatrix, tolerance float64, want func(i, j int) complex128) {
	t.Helper()
	rows, cols := got.Dims()
	for i := range rows {
		for j := range cols {
			if !(cmplx.Abs(got.At(i, j)-want(i, j)) <= tolerance) {
				t.Fatalf("%s, %d × %d: entry (%d, %d) = %v, want %v", name, rows, cols, i, j, got.At(i, j), want(i, j))
			}
		}
	}
}

func wantUnitary(t *testing.T, name string, q *mat.CDense) {
	t.Helper()
	wantComplex(t, name, complexProduct(q.H(), q), 1e-13, func(i, j int) complex128 {
		if i == j {
			return 1
		}
		return 0
	})
}

func TestComplexProducts(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, s := range [][3]int{{1, 1, 1}, {2, 9, 5}, {7, 5, 1}, {9, 131, 17}, {20, 20, 6}} {
		a, b := complexNoise(rng, s[1], s[0]), complexNoise(rng, s[2], s[1])
		var c mat.CDense
		dense.MulComplex(&c, a.H(), b.T())
		wantComplex(t, "AᴴBᵀ", &c, 1e-12, complexProduct(a.H(), b.T()).At)
	}
	a := complexNoise(rng, 12, 12).Slice(1, 10, 2, 11).(*mat.CDense)
	before, square := complexOf(9, 9, a.At), complexProduct(a, a)
	dense.MulAddComplex(a, 2i, a, a)
	wantComplex(t, "A + 2iA²", a, 1e-12, func(i, j int) complex128 { return before.At(i, j) + 2i*square.At(i, j) })
}

func TestComplexFactorsRebuildTheMatrix(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for _, s := range [][3]int{{1, 1, 1}, {1, 6, 1}, {6, 1, 1}, {13, 13, 13}, {25, 9, 9}, {9, 25, 4}, {12, 12, 2}} {
		for _, scale := range []float64{0, 1e-200, 1, 1e200} {
			low := complexProduct(complexNoise(rng, s[0], s[2]), complexNoise(rng, s[2], s[1]))
			a := complexOf(s[0], s[1], func(i, j int) complex128 { return complex(scale, 0) * low.At(i, j) })
			qr, err := dense.FactorComplexQR(a)
			if err != nil {
				t.Fatal(err)
			}
			wantUnitary(t, "QᴴQ", qr.Q())
			pivots := qr.Pivots()
			wantComplex(t, "QR", complexProduct(qr.Q(), qr.R()), 1e-12*scale, func(i, j int) complex128 { return a.At(i, pivots[j]) })
			svd, err := dense.FactorComplexSVD(t.Context(), a)
			if err != nil {
				t.Fatal(err)
			}
			u, values := svd.U(), svd.Values()
			wantUnitary(t, "UᴴU", u)
			wantUnitary(t, "VᴴV", svd.V())
			weighted := complexOf(s[0], len(values), func(i, k int) complex128 { return u.At(i, k) * complex(values[k], 0) })
			wantComplex(t, "UΣVᴴ", complexProduct(weighted, svd.V().H()), 1e-12*scale, a.At)
			if slices.Reverse(values); !slices.IsSorted(values) {
				t.Errorf("%v: the singular values do not fall", s)
			}
			if scale > 0 && (qr.Rank(1e-10) != s[2] || svd.Rank(1e-10) != s[2]) {
				t.Errorf("%v: ranks %d and %d", s, qr.Rank(1e-10), svd.Rank(1e-10))
			}
			var inverse mat.CDense
			if err := svd.PseudoInverse(&inverse, 1e-10); err != nil {
				t.Fatal(err)
			}
			wantComplex(t, "AA⁺A", complexProduct(complexProduct(a, &inverse), a), 1e-10*scale, a.At)
		}
	}
}

func TestComplexSolves(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	for _, n := range []int{1, 7, 37} {
		for _, sides := range []int{1, 5} {
			a, want := complexNoise(rng, n, n), complexNoise(rng, n, sides)
			lu, err := dense.FactorComplexLU(t.Context(), a)
			if err != nil {
				t.Fatal(err)
			}
			x := complexProduct(a, want)
			if err := lu.Solve(x, x); err != nil {
				t.Fatal(err)
			}
			wantComplex(t, "LU", x, 1e-11, want.At)

			tall, b := complexNoise(rng, n+6, n), complexNoise(rng, n+6, sides)
			qr, err := dense.FactorComplexQR(tall)
			if err != nil {
				t.Fatal(err)
			}
			if err := qr.Solve(x, b); err != nil {
				t.Fatal(err)
			}
			wantComplex(t, "normal equations", complexProduct(tall.H(), complexProduct(tall, x)), 1e-11, complexProduct(tall.H(), b).At)
		}
	}
}

func TestComplexBadInput(t *testing.T) {
	singular := mat.NewCDense(2, 2, []complex128{1, 1i, 1i, -1})
	if _, err := dense.FactorComplexLU(t.Context(), singular); !errors.As(err, new(*linalg.PivotError)) {
		t.Errorf("singular LU: %v", err)
	}
	qr, _ := dense.FactorComplexQR(singular)
	if err := qr.SolveVec(make([]complex128, 2), make([]complex128, 2)); !errors.As(err, new(*dense.RankError)) {
		t.Errorf("singular least squares: %v", err)
	}
	singular.Set(1, 0, complex(1, math.NaN()))
	_, errLU := dense.FactorComplexLU(t.Context(), singular)
	_, errQR := dense.FactorComplexQR(singular)
	_, errSVD := dense.FactorComplexSVD(t.Context(), singular)
	for _, err := range []error{errLU, errQR, errSVD} {
		if !errors.As(err, new(*linalg.NonFiniteError)) {
			t.Errorf("NaN entry: %v", err)
		}
	}
}

// The Fourier matrix of order n is √n times a unitary one.
func ExampleFactorComplexSVD() {
	fourier := mat.NewCDense(4, 4, []complex128{1, 1, 1, 1, 1, -1i, -1, 1i, 1, -1, 1, -1, 1, 1i, -1, -1i})
	svd, err := dense.FactorComplexSVD(context.Background(), fourier)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.6f\n", svd.Values())
	// Output: [2.000000 2.000000 2.000000 2.000000]
}
