package rve

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/mlmc"
)

// ProblemOptions adjusts [NewProblem].
type ProblemOptions struct {
	// Centered upscales at the centre of every cell of every mesh. By default the points
	// are nested: a cell that holds the point of a coarser cell takes that one, so the
	// coarser meshes cost no cell problems. Such points are off centre, which leaves an
	// error of order H in place of H².
	Centered bool
}

// A Problem is the homogenised equation -div(k*∇u) = f on a sequence of coarse meshes,
// with one full tensor in each cell. It is safe for concurrent use.
//
// Its estimates are of the mean of u. [mlmc.Result.Mean] has the value at each node of
// the finest space that was used, errors are measured in a lumped L² norm, and failures
// are reported as by [mlmc.EstimateModel].
type Problem struct {
	dim    int
	levels []*coarseLevel
	points [][]float64 // at which the medium is upscaled, coarsest first
}

type coarseLevel struct {
	space        *fem.Space
	diffusion    *fem.Diffusion
	prolongation *linalg.CSR // from the level below
	masses       []float64   // of the nodes
	centers      []float64
	sites        []int // the point of each cell
	points       int   // that this level and those below use
	pool         parallel.Pool[coarseWork]
}

type coarseWork struct {
	solver *fem.Solver
	k      [][]float64
}

var tensorLayout = fem.Layout{Anisotropy: fem.Symmetric}

// NewProblem returns the problem on ever finer scalar spaces, whose meshes cover one domain.
func NewProblem(spaces []*fem.Space, opts ProblemOptions, f fem.Func, conditions ...fem.Condition) (*Problem, error) {
	if len(spaces) == 0 || slices.Contains(spaces, nil) {
		return nil, errors.New("rve: a problem needs a space on each level")
	}
	p := &Problem{dim: spaces[0].Mesh().Dim()}
	for l, space := range spaces {
		if err := p.addLevel(space, opts, f, conditions); err != nil {
			return nil, fmt.Errorf("rve: space %d: %w", l, err)
		}
	}
	return p, nil
}

func (p *Problem) addLevel(space *fem.Space, opts ProblemOptions, f fem.Func, conditions []fem.Condition) (err error) {
	if space.Mesh().Dim() != p.dim {
		return fmt.Errorf("it has the dimension %d, and the first has %d", space.Mesh().Dim(), p.dim)
	}
	c := &coarseLevel{space: space}
	if c.diffusion, err = fem.NewDiffusionWith(space, tensorLayout, f, conditions...); err != nil {
		return err
	}
	if l := len(p.levels); l > 0 {
		if c.prolongation, err = fem.Transfer(space, p.levels[l-1].space); err != nil {
			return err
		}
	}
	if c.masses, err = lumpedMasses(space); err != nil {
		return err
	}
	if c.centers, err = tensorLayout.Sites(space); err != nil {
		return err
	}
	c.sites = slices.Repeat([]int{-1}, space.Mesh().NumCells())
	for i, x := range p.points {
		if opts.Centered {
			break
		}
		if cell, _, err := space.Mesh().Locate(x); err == nil && c.sites[cell] < 0 {
			c.sites[cell] = i
		}
	}
	for cell, site := range c.sites {
		if site < 0 {
			c.sites[cell], p.points = len(p.points), append(p.points, p.center(c, cell))
		}
	}
	c.points, p.levels = len(p.points), append(p.levels, c)
	return nil
}

func (p *Problem) center(c *coarseLevel, cell int) []float64 {
	return c.centers[cell*p.dim : (cell+1)*p.dim : (cell+1)*p.dim]
}

// lumpedMasses scales the diagonal of the mass matrix to the volume, which keeps it
// positive for any degree.
func lumpedMasses(space *fem.Space) ([]float64, error) {
	masses, err := fem.Load(space, func(v *fem.Scalar, _ *fem.Point) float64 { return v.Value * v.Value })
	if err != nil {
		return nil, err
	}
	volume, err := fem.Integral(space, func(*fem.Point) float64 { return 1 })
	floats.Scale(volume/floats.Sum(masses), masses)
	return masses, err
}

// A coefficient gives the tensors of one realisation in the cells of the levels.
type coefficient func(level, cell int) (fem.Tensor, error)

// A drawer draws the coefficient for a sample that reaches the level top.
type drawer func(ctx context.Context, rng *rand.Rand, top int) (coefficient, error)

// estimate runs the driver on the first levels. The cost of a level is that of its
// upscaling plus one for each node.
func (p *Problem) estimate(ctx context.Context, draw drawer, upscaling []float64, batch int, opts mlmc.Options) (*mlmc.Result, error) {
	evaluate := func(ctx context.Context, dst [][][]float64, levels []int, rngs []*rand.Rand) (err error) {
		samples, u := make([]coefficient, len(rngs)), make([][]float64, len(rngs))
		for s, rng := range rngs {
			if samples[s], err = draw(ctx, rng, levels[len(levels)-1]); err != nil {
				return err
			}
		}
		for i, level := range levels {
			for s := range u {
				u[s] = dst[s][i]
			}
			if err := p.solve(ctx, u, level, samples); err != nil {
				return err
			}
		}
		return nil
	}
	for _, c := range p.levels[:len(upscaling)] {
		opts.Problem += fmt.Sprintf(", %d nodes with %d points", c.space.Len(), c.points)
	}
	return mlmc.EstimateModel(ctx, mlmc.Model{
		Evaluate: func(ctx context.Context, dst [][]float64, levels []int, rng *rand.Rand) error {
			return evaluate(ctx, [][][]float64{dst}, levels, []*rand.Rand{rng})
		},
		EvaluateBatch: evaluate,
		BatchSize:     func(int) int { return batch },
		Len:           func(level int) int { return p.levels[level].space.Len() },
		Prolong:       func(dst, src []float64, level int) { p.levels[level].prolongation.Apply(dst, src) },
		Weights:       func(level int) []float64 { return p.levels[level].masses },
		Cost:          func(level int) float64 { return upscaling[level] + float64(p.levels[level].space.Len()) },
		Levels:        len(upscaling),
	}, opts)
}

// solve sets u[s] to the solution on a level for samples[s].
func (p *Problem) solve(ctx context.Context, u [][]float64, level int, samples []coefficient) (err error) {
	c := p.levels[level]
	w := c.pool.Get()
	defer c.pool.Put(w)
	if w.solver == nil {
		if w.solver, err = c.diffusion.NewSolver(); err != nil {
			return fmt.Errorf("rve: space %d: %w", level, err)
		}
	}
	for s, tensor := range samples {
		if s == len(w.k) {
			w.k = append(w.k, nil)
		}
		w.k[s] = w.k[s][:0]
		for cell := range c.sites {
			k, err := tensor(level, cell)
			if err != nil {
				return err
			}
			for i := range p.dim {
				w.k[s] = append(w.k[s], k[i][i:p.dim]...)
			}
		}
	}
	if err := w.solver.Solve(ctx, u, w.k[:len(samples)]); err != nil {
		return fmt.Errorf("rve: space %d: %w", level, err)
	}
	return nil
}
