package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/kl"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/msfem/mixedms"
)

func init() {
	addCases("mlmc-homogenisation-mixed-msfem", "", func(t *table) {
		ensembleProfiles(t)
		ensembleErrors(t, 50, 2, 10)
		if t.full {
			ensembleGain(t, 50, false)
			ensembleGain(t, 50, true)
			ensembleErrors(t, 100, 3, 10)
		}
	})
}

// ensembleModel has a unit source in the top left cell of n × n, and a sink in the bottom right.
func ensembleModel(n int, k func(x []float64) float64) *reservoir.Model {
	grid, source := must(mesh.Rectangle(n, n, 1, 1)), make([]float64, n*n)
	source[n*(n-1)], source[n-1] = 1, -1
	return must(reservoir.New(grid, reservoir.Rock{Permeability: grid.CellValues(k)}, reservoir.Drive{Sources: source}))
}

func ensembleProfiles(t *table) {
	model := ensembleModel(40, func(x []float64) float64 { return math.Exp(2*math.Sin(3*math.Pi*x[0])*math.Cos(2*math.Pi*x[1]) + x[0]) })
	medium, source := must(mixedms.FromModel(model, 4, 4)), model.Drive().Sources
	flux := func(method mixedms.Method) []float64 {
		return must(must(must(mixedms.NewBasis(t.ctx, medium, method)).NewSolver(medium)).Solve(t.ctx, source)).Flux
	}
	fine, local := must(model.Solve(t.ctx)).Flux, flux(mixedms.Local{})
	t.within("mixed MsFEM, energy of the fine flux", medium.Energy(fine), 2.11809934, 1e-8, recomputed)
	t.within("mixed MsFEM, local profile, energy", medium.Energy(local), 2.17140925, 1e-8, recomputed)
	t.within("mixed MsFEM, local profile, flux error in %", 100*relativeError(local, fine), 14.485, 1e-3, recomputed)
	t.below("mixed MsFEM, global profile, flux error", relativeError(flux(mixedms.Global{}), fine), 1e-9, closedForm)
}

// An ensembleRock is the isotropic Gaussian field of Section 18, on 5 × 5 blocks.
type ensembleRock struct {
	t      *table
	model  *reservoir.Model
	medium *mixedms.Medium
	field  *kl.Field
}

func newEnsembleRock(t *table, n int) ensembleRock {
	centers := must(kl.Grid{Cells: []int{n, n}, Size: []float64{1, 1}}.Centers())
	expansion := must(kl.Decompose(t.ctx, must(kl.Gaussian(2, 0.2)), centers, nil, kl.Options{Modes: 10}))
	model := ensembleModel(n, func([]float64) float64 { return 1 })
	return ensembleRock{t, model, must(mixedms.FromModel(model, 5, 5)), must(expansion.Field(t.ctx, centers))}
}

func (r ensembleRock) draw(k []float64, rng *rand.Rand) {
	r.field.Sample(k, rng)
	for c, g := range k {
		k[c] = math.Exp(g)
	}
}

func (r ensembleRock) sample(rng *rand.Rand) (*mixedms.Medium, []float64) {
	k := make([]float64, r.model.Grid().NumCells())
	r.draw(k, rng)
	return must(r.medium.With(k)), k
}

func (r ensembleRock) bases(count int, method mixedms.Method, rng *rand.Rand) (bases []*mixedms.Basis) {
	for range count {
		medium, _ := r.sample(rng)
		bases = append(bases, must(mixedms.NewBasis(r.t.ctx, medium, method)))
	}
	return bases
}

// ensembleTraces is a method with the traces of [mixedms.Local] in other samples.
type ensembleTraces []*mixedms.Medium

func (samples ensembleTraces) Traces(ctx context.Context, m *mixedms.Medium) ([][][]float64, error) {
	traces := make([][][]float64, len(m.Edges()))
	for _, sample := range samples {
		for e, set := range must(mixedms.Local{}.Traces(ctx, sample)) {
			traces[e] = append(traces[e], set...)
		}
	}
	return traces, nil
}

// ensembleReciprocal is the local profile as Section 19.1 prints it, with a stray exponent
// that makes it the reciprocal of the harmonic mean.
type ensembleReciprocal struct{}

func (ensembleReciprocal) Traces(ctx context.Context, m *mixedms.Medium) ([][][]float64, error) {
	traces, err := mixedms.Local{}.Traces(ctx, m)
	for _, set := range traces {
		for i, v := range set[0] {
			set[0][i] = 1 / v
		}
	}
	return traces, err
}

var ensembleSchedule = reservoir.Schedule{PoreVolumes: 0.5, Steps: 25}

// ensembleErrors averages the errors of single-phase floods over some sets of offline
// samples, and some online samples for each.
func ensembleErrors(t *table, n, sets, samples int) {
	r, rng := newEnsembleRock(t, n), rand.New(rand.NewPCG(7, 0))
	source, flux, saturation := r.model.Drive().Sources, map[string]float64{}, map[string]float64{}
	for range sets {
		global := r.bases(100, mixedms.Global{}, rng)
		var media ensembleTraces
		var local, reciprocal []*mixedms.Basis
		for range 12 {
			medium, _ := r.sample(rng)
			media, local = append(media, medium), append(local, must(mixedms.NewBasis(t.ctx, medium, mixedms.Local{})))
			reciprocal = append(reciprocal, must(mixedms.NewBasis(t.ctx, medium, ensembleReciprocal{})))
		}
		bases := map[string]*mixedms.Basis{"global NLSO, N=3": must(mixedms.Span(t.ctx, global[:3]...))}
		for _, size := range []int{6, 12} {
			bases[fmt.Sprint("global NLSO, N=", size)] = must(mixedms.Span(t.ctx, global[:size]...))
			bases[fmt.Sprint("local NLSO, N=", size)] = must(mixedms.Span(t.ctx, local[:size]...))
			bases[fmt.Sprint("local NLSO as printed, N=", size)] = must(mixedms.Span(t.ctx, reciprocal[:size]...))
			bases[fmt.Sprint("POD of 100, N=", size)] = must(mixedms.POD(t.ctx, size, global...))
		}
		for range samples {
			medium, k := r.sample(rng)
			model := must(r.model.With(reservoir.Rock{Permeability: k}, r.model.Drive()))
			opts := reservoir.Options{Weighting: reservoir.Unit}
			fineFlux, fine := must(model.Solve(t.ctx)).Flux, must(model.Flood(t.ctx, reservoir.Fluid{}, ensembleSchedule, opts))
			bases["LSO, N=12"] = must(bases["global NLSO, N=12"].Merge(t.ctx, medium))
			bases["traces"] = must(mixedms.NewBasis(t.ctx, medium, media[:6]))
			for name, basis := range bases {
				solver, u := must(basis.NewSolver(medium)), make([]float64, len(fineFlux))
				check(solver.Fluxes(t.ctx, u, nil, source))
				opts.Pressure = solver
				flood := must(model.Flood(t.ctx, reservoir.Fluid{}, ensembleSchedule, opts))
				flux[name] += 100 * relativeError(u, fineFlux) / float64(sets*samples)
				saturation[name] += 100 * relativeError(flood.Saturation, fine.Saturation) / float64(sets*samples)
			}
		}
	}
	title := fmt.Sprintf("ensemble bases, %d² cells, ", n)
	t.note("the thesis gives no end time, step or rate, so only orders and ratios carry over; "+
		"flux errors in %% are %.2g, %.2g and %.2g for global NLSO with N = 3, 6 and 12, and %.2g for LSO",
		flux["global NLSO, N=3"], flux["global NLSO, N=6"], flux["global NLSO, N=12"], flux["LSO, N=12"])
	t.above(title+"global NLSO, flux error at N=3 over that at N=12", flux["global NLSO, N=3"]/flux["global NLSO, N=12"], 10, recomputed)
	t.below(title+"N=12, flux error of NLSO over that of LSO", flux["global NLSO, N=12"]/flux["LSO, N=12"], 1, recomputed)
	var text strings.Builder
	for _, row := range []struct {
		name   string
		table7 float64
	}{
		{"global NLSO, N=6", 2.02}, {"global NLSO, N=12", 0.33}, {"POD of 100, N=6", 1.32}, {"POD of 100, N=12", 0.24},
		{"local NLSO, N=6", 6.32}, {"local NLSO, N=12", 1.91},
		{"local NLSO as printed, N=6", 6.32}, {"local NLSO as printed, N=12", 1.91}, {"LSO, N=12", 16.06},
	} {
		fmt.Fprintf(&text, "\n%28s  %6.3f (%.2f)", row.name, saturation[row.name], row.table7)
	}
	t.note("the thesis prints the reciprocal of the harmonic mean as its local profile, and that gives the order of Table 7. "+
		"With the harmonic mean, local and global NLSO are alike: 6 traces extended in the new sample itself leave only %.1g%%, "+
		"so the error comes from inside the blocks, whatever the profile. Saturation errors in %%, and in brackets those of Table 7:%s", saturation["traces"], &text)
	for _, pair := range [][2]string{
		{"POD of 100, N=6", "global NLSO, N=6"}, {"POD of 100, N=12", "global NLSO, N=12"},
		{"global NLSO, N=6", "local NLSO as printed, N=6"}, {"global NLSO, N=12", "local NLSO as printed, N=12"},
		{"global NLSO, N=12", "local NLSO, N=12"}, {"local NLSO, N=12", "LSO, N=12"},
	} {
		t.below(fmt.Sprintf("%ssaturation error of %s over that of %s", title, pair[0], pair[1]), saturation[pair[0]]/saturation[pair[1]], 1, printed)
	}
}

// ensembleGain compares the multilevel mean of the saturation with plain Monte Carlo of equal cost.
func ensembleGain(t *table, n int, twoPhase bool) {
	const repeats, referenceSamples = 20, 500
	r, rng := newEnsembleRock(t, n), rand.New(rand.NewPCG(16, 0))
	opts, title := reservoir.Options{Weighting: reservoir.Unit}, "Table 16, single phase"
	if twoPhase {
		opts, title = reservoir.Options{Blocks: []int{5, 5}}, "Table 26, two phases"
	}
	mean := func(model mlmc.Model, opts mlmc.Options) (field []float64) {
		for _, s := range must(mlmc.EstimateModel(t.ctx, model, opts)).Mean {
			field = append(field, s.Estimate)
		}
		return field
	}
	// As in the thesis, each sample of the reference has a basis of its own.
	reference := make([]float64, n*n)
	for range referenceSamples {
		medium, _ := r.sample(rng)
		own := opts
		own.Pressure = must(must(mixedms.NewBasis(t.ctx, medium, mixedms.Global{})).NewSolver(medium))
		for c, s := range must(r.model.Flood(t.ctx, reservoir.Fluid{}, ensembleSchedule, own)).Saturation {
			reference[c] += s / referenceSamples
		}
	}
	var multilevel, plain []float64
	for repeat := range uint64(repeats) {
		h, offline := mixedms.Hierarchy{Draw: r.draw, Reservoir: r.model, Schedule: ensembleSchedule, Options: opts}, r.bases(12, mixedms.Global{}, rng)
		for _, size := range []int{3, 6, 12} {
			h.Levels = append(h.Levels, must(mixedms.Span(t.ctx, offline[:size]...)))
		}
		multilevel = append(multilevel, relativeError(mean(must(h.Model()), mlmc.Options{Method: mlmc.Reuse, Samples: []int{70, 20, 10}, Seed: 2 * repeat}), reference))
		h.Levels = slices.Delete(h.Levels, 0, 2)
		plain = append(plain, relativeError(mean(must(h.Model()), mlmc.Options{Samples: []int{20}, Seed: 2*repeat + 1}), reference))
	}
	t.note("the relative errors are %.4f with M = (70, 20, 10) on N = (3, 6, 12), and %.4f with 20 samples on N = 12", rms(multilevel), rms(plain))
	t.within(fmt.Sprintf("%s, %d² cells, error of Monte Carlo over that of MLMC", title, n), rms(plain)/rms(multilevel), 1.9, 0.6, printed)
}
