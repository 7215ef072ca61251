package upscale

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/internal/parallel"
)

// LocalGlobal is the [Method] that solves the coarse model, interpolates its pressures
// onto the sides of a region round each face and well, finds T* and W* there, and
// repeats. It starts from Local{NearWell: true}, and solves no global fine problem.
// The interpolation smears the jump in pressure at a tight fault within a block, so
// prefer [Local] or [Global] for such rock.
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
	interpolant := j.newInterpolant(j.result.Model, coarse.Pressure)
	pressure := func(at [3]int, side int) float64 { return interpolant.at(j.facetCenter(at, side)) }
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
func (j *job) drivenWindow(region box, pressure func(at [3]int, side int) float64, wells []reservoir.WellFlow) (w *window, places []int, err error) {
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
				o.value = pressure(at, side)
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
