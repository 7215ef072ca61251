package harmonic_test

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/harmonic"
)

var (
	ctx    = context.Background()
	one    = fem.Constant(1)
	ground = msfem.Dirichlet(mesh.All, nil)
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func square(fine, coarse int) *msfem.Partition {
	return must(msfem.NewPartition(msfem.Grid{Fine: []int{fine, fine}, Coarse: []int{coarse, coarse}}))
}

// partitions returns a small one of each kind, or with -short of two.
func partitions() map[string]*msfem.Partition {
	grid := func(s msfem.Simplices, fine, coarse []int) *msfem.Partition {
		dim := len(fine)
		return must(msfem.NewPartition(msfem.Grid{Fine: fine, Coarse: coarse, Simplices: s, Size: []float64{1, 1.5, 0.8}[:dim], Origin: []float64{-0.5, 2, 0}[:dim]}))
	}
	sheared := func(shape mesh.Shape) *msfem.Partition {
		m := must(must(mesh.Grid(shape, []float64{0, 0.3, 0.7, 1}, []float64{0, 0.4, 0.6, 1})).Map(func(x []float64) { x[0] = 0.3*x[1] - x[0] }))
		return must(msfem.Subdivide(m, 4))
	}
	line := grid(msfem.NoSimplices, []int{24}, []int{4})
	if testing.Short() {
		return map[string]*msfem.Partition{"intervals": line, "rectangles": grid(msfem.NoSimplices, []int{6, 4}, []int{3, 2})}
	}
	return map[string]*msfem.Partition{
		"intervals":           line,
		"rectangles":          grid(msfem.NoSimplices, []int{12, 20}, []int{3, 4}),
		"cut rectangles":      grid(msfem.FineSimplices, []int{12, 12}, []int{3, 4}),
		"triangles":           grid(msfem.AllSimplices, []int{12, 12}, []int{3, 3}),
		"boxes":               grid(msfem.NoSimplices, []int{6, 6, 4}, []int{2, 3, 2}),
		"cut boxes":           grid(msfem.FineSimplices, []int{4, 4, 4}, []int{2, 2, 2}),
		"tetrahedra":          grid(msfem.AllSimplices, []int{4, 4, 4}, []int{2, 2, 2}),
		"parallelograms":      sheared(mesh.Quadrilateral),
		"irregular triangles": sheared(mesh.Triangle),
	}
}

// rough returns a random medium whose tensors are diagonally dominant.
func rough(p *msfem.Partition, a fem.Anisotropy, seed uint64) *msfem.Medium {
	rng, dim := rand.New(rand.NewPCG(seed, 1)), p.Coarse().Dim()
	var k []float64
	for range p.Len() * p.Element(0).NumCells() {
		for i := range dim {
			if i == 0 || a != fem.Isotropic {
				k = append(k, math.Exp(2*rng.Float64()))
			}
			for j := i + 1; j < dim && a == fem.Symmetric; j++ {
				k = append(k, 0.8*rng.Float64()-0.4)
			}
		}
	}
	return must(msfem.FromCells(p, k, a))
}

func wavy(x []float64) float64 {
	return 1/(2+1.6*math.Sin(6*math.Pi*(x[0]-x[1]))) + 1/(4+1.8*(math.Sin(14*math.Pi*x[0])+math.Sin(10*math.Pi*x[1])))
}

// barrier is tiny in a thin strip.
func barrier(x []float64) float64 {
	if x[0] > 0.2 && x[0] < 0.9 && x[1] > 0.28 && x[1] < 0.32 {
		return 0.02
	}
	return 2 + math.Cos(10*x[0]+3*x[1])
}

func newModel(m *msfem.Medium) *harmonic.Model {
	return must(harmonic.NewModel(ctx, m, harmonic.Options{}))
}

func solve(m *harmonic.Model, f fem.Func, conditions ...msfem.Condition) *msfem.Solution {
	return must(must(m.NewSolver(ctx, conditions...)).Solve(f))
}

func relativeErrors(m *msfem.Medium, u *msfem.Field, fine []float64) msfem.Norms {
	_, relative, err := m.Error(ctx, u, must(m.Partition().NewField(fine)))
	return must(relative, err)
}

func near(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s has length %d, want %d", what, len(got), len(want))
	}
	for i := range got {
		if !(math.Abs(got[i]-want[i]) <= tolerance) {
			t.Errorf("%s: entry %d is %.15g, want %.15g", what, i, got[i], want[i])
			return
		}
	}
}

func below(t *testing.T, what string, got, bound float64) {
	t.Helper()
	if !(got <= bound) {
		t.Errorf("%s is %g, want at most %g", what, got, bound)
	}
}
