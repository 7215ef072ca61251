package edge_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/edge"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

var (
	ctx   = context.Background()
	walls = msfem.Dirichlet(mesh.All, nil)
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func rough(p *msfem.Partition, seed uint64) *msfem.Medium {
	rng, k := rand.New(rand.NewPCG(seed, 1)), make([]float64, p.Len()*p.Element(0).NumCells())
	for i := range k {
		k[i] = math.Exp(1.5 * rng.NormFloat64())
	}
	return must(msfem.FromCells(p, k, fem.Isotropic))
}

func grid(fine, coarse []int) *msfem.Partition {
	return must(msfem.NewPartition(msfem.Grid{Fine: fine, Coarse: coarse}))
}

func energyError(m *msfem.Medium, method msfem.Method, conditions ...msfem.Condition) float64 {
	reference := must(m.Partition().NewField(must(m.SolveFine(ctx, fem.Constant(1), conditions...))))
	u := must(must(msfem.NewSpace(ctx, m, method, msfem.Options{})).Solve(ctx, fem.Constant(1), conditions...))
	_, relative, err := m.Error(ctx, must(u.Field(ctx)), reference)
	return must(relative.Energy, err)
}

// Heat flows through a medium with a channel, on all cores at once.
func Example() {
	channel := func(x []float64) float64 {
		if math.Abs(x[1]-0.4) < 0.04 && math.Abs(x[0]-0.5) < 0.4 {
			return 1000
		}
		return 1
	}
	partition := must(msfem.NewPartition(msfem.Grid{Fine: []int{12, 12}, Coarse: []int{2, 2}}))
	medium := must(msfem.FromFunc(partition, channel))
	space := must(msfem.NewSpace(ctx, medium, edge.Wavelets{Level: 1}, msfem.Options{}))
	heat := must(space.NewEvolution(ctx, msfem.Dirichlet(mesh.All, nil)))
	u0 := must(heat.Project(ctx, func(x []float64) float64 { return 16 * x[0] * (1 - x[0]) * x[1] * (1 - x[1]) }))

	euler := func() (ode.Stepper, error) { return ode.NewTheta(heat.System(nil), 1) }
	coarse, fine := ode.Propagator{New: euler}, ode.Propagator{New: euler, Steps: 20}
	run := must(ode.Parareal(ctx, coarse, fine, u0, 0, 0.1, 20, ode.PararealOptions{Tolerance: 1e-3}))
	field := must(space.Reconstruct(ctx, run.States[20]))
	fmt.Printf("%.3f after %d of 400 steps in a row\n", must(field.Integral()), run.CriticalPath)
	// Output: 0.033 after 205 of 400 steps in a row
}

// The spaces are nested and conforming, so the error falls from that of MsFEM, level by level.
func TestErrorFallsWithTheLevel(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	triangles := must(mesh.Grid(mesh.Triangle, mesh.Divide(0, 1, 2), mesh.Divide(0, 2, 2)))
	for name, p := range map[string]*msfem.Partition{
		"rectangles": grid([]int{24, 16}, []int{3, 2}),
		"simplices":  must(msfem.NewPartition(msfem.Grid{Fine: []int{16, 16}, Coarse: []int{2, 2}, Simplices: msfem.AllSimplices})),
		"mesh":       must(msfem.Subdivide(triangles, 8)),
		"boxes":      grid([]int{10, 8, 5}, []int{2, 2, 1}),
	} {
		m := rough(p, 1)
		errs := []float64{energyError(m, msfem.Conforming{}, walls)}
		for level := range 5 - p.Coarse().Dim() {
			errs = append(errs, energyError(m, edge.Wavelets{Level: level}, walls))
			if !(errs[level+1] < 0.8*errs[level]) {
				t.Errorf("%s: the errors are %.3g", name, errs)
			}
		}
	}
}

// On a line the Neumann solution adds a parabola, so in a smooth medium the error falls at least like H².
func TestOrderOnALine(t *testing.T) {
	miss := func(n int) float64 {
		return energyError(must(msfem.FromFunc(grid([]int{16 * n}, []int{n}), func(x []float64) float64 { return 1 + x[0] })), edge.Wavelets{}, walls)
	}
	if order := math.Log2(miss(4) / miss(8)); !(order > 1.9) {
		t.Errorf("the order is %.2f", order)
	}
}

// With more functions than fine nodes, the dependent ones go and the fine solution stays.
func TestSaturatedSpace(t *testing.T) {
	if miss := energyError(rough(grid([]int{6, 6}, []int{3, 3}), 2), edge.Wavelets{Level: 2}, walls); !(miss < 1e-6) {
		t.Errorf("the error is %g", miss)
	}
}

func TestNaturalBoundaries(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	m := rough(grid([]int{18, 18}, []int{3, 3}), 3)
	conditions := []msfem.Condition{msfem.Dirichlet("left", fem.Constant(1)), msfem.Neumann("right", fem.Constant(2))}
	told := energyError(m, edge.Wavelets{Level: 2, Natural: []string{"right", "top", "bottom"}}, conditions...)
	if !(told < 0.05) {
		t.Errorf("the error is %g", told)
	}
	if _, err := must(msfem.NewSpace(ctx, m, edge.Wavelets{}, msfem.Options{})).NewEvolution(ctx, conditions...); err == nil {
		t.Error("a space with zeros on all sides accepted a Neumann side")
	}

	// Without any Dirichlet condition, heat is conserved.
	space := must(msfem.NewSpace(ctx, m, edge.Wavelets{Natural: []string{mesh.All}}, msfem.Options{}))
	heat := must(space.NewEvolution(ctx))
	u := must(heat.Project(ctx, func(x []float64) float64 { return x[0] * x[0] }))
	if err := ode.Integrate(ctx, must(ode.NewBDF2(heat.System(nil))), u, 0, 0.1, 5, nil); err != nil {
		t.Fatal(err)
	}
	if total := must(must(space.Reconstruct(ctx, u)).Integral()); !(math.Abs(total-1.0/3) < 1e-10) || heat.Unknowns() != 16*5 {
		t.Errorf("%d unknowns hold %.12f", heat.Unknowns(), total)
	}
}

func TestWorkersAndStreamingChangeNothing(t *testing.T) {
	m := rough(grid([]int{16, 12}, []int{4, 3}), 4)
	solve := func(opts msfem.Options) []float64 {
		u := must(must(msfem.NewSpace(ctx, m, edge.Wavelets{}, opts)).Solve(ctx, fem.Constant(1), walls))
		return append(u.Coefficients, must(u.At(ctx, []float64{0.3, 0.6})))
	}
	if a, b := solve(msfem.Options{Workers: 1}), solve(msfem.Options{Workers: 3, Streaming: true}); !slices.Equal(a, b) {
		t.Errorf("the solutions differ by %g", floats.Distance(a, b, 2))
	}
}

func TestBadInput(t *testing.T) {
	m := rough(grid([]int{8, 8}, []int{2, 2}), 5)
	for _, method := range []edge.Wavelets{{Level: -1}, {Level: 9}, {Level: math.MaxInt}, {Natural: []string{"roof"}}} {
		if _, err := msfem.NewSpace(ctx, m, method, msfem.Options{}); err == nil {
			t.Errorf("%v was accepted", method)
		}
	}
}

// The time for each element should not grow with their number.
func BenchmarkOffline(b *testing.B) {
	for _, n := range []int{8, 16, 32} {
		m := rough(grid([]int{8 * n, 8 * n}, []int{n, n}), 1)
		b.Run(fmt.Sprint(n*n), func(b *testing.B) {
			for b.Loop() {
				must(msfem.NewSpace(ctx, m, edge.Wavelets{Level: 2}, msfem.Options{}))
			}
			b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*n*n), "µs/element")
		})
	}
}
