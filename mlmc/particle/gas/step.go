package gas

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/mlmc/particle"
	"github.com/chaoscale/chaoscale/mlmc/particle/internal/swarm"
)

// maxSpeedSquared keeps the sums of third moments from overflowing.
const maxSpeedSquared = 1e180

func (s *Solver) deposit(w *swarm.Worker, acc []float64, lo, hi int) {
	m0, m1, m2 := s.m[0][lo:hi], s.m[1][lo:hi], s.m[2][lo:hi]
	add := func(node, i int, g float64) {
		row, a, b, c := (*[5]float64)(acc[5*node:]), m0[i], m1[i], m2[i]
		row[0] += g
		row[1] += g * a
		row[2] += g * b
		row[3] += g * c
		row[4] += g * (a*a + b*b + c*c)
	}
	if s.opts.Kernel == particle.TopHat {
		for i, cell := range s.lattice.Locate(w, s.x, lo, hi) {
			add(int(cell), i, 1)
		}
		return
	}
	var stencil swarm.Stencil
	for i := range m0 {
		p := swarm.Point(s.x, lo+i)
		s.lattice.Cover(&stencil, &p, true)
		for j, g := range stencil.Weight[:stencil.Len] {
			add(stencil.Node[j], i, g)
		}
	}
}

func (s *Solver) estimateNodes(_ *swarm.Worker, lo, hi int) error {
	for i := lo; i < hi; i++ {
		n, row := &s.nodes[i], s.sums.Total[5*i:][:5]
		if row[0] < s.opts.MinParticles || s.fluid[i] == 0 {
			*n = node{sparse: s.fluid[i] > 0}
			continue
		}
		u := [3]float64{row[1] / row[0], row[2] / row[0], row[3] / row[0]}
		// Dividing by N, not N-1, is what conserves the expected energy of the cell.
		temperature := max(0, row[4]/row[0]-u[0]*u[0]-u[1]*u[1]-u[2]*u[2]) / 3
		density := row[0] / (s.updates * s.perCell * s.fluid[i])
		tau := s.problem.Relaxation(density, temperature)
		if !swarm.NonNegative(1/tau) || tau < 0 || !scalar.IsFinite(temperature) {
			return fmt.Errorf("gas: cell %d at time %g has the relaxation time %g, at density %g and temperature %g", i, s.t, tau, density, temperature)
		}
		*n = node{velocity: u, thermal: math.Sqrt(temperature), rate: 1 / tau}
	}
	return nil
}

func (s *Solver) prepareNodes(_ *swarm.Worker, lo, hi int) error {
	for i := lo; i < hi; i++ {
		n := &s.nodes[i]
		n.flight = swarm.NewFlight(n.rate, s.dt)
		// τ(1-e^(-dt/2τ)) = τ(1-e^(-dt/τ))/(1+e^(-dt/2τ))
		n.reach = n.flight.Reach / (1 + math.Sqrt(n.flight.Decay))
	}
	return nil
}

// blend sets nodes[i] to the gas at point i under tent kernels. Weighting each node by its
// rate keeps momentum and energy balanced where τ varies, and leaves out the nodes
// without an estimate.
func (s *Solver) blend(nodes []node, points [][]float64) {
	var stencil swarm.Stencil
	n := node{flight: swarm.NewFlight(0, s.dt)}
	for i := range points[0] {
		p := swarm.Point(points, i)
		s.lattice.Cover(&stencil, &p, true)
		var rate, temperature, u0, u1, u2 float64
		for j, g := range stencil.Weight[:stencil.Len] {
			from := &s.nodes[stencil.Node[j]]
			g *= from.rate
			rate += g
			temperature += g * from.thermal * from.thermal
			u0, u1, u2 = u0+g*from.velocity[0], u1+g*from.velocity[1], u2+g*from.velocity[2]
		}
		if math.Abs(rate-n.rate) > 1e-14*rate {
			n.rate, n.flight = rate, swarm.NewFlight(rate, s.dt)
		}
		if rate > 0 { // or else neither matters
			n.velocity, n.thermal = [3]float64{u0 / rate, u1 / rate, u2 / rate}, math.Sqrt(temperature/rate)
		}
		nodes[i] = n
	}
}

// atMidpoints finds the gas where each particle is expected after half a step: that of
// particle lo+i is nodes[index[i]]. It uses mid as work space.
func (s *Solver) atMidpoints(w *swarm.Worker, mid [][]float64, lo, hi int) (nodes []node, index []int32) {
	nodes, index = s.nodes, s.lattice.Locate(w, s.x, lo, hi)
	for k := range mid {
		a, x, m, out, half := &s.lattice.Axes[k], s.x[k][lo:hi], s.m[k][lo:hi], mid[k], s.dt/2
		for i, cell := range index {
			n := &nodes[cell]
			at := x[i] + n.velocity[k]*half + n.reach*(m[i]-n.velocity[k])
			if at < a.Min || at > a.Max {
				at = fold(a, at)
			}
			out[i] = at
		}
	}
	if len(s.problem.Cylinders) > 0 {
		for i := range index {
			if s.inSolid(&[3]float64{mid[0][i], mid[1][i]}) {
				mid[0][i], mid[1][i] = s.x[0][lo+i], s.x[1][lo+i]
			}
		}
	}
	if s.opts.Kernel == particle.TopHat {
		return nodes, s.lattice.Locate(w, mid, 0, hi-lo)
	}
	s.blend(s.blended[w.Number][:], mid)
	for i := range index {
		index[i] = int32(i)
	}
	return s.blended[w.Number][:], index
}

// moveBlock reads the gas at each particle's midpoint, with that takes the whole step from
// the old state, and then applies the boundaries.
func (s *Solver) moveBlock(w *swarm.Worker, lo, hi int) error {
	dim, count, dt := len(s.x), hi-lo, s.dt
	rng := w.Draw(s.opts.Seed, s.steps, lo, (3+dim)*count)
	row := func(k int) []float64 { return w.Work[k*count:][:count] }
	space := [2][]float64{row(5), row(6)}
	shift := space[:dim]
	nodes, index := s.atMidpoints(w, shift, lo, hi)
	if s.problem.Collisions == BGK {
		for i, j := range index {
			m, xi := swarm.Point(s.m, lo+i), [3]float64{row(0)[i], row(1)[i], row(2)[i]}
			d := s.redraw(&m, &xi, &nodes[j], rng.Float64() >= nodes[j].flight.Decay, dt)
			s.m[0][lo+i], s.m[1][lo+i], s.m[2][lo+i] = m[0], m[1], m[2]
			space[0][i], space[1][i] = d[0], d[1]
		}
		return s.arrive(shift, nodes, index, lo, rng)
	}
	for k, force := range s.problem.Force {
		m, xi := s.m[k][lo:hi], row(k)
		if k < dim {
			d, eta := shift[k], row(3+k)
			for i, j := range index {
				n := &nodes[j]
				d[i] = n.velocity[k]*dt + n.flight.Shift(m[i]-n.velocity[k], force, n.thermal, xi[i], eta[i])
			}
		}
		for i, j := range index {
			n := &nodes[j]
			m[i] = n.flight.Velocity(m[i], n.velocity[k], force, n.thermal, xi[i])
		}
	}
	return s.arrive(shift, nodes, index, lo, rng)
}

// redraw advances m by a BGK step and returns the displacement. A collision is put at the
// middle of the step.
func (s *Solver) redraw(m, xi *[3]float64, n *node, collides bool, dt float64) (d [3]float64) {
	for k, old := range *m {
		if collides {
			m[k] = n.velocity[k] + n.thermal*xi[k]
		}
		m[k] += s.problem.Force[k] * dt
		d[k] = dt * (old + m[k]) / 2
	}
	return d
}

// resume advances m, just emitted by a wall into the gas n, by the time that is left, and
// returns the displacement. Flying on without collisions would thin the gas at the wall.
func (s *Solver) resume(m *[3]float64, n *node, left float64, rng *rand.Rand) (d [3]float64) {
	f, xi := swarm.NewFlight(n.rate, left), [3]float64{rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64()}
	if s.problem.Collisions == BGK {
		return s.redraw(m, &xi, n, rng.Float64() >= f.Decay, left)
	}
	for k, u := range n.velocity {
		if k < len(s.x) {
			d[k] = u*left + f.Shift(m[k]-u, s.problem.Force[k], n.thermal, xi[k], rng.NormFloat64())
		}
		m[k] = f.Velocity(m[k], u, s.problem.Force[k], n.thermal, xi[k])
	}
	return d
}

// arrive displaces the particles from lo on, and follows those that meet a boundary.
func (s *Solver) arrive(shift [][]float64, nodes []node, index []int32, lo int, rng *rand.Rand) error {
	last := len(s.x) - 1 // in one dimension the only axis stands in for the second
	a, b := &s.lattice.Axes[0], &s.lattice.Axes[last]
	xs, ys, dxs, dys := s.x[0][lo:], s.x[last][lo:], shift[0], shift[last]
	m0, m1, m2, cylinders := s.m[0][lo:], s.m[1][lo:], s.m[2][lo:], s.problem.Cylinders
	for i, dx := range dxs {
		x, y := xs[i]+dx, ys[i]+dys[i]
		free := x >= a.Min && x <= a.Max && y >= b.Min && y <= b.Max
		for j := range cylinders {
			free = free && cylinders[j].entry(xs[i], ys[i], dx, dys[i]) >= 1
		}
		if !free {
			p, d, m := swarm.Point(s.x, lo+i), swarm.Point(shift, i), swarm.Point(s.m, lo+i)
			if !scalar.IsFinite(x+y) || !s.travel(&p, &d, &m, &nodes[index[i]], rng) {
				return s.fault(lo+i, "its path does not end; the step is far too long")
			}
			x, y, m0[i], m1[i], m2[i] = p[0], p[last], m[0], m[1], m[2]
		}
		xs[i], ys[i] = x, y
		if !(m0[i]*m0[i]+m1[i]*m1[i]+m2[i]*m2[i] < maxSpeedSquared) {
			return s.fault(lo+i, "its velocity overflows")
		}
	}
	return nil
}

// fold brings a midpoint back into the grid: round a period, or mirrored in a wall.
func fold(a *swarm.Axis, x float64) float64 {
	switch {
	case a.Periodic:
		return a.Wrap(x)
	case x < a.Min:
		return min(2*a.Min-x, a.Max)
	}
	return max(2*a.Max-x, a.Min)
}
