package iterative

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

func TestSchwarzReachesTheDirectSolution(t *testing.T) {
	for _, d := range assorted() {
		b := noise(d.Len(), 3)
		want := direct(d.Matrix(), b)
		for method := SecondOrder; method <= Classical; method++ {
			for _, opts := range []SchwarzOptions{{Strips: 2, Overlap: 3}, {Strips: 3, Overlap: 1, Alternating: true}, {Strips: 5}, {Strips: 4, Alternating: true}} {
				if opts.Method = method; method == Classical && opts.Overlap == 0 || testing.Short() && opts.Strips%2 == 0 {
					continue
				}
				s, x := must(NewSchwarz(ctx, d, opts)), make([]complex128, len(b))
				solver := &linalg.GMRESOf[complex128]{Tolerance: 1e-12, Restart: 500}
				must(s.Solve(ctx, x, b, solver))
				wantClose(t, fmt.Sprintf("%dD, %+v", d.grid.dim, opts), x, want, 1e-10)
				if opts.Strips%2 == 1 {
					clear(x)
					solver.Preconditioner = s
					must(solver.Solve(ctx, x, d.Matrix(), b))
					wantClose(t, fmt.Sprintf("%dD preconditioner, %+v", d.grid.dim, opts), x, want, 1e-10)
				}
			}
		}
	}
}

// An evanescent mode does not see the ends of the box, so it contracts as between half-spaces.
func TestContractionIsThatOfTheIteration(t *testing.T) {
	const n, xi = 200, 16 * math.Pi
	d := must(NewDifferences(ctx, Problem{Cells: []int{3 * n / 4, n / 8}, Step: 1.0 / n, Wavenumber: 30, Sides: guide}))
	for _, opts := range []SchwarzOptions{{Method: Despres}, {Method: Despres, Overlap: 2}, {Method: OneSided}, {Method: TwoSided, Overlap: 1}, {}, {Method: Classical, Overlap: 3}} {
		s := must(NewSchwarz(ctx, d, opts))
		for i := range len(s.weights) {
			s.in[i] = complex(math.Sin(xi*float64(i+1)/n), 0)
		}
		before := scalar.Norm(s.in)
		s.pass(nil)
		copy(s.in, s.out)
		s.pass(nil)
		got, want := scalar.Norm(s.out)/before, s.Transmissions()[0].Contraction(xi)
		if !(math.Abs(got-want) < 0.01) {
			t.Errorf("%+v: the mode contracts by %.4f, want %.4f", opts, got, want)
		}
		if opts == (SchwarzOptions{Method: Despres}) && !(math.Abs(got-1)+math.Abs(want-1) < 1e-10) {
			t.Errorf("Després without overlap contracts by %g and predicts %g, want 1", got, want)
		}
	}
}

func TestOptimizationFindsTheClosedForms(t *testing.T) {
	for _, k := range []float64{0, 3.3, 7.6, 10, 21.5} {
		d := must(NewDifferences(ctx, Problem{Cells: []int{4, 80}, Step: 1.0 / 80, Wavenumber: k * math.Pi, Sides: guide}))
		least := math.Inf(1)
		for m := 1.0; m <= 80; m++ {
			if m != k {
				least = min(least, math.Sqrt(math.Abs(m*m-k*k)))
			}
		}
		one, two := newTransmission(&d.grid, OneSided, k*math.Pi, 0), newTransmission(&d.grid, TwoSided, k*math.Pi, 0)
		if want := math.Pi * math.Sqrt(least*math.Sqrt(80*80-k*k)/2); !(math.Abs(real(one.S[0])/want-1) < 1e-6) {
			t.Errorf("k = %gπ: p = %g, want %g", k, real(one.S[0]), want)
		}
		if !(two.Factor < one.Factor && one.Factor < 1) {
			t.Errorf("k = %gπ: the factors %g and %g do not ascend to below 1", k, two.Factor, one.Factor)
		}
		if k == 0 {
			continue
		}
		// Of second order, the best |α| and β are the geometric means of their extreme |λ|.
		size := func(m float64) float64 { return math.Pi * math.Sqrt(math.Abs(m*m-k*k)) }
		alphaPlusBeta := complex(math.Sqrt(size(math.Floor(k)+1)*size(80)), -math.Sqrt(size(1)*size(math.Ceil(k)-1)))
		wantClose(t, "1/Q", []complex128{1 / newTransmission(&d.grid, SecondOrder, k*math.Pi, 0).Q[0]}, []complex128{alphaPlusBeta}, 1e-5)
	}
}

func TestPlainSchwarzIterationAndWorkers(t *testing.T) {
	d := must(NewDifferences(ctx, Problem{Cells: []int{24, 16}, Wavenumber: 12, Damping: 0.2, Speed: lens, Sides: allOpen}))
	b := noise(d.Len(), 4)
	var x [2][]complex128
	for i := range x {
		x[i] = make([]complex128, len(b))
		must(must(NewSchwarz(ctx, d, SchwarzOptions{Strips: 4, Workers: 1 + 2*i})).Solve(ctx, x[i], b, Stationary{Tolerance: 1e-11}))
	}
	wantClose(t, "plain iteration", x[0], direct(d.Matrix(), b), 1e-9)
	if !slices.Equal(x[0], x[1]) {
		t.Error("the result depends on the workers")
	}
}

func TestResonantStripIsAnError(t *testing.T) {
	const h = 1.0 / 20
	discrete := axis{step: h}.discrete
	k := (1 + 1e-10) * math.Hypot(discrete(math.Pi/(11*h)), discrete(math.Pi)) // of the lower strip
	d := must(NewDifferences(ctx, Problem{Cells: []int{20, 20}, Wavenumber: k, Sides: [3][2]Side{{Dirichlet, Open}}}))
	b, x := noise(d.Len(), 1), make([]complex128, d.Len())
	_, err := must(NewSchwarz(ctx, d, SchwarzOptions{Method: Classical, Overlap: 2})).Solve(ctx, x, b, nil)
	if err == nil || !strings.Contains(err.Error(), "resonant") {
		t.Errorf("got %v, want a resonant strip", err)
	}
}
