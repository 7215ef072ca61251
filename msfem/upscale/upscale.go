package upscale

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// A Method is a way to upscale single-phase flow: [Permeability], [Local], [Global]
// or [LocalGlobal]. All but the first find the transmissibility T* = q/Δp of each
// coarse face, from the flow through it and the mean pressures of its two blocks.
type Method interface {
	apply(ctx context.Context, j *job) error
}

// A Result is an upscaled model.
type Result struct {
	// Model has the rock of the blocks, and the wells, sources and boundaries of the
	// fine model. Whatever the method, its rock also has the diagonal of a local k*.
	Model *reservoir.Model
	// Fallbacks counts the ratios of the last pass that were negative or unreliable,
	// and so gave way to those of a more local problem.
	Fallbacks int
	// Iterations counts the passes of LocalGlobal. Change is the largest change in a
	// coarse flux in the last one, as a share of the largest flux.
	Iterations int
	Change     float64
	// Raw has the ratios q/Δp of Global, negative ones included, for each face, and
	// RawIndex for each block of each well. They are 0 where Δp is.
	Raw      []float64
	RawIndex [][]float64
}

// A job is the upscaling of one model.
type job struct {
	*Partition
	model   *reservoir.Model
	rock    reservoir.Rock  // of the model, without the cells that are cut off
	opening map[int]opening // by fine face

	grid      *mesh.Mesh                // of the blocks, with the names of the boundaries
	control   map[int]reservoir.Control // of each open coarse face
	blockRock reservoir.Rock
	drive     reservoir.Drive
	result    Result
}

func (p *Partition) newJob(fine *reservoir.Model) (*job, error) {
	if fine == nil || !sameGrid(fine.Grid(), p.fine) {
		return nil, errors.New("upscale: the fine model is not on the grid of the partition")
	} else if fine.Rock().Permeability == nil {
		return nil, errors.New("upscale: the fine model has no permeability")
	}
	j := &job{Partition: p, model: fine, rock: fine.Rock()}
	if len(fine.CutOff()) > 0 && fine.PoreVolume() > 0 {
		j.rock.Porosity = slices.Clone(j.rock.Porosity)
		for _, region := range fine.CutOff() {
			for _, c := range region {
				j.rock.Porosity[c] = 0
			}
		}
		m, err := fine.With(j.rock, reservoir.Drive{})
		if err != nil {
			return nil, err
		}
		j.rock = m.Rock()
	}
	return j, j.coarsenBoundaries()
}

func sameGrid(a, b *mesh.Mesh) bool {
	return slices.EqualFunc(a.GridLines(), b.GridLines(), slices.Equal)
}

// Upscale returns the coarse model of a fine one on the grid of the partition. Pore
// volumes, rates and sources are summed; regions that are cut off from the drive are
// left out. The nil method is Local{}.
//
// Two boundaries of the drive must not meet within a side of a block. One that is
// open on only some coarse faces of a side of the grid has a prime added to its name.
func (p *Partition) Upscale(ctx context.Context, fine *reservoir.Model, method Method) (*Result, error) {
	j, err := p.newJob(fine)
	if err != nil {
		return nil, err
	}
	if method == nil {
		method = Local{}
	}
	if err := method.apply(ctx, j); err != nil {
		return nil, err
	}
	if j.result.Model, err = j.coarseModel(j.drive); err != nil {
		return nil, err
	}
	result := j.result
	return &result, nil
}

// coarseModel returns the model of the present coarse rock.
func (j *job) coarseModel(drive reservoir.Drive) (*reservoir.Model, error) {
	m, err := j.result.Model.With(j.blockRock, drive)
	if err != nil {
		return nil, fmt.Errorf("upscale: in the coarse model: %w", err)
	}
	j.result.Model = m
	return m, nil
}

func (method Permeability) apply(ctx context.Context, j *job) error {
	const tolerance = 1e-4 // for the digits that a deck has lost
	harmonic := make([]float64, len(j.rock.Transmissibility))
	if err := j.fineFaces.Transmissibilities(harmonic, j.rock.Permeability); err != nil {
		return fmt.Errorf("upscale: %w", err)
	}
	for face, t := range j.rock.Transmissibility {
		if math.Abs(t-harmonic[face]) > tolerance*harmonic[face] {
			return fmt.Errorf("upscale: face %d has the transmissibility %g in place of %g, as at a fault, and k* would ignore that; take a method for T*", face, t, harmonic[face])
		}
	}
	return method.setBlocks(ctx, j)
}

// setBlocks gives the job its first coarse model, that of k*.
func (method Permeability) setBlocks(ctx context.Context, j *job) (err error) {
	j.blockRock.Porosity = j.Means(j.rock.Porosity)
	for b, phi := range j.blockRock.Porosity {
		j.blockRock.Porosity[b] = min(phi, 1)
	}
	if j.blockRock.Permeability, j.result.Fallbacks, err = j.diagonals(ctx, j.rock.Permeability, method); err != nil {
		return err
	}
	if j.result.Model, err = reservoir.New(j.grid, j.blockRock, reservoir.Drive{}); err != nil {
		return err
	}
	j.coarsenWells(j.result.Model)
	j.blockRock.Transmissibility = slices.Clone(j.result.Model.Rock().Transmissibility)
	return nil
}

// Rounding noise lies below these shares of the range of pressures: in the drop between
// two blocks, and in that across the fine faces between them.
const (
	tinyDrop     = 1e-11
	tinyFineDrop = 1e-13
)

// ratio returns q/Δp, and whether it can serve as a transmissibility.
func (r reading) ratio(pressureRange float64) (float64, bool) {
	t := r.rate / r.drop
	return t, t > 0 && scalar.IsFinite(t) && math.Abs(r.drop) > tinyDrop*pressureRange && math.Abs(r.rate) > tinyFineDrop*pressureRange*r.conductance
}

// pressureRange returns the scale of the rounding errors in the pressures of a flow.
func pressureRange(f *reservoir.Flow) float64 {
	return max(slices.Max(f.Pressure), -slices.Min(f.Pressure))
}

func count(flags []bool) (n int) {
	for _, set := range flags {
		if set {
			n++
		}
	}
	return n
}
