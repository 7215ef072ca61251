package quasicontinuum

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
)

// A Loading is a path of uniform strains imposed on the clamps.
type Loading struct {
	// Path gives the deformation at a strain: [Shear] or [Tension], say.
	Path func(strain float64) Gradient
	// The strain goes up or down from From to To.
	From, To float64
	// Step is the largest change of strain. The default is a tenth of the way.
	Step float64
	// Resolution is the widest bracket of the critical strain. The default is Step/100.
	Resolution float64
	// Jump is the most that relaxation may change a bond to a nearest neighbour, as a share
	// of its length, before the state counts as having left its branch. The default is 0.1.
	Jump  float64
	Relax RelaxOptions
	// Progress, if not nil, sees each stable state. It must neither change nor retain y.
	Progress func(strain float64, y []float64)
}

// An Outcome says why loading ended.
type Outcome int

const (
	// Survived means that the state is still stable at the end of the path.
	Survived Outcome = iota
	// Unstable means that the equilibrium persists, but is no longer stable.
	Unstable
	// Jumped means that the atoms left for another well: they slipped, or bonds broke.
	Jumped
	// Unsolved means that the solver of QCF stopped converging. Another may go further.
	Unsolved
)

func (o Outcome) String() string {
	if o < Survived || o > Unsolved {
		return fmt.Sprintf("Outcome(%d)", int(o))
	}
	return [...]string{"survived", "unstable", "jumped", "unsolved"}[o]
}

// A Limit is the result of loading.
type Limit struct {
	Outcome Outcome
	// The critical strain is between the last Stable one and the first that Failed. Both
	// are To if the state survived, and From if it was unstable from the start.
	Stable, Failed float64
	Steps          int // relaxations after the first, failed ones included
}

// A StepError reports the load step at which a computation failed.
type StepError struct {
	Step   int // 0 is the relaxation at From
	Strain float64
	Err    error
}

func (e *StepError) Error() string {
	return fmt.Sprintf("quasicontinuum: load step %d, strain %g: %v", e.Step, e.Strain, e.Err)
}

// Unwrap returns Err.
func (e *StepError) Unwrap() error { return e.Err }

// withDefaults checks the loading and fills in its defaults.
func (p Loading) withDefaults() (Loading, error) {
	way := math.Abs(p.To - p.From)
	if p.Path == nil || !(way > 0 && scalar.IsFinite(way)) {
		return p, fmt.Errorf("quasicontinuum: a loading needs a Path and two different finite strains; it goes from %g to %g", p.From, p.To)
	}
	p.Step = cmp.Or(p.Step, way/10)
	p.Resolution, p.Jump = cmp.Or(p.Resolution, p.Step/100), cmp.Or(p.Jump, 0.1)
	least := 1e-14 * max(math.Abs(p.From), math.Abs(p.To))
	if !(p.Step > least && p.Resolution > least && p.Jump > 0 && scalar.IsFinite(p.Step+p.Resolution)) {
		return p, fmt.Errorf("quasicontinuum: load step %g, resolution %g or jump %g is too small or not finite", p.Step, p.Resolution, p.Jump)
	}
	return p, nil
}

// Continue relaxes y, which is a state at the strain From, and follows its branch until
// that fails or the path ends. Each step applies the increment of the deformation to all
// atoms and relaxes them, with the last Hessian as the preconditioner. The first failure is
// bisected, and believed only if it recurs in a step no longer than Resolution.
//
// Loss of stability is a result. If a step cannot be computed, the error is a [*StepError].
// Either way y ends as the last stable state, if there was one.
func (m *Model) Continue(ctx context.Context, y []float64, p Loading) (Limit, error) {
	p, err := p.withDefaults()
	if err != nil {
		return Limit{}, err
	}
	r, err := m.newRelaxer(ctx, p.Relax)
	if err != nil {
		return Limit{}, err
	}
	limit := Limit{Stable: p.From, Failed: p.From}
	if err := p.Path(p.From).check(); err != nil {
		return limit, &StepError{0, p.From, err}
	}
	if first, err := r.relax(ctx, y); err != nil {
		return limit, &StepError{0, p.From, err}
	} else if !first.Stable {
		limit.Outcome = Unstable
		return limit, nil
	}
	if p.Progress != nil {
		p.Progress(p.From, y)
	}
	for step := p.Step; limit.Stable != p.To; {
		strain, last := limit.Stable+math.Copysign(step, p.To-p.From), false
		switch {
		case limit.Outcome != Survived:
			if last = math.Abs(limit.Failed-limit.Stable) <= p.Resolution; last {
				strain = limit.Failed
			} else {
				strain = (limit.Stable + limit.Failed) / 2
			}
		case math.Abs(p.To-limit.Stable) <= step*(1+1e-9):
			strain = p.To
		}
		limit.Steps++
		outcome, err := r.advance(ctx, y, p.Path(limit.Stable), p.Path(strain), p.Jump)
		if err != nil {
			return limit, &StepError{limit.Steps, strain, err}
		}
		length := math.Abs(strain - limit.Stable)
		if outcome != Survived {
			if limit.Outcome, limit.Failed = outcome, strain; length <= p.Resolution {
				break
			}
			continue
		}
		if limit.Stable, step = strain, min(p.Step, 2*length); last || limit.Outcome == Survived {
			limit.Outcome, limit.Failed = Survived, strain
		}
		if p.Progress != nil {
			p.Progress(strain, y)
		}
	}
	return limit, nil
}

var errJumped = errors.New("quasicontinuum: the state has left its branch")

// advance carries y from one deformation to the next, and changes it only if it survives.
func (r *relaxer) advance(ctx context.Context, y []float64, from, to Gradient, jump float64) (Outcome, error) {
	if err := to.check(); err != nil {
		return 0, err
	}
	d := from.determinant()
	back, guess := Gradient{{from[1][1] / d, -from[0][1] / d}, {-from[1][0] / d, from[0][0] / d}}, make([]float64, len(y))
	for i := 0; i < len(y); i += 2 {
		guess[i], guess[i+1] = to.apply(back.apply(y[i], y[i+1]))
	}
	next := slices.Clone(guess)
	watched, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	r.watch = func() {
		if r.lattice.distance(next, guess, numNearest) > jump {
			stop(errJumped)
		}
	}
	result, err := r.relax(watched, next)
	_, unsolved := errors.AsType[*CorrectionError](err)
	switch {
	case ctx.Err() != nil:
		return 0, ctx.Err()
	case watched.Err() != nil:
		return Jumped, nil
	case unsolved:
		return Unsolved, nil
	case err != nil:
		return 0, err
	case !result.Stable:
		return Unstable, nil
	}
	copy(y, next)
	return Survived, nil
}
