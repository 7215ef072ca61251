// Package nlmc solves ∂u/∂t - div(k∇u) = f, for a coefficient k(x, t) with channels
// that may move, by space-time non-local multi-continua upscaling (Hu, Model Reduction
// Techniques and Parareal Algorithm for Multiscale Problems, 2021, chapter 5).
//
// Time is cut into slabs, and a block is one element during one slab. Its continua are
// the matrix and each connected piece of channel. Each has one unknown: the mean of u
// over it, weighted by k̃ = kΣⱼ|∇χⱼ|² for the coarse hats χ. The downscaling of given
// means is the u that has them, and that solves
//
//	d(u, w) = ∫∫ uₜw + k∇u·∇w + uₜwₜ/k̃ = ∫∫ k̃μw
//
// for a multiplier μ that is constant in each continuum. Here u is continuous and linear
// in each fine step, and w runs through the functions of one slab that vanish at its start.
//
// A [Medium] solves on the whole fine mesh, and a [Space] localises the downscaling to
// patches. The solution starts from zero, and is zero on the boundary except where
// nothing flows through it. Callbacks must be safe for concurrent use. Results do not
// depend on the number of cores.
package nlmc

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// A Description gives the coefficient of a [Medium] and its grids in time.
type Description struct {
	// K is sampled at the [msfem.Patch.Sites] of the cells, in the middle of each fine step.
	K fem.TimeFunc
	// Channel says at the same points which cells are channel. By default they are those
	// where K is above the geometric mean of its extremes, if these differ tenfold.
	Channel func(x []float64, t float64) bool
	// Duration is cut into Slabs equal slabs of Steps fine steps each.
	Duration     float64
	Slabs, Steps int
	// Natural names the parts of the boundary through which nothing flows.
	Natural []string
	// Workers is the most goroutines to use. The default is GOMAXPROCS.
	Workers int
}

// A Medium is a coefficient on a space-time mesh, with its continua. Slabs with equal
// coefficients share their matrices and factors. It is safe for concurrent use.
type Medium struct {
	partition *msfem.Partition
	fine      *fem.Space
	mass      *linalg.CSR
	duration  float64
	steps     int     // in a slab
	dt        float64 // of a step
	workers   int

	elements []element
	sharers  []int32 // the number of elements at each node, or 0 if u is held there
	slabs    []*slab // equal ones are one
	first    []int   // the first continuum of each slab, and then the number of all
}

// An element lists its part of the fine mesh.
type element struct {
	cells, nodes []int
	volume       float64   // of a cell
	slopes       []float64 // Σ|∇χ|² in each cell
	blocks       []*block  // in each slab; equal ones are one
}

// A Continuum is the matrix, or one connected piece of channel, in a block. Cells of
// channel are connected if they share a node in space and time.
type Continuum struct {
	Slab, Element int
	Channel       bool
}

// NewMedium samples the coefficient on a partition and finds the continua. A value that
// is not positive and finite gives a [*fem.CoefficientError].
func NewMedium(ctx context.Context, p *msfem.Partition, d Description) (*Medium, error) {
	if p == nil || d.K == nil {
		return nil, errors.New("nlmc: a medium needs a partition and a coefficient")
	}
	dt := d.Duration / float64(d.Slabs) / float64(d.Steps)
	if d.Slabs < 1 || d.Steps < 1 || !(dt > 0) || !scalar.IsFinite(dt+1/dt) {
		return nil, fmt.Errorf("nlmc: a duration of %g in %d slabs of %d steps: all must be positive and finite", d.Duration, d.Slabs, d.Steps)
	}
	const maxNodes = 1 << 26
	if size := float64(p.Len()) * float64(p.Element(0).NumNodes()) * float64(d.Slabs) * (float64(d.Steps) + 1); size > maxNodes {
		return nil, &linalg.SizeError{Package: "nlmc", What: "space-time mesh", Unit: "nodes of blocks", Size: size, Limit: maxNodes}
	}
	m := &Medium{partition: p, duration: d.Duration, steps: d.Steps, dt: dt, workers: d.Workers, elements: make([]element, p.Len())}
	var err error
	if m.fine, err = p.Fine(); err != nil {
		return nil, err
	}
	err = parallel.For(ctx, m.workers, p.Len(), func(_, e int) error { return m.describe(e, &d) })
	if err != nil {
		return nil, err
	}
	if err := m.countSharers(d.Natural); err != nil {
		return nil, err
	}
	if err := m.findContinua(ctx, d.Channel == nil); err != nil {
		return nil, err
	}
	if err := m.assemble(ctx); err != nil {
		return nil, fmt.Errorf("nlmc: %w", err)
	}
	return m, nil
}

// describe fills in element e.
func (m *Medium) describe(e int, d *Description) error {
	coarse, patch, el := m.partition.Coarse(), m.partition.Element(e), &m.elements[e]
	el.cells, el.nodes, el.slopes = make([]int, patch.NumCells()), make([]int, patch.NumNodes()), make([]float64, patch.NumCells())
	patch.FineCells(el.cells)
	if err := patch.FineNodes(el.nodes); err != nil {
		return err
	}
	frame := local.FrameOf(coarse, e)
	el.volume = frame.Volume() / float64(len(el.cells))
	sites, hats := make([]fem.Vec, len(el.cells)), make([]fem.Scalar, coarse.Shape().NumCorners())
	patch.Sites(sites)
	for c := range sites {
		m.partition.HatsAt(hats, e, sites[c][:coarse.Dim()])
		for _, hat := range hats {
			el.slopes[c] += hat.Grad.Dot(hat.Grad)
		}
	}
	known, x := map[string]*block{}, make([]float64, coarse.Dim())
	for n := range d.Slabs {
		b := &block{k: make([]float64, m.steps*len(sites)), channel: make([]bool, m.steps*len(sites))}
		for at := range b.k {
			t := (float64(n*m.steps+at/len(sites)) + 0.5) * m.dt
			copy(x, sites[at%len(sites)][:])
			if b.k[at] = d.K(x, t); !(b.k[at] > 0) || !scalar.IsFinite(b.k[at]) {
				return fmt.Errorf("nlmc: at time %g: %w", t, &fem.CoefficientError{Cell: el.cells[at%len(sites)], Value: b.k[at]})
			}
			b.channel[at] = d.Channel != nil && d.Channel(x, t)
		}
		key := b.key()
		if known[key] == nil {
			known[key], b.firstSlab = b, n
		}
		el.blocks = append(el.blocks, known[key])
	}
	return nil
}

func (m *Medium) countSharers(natural []string) error {
	m.sharers = make([]int32, m.fine.Len())
	for _, el := range m.elements {
		for _, i := range el.nodes {
			m.sharers[i]++
		}
	}
	conditions := []msfem.Condition{msfem.Dirichlet(mesh.All, nil)}
	if slices.Contains(natural, mesh.All) {
		conditions = nil
	}
	for _, name := range natural {
		conditions = append(conditions, msfem.Neumann(name, nil))
	}
	data, err := m.partition.FineData(conditions...)
	if err != nil {
		return fmt.Errorf("nlmc: %w", err)
	}
	for i := range data.Dirichlet {
		m.sharers[i] = 0
	}
	return nil
}

// Len returns the number of continua.
func (m *Medium) Len() int { return m.first[len(m.slabs)] }

// Continua returns the continua in the order of their means: by slabs, then by
// elements, and in each block the matrix first.
func (m *Medium) Continua() []Continuum {
	all := make([]Continuum, 0, m.Len())
	for n := range m.slabs {
		for e, el := range m.elements {
			for c := range el.blocks[n].continua {
				all = append(all, Continuum{n, e, c > 0 || !el.blocks[n].hasMatrix})
			}
		}
	}
	return all
}

// inSlab returns the part of a vector over all continua that belongs to slab n.
func (m *Medium) inSlab(all []float64, n int) []float64 { return all[m.first[n]:m.first[n+1]] }

func (m *Medium) checkMeans(means []float64) error {
	if len(means) != m.Len() {
		panic(fmt.Sprintf("nlmc: there are %d means for %d continua", len(means), m.Len()))
	}
	if i, v := scalar.FirstNonFinite(means); i >= 0 {
		return fmt.Errorf("nlmc: %w", &linalg.NonFiniteError{In: "means", Row: i, Col: -1, Value: v})
	}
	return nil
}
