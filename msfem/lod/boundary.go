package lod

import (
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/msfem"
)

// findSkeleton numbers the fine nodes on the boundaries of the elements, and finds what
// the conditions say there.
func (b *builder) findSkeleton() (err error) {
	p := b.partition
	if b.data, err = p.FineData(b.conditions...); err != nil {
		return err
	}
	largest := 0.0
	for _, g := range b.data.Dirichlet {
		largest = max(largest, math.Abs(g))
	}
	b.driven = largest > 0
	b.rims, b.excess = make([][]int32, p.Len()), map[int][]float64{}
	numbers, nodes := map[int]int32{}, make([]int, p.Element(0).NumNodes())
	for e := range b.rims {
		patch := p.Element(e)
		if err := patch.FineNodes(nodes); err != nil {
			return err
		}
		b.rims[e] = make([]int32, len(patch.Boundary()))
		for at, i := range patch.Boundary() {
			g, held := b.data.Dirichlet[nodes[i]]
			number, known := numbers[nodes[i]]
			if !known {
				number = int32(len(numbers))
				numbers[nodes[i]], b.sharers, b.held = number, append(b.sharers, 0), append(b.held, held)
			}
			b.rims[e][at] = number
			if b.sharers[number]++; !held {
				continue
			}
			for c, v := range p.Coarse().Cell(e) {
				g -= b.data.Vertices[v] * p.Hats(e)[c*len(nodes)+i]
			}
			if math.Abs(g) > 1e-13*largest {
				if b.excess[e] == nil {
					b.excess[e] = make([]float64, len(b.rims[e]))
				}
				b.excess[e][at] = g
			}
		}
	}
	return nil
}

// withConstant appends 1 less the functions of the Dirichlet vertices, if there are
// Dirichlet data and the space would otherwise lack the constants. The error then does
// not depend on the level of the data, and the outflows balance.
func (b *builder) withConstant(e int, f msfem.Functions) msfem.Functions {
	if b.allHats || !b.driven {
		return f
	}
	patch := b.partition.Element(e)
	n := patch.NumNodes()
	rest := slices.Repeat([]float64{1}, n)
	for at, v := range f.Indices {
		if int(v) < len(b.data.Held) && b.data.Held[v] {
			simd.Axpy(rest, -1, f.Values[at*n:][:n])
		}
	}
	for at, i := range patch.Boundary() {
		if b.held[b.rims[e][at]] {
			rest[i] = 0
		}
	}
	return msfem.Functions{Indices: append(f.Indices, int32(b.boundaryFunction(constantFunction))), Values: append(f.Values, rest...)}
}
