package parametric

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/fem"
)

// A Surrogate is the lowest eigenpair as a polynomial in the parameters. It is safe
// for concurrent use.
type Surrogate struct {
	value, vector    *chaos.Expansion
	gap              float64
	solves, unknowns []int     // of each level
	nodes            []float64 // the coordinates of the nodes of the vector's space
	dim              int       // of that space
}

// Value returns λ in orthonormal Legendre polynomials, which give its mean,
// variance, Sobol' indices and quantiles. It must not be changed.
func (s *Surrogate) Value() *chaos.Expansion { return s.value }

// Vector is like [Surrogate.Value] for u, a function of the finest space. It is nil
// after [Options.ValueOnly].
func (s *Surrogate) Vector() *chaos.Expansion { return s.vector }

// Gap returns the least [Pair.Gap] that any solve met.
func (s *Surrogate) Gap() float64 { return s.gap }

// Solves returns the number of collocation points on each level.
func (s *Surrogate) Solves() []int { return slices.Clone(s.solves) }

// Work returns the total number of unknowns of the eigenproblems at those points.
func (s *Surrogate) Work() int {
	work := 0
	for l, n := range s.solves {
		work += n * s.unknowns[l]
	}
	return work
}

// Eval returns λ for parameters in [−1, 1] and, unless u is nil, sets u to the
// eigenvector. There may be any number of parameters: missing ones are 0, and the
// surrogate does not depend on those past its dimension.
func (s *Surrogate) Eval(u, y []float64) (float64, error) {
	if err := checkParameters(y); err != nil {
		return 0, err
	}
	dim := s.value.Basis().Dim()
	if len(y) < dim {
		y = slices.Concat(y, make([]float64, dim-len(y)))
	}
	if u != nil {
		if s.vector == nil {
			return 0, errNoVector
		}
		s.vector.Eval(u, y[:dim])
	}
	var value [1]float64
	s.value.Eval(value[:], y[:dim])
	return value[0], nil
}

var errNoVector = errors.New("parametric: the surrogate was made without its eigenvector")

// Check returns an error unless the eigenvector is a function of the given space.
// Call it after [Load].
func (s *Surrogate) Check(space *fem.Space) error {
	if s.vector == nil {
		return errNoVector
	}
	nodes := coordinates(space)
	if space.Len() != s.vector.Width() || len(nodes) != len(s.nodes) {
		return fmt.Errorf("parametric: the surrogate belongs to another mesh or degree: it has %d values in %d dimensions, not %d in %d",
			s.vector.Width(), s.dim, space.Len(), space.Mesh().Dim())
	}
	slack := 1e-12 * floats.Norm(nodes, math.Inf(1))
	for i, x := range nodes {
		if !(math.Abs(x-s.nodes[i]) <= slack) {
			node := i / s.dim
			return fmt.Errorf("parametric: the surrogate belongs to another mesh: its node %d is at %v, not %v", node, s.nodes[node*s.dim:][:s.dim], space.Node(node))
		}
	}
	return nil
}

func coordinates(space *fem.Space) []float64 {
	var all []float64
	for i := range space.Scalar().Len() {
		all = append(all, space.Node(i)...)
	}
	return all
}
