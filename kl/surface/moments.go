package surface

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/internal/moments"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

// group is the number of samples in one update of the correlation.
const group = 32

// Moments are those of the solution at each material point. All are averages over the
// samples, divided by their number N and not by N − 1.
type Moments struct {
	Times   []float64
	Samples int
	// Mean holds the coefficients of the mean at each time.
	Mean [][]float64
	// Deviation holds the standard deviation at each time and node of the space, with no
	// error from the rank. [iga.Space.Interpolate] makes a spline of it.
	Deviation [][]float64
	// Correlation is E[u(tᵢ)u(tⱼ)ᵀ] for the coefficients, with no mean taken off. It is
	// nil if the rank was 0.
	Correlation *lowrank.Correlation
}

// Estimate returns the moments, with a correlation of at most the given rank at each
// time. Its memory does not depend on the number of samples. It fails as [Sample] does.
func Estimate(ctx context.Context, p Problem, s Sampling, rank int) (*Moments, error) {
	if err := p.check(); err != nil {
		return nil, err
	}
	m, n := &Moments{Times: slices.Clone(p.Heat.Times)}, p.Space.Len()
	if rank != 0 {
		var err error
		if m.Correlation, err = lowrank.NewCorrelation(len(m.Times), n, rank); err != nil {
			return nil, fmt.Errorf("surface: %w", err)
		}
		m.Correlation.Workers = s.Workers
	}
	var sums []moments.Sums // at the nodes, time by time
	var waiting [][][]float64
	var weights []float64
	flush := func() error {
		if m.Correlation != nil {
			if err := m.Correlation.Add(ctx, waiting, weights); err != nil {
				return fmt.Errorf("surface: %w", err)
			}
		}
		waiting, weights = nil, nil
		return nil
	}
	err := Sample(ctx, p, s, func(solution Solution) error {
		if m.Samples++; solution.Weight == 0 {
			return nil
		}
		if sums == nil {
			sums = make([]moments.Sums, len(m.Times)*n)
		}
		for i, u := range solution.U {
			for k, v := range p.Space.AtNodes(u) {
				sums[i*n+k].Merge(moments.Sums{N: solution.Weight, Mean: v})
			}
		}
		if waiting, weights = append(waiting, solution.U), append(weights, solution.Weight); len(waiting) < group {
			return nil
		}
		return flush()
	})
	if err == nil {
		err = flush()
	}
	if err != nil {
		return nil, err
	}
	for atNodes := range slices.Chunk(sums, n) {
		values, deviation := make([]float64, n), make([]float64, n)
		for k, sum := range atNodes {
			if values[k], deviation[k] = sum.Mean, math.Sqrt(sum.M2/sum.N); !(deviation[k] < math.MaxFloat64) {
				return nil, fmt.Errorf("surface: the variance at node %d overflows", k)
			}
		}
		mean, err := p.Space.Interpolate(values)
		if err != nil {
			return nil, fmt.Errorf("surface: the mean: %w", err)
		}
		m.Mean, m.Deviation = append(m.Mean, mean), append(m.Deviation, deviation)
	}
	return m, nil
}
