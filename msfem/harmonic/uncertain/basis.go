package uncertain

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/kl/dsm"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

// A Basis is the multiscale data-driven method on one level: random variables
// B₀ = 1, B₁, …, Bₘ, the factored system of -Σᵢ div(E[a*BᵢBⱼ]∇uᵢ) = f·E[Bⱼ], and the
// corrector. Its expectations are those of the rule of its equation.
type Basis struct {
	equation   *Equation // of that level alone
	fixed      []int
	stochastic *dsm.Basis[float64]
	// The products θₙ·Bᵢ of the factors of the corrector with the variables, in terms
	// of orthonormal variables that start with the Bⱼ. Row j holds the coefficients on
	// variable j, in the order i, n.
	products simd.Matrix
	fields   parallel.Pool[[][]float64]
}

// leastScreen is the fewest unknowns of a mesh that tests the trials of a finer one. A
// solution has no more modes than unknowns, so a tiny mesh would pass too small a basis.
const leastScreen = 128

// Train learns a basis on a level, without a fine solve. It starts from the solution
// for f = 1, and grows greedily as in [dsm.Train] until it serves the trials. These are
// tested on the level before if that has 128 unknowns or more, and it should then
// resolve them. The default Tolerance is here 1e-3.
//
// All trials, and all later queries, must have Dirichlet conditions on the same parts.
// Negative weights that make the system indefinite at a vertex give a
// [*galerkin.IndefiniteError].
func (eq *Equation) Train(ctx context.Context, level int, trials []Query, opts dsm.Options) (*Basis, error) {
	if err := eq.checkLevel(level); err != nil {
		return nil, err
	}
	if len(trials) == 0 {
		return nil, errors.New("uncertain: a basis needs a trial")
	}
	working, err := eq.trainingProblem(level, trials)
	if err != nil {
		return nil, err
	}
	var screen *dsm.Problem[float64]
	if level > 0 {
		if screen, err = eq.trainingProblem(level-1, trials); err != nil {
			return nil, err
		}
		if screen.Space.Len()-len(screen.Fixed) < leastScreen {
			screen = nil
		}
	}
	opts.Tolerance = cmp.Or(opts.Tolerance, 1e-3)
	b := &Basis{equation: eq.only(level), fixed: working.Fixed}
	if b.stochastic, err = dsm.Train(ctx, working, screen, dsm.Form{Rule: eq.rule}, opts); err != nil {
		return nil, wrap(err)
	}
	variables := newMatrix(b.stochastic.Modes()+1, eq.rule.Len())
	for i := range variables.Rows {
		copy(row(variables, i), b.stochastic.Variable(i))
	}
	if !opts.Indefinite {
		if err := b.checkDefinite(variables); err != nil {
			return nil, err
		}
	}
	if err := b.multiply(ctx, variables); err != nil {
		return nil, err
	}
	return b, nil
}

// only returns the equation of one level.
func (eq *Equation) only(number int) *Equation {
	one := *eq
	one.levels, one.problem.Partitions = []*level{eq.levels[number]}, eq.problem.Partitions[number:number+1]
	return &one
}

// problem returns the effective equation as package dsm takes it.
func (l *level) problem(fixed []int) (*dsm.Problem[float64], error) {
	mass, err := fem.Matrix(l.coarse, l.coarse, func(u, v *fem.Scalar, _ *fem.Point) float64 { return u.Value * v.Value })
	if err != nil {
		return nil, wrap(err)
	}
	matrices, pattern := l.matrix, l.pattern
	return &dsm.Problem[float64]{Space: l.coarse, Mass: mass, Fixed: fixed, Matrix: func(s dsm.Sample) (*linalg.CSR, error) {
		if s.Index < 0 || s.Index >= matrices.factors.Rows {
			return nil, errors.New("the effective equation is known only at the nodes of its rule")
		}
		k := linalg.NewCSR(pattern, nil)
		matrices.combine(k.Values(), row(matrices.factors, s.Index))
		return k, nil
	}}, nil
}

func (eq *Equation) trainingProblem(level int, trials []Query) (p *dsm.Problem[float64], err error) {
	l := eq.levels[level]
	for k, trial := range trials {
		data, fixed, err := l.data(trial)
		if err != nil {
			return nil, fmt.Errorf("%w (in trial %d)", err, k)
		}
		if k == 0 {
			if p, err = l.problem(fixed); err != nil {
				return nil, err
			}
			if err := p.AddTrial(fem.Constant(1), nil); err != nil {
				return nil, wrap(err)
			}
		}
		if !slices.Equal(fixed, p.Fixed) {
			return nil, fmt.Errorf("uncertain: trials 0 and %d have Dirichlet conditions on different parts", k)
		}
		p.Trials = append(p.Trials, data)
	}
	return p, nil
}

// moments returns E[θₙBᵢBⱼ] for the factors θₙ of a series, in row j and column (i, n),
// with the samples of θₙBᵢ.
func (b *Basis) moments(s *series, variables simd.Matrix) (moments, samples simd.Matrix, err error) {
	weights, terms := b.equation.rule.Weights, s.terms()
	if err := checkSize("table of products", len(weights), variables.Rows*terms); err != nil {
		return moments, samples, err
	}
	samples, weighted := newMatrix(len(weights), variables.Rows*terms), newMatrix(variables.Rows, len(weights))
	for i := range variables.Rows {
		for q, v := range row(variables, i) {
			row(weighted, i)[q] = weights[q] * v
			simd.Scale(row(samples, q)[i*terms:][:terms], v, row(s.factors, q))
		}
	}
	moments = newMatrix(variables.Rows, samples.Cols)
	simd.Mul(moments, 1, weighted, samples)
	return moments, samples, nil
}

// checkDefinite factors the block E[BᵢBⱼ·Kᵥᵥ] of each free vertex. The whole system is
// not symmetric, so its LU factors would not tell.
func (b *Basis) checkDefinite(variables simd.Matrix) error {
	if slices.Min(b.equation.rule.Weights) >= 0 {
		return nil
	}
	l, m := b.equation.levels[0], variables.Rows
	moments, _, err := b.moments(&l.matrix, variables)
	if err != nil {
		return err
	}
	block, terms, stored := mat.NewSymDense(m, nil), l.matrix.terms(), l.stored()
	modes, unknown := make([]float64, terms), 0
	for v, at := range l.diagonal {
		if _, held := slices.BinarySearch(b.fixed, v); held {
			continue
		}
		for n := range modes {
			modes[n] = l.matrix.modes[n*stored+int(at)]
		}
		for j := range m {
			for i := range j + 1 {
				block.SetSym(i, j, simd.Dot(row(moments, j)[i*terms:][:terms], modes))
			}
		}
		if _, err := dense.FactorCholesky(block); err != nil {
			failure := &galerkin.IndefiniteError{Unknown: unknown, Err: err}
			if pivot, ok := errors.AsType[*linalg.PivotError](err); ok {
				failure.Function = pivot.Row
			}
			return wrap(failure)
		}
		unknown++
	}
	return nil
}

// multiply finds the products. Their parts along the Bⱼ are exact, and the rest is
// cut off like the corrector itself.
func (b *Basis) multiply(ctx context.Context, variables simd.Matrix) error {
	corrector := &b.equation.levels[0].corrector
	moments, samples, err := b.moments(corrector, variables)
	if b.products = moments; err != nil || corrector.terms() == 1 {
		return err
	}
	simd.MulAdd(samples, -1, variables.T(), moments)
	for first := 0; first < len(samples.Data); first += corrector.terms() {
		samples.Data[first] = 0 // θ₀Bᵢ is Bᵢ, whatever rounding says
	}
	floor := max(b.equation.correctorTolerance, noise*noise) * corrector.eigenvalues[0]
	rest, err := decompose(ctx, slices.Collect(slices.Chunk(samples.Data, samples.Cols)), b.equation.rule.Weights, func(s *series) int { return s.above(0, floor) })
	if err != nil {
		return err
	}
	for n, eigenvalue := range rest.eigenvalues {
		mode := rest.modes[(n+1)*samples.Cols:][:samples.Cols]
		simd.Scale(mode, math.Sqrt(eigenvalue), mode)
		b.products.Data, b.products.Rows = append(b.products.Data, mode...), b.products.Rows+1
	}
	return nil
}

// Modes returns the number m of variables beside the constant.
func (b *Basis) Modes() int { return b.stochastic.Modes() }

// Variable returns Bᵢ at the nodes of the rule, for i from 0 to m.
func (b *Basis) Variable(i int) []float64 { return b.stochastic.Variable(i) }

// Rounds returns the tests of the greedy loop, in which trial 0 is f = 1 and the
// others follow. The last says whether the tolerance was met.
func (b *Basis) Rounds() []dsm.Round { return b.stochastic.Rounds() }
