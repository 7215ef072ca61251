package regression

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/internal/memory"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

// LeastSquares returns the expansion in a basis that has the least weighted sum
// of squared residuals. Too few runs, or points that cannot tell the terms apart,
// give an [*UnderdeterminedError].
//
// A well-conditioned design is solved by the normal equations with a step of
// refinement, and is never formed whole. Any other is solved by QR. Both are accurate.
func LeastSquares(ctx context.Context, basis *chaos.Basis, x, y mat.Matrix, opts Options) (*Fit, error) {
	s, err := newSample(x, y, opts.Weights, basis.Dim())
	if err != nil {
		return nil, err
	}
	if s.runs() < basis.Len() {
		return nil, &UnderdeterminedError{Runs: s.runs(), Terms: basis.Len()}
	}
	if err := s.checkSize(basis); err != nil {
		return nil, err
	}
	p := &problem{sample: s, basis: basis, workers: opts.Workers}
	fit := newFit(basis, s.outputs())
	err = p.solve(ctx, mat.NewDense(basis.Len(), s.outputs(), fit.Expansion.Data()))
	if rank := (*dense.RankError)(nil); errors.As(err, &rank) {
		return nil, &UnderdeterminedError{s.runs(), basis.Len(), basis.Set().Index(rank.Col)}
	}
	if err != nil {
		return nil, fmt.Errorf("regression: %w", err)
	}
	for j := range fit.Residual {
		fit.Residual[j] = simd.Dot(p.residuals.RawRowView(j), p.residuals.RawRowView(j))
	}
	fit.validate = p.validate
	return s.restore(fit)
}

// A problem is the least-squares problem of a sample's design Ψ.
type problem struct {
	*sample
	basis   *chaos.Basis
	workers int

	residuals *mat.Dense           // y − (Ψ·c)ᵀ, with a row for each output like y
	triangle  func() *mat.TriDense // R, with RᵀR = ΨᵀΨ
}

const (
	// blockRuns is the number of rows of Ψ that are formed at a time.
	blockRuns = 256
	// panel is the number of columns that one task takes.
	panel = 128
	// maxCondition is that of a design up to which the normal equations keep half
	// the digits, so that one refinement restores the rest.
	maxCondition = 3e3
)

// eachBlock visits the rows [from, to) of Ψ in turn, in the storage of buffer.
func (p *problem) eachBlock(ctx context.Context, buffer *mat.Dense, visit func(psi *mat.Dense, from, to int) error) error {
	for from := 0; from < p.runs(); from += blockRuns {
		to := min(from+blockRuns, p.runs())
		psi := part(buffer, 0, to-from, 0, p.basis.Len())
		if err := cmp.Or(ctx.Err(), p.designRows(psi, p.basis, from)); err != nil {
			return err
		}
		if err := visit(psi, from, to); err != nil {
			return err
		}
	}
	return nil
}

func (p *problem) newBuffer() *mat.Dense { return newDense(min(blockRuns, p.runs()), p.basis.Len()) }

func newDense(rows, cols int) *mat.Dense {
	return mat.NewDense(rows, cols, memory.Make[float64](rows*cols))
}

func part(m *mat.Dense, firstRow, endRow, firstCol, endCol int) *mat.Dense {
	return m.Slice(firstRow, endRow, firstCol, endCol).(*mat.Dense)
}

// eachPanel visits the columns [lo, hi) of an upper triangle, the tallest first.
func (p *problem) eachPanel(ctx context.Context, visit func(lo, hi int) error) error {
	panels := (p.basis.Len() + panel - 1) / panel
	return parallel.For(ctx, p.workers, panels, func(_, i int) error {
		lo := (panels - 1 - i) * panel
		return visit(lo, min(lo+panel, p.basis.Len()))
	})
}

// solve sets c, which holds zeros, to the minimiser.
func (p *problem) solve(ctx context.Context, c *mat.Dense) error {
	terms, outputs := c.Dims()
	buffer, gram, moments := p.newBuffer(), newDense(terms, terms), mat.NewDense(outputs, terms, nil)
	p.residuals = mat.NewDense(outputs, p.runs(), nil)
	measure := func(psi *mat.Dense, from, to int) error { // the residuals of c, and their products with Ψ
		r := mat.DenseCopyOf(part(p.y, 0, outputs, from, to).T())
		dense.MulAdd(r, -1, psi, c)
		part(p.residuals, 0, outputs, from, to).Copy(r.T())
		dense.MulAdd(moments, 1, r.T(), psi)
		return nil
	}
	err := p.eachBlock(ctx, buffer, func(psi *mat.Dense, from, to int) error {
		dense.MulAdd(moments, 1, part(p.y, 0, outputs, from, to), psi)
		return p.eachPanel(ctx, func(lo, hi int) error {
			dense.MulAdd(part(gram, 0, hi, lo, hi), 1, part(psi, 0, to-from, 0, hi).T(), part(psi, 0, to-from, lo, hi))
			return nil
		})
	})
	if err != nil {
		return err
	}

	g := mat.NewSymDense(terms, gram.RawMatrix().Data)
	cholesky, err := dense.FactorCholesky(g)
	if err != nil || !(condition(g, cholesky) <= maxCondition) {
		if err := p.solveByQR(ctx, c); err != nil {
			return err
		}
		return p.eachBlock(ctx, buffer, measure)
	}
	p.triangle = cholesky.U
	for range 2 {
		var step mat.Dense
		if err := cholesky.Solve(&step, moments.T()); err != nil {
			return err
		}
		c.Add(c, &step)
		moments.Zero()
		if err := p.eachBlock(ctx, buffer, measure); err != nil {
			return err
		}
	}
	return nil
}

func (p *problem) solveByQR(ctx context.Context, c *mat.Dense) error {
	psi := newDense(p.runs(), p.basis.Len())
	if err := cmp.Or(ctx.Err(), p.designRows(psi, p.basis, 0)); err != nil {
		return err
	}
	qr, err := dense.FactorQR(psi)
	if err != nil {
		return err
	}
	r := qr.R()
	p.triangle = func() *mat.TriDense { return r }
	return qr.Solve(c, p.y.T())
}

// condition estimates the condition number of a design whose columns are scaled
// to length 1, by a few steps of inverse iteration on its Gram matrix.
func condition(g *mat.SymDense, cholesky *dense.Cholesky) float64 {
	const steps = 4
	n := g.SymmetricDim()
	lengths, v := make([]float64, n), make([]float64, n)
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range lengths {
		lengths[i], v[i] = math.Sqrt(g.At(i, i)), rng.NormFloat64()
	}
	var inverse float64
	for range steps {
		floats.Scale(1/floats.Norm(v, 2), v)
		floats.Mul(v, lengths)
		if cholesky.SolveVec(v, v) != nil {
			return math.Inf(1)
		}
		floats.Mul(v, lengths)
		inverse = floats.Norm(v, 2)
	}
	frobenius := 0.0 // bounds the largest eigenvalue
	raw := g.RawSymmetric()
	for i, length := range lengths {
		floats.DivTo(v[i:], raw.Data[i*raw.Stride:][i:n], lengths[i:])
		frobenius += 2*simd.Dot(v[i:], v[i:])/(length*length) - 1
	}
	return math.Sqrt(inverse * math.Sqrt(frobenius))
}
