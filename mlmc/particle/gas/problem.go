// Package gas simulates a rarefied monatomic gas with particles, in one or two dimensions
// of space and three of velocity. Collisions are modelled by the Fokker-Planck operator of
// Jenny, Torrilhon and Heinz (2010),
//
//	dX = M dt,   dM = (F - (M-U)/τ) dt + √(2T/τ) dW,
//
// where the velocity U and temperature T of the gas are estimated from the particles at
// every step. The BGK operator is there for comparison.
//
// T is in units of velocity squared, so the sensible energy of a unit mass is 3T/2. The
// density ρ has a mean of 1 over the fluid, and the pressure is p = ρT. The viscosity is
// pτ/2 and the Prandtl number 3/2, where a real monatomic gas has 2/3. Under BGK they are
// pτ and 1.
package gas

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/mlmc/particle"
	"github.com/chaoscale/chaoscale/mlmc/particle/internal/swarm"
)

// Collisions is a model of the collisions between molecules.
type Collisions int

const (
	// FokkerPlanck makes each velocity an Ornstein-Uhlenbeck process about U.
	FokkerPlanck Collisions = iota
	// BGK redraws a velocity from the local Maxwellian at the rate 1/τ. For the same
	// viscosity its τ is half that of FokkerPlanck. Its steps must be well below τ.
	BGK
)

// A WallKind is the way in which a wall returns molecules.
type WallKind int

const (
	// Isothermal emits them as would a gas at the wall's temperature.
	Isothermal WallKind = iota
	// Adiabatic keeps the speed relative to the wall and draws the direction by the cosine law.
	Adiabatic
	// Specular is a mirror, or a plane of symmetry.
	Specular
)

// A Wall is a solid surface. The zero value is at rest at the problem's temperature.
type Wall struct {
	Kind        WallKind
	Temperature float64    // of an isothermal wall; the problem's if zero
	Velocity    [3]float64 // must be tangential
}

// A Cylinder is a solid disc, which must lie within a plane grid and overlap no other.
type Cylinder struct {
	X, Y, Radius float64
	Wall         Wall // may move only along the third axis
}

// A Problem is a gas in a box. Vectors have their first components along the grid's axes.
type Problem struct {
	Grid particle.Grid // of one or two axes
	// Walls[k] are the walls at the Min and Max of axis k, unless that is periodic.
	Walls      [2][2]Wall
	Cylinders  []Cylinder
	Collisions Collisions
	// Tau gives the relaxation time τ = Tau/ρ. Relaxation, if set in its place, gives any
	// other, such as a constant. It is called concurrently, and may return +Inf.
	Tau        float64
	Relaxation func(density, temperature float64) float64
	Force      [3]float64 // on a unit mass
	// Temperature is that of the start, which is uniform and at rest. The default is 1.
	Temperature float64
	// Initial, if set, may change the position x and velocity m that a particle has
	// in that start. It is called concurrently and must draw only from rng.
	Initial func(x, m []float64, rng *rand.Rand)
}

// Options set the accuracy of a [Solver].
type Options struct {
	Particles int // required
	// Step is the time step. If zero, each step is the shorter of a twentieth of the mean
	// relaxation time and the time in which the largest |U| + √T crosses half a cell.
	// Longer steps are stable. But U is held over a step, which slows its response to a
	// force by a share of about Step/2τ, and walls have an error of order Step/τ.
	Step   float64
	Kernel particle.Kernel // for ρ, U and T in the collisions
	// Memory is μ in [0, 1): those estimates are smoothed over about 1/(1-μ) steps. It lets
	// ten particles to a cell suffice for a steady flow, but falsifies a transient.
	Memory float64
	// MinParticles is the weight that a cell needs for its estimates, 2 by default. A
	// particle of k steps ago counts μᵏ. A cell with less has no collisions in that step.
	MinParticles float64
	Seed         uint64
	Workers      int // GOMAXPROCS if not positive
}

// settle checks the problem and fills in its defaults.
func (p *Problem) settle() error {
	p.Temperature = cmp.Or(p.Temperature, 1)
	switch bad, _ := scalar.FirstNonFinite(p.Force[:]); {
	case bad >= 0:
		return fmt.Errorf("gas: the force is %v", p.Force)
	case !swarm.Positive(p.Temperature):
		return fmt.Errorf("gas: the temperature is %g", p.Temperature)
	case p.Collisions != FokkerPlanck && p.Collisions != BGK:
		return fmt.Errorf("gas: unknown collisions %d", p.Collisions)
	case p.Relaxation != nil && p.Tau != 0:
		return errors.New("gas: both Tau and Relaxation are set")
	case p.Relaxation == nil && !(p.Tau > 0):
		return fmt.Errorf("gas: the relaxation time is %g", p.Tau)
	case len(p.Cylinders) > 0 && len(p.Grid) != 2:
		return errors.New("gas: a cylinder needs a grid of two axes")
	}
	if tau := p.Tau; p.Relaxation == nil {
		p.Relaxation = func(density, _ float64) float64 { return tau / density }
	}
	for k := range p.Walls {
		for side := range p.Walls[k] {
			w := &p.Walls[k][side]
			if (k >= len(p.Grid) || p.Grid[k].Periodic) && *w != (Wall{}) {
				return fmt.Errorf("gas: axis %d has a wall, but is periodic or absent", k)
			}
			if err := w.settle(p.Temperature, w.Velocity[k] == 0); err != nil {
				return fmt.Errorf("gas: wall %d of axis %d %w", side, k, err)
			}
		}
	}
	for i := range p.Cylinders {
		c, x, y := &p.Cylinders[i], p.Grid[0], p.Grid[1]
		if !(c.Radius > 0 && c.Radius <= min(c.X-x.Min, x.Max-c.X, c.Y-y.Min, y.Max-c.Y)) {
			return fmt.Errorf("gas: cylinder %d, of radius %g at (%g, %g), is empty or not within the grid", i, c.Radius, c.X, c.Y)
		}
		for j, d := range p.Cylinders[:i] {
			if dx, dy, r := c.X-d.X, c.Y-d.Y, c.Radius+d.Radius; dx*dx+dy*dy < r*r {
				return fmt.Errorf("gas: cylinders %d and %d overlap", j, i)
			}
		}
		if err := c.Wall.settle(p.Temperature, c.Wall.Velocity[0] == 0 && c.Wall.Velocity[1] == 0); err != nil {
			return fmt.Errorf("gas: cylinder %d %w", i, err)
		}
	}
	return nil
}

func (w *Wall) settle(temperature float64, tangential bool) error {
	w.Temperature = cmp.Or(w.Temperature, temperature)
	switch bad, _ := scalar.FirstNonFinite(w.Velocity[:]); {
	case w.Kind < Isothermal || w.Kind > Specular:
		return fmt.Errorf("has the unknown kind %d", w.Kind)
	case !swarm.Positive(w.Temperature):
		return fmt.Errorf("has the temperature %g", w.Temperature)
	case bad >= 0 || !tangential:
		return fmt.Errorf("has the velocity %v, which is not finite and tangential", w.Velocity)
	}
	return nil
}

func (o *Options) settle() error {
	switch {
	case o.Particles < 1:
		return fmt.Errorf("gas: %d particles", o.Particles)
	case !swarm.NonNegative(o.Step):
		return fmt.Errorf("gas: the time step is %g", o.Step)
	case o.Kernel != particle.TopHat && o.Kernel != particle.Tent:
		return fmt.Errorf("gas: unknown kernel %d", o.Kernel)
	case !(o.Memory >= 0 && o.Memory < 1):
		return fmt.Errorf("gas: the memory is %g, not in [0, 1)", o.Memory)
	case !swarm.NonNegative(o.MinParticles):
		return fmt.Errorf("gas: MinParticles is %g", o.MinParticles)
	}
	o.MinParticles = cmp.Or(o.MinParticles, 2)
	return swarm.CheckSize("gas", "ensemble", 5*float64(o.Particles))
}
