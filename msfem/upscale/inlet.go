package upscale

import (
	"context"
	"errors"
	"math"
	"slices"
	"sort"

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
			return t.floodAlong(ctx, records[i:i+1], steps, flow.Flux, flight)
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
func (t *twoPhase) floodAlong(ctx context.Context, record []record, steps []coarseStep, flux, flight []float64) error {
	r, inlet := record[0], record[0].inlet()
	w, err := t.faceWindow(r.face, t.grow(t.around(r.face), math.Ceil(t.options.Border)))
	if err != nil {
		return err
	}
	for _, side := range [2]int{inlet ^ 1, inlet} {
		layer := w.layer(side)
		weights := flightWeights(layer.gather(flight, t.cells))
		w.share(side, side == inlet, func(at [3]int) float64 {
			if t.options.Flooding == LocalGlobalFlood {
				return weights[layer.index(at)]
			}
			c := t.cells.index(at)
			velocity := inward(inlet) * flux[t.fineFaces.Face(mesh.Facet{Cell: c, Side: side})] * t.fineFaces.Size(c)[side/2] / t.fineFaces.Volume(c)
			return max(velocity, 0)
		})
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
	fraction := t.inletFractions(w.layer(inlet).gather(flight, t.cells))
	return t.flood(ctx, w, record, func(s *reservoir.Simulator, step int) (float64, error) {
		rate, water := 0.0, 0.0
		for _, face := range faces {
			rate, water = rate+steps[step].Flux[face], water+steps[step].Water[face]
		}
		if !(rate*inward(inlet) > 0) || w.model.PoreVolume() == 0 {
			return 0, nil
		}
		entry.Water = shareWater(water/rate, entry.Values, fraction)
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

// inletFractions returns the share of water at each facet of an inlet, given their times
// of flight, as a function of a progress that runs from 0 to infinity.
func (t *twoPhase) inletFractions(flight []float64) func(facet int, progress float64) float64 {
	if t.options.Flooding == LocalGlobalFlood {
		weights := flightWeights(flight)
		return func(facet int, progress float64) float64 {
			_, f := t.original(min(t.initial+weights[facet]*progress, 1))
			return f
		}
	}
	slowness, fractions := t.buckleyLeverett()
	first := slices.Min(flight)
	return func(facet int, progress float64) float64 {
		if !scalar.IsFinite(flight[facet]) {
			return fractions[0]
		}
		return fractions[sort.SearchFloat64s(slowness, progress*first/flight[facet])]
	}
}

// buckleyLeverett returns the flood of a line as steps: the share of water rises from
// fractions[i] to fractions[i+1] when time/τ passes slowness[i]. They are the corners of
// the concave hull of f.
func (t *tabulator) buckleyLeverett() (slowness, fractions []float64) {
	_, f := t.original(t.initial)
	fractions = []float64{f}
	for s := t.initial; ; {
		steepest, next, nextF := 0.0, s, f
		for _, trial := range t.saturation {
			if _, g := t.original(trial); trial > s && (g-f)/(trial-s) > steepest {
				steepest, next, nextF = (g-f)/(trial-s), trial, g
			}
		}
		if steepest == 0 {
			return slowness, fractions
		}
		s, f, slowness, fractions = next, nextF, append(slowness, 1/steepest), append(fractions, nextF)
	}
}

// shareWater returns the fractions of the progress at which the rates, whose sum is 1,
// carry the given share of water. At a jump it mixes those before and after.
func shareWater(share float64, rates []float64, fraction func(facet int, progress float64) float64) []float64 {
	water := func(x float64) (sum float64) {
		for i, rate := range rates {
			sum += rate * fraction(i, math.Exp(x))
		}
		return sum
	}
	low, high := -32.0, 32.0
	for range 14 {
		if middle := (low + high) / 2; water(middle) < share {
			low = middle
		} else {
			high = middle
		}
	}
	mix, fractions := 1.0, make([]float64, len(rates))
	if before, after := water(low), water(high); after > before {
		mix = min(max((share-before)/(after-before), 0), 1)
	}
	for i := range fractions {
		fractions[i] = min((1-mix)*fraction(i, math.Exp(low))+mix*fraction(i, math.Exp(high)), 1)
	}
	return fractions
}
