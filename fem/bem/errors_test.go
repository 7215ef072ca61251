package bem_test

import (
	"context"
	"errors"
	"math"
	"math/cmplx"
	"strings"
	"testing"

	"github.com/chaoscale/chaoscale/fem/bem"
	"github.com/chaoscale/chaoscale/fem/bem/curve"
	"github.com/chaoscale/chaoscale/linalg"
)

func TestMisplacedHolesAreNamed(t *testing.T) {
	eight := must(curve.FromFunc(func(t float64) complex128 {
		return complex(0.7+0.1*math.Cos(2*math.Pi*t), 0.7+0.1*math.Sin(4*math.Pi*t))
	}))
	island := bem.Polygon([]complex128{0.7 + 0.7i, 0.72 + 0.7i, 0.7 + 0.72i}, grounded)
	d := domain(t, 16, bem.Polygon(corners, grounded), island)
	for name, c := range map[string]struct {
		kernel bem.Kernel
		second *curve.Closed
		fault  bem.Fault
	}{
		"figure of eight":       {unitSquare, eight, bem.CrossesItself},
		"tangent between nodes": {unitSquare, circle(0.3+0.3i+cmplx.Rect(0.3, 0.7345), 0.1), bem.MeetsHole},
		"overlapping":           {unitSquare, circle(0.5+0.3i, 0.1), bem.MeetsHole},
		"inside":                {unitSquare, circle(0.3+0.3i, 0.1), bem.MeetsHole},
		"around":                {unitSquare, circle(0.3+0.3i, 0.25), bem.MeetsHole},
		"tangent to a side":     {unitSquare, circle(0.7+0.9i, 0.1), bem.LeavesDomain},
		"beyond":                {d, circle(3, 0.1), bem.LeavesDomain},
		"around an island":      {d, circle(0.7+0.7i, 0.1), bem.LeavesDomain},
		"in an island":          {d, circle(0.705+0.705i, 0.001), bem.LeavesDomain},
	} {
		_, err := bem.Solve(t.Context(), bem.Problem{Kernel: c.kernel, Holes: []bem.Hole{{Curve: circle(0.3+0.3i, 0.2)}, {Curve: c.second}}}, bem.Options{})
		if e, ok := errors.AsType[*bem.GeometryError](err); !ok || e.Hole != 1 || e.Other != 0 || e.Fault != c.fault || !strings.HasPrefix(e.Error(), "bem: hole 1 ") {
			t.Errorf("%s: %v", name, err)
		}
	}
	near := bem.Problem{Kernel: unitSquare, Holes: []bem.Hole{{Curve: circle(0.2001+0.3i, 0.2)}, {Curve: circle(0.6002+0.3i, 0.2)}}}
	if err := near.Check(); err != nil {
		t.Errorf("holes that nearly touch: %v", err)
	}
}

func TestFaultyBoundariesAreNamed(t *testing.T) {
	square := bem.Polygon(corners, grounded)
	triangle := func(at complex128, size complex128) bem.Loop {
		return bem.Polygon([]complex128{at, at + size, at + size*1i}, grounded)
	}
	kink := func(t float64) complex128 { return cmplx.Rect(1+math.Abs(math.Sin(math.Pi*(t-0.3))), 2*math.Pi*t) }
	for name, loops := range map[string][]bem.Loop{
		"empty":          {{}},
		"no path":        {{{}}},
		"open":           {square[:3]},
		"bow tie":        {bem.Polygon([]complex128{0, 1, 1i, 1 + 1i}, grounded)},
		"flat":           {bem.Polygon([]complex128{0, 1, 2}, grounded)},
		"two vertices":   {bem.Polygon([]complex128{0, 1}, grounded)},
		"double vertex":  {bem.Polygon([]complex128{0, 1, 1, 1i}, grounded)},
		"NaN":            {bem.Polygon([]complex128{0, 1, cmplx.NaN()}, grounded)},
		"kink":           {{{Path: kink, Condition: grounded}}},
		"NaN data":       {bem.Polygon(corners, bem.Dirichlet(bem.Constant(math.NaN())))},
		"negative α":     {bem.Polygon(corners, bem.Robin(bem.Constant(-1), nil))},
		"island outside": {square, triangle(2, 0.1)},
		"island touches": {square, triangle(0.5+0.1i, 0.5)},
		"nested islands": {square, triangle(0.1+0.1i, 0.7), triangle(0.2+0.2i, 0.1)},
	} {
		_, err := bem.NewDomain(t.Context(), loops, bem.DomainOptions{})
		if e, ok := errors.AsType[*bem.BoundaryError](err); !ok || e.Loop != len(loops)-1 {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestBadArguments(t *testing.T) {
	ctx, hole := t.Context(), []bem.Hole{{Curve: circle(0.5+0.5i, 0.45), Condition: grounded}}
	solve := func(k bem.Kernel, holes []bem.Hole, opts bem.Options) error {
		_, err := bem.Solve(ctx, bem.Problem{Kernel: k, Holes: holes}, opts)
		return err
	}
	second := func(_ any, err error) error { return err }
	square := []bem.Loop{bem.Polygon(corners, grounded)}
	d := domain(t, 16, square...)
	for name, err := range map[string]error{
		"no kernel":       solve(nil, hole, bem.Options{}),
		"zero disk":       solve(bem.Disk{}, hole, bem.Options{}),
		"zero domain":     solve(new(bem.Domain), hole, bem.Options{}),
		"endless strip":   solve(bem.Rectangle{Width: math.Inf(1), Height: 1}, hole, bem.Options{}),
		"no curve":        solve(unitSquare, []bem.Hole{{}}, bem.Options{}),
		"zero curve":      solve(unitSquare, []bem.Hole{{Curve: new(curve.Closed)}}, bem.Options{}),
		"negative nodes":  solve(unitSquare, hole, bem.Options{Nodes: -1}),
		"NaN tolerance":   solve(unitSquare, hole, bem.Options{Tolerance: math.NaN()}),
		"unknown scheme":  solve(unitSquare, hole, bem.Options{Nodes: 8, Scheme: 3}),
		"order, no nodes": solve(unitSquare, hole, bem.Options{Scheme: bem.SecondOrder}),
		"infinite data":   solve(unitSquare, []bem.Hole{{Curve: hole[0].Curve, Condition: bem.Neumann(bem.Constant(math.Inf(1)))}}, bem.Options{}),
		"no loops":        second(bem.NewDomain(ctx, nil, bem.DomainOptions{})),
		"all insulated":   second(bem.NewDomain(ctx, []bem.Loop{bem.Polygon(corners, bem.Condition{})}, bem.DomainOptions{})),
		"no refinement":   second(d.Refine(ctx, 0)),
		"NaN source":      second(d.Background(ctx, bem.Source{F: func(complex128) float64 { return math.NaN() }})),
		"G at its source": second(bem.Green(unitSquare, 0.5+0.5i, 0.5+0.5i)),
		"G outside":       second(bem.Green(unitSquare, 2, 0.5+0.5i)),
	} {
		if err == nil || !strings.HasPrefix(err.Error(), "bem: ") {
			t.Errorf("%s: %v", name, err)
		}
	}
	for _, err := range []error{
		solve(unitSquare, hole, bem.Options{Nodes: math.MaxInt}),
		second(bem.NewDomain(ctx, square, bem.DomainOptions{Nodes: math.MaxInt})),
		second(d.Refine(ctx, math.MaxInt)),
	} {
		if _, ok := errors.AsType[*linalg.SizeError](err); !ok {
			t.Errorf("too many nodes give %v", err)
		}
	}
	if e, ok := errors.AsType[*bem.ResolutionError](solve(d, hole, bem.Options{})); !ok || e.Hole != 0 {
		t.Errorf("a hole beside a long panel gives %v", e)
	}
	u := must(bem.Solve(ctx, bem.Problem{Kernel: unitSquare, Holes: hole}, bem.Options{}))
	for x, want := range map[complex128]int{0.5 + 0.5i: 0, 0.5 + 0.949999i: 0, -1e-6: -1, cmplx.NaN(): -1, cmplx.Inf(): -1} {
		if e, ok := errors.AsType[*bem.OutsideError](second(u.At(x))); !ok || e.Hole != want {
			t.Errorf("the point %v gives %v", x, e)
		}
	}
	ctx, cancel := context.WithCancel(ctx)
	cancel()
	for _, err := range []error{solve(unitSquare, hole, bem.Options{}), second(d.Refine(ctx, 2))} {
		if !errors.Is(err, context.Canceled) {
			t.Errorf("cancellation gives %v", err)
		}
	}
}
