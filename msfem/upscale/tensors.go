package upscale

import (
	"context"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// Permeability is the [Method] that finds k* for each block. The coarse model takes
// its diagonal, with harmonic means between blocks and Peaceman's well indices. It refuses
// a model with faults or other transmissibilities that are not those of its permeability.
type Permeability struct {
	Condition Condition
	// Border extends each cell problem by so many blocks on every side; ½ is usual.
	// A block with impermeable cells is solved without it.
	Border float64
}

// Tensors returns k* for each block, given a permeability as for [Cell.Solve]. It is
// the Darcy form of [Effective], from means over the block alone.
func (p *Partition) Tensors(ctx context.Context, k []float64, method Permeability) ([]fem.Tensor, error) {
	effective, err := p.effective(ctx, k, method)
	if err != nil {
		return nil, err
	}
	tensors := make([]fem.Tensor, len(effective))
	for b, e := range effective {
		tensors[b] = e.Darcy
	}
	return tensors, nil
}

func (p *Partition) effective(ctx context.Context, k []float64, method Permeability) ([]Effective, error) {
	if n := p.cells.size(); len(k) != n && len(k) != n*p.fine.Dim() {
		panic(fmt.Sprintf("upscale: there are %d permeabilities for %d cells", len(k), n))
	}
	if method.Condition < ClosedSides || method.Condition > Periodic {
		return nil, fmt.Errorf("upscale: there is no condition %d", method.Condition)
	} else if err := checkBorder(method.Border); err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(k, func(v float64) bool { return v < 0 || !scalar.IsFinite(v) }); i >= 0 {
		return nil, fmt.Errorf("upscale: %w", &fem.CoefficientError{Cell: i / (len(k) / p.cells.size()), Value: k[i]})
	}
	effective := make([]Effective, p.blocks.size())
	return effective, parallel.For(ctx, 0, len(effective), func(_, b int) error {
		target, region := p.box(b), p.box(b)
		if method.Border > 0 && slices.Min(target.gather(k, p.cells)) > 0 {
			region = p.grow(target, method.Border)
		}
		cell, err := p.shape(region).cells[method.Condition]()
		if err != nil {
			return err
		}
		for d, first := range region.low {
			target.low[d] -= first
			target.high[d] -= first
		}
		effective[b], err = cell.solve(ctx, region.gather(k, p.cells), target)
		return err
	})
}

// diagonals returns k* along each axis of one block after another, and the number of
// values from a border that were not positive, and so were found without one.
func (p *Partition) diagonals(ctx context.Context, k []float64, method Permeability) (diagonal []float64, fallbacks int, err error) {
	plain, err := p.effective(ctx, k, Permeability{Condition: method.Condition})
	if err != nil {
		return nil, 0, err
	}
	var extended []Effective
	if method.Border != 0 {
		if extended, err = p.effective(ctx, k, method); err != nil {
			return nil, 0, err
		}
	}
	for b, e := range plain {
		own := p.box(b).gather(k, p.cells)
		for d := range p.fine.Dim() {
			v := e.Energy[d][d]
			switch {
			case v < 1e-24*slices.Max(own): // the rounding errors behind a barrier, squared
				v = 0
			case extended == nil || slices.Min(own) == 0:
			case extended[b].Darcy[d][d] > 0:
				v = extended[b].Darcy[d][d]
			default:
				fallbacks++
			}
			diagonal = append(diagonal, v)
		}
	}
	return diagonal, fallbacks, nil
}
