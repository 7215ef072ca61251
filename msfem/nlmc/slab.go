package nlmc

import (
	"context"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/linalg"
)

// A slab holds the matrices of one kind of slab on the whole fine mesh. A function on it
// has its value at node i, after l steps, at i·(steps+1) + l.
type slab struct {
	stiffness, inertia []*linalg.CSR // ∫k∇u·∇v and ∫uv/k̃ in each step
	starts             []int         // the first continuum of each element, and then the number of all
	weights            []float64     // ∫∫k̃ over each continuum
	means, spread      *linalg.CSR   // the map from a function to its means, and its transpose
}

// assemble makes the distinct slabs.
func (m *Medium) assemble(ctx context.Context) error {
	diffusion, err := fem.PlanDiffusion(m.fine, fem.Layout{})
	if err != nil {
		return err
	}
	mass, err := fem.PlanMass(m.fine, fem.Layout{})
	if err != nil {
		return err
	}
	if m.mass, err = mass.Matrix(slices.Repeat([]float64{1}, mass.Len())); err != nil {
		return err
	}
	first := m.firstEqual(m.allElements())
	m.slabs, m.first = make([]*slab, len(first)), make([]int, len(first)+1)
	err = parallel.For(ctx, m.workers, len(first), func(_, n int) error {
		if first[n] != n {
			return nil
		}
		m.slabs[n] = new(slab)
		if err := m.assembleSteps(n, diffusion, mass); err != nil {
			return err
		}
		return m.assembleMeans(n)
	})
	if err != nil {
		return err
	}
	for n := range first {
		m.slabs[n] = m.slabs[first[n]]
		m.first[n+1] = m.first[n] + len(m.slabs[n].weights)
	}
	return nil
}

func (m *Medium) assembleSteps(n int, diffusion, mass *fem.Plan) (err error) {
	s, k, lightness := m.slabs[n], make([]float64, mass.Len()), make([]float64, mass.Len())
	var stiffness, inertia *linalg.CSR
	for step := range m.steps {
		changed := false
		for _, el := range m.elements {
			for c, v := range el.blocks[n].k[step*len(el.cells):][:len(el.cells)] {
				changed = changed || k[el.cells[c]] != v
				k[el.cells[c]], lightness[el.cells[c]] = v, 1/(v*el.slopes[c])
			}
		}
		if changed {
			if stiffness, err = diffusion.Matrix(k); err != nil {
				return err
			}
			if inertia, err = mass.Matrix(lightness); err != nil {
				return err
			}
		}
		s.stiffness, s.inertia = append(s.stiffness, stiffness), append(s.inertia, inertia)
	}
	return nil
}

func (m *Medium) assembleMeans(n int) (err error) {
	s, levels := m.slabs[n], m.steps+1
	var rows, cols []int
	var values []float64
	for _, el := range m.elements {
		b, start := el.blocks[n], len(s.weights)
		s.starts, s.weights = append(s.starts, start), append(s.weights, make([]float64, b.continua)...)
		for at, k := range b.k {
			step, c, continuum := at/len(el.cells), at%len(el.cells), start+int(b.labels[at])
			weight, nodes := k*el.slopes[c]*el.volume*m.dt, m.fine.CellNodes(el.cells[c])
			s.weights[continuum] += weight
			share := weight / float64(2*len(nodes))
			for _, i := range nodes {
				col := int(i)*levels + step
				rows, cols, values = append(rows, continuum, continuum), append(cols, col, col+1), append(values, share, share)
			}
		}
	}
	s.starts = append(s.starts, len(s.weights))
	for at, continuum := range rows {
		values[at] /= s.weights[continuum]
	}
	if s.means, err = linalg.FromTriplets(len(s.weights), m.fine.Len()*levels, rows, cols, values); err != nil {
		return err
	}
	s.spread = s.means.Transpose()
	return s.means.CheckFinite()
}

// continuaOf returns the continua of some elements.
func (s *slab) continuaOf(elements []int) (continua []int) {
	for _, e := range elements {
		for c := s.starts[e]; c < s.starts[e+1]; c++ {
			continua = append(continua, c)
		}
	}
	return continua
}

// A form is the equation on a slab.
type form int

const (
	plain       form = iota // ∫∫ uₜw + k∇u·∇w
	upscaled                // d(u, w)
	constrained             // d(u, w) with the multipliers and the means
)

// stencil returns the form for the test function at a level from 1 on, and the trial
// functions at the level before, the same and the next. The nodes are those of an
// entry of the spatial pattern.
func (m *Medium) stencil(s *slab, f form, entry, level int) (v [3]float64) {
	mass := m.mass.Values()[entry] / 2
	for later := range min(2, m.steps-level+1) {
		step := level - 1 + later
		stiffness, inertia := s.stiffness[step].Values()[entry]*m.dt/6, 0.0
		if f != plain {
			inertia = s.inertia[step].Values()[entry] / m.dt
		}
		rate := mass * float64(2*later-1)
		v[1] += 2*stiffness + inertia - rate
		v[2*later] = stiffness - inertia + rate
	}
	return v
}
