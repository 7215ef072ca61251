package blockqr_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/msfem/sampled/internal/blockqr"
)

var ctx = context.Background()

// Two unknowns are each measured once, and so is their sum.
func Example() {
	f, _ := blockqr.Factor(ctx, 3, []blockqr.Block{
		{Rows: []int{0, 2}, Columns: mat.NewDense(1, 2, []float64{1, 1})},
		{Rows: []int{1, 2}, Columns: mat.NewDense(1, 2, []float64{1, 1})},
	}, 0)
	b := []float64{1, 2, 6}
	x, _ := f.Solve(ctx, b)
	fmt.Printf("%.1f %.1f\n", x, b)
	// Output: [[2.0] [3.0]] [-1.0 -1.0 1.0]
}

// random returns blocks of up to 3 columns in random rows, and their dense matrix.
func random(rng *rand.Rand, rows, count int) ([]blockqr.Block, *mat.Dense) {
	blocks, columns := make([]blockqr.Block, count), []float64{}
	for i := range blocks {
		b := &blocks[i]
		b.Rows, b.Columns = []int{3 * i, 3*i + 1, 3*i + 2}, new(mat.Dense)
		for range 1 + rng.IntN(4) {
			b.Rows = append(b.Rows, rng.IntN(rows))
		}
		width := (i + 1) % 4
		if width > 0 {
			b.Columns = mat.NewDense(width, len(b.Rows), nil)
		}
		for j := range width {
			column := make([]float64, rows)
			for at, row := range b.Rows {
				b.Columns.Set(j, at, rng.NormFloat64())
				column[row] += b.Columns.At(j, at)
			}
			columns = append(columns, column...)
		}
	}
	return blocks, mat.DenseCopyOf(mat.NewDense(len(columns)/rows, rows, columns).T())
}

func TestAgainstDenseLeastSquares(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for count := 1; count < 60; count += 4 {
		rows := 3*count + rng.IntN(2*count)
		blocks, a := random(rng, rows, count)
		b := make([]float64, rows)
		for i := range b {
			b[i] = rng.NormFloat64()
		}
		var want, rest mat.VecDense
		if err := want.SolveVec(a, mat.NewVecDense(rows, b)); err != nil {
			t.Fatal(err)
		}
		rest.MulVec(a, &want)
		rest.SubVec(mat.NewVecDense(rows, b), &rest)
		f, err := blockqr.Factor(ctx, rows, blocks, 2)
		if err != nil {
			t.Fatal(err)
		}
		x, err := f.Solve(ctx, b)
		if err != nil || !floats.EqualApprox(slices.Concat(x...), want.RawVector().Data, 1e-9) || !floats.EqualApprox(b, rest.RawVector().Data, 1e-9) {
			t.Errorf("%d blocks: the solution or the residual differs: %v", count, err)
		}
	}
}

// The normal equations of Läuchli's matrix are singular to working precision.
func TestIllConditioning(t *testing.T) {
	factor := func(eps float64) (*blockqr.Factorization, error) {
		var blocks []blockqr.Block
		for i := range 3 {
			blocks = append(blocks, blockqr.Block{Rows: []int{3, i}, Columns: mat.NewDense(1, 2, []float64{1, eps})})
		}
		return blockqr.Factor(ctx, 4, blocks, 1)
	}
	f, err := factor(1e-9)
	if err != nil {
		t.Fatal(err)
	}
	if x, err := f.Solve(ctx, []float64{1e-9, 2e-9, 3e-9, 6}); err != nil || !floats.EqualApprox(slices.Concat(x...), []float64{1, 2, 3}, 1e-6) {
		t.Errorf("x = %g: %v", x, err)
	}
	if _, err := factor(1e-16); !errors.As(err, new(*blockqr.RankError)) {
		t.Errorf("dependent columns give %v", err)
	}
}
