package lowrank_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

func independentColumns(t *testing.T, columns *mat.Dense, opts lowrank.IndependentOptions) []int {
	t.Helper()
	var product mat.Dense
	product.Mul(columns.T(), columns)
	gram, err := linalg.FromMatrix(&product)
	if err != nil {
		t.Fatal(err)
	}
	kept, err := lowrank.Independent(context.Background(), gram, opts)
	if err != nil {
		t.Fatal(err)
	}
	return kept
}

func TestIndependentFindsTheRankAtAnyScaling(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	const rank, n = 40, 130
	columns := mat.NewDense(rank, n, nil)
	for j := range n - 1 { // the last is zero
		scale := math.Pow(10, 100*rng.Float64()-50)
		for k := range 3 {
			columns.Set((j+k)%rank, j, scale*rng.NormFloat64())
		}
	}
	if kept := independentColumns(t, columns, lowrank.IndependentOptions{}); len(kept) != rank {
		t.Errorf("kept %d columns, want %d", len(kept), rank)
	}
}

// All pivots of this triangle are large, but the first column is within 2⁻⁴⁰ of the others' span.
func TestIndependentSeesWhatPivotsHide(t *testing.T) {
	const n = 42
	columns := mat.NewDense(n, n, nil)
	for j := range n {
		for i := range j {
			columns.Set(i, j, -1)
		}
		columns.Set(j, j, 1)
	}
	if kept := independentColumns(t, columns, lowrank.IndependentOptions{}); len(kept) != n-1 || kept[n-2] != n-1 || kept[2] != 3 {
		t.Errorf("kept %v, want all but one of the first", kept)
	}
}

func TestIndependentFavorsAndRefuses(t *testing.T) {
	columns := mat.NewDense(2, 3, []float64{1, 1, 0, 0.1, 0, 1})
	if kept := independentColumns(t, columns, lowrank.IndependentOptions{Favored: 2}); !slices.Equal(kept, []int{0, 1}) {
		t.Errorf("kept %v, want the favoured two", kept)
	}
	indefinite, _ := linalg.FromMatrix(mat.NewDense(2, 2, []float64{1, 2, 2, 1}))
	_, err := lowrank.Independent(context.Background(), indefinite, lowrank.IndependentOptions{})
	if _, ok := errors.AsType[*linalg.PivotError](err); !ok {
		t.Errorf("an indefinite matrix gave %v", err)
	}
}
