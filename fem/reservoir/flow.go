package reservoir

import (
	"context"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem/mixed"
)

// A Flow is a pressure with its conservative fluxes.
type Flow struct {
	Pressure []float64 // in each cell; nil from a PressureSolver
	Flux     []float64 // through each face, along its axis
	// Water is the part of Flux that is water, averaged over a step. It is nil in
	// single-phase flow, and where the transport is on a coarse grid.
	Water []float64
	Wells []WellFlow
}

// A WellFlow is the state of a well. Rates are positive into the rock.
type WellFlow struct {
	Pressure float64   // in the bore; zero from a PressureSolver
	Rate     float64   // in all
	Rates    []float64 // into each of its cells
	Water    []float64 // the part of Rates that is water; nil in single-phase flow
}

// Solve returns the flow of a single fluid of unit viscosity. In a region where no
// pressure is given, those of the cells and wells sum to zero.
func (m *Model) Solve(ctx context.Context) (*Flow, error) {
	solver, err := m.network.NewSolver()
	if err != nil {
		return nil, err
	}
	pressure, flux := make([]float64, len(m.source)), make([]float64, len(m.conductance))
	if err := m.solve(ctx, solver, pressure, flux, m.conductance); err != nil {
		return nil, err
	}
	return m.flow(pressure, flux, nil), nil
}

// solve sets the pressures of the nodes and the fluxes of the links.
func (m *Model) solve(ctx context.Context, solver *mixed.NetworkSolver, pressure, flux, conductance []float64) error {
	err := solver.Factor(ctx, conductance)
	if err == nil {
		err = solver.Solve(ctx, pressure, flux, m.source, m.behind)
	}
	if err != nil {
		return fmt.Errorf("reservoir: %w", err)
	}
	for _, o := range m.openings {
		if o.control == Rate {
			flux[o.face] = o.inward * o.value
		}
	}
	return nil
}

// flow copies the values of the nodes and links. Pressure and water may be nil.
func (m *Model) flow(pressure, flux, water []float64) *Flow {
	n, link := len(m.pores), len(m.transmissibility)
	f := &Flow{Flux: slices.Clone(flux[:link]), Wells: make([]WellFlow, len(m.drive.Wells))}
	if pressure != nil {
		f.Pressure = slices.Clone(pressure[:n])
	}
	if water != nil {
		f.Water = slices.Clone(water[:link])
	}
	for i, w := range m.drive.Wells {
		state := WellFlow{Rates: slices.Clone(flux[link:][:len(w.Cells)])}
		for _, q := range state.Rates {
			state.Rate += q
		}
		if w.Control == Pressure {
			state.Pressure = w.Target
		} else if pressure != nil {
			state.Pressure = pressure[n+i]
		}
		if water != nil {
			state.Water = slices.Clone(water[link:][:len(w.Cells)])
		}
		f.Wells[i], link = state, link+len(w.Cells)
	}
	return f
}

// Inflow returns the net rate at which a flow of the model enters by the named part
// of the boundary.
func (m *Model) Inflow(f *Flow, boundary string) (float64, error) {
	checkLength("the flux", len(f.Flux), len(m.transmissibility))
	facets, err := m.grid.Boundary(boundary)
	sum := 0.0
	for _, facet := range facets {
		sum += float64(1-2*(facet.Side%2)) * f.Flux[m.faces.Face(facet)]
	}
	return sum, err
}

func checkLength(name string, got, want int) {
	if got != want {
		panic(fmt.Sprintf("reservoir: %s has length %d, want %d", name, got, want))
	}
}
