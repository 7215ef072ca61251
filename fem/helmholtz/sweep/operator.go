package sweep

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// A Side is a side of the box. The zero value is none.
type Side int

// The sides at which each coordinate is least and greatest.
const (
	XMin Side = iota + 1
	XMax
	YMin
	YMax
	ZMin
	ZMax
)

func sideOf(axis int, high bool) Side {
	if high {
		return XMax + Side(2*axis)
	}
	return XMin + Side(2*axis)
}

func (s Side) axis() int  { return int(s-XMin) / 2 }
func (s Side) high() bool { return (s-XMin)%2 == 1 }

func (s Side) String() string {
	if s < XMin || s > ZMax {
		return fmt.Sprintf("Side(%d)", int(s))
	}
	return [...]string{"XMin", "XMax", "YMin", "YMax", "ZMin", "ZMax"}[s-XMin]
}

func (s Side) check(dim int) error {
	if s < XMin || s > ZMax || s.axis() >= dim {
		return fmt.Errorf("sweep: %v is no side of a box in %d dimensions", s, dim)
	}
	return nil
}

// A Problem is the equation on the box [0, Size[0]] × [0, Size[1]] × …, with u = 0 on its sides.
type Problem struct {
	// Points counts the unknowns along each of two or three axes. Point i of axis a
	// lies at (i+1)·Size[a]/(Points[a]+1). Vectors run along x first.
	Points []int
	// Size includes the absorbing layers. The default is 1 along each axis.
	Size []float64
	// Omega is the angular frequency ω.
	Omega float64
	// Speed is c, or nil for 1. It must not retain x.
	Speed func(x []float64) float64
	// Walls lists the sides that have no absorbing layer, and so reflect.
	Walls []Side
}

// Options adjusts [NewOperator].
type Options struct {
	// Width is that of the absorbing layers, in spacings of the grid. The default is
	// 12 in two dimensions and 6 in three.
	Width int
	// Strength is the C of the absorption σ = (C·c₀/η)·(depth/η)² in a layer of width η,
	// where c₀ is the greatest speed in the layers. The default is 25, or 2.5 times a
	// Width below 10, since a thin layer reflects if it is too strong. A wave at the
	// angle θ to the normal returns times exp(−⅔·C·cos θ), so a long, narrow box needs more.
	Strength float64
	// MinPoints is the fewest points per wavelength that are accepted where the waves
	// are slowest. The default, 5, only ensures that they resemble waves: with q points
	// the phase gains up to 1.6/q² of a cycle in each wavelength travelled.
	MinPoints float64
}

// An Operator is the complex symmetric matrix, with five or seven entries in a row, of
//
//	−Σₐ ∂ₐ(γ/γₐ²·∂ₐu) − γ·(ω/c)²u,  γₐ = 1 + iσ(xₐ)/ω,  γ = Πₐ γₐ.
//
// Outside the absorbing layers γₐ = 1; within them a solution has no physical
// meaning, and sources should vanish. An Operator is safe for concurrent use.
type Operator struct {
	grid   grid
	matrix *linalg.CSROf[complex128]
	walls  []Side
	layer  absorber
}

// NewOperator discretises the problem. A speed or frequency that is not positive gives a
// [*helmholtz.MediumError], and a grid that is too coarse a [*helmholtz.ResolutionError].
func NewOperator(p Problem, opts Options) (*Operator, error) {
	dim := len(p.Points)
	if p.Size == nil {
		p.Size = slices.Repeat([]float64{1}, dim)
	}
	if err := cmp.Or(p.check(), opts.check()); err != nil {
		return nil, err
	}
	width := cmp.Or(opts.Width, 12/(dim-1))
	a := &Operator{walls: slices.Clone(p.Walls), grid: grid{omega: p.Omega}}
	count := 1
	for d, n := range p.Points {
		a.grid.axes = append(a.grid.axes, axis{n: n, h: p.Size[d] / float64(n+1), stride: count})
		count *= n
	}
	if err := a.sampleSpeed(p.Speed, count, cmp.Or(opts.MinPoints, 5)); err != nil {
		return nil, err
	}
	for d, n := range p.Points {
		if layers := float64(width) * float64(a.openSides(d)); layers > float64(n) {
			return nil, fmt.Errorf("sweep: absorbing layers of width %d fill the %d points of axis %d: add points or lower Width", width, n, d)
		}
	}
	a.layer = absorber{width, cmp.Or(opts.Strength, defaultStrength(width)), a.layerSpeed(width), p.Omega}
	for d := range a.grid.axes {
		ax := &a.grid.axes[d]
		// The error that a layer leaves is 0.2% at a ratio of 500, and 6% at 5000.
		if ratio := 2 * math.Pi * a.layer.speed / (p.Omega * float64(width) * ax.h); ratio > 1000 && a.openSides(d) > 0 {
			return nil, fmt.Errorf("sweep: the wavelength is %.3g times the width of the absorbing layers, which fail beyond 1000: raise Width or the spacing", ratio)
		}
		ax.stretch = slices.Repeat([]complex128{1}, 2*ax.n+1)
		for _, high := range []bool{false, true} {
			if a.open(sideOf(d, high)) {
				a.layer.place(ax, high)
			}
		}
	}
	var err error
	if a.matrix, err = a.grid.matrix(0); err != nil {
		return nil, err
	}
	return a, nil
}

func defaultStrength(width int) float64 { return min(25, 2.5*float64(width)) }

func positive(x float64) bool { return x > 0 && scalar.IsFinite(x) }

func (p Problem) check() error {
	dim := len(p.Points)
	if dim < 2 || dim > 3 || len(p.Size) != dim {
		return fmt.Errorf("sweep: Points has %d axes and Size has %d, want two or three of each", dim, len(p.Size))
	}
	entries := float64(2*dim + 1)
	for d, n := range p.Points {
		if n < 1 || !positive(p.Size[d]) {
			return fmt.Errorf("sweep: axis %d has %d points and size %g, but both must be positive and finite", d, n, p.Size[d])
		}
		entries *= float64(n)
	}
	if err := checkEntries("matrix", entries); err != nil {
		return err
	}
	if !positive(p.Omega) {
		return &helmholtz.MediumError{Quantity: "frequency", Value: p.Omega}
	}
	for _, s := range p.Walls {
		if err := s.check(dim); err != nil {
			return err
		}
	}
	if len(slices.Compact(slices.Sorted(slices.Values(p.Walls)))) == 2*dim {
		return errors.New("sweep: every side is a wall, but a sweep must start from one that absorbs")
	}
	return nil
}

func (o Options) check() error {
	if o.Width < 0 || o.Strength != 0 && !positive(o.Strength) || o.MinPoints != 0 && !positive(o.MinPoints) {
		return fmt.Errorf("sweep: the options %+v must be finite and not negative", o)
	}
	return nil
}

// checkEntries refuses more than 16 GiB of complex numbers.
func checkEntries(what string, entries float64) error {
	const limit = 1 << 30
	if entries > limit {
		return &linalg.SizeError{Package: "sweep", What: what, Unit: "entries", Size: entries, Limit: limit}
	}
	return nil
}

func (a *Operator) open(s Side) bool { return !slices.Contains(a.walls, s) }

func (a *Operator) openSides(axis int) (count int) {
	for _, high := range []bool{false, true} {
		if a.open(sideOf(axis, high)) {
			count++
		}
	}
	return count
}

func (a *Operator) sampleSpeed(speed func(x []float64) float64, count int, needed float64) error {
	g := &a.grid
	g.speed = slices.Repeat([]float64{1}, count)
	var slowest []float64 // the place
	least := 1.0
	if speed != nil {
		x, at := make([]float64, len(g.axes)), 0
		for i := range count {
			c := speed(a.Point(x, i))
			if !positive(c) {
				return &helmholtz.MediumError{Quantity: "speed", Value: c, At: a.Point(x, i)}
			}
			if g.speed[i] = c; c < g.speed[at] {
				at = i
			}
		}
		slowest, least = a.Point(x, at), g.speed[at]
	}
	h := slices.MaxFunc(g.axes, func(p, q axis) int { return cmp.Compare(p.h, q.h) }).h
	if points := 2 * math.Pi * least / (g.omega * h); !(points*(1+1e-12) >= needed) {
		return &helmholtz.ResolutionError{Points: points, Needed: needed, Size: h, At: slowest}
	}
	return nil
}

// layerSpeed returns the greatest speed in the absorbing layers.
func (a *Operator) layerSpeed(width int) (greatest float64) {
	for d, ax := range a.grid.axes {
		low, high := a.open(sideOf(d, false)), a.open(sideOf(d, true))
		for i, c := range a.grid.speed {
			if k := i / ax.stride % ax.n; low && k < width || high && k >= ax.n-width {
				greatest = max(greatest, c)
			}
		}
	}
	return greatest
}

// Dims returns the number of unknowns, twice.
func (a *Operator) Dims() (m, n int) { return a.matrix.Dims() }

// Apply sets dst to A·u.
func (a *Operator) Apply(dst, u []complex128) { a.matrix.Apply(dst, u) }

// Matrix returns A, which must not be modified.
func (a *Operator) Matrix() *linalg.CSROf[complex128] { return a.matrix }
