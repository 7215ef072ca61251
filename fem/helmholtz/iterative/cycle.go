package iterative

import (
	"context"
	"errors"
	"fmt"
	"math/cmplx"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// A Smoother is the relaxation in a multigrid cycle.
type Smoother int

// The smoothers.
const (
	// Jacobi is damped Jacobi. It amplifies the smoothest modes.
	Jacobi Smoother = iota
	// Kaczmarz projects on each equation in turn. It amplifies nothing, but smooths slowly.
	Kaczmarz
	// GMRES makes the cycle nonlinear, so the outer solver must be flexible GMRES.
	GMRES
)

// A Cycle describes a multigrid V-cycle. With the smoother [Jacobi], its operator is
// [linalg.Transposable], as QMR needs.
type Cycle struct {
	// Levels is the most grids, of which the last is solved exactly. So 1 gives the
	// exact inverse, and 2 the two-grid method. Each constructor has its default.
	Levels   int
	Smoother Smoother
	// Pre and Post count the smoothing steps before and after the coarse correction.
	// If both are zero, they are 1, or 3 for GMRES.
	Pre, Post int
	// Weight, if not zero, replaces the ω of Jacobi.
	Weight float64
	// CorrectDispersion lowers the wavenumber on coarse difference grids, so that their
	// waves stay in phase with the fine grid's. In 1D, k̃ = k√(1 - k²h²/4) for the finer
	// step h. In d dimensions h² is scaled by (1 + 1/d)/2, to lie halfway between what
	// the axes and the diagonals need.
	CorrectDispersion bool
}

func (c Cycle) withDefaults() (Cycle, error) {
	const mostSteps = 1000
	switch {
	case c.Smoother < Jacobi || c.Smoother > GMRES:
		return c, fmt.Errorf("iterative: there is no smoother %d", c.Smoother)
	case min(c.Levels, c.Pre, c.Post) < 0 || max(c.Pre, c.Post) > mostSteps:
		return c, fmt.Errorf("iterative: a cycle cannot have %d levels with %d and %d smoothing steps", c.Levels, c.Pre, c.Post)
	case c.Weight != 0 && !(c.Weight > 0 && c.Weight < 2):
		return c, fmt.Errorf("iterative: the weight of Jacobi is %g, but must be between 0 and 2", c.Weight)
	case c.Pre+c.Post > 0:
	case c.Smoother == GMRES:
		c.Pre, c.Post = 3, 3
	default:
		c.Pre, c.Post = 1, 1
	}
	return c, nil
}

// A level is a complex symmetric matrix, and the interpolation from the next.
type level struct {
	a            *matrix
	prolongation *linalg.CSR
	weight       func(row int) float64 // the default ω

	relax   []complex128 // ω/aᵢᵢ for Jacobi, and 1/‖row‖² for Kaczmarz
	gmres   linalg.GMRESOf[complex128]
	x, b, r []complex128
}

type hierarchy struct {
	Cycle
	levels   []level
	coarsest operator
}

// newCycle returns one V-cycle from a zero guess.
func newCycle(ctx context.Context, levels []level, c Cycle) (operator, error) {
	h, last := &hierarchy{Cycle: c, levels: levels}, len(levels)-1
	for i := range levels {
		l := &levels[i]
		n, _ := l.a.Dims()
		if i > 0 {
			l.x, l.b = make([]complex128, n), make([]complex128, n)
		}
		if i < last {
			if err := l.prepare(c); err != nil {
				return nil, fmt.Errorf("iterative: level %d of multigrid: %w", i, err)
			}
		}
	}
	factors, err := linalg.Factorize(ctx, linalg.LDL, levels[last].a)
	if _, singular := errors.AsType[*linalg.PivotError](err); singular {
		return nil, fmt.Errorf("iterative: level %d of multigrid is resonant, so change Levels or add a shift: %w", last, err)
	}
	if err != nil {
		return nil, fmt.Errorf("iterative: level %d of multigrid: %w", last, err)
	}
	h.coarsest = factors.Inverse()
	n, _ := levels[0].a.Dims()
	apply := func(pre, post int) func(x, b []complex128) {
		return func(x, b []complex128) {
			mustHold(n, x, b)
			h.visit(0, x, b, pre, post)
		}
	}
	if c.Smoother == Jacobi {
		return linalg.NewTransposable(n, n, apply(c.Pre, c.Post), apply(c.Post, c.Pre)), nil
	}
	return linalg.NewOperator(n, n, apply(c.Pre, c.Post)), nil
}

func (l *level) prepare(c Cycle) error {
	l.relax = l.a.Diagonal()
	l.r = make([]complex128, len(l.relax))
	for i, diagonal := range l.relax {
		_, row := l.a.Row(i)
		switch norm := scalar.Norm(row); {
		case c.Smoother != Jacobi && norm > 0:
			l.relax[i] = complex(1/(norm*norm), 0)
		case cmplx.Abs(diagonal) <= 1e-3*norm:
			return fmt.Errorf("the diagonal vanishes in row %d: use fewer levels, a shift or another smoother", i)
		case c.Weight != 0:
			l.relax[i] = complex(c.Weight, 0) / diagonal
		default:
			l.relax[i] = complex(l.weight(i), 0) / diagonal
		}
	}
	return nil
}

func (h *hierarchy) visit(depth int, x, b []complex128, pre, post int) {
	if depth == len(h.levels)-1 {
		h.coarsest.Apply(x, b)
		return
	}
	l, next := &h.levels[depth], &h.levels[depth+1]
	clear(x)
	l.smooth(h.Smoother, x, b, pre, true)
	residual(l.r, l.a, x, b)
	start, cols := l.prolongation.Pattern().Compressed()
	weights := l.prolongation.Values()
	clear(next.b)
	for i, r := range l.r {
		for e := start[i]; e < start[i+1]; e++ {
			next.b[cols[e]] += scale(weights[e], r)
		}
	}
	h.visit(depth+1, next.x, next.b, pre, post)
	for i, sum := range x {
		for e := start[i]; e < start[i+1]; e++ {
			sum += scale(weights[e], next.x[cols[e]])
		}
		x[i] = sum
	}
	l.smooth(h.Smoother, x, b, post, false)
}

func (l *level) smooth(smoother Smoother, x, b []complex128, steps int, fromZero bool) {
	if smoother == GMRES && steps > 0 {
		l.gmres.Tolerance, l.gmres.MaxIterations, l.gmres.Restart = 1e-14, steps, steps
		_, err := l.gmres.Solve(context.Background(), x, l.a, b)
		if _, stopped := errors.AsType[*linalg.ConvergenceError](err); err != nil && !stopped {
			scalar.FillNaN(x) // for the outer solver to report
		}
		return
	}
	for step := range steps {
		switch {
		case smoother == Kaczmarz:
			l.project(x, b)
		case step == 0 && fromZero:
			for i, w := range l.relax {
				x[i] = w * b[i]
			}
		default:
			l.a.Apply(l.r, x)
			for i, w := range l.relax {
				x[i] += w * (b[i] - l.r[i])
			}
		}
	}
}

// project is one sweep of Kaczmarz's method.
func (l *level) project(x, b []complex128) {
	for i, r := range b {
		cols, row := l.a.Row(i)
		for e, j := range cols {
			r -= row[e] * x[j]
		}
		r *= l.relax[i]
		for e, j := range cols {
			x[j] += r * cmplx.Conj(row[e])
		}
	}
}
