package gas

import (
	"context"
	"fmt"

	"github.com/chaoscale/chaoscale/mlmc/particle/internal/swarm"
)

// A State is the gas in one cell. With c = M - U the peculiar velocity and ⟨·⟩ the mean
// over the particles that were seen there:
type State struct {
	Count       float64 // of those particles; with fewer than two only Density is set
	Fluid       float64 // the share of the cell that is outside the cylinders
	Density     float64 // ρ, in that share
	Velocity    [3]float64
	Temperature float64       // ⟨|c|²⟩/3, which is 2/3 of the sensible energy
	Stress      [3][3]float64 // ρ⟨cᵢcⱼ⟩, whose trace is three times the pressure
	HeatFlux    [3]float64    // ρ⟨cᵢ|c|²⟩/2
}

// Fields are the states of the cells, in the order of the grid. They are plain averages over
// each cell, whatever the kernel and memory of the solver. Central moments are low by a
// share of order 1/Count.
type Fields struct {
	Cells []State
	// Flow is the mean velocity of all the gas, which is its momentum over its mass.
	Flow [3]float64
	// Sparse counts the cells that hold fluid but saw fewer than two particles.
	Sparse int
}

// The sums of a cell are those of 1, Mᵢ, MᵢMⱼ by rows, and Mᵢ|M|².
const firstAt, secondAt, thirdAt, momentCount = 1, 4, 13, 16

// Snapshot returns the fields at the present time.
func (s *Solver) Snapshot() (*Fields, error) { return s.Average(context.Background(), 0, 1) }

// Average advances by a duration and pools the particles of some number of equally spaced
// times, of which the last is the end. No step is longer than their spacing.
func (s *Solver) Average(ctx context.Context, duration float64, samples int) (*Fields, error) {
	if samples < 1 || !swarm.NonNegative(duration) {
		return nil, fmt.Errorf("gas: an average of %d samples over a duration of %g", samples, duration)
	}
	sums := swarm.NewSums(s.runner, s.lattice.Nodes, momentCount, s.depositMoments)
	for range samples {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if err := s.Advance(ctx, duration/float64(samples)); err != nil {
			return nil, err
		}
		sums.Collect(s.opts.Particles, 1)
	}
	f := &Fields{Cells: make([]State, s.lattice.Nodes)}
	for i, fluid := range s.fluidShares(false) {
		c, row := &f.Cells[i], sums.Total[momentCount*i:][:momentCount]
		c.Count, c.Fluid = row[0], fluid
		for k := range f.Flow {
			f.Flow[k] += row[firstAt+k] / (float64(samples) * float64(s.opts.Particles))
		}
		if fluid == 0 {
			continue
		}
		c.Density = c.Count / (float64(samples) * s.perCell * fluid)
		if c.Count < 2 {
			f.Sparse++
			continue
		}
		c.center(row)
	}
	return f, nil
}

func (s *Solver) depositMoments(w *swarm.Worker, acc []float64, lo, hi int) {
	for i, cell := range s.lattice.Locate(w, s.x, lo, hi) {
		row, m := (*[momentCount]float64)(acc[momentCount*int(cell):]), swarm.Point(s.m, lo+i)
		square := m[0]*m[0] + m[1]*m[1] + m[2]*m[2]
		row[0]++
		for k, v := range m {
			row[firstAt+k] += v
			row[secondAt+3*k] += v * m[0]
			row[secondAt+3*k+1] += v * m[1]
			row[secondAt+3*k+2] += v * m[2]
			row[thirdAt+k] += v * square
		}
	}
}

// center turns the sums of a cell into its central moments.
func (c *State) center(row []float64) {
	u, square := &c.Velocity, 0.0
	for k := range u {
		u[k] = row[firstAt+k] / c.Count
		square += row[secondAt+4*k] / c.Count
	}
	for k := range u {
		// ⟨cₖ|c|²⟩ = ⟨Mₖ|M|²⟩ - Uₖ⟨|M|²⟩ - 2 Σ Uⱼ⟨cₖcⱼ⟩
		third := row[thirdAt+k]/c.Count - u[k]*square
		for j := range u {
			covariance := row[secondAt+3*k+j]/c.Count - u[k]*u[j]
			c.Stress[k][j] = c.Density * covariance
			third -= 2 * u[j] * covariance
		}
		c.HeatFlux[k] = c.Density * third / 2
	}
	c.Temperature = max(0, square-u[0]*u[0]-u[1]*u[1]-u[2]*u[2]) / 3
}
