// Package blockqr solves sparse least-squares problems whose columns come in dense
// blocks, by a multifrontal QR factorisation in a nested dissection order of the blocks.
//
// Only R is kept. A solve uses the seminormal equations RᵀRx = Aᵀb with iterative
// refinement, which has the accuracy of QR (Björck, "Stability analysis of the method
// of seminormal equations for linear least squares problems", 1987).
package blockqr

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

// A Block is some columns of a matrix, which vanish outside some rows.
type Block struct {
	Rows []int // entries in a repeated row add up
	// Columns holds one column in each of its rows. It may be empty.
	Columns *mat.Dense
}

func (b Block) width() int { return b.Columns.RawMatrix().Rows }

// A RankError reports a block whose columns depend on each other or on other blocks.
type RankError struct{ Block int }

func (e *RankError) Error() string { return fmt.Sprintf("blockqr: block %d is dependent", e.Block) }

// A Factorization is the R of a matrix. It is safe for concurrent use.
type Factorization struct {
	blocks  []Block
	offsets []int // of each block among the unknowns, and then their number
	fronts  []*front
	norm    float64 // of the largest block
}

// A front eliminates some blocks from all rows that still hold them.
type front struct {
	blocks   []int // in the order of elimination, with the pivots first
	pivots   int
	rows     []int // of the matrix, which enter here
	children []*front
	height   int

	r    *mat.Dense // the rows of R for the pivots
	rest *mat.Dense // what the parent takes over, or nil
}

// A term is row at of a block.
type term struct{ block, at int }

// Factor factors the matrix with the given number of rows. It keeps the blocks.
func Factor(ctx context.Context, rows int, blocks []Block, workers int) (*Factorization, error) {
	f := &Factorization{blocks: blocks, offsets: make([]int, len(blocks)+1)}
	terms := make([][]term, rows)
	for b, block := range blocks {
		if f.offsets[b+1] = f.offsets[b] + block.width(); block.width() == 0 {
			continue
		}
		f.norm = max(f.norm, mat.Norm(block.Columns, 2))
		for at, i := range block.Rows {
			terms[i] = append(terms[i], term{b, at})
		}
	}
	if err := f.analyze(terms); err != nil {
		return nil, err
	}
	var levels [][]*front
	for _, fr := range f.fronts {
		if fr.height == len(levels) {
			levels = append(levels, nil)
		}
		levels[fr.height] = append(levels[fr.height], fr)
	}
	for _, level := range levels {
		if err := parallel.For(ctx, workers, len(level), func(_, i int) error { return f.eliminate(level[i], terms) }); err != nil {
			return nil, err
		}
	}
	return f, nil
}

func (f *Factorization) width(blocks []int) (n int) {
	for _, b := range blocks {
		n += f.blocks[b].width()
	}
	return n
}

// assemble returns the dense matrix of a front, padded to be at least square, and the
// number of its true rows.
func (f *Factorization) assemble(fr *front, terms [][]term) (a *mat.Dense, rows int) {
	first, cols := make(map[int]int, len(fr.blocks)), 0
	for _, b := range fr.blocks {
		first[b], cols = cols, cols+f.blocks[b].width()
	}
	rows = len(fr.rows)
	for _, child := range fr.children {
		if child.rest != nil {
			rows += child.rest.RawMatrix().Rows
		}
	}
	a = mat.NewDense(max(rows, cols), cols, nil)
	for i, row := range fr.rows {
		for _, t := range terms[row] {
			block := f.blocks[t.block].Columns.RawMatrix()
			dst := a.RawRowView(i)[first[t.block]:][:block.Rows]
			for j := range dst {
				dst[j] += block.Data[j*block.Stride+t.at]
			}
		}
	}
	next := len(fr.rows)
	for _, child := range fr.children {
		for i := 0; child.rest != nil && i < child.rest.RawMatrix().Rows; i, next = i+1, next+1 {
			from := child.rest.RawRowView(i)
			for _, b := range child.blocks[child.pivots:] {
				from = from[copy(a.RawRowView(next)[first[b]:][:f.blocks[b].width()], from):]
			}
		}
		child.rest = nil
	}
	return a, rows
}

func (f *Factorization) eliminate(fr *front, terms [][]term) error {
	a, rows := f.assemble(fr, terms)
	qr, err := dense.FactorQR(a)
	if err != nil {
		return err
	}
	_, cols := a.Dims()
	r, pivots := mat.NewDense(cols, cols, qr.R().RawTriangular().Data), 0
	for _, b := range fr.blocks[:fr.pivots] {
		for j := range f.blocks[b].width() {
			if !(math.Abs(r.At(pivots, pivots)) > 1e-13*scalar.Norm(f.blocks[b].Columns.RawRowView(j))) {
				return &RankError{b}
			}
			pivots++
		}
	}
	if fr.r = mat.DenseCopyOf(r.Slice(0, pivots, 0, cols)); min(rows, cols) > pivots {
		fr.rest = r.Slice(pivots, min(rows, cols), pivots, cols).(*mat.Dense)
	}
	return nil
}

// Solve returns, block by block, the x that minimises ‖b - Ax‖₂, and overwrites b with
// b - Ax. A matrix too ill-conditioned for refinement gives a [*linalg.ConvergenceError].
func (f *Factorization) Solve(ctx context.Context, b []float64) ([][]float64, error) {
	const enough, acceptable = 1e-11, 1e-6 // the last step over the solution
	n := f.offsets[len(f.blocks)]
	x, step, given, size := make([]float64, n), make([]float64, n), slices.Clone(b), scalar.Norm(b)
	var work []float64
	for steps, last := 1, 0.0; size > 0 && n > 0; steps++ {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		f.seminormal(step, b, size, &work)
		scalar.Axpy(x, size, step)
		copy(b, given)
		f.subtractProduct(b, x, &work)
		change, scale := size*scalar.Norm(step), max(scalar.Norm(x), size/f.norm)
		// The second step may have to undo all of the first.
		stalled := steps > 2 && !(change < last/2)
		if change <= enough*scale || stalled && change <= acceptable*scale {
			break
		}
		if last = change; stalled {
			stats := linalg.Stats{Iterations: steps, Residual: scalar.Norm(b) / size}
			return nil, &linalg.ConvergenceError{Stats: stats, Tolerance: acceptable, Reason: "the least-squares fit is too ill-conditioned to refine"}
		}
	}
	parts := make([][]float64, len(f.blocks))
	for i := range parts {
		parts[i] = f.part(x, i)
	}
	return parts, nil
}

func (f *Factorization) part(x []float64, block int) []float64 {
	return slices.Clip(x[f.offsets[block]:f.offsets[block+1]])
}

// seminormal sets step to (RᵀR)⁻¹Aᵀb/size.
func (f *Factorization) seminormal(step, b []float64, size float64, work *[]float64) {
	for i, block := range f.blocks {
		entries := scalar.Grow(work, len(block.Rows))
		for at, row := range block.Rows {
			entries[at] = b[row] / size
		}
		for j := range block.width() {
			step[f.offsets[i]+j] = scalar.Dot(block.Columns.RawRowView(j), entries)
		}
	}
	for _, fr := range f.fronts {
		f.onFront(step, fr, work, forward)
	}
	for _, fr := range slices.Backward(f.fronts) {
		f.onFront(step, fr, work, backward)
	}
}

// subtractProduct subtracts Ax from b.
func (f *Factorization) subtractProduct(b, x []float64, work *[]float64) {
	for i, block := range f.blocks {
		entries := scalar.Grow(work, len(block.Rows))
		clear(entries)
		for j, v := range f.part(x, i) {
			scalar.Axpy(entries, v, block.Columns.RawRowView(j))
		}
		for at, row := range block.Rows {
			b[row] -= entries[at]
		}
	}
}

// onFront lets substitute change the unknowns of a front.
func (f *Factorization) onFront(x []float64, fr *front, work *[]float64, substitute func(r *mat.Dense, x []float64)) {
	local := (*work)[:0]
	for _, b := range fr.blocks {
		local = append(local, f.part(x, b)...)
	}
	*work = local
	substitute(fr.r, local)
	for _, b := range fr.blocks {
		local = local[copy(f.part(x, b), local):]
	}
}

func forward(r *mat.Dense, x []float64) {
	for i := range r.RawMatrix().Rows {
		row := r.RawRowView(i)
		x[i] /= row[i]
		scalar.Axpy(x[i+1:], -x[i], row[i+1:])
	}
}

func backward(r *mat.Dense, x []float64) {
	for i := r.RawMatrix().Rows - 1; i >= 0; i-- {
		row := r.RawRowView(i)
		x[i] = (x[i] - scalar.Dot(row[i+1:], x[i+1:])) / row[i]
	}
}
