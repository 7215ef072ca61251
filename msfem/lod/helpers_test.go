package lod_test

import (
	"context"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/lod"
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

func errOf[T any](_ T, err error) error { return err }

func below(t *testing.T, what string, got, bound float64) {
	t.Helper()
	if t.Logf("%s = %.4g", what, got); !(got <= bound) {
		t.Errorf("%s = %.4g, want at most %.4g", what, got, bound)
	}
}

func fails(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("error %v, want one with %q", err, words)
	}
}

// gap returns the distance of a vector from another, as a share of the other's length.
func gap(got, want []float64) float64 { return floats.Distance(got, want, 2) / floats.Norm(want, 2) }

func wavy(x []float64) float64 { return 1 + math.Sin(5*x[0]+3*x[len(x)-1]) }

// square cuts the unit square into n × n elements of m × m cells.
func square(n, m int) *msfem.Partition {
	return must(msfem.NewPartition(msfem.Grid{Fine: []int{n * m, n * m}, Coarse: []int{n, n}}))
}

// rough has independent values between 1 and 100 in its cells.
func rough(p *msfem.Partition) *msfem.Medium {
	rng, k := rand.New(rand.NewPCG(1, 2)), make([]float64, p.Len()*p.Element(0).NumCells())
	for c := range k {
		k[c] = math.Pow(100, rng.Float64())
	}
	return must(msfem.FromCells(p, k, fem.Isotropic))
}

// media returns small media of every kind, each with a "left" and a "right" side.
func media() map[string]*msfem.Medium {
	grid := func(g msfem.Grid) *msfem.Partition { return must(msfem.NewPartition(g)) }
	bent := must(must(mesh.Grid(mesh.Triangle, mesh.Divide(0, 1, 3), mesh.Divide(0, 1, 2))).Map(func(x []float64) {
		x[0] += 0.4 * x[0] * (1 - x[0]) * math.Sin(5*x[1])
	}))
	tensor := grid(msfem.Grid{Fine: []int{12, 9}, Coarse: []int{3, 3}, Size: []float64{2, 1}, Simplices: msfem.FineSimplices})
	return map[string]*msfem.Medium{
		"line":   rough(grid(msfem.Grid{Fine: []int{40}, Coarse: []int{5}})),
		"tensor": must(msfem.FromFunc(tensor, func(x []float64) float64 { return 1 + 9*wavy(x) }, fem.Constant(0.5), one)),
		"bent":   rough(must(msfem.Subdivide(bent, 4))),
		"box":    rough(grid(msfem.Grid{Fine: []int{9, 6, 6}, Coarse: []int{3, 2, 2}})),
	}
}

// methods returns every method for some layers and conditions.
func methods(layers int, conditions ...msfem.Condition) map[string]msfem.Method {
	return map[string]msfem.Method{
		"orthogonal":  lod.Orthogonal{Layers: layers, Conditions: conditions},
		"Petrov":      lod.Orthogonal{Layers: layers, Conditions: conditions, PetrovGalerkin: true},
		"mass":        lod.Minimal{Layers: layers, Conditions: conditions},
		"delta":       lod.Minimal{Layers: layers, Conditions: conditions, Moments: lod.Delta},
		"relaxed":     lod.CEM{Layers: layers, Conditions: conditions, Modes: 2},
		"constrained": lod.CEM{Layers: layers, Conditions: conditions, Modes: 2, Constrained: true},
	}
}

func build(m *msfem.Medium, method msfem.Method) *msfem.Space {
	return must(msfem.NewSpace(ctx, m, method, msfem.Options{}))
}

func solve(m *msfem.Medium, method msfem.Method, f fem.Func, conditions ...msfem.Condition) *msfem.Solution {
	space := build(m, method)
	return must(must(lod.NewSolver(ctx, space, conditions...)).SolveLoad(must(space.FineLoad(ctx, f))))
}

func onFine(u *msfem.Solution) []float64 { return must(must(u.Field(ctx)).Continuous()) }

// energyError returns the relative error of a solution against a fine function.
func energyError(m *msfem.Medium, u *msfem.Solution, fine []float64) float64 {
	_, relative, err := m.Error(ctx, must(u.Field(ctx)), must(m.Partition().NewField(fine)))
	return must(relative.Energy, err)
}

// fineError solves with a method and returns the relative energy error.
func fineError(m *msfem.Medium, method msfem.Method, f fem.Func, conditions ...msfem.Condition) float64 {
	return energyError(m, solve(m, method, f, conditions...), must(m.SolveFine(ctx, f, conditions...)))
}
