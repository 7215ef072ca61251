package dsm

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

// A Decomposition is the Karhunen-Loève series u = E u + Σ √λᵢ·φᵢ·Aᵢ of a random field.
type Decomposition struct {
	Eigenvalues []float64   // the λᵢ, descending
	Modes       [][]float64 // the φᵢ, orthonormal in the inner product of the mass matrix
	// Variables has the Aᵢ as its components. They are orthonormal with mean 0. It is
	// nil if the field is not random.
	Variables *chaos.Expansion
}

// Decompose returns the series of a chaos expansion, from a QR factorisation of its
// coefficients, without forming the covariance. A nil mass is the identity.
func Decompose(ctx context.Context, u *chaos.Expansion, mass *linalg.CSR) (*Decomposition, error) {
	if u == nil {
		return nil, errors.New("dsm: the expansion is nil")
	}
	d, terms := new(Decomposition), u.Basis().Len()
	if terms == 1 {
		return d, nil
	}
	pod, err := lowrank.POD(ctx, mat.NewDense(terms-1, u.Width(), u.Data()[u.Width():]).T(), lowrank.PODOptions{Mass: mass})
	if err != nil {
		return nil, fmt.Errorf("dsm: %w", err)
	}
	if len(pod.Values) > 0 {
		d.Variables = chaos.NewExpansion(u.Basis(), len(pod.Values), nil)
	}
	for i, sigma := range pod.Values {
		d.Eigenvalues, d.Modes = append(d.Eigenvalues, sigma*sigma), append(d.Modes, mat.Col(nil, i, pod.Modes))
		for k := 1; k < terms; k++ {
			d.Variables.Coefficient(k)[i] = pod.Coefficients.At(k-1, i) / sigma
		}
	}
	return d, nil
}

// leadingModes returns Karhunen-Loève eigenvalues, and M times the modes, of the part
// of a single solution that is orthogonal to the functions.
func (e *ensemble[T]) leadingModes(ctx context.Context, functions [][]T, count int) (values []float64, functionals [][]T, err error) {
	weights := e.measure.weights
	if pilot := e.opts.Pilot; pilot > 0 && pilot < len(weights) {
		weights, functions = restrictToPilot(weights[:pilot], functions)
	}
	var multiplier scalar.Multiplier[T]
	inside, work, energy := newBlock[T](len(functions), e.nodes), make([]T, e.nodes), 0.0
	if err := e.each(ctx, len(weights), func(rows scalar.Block[T], from int) {
		multiplier.Subtract(inside, tabulate(len(functions), rows.Rows, func(i, q int) T {
			return scalar.From[T](-weights[from+q]) * scalar.Conj(functions[i][from+q])
		}), rows)
		for q := range rows.Rows {
			energy += math.Abs(weights[from+q]) * e.squaredNorm(rows.Row(q), work)
		}
	}); err != nil {
		return nil, nil, err
	}

	// A complex snapshot z becomes the two real ones z and iz. Their covariance is
	// the Hermitian one, with each eigenvalue twice.
	parts := len(scalar.Floats(work)) / e.nodes
	stream := lowrank.Stream{Len: parts * e.nodes}
	for _, w := range weights {
		stream.Weights = append(stream.Weights, slices.Repeat([]float64{w}, parts)...)
	}
	var storage []T
	stream.Read = func(dst [][]float64, first int) error {
		from, to := first/parts, (first+len(dst)+parts-1)/parts
		rows := scalar.Block[T]{Data: scalar.Grow(&storage, (to-from)*e.nodes), Rows: to - from, Cols: e.nodes, Stride: e.nodes}
		if err := e.read(ctx, slices.Collect(slices.Chunk(rows.Data, e.nodes)), from); err != nil {
			return err
		}
		multiplier.Subtract(rows, tabulate(to-from, len(functions), func(q, i int) T { return functions[i][from+q] }), inside)
		for k, x := range dst {
			if copy(x, scalar.Floats(rows.Row((first+k)/parts-from))); (first+k)%parts == 1 {
				for i := 0; i < len(x); i += 2 {
					x[i], x[i+1] = -x[i+1], x[i]
				}
			}
		}
		return nil
	}
	var mass linalg.Operator = e.Mass
	if parts > 1 {
		y := make([]T, e.nodes)
		mass = linalg.NewOperator(stream.Len, stream.Len, func(dst, x []float64) {
			copy(scalar.Floats(work), x)
			applyReal(y, e.Mass, work)
			copy(dst, scalar.Floats(y))
		})
	}
	spectrum, err := lowrank.WeightedSVD(ctx, stream, lowrank.WeightedOptions{
		SVDOptions: lowrank.SVDOptions{Rank: parts * count, Oversampling: parts * 10, PowerIterations: 1, Seed: e.opts.Seed}, Mass: mass,
	})
	if err != nil {
		return nil, nil, err
	}

	var modes [][]T
	for k, value := range spectrum.Values {
		if value < 1e-24*energy || len(values) == count {
			break
		}
		mode, functional := make([]T, e.nodes), make([]T, e.nodes)
		mat.Col(scalar.Floats(mode), k, spectrum.Modes)
		for j, earlier := range modes { // of a complex pair φ and iφ, nothing is left of the second
			scalar.Axpy(mode, -scalar.Dot(functionals[j], mode), earlier)
		}
		if square := e.squaredNorm(mode, functional); square > 0.1 {
			scalar.Scale(mode, 1/math.Sqrt(square), mode)
			scalar.Scale(functional, 1/math.Sqrt(square), functional)
			values, modes, functionals = append(values, value), append(modes, mode), append(functionals, functional)
		}
	}
	return values, functionals, nil
}

// restrictToPilot returns the weights of the first samples, scaled to sum to 1, and
// an orthonormal basis of the functions on those samples.
func restrictToPilot[T linalg.Scalar](first []float64, functions [][]T) (weights []float64, basis [][]T) {
	weights = floats.ScaleTo(make([]float64, len(first)), 1/floats.Sum(first), first)
	for _, f := range functions {
		a := slices.Clone(f[:len(weights)])
		if _, norm := orthonormalize(a, basis, weights); norm > 0 {
			basis = append(basis, a)
		}
	}
	return weights, basis
}
