package stochastic

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

// A Space is the online stage of a [Minimal] or a [POD]: a reduced Galerkin system,
// set up once for any number of sources. It is safe for concurrent use.
type Space struct {
	problem   *Diffusion
	functions *functions
	// blocks is 1 if the functions are random. Otherwise it is the number of
	// polynomials, each of which multiplies every function.
	blocks  int
	kept    []int // the independent functions
	solver  *galerkin.Solver[float64]
	lifting *chaos.Expansion // the solution for the boundary data alone, or nil if that is zero
	smooth  func() (*smoothLoads, error)
}

// dependence is the share of its terms' energy below which a combination counts as zero.
const dependence = 1e-11

// independent returns functions that span the others, given their Gram matrix. The
// first of each vertex are the last to go.
func independent(ctx context.Context, f *functions, gram *linalg.CSR) ([]int, error) {
	var leading, others []int
	for _, g := range f.groups {
		leading = append(leading, g.first)
		for k := 1; k < g.count; k++ {
			others = append(others, g.first+k)
		}
	}
	order := slices.Concat(leading, others)
	kept, err := lowrank.Independent(ctx, gram.Submatrix(order, order), lowrank.IndependentOptions{Tolerance: dependence, Favored: len(leading)})
	if pivot, ok := errors.AsType[*linalg.PivotError](err); ok {
		return nil, fmt.Errorf("the reduced matrix: %w", &galerkin.IndefiniteError{Unknown: order[pivot.Row], Err: err})
	}
	for at, i := range kept {
		kept[at] = order[i]
	}
	slices.Sort(kept)
	return kept, err
}

// factorOne returns a direct solver for a symmetric positive definite matrix.
func factorOne(ctx context.Context, a *linalg.CSR) (*galerkin.Solver[float64], error) {
	operator, err := galerkin.NewOperator(galerkin.Term[float64]{G: linalg.DiagonalMatrix([]float64{1}), K: a})
	if err != nil {
		return nil, err
	}
	return galerkin.NewSolver(ctx, operator, galerkin.Options{Direct: true})
}

// newSpace returns a space that still lacks its solver. It solves for the lifting unless that is given.
func newSpace(ctx context.Context, d *Diffusion, f *functions, blocks int, gram *linalg.CSR, lifting *chaos.Expansion) (s *Space, err error) {
	s = &Space{problem: d, functions: f, blocks: blocks, lifting: lifting}
	s.smooth = sync.OnceValues(s.newSmoothLoads)
	if s.kept, err = independent(ctx, f, gram); err != nil {
		return nil, err
	}
	if lifting == nil && !isZero(d.data) {
		s.lifting, err = d.fine.Solve(ctx, nil)
	}
	return s, err
}

func (d *Diffusion) checkReducible() error {
	if d == nil {
		return errors.New("the problem is nil")
	}
	if len(d.vertices) == 0 {
		return errors.New("every coarse vertex has a Dirichlet value; refine the coarse mesh")
	}
	return nil
}

// Unknowns returns the size of the reduced system.
func (s *Space) Unknowns() int { return s.blocks * len(s.kept) }

// Dropped returns the number of functions that were left out because, to within
// rounding, they are combinations of others. Their coefficients are zero.
func (s *Space) Dropped() int { return s.functions.len - len(s.kept) }

// Solve returns the solution for a source that is not random, which is integrated
// over every fine cell.
func (s *Space) Solve(ctx context.Context, f fem.Func) (*Solution, error) {
	load, err := s.problem.load(f)
	if err != nil {
		return nil, wrap(err)
	}
	return s.SolveLoads(ctx, [][]float64{load})
}

// SolveLoads is like Solve for the source Σ fₖ·ψₖ, where ψₖ is polynomial k of the basis
// and loads[k][i] = ∫fₖ·φᵢ for the fine functions φᵢ. The list may be shorter than the
// basis, and a nil load is zero. A [Minimal] must measure every ψₖ that has a load.
func (s *Space) SolveLoads(ctx context.Context, loads [][]float64) (*Solution, error) {
	if n := s.problem.basis.Len(); len(loads) > n {
		return nil, fmt.Errorf("stochastic: the source has %d terms, and the basis only %d", len(loads), n)
	}
	b := make([]float64, s.blocks*s.functions.len)
	for k, load := range loads {
		if load == nil {
			continue
		}
		checkLength("a load", len(load), s.problem.space.Len())
		if err := checkFinite("load", load); err != nil {
			return nil, fmt.Errorf("stochastic: term %d of the source: %w", k, err)
		}
		if !s.measures(k) && !isZero(load) {
			return nil, fmt.Errorf("stochastic: the source has a term in polynomial %d, which the space does not measure; raise MinimalOptions.Polynomials", k)
		}
		term, part := s.part(k, b)
		s.functions.project(part, term, load)
	}
	return s.solve(ctx, b)
}

// part says which term of the functions, and which of the coefficients c, make up
// chaos coefficient k.
func (s *Space) part(k int, c []float64) (term int, part []float64) {
	if s.blocks == 1 {
		return k, c
	}
	return 0, c[k*s.functions.len:][:s.functions.len]
}

// measures reports whether the space has functions for a source in polynomial k.
func (s *Space) measures(k int) bool {
	return k < s.blocks || slices.ContainsFunc(s.functions.groups, func(g *group) bool {
		return slices.Contains(g.terms[:min(g.count, len(g.terms))], k)
	})
}

// smoothLoads holds the integrals of the functions against those of degree 2 on the coarse mesh.
type smoothLoads struct {
	quadratic *fem.Space
	moments   *functions
}

func (s *Space) newSmoothLoads() (*smoothLoads, error) {
	quadratic, err := fem.NewSpace(s.problem.partition.Coarse(), 2)
	if err != nil {
		return nil, err
	}
	loads, err := fem.Transfer(s.problem.space, quadratic)
	if err == nil {
		loads, err = linalg.Product(s.problem.mass, loads)
	}
	if err != nil {
		return nil, err
	}
	return &smoothLoads{quadratic, s.functions.times(loads)}, nil
}

// SolveSmooth is like Solve for a source that is smooth within each coarse element,
// where it is replaced by its quadratic interpolant. Only the first call makes a pass
// over the fine mesh, so the cost of a query does not depend on that mesh.
func (s *Space) SolveSmooth(ctx context.Context, f fem.Func) (*Solution, error) {
	smooth, err := s.smooth()
	if err != nil {
		return nil, wrap(err)
	}
	values := smooth.quadratic.Interpolate(f)
	if i, value := scalar.FirstNonFinite(values); i >= 0 {
		return nil, fmt.Errorf("stochastic: the source is %g at %.6g", value, smooth.quadratic.Node(i))
	}
	b := make([]float64, s.blocks*s.functions.len)
	smooth.moments.project(b, 0, values)
	return s.solve(ctx, b)
}

// solve turns a reduced load into a solution, in place.
func (s *Space) solve(ctx context.Context, b []float64) (*Solution, error) {
	x := make([]float64, 0, s.Unknowns())
	for block := range slices.Chunk(b, s.functions.len) {
		for _, i := range s.kept {
			x = append(x, block[i])
		}
	}
	if _, err := s.solver.Solve(ctx, x, x); err != nil {
		return nil, wrap(err)
	}
	if err := checkFinite("solution", x); err != nil {
		return nil, wrap(err)
	}
	clear(b)
	for at, c := range x {
		b[at/len(s.kept)*s.functions.len+s.kept[at%len(s.kept)]] = c
	}
	return &Solution{b, s}, nil
}

// A Solution is a random function of a [Space] that solves a problem.
type Solution struct {
	// Coefficients holds the factor of each function, vertex after vertex. For a [POD]
	// it holds one such list for each polynomial.
	Coefficients []float64

	space *Space
}

// Mean returns E u at the nodes of [msfem.Partition.Fine].
func (u *Solution) Mean() []float64 {
	mean := make([]float64, u.space.problem.space.Len())
	u.coefficient(mean, 0)
	return mean
}

func (u *Solution) coefficient(dst []float64, k int) {
	if u.space.lifting != nil {
		copy(dst, u.space.lifting.Coefficient(k))
	}
	term, c := u.space.part(k, u.Coefficients)
	u.space.functions.expand(dst, term, c)
}

// Expansion returns all chaos coefficients at the nodes of [msfem.Partition.Fine], and so
// the standard deviation, quantiles and the value for any input. It costs as much as
// one [Solution.Mean] for each polynomial, on all cores.
func (u *Solution) Expansion(ctx context.Context) (*chaos.Expansion, error) {
	d := u.space.problem
	e := chaos.NewExpansion(d.basis, d.space.Len(), nil)
	err := parallel.For(ctx, 0, d.basis.Len(), func(_, k int) error {
		u.coefficient(e.Coefficient(k), k)
		return nil
	})
	if err != nil {
		return nil, wrap(err)
	}
	return e, nil
}

// At returns the random value at the point x, without a pass over the fine mesh.
func (u *Solution) At(x []float64) (*chaos.Expansion, error) {
	s, d := u.space, u.space.problem
	checkLength("the point", len(x), d.space.Mesh().Dim())
	probe, err := d.space.Probe(x)
	if err != nil {
		return nil, wrap(err)
	}
	value := make([]float64, d.basis.Len())
	probe.DoNonZero(func(_, node int, weight float64) {
		for k := range s.blocks {
			_, c := s.part(k, u.Coefficients)
			s.functions.addAt(value[k:], weight, node, c)
		}
		for k := 0; s.lifting != nil && k < len(value); k++ {
			value[k] += weight * s.lifting.Coefficient(k)[node]
		}
	})
	return chaos.NewExpansion(d.basis, 1, value), nil
}
