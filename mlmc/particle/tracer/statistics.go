package tracer

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/mlmc/particle/internal/swarm"
)

// Statistics are the law of the concentration in each cell at one time, in the order of the
// grid. They are safe for concurrent use.
type Statistics struct {
	Count []int // of particles
	// Mean and Deviation are those of the cell's particles, with Count as the divisor.
	// They are zero in an empty cell.
	Mean, Deviation []float64
	Sparse          int // the number of cells with fewer than two particles

	sorted [][]float64
}

// Statistics returns the present law of the concentration.
func (s *Solver) Statistics() (*Statistics, error) {
	if s.err != nil {
		return nil, s.err
	}
	cells := s.lattice.Nodes
	r := &Statistics{Count: make([]int, cells), Mean: make([]float64, cells), Deviation: make([]float64, cells), sorted: make([][]float64, cells)}
	home := make([]int32, len(s.c))
	_ = s.runner.Each(len(s.c), func(w *swarm.Worker, lo, hi int) error {
		copy(home[lo:hi], s.lattice.Locate(w, s.x, lo, hi))
		return nil
	})
	for _, cell := range home {
		r.Count[cell]++
	}
	space := make([]float64, len(s.c))
	for cell, n := range r.Count {
		r.sorted[cell], space = space[:0:n], space[n:]
		if n < 2 {
			r.Sparse++
		}
	}
	for i, cell := range home {
		r.sorted[cell] = append(r.sorted[cell], s.c[i])
	}
	for cell, values := range r.sorted {
		slices.Sort(values)
		switch n := len(values); {
		case n == 0:
		case values[0] == values[n-1]:
			r.Mean[cell] = values[0]
		default:
			r.Mean[cell], r.Deviation[cell] = stat.PopMeanStdDev(values, nil)
		}
	}
	return r, nil
}

// CDF returns the probability that the concentration in a cell is at most c, or 0 and false
// if the cell is empty or c is NaN.
func (r *Statistics) CDF(cell int, c float64) (probability float64, ok bool) {
	values := r.sorted[cell]
	if len(values) == 0 || math.IsNaN(c) {
		return 0, false
	}
	return float64(sort.Search(len(values), func(i int) bool { return values[i] > c })) / float64(len(values)), true
}
