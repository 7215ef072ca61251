package mixedms_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem/mixedms"
)

// constantTraces is a user's method.
type constantTraces float64

func (v constantTraces) Traces(_ context.Context, m *mixedms.Medium) (traces [][][]float64, _ error) {
	for _, faces := range m.Edges() {
		traces = append(traces, [][]float64{slices.Repeat([]float64{float64(v)}, len(faces))})
	}
	return traces, nil
}

func TestBadInput(t *testing.T) {
	grid := graded(4, 4)
	with := func(base float64, c int, v float64) []float64 {
		values := slices.Repeat([]float64{base}, 16)
		values[c] = v
		return values
	}
	k, opts, rt0 := with(1, 0, 1), mixedms.Options{Blocks: []int{2, 2}}, mixedms.Options{Scheme: mixed.RT0}
	m, holed := must(mixedms.NewMedium(grid, k, opts)), must(mixedms.NewMedium(grid, with(1, 0, 0), opts))
	basis := must(mixedms.NewBasis(ctx, m))
	solver, flux := must(basis.NewSolver(m)), make([]float64, 40)
	parts := patchwork(2, 3, 1)
	mortar := must(mixedms.NewMortar(ctx, parts, mixedms.PerFace{}, mixed.Options{}))
	held := must(reservoir.New(grid, reservoir.Rock{Permeability: k}, reservoir.Drive{Wells: []reservoir.Well{{Cells: []int{0}, Control: reservoir.Pressure}}}))
	wide := must(mixedms.NewMedium(graded(2, 4097), slices.Repeat([]float64{1}, 2*4097), mixedms.Options{Blocks: []int{2, 1}}))
	cancelled, cancel := context.WithCancel(ctx)
	cancel()

	coefficient, incompatible := new(*fem.CoefficientError), new(*fem.IncompatibleError)
	for _, c := range []struct {
		err  error
		want string
		as   any
	}{
		{failure(mixedms.NewMedium(nil, k, opts)), "must be a grid", nil},
		{failure(mixedms.NewMedium(grid, k, mixedms.Options{Blocks: []int{5, 1}})), "cannot have [5 1] blocks", nil},
		{failure(mixedms.NewMedium(grid, k, mixedms.Options{Scheme: mixed.BDM1})), "must be TwoPoint", nil},
		{failure(mixedms.NewMedium(grid, k, mixedms.Options{Anisotropy: 7})), "no anisotropy", nil},
		{failure(mixedms.NewMedium(grid, k, mixedms.Options{Source: with(0, 3, math.Inf(1))})), "cell 3", nil},
		{failure(mixedms.NewMedium(grid, k, mixedms.Options{Multipliers: slices.Repeat([]float64{-1}, 40)})), "face 0", nil},
		{failure(mixedms.NewMedium(grid, k, opts, mixed.Periodic("left", "right", 1))), "periodic", nil},
		{failure(mixedms.NewMedium(grid, with(1, 5, math.NaN()), opts)), "cell 5", coefficient},
		{failure(mixedms.NewMedium(grid, with(1, 5, 0), rt0)), "cell 5", coefficient},
		{failure(mixedms.NewMedium(grid, with(0, 5, 1), opts)), "every face is sealed", nil},
		{failure(mixedms.NewMedium(grid, with(1, 0, 0), opts, openSides...)), "cell 0 is sealed", nil},
		{failure(m.With(with(1, 0, 0))), "seals face 1", nil},
		{failure(mixedms.FromModel(held)), "must have a rate", new(*reservoir.WellError)},
		{failure(mixedms.NewBasis(ctx, m, nil)), "not nil", nil},
		{failure(mixedms.NewBasis(ctx, m, mixedms.Global{})), "drives a flow", nil},
		{failure(mixedms.NewBasis(ctx, m, mixedms.Polynomial{Degree: -1})), "degree -1", nil},
		{failure(mixedms.NewBasis(ctx, m, constantTraces(math.NaN()))), "NaN on edge 0", nil},
		{failure(mixedms.NewBasis(ctx, wide, mixedms.PerFace{})), "4097", new(*linalg.SizeError)},
		{failure(mixedms.NewBasis(cancelled, m)), "canceled", nil},
		{failure(basis.NewSolver(holed)), "not related", nil},
		{failure(basis.Merge(ctx, holed)), "not related", nil},
		{failure(mixedms.Span(ctx, basis, must(mixedms.NewBasis(ctx, holed)))), "not related", nil},
		{failure(mixedms.Span(ctx)), "one or more", nil},
		{failure(mixedms.POD(ctx, 0, basis)), "0 functions", nil},
		{failure(solver.Solve(ctx, with(0, 1, 1))), "", incompatible},
		{failure(holed.SolveFine(ctx, corners(grid))), "", incompatible},
		{solver.Fluxes(ctx, flux, with(1, 2, 0), nil), "mobility of cell 2", nil},
		{solver.Fluxes(ctx, flux, with(1, 2, 1e-320), corners(grid)), "coarse system", nil},
		{solver.Fluxes(cancelled, flux, nil, nil), "canceled", nil},
		{failure(mixedms.Hierarchy{}.Model()), "one or more", nil},
		{failure(mixedms.Hierarchy{Levels: []*mixedms.Basis{basis}}.Model()), "draw the rock", nil},
		{failure(mixedms.Hierarchy{Levels: []*mixedms.Basis{basis}}.Samples(1, math.NaN())), "NaN", nil},
		{failure(mixedms.NewMortar(ctx, nil, mixedms.PerFace{}, mixed.Options{})), "needs subdomains", nil},
		{failure(mixedms.NewMortar(ctx, parts[:3], mixedms.PerFace{}, mixed.Options{})), "do not fill", nil},
		{failure(mixedms.NewMortar(ctx, []mixedms.Subdomain{parts[0], parts[3]}, mixedms.PerFace{}, mixed.Options{})), "whole side", nil},
		{failure(mixedms.NewMortar(ctx, patchwork(2, 3, 0), mixedms.PerFace{}, mixed.Options{})), "subdomain 0", coefficient},
		{failure(mortar.Solve(ctx, [][]float64{with(0, 0, 1), nil, nil, nil})), "", incompatible},
	} {
		if c.err == nil || !strings.Contains(c.err.Error(), c.want) || c.as != nil && !errors.As(c.err, c.as) ||
			!strings.HasPrefix(c.err.Error(), "mixedms: ") && !errors.Is(c.err, context.Canceled) {
			t.Errorf("the error is %v, want %q and %T", c.err, c.want, c.as)
		}
	}

	// After all that the solver still works, a slight imbalance is removed, and zero traces give way to local ones.
	source := corners(grid)
	source[0] += 1e-7
	near(t, "imbalance", imbalance(grid, must(solver.Solve(ctx, source)).Flux, source), 0, 2e-8)
	near(t, "zero traces", relative(solve(m, source, constantTraces(0)).Flux, solve(m, source, mixedms.Local{}).Flux), 0, 1e-14)
}
