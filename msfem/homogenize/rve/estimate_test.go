package rve_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/kl"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/msfem/homogenize/rve"
	"github.com/chaoscale/chaoscale/msfem/upscale"
)

func near(t *testing.T, name string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.12g, want %.12g ± %.2g", name, got, want, tolerance)
	}
}

func cube(dim, cells int, side float64) kl.Grid {
	return kl.Grid{Cells: slices.Repeat([]int{cells}, dim), Size: slices.Repeat([]float64{side}, dim)}
}

func lognormal(ctx context.Context, variance, length float64) rve.Medium {
	return rve.FromSampler(func(g kl.Grid) (kl.Sampler, error) {
		return kl.NewEmbedding(ctx, must(kl.Exponential(variance, length)), g, kl.EmbeddingOptions{})
	}, func(_ []float64, g float64) float64 { return math.Exp(g) })
}

// closedForm returns the isotropic hierarchy with the given k*(level, x).
func closedForm(dim int, sizes []float64, draw func(rng *rand.Rand) func(level int, x []float64) float64) rve.Hierarchy {
	return rve.Hierarchy{Dim: dim, Sizes: sizes, Draw: func(rng *rand.Rand, _ int) (rve.Realization, error) {
		k := draw(rng)
		return func(_ context.Context, level int, x []float64) (t fem.Tensor, _ error) {
			for i := range dim {
				t[i][i] = k(level, x)
			}
			return t, nil
		}, nil
	}}
}

// Layers normal to the last axis, whose permeability is 1 + x₀ or 3 times that, at random.
func TestLayersInEveryDimension(t *testing.T) {
	for dim := 1; dim <= 3 && (dim == 1 || !testing.Short()); dim++ {
		medium := rve.FromFunc(func(rng *rand.Rand) func(x, y []float64) float64 {
			bits := rng.Uint64()
			return func(x, y []float64) float64 { return (1 + x[0]) * float64(1+2*(bits>>int(y[dim-1])&1)) }
		})
		h, x := must(rve.Upscale(medium, upscale.ClosedSides, cube(dim, 1, 1), cube(dim, 2, 2))), slices.Repeat([]float64{1}, dim)
		for _, opts := range []mlmc.Options{{Method: mlmc.Reuse, Samples: []int{900, 300}}, {Samples: rve.Independent([]int{900, 300})}} {
			r := must(h.Estimate(t.Context(), rve.Quantity{Points: [][]float64{x}}, opts))
			for e, s := range r.Mean {
				want := 0.0
				if e == dim*dim-1 {
					want = 2 * (1 + 3 + 2*1.5) / 4 // the harmonic mean of two layers
				} else if e%(dim+1) == 0 {
					want = 2 * 2
				}
				near(t, fmt.Sprintf("entry %d in %dD", e, dim), s.Estimate, want, min(4*s.StdErr, 0.4)+1e-12)
			}
		}
	}
}

func TestAnisotropicRockAndCorrelation(t *testing.T) {
	h := must(rve.Upscale(func(*rand.Rand, kl.Grid) (rve.Rock, error) {
		return func(x []float64, _ kl.Grid) ([]float64, error) {
			return slices.Repeat([]float64{2 + x[0], 5 + x[1]}, 9), nil
		}, nil
	}, upscale.Linear, cube(2, 3, 1)))
	want := map[int]float64{0: 2 * 3, 3: 2 * 7, 12: 5 * 3, 15: 5 * 7}
	for e, s := range must(h.Estimate(t.Context(), rve.Correlation([]float64{0, 0}, []float64{1, 2}), mlmc.Options{Samples: []int{2}})).Mean {
		near(t, fmt.Sprint("product ", e), s.Estimate, want[e], 1e-12)
	}
}

func TestSampledVolumesAreCutFromOneField(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		whole := kl.Grid{Cells: []int{9, 6, 3}[:dim], Size: []float64{9, 12, 3}[:dim]}
		rock := must(lognormal(t.Context(), 1, 0.5)(mlmc.Stream(0, 0, dim), whole))
		all := must(rock(nil, whole))
		corner := must(rock(nil, kl.Grid{Cells: []int{2, 2, 2}[:dim], Size: []float64{2, 4, 2}[:dim]}))
		near(t, "the last cell of the corner", corner[len(corner)-1], all[[]int{1, 10, 64}[dim-1]], 0)
		coarse := must(rock(nil, kl.Grid{Cells: []int{2, 2, 1}[:dim], Size: []float64{6, 12, 3}[:dim]}))
		near(t, "the last coarse cell", coarse[len(coarse)-1], all[[]int{4, 40, 94}[dim-1]], 0)
		if _, err := rock(nil, cube(dim, 2, 3)); err == nil {
			t.Error("no error for cells that do not nest")
		}
	}
}

// On a line 1/k* is the mean of 1/k, so its expectation is exp(σ²/2) on any volume and mesh.
func TestLevelsThatRefineTheCells(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	h := must(rve.Upscale(lognormal(t.Context(), 0.5, 0.1), upscale.Periodic, cube(1, 4, 1), cube(1, 16, 2), cube(1, 64, 4)))
	resistance := rve.Quantity{Of: func(dst []float64, k []fem.Tensor) { dst[0] = 1 / k[0][0][0] }}
	opts := mlmc.Options{Levels: 3, Tolerance: 0.03, Workers: 1}
	r := must(h.Estimate(t.Context(), resistance, opts))
	near(t, "E[1/k*]", r.Estimate, math.Exp(0.25), 0.09)
	near(t, "mismatch", max(r.Levels[1].Mismatch, r.Levels[2].Mismatch), 0, 3.5)
	if opts.Workers = 3; !reflect.DeepEqual(r, must(h.Estimate(t.Context(), resistance, opts))) {
		t.Error("the result depends on the workers")
	}
}

func TestRate(t *testing.T) {
	// k*ₗ = ω + 3·Z·η^(-3/4) in two entries, so E|k*ₗ − ω|² = 18·η^(-3/2).
	sizes := []float64{1, 2, 4, 8}
	h := closedForm(2, sizes, func(rng *rand.Rand) func(int, []float64) float64 {
		omega, z := rng.Float64(), float64(2*rng.IntN(2)-1)
		return func(level int, _ []float64) float64 { return omega + 3*z*math.Pow(sizes[level], -0.75) }
	})
	rate := must(h.FitRate(t.Context(), rve.RateOptions{Limit: func(rng *rand.Rand) fem.Tensor {
		omega := rng.Float64()
		return fem.Tensor{{omega}, {0, omega}}
	}}))
	near(t, "β", rate.Beta, 1.5, 1e-12)
	near(t, "the constant", rate.Constant, 18, 1e-10)
	near(t, "δ", rate.Deviations([]float64{16})[0], math.Sqrt(18.0/64), 1e-12)
	near(t, "β from differences", must(h.FitRate(t.Context(), rve.RateOptions{})).Beta, 1.5, 1e-12)

	if got := must(rve.Counts([]float64{4, 2, 1}, 8, 10)); !slices.Equal(got, []int{160, 40, 10}) {
		t.Errorf("counts %v", got)
	}
	if got := must(rve.Counts([]float64{4, 2, 1}, 0, 10)); !slices.Equal(got, []int{42, 40, 10}) {
		t.Errorf("counts %v without a spread", got)
	}
}

func TestAveragesHaveNumbersOfTheirOwn(t *testing.T) {
	h := closedForm(2, []float64{1, 2}, func(rng *rand.Rand) func(int, []float64) float64 {
		u := rng.Float64()
		return func(level int, _ []float64) float64 { return float64(level) + u }
	})
	averages := must(h.Averages(t.Context(), []int{1200, 300}, 5))
	for l, stdErr := range []float64{1.0 / 120, 1.0 / 60} {
		near(t, "the average", averages[l].Tensor[1][1], float64(l)+0.5, 4*stdErr)
		near(t, "its error", averages[l].StdErr[1][1], stdErr, stdErr/10)
	}
	if must(h.Estimate(t.Context(), rve.Quantity{}, mlmc.Options{Samples: []int{1200}, Seed: 5})).Estimate == averages[0].Tensor[0][0] {
		t.Error("an estimate with the same seed has the same samples")
	}
}

func second[T any](_ T, err error) error { return err }

func TestBadHierarchies(t *testing.T) {
	ctx, opts := t.Context(), mlmc.Options{Samples: []int{4, 2}}
	constant := func(k float64) rve.Medium {
		return rve.FromFunc(func(*rand.Rand) func(x, y []float64) float64 { return func(_, _ []float64) float64 { return k } })
	}
	hierarchy := func(m rve.Medium) rve.Hierarchy {
		return must(rve.Upscale(m, upscale.Linear, cube(2, 2, 1), cube(2, 4, 2)))
	}
	good := hierarchy(constant(1))
	wrongSampler := rve.FromSampler(func(kl.Grid) (kl.Sampler, error) {
		return kl.NewEmbedding(ctx, must(kl.Exponential(1, 1)), cube(1, 3, 1), kl.EmbeddingOptions{})
	}, func([]float64, float64) float64 { return 1 })
	saved := mlmc.Options{Samples: []int{4}, Checkpoint: filepath.Join(t.TempDir(), "run.npz")}
	must(good.Estimate(ctx, rve.Quantity{}, saved))
	for name, err := range map[string]error{
		"no medium":          second(rve.Upscale(rve.FromFunc(nil), upscale.Linear, cube(1, 2, 1))),
		"no volume":          second(rve.Upscale(constant(1), upscale.Linear)),
		"empty volume":       second(rve.Upscale(constant(1), upscale.Linear, kl.Grid{})),
		"NaN side":           second(rve.Upscale(constant(1), upscale.Linear, cube(1, 2, math.NaN()))),
		"huge volume":        second(rve.Upscale(constant(1), upscale.Linear, cube(3, 1<<20, 1))),
		"four axes":          second(rve.Upscale(constant(1), upscale.Linear, cube(4, 2, 1))),
		"mixed axes":         second(rve.Upscale(constant(1), upscale.Linear, cube(1, 2, 1), cube(2, 2, 1))),
		"shrinking":          second(rve.Upscale(constant(1), upscale.Linear, cube(1, 2, 2), cube(1, 2, 1))),
		"zero hierarchy":     second(rve.Hierarchy{}.Estimate(ctx, rve.Quantity{}, opts)),
		"no factor":          second(good.Times(nil).Estimate(ctx, rve.Quantity{}, opts)),
		"negative factor":    second(good.Times(func(*rand.Rand) fem.Func { return fem.Constant(-1) }).Estimate(ctx, rve.Quantity{}, opts)),
		"NaN rock":           second(hierarchy(constant(math.NaN())).Estimate(ctx, rve.Quantity{}, opts)),
		"wrong sampler":      second(hierarchy(wrongSampler).Estimate(ctx, rve.Quantity{}, opts)),
		"wrong point":        second(good.Estimate(ctx, rve.Quantity{Points: [][]float64{{0}}}, opts)),
		"no points":          second(good.Estimate(ctx, rve.Correlation(nil, nil), opts)),
		"another checkpoint": second(must(rve.Upscale(constant(1), upscale.Linear, cube(2, 2, 3))).Estimate(ctx, rve.Quantity{}, saved)),
		"too many averages":  second(good.Averages(ctx, []int{2, 2, 2}, 0)),
		"too few for a rate": second(good.FitRate(ctx, rve.RateOptions{})),
		"zero deviation":     second(rve.Counts([]float64{1, 0}, 1, 2)),
		"NaN error":          second(rve.Weights([]float64{math.NaN()})),
	} {
		if err == nil {
			t.Errorf("%s: no error", name)
		}
	}
	if _, ok := errors.AsType[*fem.CoefficientError](second(hierarchy(constant(-1)).Estimate(ctx, rve.Quantity{}, opts))); !ok {
		t.Error("a negative permeability gives no CoefficientError")
	}
	if _, ok := errors.AsType[*linalg.SizeError](second(rve.Counts([]float64{1, 1}, 1e200, 2))); !ok {
		t.Error("an enormous count gives no SizeError")
	}
}

func BenchmarkEstimate(b *testing.B) {
	h := must(rve.Upscale(lognormal(b.Context(), 2, 0.02), upscale.Linear, cube(2, 16, 0.125), cube(2, 32, 0.25), cube(2, 64, 0.5)))
	for b.Loop() {
		must(h.Estimate(b.Context(), rve.Quantity{}, mlmc.Options{Method: mlmc.Reuse, Samples: []int{160, 40, 10}}))
	}
}
