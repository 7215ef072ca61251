package sampled

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/linalg/dense"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

// Green is the matrix G that takes the boundary data of a [Local] to its solution, with
// its singular value decomposition. It costs a solve for each boundary value, so it is
// for judging a buffer or a basis on a few patches. All norms are Euclidean. It is safe
// for concurrent use.
type Green struct {
	matrix *mat.Dense // transposed
	svd    *lowrank.SVD
}

// NewGreen returns the matrix of a local solver.
func NewGreen(ctx context.Context, local Local) (*Green, error) {
	matrix, err := solveFor(ctx, local, math.MaxInt, unitData)
	if err != nil {
		return nil, wrap(err)
	}
	svd, err := lowrank.TruncatedSVD(ctx, matrix.T(), lowrank.SVDOptions{})
	if err != nil {
		return nil, wrap(err)
	}
	return &Green{matrix, svd}, nil
}

// Matrix returns G, which must not be modified.
func (g *Green) Matrix() mat.Matrix { return g.matrix.T() }

// Values returns the singular values σ₁ ≥ σ₂ ≥ … that are above rounding, 6e-14·σ₁.
func (g *Green) Values() []float64 { return slices.Clone(g.svd.Values) }

// Rank returns the numerical rank: the least rank of a matrix within tau of G, which is
// the number of singular values above tau.
func (g *Green) Rank(tau float64) (rank int) {
	for rank < len(g.svd.Values) && !(g.svd.Values[rank] <= tau) {
		rank++
	}
	return rank
}

// Width returns Kolmogorov's n-width σₙ₊₁: the error, for the worst data of length 1,
// of the best space of dimension n.
func (g *Green) Width(n int) float64 {
	if n >= len(g.svd.Values) {
		return 0
	}
	return g.svd.Values[max(n, 0)]
}

// RangeError returns ‖G - PG‖₂/‖G‖₂, where P projects on the span of the columns of
// basis. They need not be orthonormal.
func (g *Green) RangeError(ctx context.Context, basis mat.Matrix) (float64, error) {
	_, norm, err := outside(ctx, g.Matrix(), basis)
	if norm == 0 || err != nil {
		return 0, err
	}
	return norm / g.Width(0), nil
}

// ModeErrors returns ‖uᵢ - Puᵢ‖₂ for each of the first n left singular vectors of G, and
// the norm of the matrix of all those differences. P is as in [Green.RangeError].
func (g *Green) ModeErrors(ctx context.Context, basis mat.Matrix, n int) (each []float64, joint float64, err error) {
	if n < 1 || n > len(g.svd.Values) {
		return nil, 0, fmt.Errorf("sampled: %d modes are asked for, and there are %d", n, len(g.svd.Values))
	}
	values, _ := g.svd.U.Dims()
	rest, joint, err := outside(ctx, g.svd.U.Slice(0, values, 0, n), basis)
	if err != nil {
		return nil, 0, err
	}
	for j := range n {
		each = append(each, mat.Norm(rest.ColView(j), 2))
	}
	return each, joint, nil
}

// outside returns the part of the columns of a that is outside the span of a basis, and its 2-norm.
func outside(ctx context.Context, a, basis mat.Matrix) (rest *mat.Dense, norm float64, err error) {
	span, err := lowrank.TruncatedSVD(ctx, basis, lowrank.SVDOptions{})
	if err != nil {
		return nil, 0, wrap(err)
	}
	if rest = mat.DenseCopyOf(a); len(span.Values) > 0 {
		var inside mat.Dense
		dense.Mul(&inside, span.U.T(), rest)
		dense.MulAdd(rest, -1, span.U, &inside)
	}
	largest, err := lowrank.TruncatedSVD(ctx, rest, lowrank.SVDOptions{Rank: 1})
	if err != nil || len(largest.Values) == 0 {
		return rest, 0, wrap(err)
	}
	return rest, largest.Values[0], nil
}
