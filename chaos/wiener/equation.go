package wiener

import (
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/internal/memory"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
)

// An Equation is a system of stochastic differential equations, usually a
// discretised PDE, for a state u of any length:
//
//	du = (Lu + Drift(u, t)) dt + Σₖ Noise[k](u, t) dWₖ.
//
// Boundary conditions are part of the callbacks, and inhomogeneous data are part
// of a [Term]'s Source.
//
// Every callback may be called from several goroutines at once, unless
// [Options].Workers is 1. Its destination arrives as zeros, and it must neither
// change its other arguments nor retain any.
type Equation struct {
	// Initial is u(0). If RandomInitial is set too, it is added.
	Initial       []float64
	RandomInitial *chaos.Expansion
	// Parameters are the laws of random inputs other than the Brownian motions.
	// RandomInitial and the data given to [Algebra.Random] are expansions in them.
	Parameters []quadrature.Law

	Drift Term
	Noise []Term // one for each Brownian motion
	// Stratonovich reads the noise as ∘dW. By default it is an Itô integral.
	Stratonovich bool

	// Stiff advances a linear part L that is too stiff for explicit steps, or has a
	// scheme of its own. It is nil if L = 0.
	Stiff Stiff

	// Output, if not nil, is the linear map from the state to the values that are
	// reported: say from Fourier coefficients to grid values.
	Output linalg.Operator
}

// A Term is the sum f(t) + A(t)·u + N(u, t), of which any part may be nil.
type Term struct {
	// Source sets dst to the deterministic f(t). A Noise with only this is additive.
	Source func(dst []float64, t float64)
	// Linear sets dst to A(t)·u. It is applied to each coefficient.
	Linear func(dst, u []float64, t float64)
	// General sets dst to N(u, t), which may be nonlinear and hold random data. It
	// sees whole random fields, and computes with them through a.
	General func(a *Algebra, dst, u Field, t float64)
}

func (t *Term) readsState() bool { return t.Linear != nil || t.General != nil }

// Constant returns the Source that is the given values at all times.
func Constant(values ...float64) func(dst []float64, t float64) {
	values = slices.Clone(values)
	return func(dst []float64, _ float64) {
		checkLength("a constant source", len(values), len(dst))
		copy(dst, values)
	}
}

// width returns the length of the state.
func (e *Equation) width() int {
	if e.Initial == nil && e.RandomInitial != nil {
		return e.RandomInitial.Width()
	}
	return len(e.Initial)
}

func (e *Equation) check() error {
	if e.width() == 0 {
		return errors.New("wiener: the equation has no initial state")
	}
	if r := e.RandomInitial; r != nil && r.Width() != e.width() {
		return fmt.Errorf("wiener: Initial has %d components, but RandomInitial has %d", e.width(), r.Width())
	}
	if e.Output != nil {
		if m, n := e.Output.Dims(); n != e.width() || m < 1 {
			return fmt.Errorf("wiener: Output is %d × %d, but the state has %d components", m, n, e.width())
		}
	}
	if i := slices.Index(e.Parameters, nil); i >= 0 {
		return fmt.Errorf("wiener: parameter %d has no law", i)
	}
	for k, noise := range e.Noise {
		if noise.Source == nil && !noise.readsState() {
			return fmt.Errorf("wiener: noise %d is empty", k)
		}
	}
	return nil
}

// initialize sets u, which holds zeros, to the initial state.
func (e *Equation) initialize(a *Algebra, u Field) error {
	if e.RandomInitial != nil {
		a.Random(u, e.RandomInitial)
	}
	if e.Initial != nil {
		a.AddConstant(u, e.Initial)
	}
	if i := firstNonFinite(u.data); i >= 0 {
		return fmt.Errorf("wiener: component %d of the initial state is %g", i%u.width, u.data[i])
	}
	return a.err
}

// output returns a new field with the reported values of each row.
func (e *Equation) output(a *Algebra, u Field) (Field, error) {
	if e.Output == nil {
		return NewField(slices.Clone(u.data), u.width), nil
	}
	m, _ := e.Output.Dims()
	if err := checkSize("output", u.rows, m); err != nil {
		return Field{}, err
	}
	values := NewField(memory.Make[float64](u.rows*m), m)
	a.eachRange(u.rows, m, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			e.Output.Apply(values.Row(i), u.Row(i))
		}
	})
	if i := firstNonFinite(values.data); i >= 0 {
		return Field{}, fmt.Errorf("wiener: component %d of the output is %g", i%m, values.data[i])
	}
	return values, nil
}

// independent reports whether all but the stiff part ignores the state.
func (e *Equation) independent() bool { return !e.Drift.readsState() && !e.multiplicative() }

func (e *Equation) multiplicative() bool {
	return slices.ContainsFunc(e.Noise, func(t Term) bool { return t.readsState() })
}

func firstNonFinite(x []float64) int {
	i, _ := scalar.FirstNonFinite(x)
	return i
}
