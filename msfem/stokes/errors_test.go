package stokes

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"math"
	"path/filepath"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
)

var update = flag.Bool("update", false, "rewrite the golden file")

func TestBadInput(t *testing.T) {
	fails(t, errOf(New(nil)), "two or three")
	fails(t, errOf(New(must(mesh.Line(4, 1)))), "two or three")
	p, two := porous(4), []int{2, 2}
	for words, opts := range map[string]Options{
		"each of 2 axes":  {},
		"positive number": {Blocks: []int{2, 0}},
		"outnumber":       {Blocks: []int{math.MaxInt, math.MaxInt}},
		"-1 modes":        {Blocks: two, Modes: -1},
		"-1 layers":       {Blocks: two, Layers: -1},
	} {
		fails(t, errOf(NewSpace(ctx, p, opts)), words)
	}
	fails(t, errOf(NewSpace(ctx, nil, Options{Blocks: two})), "nil")
	s := must(NewSpace(ctx, p, Options{Blocks: two}))
	fails(t, errOf(s.Solve(swirl[0])), "1 components")
	fails(t, errOf(s.Solve(nil, fem.Constant(math.NaN()))), "component 1 of the force")
	fails(t, errOf(p.Solve(ctx, fem.Constant(math.Inf(1)), nil)), "component 0 of the force")

	stopped, stop := context.WithCancel(ctx)
	stop()
	for _, err := range []error{errOf(p.Solve(stopped, swirl...)), errOf(NewSpace(stopped, p, Options{Blocks: two}))} {
		if !errors.Is(err, context.Canceled) {
			t.Errorf("a cancelled call gives %v", err)
		}
	}
}

func TestAllModesGiveTheFineSolution(t *testing.T) {
	skipIfShort(t)
	p := porous(4)
	s := must(NewSpace(ctx, p, Options{Blocks: []int{2, 2}, Modes: math.MaxInt}))
	below(t, "error", relativeError(p, must(s.Solve(swirl...)), must(p.Solve(ctx, swirl...))), 1e-8)
	if s.Dropped() == 0 || !math.IsInf(s.Gap(), 1) {
		t.Errorf("%d functions dropped and a gap of %g, want some and +Inf", s.Dropped(), s.Gap())
	}
}

func TestNothingMovesInOneCell(t *testing.T) {
	for _, shape := range []mesh.Shape{mesh.Quadrilateral, mesh.Triangle} {
		p := masked(shape, 1, func(x []float64) bool { return x[0] >= x[1] })
		s := must(NewSpace(ctx, p, Options{Blocks: []int{1, 1}}))
		below(t, "motion", p.Energy(must(p.Solve(ctx, swirl...)).Velocity)+p.Energy(must(s.Solve(swirl...)).Velocity)+float64(s.Unknowns()), 1e-14)
	}
}

func TestUnitsDoNotMatter(t *testing.T) {
	skipIfShort(t)
	var errs []float64
	for _, unit := range []float64{1, 1e-6, 1e5} {
		p := must(New(must(porous(6).pressure.Mesh().Map(func(x []float64) { x[0], x[1] = unit*x[0], unit*x[1] }))))
		force := []fem.Func{func(x []float64) float64 { return x[1] }, nil}
		fine, u := must(p.Solve(ctx, force...)), must(must(NewSpace(ctx, p, Options{Blocks: []int{3, 3}, Layers: 1})).Solve(force...))
		errs = append(errs, relativeError(p, u, fine)+pressureError(p, u, fine))
	}
	below(t, "spread", math.Abs(errs[1]-errs[0])+math.Abs(errs[2]-errs[0]), 1e-7)
}

func TestSavedSpacesComeBack(t *testing.T) {
	p, golden := porous(4), filepath.Join("testdata", "space-v1.npz")
	s := must(NewSpace(ctx, p, Options{Blocks: []int{3, 1}, Modes: 2, Layers: 1}))
	if *update {
		must(0, s.Save(golden))
	}
	var file bytes.Buffer
	must(0, s.Write(&file))
	want := must(s.Solve(swirl...))
	for _, loaded := range []*Space{must(Read(ctx, bytes.NewReader(file.Bytes()), p)), must(Load(ctx, golden, p))} {
		got := must(loaded.Solve(swirl...))
		below(t, "change", relativeError(p, got, want)+pressureError(p, got, want)+math.Abs(loaded.Gap()/s.Gap()-1), 1e-7)
	}
	fails(t, errOf(Load(ctx, golden, porous(5))), "another mesh")
	fails(t, errOf(Read(ctx, bytes.NewReader(file.Bytes()[:file.Len()/2]), p)), "")
	s.blocks[0].count++
	fails(t, errOf(decode(ctx, s.archive(), p)), "do not fit")
}
