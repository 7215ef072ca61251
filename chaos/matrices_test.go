package chaos_test

import (
	"math"
	"testing"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/quadrature"
)

func TestMultiplicationsMatchTheTriplesOfALargerBasis(t *testing.T) {
	laws := []quadrature.Law{quadrature.Gamma{Shape: 2, Scale: 1}, quadrature.Beta{Alpha: 1, Beta: 3}, quadrature.Normal{StdDev: 2}}
	small, errSmall := chaos.Truncate(3, chaos.Truncation{Degree: 3, Caps: []int{3, 2, 1}})
	large, errLarge := chaos.TotalDegree(3, 7)
	if errSmall != nil || errLarge != nil {
		t.Fatal(errSmall, errLarge)
	}
	basis, errSmall := chaos.NewBasis(small, laws...)
	whole, errLarge := chaos.NewBasis(large, laws...)
	if errSmall != nil || errLarge != nil {
		t.Fatal(errSmall, errLarge)
	}
	triples, err := whole.Triples()
	if err != nil {
		t.Fatal(err)
	}
	for _, degree := range []int{0, 1, 2, 7} {
		set, _ := chaos.TotalDegree(3, degree)
		matrices, err := basis.Multiplications(set)
		if err != nil {
			t.Fatal(err)
		}
		for m, g := range matrices {
			for at := range small.Len() * small.Len() {
				i, j := at/small.Len(), at%small.Len()
				a, _ := large.Find(small.Index(i))
				b, _ := large.Find(small.Index(j))
				if got, want := g.At(i, j), triples.At(m, a, b); !(math.Abs(got-want) <= 1e-12*(1+math.Abs(want))) {
					t.Fatalf("degree %d: matrix %d has %g at (%d, %d), want %g", degree, m, got, i, j, want)
				}
			}
		}
	}
}
