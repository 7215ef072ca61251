package sweep_test

import (
	"context"
	"errors"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/cmplxs"

	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/fem/helmholtz/sweep"
	"github.com/chaoscale/chaoscale/linalg"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func noise(a *sweep.Operator, seed uint64) []complex128 {
	rng := rand.New(rand.NewPCG(seed, 0))
	return a.Sample(func([]float64) complex128 { return complex(rng.NormFloat64(), rng.NormFloat64()) })
}

func applied(a linalg.OperatorOf[complex128], x []complex128) []complex128 {
	y := make([]complex128, len(x))
	a.Apply(y, x)
	return y
}

func gap(got, want []complex128) float64 { return cmplxs.Distance(got, want, 2) / cmplxs.Norm(want, 2) }

func solve(ctx context.Context, a *sweep.Operator, p *sweep.Preconditioner, f []complex128, tolerance float64) ([]complex128, int) {
	u, solver := make([]complex128, len(f)), linalg.GMRESOf[complex128]{Tolerance: tolerance, MaxIterations: 50, Preconditioner: p}
	return u, must(solver.Solve(ctx, u, a, f)).Iterations
}

func lopsided(x []float64) float64 { return 1 + 0.2*math.Sin(5*x[0]+3*x[1]*x[len(x)-1]) }

func hankel(kr float64) complex128 { return 0.25i * complex(math.J0(kr), math.Y0(kr)) }

// A wall acts as a source of the other sign at the mirror image.
func TestSourceAboveAWallConvergesAtSecondOrder(t *testing.T) {
	const speed, k = 340.0, 0.3
	want := hankel(k*math.Hypot(10, 5)) - hankel(k*math.Hypot(10, 15))
	var errs []float64
	for _, n := range []int{1, 2} {
		a := must(sweep.NewOperator(sweep.Problem{
			Points: []int{32*n - 1, 20*n - 1}, Size: []float64{40, 20}, Omega: k * speed,
			Speed: func([]float64) float64 { return speed }, Walls: []sweep.Side{sweep.YMin},
		}, sweep.Options{Width: 8 * n}))
		u, _ := solve(t.Context(), a, must(sweep.MovingPML(t.Context(), a, sweep.MovingOptions{})), must(a.PointSource(15, 5)), 1e-8)
		errs = append(errs, cmplx.Abs(must(a.Interpolate(u, 25, 10))/want-1))
	}
	if order := math.Log2(errs[0] / errs[1]); !(math.Abs(order-2) <= 0.2 && errs[1] < 0.01) {
		t.Errorf("errors %.3g, order %.2f", errs, order)
	}
}

func TestSourceInSpace(t *testing.T) {
	if testing.Short() {
		t.Skip("it factors strips of a cube")
	}
	const k, r = 12.0, 0.25
	a := must(sweep.NewOperator(sweep.Problem{Points: []int{23, 19, 19}, Size: []float64{1, 20.0 / 24, 20.0 / 24}, Omega: k}, sweep.Options{}))
	u, steps := solve(t.Context(), a, must(sweep.MovingPML(t.Context(), a, sweep.MovingOptions{})), must(a.PointSource(0.375, 10.0/24, 10.0/24)), 1e-5)
	got := must(a.Interpolate(u, 0.375+r, 10.0/24, 10.0/24))
	// Dispersion alone shifts the phase by kr·(kh)²/24 = 0.03.
	if want := cmplx.Rect(1/(4*math.Pi*r), k*r); !(cmplx.Abs(got/want-1) <= 0.06) || steps > 12 {
		t.Errorf("u = %.4g after %d iterations, want %.4g", got, steps, want)
	}
}

func TestBoxMuchSmallerThanAWavelength(t *testing.T) {
	const k = 0.2
	a := must(sweep.NewOperator(sweep.Problem{Points: []int{47, 47}, Omega: k}, sweep.Options{}))
	u, steps := solve(t.Context(), a, must(sweep.MovingPML(t.Context(), a, sweep.MovingOptions{})), must(a.PointSource(0.5, 0.5)), 1e-6)
	if got := must(a.Interpolate(u, 0.75, 0.5)); !(cmplx.Abs(got/hankel(k/4)-1) <= 0.005) || steps > 15 {
		t.Errorf("u = %.4g after %d iterations, want %.4g", got, steps, hankel(k/4))
	}
}

func TestVariableSpeedStencil(t *testing.T) {
	a := must(sweep.NewOperator(sweep.Problem{Points: []int{9, 11, 7}, Size: []float64{1, 1.5, 0.7}, Omega: 4, Speed: lopsided}, sweep.Options{Width: 2}))
	quadratic := func(x []float64) complex128 { return complex(x[0]*x[0]+2*x[1]*x[1], 3*x[2]*x[2]+x[0]*x[1]) }
	x := []float64{0.4, 0.625, 0.35}
	got := must(a.Interpolate(applied(a, a.Sample(quadratic)), x...))
	if want := -6 - 6i - complex(math.Pow(4/lopsided(x), 2), 0)*quadratic(x); !(cmplx.Abs(got-want) <= 1e-10) {
		t.Errorf("Au = %v, want %v", got, want)
	}
	if err := a.Matrix().CheckSymmetric(); err != nil {
		t.Error(err)
	}
}

func TestAccurateSweepsInvertFromEverySide(t *testing.T) {
	for _, points := range [][]int{{17, 13}, {8, 7, 6}} {
		a := must(sweep.NewOperator(sweep.Problem{Points: points, Omega: 6, Speed: lopsided}, sweep.Options{Width: 2}))
		u := noise(a, 1)
		f := applied(a, u)
		for side := sweep.XMin; int(side) <= 2*len(points); side++ {
			if e := gap(applied(must(sweep.Exact(t.Context(), a, sweep.ExactOptions{From: side})), f), u); !(e <= 1e-12) {
				t.Errorf("%v from %v: the exact sweep is off by %.2g", points, side, e)
			}
			if testing.Short() && side != sweep.XMax {
				continue
			}
			p := must(sweep.Hierarchical(t.Context(), a, sweep.HierarchicalOptions{From: side, Tolerance: 1e-10, LeafSize: 4 * (len(points) - 1)}))
			if e := gap(applied(p, f), u); !(e <= 1e-8) {
				t.Errorf("%v from %v: the hierarchical sweep is off by %.2g", points, side, e)
			}
		}
	}
}

func TestApproximateSweepsFromEverySide(t *testing.T) {
	a := must(sweep.NewOperator(sweep.Problem{Points: []int{47, 41}, Omega: 30, Speed: lopsided}, sweep.Options{Width: 8}))
	f, g := must(a.PointSource(0.4, 0.3)), noise(a, 2)
	for side := sweep.XMin; side <= sweep.YMax && (side == sweep.XMin || !testing.Short()); side++ {
		for name, p := range map[string]*sweep.Preconditioner{
			"moving PML":   must(sweep.MovingPML(t.Context(), a, sweep.MovingOptions{From: side, Layers: int(side) * int(side)})),
			"hierarchical": must(sweep.Hierarchical(t.Context(), a, sweep.HierarchicalOptions{From: side, Rank: 2, LeafSize: 8})),
		} {
			if _, steps := solve(t.Context(), a, p, f, 1e-6); steps < 2 || steps > 12 {
				t.Errorf("%s from %v: %d iterations", name, side, steps)
			}
			pf, pg := applied(p, f), applied(p, g)
			left, right := cmplxs.Sum(cmplxs.MulTo(pf, pf, g)), cmplxs.Sum(cmplxs.MulTo(pg, pg, f))
			if !(cmplx.Abs(left/right-1) <= 1e-9) {
				t.Errorf("%s from %v: gᵀMf = %v, but fᵀMg = %v", name, side, left, right)
			}
		}
	}
}

func TestUnitsAndWorkersDoNotMatter(t *testing.T) {
	sweepIn := func(length, speed float64, workers int) []complex128 {
		a := must(sweep.NewOperator(sweep.Problem{
			Points: []int{23, 31}, Size: []float64{length, length}, Omega: 15 * speed / length,
			Speed: func(x []float64) float64 { return speed * lopsided([]float64{x[0] / length, x[1] / length}) },
		}, sweep.Options{Width: 5}))
		return applied(must(sweep.MovingPML(t.Context(), a, sweep.MovingOptions{Workers: workers})), must(a.PointSource(length/2, length/3)))
	}
	want := sweepIn(1, 1, 1)
	if !slices.Equal(sweepIn(1, 1, 3), want) {
		t.Error("three workers give other bits than one")
	}
	if e := gap(sweepIn(3e-6, 3e8, 1), want); !(e <= 1e-10) {
		t.Errorf("other units change the sweep by %.2g", e)
	}
}

func TestMediumAndResolutionErrors(t *testing.T) {
	withSpot := func(n int, c float64) error {
		_, err := sweep.NewOperator(sweep.Problem{Points: []int{n, n}, Omega: 8 * math.Pi, Speed: func(x []float64) float64 {
			if math.Hypot(x[0]-0.25, x[1]-0.5) < 1e-9 {
				return c
			}
			return 1
		}}, sweep.Options{})
		return err
	}
	spot := []float64{0.25, 0.5}
	for _, c := range []float64{0, -1, math.NaN(), math.Inf(1)} {
		if e, ok := errors.AsType[*helmholtz.MediumError](withSpot(31, c)); !ok || !slices.Equal(e.At, spot) {
			t.Errorf("speed %g gives %v", c, e)
		}
	}
	e, ok := errors.AsType[*helmholtz.ResolutionError](withSpot(31, 0.5))
	if !ok || !slices.Equal(e.At, spot) || !(math.Abs(e.Points-4) <= 1e-12) {
		t.Fatalf("4 points per wavelength give %v", e)
	}
	if err := withSpot(int(math.Round(1/e.NeededSize()))-1, 0.5); err != nil {
		t.Errorf("the resolution asked for gives %v", err)
	}
}

func TestBadInput(t *testing.T) {
	square := []int{30, 30}
	operator := func(p sweep.Problem, opts sweep.Options) error { return failure(sweep.NewOperator(p, opts)) }
	a := must(sweep.NewOperator(sweep.Problem{Points: square, Omega: 9, Walls: []sweep.Side{sweep.XMax}}, sweep.Options{}))
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	for _, c := range []struct {
		want string
		err  error
	}{
		{"two or three", operator(sweep.Problem{}, sweep.Options{})},
		{"axis 1", operator(sweep.Problem{Points: []int{30, 0}, Omega: 1}, sweep.Options{})},
		{"axis 0", operator(sweep.Problem{Points: square, Size: []float64{math.NaN(), 1}, Omega: 1}, sweep.Options{})},
		{"frequency", operator(sweep.Problem{Points: square}, sweep.Options{})},
		{"entries", operator(sweep.Problem{Points: []int{math.MaxInt, math.MaxInt}, Omega: 1}, sweep.Options{})},
		{"overflow", operator(sweep.Problem{Points: square, Size: []float64{1e-200, 1e-200}, Omega: 1e200}, sweep.Options{})},
		{"raise Width", operator(sweep.Problem{Points: square, Omega: 1e-4}, sweep.Options{})},
		{"fill", operator(sweep.Problem{Points: square, Omega: 1}, sweep.Options{Width: math.MaxInt})},
		{"not negative", operator(sweep.Problem{Points: square, Omega: 1}, sweep.Options{Strength: math.NaN()})},
		{"ZMin is no side", operator(sweep.Problem{Points: square, Omega: 1, Walls: []sweep.Side{sweep.ZMin}}, sweep.Options{})},
		{"every side", operator(sweep.Problem{Points: square, Omega: 1, Walls: []sweep.Side{1, 2, 3, 4}}, sweep.Options{})},
		{"absorbing layer", failure(a.PointSource(0.5, 0.1))},
		{"outside", failure(a.PointSource(math.NaN(), 0.5))},
		{"u is (NaN", failure(a.Interpolate(slices.Repeat([]complex128{cmplx.NaN()}, 900), 0.5, 0.5))},
		{"XMax is a wall", failure(sweep.Exact(t.Context(), a, sweep.ExactOptions{From: sweep.XMax}))},
		{"not negative", failure(sweep.MovingPML(t.Context(), a, sweep.MovingOptions{Damping: -1}))},
		{"rank -1", failure(sweep.Hierarchical(t.Context(), a, sweep.HierarchicalOptions{Rank: -1}))},
		{"canceled", failure(sweep.Exact(ended, a, sweep.ExactOptions{}))},
		{"canceled", failure(sweep.MovingPML(ended, a, sweep.MovingOptions{}))},
		{"canceled", failure(sweep.Hierarchical(ended, a, sweep.HierarchicalOptions{}))},
	} {
		if c.err == nil || !strings.Contains(c.err.Error(), c.want) {
			t.Errorf("got %v, want an error with %q", c.err, c.want)
		}
	}
	// Options beyond the size of the grid leave one strip.
	solve(t.Context(), a, must(sweep.MovingPML(t.Context(), a, sweep.MovingOptions{Width: math.MaxInt, Layers: math.MaxInt})), noise(a, 3), 1e-6)
}

func failure[T any](_ T, err error) error { return err }
