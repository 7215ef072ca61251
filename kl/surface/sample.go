package surface

import (
	"context"
	"errors"
	"fmt"

	"github.com/chaoscale/chaoscale/fem/iga"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/simd"
)

// A Problem is a heat equation on a random surface.
type Problem struct {
	// Space is that of the solution. That of the deformation must be on the same surface,
	// at the same level or a lower one.
	Space       *iga.Space
	Deformation *Deformation
	Heat        iga.Heat
}

// A Solution is that of one sample. Its slices belong to the receiver.
type Solution struct {
	Index  int
	Y      []float64   // the argument of [Deformation.At]
	Weight float64     // 1, unless there is a rule
	U      [][]float64 // the coefficients at each time
}

// A SampleError reports the first sample that failed.
type SampleError struct {
	Sample int
	Y      []float64
	Err    error // an [*iga.FoldError] if the deformation folds the surface
}

func (e *SampleError) Error() string { return fmt.Sprintf("surface: sample %d: %v", e.Sample, e.Err) }

// Unwrap returns the cause.
func (e *SampleError) Unwrap() error { return e.Err }

// Sample solves in parallel, and calls visit for each solution in turn, on the caller's
// goroutine. It holds at most 16 solutions for each worker. An error of visit stops it and
// is returned as it is.
//
// A sample that fails gives a [*SampleError]. None is skipped, which would bias the rest.
func Sample(ctx context.Context, p Problem, s Sampling, visit func(Solution) error) error {
	if err := p.check(); err != nil {
		return err
	}
	d, err := s.design(p.Deformation.Len())
	if err != nil {
		return err
	}
	solver, err := iga.NewHeatSolver(ctx, p.Space, p.Heat)
	if err != nil {
		return fmt.Errorf("surface: %w", err)
	}
	// Which samples share a batch depends on their indices alone.
	const batch = simd.Width
	solvers := make([]*iga.HeatSolver, min(parallel.Workers(s.Workers), (d.count+batch-1)/batch))
	for w := range solvers {
		solvers[w] = solver.Clone()
	}
	round := make([]Solution, 2*batch*len(solvers))
	for first := 0; first < d.count; first += len(round) {
		solutions := round[:min(len(round), d.count-first)]
		err := parallel.For(ctx, len(solvers), (len(solutions)+batch-1)/batch, func(worker, b int) error {
			return p.solve(ctx, solvers[worker], &d, solutions[b*batch:min((b+1)*batch, len(solutions))], first+b*batch)
		})
		for k := 0; k < len(solutions) && err == nil; k++ {
			err = visit(solutions[k])
		}
		if err != nil {
			return err
		}
		if s.Progress != nil {
			s.Progress(first+len(solutions), d.count)
		}
	}
	return nil
}

func (p *Problem) check() error {
	if p.Space == nil || p.Deformation == nil || p.Deformation.space == nil {
		return errors.New("surface: a problem needs a space and a deformation")
	}
	if p.Space.Surface() != p.Deformation.space.Surface() {
		return errors.New("surface: the space and the deformation are on different surfaces")
	}
	return nil
}

// solve fills dst with the samples from the given one on.
func (p *Problem) solve(ctx context.Context, solver *iga.HeatSolver, d *design, dst []Solution, first int) error {
	dim := p.Deformation.Len()
	ys := make([]float64, len(dst)*dim)
	for k := range dst {
		dst[k] = Solution{Index: first + k, Y: ys[k*dim:][:dim:dim], Weight: d.weight(first + k)}
		d.point(dst[k].Y, first+k)
	}
	shapes := p.Deformation.atMany(ys, len(dst))
	us, err := solver.SolveMany(ctx, shapes)
	for k, u := range us {
		dst[k].U = u
	}
	if err == nil {
		return nil
	}
	for k, shape := range shapes {
		if _, cause := solver.Solve(ctx, shape); ctx.Err() != nil {
			return ctx.Err()
		} else if cause != nil {
			return &SampleError{first + k, dst[k].Y, cause}
		}
	}
	return fmt.Errorf("surface: samples %d to %d: %w", first, first+len(dst)-1, err)
}
