package lod

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/msfem"
)

// Minimal is the localised energy-minimising basis of Hou, Ma and Zhang ("A model
// reduction method for multiscale elliptic PDEs with random coefficients using an
// optimization approach", 2019), for a deterministic coefficient. The function ψ of a
// vertex has the least energy ∫k∇ψ·∇ψ among those that vanish outside a patch and have
// given moments ∫ψφⱼ, for the hats φⱼ of all vertices without a Dirichlet value.
//
// The global basis solves exactly for any source in the span of those hats. Some part
// of the boundary must have a Dirichlet condition.
type Minimal struct {
	// Layers is how many elements a patch reaches from its vertex, or [Global]. The
	// default is ⌈¼ + 1¾log₂n⌉ for n elements along the domain.
	Layers int
	// Conditions are as for [CEM].
	Conditions []msfem.Condition
	Moments    Moments
}

// Moments says which moments the function of vertex i has. Both kinds give the same
// global space.
type Moments int

const (
	// Mass asks for those of its hat, ∫φᵢφⱼ, which localise far better.
	Mass Moments = iota
	// Delta asks for δᵢⱼ, as in the paper.
	Delta
)

// Build implements [msfem.Method].
func (m Minimal) Build(ctx context.Context, job msfem.Job) error {
	layers, err := layersOf(m.Layers, job.Medium.Partition(), 0.25, 1.75)
	if err != nil {
		return err
	}
	if m.Moments != Mass && m.Moments != Delta {
		return fmt.Errorf("lod: there are no moments of kind %d", m.Moments)
	}
	return build(ctx, job, scheme{layers: layers, conditions: m.Conditions, measure: m.measure, seed: m.seed})
}

func (Minimal) measure(_ context.Context, b *builder, e *element) ([]float64, []int, error) {
	rows, numbers := b.byVertex(e.index, b.hatMoments(e).RawMatrix().Data)
	return rows, numbers, nil
}

func (m Minimal) seed(b *builder) error {
	if len(b.data.Dirichlet) == 0 {
		return errors.New("lod: the energy-minimising basis needs a Dirichlet condition; use Orthogonal without one")
	}
	for v, held := range b.data.Held {
		if held {
			continue
		}
		around := b.partition.Around(v)
		b.pose(around, b.layers-1, func() (parts []part) {
			if m.Moments == Delta {
				numbers := b.blocks[around[0]].numbers
				return []part{{function: v, element: around[0], data: unit(len(numbers), slices.Index(numbers, v))}}
			}
			for _, e := range around {
				corner := slices.Index(b.partition.Coarse().Cell(e), int32(v))
				parts = append(parts, part{function: v, element: e, data: b.blocks[e].hats[corner].data})
			}
			return parts
		})
	}
	return nil
}

func unit(n, i int) []float64 {
	v := make([]float64, n)
	v[i] = 1
	return v
}
