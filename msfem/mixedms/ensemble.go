package mixedms

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

// Span returns the basis with the functions of all the given ones, whose media must
// be related by [Medium.With]. If those are samples of a random permeability, it
// serves any other sample without a local problem: this is the method NLSO. The
// functions of each edge are made orthonormal, and dependent ones are dropped.
func Span(ctx context.Context, bases ...*Basis) (*Basis, error) { return combine(ctx, 0, bases) }

// POD is like [Span], but keeps for each edge only so many functions. They are the
// best in L² for the given ones, each scaled to the norm 1. An edge gets one more if
// these carry no net flux.
func POD(ctx context.Context, size int, bases ...*Basis) (*Basis, error) {
	if size < 1 {
		return nil, fmt.Errorf("mixedms: an edge cannot have %d functions", size)
	}
	return combine(ctx, size, bases)
}

// normScale returns the s for which ‖s∘flux‖₂ is the two-point L² norm of a velocity.
func (l *layout) normScale(faces []int) []float64 {
	scale := make([]float64, len(faces))
	for i, face := range faces {
		link, axis := l.faces.Links()[face], l.faces.Axis(face)
		for _, c := range [2]int{link.From, link.To} {
			if c != mixed.Outside {
				scale[i] += l.faces.Size(c)[axis] / 2
			}
		}
		scale[i] = math.Sqrt(scale[i] / l.tile(face).area())
	}
	return scale
}

func combine(ctx context.Context, limit int, bases []*Basis) (*Basis, error) {
	if len(bases) == 0 || slices.Contains(bases, nil) {
		return nil, errors.New("mixedms: an ensemble needs one or more bases, none of them nil")
	}
	for _, b := range bases {
		if err := b.checkRelated(bases[0].medium); err != nil {
			return nil, err
		}
	}
	m := bases[0].medium
	functions := make([][][]float64, len(m.edges))
	err := parallel.For(ctx, 0, len(functions), func(_, i int) (err error) {
		var all [][]float64
		for _, b := range bases {
			all = append(all, b.functions(i)...)
		}
		scale, faces := m.normScale(m.support(&m.edges[i])), len(m.edges[i].faces)
		scaled := make([]float64, len(scale))
		for _, f := range all {
			floats.Scale(1/scalar.Norm(floats.MulTo(scaled, f, scale)), f)
		}
		if functions[i], err = orthonormalize(ctx, all, scale, min(limit, len(all))); err == nil && !carriesFlux(functions[i], faces) {
			widest := slices.MaxFunc(all, func(f, g []float64) int {
				return int(math.Copysign(1, math.Abs(floats.Sum(f[:faces]))-math.Abs(floats.Sum(g[:faces]))))
			})
			functions[i], err = orthonormalize(ctx, append(functions[i], widest), scale, 0)
		}
		return err
	})
	if err != nil {
		return nil, wrap(err)
	}
	b, err := pack(m, functions)
	if err != nil {
		return nil, err
	}
	// A small singular value magnifies the rounding in the divergence. This removes it.
	err = b.eachPiece(ctx, func(local *neumann, flux, divergence []float64) error {
		subtractOutflow(divergence, local.links, flux)
		correction := make([]float64, len(flux))
		_, err := local.solve(ctx, correction, divergence)
		floats.Add(flux, correction)
		return err
	})
	if err != nil {
		return nil, err
	}
	return b, nil
}

// Merge returns a basis with one function for each edge, suited to a medium that is
// related to that of b by [Medium.With]: of all combinations with a net flux of 1, the
// one with the least energy ∫k⁻¹v·v. This is the method LSO. It costs a small dense
// solve for each edge, and tends to the basis of [Dual] as b grows.
func (b *Basis) Merge(ctx context.Context, m *Medium) (*Basis, error) {
	if err := b.checkRelated(m); err != nil {
		return nil, err
	}
	energies := make([]*mat.Dense, len(m.edges))
	for e := range energies {
		energies[e] = mat.NewDense(b.first[e+1]-b.first[e], b.first[e+1]-b.first[e], nil)
	}
	var work []float64
	drag := slices.Repeat([]float64{1}, len(m.blockOf))
	for i := range m.blocks {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		block, rows := &m.blocks[i], b.pieces[i].rows
		a, faces := m.massOn(block), len(block.faces)
		for _, e := range block.edges {
			n, _ := energies[e].Dims()
			own := simd.RowMajor(rows[:n*faces], n, faces, faces)
			simd.MulAdd(simd.RowMajor(energies[e].RawMatrix().Data, n, n, n), 1, a.apply(&work, own.Data, drag), own.T())
			rows = rows[n*faces:]
		}
	}
	merged := make([][][]float64, len(m.edges))
	for e, energy := range energies {
		all := b.functions(e)
		net, weights := make([]float64, len(all)), make([]float64, len(all))
		for j, f := range all {
			net[j] = floats.Sum(f[:len(m.edges[e].faces)])
			energy.Set(j, j, (1+stiffening)*energy.At(j, j))
		}
		factor, err := dense.FactorCholesky(energy)
		if err == nil {
			err = factor.SolveVec(weights, net)
		}
		if err != nil {
			return nil, fmt.Errorf("mixedms: edge %d: %w", e, err)
		}
		sum, total := make([]float64, len(all[0])), floats.Dot(weights, net)
		for j, f := range all {
			simd.Axpy(sum, weights[j]/total, f)
		}
		merged[e] = [][]float64{sum}
	}
	return pack(m, merged)
}
