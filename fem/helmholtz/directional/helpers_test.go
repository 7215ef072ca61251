package directional

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/cmplxs"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func strengths(n int) []complex128 {
	rng, f := rand.New(rand.NewPCG(5, uint64(n))), make([]complex128, n)
	for j := range f {
		f[j] = complex(rng.NormFloat64(), rng.NormFloat64())
	}
	return f
}

// cloud lists the points at(u, rng) for n values of u that step through [0, 1).
func cloud(dim, n int, at func(u float64, rng *rand.Rand) point) (coordinates []float64) {
	rng := rand.New(rand.NewPCG(7, uint64(n)))
	for j := range n {
		p := at(float64(j)/float64(n), rng)
		coordinates = append(coordinates, p[:dim]...)
	}
	return coordinates
}

func circle(u float64, _ *rand.Rand) point {
	return point{math.Cos(2 * math.Pi * u), math.Sin(2 * math.Pi * u)}
}

func sphere(_ float64, rng *rand.Rand) point { return direction(rng, 0, 3) }

func cube(_ float64, rng *rand.Rand) point { return point{rng.Float64(), rng.Float64(), rng.Float64()} }

// green is G from the standard library alone.
func green(dim int, k, r float64) complex128 {
	if dim == 2 {
		return 0.25i * complex(math.J0(k*r), math.Y0(k*r))
	}
	return cmplx.Rect(1/(4*math.Pi*r), k*r)
}

// sample returns the problem at some n of its targets, and the values of u there.
func sample(p Problem, u []complex128, n int) (few Problem, values []complex128) {
	targets := p.Targets
	if targets == nil {
		targets = p.Sources
	}
	few = p
	few.Targets = nil
	for i := 0; i < len(u); i += max(1, len(u)/n) {
		few.Targets, values = append(few.Targets, targets[i*p.Dim:][:p.Dim]...), append(values, u[i])
	}
	return few, values
}

// sumError compares u with the direct sum at 50 targets.
func sumError(p Problem, u, f []complex128) float64 {
	few, got := sample(p, u, 50)
	want := make([]complex128, len(got))
	must(NewDirect(few, 1)).Apply(want, f)
	return cmplxs.Distance(got, want, 2) / cmplxs.Norm(want, 2)
}

func product(t testing.TB, p Problem, opts Options) (s *Sum, u, f []complex128) {
	s = must(NewSum(t.Context(), p, opts))
	m, n := s.Dims()
	u, f = make([]complex128, m), strengths(n)
	s.Apply(u, f)
	return s, u, f
}
