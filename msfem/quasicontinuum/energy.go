package quasicontinuum

import (
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// A term is a summand weight·φ_b(|y_j + y_k − 2y_i|) of an energy. An exact bond has k = i.
type term struct {
	i, j, k int32
	weight  float32 // ½, or 1 if it stands for both ends
}

// A strip holds the terms, by family, whose lowest atom is in one range of numbers. No
// term reaches past the next strip, so alternate strips can add forces at the same time.
type strip struct {
	terms  [len(families)][]term
	energy float64
	failed bool
}

// An energy is a sum of terms.
type energy struct {
	strips  []strip
	hessian *hessian // made on first use
}

// newEnergy sums half of each bond from each end. The half from i to j takes the
// Cauchy–Born form if local(i, j), unless that needs a missing atom. If matters is not nil,
// only terms with an atom that matters are kept.
func newEnergy(l *Lattice, local func(i, j int32) bool, matters func(atom int32) bool) *energy {
	var legs [numBonds][2]int
	for b := numNearest; b < numBonds; b++ {
		for s, leg := range []node{bonds[b].first, bonds[b].second} {
			legs[b][s] = slices.IndexFunc(bonds[:], func(c bond) bool { return c.to == leg })
		}
	}
	half := func(i int32, b int) term {
		near := &l.neighbors[i]
		if j, k := near[legs[b][0]], near[legs[b][1]]; b >= numNearest && j >= 0 && k >= 0 && local(i, near[b]) {
			return term{i, j, k, 0.5}
		}
		return term{i, near[b], i, 0.5}
	}
	width := int32(128)
	for i := range l.neighbors {
		width = max(width, slices.Max(l.neighbors[i][:])-int32(i))
	}
	e := &energy{strips: make([]strip, (int32(len(l.nodes))+width-1)/width)}
	for atom := range l.neighbors {
		i := int32(atom)
		for b, j := range l.neighbors[i] {
			if j < 0 {
				continue
			}
			t := half(i, b)
			if t.k == i && half(j, b^1).k == j { // both halves are exact
				if t.weight = 1; j < i {
					continue
				}
			} else if t.j == t.k && l.neighbors[t.j][b^1] >= 0 && half(t.j, b^1).j == i { // both double one short bond
				if t.weight = 1; t.j < i {
					continue
				}
			}
			if matters == nil || matters(t.i) || matters(t.j) || matters(t.k) {
				list := &e.strips[min(t.i, t.j, t.k)/width].terms[bonds[b].family]
				*list = append(*list, t)
			}
		}
	}
	return e
}

func (t term) vector(y []float64) (d1, d2 float64) {
	i, j, k := 2*int(t.i), 2*int(t.j), 2*int(t.k)
	return (y[j] - y[i]) + (y[k] - y[i]), (y[j+1] - y[i+1]) + (y[k+1] - y[i+1])
}

// batchSize is the number of terms that a potential sees at once.
const batchSize = 256

// A batch is one worker's scratch space.
type batch struct{ d1, d2, square, pull, r, energy, slope [batchSize]float64 }

// An evaluator computes energies and forces on a team.
type evaluator struct {
	lattice *Lattice
	team    *parallel.Team
	batches []batch
	task    func(worker, n int)

	// The arguments of the evaluation under way.
	strips    []strip
	parity    int
	forces, y []float64
}

func newEvaluator(l *Lattice, workers int) *evaluator {
	v := &evaluator{lattice: l, team: parallel.NewTeam(min(parallel.Workers(workers), 1+len(l.nodes)/256))}
	v.batches = make([]batch, v.team.Size())
	v.task = func(worker, n int) {
		s := &v.strips[2*n+v.parity]
		s.energy, s.failed = 0, false
		for family, terms := range s.terms {
			for ; len(terms) > 0; terms = terms[min(batchSize, len(terms)):] {
				sum, ok := v.add(&v.batches[worker], terms[:min(batchSize, len(terms))], families[family].shells)
				s.energy, s.failed = s.energy+sum, s.failed || !ok
			}
		}
	}
	return v
}

// evaluate returns the energy and overwrites forces with minus its gradient.
func (v *evaluator) evaluate(e *energy, forces, y []float64) (float64, error) {
	clear(forces)
	v.strips, v.forces, v.y = e.strips, forces, y
	for v.parity = 0; v.parity < 2; v.parity++ {
		v.team.Run((len(e.strips)+1-v.parity)/2, v.task)
	}
	v.forces, v.y = nil, nil
	sum := 0.0
	for i := range e.strips {
		s := &e.strips[i]
		if sum += s.energy; s.failed || !scalar.IsFinite(sum) {
			return 0, v.lattice.diagnose(s, y)
		}
	}
	return sum, nil
}

// add adds the forces of some terms, and returns their energy and whether all was well.
func (v *evaluator) add(b *batch, terms []term, shells []shell) (sum float64, ok bool) {
	n, c, y, f := len(terms), v.lattice.crystal, v.y, v.forces
	d1, d2, square, pull, r, energy, slope := b.d1[:n], b.d2[:n], b.square[:n], b.pull[:n], b.r[:n], b.energy[:n], b.slope[:n]
	least := overlap * overlap * c.Spacing * c.Spacing
	for m, t := range terms {
		p, q := t.vector(y)
		d1[m], d2[m], square[m], pull[m] = p, q, p*p+q*q, 0
		if !(square[m] >= least && square[m] <= math.MaxFloat64) {
			return 0, false
		}
	}
	for _, s := range shells {
		offset := s.offset * c.Spacing * c.Spacing
		for m, q := range square {
			r[m] = math.Sqrt(q + offset)
		}
		c.Potential(energy, slope, r)
		for m, t := range terms {
			weight := s.count * float64(t.weight)
			sum += weight * energy[m]
			pull[m] += weight * slope[m] / r[m]
		}
	}
	total := 0.0
	for m, t := range terms {
		i, j, p, q := 2*int(t.i), 2*int(t.j), pull[m]*d1[m], pull[m]*d2[m]
		total += p + q
		f[j], f[j+1] = f[j]-p, f[j+1]-q
		if t.k != t.i {
			k := 2 * int(t.k)
			f[k], f[k+1] = f[k]-p, f[k+1]-q
			p, q = 2*p, 2*q
		}
		f[i], f[i+1] = f[i]+p, f[i+1]+q
	}
	return sum, scalar.IsFinite(total)
}

// A PotentialError reports a bond at whose length the potential is not finite.
type PotentialError struct {
	Atoms    [2]int
	Distance float64
}

func (e *PotentialError) Error() string {
	return fmt.Sprintf("quasicontinuum: the potential is not finite at the distance %g between atoms %d and %d", e.Distance, e.Atoms[0], e.Atoms[1])
}

// diagnose finds out why a strip failed.
func (l *Lattice) diagnose(s *strip, y []float64) error {
	if err := l.checkState(y); err != nil {
		return err
	}
	a := l.crystal.Spacing
	for family, terms := range s.terms {
		for _, t := range terms {
			i, j, k := l.nodes[t.i], l.nodes[t.j], l.nodes[t.k]
			to := node{j[0] + k[0] - 2*i[0], j[1] + k[1] - 2*i[1]}
			end := int(l.neighbors[t.i][slices.IndexFunc(bonds[:], func(b bond) bool { return b.to == to })])
			d1, d2 := t.vector(y)
			if d1*d1+d2*d2 < overlap*overlap*a*a {
				return l.overlapError(int(t.i), end, math.Hypot(d1, d2))
			}
			for _, shell := range families[family].shells {
				r := math.Sqrt(d1*d1 + d2*d2 + shell.offset*a*a)
				if energy, slope, _, _ := l.crystal.Potential.at(r); !scalar.IsFinite(energy + slope + r) {
					return &PotentialError{[2]int{int(t.i), end}, r}
				}
			}
		}
	}
	return errOverflow
}
