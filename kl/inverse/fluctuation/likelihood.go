package fluctuation

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/kl/inverse"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

// A Microstructure is the unresolved part of a medium.
type Microstructure struct {
	Epsilon float64 // the correlation length
	Sigma   float64 // the standard deviation of 1/k
}

// strength returns εσ².
func (s Microstructure) strength() (float64, error) {
	strength := s.Epsilon * s.Sigma * s.Sigma
	if s.Epsilon < 0 || s.Sigma < 0 || !scalar.IsFinite(strength) {
		return 0, fmt.Errorf("fluctuation: ε is %v and σ is %v: neither may be negative or infinite", s.Epsilon, s.Sigma)
	}
	return strength, nil
}

// Covariance returns that of the pressures at the points, for u = log k₀, as ε → 0.
func (m *Model) Covariance(ctx context.Context, u []float64, s Microstructure) (*mat.SymDense, error) {
	strength, err := s.strength()
	if err != nil {
		return nil, err
	}
	f, err := m.solve(ctx, u)
	if err != nil {
		return nil, err
	}
	c := f.gram(func(q int) float64 { return strength * f.v[q] * f.v[q] })
	if i, _ := scalar.FirstNonFinite(c.RawSymmetric().Data); i >= 0 {
		return nil, fmt.Errorf("fluctuation: %w: the covariance overflows", inverse.ErrUndefined)
	}
	return c, nil
}

// gram returns ∫Q(xⱼ, y)·Q(xₗ, y)·g(y) dy. Each Q takes two values, so the integrals of g
// left of both points, between them and right of both are all that it needs.
func (f *flow) gram(g func(q int) float64) *mat.SymDense {
	partial, total := f.integrate(g)
	c := mat.NewSymDense(len(partial), nil)
	for j := range partial {
		for l := range j + 1 {
			first, second := j, l
			if f.before[l] < f.before[j] {
				first, second = l, j
			}
			a, b := f.share[first], f.share[second]
			c.SetSym(j, l, (1-a)*(1-b)*partial[first]-a*(1-b)*(partial[second]-partial[first])+a*b*(total-partial[second]))
		}
	}
	return c
}

// Fit returns the potential of pressures that are measured at the points, with independent
// errors of standard deviation γ, in a medium with the given microstructure:
//
//	Φ(u) = ½rᵀC⁻¹r + ½ log det C,   r = y − p₀,   C = γ²I + [Model.Covariance].
//
// Both r and C depend on u, and the gradient accounts for both. To ignore the
// microstructure, give the model to [inverse.Fit].
func (m *Model) Fit(values []float64, gamma float64, s Microstructure) (inverse.Differentiable, error) {
	strength, err := s.strength()
	if err != nil {
		return nil, err
	}
	if _, err := inverse.NewData(values, gamma); err != nil {
		return nil, fmt.Errorf("fluctuation: %w", err)
	}
	if len(values) != len(m.before) {
		return nil, fmt.Errorf("fluctuation: there are %d values for %d points", len(values), len(m.before))
	}
	return &likelihood{m, slices.Clone(values), gamma * gamma, strength}, nil
}

type likelihood struct {
	model              *Model
	values             []float64
	variance, strength float64
}

func (l *likelihood) Dim() int { return len(l.model.sites) }

func (l *likelihood) Value(ctx context.Context, u []float64) (float64, error) {
	return l.Gradient(ctx, nil, u)
}

func (l *likelihood) Gradient(ctx context.Context, dst, u []float64) (float64, error) {
	f, err := l.model.solve(ctx, u)
	if err != nil {
		return 0, err
	}
	n := len(l.values)
	c := f.gram(func(q int) float64 { return l.strength * f.v[q] * f.v[q] })
	for j := range n {
		c.SetSym(j, j, c.At(j, j)+l.variance)
	}
	r, alpha := floats.SubTo(make([]float64, n), l.values, f.pressure), make([]float64, n)
	factor, err := dense.FactorCholesky(c)
	if err == nil {
		err = factor.SolveVec(alpha, r)
	}
	if err == nil && dst != nil {
		err = l.differentiate(dst, f, factor, alpha)
	}
	if err != nil {
		return 0, fmt.Errorf("fluctuation: %w: the covariance: %w", inverse.ErrUndefined, err)
	}
	value := (floats.Dot(r, alpha) + factor.LogDet()) / 2
	if math.IsNaN(value) {
		return 0, fmt.Errorf("fluctuation: %w: the misfit overflows", inverse.ErrUndefined)
	}
	return value, nil
}

// differentiate sets dst to the gradient. With α = C⁻¹r and W = C⁻¹ − ααᵀ, it follows from
// δΦ = −αᵀδp + ½tr(W·δC), where for ρ = 1/k and R = ∫ρ
//
//	δp = ∫Qv·δρ,   δs = ∫Q·δρ/R,   δv = −∫v·δρ/R.
func (l *likelihood) differentiate(dst []float64, f *flow, factor *dense.Cholesky, alpha []float64) error {
	f.checkSites(dst)
	n := len(alpha)
	w := mat.NewDense(n, n, nil)
	if err := factor.Solve(w, mat.NewDiagDense(n, slices.Repeat([]float64{1}, n))); err != nil {
		return err
	}
	moment, total := f.integrate(func(q int) float64 { return f.v[q] * f.v[q] })
	floats.AddScaled(moment, -total, f.share) // ∫Qv²
	linear := f.gram(func(q int) float64 { return f.v[q] })
	byShare, byFlux := make([]float64, n), 0.0
	for j := range n {
		row := w.RawRowView(j)
		floats.AddScaled(row, -alpha[j], alpha)
		byShare[j] = floats.Dot(row, moment)
		for k, entry := range row {
			byFlux += entry * linear.At(j, k)
		}
	}
	byPressure, scale := f.spread(alpha), l.strength/f.resistance
	for q, z := range f.spread(byShare) {
		dst[q] = f.rho[q] * f.weights[q] * (f.v[q]*byPressure[q] + scale*(z+byFlux*f.v[q]))
	}
	return nil
}
