package hmatrix

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/internal/cblock"
)

// An arithmetic carries one operation through the tiles. After an error its methods
// return quickly, with tiles of the right shape and no meaning.
//
// An argument mirror says that the result is known to be symmetric.
type arithmetic struct {
	ctx        context.Context
	truncation Truncation
	err        error
}

func (ar *arithmetic) stopped() bool {
	if ar.err == nil {
		ar.err = ar.ctx.Err()
	}
	return ar.err != nil
}

// farSum returns the far tile that holds the truncated sum of the terms.
func (ar *arithmetic) farSum(rows, cols *Cluster, terms ...outer) *tile {
	return farTile(rows, cols, ar.truncate(rows.size(), cols.size(), terms, ar.truncation))
}

// A sparseEntry has its row and column in the order of the tree.
type sparseEntry struct {
	row, col int
	value    complex128
}

// gather returns the tile that holds the entries, which it reorders.
func (ar *arithmetic) gather(l layout, rows, cols *Cluster, entries []sparseEntry, mirror bool) *tile {
	switch {
	case l.far(rows, cols):
		termOf := map[int]int{} // one term for each row that has entries
		for _, e := range entries {
			if _, known := termOf[e.row]; !known {
				termOf[e.row] = len(termOf)
			}
		}
		f := outer{cblock.New(len(termOf), rows.size()), cblock.New(len(termOf), cols.size())}
		for _, e := range entries {
			k := termOf[e.row]
			f.u.Row(k)[e.row-rows.first], f.v.Row(k)[e.col-cols.first] = 1, e.value
		}
		return ar.farSum(rows, cols, f)
	case bothLeaves(rows, cols):
		if len(entries) == 0 {
			return &tile{rows: rows, cols: cols}
		}
		m := cblock.New(rows.size(), cols.size())
		for _, e := range entries {
			m.Row(e.row - rows.first)[e.col-cols.first] = e.value
		}
		return denseTile(rows, cols, m)
	}
	return dividedTile(rows, cols, mirror, func(i, j int) *tile {
		r, c, count := rows.part(i), cols.part(j), 0
		for k, e := range entries {
			if e.row >= r.first && e.row < r.first+r.size() && e.col >= c.first && e.col < c.first+c.size() {
				entries[k], entries[count] = entries[count], e
				count++
			}
		}
		return ar.gather(l, r, c, entries[:count], mirror)
	})
}

// add returns A + alpha·B.
func (ar *arithmetic) add(a *tile, alpha complex128, b *tile, mirror bool) *tile {
	switch {
	case b.isZero():
		return a
	case a.isFar:
		return ar.farSum(a.rows, a.cols, a.factors, outer{cblock.Scaled(alpha, b.factors.u), b.factors.v})
	case a.children == nil:
		sum := a.denseCopy()
		scalar.Axpy(sum.Data, alpha, b.entries.Data)
		return denseTile(a.rows, a.cols, sum)
	}
	return dividedTile(a.rows, a.cols, mirror, func(i, j int) *tile { return ar.add(a.child(i, j), alpha, b.child(i, j), mirror) })
}

func (ar *arithmetic) recompress(a *tile, mirror bool) *tile {
	switch {
	case a.isFar:
		return ar.farSum(a.rows, a.cols, a.factors)
	case a.children == nil:
		return a
	}
	return dividedTile(a.rows, a.cols, mirror, func(i, j int) *tile { return ar.recompress(a.child(i, j), mirror) })
}

// An update is what remains to be added to one block: terms of low rank, and alpha
// times the products of pairs of tiles. Carrying it down the tree truncates each far
// block once in a product; see Börm, "Hierarchical matrix arithmetic with accumulated
// updates" (2019).
type update struct {
	rows, cols *Cluster
	alpha      complex128
	terms      []outer
	pairs      [][2]*tile
}

// include adds alpha·A·B, which has low rank if either tile is far.
func (up *update) include(a, b *tile) {
	switch {
	case a.isZero() || b.isZero():
	case a.isFar:
		v := cblock.New(a.factors.rank(), up.cols.size())
		b.addProduct(v, a.factors.v, false)
		cblock.Scale(v.Data, up.alpha)
		up.terms = append(up.terms, outer{a.factors.u, v})
	case b.isFar:
		u := cblock.New(b.factors.rank(), up.rows.size())
		a.addProduct(u, b.factors.u, true)
		cblock.Scale(u.Data, up.alpha)
		up.terms = append(up.terms, outer{u, b.factors.v})
	default:
		up.pairs = append(up.pairs, [2]*tile{a, b})
	}
}

// part returns the update of one child of the block.
func (up *update) part(i, j int) *update {
	p := &update{rows: up.rows.part(i), cols: up.cols.part(j), alpha: up.alpha}
	for _, f := range up.terms {
		if f.rank() > 0 {
			p.terms = append(p.terms, outer{up.rows.columnsOf(f.u, p.rows), up.cols.columnsOf(f.v, p.cols)})
		}
	}
	for _, pair := range up.pairs {
		for k := range pair[0].cols.numParts() {
			p.include(pair[0].child(i, k), pair[1].child(k, j))
		}
	}
	return p
}

// addTo adds the update of a pair of leaves to a dense matrix.
func (up *update) addTo(dst cblock.Matrix) {
	for slices.ContainsFunc(up.pairs, func(pair [2]*tile) bool { return pair[0].children != nil }) {
		up = up.part(0, 0) // the clusters between the factors are not yet leaves
	}
	addTerms(dst, up.terms)
	for _, pair := range up.pairs {
		cblock.MulAdd(dst, up.alpha, pair[0].entries, pair[1].entries)
	}
}

// mulAdd returns C + alpha·A·B.
func (ar *arithmetic) mulAdd(c *tile, alpha complex128, a, b *tile, mirror bool) *tile {
	up := &update{rows: c.rows, cols: c.cols, alpha: alpha}
	up.include(a, b)
	return ar.updated(c, up, mirror)
}

func (ar *arithmetic) updated(c *tile, up *update, mirror bool) *tile {
	switch {
	case len(up.terms)+len(up.pairs) == 0 || ar.stopped():
		return c
	case c.isFar:
		up.terms = append(up.terms, c.factors)
		return farTile(c.rows, c.cols, ar.collapse(up, ar.truncation))
	case c.children == nil:
		sum := c.denseCopy()
		up.addTo(sum)
		if mirror && c.rows == c.cols { // truncated factors leave their product a little unsymmetric
			scalar.Axpy(sum.Data, 1, cblock.Transpose(sum).Data)
			scalar.Scale(sum.Data, 0.5, sum.Data)
		}
		return denseTile(c.rows, c.cols, sum)
	}
	// Keep the rank that is handed down bounded.
	if wide := ar.truncation.generous(); totalRank(up.terms) > min(2*wide.Rank, c.rows.size()) {
		up.terms = []outer{ar.truncate(c.rows.size(), c.cols.size(), up.terms, wide)}
	}
	return dividedTile(c.rows, c.cols, mirror, func(i, j int) *tile { return ar.updated(c.child(i, j), up.part(i, j), mirror) })
}

// collapse returns the update of a far block in low rank.
func (ar *arithmetic) collapse(up *update, t Truncation) outer {
	rows, cols := up.rows.size(), up.cols.size()
	if bothLeaves(up.rows, up.cols) && (len(up.pairs) > 0 || 2*totalRank(up.terms) > rows) {
		sum := cblock.New(rows, cols)
		up.addTo(sum)
		return ar.compress(sum, t)
	}
	terms := up.terms
	if len(up.pairs) > 0 {
		up.terms = nil
		for i := range up.rows.numParts() {
			for j := range up.cols.numParts() {
				p := up.part(i, j)
				f := ar.collapse(p, ar.truncation.generous())
				padded := outer{cblock.New(f.rank(), rows), cblock.New(f.rank(), cols)}
				cblock.Copy(up.rows.columnsOf(padded.u, p.rows), f.u)
				cblock.Copy(up.cols.columnsOf(padded.v, p.cols), f.v)
				terms = append(terms, padded)
			}
		}
	}
	return ar.truncate(rows, cols, terms, t)
}

// invert returns the inverse of a tile on the diagonal. With X = A₁₁⁻¹A₁₂,
// Y = A₂₁A₁₁⁻¹ and S = A₂₂ − A₂₁X it is
//
//	[ A₁₁⁻¹ + XS⁻¹Y   −XS⁻¹ ]
//	[ −S⁻¹Y            S⁻¹  ]
func (ar *arithmetic) invert(a *tile, mirror bool) *tile {
	if ar.stopped() {
		return a
	}
	if a.children == nil {
		return ar.invertLeaf(a)
	}
	a12, a21 := a.child(0, 1), a.child(1, 0)
	first := ar.invert(a.child(0, 0), mirror)
	x := ar.mulAdd(a12.zero(), 1, first, a12, false)
	b22 := ar.invert(ar.mulAdd(a.child(1, 1), -1, a21, x, mirror), mirror)
	b12 := ar.mulAdd(a12.zero(), -1, x, b22, false)
	var y, b21 *tile
	if mirror {
		y, b21 = x.transposed(), b12.transposed()
	} else {
		y = ar.mulAdd(a21.zero(), 1, a21, first, false)
		b21 = ar.mulAdd(a21.zero(), -1, b22, y, false)
	}
	return &tile{rows: a.rows, cols: a.cols, children: []*tile{ar.mulAdd(first, -1, b12, y, mirror), b12, b21, b22}}
}

func (ar *arithmetic) invertLeaf(a *tile) *tile {
	lu, err := cblock.FactorLU(ar.ctx, a.denseCopy())
	if pivot, ok := errors.AsType[*linalg.PivotError](err); ok {
		pivot.Row = a.rows.indices[pivot.Row]
		err = fmt.Errorf("hmatrix: %w", err)
	}
	if ar.err = err; err != nil {
		return a
	}
	inverse := cblock.Identity(lu.Order(), lu.Order())
	lu.Solve(inverse)
	return denseTile(a.rows, a.cols, inverse)
}
