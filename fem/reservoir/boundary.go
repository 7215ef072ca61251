package reservoir

import (
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// A Boundary opens a named part of the boundary of the grid. The rest is closed.
// Where parts overlap, the last holds.
type Boundary struct {
	Name    string
	Control Control
	// Target is the pressure, or the total rate, which the faces that are not sealed
	// share by their areas.
	Target float64
	// Values, if not nil, replaces Target by a pressure or a rate for each facet, in
	// the order of [mesh.Mesh.Boundary].
	Values []float64
	// Water, if not nil, is the share of water in what enters by each facet. The
	// default is 1.
	Water []float64
}

// An opening is a face of the boundary with its condition.
type opening struct {
	face, cell   int
	inward       float64 // the sign of a flux that enters
	control      Control
	value, water float64
}

// open lists the openings of the boundaries, and keeps copies of these in which
// each facet has its value.
func (m *Model) open(boundaries []Boundary) error {
	place := map[int]int{}
	for _, b := range boundaries {
		openings, err := m.openingsOf(b)
		if err != nil {
			return err
		}
		b.Values, b.Water = make([]float64, len(openings)), slices.Clone(b.Water)
		for i, o := range openings {
			b.Values[i] = o.value
			if at, ok := place[o.face]; ok {
				m.openings[at] = o
			} else {
				place[o.face], m.openings = len(m.openings), append(m.openings, o)
			}
		}
		m.drive.Boundaries = append(m.drive.Boundaries, b)
	}
	return nil
}

func (m *Model) openingsOf(b Boundary) ([]opening, error) {
	facets, err := m.grid.Boundary(b.Name)
	switch {
	case err != nil:
		return nil, fmt.Errorf("reservoir: %w", err)
	case b.Control != Rate && b.Control != Pressure:
		return nil, fmt.Errorf("reservoir: boundary %q has the unknown control %d", b.Name, b.Control)
	case b.Values != nil && len(b.Values) != len(facets), b.Water != nil && len(b.Water) != len(facets):
		return nil, fmt.Errorf("reservoir: boundary %q has %d facets, but %d values and %d shares of water", b.Name, len(facets), len(b.Values), len(b.Water))
	}
	openings, areas, total := make([]opening, len(facets)), make([]float64, len(facets)), 0.0
	for i, f := range facets {
		face := m.faces.Face(f)
		if l := m.faces.Links()[face]; min(l.From, l.To) != mixed.Outside {
			return nil, fmt.Errorf("reservoir: boundary %q has interior faces", b.Name)
		}
		openings[i] = opening{face: face, cell: f.Cell, inward: float64(1 - 2*(f.Side%2)), control: b.Control, value: b.Target, water: 1}
		if m.transmissibility[face] > 0 {
			areas[i] = m.faces.Volume(f.Cell) / m.faces.Size(f.Cell)[f.Side/2]
			total += areas[i]
		}
	}
	for i := range openings {
		o := &openings[i]
		if b.Values != nil {
			o.value = b.Values[i]
		} else if b.Control == Rate && total > 0 {
			o.value *= areas[i] / total
		}
		if b.Water != nil {
			o.water = b.Water[i]
		}
		if !scalar.IsFinite(o.value) || !(o.water >= 0 && o.water <= 1) {
			return nil, fmt.Errorf("reservoir: boundary %q has the value %g and the share of water %g at cell %d", b.Name, o.value, o.water, o.cell)
		}
		if b.Control == Rate && o.value != 0 && areas[i] == 0 {
			return nil, fmt.Errorf("reservoir: boundary %q has a rate at cell %d, which is inactive or impermeable", b.Name, o.cell)
		}
	}
	return openings, nil
}
