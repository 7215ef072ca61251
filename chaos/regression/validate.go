package regression

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

// A Validation holds estimates of a fit's error, one for each output. They are
// mean squares relative to the sample variance, and are 0 if that is.
type Validation struct {
	// LeaveOneOut is the error in predicting each run from all the others: 1 − Q².
	// It is +Inf if the others do not determine the fit.
	LeaveOneOut []float64
	// Corrected is LeaveOneOut times N/(N−P)·(1 + tr (ΨᵀΨ)⁻¹), for N runs and the
	// design matrix Ψ of the P terms used, which guards against small samples.
	Corrected []float64
}

// Validate estimates the error of the fit by leaving out one run at a time. After
// [LeastSquares] this costs about as much as the fit did; LARS has the answer at hand.
func (f *Fit) Validate(ctx context.Context) (Validation, error) {
	var v Validation
	if f.validate == nil {
		return v, errors.New("regression: the fit was not made by this package, so it has no runs")
	}
	estimates, err := f.validate(ctx)
	if err != nil {
		return v, fmt.Errorf("regression: %w", err)
	}
	for _, e := range estimates {
		v.LeaveOneOut, v.Corrected = append(v.LeaveOneOut, e.leaveOneOut), append(v.Corrected, e.corrected)
	}
	return v, nil
}

// errorEstimates are the errors of one output, as in [Fit] and [Validation].
type errorEstimates struct{ residual, leaveOneOut, corrected float64 }

// estimate takes the residuals and leverages of a fit of so many terms to a
// standardised output, and the trace of (ΨᵀΨ)⁻¹. Without run i, the residual
// there would be residuals[i]/(1 − leverages[i]).
func estimate(residuals, leverages []float64, terms int, trace float64) errorEstimates {
	const indispensable = 1 - 1e-8 // a leverage that rounding cannot tell from 1
	e := errorEstimates{residual: simd.Dot(residuals, residuals)}
	n := len(residuals)
	if n <= terms || floats.Max(leverages) > indispensable {
		e.leaveOneOut, e.corrected = math.Inf(1), math.Inf(1)
		return e
	}
	for i, r := range residuals {
		r /= 1 - leverages[i]
		e.leaveOneOut += r * r
	}
	e.corrected = e.leaveOneOut * float64(n) / float64(n-terms) * (1 + trace)
	return e
}

func (p *problem) validate(ctx context.Context) ([]errorEstimates, error) {
	leverages, trace, err := p.leverage(ctx)
	if err != nil {
		return nil, err
	}
	estimates := make([]errorEstimates, p.outputs())
	for j, scale := range p.scale {
		if scale > 0 {
			estimates[j] = estimate(p.residuals.RawRowView(j), leverages, p.basis.Len(), trace)
		}
	}
	return estimates, nil
}

// leverage returns the diagonal of Ψ(ΨᵀΨ)⁻¹Ψᵀ and the trace of (ΨᵀΨ)⁻¹: the squared
// lengths of the rows of ΨR⁻¹, and their sum for R⁻¹.
func (p *problem) leverage(ctx context.Context) (leverages []float64, trace float64, err error) {
	terms := p.basis.Len()
	r, inverse := p.triangle(), newDense(terms, terms)
	err = p.eachPanel(ctx, func(lo, hi int) error {
		columns := part(inverse, 0, hi, lo, hi)
		for k := lo; k < hi; k++ {
			columns.Set(k, k-lo, 1)
		}
		return dense.SolveTriangular(columns, r.SliceTri(0, hi), columns)
	})
	if err != nil {
		return nil, 0, err
	}
	leverages = make([]float64, p.runs())
	products := p.newBuffer()
	err = p.eachBlock(ctx, p.newBuffer(), func(psi *mat.Dense, from, to int) error {
		err := p.eachPanel(ctx, func(lo, hi int) error {
			dense.Mul(part(products, 0, to-from, lo, hi), part(psi, 0, to-from, 0, hi), part(inverse, 0, hi, lo, hi))
			return nil
		})
		for k := range to - from {
			leverages[from+k] = simd.Dot(products.RawRowView(k), products.RawRowView(k))
		}
		return err
	})
	all := inverse.RawMatrix().Data
	return leverages, simd.Dot(all, all), err
}
