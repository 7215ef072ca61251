package msfem

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/linalg"
)

// A Method is a way to build a multiscale space: it says what the functions are on
// each element.
//
// The functions of a space are numbered. Those below the number of coarse vertices
// are nodal: function v carries the Dirichlet value at vertex v, and on a Dirichlet
// boundary the solution is the sum of these. Any later ones enrich the space. Such
// a function is left out of a problem on whose Dirichlet boundary its test function
// does not vanish, and so is a number that no element uses.
type Method interface {
	// Build calls job.Emit once for each of job.Elements, in any order and from any
	// goroutines, and returns the first error of Emit. What it emits for an element
	// must not depend on the other elements of the job or on job.Workers, because a
	// streaming space asks again for those that it needs.
	Build(ctx context.Context, job Job) error
}

// A Job asks a [Method] for the functions on some elements.
type Job struct {
	Medium   *Medium
	Elements []int // ascending; not to be modified
	Workers  int   // the most goroutines to use, at least 1
	// Emit takes the functions on one element, and retains none of their slices.
	Emit func(Element) error
}

// An Element is the part of a space on one element of its partition.
type Element struct {
	Index int
	// Trial holds the functions that make up a solution, and Test those that the
	// equation is tested with. Without Test.Values the two are the same.
	Trial, Test Functions
	// K may hold the medium's coefficient on the element, to save fetching it again.
	K []float64
	// Intent is nil, unless the functions suit only some boundary conditions. It is the
	// same for all elements, and is retained.
	Intent *Intent
}

// Functions are the functions of a space that are not zero on one element. They
// need not agree with their values on the neighbours.
type Functions struct {
	// Indices are their numbers in the space. Nil stands for the vertices of the element.
	Indices []int32
	// Values holds one function after another, at the nodes of [Partition.Element].
	Values []float64
}

// indices returns the numbers of the functions f on element e.
func (p *Partition) indices(e int, f []int32) []int32 {
	if f == nil {
		return p.coarse.Cell(e)
	}
	return f
}

// Hats is the method of plain coarse finite elements, with the coefficient
// integrated over the fine cells. It is the baseline: on a rapidly varying medium
// it tends to the solution for the mean coefficient, which is wrong.
type Hats struct{}

// Build implements [Method].
func (Hats) Build(ctx context.Context, job Job) error {
	return parallel.For(ctx, job.Workers, len(job.Elements), func(_, i int) error {
		e := job.Elements[i]
		return job.Emit(Element{Index: e, Trial: Functions{Values: job.Medium.partition.Hats(e)}})
	})
}

// PetrovGalerkin returns the method with the trial functions of m, which must all be
// nodal, and the coarse hats as test functions. Its matrix is not symmetric. On an
// oversampled basis it removes the cell resonance (Hou, Wu and Zhang, "Removing the
// cell resonance error in the multiscale finite element method via a
// Petrov-Galerkin formulation", 2004).
func PetrovGalerkin(m Method) Method {
	return edited{m, func(e Element, p *Partition) Element {
		e.Test = Functions{Values: p.Hats(e.Index)}
		return e
	}}
}

// Adjoint returns the method with the trial and test functions of m swapped.
func Adjoint(m Method) Method {
	return edited{m, func(e Element, _ *Partition) Element {
		if e.Test.Values != nil {
			e.Trial, e.Test = e.Test, e.Trial
		}
		return e
	}}
}

type edited struct {
	method Method
	edit   func(Element, *Partition) Element
}

func (m edited) Build(ctx context.Context, job Job) error {
	if m.method == nil {
		return errNoMethod
	}
	emit, p := job.Emit, job.Medium.partition
	job.Emit = func(e Element) error { return emit(m.edit(e, p)) }
	return m.method.Build(ctx, job)
}

var errNoMethod = errors.New("msfem: the method is nil")

// Columns is the method whose functions are given outright, as the columns of
// matrices with a row for each node of [Partition.Fine]. It suits continuous
// functions with wide supports. A nil Test stands for Trial.
type Columns struct {
	Trial, Test *linalg.CSR
	// Nodal says that the first columns are the functions of the coarse vertices.
	// Otherwise all columns enrich the space, and are numbered after the vertices.
	Nodal bool
}

// Build implements [Method].
func (m Columns) Build(ctx context.Context, job Job) error {
	p := job.Medium.partition
	fine, err := p.Fine()
	if err != nil {
		return err
	}
	if m.Trial == nil {
		return errors.New("msfem: Columns needs trial functions")
	}
	for _, a := range []*linalg.CSR{m.Trial, m.Test} {
		if a == nil {
			continue
		}
		if rows, _ := a.Dims(); rows != fine.Len() {
			return fmt.Errorf("msfem: the functions have %d rows, but the fine mesh has %d nodes", rows, fine.Len())
		}
	}
	first := int32(p.coarse.NumVertices())
	if m.Nodal {
		first = 0
	}
	return parallel.For(ctx, job.Workers, len(job.Elements), func(_, i int) error {
		e, nodes := Element{Index: job.Elements[i]}, make([]int, p.nodes())
		if err := p.Element(e.Index).FineNodes(nodes); err != nil {
			return err
		}
		if e.Trial = columnsAt(m.Trial, nodes, first); m.Test != nil {
			e.Test = columnsAt(m.Test, nodes, first)
		}
		return job.Emit(e)
	})
}

// columnsAt returns the columns of a that are not zero in the given rows, numbered from first.
func columnsAt(a *linalg.CSR, rows []int, first int32) Functions {
	indices := []int32{}
	each := func(visit func(node, at int, found bool, index int32, v float64)) {
		for node, i := range rows {
			cols, values := a.Row(i)
			for n, j := range cols {
				if values[n] != 0 {
					at, found := slices.BinarySearch(indices, first+j)
					visit(node, at, found, first+j, values[n])
				}
			}
		}
	}
	each(func(_, at int, found bool, index int32, _ float64) {
		if !found {
			indices = slices.Insert(indices, at, index)
		}
	})
	values := make([]float64, len(indices)*len(rows))
	each(func(node, at int, _ bool, _ int32, v float64) { values[at*len(rows)+node] = v })
	return Functions{indices, values}
}
