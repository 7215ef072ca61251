package spectral

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/schwarz"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/internal/modes"
)

// EnergyMinimizing is the [msfem.Method] whose nodal functions have the least total energy
// Σ∫k∇χᵢ·∇χᵢ among those that sum to 1 and have the supports of the hats (Wan, Chan and
// Smith, "An energy-minimizing interpolation for robust multigrid methods", 2000). As the
// Unity of a [Method] it also spares the modes of inclusions that cut one coarse edge.
//
// Each call of Build solves a global problem, so it does not suit streaming.
type EnergyMinimizing struct{}

// Build implements [msfem.Method]. With Aᵢ the stiffness on the support of hat i, it
// solves (Σ RᵢᵀAᵢ⁻¹Rᵢ)g = 1, and then χᵢ = Aᵢ⁻¹Rᵢg.
func (EnergyMinimizing) Build(ctx context.Context, job msfem.Job) error {
	p, err := newProblem(ctx, job.Medium, 0, nil)
	if err != nil {
		return err
	}
	lists, err := supports(job.Medium.Partition())
	if err != nil {
		return err
	}
	sum, err := schwarz.New(ctx, p.full, lists, schwarz.Options{Workers: job.Workers})
	if err != nil {
		return err
	}
	g, err := p.multiplier(ctx, sum, job.Workers)
	if err != nil {
		return fmt.Errorf("spectral: the energy-minimising functions: %w", err)
	}
	total := make([]float64, len(g)) // which is 1 but for the error of the solve
	sum.Apply(total, g)
	var rows, cols []int
	var values []float64
	for v, nodes := range lists {
		chi := make([]float64, len(nodes))
		if err := sum.SolveLocal(chi, v, g); err != nil {
			return err
		}
		for at, i := range nodes {
			rows, cols, values = append(rows, i), append(cols, v), append(values, chi[at]/total[i])
		}
	}
	functions, err := linalg.FromTriplets(len(g), len(lists), rows, cols, values)
	if err != nil {
		return err
	}
	return msfem.Columns{Trial: functions, Nodal: true}.Build(ctx, job)
}

// multiplier solves sum·g = 1. The inverse of the sum is close to the stiffness plus the
// mass weighted by the multiscale functions, so that is the preconditioner.
func (p *problem) multiplier(ctx context.Context, sum linalg.Operator, workers int) ([]float64, error) {
	weight, err := modes.Weight(ctx, p.medium, msfem.Conforming{}, workers)
	if err != nil {
		return nil, err
	}
	near, err := massMatrix(p.fine, weight)
	if err != nil {
		return nil, err
	}
	near.AddScaled(1, p.full)
	g, ones := make([]float64, p.fine.Len()), slices.Repeat([]float64{1}, p.fine.Len())
	cg := linalg.CG{Tolerance: 1e-9, Preconditioner: near}
	_, err = cg.Solve(ctx, g, sum, ones)
	// Rounding leaves a residual of about ε times the contrast.
	floor := min(1e-14*floats.Max(weight)/floats.Min(weight), 1e-4)
	if missed, ok := errors.AsType[*linalg.ConvergenceError](err); ok && missed.Residual <= floor {
		err = nil
	}
	return g, err
}
