package dsm_test

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"math"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/kl/dsm"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
)

var update = flag.Bool("update", false, "write the files in testdata again")

func reload[T linalg.Scalar](b *dsm.Basis[T], p *dsm.Problem[T]) *dsm.Basis[T] {
	var file bytes.Buffer
	check(b.Write(&file))
	return must(dsm.Read(ctx, &file, p))
}

func failure[T any](_ T, err error) error { return err }

func is[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}

func TestSavedBasesAnswerConcurrentQueries(t *testing.T) {
	p := lognormal(8, 2, 3)
	query, inputs := must(p.Query(wave(1.5), wave(1))), []float64{0.3, -1}
	for name, form := range map[string]dsm.Form{"samples": {Rule: must(dsm.MonteCarlo(12, 1, normal, normal))}, "chaos": {Chaos: hermite(2, 2)}} {
		basis := must(dsm.Train(ctx, p, nil, form, dsm.Options{InitialModes: 1, MaxModes: 3}))
		path := filepath.Join("testdata", name+".npz")
		if *update {
			check(basis.Save(path))
		}
		want := must(basis.Solve(ctx, query))
		var group sync.WaitGroup
		for _, loaded := range slices.Repeat([]*dsm.Basis[float64]{reload(basis, p), must(dsm.Load(ctx, path, lognormal(8, 2, 0)))}, 3) {
			group.Go(func() {
				u := must(loaded.Solve(ctx, query))
				near(t, name, u.At(must(loaded.Eval(ctx, inputs))), want.At(must(basis.Eval(ctx, inputs))), 1e-7)
				near(t, name+", moment", must(u.CentralMoment(4)), must(want.CentralMoment(4)), 1e-7)
				if len(loaded.Rounds()) != len(basis.Rounds()) {
					t.Errorf("rounds %v, want %v", loaded.Rounds(), basis.Rounds())
				}
			})
		}
		group.Wait()
	}
}

func TestASavedBasisKnowsItsMeshAndProblem(t *testing.T) {
	path := filepath.Join("testdata", "samples.npz")
	moved, unfixed, bare := lognormal(8, 2, 0), lognormal(8, 2, 0), lognormal(8, 2, 0)
	moved.Space = must(fem.NewSpace(must(mesh.Grid(mesh.Interval, mesh.Divide(1, 2, 8))), 1))
	unfixed.Fixed = unfixed.Fixed[:1]
	bare.Space, bare.Mass = nil, linalg.DiagonalMatrix(slices.Repeat([]float64{1}, 9))
	for name, err := range map[string]error{
		"finer":   failure(dsm.Load(ctx, path, lognormal(9, 2, 0))),
		"moved":   failure(dsm.Load(ctx, path, moved)),
		"unfixed": failure(dsm.Load(ctx, path, unfixed)),
		"mass":    failure(dsm.Load(ctx, path, bare)),
		"query":   failure(must(dsm.Load(ctx, path, lognormal(8, 2, 0))).Solve(ctx, lognormal(9, 2, 1).Trials[0])),
	} {
		if !is[*dsm.MeshError](err) {
			t.Errorf("%s: %v", name, err)
		}
	}
	mean, modes := logarithm(line(8), 2)
	modes[1][3] += 0.01
	if _, err := dsm.Load(ctx, path, must(dsm.LogNormal(line(8), fem.Layout{}, mean, modes, mesh.All))); !errors.Is(err, dsm.ErrOtherProblem) {
		t.Errorf("another coefficient: %v", err)
	}
}

// No node of this grid has both inputs away from zero.
func TestASavedBasisKnowsEveryModeOfItsCoefficient(t *testing.T) {
	var file bytes.Buffer
	check(must(dsm.Train(ctx, lognormal(8, 2, 1), nil, dsm.Form{Rule: sparse(2, 1)}, dsm.Options{})).Write(&file))
	for i := range 2 {
		mean, modes := logarithm(line(8), 2)
		modes[i][3] += 0.01
		if _, err := dsm.Read(ctx, bytes.NewReader(file.Bytes()), must(dsm.LogNormal(line(8), fem.Layout{}, mean, modes, mesh.All))); !errors.Is(err, dsm.ErrOtherProblem) {
			t.Errorf("another mode %d: %v", i, err)
		}
	}
}

func TestQueriesOfAnotherMeshWithAsManyNodes(t *testing.T) {
	problem := func(shape mesh.Shape, length float64, side string) *dsm.Problem[float64] {
		space := must(fem.NewSpace(must(mesh.Grid(shape, mesh.Divide(0, length, 2), mesh.Divide(0, 1, 2))), 1))
		ones := space.Mesh().CellValues(fem.Constant(1))
		p := must(dsm.Affine(space, fem.Layout{}, ones, [][]float64{ones}, side))
		check(p.AddTrial(wave(0), wave(1)))
		return p
	}
	p := problem(mesh.Triangle, 1, "left")
	basis := must(dsm.Train(ctx, p, nil, dsm.Form{Rule: must(quadrature.Gauss(unit, 3))}, dsm.Options{}))
	must(basis.Solve(ctx, problem(mesh.Triangle, 1, "left").Trials[0]))
	for name, other := range map[string]*dsm.Problem[float64]{
		"nodes": problem(mesh.Triangle, 2, "left"), "cells": problem(mesh.Quadrilateral, 1, "left"), "side": problem(mesh.Triangle, 1, "right"),
	} {
		var file bytes.Buffer
		check(basis.Write(&file))
		for _, err := range []error{
			failure(dsm.Read(ctx, &file, other)), failure(basis.Solve(ctx, other.Trials[0])),
			failure(dsm.Correct(ctx, basis, other.Trials[0], dsm.CorrectionOptions{Laws: []quadrature.Distribution{unit}})),
		} {
			if !is[*dsm.MeshError](err) {
				t.Errorf("other %s: %v", name, err)
			}
		}
	}
}

func TestCoefficientsAndSystemsThatAreNotPositive(t *testing.T) {
	ones := slices.Repeat([]float64{1}, 8)
	p := must(dsm.Affine(line(8), fem.Layout{}, ones, [][]float64{line(8).Mesh().CellValues(wave(1))}, mesh.All))
	check(p.AddTrial(wave(0), nil))
	if err := failure(dsm.Train(ctx, p, nil, dsm.Form{Chaos: hermite(1, 3)}, dsm.Options{})); !is[*galerkin.PositivityError](err) {
		t.Errorf("expansion: %v", err)
	}
	if err := failure(dsm.Train(ctx, p, nil, dsm.Form{Rule: sparse(1, 3)}, dsm.Options{})); !is[*dsm.SampleError](err) || !is[*fem.CoefficientError](err) {
		t.Errorf("sample: %v", err)
	}
	p = must(dsm.Affine(line(8), fem.Layout{}, ones, [][]float64{ones}, mesh.All))
	check(p.AddTrial(wave(0), nil))
	signed := quadrature.Rule{Dim: 1, Nodes: []float64{0, 1, 99}, Weights: []float64{0.55, 0.55, -0.1}}
	if err := failure(dsm.Train(ctx, p, nil, dsm.Form{Rule: signed}, dsm.Options{})); !is[*galerkin.IndefiniteError](err) {
		t.Errorf("negative weights: %v", err)
	}
	diffusion, drift := p.Matrix, must(fem.Matrix(p.Space, p.Space, func(u, v *fem.Scalar, _ *fem.Point) float64 { return u.Grad[0] * v.Value }))
	p.Matrix = func(s dsm.Sample) (*linalg.CSR, error) {
		return linalg.Combine([]float64{1, 1}, must(diffusion(s)), drift)
	}
	signed = quadrature.Rule{Dim: 1, Nodes: []float64{0, 1, 99}, Weights: []float64{0.505, 0.505, -0.01}}
	for _, iterative := range []bool{false, true} {
		if err := failure(dsm.Train(ctx, p, nil, dsm.Form{Rule: signed}, dsm.Options{Iterative: iterative})); !is[*galerkin.IndefiniteError](err) {
			t.Errorf("negative weights and drift: %v", err)
		}
	}
}

func TestProblemsThatAreNotRandom(t *testing.T) {
	p := must(dsm.Diffusion(line(8), fem.Layout{}, func(a, _ []float64) { copy(a, slices.Repeat([]float64{2}, 8)) }, "left"))
	check(p.AddTrial(wave(0), nil))
	check(p.AddTrial(nil, nil))
	for _, n := range []int{1, 7} {
		basis := reload(must(dsm.Train(ctx, p, nil, dsm.Form{Rule: must(dsm.MonteCarlo(n, 0, unit))}, dsm.Options{})), p)
		if u := must(basis.Solve(ctx, p.Trials[0])); basis.Modes() != 0 || !(math.Abs(u.Mean()[8]-0.25) < 1e-13) {
			t.Errorf("%d modes and the mean %g", basis.Modes(), u.Mean()[8])
		}
	}
}

func TestBadInput(t *testing.T) {
	p, form := lognormal(8, 2, 2), dsm.Form{Rule: sparse(2, 2)}
	basis := must(dsm.Train(ctx, p, nil, form, dsm.Options{MaxModes: 2}))
	var file bytes.Buffer
	check(basis.Write(&file))
	changed := func(change func(*dsm.Problem[float64])) error {
		q := *p
		change(&q)
		return failure(dsm.Train(ctx, &q, nil, form, dsm.Options{}))
	}
	stopped, cancel := context.WithCancel(ctx)
	cancel()
	for name, err := range map[string]error{
		"no problem":   failure(dsm.Train[float64](ctx, nil, nil, form, dsm.Options{})),
		"no form":      failure(dsm.Train(ctx, p, nil, dsm.Form{}, dsm.Options{})),
		"no trials":    changed(func(q *dsm.Problem[float64]) { q.Trials = nil }),
		"no matrix":    changed(func(q *dsm.Problem[float64]) { q.Matrix = nil }),
		"fixed":        changed(func(q *dsm.Problem[float64]) { q.Fixed = []int{8, 0} }),
		"other trials": failure(dsm.Train(ctx, p, lognormal(4, 2, 1), form, dsm.Options{})),
		"inputs":       failure(dsm.Train(ctx, p, nil, dsm.Form{Rule: sparse(3, 1)}, dsm.Options{})),
		"coarse rule":  failure(dsm.Train(ctx, p, nil, dsm.Form{Rule: sparse(2, 1), Chaos: hermite(2, 3)}, dsm.Options{})),
		"weights":      failure(dsm.Train(ctx, p, nil, dsm.Form{Rule: must(quadrature.Triangle(2))}, dsm.Options{})),
		"tolerance":    failure(dsm.Train(ctx, p, nil, form, dsm.Options{Tolerance: math.NaN()})),
		"pilot":        failure(dsm.Train(ctx, p, nil, form, dsm.Options{Pilot: 3})),
		"cancelled":    failure(dsm.Train(stopped, p, nil, form, dsm.Options{})),
		"NaN query":    failure(basis.Solve(ctx, dsm.Query[float64]{Boundary: []float64{0, math.NaN()}})),
		"NaN inputs":   failure(basis.Eval(ctx, []float64{0, math.NaN()})),
		"truncation":   failure(basis.Truncate(ctx, 3)),
		"no laws":      failure(dsm.Correct(ctx, basis, p.Trials[0], dsm.CorrectionOptions{})),
		"huge rule":    failure(dsm.MonteCarlo(math.MaxInt, 0, unit)),
		"no walls":     failure(dsm.LogNormal(line(1), fem.Layout{}, []float64{0}, nil)),
		"short file":   failure(dsm.Read(ctx, bytes.NewReader(file.Bytes()[:file.Len()/2]), p)),
		"complex":      failure(dsm.Read(ctx, &file, helmholtz(8))),
		"no sources":   failure(dsm.Compress(ctx, line(2), nil, 0)),
		"rates":        failure(dsm.Convergence{}.Complexity(1)),
	} {
		if err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}
