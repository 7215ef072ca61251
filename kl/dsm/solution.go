package dsm

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// A Solution is the random field u = Σ uᵢ·Aᵢ. Statistics have one value for each node.
type Solution[T linalg.Scalar] struct {
	basis *Basis[T]
	data  []T
}

// Coefficient returns the storage of uᵢ, for i from 0 to m.
func (u *Solution[T]) Coefficient(i int) []T {
	n := u.basis.model.nodes
	return u.data[i*n : (i+1)*n : (i+1)*n]
}

// Mean returns E u.
func (u *Solution[T]) Mean() []T { return slices.Clone(u.Coefficient(0)) }

// Variance returns E|u − E u|².
func (u *Solution[T]) Variance() []float64 {
	variance := make([]float64, u.basis.model.nodes)
	for i := 1; i <= u.basis.Modes(); i++ {
		for j, v := range u.Coefficient(i) {
			re, im := scalar.Parts(v)
			variance[j] += re*re + im*im
		}
	}
	return variance
}

// StdDev returns the root of the variance.
func (u *Solution[T]) StdDev() []float64 {
	deviation := u.Variance()
	for j, v := range deviation {
		deviation[j] = math.Sqrt(v)
	}
	return deviation
}

// At returns the field for given values of A₀, …, Aₘ, such as those of [Basis.Eval].
func (u *Solution[T]) At(variables []T) []T {
	if len(variables) != len(u.basis.functions) {
		panic(fmt.Sprintf("dsm: there are %d variables, want %d", len(variables), len(u.basis.functions)))
	}
	field := make([]T, u.basis.model.nodes)
	for i, a := range variables {
		scalar.Axpy(field, a, u.Coefficient(i))
	}
	return field
}

// Expansion returns a real solution of a polynomial form as a chaos expansion, which
// also has quantiles and sensitivities.
func (u *Solution[T]) Expansion() (*chaos.Expansion, error) {
	if u.basis.chaos == nil || scalar.IsComplex[T]() {
		return nil, errors.New("dsm: only a real solution in polynomials has a chaos expansion")
	}
	n, m, p := u.basis.model.nodes, len(u.basis.functions), u.basis.chaos.Len()
	e, functions := chaos.NewExpansion(u.basis.chaos, n, nil), scalar.Floats(slices.Concat(u.basis.functions...))
	simd.Mul(simd.RowMajor(e.Data(), p, n, n), 1, simd.RowMajor(functions, m, p, p).T(), simd.RowMajor(scalar.Floats(u.data), m, n, n))
	return e, nil
}

// CentralMoment returns E (u − E u)^order of a real solution, for an order from 1 to 4.
// In the form of samples it uses the tensors E[AᵢAⱼAₖ] and E[AᵢAⱼAₖAₗ], which the first
// call makes for all solutions.
func (u *Solution[T]) CentralMoment(order int) ([]float64, error) {
	n, m := u.basis.model.nodes, u.basis.Modes()
	switch {
	case order < 1 || order > 4 || scalar.IsComplex[T]():
		return nil, fmt.Errorf("dsm: a moment of order %d needs a real solution and an order from 1 to 4", order)
	case order == 1 || m == 0:
		return make([]float64, n), nil
	case order == 2:
		return u.Variance(), nil
	case u.basis.chaos != nil:
		e, err := u.Expansion()
		if err != nil {
			return nil, err
		}
		return e.CentralMoment(order)
	}
	t, err := u.basis.tensors()
	if err != nil {
		return nil, err
	}
	moment, data := make([]float64, n), scalar.Floats(u.data)
	for from := 0; from < n; from += batchRows {
		width := min(batchRows, n-from)
		fields := simd.RowMajor(data[n+from:], m, width, n)
		pairs := pairProducts(fields, 2)
		left, tensor := fields, t.third
		if order == 4 {
			left, tensor = pairs, t.fourth
		}
		right := newMatrix(tensor.Rows, width)
		simd.Mul(right, 1, tensor, pairs)
		for i := range right.Rows {
			for j := range width {
				moment[from+j] += left.Data[i*left.RowStride+j] * right.Data[i*width+j]
			}
		}
	}
	return moment, nil
}

// tensors holds the expectations of Aᵢ, and of AᵢAⱼ with j ≤ i, times AₖAₗ with l ≤ k.
// All indices start from 1.
type tensors struct{ third, fourth simd.Matrix }

func (b *Basis[T]) newTensors() (*tensors, error) {
	m := b.Modes()
	p := m * (m + 1) / 2
	if err := checkSize("tensor of fourth moments", p, p); err != nil {
		return nil, err
	}
	t := &tensors{newMatrix(m, p), newMatrix(p, p)}
	for from := 0; from < len(b.weights); from += batchRows {
		weights := b.weights[from:min(from+batchRows, len(b.weights))]
		values := newMatrix(m, len(weights))
		for i, f := range b.functions[1:] {
			copy(values.Data[i*values.Cols:][:values.Cols], scalar.Floats(f[from:]))
		}
		pairs, weighted := pairProducts(values, 1), newMatrix(p, len(weights))
		for at, v := range pairs.Data {
			weighted.Data[at] = weights[at%len(weights)] * v
		}
		simd.MulAdd(t.third, 1, values, weighted.T())
		simd.MulAdd(t.fourth, 1, pairs, weighted.T())
	}
	return t, nil
}

func newMatrix(rows, cols int) simd.Matrix {
	return simd.RowMajor(make([]float64, rows*cols), rows, cols, cols)
}

// pairProducts returns the products of rows i and j ≤ i, times a factor if they differ.
func pairProducts(x simd.Matrix, mixed float64) simd.Matrix {
	pairs, at := newMatrix(x.Rows*(x.Rows+1)/2, x.Cols), 0
	for i := range x.Rows {
		for j := range i + 1 {
			factor := mixed
			if i == j {
				factor = 1
			}
			for c := range x.Cols {
				pairs.Data[at] = factor * x.Data[i*x.RowStride+c] * x.Data[j*x.RowStride+c]
				at++
			}
		}
	}
	return pairs
}
