package swarm

import "github.com/chaoscale/chaoscale/internal/scalar"

// maxLanes bounds the number of partial sums, and so the cores that one sum can use.
const maxLanes = 64

// Sums adds up what particles give to the nodes of a grid. The particles are cut into
// lanes by their number and the grid's size alone, and the lanes are merged in order,
// so the total does not depend on the workers.
type Sums struct {
	// Total has one row of numbers for each node.
	Total []float64

	runner           *Runner
	nodes            int
	n, lanes, stride int
	memory           float64
	partial          []float64
	lane             func(worker, i int)
	merge            Body
}

// NewSums returns zero sums. Deposit adds the particles in [lo, hi) to acc, which has
// the layout of Total.
func NewSums(r *Runner, nodes, width int, deposit func(w *Worker, acc []float64, lo, hi int)) *Sums {
	size := nodes * width
	s := &Sums{Total: make([]float64, size), runner: r, nodes: nodes, stride: size + 16} // lanes share no cache line
	s.lane = func(worker, i int) {
		acc := s.partial[i*s.stride:][:size]
		clear(acc)
		all := blocks(s.n)
		for b := i * all / s.lanes; b < (i+1)*all/s.lanes; b++ {
			deposit(&r.workers[worker], acc, b*Block, min(s.n, (b+1)*Block))
		}
	}
	s.merge = func(_ *Worker, lo, hi int) error {
		total := s.Total[lo:hi]
		if s.memory == 0 {
			clear(total)
		}
		scalar.Scale(total, s.memory, total)
		for i := range s.lanes {
			for j, v := range s.partial[i*s.stride+lo:][:len(total)] {
				total[j] += v
			}
		}
		return nil
	}
	return s
}

// Collect sets Total to memory·Total plus the deposits of n particles. It allocates
// only when n is larger than ever before.
func (s *Sums) Collect(n int, memory float64) {
	// A lane has two particles to a node or more, so merging costs less than depositing.
	s.n, s.memory, s.lanes = n, memory, max(1, min(maxLanes, blocks(n), n/(2*s.nodes)))
	scalar.Grow(&s.partial, s.lanes*s.stride)
	s.runner.run(s.lanes, s.lane)
	_ = s.runner.Each(len(s.Total), s.merge) // merge cannot fail
}
