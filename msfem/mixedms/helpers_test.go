package mixedms_test

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/msfem/mixedms"
)

var ctx = context.Background()

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func failure[T any](_ T, err error) error { return err }

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s: got %.12g, want %.12g ± %g", what, got, want, tolerance)
	}
}

func relative(got, want []float64) float64 {
	return floats.Distance(got, want, 2) / floats.Norm(want, 2)
}

func minus(a, b []float64) []float64 { return floats.SubTo(make([]float64, len(a)), a, b) }

// graded returns a grid of the unit cube whose cells grow along each axis.
func graded(counts ...int) *mesh.Mesh {
	var lines [][]float64
	for _, n := range counts {
		line := mesh.Divide(0, 1, n)
		for i, x := range line {
			line[i] = x * (2 + x) / 3
		}
		lines = append(lines, line)
	}
	return must(mesh.Grid([]mesh.Shape{mesh.Interval, mesh.Quadrilateral, mesh.Hexahedron}[len(counts)-1], lines...))
}

// rough returns a permeability whose logarithm has the given spread and no correlation.
func rough(grid *mesh.Mesh, a fem.Anisotropy, spread float64, seed uint64) (k []float64) {
	rng := rand.New(rand.NewPCG(seed, 1))
	for range grid.NumCells() {
		size := math.Exp(spread * rng.NormFloat64())
		for i := range grid.Dim() {
			if i == 0 || a != fem.Isotropic {
				k = append(k, size*(1+rng.Float64()))
			}
			for j := i + 1; j < grid.Dim() && a == fem.Symmetric; j++ {
				k = append(k, size*(rng.Float64()-0.5))
			}
		}
	}
	return k
}

// corners returns a unit source in the first cell, and a sink in the last.
func corners(grid *mesh.Mesh) []float64 {
	source := make([]float64, grid.NumCells())
	source[0], source[len(source)-1] = 1, -1
	return source
}

func solve(m *mixedms.Medium, source []float64, methods ...mixedms.Method) *mixedms.Solution {
	return must(must(must(mixedms.NewBasis(ctx, m, methods...)).NewSolver(m)).Solve(ctx, source))
}

// imbalance returns the most by which the net outflow of a cell misses its source.
func imbalance(grid *mesh.Mesh, flux, source []float64) float64 {
	missed := make([]float64, grid.NumCells())
	copy(missed, source)
	for face, l := range must(mixed.NewFaces(grid)).Links() {
		if l.From != mixed.Outside {
			missed[l.From] -= flux[face]
		}
		if l.To != mixed.Outside {
			missed[l.To] += flux[face]
		}
	}
	return floats.Norm(missed, math.Inf(1)) + 0*floats.Sum(missed) // NaN must not be lost
}

var elements = []mixedms.Method{
	mixedms.Polynomial{}, mixedms.Polynomial{Degree: 1}, mixedms.Local{}, mixedms.Dual{}, mixedms.Homogenized{},
}

var settings = []struct {
	name          string
	cells, blocks []int
	mixed.Options
}{
	{"interval", []int{11}, []int{3}, mixed.Options{Scheme: mixed.RT0}},
	{"two-point rectangle", []int{11, 9}, []int{3, 2}, mixed.Options{}},
	{"RT0 rectangle", []int{9, 10}, []int{2, 3}, mixed.Options{Scheme: mixed.RT0, Anisotropy: fem.Symmetric}},
	{"two-point box", []int{5, 4, 4}, []int{2, 1, 2}, mixed.Options{Anisotropy: fem.Diagonal}},
	{"RT0 box", []int{3, 4, 3}, []int{1, 2, 2}, mixed.Options{Scheme: mixed.RT0, Anisotropy: fem.Symmetric}},
	{"one block", []int{3, 3}, []int{1, 1}, mixed.Options{}},
	{"one cell a block", []int{3, 2}, []int{3, 2}, mixed.Options{Scheme: mixed.RT0}},
}

// skipIfShort leaves the short run with the tests that reach each concurrent loop.
func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("it is slow under the race detector")
	}
}

func slope(x []float64) float64 { return 1 + x[len(x)-1] }

var openSides = []mixed.Condition{mixed.Inflow("left", slope), mixed.Pressure("right", slope)}
