package dsm

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

// A Forcing writes a family of sources as f ≈ Σ cₖ·fₖ, with few functions fₖ that can
// serve as trials. It is safe for concurrent use.
type Forcing struct {
	space  *fem.Space
	modes  [][]float64
	err    float64
	points []int       // the nodes of the empirical interpolation
	shapes [][]float64 // shape k is 1 at point k and 0 at the earlier ones
	parts  [][]float64 // shape k is Σ parts[k][j]·modes[j]
}

// Compress returns the fewest functions of a space that give the sources with a relative
// root-mean-square error of at most the tolerance, by an SVD in L².
func Compress(ctx context.Context, space *fem.Space, sources []fem.Func, tolerance float64) (*Forcing, error) {
	mass, err := massOf(space)
	if err != nil {
		return nil, err
	}
	if len(sources) == 0 {
		return nil, errors.New("dsm: there are no sources to compress")
	}
	if err := checkSize("table of sources", len(sources), space.Len()); err != nil {
		return nil, err
	}
	values := mat.NewDense(len(sources), space.Len(), nil)
	for j, f := range sources {
		values.SetRow(j, space.Interpolate(f))
	}
	pod, err := lowrank.POD(ctx, values.T(), lowrank.PODOptions{Mass: mass, Tolerance: tolerance})
	if err != nil {
		return nil, fmt.Errorf("dsm: compressing the sources: %w", err)
	}
	f := &Forcing{space: space, err: pod.Error}
	for k := range pod.Values {
		f.modes = append(f.modes, mat.Col(nil, k, pod.Modes))
		shape, parts := slices.Clone(f.modes[k]), make([]float64, len(pod.Values))
		parts[k] = 1
		for j, point := range f.points {
			floats.AddScaled(parts, -shape[point], f.parts[j])
			floats.AddScaled(shape, -shape[point], f.shapes[j])
		}
		point := floats.MaxIdx(shape)
		if low := floats.MinIdx(shape); -shape[low] > shape[point] {
			point = low
		}
		floats.Scale(1/shape[point], parts)
		floats.Scale(1/shape[point], shape)
		f.points, f.shapes, f.parts = append(f.points, point), append(f.shapes, shape), append(f.parts, parts)
	}
	return f, nil
}

// Residual returns the relative root-mean-square error of the sources.
func (f *Forcing) Residual() float64 { return f.err }

// Functions returns the fₖ, which are orthonormal and in falling order of importance.
// They are NaN outside the mesh.
func (f *Forcing) Functions() []fem.Func {
	functions := make([]fem.Func, len(f.modes))
	for k, mode := range f.modes {
		functions[k] = func(x []float64) float64 {
			v, err := f.space.At(mode, x)
			if err != nil {
				return math.NaN()
			}
			return v.Value
		}
	}
	return functions
}

// Coefficients returns the cₖ of a source from its values at one point for each, by
// empirical interpolation (Chaturantabut and Sorensen, "Nonlinear model reduction via
// discrete empirical interpolation", 2010).
func (f *Forcing) Coefficients(source fem.Func) ([]float64, error) {
	c, weights := make([]float64, len(f.modes)), make([]float64, len(f.modes))
	for k := 0; k < len(c) && source != nil; k++ {
		x := f.space.Node(f.points[k])
		if weights[k] = source(x); !scalar.IsFinite(weights[k]) {
			return nil, fmt.Errorf("dsm: the source is %g at %.4g", weights[k], x)
		}
		for j := range k {
			weights[k] -= weights[j] * f.shapes[j][f.points[k]]
		}
		floats.AddScaled(c, weights[k], f.parts[k])
	}
	return c, nil
}
