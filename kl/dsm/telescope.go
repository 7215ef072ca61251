package dsm

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// These limit the relative standard error that the differences of the coefficient between
// meshes add to the matrix E[a·Aᵢ·Aⱼ]: at a site, and in the average over the sites that one
// coarser site stands for. What averages out changes the solution only to second order.
const maxSiteNoise, maxAverageNoise = 0.15, 0.02

// project returns the blocks from the telescoping sum of a·Aᵢ·Aⱼ, or nil if every sample
// has to take the finest matrix.
func (l *ladder[T]) project(ctx context.Context, functions [][]T) ([][]*linalg.CSROf[T], error) {
	variables, ok := any(functions).([][]float64)
	if !ok {
		return nil, nil
	}
	t := &telescope{rule: l.top.measure, levels: l.levels, variables: variables}
	for _, m := range l.models {
		t.media = append(t.media, m.medium)
	}
	finest := t.media[len(t.media)-1]
	if slices.Contains(t.media, nil) || l.top.Matrix == nil {
		return nil, nil
	}
	probe := l.top.measure.sample(0)
	given, errGiven := l.top.fingerprint(probe)
	own, errOwn := finest.matrix(probe.Inputs)
	if errGiven != nil || errOwn != nil || !alike(scalar.Floats(given), fingerprintOf(own)) {
		return nil, errGiven // the problem has been given another Matrix
	}
	if err := t.chooseBase(ctx); err != nil || t.base == len(t.media)-1 {
		return nil, err
	}
	blocks, err := t.blocks(ctx)
	return any(blocks).([][]*linalg.CSROf[T]), err
}

// A telescope sums a·Aᵢ·Aⱼ over a multilevel rule. A node takes the coefficient of its
// own level, or of the base if that is finer.
type telescope struct {
	rule      *measure
	levels    []int // of each node
	variables [][]float64
	media     []*medium
	base      int
	parents   [][]int // for each level above the base, the site below that stands for each site
}

// chooseBase lowers the base from the finest level for as long as the noise allows.
func (t *telescope) chooseBase(ctx context.Context) (err error) {
	t.parents = make([][]int, len(t.media))
	var site, average float64
	for t.base = len(t.media) - 1; t.base > 0; t.base-- {
		if t.parents[t.base], err = nearestSites(t.media[t.base], t.media[t.base-1]); t.parents[t.base] == nil {
			return err
		}
		atSite, onAverage, err := t.noise(ctx, t.base)
		site, average = math.Hypot(site, atSite), math.Hypot(average, onAverage)
		if err != nil || !(site <= maxSiteNoise && average <= maxAverageNoise) {
			return err
		}
	}
	return nil
}

// noise estimates the worst relative noise of a level, at a site and on average.
func (t *telescope) noise(ctx context.Context, level int) (site, average float64, err error) {
	parents := t.parents[level]
	parts := t.media[level].plan.Len() / len(parents)
	children := make([]float64, t.media[level-1].plan.Len()/parts)
	for _, parent := range parents {
		children[parent]++
	}
	sites, averages, mean := make([]float64, len(parents)), make([]float64, len(children)), make([]float64, len(children)*parts)
	order := 1 // a diagonal tensor counts as so many scalars
	if t.media[level].layout.Anisotropy == fem.Symmetric {
		order = t.media[level].space.Mesh().Dim()
	}
	for q, w := range t.rule.weights {
		if t.levels[q] != level || w < 0 {
			continue
		}
		fine, errFine := t.sample(level, q)
		coarse, errCoarse := t.sample(level-1, q)
		if err := errors.Join(errFine, errCoarse, ctx.Err()); err != nil {
			return 0, 0, err
		}
		leverage := 0.0
		for _, a := range t.variables {
			leverage += w * a[q] * a[q]
		}
		clear(mean)
		for s, parent := range parents {
			a := fine[s*parts:][:parts]
			sites[s] = math.Hypot(sites[s], leverage*relativeChange(a, coarse[parent*parts:], order))
			floats.AddScaled(mean[parent*parts:][:parts], 1/children[parent], a)
		}
		for s, count := range children {
			if count > 0 {
				averages[s] = math.Hypot(averages[s], leverage*relativeChange(mean[s*parts:][:parts], coarse[s*parts:], order))
			}
		}
	}
	return slices.Max(sites), slices.Max(averages), nil
}

// relativeChange returns the largest |aᵢⱼ − bᵢⱼ|/√(aᵢᵢ·aⱼⱼ) of two upper triangles of the given
// order, or for order 1 of two lists of scalars.
func relativeChange(a, b []float64, order int) (largest float64) {
	diagonal := func(i int) float64 { return a[i*order-i*(i-1)/2] }
	for at, i, j := 0, 0, 0; at < len(a); at++ {
		scale := a[at]
		if order > 1 {
			scale = math.Sqrt(diagonal(i)) * math.Sqrt(diagonal(j))
			if j++; j == order {
				i, j = i+1, i+1
			}
		}
		largest = max(largest, math.Abs(a[at]-b[at])/scale)
	}
	return largest
}

func (t *telescope) sample(level, q int) ([]float64, error) {
	s := t.rule.sample(q)
	a, err := t.media[level].sample(s.Inputs)
	if err != nil {
		return nil, &SampleError{s, err}
	}
	return a, nil
}

// blocks assembles the sums on the finest mesh.
func (t *telescope) blocks(ctx context.Context) ([][]*linalg.CSR, error) {
	var sums [][]*linalg.CSR
	for level := t.base; level < len(t.media); level++ {
		below := sums
		var err error
		if sums, err = t.sum(ctx, level); err != nil {
			return nil, err
		}
		for i, row := range below {
			for j, coarse := range row[:i+1] {
				fine, parts := sums[i][j].Values(), t.media[level].plan.Len()/len(t.parents[level])
				for s, parent := range t.parents[level] {
					floats.Add(fine[s*parts:][:parts], coarse.Values()[parent*parts:][:parts])
				}
			}
		}
	}
	for i, row := range sums {
		for j, a := range row[:i+1] {
			k, err := t.media[len(t.media)-1].plan.Matrix(a.Values())
			if err != nil {
				return nil, fmt.Errorf("dsm: %w", err)
			}
			sums[i][j], sums[j][i] = k, k
		}
	}
	return sums, nil
}

// sum returns Σ w·a·Aᵢ·Aⱼ, as diagonal matrices, over the nodes that take the coefficient of a level.
func (t *telescope) sum(ctx context.Context, level int) ([][]*linalg.CSR, error) {
	var places []int
	var weights []float64
	values := make([][]float64, len(t.variables))
	for q, w := range t.rule.weights {
		if max(t.levels[q], t.base) == level {
			places, weights = append(places, q), append(weights, w)
			for i, a := range t.variables {
				values[i] = append(values[i], a[q])
			}
		}
	}
	diagonal := linalg.DiagonalMatrix(slices.Repeat([]float64{1}, t.media[level].plan.Len())).Pattern()
	sum, err := galerkin.FromSamples(ctx, weights, values, func(k int) (*linalg.CSR, error) {
		a, err := t.sample(level, places[k])
		return linalg.NewCSR(diagonal, a), err
	})
	if err != nil {
		return nil, err
	}
	return sum.Blocks()
}

// nearestSites returns for each site of a medium the nearest of those of a coarser one,
// in the cell that holds it. It returns nil if the two have other tensors or domains.
func nearestSites(fine, coarse *medium) ([]int, error) {
	cells := coarse.space.Mesh()
	dim := cells.Dim()
	if fine.layout.Anisotropy != coarse.layout.Anisotropy || fine.space.Mesh().Dim() != dim {
		return nil, nil
	}
	points, errFine := fine.layout.Sites(fine.space)
	sites, errCoarse := coarse.layout.Sites(coarse.space)
	if err := errors.Join(errFine, errCoarse); err != nil {
		return nil, fmt.Errorf("dsm: %w", err)
	}
	var nearest []int
	distances := make([]float64, len(sites)/dim/cells.NumCells())
	for x := range slices.Chunk(points, dim) {
		cell, _, err := cells.Locate(x)
		if _, outside := errors.AsType[*mesh.OutsideError](err); outside {
			return nil, nil
		} else if err != nil {
			return nil, fmt.Errorf("dsm: %w", err)
		}
		first := cell * len(distances)
		for k := range distances {
			distances[k] = floats.Distance(x, sites[(first+k)*dim:][:dim], 2)
		}
		nearest = append(nearest, first+floats.MinIdx(distances))
	}
	return nearest, nil
}
