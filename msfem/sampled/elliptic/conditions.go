package elliptic

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem/sampled"
)

// conditions are those that join the elements.
type conditions struct {
	fine    *fem.Space
	count   int
	traces  []sampled.Trace
	given   []link    // the boundary conditions, with their nodes of the fine mesh
	fluxes  [][]link  // the flux conditions of each element, with its own nodes
	weights []float64 // of each flux condition
}

type link struct{ condition, node int }

// A sharer is an element that has a fine node on its boundary.
type sharer struct{ fine, element, node int }

// An outline is the conditions on the values of an element.
type outline struct{ given, plus, minus []link }

// join numbers the conditions and builds the traces.
func (p *Problem) join(ctx context.Context, fluxWeight float64) (err error) {
	partition := p.medium.Partition()
	if p.fine, err = partition.Fine(); err != nil {
		return err
	}
	outlines, err := p.number()
	if err != nil {
		return err
	}
	rows := make([]*linalg.CSR, partition.Len()) // of the stiffness, for the fluxes
	err = parallel.For(ctx, 0, len(rows), func(_, e int) error {
		s, _, err := p.assemble(partition.Element(e))
		if err != nil {
			return err
		}
		nodes := make([]int, len(p.fluxes[e]))
		for i, f := range p.fluxes[e] {
			nodes[i] = f.node
		}
		rows[e] = s.matrix.Submatrix(nodes, nil)
		return nil
	})
	if err != nil {
		return err
	}
	p.weights = make([]float64, p.count)
	for e, fluxes := range p.fluxes {
		for i, f := range fluxes {
			p.weights[f.condition] += rows[e].At(i, f.node)
		}
	}
	// A smooth mismatch of fluxes acts as a source. Divided by the diagonal, it causes
	// about as much error as one of values that is larger by the cells across the domain.
	across := math.Pow(float64(p.fine.Mesh().NumCells()), 1/float64(p.fine.Mesh().Dim()))
	for c, diagonal := range p.weights {
		if p.weights[c] = fluxWeight; fluxWeight == 0 && diagonal > 0 {
			p.weights[c] = across / 2 / diagonal
		}
	}
	p.traces = make([]sampled.Trace, len(rows))
	return parallel.For(ctx, 0, len(rows), func(_, e int) (err error) {
		p.traces[e], err = p.trace(e, outlines[e], rows[e])
		return err
	})
}

// number gives a node on the boundary of the domain a condition for each element that
// has it. Any other node that n elements share gets n - 1 for values and one for fluxes.
func (p *Problem) number() ([]outline, error) {
	partition := p.medium.Partition()
	boundary, err := p.fine.BoundaryNodes(mesh.All)
	if err != nil {
		return nil, err
	}
	var sharers []sharer
	nodes := make([]int, partition.Element(0).NumNodes())
	for e := range partition.Len() {
		if err := partition.Element(e).FineNodes(nodes); err != nil {
			return nil, err
		}
		for _, i := range partition.Element(e).Boundary() {
			sharers = append(sharers, sharer{nodes[i], e, i})
		}
	}
	slices.SortFunc(sharers, func(a, b sharer) int { return cmp.Or(a.fine-b.fine, a.element-b.element) })
	outlines := make([]outline, partition.Len())
	p.fluxes = make([][]link, partition.Len())
	for first, last := 0, 0; first < len(sharers); first = last {
		for last < len(sharers) && sharers[last].fine == sharers[first].fine {
			last++
		}
		_, given := slices.BinarySearch(boundary, sharers[first].fine)
		for i, s := range sharers[first:last] { // each adds one condition
			o, c := &outlines[s.element], p.count+i
			if given {
				o.given, p.given = append(o.given, link{c, s.node}), append(p.given, link{c, s.fine})
				continue
			}
			if p.fluxes[s.element] = append(p.fluxes[s.element], link{p.count, s.node}); i > 0 {
				previous := sharers[first+i-1]
				o.plus = append(o.plus, link{c, s.node})
				outlines[previous.element].minus = append(outlines[previous.element].minus, link{c, previous.node})
			}
		}
		p.count += last - first
	}
	return outlines, nil
}

func (p *Problem) trace(e int, o outline, stiffness *linalg.CSR) (t sampled.Trace, err error) {
	var rows, cols []int
	var values []float64
	add := func(node int, v float64) {
		rows, cols, values = append(rows, len(t.Conditions)-1), append(cols, node), append(values, v)
	}
	for kind, links := range [][]link{o.given, o.plus, o.minus} {
		for _, l := range links {
			t.Conditions = append(t.Conditions, l.condition)
			add(l.node, []float64{1, 1, -1}[kind])
		}
	}
	for i, f := range p.fluxes[e] {
		t.Conditions = append(t.Conditions, f.condition)
		nodes, entries := stiffness.Row(i)
		for at, j := range nodes {
			add(int(j), p.weights[f.condition]*entries[at])
		}
	}
	t.Boundary = len(o.given)
	t.Matrix, err = linalg.FromTriplets(len(t.Conditions), p.medium.Partition().Element(e).NumNodes(), rows, cols, values)
	return t, err
}
