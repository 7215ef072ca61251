package simd

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestNormalSourceFollowsTheReferenceGenerator(t *testing.T) {
	s := normalSource{{1}, {2}, {3}, {4}}
	for i, want := range []uint64{41943041, 58720359, 3588806011781223, 3591011842654386} {
		if got := s.draw(0); got != want {
			t.Errorf("word %d is %d, want %d", i, got, want)
		}
	}
}

func TestNormalsMatchTheirTwinAtEveryLength(t *testing.T) {
	key, want := [2]uint64{5, 6}, make([]float64, 5000)
	eachLevel(t, func(t *testing.T, rng *rand.Rand) {
		if active == pureGo {
			Normals(want, key)
		}
		for _, n := range append(rng.Perm(50), len(want)) {
			got := unaligned(rng, n+1)
			guard := got[n]
			Normals(got[:n], key)
			checkClose(t, "Normals", got, append(want[:n:n], guard), 4e-15)
		}
	})
}

// Each variate is sorted into one of 16 bins of equal chance. The bins of every pair
// of places, in one sequence or in two with neighbouring keys, must be independent.
func TestNormalsAreIndependentAndNormal(t *testing.T) {
	const bins, places, keys = 16, 34, 20000
	var counts [places][places][bins * bins]int32
	beyond := 0
	for key := range uint64(keys) {
		var x [places]float64
		Normals(x[:places-1], [2]uint64{2 * key, 0})
		Normals(x[places-1:], [2]uint64{2*key + 1, 0})
		var bin [places]int
		for i, v := range x {
			bin[i] = int(bins * math.Erfc(v/math.Sqrt2) / 2)
			for j := range i {
				counts[i][j][bin[i]*bins+bin[j]]++
			}
			if math.Abs(v) > 3.5 {
				beyond++
			}
		}
	}
	for i := range places {
		for j := range i {
			const expected, freedom = keys / float64(bins*bins), bins*bins - 1
			chi := 0.0
			for _, count := range counts[i][j] {
				chi += (float64(count) - expected) * (float64(count) - expected) / expected
			}
			if !(math.Abs(chi-freedom) <= 5*math.Sqrt(2*freedom)) {
				t.Fatalf("χ² of places %d and %d is %.0f for %d degrees of freedom", i, j, chi, freedom)
			}
		}
	}
	if want := keys * places * math.Erfc(3.5/math.Sqrt2); !(math.Abs(float64(beyond)-want) <= 4*math.Sqrt(want)) {
		t.Errorf("%d variates lie beyond 3.5, want about %.0f", beyond, want)
	}
}

func BenchmarkNormals(b *testing.B) {
	x := make([]float64, 1024)
	for b.Loop() {
		Normals(x, [2]uint64{1, 2})
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(x)), "ns/variate")
}
