package surface

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem/iga"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
)

// A Deformation is the random map
//
//	χ(y, x) = x + m(x) + α·Σ √λₖ·χₖ(x)·yₖ
//
// with independent yₖ, uniform on [−1, 1]. Their variance is ⅓, so χ has α²/3 times the
// covariance that was decomposed; α = √3 gives it in full. The mean displacement m is 0
// and α is 1 until they are set.
//
// The terms are splines, so patches stay joined. A Deformation never changes.
type Deformation struct {
	space       *iga.Space
	mean        []float64
	terms       simd.Matrix // row k is √λₖ·χₖ, one component after another
	eigenvalues []float64
	remainder   float64
	amplitude   float64
}

// A VectorField gives a displacement at each point of the undeformed surface.
type VectorField func(x [3]float64) [3]float64

// NewDeformation returns x + Σ terms[k](x)·yₖ, with the terms interpolated in the space.
// They need not be orthogonal.
func NewDeformation(space *iga.Space, terms ...VectorField) (*Deformation, error) {
	if space == nil || space.Len() == 0 {
		return nil, errNoSpace
	}
	var rows []float64
	for k, term := range terms {
		row, err := interpolate(space, term)
		if err != nil {
			return nil, fmt.Errorf("surface: term %d: %w", k, err)
		}
		rows = append(rows, row...)
	}
	return newDeformation(space, rows), nil
}

var errNoSpace = errors.New("surface: there is no space")

func newDeformation(space *iga.Space, terms []float64) *Deformation {
	n := 3 * space.Len()
	return &Deformation{space: space, mean: make([]float64, n), terms: simd.RowMajor(terms, len(terms)/n, n, n), amplitude: 1}
}

func interpolate(space *iga.Space, f VectorField) ([]float64, error) {
	if f == nil {
		return nil, errors.New("the function is nil")
	}
	n := space.Len()
	values := make([]float64, 3*n)
	for i, x := range space.Nodes() {
		d := f(x)
		values[i], values[n+i], values[2*n+i] = d[0], d[1], d[2]
	}
	return values, toCoefficients(context.Background(), space, values)
}

// toCoefficients overwrites values at the nodes, of one function after another.
func toCoefficients(ctx context.Context, space *iga.Space, values []float64) error {
	for function := range slices.Chunk(values, space.Len()) {
		coefficients, err := space.Interpolate(function)
		if err := errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		copy(function, coefficients)
	}
	return nil
}

// WithMean returns the deformation whose mean displacement m interpolates the function.
func (d *Deformation) WithMean(mean VectorField) (*Deformation, error) {
	moved := *d
	var err error
	if moved.mean, err = interpolate(d.space, mean); err != nil {
		return nil, fmt.Errorf("surface: the mean: %w", err)
	}
	return &moved, nil
}

// WithAmplitude returns the deformation with the given α.
func (d *Deformation) WithAmplitude(alpha float64) (*Deformation, error) {
	if !(alpha >= 0 && scalar.IsFinite(alpha)) {
		return nil, fmt.Errorf("surface: the amplitude cannot be %g", alpha)
	}
	scaled := *d
	scaled.amplitude = alpha
	return &scaled, nil
}

// Len returns the number of variables.
func (d *Deformation) Len() int { return d.terms.Rows }

// Eigenvalues returns the descending λₖ, or nil if the terms did not come from [Decompose].
func (d *Deformation) Eigenvalues() []float64 { return slices.Clone(d.eigenvalues) }

// Remainder returns the share of the variance that the series leaves out, summed over the
// nodes with the integrals of their basis functions as weights.
func (d *Deformation) Remainder() float64 { return d.remainder }

// At returns the displacement χ(y, x) − x.
func (d *Deformation) At(y []float64) iga.Displacement {
	if len(y) != d.Len() {
		panic(fmt.Sprintf("surface: there are %d variables, want %d", len(y), d.Len()))
	}
	return d.atMany(y, 1)[0]
}

// atMany is At for points that follow one another. It reads the terms only once.
func (d *Deformation) atMany(y []float64, count int) []iga.Displacement {
	n, sums := len(d.mean), slices.Repeat(d.mean, count)
	if m := d.Len(); m > 0 {
		simd.MulAdd(simd.RowMajor(sums, count, n, n), d.amplitude, simd.RowMajor(y, count, m, m), d.terms)
	}
	var shapes []iga.Displacement
	for sum := range slices.Chunk(sums, n) {
		shapes = append(shapes, iga.Displacement{Space: d.space, Coefficients: sum})
	}
	return shapes
}
