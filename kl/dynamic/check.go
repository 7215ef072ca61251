package dynamic

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// Check tries the callbacks of an equation on arbitrary vectors at a few times from
// start to end, and reports the first mistake that would otherwise be silent: a part
// that is not linear where it should be, or hides boundary data; a destination that is
// not overwritten; a changed argument; a Rate that is not the derivative of its Value;
// and, if it happens to show, scratch space that goroutines share, which is harmless
// with one worker and is reported only if all else is right.
//
// If whole is not nil it is the right-hand side written plainly, and must equal the
// sum of Terms and General away from the nodes of the conditions. The vectors have
// entries between 0.5 and 1.5.
func Check(eq Equation, whole func(dst, v, xi []float64, t float64) error, start, end float64) error {
	m, err := NewModel(eq)
	if err != nil {
		return err
	}
	if _, err := stepLength(start, end, 1); err != nil {
		return fmt.Errorf("dynamic: %w", err)
	}
	c := checker{Model: m}
	for i, share := range []float64{0, 0.38, 0.91} {
		t := start + share*(end-start)
		for k, term := range eq.Terms {
			if err := c.term(term, t); err != nil {
				return fmt.Errorf("dynamic: term %d, at time %g: %w", k, t, err)
			}
		}
		if err := c.sum(whole, eq.Rule.Node(i*(m.s-1)/2), t); err != nil {
			return fmt.Errorf("dynamic: at time %g and sample %d: %w", t, i*(m.s-1)/2, err)
		}
		for k, condition := range eq.Conditions {
			for l, d := range condition.Data {
				if err := checkDatum(d, len(condition.Nodes), t, (end-start)/20); err != nil {
					return fmt.Errorf("dynamic: condition %d, datum %d, at time %g: %w", k, l, t, err)
				}
			}
		}
	}
	if err := c.repeatable(eq.Rule.Node(0), start); err != nil {
		return fmt.Errorf("dynamic: %w", err)
	}
	return nil
}

type checker struct {
	*Model
	noise scalar.Noise
}

func (c *checker) vector() []float64 {
	v := make([]float64, c.n)
	for i := range v {
		v[i] = 1 + c.noise.Next()/2
	}
	return v
}

// call returns the n values that f writes, and checks that it writes them all and
// leaves its operands alone.
func call(name string, n int, f func(dst []float64), operands ...[]float64) ([]float64, error) {
	dst, before := slices.Repeat([]float64{math.NaN()}, n), slices.Concat(operands...)
	f(dst)
	if i, _ := scalar.FirstNonFinite(dst); i >= 0 {
		return dst, fmt.Errorf("%s does not overwrite entry %d of dst with a finite value", name, i)
	}
	if !slices.Equal(before, slices.Concat(operands...)) {
		return dst, fmt.Errorf("%s changes its argument", name)
	}
	return dst, nil
}

func agree(x, y []float64, share, scale float64) bool {
	return floats.Distance(x, y, 2) <= share*max(scalar.Norm(x), scalar.Norm(y), scale)
}

func (c *checker) linear(name string, f func(dst, v []float64)) error {
	const a, b = 1.7, -0.6
	u, v := c.vector(), c.vector()
	mixed := floats.AddScaledTo(make([]float64, c.n), floats.ScaleTo(make([]float64, c.n), a, u), b, v)
	var images [4][]float64
	for k, x := range [][]float64{u, v, mixed, floats.ScaleTo(make([]float64, c.n), -1, u)} {
		var err error
		if images[k], err = call(name, c.n, func(dst []float64) { f(dst, x) }, x); err != nil {
			return err
		}
	}
	floats.Scale(-1, images[3])
	odd := agree(images[0], images[3], 1e-9, 0)
	floats.Scale(a, images[0])
	floats.AddScaled(images[0], b, images[1])
	if !odd || !agree(images[0], images[2], 1e-9, scalar.Norm(images[1])) {
		return fmt.Errorf("%s is not linear", name)
	}
	return nil
}

func (c *checker) term(term Term, t float64) (err error) {
	if term.Source != nil {
		_, err = call("Source", c.n, func(dst []float64) { term.Source(dst, t) })
	}
	if err == nil && term.Linear != nil {
		err = c.linear("Linear", func(dst, v []float64) { term.Linear(dst, v, t) })
	}
	if err == nil && term.Inner != nil {
		err = c.linear("Inner", func(dst, v []float64) { term.Inner(dst, v, t) })
	}
	other := c.vector()
	if err == nil && term.Bilinear != nil {
		err = c.linear("Bilinear, in its first operand,", func(dst, v []float64) { term.Bilinear(dst, v, other, t) })
	}
	if err == nil && term.Bilinear != nil {
		err = c.linear("Bilinear, in its second operand,", func(dst, v []float64) { term.Bilinear(dst, other, v, t) })
	}
	return err
}

// interior returns a right-hand side at one state, with zeros at the nodes of the conditions.
func (c *checker) interior(name string, f func(dst, v, xi []float64, t float64) error, v, xi []float64, t float64) ([]float64, error) {
	var failure error
	dst, err := call(name, c.n, func(dst []float64) { failure = f(dst, v, xi, t) }, v, xi)
	if failure != nil {
		return nil, fmt.Errorf("%s: %w", name, failure)
	}
	for _, node := range c.boundary.nodes {
		dst[node] = 0
	}
	return dst, err
}

// parts is interior for the equation itself.
func (c *checker) parts(v, xi []float64, t float64) ([]float64, error) {
	return c.interior("the sum of Terms and General", func(dst, v, xi []float64, t float64) error {
		return c.eq.sampleRate(dst, v, xi, t, c.eq.Terms, block{make([]float64, 2*c.n), 2, c.n})
	}, v, xi, t)
}

// sum checks the whole right-hand side at one sample.
func (c *checker) sum(whole func(dst, v, xi []float64, t float64) error, xi []float64, t float64) error {
	v := c.vector()
	got, err := c.parts(v, xi, t)
	if err != nil || whole == nil {
		return err
	}
	want, err := c.interior("the whole right-hand side", whole, v, xi, t)
	if err == nil && !agree(got, want, 1e-9, 0) {
		err = fmt.Errorf("the sum of Terms and General differs by %.3g from the whole right-hand side, of norm %.3g",
			floats.Distance(got, want, 2), scalar.Norm(want))
	}
	return err
}

// repeatable evaluates some states in turn, and then all at once.
func (c *checker) repeatable(xi []float64, t float64) (err error) {
	var states, rates [32][]float64
	for k := range states {
		states[k] = c.vector()
		if rates[k], err = c.parts(states[k], xi, t); err != nil {
			return err
		}
	}
	return parallel.For(context.Background(), 4, len(states), func(_, k int) error {
		if again, err := c.parts(states[k], xi, t); err != nil || !agree(again, rates[k], 1e-13, 0) {
			return errors.New("a callback gives another result when called again, or from several goroutines")
		}
		return nil
	})
}

// checkDatum compares Rate with differences of Value, over ever shorter intervals up
// to h, inside the span that is checked.
func checkDatum(d Datum, n int, t, h float64) error {
	if _, err := call("Value", n, func(dst []float64) { d.Value(dst, t) }); err != nil || d.Rate == nil {
		return err
	}
	t += h
	rate, err := call("Rate", n, func(dst []float64) { d.Rate(dst, t) })
	if err != nil {
		return err
	}
	difference, value := make([]float64, n), make([]float64, n)
	for range 12 {
		h /= 4
		differentiate(difference, value, d.Value, t, h)
		if agree(rate, difference, 1e-6, 1e-8*scalar.Norm(value)/h) {
			return nil
		}
	}
	return errors.New("its Rate is not the derivative of its Value")
}
