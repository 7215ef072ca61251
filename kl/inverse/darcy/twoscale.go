package darcy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/homogenize"
)

// A TwoScale is the permeability K(x, x/ε), where K has period 1 in its second argument.
// Its methods solve one cell problem for each x, by [homogenize.Solve].
type TwoScale struct {
	// K must be safe for concurrent use.
	K func(x, y []float64) float64
	// Cells is the number of cells along each axis of a period. The default is 32.
	Cells int
}

// Base returns the homogenised tensor K₀(x) at the sites of a symmetric layout, for [Flow].
func (t TwoScale) Base(ctx context.Context, space *fem.Space, layout fem.Layout) ([]float64, error) {
	if layout.Anisotropy != fem.Symmetric {
		return nil, errors.New("darcy: a homogenised tensor needs a symmetric layout")
	}
	sites, err := layout.Sites(space)
	if err != nil {
		return nil, fmt.Errorf("darcy: %w", err)
	}
	dim := space.Mesh().Dim()
	tensors := make([][]float64, len(sites)/dim)
	err = parallel.For(ctx, 0, len(tensors), func(_, site int) error {
		cell, err := t.cell(ctx, sites[site*dim:][:dim:dim])
		if err != nil {
			return err
		}
		tensor := cell.Tensor()
		for i := range dim {
			tensors[site] = append(tensors[site], tensor[i][i:dim]...)
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("darcy: %w", err)
	}
	return slices.Concat(tensors...), nil
}

// Correct returns p₀ + ε·χ(x, x/ε)·∇p₀, given the homogenised pressure at x.
func (t TwoScale) Correct(ctx context.Context, p0 fem.Scalar, x []float64, epsilon float64) (float64, error) {
	if !(epsilon > 0) || !scalar.IsFinite(epsilon) {
		return 0, fmt.Errorf("darcy: the period is %v: need a positive number", epsilon)
	}
	cell, err := t.cell(ctx, x)
	if err != nil {
		return 0, fmt.Errorf("darcy: %w", err)
	}
	y := slices.Clone(x)
	for d := range y {
		y[d], p0.Grad[d] = y[d]/epsilon, p0.Grad[d]*epsilon
	}
	value, err := cell.Correct(p0, y)
	if err != nil {
		return 0, fmt.Errorf("darcy: %w", err)
	}
	return value, nil
}

func (t TwoScale) cell(ctx context.Context, x []float64) (cell *homogenize.Cell, err error) {
	if t.K == nil {
		return nil, errors.New("the permeability K is nil")
	}
	var medium *msfem.Medium
	partition, err := msfem.NewPartition(msfem.Grid{Fine: slices.Repeat([]int{cmp.Or(t.Cells, 32)}, len(x)), Coarse: slices.Repeat([]int{1}, len(x))})
	if err == nil {
		medium, err = msfem.FromFunc(partition, func(y []float64) float64 { return t.K(x, y) })
	}
	if err == nil {
		cell, err = homogenize.Solve(ctx, medium)
	}
	if err != nil {
		return nil, fmt.Errorf("the cell problem at %.6g: %w", x, err)
	}
	return cell, nil
}
