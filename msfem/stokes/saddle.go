package stokes

import (
	"context"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// The matrix that is factored has div u = -compressibility·p. So it is regular even
// where the pressure is not determined: its level in each pore, and further modes in
// pores of a cell or two. Iteration then removes the divergence, down to the tolerance.
const (
	compressibility = 1e-9
	tolerance       = 1e-13
)

// A saddle is the factored Stokes matrix of a part of the mesh.
type saddle struct {
	unknowns   []int // velocities, pressures and any others
	velocities int
	volumes    []float64 // of the pressures
	matrix     *linalg.CSR
	inverse    linalg.Operator
}

// A planner plans the factorisations of parts of one matrix. Holes make few patches
// congruent, so what they share is the order of elimination, which is the costly step.
type planner struct {
	matrix *linalg.CSR
	ranks  []int // of each row in the order, or nil to find one for each part
}

func newPlanner(matrix *linalg.CSR) (*planner, error) {
	order, err := linalg.NestedDissection(matrix.Pattern())
	ranks := make([]int, len(order))
	for rank, i := range order {
		ranks[i] = rank
	}
	return &planner{matrix, ranks}, err
}

func (p *planner) planOf(pattern *linalg.Pattern, rows []int) (*linalg.Plan, error) {
	var order []int
	if p.ranks != nil {
		order = span(0, len(rows))
		slices.SortFunc(order, func(i, j int) int { return p.ranks[rows[i]] - p.ranks[rows[j]] })
	}
	return linalg.NewPlan(linalg.LDL, pattern, linalg.AnalysisOptions{Order: order})
}

// newSaddle factors the part of a matrix that belongs to some nodes of the velocity,
// some vertices and some of the rows after those of the pressure.
func (p *Problem) newSaddle(ctx context.Context, plans *planner, nodes, vertices, others []int) (*saddle, error) {
	s := &saddle{unknowns: p.components(nodes)}
	s.velocities = len(s.unknowns)
	for _, v := range vertices {
		s.unknowns, s.volumes = append(s.unknowns, p.velocity.Len()+v), append(s.volumes, p.volumes[v])
	}
	for _, i := range others {
		s.unknowns = append(s.unknowns, p.velocity.Len()+len(p.volumes)+i)
	}
	s.matrix = plans.matrix.Submatrix(s.unknowns, s.unknowns)
	plan, err := plans.planOf(s.matrix.Pattern(), s.unknowns)
	if err != nil {
		return nil, err
	}
	factors, err := linalg.NewFactorization[float64](plan, linalg.FactorOptions{})
	if err == nil {
		err = factors.Factor(ctx, s.matrix)
	}
	if err != nil {
		return nil, err
	}
	s.inverse = factors.Inverse()
	return s, nil
}

// solve returns the divergence-free solution for a right-hand side that is zero in the
// rows of the pressure.
func (s *saddle) solve(ctx context.Context, b []float64) ([]float64, error) {
	x, step, residual := make([]float64, len(b)), make([]float64, len(b)), slices.Clone(b)
	size, divergence := 0.0, 0.0
	const steps = 100
	for n := range steps {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		s.inverse.Apply(step, residual)
		simd.Axpy(x, 1, step)
		s.matrix.Apply(residual, x)
		for i, v := range b {
			residual[i] = v - residual[i]
		}
		// Compare the divergence with the terms that it is the sum of.
		divergence = 0
		for at, volume := range s.volumes {
			i := s.velocities + at
			cols, values := s.matrix.Row(i)
			sum, terms := 0.0, 0.0
			for k := 0; k < len(cols) && int(cols[k]) < s.velocities; k++ {
				sum, terms = sum+values[k]*x[cols[k]], terms+math.Abs(values[k]*x[cols[k]])
			}
			residual[i], divergence, size = -sum, max(divergence, math.Abs(sum)/volume), max(size, terms/volume)
		}
		if !scalar.IsFinite(size) {
			return nil, &linalg.NonFiniteError{In: "flow", Col: -1, Value: size}
		}
		if n > 0 && divergence <= tolerance*size {
			return x, nil
		}
	}
	return nil, &linalg.ConvergenceError{Stats: linalg.Stats{Iterations: steps, Residual: divergence / size}, Tolerance: tolerance, Reason: "the divergence does not vanish"}
}
