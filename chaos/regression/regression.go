// Package regression fits a chaos expansion to runs of a model at any points.
//
// [LeastSquares] needs more runs than the basis has terms: two or three times as
// many, for points drawn from the laws. [LARS] picks a few terms from a basis
// that may be far larger than the sample, and [AdaptiveLARS] picks the degree
// too. [Fit.Validate] estimates the error by leaving out one run at a time.
//
// Each row of x is a point, in the units of the laws, and the same row of y holds
// the outputs there. A [mat.VecDense] serves for a single output.
package regression

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// Options adjusts a fit.
type Options struct {
	// Weights, if not nil, has the weight of each run's squared residual. Only
	// their ratios matter, and a run of weight 0 is ignored.
	Weights []float64
	// Workers is the number of goroutines. The default is GOMAXPROCS. The result
	// does not depend on it.
	Workers int
	// MaxTerms, if positive, is the most terms that LARS may select for one
	// output, the constant included.
	MaxTerms int
}

// A Fit is an expansion that was fitted to runs of a model.
type Fit struct {
	Expansion *chaos.Expansion
	// Residual is the mean square error of each output at the given points, relative
	// to the sample variance: 1 − R². It understates the true error; see [Fit.Validate].
	Residual []float64
	// Terms lists the positions of the terms that LARS selected for each output,
	// in ascending order. It is nil for least squares.
	Terms [][]int

	validate func(context.Context) ([]errorEstimates, error)
}

func newFit(basis *chaos.Basis, outputs int) *Fit {
	return &Fit{Expansion: chaos.NewExpansion(basis, outputs, nil), Residual: make([]float64, outputs)}
}

// An UnderdeterminedError reports runs that do not determine the coefficients:
// there are too few, or some polynomial of the basis vanishes at all of them.
type UnderdeterminedError struct {
	Runs, Terms int
	// Term is a term whose values at the points depend on those of earlier terms,
	// if there are enough runs. Otherwise it is nil.
	Term chaos.Index
}

func (e *UnderdeterminedError) Error() string {
	if e.Runs < e.Terms {
		return fmt.Sprintf("regression: the fit is underdetermined: %d runs for %d terms", e.Runs, e.Terms)
	}
	return fmt.Sprintf("regression: the fit is underdetermined: the design of %d runs and %d terms is rank deficient at the term %v", e.Runs, e.Terms, e.Term)
}

// maxNumbers bounds the design matrix and the expansion: 2 GiB each.
const maxNumbers = 1 << 28

// A sample holds the runs of positive weight. Rows of the problem are multiplied
// by the roots of the weights, which have mean 1.
type sample struct {
	x     *mat.Dense
	rows  []int // of the caller's x
	roots []float64
	// Output j is center[j] + scale[j]·(row j of y)/roots, and the rows of y have
	// length 1 or 0. So neither a large mean nor the units cost accuracy.
	y             *mat.Dense
	center, scale []float64
}

func notFinite(x float64) bool { return !(math.Abs(x) <= math.MaxFloat64) }

func newSample(x, y mat.Matrix, weights []float64, dim int) (*sample, error) {
	n, cols := x.Dims()
	m, outputs := y.Dims()
	if n > 0 && cols != dim || m != n || weights != nil && len(weights) != n {
		panic(fmt.Sprintf("regression: x is %d × %d, y has %d rows and there are %d weights, for %d variables", n, cols, m, len(weights), dim))
	}
	s := &sample{center: make([]float64, outputs), scale: make([]float64, outputs)}
	for i := range n {
		w := 1.0
		if weights != nil {
			w = weights[i]
		}
		if notFinite(w) || w < 0 {
			return nil, fmt.Errorf("regression: the weight of run %d is %g: need a finite number ≥ 0", i, w)
		}
		if w > 0 {
			s.rows, s.roots = append(s.rows, i), append(s.roots, math.Sqrt(w))
		}
	}
	if n = len(s.rows); n == 0 {
		return s, nil
	}
	floats.Scale(math.Sqrt(float64(n))/floats.Norm(s.roots, 2), s.roots)
	s.x, s.y = mat.NewDense(n, dim, nil), mat.NewDense(outputs, n, nil)
	for i, row := range s.rows {
		if err := readRow(x, "points", row, func(j int, v float64) { s.x.Set(i, j, v) }); err != nil {
			return nil, err
		}
		if err := readRow(y, "outputs", row, func(j int, v float64) { s.y.Set(j, i, v) }); err != nil {
			return nil, err
		}
	}
	for j := range outputs {
		if s.standardize(j); notFinite(s.scale[j]) {
			return nil, fmt.Errorf("regression: the spread of output %d is outside the range of float64", j)
		}
	}
	return s, nil
}

func readRow(m mat.Matrix, name string, row int, set func(j int, v float64)) error {
	_, cols := m.Dims()
	for j := range cols {
		v := m.At(row, j)
		if notFinite(v) {
			return fmt.Errorf("regression: %w", &linalg.NonFiniteError{In: name, Row: row, Col: j, Value: v})
		}
		set(j, v)
	}
	return nil
}

func (s *sample) standardize(output int) {
	y := s.y.RawRowView(output)
	origin, mean := y[floats.MaxIdx(s.roots)], 0.0 // a constant output becomes exactly 0
	for i, root := range s.roots {
		y[i] = root * (y[i] - origin)
		mean += root / float64(len(y)) * y[i]
	}
	simd.Axpy(y, -mean, s.roots)
	s.center[output], s.scale[output] = origin+mean, floats.Norm(y, 2)
	for i := range y {
		if y[i] != 0 {
			y[i] /= s.scale[output]
		}
	}
}

func (s *sample) runs() int    { return len(s.rows) }
func (s *sample) outputs() int { return len(s.center) }

func (s *sample) checkSize(basis *chaos.Basis) error {
	if size := float64(max(s.runs(), s.outputs())) * float64(basis.Len()); size > maxNumbers {
		return &linalg.SizeError{Package: "regression", What: "design matrix or expansion", Unit: "numbers", Size: size, Limit: maxNumbers}
	}
	return nil
}

// design returns the weighted design matrix, with a row for each run.
func (s *sample) design(basis *chaos.Basis) (*mat.Dense, error) {
	if err := s.checkSize(basis); err != nil {
		return nil, err
	}
	psi := newDense(s.runs(), basis.Len())
	if err := s.designRows(psi, basis, 0); err != nil {
		return nil, fmt.Errorf("regression: %w", err)
	}
	return psi, nil
}

// designRows fills psi with the rows of the design from the given run on.
func (s *sample) designRows(psi *mat.Dense, basis *chaos.Basis, first int) error {
	runs, _ := psi.Dims()
	basis.EvalBatch(psi, part(s.x, first, first+runs, 0, basis.Dim()))
	for i, root := range s.roots[first:][:runs] {
		row := psi.RawRowView(i)
		if root != 1 {
			floats.Scale(root, row)
		}
		if notFinite(simd.Dot(row, row) * float64(s.runs())) {
			return fmt.Errorf("the polynomials overflow at point %d, which is far outside the laws", s.rows[first+i])
		}
	}
	return nil
}

// restore turns the coefficients of the standardised outputs into those of the caller's.
func (s *sample) restore(fit *Fit) (*Fit, error) {
	u := fit.Expansion
	for k := range u.Basis().Len() {
		floats.Mul(u.Coefficient(k), s.scale)
	}
	floats.Add(u.Coefficient(0), s.center)
	if i := slices.IndexFunc(u.Data(), notFinite); i >= 0 {
		return nil, fmt.Errorf("regression: %w", &chaos.NonFiniteError{In: "coefficient", Index: i / u.Width(), Component: i % u.Width(), Value: u.Data()[i]})
	}
	return fit, nil
}
