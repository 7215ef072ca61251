package quasicontinuum

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/nonlinear"
)

// A Solver is a way to find an equilibrium of QCF. Conjugate gradients cannot, since
// the Jacobian is neither symmetric nor positive definite.
type Solver int

const (
	// CorrectedQNL is the ghost-force iteration: it minimises the QNL energy under a dead
	// load, the difference between the forces of QCF and QNL at the last iterate, and repeats.
	CorrectedQNL Solver = iota
	// CorrectedQCE does the same with the QCE energy.
	CorrectedQCE
	// NewtonGMRES is Newton's method. It needs a start near the equilibrium.
	NewtonGMRES
)

// RelaxOptions adjusts [Model.Relax].
type RelaxOptions struct {
	Solver Solver // for QCF alone
	// Load, if not nil, is an external force on each atom.
	Load []float64
	// Tolerance bounds each component of the force on free atoms. The default is about
	// 10⁻¹⁰·a·φ″ at nearest neighbours: 10⁻⁸ for Morse(4.4).
	Tolerance float64
	// MaxStep is the most that a coordinate changes in an iteration of conjugate gradients.
	// The default is a/45, which keeps a dislocation in its well.
	MaxStep float64
	// MaxIterations bounds each run of conjugate gradients (by default 10000) or GMRES (300).
	MaxIterations int
	// MaxCorrections bounds the ghost-force corrections or Newton steps. The default is 200.
	MaxCorrections int
	// Unpreconditioned turns preconditioning off, for comparison.
	Unpreconditioned bool
}

// A Relaxation describes an equilibrium.
type Relaxation struct {
	// Stable is true if the Hessian is positive definite, so that the state is a strict local
	// minimum. For QCF it is the Hessian of QCE with CorrectedQCE, and otherwise that of QNL.
	Stable      bool
	Residual    float64 // the largest component of a force on a free atom
	Iterations  int     // of conjugate gradients or GMRES, in all
	Corrections int     // ghost-force corrections or Newton steps
}

// A CorrectionError reports that a solver of QCF found no equilibrium.
type CorrectionError struct {
	Corrections int
	Residual    float64
	Err         error // from Newton's method; nil for a ghost-force iteration
}

func (e *CorrectionError) Error() string {
	text := fmt.Sprintf("quasicontinuum: a force of %.2g is left in QCF after %d corrections", e.Residual, e.Corrections)
	if e.Err != nil {
		return text + ": " + e.Err.Error()
	}
	return text
}

// Unwrap returns Err.
func (e *CorrectionError) Unwrap() error { return e.Err }

// Relax moves the free atoms of y to an equilibrium nearby, and tests its stability. An
// energy is minimised by conjugate gradients, preconditioned by the lattice's Laplacian.
// The clamps must prevent every rigid motion.
//
// An unstable equilibrium is not an error. On failure y is the last iterate, and the error
// may wrap an [*OverlapError], a [*CorrectionError] or a [*nonlinear.DescentError].
func (m *Model) Relax(ctx context.Context, y []float64, opts RelaxOptions) (Relaxation, error) {
	r, err := m.newRelaxer(ctx, opts)
	if err != nil {
		return Relaxation{}, err
	}
	return r.relax(ctx, y)
}

// A relaxer finds equilibria of one model, one after another.
type relaxer struct {
	*Model
	RelaxOptions
	minimized      *energy
	preconditioner linalg.Operator
	watch          func() // called after each iteration
	result         Relaxation
}

func (m *Model) newRelaxer(ctx context.Context, opts RelaxOptions) (r *relaxer, err error) {
	for _, v := range []float64{opts.Tolerance, opts.MaxStep, float64(opts.MaxIterations), float64(opts.MaxCorrections)} {
		if v < 0 || !scalar.IsFinite(v) {
			return nil, fmt.Errorf("quasicontinuum: tolerance %g, step limit %g or iteration limit %d or %d is negative or not finite",
				opts.Tolerance, opts.MaxStep, opts.MaxIterations, opts.MaxCorrections)
		}
	}
	if opts.Solver < CorrectedQNL || opts.Solver > NewtonGMRES {
		return nil, fmt.Errorf("quasicontinuum: unknown solver %d", opts.Solver)
	}
	if opts.Load == nil {
		opts.Load = make([]float64, len(m.scratch))
	}
	m.lattice.checkLength(opts.Load)
	if i, v := scalar.FirstNonFinite(opts.Load); i >= 0 {
		return nil, fmt.Errorf("quasicontinuum: atom %d: %w", i/2, &linalg.NonFiniteError{In: "load", Row: i, Col: -1, Value: v})
	}
	c := m.lattice.crystal
	opts.Tolerance, opts.MaxStep = cmp.Or(opts.Tolerance, 1e-10*c.Spacing*c.stiffness()), cmp.Or(opts.MaxStep, c.Spacing/45)
	opts.MaxCorrections = cmp.Or(opts.MaxCorrections, 200)
	if m.laplacian == nil {
		if err := m.lattice.checkHeld(); err != nil {
			return nil, err
		}
		if m.laplacian, err = m.lattice.inverseLaplacian(ctx); err != nil {
			return nil, fmt.Errorf("quasicontinuum: the preconditioner: %w", err)
		}
	}
	minimized := m.coupling
	if minimized == QCF {
		if minimized = QNL; opts.Solver == CorrectedQCE {
			minimized = QCE
		}
	}
	r = &relaxer{Model: m, RelaxOptions: opts, minimized: m.energy(minimized), watch: func() {}}
	if !opts.Unpreconditioned {
		r.preconditioner = m.laplacian
	}
	return r, nil
}

// relax keeps the Hessian of a stable result as the preconditioner of the next call.
func (r *relaxer) relax(ctx context.Context, y []float64) (Relaxation, error) {
	r.result = Relaxation{}
	err := r.lattice.checkApart(y)
	if err == nil {
		err = r.Forces(make([]float64, len(y)), y)
	}
	switch {
	case err != nil:
	case r.coupling != QCF:
		r.result.Residual, err = r.minimize(ctx, y, r.Load, r.Tolerance)
	case r.Solver == NewtonGMRES:
		err = r.newton(ctx, y)
	default:
		err = r.correct(ctx, y)
	}
	if err == nil {
		err = cmp.Or(context.Cause(ctx), r.lattice.checkApart(y))
	}
	if err != nil {
		return r.result, err
	}
	inverse, err := r.minimized.inverseHessian(ctx, r.lattice, y)
	if err != nil {
		return r.result, fmt.Errorf("quasicontinuum: the test of stability: %w", err)
	}
	if r.result.Stable = inverse != nil; r.result.Stable && !r.Unpreconditioned {
		r.preconditioner = inverse
	}
	return r.result, nil
}

// unbalanced turns forces into minus their sum with the load, and zero at the clamps.
func (r *relaxer) unbalanced(forces, load []float64) {
	for i := range forces {
		if forces[i] = -forces[i] - load[i]; r.lattice.clamped[i/2] {
			forces[i] = 0
		}
	}
}

// minimize finds a minimum of E(y) − load·y, and returns the force that is left.
func (r *relaxer) minimize(ctx context.Context, y, load []float64, tolerance float64) (float64, error) {
	start, c := slices.Clone(y), r.lattice.crystal
	var obstacle error // why the latest trial point had no energy
	opts := nonlinear.MinimizeOptions{
		Preconditioner: r.preconditioner, Tolerance: tolerance, MaxStep: r.MaxStep, MaxIterations: r.MaxIterations,
		Progress: func(nonlinear.Descent) { obstacle = nil; r.watch() },
	}
	first, err := r.evaluator.evaluate(r.minimized, r.scratch, y)
	if err != nil {
		return 0, err
	}
	// The energy's zero is arbitrary, so its size alone does not tell its rounding error.
	opts.Noise = 1e-13 * (math.Abs(first) + float64(len(y))*c.stiffness()*c.Spacing*c.Spacing)
	descent, err := nonlinear.Minimize(ctx, y, func(gradient, y []float64) (float64, error) {
		value, err := r.evaluator.evaluate(r.minimized, gradient, y)
		if err != nil {
			obstacle, value = err, math.NaN()
		}
		r.unbalanced(gradient, load)
		work := 0.0
		for i, f := range load {
			work += f * (y[i] - start[i])
		}
		return value - work, nil
	}, opts)
	r.result.Iterations += descent.Iterations
	switch {
	case err != nil && obstacle != nil:
		err = fmt.Errorf("%w: %w", obstacle, err)
	case err != nil:
		err = fmt.Errorf("quasicontinuum: relaxation: %w", err)
	}
	return descent.Gradient, err
}

// residual sets dst to minus the net force on free atoms, and records its size.
func (r *relaxer) residual(dst, y []float64) error {
	if err := r.Forces(dst, y); err != nil {
		return err
	}
	r.unbalanced(dst, r.Load)
	r.result.Residual = floats.Norm(dst, math.Inf(1))
	return nil
}

// correct runs the ghost-force iteration. Each minimisation is only as exact as the
// next correction makes worth while.
func (r *relaxer) correct(ctx context.Context, y []float64) error {
	load := make([]float64, len(y))
	for ; ; r.result.Corrections++ {
		if err := r.residual(load, y); err != nil || r.result.Residual <= r.Tolerance {
			return err
		}
		if r.result.Corrections == r.MaxCorrections {
			return &CorrectionError{Corrections: r.result.Corrections, Residual: r.result.Residual}
		}
		if _, err := r.evaluator.evaluate(r.minimized, r.scratch, y); err != nil {
			return err
		}
		for i, f := range r.scratch {
			load[i] = -load[i] - f
		}
		if _, err := r.minimize(ctx, y, load, max(r.Tolerance/4, r.result.Residual/20)); err != nil {
			return err
		}
	}
}

var errStalled = errors.New("three Newton steps in a row gained less than 5%")

// newton gives up when it stalls, as it does just past a fold, where no equilibrium is near.
func (r *relaxer) newton(ctx context.Context, y []float64) error {
	gmres := linalg.GMRES{Preconditioner: r.preconditioner, Restart: 100, MaxIterations: cmp.Or(r.MaxIterations, 300)}
	slow, before := 0, math.Inf(1)
	_, failure := nonlinear.Newton(ctx, y, nonlinear.Problem{
		Residual: func(dst, y []float64) error {
			if r.residual(dst, y) != nil {
				scalar.FillNaN(dst)
			}
			return nil
		},
		Solve: func(dst, y, b []float64, tolerance float64) error {
			if slow == 3 {
				return errStalled
			}
			j, err := r.jacobian(y)
			if err != nil {
				return err
			}
			gmres.Tolerance = tolerance
			stats, err := gmres.Solve(ctx, dst, j, b)
			r.result.Iterations += stats.Iterations
			if _, missed := errors.AsType[*linalg.ConvergenceError](err); missed && stats.Residual < 0.9 {
				return nil // still a direction of descent
			}
			return err
		},
	}, nonlinear.Options{
		Tolerance: math.SmallestNonzeroFloat64, AbsoluteTolerance: r.Tolerance, MaxIterations: r.MaxCorrections,
		Progress: func(it nonlinear.Iterate) {
			if slow++; it.Residual < 0.95*before {
				slow = 0
			}
			r.result.Corrections, before = it.Number, it.Residual
			r.watch()
		},
	})
	if err := errors.Join(ctx.Err(), r.residual(make([]float64, len(y)), y)); err != nil || r.result.Residual <= r.Tolerance {
		return err
	}
	return &CorrectionError{r.result.Corrections, r.result.Residual, failure}
}
