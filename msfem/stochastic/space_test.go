package stochastic_test

import (
	"bytes"
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/lod"
	"github.com/chaoscale/chaoscale/msfem/stochastic"
	"github.com/chaoscale/chaoscale/quadrature"
)

func bothSpaces(d *stochastic.Diffusion) []*stochastic.Space {
	return []*stochastic.Space{
		must(stochastic.NewMinimal(ctx, d, stochastic.MinimalOptions{Layers: 2, Polynomials: 2})).Space,
		must(stochastic.NewPOD(ctx, d, stochastic.PODOptions{Modes: 1, Solver: tight, Samples: fewSamples(d.Fine().Problem().Basis)})).Space,
	}
}

func TestAllQueriesAgree(t *testing.T) {
	quadratic := func(x []float64) float64 { return 1 + 3*x[0]*x[0] - x[0]*x[len(x)-1] }
	for name, p := range problems() {
		if testing.Short() && name != "driven" {
			continue
		}
		fine := must(p.Partition.Fine())
		nodal := fine.Interpolate(quadratic)
		load := must(fem.Load(fine, func(v *fem.Scalar, at *fem.Point) float64 { return at.Scalar(fine, nodal).Value * v.Value }))
		for _, s := range bothSpaces(diffusion(p)) {
			u := must(s.SolveSmooth(ctx, quadratic))
			whole := expand(s.SolveLoads(ctx, [][]float64{load}))
			agree(t, name+": the mean", u.Mean(), whole.Mean(), 1e-10)
			x, want := []float64{0.31, 0.47, 0.83}[:fine.Mesh().Dim()], make([]float64, p.Basis.Len())
			for k := range want {
				want[k] = must(fine.At(whole.Coefficient(k), x)).Value
			}
			agree(t, name+": the value at a point", must(u.At(x)).Data(), want, 1e-10)
		}
	}
}

func TestWithoutAFineScaleBothAreTheFineSolution(t *testing.T) {
	d := diffusion(rough(square(4, 1), 2, 2))
	minimal := must(stochastic.NewMinimal(ctx, d, stochastic.MinimalOptions{Layers: 2, Polynomials: 6}))
	below(t, "the error of Minimal", energyError(d, minimal.Space, wavy), 1e-10)
	below(t, "the error of POD", energyError(d, bothSpaces(d)[1], wavy), 1e-10)
}

func TestRandomSourcesAndBoundaryData(t *testing.T) {
	p := problems()["driven"]
	d, load := diffusion(p), hatLoads(p)[2]
	for _, s := range bothSpaces(d) {
		agree(t, "the solution without a source", expand(s.Solve(ctx, nil)).Data(), must(d.Fine().Solve(ctx, nil)).Data(), 1e-10)
	}
	// Reciprocity: the response of term 0 to a load in term 1 is that of term 1 to one in term 0.
	p.Conditions = []msfem.Condition{msfem.Dirichlet("left", nil)}
	for _, s := range bothSpaces(diffusion(p)) {
		first, second := expand(s.SolveLoads(ctx, [][]float64{load})), expand(s.SolveLoads(ctx, [][]float64{nil, load}))
		agree(t, "the response", []float64{floats.Dot(load, second.Coefficient(0))}, []float64{floats.Dot(load, first.Coefficient(1))}, 1e-9)
	}
}

func TestResultsDoNotDependOnWorkersOrUnits(t *testing.T) {
	p := rough(square(4, 2), 2, 1)
	d := diffusion(p)
	files := func(workers int) []byte {
		calls := 0
		count := func(done, _ int) { calls = max(calls, done) }
		file := slices.Concat(
			written(must(stochastic.NewMinimal(ctx, d, stochastic.MinimalOptions{Layers: 2, Workers: workers, Progress: count})).Write),
			written(must(stochastic.NewMinimal(ctx, d, stochastic.MinimalOptions{Polynomials: 3, Layers: lod.Global, Workers: workers})).Write),
			written(must(stochastic.NewPOD(ctx, d, stochastic.PODOptions{Modes: 1, Samples: fewSamples(p.Basis), Workers: workers})).Write))
		if calls != 9 {
			t.Errorf("progress reached %d of 9 vertices", calls)
		}
		return file
	}
	if !bytes.Equal(files(1), files(3)) {
		t.Error("the files differ")
	}
	for _, term := range append([][]float64{p.Mean}, p.Modes...) {
		floats.Scale(1e-15, term)
	}
	spaces := bothSpaces(d)
	for i, s := range bothSpaces(diffusion(p)) {
		u := expand(s.Solve(ctx, wavy)).Data()
		floats.Scale(1e-15, u)
		agree(t, "the solution in other units", u, expand(spaces[i].Solve(ctx, wavy)).Data(), 1e-6)
	}
}

func TestACoefficientThatIsNotPositiveIsRefused(t *testing.T) {
	p := rough(square(2, 3), 2, 1)
	pod := must(stochastic.NewPOD(ctx, diffusion(p), stochastic.PODOptions{Samples: fewSamples(p.Basis)}))
	failsAs[*galerkin.PositivityError](t, errOf(pod.Sample(ctx, []float64{-3, 0})), "for the sample [-3 0]")
	p.Basis = must(chaos.NewBasis(p.Basis.Set(), quadrature.Normal{StdDev: 0.06}))
	far := quadrature.Rule{Dim: 2, Nodes: []float64{0, 0, -1, -1}, Weights: []float64{1, 1}}
	failsAs[*galerkin.PositivityError](t, errOf(stochastic.NewPOD(ctx, diffusion(p), stochastic.PODOptions{Samples: far})), "not positive")
	p.Basis, p.Modes[1][7] = legendre(2, 1), -11
	failsAs[*galerkin.PositivityError](t, errOf(stochastic.New(ctx, p)), "site 7")
}

func TestBadArguments(t *testing.T) {
	good, nan := rough(square(3, 2), 2, 1), math.NaN()
	for words, change := range map[string]func(*stochastic.Problem){
		"needs a partition":   func(p *stochastic.Problem) { p.Partition = nil },
		"and a basis":         func(p *stochastic.Problem) { p.Basis = nil },
		"empty":               func(p *stochastic.Problem) { p.Mean = nil },
		"NaN":                 func(p *stochastic.Problem) { p.Mean = slices.Repeat([]float64{nan}, 36) },
		"Dirichlet condition": func(p *stochastic.Problem) { p.Conditions = []msfem.Condition{msfem.Neumann("left", nil)} },
		"nowhere":             func(p *stochastic.Problem) { p.Conditions = []msfem.Condition{msfem.Dirichlet("nowhere", nil)} },
	} {
		p := good
		change(&p)
		fails(t, errOf(stochastic.New(ctx, p)), words)
	}
	d := diffusion(good)
	for words, opts := range map[string]stochastic.MinimalOptions{
		"4 polynomials": {Polynomials: 4}, "-1 polynomials": {Polynomials: -1}, "layers": {Layers: -1}, "moments": {Moments: 7},
		"tolerance": {Tolerance: nan}, "negative cap": {Caps: func(int) []int { return []int{1, -1} }},
	} {
		fails(t, errOf(stochastic.NewMinimal(ctx, d, opts)), words)
	}
	for words, opts := range map[string]stochastic.PODOptions{
		"modes": {Modes: -2}, "energy": {Energy: nan}, "1 variables": {Samples: gauss(2)}, "tolerance": {Solver: galerkin.Options{Tolerance: 2}},
		"for each corner": {Method: msfem.PetrovGalerkin(msfem.Conforming{})}, "margin": {Method: msfem.Oversampled{Margin: -1}},
		"negative":    {Samples: quadrature.Rule{Dim: 2, Nodes: make([]float64, 4), Weights: []float64{2, -1}}},
		"add up to 0": {Samples: quadrature.Rule{Dim: 2, Nodes: make([]float64, 2), Weights: []float64{0}}},
		"NaN":         {Samples: quadrature.Rule{Dim: 2, Nodes: []float64{0, nan}, Weights: []float64{1}}},
	} {
		fails(t, errOf(stochastic.NewPOD(ctx, d, opts)), words)
	}
	fails(t, errOf(stochastic.NewMinimal(ctx, nil, stochastic.MinimalOptions{})), "nil")
	fails(t, errOf(stochastic.NewPOD(ctx, diffusion(rough(square(1, 4), 1, 1)), stochastic.PODOptions{})), "refine the coarse mesh")
	fails(t, errOf(stochastic.NewMinimal(ctx, diffusion(rough(square(4, 1), 1, 1)), stochastic.MinimalOptions{Layers: 1, Moments: lod.Delta})), "too coarse")

	spaces, load := bothSpaces(d), hatLoads(good)[0]
	fails(t, errOf(spaces[0].SolveLoads(ctx, [][]float64{nil, nil, load})), "does not measure")
	for _, s := range spaces {
		fails(t, errOf(s.Solve(ctx, fem.Constant(nan))), "NaN")
		fails(t, errOf(s.SolveSmooth(ctx, fem.Constant(math.Inf(1)))), "the source is +Inf")
		fails(t, errOf(s.SolveLoads(ctx, make([][]float64, 4))), "4 terms")
		fails(t, errOf(must(s.SolveSmooth(ctx, nil)).At([]float64{2, 2})), "outside")
		fails(t, errOf(s.Estimate(ctx, nil, stochastic.EstimateOptions{})), "empty")
		fails(t, errOf(s.Estimate(ctx, sources(1), stochastic.EstimateOptions{Safety: 1})), "safety")
		failsAs[*linalg.SizeError](t, errOf(s.Estimate(ctx, sources(1), stochastic.EstimateOptions{Probes: math.MaxInt})), "probes")
	}
	_, _, err := stochastic.Adapt(ctx, d, sources(1), nan, stochastic.AdaptOptions{})
	fails(t, err, "tolerance")
	fails(t, errOf(d.Norms(chaos.NewExpansion(legendre(2, 2), 49, nil))), "another chaos basis")
}

func TestHugeBasesAreRefused(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	d := diffusion(rough(square(8, 3), 10, 3))
	failsAs[*linalg.SizeError](t, errOf(stochastic.NewMinimal(ctx, d, stochastic.MinimalOptions{Layers: lod.Global, Polynomials: 286})), "basis")
}

func TestLongCallsStop(t *testing.T) {
	d := diffusion(rough(square(4, 2), 1, 2))
	for name, build := range map[string]func(context.Context, func(int, int)) error{
		"Minimal": func(ctx context.Context, progress func(int, int)) error {
			return errOf(stochastic.NewMinimal(ctx, d, stochastic.MinimalOptions{Layers: 1, Progress: progress}))
		},
		"POD": func(ctx context.Context, progress func(int, int)) error {
			return errOf(stochastic.NewPOD(ctx, d, stochastic.PODOptions{Progress: progress}))
		},
	} {
		ctx, cancel := context.WithCancel(ctx)
		if err := build(ctx, func(int, int) { cancel() }); !errors.Is(err, context.Canceled) {
			t.Errorf("%s gives %v", name, err)
		}
		cancel()
	}
}
