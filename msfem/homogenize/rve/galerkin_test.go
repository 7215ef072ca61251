package rve_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/kl"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem/homogenize/rve"
	"github.com/chaoscale/chaoscale/msfem/upscale"
	"github.com/chaoscale/chaoscale/quadrature"
)

// coupledEnergy returns E⟨∇χ₀·k∇χ₀⟩ on the unit square from the coupled Galerkin system.
// With a pressure on each face as well as in each cell, two-point fluxes are affine in k.
func coupledEnergy(t *testing.T, n int, s rve.Series, degrees []int) float64 {
	grid := unitBox(2, n)
	links := must(mixed.NewFaces(grid)).Links()
	nodes := n*n + len(links)
	matrix := func(k []float64) *linalg.CSR {
		var rows, cols []int
		var values []float64
		for face, l := range links {
			for _, c := range []int{l.From, l.To} {
				if f := n*n + face; c != mixed.Outside {
					rows, cols, values = append(rows, c, f, c, f), append(cols, c, f, f, c), append(values, 2*k[c], 2*k[c], -2*k[c], -2*k[c])
				}
			}
		}
		return must(linalg.FromTriplets(nodes, nodes, rows, cols, values))
	}
	var modes []*linalg.CSR
	total := 0
	for m, mode := range s.Modes {
		modes, total = append(modes, matrix(mode)), total+degrees[m]
	}
	basis := must(chaos.NewBasis(must(chaos.Truncate(len(degrees), chaos.Truncation{Degree: total, Caps: degrees})), s.Laws...))
	whole := must(galerkin.FromAffine(basis, matrix(s.Mean), modes))

	data, fixed, err := must(mixed.New(grid, mixed.Options{}, mixed.Pressure(mesh.All, func(x []float64) float64 { return x[0] }))).FaceData()
	if err != nil {
		t.Fatal(err)
	}
	var free, numbers []int
	for i := range nodes {
		if i < n*n || !fixed[i-n*n] {
			free, numbers = append(free, i), append(numbers, len(free))
		}
	}
	inner := must(whole.Restrict(nil, must(linalg.FromTriplets(nodes, len(free), free, numbers, slices.Repeat([]float64{1}, len(free))))))
	lift, image := make([]float64, whole.Functions()*nodes), make([]float64, whole.Functions()*nodes)
	copy(lift[n*n:], data)
	whole.Apply(image, lift)
	var b []float64
	for block := range slices.Chunk(image, nodes) {
		for _, i := range free {
			b = append(b, block[i])
		}
	}
	x := make([]float64, len(b))
	must(must(galerkin.NewSolver(t.Context(), inner, galerkin.Options{Tolerance: 1e-12})).Solve(t.Context(), x, b))
	return floats.Dot(lift, image) - floats.Dot(x, b)
}

func gaussianSeries(tb testing.TB, n, modes int) rve.Series {
	e := must(kl.Decompose(tb.Context(), must(kl.Gaussian(0.04, 0.5/math.Sqrt2)), must(cube(2, n, 1).Centers()), nil, kl.Options{Modes: modes}))
	return rve.NewSeries(slices.Repeat([]float64{1}, n*n), e)
}

func TestDecoupledEqualsCoupled(t *testing.T) {
	uniform := quadrature.Uniform{Min: -math.Sqrt(3), Max: math.Sqrt(3)}
	for _, c := range []struct {
		n       int
		laws    []quadrature.Law
		degrees []int
	}{
		{6, []quadrature.Law{quadrature.Beta{Alpha: 2, Beta: 5, Min: -1, Max: 4}, quadrature.Normal{StdDev: 1}, uniform}, []int{3, 1, 2}},
		{32, []quadrature.Law{uniform, uniform, uniform}, []int{2, 2, 2}},
	} {
		if c.n > 6 && testing.Short() {
			continue
		}
		s := gaussianSeries(t, c.n, 3)
		s.Laws = c.laws
		mean := must(rve.Galerkin(t.Context(), must(upscale.NewCell(unitBox(2, c.n), upscale.Linear)), s, c.degrees))
		near(t, fmt.Sprintf("the mean on %d² cells", c.n), mean.Tensor[0][0], coupledEnergy(t, c.n, s, c.degrees), 1e-10)
	}
}

// Across layers of permeability 1 and 1 + z, with z uniform on [0, 1], k* = 2 − 2/(2 + z).
func TestGalerkinConvergesInEveryDimension(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		grid := unitBox(dim, 2)
		s := rve.Series{
			Mean:  grid.CellValues(fem.Constant(1)),
			Modes: [][]float64{grid.CellValues(func(x []float64) float64 { return math.Round(x[0]) })},
			Laws:  []quadrature.Law{quadrature.Uniform{Max: 1}},
		}
		for degree := range 6 {
			mean := must(rve.Galerkin(t.Context(), must(upscale.NewCell(grid, upscale.Periodic)), s, []int{degree}))
			near(t, fmt.Sprintf("degree %d in %dD", degree, dim), mean.Tensor[0][0], 2-2*math.Log(1.5), 2*math.Pow(5+math.Sqrt(24), -2*float64(degree+1)))
		}
	}
}

func TestBadSeries(t *testing.T) {
	cell := must(upscale.NewCell(unitBox(1, 2), upscale.Linear))
	solve := func(amplitude float64, degrees ...int) error {
		return second(rve.Galerkin(t.Context(), cell, rve.Series{Mean: []float64{1, 1}, Modes: slices.Repeat([][]float64{{0, amplitude}}, len(degrees))}, degrees))
	}
	for _, amplitude := range []float64{0.9, -0.9, math.NaN()} {
		if e, ok := errors.AsType[*fem.CoefficientError](solve(amplitude, 2)); !ok || e.Cell != 1 {
			t.Errorf("amplitude %g: %v", amplitude, e)
		}
	}
	if _, ok := errors.AsType[*linalg.SizeError](solve(0, slices.Repeat([]int{3}, 80)...)); !ok {
		t.Error("4⁸⁰ problems give no SizeError")
	}
	if solve(0.1, -1) == nil || solve(0.1) != nil {
		t.Error("a negative degree must fail, and a series without modes must not")
	}
}

func BenchmarkGalerkin(b *testing.B) {
	cell, s := must(upscale.NewCell(unitBox(2, 32), upscale.Linear)), gaussianSeries(b, 32, 4)
	for b.Loop() {
		must(rve.Galerkin(b.Context(), cell, s, []int{2, 2, 2, 1}))
	}
}
