package upscale

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/msfem/internal/cellflow"
)

// A Condition is the boundary condition of the cell problems div(k∇χⱼ) = 0.
type Condition int

// The conditions. Along any axis, Linear gives the largest effective permeability.
const (
	ClosedSides Condition = iota // χⱼ = xⱼ on the two ends of axis j, and no flow elsewhere
	Linear                       // χⱼ = xⱼ on the whole boundary
	Periodic                     // χⱼ - xⱼ is periodic
)

// Effective is the effective permeability k* in two forms. They are equal to within
// rounding, except under [ClosedSides].
type Effective struct {
	// Darcy solves ⟨k∇χⱼ⟩ = k*⟨∇χⱼ⟩, and need not be symmetric. Where a cell is
	// impermeable ⟨∇χⱼ⟩ has no meaning, and the unit vector stands for it.
	Darcy fem.Tensor
	// Energy is ⟨∇χᵢ·k∇χⱼ⟩, summed over the faces. Under ClosedSides its diagonal is
	// the usual ratio of the flow to the drop in pressure.
	Energy fem.Tensor
}

// A Cell solves the cell problems of a block for one permeability after another. It
// is safe for concurrent use, and all calls share one analysis.
type Cell struct {
	grid    *mesh.Mesh
	faces   *mixed.Faces
	problem *cellflow.Problem
}

// NewCell returns the cell problems on a grid of intervals, rectangles or boxes.
func NewCell(grid *mesh.Mesh, condition Condition) (*Cell, error) {
	problem, err := cellflow.New(grid, cellflow.Condition(condition)) // the two lists are in one order
	if err != nil {
		return nil, fmt.Errorf("upscale: %w", err)
	}
	return &Cell{grid: grid, faces: problem.Faces(), problem: problem}, nil
}

// Solve returns the effective permeability for k, which has one number for each cell,
// or one for each axis of one cell after another. It may be zero in places.
func (c *Cell) Solve(ctx context.Context, k []float64) (Effective, error) {
	return c.solve(ctx, k, wholeBox(c.grid))
}

// solve takes the means of Darcy's law over the cells of target alone.
func (c *Cell) solve(ctx context.Context, k []float64, target box) (e Effective, err error) {
	err = c.problem.Solve(ctx, k, func(flows []cellflow.Flow, transmissibility []float64) {
		e = Effective{Darcy: c.invert(flows, k, target), Energy: c.energy(flows, transmissibility)}
	})
	if err != nil {
		return e, fmt.Errorf("upscale: %w", err)
	}
	return e, nil
}

func (c *Cell) energy(flows []cellflow.Flow, transmissibility []float64) (energy fem.Tensor) {
	volume := cellflow.Volume(c.grid)
	for i, a := range flows {
		for j, b := range flows[:i+1] {
			sum := 0.0
			for face, t := range transmissibility {
				if t > 0 {
					sum += a.Flux[face] / t * b.Flux[face]
				}
			}
			energy[i][j], energy[j][i] = sum/volume, sum/volume
		}
	}
	return energy
}

// invert returns the tensor that maps the mean gradients to the mean fluxes.
func (c *Cell) invert(flows []cellflow.Flow, k []float64, target box) (darcy fem.Tensor) {
	dim, all, each := c.grid.Dim(), wholeBox(c.grid), len(k)/c.grid.NumCells()
	var flux, gradient fem.Tensor // row j belongs to χⱼ
	volume, sealed := 0.0, false
	for face, l := range c.faces.Links() {
		axis := c.faces.Axis(face)
		for _, cell := range [2]int{l.From, l.To} {
			if cell == mixed.Outside || target != all && !target.holds(all.position(cell)) {
				continue
			}
			half, permeability := c.faces.Size(cell)[axis]/2, k[cell*each+axis%each]
			volume, sealed = volume+c.faces.Volume(cell)/float64(2*dim), sealed || permeability == 0
			for j, flow := range flows {
				flux[j][axis] -= half * flow.Flux[face]
				gradient[j][axis] -= half * flow.Flux[face] / permeability
			}
		}
	}
	dense := func(t fem.Tensor) mat.Matrix {
		return mat.NewDense(3, 3, slices.Concat(t[0][:], t[1][:], t[2][:])).Slice(0, dim, 0, dim)
	}
	var transposed mat.Dense
	if sealed || transposed.Solve(dense(gradient), dense(flux)) != nil {
		transposed.Scale(1/volume, dense(flux))
	}
	for i := range dim {
		mat.Col(darcy[i][:dim], i, &transposed)
	}
	return darcy
}
