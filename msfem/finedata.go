package msfem

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// FineData are boundary conditions on the fine mesh, for a method whose local
// problems must know them.
type FineData struct {
	// Facets are the coarse facets with a Dirichlet condition, as an [Intent] lists them.
	Facets []mesh.Facet
	// Held says of each coarse vertex whether a Dirichlet condition gives its value,
	// and Vertices holds those values.
	Held     []bool
	Vertices []float64
	// Dirichlet holds the value at each node of [Partition.Fine] that has one.
	Dirichlet map[int]float64
	// Inflow holds for each element with Neumann data g the integrals ∫gφ, for the fine
	// functions φ of its [Patch.Boundary].
	Inflow map[int][]float64
}

// FineData evaluates conditions on the fine mesh.
func (p *Partition) FineData(conditions ...Condition) (*FineData, error) {
	b, err := newBoundary(p, conditions)
	if err != nil {
		return nil, err
	}
	d := &FineData{sorted(b.held), b.fixed, b.values, map[int]float64{}, map[int][]float64{}}
	for _, in := range b.inflows {
		if d.Inflow[in.facet.Cell] == nil {
			d.Inflow[in.facet.Cell] = make([]float64, len(in.load))
		}
		simd.Axpy(d.Inflow[in.facet.Cell], 1, in.load)
	}
	held, nodes, points := d.Facets, make([]int, p.nodes()), borrowPoints(p.nodes())
	defer pointPool.Put(points)
	for _, c := range conditions { // a later one overwrites, as at the vertices
		facets, _ := p.coarse.Boundary(c.boundary)
		for _, f := range facets {
			if _, found := slices.BinarySearchFunc(held, f, compareFacets); c.natural || !found {
				continue
			}
			patch := p.Element(f.Cell)
			if err := patch.FineNodes(nodes); err != nil {
				return nil, err
			}
			patch.Points(*points)
			for _, i := range patch.template.Sides()[f.Side].Facets {
				x, g := (*points)[i], 0.0
				if c.data != nil {
					g = c.data(x[:p.coarse.Dim()])
				}
				d.Dirichlet[nodes[i]] = g
			}
		}
	}
	for _, f := range held {
		patch := p.Element(f.Cell)
		if err := patch.FineNodes(nodes); err != nil {
			return nil, err
		}
		for _, i := range patch.template.Sides()[f.Side].Facets {
			if g := d.Dirichlet[nodes[i]]; !scalar.IsFinite(g) {
				patch.Points(*points)
				return nil, notFinite("Dirichlet value", g, (*points)[i][:p.coarse.Dim()])
			}
		}
	}
	return d, nil
}

// WithFineData is like [Solver.With], but also imposes the Dirichlet data between the
// coarse vertices, as far as the space can. The enriching functions that do not vanish
// on the Dirichlet boundary, and are otherwise left out, get the coefficients that fit
// the data at the fine nodes in least squares.
//
// It fails if a function that is solved for does not vanish there.
func (s *Solver) WithFineData(ctx context.Context, conditions ...Condition) (*Solver, error) {
	next, err := s.With(conditions...)
	if err != nil || len(next.boundary.held) == 0 {
		return next, err
	}
	data, err := s.space.Partition().FineData(conditions...)
	if err != nil {
		return nil, err
	}
	traces, gaps, err := next.dirichletTraces(ctx, data.Dirichlet)
	if err != nil {
		return nil, err
	}
	normal, err := linalg.Product(traces.Transpose(), traces)
	if err != nil {
		return nil, err
	}
	fit, load := make([]float64, s.space.len), make([]float64, s.space.len)
	traces.ApplyTranspose(load, gaps)
	if _, err := (&linalg.CG{Tolerance: 1e-11}).Solve(ctx, fit, normal, load); err != nil {
		return nil, fmt.Errorf("msfem: the fit to the Dirichlet data: %w", err)
	}
	simd.Axpy(next.given, 1, fit)
	next.matrix.Apply(next.lift, next.given)
	return next, nil
}

// dirichletTraces returns the enriching functions at the Dirichlet nodes of each
// element that has such a facet, and what the nodal functions leave of the data there.
func (s *Solver) dirichletTraces(ctx context.Context, data map[int]float64) (traces *linalg.CSR, gaps []float64, err error) {
	type part struct {
		rows, cols   []int
		values, gaps []float64
	}
	p, parts := s.space.Partition(), map[int]*part{}
	for _, f := range s.boundary.held {
		parts[f.Cell] = new(part)
	}
	var lock sync.Mutex
	elements, n, loose := slices.Sorted(maps.Keys(parts)), p.nodes(), s.space.len
	err = s.space.each(ctx, elements, s.space.opts.Workers, func(e Element) error {
		c, nodes := parts[e.Index], make([]int, n)
		if err := p.Element(e.Index).FineNodes(nodes); err != nil {
			return err
		}
		places := slices.DeleteFunc(count(n), func(i int) bool { _, ok := data[nodes[i]]; return !ok })
		trace := make([]float64, len(places))
		for _, i := range places {
			c.gaps = append(c.gaps, data[nodes[i]])
		}
		for at, j := range p.indices(e.Index, e.Trial.Indices) {
			copyTrace(trace, e.Trial.Values[at*n:][:n], places)
			for row, v := range trace {
				switch {
				case v == 0:
				case int(j) < len(s.boundary.fixed) && s.boundary.fixed[j]:
					c.gaps[row] -= s.given[j] * v
				case int(j) < len(s.boundary.fixed) || slices.Contains(s.unknowns, int(j)):
					lock.Lock()
					loose = min(loose, int(j))
					lock.Unlock()
				default:
					c.rows, c.cols, c.values = append(c.rows, row), append(c.cols, int(j)), append(c.values, v)
				}
			}
		}
		return nil
	})
	if err != nil {
		return nil, nil, err
	}
	if loose < s.space.len {
		return nil, nil, fmt.Errorf("msfem: function %d is free but does not vanish on the Dirichlet boundary, so the space does not suit these conditions", loose)
	}
	var all part
	for _, e := range elements {
		c := parts[e]
		for _, row := range c.rows {
			all.rows = append(all.rows, len(all.gaps)+row)
		}
		all.cols, all.values, all.gaps = append(all.cols, c.cols...), append(all.values, c.values...), append(all.gaps, c.gaps...)
	}
	traces, err = linalg.FromTriplets(len(all.gaps), s.space.len, all.rows, all.cols, all.values)
	return traces, all.gaps, err
}
