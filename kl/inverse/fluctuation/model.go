// Package fluctuation fits the slowly varying part k₀ of a permeability in one
// dimension to data from a medium with random microstructure:
//
//	−(k·p′)′ = f,   1/k = 1/k₀(x) + σ·μ(x/ε),
//
// where μ is stationary, with mean 0, variance 1 and a correlation of integral 1. For small
// ε the pressure is close to Gaussian about the solution p₀ for k₀, with the covariance
//
//	εσ² ∫ Q(x, y)·Q(z, y)·v₀(y)² dy.
//
// Here v₀ = k₀·p₀′, Q(x, y) = 1{y < x} − s(x), and s(x) is the share of ∫1/k₀ that lies to
// the left of x. Treating that as noise gives estimates of less variance than ignoring it
// (Nolen, Pavliotis and Stuart, "Multiscale modelling and inverse problems", 2012, section 5).
package fluctuation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/kl/inverse"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
)

const (
	maxCells  = 1 << 22
	maxPoints = 1 << 13
)

// A Column describes the flow and where its pressure is observed.
type Column struct {
	// Lower and Upper are the ends, and Left and Right the pressures there.
	Lower, Upper, Left, Right float64
	// Source is f. Nil is zero.
	Source func(x float64) float64
	// Points are the places of the observations, in any order.
	Points []float64
	// Cells is the number of equal cells, within each of which k and f should be
	// smooth. The default is 64.
	Cells int
}

// A Model gives the pressure at the points of a column, for u = log k at its
// [Model.Sites]. It integrates p′ = v/k by three Gauss points in each cell, which it splits at
// the observations. It is an [inverse.AdjointModel], and is safe for concurrent use.
type Model struct {
	column         Column
	sites, weights []float64
	inflow         []float64 // ∫f up to each site
	before         []int     // how many sites lie left of each point
}

// New returns the model of a column.
func New(c Column) (*Model, error) {
	c.Cells, c.Points = cmp.Or(c.Cells, 64), slices.Clone(c.Points)
	if err := c.check(); err != nil {
		return nil, err
	}
	rule, err := quadrature.Interval(5)
	if err != nil {
		return nil, fmt.Errorf("fluctuation: %w", err)
	}
	integral := func(from, to float64) (sum float64) {
		for q := 0; c.Source != nil && q < rule.Len(); q++ {
			sum += (to - from) * rule.Weights[q] * c.Source(from+(to-from)*rule.Nodes[q])
		}
		return sum
	}
	breaks := append(slices.Clone(c.Points), c.Upper)
	for i := range c.Cells {
		breaks = append(breaks, c.Lower+(c.Upper-c.Lower)*float64(i)/float64(c.Cells))
	}
	slices.Sort(breaks)
	breaks = slices.Compact(breaks)
	m, total := &Model{column: c}, 0.0
	for i, from := range breaks[:len(breaks)-1] {
		length := breaks[i+1] - from
		for q, node := range rule.Nodes {
			x := from + length*node
			m.sites, m.weights, m.inflow = append(m.sites, x), append(m.weights, length*rule.Weights[q]), append(m.inflow, total+integral(from, x))
		}
		if total += integral(from, breaks[i+1]); !scalar.IsFinite(total + m.inflow[len(m.inflow)-1]) {
			return nil, fmt.Errorf("fluctuation: the source is not finite near %.6g", from)
		}
	}
	for _, x := range c.Points {
		i, _ := slices.BinarySearch(breaks, x)
		m.before = append(m.before, i*rule.Len())
	}
	return m, nil
}

func (c *Column) check() error {
	switch {
	case !(c.Lower < c.Upper) || !scalar.IsFinite(c.Upper-c.Lower) || !scalar.IsFinite(c.Right-c.Left):
		return fmt.Errorf("fluctuation: the column runs from %v to %v, with pressures %v and %v", c.Lower, c.Upper, c.Left, c.Right)
	case len(c.Points) == 0 || c.Cells < 0:
		return errors.New("fluctuation: a column needs at least one point and one cell")
	case c.Cells > maxCells:
		return &linalg.SizeError{Package: "fluctuation", What: "column", Unit: "cells", Size: float64(c.Cells), Limit: maxCells}
	case len(c.Points) > maxPoints:
		return &linalg.SizeError{Package: "fluctuation", What: "column", Unit: "points", Size: float64(len(c.Points)), Limit: maxPoints}
	}
	for j, x := range c.Points {
		if !(x >= c.Lower && x <= c.Upper) {
			return fmt.Errorf("fluctuation: point %d at %v is outside [%v, %v]", j, x, c.Lower, c.Upper)
		}
	}
	return nil
}

// Dims returns the numbers of points and of sites.
func (m *Model) Dims() (predictions, parameters int) { return len(m.before), len(m.sites) }

// Sites returns the places at which u is given, as one column.
func (m *Model) Sites() *mat.Dense { return mat.NewDense(len(m.sites), 1, slices.Clone(m.sites)) }

func (m *Model) checkSites(values []float64) {
	if len(values) != len(m.sites) {
		panic(fmt.Sprintf("fluctuation: there are %d values for %d sites", len(values), len(m.sites)))
	}
}

// Perturb sets dst, which may be u, to log k for one random medium about u = log k₀. Its μ
// is an independent sign in each cell, so ε is the width of a cell. It is an error unless
// 0 ≤ σ < 1/k₀ everywhere.
func (m *Model) Perturb(dst, u []float64, sigma float64, rng *rand.Rand) error {
	m.checkSites(dst)
	m.checkSites(u)
	c, cell, step := &m.column, -1, 0.0
	for q, x := range m.sites {
		resistance := math.Exp(-u[q])
		if !(sigma >= 0 && sigma < resistance) || !scalar.IsFinite(resistance) {
			return fmt.Errorf("fluctuation: σ = %v is not between 0 and 1/k₀ = %.6g at %.6g", sigma, resistance, x)
		}
		for cell < min(c.Cells-1, int((x-c.Lower)/(c.Upper-c.Lower)*float64(c.Cells))) {
			cell, step = cell+1, sigma*float64(2*rng.IntN(2)-1)
		}
		dst[q] = -math.Log(resistance + step)
	}
	return nil
}

// A flow is the solution for one u.
type flow struct {
	*Model
	rho, v          []float64 // 1/k and k·p′ at the sites
	resistance      float64   // ∫1/k
	pressure, share []float64 // p and s at the points
}

func (m *Model) solve(ctx context.Context, u []float64) (*flow, error) {
	m.checkSites(u)
	if err := ctx.Err(); err != nil {
		return nil, fmt.Errorf("fluctuation: %w", err)
	}
	f := &flow{Model: m, rho: make([]float64, len(u)), v: make([]float64, len(u))}
	scalar.Scale(f.rho, -1, u)
	simd.Exp(f.rho, f.rho)
	f.share, f.resistance = m.integrate(func(q int) float64 { return f.rho[q] })
	_, loss := m.integrate(func(q int) float64 { return f.rho[q] * m.inflow[q] })
	entry := (m.column.Right - m.column.Left + loss) / f.resistance
	for q := range f.v {
		f.v[q] = entry - m.inflow[q]
	}
	var rise float64
	f.pressure, rise = m.integrate(func(q int) float64 { return f.rho[q] * f.v[q] })
	if !scalar.IsFinite(rise) {
		return nil, fmt.Errorf("fluctuation: %w: ∫1/k is %v", inverse.ErrUndefined, f.resistance)
	}
	for j := range f.pressure {
		f.pressure[j] += m.column.Left
		f.share[j] /= f.resistance
	}
	return f, nil
}

// integrate returns the integrals of a function of the sites up to each point, and over all.
func (m *Model) integrate(f func(q int) float64) (partial []float64, total float64) {
	sums := make([]float64, len(m.sites)+1)
	for q, w := range m.weights {
		sums[q+1] = sums[q] + w*f(q)
	}
	partial = make([]float64, len(m.before))
	for j, n := range m.before {
		partial[j] = sums[n]
	}
	return partial, sums[len(m.sites)]
}

// spread returns Σⱼ z[j]·Q(xⱼ, y) at each site y.
func (f *flow) spread(z []float64) []float64 {
	sums, offset := make([]float64, len(f.sites)+1), 0.0
	for j, n := range f.before {
		sums[n], offset = sums[n]+z[j], offset+z[j]*f.share[j]
	}
	sums[len(f.sites)] -= offset
	for q := len(f.sites) - 1; q > 0; q-- {
		sums[q] += sums[q+1]
	}
	return sums[1:]
}

// Predict implements [inverse.Model].
func (m *Model) Predict(ctx context.Context, dst, u []float64) error {
	if len(dst) != len(m.before) {
		panic(fmt.Sprintf("fluctuation: dst has length %d, want %d", len(dst), len(m.before)))
	}
	f, err := m.solve(ctx, u)
	if err == nil {
		copy(dst, f.pressure)
	}
	return err
}

// Adjoint implements [inverse.AdjointModel], by δp(x) = ∫Q(x, y)·v(y)·δ(1/k) dy.
func (m *Model) Adjoint(ctx context.Context, dst, u []float64, weigh func(w, g []float64)) error {
	m.checkSites(dst)
	f, err := m.solve(ctx, u)
	if err != nil {
		return err
	}
	w := make([]float64, len(m.before))
	weigh(w, f.pressure)
	for q, z := range f.spread(w) {
		dst[q] = -f.rho[q] * m.weights[q] * f.v[q] * z
	}
	return nil
}
