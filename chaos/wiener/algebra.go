package wiener

import (
	"sync"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/internal/memory"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/simd"
)

// An Algebra computes with random fields, component by component. On chaos
// coefficients each result is projected onto the basis; on sample paths it is
// plain arithmetic. So one [Term] serves both.
//
// Its methods use all workers and, after the first step, do not allocate. They
// overwrite dst unless their name starts with Add. It may be, or overlap, an
// operand. Fields of different shapes panic.
//
// Only the callback that was given the Algebra may use it, and only Fail may be
// called from the functions that are passed to it.
type Algebra struct {
	rows   int
	tables *tables // nil on sample paths
	data   randomData

	arena [][]float64
	used  int
	nodal [][]float64 // scratch space of each worker

	team *parallel.Team
	job  job
	body func(worker, i int)

	mu  sync.Mutex
	err error
}

// A job is the loop that is running. Keeping its operands here, rather than in a
// closure, avoids an allocation.
type job struct {
	task         func(a *Algebra, worker, lo, hi int)
	length, size int // of the loop and of its pieces

	dst, u, v  Field
	scalar     float64
	onRow      func(dst, u []float64)
	onRowAt    func(dst, u []float64, t float64)
	onRows     func(dst, u Field)
	onRange    func(lo, hi int)
	onValue    func(float64) float64
	multiplier *chaos.Multiplier
	cubic      *chaos.Cubic
	nodes      nodeTransform
}

// minParallelWork is the least number of entries that pays for waking a goroutine.
const minParallelWork = 1 << 14

// newAlgebra returns an algebra whose team the caller must close.
func newAlgebra(rows int, t *tables, workers int) *Algebra {
	a := &Algebra{rows: rows, tables: t, team: parallel.NewTeam(min(parallel.Workers(workers), 1024))}
	a.nodal = make([][]float64, a.team.Size())
	a.body = func(worker, i int) {
		a.job.task(a, worker, i*a.job.size, min((i+1)*a.job.size, a.job.length))
	}
	return a
}

// run cuts the loop [0, length) into pieces, in a way that does not depend on the workers.
func (a *Algebra) run(j job, length, size, work int) {
	if work < minParallelWork {
		size = max(length, 1)
	}
	j.length, j.size = length, size
	a.job = j
	a.team.Run((length+size-1)/size, a.body)
}

func (a *Algebra) overRows(j job) { a.run(j, j.dst.rows, 1+2048/j.dst.width, j.dst.rows*j.dst.width) }

// Fail ends the solve with the given error once the callback returns.
func (a *Algebra) Fail(err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.err == nil {
		a.err = err
	}
}

// New returns a field of zeros that lasts until the callback returns.
func (a *Algebra) New(width int) Field {
	f := a.borrow(a.rows, width)
	a.clear(f)
	return f
}

// borrow returns scratch space, which is given back by lowering a.used.
func (a *Algebra) borrow(rows, width int) Field {
	if a.used == len(a.arena) {
		a.arena = append(a.arena, nil)
	}
	if len(a.arena[a.used]) < rows*width {
		a.arena[a.used] = simd.Floats(simd.NewVecs(rows*width/simd.Width + 1))
		memory.Prepare(a.arena[a.used])
	}
	a.used++
	return NewField(a.arena[a.used-1][:rows*width], width)
}

// release gives back the scratch space that was borrowed since a.used was mark.
func (a *Algebra) release(mark int) { a.used = mark }

// apart returns u, or a borrowed copy if writing dst could change it.
func (a *Algebra) apart(dst, u Field) Field {
	dst.checkRows(u.rows)
	if !dst.overlaps(u) {
		return u
	}
	spare := a.borrow(u.rows, u.width)
	spare.copyFrom(u)
	return spare
}

// operand is apart for an operation on whole fields that can work in place.
func (a *Algebra) operand(dst, u Field) Field {
	dst.checkShape(u)
	dst.checkRows(a.rows)
	if dst.same(u) {
		return u
	}
	return a.apart(dst, u)
}

func (a *Algebra) clear(f Field) {
	a.overRows(job{dst: f, task: func(a *Algebra, _, lo, hi int) {
		for i := lo; i < hi; i++ {
			clear(a.job.dst.Row(i))
		}
	}})
}

// Add adds c·u to dst.
func (a *Algebra) Add(dst Field, c float64, u Field) {
	defer a.release(a.used)
	dst.checkShape(u)
	a.overRows(job{dst: dst, u: a.apart(dst, u), scalar: c, task: func(a *Algebra, _, lo, hi int) {
		for i := lo; i < hi; i++ {
			simd.Axpy(a.job.dst.Row(i), a.job.scalar, a.job.u.Row(i))
		}
	}})
}

// AddConstant adds a deterministic vector to dst.
func (a *Algebra) AddConstant(dst Field, values []float64) {
	checkLength("the constant", len(values), dst.width)
	if a.tables != nil {
		dst.rows = 1
	}
	for i := range dst.rows {
		simd.Axpy(dst.Row(i), 1, values)
	}
}

// Linear sets dst to a linear map of u, which may have another width. The map
// gets a row of each, that of dst as zeros, and may be called concurrently.
func (a *Algebra) Linear(dst, u Field, linear func(dst, u []float64)) {
	defer a.release(a.used)
	a.overRows(job{dst: dst, u: a.apart(dst, u), onRow: linear, task: func(a *Algebra, _, lo, hi int) {
		for i := lo; i < hi; i++ {
			row := a.job.dst.Row(i)
			clear(row)
			a.job.onRow(row, a.job.u.Row(i))
		}
	}})
}

// LinearRows is like [Algebra.Linear] for a map that is faster on several rows at
// once, such as a vectorised FFT. It must overwrite all of dst.
func (a *Algebra) LinearRows(dst, u Field, linear func(dst, u Field)) {
	defer a.release(a.used)
	size := simd.Width
	if max(dst.width, u.width) >= minParallelWork/simd.Width {
		size = 1
	}
	a.run(job{dst: dst, u: a.apart(dst, u), onRows: linear, task: func(a *Algebra, _, lo, hi int) {
		a.job.onRows(a.job.dst.SliceRows(lo, hi), a.job.u.SliceRows(lo, hi))
	}}, dst.rows, size, dst.rows*dst.width)
}

// linearAt is Linear for the map of a Term.
func (a *Algebra) linearAt(dst, u Field, linear func(dst, u []float64, t float64), t float64) {
	a.overRows(job{dst: dst, u: u, onRowAt: linear, scalar: t, task: func(a *Algebra, _, lo, hi int) {
		for i := lo; i < hi; i++ {
			row := a.job.dst.Row(i)
			clear(row)
			a.job.onRowAt(row, a.job.u.Row(i), a.job.scalar)
		}
	}})
}

// eachRange shares n rows of the given width among calls of a function that was made beforehand.
func (a *Algebra) eachRange(n, width int, visit func(lo, hi int)) {
	a.run(job{onRange: visit, task: visitRange}, n, 1+2048/width, n*width)
}

// eachEntry is eachRange for work so light that only long ranges are worth sharing.
func (a *Algebra) eachEntry(n int, visit func(lo, hi int)) {
	a.run(job{onRange: visit, task: visitRange}, n, minParallelWork, n/8)
}

func visitRange(a *Algebra, _, lo, hi int) { a.job.onRange(lo, hi) }

// evaluate sets dst to a term. It gives back the fields that the term made.
func (a *Algebra) evaluate(dst Field, term *Term, u Field, t float64) {
	mark := a.used
	if term.General == nil && term.Linear != nil {
		a.linearAt(dst, u, term.Linear, t)
	} else {
		a.clear(dst)
	}
	if term.General != nil {
		term.General(a, dst, u, t)
		if term.Linear != nil {
			linear := a.borrow(u.rows, u.width)
			a.linearAt(linear, u, term.Linear, t)
			a.Add(dst, 1, linear)
		}
	}
	if term.Source != nil {
		a.AddConstant(dst, a.source(term, u.width, t))
	}
	a.used = mark
}

func (a *Algebra) source(term *Term, width int, t float64) []float64 {
	values := a.borrow(1, width).Row(0)
	clear(values)
	term.Source(values, t)
	return values
}
