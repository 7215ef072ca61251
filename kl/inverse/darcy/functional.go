package darcy

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/linalg"
)

// A Functional is a linear observation of the pressure. It returns its value for each
// basis function of a space, as [fem.Load] does, so one serves every mesh.
type Functional func(space *fem.Space) ([]float64, error)

// Point observes p(x).
func Point(x ...float64) Functional {
	return atPoint(x, func(p fem.Scalar) float64 { return p.Value })
}

// Gradient observes direction·∇p(x). Between cells it is the gradient in one of them.
func Gradient(direction fem.Vec, x ...float64) Functional {
	return atPoint(x, func(p fem.Scalar) float64 { return direction.Dot(p.Grad) })
}

func atPoint(x []float64, read func(fem.Scalar) float64) Functional {
	x = slices.Clone(x)
	return func(space *fem.Space) ([]float64, error) {
		if dim := space.Mesh().Dim(); len(x) != dim {
			return nil, fmt.Errorf("the point %v does not have %d coordinates", x, dim)
		}
		cell, _, err := space.Mesh().Locate(x)
		if err != nil {
			return nil, err
		}
		weights, basis := make([]float64, space.Len()), make([]float64, space.Len())
		for _, node := range space.CellNodes(cell) {
			basis[node] = 1
			value, err := space.At(basis, x)
			if err != nil {
				return nil, err
			}
			weights[node], basis[node] = read(value), 0
		}
		return weights, nil
	}
}

// Average observes ∫wp/∫w over the domain, or over a region or a part of the boundary.
// A nil weight w is 1.
func Average(weight fem.Func, over fem.Over) Functional {
	if weight == nil {
		weight = fem.Constant(1)
	}
	return func(space *fem.Space) ([]float64, error) {
		weights, err := fem.Load(space, func(v *fem.Scalar, p *fem.Point) float64 { return weight(p.X) * v.Value }, over)
		if err != nil {
			return nil, err
		}
		total := floats.Sum(weights)
		if !(total > 1e-10*floats.Norm(weights, 1)) {
			return nil, errors.New("the weight of an average must have a positive integral")
		}
		floats.Scale(1/total, weights)
		return weights, nil
	}
}

func observationMatrix(space *fem.Space, observations []Functional) (*linalg.CSR, error) {
	var rows, cols []int
	var values []float64
	for i, observation := range observations {
		if observation == nil {
			return nil, fmt.Errorf("observation %d is nil", i)
		}
		weights, err := observation(space)
		if err != nil {
			return nil, fmt.Errorf("observation %d: %w", i, err)
		}
		if len(weights) != space.Len() {
			return nil, fmt.Errorf("observation %d has %d weights for %d nodes", i, len(weights), space.Len())
		}
		for node, w := range weights {
			if w != 0 {
				rows, cols, values = append(rows, i), append(cols, node), append(values, w)
			}
		}
	}
	matrix, err := linalg.FromTriplets(len(observations), space.Len(), rows, cols, values)
	if err != nil {
		return nil, err
	}
	return matrix, matrix.CheckFinite()
}
