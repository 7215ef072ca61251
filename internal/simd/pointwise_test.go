package simd

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestExp(t *testing.T) {
	eachLevel(t, func(t *testing.T, rng *rand.Rand) {
		for n := range 200 {
			x := unaligned(rng, n)
			for i := range x {
				x[i] = min(x[i]*float64(2*n), 709)
			}
			x = append(x, 0, math.Inf(1), math.Inf(-1), 710, -746, -740, 1e300, -1e300, math.NaN())
			got := slices.Clone(x)
			Exp(got, got)
			for i, v := range x[:len(x)-1] {
				want, alone := math.Exp(v), []float64{v}
				if got[i] != want && (math.IsInf(want, 0) || !(math.Abs(got[i]-want) <= 5e-16*want+5e-324)) {
					t.Fatalf("Exp(%g) = %g, want %g", v, got[i], want)
				}
				if Exp(alone, alone); alone[0] != got[i] {
					t.Fatalf("Exp(%g) depends on its position", v)
				}
			}
			if last := got[len(x)-1]; !math.IsNaN(last) {
				t.Fatalf("Exp(NaN) = %g", last)
			}
		}
	})
}

func TestRotate(t *testing.T) {
	eachLevel(t, func(t *testing.T, rng *rand.Rand) {
		for n := 0; n < 50; n += Width {
			x, y := unaligned(rng, n+1), unaligned(rng, n+1)
			wantX, wantY := slices.Clone(x), slices.Clone(y)
			for i := range n {
				z := complex(x[i], y[i]) * (0.6 - 0.8i)
				wantX[i], wantY[i] = real(z), imag(z)
			}
			Rotate(Vecs(x), Vecs(y), 0.6, 0.8)
			checkClose(t, "x", x, wantX, 1e-15)
			checkClose(t, "y", y, wantY, 1e-15)
		}
	})
}

func BenchmarkExp(b *testing.B) {
	x, dst := unaligned(rand.New(rand.NewPCG(1, 2)), 1000), make([]float64, 1000)
	for b.Loop() {
		Exp(dst, x)
	}
}

func TestAllAboveFindsEachBadEntry(t *testing.T) {
	eachLevel(t, func(t *testing.T, rng *rand.Rand) {
		for n := range 70 {
			x := unaligned(rng, n)
			if !AllAbove(x, -10) {
				t.Fatalf("%v is refused", x)
			}
			for i, good := range x {
				for _, x[i] = range []float64{-10, math.Inf(-1), math.Inf(1), math.NaN()} {
					if AllAbove(x, -10) {
						t.Fatalf("%g passes as entry %d of %d", x[i], i, n)
					}
				}
				x[i] = good
			}
		}
	})
}
