package gas

import (
	"math"
	"math/rand/v2"

	"github.com/chaoscale/chaoscale/mlmc/particle/internal/swarm"
)

// maxLegs bounds the straight pieces of one particle's path in one step.
const maxLegs = 100_000

// emit replaces the velocity m of a molecule that hits the wall, where (nx, ny) is the
// unit normal into the gas.
func (w *Wall) emit(m *[3]float64, nx, ny float64, rng *rand.Rand) {
	if w.Kind == Specular {
		// A diffusing path can reach the wall though its last velocity points away, and
		// the mirror image of that path is still the right one.
		twice := 2 * (m[0]*nx + m[1]*ny)
		m[0], m[1] = m[0]-twice*nx, m[1]-twice*ny
		return
	}
	// Fast molecules cross a plane more often, so the normal speed has Rayleigh's law.
	normal, along, axial := math.Sqrt(2*rng.ExpFloat64()), rng.NormFloat64(), rng.NormFloat64()
	scale := math.Sqrt(w.Temperature)
	if w.Kind == Adiabatic { // the direction of that draw follows the cosine law
		a, b, c := m[0]-w.Velocity[0], m[1]-w.Velocity[1], m[2]-w.Velocity[2]
		scale = math.Sqrt((a*a + b*b + c*c) / (normal*normal + along*along + axial*axial))
	}
	m[0] = w.Velocity[0] + scale*(normal*nx-along*ny)
	m[1] = w.Velocity[1] + scale*(normal*ny+along*nx)
	m[2] = w.Velocity[2] + scale*axial
}

// entry returns the share of the path from (x, y) by (dx, dy) at which it enters the disc.
// If it does not, the result is at least 1.
func (c *Cylinder) entry(x, y, dx, dy float64) float64 {
	x, y = x-c.X, y-c.Y
	closing, gap := -(x*dx + y*dy), x*x+y*y-c.Radius*c.Radius
	if gap > 2*closing || closing <= 0 { // too far away, or leaving
		return 1
	}
	discriminant := closing*closing - (dx*dx+dy*dy)*gap
	if discriminant <= 0 {
		return 1
	}
	return max(0, gap/(closing+math.Sqrt(discriminant)))
}

func (s *Solver) inSolid(p *[3]float64) bool {
	for i := range s.problem.Cylinders {
		c := &s.problem.Cylinders[i]
		if x, y := p[0]-c.X, p[1]-c.Y; x*x+y*y < c.Radius*c.Radius {
			return true
		}
	}
	return false
}

// travel moves p by d, along a straight line. From a wall the molecule goes on through
// the gas n for the rest of the step. The result is false if the path does not end.
func (s *Solver) travel(p, d, m *[3]float64, n *node, rng *rand.Rand) bool {
	axes, cylinders, left := s.lattice.Axes, s.problem.Cylinders, s.dt
	for range maxLegs {
		share, axis, side, disc := 1.0, -1, 0, -1
		for k := range axes {
			a := &axes[k]
			if a.Periodic && len(cylinders) == 0 {
				continue // wrapped at the end
			}
			if end := p[k] + d[k]; end < a.Min && (a.Min-p[k])/d[k] <= share {
				share, axis, side = (a.Min-p[k])/d[k], k, 0
			} else if end > a.Max && (a.Max-p[k])/d[k] <= share {
				share, axis, side = (a.Max-p[k])/d[k], k, 1
			}
		}
		for i := range cylinders {
			if at := cylinders[i].entry(p[0], p[1], d[0], d[1]); at < share {
				share, axis, disc = at, -1, i
			}
		}
		for k := range axes {
			a := &axes[k]
			p[k] += share * d[k]
			d[k] *= 1 - share
			if a.Periodic && len(cylinders) == 0 {
				p[k] = a.Wrap(p[k])
			}
			p[k] = min(max(p[k], a.Min), a.Max)
		}
		left *= 1 - share
		var wall *Wall
		var normal [2]float64
		switch {
		case disc >= 0:
			c := &cylinders[disc]
			r := math.Hypot(p[0]-c.X, p[1]-c.Y)
			wall, normal = &c.Wall, [2]float64{(p[0] - c.X) / r, (p[1] - c.Y) / r}
		case axis < 0:
			return true
		case axes[axis].Periodic:
			p[axis] = [2]float64{axes[axis].Max, axes[axis].Min}[side]
			continue
		default:
			wall, normal[axis] = &s.problem.Walls[axis][side], float64(1-2*side)
		}
		if wall.Kind == Isothermal {
			wall.emit(m, normal[0], normal[1], rng)
			*d = s.resume(m, n, left, rng)
			continue
		}
		// Here m is kept, and has had a whole step's collisions: more would drain energy.
		// Only the pull of the force is moved to after the impact.
		for k, f := range s.problem.Force {
			m[k] -= f * left
		}
		wall.emit(m, normal[0], normal[1], rng)
		if wall.Kind == Specular {
			wall.emit(d, normal[0], normal[1], rng)
		} else {
			d[0], d[1] = left*m[0], left*m[1]
		}
		for k, f := range s.problem.Force {
			m[k] += f * left
		}
	}
	return false
}

// overlap returns the area of the disc within a rectangle.
func (c *Cylinder) overlap(x, y, width, height float64) float64 {
	r := c.Radius
	x, y = x-c.X, y-c.Y
	if math.Hypot(max(x, -x-width, 0), max(y, -y-height, 0)) >= r {
		return 0
	}
	chord := func(t float64) float64 { return math.Sqrt(max(0, (r-t)*(r+t))) }
	under := func(t float64) float64 { return (t*chord(t) + r*r*math.Atan2(t, chord(t))) / 2 }
	// corner is the signed area between the centre and (a, b).
	corner := func(a, b float64) float64 {
		sign := math.Copysign(1, a) * math.Copysign(1, b)
		a, b = min(math.Abs(a), r), min(math.Abs(b), r)
		flat := min(a, chord(b))
		return sign * (b*flat + under(a) - under(flat))
	}
	return corner(x+width, y+height) - corner(x, y+height) - corner(x+width, y) + corner(x, y)
}

// fluidShares returns the share of each kernel's volume that is outside the cylinders. It
// is exact for top hats. Tents are taken as constant on an eighth of a cell's side.
func (s *Solver) fluidShares(tent bool) []float64 {
	shares := make([]float64, s.lattice.Nodes)
	for i := range shares {
		shares[i] = 1
	}
	parts := 1
	if tent {
		parts = 8
	}
	var stencil swarm.Stencil
	for _, c := range s.problem.Cylinders {
		x, y := s.lattice.Axes[0], s.lattice.Axes[1]
		nx, ny := x.Scale*float64(parts), y.Scale*float64(parts)
		for j := math.Floor((c.Y - c.Radius - y.Min) * ny); j < (c.Y+c.Radius-y.Min)*ny; j++ {
			for i := math.Floor((c.X - c.Radius - x.Min) * nx); i < (c.X+c.Radius-x.Min)*nx; i++ {
				solid := c.overlap(x.Min+i/nx, y.Min+j/ny, 1/nx, 1/ny) * x.Scale * y.Scale
				s.lattice.Cover(&stencil, &[3]float64{x.Min + (i+0.5)/nx, y.Min + (j+0.5)/ny}, tent)
				for k, g := range stencil.Weight[:stencil.Len] {
					shares[stencil.Node[k]] -= g * solid
				}
			}
		}
	}
	for i, share := range shares {
		if share < 1e-7 { // solid but for rounding
			shares[i] = 0
		}
	}
	return shares
}
