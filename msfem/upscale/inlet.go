package upscale

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// localGlobalPasses is the number of coarse floods along an axis. The first has the
// fine curves, and each later one those that the pass before has found.
const localGlobalPasses = 2

// A coarseStep is the flow of one step of a coarse flood.
type coarseStep struct {
	*reservoir.Flow
	duration float64
}

func (t *twoPhase) floodLocalGlobal(ctx context.Context) error {
	for inlet := range 2 * t.coarse.Dim() {
		var own []int
		for i, r := range t.records {
			if r.face >= 0 && r.inlet() == inlet {
				own = append(own, i)
			}
		}
		if own != nil {
			if err := t.floodFrom(ctx, inlet, own); err != nil {
				return err
			}
		}
	}
	return nil
}

// floodFrom fills the records whose flow runs away from a side of the grid.
func (t *twoPhase) floodFrom(ctx context.Context, inlet int, own []int) error {
	generic, err := t.generic(inlet)
	if err != nil {
		return err
	}
	flow, err := generic.model.Solve(ctx)
	if err != nil {
		return err
	}
	flight, err := generic.model.TimeOfFlight(ctx, flow)
	if err != nil {
		return err
	}
	coarse, err := t.upscaled.With(t.blockRock, genericDrive(t.coarse.Dim(), inlet))
	if err != nil {
		return err
	}
	fluid, records := t.fluid, make([]record, len(own))
	for range localGlobalPasses {
		steps, err := t.floodCoarse(ctx, coarse, fluid)
		if err != nil {
			return err
		}
		err = parallel.For(ctx, 0, len(own), func(_, i int) error {
			records[i] = record{crossing: t.records[own[i]].crossing}
			return t.floodAlong(ctx, records[i:i+1], steps, flight)
		})
		if err != nil {
			return err
		}
		functions, err := t.functions(records)
		if err != nil {
			return err
		}
		fluid = functions.Fluid(t.fluid)
	}
	for i, r := range records {
		t.records[own[i]] = r
	}
	return nil
}

// floodCoarse returns the steps of a flood, or none if nothing flows.
func (t *twoPhase) floodCoarse(ctx context.Context, m *reservoir.Model, fluid reservoir.Fluid) (steps []coarseStep, err error) {
	s, err := t.newSimulator(m, fluid)
	for step := 0; step < t.options.Steps && err == nil; step++ {
		start := s.Time()
		_, err = s.Run(ctx, reservoir.Schedule{PoreVolumes: t.volume(step), Steps: 1})
		steps = append(steps, coarseStep{s.Flow(), s.Time() - start})
	}
	if errors.Is(err, reservoir.ErrNoFlow) {
		return nil, nil
	}
	return steps, err
}

// floodAlong floods the blocks round the face of one record with the volumes of fluid and
// of water that the coarse flood passes into them.
func (t *twoPhase) floodAlong(ctx context.Context, record []record, steps []coarseStep, flight []float64) error {
	r, inlet := record[0], record[0].inlet()
	w, err := t.faceWindow(r.face, t.grow(t.around(r.face), math.Ceil(t.options.Border)))
	if err != nil {
		return err
	}
	var weights []float64 // of the inlet
	for _, side := range [2]int{inlet ^ 1, inlet} {
		layer := w.layer(side)
		weights = flightWeights(layer.gather(flight, t.cells))
		w.share(side, side == inlet, func(at [3]int) float64 { return weights[layer.index(at)] })
	}
	if err := w.buildOrPush(inlet); err != nil {
		return err
	}
	entry := &w.drive.Boundaries[1]
	if entry.Control != reservoir.Rate || steps == nil {
		return t.flood(ctx, w, record, nil)
	}
	var faces []int
	for at := range w.layer(inlet).cells() {
		faces = append(faces, t.coarseFaces.Face(mesh.Facet{Cell: t.blockOf(t.cells.index(at)), Side: inlet}))
	}
	slices.Sort(faces)
	faces = slices.Compact(faces)
	return t.flood(ctx, w, record, func(s *reservoir.Simulator, step int) (float64, error) {
		rate, water := 0.0, 0.0
		for _, face := range faces {
			rate, water = rate+steps[step].Flux[face], water+steps[step].Water[face]
		}
		if !(rate*inward(inlet) > 0) || w.model.PoreVolume() == 0 {
			return 0, nil
		}
		entry.Water = t.shareWater(water/rate, entry.Values, weights)
		return math.Abs(rate) * steps[step].duration / w.model.PoreVolume(), s.SetDrive(w.drive)
	})
}

// flightWeights returns (τmax - τ)/(τmax - τmin), which is 1 if the times are equal and 0
// where the flow never arrives.
func flightWeights(flight []float64) []float64 {
	least, most := math.Inf(1), 0.0
	for _, tau := range flight {
		if scalar.IsFinite(tau) {
			least, most = min(least, tau), max(most, tau)
		}
	}
	weights := make([]float64, len(flight))
	for i, tau := range flight {
		if most-least <= 1e-9*most && tau <= most {
			weights[i] = 1
		} else if tau <= most {
			weights[i] = (most - tau) / (most - least)
		}
	}
	return weights
}

// shareWater returns the fractional flows of saturations that have risen in proportion
// to the weights, so far that the rates, whose sum is 1, carry the given share of water.
func (t *twoPhase) shareWater(share float64, rates, weights []float64) []float64 {
	fractions := make([]float64, len(rates))
	low, high := 0.0, 1.0
	for range 30 {
		middle, water := (low+high)/2, 0.0
		for i, weight := range weights {
			_, fractions[i] = t.original(min(t.initial+weight*middle/(1-middle), 1))
			water += rates[i] * fractions[i]
		}
		if water < share {
			low = middle
		} else {
			high = middle
		}
	}
	return fractions
}
