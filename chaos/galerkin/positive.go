package galerkin

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
)

// checkPositive makes the test of [NewDiffusion]. The matrices g belong to the terms
// of a, of which those listed in used matter.
func checkPositive(ctx context.Context, p Problem, a *chaos.Expansion, g []*linalg.CSR, used []int) error {
	dim, order := p.Space.Mesh().Dim(), 1 // a diagonal tensor counts as so many scalars
	if p.Layout.Anisotropy == fem.Symmetric {
		order = dim
	}
	var bad *PositivityError
	var err error
	ranges := linearRanges(a.Basis())
	if ranges != nil && order == 1 {
		bad = checkCorners(a, ranges)
	} else if bad, err = checkMatrices(ctx, a, g, used, order); bad == nil && err == nil && ranges != nil {
		bad = checkDirections(a, ranges, order)
	}
	if bad == nil {
		return err
	}
	if p.Layout.Anisotropy == fem.Diagonal {
		bad.Site /= dim
	}
	sites, err := p.Layout.Sites(p.Space)
	if err != nil {
		return err
	}
	bad.X = append(bad.X, part(sites, bad.Site, dim)...)
	return bad
}

// linearRanges returns the least and the greatest value of each polynomial after
// the first, or nil unless all have degree 1 and are bounded.
func linearRanges(b *chaos.Basis) [][2]float64 {
	if b.Set().MaxDegree() > 1 {
		return nil
	}
	ranges := make([][2]float64, b.Len()-1)
	for k := range ranges {
		i := b.Set().Index(k + 1)[0].Variable
		law, ok := b.Law(i).(quadrature.Distribution)
		if !ok {
			return nil
		}
		lo, hi := law.Support()
		if math.IsInf(hi-lo, 0) {
			return nil
		}
		x := b.Variable(i).Data()
		ranges[k] = [2]float64{(lo - x[0]) / x[k+1], (hi - x[0]) / x[k+1]}
	}
	return ranges
}

// checkCorners returns the first site at which an affine coefficient can be zero, up to
// rounding, or negative. Zero is refused because 1/a may then have no mean.
func checkCorners(a *chaos.Expansion, ranges [][2]float64) *PositivityError {
	for s, mean := range a.Coefficient(0) {
		least := mean
		for k, r := range ranges {
			c := a.Coefficient(k + 1)[s]
			least += min(c*r[0], c*r[1])
		}
		if mean <= 0 || least <= 1e-14*mean {
			return &PositivityError{Site: s, Value: least}
		}
	}
	return nil
}

// checkDirections is checkCorners for vᵀ·a·v, where a is a symmetric tensor of the given
// order and v is any direction whose entries are whole numbers from −2 to 2.
func checkDirections(a *chaos.Expansion, ranges [][2]float64, order int) *PositivityError {
	parts, count := order*(order+1)/2, int(math.Pow(5, float64(order)))
	along, v := chaos.NewExpansion(a.Basis(), a.Width()/parts, nil), make([]float64, order)
	for code := range count / 2 { // the rest are zero and the opposites
		for i, rest := 0, code; i < order; i, rest = i+1, rest/5 {
			v[i] = float64(rest%5 - 2)
		}
		floats.Scale(1/floats.Norm(v, 2), v)
		var weights []float64
		for r := range order {
			weights = append(weights, v[r]*v[r])
			for _, w := range v[r+1:] {
				weights = append(weights, 2*v[r]*w)
			}
		}
		for at := range along.Data() {
			along.Data()[at] = floats.Dot(weights, part(a.Data(), at, parts))
		}
		if bad := checkCorners(along, ranges); bad != nil {
			return bad
		}
	}
	return nil
}

// checkMatrices returns the first site at which Σ Gₘ ⊗ aₘ is not positive definite,
// where the aₘ are symmetric matrices of the given order. It factors that matrix
// only where Gershgorin's discs reach zero.
func checkMatrices(ctx context.Context, a *chaos.Expansion, g []*linalg.CSR, used []int, order int) (*PositivityError, error) {
	// The inputs of a site are the entries of the upper triangle of each term.
	var rows, cols, inputs []int
	var weights []float64
	parts := order * (order + 1) / 2
	for k, m := range used {
		g[m].DoNonZero(func(i, j int, v float64) {
			input := k * parts
			for r := range order {
				for c := r; c < order; c, input = c+1, input+1 {
					rows, cols, inputs, weights = append(rows, i*order+r), append(cols, j*order+c), append(inputs, input), append(weights, v)
					if c != r {
						rows, cols, inputs, weights = append(rows, i*order+c), append(cols, j*order+r), append(inputs, input), append(weights, v)
					}
				}
			}
		})
	}
	n, _ := g[0].Dims()
	pattern, entries, err := linalg.NewPattern(n*order, n*order, rows, cols)
	if err != nil {
		return nil, err
	}
	matrix, local := linalg.NewCSR(pattern, nil), make([]float64, len(used)*parts)
	var factor *linalg.Cholesky
	for s := range a.Width() / parts {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		for k, m := range used {
			copy(part(local, k, parts), part(a.Coefficient(m), s, parts))
		}
		values := matrix.Values()
		clear(values)
		for at, e := range entries {
			values[e] += weights[at] * local[inputs[at]]
		}
		if dominant(matrix) {
			continue
		}
		if factor == nil {
			analysis, err := linalg.Analyze(pattern, linalg.AnalysisOptions{})
			if err != nil {
				return nil, err
			}
			factor = linalg.NewCholesky(analysis)
		}
		symmetrize(matrix)
		err := factor.Factor(ctx, matrix)
		if pivot, ok := errors.AsType[*linalg.PivotError](err); ok {
			return &PositivityError{Site: s, Value: pivot.Pivot, Projected: true}, nil
		} else if err != nil {
			return nil, err
		}
	}
	return nil, nil
}

// dominant reports whether each diagonal entry exceeds the sizes of the rest of its row.
func dominant(a *linalg.CSR) bool {
	n, _ := a.Dims()
	for i := range n {
		margin := 2 * a.At(i, i)
		_, values := a.Row(i)
		for _, v := range values {
			margin -= math.Abs(v)
		}
		if !(margin > 0) {
			return false
		}
	}
	return true
}
