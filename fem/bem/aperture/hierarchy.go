// Package aperture estimates means over random holes, by multilevel Monte Carlo on
// boundary meshes, after Reshniak and Melnikov, "Method of Green's potentials for elliptic
// PDEs in domains with random apertures".
//
// Each level doubles the nodes on the holes, and those of a [bem.Domain]. A sample draws
// one set of curves and solves for it on each of its levels. [Hierarchy.Model] goes to
// [mlmc.EstimateModel].
//
// A draw whose holes cross themselves, meet or leave the domain has no solution. It ends
// the run with an [*mlmc.SampleError] that wraps a [*bem.GeometryError], unless
// [Problem.Redraws] conditions the law on holes that are in place.
package aperture

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"sync/atomic"

	"github.com/chaoscale/chaoscale/fem/bem"
	"github.com/chaoscale/chaoscale/mlmc"
)

// A Problem is a fixed domain with random holes.
type Problem struct {
	// Kernel is the Green's function without holes. A [*bem.Domain] is that of level 0. Each
	// further level refines it by 2 when first needed, and keeps the factors for all samples.
	Kernel bem.Kernel
	// Background is the solution without holes. It serves all levels, so its error is not
	// part of the estimated bias: take it from a fine [bem.Domain]. Nil is as in [bem.Problem].
	Background bem.Field
	// Holes draws the holes, from rng alone. It may be called concurrently.
	Holes  func(rng *rand.Rand) ([]bem.Hole, error)
	Output Output

	// Redraws is how often a sample may draw all its holes again because they are out of
	// place. The mean is then that of the law conditioned on holes that are in place,
	// exactly and on every level alike. [Hierarchy.Draws] tells how much was cut off.
	Redraws int

	// Nodes is the number on each hole on level 0, which should resolve it roughly. The
	// default is 64.
	Nodes int
	// Scheme and WholeBoundary are as in [bem.Options].
	Scheme        bem.Scheme
	WholeBoundary bool
}

// A Hierarchy solves a problem on any level. It is safe for concurrent use.
type Hierarchy struct {
	problem         Problem
	levels          []level
	drawn, rejected atomic.Int64
}

// A level holds a kernel. Its lock is a channel, so that waiting for it can be cancelled.
type level struct {
	lock   chan struct{}
	kernel bem.Kernel
}

// New returns the hierarchy of a problem. It has as many levels as keep the nodes of a
// hole within a quarter of [bem.MaxNodes], and those of a domain within all of it.
func New(p Problem) (*Hierarchy, error) {
	p.Nodes, p.Output.Len = cmp.Or(p.Nodes, 64), cmp.Or(p.Output.Len, 1)
	switch out := p.Output; {
	case p.Holes == nil || out.Evaluate == nil:
		return nil, errors.New("aperture: the problem needs Holes and an Output")
	case out.Len < 0 || out.Points < 0 || out.Weights != nil && len(out.Weights) != out.Len:
		return nil, fmt.Errorf("aperture: the output has %d components, %d weights and %d points", out.Len, len(out.Weights), out.Points)
	case p.Redraws < 0:
		return nil, fmt.Errorf("aperture: Redraws is %d", p.Redraws)
	case p.Nodes < 4 || p.Nodes > bem.MaxNodes/4:
		return nil, fmt.Errorf("aperture: %d nodes are not between 4 and %d", p.Nodes, bem.MaxNodes/4)
	}
	// With no holes this only checks the kernel and the options.
	if _, err := bem.Solve(context.Background(), bem.Problem{Kernel: p.Kernel}, p.options(0)); err != nil {
		return nil, err
	}
	h := &Hierarchy{problem: p}
	for l := 0; p.Nodes<<l <= bem.MaxNodes/4 && p.fixedNodes()<<l <= bem.MaxNodes; l++ {
		h.levels = append(h.levels, level{lock: make(chan struct{}, 1)})
	}
	return h, nil
}

func (p *Problem) options(l int) bem.Options {
	return bem.Options{Nodes: p.Nodes << l, Scheme: p.Scheme, WholeBoundary: p.WholeBoundary}
}

func (p *Problem) fixedNodes() int {
	if d, ok := p.Kernel.(*bem.Domain); ok {
		return d.Len()
	}
	return 0
}

// Kernel returns the kernel of a level. A [*bem.Domain] is made and factored only once.
func (h *Hierarchy) Kernel(ctx context.Context, level int) (bem.Kernel, error) {
	if level < 0 || level >= len(h.levels) {
		return nil, fmt.Errorf("aperture: there is no level %d among %d", level, len(h.levels))
	}
	coarsest, ok := h.problem.Kernel.(*bem.Domain)
	if !ok || level == 0 {
		return h.problem.Kernel, nil
	}
	l := &h.levels[level]
	select {
	case l.lock <- struct{}{}:
		defer func() { <-l.lock }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if l.kernel == nil {
		d, err := coarsest.Refine(ctx, 1<<level)
		if err != nil {
			return nil, err
		}
		l.kernel = d
	}
	return l.kernel, nil
}

// Draw returns the holes of the sample that has this generator: see [mlmc.Stream].
func (h *Hierarchy) Draw(rng *rand.Rand) ([]bem.Hole, error) {
	return h.draw(context.Background(), rng)
}

func (h *Hierarchy) draw(ctx context.Context, rng *rand.Rand) ([]bem.Hole, error) {
	for redraws := 0; ; redraws++ {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		holes, err := h.problem.Holes(rng)
		if err != nil {
			return nil, err
		}
		h.drawn.Add(1)
		if err = (bem.Problem{Kernel: h.problem.Kernel, Holes: holes}).Check(); err == nil {
			return holes, nil
		}
		if _, misplaced := errors.AsType[*bem.GeometryError](err); !misplaced {
			return nil, err
		}
		if h.rejected.Add(1); redraws == h.problem.Redraws {
			return nil, err
		}
	}
}

// Draws returns how many sets of holes this hierarchy has drawn, and how many of those were
// out of place. Other processes, and runs before a checkpoint, are not counted.
func (h *Hierarchy) Draws() (all, rejected int) {
	rejected = int(h.rejected.Load())
	return int(h.drawn.Load()), rejected
}

// Solve solves for the given holes on a level.
func (h *Hierarchy) Solve(ctx context.Context, holes []bem.Hole, level int) (*bem.Solution, error) {
	kernel, err := h.Kernel(ctx, level)
	if err != nil {
		return nil, err
	}
	return bem.Solve(ctx, bem.Problem{Kernel: kernel, Background: h.problem.Background, Holes: holes}, h.problem.options(level))
}

// Model returns the hierarchy in the form that [mlmc.EstimateModel] takes.
func (h *Hierarchy) Model() mlmc.Model {
	out := h.problem.Output
	m := mlmc.Model{Evaluate: h.evaluate, Len: func(int) int { return out.Len }, Cost: h.cost, Levels: len(h.levels)}
	if out.Weights != nil {
		m.Weights = func(int) []float64 { return out.Weights }
	}
	return m
}

func (h *Hierarchy) evaluate(ctx context.Context, dst [][]float64, levels []int, rng *rand.Rand) error {
	holes, err := h.draw(ctx, rng)
	if err != nil {
		return err
	}
	for k, level := range levels {
		u, err := h.Solve(ctx, holes, level)
		if err != nil {
			return err
		}
		if err := h.problem.Output.Evaluate(dst[k], u); err != nil {
			return err
		}
	}
	return nil
}

// cost counts evaluations of the kernel for one hole, with 500 flops of dense algebra to each.
func (h *Hierarchy) cost(level int) float64 {
	n, fixed := math.Ldexp(float64(h.problem.Nodes), level), math.Ldexp(float64(h.problem.fixedNodes()), level)
	entries, flops := n*(n+2*fixed), 2*n*n*n/3+2*n*fixed*(n+fixed)
	if h.problem.WholeBoundary {
		all := n + fixed
		entries, flops = all*all, 2*all*all*all/3
	}
	return entries + float64(h.problem.Output.Points)*(n+fixed) + flops/500
}
