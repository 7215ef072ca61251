package uncertain_test

import (
	"math"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/kl/dsm"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/harmonic/uncertain"
)

func TestRandomFactorHasOneMode(t *testing.T) {
	p := problemOf(squares(12, 3), 1, func(x, xi []float64) float64 { return (1 + xi[0]) * wavy(x, []float64{1, 1}) })
	rule := gauss(9)
	eq := must(uncertain.Reduce(ctx, p, rule, uncertain.Options{}))
	basis := must(eq.Train(ctx, 0, []uncertain.Query{plain}, dsm.Options{}))
	if matrix, corrector := eq.Eigenvalues(0); len(matrix) != 1 || len(corrector) != 0 || basis.Modes() != 1 {
		t.Fatalf("the matrix has %d modes, the corrector %d and the basis %d, want 1, 0 and 1", len(matrix), len(corrector), basis.Modes())
	}
	spread, variable := math.Sqrt(0.5-math.Ln2*math.Ln2), basis.Variable(1)
	near(t, "B₁", variable, mapped(rule.Nodes, func(xi float64) float64 { return math.Copysign(1, variable[0]) * (1/(1+xi) - math.Ln2) / spread }), 1e-10)

	q := uncertain.Query{Source: func(x []float64) float64 { return x[0] - 0.4 }, Conditions: ground}
	u, u0 := must(basis.Solve(ctx, q)), direct(p, 0, q, []float64{0})
	near(t, "the mean", must(u.Mean(ctx)), mapped(u0, func(v float64) float64 { return math.Ln2 * v }), 1e-10)
	near(t, "the deviation", must(u.StdDev(ctx)), mapped(u0, func(v float64) float64 { return spread * math.Abs(v) }), 1e-10)
}

func TestFullBasisIsCollocation(t *testing.T) {
	grid := func(s msfem.Simplices, fine, coarse []int) *msfem.Partition {
		return must(msfem.NewPartition(msfem.Grid{Fine: fine, Coarse: coarse, Simplices: s, Size: []float64{1, 1.5, 0.8}[:len(fine)]}))
	}
	partitions := map[string]*msfem.Partition{"rectangles": grid(msfem.NoSimplices, []int{9, 8}, []int{3, 4})}
	if !testing.Short() {
		partitions["intervals"] = grid(msfem.NoSimplices, []int{24}, []int{8})
		partitions["cut rectangles"] = grid(msfem.FineSimplices, []int{9, 8}, []int{3, 4})
		partitions["triangles"] = grid(msfem.AllSimplices, []int{9, 9}, []int{3, 3})
		partitions["boxes"] = grid(msfem.NoSimplices, []int{6, 6, 4}, []int{2, 3, 2})
		partitions["irregular triangles"] = must(msfem.Subdivide(must(mesh.Grid(mesh.Triangle, []float64{0, 0.3, 0.7, 1}, []float64{0, 0.4, 0.6, 1})), 3))
	}
	rule := gauss(2, 2)
	for name, partition := range partitions {
		p := problemOf([]*msfem.Partition{partition}, 2, wavy)
		q := uncertain.Query{
			Source: func(x []float64) float64 { return math.Cos(40 * x[0]) }, Rough: true,
			Conditions: []msfem.Condition{
				msfem.Neumann(mesh.All, func(x []float64) float64 { return x[0] * x[0] }),
				msfem.Dirichlet("left", func(x []float64) float64 { return 0.5 + x[len(x)-1] }),
			},
		}
		basis := must(must(uncertain.Reduce(ctx, p, rule, whole)).Train(ctx, 0, []uncertain.Query{q}, dsm.Options{Ratio: 1e-30, Tolerance: 1e-12}))
		if basis.Modes() != 3 {
			t.Fatalf("%s: there are %d modes, want 3", name, basis.Modes())
		}
		u := must(basis.Solve(ctx, q))
		mean, variance := statistics(rule, func(xi []float64) []float64 { return direct(p, 0, q, xi) })
		near(t, name+": the mean", must(u.Mean(ctx)), mean, 1e-10)
		near(t, name+": the deviation", must(u.StdDev(ctx)), mapped(variance, math.Sqrt), 1e-10)
		near(t, name+": a sample", must(u.Sample(ctx, 2)), direct(p, 0, q, rule.Node(2)), 1e-10)
	}
}

// With few modes the products of the corrector and the basis leave the span of the latter.
func TestStatisticsAreThoseOfTheSamples(t *testing.T) {
	long(t)
	rule := gauss(7, 6)
	eq := must(uncertain.Reduce(ctx, problemOf(squares(12, 3), 2, wavy), rule, whole))
	u := must(must(eq.Train(ctx, 0, []uncertain.Query{plain}, dsm.Options{MaxModes: 2})).Solve(ctx, plain))
	q := -1
	mean, variance := statistics(rule, func([]float64) []float64 { q++; return must(u.Sample(ctx, q)) })
	near(t, "the mean", must(u.Mean(ctx)), mean, 1e-12)
	near(t, "the deviation", must(u.StdDev(ctx)), mapped(variance, math.Sqrt), 1e-10)
}

func TestGreedyLoopMeetsItsToleranceWithoutFineSolves(t *testing.T) {
	long(t)
	p, rule := problemOf(squares(16, 4, 8), 2, wavy), must(sparseGrid(5).Rule())
	if slices.Min(rule.Weights) >= 0 {
		t.Fatal("the rule has no negative weight")
	}
	var calls atomic.Int64
	counted := p
	counted.Medium = func(partition *msfem.Partition, xi []float64) (*msfem.Medium, error) {
		calls.Add(1)
		return p.Medium(partition, xi)
	}
	eq := must(uncertain.Reduce(ctx, counted, rule, uncertain.Options{}))
	calls.Store(0)
	wave := func(k float64) uncertain.Query {
		return uncertain.Query{Source: func(x []float64) float64 { return math.Sin(k*x[0] + 2*x[1]) }, Rough: true, Conditions: ground}
	}
	basis := must(eq.Train(ctx, 1, []uncertain.Query{wave(2), wave(4), wave(6)}, dsm.Options{InitialModes: 1, ModesPerRound: 2}))
	rounds := basis.Rounds()
	if len(rounds) < 3 || !(rounds[0].Error > 1e-2 && rounds[len(rounds)-1].Error <= 1e-3) {
		t.Errorf("the rounds are %v", rounds)
	}
	u := must(basis.Solve(ctx, wave(5)))
	mean, variance := statistics(rule, func(xi []float64) []float64 { return direct(p, 1, wave(5), xi) })
	near(t, "the mean", must(u.Mean(ctx)), mean, 1e-3)
	near(t, "the deviation", must(u.StdDev(ctx)), mapped(variance, math.Sqrt), 1e-2)
	below(t, "the number of media after the reduction", float64(calls.Load()), 0)
}

func TestTrialsAreTestedOnTheLevelBeforeUnlessItIsTiny(t *testing.T) {
	long(t)
	lastError := func(coarse ...int) float64 {
		var lines []*msfem.Partition
		for _, n := range coarse {
			lines = append(lines, must(msfem.NewPartition(msfem.Grid{Fine: []int{520}, Coarse: []int{n}})))
		}
		eq := must(uncertain.Reduce(ctx, problemOf(lines, 2, wavy), gauss(3, 3), uncertain.Options{}))
		rounds := must(eq.Train(ctx, len(coarse)-1, []uncertain.Query{plain}, dsm.Options{InitialModes: 1, MaxModes: 1})).Rounds()
		return rounds[len(rounds)-1].Error
	}
	near(t, "the test after a level of 130 cells", []float64{lastError(130, 260)}, []float64{lastError(130)}, 1e-3)
	if screened, own := lastError(130, 260), lastError(260); screened == own || lastError(2, 260) != own {
		t.Errorf("the errors are %g with a screen, %g without, and %g after a tiny level", screened, own, lastError(2, 260))
	}
}

// The second input acts only where the coefficient is tiny, and there decides the solution.
func TestLowConductivityKeepsItsModes(t *testing.T) {
	line := []*msfem.Partition{must(msfem.NewPartition(msfem.Grid{Fine: []int{16}, Coarse: []int{4}}))}
	for name, a := range map[string]func(x, xi []float64) float64{
		"in a region": func(x, xi []float64) float64 {
			if x[0] > 0.5 {
				return 1e-6 * (1 + xi[1])
			}
			return 1 + xi[0]
		},
		"in a sample": func(x, xi []float64) float64 { return math.Exp(14*xi[0]) + xi[1]*x[0] },
	} {
		p, rule := problemOf(line, 2, a), gauss(3, 2)
		basis := must(must(uncertain.Reduce(ctx, p, rule, uncertain.Options{})).Train(ctx, 0, []uncertain.Query{plain}, dsm.Options{}))
		mean, variance := statistics(rule, func(xi []float64) []float64 { return direct(p, 0, plain, xi) })
		u := must(basis.Solve(ctx, plain))
		near(t, name+": the mean", must(u.Mean(ctx)), mean, 1e-2)
		near(t, name+": the deviation", must(u.StdDev(ctx)), mapped(variance, math.Sqrt), 1e-2)
	}
}

func TestUnitsDoNotMatter(t *testing.T) {
	long(t)
	deviation := func(length, conductivity float64) []float64 {
		partition := must(msfem.NewPartition(msfem.Grid{Fine: []int{9, 9}, Coarse: []int{3, 3}, Size: []float64{length, length}}))
		p := problemOf([]*msfem.Partition{partition}, 2, func(x, xi []float64) float64 {
			return conductivity * wavy([]float64{x[0] / length, x[1] / length}, xi)
		})
		q := uncertain.Query{Source: fem.Constant(conductivity / length / length), Conditions: ground}
		basis := must(must(uncertain.Reduce(ctx, p, gauss(3, 3), uncertain.Options{})).Train(ctx, 0, []uncertain.Query{q}, dsm.Options{}))
		return must(must(basis.Solve(ctx, q)).StdDev(ctx))
	}
	near(t, "small units", deviation(1e-9, 1e-20), deviation(1, 1), 1e-8)
	near(t, "large units", deviation(1e9, 1e20), deviation(1, 1), 1e-8)
}

func TestMediumThatIsNotRandom(t *testing.T) {
	p := problemOf(squares(6, 1, 3), 2, func(x, _ []float64) float64 { return 2 + x[0] })
	for _, points := range []int{1, 2} {
		eq := must(uncertain.Reduce(ctx, p, gauss(points, points), uncertain.Options{}))
		u := must(must(eq.Train(ctx, 1, []uncertain.Query{plain}, dsm.Options{})).Solve(ctx, plain))
		want := direct(p, 1, plain, nil)
		near(t, "the mean", must(u.Mean(ctx)), want, 1e-12)
		below(t, "the deviation", slices.Max(must(u.StdDev(ctx))), 1e-15)
		s := must(eq.Fit(ctx, degree(0)))
		near(t, "the collocated mean", must(s.Collocate(ctx, plain, sets(1, 0), 0)).Mean(), want, 1e-12)
	}
}
