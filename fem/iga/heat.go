package iga

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

// Heat is the problem uₜ − div(κ∇u) = f on a surface, from t = 0, and its time steps.
// The functions may be called concurrently.
type Heat struct {
	Initial     func(x [3]float64) float64 // projected in L²; nil is 0
	Diffusivity func(x [3]float64) float64 // nil is 1
	// The source f is the sum of these two, either of which may be nil. The first is
	// integrated once for each shape, and the second in every step.
	Source     func(x [3]float64) float64
	TimeSource func(x [3]float64, t float64) float64
	// Spatial is as in [Assembler]. Without it, all shapes start from the same coefficients.
	Spatial bool

	// Step is the length of a time step.
	Step float64
	// Times are those at which the solution is wanted: ascending multiples of Step.
	Times []float64
	// Theta, from ½ to 1, selects the θ-method. The default is ½, Crank-Nicolson, which has
	// order 2 but leaves rough data ringing. Backward Euler, 1, damps them.
	Theta float64
}

// steps returns the number of the step that ends at each time.
func (h *Heat) steps() ([]int, error) {
	if !(h.Step > 0 && scalar.IsFinite(h.Step)) || len(h.Times) == 0 {
		return nil, fmt.Errorf("iga: need a positive time step and some times, not %g and %g", h.Step, h.Times)
	}
	if !(h.Theta >= 0.5 && h.Theta <= 1) {
		return nil, fmt.Errorf("iga: θ = %g is not between ½ and 1", h.Theta)
	}
	steps := make([]int, len(h.Times))
	for i, t := range h.Times {
		n := math.Round(t / h.Step)
		if !(n >= 0 && math.Abs(t-n*h.Step) <= 1e-9*t) {
			return nil, fmt.Errorf("iga: time %g is not a whole number of steps of %g from 0", t, h.Step)
		}
		if err := checkSize("run", "time steps", n, math.MaxInt32); err != nil {
			return nil, err
		}
		if steps[i] = int(n); i > 0 && steps[i] <= steps[i-1] {
			return nil, fmt.Errorf("iga: time %g does not come after %g", t, h.Times[i-1])
		}
	}
	return steps, nil
}

// A HeatSolver solves one problem on any number of shapes of a surface. It is not safe
// for concurrent use: give each goroutine a Clone.
type HeatSolver struct {
	heatPlan
	lanes   []*lane
	factors factors
	state   []float64 // of one lane after another
	values  []float64 // of a function at the quadrature points
}

// A heatPlan is what clones share.
type heatPlan struct {
	Heat
	space    *Space
	plan     *plan
	stepOf   []int
	initial  []float64 // nil if it depends on the shape
	steady   []float64 // a material Source at the quadrature points
	analysis *linalg.Analysis
}

// A lane holds one of the shapes that advance together.
type lane struct {
	*Assembler
	mass, stiffness *linalg.CSR
	source          []float64 // the load of Source
	load            []float64 // that of both sources
}

// NewHeatSolver checks a problem and does the work that no shape changes.
func NewHeatSolver(ctx context.Context, space *Space, problem Heat) (*HeatSolver, error) {
	if space == nil || space.surface == nil {
		return nil, errors.New("iga: there is no space")
	}
	problem.Theta, problem.Times = cmp.Or(problem.Theta, 0.5), slices.Clone(problem.Times)
	p := heatPlan{Heat: problem, space: space}
	var err error
	if p.stepOf, err = p.steps(); err != nil {
		return nil, err
	}
	if p.plan, err = space.plan(); err != nil {
		return nil, err
	}
	if p.analysis, err = space.analysis(); err != nil {
		return nil, fmt.Errorf("iga: %w", err)
	}
	switch {
	case p.Initial == nil:
		p.initial = make([]float64, space.Len())
	case !p.Spatial:
		if p.initial, err = space.Project(ctx, p.Initial); err != nil {
			return nil, fmt.Errorf("%w (the initial value)", err)
		}
	}
	if p.Source != nil && !p.Spatial {
		p.steady = make([]float64, len(space.frames))
		if err := NewAssembler(space).sample(p.steady, "source", p.Source); err != nil {
			return nil, err
		}
	}
	return &HeatSolver{heatPlan: p}, nil
}

// Clone returns a solver with its own work space. It may be called while s is in use.
func (s *HeatSolver) Clone() *HeatSolver { return &HeatSolver{heatPlan: s.heatPlan} }

// Solve returns the coefficients of the solution at each time, on the surface as moved
// by d. A shape that folds gives a [*FoldError].
func (s *HeatSolver) Solve(ctx context.Context, d Displacement) ([][]float64, error) {
	u, err := s.SolveMany(ctx, []Displacement{d})
	if err != nil {
		return nil, err
	}
	return u[0], nil
}

// SolveMany is like Solve for several shapes, and gives the same results up to rounding.
// Eight at a time share the vector registers, which is faster.
func (s *HeatSolver) SolveMany(ctx context.Context, shapes []Displacement) ([][][]float64, error) {
	if err := checkSize("solution", "entries", float64(len(shapes))*float64(len(s.Times))*float64(s.space.Len()), 1<<31); err != nil {
		return nil, err
	}
	width := simd.Width
	if s.analysis.FactorEntries() > maxBatchEntries {
		width = 1
	}
	solutions := make([][][]float64, len(shapes))
	for first := 0; first < len(shapes); first += width {
		end := min(first+width, len(shapes))
		for k, d := range shapes[first:end] {
			if err := cmp.Or(ctx.Err(), s.assemble(k, d)); err != nil {
				if len(shapes) > 1 {
					err = fmt.Errorf("%w (shape %d)", err, first+k)
				}
				return nil, err
			}
		}
		if err := s.advance(ctx, solutions[first:end]); err != nil {
			return nil, err
		}
	}
	return solutions, nil
}

// assemble puts a shape into lane k.
func (s *HeatSolver) assemble(k int, d Displacement) error {
	if k == len(s.lanes) {
		n, pattern := s.space.Len(), s.plan.pattern
		s.lanes = append(s.lanes, &lane{NewAssembler(s.space), linalg.NewCSR(pattern, nil), linalg.NewCSR(pattern, nil), make([]float64, n), make([]float64, n)})
		s.lanes[k].Spatial, s.values = s.Spatial, scalar.Grow(&s.values, len(s.space.frames))
	}
	l := s.lanes[k]
	if err := l.Displace(d); err != nil {
		return err
	}
	if err := l.fill(l.mass.Values(), l.stiffness.Values(), s.plan.entries, s.Diffusivity); err != nil {
		return err
	}
	clear(l.source)
	if s.steady != nil {
		l.addLoad(l.source, s.steady)
	} else if s.Source != nil {
		if err := l.sample(s.values, "source", s.Source); err != nil {
			return err
		}
		l.addLoad(l.source, s.values)
	}
	return nil
}

// start sets the state of the lanes at t = 0.
func (s *HeatSolver) start(ctx context.Context, lanes []*lane) error {
	n := s.space.Len()
	clear(scalar.Grow(&s.state, n*len(lanes)))
	for k, l := range lanes {
		if copy(s.state[k*n:], s.initial); s.initial == nil {
			if err := l.sample(s.values, "initial value", s.Initial); err != nil {
				return err
			}
			l.addLoad(s.state[k*n:], s.values)
		}
	}
	if s.initial != nil {
		return nil
	}
	if err := s.factors.factor(ctx, s.analysis, lanes, 1, 0); err != nil {
		return fmt.Errorf("iga: projecting the initial value: %w", err)
	}
	return s.factors.Solve(s.state, s.state)
}

// force returns the load of all lanes. The end of one step is the start of the next, so
// the last load is kept.
func (s *HeatSolver) force(lanes []*lane) func(dst []float64, t float64) error {
	if s.Source == nil && s.TimeSource == nil {
		return nil
	}
	last := -1.0
	return func(dst []float64, t float64) error {
		step := math.Round(t / s.Step)
		stale := last < 0 || step != last && s.TimeSource != nil
		last = step
		for k, l := range lanes {
			if stale {
				copy(l.load, l.source)
			}
			if stale && s.TimeSource != nil {
				if k == 0 || s.Spatial {
					if err := l.sample(s.values, "source", func(x vector) float64 { return s.TimeSource(x, step*s.Step) }); err != nil {
						return err
					}
				}
				l.addLoad(l.load, s.values)
			}
			copy(dst[k*len(l.load):], l.load)
		}
		return nil
	}
}

// advance solves for the first lanes as one block-diagonal system.
func (s *HeatSolver) advance(ctx context.Context, solutions [][][]float64) error {
	n, lanes := s.space.Len(), s.lanes[:len(solutions)]
	if err := s.start(ctx, lanes); err != nil {
		return err
	}
	masses, stiffnesses := make([]linalg.Operator, len(lanes)), make([]linalg.Operator, len(lanes))
	for k, l := range lanes {
		masses[k], stiffnesses[k] = l.mass, linalg.Pack(l.stiffness)
	}
	stepper, err := ode.NewTheta(ode.System{
		M: blockDiagonal(masses, n), K: blockDiagonal(stiffnesses, n), Force: s.force(lanes),
		Factor: func(m, _, k float64) (ode.Solver, error) {
			return &s.factors, s.factors.factor(ctx, s.analysis, lanes, m, k)
		},
	}, s.Theta)
	if err != nil {
		return err
	}
	keep := func(step int, _ float64, u []float64) error {
		if step == s.stepOf[len(solutions[0])] {
			for k := range solutions {
				solutions[k] = append(solutions[k], slices.Clone(u[k*n:][:n]))
			}
		}
		return nil
	}
	steps := s.stepOf[len(s.stepOf)-1]
	if steps == 0 {
		return keep(0, 0, s.state)
	}
	if err := ode.Integrate(ctx, stepper, s.state, 0, float64(steps)*s.Step, steps, keep); err != nil {
		return fmt.Errorf("iga: %w", err)
	}
	return nil
}
