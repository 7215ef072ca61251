// Package edge builds the wavelet edge multiscale space of Hu, Model Reduction
// Techniques and Parareal Algorithm for Multiscale Problems (2021), chapter 4.
//
// It enriches MsFEM without an eigenvalue problem. With [msfem.Evolution] and
// [github.com/chaoscale/chaoscale/quadrature/ode.Parareal] it makes the wavelet
// edge multiscale parareal method; see docs/time-dependent.md.
package edge

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/internal/modes"
)

// Wavelets is the [msfem.Method] of the space. On the elements round each coarse vertex
// it solves
//
//   - div(k∇v) = 0 with Haar wavelets on each side as Dirichlet data, and
//   - -div(k∇v) = k̃/∫k̃ with an even outflow, where k̃ = Σⱼ k∇χⱼ·∇χⱼ,
//
// and multiplies each v by the vertex's function χ of [msfem.Conforming]. In a plane
// that makes 4·2^Level + 1 functions for each vertex. One of them is χ, which is the
// nodal function, and the others are made orthonormal at the fine nodes. Any that
// depend on the rest are left out.
//
// Where the elements round a vertex do not form a box, the sides are those of the box
// that holds them, projected from its centre.
type Wavelets struct {
	// Level cuts each side into 2^Level pieces along each of its axes.
	Level int
	// Natural names the parts of the boundary without a Dirichlet condition. On the rest
	// of it, the functions that enrich the space are set to zero. A solver refuses
	// conditions that hold other parts.
	Natural []string
}

// A builder is one run of [Wavelets.Build].
type builder struct {
	job       msfem.Job
	partition *msfem.Partition
	pieces    int           // along one axis of a side
	count     int           // of local solutions for each vertex
	held      map[int][]int // the Dirichlet nodes of elements
	intent    *msfem.Intent
	assembler modes.Assembler
	shapes    sync.Map // a *shape for each *fem.Space of a patch

	unity   [][]float64 // χ on each element, for one corner after another
	weights [][]float64 // k̃ in the cells of each element

	lock    sync.Mutex
	pending map[int]*assembly
}

// An assembly collects the functions on an element from its vertices.
type assembly struct {
	corners [][]float64
	missing int
}

// Build implements [msfem.Method].
func (m Wavelets) Build(ctx context.Context, job msfem.Job) error {
	p := job.Medium.Partition()
	b := &builder{job: job, partition: p, pending: map[int]*assembly{}}
	var vertices, elements []int
	for _, e := range job.Elements {
		corners := p.Coarse().Cell(e)
		b.pending[e] = &assembly{make([][]float64, len(corners)), len(corners)}
		for _, v := range corners {
			vertices = append(vertices, int(v))
		}
	}
	vertices = distinct(vertices)
	patches := make([]msfem.Patch, len(vertices))
	for i, v := range vertices {
		var err error
		if patches[i], err = p.Patch(p.Around(v), msfem.Margin{}); err != nil {
			return err
		}
		elements = append(elements, patches[i].Elements()...)
	}
	if err := b.setLevel(m.Level); err != nil {
		return err
	}
	if err := b.findHeld(m.Natural); err != nil {
		return err
	}
	if err := b.findUnity(ctx, distinct(elements)); err != nil {
		return err
	}
	return job.Medium.EachBatch(ctx, patches, msfem.BatchOptions{Functions: b.count, Workers: job.Workers}, func(batch *msfem.Batch) error {
		if err := b.solve(ctx, batch); err != nil {
			return err
		}
		for _, local := range batch.Problems {
			if err := b.deliver(vertices[local.Index], local); err != nil {
				return err
			}
		}
		return nil
	})
}

func distinct(list []int) []int {
	slices.Sort(list)
	return slices.Compact(list)
}

func (b *builder) setLevel(level int) error {
	p := b.partition
	dim, element := float64(p.Coarse().Dim()), p.Element(0)
	if level < 0 || math.Pow(2, float64(level)*max(dim-1, 1)) > 2*dim*float64(element.NumCells()) {
		return fmt.Errorf("edge: level %d is negative, or far finer than the %d cells of an element", level, element.NumCells())
	}
	count := 2*dim*math.Pow(2, float64(level)*(dim-1)) + 1
	size := float64(p.Len()) * float64(p.Coarse().Shape().NumCorners()*element.NumNodes()) * count
	if size > msfem.MaxValues {
		return &linalg.SizeError{Package: "edge", What: "basis", Unit: "values", Size: size, Limit: msfem.MaxValues}
	}
	b.pieces, b.count = 1<<level, int(count)
	return nil
}

// findHeld finds the nodes of each element that lie on the Dirichlet boundary.
func (b *builder) findHeld(natural []string) error {
	p := b.partition
	conditions := []msfem.Condition{msfem.Dirichlet(mesh.All, nil)}
	for _, name := range natural {
		conditions = append(conditions, msfem.Neumann(name, nil))
	}
	if slices.Contains(natural, mesh.All) {
		conditions = conditions[1:]
	}
	data, err := p.FineData(conditions...)
	if err != nil {
		return fmt.Errorf("edge: %w", err)
	}
	b.held, b.intent = map[int][]int{}, &msfem.Intent{Held: data.Facets}
	nodes := make([]int, p.Element(0).NumNodes())
	for e := range p.Len() {
		if !slices.ContainsFunc(p.Coarse().Cell(e), func(v int32) bool { return data.Held[v] }) {
			continue
		}
		if err := p.Element(e).FineNodes(nodes); err != nil {
			return err
		}
		for _, i := range p.Element(e).Boundary() {
			if _, held := data.Dirichlet[nodes[i]]; held {
				b.held[e] = append(b.held[e], i)
			}
		}
	}
	return nil
}

func (b *builder) findUnity(ctx context.Context, elements []int) error {
	b.unity, b.weights = make([][]float64, b.partition.Len()), make([][]float64, b.partition.Len())
	return msfem.Conforming{}.Build(ctx, msfem.Job{Medium: b.job.Medium, Elements: elements, Workers: b.job.Workers, Emit: func(e msfem.Element) (err error) {
		b.unity[e.Index] = slices.Clone(e.Trial.Values)
		b.weights[e.Index], err = modes.ElementWeight(b.job.Medium, e)
		return err
	}})
}

// deliver hands the functions of a vertex to its elements, and emits those that are then whole.
func (b *builder) deliver(vertex int, local msfem.Local) error {
	p := b.partition
	functions, nodes := b.localize(vertex, local), make([]int, p.Element(0).NumNodes())
	for _, e := range p.Around(vertex) {
		a := b.pending[e]
		if a == nil {
			continue
		}
		local.Patch.NodesOf(nodes, e)
		values := make([]float64, 0, len(functions)*len(nodes))
		for _, f := range functions {
			for _, i := range nodes {
				values = append(values, f[i])
			}
		}
		b.lock.Lock()
		a.corners[slices.Index(p.Coarse().Cell(e), int32(vertex))] = values
		a.missing--
		whole := a.missing == 0
		b.lock.Unlock()
		if whole {
			if err := b.emit(e, a); err != nil {
				return err
			}
		}
	}
	return nil
}

func (b *builder) emit(e int, a *assembly) error {
	coarse, n := b.partition.Coarse(), b.partition.Element(e).NumNodes()
	f := msfem.Functions{Indices: slices.Clone(coarse.Cell(e)), Values: slices.Concat(append([][]float64{b.unity[e]}, a.corners...)...)}
	for c, v := range coarse.Cell(e) {
		for j := range len(a.corners[c]) / n {
			f.Indices = append(f.Indices, int32(coarse.NumVertices()+int(v)*b.count+j))
		}
	}
	a.corners = nil
	return b.job.Emit(msfem.Element{Index: e, Trial: f, Intent: b.intent})
}
