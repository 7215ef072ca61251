package regression

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/quadrature"
)

// LARS returns a sparse fit, whose other coefficients in the basis are 0, by the
// method of Blatman and Sudret ("Adaptive sparse polynomial chaos expansion based
// on least angle regression", 2011). For each output, least angle regression
// ranks the terms. Every leading part of the ranking is fitted by least squares,
// and the part with the least corrected leave-one-out error is kept. The ranking
// stops once it is 50 terms longer than twice the best part.
//
// The errors do not allow for the choice of terms, so they are optimistic when
// the basis is much larger than the sample. Fewer than 3 runs give an
// [*UnderdeterminedError].
func LARS(ctx context.Context, basis *chaos.Basis, x, y mat.Matrix, opts Options) (*Fit, error) {
	s, err := newSparseSample(x, y, basis.Dim(), opts)
	if err != nil {
		return nil, err
	}
	models, err := s.selectTerms(ctx, basis, opts)
	if err != nil {
		return nil, err
	}
	return s.assemble(basis, models)
}

// AdaptiveLARS runs [LARS] on the bases of degree 1, 2, … up to t.Degree, with the
// rest of the truncation as given, and keeps the best fit of each output. It
// stops early once three degrees in a row have improved none. There is one law
// for each column of x, or one for all.
func AdaptiveLARS(ctx context.Context, laws []quadrature.Law, t chaos.Truncation, x, y mat.Matrix, opts Options) (*Fit, error) {
	const patience = 3 // odd and even functions gain at every other degree only
	if t.Degree < 1 {
		return nil, fmt.Errorf("regression: the highest degree is %d: need at least 1", t.Degree)
	}
	_, dim := x.Dims()
	s, err := newSparseSample(x, y, dim, opts)
	if err != nil {
		return nil, err
	}
	var best []model
	var widest *chaos.Basis
	for highest, degree, improved := t.Degree, 1, 0; degree <= min(highest, improved+patience); degree++ {
		t.Degree = degree
		basis, err := truncatedBasis(laws, dim, t)
		if err != nil {
			return nil, fmt.Errorf("regression: at degree %d: %w", degree, err)
		}
		models, err := s.selectTerms(ctx, basis, opts)
		if err != nil {
			return nil, err
		}
		if best == nil {
			best, widest, improved = models, basis, degree
		}
		for j, m := range models {
			if m.corrected < best[j].corrected && best[j].corrected > exact {
				best[j], widest, improved = m, basis, degree
			}
		}
		if !slices.ContainsFunc(best, func(m model) bool { return m.corrected > exact }) {
			break
		}
	}
	return s.assemble(widest, best)
}

func truncatedBasis(laws []quadrature.Law, dim int, t chaos.Truncation) (*chaos.Basis, error) {
	set, err := chaos.Truncate(dim, t)
	if err != nil {
		return nil, err
	}
	return chaos.NewBasis(set, laws...)
}

func newSparseSample(x, y mat.Matrix, dim int, opts Options) (*sample, error) {
	const fewest = 3 // runs that can judge the constant and one more term
	if opts.MaxTerms < 0 {
		return nil, errors.New("regression: MaxTerms is negative")
	}
	s, err := newSample(x, y, opts.Weights, dim)
	if err == nil && s.runs() < fewest {
		return nil, &UnderdeterminedError{Runs: s.runs(), Terms: fewest}
	}
	return s, err
}

// A model is a sparse fit of one standardised output.
type model struct {
	terms        []chaos.Index
	coefficients []float64
	errorEstimates
}

func (s *sample) selectTerms(ctx context.Context, basis *chaos.Basis, opts Options) ([]model, error) {
	psi, err := s.design(basis)
	if err != nil {
		return nil, err
	}
	d := newDictionary(basis.Set(), psi)
	most := min(basis.Len(), s.runs()-1)
	if opts.MaxTerms > 0 {
		most = min(most, opts.MaxTerms)
	}
	models := make([]model, s.outputs())
	err = parallel.For(ctx, opts.Workers, len(models), func(_, j int) (err error) {
		models[j], err = d.search(ctx, s.y.RawRowView(j), most)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("regression: %w", err)
	}
	return models, nil
}

// assemble puts the models into a basis that has all their terms.
func (s *sample) assemble(basis *chaos.Basis, models []model) (*Fit, error) {
	fit := newFit(basis, len(models))
	fit.Terms = make([][]int, len(models))
	estimates := make([]errorEstimates, len(models))
	for j, m := range models {
		for i, alpha := range m.terms {
			k, _ := basis.Set().Find(alpha)
			fit.Expansion.Coefficient(k)[j] = m.coefficients[i]
			fit.Terms[j] = append(fit.Terms[j], k)
		}
		slices.Sort(fit.Terms[j])
		estimates[j], fit.Residual[j] = m.errorEstimates, m.residual
	}
	fit.validate = func(context.Context) ([]errorEstimates, error) { return estimates, nil }
	return s.restore(fit)
}
