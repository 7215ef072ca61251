// Package modes holds what spectral multiscale spaces share: the weight that a
// partition of unity gives the mass, the matrices of a patch, and the lowest
// eigenpairs of a local problem.
package modes

import (
	"context"
	"errors"
	"sync"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// Weight returns Σⱼ k∇χⱼ·∇χⱼ at the centre of each cell of [msfem.Partition.Fine], for
// the trial functions χ of a method, such as [msfem.Conforming] or a [*msfem.Space].
func Weight(ctx context.Context, m *msfem.Medium, unity msfem.Method, workers int) ([]float64, error) {
	if unity == nil {
		return nil, errors.New("msfem: the partition of unity is nil")
	}
	p := m.Partition()
	elements, cells := make([]int, p.Len()), p.Element(0).NumCells()
	for e := range elements {
		elements[e] = e
	}
	weight := make([]float64, p.Len()*cells)
	err := unity.Build(ctx, msfem.Job{Medium: m, Elements: elements, Workers: parallel.Workers(workers), Emit: func(e msfem.Element) error {
		own, err := ElementWeight(m, e)
		fine := make([]int, cells)
		p.Element(e.Index).FineCells(fine)
		for c, w := range own {
			weight[fine[c]] = w
		}
		return err
	}})
	if err != nil {
		return nil, err
	}
	return weight, nil
}

// ElementWeight is like [Weight] for the cells of one element.
func ElementWeight(m *msfem.Medium, e msfem.Element) (weight []float64, err error) {
	patch, k := m.Partition().Element(e.Index), e.K
	if k == nil {
		if k, err = m.On(nil, patch); err != nil {
			return nil, err
		}
	}
	n, dim := patch.NumNodes(), m.Partition().Coarse().Dim()
	width := local.Width(m.Anisotropy(), dim)
	weight, gradients := make([]float64, patch.NumCells()), make([]fem.Vec, patch.NumCells())
	for at := 0; at < len(e.Trial.Values); at += n {
		patch.Gradients(gradients, e.Trial.Values[at:at+n])
		for c, g := range gradients {
			if width == 1 {
				weight[c] += k[c] * g.Dot(g)
			} else {
				weight[c] += g.Dot(local.Unpack(k[c*width:], m.Anisotropy(), dim).Apply(g))
			}
		}
	}
	return weight, nil
}

// Restrict returns in the cells of a patch the values given for all fine cells, with
// zeros outside the domain.
func Restrict(patch msfem.Patch, fine []float64) []float64 {
	cells, values := make([]int, patch.NumCells()), make([]float64, patch.NumCells())
	patch.FineCells(cells)
	for c, i := range cells {
		if i >= 0 {
			values[c] = fine[i]
		}
	}
	return values
}

// An Assembler makes the matrices of patches from their own cells, so without any
// boundary condition. Translates on a grid share their plans and analysis, which it
// keeps. The zero value is ready, and it is safe for concurrent use.
type Assembler struct{ plans sync.Map }

type planKey struct {
	space      *fem.Space
	anisotropy fem.Anisotropy
}

type plans struct {
	stiffness, mass func() (*fem.Plan, error)
	analysis        func() (*linalg.Analysis, error)
}

func (a *Assembler) plansOf(patch msfem.Patch, anisotropy fem.Anisotropy) (*plans, error) {
	space, _, err := patch.Space()
	if err != nil {
		return nil, err
	}
	key := planKey{space, anisotropy}
	if known, ok := a.plans.Load(key); ok {
		return known.(*plans), nil
	}
	p := &plans{
		stiffness: sync.OnceValues(func() (*fem.Plan, error) { return fem.PlanDiffusion(space, fem.Layout{Anisotropy: anisotropy}) }),
		mass:      sync.OnceValues(func() (*fem.Plan, error) { return fem.PlanMass(space, fem.Layout{}) }),
	}
	p.analysis = sync.OnceValues(func() (*linalg.Analysis, error) {
		mass, err := p.mass()
		if err != nil {
			return nil, err
		}
		return linalg.Analyze(mass.Pattern(), linalg.AnalysisOptions{})
	})
	if !patch.SharesSpace() {
		return p, nil
	}
	known, _ := a.plans.LoadOrStore(key, p)
	return known.(*plans), nil
}

// A Pencil is the problem Aψ = λMψ, for symmetric positive semidefinite matrices
// with one pattern and no common null vector.
type Pencil struct {
	Stiffness, Mass *linalg.CSR

	analysis func() (*linalg.Analysis, error) // nil unless an Assembler made the pencil
}

// Pencil returns ∫k∇u·∇v and ∫wuv on a patch, for a weight w in each of its cells.
func (a *Assembler) Pencil(m *msfem.Medium, patch msfem.Patch, weight []float64) (Pencil, error) {
	p, err := a.plansOf(patch, m.Anisotropy())
	if err != nil {
		return Pencil{}, err
	}
	k, err := m.On(nil, patch)
	if err != nil {
		return Pencil{}, err
	}
	pencil := Pencil{analysis: p.analysis}
	if pencil.Stiffness, err = assemble(p.stiffness, k); err != nil {
		return Pencil{}, err
	}
	pencil.Mass, err = assemble(p.mass, weight)
	return pencil, err
}

func assemble(planned func() (*fem.Plan, error), coefficient []float64) (*linalg.CSR, error) {
	plan, err := planned()
	if err != nil {
		return nil, err
	}
	return plan.Matrix(coefficient)
}

// Submatrix returns the pencil of the functions that vanish off the given nodes.
func (p Pencil) Submatrix(nodes []int) Pencil {
	return Pencil{Stiffness: p.Stiffness.Submatrix(nodes, nodes), Mass: p.Mass.Submatrix(nodes, nodes)}
}
