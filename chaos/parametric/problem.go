package parametric

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/eigen"
)

// tolerance bounds the residual of an eigenpair. The error of the value is its square.
const tolerance = 1e-10

// A Problem is an equation on one space, (A₀ + Σ yₘ·Aₘ)u = λMu, with all its matrices
// assembled. It is safe for concurrent use.
type Problem struct {
	mean, mass *linalg.CSR
	terms      []*linalg.CSR
	minGap     float64
	ground     []float64 // the unknowns of u at y = 0
	center     []float64 // M·ground, with the sign that all vectors follow
	integral   []float64 // ∫φᵢ if the lowest mode is known to be of one sign

	system *fem.System[float64]
	guard  sync.Mutex // of system
}

// A Pair is the lowest eigenpair at one y.
type Pair struct {
	Value float64
	// Vector is a function of the space with ∫ρu² = 1 and ∫u ≥ 0. With a Stiffness
	// of the user's, the sign is that which brings it closer to the one at y = 0.
	Vector []float64
	// Gap is (λ₂ − λ₁)/|λ₁|. It is +Inf if there is a single unknown.
	Gap float64
	// Gradient holds ∂λ/∂yₘ = uᵀAₘu for every term of the problem.
	Gradient []float64
}

// NewProblem assembles the equation with its first terms. The coefficient must be
// positive at every quadrature point for every y, or the error is a [*PositivityError].
func NewProblem(ctx context.Context, e Equation, space *fem.Space, terms int) (*Problem, error) {
	e, err := e.withDefaults(space, terms)
	if err != nil {
		return nil, err
	}
	a, err := newAssembler(e, space)
	if err != nil {
		return nil, err
	}
	p := &Problem{minGap: e.MinGap}
	if err := a.assemble(ctx, p, terms); err != nil {
		return nil, err
	}
	if e.Stiffness == nil {
		if p.integral, err = withPrefix(fem.Load(space, func(v *fem.Scalar, _ *fem.Point) float64 { return v.Value })); err != nil {
			return nil, err
		}
	}
	r, err := p.lowest(ctx, nil)
	if err != nil {
		return nil, err
	}
	p.ground, p.center = mat.Col(nil, 0, r.Vectors), make([]float64, p.Unknowns())
	p.mass.Apply(p.center, p.ground)
	return p, nil
}

// Unknowns returns the size of the matrices.
func (p *Problem) Unknowns() int {
	n, _ := p.mean.Dims()
	return n
}

// Solve returns the lowest pair for parameters in [−1, 1]. Those past the end of y are
// 0; it panics if there are more than terms. A gap below [Equation.MinGap] gives a
// [*GapError].
func (p *Problem) Solve(ctx context.Context, y []float64) (*Pair, error) {
	pair, x, err := p.solve(ctx, y)
	if err != nil {
		return nil, err
	}
	pair.Gradient = make([]float64, len(p.terms))
	image := make([]float64, len(x))
	for m, term := range p.terms {
		term.Apply(image, x)
		pair.Gradient[m] = floats.Dot(x, image)
	}
	return pair, nil
}

// solve returns the pair without its gradient, and the unknowns of its vector.
func (p *Problem) solve(ctx context.Context, y []float64) (*Pair, []float64, error) {
	if len(y) > len(p.terms) {
		panic(fmt.Sprintf("parametric: there are %d parameters for %d terms", len(y), len(p.terms)))
	}
	if err := checkParameters(y); err != nil {
		return nil, nil, err
	}
	r, err := p.lowest(ctx, y)
	if err != nil {
		return nil, nil, err
	}
	x := mat.Col(nil, 0, r.Vectors)
	pair := &Pair{Value: r.Values[0], Vector: p.expand(x), Gap: math.Inf(1)}
	if len(r.Values) > 1 {
		pair.Gap = (r.Values[1] - r.Values[0]) / math.Abs(r.Values[0])
		if !(pair.Gap >= p.minGap) || p.secondVanishes(r) {
			return nil, nil, &GapError{Y: slices.Clone(y), Value: r.Values[0], Next: r.Values[1]}
		}
	}
	sign := floats.Dot(p.center, x)
	if p.integral != nil {
		sign = floats.Dot(p.integral, pair.Vector)
	}
	if sign < 0 {
		floats.Scale(-1, x)
		pair.Vector = p.expand(x)
	}
	return pair, x, nil
}

// secondVanishes reports that λ₂ is the rounding of 0, as for a body that is not held.
// The ratio of two such eigenvalues means nothing.
func (p *Problem) secondVanishes(r *eigen.Result) bool {
	x, size := mat.Col(nil, 1, r.Vectors), 0.0
	for i, d := range p.mean.Diagonal() {
		size += math.Abs(d) * x[i] * x[i]
	}
	return r.Values[1]-r.Values[0] <= 1e-14*size
}

func (p *Problem) expand(x []float64) []float64 {
	p.guard.Lock()
	defer p.guard.Unlock()
	return p.system.Expand(x)
}

// lowest returns the two lowest pairs.
func (p *Problem) lowest(ctx context.Context, y []float64) (*eigen.Result, error) {
	weights, matrices := []float64{1}, []*linalg.CSR{p.mean}
	for m, v := range y {
		if v != 0 {
			weights, matrices = append(weights, v), append(matrices, p.terms[m])
		}
	}
	a, err := withPrefix(linalg.Combine(weights, matrices...))
	if err != nil {
		return nil, err
	}
	opts := eigen.Options{Tolerance: tolerance, BlockSize: 2}
	if p.ground != nil {
		// The Rayleigh quotient is a little above λ. If this is too, the solver lowers it.
		image := make([]float64, len(p.ground))
		a.Apply(image, p.ground)
		opts.Shift = 0.7 * floats.Dot(image, p.ground)
	}
	return withPrefix(eigen.ShiftInvert(ctx, a, p.mass, min(2, p.Unknowns()), opts))
}
