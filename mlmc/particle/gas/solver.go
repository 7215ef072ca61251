package gas

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/mlmc/particle"
	"github.com/chaoscale/chaoscale/mlmc/particle/internal/swarm"
)

// A Solver advances a gas in time. It is not safe for concurrent use, and must be closed.
type Solver struct {
	problem Problem
	opts    Options
	lattice *swarm.Lattice
	runner  *swarm.Runner
	x, m    [][]float64

	sums    *swarm.Sums // of 1, M and |M|²
	updates float64     // Σ μᵏ over the estimates so far
	fluid   []float64   // the share of each kernel outside the cylinders
	perCell float64     // the particles in a whole cell at density 1
	nodes   []node
	blended [][swarm.Block]node // for each worker, under tent kernels

	estimate, prepare, move swarm.Body

	steps  int
	sparse int64
	t, dt  float64
	err    error
}

// A node is the gas as the collisions see it. Without an estimate its rate is zero.
type node struct {
	velocity             [3]float64
	thermal, rate, reach float64 // √T, 1/τ, and Flight.Reach for half a step
	flight               swarm.Flight
	sparse               bool
}

// New returns the gas at time 0. More than 2³⁰ numbers for the particles or the grid are
// refused with a *linalg.SizeError.
func New(p Problem, opts Options) (*Solver, error) {
	p.Grid, p.Cylinders = slices.Clone(p.Grid), slices.Clone(p.Cylinders)
	lattice, err := swarm.NewLattice("gas", p.Grid, 2, 64)
	if err != nil {
		return nil, err
	}
	if err := p.settle(); err != nil {
		return nil, err
	}
	if err := opts.settle(); err != nil {
		return nil, err
	}
	s := &Solver{
		problem: p, opts: opts, lattice: lattice, runner: swarm.NewRunner(opts.Workers, 7*swarm.Block),
		x: swarm.Arrays(len(p.Grid), opts.Particles), m: swarm.Arrays(3, opts.Particles), nodes: make([]node, lattice.Nodes),
	}
	kept := false
	defer s.runner.CloseUnless(&kept)
	s.fluid = s.fluidShares(opts.Kernel == particle.Tent)
	if opts.Kernel == particle.Tent {
		s.blended = make([][swarm.Block]node, s.runner.Size())
	}
	s.perCell = float64(opts.Particles) / floats.Sum(s.fluid)
	s.sums = swarm.NewSums(s.runner, lattice.Nodes, 5, s.deposit)
	s.estimate, s.prepare, s.move = s.estimateNodes, s.prepareNodes, s.moveBlock
	if err := s.runner.Each(opts.Particles, s.seedBlock); err != nil {
		return nil, err
	}
	kept = true
	return s, nil
}

func (s *Solver) seedBlock(w *swarm.Worker, lo, hi int) error {
	rng, dim := w.Draw(s.opts.Seed, 0, lo, 3*(hi-lo)), len(s.x)
	var p [3]float64
	for i := lo; i < hi; i++ {
		for placed := false; !placed; placed = !s.inSolid(&p) {
			for k, a := range s.lattice.Axes {
				p[k] = a.Min + rng.Float64()*(a.Max-a.Min)
			}
		}
		m := w.Work[3*(i-lo):][:3:3]
		scalar.Scale(m, math.Sqrt(s.problem.Temperature), m)
		if s.problem.Initial != nil {
			s.problem.Initial(p[:dim:dim], m, rng)
		}
		if !s.lattice.Admit(&p) || s.inSolid(&p) || !(m[0]*m[0]+m[1]*m[1]+m[2]*m[2] < maxSpeedSquared) {
			return s.fault(i, fmt.Sprintf("it starts at %v with velocity %v, outside the gas or not finite", p[:dim], m))
		}
		for k := range s.x {
			s.x[k][i] = p[k]
		}
		s.m[0][i], s.m[1][i], s.m[2][i] = m[0], m[1], m[2]
	}
	return nil
}

func (s *Solver) fault(i int, cause string) error {
	return &particle.StateError{Package: "gas", Particle: i, Time: s.t, Cause: cause}
}

// Step takes one time step. Only the first allocates. A particle that cannot be advanced
// gives a *particle.StateError; after any error the solver takes no more steps.
func (s *Solver) Step() error {
	_, err := s.step(math.Inf(1))
	return err
}

// Advance covers a duration, shortening the steps to fit it. If ctx ends it stops between
// two steps, and can be called again.
func (s *Solver) Advance(ctx context.Context, duration float64) error {
	if !swarm.NonNegative(duration) {
		return fmt.Errorf("gas: the duration is %g", duration)
	}
	for duration > 0 {
		if err := ctx.Err(); err != nil {
			return err
		}
		dt, err := s.step(duration)
		if err != nil {
			return err
		}
		duration -= dt
	}
	return s.err
}

// step takes the first of the equal steps that would cover the time left.
func (s *Solver) step(left float64) (float64, error) {
	if s.err != nil {
		return 0, s.err
	}
	s.sums.Collect(s.opts.Particles, s.opts.Memory)
	s.updates = s.opts.Memory*s.updates + 1
	if s.err = s.runner.Each(len(s.nodes), s.estimate); s.err != nil {
		return 0, s.err
	}
	if s.dt = s.opts.Step; s.dt == 0 {
		s.dt = s.automaticStep()
	}
	if scalar.IsFinite(left) {
		var n int64
		if n, s.err = swarm.Steps("gas", left, s.dt); s.err != nil {
			return 0, s.err
		}
		s.dt = left / float64(max(n, 1))
	}
	s.steps++
	for i := range s.nodes {
		if s.nodes[i].sparse {
			s.sparse++
		}
	}
	_ = s.runner.Each(len(s.nodes), s.prepare) // prepareNodes cannot fail
	if s.err = s.runner.Each(s.opts.Particles, s.move); s.err != nil {
		return 0, s.err
	}
	s.t += s.dt
	return s.dt, nil
}

func (s *Solver) automaticStep() float64 {
	speed, rate, crossings := math.Sqrt(s.problem.Temperature), 0.0, 0.0
	for i := range s.nodes {
		n := &s.nodes[i]
		rate += n.rate * s.sums.Total[5*i]
		for k := range s.x {
			speed = max(speed, math.Abs(n.velocity[k])+n.thermal)
		}
	}
	for _, a := range s.lattice.Axes {
		crossings = max(crossings, speed*a.Scale)
	}
	return 1 / max(2*crossings, 20*rate/(s.updates*float64(s.opts.Particles)))
}

// Time returns the time that has been reached.
func (s *Solver) Time() float64 { return s.t }

// Steps returns the number of steps so far, and the number of times that a cell had too
// few particles for its estimates in one of them. Solid cells are not counted.
func (s *Solver) Steps() (steps int, sparseCells int64) { return s.steps, s.sparse }

// Particles returns the solver's own arrays, which must not be changed: x[k][i] and
// m[k][i] are component k of the position and velocity of particle i.
func (s *Solver) Particles() (x, m [][]float64) { return s.x, s.m }

// Close ends the solver's goroutines. Its state stays readable.
func (s *Solver) Close() { s.runner.Close() }
