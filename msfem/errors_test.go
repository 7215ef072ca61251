package msfem_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
)

func as[E error](t *testing.T, err error) E {
	t.Helper()
	typed, ok := errors.AsType[E](err)
	if !ok {
		t.Fatalf("error %v is no %T", err, typed)
	}
	return typed
}

func TestBadGrids(t *testing.T) {
	two := []int{2, 2}
	for words, g := range map[string]msfem.Grid{
		"6 or 10 along x, and 20 or 22 along y": {Fine: []int{60, 220}, Coarse: []int{7, 21}},
		"are 13 along y":                        {Fine: []int{4, 13}, Coarse: []int{2, 14}},
		"one to three axes":                     {Fine: two, Coarse: []int{1}},
		"at least one box":                      {Fine: two, Coarse: []int{0, 1}},
		"size":                                  {Fine: two, Coarse: two, Size: []float64{1, math.NaN()}},
		"origin":                                {Fine: two, Coarse: two, Origin: []float64{0, math.Inf(1)}},
		"equally many":                          {Fine: []int{4, 8}, Coarse: two, Simplices: msfem.AllSimplices},
		"no choice":                             {Fine: two, Coarse: two, Simplices: 3},
	} {
		fails(t, errOf(msfem.NewPartition(g)), words)
	}
	division := as[*msfem.DivisionError](t, errOf(msfem.NewPartition(msfem.Grid{Fine: []int{100}, Coarse: []int{30}})))
	if !slices.Equal(division.Nearest[0], []int{25, 50}) {
		t.Errorf("the nearest sizes are %v", division.Nearest)
	}
	fails(t, errOf(msfem.Subdivide(bent(mesh.Quadrilateral, 3), 2)), "not parallel")
	fails(t, errOf(msfem.Subdivide(bent(mesh.Triangle, 3), 0)), "0 parts")
}

func TestSizesAreRefusedAtOnce(t *testing.T) {
	huge := []int{1 << 20, 1 << 20}
	p := must(msfem.NewPartition(msfem.Grid{Fine: []int{1 << 16, 1 << 16}, Coarse: []int{1 << 9, 1 << 9}}))
	m := must(msfem.FromFunc(p, one))
	for _, err := range []error{
		errOf(msfem.NewPartition(msfem.Grid{Fine: huge, Coarse: huge})),
		errOf(msfem.NewPartition(msfem.Grid{Fine: huge, Coarse: []int{2, 2}})),
		errOf(msfem.Subdivide(bent(mesh.Triangle, 1), 1<<20)),
		errOf(p.Patch([]int{0}, msfem.Margin{Width: 1e300, Extend: true})),
		errOf(p.Fine()),
		errOf(p.NewField(nil)),
		errOf(m.Cells(ctx)),
		errOf(msfem.NewSpace(ctx, m, msfem.Conforming{}, msfem.Options{})),
	} {
		if e := as[*linalg.SizeError](t, err); !(e.Size > e.Limit) {
			t.Error(e)
		}
	}
}

func TestBadCoefficientNamesItsCell(t *testing.T) {
	p := square(2, 4, msfem.NoSimplices)
	for _, bad := range []float64{0, -1, math.NaN(), math.Inf(1)} {
		k := slices.Repeat([]float64{1}, 64)
		k[8*5+3] = bad
		err := errOf(msfem.FromCells(p, k, fem.Isotropic))
		fails(t, err, "(3, 5)")
		near(t, "the cell of the data", float64(as[*fem.CoefficientError](t, err).Cell), 43, 0)

		m := must(msfem.FromFunc(p, func(x []float64) float64 { return k[8*min(int(8*x[1]), 7)+min(int(8*x[0]), 7)] }))
		for _, method := range []msfem.Method{msfem.Hats{}, msfem.Conforming{}, msfem.Oversampled{Margin: 1}} {
			err = errOf(msfem.NewSpace(ctx, m, method, msfem.Options{Streaming: true}))
			near(t, "the cell of the function", float64(as[*fem.CoefficientError](t, err).Cell), 43, 0)
		}
	}
	try := func(method msfem.Method, k ...fem.Func) error {
		return errOf(msfem.NewSpace(ctx, must(msfem.FromFunc(p, k...)), method, msfem.Options{}))
	}
	fails(t, try(msfem.Conforming{}, one, fem.Constant(2), one), "cell 0 is -3")
	abscissa := func(x []float64) float64 { return x[0] }
	fails(t, try(msfem.Conforming{Edges: msfem.Oscillatory}, abscissa), "at [0 0.0625]")
	fails(t, try(msfem.Oversampled{Margin: 1, Extend: true}, abscissa), "outside the domain")
	fails(t, errOf(msfem.FromCells(p, make([]float64, 63), fem.Isotropic)), "63 numbers")
	fails(t, errOf(msfem.FromFunc(p)), "0 functions")
}

func TestNearlySingularRecombinationNamesItsElement(t *testing.T) {
	inclusion := func(contrast float64) *msfem.Medium {
		return must(msfem.FromFunc(square(5, 4, msfem.NoSimplices), func(x []float64) float64 {
			if math.Abs(x[0]-0.5) < 0.15 && math.Abs(x[1]-0.3) < 0.15 {
				return contrast
			}
			return 1
		}))
	}
	err := errOf(msfem.NewSpace(ctx, inclusion(1e11), msfem.Oversampled{Margin: 1}, msfem.Options{}))
	near(t, "the element", float64(as[*msfem.RecombinationError](t, err).Element), 7, 0)
	fails(t, errOf(msfem.NewSpace(ctx, inclusion(1e30), msfem.Oversampled{Margin: 1}, msfem.Options{})), "element")
	must(build(inclusion(1e7), msfem.Oversampled{Margin: 1}).Solve(ctx, one, ground))
}

func TestBadMethodsAndOptions(t *testing.T) {
	all := partitions(2)
	emitting := func(edit func(e *msfem.Element)) msfem.Method {
		return methodFunc(func(ctx context.Context, job msfem.Job) error {
			emit := job.Emit
			job.Emit = func(e msfem.Element) error {
				if e.Index == 1 {
					edit(&e)
				}
				return emit(e)
			}
			return msfem.Conforming{}.Build(ctx, job)
		})
	}
	for _, c := range []struct {
		partition string
		method    msfem.Method
		opts      msfem.Options
		words     string
	}{
		{"triangles", nil, msfem.Options{}, "method is nil"},
		{"triangles", msfem.PetrovGalerkin(nil), msfem.Options{}, "method is nil"},
		{"triangles", msfem.Conforming{Edges: 2}, msfem.Options{}, "no edge data 2"},
		{"triangles", msfem.Conforming{}, msfem.Options{Quadrature: msfem.Centered}, "boxes of a grid"},
		{"triangles", msfem.Conforming{}, msfem.Options{Period: []int{0, 1}}, "positive number"},
		{"graded", msfem.Conforming{}, msfem.Options{Average: true}, "needs a grid"},
		{"tetrahedra", msfem.Conforming{Edges: msfem.Oscillatory}, msfem.Options{}, "three dimensions"},
		{"triangles", msfem.Oversampled{Margin: math.NaN()}, msfem.Options{}, "margin is NaN"},
		{"triangles", msfem.Oversampled{Block: -1}, msfem.Options{}, "block size"},
		{"triangles", msfem.Oversampled{Margin: 1, Extend: true}, msfem.Options{}, "cell data give no coefficient"},
		{"graded", msfem.Oversampled{Block: 2}, msfem.Options{}, "need a grid"},
		{"graded", msfem.Oversampled{Margin: 1, Edges: msfem.Oscillatory}, msfem.Options{}, "needs a grid"},
		{"triangles", msfem.Columns{Trial: linalg.DiagonalMatrix([]float64{1})}, msfem.Options{}, "1 rows"},
		{"triangles", methodFunc(func(context.Context, msfem.Job) error { return nil }), msfem.Options{}, "did not emit element 0"},
		{"triangles", emitting(func(e *msfem.Element) { e.Index = 0 }), msfem.Options{}, "twice"},
		{"triangles", emitting(func(e *msfem.Element) { e.Trial.Values[2] = math.NaN() }), msfem.Options{}, "element 1, or their energies, are not finite"},
		{"triangles", emitting(func(e *msfem.Element) { e.Trial.Indices = []int32{0, -1, 2} }), msfem.Options{}, "numbered -1"},
		{"triangles", emitting(func(e *msfem.Element) { e.Trial.Indices = []int32{0, 1, math.MaxInt32} }), msfem.Options{}, "has the number"},
	} {
		fails(t, errOf(msfem.NewSpace(ctx, rough(all[c.partition], fem.Isotropic, 1), c.method, c.opts)), c.words)
	}
	m := rough(square(2, 2, msfem.NoSimplices), fem.Isotropic, 1)
	fails(t, errOf(build(m, emitting(func(e *msfem.Element) { e.Trial.Indices = []int32{0, 1, 2, 3} })).NewSolver(ctx, ground)), "function 5 is missing from element 1")
	fails(t, errOf(build(m, msfem.PetrovGalerkin(bubbles{})).NewSolver(ctx, ground)), "function 9 is among")
}

func TestBadData(t *testing.T) {
	s, nan := build(rough(square(2, 2, msfem.NoSimplices), fem.Isotropic, 1), msfem.Conforming{}), fem.Constant(math.NaN())
	fails(t, errOf(s.Solve(ctx, nan, ground)), "source is NaN at")
	fails(t, errOf(s.FineLoad(ctx, nan)), "source is NaN at")
	fails(t, errOf(s.Solve(ctx, one, msfem.Dirichlet("left", nan))), `boundary "left" is NaN`)
	fails(t, errOf(s.Solve(ctx, one, ground, msfem.Neumann("top", nan))), `boundary "top" is NaN`)
	fails(t, errOf(s.Solve(ctx, one, msfem.Dirichlet("west", nil))), "west")
	fails(t, errOf(s.Solve(ctx, one, ground, ground)), "two conditions")
	fails(t, errOf(s.Solve(ctx, one, msfem.Neumann("top", one), ground)), "hidden")
	fails(t, errOf(must(s.NewSolver(ctx, ground)).SolveLoad(slices.Repeat([]float64{math.Inf(1)}, 9))), "load")
	fails(t, errOf(s.Reconstruct(ctx, slices.Repeat([]float64{math.NaN()}, 9))), "NaN")
	u := must(s.Solve(ctx, one, ground))
	fails(t, errOf(u.Outflow("west")), "west")
	if outside := as[*mesh.OutsideError](t, errOf(u.At(ctx, []float64{2, 0}))); outside.Point[0] != 2 {
		t.Error(outside)
	}
	fails(t, errOf(rough(square(2, 2, msfem.NoSimplices), fem.Isotropic, 1).Norms(ctx, must(u.Field(ctx)))), "another partition")
}

func TestProgressAndCancellation(t *testing.T) {
	m := must(msfem.FromFunc(square(8, 2, msfem.NoSimplices), wavy))
	stopped, cancel := context.WithCancel(ctx)
	defer cancel()
	last := 0
	_, err := msfem.NewSpace(stopped, m, msfem.Conforming{}, msfem.Options{Workers: 2, Progress: func(done, total int) {
		if last++; done != last || total != 64 {
			t.Errorf("call %d reports %d of %d", last, done, total)
		}
		if done == 10 {
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) || last > 12 {
		t.Errorf("error %v after %d elements", err, last)
	}
}

// Neumann data are integrated on the fine mesh, so a coarse mesh excuses no imbalance in them.
func TestUnbalancedInflowsAreRefusedOnACoarseMesh(t *testing.T) {
	for n, outflow := range map[int]float64{1: 0.85, 2: 0.96, 4: 0.99} {
		s := build(must(msfem.FromFunc(square(n, 8, msfem.NoSimplices), wavy)), msfem.Conforming{})
		err := errOf(s.Solve(ctx, nil, msfem.Neumann("left", one), msfem.Neumann("right", fem.Constant(-outflow))))
		if _, ok := errors.AsType[*fem.IncompatibleError](err); !ok {
			t.Errorf("%d elements a side: an inflow of 1 and an outflow of %g gave the error %v", n, outflow, err)
		}
		curved := func(x []float64) float64 { return math.Pi / 2 * math.Sin(math.Pi*x[1]) }
		if _, err := s.Solve(ctx, nil, msfem.Neumann("left", curved), msfem.Neumann("right", fem.Constant(-1))); err != nil {
			t.Errorf("%d elements a side: balanced inflows were refused: %v", n, err)
		}
	}
}

func TestVisitRefusesElementsThatDoNotExist(t *testing.T) {
	s := build(must(msfem.FromFunc(square(2, 2, msfem.NoSimplices), wavy)), msfem.Conforming{})
	for _, e := range []int{-1, 4} {
		fails(t, s.Visit(ctx, make([]float64, s.Len()), []int{0, e}, func(int, []float64) error { return nil }), "no element")
	}
}
