package upscale

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/internal/parallel"
)

// LocalGlobal is the [Method] that solves the coarse model, interpolates its pressures
// onto the sides of a region round each face and well, finds T* and W* there, and
// repeats. It starts from Local{NearWell: true}, and solves no global fine problem.
type LocalGlobal struct {
	// Generic is as for [Global]. Otherwise the method adapts to the model's drive.
	Generic bool
	// Border is the width in blocks of the ring round each region. The default is 1.
	Border float64
	// Iterations is the most passes; the default is 5. They end sooner if
	// [Result].Change falls to Tolerance, whose default is 0.01. They need not converge.
	Iterations int
	Tolerance  float64
	// Threshold leaves a face alone if its coarse flux is below this share of the
	// largest, as its ratio is then unreliable. The default is 0.01.
	Threshold float64
}

func (method LocalGlobal) apply(ctx context.Context, j *job) error {
	if err := checkBorder(method.Border); err != nil {
		return err
	} else if method.Iterations < 0 || !(method.Tolerance >= 0) || !(method.Threshold >= 0) {
		return fmt.Errorf("upscale: there cannot be %d iterations, the tolerance %g and the threshold %g", method.Iterations, method.Tolerance, method.Threshold)
	}
	method.Border, method.Iterations = cmp.Or(method.Border, 1), cmp.Or(method.Iterations, 5)
	method.Tolerance, method.Threshold = cmp.Or(method.Tolerance, 0.01), cmp.Or(method.Threshold, 0.01)
	if err := (Local{NearWell: !method.Generic}).apply(ctx, j); err != nil {
		return err
	}
	if !method.Generic {
		return method.iterate(ctx, j, allAxes)
	}
	j.result.Fallbacks = 0
	for axis := range j.fine.Dim() {
		generic, err := j.generic(2 * axis) // which shares the transmissibilities
		if err != nil {
			return err
		}
		if err := method.iterate(ctx, generic, axis); err != nil {
			return err
		}
		r, own := &j.result, generic.result
		r.Fallbacks, r.Iterations, r.Change = r.Fallbacks+own.Fallbacks, max(r.Iterations, own.Iterations), max(r.Change, own.Change)
	}
	return j.nearWells(ctx, max(method.Border, 1))
}

func (j *job) solveCoarse(ctx context.Context) (*reservoir.Flow, error) {
	m, err := j.coarseModel(j.drive)
	if err != nil {
		return nil, err
	}
	return m.Solve(ctx)
}

func (method LocalGlobal) iterate(ctx context.Context, j *job, axis int) error {
	flow, err := j.solveCoarse(ctx)
	if err != nil {
		return err
	}
	j.result.Iterations, j.result.Fallbacks = 0, 0
	for j.result.Iterations < method.Iterations {
		if err := method.update(ctx, j, flow, axis); err != nil {
			return err
		}
		before := flow.Flux
		if flow, err = j.solveCoarse(ctx); err != nil {
			return err
		}
		j.result.Iterations++
		j.result.Change = floats.Distance(flow.Flux, before, math.Inf(1)) / cmp.Or(floats.Norm(flow.Flux, math.Inf(1)), 1)
		if j.result.Change <= method.Tolerance {
			break
		}
	}
	return nil
}

// update finds the ratios of the faces, and then those of the wells, for a coarse flow.
func (method LocalGlobal) update(ctx context.Context, j *job, coarse *reservoir.Flow, axis int) error {
	pressure := j.newInterpolant(j.result.Model, coarse.Pressure)
	faces, least := len(coarse.Flux), method.Threshold*floats.Norm(coarse.Flux, math.Inf(1))
	rejected := make([]int, faces+len(j.drive.Wells))
	err := parallel.For(ctx, 0, len(rejected), func(_, task int) error {
		var region box
		switch {
		case task >= faces:
			region = j.aroundWell(task - faces)
		case j.adjusts(task, axis) && math.Abs(coarse.Flux[task]) > least:
			region = j.around(task)
		default:
			return nil
		}
		w, places, err := j.drivenWindow(j.grow(region, method.Border), pressure, coarse.Wells)
		if err != nil {
			return err
		}
		flow, err := w.solve(ctx)
		if err != nil {
			return err
		}
		accept := func(dst *float64, read probe) {
			if t, ok := read(flow).ratio(pressureRange(flow)); ok {
				*dst = t
			} else {
				rejected[task]++
			}
		}
		if task < faces {
			accept(&j.blockRock.Transmissibility[task], w.faceProbe(task))
			return nil
		}
		well := j.drive.Wells[task-faces]
		for at, block := range well.Cells {
			accept(&well.Index[at], w.wellProbe(places[task-faces], block))
		}
		return nil
	})
	j.result.Fallbacks = 0
	for _, n := range rejected {
		j.result.Fallbacks += n
	}
	return err
}

// drivenWindow returns the model's own problem in a region, with the given pressures on
// the sides that the region cuts and in the wells. It also returns their places.
func (j *job) drivenWindow(region box, pressure *interpolant, wells []reservoir.WellFlow) (w *window, places []int, err error) {
	if w, err = j.newWindow(region); err != nil {
		return nil, nil, err
	}
	w.drive.Sources = make([]float64, region.size())
	if sources := j.model.Drive().Sources; sources != nil {
		w.drive.Sources = region.gather(sources, j.cells)
	}
	for side := range 2 * j.fine.Dim() {
		var values []float64
		for at := range region.layer(side).cells() {
			o := opening{control: reservoir.Pressure}
			if w.onOutline(side) {
				o, _ = j.openingAt(at, side)
			} else {
				o.value = pressure.at(j.facetCenter(at, side))
			}
			if o.control == reservoir.Rate {
				w.drive.Sources[w.index(at)] += o.value
				w.rock.Transmissibility[w.face(at, side)] = 0
			}
			values = append(values, o.value)
		}
		w.open(side, reservoir.Pressure, values)
	}
	for i, well := range j.model.Drive().Wells {
		places = append(places, w.addWell(well, wells[i].Pressure))
	}
	return w, places, nil
}

func (p *Partition) facetCenter(at [3]int, side int) (x [3]float64) {
	for d, line := range p.fine.GridLines() {
		if x[d] = (line[at[d]] + line[at[d]+1]) / 2; d == side/2 {
			x[d] = line[at[d]+side%2]
		}
	}
	return x
}

// An interpolant is multilinear between the centres of the blocks and the boundary.
type interpolant struct {
	nodes  box          // the blocks, and a layer round them
	lines  [3][]float64 // of the nodes
	values []float64
	known  []bool // the flow reaches the block
}

// newInterpolant takes the pressures of a coarse model. On the boundary it takes those
// that are given, or else those of the blocks.
func (p *Partition) newInterpolant(m *reservoir.Model, pressure []float64) *interpolant {
	f := &interpolant{nodes: p.blocks}
	for d, line := range p.coarse.GridLines() {
		f.nodes.high[d] += 2
		f.lines[d] = []float64{line[0]}
		for i, x := range line[1:] {
			f.lines[d] = append(f.lines[d], (line[i]+x)/2)
		}
		f.lines[d] = append(f.lines[d], line[len(line)-1])
	}
	given, cutOff := map[mesh.Facet]float64{}, slices.Concat(m.CutOff()...)
	for _, o := range openings(m) {
		if o.control == reservoir.Pressure {
			given[o.Facet] = o.value
		}
	}
	for node := range f.nodes.cells() {
		at := node
		for d := range p.fine.Dim() {
			at[d] = min(max(node[d]-1, 0), p.blocks.high[d]-1)
		}
		block := p.blocks.index(at)
		value := pressure[block]
		for d := range p.fine.Dim() {
			if v, ok := given[mesh.Facet{Cell: block, Side: 2*d + min(node[d], 1)}]; ok && node[d] != at[d]+1 {
				value = v
			}
		}
		f.values, f.known = append(f.values, value), append(f.known, m.Rock().Porosity[block] > 0 && !slices.Contains(cutOff, block))
	}
	return f
}

func (f *interpolant) at(x [3]float64) float64 {
	cell, share := box{high: [3]int{1, 1, 1}}, [3]float64{}
	for d, line := range f.lines {
		if line != nil {
			i := min(max(sort.SearchFloat64s(line, x[d]), 1), len(line)-1)
			cell.low[d], cell.high[d], share[d] = i-1, i+1, (x[d]-line[i-1])/(line[i]-line[i-1])
		}
	}
	sum, total := 0.0, 0.0
	for node := range cell.cells() {
		if i := f.nodes.index(node); f.known[i] {
			weight := 1.0
			for d, s := range share {
				weight *= 1 - math.Abs(float64(node[d]-cell.low[d])-s)
			}
			sum, total = sum+weight*f.values[i], total+weight
		}
	}
	return sum / cmp.Or(total, 1)
}
