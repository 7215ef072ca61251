package galerkin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

// Options adjusts a [Solver]. The zero value iterates.
type Options struct {
	// Direct assembles the system and factors it once. That suits a basis of a few
	// dozen functions with many right-hand sides: for P functions the factor is P²
	// times as large as that of one spatial problem.
	Direct bool
	// Indefinite accepts a real system that is not positive definite, such as that of a
	// wave. By default one gives an [*IndefiniteError]. An unsymmetric one does so if the
	// mean has a negative diagonal entry, or if the symmetric part of the mean is definite
	// and that of the system is not; the test takes about one more factorisation or solve.
	Indefinite bool
	// Tolerance bounds ‖b − Ax‖₂/‖b‖₂ for the iteration. The default is 1e-9.
	Tolerance float64
	// MaxIterations defaults to 5000.
	MaxIterations int
	// Workers is the most goroutines of one iterative solve. The default is
	// GOMAXPROCS. The result does not depend on it.
	Workers int
}

// A Solver solves the system of an [Operator] for any number of right-hand sides.
// It is safe for concurrent use.
//
// A real operator whose factors are all symmetric is solved by conjugate gradients,
// and any other by GMRES. The preconditioner is I ⊗ E[K], factored once (Powell and
// Elman, "Block-diagonal preconditioning for spectral stochastic finite-element
// systems", 2009), so the number of iterations grows with the variance but not as
// the mesh is refined.
type Solver[T linalg.Scalar] struct {
	a        *Operator[T] // nil if factor is that of the whole system
	size     int
	opts     Options
	definite bool
	factor   interface{ SolveMany(dst, b [][]T) error }
	work     parallel.Pool[iteration[T]]
}

// An iteration is the work space of one solve.
type iteration[T linalg.Scalar] struct {
	cg    linalg.CGOf[T]
	gmres linalg.GMRESOf[T]
	b     []T
}

// NewSolver factors the mean of the operator or, with [Options.Direct], all of it.
func NewSolver[T linalg.Scalar](ctx context.Context, a *Operator[T], opts Options) (*Solver[T], error) {
	if a == nil || a.rows != a.cols {
		return nil, errors.New("galerkin: a solver needs a square operator")
	}
	if !(opts.Tolerance >= 0 && opts.Tolerance < 1) || opts.MaxIterations < 0 {
		return nil, fmt.Errorf("galerkin: the tolerance %g is outside [0, 1), or the iteration limit %d is negative", opts.Tolerance, opts.MaxIterations)
	}
	opts.Tolerance, opts.MaxIterations = cmp.Or(opts.Tolerance, 1e-9), cmp.Or(opts.MaxIterations, 5000)
	symmetric := a.symmetric()
	if unsymmetric, ok := any(a).(*Operator[float64]); ok && !symmetric && !opts.Indefinite {
		if err := checkSymmetricPart(ctx, unsymmetric, opts); err != nil {
			return nil, err
		}
	}
	return newSolver(ctx, a, opts, symmetric)
}

func newSolver[T linalg.Scalar](ctx context.Context, a *Operator[T], opts Options, symmetric bool) (*Solver[T], error) {
	s := &Solver[T]{size: a.functions * a.rows, opts: opts, definite: symmetric && !opts.Indefinite && !scalar.IsComplex[T]()}
	if s.size < 1<<15 {
		s.opts.Workers = 1
	}

	var matrix *linalg.CSROf[T]
	var order []int
	var err error
	if opts.Direct {
		var layout *blockLayout[T]
		if layout, err = a.newBlockLayout(); err != nil {
			return nil, err
		}
		if order, err = layout.order(); err == nil {
			matrix, err = layout.assemble()
		}
	} else {
		s.a = a
		matrix, err = a.Mean()
	}
	if err == nil {
		err = s.factorize(ctx, matrix, linalg.AnalysisOptions{Order: order}, symmetric)
	}
	if pivot, ok := errors.AsType[*linalg.PivotError](err); ok && s.definite {
		return nil, &IndefiniteError{Function: pivot.Row / a.rows, Unknown: pivot.Row % a.rows, Err: err}
	} else if err != nil {
		return nil, fmt.Errorf("galerkin: %w", err)
	}
	return s, nil
}

func (s *Solver[T]) factorize(ctx context.Context, a *linalg.CSROf[T], order linalg.AnalysisOptions, symmetric bool) error {
	if symmetric {
		symmetrize(a)
	}
	if s.definite {
		analysis, err := linalg.Analyze(a.Pattern(), order)
		if err != nil {
			return err
		}
		c := linalg.NewCholesky(analysis)
		s.factor = any(c).(interface{ SolveMany(dst, b [][]T) error })
		return c.Factor(ctx, any(a).(*linalg.CSR))
	}
	kind := linalg.LU
	if symmetric {
		kind = linalg.LDL
	}
	plan, err := linalg.NewPlan(kind, a.Pattern(), order)
	if err != nil {
		return err
	}
	f, err := linalg.NewFactorization[T](plan, linalg.FactorOptions{})
	if err != nil {
		return err
	}
	s.factor = f
	return f.Factor(ctx, a)
}

// symmetrize removes the rounding errors of a sum of symmetric terms, which stand
// out where the terms cancel.
func symmetrize[T linalg.Scalar](a *linalg.CSROf[T]) {
	if a.CheckSymmetric() == nil {
		return
	}
	n, _ := a.Dims()
	for i := range n {
		cols, values := a.Row(i)
		for at, j := range cols {
			if int(j) < i {
				values[at] = a.At(int(j), i)
			}
		}
	}
}

// Solve sets x to the solution of A·x = b. The two may be the same slice, and x is
// not used as a guess. A direct solve returns zero Stats. A missed tolerance gives
// a [*linalg.ConvergenceError].
func (s *Solver[T]) Solve(ctx context.Context, x, b []T) (linalg.Stats, error) {
	return s.SolveMany(ctx, [][]T{x}, [][]T{b})
}

// SolveMany is like Solve for each x[k] and b[k], and returns the most iterations
// and the largest residual. A direct solver takes them in blocks, which is several
// times faster.
func (s *Solver[T]) SolveMany(ctx context.Context, x, b [][]T) (worst linalg.Stats, err error) {
	checkLength("the list of solutions", len(x), len(b))
	for k := range b {
		checkLength("x", len(x[k]), s.size)
		checkLength("b", len(b[k]), s.size)
	}
	batch := 1
	if s.a == nil {
		batch = 64
	}
	for k := 0; k < len(b); k += batch {
		if err := ctx.Err(); err != nil {
			return worst, err
		}
		if s.a == nil {
			end := min(k+batch, len(b))
			err = s.factor.SolveMany(x[k:end], b[k:end])
		} else {
			var stats linalg.Stats
			stats, err = s.iterate(ctx, x[k], b[k])
			worst = linalg.Stats{Iterations: max(worst.Iterations, stats.Iterations), Residual: max(worst.Residual, stats.Residual)}
		}
		if _, ok := errors.AsType[*IndefiniteError](err); ok {
			return worst, err
		} else if err != nil {
			return worst, fmt.Errorf("galerkin: %w", err)
		}
	}
	return worst, nil
}

func (s *Solver[T]) iterate(ctx context.Context, x, b []T) (linalg.Stats, error) {
	it := s.work.Get()
	defer s.work.Put(it)
	copy(scalar.Grow(&it.b, len(b)), b)
	clear(x)
	negative := -1 // the entry with the least energy of a direction that has none
	operator := linalg.NewOperator(s.size, s.size, func(dst, x []T) {
		s.a.apply(dst, x, s.opts.Workers)
		if s.definite && negative < 0 && scalar.Real(scalar.Dot(x, dst)) <= 0 {
			negative = leastEnergy(x, dst)
		}
	})
	preconditioner := linalg.NewOperator(s.size, s.size, s.precondition)
	if !s.definite {
		g := &it.gmres
		g.Tolerance, g.MaxIterations, g.Preconditioner = s.opts.Tolerance, s.opts.MaxIterations, preconditioner
		g.Restart = max(20, min(200, 1<<25/max(s.size, 1)))
		return g.Solve(ctx, x, operator, it.b)
	}
	it.cg.Tolerance, it.cg.MaxIterations, it.cg.Preconditioner = s.opts.Tolerance, s.opts.MaxIterations, preconditioner
	stats, err := it.cg.Solve(ctx, x, operator, it.b)
	if _, stopped := errors.AsType[*linalg.ConvergenceError](err); stopped && negative >= 0 {
		err = &IndefiniteError{Function: negative / s.a.rows, Unknown: negative % s.a.rows, Err: err}
	}
	return stats, err
}

// leastEnergy returns the entry at which xᵢ·(Ax)ᵢ is the most negative, or -1 if x is zero.
func leastEnergy[T linalg.Scalar](x, ax []T) int {
	at, least := -1, math.Inf(1)
	for i, v := range x {
		if energy := scalar.Real(v * ax[i]); v != 0 && energy < least {
			at, least = i, energy
		}
	}
	return at
}

// precondition solves with the mean for each stochastic function.
func (s *Solver[T]) precondition(dst, x []T) {
	const batch = 32
	n := s.a.rows
	err := parallel.For(context.Background(), s.opts.Workers, (s.a.functions+batch-1)/batch, func(_, k int) error {
		from, to := k*batch*n, min((k+1)*batch*n, len(x))
		return s.factor.SolveMany(slices.Collect(slices.Chunk(dst[from:to], n)), slices.Collect(slices.Chunk(x[from:to], n)))
	})
	if err != nil {
		scalar.FillNaN(dst) // which the iteration reports
	}
}

// Evolution returns the equation (I ⊗ M)·u′ + A·u = f, or that with u″, for the
// implicit steppers of package ode. A nil mass is the identity. Set the Force of the
// result for a source, and leave its C nil. Its steps solve with the given options, until ctx ends.
func Evolution(ctx context.Context, a *Operator[float64], mass *linalg.CSR, opts Options) (ode.System, error) {
	if a == nil || a.rows != a.cols {
		return ode.System{}, errors.New("galerkin: an evolution needs a square operator")
	}
	if mass == nil {
		mass = identity[float64](a.rows)
	}
	if rows, cols := mass.Dims(); rows != a.rows || cols != a.cols {
		return ode.System{}, fmt.Errorf("galerkin: the mass matrix is %d × %d, want %d × %[3]d", rows, cols, a.rows)
	}
	inertia, err := NewOperator(Term[float64]{identity[float64](a.functions), mass})
	if err != nil {
		return ode.System{}, err
	}
	factor := func(m, _, k float64) (ode.Solver, error) {
		scaled := mass.Clone()
		scalar.Scale(scaled.Values(), m, scaled.Values())
		shifted, err := a.Shift(scaled, k)
		if err != nil {
			return nil, err
		}
		solver, err := NewSolver(ctx, shifted, opts)
		if err != nil {
			return nil, err
		}
		return ode.SolverFunc(func(dst, b []float64) error {
			_, err := solver.Solve(ctx, dst, b)
			return err
		}), nil
	}
	return ode.System{M: inertia, K: a, Factor: factor}, nil
}
