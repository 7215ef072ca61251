package reservoir

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// Phases holds one number for each fluid.
type Phases struct{ Water, Oil float64 }

// Curves are relative permeabilities as functions of the water saturation in
// [0, 1]. They must be continuous, not negative and never both zero, with no water
// flowing at 0 and no oil at 1. They must be safe for concurrent use.
type Curves interface {
	// At returns the relative permeabilities at s, and their derivatives.
	At(s float64) (value, slope Phases)
}

// Corey is the power law k_rw = End.Water·e^Exponent.Water, k_ro =
// End.Oil·(1-e)^Exponent.Oil, where e runs from 0 to 1 as the saturation runs from
// Residual.Water to 1 - Residual.Oil. The zero value is S² and (1-S)².
type Corey struct {
	Exponent Phases // at least 1; the default is 2
	Residual Phases // the saturations that cannot move
	End      Phases // the default is 1
}

// At implements [Curves].
func (c Corey) At(s float64) (value, slope Phases) {
	scale := 1 / (1 - c.Residual.Water - c.Residual.Oil)
	e := (s - c.Residual.Water) * scale
	if e < 0 {
		e, scale = 0, 0
	} else if e > 1 {
		e, scale = 1, 0
	}
	value.Water, slope.Water = power(e, c.Exponent.Water, c.End.Water)
	value.Oil, slope.Oil = power(1-e, c.Exponent.Oil, c.End.Oil)
	return value, Phases{slope.Water * scale, -slope.Oil * scale}
}

func power(x, n, factor float64) (value, slope float64) {
	if factor == 0 {
		factor = 1
	}
	if n == 0 || n == 2 {
		return factor * x * x, 2 * factor * x
	}
	factor *= math.Pow(x, n-1)
	return factor * x, n * factor
}

// A Table is a pair of curves that are linear between given saturations, and
// constant beyond the first and the last.
type Table struct {
	saturation []float64
	values     []Phases
}

// NewTable returns the curves through the given points, whose saturations ascend
// within [0, 1]. The first water value and the last oil value must be zero.
func NewTable(saturation, water, oil []float64) (*Table, error) {
	n := len(saturation)
	if n < 2 || len(water) != n || len(oil) != n {
		return nil, fmt.Errorf("reservoir: a table has columns of %d, %d and %d rows; they must be equal and at least 2", n, len(water), len(oil))
	}
	t := &Table{saturation: slices.Clone(saturation), values: make([]Phases, n)}
	for i, s := range saturation {
		if !(s >= 0 && s <= 1) || i > 0 && s <= saturation[i-1] {
			return nil, fmt.Errorf("reservoir: the saturation %g in row %d of a table does not ascend within [0, 1]", s, i)
		}
		t.values[i] = Phases{water[i], oil[i]}
		if err := checkPoint(s, t.values[i]); err != nil {
			return nil, err
		}
	}
	if err := checkEnds(t); err != nil {
		return nil, err
	}
	return t, nil
}

// Points returns copies of the columns of the table.
func (t *Table) Points() (saturation, water, oil []float64) {
	for _, v := range t.values {
		water, oil = append(water, v.Water), append(oil, v.Oil)
	}
	return slices.Clone(t.saturation), water, oil
}

// At implements [Curves].
func (t *Table) At(s float64) (value, slope Phases) {
	last := len(t.values) - 1
	if s < t.saturation[0] {
		return t.values[0], Phases{}
	} else if s > t.saturation[last] {
		return t.values[last], Phases{}
	}
	i := min(max(sort.SearchFloat64s(t.saturation, s), 1), last)
	a, b, h := t.values[i-1], t.values[i], t.saturation[i]-t.saturation[i-1]
	w := (s - t.saturation[i-1]) / h
	return Phases{(1-w)*a.Water + w*b.Water, (1-w)*a.Oil + w*b.Oil}, Phases{(b.Water - a.Water) / h, (b.Oil - a.Oil) / h}
}

func checkPoint(s float64, v Phases) error {
	if !(v.Water >= 0 && v.Oil >= 0 && v.Water+v.Oil > 0) || !scalar.IsFinite(v.Water+v.Oil) {
		return fmt.Errorf("reservoir: the relative permeabilities at saturation %g are %g and %g", s, v.Water, v.Oil)
	}
	return nil
}

func checkEnds(c Curves) error {
	dry, _ := c.At(0)
	wet, _ := c.At(1)
	if dry.Water > 1e-14*dry.Oil || wet.Oil > 1e-14*wet.Water {
		return errors.New("reservoir: the relative permeability of a fluid must vanish where it is absent")
	}
	return nil
}

func checkCurves(curves Curves) error {
	switch c := curves.(type) {
	case nil:
		return nil
	case *Table:
		if c == nil || c.values == nil {
			return errors.New("reservoir: a table of curves is empty")
		}
		return nil
	case Corey:
		usable := func(n float64) bool { return n == 0 || n >= 1 && scalar.IsFinite(n) }
		if r := c.Residual; !usable(c.Exponent.Water) || !usable(c.Exponent.Oil) || !(r.Water >= 0 && r.Oil >= 0 && r.Water+r.Oil < 1) {
			return fmt.Errorf("reservoir: Corey curves need exponents of at least 1 and residuals that sum to less than 1, not %v and %v", c.Exponent, r)
		}
	}
	const samples = 32
	for i := range samples + 1 {
		s := float64(i) / samples
		v, _ := curves.At(s)
		if err := checkPoint(s, v); err != nil {
			return err
		}
	}
	return checkEnds(curves)
}

// A Fluid describes water and oil in the rock. The zero value has equal viscosities
// and the curves S² and (1-S)².
type Fluid struct {
	Viscosity Phases // the default of each is 1
	Curves    Curves
	// Directional, if not nil, gives the curves of the flow that leaves a cell by
	// one of its sides, or enters it there from the boundary. They take the
	// saturation of that cell. Where it returns nil, Curves holds.
	Directional func(side mesh.Facet) Curves
	// Perforation is like Directional for the flow between a well and its i-th cell.
	Perforation func(well, i int) Curves
}

// Complete returns the fluid with its defaults filled in, or an error if its
// viscosities or its Curves are not valid.
func (f Fluid) Complete() (Fluid, error) {
	for _, mu := range []*float64{&f.Viscosity.Water, &f.Viscosity.Oil} {
		if *mu == 0 {
			*mu = 1
		}
		if !(*mu > 0) || !scalar.IsFinite(*mu) || !scalar.IsFinite(1 / *mu) {
			return f, fmt.Errorf("reservoir: a viscosity is %g", *mu)
		}
	}
	if f.Curves == nil {
		f.Curves = Corey{}
	}
	return f, checkCurves(f.Curves)
}

// mobility returns λ(s).
func (f *Fluid) mobility(c Curves, s float64) float64 {
	k, _ := c.At(s)
	return k.Water/f.Viscosity.Water + k.Oil/f.Viscosity.Oil
}

// fraction returns f(s) and its derivative.
func (f *Fluid) fraction(c Curves, s float64) (value, slope float64) {
	k, dk := c.At(s)
	water, oil := k.Water*f.Viscosity.Oil, k.Oil*f.Viscosity.Water
	inverse := 1 / (water + oil)
	return water * inverse, (dk.Water*f.Viscosity.Oil*oil - dk.Oil*f.Viscosity.Water*water) * inverse * inverse
}

// steepest returns the largest slope of f, by sampling.
func (f *Fluid) steepest(c Curves) float64 {
	const samples = 512
	largest, before := 0.0, 0.0
	for i := range samples + 1 {
		value, slope := f.fraction(c, float64(i)/samples)
		largest, before = max(largest, math.Abs(slope), math.Abs(value-before)*samples), value
	}
	return largest
}
