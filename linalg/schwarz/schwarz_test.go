package schwarz_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/schwarz"
)

var ctx = context.Background()

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// chain returns the second differences on blocks of 8 unknowns, the blocks, and a hat for each.
func chain(blocks int) (a *linalg.CSR, subdomains [][]int, hats *mat.Dense) {
	n := 8 * blocks
	full, hats, subdomains := mat.NewSymBandDense(n, 1, nil), mat.NewDense(n, blocks, nil), make([][]int, blocks)
	for i := range n {
		if full.SetSymBand(i, i, 2); i > 0 {
			full.SetSymBand(i-1, i, -1)
		}
		subdomains[i/8] = append(subdomains[i/8], i)
		for j := range blocks {
			hats.Set(i, j, max(0, 1-math.Abs(float64(i-8*j-4))/8))
		}
	}
	return must(linalg.FromMatrix(full)), subdomains, hats
}

func Example() {
	a, subdomains, hats := chain(40)
	for _, coarse := range []*linalg.CSR{nil, must(linalg.FromMatrix(hats))} {
		cg := linalg.CG{Preconditioner: must(schwarz.New(ctx, a, subdomains, schwarz.Options{Coarse: coarse, Overlap: 2}))}
		must(cg.Solve(ctx, make([]float64, 320), a, slices.Repeat([]float64{1}, 320)))
		fmt.Printf("condition %.2g\n", cg.Spectrum().Condition())
	}
	// Output:
	// condition 1e+03
	// condition 4.6
}

func TestAgainstTheDenseFormula(t *testing.T) {
	const n = 32
	a, subdomains, hats := chain(4)
	var want, padded, both mat.Dense
	want.ReuseAs(n, n)
	add := func(p mat.Matrix) {
		var local, term mat.Dense
		local.Product(p.T(), a, p)
		if err := local.Inverse(&local); err != nil {
			t.Fatal(err)
		}
		term.Product(p, &local, p.T())
		want.Add(&want, &term)
	}
	add(hats)
	identity := mat.DenseCopyOf(mat.NewDiagDense(n, slices.Repeat([]float64{1}, n)))
	for s := range subdomains {
		add(identity.Slice(0, n, max(8*s-1, 0), min(8*s+9, n)))
	}
	padded.Mul(hats, mat.NewDense(4, 2, []float64{1e9, 0, 2e9, 0, 0, 0, 0, 0}))
	both.Augment(hats, &padded)
	b := must(schwarz.New(ctx, a, append(subdomains, nil), schwarz.Options{Coarse: must(linalg.FromMatrix(&both)), Overlap: 1}))
	if b.CoarseSize() != 4 || b.Dropped() != 2 {
		t.Errorf("kept %d and dropped %d", b.CoarseSize(), b.Dropped())
	}
	got, rng := make([]float64, n), rand.New(rand.NewPCG(1, 2))
	for i := range n { // a column must equal a row, as B⁻¹ is symmetric
		if b.Apply(got, identity.RawRowView(i)); !floats.EqualApprox(got, want.RawRowView(i), 1e-12) {
			t.Fatalf("column %d is %g", i, got)
		}
	}
	for i := range got {
		got[i] = rng.NormFloat64()
	}
	cg := linalg.CG{Tolerance: 1e-13, Preconditioner: b}
	must(cg.Solve(ctx, make([]float64, n), a, got))
	var eigen mat.Eigen
	want.Mul(mat.DenseCopyOf(&want), a)
	eigen.Factorize(&want, mat.EigenNone)
	for i, v := range eigen.Values(nil) {
		got[i] = real(v)
	}
	if s := cg.Spectrum(); !floats.EqualApprox([]float64{s.Smallest, s.Largest}, []float64{floats.Min(got), floats.Max(got)}, 1e-6) {
		t.Errorf("CG saw %+v, want %g to %g", s, floats.Min(got), floats.Max(got))
	}
	if got[3] = math.NaN(); !floats.HasNaN(apply(b, got)) {
		t.Error("a NaN was hidden")
	}
}

func apply(b linalg.Operator, x []float64) []float64 {
	y := make([]float64, len(x))
	b.Apply(y, x)
	return y
}

func TestBadInput(t *testing.T) {
	a, subdomains, _ := chain(2)
	negative, lopsided := must(linalg.Combine([]float64{-1}, a)), a.Clone()
	lopsided.Values()[1] = 0
	for words, c := range map[string]struct {
		a          *linalg.CSR
		subdomains [][]int
		opts       schwarz.Options
	}{
		"unknown 8 is in no": {a, subdomains[:1], schwarz.Options{}},
		"unknown 16":         {a, [][]int{{16}}, schwarz.Options{}},
		"overlap":            {a, subdomains, schwarz.Options{Overlap: -1}},
		"1 rows":             {a, subdomains, schwarz.Options{Coarse: linalg.DiagonalMatrix([]float64{1})}},
		"subdomain 0":        {negative, subdomains, schwarz.Options{}},
		"symmetric":          {lopsided, subdomains, schwarz.Options{}},
	} {
		if _, err := schwarz.New(ctx, c.a, c.subdomains, c.opts); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("error %v, want one with %q", err, words)
		}
	}
}
