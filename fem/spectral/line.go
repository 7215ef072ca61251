package spectral

import (
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/quadrature"
)

// A line is the discretisation of one axis.
type line struct {
	degree                 int
	breaks, nodes, weights []float64
	rule                   quadrature.Rule // on [0, 1]
	slopes                 [][]float64     // [q][j] is ℓⱼ' at node q of the rule
}

func newLine(a Axis) (*line, error) {
	rule, err := quadrature.Lobatto(quadrature.Uniform{Min: 0, Max: 1}, a.Degree+1)
	if err != nil {
		return nil, err
	}
	l := &line{degree: a.Degree, breaks: slices.Clone(a.Breaks), rule: rule, slopes: differentiation(rule.Nodes)}
	if l.breaks == nil {
		for e := range a.Elements {
			l.breaks = append(l.breaks, a.Min+(a.Max-a.Min)*float64(e)/float64(a.Elements))
		}
		l.breaks = append(l.breaks, a.Max)
	}
	n := a.Elements*a.Degree + 1
	l.nodes, l.weights = make([]float64, n), make([]float64, n)
	for e := range a.Elements {
		h, nodes := l.length(e), l.nodes[e*a.Degree:][:a.Degree+1]
		for q, x := range rule.Nodes {
			nodes[q] = l.breaks[e] + h*x
			l.weights[e*a.Degree+q] += h * rule.Weights[q]
		}
		nodes[0], nodes[a.Degree] = l.breaks[e], l.breaks[e+1]
		if !(nodes[0] < nodes[1] && nodes[a.Degree-1] < nodes[a.Degree]) || !scalar.IsFinite(h) || !scalar.IsFinite(1e9/(h*h)) {
			return nil, fmt.Errorf("element %d, from %g to %g, has no usable length", e, l.breaks[e], l.breaks[e+1])
		}
	}
	return l, nil
}

func (l *line) length(element int) float64 { return l.breaks[element+1] - l.breaks[element] }

// differentiation returns the derivatives of the Lagrange polynomials at their
// nodes. The diagonal makes each row sum to zero, which lessens rounding.
func differentiation(x []float64) [][]float64 {
	products := make([]float64, len(x))
	for i := range x {
		products[i] = 1
		for j := range x {
			if j != i {
				products[i] *= x[i] - x[j]
			}
		}
	}
	d := make([][]float64, len(x))
	for i := range x {
		d[i] = make([]float64, len(x))
		for j := range x {
			if j != i {
				d[i][j] = products[i] / (products[j] * (x[i] - x[j]))
				d[i][i] -= d[i][j]
			}
		}
	}
	return d
}

// shapes returns the first node of an element that holds x, and the values there
// of its Lagrange polynomials.
func (l *line) shapes(x float64) (first int, values []float64) {
	e, _ := slices.BinarySearch(l.breaks, x)
	e = max(e-1, 0)
	local := (x - l.breaks[e]) / l.length(e)
	for j, own := range l.rule.Nodes {
		value := 1.0
		for k, other := range l.rule.Nodes {
			if k != j {
				value *= (local - other) / (own - other)
			}
		}
		values = append(values, value)
	}
	return e * l.degree, values
}
