package msfem

import (
	"context"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// An Upscaling is a way to give each element one tensor. Let wⱼ be the sum of the
// nodal trial functions weighted by coordinate j of their vertices, let ∇w have
// their gradients as columns, and let ⟨·⟩ be the mean over the element.
type Upscaling int

const (
	// MeanFlux is ⟨k∇w⟩. On simplices, coarse elements with it are the [PetrovGalerkin] method.
	MeanFlux Upscaling = iota
	// FluxOverGradient is ⟨k∇w⟩⟨∇w⟩⁻¹, the classical effective permeability. With
	// oversampling it keeps the cell resonance.
	FluxOverGradient
)

// Upscale returns a tensor for each element. It need not be symmetric.
func (s *Space) Upscale(ctx context.Context, kind Upscaling) ([]fem.Tensor, error) {
	if kind != MeanFlux && kind != FluxOverGradient {
		return nil, fmt.Errorf("msfem: there is no upscaling %d", kind)
	}
	tensors := make([]fem.Tensor, len(s.pieces))
	err := s.each(ctx, s.distinct(), s.opts.Workers, func(e Element) error {
		flux, gradient, err := s.means(e)
		if tensors[e.Index] = flux; err != nil || kind == MeanFlux {
			return err
		}
		inverse, _ := local.Invert(gradient)
		for i := range 9 {
			row, col := i/3, i%3
			if tensors[e.Index][row][col] = flux[row].Dot(fem.Vec{inverse[0][col], inverse[1][col], inverse[2][col]}); !scalar.IsFinite(tensors[e.Index][row][col]) {
				return fmt.Errorf("msfem: the mean gradients in element %d are dependent", e.Index)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for e := range tensors {
		tensors[e] = tensors[s.original(e)]
	}
	return tensors, nil
}

// means returns ⟨k∇w⟩ and ⟨∇w⟩, the latter with the identity past the dimension.
func (s *Space) means(e Element) (flux, gradient fem.Tensor, err error) {
	p := s.Partition()
	patch, vertices, dim, n := p.Element(e.Index), p.coarse.Cell(e.Index), p.coarse.Dim(), p.nodes()
	w, share := make([]float64, n), 1/float64(patch.NumCells())
	for j := range gradient {
		if j >= dim {
			gradient[j][j] = 1
			continue
		}
		clear(w)
		for _, v := range vertices {
			at := slices.Index(p.indices(e.Index, e.Trial.Indices), v)
			if at < 0 {
				return flux, gradient, fmt.Errorf("msfem: upscaling needs nodal functions, but element %d has none for vertex %d", e.Index, v)
			}
			simd.Axpy(w, p.coarse.Vertex(int(v))[j]-p.coarse.Vertex(int(vertices[0]))[j], e.Trial.Values[at*n:][:n])
		}
		err = s.medium.eachGradient(patch, w, func(_ int, g, pull fem.Vec) {
			for i := range dim {
				flux[i][j], gradient[i][j] = flux[i][j]+share*pull[i], gradient[i][j]+share*g[i]
			}
		})
		if err != nil {
			break
		}
	}
	return flux, gradient, err
}
