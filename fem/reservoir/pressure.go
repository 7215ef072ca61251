package reservoir

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// A PressureSolver replaces the two-point pressure step, by a multiscale one for
// instance. It knows the permeability itself. The model's wells must have rates,
// which their cells share by index and mobility, and its boundary must be closed.
type PressureSolver interface {
	// Fluxes sets flux to ∫u·n on each face of the fine grid, for u = -λk∇p with
	// the given total mobility λ in each cell, so that the net outflow of each cell
	// is its source. With transport on a coarse grid, only each block must balance.
	// It retains no slice.
	Fluxes(ctx context.Context, flux, mobility, source []float64) error
}

// A Weighting says which mobility a face has in the pressure step. On the boundary
// and in wells, it is that of the cell.
type Weighting int

// The weightings.
const (
	// Upstream takes the cell that was upstream in the step before.
	Upstream Weighting = iota
	// Harmonic takes the harmonic mean of λk, as mixed finite elements do.
	Harmonic
	// Unit takes λ = 1 everywhere, so that the pressure is found only once.
	Unit
)

// updateFlux finds the fluxes for the present saturation, unless they are known.
func (s *Simulator) updateFlux(ctx context.Context) error {
	if s.current {
		return nil
	}
	t := s.transport
	for c, v := range t.node {
		if s.mobility[c] = 1; s.options.Weighting != Unit {
			s.mobility[c] = t.fluid.mobility(t.fluid.Curves, t.saturation[v])
		}
	}
	var err error
	if s.options.Pressure != nil {
		err = s.callSolver(ctx)
	} else {
		s.weigh()
		err = s.model.solve(ctx, s.solver, s.pressure, s.flux, s.conductance)
	}
	if err != nil {
		return err
	}
	s.longest = t.setFlux(s.flux)
	if s.options.Pressure != nil {
		err = s.checkFlux()
	}
	s.current = err == nil
	return err
}

// weigh sets the conductances of the links.
func (s *Simulator) weigh() {
	m, t := s.model, s.transport
	mobility := func(link, end, c int) float64 {
		if t.own != nil && t.own[link][end] != nil && s.options.Weighting != Unit {
			return t.fluid.mobility(t.own[link][end], t.saturation[c])
		}
		return s.mobility[c]
	}
	for i, l := range m.network.Links() {
		var lambda float64
		switch {
		case m.conductance[i] == 0:
		case l.From == mixed.Outside || l.From >= len(m.pores):
			lambda = mobility(i, 1, l.To)
		case l.To == mixed.Outside || s.options.Weighting == Upstream && s.flux[i] > 0:
			lambda = mobility(i, 0, l.From)
		case s.options.Weighting == Upstream && s.flux[i] < 0:
			lambda = mobility(i, 1, l.To)
		default:
			share := m.lowShare(i)
			lambda = 1 / (share/mobility(i, 0, l.From) + (1-share)/mobility(i, 1, l.To))
		}
		s.conductance[i] = lambda * m.conductance[i]
	}
}

// lowShare returns the share of the resistance of an inner face that lies before it.
func (m *Model) lowShare(face int) float64 {
	l, axis := m.faces.Links()[face], m.faces.Axis(face)
	low, high := m.faces.Size(l.From)[axis], m.faces.Size(l.To)[axis]
	if m.permeability != nil {
		if a, b := m.permeabilityAlong(l.From, axis), m.permeabilityAlong(l.To, axis); a > 0 && b > 0 {
			low, high = low/a, high/b
		}
	}
	return low / (low + high)
}

// checkDrive returns an error unless a PressureSolver can serve the model.
func (m *Model) checkDrive() error {
	for i, w := range m.drive.Wells {
		if w.Control != Rate {
			return &WellError{Well: i, Name: w.Name, Reason: "must have a rate, as a PressureSolver is given"}
		}
	}
	if len(m.openings) > 0 {
		return errors.New("reservoir: the boundary must be closed, as a PressureSolver is given")
	}
	return nil
}

func (s *Simulator) callSolver(ctx context.Context) error {
	m := s.model
	faces := len(m.transmissibility)
	source, rates := make([]float64, len(m.pores)), s.flux[faces:]
	copy(source, m.drive.Sources)
	for _, w := range m.drive.Wells {
		total := 0.0
		for j, c := range w.Cells {
			total += w.Index[j] * s.mobility[c]
		}
		for j, c := range w.Cells {
			rates[j] = w.Target * (w.Index[j] * s.mobility[c] / total)
			source[c] += rates[j]
		}
		rates = rates[len(w.Cells):]
	}
	if err := s.options.Pressure.Fluxes(ctx, s.flux[:faces:faces], s.mobility, source); err != nil {
		return fmt.Errorf("reservoir: pressure step: %w", err)
	}
	if face, q := scalar.FirstNonFinite(s.flux); face >= 0 {
		return fmt.Errorf("reservoir: the PressureSolver gives the flux %g on face %d", q, face)
	}
	return nil
}

// checkFlux returns an error unless the fluxes of a PressureSolver balance.
func (s *Simulator) checkFlux() error {
	t := s.transport
	tolerance := 1e-8 * slices.Max(t.through)
	for c, v := range t.node {
		if net := t.through[v] - t.total(t.in.of(int32(v))); math.Abs(net) > tolerance {
			return fmt.Errorf("reservoir: the fluxes of the PressureSolver miss the source by %g at cell %d", net, c)
		}
	}
	return nil
}
