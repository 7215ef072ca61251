package lod

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
	"github.com/chaoscale/chaoscale/msfem/internal/modes"
)

// CEM is the constraint energy minimising generalised multiscale finite element method
// of Chung, Efendiev and Leung (2018). Each element keeps its lowest eigenfunctions φ of
//
//	∫k∇φ·∇v = λ s(φ, v),  s(φ, v) = ∫κφv,  κ = Σⱼ k∇χⱼ·∇χⱼ,
//
// and π is the projection on all of them in s. For each φ, a function ψ on a patch round
// its element minimises ∫k∇ψ·∇ψ + s(πψ - φ, πψ - φ).
//
// With global patches the energy error is at most Λ^-½‖κ^-½f‖, for the least eigenvalue Λ
// that is left out. That does not grow with the contrast if each element has a mode
// for each of its channels and inclusions.
//
// Function j of element e has the number V + e·Modes + j, after the V vertices. Of
// those only the Dirichlet vertices have a function, which is the hat with its element
// correctors; without a Dirichlet condition all do.
type CEM struct {
	// Modes is the number of functions for each element, or as many as it has free nodes.
	// The default is the dimension plus 2.
	Modes int
	// Layers is the number of layers of elements in a patch, or [Global]. It must grow
	// with the logarithm of the contrast where channels are long. The default is
	// ⌈¼ + ¾log₂n + 0.6log₁₀c⌉, for n elements along the domain and the ratio c of the
	// arithmetic to the harmonic mean of k.
	Layers int
	// Conditions are as for [Orthogonal]. Dirichlet data that are not zero add a further
	// function, which puts the constants in the space. Without it a solver refuses such data.
	Conditions []msfem.Condition
	// Constrained demands πψ = φ in place of the penalty. The global space is the same,
	// but the functions decay more slowly and cost more.
	Constrained bool
	// Unity gives the partition of unity χ. The default is [msfem.Conforming]. With it,
	// an inclusion that touches no edge of its element needs no mode.
	Unity msfem.Method
}

// Build implements [msfem.Method].
func (m CEM) Build(ctx context.Context, job msfem.Job) (err error) {
	p := job.Medium.Partition()
	decades := 0.0
	if m.Layers == 0 {
		if decades, err = contrast(ctx, job); err != nil {
			return err
		}
	}
	if m.Layers, err = layersOf(m.Layers, p, 0.25+0.6*decades, 0.75); err != nil {
		return err
	}
	if m.Modes < 0 {
		return fmt.Errorf("lod: there cannot be %d modes", m.Modes)
	}
	m.Modes = min(cmp.Or(m.Modes, p.Coarse().Dim()+2), p.Element(0).NumNodes())
	if m.Unity == nil {
		m.Unity = msfem.Conforming{}
	}
	return build(ctx, job, scheme{layers: m.Layers, conditions: m.Conditions, relaxed: !m.Constrained, enriched: m.Modes * p.Len(), measure: m.measure, seed: m.seed})
}

// contrast returns log₁₀ of the ratio of the arithmetic to the harmonic mean of the
// trace of the coefficient, up to the 16 digits that arithmetic has.
func contrast(ctx context.Context, job msfem.Job) (float64, error) {
	p, a := job.Medium.Partition(), job.Medium.Anisotropy()
	dim, cells := p.Coarse().Dim(), p.Element(0).NumCells()
	sums, inverses, work := make([]float64, p.Len()), make([]float64, p.Len()), make([][]float64, job.Workers)
	err := parallel.For(ctx, job.Workers, p.Len(), func(w, e int) (err error) {
		work[w], err = job.Medium.On(work[w], p.Element(e))
		for k := range slices.Chunk(work[w], local.Width(a, dim)) {
			t := local.Unpack(k, a, dim)
			trace := t[0][0] + t[1][1] + t[2][2]
			sums[e], inverses[e] = sums[e]+trace, inverses[e]+1/trace
		}
		return err
	})
	count := float64(p.Len() * cells)
	return min(math.Log10(floats.Sum(sums)/count*(floats.Sum(inverses)/count)), 16), err
}

// measure returns s(φ, ·) for the modes φ of an element, which vanish at its Dirichlet nodes.
func (m CEM) measure(ctx context.Context, b *builder, e *element) (rows []float64, numbers []int, err error) {
	var weight []float64
	err = m.Unity.Build(ctx, msfem.Job{Medium: b.medium, Elements: []int{e.index}, Workers: 1, Emit: func(unity msfem.Element) (err error) {
		weight, err = modes.ElementWeight(b.medium, unity)
		return err
	}})
	if err == nil && weight == nil {
		err = errors.New("the partition of unity has no functions")
	}
	if err != nil {
		return nil, nil, err
	}
	pencil, err := b.assembler.Pencil(b.medium, e.patch, weight)
	if err != nil {
		return nil, nil, err
	}
	n, free := e.patch.NumNodes(), slices.Clone(e.nodes)
	for at, i := range e.patch.Boundary() {
		if !b.held[b.rims[e.index][at]] {
			free = append(free, i)
		}
	}
	if len(free) == 0 {
		return nil, nil, nil
	}
	if slices.Sort(free); len(free) < n {
		pencil = pencil.Submatrix(free)
	}
	lowest, err := pencil.Lowest(ctx, modes.Options{Count: m.Modes, Constant: len(free) == n})
	if err != nil {
		return nil, nil, err
	}
	vectors := lowest.Vectors[:min(m.Modes, len(lowest.Vectors))]
	rows, weighted := make([]float64, len(vectors)*n), make([]float64, len(free))
	for j, mode := range vectors {
		pencil.Mass.Apply(weighted, mode)
		for at, i := range free {
			rows[j*n+i] = weighted[at]
		}
		numbers = append(numbers, len(b.data.Held)+e.index*m.Modes+j)
	}
	return rows, numbers, nil
}

func (CEM) seed(b *builder) error {
	for e := range b.partition.Len() {
		b.pose([]int{e}, b.layers, func() (parts []part) {
			numbers := b.blocks[e].numbers
			for j, number := range numbers {
				parts = append(parts, part{function: number, element: e, data: unit(len(numbers), j)})
			}
			return parts
		})
	}
	return nil
}
