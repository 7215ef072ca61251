package cellflow

import (
	"context"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
)

// A Period holds the periodic flows of one permeability.
type Period struct {
	Faces *mixed.Faces
	Flows []Flow
	// FacePressure has for each axis j the mean of χⱼ on each face, with the constant of
	// its flow.
	FacePressure [][]float64
}

// SolvePeriod solves the periodic problems by any scheme of package mixed, for a positive
// permeability. Two-point fluxes are those of [Problem].
func SolvePeriod(ctx context.Context, grid *mesh.Mesh, k []float64, opts mixed.Options) (*Period, error) {
	if opts.Scheme != mixed.TwoPoint || opts.Anisotropy != fem.Isotropic && opts.Anisotropy != fem.Diagonal {
		return solveElements(ctx, grid, k, opts) // which also refuses bad options
	}
	p, err := New(grid, Periodic)
	if err != nil {
		return nil, err
	}
	each := 1
	if opts.Anisotropy == fem.Diagonal {
		each = grid.Dim()
	}
	if len(k) != each*grid.NumCells() {
		panic(fmt.Sprintf("cellflow: the permeability has length %d, want %d", len(k), each*grid.NumCells()))
	} else if i := slices.Index(k, 0); i >= 0 {
		return nil, &fem.CoefficientError{Cell: i / each}
	}
	period := &Period{Faces: p.faces}
	return period, p.Solve(ctx, k, func(flows []Flow, _ []float64) {
		for _, flow := range flows {
			onFaces := make([]float64, len(flow.Flux))
			for face, l := range p.faces.Links() {
				c, towards, axis := l.To, 1.0, p.faces.Axis(face)
				if c == mixed.Outside {
					c, towards = l.From, -1
				}
				h := p.faces.Size(c)[axis]
				onFaces[face] = flow.Pressure[c] + towards*flow.Flux[face]*h*h/(2*k[c*each+axis%each]*p.faces.Volume(c))
			}
			period.Flows = append(period.Flows, Flow{slices.Clone(flow.Pressure), slices.Clone(flow.Flux)})
			period.FacePressure = append(period.FacePressure, onFaces)
		}
	})
}

// solveElements solves the periodic problems by a [mixed.Problem].
func solveElements(ctx context.Context, grid *mesh.Mesh, k []float64, opts mixed.Options) (*Period, error) {
	faces, err := mixed.NewFaces(grid)
	if err != nil {
		return nil, err
	}
	periodic := func(d int, jump float64) mixed.Condition {
		return mixed.Periodic(SideName(grid.Dim(), 2*d), SideName(grid.Dim(), 2*d+1), jump)
	}
	var conditions []mixed.Condition
	for d := range grid.Dim() {
		conditions = append(conditions, periodic(d, 0))
	}
	problem, err := mixed.New(grid, opts, conditions...)
	if err != nil {
		return nil, err
	}
	solver, err := problem.NewSolver()
	if err != nil {
		return nil, err
	}
	if err := solver.Factor(ctx, k); err != nil {
		return nil, err
	}
	period := &Period{Faces: faces}
	for d, line := range grid.GridLines() {
		s, err := solver.Solve(nil, periodic(d, Extent(line)))
		if err != nil {
			return nil, err
		}
		period.Flows, period.FacePressure = append(period.Flows, Flow{s.Pressure, s.Flux}), append(period.FacePressure, s.FacePressure)
	}
	return period, nil
}
