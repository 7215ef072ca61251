package dsm_test

import (
	"errors"
	"math"
	"sync/atomic"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/kl/dsm"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/quadrature"
)

// layers returns a tensor on three meshes, whose entries xx and yy have so many half-waves
// of random height, and counts the samples of the finest. The solution hardly feels yy.
func layers(t *testing.T, xx, yy float64, calls *atomic.Int64) dsm.Hierarchy[float64] {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	h := dsm.Hierarchy[float64]{Laws: []quadrature.Distribution{unit, unit}, Estimator: mlmc.Options{Samples: []int{400, 40, 10}}}
	for _, n := range []int{6, 12, 24} {
		space := must(fem.NewSpace(must(mesh.Rectangle(n, 2, 1, 1)), 1))
		shape, across := space.Mesh().CellValues(wave(xx)), space.Mesh().CellValues(wave(yy))
		p := must(dsm.Diffusion(space, fem.Layout{Anisotropy: fem.Symmetric}, func(a, inputs []float64) {
			if n == 24 {
				calls.Add(1)
			}
			for c, v := range shape {
				a[3*c], a[3*c+1], a[3*c+2] = math.Exp(inputs[0]*v), 0.2*inputs[1], math.Exp(inputs[1]*across[c])
			}
		}, "left", "right"))
		check(p.AddTrial(fem.Constant(1), wave(1)))
		h.Levels = append(h.Levels, p)
	}
	return h
}

func TestCoarseSamplesStayOffTheFinestMeshIfTheyResolveTheCoefficient(t *testing.T) {
	for waves, resolved := range map[float64]bool{1: true, 11: false} {
		var calls atomic.Int64
		h := layers(t, 1, waves, &calls)
		solve := func() *dsm.Solution[float64] {
			basis, _, err := dsm.TrainMultilevel(ctx, h, nil, dsm.Options{InitialModes: 2})
			return must(must(basis, err).Solve(ctx, h.Levels[2].Trials[0]))
		}
		u := solve()
		if calls.Load() < 50 != resolved {
			t.Errorf("%g waves: %d samples of the finest coefficient", waves, calls.Load())
		}
		// With a Matrix of its own a problem takes the finest for every sample. This one
		// is doubled, like the load.
		for _, p := range h.Levels {
			matrix := p.Matrix
			p.Matrix = func(s dsm.Sample) (*linalg.CSR, error) { return linalg.Combine([]float64{2}, must(matrix(s))) }
			p.Trials[0] = must(p.Query(fem.Constant(2), wave(1)))
		}
		want := solve()
		near(t, "mean", u.Mean(), want.Mean(), 2e-3)
		near(t, "deviation", u.StdDev(), want.StdDev(), 2e-2)
	}
}

func TestModesLostInTheNoiseAreAnError(t *testing.T) {
	if _, _, err := dsm.TrainMultilevel(ctx, layers(t, 11, 0, new(atomic.Int64)), nil, dsm.Options{InitialModes: 2}); !errors.Is(err, dsm.ErrUnresolved) {
		t.Errorf("a coefficient that only the finest mesh resolves: %v", err)
	}
}

// On equal meshes the differences vanish, and the estimate is that of the first level.
func TestEqualLevelsAreOne(t *testing.T) {
	t.Run("real", func(t *testing.T) { equalLevels(t, lognormal(16, 1, 1)) })
	t.Run("complex", func(t *testing.T) { equalLevels(t, helmholtz(16)) })
}

func equalLevels[T linalg.Scalar](t *testing.T, p *dsm.Problem[T]) {
	laws, opts := []quadrature.Distribution{unit}, dsm.Options{InitialModes: 3}
	got, _, err := dsm.TrainMultilevel(ctx, dsm.Hierarchy[T]{Levels: []*dsm.Problem[T]{p, p}, Laws: laws, Estimator: mlmc.Options{Samples: []int{30, 4}}}, nil, opts)
	check(err)
	want := must(dsm.Train(ctx, p, nil, dsm.Form{Rule: must(dsm.MonteCarlo(30, 0, laws...))}, opts))
	near(t, "eigenvalues", got.Eigenvalues(), want.Eigenvalues(), 1e-10)
	field := func(b *dsm.Basis[T]) []T {
		return must(b.Solve(ctx, p.Trials[0])).At(must(b.Eval(ctx, []float64{0.3})))
	}
	near(t, "new sample", field(got), field(want), 1e-9)
}
