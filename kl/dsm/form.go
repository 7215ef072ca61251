package dsm

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/internal/random"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
	"github.com/chaoscale/chaoscale/quadrature/qmc"
)

// A Form says how the random variables of a basis are held. There are three:
//
//   - Samples, with only a Rule: by their values at its nodes. It suits any number of
//     inputs and rough dependence on them. All expectations are those of the rule.
//   - Collocation, with both fields: as polynomials, from solutions at the nodes. The
//     rule must integrate the products of two of the polynomials exactly.
//   - Galerkin, with only Chaos: as polynomials, from stochastic Galerkin solutions.
type Form struct {
	// Rule has weights that sum to 1, of which some may be negative.
	Rule  quadrature.Rule
	Chaos *chaos.Basis
}

// MonteCarlo returns the rule of n independent samples, with one law for each input.
func MonteCarlo(n int, seed uint64, laws ...quadrature.Distribution) (quadrature.Rule, error) {
	var stream random.Stream
	return equalRule(n, laws, func(u []float64, i int) { uniforms(u, stream.At(seed, 0, i)) })
}

// Sobol is like [MonteCarlo] for randomised Sobol' points. It is best if n is a power of 2.
func Sobol(n int, seed uint64, laws ...quadrature.Distribution) (quadrature.Rule, error) {
	sequence, err := qmc.NewSobol(len(laws))
	if err != nil {
		return quadrature.Rule{}, fmt.Errorf("dsm: %w", err)
	}
	return equalRule(n, laws, sequence.Randomize(new(random.Stream).At(seed, 0, 0)).Point)
}

func equalRule(n int, laws []quadrature.Distribution, point func(u []float64, i int)) (quadrature.Rule, error) {
	transform, err := newTransform(laws)
	if err != nil {
		return quadrature.Rule{}, err
	}
	if n < 1 {
		return quadrature.Rule{}, fmt.Errorf("dsm: a rule cannot have %d samples", n)
	}
	if err := checkSize("rule", n, len(laws)+1); err != nil {
		return quadrature.Rule{}, err
	}
	rule := quadrature.Rule{Dim: len(laws), Nodes: make([]float64, n*len(laws)), Weights: slices.Repeat([]float64{1 / float64(n)}, n)}
	u := make([]float64, rule.Dim)
	for i := range n {
		point(u, i)
		if err := transform.Apply(rule.Node(i), u); err != nil {
			return quadrature.Rule{}, fmt.Errorf("dsm: %w", err)
		}
	}
	return rule, nil
}

func newTransform(laws []quadrature.Distribution) (*qmc.Transform, error) {
	if len(laws) == 0 {
		return nil, errors.New("dsm: sampling needs the laws of the inputs")
	}
	transform, err := qmc.NewTransform(laws...)
	if err != nil {
		return nil, fmt.Errorf("dsm: %w", err)
	}
	return transform, nil
}

// uniforms draws numbers strictly between 0 and 1.
func uniforms(u []float64, rng *rand.Rand) {
	for i := range u {
		u[i] = max(rng.Float64(), 0x1p-54)
	}
}

// A measure is a checked form. It holds a random variable as a vector of coordinates,
// which are values at samples or coefficients of polynomials.
type measure struct {
	Form
	weights []float64 // E[conj(A)·B] = Σ weights[q]·conj(A[q])·B[q]
	design  []float64 // for collocation: the polynomials at one node after another
	paired  bool      // the rule is a multilevel one, whose samples have no index
}

func newMeasure(f Form) (*measure, error) {
	m, r := &measure{Form: f, weights: slices.Clone(f.Rule.Weights)}, f.Rule
	if f.Chaos != nil {
		if m.weights = slices.Repeat([]float64{1}, f.Chaos.Len()); r.Len() == 0 {
			return m, nil
		}
	}
	if r.Len() == 0 || r.Dim < 0 || len(r.Nodes) != r.Len()*r.Dim {
		return nil, fmt.Errorf("dsm: the rule has %d weights and %d coordinates in %d dimensions", r.Len(), len(r.Nodes), r.Dim)
	}
	if i, value := scalar.FirstNonFinite(r.Nodes); i >= 0 {
		return nil, fmt.Errorf("dsm: %w", &linalg.NonFiniteError{In: "nodes of the rule", Row: i / r.Dim, Col: i % r.Dim, Value: value})
	}
	if sum := floats.SumCompensated(r.Weights); !(math.Abs(sum-1) <= 1e-9) {
		return nil, fmt.Errorf("dsm: the weights of the rule sum to %g, not to 1", sum)
	}
	if f.Chaos != nil {
		return m, m.planCollocation()
	}
	return m, nil
}

func (m *measure) planCollocation() error {
	r, p := m.Rule, m.Chaos.Len()
	if r.Dim != m.Chaos.Dim() {
		return fmt.Errorf("dsm: the rule has %d variables and the polynomials %d", r.Dim, m.Chaos.Dim())
	}
	if err := checkSize("table of polynomials at nodes", p, max(p, r.Len())); err != nil {
		return err
	}
	m.design = make([]float64, r.Len()*p)
	weighted, gram := make([]float64, len(m.design)), make([]float64, p*p)
	for q, w := range r.Weights {
		m.Chaos.Eval(m.polynomials(q), r.Node(q))
		floats.ScaleTo(weighted[q*p:(q+1)*p], w, m.polynomials(q))
	}
	simd.Mul(simd.RowMajor(gram, p, p, p), 1, simd.RowMajor(weighted, r.Len(), p, p).T(), simd.RowMajor(m.design, r.Len(), p, p))
	for at, v := range gram {
		if at/p == at%p {
			v--
		}
		if set := m.Chaos.Set(); !(math.Abs(v) <= 1e-8) {
			return fmt.Errorf("dsm: the rule misses the integral of the product of polynomials %v and %v by %.2g: it is too coarse, or for other laws",
				set.Index(at/p), set.Index(at%p), v)
		}
	}
	return nil
}

func (m *measure) polynomials(q int) []float64 { return m.design[q*m.Chaos.Len():][:m.Chaos.Len()] }

func (m *measure) sample(q int) Sample {
	if m.paired {
		return Sample{-1, m.Rule.Node(q)}
	}
	return Sample{q, m.Rule.Node(q)}
}

// constant returns the coordinates of the function 1.
func constant[T linalg.Scalar](m *measure) []T {
	if m.Chaos == nil {
		return slices.Repeat([]T{1}, len(m.weights))
	}
	one := make([]T, len(m.weights))
	one[0] = 1
	return one
}

// combine returns Σ a[k]·psi[k].
func combine[T linalg.Scalar](a []T, psi []float64) (sum T) {
	for k, v := range psi {
		sum += a[k] * scalar.From[T](v)
	}
	return sum
}

// orthogonalize overwrites a with a − Σ parts[j]·basis[j], by Gram-Schmidt done twice.
func orthogonalize[T linalg.Scalar](a []T, basis [][]T, weights []float64) (parts []T) {
	parts, weighted := make([]T, len(basis)), make([]T, len(a))
	for range 2 {
		for q, w := range weights {
			weighted[q] = scalar.From[T](w) * a[q]
		}
		for j, b := range basis {
			c := scalar.Dot(b, weighted)
			scalar.Axpy(a, -c, b)
			parts[j] += c
		}
	}
	return parts
}

// orthonormalize also divides by the norm. That is 0 if nothing but rounding is left, or
// if negative weights leave the square without a clear positive mean.
func orthonormalize[T linalg.Scalar](a []T, basis [][]T, weights []float64) (parts []T, norm float64) {
	squares := func() (signed, size float64) {
		for q, w := range weights {
			square := scalar.Real(scalar.Conj(a[q]) * a[q])
			signed, size = signed+w*square, size+math.Abs(w)*square
		}
		return signed, size
	}
	_, before := squares()
	parts = orthogonalize(a, basis, weights)
	signed, size := squares()
	if !(signed > 1e-26*before && signed > 1e-6*size) {
		return nil, 0
	}
	norm = math.Sqrt(signed)
	scalar.Scale(a, 1/norm, a)
	return parts, norm
}
