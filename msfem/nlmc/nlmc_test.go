package nlmc_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/nlmc"
)

var ctx = context.Background()

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.12g, want %.12g ± %g", what, got, want, tolerance)
	}
}

func grid(fine, coarse []int) *msfem.Partition {
	return must(msfem.NewPartition(msfem.Grid{Fine: fine, Coarse: coarse}))
}

func source(x []float64, t float64) float64 { return 1 + x[0]*t }

// drifting has a channel that moves within slabs and then rests, in a matrix that varies.
func drifting(x []float64, t float64) float64 {
	if math.Abs(x[0]-0.3-0.4*min(t, 0.5)) < 0.06 && x[len(x)-1] > 0.2 {
		return 500
	}
	return 1 + x[0]
}

func medium(p *msfem.Partition, workers int) *nlmc.Medium {
	return must(nlmc.NewMedium(ctx, p, nlmc.Description{K: drifting, Duration: 1, Slabs: 4, Steps: 2, Natural: []string{"right"}, Workers: workers}))
}

// A channel moves upwards through the unit square.
func Example() {
	k := func(x []float64, t float64) float64 {
		if math.Abs(x[0]-0.5) < 0.25 && math.Abs(x[1]-0.3-0.4*t) < 0.04 {
			return 1000
		}
		return 1
	}
	f := func(x []float64, t float64) float64 { return x[0] * x[1] * t }
	partition := must(msfem.NewPartition(msfem.Grid{Fine: []int{12, 12}, Coarse: []int{4, 4}}))
	medium := must(nlmc.NewMedium(ctx, partition, nlmc.Description{K: k, Duration: 1, Slabs: 4, Steps: 2}))
	space := must(nlmc.NewSpace(ctx, medium, nlmc.Layers{Space: 3, Time: 3}))
	means := must(space.Solve(ctx, f))
	u := must(space.Downscale(ctx, means))
	miss := must(u.RelativeError(must(medium.SolveFine(ctx, f))))
	fmt.Printf("%d unknowns, %.0f%% error in energy\n", len(means), 100*miss.Energy)
	// Output: 72 unknowns, 17% error in energy
}

// u = sin 3t · sin(πx/2) has no flow at x = 1, and k varies in time.
func TestFineSolutionHasOrderTwo(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	miss := func(n int) float64 {
		p := grid([]int{4 * n}, []int{2})
		m := must(nlmc.NewMedium(ctx, p, nlmc.Description{
			K: func(_ []float64, t float64) float64 { return 1 + t }, Duration: 1, Slabs: 2, Steps: 2 * n, Natural: []string{"right"},
		}))
		u := must(m.SolveFine(ctx, func(x []float64, t float64) float64 {
			return (3*math.Cos(3*t) + (1+t)*math.Pi*math.Pi/4*math.Sin(3*t)) * math.Sin(math.Pi*x[0]/2)
		}))
		near(t, "‖u‖", u.Norms().L2, math.Sqrt((0.5-math.Sin(6)/12)/2), 0.2/float64(n*n))
		return must(must(p.Fine()).L2Error(must(u.At(0.5)), func(x []float64) float64 { return math.Sin(1.5) * math.Sin(math.Pi*x[0]/2) }))
	}
	near(t, "the order", math.Log2(miss(16)/miss(32)), 2, 0.15)
}

func TestIdentities(t *testing.T) {
	triangles := must(mesh.Grid(mesh.Triangle, mesh.Divide(0, 1, 3), mesh.Divide(0, 1, 2)))
	for i, p := range []*msfem.Partition{
		grid([]int{30}, []int{6}), grid([]int{12, 9}, []int{4, 3}), must(msfem.Subdivide(triangles, 4)), grid([]int{9, 4, 4}, []int{3, 1, 2}),
	} {
		if testing.Short() && i > 0 {
			break
		}
		m, rng := medium(p, 0), rand.New(rand.NewPCG(1, uint64(i)))
		means := make([]float64, m.Len())
		for c := range means {
			means[c] = rng.NormFloat64()
		}
		local, whole := must(nlmc.NewSpace(ctx, m, nlmc.Layers{Space: 1, Time: 1})), must(nlmc.NewSpace(ctx, m, nlmc.Layers{Space: math.MaxInt, Time: math.MaxInt}))
		near(t, "the error of the global means", floats.Distance(must(m.Downscale(ctx, means)).Means(), means, math.Inf(1)), 0, 1e-9)
		near(t, "the error of the local means", floats.Distance(must(local.Downscale(ctx, means)).Means(), means, math.Inf(1)), 0, 1e-9)

		global := must(m.SolveGlobal(ctx, source))
		for _, u := range []*nlmc.Field{must(whole.Downscale(ctx, must(whole.Solve(ctx, source)))), must(m.Downscale(ctx, global.Means()))} {
			near(t, "the distance from the global solution", must(u.RelativeError(global)).Energy, 0, 1e-9)
		}
	}
}

// The slabs are shorter than H², as the theory asks where a channel moves within them.
func TestLocalizationDecays(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	k := func(x []float64, t float64) float64 { return drifting(x, 100*t) }
	m := must(nlmc.NewMedium(ctx, grid([]int{64}, []int{16}), nlmc.Description{K: k, Duration: 0.01, Slabs: 8, Steps: 2}))
	global, last := must(m.SolveGlobal(ctx, source)), math.Inf(1)
	for layers := 2; layers <= 8; layers += 2 {
		s := must(nlmc.NewSpace(ctx, m, nlmc.Layers{Space: layers, Time: layers}))
		miss := must(must(s.Downscale(ctx, must(s.Solve(ctx, source)))).RelativeError(global)).Energy
		if !(miss < last/3) {
			t.Errorf("%d layers leave %g after %g", layers, miss, last)
		}
		last = miss
	}
}

// Two channels are one if they meet at any time of the slab.
func TestContinuaAreConnectedInSpaceAndTime(t *testing.T) {
	steps := []string{"#..#....", ".##.####", "#..#####", "#..#####"}
	m := must(nlmc.NewMedium(ctx, grid([]int{8}, []int{2}), nlmc.Description{
		K:        func([]float64, float64) float64 { return 1 },
		Channel:  func(x []float64, t float64) bool { return steps[int(t)][int(8*x[0])] == '#' },
		Duration: 4, Slabs: 2, Steps: 2,
	}))
	var got []string
	for _, c := range m.Continua() {
		got = append(got, fmt.Sprint(c.Slab, c.Element, c.Channel))
	}
	want := []string{"0 0 false", "0 0 true", "0 1 false", "0 1 true", "1 0 false", "1 0 true", "1 0 true", "1 1 true"}
	if !slices.Equal(got, want) {
		t.Errorf("the continua are %q", got)
	}
}

func TestWorkersAndFilesChangeNothing(t *testing.T) {
	p, layers := grid([]int{12}, []int{4}), nlmc.Layers{Space: 1, Time: 1}
	m := medium(p, 3)
	space := must(nlmc.NewSpace(ctx, medium(p, 1), layers))
	want, path := must(space.Solve(ctx, source)), filepath.Join(t.TempDir(), "space.npz")
	var file bytes.Buffer
	if err := errors.Join(space.Save(path), space.Write(&file)); err != nil {
		t.Fatal(err)
	}
	for _, s := range []*nlmc.Space{must(nlmc.NewSpace(ctx, m, layers)), must(nlmc.Load(ctx, path, m)), must(nlmc.Read(ctx, bytes.NewReader(file.Bytes()), m))} {
		if !slices.Equal(must(s.Solve(ctx, source)), want) {
			t.Error("the means differ")
		}
	}
	old := must(nlmc.Load(ctx, "testdata/space-v1.npz", m))
	near(t, "the distance of the first format", floats.Distance(must(old.Solve(ctx, source)), want, 2), 0, 1e-10)
	other := must(nlmc.NewMedium(ctx, p, nlmc.Description{
		K: func(x []float64, t float64) float64 { return 2 * drifting(x, t) }, Duration: 1, Slabs: 4, Steps: 2, Natural: []string{"right"},
	}))
	if _, err := nlmc.Load(ctx, path, other); err == nil {
		t.Error("another medium was accepted")
	}
	if _, err := nlmc.Read(ctx, bytes.NewReader(file.Bytes()[:file.Len()/2]), m); err == nil {
		t.Error("half a file was accepted")
	}
}

func second[T any](_ T, err error) error { return err }

func TestBadInput(t *testing.T) {
	p, nan := grid([]int{12}, []int{4}), func([]float64, float64) float64 { return math.NaN() }
	m := medium(p, 0)
	describe := func(k fem.TimeFunc, duration float64, slabs, steps int, natural ...string) error {
		return second(nlmc.NewMedium(ctx, p, nlmc.Description{K: k, Duration: duration, Slabs: slabs, Steps: steps, Natural: natural}))
	}
	space, zero := must(nlmc.NewSpace(ctx, m, nlmc.Layers{Space: 1})), must(m.SolveFine(ctx, nil))
	crowded := must(nlmc.NewMedium(ctx, grid([]int{4}, []int{4}), nlmc.Description{K: drifting, Duration: 1, Slabs: 1, Steps: 1}))
	stopped, stop := context.WithCancel(ctx)
	stop()
	for i, err := range []error{
		describe(nil, 1, 1, 1), describe(drifting, 0, 1, 1), describe(drifting, math.Inf(1), 1, 1), describe(drifting, math.NaN(), 1, 1),
		describe(drifting, 1, 0, 1), describe(drifting, 1, -1, -1), describe(drifting, 1, 1, 1, "roof"),
		second(nlmc.NewSpace(ctx, m, nlmc.Layers{})), second(nlmc.NewSpace(ctx, nil, nlmc.Layers{Space: 1})),
		second(nlmc.NewSpace(ctx, crowded, nlmc.Layers{Space: 1})), second(nlmc.NewSpace(stopped, m, nlmc.Layers{Space: 1})),
		second(space.Solve(ctx, nan)), second(m.SolveFine(ctx, nan)), second(m.SolveGlobal(ctx, nan)), second(m.SolveFine(stopped, source)),
		second(space.Downscale(ctx, slices.Repeat([]float64{math.NaN()}, m.Len()))),
		second(zero.At(1.1)), second(zero.At(math.NaN())), second(zero.RelativeError(zero)), second(zero.RelativeError(nil)),
	} {
		if err == nil {
			t.Errorf("bad input %d was accepted", i)
		}
	}
	if _, ok := errors.AsType[*fem.CoefficientError](describe(nan, 1, 1, 1)); !ok {
		t.Error("NaN gave no CoefficientError")
	}
	if _, ok := errors.AsType[*linalg.SizeError](describe(drifting, 1, math.MaxInt, math.MaxInt)); !ok {
		t.Error("an enormous mesh gave no SizeError")
	}
}

func benchmarkMedium(n, slabs int) *nlmc.Medium {
	k := func(x []float64, t float64) float64 {
		i, j := int(4*float64(n)*x[0])+int(2*t), int(4*float64(n)*x[1])
		if j%8 == 1 && i%12 < 7 {
			return 1000
		}
		return 1
	}
	return must(nlmc.NewMedium(ctx, grid([]int{4 * n, 4 * n}, []int{n, n}), nlmc.Description{K: k, Duration: 1, Slabs: slabs, Steps: 2}))
}

// The time for each element should level off, as patches that the boundary cuts become rare.
func BenchmarkOffline(b *testing.B) {
	for _, n := range []int{8, 16, 32} {
		b.Run(fmt.Sprint(n*n), func(b *testing.B) {
			for b.Loop() {
				must(nlmc.NewSpace(ctx, benchmarkMedium(n, 10), nlmc.Layers{Space: 2, Time: 2}))
			}
			b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*n*n), "µs/element")
		})
	}
}

// There are two kinds of slab however many there are, so the time should hardly grow.
func BenchmarkEqualSlabs(b *testing.B) {
	for _, slabs := range []int{10, 100} {
		m := benchmarkMedium(8, slabs)
		b.Run(fmt.Sprint(slabs), func(b *testing.B) {
			for b.Loop() {
				must(nlmc.NewSpace(ctx, m, nlmc.Layers{Space: 2, Time: 2}))
			}
		})
	}
}
