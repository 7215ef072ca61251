package supernodal

import (
	"context"
	"math"

	"github.com/chaoscale/chaoscale/internal/memory"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
)

// A Factor is the factor of one matrix.
type Factor struct {
	layout   *Layout
	l        []float64
	diagonal []float64 // of the matrix
	local    []int32
	places   []int32
	runs     []int32
	product  []float64
	work     Work[float64]

	byRowSums bool      // see Compute
	sums      []float64 // of the rows of the Schur complement
	balanced  []bool    // the rows of the matrix whose sums count as zero

	largest, smallest float64 // diagonal entry and pivot
	// The pivot that has lost the most against its diagonal entry.
	weakest Breakdown
	growth  float64
}

// NewFactor returns storage for a factor.
func NewFactor(layout *Layout) *Factor {
	return &Factor{
		layout:   layout,
		l:        memory.Make[float64](layout.storage),
		diagonal: memory.Make[float64](layout.n),
		local:    memory.Make[int32](layout.n),
		places:   make([]int32, layout.maxRows),
		runs:     make([]int32, layout.maxRows+1),
		product:  make([]float64, max(layout.maxRows*min(layout.maxRows, maxCols), 2*layout.n)),
	}
}

// eliminate returns the number of panels that it factored before a pivot was
// not positive.
func (f *Factor) eliminate(ctx context.Context, values []float64) (int, error) {
	layout := f.layout
	f.growth, f.largest, f.smallest = 0, 0, math.Inf(1)
	for s := range layout.panels {
		if err := ctx.Err(); err != nil {
			return s, err
		}
		p := &layout.panels[s]
		block := simd.RowMajor(f.l[p.offset:][:p.cols*p.ld], int(p.cols), p.rows.len(), int(p.ld)) // transposed
		clear(block.Data)
		for _, e := range layout.entries[p.entries.from:p.entries.to] {
			block.Data[e.place] = values[e.value]
		}
		rows := layout.rowsOf(p)
		for j, r := range rows[:p.cols] {
			f.diagonal[r] = block.Data[j*block.RowStride+j]
		}
		layout.number(f.local, p)
		for _, u := range layout.updates[p.updates.from:p.updates.to] {
			f.update(block, u)
		}
		if !f.factorColumns(block, rows) {
			return s, nil
		}
	}
	return len(layout.panels), nil
}

// update subtracts u from the transposed panel.
func (f *Factor) update(block simd.Matrix, u simd.Update) {
	rows, cols, depth := int(u.Rows), int(u.Cols), int(u.Depth)
	places, runs := f.places[:rows], f.runs[:0] // where the places start to follow one another
	for i, r := range f.layout.rows[u.Map:][:rows] {
		if places[i] = f.local[r]; i == 0 || places[i] != places[i-1]+1 {
			runs = append(runs, int32(i))
		}
	}
	source := simd.RowMajor(f.l[u.Source:], depth, rows, int(u.Stride))
	top := source.Slice(0, 0, depth, cols).T()
	const productsPerCall = 100 // whose scatter costs as much as a call
	if len(runs) == 1 || len(runs)*productsPerCall <= rows*cols {
		runs = append(runs, u.Rows)
		for a := 0; runs[a] < u.Cols; a++ {
			j, width := int(runs[a]), int(min(runs[a+1], u.Cols)-runs[a])
			for b := a; b+1 < len(runs); b++ {
				i, height := int(runs[b]), int(runs[b+1]-runs[b])
				simd.MulAdd(block.Slice(int(places[j]), int(places[i]), width, height), -1, top.Slice(j, 0, width, depth), source.Slice(0, i, depth, height))
			}
		}
		return
	}
	simd.Mul(simd.RowMajor(f.product, cols, rows, rows), 1, top, source)
	for j := range cols {
		column, below := block.Data[int(places[j])*block.RowStride:], places[j:]
		for i, v := range f.product[j*rows+j:][:len(below)] {
			column[below[i]] -= v
		}
	}
}

// factorColumns factors a transposed panel by halves. It stops at a pivot that
// is not positive, which it makes the weakest, and reports whether it finished.
func (f *Factor) factorColumns(block simd.Matrix, rows []int32) bool {
	if block.Rows > 1 {
		half := block.Rows / 2
		rest, below := block.Rows-half, block.Cols-half
		if !f.factorColumns(block.Slice(0, 0, half, block.Cols), rows) {
			return false
		}
		trailing := block.Slice(half, half, rest, below)
		simd.MulAdd(trailing, -1, block.Slice(0, half, half, rest).T(), block.Slice(0, half, half, below))
		return f.factorColumns(trailing, rows[half:])
	}
	column := block.Data[:block.Cols]
	pivot := column[0]
	if f.byRowSums {
		pivot = f.pivotFromRowSum(column, rows)
	}
	f.largest, f.smallest = max(f.largest, f.diagonal[rows[0]]), min(f.smallest, pivot)
	growth := f.diagonal[rows[0]] / pivot
	if !(pivot > 0) || growth > f.growth {
		f.weakest, f.growth = Breakdown{Row: int(rows[0]), Pivot: pivot}, growth
	}
	if !(pivot > 0) {
		return false
	}
	scale := 1 / math.Sqrt(pivot)
	simd.Scale(column, scale, column)
	column[0] = scale
	return true
}

func (f *Factor) columns(s int) Columns[float64] {
	p := &f.layout.panels[s]
	return Columns[float64]{
		Rows:   f.layout.rowsOf(p),
		Values: scalar.Block[float64]{Data: f.l[p.offset:], Rows: int(p.cols), Cols: p.rows.len(), Stride: int(p.ld)},
	}
}

// Solve sets x ← A⁻¹x for one or more vectors. It is safe for concurrent use.
func (f *Factor) Solve(vectors [][]float64, w *Work[float64]) {
	x, width := vectors[0], len(vectors)
	if width > 1 {
		x = w.Interleave(vectors)
	}
	for s := range f.layout.panels {
		c := f.columns(s)
		c.Forward(x, width, w)
	}
	for s := len(f.layout.panels) - 1; s >= 0; s-- {
		c := f.columns(s)
		c.Backward(x, width, w)
	}
	if width > 1 {
		Deinterleave(vectors, x)
	}
}
