package mixed

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/auto"
)

// A network whose factors are too large goes to multigrid. The test fixes a pressure in
// rough rock with sealed cells, and asks for it back from the sources that it implies:
// first in a closed box, then with other rock and open sides, as a flood updates its solver.
func TestNetworkByMultigrid(t *testing.T) {
	if testing.Short() {
		t.Skip("multigrid starts at 20,000 cells")
	}
	grid, _ := mesh.Box(30, 28, 25, 600, 300, 50)
	faces, _ := NewFaces(grid)
	n, links := grid.NumCells(), faces.Links()
	network, _ := NewNetwork(n, links)
	network.analysis = func() (*linalg.Analysis, error) { return nil, new(linalg.SizeError) }
	s, err := network.NewSolver()
	if err != nil {
		t.Fatal(err)
	}
	rng := rand.New(rand.NewPCG(1, 2))
	for _, closed := range []bool{true, false} {
		k, conductance := make([]float64, n), make([]float64, len(links))
		for c := range k {
			if rng.Float64() > 0.15 {
				k[c] = 1e-13 * math.Exp(2*rng.NormFloat64())
			}
		}
		if err := faces.Transmissibilities(conductance, k); err != nil {
			t.Fatal(err)
		}
		// Both have Outside in the first place.
		p := slices.Concat([]float64{0}, grid.CellValues(func(x []float64) float64 { return 1e6 * math.Sin(x[0]/100+x[1]/70+x[2]/9) }))
		source, want := make([]float64, 1+n), make([]float64, len(links))
		for face, l := range links {
			if closed && !l.inner() {
				conductance[face] = 0
			}
			want[face] = conductance[face] * (p[1+l.From] - p[1+l.To])
			source[1+l.From] += want[face]
			source[1+l.To] -= want[face]
		}
		pressure, flux := make([]float64, n), make([]float64, len(links))
		if err := s.Factor(t.Context(), conductance); err != nil {
			t.Fatal(err)
		} else if err := s.Solve(t.Context(), pressure, flux, source[1:], nil); err != nil {
			t.Fatal(err)
		}
		if miss := floats.Distance(flux, want, 2) / floats.Norm(want, 2); !(miss < 1e-12) {
			t.Errorf("closed = %v: the fluxes miss by %g", closed, miss)
		}
		if report, err := s.iterative.Solve(t.Context(), pressure, source[1:]); err != nil || report.Method != auto.Multigrid {
			t.Errorf("closed = %v: the method is %q, with the error %v", closed, report.Method, err)
		}
	}
}
