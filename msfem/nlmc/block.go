package nlmc

import (
	"context"
	"encoding/binary"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/internal/parallel"
)

// A block is one element during one slab. Its slices hold the cells of one step after another.
type block struct {
	firstSlab int // in which the element has this block
	k         []float64
	channel   []bool
	labels    []int32 // the continuum of each cell
	continua  int
	hasMatrix bool
}

// key is equal for equal blocks of an element.
func (b *block) key() string {
	key := make([]byte, 0, 8*len(b.k))
	for at, k := range b.k {
		if b.channel[at] {
			k = -k
		}
		key = binary.LittleEndian.AppendUint64(key, math.Float64bits(k))
	}
	return string(key)
}

// findContinua labels all blocks, after marking the channels by the size of k if asked to.
func (m *Medium) findContinua(ctx context.Context, mark bool) error {
	low, high := math.Inf(1), 0.0
	for _, el := range m.elements {
		for _, b := range el.blocks {
			low, high = min(low, slices.Min(b.k)), max(high, slices.Max(b.k))
		}
	}
	mark = mark && high >= 10*low
	threshold := math.Sqrt(low) * math.Sqrt(high)
	return parallel.For(ctx, m.workers, len(m.elements), func(_, e int) error {
		for n, b := range m.elements[e].blocks {
			if b.firstSlab != n {
				continue
			}
			for at := 0; mark && at < len(b.k); at++ {
				b.channel[at] = b.k[at] > threshold
			}
			m.label(b, m.elements[e].cells)
		}
		return nil
	})
}

// label numbers the continua of a block, by a union-find forest on its cells of channel.
func (m *Medium) label(b *block, cells []int) {
	parent := make([]int, len(b.k))
	root := func(at int) int {
		for parent[at] != at {
			parent[at] = parent[parent[at]]
			at = parent[at]
		}
		return at
	}
	type node struct{ index, level int }
	owner := map[node]int{}
	for at, channel := range b.channel {
		if parent[at] = at; !channel {
			b.hasMatrix, b.continua = true, 1
			continue
		}
		for _, i := range m.fine.CellNodes(cells[at%len(cells)]) {
			for end := range 2 {
				corner := node{int(i), at/len(cells) + end}
				if other, taken := owner[corner]; taken {
					r, s := root(other), root(at)
					parent[max(r, s)] = min(r, s)
				}
				owner[corner] = at
			}
		}
	}
	b.labels = make([]int32, len(b.k))
	for at, channel := range b.channel {
		if r := root(at); channel && r == at {
			b.labels[at] = int32(b.continua)
			b.continua++
		} else {
			b.labels[at] = b.labels[r]
		}
	}
}

// firstEqual returns for each slab the first one that equals it on the given elements.
func (m *Medium) firstEqual(elements []int) []int {
	first, known := make([]int, len(m.elements[0].blocks)), map[string]int{}
	var key []byte
	for n := range first {
		key = key[:0]
		for _, e := range elements {
			key = binary.AppendUvarint(key, uint64(m.elements[e].blocks[n].firstSlab))
		}
		if _, seen := known[string(key)]; !seen {
			known[string(key)] = n
		}
		first[n] = known[string(key)]
	}
	return first
}

func (m *Medium) allElements() []int {
	all := make([]int, len(m.elements))
	for e := range all {
		all[e] = e
	}
	return all
}
