package dynamic

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
)

// maxNumbers limits a matrix of all samples.
const maxNumbers = 1 << 28

// An Equation is v' = Σ Terms + General for a vector v of n values in space and
// random variables ξ.
//
// Callbacks overwrite dst, which overlaps no other argument. They change and retain
// nothing else, and give the same result whenever they are called. They run
// concurrently unless [Options.Workers] is 1.
type Equation struct {
	// Weights are the n positive weights of the inner product in space, such as a
	// diagonal mass matrix. They also set the scales of coupled fields.
	Weights []float64
	// Rule has the s samples of ξ and their probabilities, which sum to 1. It may be
	// a tensor rule, a sparse grid with negative weights, or a Monte Carlo sample.
	Rule quadrature.Rule

	// Terms are the parts of the right-hand side that act on the r modes alone.
	Terms []Term
	// General, if not nil, is any other part. It is called for every sample, so a step
	// then costs more than one of [Model.Collocate].
	General func(dst, v, xi []float64, t float64) error

	// Conditions replace the equation at their nodes. Where they overlap, a node takes
	// the last one.
	Conditions []Condition
}

// A Term is Factor(ξ, t)·(Source(t) + Linear(v, t) + Bilinear(v, Inner(v, t), t)).
// Nil parts are left out. A Karhunen-Loève series takes a term for each of its modes.
type Term struct {
	Factor func(xi []float64, t float64) float64
	Source func(dst []float64, t float64)
	// Linear must be linear in v, with no boundary data in it. It is called r times a
	// stage.
	Linear func(dst, v []float64, t float64)
	// Bilinear must be linear in u and in v, and need not be symmetric. It is called r²
	// times a stage, or once a sample if that is less.
	Bilinear func(dst, u, v []float64, t float64)
	// Inner is a linear map that is applied to the last operand of Bilinear, only r
	// times a stage: the derivative in u·uₓ, for instance.
	Inner func(dst, v []float64, t float64)
}

// A Model is an [Equation] made ready. It is safe for concurrent use.
type Model struct {
	eq       Equation
	n, s     int
	boundary *boundary
	// positive stands in for the probabilities wherever a true norm is needed. It
	// holds their sizes, raised from zero to the level of rounding.
	positive []float64
	signed   bool // some probability is negative
}

// NewModel checks the equation and factors its boundary conditions.
func NewModel(eq Equation) (*Model, error) {
	if err := eq.check(); err != nil {
		return nil, fmt.Errorf("dynamic: %w", err)
	}
	eq.Weights, eq.Terms = slices.Clone(eq.Weights), slices.Clone(eq.Terms)
	eq.Rule.Nodes, eq.Rule.Weights = slices.Clone(eq.Rule.Nodes), slices.Clone(eq.Rule.Weights)
	m := &Model{eq: eq, n: len(eq.Weights), s: len(eq.Rule.Weights)}
	m.positive, m.signed = positiveWeights(eq.Rule.Weights)
	var err error
	if eq.General != nil {
		if err = m.checkWhole(); err != nil {
			return nil, err
		}
	}
	if m.boundary, err = newBoundary(eq.Conditions, m.n); err != nil {
		return nil, fmt.Errorf("dynamic: %w", err)
	}
	return m, nil
}

func positiveWeights(probabilities []float64) (positive []float64, signed bool) {
	least := 1e-16 * slices.Max(probabilities)
	for _, p := range probabilities {
		positive = append(positive, max(math.Abs(p), least))
	}
	return positive, slices.Min(probabilities) < 0
}

func (eq *Equation) check() error {
	if err := checkWeights(eq.Weights, eq.Rule.Weights); err != nil {
		return err
	}
	rule := eq.Rule
	if rule.Dim < 0 || rule.Dim > len(rule.Nodes) || len(rule.Nodes) != rule.Dim*len(rule.Weights) {
		return fmt.Errorf("the rule has %d coordinates for %d samples of %d variables", len(rule.Nodes), len(rule.Weights), rule.Dim)
	}
	if i, value := scalar.FirstNonFinite(rule.Nodes); i >= 0 {
		return fmt.Errorf("sample %d of the rule has the coordinate %g", i/rule.Dim, value)
	}
	for k, term := range eq.Terms {
		if term.Source == nil && term.Linear == nil && term.Bilinear == nil {
			return fmt.Errorf("term %d has no Source, Linear or Bilinear", k)
		}
		if term.Inner != nil && term.Bilinear == nil {
			return fmt.Errorf("term %d has an Inner but no Bilinear", k)
		}
	}
	return nil
}

func checkWeights(weights, probabilities []float64) error {
	if len(weights) == 0 {
		return errors.New("there are no weights in space")
	}
	if i := slices.IndexFunc(weights, func(w float64) bool { return !(w > 0) || !scalar.IsFinite(w) }); i >= 0 {
		return fmt.Errorf("weight %d in space is %g, not positive and finite", i, weights[i])
	}
	if sum := floats.Sum(probabilities); !(math.Abs(sum-1) <= 1e-8) {
		return fmt.Errorf("the probabilities of the %d samples sum to %g, not 1", len(probabilities), sum)
	}
	return nil
}

// checkWhole refuses a matrix of all samples that is too large.
func (m *Model) checkWhole() error { return checkSize("matrix of samples", m.s, m.n) }

func checkSize(what string, rows, cols int) error {
	if size := float64(rows) * float64(cols); size > maxNumbers {
		return &linalg.SizeError{Package: "dynamic", What: what, Unit: "numbers", Size: size, Limit: maxNumbers}
	}
	return nil
}

// samples returns the rule's samples in [lo, hi), one in each row.
func (m *Model) samples(lo, hi int) block {
	return block{m.eq.Rule.Nodes, m.s, m.eq.Rule.Dim}.slice(lo, hi)
}
