package mixedms

import (
	"context"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/linalg/dense"
	"github.com/chaoscale/chaoscale/msfem/internal/cellflow"
)

// A Cell holds the periodic flows under a unit mean gradient along each axis j. Their
// pressures are xⱼ + ωⱼ, and their velocities -k(eⱼ + ∇ωⱼ). With two-point fluxes they
// are those of the periodic cell of package upscale; that of package homogenize has
// conforming elements instead. It is safe for concurrent use.
type Cell struct {
	grid   *mesh.Mesh
	period *cellflow.Period
}

// SolveCell solves the cell problems on a grid that covers one period. The permeability
// must be positive.
func SolveCell(ctx context.Context, grid *mesh.Mesh, k []float64, opts mixed.Options) (*Cell, error) {
	period, err := cellflow.SolvePeriod(ctx, grid, k, opts)
	if err != nil {
		return nil, wrap(err)
	}
	return &Cell{grid, period}, nil
}

// Tensor returns the homogenised permeability k₀, whose column j is the mean of k(eⱼ + ∇ωⱼ).
func (c *Cell) Tensor() (k0 fem.Tensor) {
	faces, volume := c.period.Faces, cellflow.Volume(c.grid)
	for face, l := range faces.Links() {
		if i := faces.Axis(face); l.To == mixed.Outside {
			for j, flow := range c.period.Flows {
				k0[i][j] -= flow.Flux[face] * cellflow.Extent(c.grid.GridLines()[i]) / volume
			}
		}
	}
	return k0
}

// Corrector returns ωⱼ in each cell, with the mean zero. Where the homogenised
// pressure is p₀, the true one is near p₀ + Σ ωⱼ ∂ⱼp₀.
func (c *Cell) Corrector(j int) []float64 {
	omega, integral := c.grid.CellValues(func(x []float64) float64 { return -x[j] }), 0.0
	for cell, p := range c.period.Flows[j].Pressure {
		omega[cell] += p
		integral += omega[cell] * c.period.Faces.Volume(cell)
	}
	floats.AddConst(-integral/cellflow.Volume(c.grid), omega)
	return omega
}

// Flux returns the flux through each face of the velocity k(I + Dω)k₀⁻¹u₀, whose
// mean is the homogenised velocity u₀.
func (c *Cell) Flux(u0 fem.Vec) ([]float64, error) {
	dim, k0 := c.grid.Dim(), c.Tensor()
	matrix := mat.NewDense(dim, dim, nil)
	for i := range dim {
		matrix.SetRow(i, k0[i][:dim])
	}
	var gradient mat.Dense
	if err := dense.LeastSquares(&gradient, matrix, mat.NewVecDense(dim, u0[:dim])); err != nil {
		return nil, wrap(err)
	}
	flux := make([]float64, len(c.period.Faces.Links()))
	for j, s := range c.period.Flows {
		floats.AddScaled(flux, -gradient.At(j, 0), s.Flux)
	}
	return flux, nil
}
