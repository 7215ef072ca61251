package dynamic

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/simd"
)

// A Solution is a random field at one time, as a singular value decomposition: its
// value at node i in sample j is Σₖ Coefficients(k, j)·Modes(k, i). The mean is not
// split off; see [Solution.Fluctuation]. It is immutable.
type Solution struct {
	time                float64
	values              []float64
	modes, coefficients block
	domain
}

// A domain is what a solution is defined on.
type domain struct {
	weights, probabilities []float64
	samples                []float64 // the nodes of the rule, unless a file lacked them
}

// solution returns the field f, which is decomposed in the positive weights.
func (m *Model) solution(f factors, t float64) *Solution {
	return newSolution(f, t, domain{m.eq.Weights, m.eq.Rule.Weights, m.eq.Rule.Nodes})
}

func newSolution(f factors, t float64, on domain) *Solution {
	s := &Solution{t, slices.Clone(f.values), f.modes.clone(), f.scaled(f.random), on}
	if len(s.values) > 0 && slices.Min(on.probabilities) < 0 {
		s.decorrelate()
	}
	orient(s.modes, s.coefficients)
	return s
}

// decorrelate rotates the modes until the coefficients are orthogonal in probabilities
// of either sign. It starts from the decomposition in their sizes, where the matrix
// of correlations is graded, so Jacobi's method keeps the digits of small values.
func (s *Solution) decorrelate() {
	var weighted, c, turn, sorted block
	unit, r := s.coefficients.clone(), s.Rank()
	floats.Scale(1/s.values[0], unit.data)
	weighted.weigh(unit, s.probabilities)
	c.dots(unit, weighted)
	turn.identity(r)
	strided := func(b block, first, step int) blas64.Vector {
		return blas64.Vector{N: r, Data: b.data[first:], Inc: step}
	}
	for sweep, changed := 0, true; changed && sweep < 60; sweep++ {
		changed = false
		for i := range r {
			for j := i + 1; j < r; j++ {
				a, b, off := c.row(i)[i], c.row(j)[j], c.row(i)[j]
				if math.Abs(off) <= 1e-16*math.Sqrt(math.Abs(a*b)) {
					continue
				}
				sin, cos := math.Sincos(math.Atan(2*off/(a-b)) / 2)
				blas64.Rot(strided(c, i*r, 1), strided(c, j*r, 1), cos, sin)
				blas64.Rot(strided(c, i, r), strided(c, j, r), cos, sin)
				blas64.Rot(strided(turn, i*r, 1), strided(turn, j*r, 1), cos, sin)
				c.row(i)[j], c.row(j)[i], changed = 0, 0, true
			}
		}
	}
	order := make([]int, r)
	for k := range order {
		order[k] = k
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(math.Abs(c.row(j)[j]), math.Abs(c.row(i)[i])) })
	sorted.resize(r, r)
	scale := s.values[0]
	for k, from := range order {
		s.values[k] = scale * signedRoot(c.row(from)[from])
		copy(sorted.row(k), turn.row(from))
	}
	s.modes.mul(sorted.view(), s.modes.clone().view())
	s.coefficients.mul(sorted.view(), s.coefficients.clone().view())
}

// Time returns the time of the field.
func (s *Solution) Time() float64 { return s.time }

// Rank returns the number of modes. Those at the level of rounding, below 6e-14 of
// the first, are left out.
func (s *Solution) Rank() int { return len(s.values) }

// Values returns the singular values σₖ, by descending size. A rule with negative
// weights can give a mode that it does not resolve a negative mean square −σₖ², and
// the value is then negative.
func (s *Solution) Values() []float64 { return slices.Clone(s.values) }

// Modes returns a copy of the orthonormal modes, one in each row. In each, the first
// entry whose size is at least 0.9 of the largest is positive. It is empty at rank 0.
func (s *Solution) Modes() *mat.Dense { return s.modes.clone().dense() }

// Coefficients returns a copy of the coefficient of each mode at each sample. The
// rows are orthogonal, with mean squares σₖ².
func (s *Solution) Coefficients() *mat.Dense { return s.coefficients.clone().dense() }

// Sample sets dst to the field at sample j of the rule.
func (s *Solution) Sample(dst []float64, j int) {
	if len(dst) != len(s.weights) || j < 0 || j >= len(s.probabilities) {
		panic(fmt.Sprintf("dynamic: sample %d with %d values, of %d with %d", j, len(dst), len(s.probabilities), len(s.weights)))
	}
	clear(dst)
	for k := range s.values {
		simd.Axpy(dst, s.coefficients.row(k)[j], s.modes.row(k))
	}
}

// Mean returns the mean at each node.
func (s *Solution) Mean() []float64 {
	mean, _ := center(s.modes, s.coefficients, s.probabilities)
	return mean.data
}

// center returns the mean of a sum of products, as one row, and the coefficients less
// their means.
func center(modes, coefficients block, probabilities []float64) (mean, centered block) {
	mean, centered = block{make([]float64, modes.cols), 1, modes.cols}, coefficients.clone()
	for k := range modes.rows {
		average := simd.Dot(coefficients.row(k), probabilities)
		simd.Axpy(mean.data, average, modes.row(k))
		floats.AddConst(-average, centered.row(k))
	}
	return mean, centered
}

// Variance returns the variance at each node, as the rule gives it. A large mean
// does not enter the sums.
func (s *Solution) Variance() []float64 {
	var weighted, covariance block
	_, c := center(s.modes, s.coefficients, s.probabilities)
	weighted.weigh(c, s.probabilities)
	covariance.dots(c, weighted)
	return variance(s.modes, covariance)
}

// variance returns that of Σₖ cₖ·modes[k] at each node, given the covariance of the cₖ.
func variance(modes, covariance block) []float64 {
	var mixed block
	mixed.mul(covariance.view(), modes.view())
	floats.Mul(mixed.data, modes.data)
	sum := make([]float64, modes.cols)
	for k := range modes.rows {
		floats.Add(sum, mixed.row(k))
	}
	return sum
}

// Fluctuation returns the field less its mean. Its decomposition is the
// Karhunen-Loève expansion, with eigenvalues σₖ².
func (s *Solution) Fluctuation() (*Solution, error) {
	positive, _ := positiveWeights(s.probabilities)
	_, f, err := splitMean(context.Background(), s.modes, s.coefficients, s.weights, s.probabilities, positive)
	if err != nil {
		return nil, fmt.Errorf("dynamic: removing the mean: %w", err)
	}
	return newSolution(f, s.time, s.domain), nil
}

// splitMean returns the mean of a sum of products, and the decomposition of the rest
// without the values that are rounding errors of the mean.
func splitMean(ctx context.Context, modes, coefficients block, weights, probabilities, positive []float64) (block, factors, error) {
	mean, centered := center(modes, coefficients, probabilities)
	f, err := factorize(ctx, modes, centered, diagonal(weights), diagonal(positive))
	for floor := rounding * mean.norm(weights); len(f.values) > 0 && f.values[len(f.values)-1] <= floor; {
		f = f.leading(len(f.values) - 1)
	}
	return mean, f, err
}

// Truncate returns the best approximation with at most the given number of modes.
func (s *Solution) Truncate(rank int) *Solution {
	rank = max(0, min(rank, s.Rank()))
	return &Solution{s.time, s.values[:rank], s.modes.slice(0, rank), s.coefficients.slice(0, rank), s.domain}
}

// Distance returns the norm of the difference from a matrix with a row for each
// sample. With negative weights it is the root of the size of the sum of squares,
// which is only as good as the rule.
func (s *Solution) Distance(samples mat.Matrix) (float64, error) {
	difference, err := samplesOf(samples, len(s.probabilities), len(s.weights))
	if err != nil {
		return 0, err
	}
	difference.addProduct(-1, s.coefficients.transposed(), s.modes.view())
	return fieldNorm(difference, s.weights, s.probabilities), nil
}

// fieldNorm returns the norm of a matrix with a row for each sample.
func fieldNorm(field block, weights, probabilities []float64) float64 {
	norms := block{make([]float64, field.rows), 1, field.rows}
	for j := range field.rows {
		norms.data[j] = field.slice(j, j+1).norm(weights)
	}
	return math.Abs(norms.norm(probabilities))
}

// samplesOf returns a copy of a matrix that must have the given shape and be finite.
func samplesOf(samples mat.Matrix, s, n int) (block, error) {
	if rows, cols := samples.Dims(); rows != s || cols != n {
		panic(fmt.Sprintf("dynamic: the samples are %d × %d, want %d × %d", rows, cols, s, n))
	}
	b := blockOf(samples)
	if err := checkFinite("matrix of samples", b); err != nil {
		return block{}, fmt.Errorf("dynamic: %w", err)
	}
	return b, nil
}
