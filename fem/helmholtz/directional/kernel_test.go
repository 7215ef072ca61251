package directional

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/cmplxs"
)

func TestHankelAgreesWithTheStandardLibrary(t *testing.T) {
	for z := 1e-3; z < 1e6; z *= 1.003 {
		h0, h1 := sharedTables().hankel(z, true)
		miss := max(cmplx.Abs(h0/complex(math.J0(z), math.Y0(z))-1), cmplx.Abs(h1/complex(math.J1(z), math.Y1(z))-1))
		if !(miss <= 1e-13+4e-16*z) {
			t.Fatalf("at %g the relative error is %g", z, miss)
		}
	}
}

func TestKernelsAreGAndItsDerivative(t *testing.T) {
	const k, coupling, h = 7.0, 3.0, 1e-6
	x, n := point{0.3, -0.4, 0.2}, point{0.6, 0.8, -0.5}
	for dim := 2; dim <= 3; dim++ {
		at := func(step float64) complex128 {
			d := x.minus(n.times(step))
			d[2] *= float64(dim - 2)
			return green(dim, k, d.norm())
		}
		p, got := Problem{Dim: dim, Wavenumber: k, Sources: make([]float64, dim), Targets: x[:dim]}, make([]complex128, 2)
		must(NewDirect(p, 0)).Apply(got[:1], []complex128{1})
		p.Normals, p.Coupling = n[:dim], coupling
		must(NewDirect(p, 0)).Apply(got[1:], []complex128{1})
		if want := []complex128{at(0), (at(h)-at(-h))/(2*h) - 1i*coupling*at(0)}; !(cmplxs.Distance(got, want, 2) < 1e-9) {
			t.Errorf("dimension %d: got %v, want %v", dim, got, want)
		}
	}
}

func TestExpansionHoldsInItsCone(t *testing.T) {
	for _, c := range []struct {
		axis      []float64
		tolerance float64
	}{{[]float64{-3, 4}, 1e-8}, {[]float64{0, 0, 2}, 1e-2}} {
		var ranks []int
		for _, w := range []float64{4, 32} {
			dim, e := len(c.axis), must(NewExpansion(t.Context(), Cone{2 * math.Pi, w, c.axis}, c.tolerance))
			var axis point
			copy(axis[:], c.axis)
			p := Problem{Dim: dim, Wavenumber: 2 * math.Pi}
			p.Sources = cloud(dim, 50, func(_ float64, rng *rand.Rand) point { return direction(rng, 0, dim).times(w * rng.Float64()) })
			p.Targets = cloud(dim, 50, func(u float64, rng *rand.Rand) point {
				x := axis.times(1 / axis.norm()).minus(direction(rng, 0, dim).times(0.98 / w))
				return x.times(w * w / (1 - u) / x.norm())
			})
			f, u, few := strengths(50), make([]complex128, 50), p
			few.Sources = e.Points()
			must(NewDirect(few, 1)).Apply(u, must(e.Compress(p.Sources, f)))
			if miss := sumError(p, u, f); !(miss <= c.tolerance) {
				t.Errorf("dimension %d, width %g: error %g", dim, w, miss)
			}
			if _, err := e.Compress(slices.Repeat([]float64{w}, dim), f[:1]); err == nil {
				t.Error("a source outside the ball was accepted")
			}
			ranks = append(ranks, e.Rank())
		}
		if ranks[1] > ranks[0] {
			t.Errorf("the ranks %v grow with the width", ranks)
		}
	}
}

func TestWedgesNestAndLieInTheirCones(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		dim, divisions, o := 2+rng.IntN(2), 1<<rng.IntN(6), offset{}
		for a := range dim {
			o[a] = rng.Int64N(41) - 20
		}
		if o == (offset{}) {
			continue
		}
		w := wedgeOf(dim, divisions, o)
		if w.inChild(divisions) != wedgeOf(dim, divisions/2, o) {
			t.Fatalf("%v leaves its wedge below %d divisions", o, divisions)
		}
		axis := w.apply(dim, ray(dim, divisions, float64(w.cell[0])+0.5, float64(w.cell[1])+0.5))
		if !(axis.dot(o.times(1))/o.times(1).norm() >= math.Cos(wedgeAngle(dim, divisions))-1e-14) {
			t.Fatalf("%v is outside its cone at %d divisions", o, divisions)
		}
	}
}
