package upscale

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
)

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

func ones(n int) []float64 { return slices.Repeat([]float64{1}, n) }

func lognormal(seed uint64, n int, sigma float64) []float64 {
	rng, k := rand.New(rand.NewPCG(seed, 1)), make([]float64, n)
	for i := range k {
		k[i] = math.Exp(sigma * rng.NormFloat64())
	}
	return k
}

func unevenBox() *mesh.Mesh {
	return must(mesh.Grid(mesh.Hexahedron, []float64{1, 2, 2.5, 4, 5}, []float64{0, 0.2, 1, 2}, []float64{-1, 0, 2, 3, 3.5}))
}

// For k = a(x)b(y)c(z), k*ₓₓ is the harmonic mean of a times the means of b and c.
func TestSeparablePermeability(t *testing.T) {
	grid := unevenBox()
	factor := func(x float64) float64 { return math.Exp(2 * math.Sin(3*x)) }
	k := grid.CellValues(func(x []float64) float64 { return factor(x[0]) * factor(x[1]) * factor(x[2]) })
	var mean, inverse [3]float64
	for d, line := range grid.GridLines() {
		for i, x := range line[1:] {
			share := (x - line[i]) / (line[len(line)-1] - line[0])
			mean[d], inverse[d] = mean[d]+share*factor((x+line[i])/2), inverse[d]+share/factor((x+line[i])/2)
		}
	}
	for _, condition := range []Condition{ClosedSides, Periodic} {
		e := must(must(NewCell(grid, condition)).Solve(t.Context(), k))
		for d := range 3 {
			want := mean[(d+1)%3] * mean[(d+2)%3] / inverse[d]
			near(t, "energy form", e.Energy[d][d], want, 1e-12*want)
			near(t, "Darcy form", e.Darcy[d][d], want, 1e-12*want)
			near(t, "off the diagonal", e.Darcy[d][(d+1)%3], 0, 1e-12)
		}
	}
}

func TestCellAgreesWithMixed(t *testing.T) {
	grid, k := unevenBox(), lognormal(1, 3*48, 1.5)
	x := func(x []float64) float64 { return -x[0] }
	for condition, conditions := range map[Condition][]mixed.Condition{
		ClosedSides: {mixed.Pressure("left", x), mixed.Pressure("right", x)},
		Linear:      {mixed.Pressure(mesh.All, x)},
		Periodic:    {mixed.Periodic("left", "right", -4), mixed.Periodic("front", "back", 0), mixed.Periodic("bottom", "top", 0)},
	} {
		u := must(must(mixed.New(grid, mixed.Options{Anisotropy: fem.Diagonal}, conditions...)).Solve(t.Context(), k, nil))
		var mean fem.Vec
		faces := must(mixed.NewFaces(grid))
		for c := range 48 {
			for side := range 6 {
				mean[side/2] += u.Flux[faces.Face(mesh.Facet{Cell: c, Side: side})] * faces.Size(c)[side/2] / 2 / 36
			}
		}
		e := must(must(NewCell(grid, condition)).Solve(t.Context(), k))
		near(t, "energy form", e.Energy[0][0], mean[0], 1e-12)
		for i := 0; i < 3 && condition != ClosedSides; i++ {
			near(t, "energy form", e.Energy[i][0], mean[i], 1e-12)
			near(t, "Darcy form", e.Darcy[i][0], mean[i], 1e-12)
		}
	}
}

func TestImpermeableCells(t *testing.T) {
	// A sealed layer stops the flow across it, and takes its share of that along it.
	k := slices.Concat(ones(3), make([]float64, 3), ones(6))
	for _, condition := range []Condition{ClosedSides, Periodic} {
		cell := must(NewCell(must(mesh.Rectangle(3, 4, 1, 1)), condition))
		e := must(cell.Solve(t.Context(), k))
		for _, form := range []fem.Tensor{e.Darcy, e.Energy} {
			near(t, "along", form[0][0], 0.75, 1e-14)
			near(t, "across", form[1][1], 0, 1e-14)
		}
		near(t, "the next sample", must(cell.Solve(t.Context(), ones(12))).Energy[1][1], 1, 1e-14)
		near(t, "no rock", must(cell.Solve(t.Context(), make([]float64, 12))).Darcy[0][0], 0, 0)
	}
}

func TestTensorsWithABorder(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes many solves")
	}
	// Oblique layers of period 4: whole periods and a wide border remove the sides' effect.
	grid := must(mesh.Rectangle(40, 40, 40, 40))
	k := grid.CellValues(func(x []float64) float64 { return math.Exp(2 * math.Sin(math.Pi/2*(x[0]+x[1]))) })
	p := must(NewPartition(grid, 5, 5))
	want := must(p.Tensors(t.Context(), k, Permeability{Condition: Periodic}))[12]
	miss := func(border float64) float64 {
		got := must(p.Tensors(t.Context(), k, Permeability{Condition: Linear, Border: border}))[12]
		return math.Hypot(got[0][0]-want[0][0], got[0][1]-want[0][1])
	}
	near(t, "error with a border over that without", miss(1)/miss(0), 0, 0.02)
}

func TestBadCells(t *testing.T) {
	grid := must(mesh.Rectangle(2, 2, 1, 1))
	if _, err := NewCell(grid, 3); err == nil {
		t.Error("an unknown condition is accepted")
	}
	for _, blocks := range [][]int{nil, {1}, {0, 1}, {3, 1}} {
		if _, err := NewPartition(grid, blocks...); err == nil {
			t.Errorf("%v blocks are accepted", blocks)
		}
	}
	var e *fem.CoefficientError
	if _, err := must(NewPartition(grid, 2, 2)).Tensors(t.Context(), []float64{1, 1, 1, math.NaN()}, Permeability{}); !errors.As(err, &e) || e.Cell != 3 {
		t.Errorf("NaN: %v", err)
	}
}

func BenchmarkCell(b *testing.B) {
	cell, k := must(NewCell(must(mesh.Rectangle(64, 64, 1, 1)), Linear)), lognormal(1, 64*64, 1)
	for b.Loop() {
		must(cell.Solve(b.Context(), k))
	}
}
