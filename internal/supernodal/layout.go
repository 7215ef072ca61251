// Package supernodal is the left-looking supernodal Cholesky factorisation
// behind package linalg, for one system and for one system per SIMD lane.
//
// Neighbouring columns of the factor L with (nearly) the same rows form a
// supernode, stored as a dense column-major panel with 1/Lⱼⱼ on its diagonal.
// Each panel in turn is filled from the matrix, updated by the earlier panels
// that have rows in its columns, and factored, all while it is in cache.
package supernodal

import (
	"math"

	"github.com/chaoscale/chaoscale/internal/memory"
	"github.com/chaoscale/chaoscale/internal/simd"
)

// MaxStorage is the most numbers that a factor can hold.
const MaxStorage = math.MaxInt32

// maxCols bounds the width of a panel, and with it the unused upper triangles.
const maxCols = 128

// A Layout says where the entries of a factor are and how they are computed.
// It never changes, so it is safe for concurrent use.
type Layout struct {
	n       int
	storage int
	maxRows int
	panels  []panel
	rows    []int32       // of all panels, in elimination order but with the matrix's numbers
	updates []simd.Update // by target panel; Map points into rows
	entries []entry       // by panel
}

// A panel is a supernode. Its first rows are its own columns.
type panel struct {
	first, cols int32 // columns [first, first+cols) in elimination order
	rows        span
	offset, ld  int32 // entry (i,j) is at offset + i + j·ld
	updates     span
	entries     span
}

type span struct{ from, to int32 }

func (s span) len() int { return int(s.to - s.from) }

// An entry says where in its panel a value of the matrix goes.
type entry struct{ value, place int32 }

// Storage returns how many numbers a factor holds, padding included.
func (l *Layout) Storage() int { return l.storage }

func (l *Layout) rowsOf(p *panel) []int32 { return l.rows[p.rows.from:p.rows.to] }

// NewLayout plans the factor of a matrix whose graph is that of t, and whose row
// i has the columns cols[start[i]:start[i+1]]. If both triangles are stored, one
// value of each pair is read. It returns nil if the factor exceeds [MaxStorage].
func NewLayout(t *Tree, start, cols []int32, bothTriangles bool) *Layout {
	l := &Layout{n: len(t.order)}
	if !l.group(t, maxCols, l.worthMerging) {
		return nil
	}
	owner := l.owners()
	l.findRows(t, owner)
	l.findUpdates(owner)
	for i, j := range l.rows {
		l.rows[i] = t.order[j]
	}
	l.placeEntries(t, start, cols, bothTriangles)
	return l
}

// owners returns the panel of each column.
func (l *Layout) owners() []int32 {
	owner := memory.Make[int32](l.n)
	for s, p := range l.panels {
		for j := range p.cols {
			owner[p.first+j] = int32(s)
		}
	}
	return owner
}

// worthMerging reports whether a panel of the given width should hold the given
// number of explicit zeros, to save the overhead of separate panels.
// That overhead is least in the kernels for lanes, which only small matrices use.
func (l *Layout) worthMerging(cols, rows, zeros int) bool {
	size, narrow := cols*rows-cols*(cols-1)/2, 4
	if l.n > 1<<16 {
		narrow = 8
	}
	return zeros*20 <= size || cols <= narrow && zeros*4 <= size || cols <= 2*narrow && zeros*8 <= size
}

// group cuts the columns into panels and reports whether they fit in MaxStorage.
func (l *Layout) group(t *Tree, widest int, merge func(cols, rows, zeros int) bool) bool {
	type run struct{ first, cols, rows, zeros int }
	runs := make([]run, 0, l.n/3)
	for j := 0; j < l.n; {
		r := run{first: j, cols: 1, rows: int(t.count[j])}
		for j++; j < l.n && r.cols < widest && int(t.parent[j-1]) == j && t.count[j] == t.count[j-1]-1; j++ {
			r.cols++
		}
		for len(runs) > 0 {
			child := runs[len(runs)-1]
			parent := int(t.parent[r.first-1])
			rows := child.cols + r.rows
			both := run{child.first, child.cols + r.cols, rows, child.zeros + r.zeros + child.cols*(rows-child.rows)}
			if parent == none || parent >= j || both.cols > widest || !merge(both.cols, both.rows, both.zeros) {
				break
			}
			r, runs = both, runs[:len(runs)-1]
		}
		runs = append(runs, r)
	}

	l.panels = memory.Make[panel](len(runs))
	var rows int32
	for s, r := range runs {
		ld := r.rows
		if ld%16 == 0 {
			ld++ // or the columns would share few cache sets
		}
		if ld > (MaxStorage-l.storage)/r.cols {
			return false
		}
		l.panels[s] = panel{
			first: int32(r.first), cols: int32(r.cols), rows: span{rows, rows + int32(r.rows)},
			offset: int32(l.storage), ld: int32(ld),
		}
		rows += int32(r.rows)
		l.storage += ld * r.cols
		l.maxRows = max(l.maxRows, r.rows)
	}
	l.rows = memory.Make[int32](int(rows))
	return true
}

// findRows lists the rows of each panel, ascending. Row i lies in the panels on
// the tree paths that lead to i from its neighbours.
func (l *Layout) findRows(t *Tree, owner []int32) {
	type cursor struct{ parent, next, latest int32 }
	cursors := memory.Make[cursor](len(l.panels))
	for s, p := range l.panels {
		cursors[s] = cursor{parent: none, next: p.rows.from, latest: none}
		if j := t.parent[p.first+p.cols-1]; j != none {
			cursors[s].parent = owner[j]
		}
	}
	for i, v := range t.order {
		i := int32(i)
		climb := func(s int32) {
			for c := &cursors[s]; c.latest != i; c = &cursors[c.parent] {
				l.rows[c.next], c.latest = i, i
				c.next++
			}
		}
		own := &cursors[owner[i]]
		l.rows[own.next], own.latest = i, i
		own.next++
		for _, u := range t.graph.Neighbors(v) {
			if j := t.position[u]; j < i {
				climb(owner[j])
			}
		}
	}
}

// findUpdates lists for each panel the blocks of earlier panels that update it.
func (l *Layout) findUpdates(owner []int32) {
	each := func(visit func(target *panel, u simd.Update)) {
		for s := range l.panels {
			p := &l.panels[s]
			rows := l.rowsOf(p)
			for i := p.cols; int(i) < len(rows); {
				target := &l.panels[owner[rows[i]]]
				u := simd.Update{Source: p.offset + i, Stride: p.ld, Depth: p.cols, Map: p.rows.from + i, Rows: int32(len(rows)) - i}
				for ; int(i) < len(rows) && rows[i] < target.first+target.cols; i++ {
					u.Cols++
				}
				visit(target, u)
			}
		}
	}
	each(func(target *panel, _ simd.Update) { target.updates.to++ })
	total := int32(0)
	for s := range l.panels {
		updates := &l.panels[s].updates
		*updates, total = span{total, total}, total+updates.to
	}
	l.updates = memory.Make[simd.Update](int(total))
	each(func(target *panel, u simd.Update) {
		l.updates[target.updates.to] = u
		target.updates.to++
	})
}

// placeEntries finds the place of each value of the matrix that is read.
func (l *Layout) placeEntries(t *Tree, start, cols []int32, bothTriangles bool) {
	var values []int32 // of the entries, if they are not in turn
	size := (len(cols) + l.n) / 2
	if !bothTriangles {
		size = len(cols)
		start, cols, values = mirrored(start, cols)
	}
	entries, local := memory.Make[entry](size)[:0], memory.Make[int32](l.n)
	for s := range l.panels {
		p := &l.panels[s]
		l.number(local, p)
		p.entries.from = int32(len(entries))
		for j, v := range l.rowsOf(p)[:p.cols] {
			column, top := p.first+int32(j), int32(j)*p.ld
			for k, u := range cols[start[v]:start[v+1]] {
				if t.position[u] >= column {
					entries = append(entries, entry{start[v] + int32(k), top + local[u]})
				}
			}
		}
		p.entries.to = int32(len(entries))
	}
	if l.entries = entries; values != nil {
		for k, e := range entries {
			entries[k].value = values[e.value]
		}
	}
}

// mirrored returns the rows of the symmetric matrix that one triangle stands for,
// in no order, with the entry of the triangle behind each of theirs.
func mirrored(start, cols []int32) (fullStart, fullCols, values []int32) {
	n := int32(len(start) - 1)
	each := func(visit func(row, col, value int32)) {
		for v := range n {
			for k := start[v]; k < start[v+1]; k++ {
				if visit(v, cols[k], k); cols[k] != v {
					visit(cols[k], v, k)
				}
			}
		}
	}
	next := make([]int32, n+2)
	each(func(row, _, _ int32) { next[row+2]++ })
	for v := range n {
		next[v+2] += next[v+1]
	}
	fullCols, values = make([]int32, next[n+1]), make([]int32, next[n+1])
	each(func(row, col, value int32) {
		fullCols[next[row+1]], values[next[row+1]] = col, value
		next[row+1]++
	})
	return next[:n+1], fullCols, values
}

// number sets local[r] to the position of each row r within the panel.
func (l *Layout) number(local []int32, p *panel) {
	for i, r := range l.rowsOf(p) {
		local[r] = int32(i)
	}
}

// eachEntry visits one triangle of the matrix with the given values.
func (l *Layout) eachEntry(values []float64, visit func(i, j int32, v float64)) {
	for s := range l.panels {
		p := &l.panels[s]
		rows := l.rowsOf(p)
		for _, e := range l.entries[p.entries.from:p.entries.to] {
			visit(rows[e.place%p.ld], rows[e.place/p.ld], values[e.value])
		}
	}
}
