package mixedms

import (
	"context"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

// A Cell holds the periodic flows of package mixed under a unit mean gradient along
// each axis j. Their pressures are -(xⱼ + ωⱼ), and their velocities k(eⱼ + ∇ωⱼ). It is
// the conservative twin of the cell of package homogenize, and is safe for concurrent use.
type Cell struct {
	grid  *mesh.Mesh
	faces *mixed.Faces
	flows []*mixed.Solution
}

// sideName returns the name that a grid has for one of its sides.
func sideName(dim, side int) string {
	if dim == 3 {
		return [...]string{"left", "right", "front", "back", "bottom", "top"}[side]
	}
	return [...]string{"left", "right", "bottom", "top"}[side]
}

func extent(line []float64) float64 { return line[len(line)-1] - line[0] }

// SolveCell solves the cell problems on a grid that covers one period.
func SolveCell(ctx context.Context, grid *mesh.Mesh, k []float64, opts mixed.Options) (*Cell, error) {
	faces, err := mixed.NewFaces(grid)
	if err != nil {
		return nil, wrap(err)
	}
	dim := grid.Dim()
	periodic := func(d int, jump float64) mixed.Condition {
		return mixed.Periodic(sideName(dim, 2*d), sideName(dim, 2*d+1), jump)
	}
	var conditions []mixed.Condition
	for d := range dim {
		conditions = append(conditions, periodic(d, 0))
	}
	problem, err := mixed.New(grid, opts, conditions...)
	if err != nil {
		return nil, wrap(err)
	}
	solver, err := problem.NewSolver()
	if err != nil {
		return nil, wrap(err)
	}
	if err := solver.Factor(ctx, k); err != nil {
		return nil, wrap(err)
	}
	c := &Cell{grid: grid, faces: faces, flows: make([]*mixed.Solution, dim)}
	for d, line := range grid.GridLines() {
		if c.flows[d], err = solver.Solve(nil, periodic(d, -extent(line))); err != nil {
			return nil, wrap(err)
		}
	}
	return c, nil
}

// Tensor returns the homogenised permeability k₀, whose column j is the mean of k(eⱼ + ∇ωⱼ).
func (c *Cell) Tensor() (k0 fem.Tensor) {
	lines, volume := c.grid.GridLines(), 1.0
	for _, line := range lines {
		volume *= extent(line)
	}
	for j, s := range c.flows {
		for i, line := range lines {
			through, _ := s.Outflow(sideName(len(lines), 2*i+1)) // every grid has that side
			k0[i][j] = through * extent(line) / volume
		}
	}
	return k0
}

// Corrector returns ωⱼ in each cell, with the mean zero. Where the homogenised
// pressure is p₀, the true one is near p₀ + Σ ωⱼ ∂ⱼp₀.
func (c *Cell) Corrector(j int) []float64 {
	line := c.grid.GridLines()[j]
	omega := c.grid.CellValues(func(x []float64) float64 { return line[0] + extent(line)/2 - x[j] })
	floats.Sub(omega, c.flows[j].Pressure)
	return omega
}

// Flux returns the flux through each face of the velocity k(I + Dω)k₀⁻¹u₀, whose
// mean is the homogenised velocity u₀.
func (c *Cell) Flux(u0 fem.Vec) ([]float64, error) {
	dim, k0 := len(c.flows), c.Tensor()
	matrix := mat.NewDense(dim, dim, nil)
	for i := range dim {
		matrix.SetRow(i, k0[i][:dim])
	}
	var gradient mat.Dense
	if err := dense.LeastSquares(&gradient, matrix, mat.NewVecDense(dim, u0[:dim])); err != nil {
		return nil, wrap(err)
	}
	flux := make([]float64, len(c.faces.Links()))
	for j, s := range c.flows {
		floats.AddScaled(flux, gradient.At(j, 0), s.Flux)
	}
	return flux, nil
}
