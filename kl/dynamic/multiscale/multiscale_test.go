package multiscale_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/kl/dynamic"
	"github.com/chaoscale/chaoscale/kl/dynamic/multiscale"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/spectral"
	"github.com/chaoscale/chaoscale/quadrature"
)

// slab has a = 2 + amplitude·(x − 2) for x uniform on [1, 3], and the source 1 + ψ₁.
func slab(t *testing.T, amplitude float64) (multiscale.Problem, *fem.Space) {
	partition := must(msfem.NewPartition(msfem.Grid{Fine: []int{12, 8}, Coarse: []int{3, 2}}))
	fine := must(partition.Fine())
	load := must(fem.Load(fine, func(v *fem.Scalar, _ *fem.Point) float64 { return v.Value }))
	return multiscale.Problem{
		Space: must(msfem.NewSpace(t.Context(), must(msfem.FromFunc(partition, fem.Constant(2))), spectral.Method{Count: 1}, msfem.Options{})),
		Basis: must(chaos.NewBasis(must(chaos.TotalDegree(1, 6)), quadrature.Uniform{Min: 1, Max: 3})),
		Modes: [][]float64{slices.Repeat([]float64{amplitude}, 12*8)},
		Loads: []dynamic.Forcing{{Coefficients: []float64{1, 1}, Values: func(dst []float64, _ float64) { copy(dst, load) }}},
		Fixed: []string{"left"},
	}, fine
}

// The steady state is (x − x²/2)·(1 + √3·z)/(2 + z/2) for z uniform on [−1, 1].
func TestSteadyState(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	p, fine := slab(t, 0.5)
	mean := 2*math.Sqrt(3) + (1-4*math.Sqrt(3))*math.Log(5.0/3)
	want := fine.Interpolate(func(x []float64) float64 { return mean * (x[0] - x[0]*x[0]/2) })
	for _, opts := range []multiscale.Options{{Fine: true}, {Goal: spectral.Goal{Tolerance: 1e-6}}} {
		seen := 0
		opts.Rank, opts.Observe = 1, func(_ int, s *dynamic.Series) error { seen += len(s.Mean); return nil }
		u := must(must(multiscale.New(t.Context(), p)).Integrate(t.Context(), &dynamic.Series{Mean: make([]float64, fine.Len())}, 100, 10, opts))
		if e := floats.Distance(u.Mean, want, 2) / floats.Norm(want, 2); !(e < 1e-4) || seen != 11*fine.Len() {
			t.Errorf("fine %v: the mean is off by %.3g, after %d observed values", opts.Fine, e, seen)
		}
	}
}

func TestBadProblems(t *testing.T) {
	p, _ := slab(t, 2.5)
	var negative *galerkin.PositivityError
	if _, err := multiscale.New(t.Context(), p); !errors.As(err, &negative) {
		t.Errorf("with a negative coefficient: error %v", err)
	}
	for cause, spoil := range map[string]func(*multiscale.Problem){
		"needs a space": func(p *multiscale.Problem) { p.Space = nil },
		"mode 0":        func(p *multiscale.Problem) { p.Modes[0] = nil },
		"NaN":           func(p *multiscale.Problem) { p.Modes[0][3] = math.NaN() },
		"nowhere":       func(p *multiscale.Problem) { p.Fixed = []string{"nowhere"} },
		"load 0":        func(p *multiscale.Problem) { p.Loads[0].Values = nil },
	} {
		p, _ := slab(t, 0.5)
		spoil(&p)
		if _, err := multiscale.New(t.Context(), p); err == nil || !strings.HasPrefix(err.Error(), "multiscale: ") || !strings.Contains(err.Error(), cause) {
			t.Errorf("error %v, want one with %q", err, cause)
		}
	}
}
