// Package swarm holds what the particle methods share: loops over blocks of particles
// with addressed random numbers, sums in a fixed order, the kernels of a uniform grid,
// and the coefficients of the exact Langevin step.
package swarm

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/random"
	"github.com/chaoscale/chaoscale/linalg"
)

const (
	// Block is the number of particles that share a random stream. Results depend on it.
	Block = 512
	// MaxNumbers bounds the particles' state and the sums on a grid.
	MaxNumbers = 1 << 30
)

// CheckSize refuses more than MaxNumbers numbers.
func CheckSize(pkg, what string, size float64) error {
	if size > MaxNumbers {
		return &linalg.SizeError{Package: pkg, What: what, Unit: "numbers", Size: size, Limit: MaxNumbers}
	}
	return nil
}

// Positive reports whether x is positive and finite.
func Positive(x float64) bool { return x > 0 && x <= math.MaxFloat64 }

// NonNegative reports whether x is zero, or positive and finite.
func NonNegative(x float64) bool { return x == 0 || Positive(x) }

// Steps returns the least number of equal steps, none longer than dt but for
// rounding, that make up the duration.
func Steps(pkg string, duration, dt float64) (int64, error) {
	n := math.Ceil(duration / dt * (1 - 1e-9))
	if !NonNegative(duration) || !Positive(dt) || n > 1e12 {
		return 0, fmt.Errorf("%s: a duration of %g cannot be covered in steps of %g", pkg, duration, dt)
	}
	return int64(n), nil
}

// Arrays returns zeroed arrays of n numbers, one for each component.
func Arrays(components, n int) [][]float64 {
	a := make([][]float64, components)
	for k := range a {
		a[k] = make([]float64, n)
	}
	return a
}

// A Worker is the work space of one goroutine.
type Worker struct {
	Number int // below the runner's Size
	Work   []float64
	Cells  [Block]int32
	stream random.Stream
}

// Draw moves to the stream of a step and of the block that starts at particle lo. It
// puts count standard normal variates at the front of Work and returns the stream.
func (w *Worker) Draw(seed uint64, step, lo, count int) *rand.Rand {
	rng := w.stream.At(seed, step, lo/Block)
	random.Normals(w.Work[:count], rng)
	return rng
}

// A Body works on the items in [lo, hi), of which there are at most Block.
type Body func(w *Worker, lo, hi int) error

// A Runner shares loops among workers without allocating. It is not safe for
// concurrent use.
type Runner struct {
	team    *parallel.Team
	workers []Worker
	faults  []fault // the first of each worker
	n       int
	body    Body
	block   func(worker, i int)
}

type fault struct {
	block int
	err   error
}

// NewRunner returns a runner whose workers each have work numbers of space.
func NewRunner(workers, work int) *Runner {
	r := &Runner{team: parallel.NewTeam(min(workers, 1024))}
	r.workers, r.faults = make([]Worker, r.team.Size()), make([]fault, r.team.Size())
	for i := range r.workers {
		r.workers[i].Number, r.workers[i].Work = i, make([]float64, work)
		r.workers[i].stream.At(0, 0, 0) // the first move allocates
	}
	r.block = func(worker, i int) {
		err := r.body(&r.workers[worker], i*Block, min(r.n, (i+1)*Block))
		if f := &r.faults[worker]; err != nil && (f.err == nil || i < f.block) {
			*f = fault{i, err}
		}
	}
	return r
}

// Size returns the number of workers.
func (r *Runner) Size() int { return len(r.workers) }

// Each calls body on the blocks of [0, n), and returns the error of the lowest that fails.
func (r *Runner) Each(n int, body Body) error {
	r.n, r.body = n, body
	clear(r.faults)
	r.run(blocks(n), r.block)
	var first fault
	for _, f := range r.faults {
		if f.err != nil && (first.err == nil || f.block < first.block) {
			first = f
		}
	}
	return first.err
}

func (r *Runner) run(n int, body func(worker, i int)) {
	if r.team != nil && n > 1 {
		r.team.Run(n, body)
		return
	}
	for i := range n {
		body(0, i)
	}
}

// Close ends the goroutines. Later loops run on the caller's alone.
func (r *Runner) Close() {
	if r.team != nil {
		r.team.Close()
		r.team = nil
	}
}

// CloseUnless closes r if *kept is false. A constructor defers it, so that neither an
// error nor a panic in a callback leaves goroutines behind.
func (r *Runner) CloseUnless(kept *bool) {
	if !*kept {
		r.Close()
	}
}

func blocks(n int) int { return (n + Block - 1) / Block }
