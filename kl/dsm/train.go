package dsm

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
)

// Options adjusts the training. Counts of modes leave out the constant A₀.
type Options struct {
	// InitialModes is the number of modes taken from the first trial. By default they
	// are those whose eigenvalues are at least Ratio, by default 1e-4, of the first.
	InitialModes int
	Ratio        float64
	// ModesPerRound is how many each round adds. The default is 3.
	ModesPerRound int
	// The rounds end when no trial has an error above Tolerance, by default 1e-2, or at
	// MaxModes, by default 64. Reaching that is not an error: see [Basis.Rounds].
	Tolerance float64
	MaxModes  int
	// The error of a trial is ‖u − u_DSM‖/‖u‖ in the norm of L²(D × Ω). CommonScale
	// divides by the largest ‖u‖ of all trials instead, which favours large solutions.
	CommonScale bool

	// Pilot, if not 0, finds the spatial modes from only so many of the first samples.
	// All samples then give the random variables and the blocks. It needs the form of
	// samples, with equal weights.
	Pilot int
	// Memory is the most bytes of sample solutions that are kept for each mesh. Beyond
	// it they are solved again in every pass. The default is 512 MiB.
	Memory int64

	// Iterative answers queries by a preconditioned iteration. They are then slower,
	// but the factor is that of one spatial problem, not (m+1)² times as large.
	Iterative bool
	// Indefinite accepts a real system that is not positive definite. By default one
	// gives a [*galerkin.IndefiniteError], as in [galerkin.Options].
	Indefinite bool

	// Seed selects the random vectors of the SVD.
	Seed uint64
	// Workers is the most samples that are solved at once. The default is GOMAXPROCS.
	// The result does not depend on it.
	Workers int
	// Progress, if not nil, is called after each test of the trials.
	Progress func(Round)
}

// A Round records one test of all the trials.
type Round struct {
	Modes int     // of the basis that was tested
	Trial int     // the worst
	Error float64 // of that trial, on the coarse mesh
}

func (o *Options) complete(m *measure) error {
	if min(o.InitialModes, o.ModesPerRound, o.MaxModes, o.Pilot) < 0 || o.Memory < 0 {
		return errors.New("dsm: a count among the options is negative")
	}
	if !(o.Ratio >= 0 && o.Ratio <= 1 && o.Tolerance >= 0) {
		return fmt.Errorf("dsm: the ratio %g is outside [0, 1], or the tolerance %g is not positive", o.Ratio, o.Tolerance)
	}
	if o.Pilot > 0 && (m.Chaos != nil || slices.Min(m.weights) != slices.Max(m.weights)) {
		return errors.New("dsm: a pilot needs the form of samples, with equal weights")
	}
	o.Ratio, o.Tolerance, o.Memory = cmp.Or(o.Ratio, 1e-4), cmp.Or(o.Tolerance, 1e-2), cmp.Or(o.Memory, 1<<29)
	o.ModesPerRound, o.MaxModes = cmp.Or(o.ModesPerRound, 3), min(cmp.Or(o.MaxModes, max(64, o.InitialModes)), len(m.weights)-1)
	return nil
}

// Train learns a basis for the fine problem, and factors its system.
//
// The basis starts with the Karhunen-Loève variables of the solution of the first
// trial. With more trials it then grows greedily: all are tested on the coarse
// problem, the worst is solved on the fine one, and the leading variables of the part
// of its error that lies outside the basis are added. The coarse problem must have the
// same inputs and trials, on a mesh that resolves them; nil stands for the fine one.
func Train[T linalg.Scalar](ctx context.Context, fine, coarse *Problem[T], form Form, opts Options) (*Basis[T], error) {
	m, err := newMeasure(form)
	if err != nil {
		return nil, err
	}
	if err := opts.complete(m); err != nil {
		return nil, err
	}
	s, err := newStage(ctx, fine, m, &opts)
	if err != nil {
		return nil, err
	}
	return s.train(ctx, coarse)
}

func (s *stage[T]) train(ctx context.Context, coarse *Problem[T]) (_ *Basis[T], err error) {
	screen := s
	if coarse != nil {
		if len(coarse.Trials) != len(s.Trials) {
			return nil, fmt.Errorf("dsm: the coarse problem has %d trials and the fine one %d", len(coarse.Trials), len(s.Trials))
		}
		if screen, err = newStage(ctx, coarse, s.measure, s.opts); err != nil {
			return nil, err
		}
	}
	b := &Basis[T]{
		chaos: s.measure.Chaos, weights: s.measure.weights, functions: [][]T{constant[T](s.measure)},
		iterative: s.opts.Iterative, indefinite: s.opts.Indefinite,
	}
	count, ratio := min(s.opts.InitialModes, s.opts.MaxModes), 0.0
	if s.opts.InitialModes == 0 {
		count, ratio = s.opts.MaxModes, s.opts.Ratio
	}
	if b.eigenvalues, err = s.enrich(ctx, b, 0, count, ratio); err != nil {
		return nil, err
	}
	if len(s.Trials) > 1 {
		if err := s.grow(ctx, b, screen); err != nil {
			return nil, err
		}
	}
	blocks, err := s.project(ctx, b.functions)
	if err != nil {
		return nil, err
	}
	b.probe = s.chooseProbe()
	if b.fingerprint, err = s.fingerprint(b.probe); err != nil {
		return nil, err
	}
	if err := b.factor(ctx, s.model, blocks); err != nil {
		return nil, err
	}
	return b, nil
}

// grow runs the greedy rounds.
func (s *stage[T]) grow(ctx context.Context, b *Basis[T], screen *stage[T]) error {
	exact, err := screen.newEnsemble(ctx, 0, len(s.Trials))
	if err != nil {
		return err
	}
	spent := make([]bool, len(s.Trials)) // the fine solution lies in the basis
	for {
		errs, err := exact.errorsOf(ctx, b.functions)
		if err != nil {
			return err
		}
		modes := b.Modes()
		round := Round{modes, slices.Index(errs, slices.Max(errs)), slices.Max(errs)}
		if b.rounds = append(b.rounds, round); s.opts.Progress != nil {
			s.opts.Progress(round)
		}
		for b.Modes() == modes {
			worst := -1
			for k, e := range errs {
				if !spent[k] && e > s.opts.Tolerance && (worst < 0 || e > errs[worst]) {
					worst = k
				}
			}
			if worst < 0 || modes >= s.opts.MaxModes {
				return nil
			}
			if _, err := s.enrich(ctx, b, worst, min(s.opts.ModesPerRound, s.opts.MaxModes-modes), 0); err != nil {
				return err
			}
			spent[worst] = b.Modes() == modes
		}
	}
}

// enrich adds up to count variables from the solution of a trial, down to a ratio of
// eigenvalues, and returns the eigenvalues that it found.
func (s *stage[T]) enrich(ctx context.Context, b *Basis[T], trial, count int, ratio float64) ([]float64, error) {
	if count == 0 {
		return nil, nil
	}
	starting := len(b.rounds) == 0
	if err := checkSize("basis", len(b.functions)+count, len(b.weights)); err != nil {
		return nil, err
	}
	var e *ensemble[T]
	var duals [][]T // of the coordinates of e, unless those are the nodal values
	var err error
	if s.ladder == nil {
		e, err = s.newEnsemble(ctx, trial, 1)
	} else {
		e, duals, err = s.ladder.narrow(ctx, b.functions, trial, count)
	}
	if e == nil || err != nil {
		return nil, err
	}
	values, functionals, err := e.leadingModes(ctx, b.functions, count)
	if err != nil {
		return nil, err
	}
	if small := slices.IndexFunc(values, func(v float64) bool { return v < ratio*values[0] }); small >= 0 {
		functionals = functionals[:small]
	}
	raw := newRows[T](len(functionals), len(b.weights))
	if err := e.each(ctx, len(b.weights), func(rows scalar.Block[T], from int) {
		for q := range rows.Rows {
			for i, functional := range functionals {
				raw[i][from+q] = scalar.Dot(functional, rows.Row(q))
			}
		}
	}); err != nil {
		return nil, err
	}
	lost := 0.0 // the variance of the modes that a multilevel rule does not resolve
	for i, a := range raw {
		rounding := 1e-14 * scalar.Real(scalar.Dot(a, a)) / float64(len(a))
		if duals != nil {
			functionals[i] = sumOf(functionals[i], duals)
		}
		if parts, norm := orthonormalize(a, b.functions, b.weights); norm > 0 && (!s.measure.paired || resolved(a, b.weights)) {
			if b.functions = append(b.functions, a); b.chaos == nil {
				b.recipe.add(trial, s.Trials[trial], functionals[i], parts, norm)
			}
		} else if s.measure.paired && values[i] > rounding {
			lost += values[i]
		}
	}
	if total := floats.Sum(values); starting && lost > maxLost*total {
		return nil, fmt.Errorf("%w: %.0f%% of the variance is lost in their noise", ErrUnresolved, 100*lost/total)
	}
	return values, nil
}

// errorsOf returns the scaled error of each trial in the basis of the functions. The
// difference u − u_DSM is the solution of the residual equation K·τ = f − K·u_DSM.
func (e *ensemble[T]) errorsOf(ctx context.Context, functions [][]T) ([]float64, error) {
	blocks, err := e.project(ctx, functions)
	if err != nil {
		return nil, err
	}
	reduced := &Basis[T]{functions: functions, iterative: e.opts.Iterative, indefinite: e.opts.Indefinite}
	if err := reduced.factor(ctx, e.model, blocks); err != nil {
		return nil, err
	}
	solutions, err := reduced.SolveMany(ctx, e.Trials)
	if err != nil {
		return nil, err
	}
	n, weights := e.nodes, e.measure.weights
	fields := tabulate(len(functions), e.trials*n, func(i, at int) T { return solutions[at/n].Coefficient(i)[at%n] })
	errs, sizes, work := make([]float64, e.trials), make([]float64, e.trials), make([]T, n)
	var multiplier scalar.Multiplier[T]
	if err := e.each(ctx, len(weights), func(rows scalar.Block[T], from int) {
		multiplier.Subtract(rows, tabulate(rows.Rows, len(functions), func(q, i int) T { return functions[i][from+q] }), fields)
		for q := range rows.Rows {
			for k := range errs {
				errs[k] += weights[from+q] * e.squaredNorm(rows.Row(q)[k*n:][:n], work)
			}
		}
	}); err != nil {
		return nil, err
	}
	for k, u := range solutions {
		// Negative weights can leave a negative sum, whose size still shows an error.
		errs[k] = math.Abs(errs[k])
		for i := range functions {
			sizes[k] += e.squaredNorm(u.Coefficient(i), work)
		}
	}
	largest := slices.Max(sizes)
	for k, size := range sizes {
		if e.opts.CommonScale {
			size = largest
		}
		if errs[k] > 0 {
			errs[k] = math.Sqrt(errs[k] / max(size, errs[k]))
		}
	}
	return errs, nil
}
