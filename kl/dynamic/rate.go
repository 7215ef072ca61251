package dynamic

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// chunk is how many samples a goroutine takes at a time.
const chunk = 16

// A rate is the right-hand side F at one state, boundary included, as a matrix with a
// row for each sample. It is kept as the sum
//
//	F = Σₖ factors[k] ⊗ shapes[k] + edge + whole,
//
// where whole is empty unless some part of the equation has no cheaper form.
type rate struct {
	*closure
	model   *Model
	ctx     context.Context
	workers int

	shapes, factors, whole block
	edge                   edge
	correction             edge // added to the rate of the boundary data

	factor              []float64
	inner, mix, product block
	realized, gathered  block
	scratch             block // two rows for each worker

	// The terms with only their quadratic parts, and with all but their sources.
	quadratic, sourceless []Term
}

func (m *Model) newRate(ctx context.Context, samples block, step float64, workers int) *rate {
	f := &rate{closure: m.boundary.newClosure(samples, step), model: m, ctx: ctx, workers: parallel.Workers(workers),
		factor: make([]float64, samples.rows)}
	f.workers = min(f.workers, (samples.rows+chunk-1)/chunk)
	f.scratch.resize(2*f.workers, m.n)
	for _, term := range m.eq.Terms {
		if term.Source = nil; term.Linear != nil || term.Bilinear != nil {
			f.sourceless = append(f.sourceless, term)
		}
		if term.Linear = nil; term.Bilinear != nil {
			f.quadratic = append(f.quadratic, term)
		}
	}
	return f
}

// evaluate sets f to the rate at the state Σₖ coefficients[k] ⊗ modes[k].
func (f *rate) evaluate(modes, coefficients block, t float64) error {
	if err := f.ctx.Err(); err != nil {
		return err
	}
	f.begin(t)
	var sampled []Term
	if modes.rows*modes.rows > f.samples.rows {
		sampled = f.quadratic
	}
	for _, term := range f.model.eq.Terms {
		f.addSource(term, t)
		for k := 0; k < modes.rows && term.Linear != nil; k++ {
			term.Linear(f.shapes.push(), modes.row(k), t)
			floats.MulTo(f.factors.push(), coefficients.row(k), f.factor)
		}
		if term.Bilinear != nil && sampled == nil {
			if err := f.addProducts(term, modes, coefficients, t); err != nil {
				return err
			}
		}
	}
	f.close(f.shapes)
	if sampled == nil && f.model.eq.General == nil {
		return nil
	}
	if err := f.model.checkWhole(); err != nil {
		return err
	}
	f.realized.mul(coefficients.transposed(), modes.view())
	f.whole.resize(f.samples.rows, f.model.n)
	return f.bySample(f.whole, f.realized, sampled, t)
}

// evaluateSamples sets dst to the rate at a state with a row for each sample.
func (f *rate) evaluateSamples(dst, v block, t float64) error {
	f.begin(t)
	for _, term := range f.model.eq.Terms {
		if term.Source != nil {
			f.addSource(term, t)
		}
	}
	f.close(f.shapes)
	if err := f.bySample(dst, v, f.sourceless, t); err != nil {
		return err
	}
	dst.addProduct(1, f.factors.transposed(), f.shapes.view())
	f.addAtNodes(dst, f.edge.factors.transposed(), f.edge.shapes, &f.product)
	return nil
}

// begin empties f but for the boundary data.
func (f *rate) begin(t float64) {
	f.shapes.resize(0, f.model.n)
	f.factors.resize(0, f.samples.rows)
	f.whole.resize(0, f.model.n)
	f.data(&f.edge, t, true)
	for k := range f.correction.shapes.rows {
		shape, factor := f.edge.push()
		copy(shape, f.correction.shapes.row(k))
		copy(factor, f.correction.factors.row(k))
	}
	f.lift(&f.edge)
}

// addSource tabulates the factor of a term, and appends its source if it has one.
func (f *rate) addSource(term Term, t float64) {
	for j := range f.factor {
		f.factor[j] = 1
		if term.Factor != nil {
			f.factor[j] = term.Factor(f.samples.row(j), t)
		}
	}
	if term.Source != nil {
		term.Source(f.shapes.push(), t)
		copy(f.factors.push(), f.factor)
	}
}

// addProducts appends the r(r+1)/2 terms of a quadratic form.
func (f *rate) addProducts(term Term, modes, coefficients block, t float64) error {
	if err := checkSize("table of products of modes", modes.rows*(modes.rows+1)/2, modes.cols); err != nil {
		return err
	}
	inner, mirror := modes, f.scratch.row(0)
	if term.Inner != nil {
		f.inner.resize(modes.rows, modes.cols)
		for k := range modes.rows {
			term.Inner(f.inner.row(k), modes.row(k), t)
		}
		inner = f.inner
	}
	for k := range modes.rows {
		for l := range k + 1 {
			shape, factor := f.shapes.push(), f.factors.push()
			term.Bilinear(shape, modes.row(k), inner.row(l), t)
			if l < k {
				term.Bilinear(mirror, modes.row(l), inner.row(k), t)
				simd.Axpy(shape, 1, mirror)
			}
			floats.MulTo(factor, coefficients.row(k), coefficients.row(l))
			if term.Factor != nil {
				floats.Mul(factor, f.factor)
			}
		}
	}
	return nil
}

// bySample sets each row of dst to General plus the given terms, without their
// sources, at that row of v.
func (f *rate) bySample(dst, v block, terms []Term, t float64) error {
	err := parallel.For(f.ctx, f.workers, (v.rows+chunk-1)/chunk, func(worker, c int) error {
		for j := c * chunk; j < min((c+1)*chunk, v.rows); j++ {
			xi := f.samples.row(j)
			if err := f.model.eq.sampleRate(dst.row(j), v.row(j), xi, t, terms, f.scratch.slice(2*worker, 2*worker+2)); err != nil {
				return fmt.Errorf("at the sample %v: %w", slices.Clone(xi), err)
			}
		}
		return nil
	})
	f.close(dst)
	return err
}

// sampleRate sets dst to General plus the terms at one sample. It needs two rows of
// scratch.
func (eq *Equation) sampleRate(dst, v, xi []float64, t float64, terms []Term, scratch block) error {
	if eq.General == nil {
		clear(dst)
	} else if err := eq.General(dst, v, xi, t); err != nil {
		return err
	}
	part := scratch.row(0)
	for _, term := range terms {
		factor, inner := 1.0, v
		if term.Factor != nil {
			factor = term.Factor(xi, t)
		}
		if term.Source != nil {
			term.Source(part, t)
			simd.Axpy(dst, factor, part)
		}
		if term.Linear != nil {
			term.Linear(part, v, t)
			simd.Axpy(dst, factor, part)
		}
		if term.Inner != nil {
			inner = scratch.row(1)
			term.Inner(inner, v, t)
		}
		if term.Bilinear != nil {
			term.Bilinear(part, v, inner, t)
			simd.Axpy(dst, factor, part)
		}
	}
	return nil
}

// overSamples sets dst to Y·F, a vector in space for each row of y.
func (f *rate) overSamples(dst *block, y block) {
	f.mix.dots(y, f.factors)
	dst.mul(f.mix.view(), f.shapes.view())
	if f.whole.rows > 0 {
		dst.addProduct(1, y.view(), f.whole.view())
	}
	f.mix.dots(y, f.edge.factors)
	f.addAtNodes(*dst, f.mix.view(), f.edge.shapes, &f.product)
}

// overSpace sets dst to U·Fᵀ, a random variable for each row of u.
func (f *rate) overSpace(dst *block, u block) {
	f.mix.dots(u, f.shapes)
	dst.mul(f.mix.view(), f.factors.view())
	if f.whole.rows > 0 {
		f.product.dots(u, f.whole)
		simd.Axpy(dst.data, 1, f.product.data)
	}
	f.gathered.resize(u.rows, len(f.nodes))
	for k := range u.rows {
		from, to := u.row(k), f.gathered.row(k)
		for i, node := range f.nodes {
			to[i] = from[node]
		}
	}
	f.mix.dots(f.gathered, f.edge.shapes)
	dst.addProduct(1, f.mix.view(), f.edge.factors.view())
}

// checkFinite returns a *linalg.NonFiniteError for the first such entry of b.
func checkFinite(what string, b block) error {
	if i, value := scalar.FirstNonFinite(b.data); i >= 0 {
		return &linalg.NonFiniteError{In: what, Row: i / b.cols, Col: i % b.cols, Value: value}
	}
	return nil
}
