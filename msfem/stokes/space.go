package stokes

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
)

// Global is the number of layers that makes every patch the whole domain.
const Global = math.MaxInt

// Options adjusts [NewSpace].
type Options struct {
	// Blocks counts the equal boxes along each axis into which the box round the mesh is
	// cut. A cell belongs to the block that holds its centre. It has no default.
	Blocks []int
	// Modes is the number of functions for each block, by default d(d + 1) in d dimensions.
	// It is raised where it would cut among equal eigenvalues, so always to a multiple of d.
	Modes int
	// Layers is the number of layers of blocks in a patch, or [Global]. The default is
	// 1 + ⌈log₂n⌉ for n blocks along the domain.
	Layers int
	// Workers is the most goroutines to use. The default is GOMAXPROCS.
	Workers int
}

// A Space is a multiscale space of divergence-free velocities, with its factored
// coarse matrix. It is safe for concurrent use.
//
// Each block keeps its lowest eigenfunctions φ of ∫∇φ : ∇v = λ s(φ, v), which vanish on
// walls and holes and are free on its other edges. Here s(φ, v) = ∫κφ·v with κ = Σ|∇χ|²
// over the coarse hats χ, and π is the projection on all the modes in s. For each φ, a
// function ψ minimises ∫∇ψ : ∇ψ + s(πψ - φ, πψ - φ) among the divergence-free fields that
// vanish outside a patch round its block.
type Space struct {
	problem *Problem
	grid    *grid
	layers  int
	blocks  []block
	sharers []int // the number of blocks at each node
	len     int
	gap     float64

	coarse   *gramSolver
	recovery *recovery
}

// NewSpace builds the multiscale space of a problem.
func NewSpace(ctx context.Context, p *Problem, opts Options) (*Space, error) {
	if opts.Modes < 0 {
		return nil, fmt.Errorf("stokes: there cannot be %d modes", opts.Modes)
	}
	s, err := newSpace(ctx, p, opts)
	if err != nil {
		return nil, err
	}
	dim := p.velocity.Components()
	measures, err := s.measure(ctx, cmp.Or(opts.Modes, dim*(dim+1)), opts.Workers)
	if err == nil {
		err = s.number()
	}
	if err == nil {
		err = s.minimize(ctx, measures, opts.Workers)
	}
	if err == nil {
		err = s.finish(ctx, opts.Workers)
	}
	if err != nil {
		return nil, fmt.Errorf("stokes: %w", err)
	}
	return s, nil
}

// newSpace returns a space with blocks but no functions.
func newSpace(ctx context.Context, p *Problem, opts Options) (*Space, error) {
	switch {
	case p == nil:
		return nil, errors.New("stokes: the problem is nil")
	case opts.Layers < 0:
		return nil, fmt.Errorf("stokes: there cannot be %d layers", opts.Layers)
	}
	g, err := newGrid(p.velocity.Mesh(), opts.Blocks)
	if err != nil {
		return nil, err
	}
	along := slices.Max(g.counts)
	s := &Space{problem: p, grid: g, layers: cmp.Or(opts.Layers, 1+bits.Len(uint(along-1)))}
	if s.layers >= along {
		s.layers = g.coarse.NumCells()
	}
	if err := s.divide(ctx, opts.Workers); err != nil {
		return nil, fmt.Errorf("stokes: %w", err)
	}
	return s, nil
}

// size returns how many values the functions have, whose counts the blocks hold.
func (s *Space) size() (size float64) {
	for _, b := range s.blocks {
		for _, other := range b.patch {
			size += float64(b.count) * float64(len(s.blocks[other].entries))
		}
	}
	return size
}

// number numbers the functions, and makes room for them.
func (s *Space) number() error {
	for at, b := range s.blocks {
		s.blocks[at].first, s.len = s.len, s.len+b.count
	}
	if size := s.size(); size > msfem.MaxValues {
		return &linalg.SizeError{Package: "stokes", What: "basis", Unit: "values", Size: size, Limit: msfem.MaxValues}
	}
	for at := range s.blocks {
		b := &s.blocks[at]
		for _, other := range b.patch { // whose patch in turn holds b
			b.functions = append(b.functions, span(s.blocks[other].first, s.blocks[other].count)...)
		}
		b.values = make([]float64, len(b.functions)*len(b.entries))
	}
	return nil
}

// own returns the values on b of the functions of another block.
func (b *block) own(owner *block) []float64 {
	at, _ := slices.BinarySearch(b.functions, owner.first)
	return b.values[at*len(b.entries):][:owner.count*len(b.entries)]
}

// minimize finds the functions. The penalty has low rank, so it enters as further
// unknowns μ = πψ - φ. Blocks with the same patch share its factors.
func (s *Space) minimize(ctx context.Context, measures *linalg.CSR, workers int) error {
	if s.len == 0 {
		return nil
	}
	matrix, err := fem.Block([][]*linalg.CSR{
		{s.problem.matrix, measures.Transpose()},
		{measures, linalg.DiagonalMatrix(slices.Repeat([]float64{-1}, s.len))},
	})
	if err != nil {
		return err
	}
	var groups [][]int
	known := map[[2]int]int{} // a patch is a box, which its ends give
	for at, b := range s.blocks {
		if b.count == 0 {
			continue
		}
		ends := [2]int{b.patch[0], b.patch[len(b.patch)-1]}
		if _, ok := known[ends]; !ok {
			known[ends], groups = len(groups), append(groups, nil)
		}
		groups[known[ends]] = append(groups[known[ends]], at)
	}
	plans, err := newPlanner(matrix)
	if err != nil {
		return err
	}
	return parallel.For(ctx, workers, len(groups), func(_, g int) error {
		if err := s.minimizeOn(ctx, plans, groups[g]); err != nil {
			return fmt.Errorf("the patch round block %d: %w", groups[g][0], err)
		}
		return nil
	})
}

func (s *Space) minimizeOn(ctx context.Context, plans *planner, owners []int) error {
	patch := s.blocks[owners[0]].patch
	nodes, vertices := s.inside(patch)
	system, err := s.problem.newSaddle(ctx, plans, nodes, vertices, s.blocks[owners[0]].functions)
	if err != nil {
		return err
	}
	places := make([][]int, len(patch))
	for n, at := range patch {
		for _, entry := range s.blocks[at].entries {
			place, free := slices.BinarySearch(system.unknowns[:system.velocities], entry)
			if !free {
				place = -1
			}
			places[n] = append(places[n], place)
		}
	}
	for _, at := range owners {
		owner := &s.blocks[at]
		first, _ := slices.BinarySearch(owner.functions, owner.first)
		for j := range owner.count {
			b := make([]float64, len(system.unknowns))
			b[system.velocities+len(vertices)+first+j] = 1
			x, err := system.solve(ctx, b)
			if err != nil {
				return err
			}
			for n, other := range patch {
				values := s.blocks[other].own(owner)[j*len(places[n]):]
				for i, place := range places[n] {
					if place >= 0 {
						values[i] = x[place]
					}
				}
			}
		}
	}
	return nil
}

// finish prepares the online stage.
func (s *Space) finish(ctx context.Context, workers int) error {
	if err := parallel.For(ctx, workers, len(s.blocks), func(_, at int) error { return s.integrate(at) }); err != nil {
		return err
	}
	gram, err := s.gram(ctx, workers)
	if err != nil {
		return err
	}
	// No ψ has more energy than s(φ, φ) = 1, and one with almost none is rounding.
	if s.coarse, err = newGramSolver(ctx, gram, slices.Repeat([]float64{1}, s.len)); err != nil {
		return fmt.Errorf("the coarse matrix: %w", err)
	}
	if s.recovery, err = s.newRecovery(ctx, workers); err != nil {
		return fmt.Errorf("the recovery of the pressure: %w", err)
	}
	return nil
}

// Unknowns returns the size of the coarse system.
func (s *Space) Unknowns() int { return len(s.coarse.kept) }

// Dropped returns the number of functions that were left out because, to within
// rounding, they are zero or combinations of others.
func (s *Space) Dropped() int { return s.len - s.Unknowns() }

// Gap returns the least eigenvalue Λ that any block left out, or +Inf. With global
// patches the energy error is at most Λ^-½‖κ^-½f‖.
func (s *Space) Gap() float64 { return s.gap }

// Solve returns the multiscale solution for a force, given by one function for each
// component. The velocity is the best in the space, in energy.
//
// The pressure is a combination of the coarse hats, each split into the pieces that the
// holes leave connected. It is the one that best balances f + Δu, in the sum of the dual
// norms of the neighbourhoods of the coarse vertices.
func (s *Space) Solve(force ...fem.Func) (*Flow, error) {
	load, err := s.problem.load(force)
	if err != nil {
		return nil, err
	}
	coefficients, n := make([]float64, s.len), len(s.sharers)
	var work []float64
	for _, b := range s.blocks {
		work = work[:0]
		for _, entry := range b.entries {
			work = append(work, load[entry]/float64(s.sharers[entry%n]))
		}
		for at, f := range b.functions {
			coefficients[f] += simd.Dot(b.values[at*len(work):][:len(work)], work)
		}
	}
	if err := s.coarse.solve(coefficients); err != nil {
		return nil, fmt.Errorf("stokes: the coarse solve: %w", err)
	}
	u := s.combine(coefficients)
	simd.Axpy(load, -1, s.problem.viscous(u))
	pressure, err := s.recovery.fit(load)
	if err != nil {
		return nil, fmt.Errorf("stokes: the recovery of the pressure: %w", err)
	}
	return s.problem.flow(u, pressure)
}

// combine returns the velocity with the given coefficients.
func (s *Space) combine(coefficients []float64) []float64 {
	u := make([]float64, s.problem.velocity.Len())
	for _, b := range s.blocks {
		sum := make([]float64, len(b.entries))
		for at, f := range b.functions {
			simd.Axpy(sum, coefficients[f], b.values[at*len(sum):][:len(sum)])
		}
		for at, entry := range b.entries {
			u[entry] = sum[at]
		}
	}
	return u
}
