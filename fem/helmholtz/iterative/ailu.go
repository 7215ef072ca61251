package iterative

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/linalg"
)

var errNoDifferences = errors.New("iterative: the differences are nil, or not from NewDifferences")

func (d *Differences) check() error {
	if d == nil || d.matrix == nil {
		return errNoDifferences
	}
	return nil
}

// AILUOptions adjusts [NewAILU].
type AILUOptions struct {
	// Frequencies are two distinct ξ, for which the factorisation is exact on the
	// eigenvectors of the differences across x with the eigenvalue ξ². If both are
	// zero, they are the lowest such ξ and twice the mean wavenumber.
	Frequencies [2]float64
}

// NewAILU returns the inverse of the analytic incomplete LU factorisation of Gander and
// Nataf. Block elimination along x has the dense pivots Tⱼ₊₁ = Aⱼ₊₁ - Tⱼ⁻¹. Each is
// replaced by the combination of Aⱼ and the identity that has its Fourier symbol at two
// frequencies, taken at the layer's mean k². So an application is two sweeps of tridiagonal
// solves in 2D, and of planar ones in 3D. In 1D it is exact.
//
// The elimination starts from an open end of the x axis, and is weak without one.
func NewAILU(ctx context.Context, d *Differences, opts AILUOptions) (linalg.Transposable[complex128], error) {
	if err := d.check(); err != nil {
		return nil, err
	}
	g := &d.grid
	xi := opts.Frequencies
	if xi == [2]float64{} {
		xi = g.matchedFrequencies()
	}
	z := [2]complex128{complex(xi[0]*g.unit*xi[0]*g.unit, 0), complex(xi[1]*g.unit*xi[1]*g.unit, 0)}
	if !(min(xi[0], xi[1]) >= 0) || !positive(math.Abs(real(z[1]-z[0]))) {
		return nil, fmt.Errorf("iterative: the frequencies of AILU are %g, but must be distinct, finite and not negative", xi)
	}
	f := &ailu{order: span(0, g.axes[0].unknowns()), weights: g.layerWeights(), work: make([]complex128, 2*g.layerSize())}
	if sides := g.axes[0].sides; sides[0] != Open && sides[1] == Open {
		slices.Reverse(f.order)
	}
	kind := linalg.BandLU
	if g.dim == 3 {
		kind = linalg.LDL
	}
	var plan *linalg.Plan
	var fill [2]complex128 // the symbol of the previous pivot's inverse
	for _, j := range f.order {
		l, err := d.layer(j)
		if err == nil && plan == nil {
			plan, err = linalg.NewPlan(kind, l.block.Pattern(), linalg.AnalysisOptions{})
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		own := [2]complex128{l.symbol.constant + scale(l.symbol.slope, z[0]), l.symbol.constant + scale(l.symbol.slope, z[1])}
		slope := (fill[1] - fill[0]) / scale(l.symbol.slope, z[1]-z[0])
		offset := fill[0] - slope*own[0]
		pivot := l.blend(1-slope, func(i int) complex128 { return scale(-f.weights[i], offset) })
		factors, err := linalg.NewFactorization[complex128](plan, linalg.FactorOptions{})
		if err == nil {
			err = factors.Factor(ctx, pivot)
		}
		if err != nil {
			return nil, fmt.Errorf("iterative: the pivot of AILU at x = %.4g: %w", d.Position(j * len(f.weights))[0], err)
		}
		f.pivots, fill = append(f.pivots, factors.Inverse()), [2]complex128{1 / (own[0] - fill[0]), 1 / (own[1] - fill[1])}
	}
	return linalg.NewTransposable(g.size(), g.size(), f.apply, f.apply), nil
}

func (g *grid) matchedFrequencies() [2]float64 {
	y, z := g.axes[1], g.axes[2]
	lowest, mean := math.Hypot(y.discrete(y.frequency(0)), z.discrete(z.frequency(0))), 0.0
	for _, k := range g.k {
		mean += k / float64(len(g.k))
	}
	return [2]float64{lowest, max(2*mean, 2*lowest, math.Pi/g.axes[0].length())}
}

// ailu is the symmetric product (T + L)T⁻¹(T + Lᵀ), for the blocks L below the diagonal of A.
type ailu struct {
	order   []int      // of the layers
	pivots  []operator // their inverses, in that order
	weights []float64
	work    []complex128
}

func (f *ailu) apply(dst, b []complex128) {
	m := len(f.weights)
	mustHold(m*len(f.order), dst, b)
	part := func(v []complex128, step int) []complex128 { return v[f.order[step]*m:][:m] }
	load, update := f.work[:m], f.work[m:]
	for step, pivot := range f.pivots {
		copy(load, part(b, step))
		if step > 0 {
			for i, v := range part(dst, step-1) {
				load[i] += scale(f.weights[i], v)
			}
		}
		pivot.Apply(part(dst, step), load)
	}
	for step := len(f.pivots) - 2; step >= 0; step-- {
		for i, v := range part(dst, step+1) {
			load[i] = scale(f.weights[i], v)
		}
		f.pivots[step].Apply(update, load)
		u := part(dst, step)
		for i, v := range update {
			u[i] += v
		}
	}
}
