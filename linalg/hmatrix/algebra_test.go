package hmatrix_test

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

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/hmatrix"
)

// lattice returns the tree of an nx × ny grid and a damped five-point operator on
// it, which is symmetric if there is no drift.
func lattice(nx, ny, leaf int, drift complex128) (*hmatrix.Tree, *linalg.CSROf[complex128]) {
	n := nx * ny
	points := mat.NewDense(n, 2, nil)
	var rows, cols []int
	var values []complex128
	add := func(i, j int, v complex128) { rows, cols, values = append(rows, i), append(cols, j), append(values, v) }
	for i := range n {
		points.SetRow(i, []float64{float64(i % nx), float64(i / nx)})
		add(i, i, complex(3.8+0.1*math.Sin(float64(i)), -0.3))
		if i%nx > 0 {
			add(i, i-1, -1-drift)
			add(i-1, i, -1+drift)
		}
		if i >= nx {
			add(i, i-nx, -1)
			add(i-nx, i, -1)
		}
	}
	return must(hmatrix.NewTree(points, hmatrix.TreeOptions{LeafSize: leaf})), must(linalg.FromTriplets(n, n, rows, cols, values))
}

func applied(x []complex128, operators ...func(dst, x []complex128)) []complex128 {
	for _, apply := range slices.Backward(operators) {
		y := make([]complex128, len(x))
		apply(y, x)
		x = y
	}
	return x
}

func complexGap(got, want []complex128) float64 {
	return cmplxs.Distance(got, want, 2) / cmplxs.Norm(want, 2)
}

func TestArithmeticAgreesWithSparseSolves(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, c := range []struct {
		nx, ny, leaf int
		weak         bool
		drift        complex128
	}{{1, 1, 4, false, 0}, {67, 1, 8, true, 0.2i}, {13, 9, 7, false, 0}, {11, 10, 8, false, 0.1}, {9, 7, 8, true, 0}} {
		tree, a := lattice(c.nx, c.ny, c.leaf, c.drift)
		x, d := make([]complex128, c.nx*c.ny), make([]complex128, c.nx*c.ny)
		for i := range x {
			x[i], d[i] = complex(rng.NormFloat64(), rng.NormFloat64()), cmplx.Rect(1+rng.Float64(), float64(i))
		}
		exact := must(linalg.Factorize(t.Context(), linalg.LU, a)).Inverse()
		h := must(hmatrix.FromSparse(tree, a, hmatrix.Format{Truncation: hmatrix.Truncation{Tolerance: 1e-9}, Weak: c.weak}))
		inverse := must(h.Inverse(t.Context()))
		scaled := must(inverse.Scale(d, x))
		diagD, diagX := linalg.DiagonalMatrix(d).Apply, linalg.DiagonalMatrix(x).Apply
		sum := cmplxs.AddScaledTo(make([]complex128, len(x)), applied(x, a.Apply), 2i, applied(x, exact.Apply))
		for name, pair := range map[string][2][]complex128{
			"A":        {applied(x, h.Apply), applied(x, a.Apply)},
			"A⁻¹":      {applied(x, inverse.Apply), applied(x, exact.Apply)},
			"A⁻ᵀ":      {applied(x, inverse.ApplyTranspose), applied(x, exact.ApplyTranspose)},
			"A+2iA⁻¹":  {applied(x, must(h.Add(2i, inverse)).Apply), sum},
			"DA⁻¹XA⁻¹": {applied(x, must(scaled.Mul(t.Context(), inverse)).Apply), applied(x, diagD, exact.Apply, diagX, exact.Apply)},
			"(DAX)⁻¹":  {applied(x, diagD, a.Apply, diagX, must(must(h.Scale(d, x)).Inverse(t.Context())).Apply), x},
		} {
			if gap := complexGap(pair[0], pair[1]); !(gap <= 1e-7) {
				t.Errorf("%+v: %s is off by %.2g", c, name, gap)
			}
		}
	}
}

func TestRecompressionTradesRankForError(t *testing.T) {
	tree, a := lattice(14, 12, 12, 0)
	inverse := must(must(hmatrix.FromSparse(tree, a, hmatrix.Format{})).Inverse(t.Context()))
	x := slices.Repeat([]complex128{1, 1i, -2}, 14*4)
	last := 0.1
	for _, rank := range []int{1, 3, 5} {
		cut := must(inverse.Recompress(hmatrix.Truncation{Rank: rank}))
		gap := complexGap(applied(x, cut.Apply), applied(x, inverse.Apply))
		if s := cut.Stats(); s.MaxRank != rank || s.Stored >= inverse.Stats().Stored || !(gap < last) {
			t.Errorf("rank %d: error %.2g after %.2g, %+v", rank, gap, last, s)
		}
		last = gap / 3
	}
}

func TestRoughInverseStaysSymmetric(t *testing.T) {
	tree, a := lattice(12, 11, 8, 0)
	inverse := must(must(hmatrix.FromSparse(tree, a, hmatrix.Format{Truncation: hmatrix.Truncation{Rank: 1}})).Inverse(t.Context()))
	x := slices.Repeat([]complex128{1, 1i, -2}, 4*11)
	if gap := complexGap(applied(x, inverse.Apply), applied(x, inverse.ApplyTranspose)); !(gap <= 1e-13) {
		t.Errorf("A⁻¹x and A⁻ᵀx differ by %.2g", gap)
	}
}

func TestArithmeticRefusesBadInput(t *testing.T) {
	tree, a := lattice(20, 1, 4, 0)
	for _, format := range []hmatrix.Format{{Eta: math.NaN()}, {Truncation: hmatrix.Truncation{Rank: -1}}, {Truncation: hmatrix.Truncation{Tolerance: 1}}} {
		if _, err := hmatrix.FromSparse(tree, a, format); err == nil {
			t.Errorf("%+v is accepted", format)
		}
	}
	h := must(hmatrix.FromSparse(tree, a, hmatrix.Format{Weak: true}))
	d := slices.Repeat([]complex128{1}, 20)
	d[13] = 0
	_, err := must(h.Scale(d, d)).Inverse(t.Context())
	if pivot, ok := errors.AsType[*linalg.PivotError](err); !ok || pivot.Row != 13 {
		t.Errorf("a zero row gives %v", err)
	}
	if _, err := h.Add(cmplx.NaN(), h); err == nil {
		t.Error("a NaN weight is accepted")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := h.Mul(ctx, h); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled product gives %v", err)
	}
}

func BenchmarkInverse(b *testing.B) {
	for _, n := range []int{16, 32, 64} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			tree, a := lattice(n, n, 32, 0)
			h := must(hmatrix.FromSparse(tree, a, hmatrix.Format{Truncation: hmatrix.Truncation{Rank: 4}}))
			for b.Loop() {
				must(h.Inverse(b.Context()))
			}
		})
	}
}

// The inverse of a tridiagonal matrix is dense, but has rank 1 off its diagonal.
// That of the second difference has (n+1)/4 at its centre.
func ExampleComplex_Inverse() {
	const n = 999
	points := mat.NewDense(n, 1, nil)
	rows, cols, values := []int{0}, []int{0}, []complex128{2}
	for i := 1; i < n; i++ {
		points.Set(i, 0, float64(i))
		rows, cols, values = append(rows, i, i, i-1), append(cols, i, i-1, i), append(values, 2, -1, -1)
	}
	tree, err := hmatrix.NewTree(points, hmatrix.TreeOptions{LeafSize: 16})
	if err != nil {
		log.Fatal(err)
	}
	sparse, err := linalg.FromTriplets(n, n, rows, cols, values)
	if err != nil {
		log.Fatal(err)
	}
	a, err := hmatrix.FromSparse(tree, sparse, hmatrix.Format{Weak: true})
	if err != nil {
		log.Fatal(err)
	}
	inverse, err := a.Inverse(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	unit, column := make([]complex128, n), make([]complex128, n)
	unit[n/2] = 1
	inverse.Apply(column, unit)
	fmt.Printf("%.4f, rank %d\n", real(column[n/2]), inverse.Stats().MaxRank)
	// Output: 250.0000, rank 1
}
