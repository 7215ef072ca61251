package collocation_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/collocation"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
)

var (
	centered  = quadrature.Uniform{Min: -1, Max: 1}
	bothNodes = []collocation.Nodes{collocation.Gauss, collocation.ClenshawCurtis}
)

func sure[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func thresholdSet(epsilon float64) *chaos.IndexSet {
	return sure(chaos.Threshold(func(m int) float64 { return 1 / float64(m+2) }, epsilon))
}

func rational(x []float64) float64 {
	sum := 3.0
	for m, y := range x {
		sum += y / float64((m+1)*(m+1))
	}
	return 1 / sum
}

// A recorder is the rational model that keeps its points.
type recorder struct {
	sync.Mutex
	points [][]float64
}

func (r *recorder) model(dst, x []float64) error {
	r.Lock()
	defer r.Unlock()
	r.points, dst[0] = append(r.points, slices.Clone(x)), rational(x)
	return nil
}

func TestTwoDirectionsTakeFivePoints(t *testing.T) {
	var r recorder
	sure(collocation.Interpolate(t.Context(), sure(chaos.NewBasis(sure(chaos.TotalDegree(2, 1)), centered)), collocation.Gauss, r.model, collocation.Options{}))
	slices.SortFunc(r.points, slices.Compare)
	z := 1 / math.Sqrt(3)
	if got := slices.Concat(r.points...); !floats.EqualApprox(got, []float64{-z, 0, 0, -z, 0, 0, 0, z, z, 0}, 1e-15) {
		t.Errorf("the points are %v", r.points)
	}
}

func TestInterpolateReproducesItsBasis(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for trial := range 6 {
		corners := make([]chaos.Index, 3)
		for i := range corners {
			corners[i] = chaos.NewIndex(rng.IntN(6), rng.IntN(3), rng.IntN(2), rng.IntN(2))
		}
		basis := sure(chaos.NewBasis(sure(chaos.Closure(4, corners...)), centered, quadrature.Beta{Alpha: 2, Beta: 3}, centered, quadrature.Uniform{Min: 4, Max: 9}))
		model := func(dst, x []float64) error { basis.Eval(dst, x); return nil }
		u := sure(collocation.Interpolate(t.Context(), basis, bothNodes[trial%2], model, collocation.Options{Outputs: basis.Len()}))
		for k := range basis.Len() {
			at, _ := u.Basis().Set().Find(basis.Set().Index(k))
			u.Coefficient(at)[k]--
		}
		if worst := floats.Norm(u.Data(), 2); !(worst <= 1e-12) {
			t.Errorf("%v: the coefficients are off by %g", corners, worst)
		}
	}
}

func TestNestedNodesInterpolate(t *testing.T) {
	var r recorder
	u := sure(collocation.Interpolate(t.Context(), sure(chaos.NewBasis(thresholdSet(0.08), centered)), collocation.ClenshawCurtis, r.model, collocation.Options{}))
	if len(r.points) != u.Basis().Len() {
		t.Errorf("%d points for %d polynomials", len(r.points), u.Basis().Len())
	}
	got := []float64{0}
	for _, x := range r.points {
		if u.Eval(got, x); !(math.Abs(got[0]-rational(x)) <= 1e-13) {
			t.Fatalf("the value at %v is %v, want %v", x, got[0], rational(x))
		}
	}
}

// The reference is the first form of the sum, Σ Iₗ(uₗ − uₗ₋₁).
func TestCompositeTelescopes(t *testing.T) {
	sets := []*chaos.IndexSet{thresholdSet(0.06), thresholdSet(0.2), thresholdSet(0.2), thresholdSet(0.5), thresholdSet(1)}
	dim := sets[0].Dim()
	for _, nodes := range bothNodes {
		for _, drift := range []float64{0, 0.3} { // without drift, all is the first level's interpolant
			value := func(l int, x []float64) float64 {
				if l < 0 {
					return 0
				}
				return math.Pow(rational(x), 1+drift*float64(l))
			}
			levels, seen := make([]collocation.Level, len(sets)), make([]recorder, len(sets))
			for l := range levels {
				levels[l] = collocation.Level{Set: sets[l], Model: func(dst, x []float64) error {
					err := seen[l].model(dst, x)
					dst[0] = value(l, x)
					return err
				}}
			}
			var last [2]int
			u, runs, err := collocation.Composite(t.Context(), levels, nodes, collocation.Options{Progress: func(done, total int) { last = [2]int{done, total} }}, centered)
			if err != nil {
				t.Fatal(err)
			}
			total := 0
			for l, set := range sets {
				step := func(dst, x []float64) error { dst[0] = value(l, x) - value(l-1, x); return nil }
				basis := sure(chaos.NewBasis(sure(chaos.Union(set, sure(chaos.TotalDegree(dim, 0)))), centered))
				floats.Sub(u.Data(), sure(sure(collocation.Interpolate(t.Context(), basis, nodes, step, collocation.Options{})).Project(u.Basis())).Data())
				slices.SortFunc(seen[l].points, slices.Compare)
				if n := len(seen[l].points); n != runs[l] || len(slices.CompactFunc(seen[l].points, slices.Equal)) != n {
					t.Errorf("level %d ran %d times, or twice at a point, and reports %d", l, n, runs[l])
				}
				total += runs[l]
			}
			if gap := floats.Norm(u.Data(), 2); !(gap <= 1e-12) || runs[1] != 0 || last != [2]int{total, total} {
				t.Errorf("nodes %d: off by %g, with runs %v and progress %v", nodes, gap, runs, last)
			}
		}
	}
}

func TestThousandsOfVariables(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	set := sure(chaos.Threshold(func(m int) float64 { return 0.01 * math.Pow(0.999, float64(m)) }, 0.001))
	sum := func(dst, x []float64) error { dst[0] = floats.Sum(x); return nil }
	u := sure(collocation.Interpolate(t.Context(), sure(chaos.NewBasis(set, centered)), collocation.Gauss, sum, collocation.Options{}))
	if got := u.Variance()[0]; set.Dim() != 2302 || !(math.Abs(got-2302./3) <= 1e-9) {
		t.Errorf("the variance is %v in %d variables", got, set.Dim())
	}
}

func TestCompositeRefuses(t *testing.T) {
	broken := errors.New("broken")
	model := func(dst, _ []float64) error { dst[0] = 1; return nil }
	large, small := collocation.Level{Set: thresholdSet(0.2), Model: model}, collocation.Level{Set: thresholdSet(1), Model: model}
	for name, levels := range map[string][]collocation.Level{
		"no levels":       nil,
		"no model":        {{Set: large.Set}},
		"growing sets":    {small, large},
		"no prolongation": {large, {Set: small.Set, Model: model, Outputs: 2}},
		"negative width":  {{Set: small.Set, Model: model, Outputs: -1}},
		"NaN":             {large, {Set: small.Set, Model: model, Prolongation: linalg.DiagonalMatrix([]float64{math.NaN()})}},
	} {
		if _, _, err := collocation.Composite(t.Context(), levels, collocation.Gauss, collocation.Options{}, centered); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
	for _, nodes := range []collocation.Nodes{collocation.ClenshawCurtis, 7} {
		if _, _, err := collocation.Composite(t.Context(), []collocation.Level{large}, nodes, collocation.Options{}, quadrature.Normal{StdDev: 1}); err == nil {
			t.Errorf("nodes %d are accepted for a normal law", nodes)
		}
	}
	small.Model = func(_, _ []float64) error { return broken }
	if _, _, err := collocation.Composite(t.Context(), []collocation.Level{large, small}, collocation.Gauss, collocation.Options{}, centered); !errors.Is(err, broken) {
		t.Errorf("a failing model gives %v", err)
	}
}

// The source problem −(a·u′)′ = 1 on (0, 1) with a = 1 + y/2, on three meshes. The
// mean of u(½) is ln(3)/8 = 0.13733.
func ExampleComposite() {
	ctx := context.Background()
	var levels []collocation.Level
	var space *fem.Space
	for l, degree := range []int{6, 2, 0} {
		coarse, cells := space, 4<<l
		space = sure(fem.NewSpace(sure(mesh.Line(cells, 1)), 1))
		problem := sure(fem.NewDiffusion(space, fem.Constant(1), fem.Dirichlet(mesh.All, nil)))
		level := collocation.Level{Set: sure(chaos.TotalDegree(1, degree)), Outputs: space.Len()}
		level.Model = func(dst, y []float64) error {
			u, err := problem.Solve(ctx, slices.Repeat([]float64{1 + y[0]/2}, cells))
			copy(dst, u)
			return err
		}
		if coarse != nil {
			level.Prolongation = sure(fem.Transfer(space, coarse))
		}
		levels = append(levels, level)
	}
	u, runs, err := collocation.Composite(ctx, levels, collocation.Gauss, collocation.Options{}, quadrature.Uniform{Min: -1, Max: 1})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("mean %.5f from %v runs\n", u.Mean()[8], runs)
	// Output: mean 0.13733 from [9 3 1] runs
}
