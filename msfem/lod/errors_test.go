package lod_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/lod"
)

func TestBadInput(t *testing.T) {
	m := rough(square(3, 3))
	try := func(m *msfem.Medium, method msfem.Method) error {
		return errOf(msfem.NewSpace(ctx, m, method, msfem.Options{}))
	}
	spike := func(x []float64) float64 { return 1 / math.Floor(math.Abs(9*x[1]-1)+0.5) } // between two vertices
	for name := range methods(0) {
		fails(t, try(m, methods(-1)[name]), "lod: there cannot be -1 layers")
		fails(t, try(m, methods(0, msfem.Dirichlet("nowhere", nil))[name]), "nowhere")
		fails(t, try(m, methods(0, msfem.Dirichlet("left", spike))[name]), "Dirichlet value is +Inf")
		if err := try(must(msfem.FromFunc(square(2, 2), fem.Constant(-1))), methods(0)[name]); !errors.As(err, new(*fem.CoefficientError)) {
			t.Errorf("%s: a negative coefficient gives %v", name, err)
		}
	}
	fails(t, try(m, lod.CEM{Modes: -2}), "-2 modes")
	fails(t, try(m, lod.Minimal{Moments: 2}), "moments of kind 2")
	fails(t, try(m, lod.CEM{Modes: math.MaxInt, Constrained: true}), "contradict")
	if err := try(must(msfem.FromFunc(square(64, 16), one)), lod.Orthogonal{Layers: lod.Global}); !errors.As(err, new(*linalg.SizeError)) {
		t.Errorf("a huge global basis gives %v", err)
	}
	stopped, stop := context.WithCancel(ctx)
	stop()
	if err := errOf(msfem.NewSpace(stopped, m, lod.CEM{}, msfem.Options{})); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled build gives %v", err)
	}
}

func TestOtherConditionsAreRefused(t *testing.T) {
	m, left := rough(square(2, 3)), msfem.Dirichlet("left", nil)
	reloaded := func(method msfem.Method) *msfem.Space {
		var file bytes.Buffer
		must(0, build(m, method).Write(&file))
		return must(msfem.Read(&file, m))
	}
	walled, open := reloaded(lod.Orthogonal{}), build(m, lod.Orthogonal{Conditions: []msfem.Condition{left}})
	fails(t, errOf(open.NewSolver(ctx, ground)), "built without a Dirichlet condition")
	fails(t, errOf(walled.NewSolver(ctx, ground, msfem.Neumann("top", one))), "built with a Dirichlet condition")
	fails(t, errOf(build(m, walled).NewEvolution(ctx)), "built with a Dirichlet condition")
	fails(t, errOf(msfem.NewEnsemble(lod.Orthogonal{}, msfem.Options{}, one, left).Solve(ctx, m)), "built with a Dirichlet condition")
	fails(t, errOf(reloaded(lod.Orthogonal{Conditions: []msfem.Condition{msfem.Neumann(mesh.All, nil)}}).NewSolver(ctx, left)), "built without")

	// Without the constants, the error would grow with the level of the data.
	raised := msfem.Dirichlet(mesh.All, fem.Constant(1000))
	must(walled.NewSolver(ctx, raised))
	fails(t, errOf(reloaded(lod.CEM{}).NewSolver(ctx, raised)), "zero Dirichlet data")
	fails(t, errOf(must(build(m, lod.Minimal{}).NewSolver(ctx, ground)).With(raised)), "zero Dirichlet data")
}

func TestTinyPartitions(t *testing.T) {
	skipIfShort(t)
	for _, size := range [][2]int{{1, 1}, {3, 1}, {1, 4}, {3, 2}} {
		m := rough(square(size[0], size[1]))
		conditions := []msfem.Condition{msfem.Dirichlet("left", wavy), msfem.Neumann("top", wavy)}
		fine := must(m.SolveFine(ctx, nil, conditions...))
		for name, method := range methods(0, conditions...) {
			below(t, fmt.Sprint(name, size), gap(onFine(solve(m, method, nil, conditions...)), fine), 1e-7)
		}
	}
}

// With every mode the space is the fine one, and the surplus functions are dropped.
func TestAllModes(t *testing.T) {
	m := rough(square(3, 2))
	solver := must(lod.NewSolver(ctx, build(m, lod.CEM{Modes: math.MaxInt}), ground))
	if solver.Unknowns() != 25 || solver.Dropped() != 7*7-25 {
		t.Errorf("%d unknowns and %d dropped, want 25 and 24", solver.Unknowns(), solver.Dropped())
	}
	below(t, "error", energyError(m, must(solver.Solve(one)), must(m.SolveFine(ctx, one, ground))), 1e-8)
}
