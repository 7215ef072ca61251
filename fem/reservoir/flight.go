package reservoir

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// TimeOfFlight returns the time τ that a flow of the model takes from where it enters
// to the way out of each cell: the upwind solution of u·∇τ = φ. It is +Inf in cells
// that the flow does not reach. Fluxes below 1e-14 of the largest count as zero.
func (m *Model) TimeOfFlight(ctx context.Context, f *Flow) ([]float64, error) {
	flux := slices.Clone(f.Flux)
	for _, w := range f.Wells {
		flux = append(flux, w.Rates...)
	}
	checkLength("the flux with the rates of the wells", len(flux), len(m.conductance))
	if i, q := scalar.FirstNonFinite(flux); i >= 0 {
		return nil, fmt.Errorf("reservoir: flux %d is %g", i, q)
	}
	noise := 1e-14 * max(slices.Max(flux), -slices.Min(flux))
	for i, q := range flux {
		if math.Abs(q) < noise {
			flux[i] = 0
		}
	}
	g := newGraph(m, nil)
	g.setFlux(flux)
	tau := slices.Repeat([]float64{math.Inf(1)}, len(g.volume))
	// known returns the flux into v whose age is known, and the right side of its equation.
	known := func(v int32) (inflow, age float64) {
		for _, l := range g.in.of(v) {
			if up, _ := g.direction(l); up == mixed.Outside {
				inflow += math.Abs(g.flux[l])
			} else if scalar.IsFinite(tau[up]) {
				inflow, age = inflow+math.Abs(g.flux[l]), age+math.Abs(g.flux[l])*tau[up]
			}
		}
		return inflow, age + g.volume[v]
	}
	err := g.eachComponent(func(nodes []int32) error {
		if len(nodes) == 1 {
			if inflow, age := known(nodes[0]); inflow > 0 {
				tau[nodes[0]] = age / inflow
			}
			return nil
		}
		b, diagonal, fed := make([]float64, len(nodes)), make([]float64, len(nodes)), 0.0
		for i, v := range nodes {
			diagonal[i], b[i] = known(v)
			fed, diagonal[i] = fed+diagonal[i]/g.total(g.in.of(v)), g.total(g.in.of(v))
		}
		if fed < 1e-12 { // a closed eddy
			return nil
		}
		system, err := g.newCycleSystem(nodes)
		if err == nil {
			err = system.solve(ctx, b, diagonal, func(l int32) float64 { return math.Abs(g.flux[l]) })
		}
		for i, v := range nodes {
			tau[v] = b[i]
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("reservoir: time of flight: %w", err)
	}
	return tau[:g.blocks], ctx.Err()
}
