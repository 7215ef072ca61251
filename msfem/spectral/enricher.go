package spectral

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/schwarz"
	"github.com/chaoscale/chaoscale/msfem"
)

// EnricherOptions adjusts [NewEnricher].
type EnricherOptions struct {
	// Reaction is the c ≥ 0 in -div(k∇u) + cu, such as 1/Δt in an implicit time step.
	Reaction float64
	// Workers is the most goroutines to use. The default is GOMAXPROCS. Results do not
	// depend on it.
	Workers int
}

// An Enricher solves -div(k∇u) + cu = f in an offline space that it enriches for each load
// (Chung, Efendiev and Leung, "Residual-driven online generalized multiscale finite
// element methods", 2015). At each level it solves for the residual on the elements round
// each coarse vertex, with zero on their boundary, and adds the largest of these solutions
// to the space. Nothing is solved on the whole fine mesh.
//
// Every solve starts again from the offline space, and reuses all local factors. An
// Enricher is safe for concurrent use.
type Enricher struct {
	*problem
	workers  int
	local    *schwarz.Preconditioner // with a subdomain for each coarse vertex
	nodal    *linalg.CSR             // all functions of the space, at the unknowns
	offline  *span
	spare    shelf     // the functions that the Dirichlet conditions cut off
	lift     []float64 // the unknowns of the function that carries the Dirichlet data
	lifted   bool      // whether those are not zero
	floating bool
	diagonal []float64 // of the full matrix

	lock  sync.Mutex
	bound *bound // nil until a tolerance is asked for
}

// NewEnricher returns the enricher of a space, usually that of a [Method], under the
// conditions. It uses those trial functions that vanish on the Dirichlet boundary, and
// imposes the data at all fine nodes there. Where nothing fixes the level of u, its mean is zero.
func NewEnricher(ctx context.Context, space *msfem.Space, opts EnricherOptions, conditions ...msfem.Condition) (*Enricher, error) {
	if err := checkReaction(opts.Reaction); err != nil {
		return nil, err
	}
	p, err := newProblem(ctx, space.Medium(), opts.Reaction, conditions)
	if err != nil {
		return nil, err
	}
	a, e := p.system.Matrix(), &Enricher{problem: p, workers: opts.Workers, diagonal: p.full.Diagonal()}
	anchored, err := p.system.Anchored()
	if err != nil {
		return nil, err
	}
	e.floating = anchored != a
	lists, err := supports(space.Partition())
	if err != nil {
		return nil, err
	}
	functions, err := space.Prolongation(ctx)
	if err != nil {
		return nil, err
	}
	e.nodal = functions.Submatrix(p.free, nil)
	if err := e.findLift(); err != nil {
		return nil, err
	}
	if e.local, err = schwarz.New(ctx, a, p.unknownsAt(lists), schwarz.Options{Workers: opts.Workers}); err != nil {
		return nil, err
	}
	admissible, cut := p.sort(functions)
	e.spare = newShelf(e.nodal.Submatrix(nil, cut).Transpose())
	if e.offline, err = newSpan(ctx, a, e.nodal.Submatrix(nil, admissible)); err != nil {
		return nil, err
	}
	return e, nil
}

// findLift extends the Dirichlet data inwards by the nodal functions of their vertices.
func (e *Enricher) findLift() error {
	vertices, err := vertexNodes(e.medium.Partition())
	if err != nil {
		return err
	}
	_, count := e.nodal.Dims()
	values, given := make([]float64, count), e.system.Expand(make([]float64, len(e.free)))
	for v, node := range vertices {
		values[v] = given[node]
	}
	e.lift, e.lifted = make([]float64, len(e.free)), floats.Norm(given, 1) > 0
	e.nodal.Apply(e.lift, values)
	return nil
}

// A Goal says how far to enrich. The zero value asks for the offline solution.
type Goal struct {
	// Tolerance, if not zero, stops when [Solution.Bound] is no greater. It needs a space with
	// continuous nodal functions that sum to 1. The first such solve also finds the constants
	// of the bound, by a small eigenproblem for each coarse vertex. Where a channel runs past
	// a Dirichlet boundary, the functions of the vertices there then join the offline space.
	Tolerance float64
	// Levels is the number of enrichments. With a tolerance it is the most, by default 200.
	Levels int
	// Share is the θ of bulk marking: the fewest vertices that hold this share of the
	// squared indicators gain a function. The default is 0.7.
	Share float64
	// Progress, if not nil, is given the solution of each level, the offline one first.
	Progress func(*Solution)
}

// A Solution is the Galerkin solution in an enriched space.
type Solution struct {
	U        []float64 // a function of [msfem.Partition.Fine]
	Levels   int       // of enrichment
	Unknowns int       // the functions in use, offline and online
	Dropped  int       // those left out because they depend on others
	// Residual is (Σrᵢ²)^½ over the energy norm of U, where rᵢ is the energy norm of the local
	// solution for the residual. It is usually near the relative error, but may be far below it.
	Residual float64
	// Bound is an upper bound on the energy norm of the difference from the fine solution,
	// relative to the norm of that. It is +Inf unless a tolerance was given.
	Bound float64
}

// A ToleranceError reports an enrichment that ended above its tolerance.
type ToleranceError struct {
	Solution  *Solution // the last
	Tolerance float64
}

func (e *ToleranceError) Error() string {
	return fmt.Sprintf("spectral: after %d levels of enrichment the error bound is %.3g, above the tolerance %g", e.Solution.Levels, e.Solution.Bound, e.Tolerance)
}

// Solve returns the solution for the source f, which is integrated in every fine cell.
func (e *Enricher) Solve(ctx context.Context, f fem.Func, goal Goal) (*Solution, error) {
	if f == nil {
		return e.SolveLoad(ctx, nil, goal)
	}
	load, err := fem.Load(e.fine, func(v *fem.Scalar, p *fem.Point) float64 { return f(p.X) * v.Value })
	if err != nil {
		return nil, err
	}
	return e.SolveLoad(ctx, load, goal)
}

// patience is the number of levels without a smaller residual after which rounding is blamed.
const patience = 20

// SolveLoad returns the solution for a load with ∫fφ for each function φ of
// [msfem.Partition.Fine], or nil for none. A missed tolerance is a [*ToleranceError].
func (e *Enricher) SolveLoad(ctx context.Context, load []float64, goal Goal) (*Solution, error) {
	if !(goal.Tolerance >= 0 && goal.Share >= 0 && goal.Share <= 1) || goal.Levels < 0 {
		return nil, fmt.Errorf("spectral: the tolerance %g and the levels %d must not be negative, and the share %g must lie in [0, 1]", goal.Tolerance, goal.Levels, goal.Share)
	}
	b, err := e.system.RightSide(load)
	if err != nil {
		return nil, err
	}
	r := &run{Enricher: e, span: e.offline, b: b, x: slices.Clone(e.lift)}
	if goal.Tolerance > 0 {
		goal.Levels = cmp.Or(goal.Levels, 200)
		bound, err := e.findBound(ctx)
		if err != nil {
			return nil, err
		}
		r.span, r.weights = bound.offline, bound.weights
	}
	for level, best, bestLevel := 0, math.Inf(1), 0; ; level++ {
		u, err := r.solve(ctx)
		if err != nil {
			return nil, err
		}
		if u.Levels = level; goal.Progress != nil {
			goal.Progress(u)
		}
		if u.Residual < best {
			best, bestLevel = u.Residual, level
		}
		last := level == goal.Levels || level > bestLevel+patience || u.Residual == 0
		switch {
		case goal.Tolerance > 0 && u.Bound <= goal.Tolerance, goal.Tolerance == 0 && last:
			return u, nil
		case last:
			return nil, &ToleranceError{u, goal.Tolerance}
		}
		if r.span, err = r.span.with(ctx, r.mark(cmp.Or(goal.Share, 0.7))); err != nil {
			return nil, err
		}
	}
}

// A run is one solve in progress.
type run struct {
	*Enricher
	span       *span
	b, x       []float64
	weights    []float64  // of the squared residuals, or nil
	candidates []function // the local solutions
	indicators []float64
}

// solve moves x to the Galerkin solution in the span, and measures its residual.
func (r *run) solve(ctx context.Context) (*Solution, error) {
	residual := make([]float64, len(r.x))
	for pass := 0; ; pass++ { // the second correction mends the rounding of the first
		r.system.Matrix().Apply(residual, r.x)
		if floats.SubTo(residual, r.b, residual); pass == 2 {
			break
		}
		if err := r.span.correct(r.x, residual); err != nil {
			return nil, fmt.Errorf("spectral: the coarse solve: %w", err)
		}
	}
	u := &Solution{U: r.system.Expand(r.x), Unknowns: len(r.span.kept), Dropped: len(r.span.sizes) - len(r.span.kept)}
	if r.floating { // the constant is no dependence
		r.system.Center(u.U)
		constant := min(u.Dropped, 1)
		u.Unknowns, u.Dropped = u.Unknowns+constant, u.Dropped-constant
	}
	// Energies are taken in a unit in which they neither overflow nor vanish.
	scaled := slices.Clone(u.U)
	_, exponent := math.Frexp(max(floats.Norm(scaled, math.Inf(1)), floats.Norm(residual, math.Inf(1))/floats.Max(r.diagonal)))
	for _, v := range [2][]float64{scaled, residual} {
		floats.Scale(math.Ldexp(1, min(-exponent, 1023)), v)
	}
	n := r.medium.Partition().Coarse().NumVertices()
	r.candidates, r.indicators = make([]function, n), make([]float64, n)
	err := parallel.For(ctx, r.workers, n, func(_, v int) error {
		f := function{r.local.Subdomain(v), make([]float64, len(r.local.Subdomain(v)))}
		err := r.local.SolveLocal(f.values, v, residual)
		r.candidates[v], r.indicators[v] = f, max(f.dot(residual), 0)
		return err
	})
	if err != nil {
		return nil, err
	}
	return u, r.measure(u, scaled)
}

// measure sets the residual and the bound of u, and weights the indicators.
func (r *run) measure(u *Solution, scaled []float64) error {
	image, size := make([]float64, len(u.U)), 0.0
	r.full.Apply(image, scaled)
	for i, d := range r.diagonal {
		size += d * scaled[i] * scaled[i]
	}
	squares := floats.Sum(r.indicators)
	if !(size+squares <= math.MaxFloat64) {
		return errors.New("spectral: the energy of the solution overflows")
	}
	norm := math.Sqrt(max(simd.Dot(image, scaled), 0))
	exact := squares == 0 || r.lifted && norm <= 1e-7*math.Sqrt(size) && squares <= 1e-26*size // a constant, but for rounding
	if u.Bound = math.Inf(1); !exact {
		u.Residual = math.Sqrt(squares) / norm
	}
	if r.weights == nil {
		return nil
	}
	floats.Mul(r.indicators, r.weights)
	bound := math.Sqrt(floats.Sum(r.indicators))
	if r.lifted { // then the fine solution may have the smaller norm
		norm = max(norm-bound, 0)
	}
	if u.Bound = bound / norm; exact {
		u.Bound = 0
	}
	return nil
}

// mark returns the fewest local solutions that hold the share of the indicators.
func (r *run) mark(share float64) (marked []function) {
	order := make([]int, len(r.indicators))
	for v := range order {
		order[v] = v
	}
	slices.SortStableFunc(order, func(v, w int) int { return cmp.Compare(r.indicators[w], r.indicators[v]) })
	wanted := share * floats.Sum(r.indicators)
	for _, v := range order {
		if wanted <= 0 || r.indicators[v] == 0 {
			break
		}
		f := r.candidates[v]
		floats.Scale(1/floats.Norm(f.values, math.Inf(1)), f.values)
		marked, wanted = append(marked, f), wanted-r.indicators[v]
	}
	return marked
}
