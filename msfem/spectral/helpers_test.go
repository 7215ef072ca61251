package spectral_test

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

func fails(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("error %v, want one with %q", err, words)
	}
}

// square cuts the unit square into n × n boxes of m × m fine ones.
func square(n, m int, simplices msfem.Simplices) *msfem.Partition {
	return must(msfem.NewPartition(msfem.Grid{Fine: []int{n * m, n * m}, Coarse: []int{n, n}, Simplices: simplices}))
}

// channels has two long channels in each row of a 4 × 4 grid, and none near the boundary.
func channels(contrast float64) fem.Func {
	return func(x []float64) float64 {
		if row := int(24 * x[1]); row%3 == 1 && row > 6 && row < 18 && math.Abs(x[0]-0.5) < 0.25 {
			return contrast
		}
		return 1
	}
}

// speckled has the value contrast in a random quarter of the cells.
func speckled(p *msfem.Partition, contrast float64, seed uint64) *msfem.Medium {
	rng, k := rand.New(rand.NewPCG(seed, 1)), make([]float64, must(p.Fine()).Mesh().NumCells())
	for c := range k {
		if k[c] = 1 + rng.Float64(); rng.IntN(4) == 0 {
			k[c] *= contrast
		}
	}
	return must(msfem.FromCells(p, k, fem.Isotropic))
}

func build(m *msfem.Medium, method msfem.Method) *msfem.Space {
	return must(msfem.NewSpace(ctx, m, method, msfem.Options{}))
}

// energyError returns the relative error of a fine function in the norm of -div(k∇u) + cu.
func energyError(m *msfem.Medium, c float64, u, reference []float64) float64 {
	norm := func(v []float64) float64 {
		n := must(m.Norms(ctx, must(m.Partition().NewField(v))))
		return math.Hypot(n.Energy, math.Sqrt(c)*n.L2)
	}
	return norm(floats.SubTo(make([]float64, len(u)), u, reference)) / norm(reference)
}
