package dsm

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// A Basis is the result of the offline stage: orthonormal random variables A₀ = 1, A₁,
// …, Aₘ, and the factored Galerkin system. It never changes, and is safe for
// concurrent use.
type Basis[T linalg.Scalar] struct {
	chaos     *chaos.Basis // nil for the form of samples
	weights   []float64
	functions [][]T
	recipe    recipe[T]

	eigenvalues           []float64
	rounds                []Round
	iterative, indefinite bool
	probe                 Sample
	fingerprint           []T // of the matrix at the probe

	model   *model[T]
	blocks  [][]*linalg.CSROf[T] // on all nodes
	lifting []*linalg.CSROf[T]   // from the fixed nodes of the mean to the free ones of each function
	solver  *galerkin.Solver[T]
	tensors func() (*tensors, error)
}

// factor completes a basis whose functions are known.
func (b *Basis[T]) factor(ctx context.Context, m *model[T], blocks [][]*linalg.CSROf[T]) error {
	b.model, b.blocks, b.tensors = m, blocks, sync.OnceValues(b.newTensors)
	inner := make([][]*linalg.CSROf[T], len(blocks))
	for i := range inner {
		inner[i] = make([]*linalg.CSROf[T], len(blocks))
	}
	for i, row := range blocks {
		b.lifting = append(b.lifting, row[0].Submatrix(m.free, m.Fixed))
		for j, k := range row {
			if j < i && !scalar.IsComplex[T]() {
				inner[i][j] = inner[j][i]
			} else {
				inner[i][j] = k.Submatrix(m.free, m.free)
			}
		}
	}
	a, err := galerkin.FromBlocks(inner)
	if err == nil {
		b.solver, err = galerkin.NewSolver(ctx, a, galerkin.Options{Direct: !b.iterative, Indefinite: b.indefinite})
	}
	if err != nil {
		return fmt.Errorf("dsm: the reduced system of %d modes: %w", b.Modes(), err)
	}
	return nil
}

// Modes returns the number m of variables beside the constant.
func (b *Basis[T]) Modes() int { return len(b.functions) - 1 }

// Variable returns a copy of Aᵢ, for i from 0 to m: its values at the nodes of the rule
// in the form of samples, and otherwise its coefficients in the polynomials.
func (b *Basis[T]) Variable(i int) []T { return slices.Clone(b.functions[i]) }

// Eigenvalues returns the leading Karhunen-Loève eigenvalues of the solution of the first trial.
func (b *Basis[T]) Eigenvalues() []float64 { return slices.Clone(b.eigenvalues) }

// Rounds returns the tests of the trials. The last is that of the whole basis. A
// single trial is not tested.
func (b *Basis[T]) Rounds() []Round { return slices.Clone(b.rounds) }

// Truncate returns the basis of the first modes, without any sample solve.
func (b *Basis[T]) Truncate(ctx context.Context, modes int) (*Basis[T], error) {
	if modes < 0 || modes > b.Modes() {
		return nil, fmt.Errorf("dsm: a basis of %d modes cannot be cut to %d", b.Modes(), modes)
	}
	cut := *b
	cut.functions, cut.lifting = b.functions[:modes+1], nil
	cut.recipe.steps = b.recipe.steps[:min(modes, len(b.recipe.steps))]
	cut.rounds = slices.DeleteFunc(b.Rounds(), func(r Round) bool { return r.Modes > modes })
	blocks := make([][]*linalg.CSROf[T], modes+1)
	for i := range blocks {
		blocks[i] = slices.Clone(b.blocks[i][:modes+1])
	}
	if err := cut.factor(ctx, b.model, blocks); err != nil {
		return nil, err
	}
	return &cut, nil
}

// Solve answers a query. Data of another size give a [*MeshError], and so do those that
// [Problem.Query] made on another mesh.
func (b *Basis[T]) Solve(ctx context.Context, q Query[T]) (*Solution[T], error) {
	u, err := b.SolveMany(ctx, []Query[T]{q})
	if err != nil {
		return nil, err
	}
	return u[0], nil
}

// SolveMany is like Solve for each query, and several times faster than so many calls.
func (b *Basis[T]) SolveMany(ctx context.Context, queries []Query[T]) ([]*Solution[T], error) {
	m := b.model
	if err := m.check(queries...); err != nil {
		return nil, err
	}
	free, solutions, x := len(m.free), make([]*Solution[T], len(queries)), make([][]T, len(queries))
	for k, q := range queries {
		solutions[k] = &Solution[T]{b, make([]T, len(b.functions)*m.nodes)}
		x[k] = solutions[k].data[:len(b.functions)*free]
		if q.Boundary != nil {
			for i, lifting := range b.lifting {
				lifting.Apply(x[k][i*free:][:free], q.Boundary)
			}
			scalar.Scale(x[k], -1, x[k])
		}
		if q.Load != nil { // E[Aⱼ] = 0 for j > 0, so only the first equation has a load
			for at, i := range m.free {
				x[k][at] += q.Load[i]
			}
		}
	}
	if _, err := b.solver.SolveMany(ctx, x, x); err != nil {
		return nil, fmt.Errorf("dsm: %w", err)
	}
	for k, u := range solutions {
		for i := b.Modes(); i > 0; i-- {
			m.expand(u.Coefficient(i), x[k][i*free:], nil)
		}
		m.expand(u.Coefficient(0), x[k], queries[k].Boundary)
	}
	return solutions, nil
}

// Eval returns A₀, …, Aₘ for any inputs. In the form of samples that takes a sample
// solve, for those of the trials from which the variables came.
func (b *Basis[T]) Eval(ctx context.Context, inputs []float64) ([]T, error) {
	if len(inputs) != len(b.probe.Inputs) {
		panic(fmt.Sprintf("dsm: there are %d inputs, want %d", len(inputs), len(b.probe.Inputs)))
	}
	a, _, err := b.eval(ctx, inputs, nil)
	return a, err
}

// eval also solves some queries for the inputs, with the same factorisation.
func (b *Basis[T]) eval(ctx context.Context, inputs []float64, queries []Query[T]) (a []T, u [][]T, err error) {
	all := slices.Concat(b.recipe.queries, queries)
	if u = newRows[T](len(all), b.model.nodes); len(all) > 0 {
		if err := b.model.solve(ctx, u, Sample{-1, inputs}, all); err != nil {
			return nil, nil, err
		}
	}
	if b.chaos == nil {
		a = b.recipe.follow(u)
	} else {
		psi := make([]float64, b.chaos.Len())
		b.chaos.Eval(psi, inputs)
		for _, f := range b.functions {
			a = append(a, combine(f, psi))
		}
	}
	if i, value := scalar.FirstNonFinite(a); i >= 0 {
		return nil, nil, fmt.Errorf("dsm: %w", &linalg.NonFiniteError{In: "variables of the basis", Row: i, Col: -1, Value: value})
	}
	return a, u[len(b.recipe.queries):], nil
}

// A recipe gives the variables of the form of samples from solutions of trials.
type recipe[T linalg.Scalar] struct {
	trials  []int // the number of each query, during training
	queries []Query[T]
	steps   []step[T]
}

// A step gives the next variable as functionalᴴ·u − Σ parts[j]·Aⱼ, where u solves a query.
type step[T linalg.Scalar] struct {
	query             int
	functional, parts []T
}

func (r *recipe[T]) add(trial int, q Query[T], functional, parts []T, norm float64) {
	if !slices.Contains(r.trials, trial) {
		r.trials, r.queries = append(r.trials, trial), append(r.queries, Query[T]{Load: slices.Clone(q.Load), Boundary: slices.Clone(q.Boundary)})
	}
	scalar.Scale(functional, 1/norm, functional)
	scalar.Scale(parts, 1/norm, parts)
	r.steps = append(r.steps, step[T]{slices.Index(r.trials, trial), functional, parts})
}

func (r *recipe[T]) follow(u [][]T) []T {
	a := []T{1}
	for _, s := range r.steps {
		a = append(a, scalar.Dot(s.functional, u[s.query])-scalar.Bilinear(s.parts, a))
	}
	return a
}
