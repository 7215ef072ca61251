package main

import (
	"context"
	"time"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/spectral"
)

var source, boundary = fem.Constant(1), msfem.Dirichlet(mesh.All, nil)

// A stopwatch holds the start of the current lap.
type stopwatch struct{ start time.Time }

func (s *stopwatch) lap() time.Duration {
	start := s.start
	s.start = time.Now()
	return s.start.Sub(start)
}

// solve finds the multiscale solution, and only then the fine one.
func (r *report) solve(ctx context.Context, method msfem.Method) error {
	watch := &stopwatch{time.Now()}
	space, err := msfem.NewSpace(ctx, r.medium, method, msfem.Options{})
	if err != nil {
		return err
	}
	if r.tolerance > 0 {
		err = r.enrich(ctx, space, watch)
	} else {
		err = r.project(ctx, space, watch)
	}
	if err != nil {
		return err
	}
	return r.solveFine(ctx)
}

func (r *report) solveFine(ctx context.Context) error {
	watch := &stopwatch{time.Now()}
	fine, err := r.medium.SolveFine(ctx, source, boundary)
	if err != nil {
		return err
	}
	r.direct = watch.lap()
	r.fine, err = r.medium.Partition().NewField(fine)
	return err
}

// project solves in the space as it is.
func (r *report) project(ctx context.Context, space *msfem.Space, watch *stopwatch) error {
	solver, err := space.NewSolver(ctx, boundary)
	if err != nil {
		return err
	}
	r.Unknowns, r.Dropped, r.offline = solver.Unknowns(), solver.Dropped(), watch.lap()
	u, err := solver.Solve(source)
	if err != nil {
		return err
	}
	r.online = watch.lap()
	r.multiscale, err = u.Field(ctx)
	return err
}

// enrich adds functions to the space until a bound on the error, found from the
// residuals, meets the tolerance.
func (r *report) enrich(ctx context.Context, space *msfem.Space, watch *stopwatch) error {
	enricher, err := spectral.NewEnricher(ctx, space, spectral.EnricherOptions{}, boundary)
	if err != nil {
		return err
	}
	r.offline = watch.lap()
	u, err := enricher.Solve(ctx, source, spectral.Goal{Tolerance: r.tolerance})
	if err != nil {
		return err
	}
	r.Unknowns, r.Dropped, r.Bound, r.levels, r.online = u.Unknowns, u.Dropped, u.Bound, u.Levels, watch.lap()
	r.multiscale, err = r.medium.Partition().NewField(u.U)
	return err
}
