package upscale

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/reservoir"
)

func (p *Partition) facetCenter(at [3]int, side int) (x [3]float64) {
	for d, line := range p.fine.GridLines() {
		if x[d] = (line[at[d]] + line[at[d]+1]) / 2; d == side/2 {
			x[d] = line[at[d]+side%2]
		}
	}
	return x
}

// An interpolant is multilinear between the centres of the blocks and the boundary.
type interpolant struct {
	nodes  box          // the blocks, and a layer round them
	lines  [3][]float64 // of the nodes
	values []float64
	known  []bool // the flow reaches the block
}

// newInterpolant takes the pressures of a coarse model. On the boundary it takes those
// that are given, or else those of the blocks.
func (p *Partition) newInterpolant(m *reservoir.Model, pressure []float64) *interpolant {
	f := &interpolant{nodes: p.blocks}
	for d, line := range p.coarse.GridLines() {
		f.nodes.high[d] += 2
		f.lines[d] = []float64{line[0]}
		for i, x := range line[1:] {
			f.lines[d] = append(f.lines[d], (line[i]+x)/2)
		}
		f.lines[d] = append(f.lines[d], line[len(line)-1])
	}
	given, cutOff := map[mesh.Facet]float64{}, slices.Concat(m.CutOff()...)
	for _, o := range openings(m) {
		if o.control == reservoir.Pressure {
			given[o.Facet] = o.value
		}
	}
	for node := range f.nodes.cells() {
		at := node
		for d := range p.fine.Dim() {
			at[d] = min(max(node[d]-1, 0), p.blocks.high[d]-1)
		}
		block := p.blocks.index(at)
		value := pressure[block]
		for d := range p.fine.Dim() {
			if v, ok := given[mesh.Facet{Cell: block, Side: 2*d + min(node[d], 1)}]; ok && node[d] != at[d]+1 {
				value = v
			}
		}
		f.values, f.known = append(f.values, value), append(f.known, m.Rock().Porosity[block] > 0 && !slices.Contains(cutOff, block))
	}
	return f
}

func (f *interpolant) at(x [3]float64) float64 {
	cell, share := box{high: [3]int{1, 1, 1}}, [3]float64{}
	for d, line := range f.lines {
		if line != nil {
			i := min(max(sort.SearchFloat64s(line, x[d]), 1), len(line)-1)
			cell.low[d], cell.high[d], share[d] = i-1, i+1, (x[d]-line[i-1])/(line[i]-line[i-1])
		}
	}
	sum, total := 0.0, 0.0
	for node := range cell.cells() {
		if i := f.nodes.index(node); f.known[i] {
			weight := 1.0
			for d, s := range share {
				weight *= 1 - math.Abs(float64(node[d]-cell.low[d])-s)
			}
			sum, total = sum+weight*f.values[i], total+weight
		}
	}
	return sum / cmp.Or(total, 1)
}
