package upscale

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/kl"
)

// An Ensemble is a set of fine models of which only statistics are wanted.
type Ensemble struct {
	Size int
	// Model returns realisation i. It is called once for each, concurrently. Models
	// made by [reservoir.Model.With] share their analysis.
	Model func(i int) (*reservoir.Model, error)
	Fluid reservoir.Fluid
	// Training is the number of realisations, the first ones, whose two-phase functions
	// come from floods. The default is a tenth, rounded up.
	Training int

	Method   Method
	TwoPhase TwoPhaseOptions
	Library  LibraryOptions // whose Seed also fixes the draws
	Field    kl.Sampler     // as in Draw
}

// UpscaleEnsemble upscales single-phase flow for every realisation, and two-phase flow
// for the training ones. The others draw their functions from the library of those, so
// they are right in distribution and not one by one. To save memory, the results have no
// Fine model.
func (p *Partition) UpscaleEnsemble(ctx context.Context, e Ensemble) ([]Realization, *Library, error) {
	const maxSize = 1 << 24
	if e.Size < 1 || e.Size > maxSize || e.Training < 0 || e.Training > e.Size || e.Model == nil {
		return nil, nil, fmt.Errorf("upscale: an ensemble needs a Model, and cannot have %d realisations with %d for training", e.Size, e.Training)
	}
	all, training := make([]Realization, e.Size), cmp.Or(e.Training, (e.Size+9)/10)
	var library *Library
	upscale := func(i int) (err error) {
		r := &all[i]
		if r.Fine, err = e.Model(i); err != nil {
			return err
		}
		result, err := p.Upscale(ctx, r.Fine, e.Method)
		if err != nil {
			return err
		}
		if r.Coarse = result.Model; i < training {
			r.Functions, err = p.TwoPhase(ctx, r.Fine, r.Coarse, e.Fluid, e.TwoPhase)
			return err
		}
		r.Functions, err = p.Assign(ctx, library, r.Fine, r.Coarse, Draw{Seed: e.Library.Seed, Index: i, Field: e.Field})
		r.Fine = nil
		return err
	}
	each := func(first, end int) error {
		return parallel.For(ctx, 0, end-first, func(_, i int) error {
			if err := upscale(first + i); err != nil {
				return fmt.Errorf("upscale: realisation %d: %w", first+i, err)
			}
			return nil
		})
	}
	err := each(0, training)
	if err == nil {
		library, err = p.Train(ctx, all[:training], e.Fluid, e.Library)
	}
	for i := range training {
		all[i].Fine = nil
	}
	if err == nil {
		err = each(training, e.Size)
	}
	if err != nil {
		return nil, nil, err
	}
	return all, library, nil
}

// FloodAll floods the coarse model of each realisation, with its functions if it has
// any. The schedule's Observe and the options' Pressure are called concurrently.
func FloodAll(ctx context.Context, all []Realization, fluid reservoir.Fluid, schedule reservoir.Schedule, opts reservoir.Options) ([]*reservoir.History, error) {
	histories := make([]*reservoir.History, len(all))
	err := parallel.For(ctx, 0, len(all), func(_, i int) (err error) {
		own := fluid
		if all[i].Coarse == nil {
			return fmt.Errorf("upscale: realisation %d has no coarse model", i)
		} else if all[i].Functions != nil {
			own = all[i].Functions.Fluid(fluid)
		}
		if histories[i], err = all[i].Coarse.Flood(ctx, own, schedule, opts); err != nil {
			return fmt.Errorf("upscale: realisation %d: %w", i, err)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return histories, nil
}

// Percentile returns, point by point, the curve below which a share of some curves lie:
// 0.1 for P10, 0.5 for the median. It interpolates between ranks as NumPy does. The
// curves must have one length, as those of histories with one schedule do.
func Percentile(curves [][]float64, share float64) ([]float64, error) {
	if len(curves) == 0 || !(share >= 0 && share <= 1) {
		return nil, errors.New("upscale: a percentile needs curves, and a share within [0, 1]")
	}
	for i, curve := range curves {
		if len(curve) != len(curves[0]) {
			panic(fmt.Sprintf("upscale: curve %d has length %d, want %d", i, len(curve), len(curves[0])))
		} else if at, v := scalar.FirstNonFinite(curve); at >= 0 {
			return nil, fmt.Errorf("upscale: point %d of curve %d is %g", at, i, v)
		}
	}
	rank := share * float64(len(curves)-1)
	below, above := int(rank), min(int(rank)+1, len(curves)-1)
	result, column := make([]float64, len(curves[0])), make([]float64, len(curves))
	for at := range result {
		for i, curve := range curves {
			column[i] = curve[at]
		}
		slices.Sort(column)
		result[at] = column[below] + (rank-float64(below))*(column[above]-column[below])
	}
	return result, nil
}
