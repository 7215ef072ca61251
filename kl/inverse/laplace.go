package inverse

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/scalar"
)

// A Laplacian describes the covariance Variance·(Shift − Δ)^(−Alpha) on a box, by some
// of its eigenfunctions: products of cos(πkx/L), or of sin(πkx/L).
//
// With Shift and Variance 1, |η| is the norm of u in the Sobolev space H^Alpha, so this
// is also the penalty of [Problem.Tikhonov] and the norm of [Problem.Ball].
type Laplacian struct {
	// Lower and Upper are the corners of the box.
	Lower, Upper []float64
	// Alpha must exceed half the dimension, or the variance would grow without
	// bound with the number of modes.
	Alpha float64
	// Shift is the inverse square of a correlation length. If it is 0, the constant
	// function is left out.
	Shift float64
	// Variance is 1 by default.
	Variance float64
	// Dirichlet takes the sines, which vanish on the boundary.
	Dirichlet bool
	// Modes is how many of the smoothest functions are taken.
	Modes int
	// Wavenumbers lists further functions by their k along each axis: a band of short
	// waves, say, for a prior with two scales.
	Wavenumbers [][]int
}

// Prior returns the centred prior at points of the box, one in each row. Its variables
// do not depend on the points.
func (l Laplacian) Prior(points mat.Matrix) (*Prior, error) {
	n, dim := points.Dims()
	if err := l.check(n, dim); err != nil {
		return nil, err
	}
	for i := range n {
		for d := range dim {
			if s := l.position(points.At(i, d), d); !(math.Abs(s-0.5) <= 0.5+1e-9) {
				return nil, fmt.Errorf("inverse: point %d at %v is outside the box", i, mat.Row(nil, i, points))
			}
		}
	}
	waves, seen := append(l.smoothest(), l.Wavenumbers...), map[string]bool{}
	modes := mat.NewDense(len(waves), n, nil)
	for m, k := range waves {
		if len(k) != dim || slices.Min(k) < l.lowest() || l.eigenvalue(k) == 0 || seen[fmt.Sprint(k)] {
			return nil, fmt.Errorf("inverse: the wavenumbers %v are repeated, or are those of no mode", k)
		}
		seen[fmt.Sprint(k)] = true
		l.fill(modes.RawRowView(m), k, points)
	}
	return NewPrior(nil, modes)
}

func (l *Laplacian) check(points, dim int) error {
	if dim == 0 || len(l.Lower) != dim || len(l.Upper) != dim {
		return fmt.Errorf("inverse: the corners have %d and %d coordinates, and the points %d", len(l.Lower), len(l.Upper), dim)
	}
	for d := range dim {
		if length := l.Upper[d] - l.Lower[d]; length <= 0 || !scalar.IsFinite(length) {
			return fmt.Errorf("inverse: axis %d runs from %v to %v", d, l.Lower[d], l.Upper[d])
		}
	}
	switch {
	case !(l.Alpha > float64(dim)/2) || !scalar.IsFinite(l.Alpha):
		return fmt.Errorf("inverse: Alpha is %v: need more than half the dimension %d", l.Alpha, dim)
	case l.Shift < 0 || l.Variance < 0 || !scalar.IsFinite(l.Shift+l.Variance):
		return fmt.Errorf("inverse: Shift is %v and Variance %v: neither may be negative or infinite", l.Shift, l.Variance)
	case l.Modes < 0 || l.Modes == 0 && len(l.Wavenumbers) == 0:
		return errors.New("inverse: a prior needs at least one mode")
	}
	// Listing a mode takes some tens of numbers, however few the points are.
	return checkSize("prior", min(l.Modes, math.MaxInt/2)+len(l.Wavenumbers), max(points, 256))
}

func (l *Laplacian) position(x float64, d int) float64 {
	return (x - l.Lower[d]) / (l.Upper[d] - l.Lower[d])
}

func (l *Laplacian) lowest() int {
	if l.Dirichlet {
		return 1
	}
	return 0
}

// eigenvalue returns that of Shift − Δ.
func (l *Laplacian) eigenvalue(k []int) float64 {
	sum := 0.0
	for d := range k {
		frequency := math.Pi * float64(k[d]) / (l.Upper[d] - l.Lower[d])
		sum += float64(frequency * frequency) // not fused, so that ties are ties everywhere
	}
	return sum + l.Shift
}

// smoothest lists the first modes by rising eigenvalue, and then by wavenumbers. It keeps
// the candidates in order. Each mode is reached once, by raising the axes in turn.
func (l *Laplacian) smoothest() [][]int {
	order := func(a, b []int) int {
		return cmp.Or(cmp.Compare(l.eigenvalue(a), l.eigenvalue(b)), slices.Compare(a, b))
	}
	var chosen [][]int
	front := [][]int{slices.Repeat([]int{l.lowest()}, len(l.Lower))}
	for len(chosen) < l.Modes {
		k := front[0]
		if front = front[1:]; l.Shift > 0 || slices.Max(k) > 0 {
			chosen = append(chosen, k)
		}
		for d := range k {
			next := slices.Clone(k)
			next[d]++
			at, _ := slices.BinarySearchFunc(front, next, order)
			if front = slices.Insert(front, at, next); k[d] > l.lowest() {
				break
			}
		}
	}
	return chosen
}

// fill sets dst to an eigenfunction of unit L² norm, times its standard deviation.
func (l *Laplacian) fill(dst []float64, k []int, points mat.Matrix) {
	wave, variance := math.Cos, cmp.Or(l.Variance, 1)*math.Pow(l.eigenvalue(k), -l.Alpha)
	if l.Dirichlet {
		wave = math.Sin
	}
	for d := range k {
		variance *= float64(1+min(k[d], 1)) / (l.Upper[d] - l.Lower[d])
	}
	for i := range dst {
		dst[i] = math.Sqrt(variance)
		for d := range k {
			dst[i] *= wave(math.Pi * float64(k[d]) * l.position(points.At(i, d), d))
		}
	}
}
