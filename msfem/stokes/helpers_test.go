package stokes

import (
	"context"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
)

var (
	ctx   = context.Background()
	swirl = []fem.Func{func(x []float64) float64 { return 0.5 - x[1] }, func(x []float64) float64 { return math.Sin(2 * x[0]) }}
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
	if err == nil || !strings.HasPrefix(err.Error(), "stokes: ") || !strings.Contains(err.Error(), words) {
		t.Errorf("error %v, want one with %q", err, words)
	}
}

func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
}

// masked returns the problem on the cells of a unit grid, n a side, whose centres are fluid.
func masked(shape mesh.Shape, n int, fluid func(x []float64) bool) *Problem {
	lines := [][]float64{mesh.Divide(0, 1, n), mesh.Divide(0, 1, n), mesh.Divide(0, 1, n)}
	whole := must(mesh.Grid(shape, lines[:shape.Dim()]...))
	m, _, err := whole.Sub(whole.CellsWhere(fluid))
	return must(New(must(m, err)))
}

// porous has staggered holes of one cell.
func porous(n int) *Problem {
	return masked(mesh.Quadrilateral, n, func(x []float64) bool {
		i, j := int(float64(n)*x[0]), int(float64(n)*x[1])
		return i%3 != 1 || j%4 != 1+i/3%2
	})
}

func minus(u, v []float64) []float64 { return floats.SubTo(make([]float64, len(u)), u, v) }

func relativeError(p *Problem, u, fine *Flow) float64 {
	return p.Energy(minus(u.Velocity, fine.Velocity)) / p.Energy(fine.Velocity)
}

func pressureError(p *Problem, u, fine *Flow) float64 {
	return must(p.pressure.L2Error(minus(u.Pressure, fine.Pressure))) / must(p.pressure.L2Error(fine.Pressure))
}

// divergence returns the L² norm of the projection of div u on the pressures, with a lumped mass.
func divergence(p *Problem, u []float64) (norm float64) {
	moments := make([]float64, len(p.volumes))
	p.divergence.Apply(moments, u)
	for v, d := range moments {
		norm += d * d / p.volumes[v]
	}
	return math.Sqrt(norm)
}
