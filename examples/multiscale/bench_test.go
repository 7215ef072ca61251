package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/edge"
	"github.com/chaoscale/chaoscale/msfem/harmonic"
	"github.com/chaoscale/chaoscale/msfem/lod"
	"github.com/chaoscale/chaoscale/msfem/sampled"
	"github.com/chaoscale/chaoscale/msfem/sampled/elliptic"
	"github.com/chaoscale/chaoscale/msfem/spectral"
)

// BenchmarkSpaces gives the table of docs/choosing-a-space.md. Times are the least of the runs.
func BenchmarkSpaces(b *testing.B) {
	type solve func(*report, context.Context) error
	of := func(method msfem.Method) solve {
		return func(r *report, ctx context.Context) error { return r.solve(ctx, method) }
	}
	walls := []msfem.Condition{boundary}
	spaces := []struct {
		name, flags string
		solve       solve
	}{
		{"hats", "", of(msfem.Hats{})},
		{"linear", "", of(msfem.Conforming{})},
		{"oscillatory", "", of(msfem.Conforming{Edges: msfem.Oscillatory})},
		{"oversampled", "", of(msfem.Oversampled{Margin: 1})},
		{"petrov", "", of(msfem.PetrovGalerkin(msfem.Oversampled{Margin: 1}))},
		{"harmonic", "", of(harmonic.Method{})},
		{"lod", "", of(lod.Orthogonal{})},
		{"minimal", "", of(lod.Minimal{})},
		{"cem", "", of(lod.CEM{})},
		{"spectral", "", of(spectral.Method{Conditions: walls})},
		{"spectral+4", "", of(spectral.Method{Conditions: walls, Extra: 4})},
		{"wavelets", "", of(edge.Wavelets{Level: 1})},
		{"sampled", "", (*report).fitSamples},
		{"enriched", "-tol 0.01", of(spectral.Method{Conditions: walls})},
	}
	for _, layer := range []int{1, 85} {
		for _, s := range spaces {
			b.Run(fmt.Sprintf("layer%d/%s", layer, s.name), func(b *testing.B) {
				j, err := parse(append(strings.Fields("-size 1200x2200 -coarse 6x22 "+s.flags), "-perm", spe10(b, layer)), io.Discard)
				if err != nil {
					b.Fatal(err)
				}
				var best *report
				for b.Loop() {
					r := &report{job: j}
					err := s.solve(r, b.Context())
					if _, degenerate := errors.AsType[*harmonic.DegenerateError](err); degenerate {
						b.Skip(err)
					} else if err != nil {
						b.Fatal(err)
					}
					if best != nil {
						r.offline, r.online, r.direct = min(r.offline, best.offline), min(r.online, best.online), min(r.direct, best.direct)
					}
					best = r
				}
				if err := best.measure(b.Context()); err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(100*best.EnergyError, "%error")
				b.ReportMetric(float64(best.Unknowns), "unknowns")
				b.ReportMetric(1e3*best.offline.Seconds(), "offline-ms")
				b.ReportMetric(1e3*best.online.Seconds(), "online-ms")
				b.ReportMetric(1e3*best.direct.Seconds(), "fine-ms")
			})
		}
	}
}

// fitSamples is like solve for randomly sampled bases, which have a solver of their own.
func (r *report) fitSamples(ctx context.Context) error {
	watch := &stopwatch{time.Now()}
	problem, err := elliptic.New(ctx, r.medium, elliptic.Options{})
	if err != nil {
		return err
	}
	space, err := sampled.NewSpace(ctx, problem, sampled.Options{})
	if err != nil {
		return err
	}
	solver, err := space.NewSolver(ctx, sampled.SolverOptions{})
	if err != nil {
		return err
	}
	r.Unknowns, r.offline = space.Len(), watch.lap()
	u, err := solver.Solve(ctx, sampled.Data{Source: source})
	if err != nil {
		return err
	}
	r.online = watch.lap()
	if r.multiscale, err = problem.Field(u); err != nil {
		return err
	}
	return r.solveFine(ctx)
}
