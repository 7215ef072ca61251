package hmatrix

import (
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg/internal/cblock"
)

// A tile is a block of a [Complex]: far and of low rank, dense if both clusters are
// leaves, or else divided. Tiles never change, so matrices can share them.
type tile struct {
	rows, cols *Cluster
	isFar      bool
	factors    outer
	entries    cblock.Matrix // without data in a dense tile of zeros
	children   []*tile       // for the parts of the clusters, row after row
}

func (c *Cluster) size() int { return len(c.indices) }

// numParts and part are [Cluster.parts] without a slice.
func (c *Cluster) numParts() int { return max(1, len(c.children)) }

func (c *Cluster) part(i int) *Cluster {
	if c.children == nil {
		return c
	}
	return c.children[i]
}

// columnsOf returns the columns of m, which has one for each point of c, that belong to a part.
func (c *Cluster) columnsOf(m cblock.Matrix, part *Cluster) cblock.Matrix {
	return m.Slice(0, part.first-c.first, m.Rows, part.size())
}

func bothLeaves(rows, cols *Cluster) bool { return rows.children == nil && cols.children == nil }

func farTile(rows, cols *Cluster, f outer) *tile {
	return &tile{rows: rows, cols: cols, isFar: true, factors: f}
}

func denseTile(rows, cols *Cluster, entries cblock.Matrix) *tile {
	return &tile{rows: rows, cols: cols, entries: entries}
}

// dividedTile returns the tile with the given children. If mirror is set and the
// tile is on the diagonal, its lower child is the transpose of its upper one.
func dividedTile(rows, cols *Cluster, mirror bool, child func(i, j int) *tile) *tile {
	t := &tile{rows: rows, cols: cols, children: make([]*tile, 0, rows.numParts()*cols.numParts())}
	for i := range rows.numParts() {
		for j := range cols.numParts() {
			if mirror && rows == cols && i > j {
				t.children = append(t.children, t.child(j, i).transposed())
			} else {
				t.children = append(t.children, child(i, j))
			}
		}
	}
	return t
}

// child returns a part of a tile that is not far. A dense tile is its own part.
func (t *tile) child(i, j int) *tile {
	if t.children == nil {
		return t
	}
	return t.children[i*t.cols.numParts()+j]
}

func (t *tile) eachLeaf(visit func(*tile)) {
	if t.children == nil {
		visit(t)
	}
	for _, c := range t.children {
		c.eachLeaf(visit)
	}
}

func allFinite(x []complex128) bool {
	i, _ := scalar.FirstNonFinite(x)
	return i < 0
}

func (t *tile) finite() bool {
	finite := true
	t.eachLeaf(func(t *tile) {
		finite = finite && allFinite(t.entries.Data) && allFinite(t.factors.u.Data) && allFinite(t.factors.v.Data)
	})
	return finite
}

// denseCopy returns the entries of a dense tile.
func (t *tile) denseCopy() cblock.Matrix {
	m := cblock.New(t.rows.size(), t.cols.size())
	copy(m.Data, t.entries.Data)
	return m
}

// zero returns zeros in the blocks of t.
func (t *tile) zero() *tile {
	if t.children == nil {
		return &tile{rows: t.rows, cols: t.cols, isFar: t.isFar}
	}
	return dividedTile(t.rows, t.cols, false, func(i, j int) *tile { return t.child(i, j).zero() })
}

func (t *tile) isZero() bool {
	return t.children == nil && t.factors.rank() == 0 && t.entries.Rows == 0
}

func (t *tile) transposed() *tile {
	switch {
	case t.isFar:
		return farTile(t.cols, t.rows, outer{t.factors.v, t.factors.u})
	case t.children == nil:
		return denseTile(t.cols, t.rows, cblock.Transpose(t.entries))
	}
	return dividedTile(t.cols, t.rows, false, func(i, j int) *tile { return t.child(j, i).transposed() })
}

// scaled returns diag(left)·T·diag(right), for diagonals in the order of the tree.
func (t *tile) scaled(left, right []complex128) *tile {
	if t.children != nil {
		return dividedTile(t.rows, t.cols, false, func(i, j int) *tile { return t.child(i, j).scaled(left, right) })
	}
	left, right = left[t.rows.first:], right[t.cols.first:]
	if t.isFar {
		return farTile(t.rows, t.cols, outer{scaleColumns(t.factors.u, left), scaleColumns(t.factors.v, right)})
	}
	m := scaleColumns(t.entries, right)
	for i := range m.Rows {
		cblock.Scale(m.Row(i), left[i])
	}
	return denseTile(t.rows, t.cols, m)
}

func scaleColumns(m cblock.Matrix, by []complex128) cblock.Matrix {
	scaled := cblock.New(m.Rows, m.Cols)
	for i := range m.Rows {
		row := scaled.Row(i)
		for j, v := range m.Row(i) {
			row[j] = v * by[j]
		}
	}
	return scaled
}

// addProduct adds X·T, or X·Tᵀ, to dst.
func (t *tile) addProduct(dst, x cblock.Matrix, transposed bool) {
	switch {
	case t.isZero():
	case t.isFar:
		u, v := t.factors.u, t.factors.v
		if transposed {
			u, v = v, u
		}
		for i := range x.Rows {
			for k := range u.Rows {
				scalar.Axpy(dst.Row(i), scalar.Bilinear(x.Row(i), u.Row(k)), v.Row(k))
			}
		}
	case t.children != nil:
		for _, c := range t.children {
			if transposed {
				c.addProduct(t.rows.columnsOf(dst, c.rows), t.cols.columnsOf(x, c.cols), true)
			} else {
				c.addProduct(t.cols.columnsOf(dst, c.cols), t.rows.columnsOf(x, c.rows), false)
			}
		}
	case transposed:
		for i := range x.Rows {
			in, out := x.Row(i), dst.Row(i)
			for j := range out {
				out[j] += scalar.Bilinear(in, t.entries.Row(j))
			}
		}
	default:
		cblock.MulAdd(dst, 1, x, t.entries)
	}
}
