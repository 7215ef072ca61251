package lowrank

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

// IndependentOptions adjusts [Independent].
type IndependentOptions struct {
	// Tolerance is the quotient vᵀGv/Σsᵢvᵢ² below which the combination v counts as
	// zero. The default, 1e-13, is a little above what rounding leaves.
	Tolerance float64
	// Sizes are the sᵢ, by default the diagonal of G. Where its entries are small
	// differences of large terms, as in PᵀAP, give the size of those: Σₖ aₖₖpₖᵢ².
	Sizes []float64
	// Favored is a number of leading columns to keep wherever others can go instead.
	Favored int
}

// Independent returns, in ascending order, columns of a sparse positive semidefinite
// Gram matrix G that are independent and span the others to within the tolerance.
// Both triangles must be stored. The choice does not depend on how the columns are
// scaled. An indefinite matrix gives a [*linalg.PivotError].
//
// Small pivots do not reveal every dependence, and the column that has one is often
// the wrong one to drop. So the combinations that vanish are found by inverse
// iteration, a block at a time, and the columns that weigh most in them go. The cost is
// one sparse factorisation, and one more for about every hundred columns dropped.
func Independent(ctx context.Context, gram *linalg.CSR, opts IndependentOptions) ([]int, error) {
	s, err := newSieve(gram, opts)
	if err != nil {
		return nil, err
	}
	for block := 4; len(s.kept) > 0; {
		if err := s.factor(ctx); err != nil {
			return nil, err
		}
		null, err := s.nullVectors(min(block, len(s.kept)))
		if err != nil {
			return nil, err
		}
		if len(null) == 0 {
			break
		}
		if s.dropHeaviest(null); len(null) == block {
			block = min(4*block, 128)
		}
	}
	return s.kept, nil
}

// A sieve is a scaled Gram matrix in which dropped columns are those of the identity.
type sieve struct {
	IndependentOptions
	gram     *linalg.CSR
	kept     []int
	shift    float64
	cholesky *linalg.Cholesky
	noise    scalar.Noise
}

func newSieve(gram *linalg.CSR, opts IndependentOptions) (*sieve, error) {
	n, cols := gram.Dims()
	if n != cols || opts.Sizes != nil && len(opts.Sizes) != n {
		panic(fmt.Sprintf("lowrank: the Gram matrix is %d × %d, with %d sizes", n, cols, len(opts.Sizes)))
	}
	if !(opts.Tolerance >= 0 && opts.Tolerance < 1) {
		return nil, fmt.Errorf("lowrank: the tolerance is %g; it must be at least 0 and below 1", opts.Tolerance)
	}
	if opts.Tolerance == 0 {
		opts.Tolerance = 1e-13
	}
	if err := gram.CheckFinite(); err != nil {
		return nil, err
	}
	if opts.Sizes == nil {
		opts.Sizes = gram.Diagonal()
	}
	s := &sieve{IndependentOptions: opts, kept: make([]int, 0, n), shift: max(opts.Tolerance/2, 2e-14)}
	if n == 0 {
		return s, nil
	}
	scales, units := make([]float64, n), make([]float64, n)
	for i, size := range opts.Sizes {
		switch {
		case !(size >= 0) || !scalar.IsFinite(size):
			return nil, fmt.Errorf("lowrank: the Gram matrix: %w", &linalg.PivotError{Row: i, Pivot: size})
		case size == 0:
			units[i] = 1
		default:
			scales[i], s.kept = 1/math.Sqrt(size), append(s.kept, i)
		}
	}
	scaled := gram.Clone()
	for i := range n {
		cols, values := scaled.Row(i)
		for at, j := range cols {
			values[at] = values[at] * scales[i] * scales[j]
		}
	}
	var err error
	if s.gram, err = linalg.Combine([]float64{0.5, 0.5, 1}, scaled, scaled.Transpose(), linalg.DiagonalMatrix(units)); err != nil {
		return nil, err
	}
	analysis, err := linalg.Analyze(s.gram.Pattern(), linalg.AnalysisOptions{})
	if err != nil {
		return nil, err
	}
	s.cholesky = linalg.NewCholesky(analysis)
	return s, nil
}

// factor factors G + δI, and raises δ if rounding has left G more negative than that.
func (s *sieve) factor(ctx context.Context) error {
	n, _ := s.gram.Dims()
	for identity := linalg.DiagonalMatrix(slices.Repeat([]float64{1}, n)); ; s.shift *= 10 {
		shifted := s.gram.Clone()
		shifted.AddScaled(s.shift, identity)
		err := s.cholesky.Factor(ctx, shifted)
		if _, failed := errors.AsType[*linalg.PivotError](err); !failed {
			return err
		}
		if s.shift > 1e-9 {
			return fmt.Errorf("lowrank: the Gram matrix is indefinite: %w", err)
		}
	}
}

// nullVectors returns up to count orthonormal vectors whose quotients are below the tolerance.
func (s *sieve) nullVectors(count int) ([][]float64, error) {
	n, _ := s.gram.Dims()
	block := mat.NewDense(count, n, nil)
	vectors := slices.Collect(slices.Chunk(block.RawMatrix().Data, n))
	for _, v := range vectors {
		for _, i := range s.kept {
			v[i] = s.noise.Next()
		}
	}
	for range 3 {
		if err := s.cholesky.SolveMany(vectors, vectors); err != nil {
			return nil, err
		}
	}
	qr, err := dense.FactorQR(block.T())
	if err != nil {
		return nil, err
	}
	basis := mat.DenseCopyOf(qr.Q().T())
	for k, v := range vectors {
		s.gram.Apply(v, basis.RawRowView(k))
	}
	var projected, symmetric mat.Dense
	dense.Mul(&projected, basis, block.T())
	symmetric.Add(&projected, projected.T())
	ritz, err := dense.EigenSym(&symmetric, dense.EigenOptions{})
	if err != nil {
		return nil, err
	}
	dense.Mul(block, ritz.Vectors.T(), basis)
	found, _ := slices.BinarySearch(ritz.Values, 2*max(s.Tolerance, s.shift))
	return vectors[:found], nil
}

// dropHeaviest drops a column for each null vector, by elimination with pivoting.
// Among equals, later columns go first.
func (s *sieve) dropHeaviest(null [][]float64) {
	n := len(null[0])
	weights := make([]float64, n)
	for _, i := range s.kept {
		if weights[i] = 1 + float64(i)/float64(2*n); i < s.Favored {
			weights[i] /= 100
		}
	}
	for k, v := range null {
		pivot, heaviest := 0, 0.0
		for i, w := range weights {
			if w *= math.Abs(v[i]); w > heaviest {
				pivot, heaviest = i, w
			}
		}
		floats.Scale(1/v[pivot], v)
		for _, later := range null[k+1:] {
			simd.Axpy(later, -later[pivot], v)
		}
		weights[pivot] = 0
		cols, values := s.gram.Row(pivot)
		for at, j := range cols {
			if s.gram.Values()[s.gram.Pattern().Find(int(j), pivot)], values[at] = 0, 0; int(j) == pivot {
				values[at] = 1
			}
		}
	}
	s.kept = slices.DeleteFunc(s.kept, func(i int) bool { return weights[i] == 0 })
}
