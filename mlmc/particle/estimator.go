package particle

import (
	"cmp"
	"fmt"
	"sync/atomic"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/mlmc/particle/internal/swarm"
)

// EstimatorOptions describe an [Estimator].
type EstimatorOptions struct {
	Kernel Kernel
	// Memory is μ in [0, 1), for steady problems: the numerator and denominator of each
	// mean become μ·old + (1-μ)·current.
	Memory float64
	// MinParticles is the weight that a cell needs for a mean, 1 by default. A particle
	// of k updates ago counts μᵏ.
	MinParticles float64
	Workers      int // GOMAXPROCS if not positive
}

// An Estimator takes the means Σ g(Xᵢ)·qᵢ / Σ g(Xᵢ) of quantities q that particles carry,
// where g is the kernel of a cell. It is not safe for concurrent use, and must be closed.
type Estimator struct {
	lattice *swarm.Lattice
	runner  *swarm.Runner
	sums    *swarm.Sums // for each cell the weight and the quantities
	opts    EstimatorOptions
	width   int
	seen    float64 // the weight of all particles, in the grid or not

	x, q           [][]float64 // the arguments of the call in progress
	validate, read swarm.Body
	missed         atomic.Int64
}

// NewEstimator returns an estimator of some number of quantities on a grid of one to three
// axes. With no quantities it estimates the density alone.
func NewEstimator(grid Grid, quantities int, opts EstimatorOptions) (*Estimator, error) {
	if quantities < 0 || opts.Kernel != TopHat && opts.Kernel != Tent || !(opts.Memory >= 0 && opts.Memory < 1) || !swarm.NonNegative(opts.MinParticles) {
		return nil, fmt.Errorf("particle: no estimator of %d quantities has the options %+v", quantities, opts)
	}
	lattice, err := swarm.NewLattice("particle", grid, 3, float64(quantities)+1)
	if err != nil {
		return nil, err
	}
	opts.MinParticles = cmp.Or(opts.MinParticles, 1)
	e := &Estimator{lattice: lattice, runner: swarm.NewRunner(opts.Workers, 0), opts: opts, width: quantities + 1}
	e.sums = swarm.NewSums(e.runner, lattice.Nodes, e.width, e.deposit)
	e.validate, e.read = e.validateBlock, e.readBlock
	return e, nil
}

// Update takes in particles, where x[k][i] is coordinate k and q[j][i] is quantity j of
// particle i. Particles beyond an edge that is not periodic count towards the total of
// [Estimator.Density] alone. A value that is not finite is an error and changes nothing.
// For the same number of particles only the first call allocates.
func (e *Estimator) Update(x, q [][]float64) error {
	n := e.bind(x, q)
	if err := e.runner.Each(n, e.validate); err != nil {
		return err
	}
	e.sums.Collect(n, e.opts.Memory)
	e.seen = e.opts.Memory*e.seen + float64(n)
	if i, _ := scalar.FirstNonFinite(e.sums.Total); i >= 0 {
		clear(e.sums.Total)
		e.seen = 0
		return fmt.Errorf("particle: the sum of quantity %d overflows in cell %d", i%e.width-1, i/e.width)
	}
	return nil
}

func (e *Estimator) bind(x, q [][]float64) int {
	if len(x) != len(e.lattice.Axes) || len(q) != e.width-1 {
		panic(fmt.Sprintf("particle: %d coordinates and %d quantities, want %d and %d", len(x), len(q), len(e.lattice.Axes), e.width-1))
	}
	for _, arrays := range [2][][]float64{x, q} {
		for _, a := range arrays {
			if len(a) != len(x[0]) {
				panic(fmt.Sprintf("particle: arrays of %d and %d particles", len(x[0]), len(a)))
			}
		}
	}
	e.x, e.q = x, q
	return len(x[0])
}

func (e *Estimator) validateBlock(_ *swarm.Worker, lo, hi int) error {
	for _, arrays := range [2][][]float64{e.x, e.q} {
		for _, a := range arrays {
			if i, v := scalar.FirstNonFinite(a[lo:hi]); i >= 0 {
				return fmt.Errorf("particle: a coordinate or quantity of particle %d is %g", lo+i, v)
			}
		}
	}
	return nil
}

func (e *Estimator) deposit(_ *swarm.Worker, acc []float64, lo, hi int) {
	var s swarm.Stencil
	for i := lo; i < hi; i++ {
		p := swarm.Point(e.x, i)
		if !e.lattice.Admit(&p) {
			continue
		}
		e.lattice.Cover(&s, &p, e.opts.Kernel == Tent)
		for j, g := range s.Weight[:s.Len] {
			row := acc[s.Node[j]*e.width:][:e.width]
			row[0] += g
			for k, q := range e.q {
				row[k+1] += g * q[i]
			}
		}
	}
}

func (e *Estimator) row(cell int) (sums []float64, enough bool) {
	sums = e.sums.Total[cell*e.width:][:e.width:e.width]
	return sums, sums[0] >= e.opts.MinParticles
}

// Mean returns the mean of a quantity in a cell, or 0 and false if the cell has too few particles.
func (e *Estimator) Mean(cell, quantity int) (mean float64, ok bool) {
	sums, ok := e.row(cell)
	if !ok {
		return 0, false
	}
	return sums[1:][quantity] / sums[0], true
}

// Density returns the probability density of the particles in a cell.
func (e *Estimator) Density(cell int) float64 {
	sums, _ := e.row(cell)
	density := sums[0]
	if density == 0 {
		return 0
	}
	for _, a := range e.lattice.Axes {
		density *= a.Scale
	}
	return density / e.seen
}

// Sparse returns the number of cells with too few particles for a mean.
func (e *Estimator) Sparse() int {
	count := 0
	for cell := range e.lattice.Nodes {
		if _, enough := e.row(cell); !enough {
			count++
		}
	}
	return count
}

// Interpolate sets dst[j][i] to the mean of quantity j at point i of x, using the same
// kernel. Sparse cells are left out and the other weights scaled up. A point that is
// outside the grid, or has only sparse cells around it, keeps its values in dst; the
// number of these is returned.
func (e *Estimator) Interpolate(dst, x [][]float64) (missed int) {
	e.missed.Store(0)
	_ = e.runner.Each(e.bind(x, dst), e.read) // readBlock cannot fail
	return int(e.missed.Load())
}

func (e *Estimator) readBlock(_ *swarm.Worker, lo, hi int) error {
	var s swarm.Stencil
	missed := int64(0)
	for i := lo; i < hi; i++ {
		covered := 0.0
		if p := swarm.Point(e.x, i); e.lattice.Admit(&p) {
			e.lattice.Cover(&s, &p, e.opts.Kernel == Tent)
			for j, g := range s.Weight[:s.Len] {
				s.Weight[j] = 0
				if sums, enough := e.row(s.Node[j]); enough {
					covered += g
					s.Weight[j] = g / sums[0]
				}
			}
		}
		if covered <= 0 {
			missed++
			continue
		}
		for k, q := range e.q {
			sum := 0.0
			for j, g := range s.Weight[:s.Len] {
				sum += g * e.sums.Total[s.Node[j]*e.width+k+1]
			}
			q[i] = sum / covered
		}
	}
	e.missed.Add(missed)
	return nil
}

// Close ends the estimator's goroutines. Its estimates stay readable.
func (e *Estimator) Close() { e.runner.Close() }
