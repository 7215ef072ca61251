package upscale

import (
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/fem/reservoir"
)

// A port is where fluid leaves a block or enters it from outside the rock.
type port struct {
	block int
	side  int // or -1 at a well
	// At a well, its number and the place of the block among its cells.
	well, place int
	inflow      bool
}

// Functions holds the upscaled relative permeabilities of a coarse model. It is safe
// for concurrent use.
type Functions struct {
	ports  []port
	tables []*reservoir.Table
}

// Len returns the number of pairs of curves.
func (f *Functions) Len() int { return len(f.ports) }

// Fluid returns the fluid for the coarse model: the fine one, with the upscaled curves
// as its directional ones. A side of a block that has none borrows those of the outflow
// by the opposite side, if there are any.
func (f *Functions) Fluid(fine reservoir.Fluid) reservoir.Fluid {
	sides, wells := map[mesh.Facet]reservoir.Curves{}, map[[2]int]reservoir.Curves{}
	for i, p := range f.ports {
		if p.side < 0 {
			wells[[2]int{p.well, p.place}] = f.tables[i]
			continue
		}
		sides[mesh.Facet{Cell: p.block, Side: p.side}] = f.tables[i]
		if opposite := (mesh.Facet{Cell: p.block, Side: p.side ^ 1}); !p.inflow && sides[opposite] == nil {
			sides[opposite] = f.tables[i]
		}
	}
	fine.Directional = func(side mesh.Facet) reservoir.Curves { return sides[side] }
	fine.Perforation = func(well, i int) reservoir.Curves { return wells[[2]int{well, i}] }
	return fine
}

// tableRows is the number of equally spaced saturations in an upscaled table.
const tableRows = 51

// A tabulator turns the samples of floods into tables.
type tabulator struct {
	fluid      reservoir.Fluid
	initial    float64
	saturation []float64 // of the rows, which span those that the flood can reach
}

func newTabulator(fluid reservoir.Fluid, initial float64) *tabulator {
	low, moving, top := 0.0, initial, 1.0
	if k, _ := fluid.Curves.At(initial); k.Water == 0 {
		low = initial
	}
	for range 60 { // to the saturation at which the oil stops
		if k, _ := fluid.Curves.At((moving + top) / 2); k.Oil > 0 {
			moving = (moving + top) / 2
		} else {
			top = (moving + top) / 2
		}
	}
	return &tabulator{fluid, initial, mesh.Divide(low, top, tableRows-1)}
}

// original returns λ and f of the fine curves.
func (t *tabulator) original(s float64) (mobility, fraction float64) {
	k, _ := t.fluid.Curves.At(s)
	water, oil := k.Water/t.fluid.Viscosity.Water, k.Oil/t.fluid.Viscosity.Oil
	return water + oil, water / (water + oil)
}

// A series is a function of the saturation, sampled as that rises.
type series struct{ saturation, value []float64 }

func (s *series) add(saturation, value float64) {
	if n := len(s.saturation); n == 0 || saturation > s.saturation[n-1] {
		s.saturation, s.value = append(s.saturation, saturation), append(s.value, value)
	}
}

func (s *series) last() (saturation, value float64) {
	return s.saturation[len(s.value)-1], s.value[len(s.value)-1]
}

// at interpolates between the samples.
func (s *series) at(saturation float64) float64 {
	i, found := slices.BinarySearch(s.saturation, saturation)
	if found {
		return s.value[i]
	}
	w := (saturation - s.saturation[i-1]) / (s.saturation[i] - s.saturation[i-1])
	return (1-w)*s.value[i-1] + w*s.value[i]
}

// A record follows a port through a flood.
type record struct {
	crossing
	read     probe
	pores    mean    // of the block
	before   float64 // the saturation of the block when the step began
	ratio    float64 // q/Δp in the first step, or 0 if that is not positive
	started  bool
	mobility series // λ*/λ
	fraction series // f*
}

// maxMobilityRatio bounds λ*/λ and its inverse: where Δp passes through zero, q/Δp means nothing.
const maxMobilityRatio = 20

// observe takes the samples of a step. Its fluxes belong to the saturation at its start,
// and the share of water in them to that at its end.
func (t *tabulator) observe(r *record, flow *reservoir.Flow, scale float64, saturation []float64) {
	reading, after := r.read(flow), r.pores.of(saturation)
	mobility, fraction := t.original(t.initial)
	reading.conductance *= mobility
	ratio, usable := reading.ratio(scale)
	if !r.started {
		r.started, r.before = true, t.initial
		r.mobility.add(t.initial, 1)
		r.fraction.add(t.initial, fraction)
		if usable {
			r.ratio = ratio
		}
	}
	if reading.rate*r.sign > 0 {
		if !r.inflow {
			r.fraction.add(after, min(max(reading.water/reading.rate, 0), 1))
		}
		if now, _ := t.original(r.before); usable && r.ratio > 0 {
			r.mobility.add(r.before, min(max(mobility*ratio/r.ratio/now, 1.0/maxMobilityRatio), maxMobilityRatio))
		}
	}
	r.before = after
}

// table resamples a record. Past the last sample, λ*/λ goes linearly to 1, and 1 - f*
// falls in proportion to 1 - f.
func (t *tabulator) table(r *record) (*reservoir.Table, error) {
	water, oil, top := make([]float64, tableRows), make([]float64, tableRows), t.saturation[tableRows-1]
	for i, s := range t.saturation {
		mobility, fraction := t.original(s)
		if s > t.initial && r.started {
			if end, value := r.mobility.last(); s <= end {
				mobility *= r.mobility.at(s)
			} else {
				mobility *= 1 + (value-1)*(top-s)/(top-end)
			}
			if end, value := r.fraction.last(); s <= end {
				fraction = r.fraction.at(s)
			} else if _, reached := t.original(end); reached < 1 {
				fraction = math.Max(1-(1-value)*(1-fraction)/(1-reached), 0)
			}
		}
		if i == tableRows-1 {
			fraction = 1
		}
		water[i], oil[i] = t.fluid.Viscosity.Water*mobility*fraction, t.fluid.Viscosity.Oil*mobility*(1-fraction)
	}
	water[0] = 0
	return reservoir.NewTable(t.saturation, water, oil)
}

// crossings lists where a single-phase flow of a coarse model passes.
func (p *Partition) crossings(m *reservoir.Model, flow *reservoir.Flow) []crossing {
	var all []crossing
	least := 1e-12 * max(slices.Max(flow.Flux), -slices.Min(flow.Flux))
	for face, q := range flow.Flux {
		l, side := p.coarseFaces.Links()[face], 2*p.coarseFaces.Axis(face)+1
		if q < 0 {
			l.From, l.To, side = l.To, l.From, side-1
		}
		own := port{block: l.From, side: side}
		if l.From == mixed.Outside {
			own = port{block: l.To, side: side ^ 1, inflow: true}
		}
		if math.Abs(q) > least {
			all = append(all, crossing{own, face, math.Copysign(1, q)})
		}
	}
	for i, well := range m.Drive().Wells {
		for place, q := range flow.Wells[i].Rates {
			if math.Abs(q) > least {
				all = append(all, crossing{port{well.Cells[place], -1, i, place, q > 0}, -1, math.Copysign(1, q)})
			}
		}
	}
	return all
}

// A crossing is a port with its coarse face, or -1, and the sign of its readings.
type crossing struct {
	port
	face int
	sign float64
}
