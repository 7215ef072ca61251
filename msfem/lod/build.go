package lod

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/internal/energy"
	"github.com/chaoscale/chaoscale/msfem/internal/modes"
)

// A builder does one job. It condenses each element to its boundary, solves each
// patch on the skeleton of those boundaries, and extends the results into the elements.
type builder struct {
	scheme
	medium    *msfem.Medium
	partition *msfem.Partition
	data      *msfem.FineData
	intent    *msfem.Intent
	growth    *energy.Layers

	rims    [][]int32         // the skeleton nodes round each element
	sharers []int32           // the number of elements at each skeleton node
	held    []bool            // of each skeleton node, by a Dirichlet condition
	driven  bool              // some Dirichlet value is not zero
	excess  map[int][]float64 // of the Dirichlet data over the hats, round the elements that have any

	wanted   []bool // of each element, by the job
	problems []*problem
	byPatch  map[string]*problem
	blocks   []*block

	assembler modes.Assembler
	lock      sync.Mutex
	interiors []*interior
	layouts   sync.Map // by the places of a patch
}

// The functions for the boundary data follow all others, in this order.
const (
	neumannFunction = iota
	dirichletFunction
	constantFunction
)

func (b *builder) boundaryFunction(kind int) int { return len(b.data.Held) + b.enriched + kind }

// A part is what one element contributes to the definition of a function. The
// function is the sum of the offsets and of a minimiser that is continuous. Nil
// slices are zero.
type part struct {
	function, element int
	offset, load      []float64 // at the boundary nodes of the element
	data              []float64 // for its constraints
}

func build(ctx context.Context, job msfem.Job, s scheme) error {
	p := job.Medium.Partition()
	if p.Element(0).NumNodes() == p.Coarse().Shape().NumCorners() { // no fine scale
		return msfem.Hats{}.Build(ctx, job)
	}
	if len(s.conditions) == 0 {
		s.conditions = []msfem.Condition{msfem.Dirichlet(mesh.All, nil)}
	}
	b := &builder{scheme: s, medium: job.Medium, partition: p, growth: energy.NewLayers(p.Coarse()),
		wanted: make([]bool, p.Len()), byPatch: map[string]*problem{}, blocks: make([]*block, p.Len())}
	for _, e := range job.Elements {
		b.wanted[e] = true
	}
	if err := b.checkSize(len(job.Elements)); err != nil {
		return err
	}
	if err := b.findSkeleton(); err != nil {
		return err
	}
	b.allHats = b.allHats || len(b.data.Dirichlet) == 0
	b.intent = &msfem.Intent{Held: b.data.Facets, Zero: !b.allHats && !b.driven}
	if b.poseCorrectors(); b.seed != nil {
		if err := b.seed(b); err != nil {
			return err
		}
	}

	covers := map[int][]*problem{}
	for _, q := range b.problems {
		for _, e := range q.elements {
			covers[e] = append(covers[e], q)
		}
	}
	elements, workers := slices.Sorted(maps.Keys(covers)), make([]worker, job.Workers)
	err := parallel.For(ctx, job.Workers, len(elements), func(w, i int) (err error) {
		b.blocks[elements[i]], err = b.condense(ctx, &workers[w], elements[i])
		return describe(err, "on element", elements[i])
	})
	if err != nil {
		return err
	}
	slices.SortStableFunc(b.problems, func(p, q *problem) int { return cmp.Compare(len(q.elements), len(p.elements)) })
	err = parallel.For(ctx, job.Workers, len(b.problems), func(w, i int) error {
		return describe(b.solve(ctx, &workers[w], b.problems[i]), "on the patch round element", b.problems[i].center)
	})
	if err != nil {
		return err
	}
	return parallel.For(ctx, job.Workers, len(job.Elements), func(w, i int) error {
		e, err := b.gather(ctx, &workers[w], job.Elements[i], covers[job.Elements[i]])
		if err != nil {
			return describe(err, "on element", job.Elements[i])
		}
		return job.Emit(e)
	})
}

func describe(err error, place string, element int) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("lod: %s %d: %w", place, element, err)
}

// checkSize refuses a job whose functions, coarse matrix or condensed elements would
// be too large, judging by the patch of one element.
func (b *builder) checkSize(elements int) error {
	p := b.partition
	patch := float64(len(b.growth.Grow([]int{p.Len() / 2}, b.layers)))
	functions := patch * float64(p.Coarse().NumVertices()+b.enriched) / float64(p.Len())
	rim := float64(len(p.Element(0).Boundary()))
	size := float64(elements)*functions*max(float64(p.Element(0).NumNodes()), functions) + max(float64(elements), patch)*rim*rim
	if size > msfem.MaxValues {
		return &linalg.SizeError{Package: "lod", What: "basis", Unit: "values", Size: size, Limit: msfem.MaxValues}
	}
	return nil
}

// pose asks for functions on the patch of so many layers round some elements. Those
// with the same patch share one problem. The parts are made once the blocks exist.
func (b *builder) pose(core []int, layers int, parts func() []part) {
	elements := b.growth.Grow(core, layers)
	if !slices.ContainsFunc(elements, func(e int) bool { return b.wanted[e] }) {
		return
	}
	key := ""
	if len(elements) < b.partition.Len() {
		key = fmt.Sprint(elements)
	}
	q := b.byPatch[key]
	if q == nil {
		q = &problem{center: core[0], elements: elements}
		b.byPatch[key], b.problems = q, append(b.problems, q)
	}
	q.sources = append(q.sources, parts)
}

// poseCorrectors asks for the element correctors of the hats and of the boundary data.
func (b *builder) poseCorrectors() {
	for e := range b.partition.Len() {
		corners, inflow := b.partition.Coarse().Cell(e), b.data.Inflow[e]
		corrected := func(v int32) bool { return b.allHats || b.data.Held[v] }
		fed := slices.ContainsFunc(inflow, func(q float64) bool { return q != 0 })
		if !fed && !slices.ContainsFunc(corners, corrected) {
			continue
		}
		b.pose([]int{e}, b.layers, func() (parts []part) {
			for c, v := range corners {
				if corrected(v) {
					parts = append(parts, b.blocks[e].hats[c])
				}
			}
			if b.excess[e] != nil {
				parts = append(parts, b.blocks[e].excess)
			}
			if fed {
				parts = append(parts, part{function: b.boundaryFunction(neumannFunction), element: e, load: inflow})
			}
			return parts
		})
	}
}

// gather sums on one element the solutions of the problems that cover it, and extends
// them from its boundary.
func (b *builder) gather(ctx context.Context, w *worker, e int, covers []*problem) (msfem.Element, error) {
	var functions []int
	for _, q := range covers {
		functions = append(functions, q.functions...)
	}
	slices.Sort(functions)
	functions = slices.Compact(functions)
	c := b.blocks[e]
	rim, m := len(b.rims[e]), len(c.numbers)
	traces, multipliers := make([]float64, len(functions)*rim), make([]float64, len(functions)*m)
	for _, q := range covers {
		places, rows := q.on(e)
		for at, function := range q.functions {
			f, _ := slices.BinarySearch(functions, function)
			u, trace := q.u[at*q.layout.unknowns:], traces[f*rim:][:rim]
			for i, place := range places {
				if place >= 0 {
					trace[i] += u[place]
				}
			}
			for i, row := range rows {
				multipliers[f*m+i] += q.multipliers[at*q.constraints+row]
			}
		}
		for _, own := range q.parts[e] {
			f, _ := slices.BinarySearch(functions, own.function)
			if own.offset != nil {
				simd.Axpy(traces[f*rim:][:rim], 1, own.offset)
			}
			if b.relaxed {
				addProduct(multipliers[f*m:][:m], -1, own.data, c.penalty)
			}
		}
	}
	if b.relaxed && m > 0 {
		simd.MulAdd(simd.RowMajor(multipliers, len(functions), m, m), 1, simd.RowMajor(traces, len(functions), rim, rim), simd.RowMajor(c.coupling, m, rim, rim).T())
	}
	element, err := b.open(ctx, w, e)
	if err != nil {
		return msfem.Element{}, err
	}
	values, err := w.extend(element, c, traces, multipliers)
	if err != nil {
		return msfem.Element{}, err
	}
	trial := msfem.Functions{Indices: make([]int32, len(functions)), Values: values}
	for f, function := range functions {
		trial.Indices[f] = int32(function)
	}
	out := msfem.Element{Index: e, Trial: b.withConstant(e, trial), Intent: b.intent}
	if b.petrov {
		out.Test = b.hatTests(e, trial)
	}
	return out, nil
}

// hatTests returns the hats of an element, and the functions for the boundary data,
// which test themselves.
func (b *builder) hatTests(e int, trial msfem.Functions) msfem.Functions {
	first, _ := slices.BinarySearch(trial.Indices, int32(len(b.data.Held)))
	n := b.partition.Element(e).NumNodes()
	return msfem.Functions{
		Indices: slices.Concat(b.partition.Coarse().Cell(e), trial.Indices[first:]),
		Values:  slices.Concat(b.partition.Hats(e), trial.Values[first*n:]),
	}
}

// addProduct adds alpha·xᵀA to y, for a matrix with a row for each entry of x.
func addProduct(y []float64, alpha float64, x, a []float64) {
	for i, v := range x {
		simd.Axpy(y, alpha*v, a[i*len(y):][:len(y)])
	}
}
