package upscale

import (
	"context"

	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/msfem/internal/cellflow"
)

// Global is the [Method] that takes T* and W* from the flow in the whole fine model.
// Where a ratio is not positive, that of Local{NearWell: true} stays.
type Global struct {
	// Generic takes the faces normal to each axis from a flow along that axis, in
	// place of the model's own drive. The coarse model then suits other drives too.
	// Wells are upscaled locally.
	Generic bool
}

func (method Global) apply(ctx context.Context, j *job) error {
	if err := (Local{NearWell: !method.Generic}).apply(ctx, j); err != nil {
		return err
	}
	j.result.Fallbacks, j.result.Raw = 0, make([]float64, len(j.blockRock.Transmissibility))
	if method.Generic {
		for axis := range j.fine.Dim() {
			generic, err := j.generic(2 * axis)
			if err != nil {
				return err
			}
			if err := j.globalRatios(ctx, generic, axis); err != nil {
				return err
			}
		}
		return j.nearWells(ctx, 1)
	}
	return j.globalRatios(ctx, j, allAxes)
}

const allAxes = -1

// genericDrive is a unit drop in pressure from one side of the grid to the opposite one.
func genericDrive(dim, inlet int) reservoir.Drive {
	return reservoir.Drive{Boundaries: []reservoir.Boundary{
		{Name: cellflow.SideName(dim, inlet), Control: reservoir.Pressure, Target: 1},
		{Name: cellflow.SideName(dim, inlet^1), Control: reservoir.Pressure},
	}}
}

// generic returns the job for the same rock, fine and coarse, under a generic drive.
func (j *job) generic(inlet int) (*job, error) {
	m, err := j.model.With(j.rock, genericDrive(j.fine.Dim(), inlet))
	if err != nil {
		return nil, err
	}
	other := &job{Partition: j.Partition, model: m, rock: j.rock, blockRock: j.blockRock, result: j.result}
	if err := other.coarsenBoundaries(); err != nil {
		return nil, err
	}
	other.result.Model, err = reservoir.New(other.grid, j.blockRock, reservoir.Drive{})
	return other, err
}

// adjusts reports whether a flow along an axis, or the model's own, gives T* for a face.
func (j *job) adjusts(face, axis int) bool {
	l := j.coarseFaces.Links()[face]
	if axis != allAxes && j.coarseFaces.Axis(face) != axis {
		return false
	}
	return min(l.From, l.To) != mixed.Outside || j.control[face] == reservoir.Pressure
}

// globalRatios sets the ratios that the fine flow of a job gives.
func (j *job) globalRatios(ctx context.Context, driven *job, axis int) error {
	flow, err := driven.model.Solve(ctx)
	if err != nil {
		return err
	}
	w, scale := j.wholeWindow(driven.model), pressureRange(flow)
	accept := func(dst *float64, r reading) (raw float64) {
		t, ok := r.ratio(scale)
		if ok {
			*dst = t
		} else if *dst > 0 {
			j.result.Fallbacks++
		}
		if !scalar.IsFinite(t) {
			return 0
		}
		return t
	}
	for face := range j.result.Raw {
		if driven.adjusts(face, axis) {
			j.result.Raw[face] = accept(&j.blockRock.Transmissibility[face], w.faceProbe(face)(flow))
		}
	}
	for i := range flow.Wells {
		well := j.drive.Wells[i]
		j.result.RawIndex = append(j.result.RawIndex, make([]float64, len(well.Cells)))
		for at, block := range well.Cells {
			j.result.RawIndex[i][at] = accept(&well.Index[at], w.wellProbe(i, block)(flow))
		}
	}
	return nil
}
