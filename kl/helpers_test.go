package kl_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/random"
	"github.com/chaoscale/chaoscale/kl"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func errorOf[T any](_ T, err error) error { return err }

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("error %v, want %q", err, text)
	}
}

func skipShort(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.12g, want %.12g ± %g", what, got, want, tolerance)
	}
}

func allNear(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Errorf("%s has %d values, want %d", what, len(got), len(want))
		return
	}
	for i := range got {
		if !(math.Abs(got[i]-want[i]) <= tolerance) {
			t.Errorf("%s: value %d is %.12g, want %.12g ± %g", what, i, got[i], want[i], tolerance)
			return
		}
	}
}

var brownian = kl.CovarianceFunc(func(x, y []float64) float64 { return min(x[0], y[0]) })

func line(n int) *mat.Dense { return must(kl.Grid{Cells: []int{n}, Size: []float64{1}}.Centers()) }

// rectangle returns the midpoint rule.
func rectangle(nx, ny int, lx, ly float64) (*mat.Dense, []float64) {
	return must(kl.Grid{Cells: []int{nx, ny}, Size: []float64{lx, ly}}.Centers()), slices.Repeat([]float64{lx * ly / float64(nx*ny)}, nx*ny)
}

func randomPoints(seed uint64, n, dim int) *mat.Dense {
	rng := rand.New(rand.NewPCG(seed, 0))
	points := mat.NewDense(n, dim, nil)
	points.Apply(func(int, int, float64) float64 { return rng.Float64() }, points)
	return points
}

func stack(a, b mat.Matrix) *mat.Dense {
	var both mat.Dense
	both.Stack(a, b)
	return &both
}

// nudged returns points that differ from the given ones by rounding, so that an
// expansion does not know them.
func nudged(points *mat.Dense) *mat.Dense {
	var moved mat.Dense
	moved.Apply(func(_, _ int, v float64) float64 { return math.Nextafter(v, 9) }, points)
	return &moved
}

func modesAt(t *testing.T, e *kl.Expansion, points mat.Matrix) []float64 {
	return must(e.ModesAt(t.Context(), points)).RawMatrix().Data
}

func meanOf(s kl.Sampler) []float64 {
	points, variables := s.Dims()
	mean := make([]float64, points)
	s.Apply(mean, make([]float64, variables))
	return mean
}

// covarianceOf returns F·Fᵀ for the sampler of mean + F·ξ.
func covarianceOf(s kl.Sampler) *mat.Dense {
	points, variables := s.Dims()
	columns, unit := mat.NewDense(variables+1, points, nil), make([]float64, variables)
	mean := meanOf(s)
	for j := range unit {
		unit[j] = 1
		s.Apply(columns.RawRowView(j), unit)
		floats.Sub(columns.RawRowView(j), mean)
		unit[j] = 0
	}
	var c mat.Dense
	dense.Mul(&c, columns.T(), columns)
	return &c
}

// covarianceError returns the largest error in the covariance of a sampler.
func covarianceError(s kl.Sampler, c kl.Covariance, points *mat.Dense) float64 {
	got, worst := covarianceOf(s), 0.0
	n, _ := points.Dims()
	for i := range n {
		for j := range n {
			worst = math.Max(worst, math.Abs(got.At(i, j)-c.At(points.RawRowView(i), points.RawRowView(j))))
		}
	}
	return worst
}

// checkSampler tests the contract that all samplers share.
func checkSampler(t *testing.T, s kl.Sampler) {
	t.Helper()
	points, variables := s.Dims()
	var batch [][]float64
	var rngs []*rand.Rand
	stream := func(i int) *rand.Rand { return rand.New(rand.NewPCG(7, uint64(i))) }
	for i := range 11 {
		batch, rngs = append(batch, make([]float64, points)), append(rngs, stream(i))
	}
	s.SampleBatch(batch, rngs)
	alone, applied, xi := make([]float64, points), make([]float64, points), make([]float64, variables)
	for i, want := range batch {
		s.Sample(alone, stream(i))
		random.Normals(xi, stream(i))
		s.Apply(applied, xi)
		_, ordered := s.(*kl.Field) // the others may draw their variables in another order
		if !slices.Equal(alone, want) || ordered && !slices.Equal(applied, want) {
			t.Fatalf("sample %d differs between SampleBatch, Sample and Apply", i)
		}
	}
	if !(s.Cost() > 0) {
		t.Errorf("cost %g", s.Cost())
	}
	if !testing.Short() {
		if allocs := testing.AllocsPerRun(2, func() { s.SampleBatch(batch, rngs); s.Sample(alone, rngs[0]) }); allocs != 0 {
			t.Errorf("%g allocations", allocs)
		}
	}
}
