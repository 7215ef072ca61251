package directional

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/chaoscale/chaoscale/fem/helmholtz"
)

// work counts the multiplications of a product.
func (s *Sum) work() (count float64) {
	for _, task := range slices.Concat(s.stages...) {
		for _, step := range task {
			count += float64(step.rows * step.cols * len(step.links))
		}
	}
	return count
}

func TestSumMeetsItsTolerance(t *testing.T) {
	ring := cloud(2, 1500, circle)
	lattice := func(u float64, _ *rand.Rand) point { // on the corners of boxes
		j := int(u*1600 + 0.5)
		return point{float64(j % 40), float64(j / 40)}
	}
	spiral := func(u float64, _ *rand.Rand) point { return circle(5*u, nil).times(math.Pow(1e-6, u)) }
	distant := func(u float64, _ *rand.Rand) point { return circle(u, nil).minus(point{1e9, -1e7}) }
	rod := func(u float64, rng *rand.Rand) point {
		return cube(u, rng).times(0.05).minus(point{u, -2 * u, 0.7 * u})
	}
	patch := func(u float64, rng *rand.Rand) point { return cube(u, rng).times(0.2).minus(point{3, -1, 7}) }
	for i, c := range []struct {
		name      string
		tolerance float64
		Problem
	}{
		{"circle", 1e-4, Problem{Dim: 2, Wavenumber: 150, Sources: ring}},
		{"other targets", 1e-6, Problem{Dim: 2, Wavenumber: 90, Sources: ring, Targets: cloud(2, 700, patch)}},
		{"normal derivative", 1e-9, Problem{Dim: 2, Wavenumber: 70, Sources: ring, Normals: ring, Coupling: 70}},
		{"low frequency", 1e-5, Problem{Dim: 2, Wavenumber: 1e-7, Sources: ring, Normals: ring}},
		{"lattice", 1e-5, Problem{Dim: 2, Wavenumber: 0.3, Sources: cloud(2, 1600, lattice)}},
		{"clustered", 1e-3, Problem{Dim: 2, Wavenumber: 40, Sources: cloud(2, 1500, spiral)}},
		{"far from the origin", 1e-4, Problem{Dim: 2, Wavenumber: 30, Sources: cloud(2, 1500, distant)}},
		{"repeated points", 1e-4, Problem{Dim: 2, Wavenumber: 9, Sources: slices.Repeat(cloud(2, 20, circle), 40)}},
		{"rod", 1e-2, Problem{Dim: 3, Wavenumber: 60, Sources: cloud(3, 2000, rod), Normals: cloud(3, 2000, sphere)}},
		{"sphere", 1e-2, Problem{Dim: 3, Wavenumber: 5, Sources: cloud(3, 2500, sphere)}},
	} {
		if testing.Short() && i > 1 {
			break
		}
		s, u, f := product(t, c.Problem, Options{Tolerance: c.tolerance})
		if miss := sumError(c.Problem, u, f); !(miss <= c.tolerance) {
			t.Errorf("%s: the error is %g, want %g", c.name, miss, c.tolerance)
		}
		if len(s.stages) == 1 {
			t.Errorf("%s: no expansion was used", c.name)
		}
	}
}

func TestFewOrSparsePointsAreSummedDirectly(t *testing.T) {
	for _, p := range []Problem{
		{Dim: 3, Wavenumber: 1, Sources: []float64{0, 0, 0}, Targets: []float64{1, 2, 3}},
		{Dim: 2, Wavenumber: 1e6, Sources: cloud(2, 300, cube)},
	} {
		if _, u, f := product(t, p, Options{}); !(sumError(p, u, f) < 1e-14) {
			t.Errorf("the error is %g", sumError(p, u, f))
		}
	}
	if _, u, _ := product(t, Problem{Dim: 2, Wavenumber: 1, Sources: slices.Repeat([]float64{3, 4}, 99)}, Options{}); u[0] != 0 {
		t.Errorf("coincident points give %v", u[0])
	}
}

func TestWorkIsNearlyLinear(t *testing.T) {
	if testing.Short() {
		t.Skip("plans two large sums")
	}
	work := func(n int) float64 {
		p := Problem{Dim: 2, Wavenumber: float64(n) / 10, Sources: cloud(2, n, circle)}
		return must(NewSum(t.Context(), p, Options{Tolerance: 1e-3, Memory: -1})).work()
	}
	if ratio := work(8000) / work(2000); !(ratio < 6) {
		t.Errorf("four times the points take %.1f times the work", ratio)
	}
}

func TestResultIgnoresWorkersMemoryAndOtherCalls(t *testing.T) {
	p := Problem{Dim: 2, Wavenumber: 60, Sources: cloud(2, 600, circle)}
	_, want, f := product(t, p, Options{Tolerance: 1e-2, Workers: 1})
	s := must(NewSum(t.Context(), p, Options{Tolerance: 1e-2, Workers: 3, Memory: -1}))
	var calls sync.WaitGroup
	for range 2 {
		calls.Go(func() {
			got := make([]complex128, len(want))
			for range 2 {
				if s.Apply(got, f); !slices.Equal(got, want) {
					t.Error("the results differ")
				}
			}
		})
	}
	calls.Wait()
}

func TestBadInput(t *testing.T) {
	two, nan := []float64{0, 0, 1, 1}, math.NaN()
	for want, p := range map[string]Problem{
		"dimension is 0":  {Wavenumber: 1, Sources: two},
		"wavenumber is 0": {Dim: 2, Sources: two},
		"floating point":  {Dim: 2, Wavenumber: 1e300, Sources: two},
		"in the phase":    {Dim: 2, Wavenumber: 1e20, Sources: two},
		"0 sources":       {Dim: 2, Wavenumber: 1},
		"0 targets":       {Dim: 2, Wavenumber: 1, Sources: two, Targets: []float64{}},
		"target 1":        {Dim: 2, Wavenumber: 1, Sources: two, Targets: []float64{0, 0, nan, 0}},
		"normal 0":        {Dim: 2, Wavenumber: 1, Sources: two, Normals: []float64{math.Inf(1), 0, 0, 0}},
		"no normals":      {Dim: 2, Wavenumber: 1, Sources: two, Coupling: 1},
		"coupling is NaN": {Dim: 2, Wavenumber: 1, Sources: two, Normals: two, Coupling: nan},
	} {
		_, fast := NewSum(t.Context(), p, Options{})
		_, direct := NewDirect(p, 0)
		for _, err := range []error{fast, direct} {
			if err == nil || !strings.HasPrefix(err.Error(), "directional: ") || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want an error with %q", err, want)
			}
		}
	}
	p := Problem{Dim: 2, Wavenumber: 1, Sources: two}
	for _, tolerance := range []float64{-1, 1e-15, 1, nan} {
		if _, err := NewSum(t.Context(), p, Options{Tolerance: tolerance}); err == nil {
			t.Errorf("the tolerance %g was accepted", tolerance)
		}
	}
	for _, c := range []Cone{{1, 4, nil}, {1, 4, two[:2]}, {1, 1, two[2:]}, {1, nan, two[2:]}, {1, math.Inf(1), two[2:]}} {
		if _, err := NewExpansion(t.Context(), c, 1e-4); err == nil {
			t.Errorf("%v was accepted", c)
		}
	}
	if _, err := NewExpansion(t.Context(), Cone{-1, 4, two[2:]}, 1e-4); !errors.As(err, new(*helmholtz.MediumError)) {
		t.Errorf("a negative wavenumber gave %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := NewSum(ctx, p, Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled plan gave %v", err)
	}
}

func TestTightClustersOfDipolesAreAccurateFarAway(t *testing.T) {
	for _, radius := range []float64{0, 1e-9, 1e-4} {
		cluster := cloud(2, 400, func(u float64, _ *rand.Rand) point { return circle(u, nil).times(radius) })
		far := cloud(2, 200, func(u float64, _ *rand.Rand) point { return circle(u, nil).times(0.05).minus(point{1}) })
		p := Problem{Dim: 2, Wavenumber: 3, Sources: cluster, Targets: append(far, cluster...), Normals: cloud(2, 400, circle)}
		_, u, f := product(t, p, Options{Tolerance: 1e-4})
		p.Targets = far
		if e := sumError(p, u[:200], f); !(e <= 1e-4) {
			t.Errorf("radius %g: error %.2g", radius, e)
		}
	}
}
