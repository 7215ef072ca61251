package ode

import (
	"context"
	"errors"
	"math"
	"reflect"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/chaoscale/chaoscale/linalg"
)

func euler(steps int) Propagator {
	return Propagator{func() (Stepper, error) { return NewTheta(firstOrder(stiffness), 1) }, steps}
}

func calling(step StepperFunc) Propagator {
	return Propagator{New: func() (Stepper, error) { return step, nil }}
}

func TestPararealIsExactOnTheFirstIntervals(t *testing.T) {
	const intervals, steps = 7, 9
	pendulum := func(dst, u []float64, t float64) error { dst[0], dst[1] = u[1], t-math.Sin(u[0]); return nil }
	fine := Propagator{func() (Stepper, error) { return NewRungeKutta(RK4(), pendulum) }, steps}
	coarse := Propagator{func() (Stepper, error) { return NewRungeKutta(Euler(), pendulum) }, 2}
	var want [][]float64
	err := Integrate(context.Background(), must(fine.New()), []float64{1, 0}, 1, 4, intervals*steps, func(step int, _ float64, u []float64) error {
		if step%steps == 0 {
			want = append(want, slices.Clone(u))
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	last := must(Parareal(context.Background(), coarse, fine, want[0], 1, 4, intervals, PararealOptions{MaxIterations: 99, Observe: func(it *Iterate) error {
		for n, u := range it.States {
			if miss := distance(u, want[n]); n <= it.Iterations && !(miss < 1e-13) || n > it.Iterations && it.Iterations < 3 && !(miss > 1e-9) {
				t.Errorf("iteration %d: state %d is off by %g", it.Iterations, n, miss)
			}
		}
		return nil
	}}))
	if path := intervals*steps + intervals*(intervals+1); last.Iterations != intervals || last.CriticalPath != path {
		t.Errorf("%d iterations and %d steps, want %d and %d", last.Iterations, last.CriticalPath, intervals, path)
	}
}

func TestPararealDoesNotDependOnWorkers(t *testing.T) {
	fine := Propagator{func() (Stepper, error) {
		return Switch(must(euler(1).New()), must(NewBDF2(firstOrder(stiffness))), 0.15)
	}, 10}
	run := func(workers int) *Iterate {
		return must(Parareal(context.Background(), euler(1), fine, solution(0.1), 0.1, 2, 23, PararealOptions{Workers: workers}))
	}
	want := run(1)
	if miss := distance(want.States[23], solution(2)); !(want.Change <= 1e-8 && want.Iterations < 10 && miss < 1e-3) {
		t.Errorf("change %g and error %g after %d iterations", want.Change, miss, want.Iterations)
	}
	for _, workers := range []int{2, 5, 100} {
		if !reflect.DeepEqual(run(workers), want) {
			t.Errorf("%d workers give another result", workers)
		}
	}
}

// No fine propagator returns before all four have started.
func TestPararealRunsIntervalsAtOnce(t *testing.T) {
	var all sync.WaitGroup
	all.Add(4)
	meet := calling(func([]float64, float64, float64) error { all.Done(); all.Wait(); return nil })
	if _, err := Parareal(context.Background(), euler(1), meet, solution(0), 0, 1, 4, PararealOptions{Workers: 4, MaxIterations: 1}); err != nil {
		t.Error(err)
	}
}

func TestPararealFailures(t *testing.T) {
	before, broken := runtime.NumGoroutine(), errors.New("broken")
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	run := func(fine Propagator, opts PararealOptions) error {
		opts.Workers = 3
		return second(Parareal(ctx, euler(1), fine, solution(0), 0, 1, 8, opts))
	}
	if e, ok := errors.AsType[*PararealError](run(euler(9), PararealOptions{Tolerance: 1e-12, MaxIterations: 2})); !ok || e.Iterations != 2 {
		t.Errorf("a missed tolerance gave %v", e)
	}
	if _, ok := errors.AsType[*NonFiniteError](run(calling(func(u []float64, _, _ float64) error { u[1] = math.NaN(); return nil }), PararealOptions{})); !ok {
		t.Error("NaN was not reported")
	}
	for _, err := range []error{
		run(calling(func([]float64, float64, float64) error { return broken }), PararealOptions{}),
		run(Propagator{New: func() (Stepper, error) { return nil, broken }}, PararealOptions{}),
		run(euler(2), PararealOptions{Observe: func(*Iterate) error { return broken }}),
	} {
		if !errors.Is(err, broken) {
			t.Errorf("got %v", err)
		}
	}
	for i, err := range []error{
		run(Propagator{}, PararealOptions{}),
		run(Propagator{New: func() (Stepper, error) { return NewL1(firstOrder(stiffness), 0.5) }}, PararealOptions{MaxIterations: 1}),
		run(euler(-1), PararealOptions{}),
		run(euler(2), PararealOptions{Tolerance: math.NaN()}),
		run(euler(2), PararealOptions{Norm: func([]float64) float64 { return math.NaN() }}),
		second(Parareal(ctx, euler(1), euler(2), solution(0), 0, 1, 0, PararealOptions{})),
		second(Parareal(ctx, euler(1), euler(2), solution(0), 0, math.Inf(1), 2, PararealOptions{})),
		second(Parareal(ctx, euler(1), euler(2), nil, 0, 1, 2, PararealOptions{})),
		second(Switch(nil, nil, 0)),
	} {
		if err == nil {
			t.Errorf("bad input %d was accepted", i)
		}
	}
	if _, ok := errors.AsType[*linalg.SizeError](second(Parareal(ctx, euler(1), euler(2), solution(0), 0, 1, math.MaxInt, PararealOptions{}))); !ok {
		t.Error("an enormous run was accepted")
	}
	func() {
		defer func() {
			if recover() == nil {
				t.Error("a panic was lost")
			}
		}()
		_ = run(calling(func([]float64, float64, float64) error { panic(broken) }), PararealOptions{})
	}()
	endless := calling(func([]float64, float64, float64) error { cancel(); return nil })
	endless.Steps = math.MaxInt32
	if err := run(endless, PararealOptions{}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelling gave %v", err)
	}
	for wait := 0; runtime.NumGoroutine() > before; wait++ {
		if time.Sleep(time.Millisecond); wait > 2000 {
			t.Fatal("goroutines are left")
		}
	}
}

func TestStartedCrankNicolsonDampsAndKeepsItsOrder(t *testing.T) {
	sys := System{K: matrix(1, 0, 0, 1e9)}
	miss := func(steps int) float64 {
		s, u := must(Switch(must(NewTheta(sys, 1)), must(NewTheta(sys, 0.5)), 3/float64(steps))), []float64{1, 1}
		if err := Integrate(context.Background(), s, u, 0, 1, steps, nil); err != nil {
			t.Fatal(err)
		}
		return distance(u, []float64{math.Exp(-1), 0})
	}
	if order := math.Log2(miss(50) / miss(100)); !(math.Abs(order-2) < 0.05) {
		t.Errorf("the order is %.3f", order)
	}
}
