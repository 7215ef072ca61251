package dynamic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/linalg"
)

// A Parabolic problem is M·u' + K(ξ)·u = f(ξ, t) for n unknowns, in an orthonormal
// stochastic basis with ψ₀ = 1. Dirichlet nodes are no unknowns: their data, like those
// of Neumann and Robin conditions, enter as loads.
type Parabolic struct {
	// Mass is M, which is symmetric and positive definite.
	Mass *linalg.CSR
	// Terms give K as in package galerkin: for K = Σ θₘ(ξ)·Kₘ they pair E[θₘ·ψᵢ·ψⱼ] with
	// Kₘ. See [AffineTerms].
	Terms []galerkin.Term[float64]
	Loads []Forcing
}

// A Forcing is the vector Values(t) times the random variable Σⱼ Coefficients[j]·ψⱼ.
type Forcing struct {
	// Coefficients may be fewer than the functions of the basis. Nil stands for 1.
	Coefficients []float64
	// Values overwrites dst.
	Values func(dst []float64, t float64)
}

// AffineTerms returns the terms of K = k0 + Σ xᵢ·k[i], with one matrix for each variable
// xᵢ of the basis, in the units of its law.
func AffineTerms(basis *chaos.Basis, k0 *linalg.CSR, k []*linalg.CSR) ([]galerkin.Term[float64], error) {
	if basis == nil || len(k) != basis.Dim() {
		return nil, fmt.Errorf("dynamic: %d matrices need a basis in as many variables", len(k))
	}
	// The stochastic factor of a term is the operator of the scalar xᵢ.
	one, zero := linalg.DiagonalMatrix([]float64{1}), linalg.DiagonalMatrix([]float64{0})
	terms := []galerkin.Term[float64]{{G: identityMatrix(basis.Len()), K: k0}}
	for i := range k {
		scalars := slices.Repeat([]*linalg.CSR{zero}, len(k))
		scalars[i] = one
		var g *linalg.CSR
		variable, err := galerkin.FromAffine(basis, zero, scalars)
		if err == nil {
			g, err = variable.Assemble()
		}
		if err != nil {
			return nil, fmt.Errorf("dynamic: variable %d: %w", i, err)
		}
		terms = append(terms, galerkin.Term[float64]{G: g, K: k[i]})
	}
	return terms, nil
}

func identityMatrix(n int) *linalg.CSR { return linalg.DiagonalMatrix(slices.Repeat([]float64{1}, n)) }

// A SpatialSolver solves systems with one matrix, exactly or in a reduced space. A
// [*linalg.Cholesky] is one.
type SpatialSolver interface {
	// SolveMany sets each dst[k] to the solution for b[k]. It retains no slice.
	SolveMany(dst, b [][]float64) error
}

// ParabolicOptions adjusts [Parabolic.Integrate].
type ParabolicOptions struct {
	// Rank is the number of modes besides the mean. The default is that of the initial
	// value; it may be more or fewer.
	Rank int
	// NewSolver is called once, for the solver of a = E[K] + shift·M, where shift is 1/Δt.
	// The default factors a.
	NewSolver func(ctx context.Context, a *linalg.CSR, shift float64) (SpatialSolver, error)
	// Rotations asks for the step as printed, whose explicit matrices C and D keep the
	// modes orthogonal to first order. It is less accurate, and gives way to the default
	// step wherever a mode would turn by more than 0.1, as where eigenvalues cross or vanish.
	Rotations bool
	// Observe, if not nil, sees the series at the start and after each step, and may keep
	// it. An error stops the integration.
	Observe func(step int, s *Series) error
}

// An InstabilityError reports that the solution has found a direction in which the
// random part of K outweighs its mean. Either K is not positive there, or it varies too
// much to be taken explicitly with so long a step.
type InstabilityError struct {
	Time  float64
	Ratio float64 // E[uᵀ(K − E[K])u] / E[uᵀE[K]u]
}

func (e *InstabilityError) Error() string {
	cause := "the step is too long for it"
	if e.Ratio < 0 {
		cause = "the coefficient is not positive"
	}
	return fmt.Sprintf("at time %g the random part of the operator is %.3g times its mean: %s", e.Time, e.Ratio, cause)
}

// Integrate advances a series to the time end in equal steps of DyBO (Chung, Pun and
// Zhang, "An adaptive dynamically low-dimensional approximation method for multiscale
// stochastic diffusion equations"). A step is of first order. It takes E[K] and the loads
// at its end and the rest of K at its start, and solves once for the mean and for each
// mode. It is stable for any Δt if 0 ≤ K ≤ 2E[K].
//
// The rotations of the method are left out, and the Karhunen-Loève form is restored after
// each step. The stochastic modes solve the Galerkin equations in the new spatial ones
// (Kazashi, Nobile and Vidličková, "Stability properties of a projector-splitting scheme
// for dynamical low rank approximation of random parabolic equations", 2021). So nothing
// is divided by an eigenvalue, or by a gap between two.
func (p Parabolic) Integrate(ctx context.Context, start *Series, end float64, steps int, opts ParabolicOptions) (*Series, error) {
	d, err := p.newStepper(ctx, start, end, steps, opts)
	if err != nil {
		return nil, fmt.Errorf("dynamic: %w", err)
	}
	for step := 0; ; step++ {
		t := start.Time + float64(step)*d.dt
		if step == steps {
			t = end
		}
		if opts.Observe != nil {
			if err := opts.Observe(step, d.series(t)); err != nil {
				return nil, err
			}
		}
		if step == steps {
			return d.series(t), nil
		}
		if err := d.step(ctx, t); err != nil {
			return nil, fmt.Errorf("dynamic: DyBO in the step from time %g: %w", t, err)
		}
	}
}

// check returns the numbers of unknowns and of stochastic functions.
func (p Parabolic) check() (n, functions int, err error) {
	if p.Mass == nil || len(p.Terms) == 0 || p.Terms[0].G == nil {
		return 0, 0, errors.New("a parabolic problem needs a mass matrix and terms")
	}
	n, _ = p.Mass.Dims()
	functions, _ = p.Terms[0].G.Dims()
	if err := cmp.Or(checkSquare(p.Mass, n), p.Mass.CheckSymmetric()); err != nil {
		return 0, 0, fmt.Errorf("the mass matrix: %w", err)
	}
	if i := slices.IndexFunc(p.Mass.Diagonal(), func(v float64) bool { return v <= 0 }); i >= 0 {
		return 0, 0, fmt.Errorf("diagonal entry %d of the mass matrix is not positive", i)
	}
	for m, term := range p.Terms {
		if err := cmp.Or(checkSquare(term.G, functions), checkSquare(term.K, n)); err != nil {
			return 0, 0, fmt.Errorf("term %d: %w", m, err)
		}
	}
	for k, load := range p.Loads {
		if load.Values == nil || len(load.Coefficients) > functions {
			return 0, 0, fmt.Errorf("load %d has no Values, or more than %d coefficients", k, functions)
		}
	}
	return n, functions, nil
}

func checkSquare(a *linalg.CSR, n int) error {
	if a == nil || n == 0 {
		return errors.New("a matrix is missing or empty")
	}
	if rows, cols := a.Dims(); rows != n || cols != n {
		return fmt.Errorf("a matrix is %d × %d, want %d × %d", rows, cols, n, n)
	}
	return a.CheckFinite()
}

// split returns E[K], and the terms of K − E[K].
func (p Parabolic) split(functions int) (mean *linalg.CSR, random []randomTerm, err error) {
	var means []float64
	var matrices []*linalg.CSR
	for _, term := range p.Terms {
		means, matrices = append(means, term.G.At(0, 0)), append(matrices, term.K)
		g, err := linalg.Combine([]float64{-1, term.G.At(0, 0)}, term.G, identityMatrix(functions))
		if err != nil {
			return nil, nil, err
		}
		if slices.ContainsFunc(g.Values(), func(v float64) bool { return v != 0 }) {
			random = append(random, randomTerm{g, linalg.Pack(term.K)})
		}
	}
	mean, err = linalg.Combine(means, matrices...)
	return mean, random, err
}

func factorStep(ctx context.Context, a *linalg.CSR, _ float64) (SpatialSolver, error) {
	if a.CheckSymmetric() == nil {
		return linalg.FactorCholesky(ctx, a)
	}
	return linalg.Factorize(ctx, linalg.LU, a)
}
