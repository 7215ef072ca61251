package lod

import (
	"encoding/binary"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// A layout is the analysed skeleton matrix of congruent patches.
type layout struct {
	unknowns int
	places   []int32         // the unknown at each boundary node of each element, or -1 where it is zero
	pattern  *linalg.Pattern // the lower triangle
	entries  []int32         // in the pattern, of the lower triangle of the unknowns of each element
	analysis *linalg.Analysis
}

// layoutOf numbers the nodes that only elements of the patch share and no condition holds.
func (b *builder) layoutOf(w *worker, elements []int) (*layout, error) {
	if w.counts == nil {
		w.counts = make([]int32, len(b.sharers))
	}
	var nodes []int32
	for _, e := range elements {
		nodes = append(nodes, b.rims[e]...)
	}
	for _, i := range nodes {
		w.counts[i]++
	}
	places, key, unknowns := make([]int32, len(nodes)), make([]byte, 0, 4*len(nodes)), int32(0)
	for at, i := range nodes {
		if w.counts[i] == b.sharers[i] && !b.held[i] { // from now on -1 less its number
			unknowns++
			w.counts[i] = -unknowns
		}
		places[at] = max(-w.counts[i], 0) - 1
		key = binary.LittleEndian.AppendUint32(key, uint32(places[at]))
	}
	for _, i := range nodes {
		w.counts[i] = 0
	}
	create := func() (*layout, error) { return newLayout(places, len(b.rims[0]), int(unknowns)) }
	if b.partition.Coarse().GridSize() == nil { // few patches are congruent
		return create()
	}
	once, _ := b.layouts.LoadOrStore(string(key), sync.OnceValues(create))
	return once.(func() (*layout, error))()
}

func newLayout(places []int32, rim, unknowns int) (*layout, error) {
	l := &layout{unknowns: unknowns, places: places}
	if unknowns == 0 {
		return l, nil
	}
	owners, size := make([][]int, unknowns), float64(len(places))*float64(rim+1)/2
	if size > linalg.MaxEntries {
		return nil, &linalg.SizeError{Package: "lod", What: "matrix of a patch", Unit: "entries", Size: size, Limit: linalg.MaxEntries}
	}
	for at, i := range places {
		if i >= 0 {
			owners[i] = append(owners[i], at/rim)
		}
	}
	var cols, near []int32
	start := make([]int32, unknowns+1)
	for i, elements := range owners {
		if i == 0 || !slices.Equal(elements, owners[i-1]) {
			near = near[:0]
			for _, e := range elements {
				near = append(near, places[e*rim:][:rim]...)
			}
			slices.Sort(near)
			near = slices.Compact(near)
		}
		first, _ := slices.BinarySearch(near, 0)
		last, _ := slices.BinarySearch(near, int32(i))
		cols = append(cols, near[first:last+1]...)
		start[i+1] = int32(len(cols))
	}
	var err error
	if l.pattern, err = linalg.PatternFromRows(unknowns, start, cols); err != nil {
		return nil, err
	}
	entryOf := make([]int32, unknowns)
	for local := range slices.Chunk(places, rim) {
		for _, i := range local {
			if i < 0 {
				continue
			}
			for at := start[i]; at < start[i+1]; at++ {
				entryOf[cols[at]] = at
			}
			for _, j := range local {
				if j >= 0 && j <= i {
					l.entries = append(l.entries, entryOf[j])
				}
			}
		}
	}
	order, err := dissect(owners, len(places)/rim)
	if err != nil {
		return nil, err
	}
	l.analysis, err = linalg.Analyze(l.pattern, linalg.AnalysisOptions{Order: order})
	return l, err
}

// dissect orders the unknowns by the far smaller graph of the faces, edges and
// vertices: the groups of unknowns that belong to the same elements.
func dissect(owners [][]int, elements int) ([]int, error) {
	sorted := make([]int, len(owners))
	for i := range sorted {
		sorted[i] = i
	}
	slices.SortStableFunc(sorted, func(i, j int) int { return slices.Compare(owners[i], owners[j]) })
	var groups [][]int
	groupsOf := make([][]int, elements)
	for at, i := range sorted {
		if at == 0 || !slices.Equal(owners[i], owners[sorted[at-1]]) {
			for _, e := range owners[i] {
				groupsOf[e] = append(groupsOf[e], len(groups))
			}
			groups = append(groups, nil)
		}
		groups[len(groups)-1] = append(groups[len(groups)-1], i)
	}
	var rows, cols []int
	for _, clique := range groupsOf {
		for _, g := range clique {
			rows, cols = append(rows, slices.Repeat([]int{g}, len(clique))...), append(cols, clique...)
		}
	}
	graph, _, err := linalg.NewPattern(len(groups), len(groups), rows, cols)
	if err != nil {
		return nil, err
	}
	order, err := linalg.NestedDissection(graph)
	sorted = sorted[:0]
	for _, g := range order {
		sorted = append(sorted, groups[g]...)
	}
	return sorted, err
}

// assemble sums the matrices of the elements, in the storage of values.
func (l *layout) assemble(values *[]float64, rim int, matrix func(element int) []float64) *linalg.CSR {
	sum, entries := scalar.Grow(values, l.pattern.Len()), l.entries
	clear(sum)
	for e := range len(l.places) / rim {
		a, local := matrix(e), l.places[e*rim:][:rim]
		for r, i := range local {
			if i < 0 {
				continue
			}
			n := 0
			for s, v := range a[r*rim:][:rim] {
				if uint32(local[s]) <= uint32(i) {
					sum[entries[n]] += v
					n++
				}
			}
			entries = entries[n:]
		}
	}
	return linalg.NewCSR(l.pattern, sum)
}
