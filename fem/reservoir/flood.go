package reservoir

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"sort"

	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// A Schedule says how long a flood runs. The zero value injects one pore volume in
// 100 steps.
type Schedule struct {
	// PoreVolumes is the volume to inject, in equal parts. Time, if given instead,
	// is the time to run for, in equal steps.
	PoreVolumes, Time float64
	Steps             int // of the pressure
	// Observe, if not nil, is called after each step. An error ends the run.
	Observe func(s *Simulator) error
}

// A History holds the curves of a flood, with one value for the end of each step.
type History struct {
	Time     []float64
	Injected []float64 // in pore volumes
	Rate     []float64 // of injection, and so of production
	WaterCut []float64 // the share of water in all that is produced
	Recovery []float64 // the share produced of the oil at time 0 that is not cut off
	// WellCut has the water cut of each well in turn. That of an injector is 1.
	WellCut [][]float64

	Saturation []float64 // of each cell at the end
	// Imbalance is the largest error in the water or oil of a cell (or block) in any
	// step so far, as a share of its pore volume plus the volume that passed through.
	Imbalance float64
	Halvings  int     // of transport steps that failed
	CutOff    [][]int // as by Model.CutOff
}

// Flood runs a new [Simulator] through a schedule.
func (m *Model) Flood(ctx context.Context, fluid Fluid, schedule Schedule, opts Options) (*History, error) {
	s, err := m.NewSimulator(fluid, opts)
	if err != nil {
		return nil, err
	}
	return s.Run(ctx, schedule)
}

// ErrNoFlow reports that a volume cannot be injected, as nothing flows.
var ErrNoFlow = errors.New("reservoir: nothing flows, as no path joins an inlet to an outlet at a lower pressure")

// Run goes on from the present state for the length of a schedule. If that is a
// volume and nothing flows, the error is [ErrNoFlow].
func (s *Simulator) Run(ctx context.Context, schedule Schedule) (*History, error) {
	if v, t := schedule.PoreVolumes, schedule.Time; v < 0 || t < 0 || !scalar.IsFinite(v+t) || v > 0 && t > 0 || schedule.Steps < 0 || schedule.Steps > maxSubsteps {
		return nil, fmt.Errorf("reservoir: a schedule cannot have %g pore volumes, the time %g and %d steps", v, t, schedule.Steps)
	}
	steps, h := cmp.Or(schedule.Steps, 100), new(History)
	for range steps {
		s.stepped = false
		if err := s.updateFlux(ctx); err != nil {
			return nil, err
		}
		rate, dt := s.injectionRate(), schedule.Time/float64(steps)
		if schedule.Time == 0 {
			if rate == 0 {
				return nil, ErrNoFlow
			}
			dt = cmp.Or(schedule.PoreVolumes, 1) * s.model.PoreVolume() / (float64(steps) * rate)
		}
		if err := s.Step(ctx, dt); err != nil {
			return nil, err
		}
		s.record(h, rate)
		if schedule.Observe != nil {
			if err := schedule.Observe(s); err != nil {
				return nil, err
			}
		}
	}
	h.Saturation, h.Imbalance, h.Halvings, h.CutOff = s.Saturation(), s.imbalance, s.halvings, s.model.cutOff
	return h, nil
}

// injectionRate returns the rate at which fluid enters, or 0 if that is only the
// rounding error of the given pressures.
func (s *Simulator) injectionRate() float64 {
	t, in, out, noise := s.transport, 0.0, 0.0, 0.0
	for l, q := range t.flux {
		if up, down := t.direction(int32(l)); up == mixed.Outside {
			in += math.Abs(q)
		} else if down == mixed.Outside {
			out += math.Abs(q)
		}
	}
	for l, p := range s.model.behind {
		noise += 1e-24 * s.conductance[l] * math.Abs(p)
	}
	if in <= noise || math.Abs(in-out) > 1e-3*in {
		return 0
	}
	return in
}

// share returns part/whole within [0, 1], and 0 if there is no whole.
func share(part, whole float64) float64 {
	if whole <= 0 {
		return 0
	}
	return min(max(part/whole, 0), 1)
}

func (s *Simulator) record(h *History, rate float64) {
	t := s.transport
	_, out := t.exchange()
	h.Time, h.Rate = append(h.Time, s.time), append(h.Rate, rate)
	h.Injected = append(h.Injected, s.injected/cmp.Or(s.model.PoreVolume(), 1))
	h.WaterCut = append(h.WaterCut, share(out.Water, out.Water+out.Oil))
	h.Recovery = append(h.Recovery, s.produced/cmp.Or(s.oilInPlace, math.Inf(1)))
	for i := range s.model.drive.Wells {
		if i == len(h.WellCut) {
			h.WellCut = append(h.WellCut, make([]float64, len(h.Time)-1))
		}
		h.WellCut[i] = append(h.WellCut[i], share(t.water[t.heads+i], math.Abs(t.flux[t.heads+i])))
	}
}

// Breakthrough returns the pore volumes injected when the water cut first reaches
// cut, by linear interpolation, and false if it never does.
func (h *History) Breakthrough(cut float64) (injected float64, ok bool) {
	for i, c := range h.WaterCut {
		if c >= cut && i == 0 {
			return h.Injected[0], true
		} else if c >= cut {
			return h.Injected[i] - (c-cut)/(c-h.WaterCut[i-1])*(h.Injected[i]-h.Injected[i-1]), true
		}
	}
	return 0, false
}

// At returns the value of one of the curves of h when so many pore volumes have been
// injected. It is linear between the steps, and constant beyond them.
func (h *History) At(curve []float64, injected float64) float64 {
	checkLength("the curve", len(curve), len(h.Injected))
	i := sort.SearchFloat64s(h.Injected, injected)
	if i == 0 || i == len(curve) {
		return curve[max(i-1, 0)]
	}
	return curve[i] - (h.Injected[i]-injected)/(h.Injected[i]-h.Injected[i-1])*(curve[i]-curve[i-1])
}
