package mixedms_test

import (
	"bytes"
	"flag"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/msfem/mixedms"
)

// An ensemble has samples of a smooth permeability, each with its global basis.
type ensemble struct {
	model  *reservoir.Model
	source []float64
	media  []*mixedms.Medium
	bases  []*mixedms.Basis
}

func (e *ensemble) draw(k []float64, rng *rand.Rand) {
	a, b, c := rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64()
	copy(k, e.model.Grid().CellValues(func(x []float64) float64 {
		return math.Exp(a*math.Sin(5*x[0]) + b*math.Cos(4*x[1]) + c*math.Sin(7*x[0]*x[1]))
	}))
}

func newEnsemble(cells, blocks, samples int) *ensemble {
	grid, rng := graded(cells, cells), rand.New(rand.NewPCG(3, 4))
	k := slices.Repeat([]float64{1}, cells*cells)
	e := &ensemble{source: corners(grid)}
	e.model = must(reservoir.New(grid, reservoir.Rock{Permeability: k}, reservoir.Drive{Sources: e.source}))
	first := must(mixedms.FromModel(e.model, blocks, blocks))
	for i := range samples {
		e.draw(k, rng)
		e.media = append(e.media, must(first.With(k)))
		e.bases = append(e.bases, must(mixedms.NewBasis(ctx, e.media[i], mixedms.Global{})))
	}
	return e
}

// miss returns the relative error of the flux of sample i, and checks that it conserves mass.
func (e *ensemble) miss(t *testing.T, b *mixedms.Basis, i int) float64 {
	t.Helper()
	flux := must(must(b.NewSolver(e.media[i])).Solve(ctx, e.source)).Flux
	near(t, "imbalance", imbalance(e.model.Grid(), flux, e.source), 0, 1e-12)
	return relative(flux, must(e.media[i].SolveFine(ctx, e.source)).Flux)
}

func TestSpanReproducesItsSamples(t *testing.T) {
	skipIfShort(t)
	for _, size := range [][3]int{{12, 2, 5}, {9, 3, 14}} { // the functions of the second are dependent
		e := newEnsemble(size[0], size[1], size[2]+1)
		span := must(mixedms.Span(ctx, e.bases[:size[2]]...))
		for i := range size[2] {
			near(t, "error of a sample", e.miss(t, span, i), 0, 1e-9)
		}
		if few, many := e.miss(t, must(mixedms.Span(ctx, e.bases[:2]...)), size[2]), e.miss(t, span, size[2]); !(many < few) {
			t.Errorf("a new sample has the error %g with 2 others, and %g with %d", few, many, size[2])
		}
	}
}

func TestPODKeepsTheLeadingFunctions(t *testing.T) {
	skipIfShort(t)
	e := newEnsemble(12, 2, 3)
	repeated := []*mixedms.Basis{e.bases[0], e.bases[1], e.bases[0], e.bases[1]}
	near(t, "functions without copies", float64(must(mixedms.POD(ctx, 3, repeated...)).Len()), 8, 0)
	near(t, "error within the span", e.miss(t, must(mixedms.POD(ctx, 2, repeated...)), 1), 0, 1e-9)
	// With many copies of one sample, the first mode tends to its function.
	miss := func(copies int) float64 {
		return e.miss(t, must(mixedms.POD(ctx, 1, append(slices.Repeat(e.bases[2:], copies), e.bases[0])...)), 2)
	}
	near(t, "order in the copies", math.Log2(miss(20)/miss(40)), 1, 0.1)
}

// The function of least energy among all is that of the dual support.
func TestMergeFindsTheDualFunction(t *testing.T) {
	e := newEnsemble(12, 3, 3)
	m := e.media[2]
	merged := must(must(mixedms.Span(ctx, e.bases[0], must(mixedms.NewBasis(ctx, m, mixedms.Dual{})), e.bases[1])).Merge(ctx, m))
	near(t, "functions", float64(merged.Len()), 12, 0)
	near(t, "flux", relative(must(must(merged.NewSolver(m)).Solve(ctx, e.source)).Flux, solve(m, e.source, mixedms.Dual{}).Flux), 0, 1e-10)
}

func TestHierarchyTelescopes(t *testing.T) {
	e := newEnsemble(8, 2, 4)
	for _, merge := range []bool{false, true} {
		h := mixedms.Hierarchy{
			Levels: []*mixedms.Basis{e.bases[0], must(mixedms.Span(ctx, e.bases[:2]...)), must(mixedms.Span(ctx, e.bases...))},
			Merge:  merge, Draw: e.draw, Reservoir: e.model, Schedule: reservoir.Schedule{PoreVolumes: 0.3, Steps: 3},
		}
		if counts := must(h.Samples(2, 1)); !slices.Equal(counts, []int{32, 8, 2}) {
			t.Errorf("the counts are %v", counts)
		}
		model := must(h.Model())
		near(t, "cost", model.Cost(2), 16, 0)
		near(t, "weights", floats.Sum(model.Weights(0)), 1, 1e-14)
		// With equal counts, the sum is the mean of floods in the last basis.
		got, want := []float64{}, make([]float64, 64)
		for _, s := range must(mlmc.EstimateModel(ctx, model, mlmc.Options{Method: mlmc.Reuse, Samples: []int{4, 4, 4}})).Mean {
			got = append(got, s.Estimate)
		}
		for i := range 4 {
			k, basis := make([]float64, 64), h.Levels[2]
			e.draw(k, mlmc.Stream(0, 2, i))
			m := must(e.media[0].With(k))
			if merge {
				basis = must(basis.Merge(ctx, m))
			}
			floats.AddScaled(want, 0.25, must(e.model.Flood(ctx, h.Fluid, h.Schedule, reservoir.Options{Pressure: must(basis.NewSolver(m))})).Saturation)
		}
		near(t, "mean saturation", relative(got, want), 0, 1e-12)
	}
}

var update = flag.Bool("update", false, "write testdata/basis.npz anew")

func TestSavedBasis(t *testing.T) {
	grid := must(mesh.Rectangle(6, 4, 1, 1))
	k, source := rough(grid, fem.Isotropic, 1, 8), corners(grid)
	opts := mixedms.Options{Blocks: []int{2, 2}, Source: source}
	m := must(mixedms.NewMedium(grid, k, opts, openSides...))
	basis := must(mixedms.NewBasis(ctx, m, mixedms.Polynomial{Degree: 1}))
	var file bytes.Buffer
	if err := basis.Write(&file); err != nil {
		t.Fatal(err)
	}
	if *update {
		must(0, basis.Save("testdata/basis.npz"))
	}
	want, again := must(must(basis.NewSolver(m)).Solve(ctx, source)), must(mixedms.NewMedium(grid, k, opts, openSides...))
	for _, b := range []*mixedms.Basis{must(mixedms.Read(bytes.NewReader(file.Bytes()), again)), must(mixedms.Load("testdata/basis.npz", again))} {
		near(t, "flux", relative(must(must(b.NewSolver(again)).Solve(ctx, source)).Flux, want.Flux), 0, 1e-13)
	}
	for name, other := range map[string]*mixedms.Medium{
		"blocks":   must(mixedms.NewMedium(grid, k, mixedms.Options{Blocks: []int{3, 2}, Source: source}, openSides...)),
		"wells":    must(mixedms.NewMedium(grid, k, mixedms.Options{Blocks: []int{2, 2}}, openSides...)),
		"boundary": must(mixedms.NewMedium(grid, k, opts)),
	} {
		if _, err := mixedms.Read(bytes.NewReader(file.Bytes()), other); err == nil || !strings.Contains(err.Error(), "is for other") {
			t.Errorf("other %s: the error is %v", name, err)
		}
	}
	if _, err := mixedms.Read(bytes.NewReader(file.Bytes()[:file.Len()/2]), m); err == nil {
		t.Error("half a file was read")
	}
}
