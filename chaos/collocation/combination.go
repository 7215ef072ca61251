package collocation

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg/dense"
	"github.com/chaoscale/chaoscale/quadrature"
)

// A combination is a signed sum of tensor rules with merged nodes: a sparse grid,
// or the difference of two.
type combination struct {
	dim, nodes int
	node       func(dst []float64, i int)
	terms      []quadrature.Term
	rules      map[factor]quadrature.Rule
	total      float64 // of the coefficients of the terms
	typical    int     // a node whose value is of the size of the mean
	// interpolatory says that a rule of n points yields all degrees below n, and
	// not just those that it keeps orthonormal.
	interpolatory bool
}

type factor struct{ variable, level int }

func wholeGrid(grid *quadrature.Grid) *combination {
	c := &combination{dim: grid.Dim(), nodes: grid.Len(), node: grid.Node, terms: grid.Terms(), total: 1}
	c.addRules(grid)
	weights := grid.Weights()
	c.typical = floats.MaxIdx(weights)
	if least := floats.MinIdx(weights); -weights[least] > weights[c.typical] {
		c.typical = least
	}
	return c
}

func (c *combination) addRules(grid *quadrature.Grid) {
	if c.rules == nil {
		c.rules = map[factor]quadrature.Rule{}
	}
	for _, term := range grid.Terms() {
		for k, v := range term.Variables {
			c.rules[factor{v, term.Levels[k]}] = grid.Factor(v, term.Levels[k])
		}
	}
}

// difference returns plus − minus, for grids of the same families. Terms that cancel
// are left out, and so are the nodes that only they have.
func difference(plus, minus *quadrature.Grid) *combination {
	type source struct {
		grid *quadrature.Grid
		node int
	}
	var sources []source
	c := &combination{dim: plus.Dim(), node: func(dst []float64, i int) { sources[i].grid.Node(dst, sources[i].node) }}
	name := func(t quadrature.Term) string { return fmt.Sprint(t.Variables, t.Levels) }
	coefficients := map[string]int{}
	for _, term := range plus.Terms() {
		coefficients[name(term)] += term.Coefficient
	}
	for _, term := range minus.Terms() {
		coefficients[name(term)] -= term.Coefficient
	}
	numbers, x := map[string]int{}, make([]float64, c.dim)
	for _, grid := range []*quadrature.Grid{plus, minus} {
		c.addRules(grid)
		for _, term := range grid.Terms() {
			if term.Coefficient = coefficients[name(term)]; term.Coefficient == 0 {
				continue
			}
			delete(coefficients, name(term))
			term.Nodes = slices.Clone(term.Nodes)
			for j, node := range term.Nodes {
				grid.Node(x, node)
				key := nodeKey(grid, x, term.Variables)
				if _, ok := numbers[key]; !ok {
					numbers[key], sources = len(sources), append(sources, source{grid, node})
				}
				term.Nodes[j] = numbers[key]
			}
			c.terms = append(c.terms, term)
		}
	}
	c.nodes = len(sources)
	return c
}

// nodeKey identifies a node that lies at the centre in all but the given variables.
func nodeKey(grid *quadrature.Grid, x []float64, variables []int) string {
	var key []byte
	for _, v := range variables {
		if x[v] != grid.Factor(v, 0).Nodes[0] {
			key = binary.LittleEndian.AppendUint64(binary.AppendUvarint(key, uint64(v)), math.Float64bits(x[v]))
		}
	}
	return string(key)
}

// transform returns the matrix that takes the values at the nodes of one rule to
// coefficients.
func (c *combination) transform(basis *chaos.Basis, f factor) (simd.Matrix, error) {
	law, rule := basis.Law(f.variable), c.rules[f]
	n := rule.Len()
	if !c.interpolatory || resolved(rule) == n-1 {
		return projection(law, rule, min(resolved(rule), basis.Set().MaxDegreeOf(f.variable)))
	}
	r, err := law.Recurrence(n)
	if err != nil {
		return simd.Matrix{}, err
	}
	vandermonde, inverse := mat.NewDense(n, n, nil), mat.NewDense(n, n, nil)
	for q := range n {
		r.Eval(vandermonde.RawRowView(q), standardNode(r, rule, q))
	}
	err = dense.LeastSquares(inverse, vandermonde, mat.NewDiagDense(n, slices.Repeat([]float64{1}, n)))
	return simd.RowMajor(inverse.RawMatrix().Data, n, n, n), err
}
