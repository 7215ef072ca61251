package rve

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/kl"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem/upscale"
	"github.com/chaoscale/chaoscale/quadrature"
)

// MaxSolves is the most sets of cell problems in a call of [Galerkin].
const MaxSolves = 1 << 20

// A Series is the permeability Mean + Σ zₘ·Modes[m], for independent variables zₘ. The
// slices are laid out as for [upscale.Cell.Solve].
type Series struct {
	Mean  []float64
	Modes [][]float64
	// Laws holds the law of each variable. The default is uniform, with mean 0 and variance 1.
	Laws []quadrature.Law
}

// NewSeries returns the series with a given mean and the modes √λₘ·φₘ of an expansion,
// which was computed at the centres of the cells.
func NewSeries(mean []float64, e *kl.Expansion) Series {
	s := Series{Mean: mean}
	for m, lambda := range e.Eigenvalues() {
		mode := e.Mode(m)
		floats.Scale(math.Sqrt(lambda), mode)
		s.Modes = append(s.Modes, mode)
	}
	return s
}

// A GalerkinMean is the result of [Galerkin].
type GalerkinMean struct {
	// Tensor is E⟨∇χᵢ·k∇χⱼ⟩ for the Galerkin solutions χ.
	Tensor fem.Tensor
	// Unweighted is the plain mean of the tensors of the decoupled problems. It is biased,
	// the more so as the degrees rise, and serves only to compare with published figures.
	Unweighted fem.Tensor
	// Solves is the number of decoupled problems.
	Solves int
}

// Galerkin returns the mean effective tensor by the stochastic Galerkin method, with
// polynomials of degree up to degrees[m] in variable m.
//
// The polynomials that are orthogonal both with and without the weight zₘ decouple the
// system into Π(degrees[m] + 1) ordinary cell problems, after Frauenfelder, Schwab and
// Todor, "Finite elements for elliptic problems with stochastic coefficients" (2005).
// Their eigenvalues are the Gauss nodes of the law and their squared means its weights,
// so the result is a tensor Gauss mean. It uses all cores, and does not depend on their number.
//
// A permeability that is not positive at some node gives a [*fem.CoefficientError],
// whose Cell is the place in Mean.
func Galerkin(ctx context.Context, cell *upscale.Cell, s Series, degrees []int) (*GalerkinMean, error) {
	if cell == nil {
		return nil, errors.New("rve: the cell is nil")
	}
	rules, solves, err := s.rules(degrees)
	if err != nil {
		return nil, err
	}
	if err := s.checkPositive(rules); err != nil {
		return nil, err
	}
	tensors, weights, work := make([]fem.Tensor, solves), make([]float64, solves), make([][]float64, parallel.Workers(0))
	err = parallel.For(ctx, len(work), solves, func(worker, node int) error {
		k, rest := scalar.Grow(&work[worker], len(s.Mean)), node
		copy(k, s.Mean)
		weights[node] = 1
		for m, rule := range rules {
			j := rest % rule.Len()
			floats.AddScaled(k, rule.Nodes[j], s.Modes[m])
			weights[node], rest = weights[node]*rule.Weights[j], rest/rule.Len()
		}
		e, err := cell.Solve(ctx, k)
		tensors[node] = e.Energy
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("rve: %w", err)
	}
	mean := &GalerkinMean{Solves: solves}
	for node, k := range tensors {
		mean.Tensor, mean.Unweighted = addScaled(mean.Tensor, weights[node], k), addScaled(mean.Unweighted, 1/float64(solves), k)
	}
	return mean, nil
}

// rules returns the Gauss rule of each variable, and the size of their product.
func (s Series) rules(degrees []int) (rules []quadrature.Rule, solves int, err error) {
	if len(degrees) != len(s.Modes) || s.Laws != nil && len(s.Laws) != len(s.Modes) {
		panic(fmt.Sprintf("rve: %d degrees and %d laws for %d modes", len(degrees), len(s.Laws), len(s.Modes)))
	}
	size := 1.0
	for m, degree := range degrees {
		if len(s.Modes[m]) != len(s.Mean) {
			panic(fmt.Sprintf("rve: mode %d has %d values, and the mean has %d", m, len(s.Modes[m]), len(s.Mean)))
		}
		if degree < 0 {
			return nil, 0, fmt.Errorf("rve: variable %d has the degree %d", m, degree)
		}
		size *= float64(degree) + 1
	}
	if size > MaxSolves {
		return nil, 0, &linalg.SizeError{Package: "rve", What: "Galerkin system", Unit: "cell problems", Size: size, Limit: MaxSolves}
	}
	rules = make([]quadrature.Rule, len(degrees))
	for m, degree := range degrees {
		var law quadrature.Law = quadrature.Uniform{Min: -math.Sqrt(3), Max: math.Sqrt(3)}
		if s.Laws != nil && s.Laws[m] != nil {
			law = s.Laws[m]
		}
		if rules[m], err = quadrature.Gauss(law, degree+1); err != nil {
			return nil, 0, fmt.Errorf("rve: variable %d: %w", m, err)
		}
	}
	return rules, int(size), nil
}

// checkPositive finds the least permeability over all nodes, before any is solved.
func (s Series) checkPositive(rules []quadrature.Rule) error {
	least := slices.Clone(s.Mean)
	for m, rule := range rules {
		for i, phi := range s.Modes[m] {
			least[i] += min(phi*rule.Nodes[0], phi*rule.Nodes[rule.Len()-1])
		}
	}
	if i := slices.IndexFunc(least, func(k float64) bool { return k <= 0 || !scalar.IsFinite(k) }); i >= 0 {
		return fmt.Errorf("rve: entry %d of the series, at its least Gauss node: %w", i, &fem.CoefficientError{Cell: i, Value: least[i]})
	}
	return nil
}
