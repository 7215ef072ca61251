package reservoir

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// Options adjusts a [Simulator]. The zero value is backward Euler on the cells of
// the model, from rock full of oil.
type Options struct {
	// Initial is the saturation of each cell at time 0. The default is 0.
	Initial   []float64
	Weighting Weighting
	// Pressure, if not nil, replaces the two-point pressure step.
	Pressure PressureSolver
	// Substeps is the number of transport steps for each pressure step. The default is 1.
	Substeps int
	// Explicitness is 1 - θ: 0 for backward Euler, ½ for Crank and Nicolson's
	// scheme, 1 for forward Euler. Above 0, steps are divided to meet the CFL bound.
	Explicitness float64
	// Blocks, if not nil, moves the water on a coarse grid with so many blocks along
	// each axis, by the net fluxes between them. Cell i of n along an axis lies in
	// block ⌊i·Blocks/n⌋. The fluid must have no directional curves.
	Blocks []int
}

const (
	maxHalvings = 12
	maxSubsteps = 1e8
)

// A StepError reports a transport step that failed, although it was halved 12 times.
type StepError struct {
	Time, Step float64 // where it began, and its last length
	Err        error
}

func (e *StepError) Error() string {
	return fmt.Sprintf("reservoir: the step of %g at time %g failed: %v", e.Step, e.Time, e.Err)
}

// Unwrap returns the cause.
func (e *StepError) Unwrap() error { return e.Err }

// A Simulator holds the state of a flood. It is not safe for concurrent use, but
// any number may share a [Model].
type Simulator struct {
	model     *Model
	options   Options
	block     []int // of each cell, or nil
	transport *transport
	solver    *mixed.NetworkSolver

	mobility, pressure, conductance, flux []float64
	current                               bool    // the fluxes are those of the saturation
	longest                               float64 // stable step
	water                                 []float64
	stepped                               bool // water has the mean water flux of each link in a step

	time, injected, produced, oilInPlace, imbalance float64
	halvings                                        int
}

// NewSimulator returns a simulator at time 0.
func (m *Model) NewSimulator(fluid Fluid, opts Options) (*Simulator, error) {
	fluid, err := fluid.Complete()
	switch {
	case err != nil:
		return nil, err
	case opts.Weighting < Upstream || opts.Weighting > Unit:
		return nil, fmt.Errorf("reservoir: there is no weighting %d", opts.Weighting)
	case opts.Substeps < 0 || opts.Substeps > maxSubsteps:
		return nil, fmt.Errorf("reservoir: there cannot be %d substeps", opts.Substeps)
	case !(opts.Explicitness >= 0 && opts.Explicitness <= 1):
		return nil, fmt.Errorf("reservoir: the explicitness %g is outside [0, 1]", opts.Explicitness)
	case opts.Initial != nil && len(opts.Initial) != len(m.pores):
		return nil, fmt.Errorf("reservoir: there are %d initial saturations for %d cells", len(opts.Initial), len(m.pores))
	case (opts.Blocks != nil || opts.Pressure != nil) && (fluid.Directional != nil || fluid.Perforation != nil):
		return nil, errors.New("reservoir: directional curves go with neither coarse transport nor a PressureSolver")
	}
	s := &Simulator{options: opts, mobility: make([]float64, len(m.pores))}
	s.options.Initial = make([]float64, len(m.pores))
	for c, v := range opts.Initial {
		if m.pores[c] > 0 && !(v >= 0 && v <= 1) {
			return nil, fmt.Errorf("reservoir: the initial saturation of cell %d is %g", c, v)
		} else if m.pores[c] > 0 {
			s.options.Initial[c] = v
		}
	}
	if s.block, err = m.blockOfCells(opts.Blocks); err != nil {
		return nil, err
	}
	if err := s.attach(m, fluid, s.options.Initial); err != nil {
		return nil, err
	}
	for c, v := range m.swept {
		s.oilInPlace += v * (1 - s.options.Initial[c])
	}
	return s, nil
}

func (m *Model) blockOfCells(blocks []int) ([]int, error) {
	if blocks == nil {
		return nil, nil
	}
	size := m.grid.GridSize()
	if !slices.EqualFunc(blocks, size, func(b, n int) bool { return b >= 1 && b <= n }) {
		return nil, fmt.Errorf("reservoir: a grid of %v cells cannot have %v blocks", size, blocks)
	}
	block := make([]int, len(m.pores))
	for c := range block {
		rest, stride := c, 1
		for d, n := range size {
			block[c] += rest % n * blocks[d] / n * stride
			rest, stride = rest/n, stride*blocks[d]
		}
	}
	return block, nil
}

// attach makes m the model, with the given saturation in each cell.
func (s *Simulator) attach(m *Model, fluid Fluid, saturation []float64) error {
	t, err := newTransport(newGraph(m, s.block), fluid, 1-s.options.Explicitness)
	if err != nil {
		return err
	}
	solver := s.solver
	if s.options.Pressure != nil {
		err = m.checkDrive()
	} else if s.model == nil || s.model.network != m.network {
		solver, err = m.network.NewSolver()
	}
	if err != nil {
		return err
	}
	for c, v := range t.node {
		if m.swept[c] > 0 {
			t.saturation[v] = min(t.saturation[v]+saturation[c]*(m.swept[c]/t.volume[v]), 1)
		}
	}
	flux := make([]float64, len(m.conductance))
	copy(flux[:len(m.transmissibility)], s.flux) // for the upstream directions
	s.model, s.transport, s.solver, s.flux, s.options.Initial = m, t, solver, flux, saturation
	s.conductance, s.water = make([]float64, len(flux)), make([]float64, len(flux))
	if s.options.Pressure == nil {
		s.pressure = make([]float64, len(m.source))
	}
	s.current, s.stepped = false, false
	return nil
}

// SetDrive replaces the wells, boundaries and sources from now on. It fails as [New]
// does, and then changes nothing.
func (s *Simulator) SetDrive(drive Drive) error {
	m, err := s.model.With(s.model.Rock(), drive)
	if err != nil {
		return err
	}
	return s.attach(m, s.transport.fluid, s.Saturation())
}

// Time returns the time that has passed.
func (s *Simulator) Time() float64 { return s.time }

// Saturation returns a copy of the water saturation of each cell. It is 0 in
// inactive ones.
func (s *Simulator) Saturation() []float64 {
	saturation := slices.Clone(s.options.Initial)
	for c, v := range s.transport.node {
		if s.model.swept[c] > 0 {
			saturation[c] = s.transport.saturation[v]
		}
	}
	return saturation
}

// Flow returns a copy of the flow during the last step, or nil if none was taken
// with the present drive.
func (s *Simulator) Flow() *Flow {
	if !s.stepped {
		return nil
	}
	f := s.model.flow(s.pressure, s.flux, s.water)
	if s.block != nil {
		f.Water = nil
	}
	return f
}

// Step finds the fluxes and moves the water for the time dt. A transport step that
// fails is halved, and in the end gives a [*StepError]. After an error the state is
// that at [Simulator.Time].
func (s *Simulator) Step(ctx context.Context, dt float64) error {
	if !(dt > 0) || !scalar.IsFinite(dt) {
		return fmt.Errorf("reservoir: the time step is %g", dt)
	}
	s.stepped = false
	if err := s.updateFlux(ctx); err != nil {
		return err
	}
	if !scalar.IsFinite(4 * dt * slices.Max(s.transport.through)) {
		return fmt.Errorf("reservoir: the volume that flows in a step of %g overflows", dt)
	}
	count := max(float64(s.options.Substeps), 1, math.Ceil(dt/s.longest))
	if !(count <= maxSubsteps) {
		return &linalg.SizeError{Package: "reservoir", What: "explicit step", Unit: "substeps", Size: count, Limit: maxSubsteps}
	}
	s.current = s.options.Weighting == Unit
	clear(s.water)
	start := s.time
	for range int(count) {
		if err := s.advance(ctx, dt/count, 1/count, 0); err != nil {
			return err
		}
	}
	s.time, s.stepped = start+dt, true
	return nil
}

// advance takes a transport step that is a share of the pressure step, in halves if it must.
func (s *Simulator) advance(ctx context.Context, dt, share float64, depth int) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	t := s.transport
	if err := t.step(ctx, dt); err != nil {
		if depth == maxHalvings {
			return &StepError{Time: s.time, Step: dt, Err: err}
		}
		s.halvings++
		if err := s.advance(ctx, dt/2, share/2, depth+1); err != nil {
			return err
		}
		return s.advance(ctx, dt/2, share/2, depth+1)
	}
	for i, l := range t.link {
		if l >= 0 {
			s.water[i] += math.Copysign(share*t.water[l], t.flux[l])
		}
	}
	in, out := t.exchange()
	s.time += dt
	s.injected += dt * (in.Water + in.Oil)
	s.produced += dt * (out.Oil - in.Oil)
	s.imbalance = max(s.imbalance, t.imbalance())
	return nil
}

// exchange returns the rates at which the fluids entered and left in the last step.
func (t *transport) exchange() (in, out Phases) {
	for l, q := range t.flux {
		if up, down := t.direction(int32(l)); up == mixed.Outside {
			in = Phases{in.Water + t.water[l], in.Oil + (math.Abs(q) - t.water[l])}
		} else if down == mixed.Outside {
			out = Phases{out.Water + t.water[l], out.Oil + (math.Abs(q) - t.water[l])}
		}
	}
	return in, out
}
