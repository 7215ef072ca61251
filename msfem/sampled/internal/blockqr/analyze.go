package blockqr

import (
	"slices"

	"github.com/chaoscale/chaoscale/linalg"
)

// order returns the order in which to eliminate the blocks.
func (f *Factorization) order(terms [][]term) ([]int, error) {
	var from, to []int
	seen := map[[2]int]bool{}
	link := func(a, b int) {
		if !seen[[2]int{a, b}] {
			seen[[2]int{a, b}], from, to = true, append(from, a), append(to, b)
		}
	}
	for b := range f.blocks {
		link(b, b)
	}
	for _, row := range terms {
		for i, s := range row {
			for _, t := range row[:i] {
				link(s.block, t.block)
			}
		}
	}
	graph, _, err := linalg.NewPattern(len(f.blocks), len(f.blocks), from, to)
	if err != nil {
		return nil, err
	}
	return linalg.NestedDissection(graph)
}

// analyze finds the fronts, each after its children.
func (f *Factorization) analyze(terms [][]term) error {
	order, err := f.order(terms)
	if err != nil {
		return err
	}
	rank := make([]int, len(order))
	for at, b := range order {
		rank[b] = at
	}
	entering := make([][]int, len(order)) // the rows whose first block each is
	for i, row := range terms {
		if len(row) > 0 {
			b := slices.MinFunc(row, func(s, t term) int { return rank[s.block] - rank[t.block] }).block
			entering[b] = append(entering[b], i)
		}
	}
	waiting := make([][]*front, len(order)) // the fronts whose first other block each is
	var fronts []*front
	for _, b := range order {
		if f.blocks[b].width() == 0 {
			continue
		}
		fr := &front{blocks: []int{b}, pivots: 1, rows: entering[b], children: waiting[b]}
		for _, i := range fr.rows {
			for _, t := range terms[i] {
				fr.blocks = append(fr.blocks, t.block)
			}
		}
		for _, child := range fr.children {
			fr.blocks = append(fr.blocks, child.blocks[child.pivots:]...)
		}
		slices.SortFunc(fr.blocks, func(a, b int) int { return rank[a] - rank[b] })
		fr.blocks = slices.Clone(slices.Compact(fr.blocks))
		if fronts = append(fronts, fr); len(fr.blocks) > 1 {
			waiting[fr.blocks[1]] = append(waiting[fr.blocks[1]], fr)
		}
		fr.absorb()
	}
	f.fronts = slices.DeleteFunc(fronts, func(fr *front) bool { return fr.pivots == 0 })
	return f.measure()
}

// absorb takes over the pivots of the child that is nearest to having the columns of
// the front, if the two are cheaper to factor as one. A dense QR factorisation costs
// the cube of the width however few the pivots, so some zeros are worth storing.
func (fr *front) absorb() {
	best, saving := -1, 0.0
	cube := func(n int) float64 { return float64(n) * float64(n) * float64(n) }
	for i, child := range fr.children {
		if s := cube(len(child.blocks)) + cube(len(fr.blocks)) - cube(child.pivots+len(fr.blocks)); s > saving {
			best, saving = i, s
		}
	}
	if best < 0 {
		return
	}
	child := fr.children[best]
	fr.blocks, fr.rows = slices.Concat(child.blocks[:child.pivots], fr.blocks), slices.Concat(child.rows, fr.rows)
	fr.children = slices.Concat(child.children, fr.children[:best], fr.children[best+1:])
	fr.pivots, child.pivots = fr.pivots+child.pivots, 0
}

// measure sets the heights of the fronts, and refuses a factorisation that is too large.
func (f *Factorization) measure() error {
	var kept, largest float64
	for _, fr := range f.fronts {
		rows, cols := len(fr.rows), f.width(fr.blocks)
		for _, child := range fr.children {
			fr.height, rows = max(fr.height, child.height+1), rows+f.width(child.blocks[child.pivots:])
		}
		kept += float64(f.width(fr.blocks[:fr.pivots])) * float64(cols)
		largest = max(largest, float64(max(rows, cols))*float64(cols))
	}
	if size := kept + largest; size > linalg.MaxEntries {
		return &linalg.SizeError{Package: "sampled", What: "factor of the fit", Unit: "numbers", Size: size, Limit: linalg.MaxEntries}
	}
	return nil
}
