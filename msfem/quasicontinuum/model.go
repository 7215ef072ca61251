package quasicontinuum

import (
	"errors"
	"fmt"

	"github.com/chaoscale/chaoscale/linalg"
)

// A Coupling is a way to join the atomistic region to the continuum.
type Coupling int

const (
	// Atomistic keeps every bond exact, and ignores the region.
	Atomistic Coupling = iota
	// CauchyBorn ignores the region, and replaces each long bond by a sum of two bonds to
	// nearest neighbours. A bond stays exact where one of those is missing.
	CauchyBorn
	// QCE (energy-based) gives each atom the energy of its own region. It has
	// ghost forces: a uniform strain is not an equilibrium at the interface.
	QCE
	// QNL (quasi-nonlocal) keeps a bond exact if either end is in the region.
	QNL
	// QCF (force-based) gives each atom the force of its own region. It has
	// no energy.
	QCF
)

func (c Coupling) String() string {
	if c < Atomistic || c > QCF {
		return fmt.Sprintf("Coupling(%d)", int(c))
	}
	return [...]string{"atomistic", "Cauchy–Born", "QCE", "QNL", "QCF"}[c]
}

// Options describes a [Model].
type Options struct {
	Coupling Coupling
	// Region selects the atomistic region, which may be any set. QCE, QNL and QCF need it.
	Region func(Site) bool
	// Workers defaults to GOMAXPROCS. Results do not depend on it.
	Workers int
}

// A Model gives the atoms of a lattice their forces. It is not safe for concurrent use,
// and must be closed.
type Model struct {
	lattice   *Lattice
	coupling  Coupling
	inside    []bool
	evaluator *evaluator
	energies  [QCF]*energy // by coupling; made on first use
	// For QCF, the atomistic terms that act inside and the local ones that act outside.
	inner, outer *energy
	scratch      []float64
	laplacian    linalg.Operator // its inverse; made on first use
}

var errOverflow = errors.New("quasicontinuum: the energy or the forces overflow")

// NewModel returns a model of the lattice.
func NewModel(l *Lattice, opts Options) (*Model, error) {
	switch {
	case l == nil || len(l.nodes) == 0:
		return nil, errors.New("quasicontinuum: there is no lattice")
	case opts.Coupling < Atomistic || opts.Coupling > QCF:
		return nil, fmt.Errorf("quasicontinuum: unknown %v", opts.Coupling)
	case opts.Coupling >= QCE && opts.Region == nil:
		return nil, fmt.Errorf("quasicontinuum: %v needs an atomistic region", opts.Coupling)
	case opts.Workers < 0:
		return nil, fmt.Errorf("quasicontinuum: there cannot be %d workers", opts.Workers)
	}
	m := &Model{lattice: l, coupling: opts.Coupling, inside: make([]bool, len(l.nodes)), scratch: make([]float64, 2*len(l.nodes))}
	for i := range m.inside {
		m.inside[i] = opts.Coupling >= QCE && opts.Region(l.Site(i))
	}
	if m.coupling == QCF {
		m.inner = newEnergy(l, m.rule(Atomistic), func(i int32) bool { return m.inside[i] })
		m.outer = newEnergy(l, m.rule(CauchyBorn), func(i int32) bool { return !m.inside[i] })
	} else {
		m.energy(m.coupling)
	}
	m.evaluator = newEvaluator(l, opts.Workers)
	return m, nil
}

// Close ends the model's goroutines.
func (m *Model) Close() { m.evaluator.team.Close() }

// rule tells whether a coupling gives the half bond from i to j the Cauchy–Born form.
func (m *Model) rule(c Coupling) func(i, j int32) bool {
	return func(i, j int32) bool {
		return c == CauchyBorn || c == QCE && !m.inside[i] || c == QNL && !m.inside[i] && !m.inside[j]
	}
}

func (m *Model) energy(c Coupling) *energy {
	if m.energies[c] == nil {
		m.energies[c] = newEnergy(m.lattice, m.rule(c), nil)
	}
	return m.energies[c]
}

// Energy returns the energy of a state. It fails like [Model.Forces], and for QCF.
func (m *Model) Energy(y []float64) (float64, error) {
	m.lattice.checkLength(y)
	if m.coupling == QCF {
		return 0, errors.New("quasicontinuum: QCF has no energy")
	}
	return m.evaluator.evaluate(m.energy(m.coupling), m.scratch, y)
}

// Forces overwrites dst, which must not overlap y, with the force on every atom, clamped
// or not. It does not allocate. A bond that has collapsed gives an [*OverlapError], and one
// outside the potential's domain a [*PotentialError].
func (m *Model) Forces(dst, y []float64) error {
	m.lattice.checkLength(dst)
	m.lattice.checkLength(y)
	if m.coupling != QCF {
		_, err := m.evaluator.evaluate(m.energy(m.coupling), dst, y)
		return err
	}
	if _, err := m.evaluator.evaluate(m.outer, dst, y); err != nil {
		return err
	}
	if _, err := m.evaluator.evaluate(m.inner, m.scratch, y); err != nil {
		return err
	}
	m.copyInside(dst, m.scratch)
	return nil
}

// copyInside copies the values of the atoms in the atomistic region.
func (m *Model) copyInside(dst, src []float64) {
	for i, inside := range m.inside {
		if inside {
			dst[2*i], dst[2*i+1] = src[2*i], src[2*i+1]
		}
	}
}
