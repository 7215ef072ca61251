package mixedms

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/msfem/internal/cellflow"
)

// A Hierarchy is a flood of random rock whose pressure step takes ever larger
// ensemble bases. Its output is the saturation of each cell at the end.
type Hierarchy struct {
	// Levels are the bases, such as the [Span] of the first 3, 6 and 12 samples. Their
	// media must be related by [Medium.With] to one that [FromModel] made of Reservoir.
	Levels []*Basis
	// Merge applies [Basis.Merge] to each sample, which is LSO in place of NLSO.
	Merge bool
	// Draw sets k to a sample of the permeability. It may be called concurrently, and
	// must draw only from rng. Where the bases have zero permeability, so has the sample.
	Draw func(k []float64, rng *rand.Rand)

	// Reservoir gives the porosity and the wells. A well with several cells keeps its
	// indices for all samples.
	Reservoir *reservoir.Model
	Fluid     reservoir.Fluid
	Schedule  reservoir.Schedule // whose Observe may be called concurrently
	// Options are those of each flood, but for its pressure step.
	Options reservoir.Options
}

// size returns the mean number of functions for each edge.
func (b *Basis) size() float64 { return max(1, float64(b.Len())/float64(max(1, len(b.medium.edges)))) }

func (h Hierarchy) checkLevels() error {
	if len(h.Levels) == 0 || slices.Contains(h.Levels, nil) {
		return errors.New("mixedms: a hierarchy needs one or more bases, none of them nil")
	}
	for _, b := range h.Levels {
		if err := b.checkRelated(h.Levels[0].medium); err != nil {
			return err
		}
	}
	return nil
}

// Model returns the model for [mlmc.EstimateModel]. Errors are measured in the root
// mean square over the grid, and a level with N functions an edge costs N².
func (h Hierarchy) Model() (mlmc.Model, error) {
	if err := h.checkLevels(); err != nil {
		return mlmc.Model{}, err
	}
	m := h.Levels[0].medium
	if h.Draw == nil || h.Reservoir == nil || !slices.EqualFunc(h.Reservoir.Grid().GridLines(), m.grid.GridLines(), slices.Equal) {
		return mlmc.Model{}, errors.New("mixedms: a hierarchy needs a way to draw the rock, and a reservoir on the grid of its bases")
	}
	h.Levels = slices.Clone(h.Levels)
	weights, volume := make([]float64, len(m.blockOf)), cellflow.Volume(m.grid)
	for c := range weights {
		weights[c] = m.faces.Volume(c) / volume
	}
	return mlmc.Model{
		Levels:   len(h.Levels),
		Evaluate: h.evaluate,
		Len:      func(int) int { return len(weights) },
		Weights:  func(int) []float64 { return weights },
		Cost:     func(level int) float64 { return h.Levels[level].size() * h.Levels[level].size() },
	}, nil
}

func (h Hierarchy) evaluate(ctx context.Context, dst [][]float64, levels []int, rng *rand.Rand) error {
	first := h.Levels[0].medium
	k := make([]float64, len(first.k))
	h.Draw(k, rng)
	for i, v := range first.k {
		if v == 0 { // sealed in every sample
			k[i] = 0
		}
	}
	medium, err := first.With(k)
	if err != nil {
		return err
	}
	for i, level := range levels {
		basis, opts := h.Levels[level], h.Options
		if h.Merge {
			if basis, err = basis.Merge(ctx, medium); err != nil {
				return err
			}
		}
		if opts.Pressure, err = basis.NewSolver(medium); err != nil {
			return err
		}
		history, err := h.Reservoir.Flood(ctx, h.Fluid, h.Schedule, opts)
		if err != nil {
			return err
		}
		copy(dst[i], history.Saturation)
	}
	return nil
}

// Samples returns counts for [mlmc.Options] that make the error of each level alike,
// if that of a basis with N functions an edge falls as N^-β. The last level, with N_L
// functions, has the given count; the first has N_L^2β times as many, and the others
// (N_L/N)^2β times. Given a tolerance instead, the driver measures the levels itself.
func (h Hierarchy) Samples(last int, beta float64) ([]int, error) {
	if err := h.checkLevels(); err != nil {
		return nil, err
	}
	counts, largest := make([]int, len(h.Levels)), h.Levels[len(h.Levels)-1].size()
	for level, b := range h.Levels {
		ratio := largest / b.size()
		if level == 0 && len(counts) > 1 {
			ratio = largest
		}
		count := math.Round(float64(last) * math.Pow(ratio, 2*beta))
		if !(beta > 0 && count >= 1 && count <= min(mlmc.MaxSamples, math.MaxInt)) {
			return nil, fmt.Errorf("mixedms: %d samples and β = %g give level %d the count %g", last, beta, level, count)
		}
		counts[level] = int(count)
	}
	return counts, nil
}
