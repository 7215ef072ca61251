package modes_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/internal/modes"
)

var ctx = context.Background()

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// pencil returns that of a square of 2 × 2 elements and n × n fine cells.
func pencil(n int, k fem.Func, unity msfem.Method) modes.Pencil {
	p := must(msfem.NewPartition(msfem.Grid{Fine: []int{n, n}, Coarse: []int{2, 2}}))
	m, patch := must(msfem.FromFunc(p, k)), must(p.Patch(p.Around(4), msfem.Margin{}))
	return must(new(modes.Assembler).Pencil(m, patch, modes.Restrict(patch, must(modes.Weight(ctx, m, unity, 1)))))
}

func Example() {
	m := must(pencil(20, fem.Constant(1), msfem.Hats{}).Lowest(ctx, modes.Options{Count: 2, Cluster: 1e-6, Constant: true}))
	fmt.Printf("%.3f, then %.3f\n", m.Values, m.Next)
	// Output: [0.000 0.928 0.928], then 1.852
}

// Nine stiff islands give nine eigenvalues that agree to many digits.
func islands(contrast float64) fem.Func {
	return func(x []float64) float64 {
		if int(12*x[0])%4 == 1 && int(12*x[1])%4 == 1 {
			return contrast
		}
		return 1
	}
}

func TestLanczosAgreesWithTheDenseSolver(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	for _, contrast := range []float64{1, 1e4, 1e8} {
		for _, unity := range []msfem.Method{msfem.Hats{}, msfem.Conforming{}} {
			p := pencil(12, islands(contrast), unity)
			if contrast == 1 { // a singular mass
				cols := p.Mass.Pattern()
				for i := range 169 {
					for _, j := range cols.Row(i) {
						if min(i, int(j)) < 60 {
							p.Mass.Values()[cols.Find(i, int(j))] = 0
						}
					}
				}
			}
			all := mat.DenseCopyOf(mat.NewDiagDense(169, slices.Repeat([]float64{1}, 169)))
			opts := modes.Options{Threshold: 0.1, Count: 3, Constant: contrast != 1e4}
			got, want := must(p.Lowest(ctx, opts)), must(p.LowestIn(all, opts))
			if !floats.EqualApprox(append(got.Values, got.Next), append(want.Values, want.Next), 1e-5) {
				t.Fatalf("contrast %g, %T: got %g, %g, want %g, %g", contrast, unity, got.Values, got.Next, want.Values, want.Next)
			}
			for _, m := range []modes.Modes{got, want} {
				for i, v := range m.Vectors {
					x := mat.NewVecDense(len(v), v)
					if mass, energy := mat.Inner(x, p.Mass, x), mat.Inner(x, p.Stiffness, x); !(math.Abs(mass-1)+math.Abs(energy-m.Values[i]) < 1e-5) {
						t.Errorf("contrast %g, %T: mode %d has mass %g and energy %g, not %g", contrast, unity, i, mass, energy, m.Values[i])
					}
				}
			}
		}
	}
}

func TestSmallPencilsRunOut(t *testing.T) {
	for _, constant := range []bool{false, true} {
		m := must(pencil(2, fem.Constant(1), msfem.Hats{}).Lowest(ctx, modes.Options{Count: math.MaxInt, Constant: constant}))
		if len(m.Vectors) != 9 || !math.IsInf(m.Next, 1) {
			t.Errorf("got %g, then %g, want all 9", m.Values, m.Next)
		}
	}
}

func BenchmarkLowest(b *testing.B) {
	for _, n := range []int{20, 64, 100} {
		p := pencil(n, islands(1e6), msfem.Conforming{})
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			for b.Loop() {
				must(p.Lowest(ctx, modes.Options{Count: 5, Constant: true}))
			}
		})
	}
}
