package sweep

import (
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/internal/scalar"
)

// Point sets x to the place of unknown i, and returns it.
func (a *Operator) Point(x []float64, i int) []float64 {
	checkLength("x", len(x), len(a.grid.axes))
	for d, ax := range a.grid.axes {
		x[d] = float64(i/ax.stride%ax.n+1) * ax.h
	}
	return x
}

// Sample returns the values of f at the unknowns: the right-hand side of a source f.
// The function must not retain x.
func (a *Operator) Sample(f func(x []float64) complex128) []complex128 {
	values, x := make([]complex128, len(a.grid.speed)), make([]float64, len(a.grid.axes))
	for i := range values {
		values[i] = f(a.Point(x, i))
	}
	return values
}

// PointSource returns the right-hand side of a unit source at x, which is shared among
// the nearest unknowns as in [Operator.Interpolate].
func (a *Operator) PointSource(x ...float64) ([]complex128, error) {
	f, volume := make([]complex128, len(a.grid.speed)), 1.0
	for _, ax := range a.grid.axes {
		volume *= ax.h
	}
	if err := a.eachCorner(x, func(i int, weight float64) { f[i] = complex(weight/volume, 0) }); err != nil {
		return nil, err
	}
	return f, nil
}

// Interpolate returns the multilinear interpolant of u at x. A place outside the box or
// within an absorbing layer is an error, and so is a value that is not finite.
func (a *Operator) Interpolate(u []complex128, x ...float64) (value complex128, err error) {
	checkLength("u", len(u), len(a.grid.speed))
	err = a.eachCorner(x, func(i int, weight float64) { value += complex(weight, 0) * u[i] })
	if !scalar.IsFinite(value) {
		return 0, fmt.Errorf("sweep: u is %g at %g", value, x)
	}
	return value, err
}

// eachCorner visits the unknowns at the corners of the cell round x.
func (a *Operator) eachCorner(x []float64, visit func(i int, weight float64)) error {
	checkLength("x", len(x), len(a.grid.axes))
	margin := func(s Side) float64 {
		if a.open(s) {
			return float64(a.layer.width)
		}
		return 0
	}
	for d, ax := range a.grid.axes {
		const rounding = 1e-9
		from, to := margin(sideOf(d, false)), float64(ax.n+1)-margin(sideOf(d, true))
		if t := x[d] / ax.h; !(t >= from-rounding && t <= to+rounding) {
			return fmt.Errorf("sweep: %g is outside the box or in an absorbing layer: coordinate %d must lie in [%.4g, %.4g]",
				x, d, from*ax.h, to*ax.h)
		}
	}
corners:
	for corner := range 1 << len(x) {
		i, weight := 0, 1.0
		for d, ax := range a.grid.axes {
			t := x[d]/ax.h - 1
			k := int(math.Floor(t)) + corner>>d&1
			if k < 0 || k >= ax.n {
				continue corners
			}
			i, weight = i+k*ax.stride, weight*(1-math.Abs(t-float64(k)))
		}
		visit(i, weight)
	}
	return nil
}

func checkLength(name string, got, want int) {
	if got != want {
		panic(fmt.Sprintf("sweep: %s has length %d, want %d", name, got, want))
	}
}
