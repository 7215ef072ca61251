// Package directional sums the fields of many sources of time-harmonic waves,
//
//	uᵢ = Σⱼ G(xᵢ, yⱼ)·fⱼ,
//
// by the directional multilevel method of Engquist and Ying, "Fast algorithms for high
// frequency wave propagation" (2012). G is the outgoing solution of −ΔG − k²G = δ:
// (i/4)·H₀⁽¹⁾(kr) in the plane and exp(ikr)/(4πr) in space.
//
// The points may lie anywhere. For N points on a curve in the plane or a surface in space,
// at a fixed number to the wavelength or more, a sum costs O(N log N).
//
// Points are listed in one slice, the coordinates of each together. A length that does
// not suit the dimension panics. Everything is safe for concurrent use.
package directional

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// A Problem describes a sum. A source adds nothing to a target at its own place.
type Problem struct {
	Dim        int // 2 or 3
	Wavenumber float64
	Sources    []float64
	Targets    []float64 // nil means the sources
	// Normals, if not nil, has a vector n for each source, and changes the kernel to
	// n·∇ᵧG(x, y) − i·Coupling·G(x, y).
	Normals  []float64
	Coupling float64
}

// Options tunes a [Sum].
type Options struct {
	// Tolerance is the error aimed at, relative to the root of the sum of the squared terms:
	// so it is the relative error of sums that do not cancel more than random ones do. It
	// may be 1e-11 to 0.1, and defaults to 1e-6.
	Tolerance float64
	// Memory is how many bytes of kernel values are kept. The rest are computed again in
	// each product, with the same result. The default is 512 MiB; a negative number keeps none.
	Memory int64
	// Workers defaults to GOMAXPROCS. The result does not depend on it.
	Workers int
}

// A geometry is a checked copy of a problem.
type geometry struct {
	*kernel
	sources, normals, targets []point
}

func (p Problem) read() (*geometry, error) {
	k, err := newKernel(p.Dim, p.Wavenumber, p.Coupling)
	if err != nil {
		return nil, err
	}
	g := &geometry{kernel: k}
	if g.sources, err = readPoints("source", p.Dim, p.Sources); err != nil {
		return nil, err
	}
	if g.targets = g.sources; p.Targets != nil {
		if g.targets, err = readPoints("target", p.Dim, p.Targets); err != nil {
			return nil, err
		}
	}
	switch {
	case len(g.sources) == 0 || len(g.targets) == 0:
		return nil, fmt.Errorf("directional: there are %d sources and %d targets", len(g.sources), len(g.targets))
	case p.Normals != nil:
		checkLength("Normals", len(p.Normals), len(p.Sources))
		g.normals, err = readPoints("normal", p.Dim, p.Normals)
	case p.Coupling != 0:
		err = errors.New("directional: there is a coupling, but no normals")
	}
	return g, err
}

// field sets dst to the kernel between origin + x and some of the sources.
func (g *geometry) field(dst []complex128, x point, part span, origin point) {
	var normals []point
	if g.normals != nil {
		normals = g.normals[part.from:part.to]
	}
	g.row(dst, x, g.sources[part.from:part.to], normals, origin)
}

// NewDirect returns the sum as an operator that adds up every term, on the given number
// of goroutines, or GOMAXPROCS for 0. It serves for few targets, and to check a [Sum].
func NewDirect(p Problem, workers int) (linalg.OperatorOf[complex128], error) {
	g, err := p.read()
	if err != nil {
		return nil, err
	}
	if err := g.checkTolerance(0.1, newTree(g.dim, g.sources, g.targets).diameter); err != nil {
		return nil, err
	}
	workers = min(parallel.Workers(workers), len(g.targets))
	return linalg.NewOperator(len(g.targets), len(g.sources), func(dst, f []complex128) {
		rows := make([][tileSources]complex128, workers)
		spread(workers, len(dst), func(worker, i int) {
			var total complex128
			for part := range (span{0, len(f)}).tiles(tileSources) {
				row := rows[worker][:part.len()]
				g.field(row, g.targets[i], part, point{})
				sum, _ := simd.ComplexDots(row, f[part.from:part.to])
				total += sum
			}
			dst[i] = total
		})
	}), nil
}

// A Sum is the [linalg.OperatorOf] that takes the strengths of the sources to the
// potentials at the targets. It is planned once and applied many times.
type Sum struct {
	order   [2][]int
	stages  [][]task
	size    int // of the state
	workers int
	states  parallel.Pool[[]complex128]
	scratch parallel.Pool[scratch]
}

// NewSum plans a sum. It retains no slice of the problem.
func NewSum(ctx context.Context, p Problem, opts Options) (*Sum, error) {
	g, err := p.read()
	if err != nil {
		return nil, err
	}
	tolerance, t := cmp.Or(opts.Tolerance, 1e-6), newTree(g.dim, g.sources, g.targets)
	if err := g.checkTolerance(tolerance, t.diameter); err != nil {
		return nil, err
	}
	planner := newPlanner(g.kernel, t, tolerance)
	if err := planner.plan(ctx, tolerance, g.normals != nil, opts.Workers); err != nil {
		return nil, err
	}
	s, err := planner.schedule(ctx, g)
	if err != nil {
		return nil, err
	}
	if err := s.store(ctx, cmp.Or(opts.Memory, 512<<20), opts.Workers); err != nil {
		return nil, err
	}
	return &Sum{order: t.order, stages: s.stages(), size: s.size, workers: opts.Workers}, nil
}

// Dims returns the numbers of targets and of sources.
func (s *Sum) Dims() (targets, sources int) {
	return len(s.order[targetSide]), len(s.order[sourceSide])
}

// Apply overwrites dst with the potentials of sources of strengths f.
func (s *Sum) Apply(dst, f []complex128) {
	checkLength("dst", len(dst), len(s.order[targetSide]))
	checkLength("f", len(f), len(s.order[sourceSide]))
	lent := s.states.Get()
	defer s.states.Put(lent)
	state := scalar.Grow(lent, s.size)
	for i, j := range s.order[sourceSide] {
		state[i] = f[j]
	}
	clear(state[len(f):])
	for _, stage := range s.stages {
		spread(s.workers, len(stage), func(_, i int) {
			w := s.scratch.Get()
			defer s.scratch.Put(w)
			stage[i].run(state, w)
		})
	}
	for i, j := range s.order[targetSide] {
		dst[j] = state[len(f)+i]
	}
}

// spread runs a parallel loop that cannot fail.
func spread(workers, n int, body func(worker, i int)) {
	_ = parallel.For(context.Background(), workers, n, func(worker, i int) error {
		body(worker, i)
		return nil
	})
}

func checkLength(name string, got, want int) {
	if got != want {
		panic(fmt.Sprintf("directional: %s has length %d, want %d", name, got, want))
	}
}
