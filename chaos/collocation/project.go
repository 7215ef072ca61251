package collocation

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/quadrature"
)

// FromGrid returns the expansion of the values on a grid, laid out as by
// [quadrature.Grid.Evaluate], in the largest basis that the grid resolves: a rule
// exact to degree d contributes the degrees up to d/2. There is one law for each
// variable, or one for all. It is an error if the rules do not belong to the laws.
func FromGrid(grid *quadrature.Grid, values []float64, laws ...quadrature.Law) (*chaos.Expansion, error) {
	if len(values) == 0 || len(values)%grid.Len() != 0 {
		panic(fmt.Sprintf("collocation: there are %d values for %d nodes", len(values), grid.Len()))
	}
	outputs := len(values) / grid.Len()
	if i, value := scalar.FirstNonFinite(values); i >= 0 {
		node := make([]float64, grid.Dim())
		grid.Node(node, i/outputs)
		return nil, fmt.Errorf("collocation: %w", &quadrature.NonFiniteError{Node: node, Component: i % outputs, Value: value})
	}
	corners := make([]chaos.Index, len(grid.Terms()))
	for t, term := range grid.Terms() {
		for k, v := range term.Variables {
			corners[t] = append(corners[t], chaos.Power{Variable: v, Degree: resolved(grid.Factor(v, term.Levels[k]))})
		}
	}
	set, err := withPrefix(chaos.Closure(grid.Dim(), corners...))
	if err != nil {
		return nil, err
	}
	basis, err := withPrefix(chaos.NewBasis(set, laws...))
	if err != nil {
		return nil, err
	}
	p, err := newProjector(basis, wholeGrid(grid), outputs)
	if err != nil {
		return nil, err
	}
	return p.project(context.Background(), values)
}

// resolved returns the highest degree to which a rule keeps polynomials orthonormal.
func resolved(rule quadrature.Rule) int { return max(0, min(rule.Degree/2, rule.Len()-1)) }

// run evaluates the model, once all that could be refused has been checked.
func run(ctx context.Context, basis *chaos.Basis, grid *quadrature.Grid, model quadrature.Func, opts Options) (*chaos.Expansion, error) {
	if model == nil {
		panic("collocation: the model is nil")
	}
	p, err := newProjector(basis, wholeGrid(grid), cmp.Or(opts.Outputs, 1))
	if err != nil {
		return nil, err
	}
	return p.run(ctx, model, opts)
}

func (p *projector) run(ctx context.Context, model quadrature.Func, opts Options) (*chaos.Expansion, error) {
	values, err := evaluate(ctx, p.combination, model, p.outputs, opts)
	if err != nil {
		return nil, err
	}
	return p.project(ctx, values)
}

// A projector turns values on a grid into coefficients, one tensor rule at a time.
type projector struct {
	*combination
	basis      *chaos.Basis
	outputs    int
	transforms map[factor]simd.Matrix // from the values at the nodes to coefficients
	data, next []float64
}

func newProjector(basis *chaos.Basis, c *combination, outputs int) (*projector, error) {
	if outputs < 1 {
		return nil, fmt.Errorf("collocation: a model cannot have %d outputs", outputs)
	}
	if err := checkSize("expansion", float64(basis.Len())*float64(outputs), "numbers", 2*maxNumbers); err != nil {
		return nil, err
	}
	p := &projector{basis: basis, combination: c, outputs: outputs, transforms: map[factor]simd.Matrix{}}
	for _, term := range c.terms {
		for k, v := range term.Variables {
			f := factor{v, term.Levels[k]}
			if _, ok := p.transforms[f]; ok {
				continue
			}
			m, err := c.transform(basis, f)
			if err != nil {
				return nil, fmt.Errorf("collocation: variable %d at level %d: %w", v, f.level, err)
			}
			p.transforms[f] = m
		}
	}
	return p, nil
}

// projection returns the matrix of weight × polynomial, with a row for each degree.
// It checks that the rule gives those polynomials the right mean and norm.
func projection(law quadrature.Law, rule quadrature.Rule, degree int) (simd.Matrix, error) {
	r, err := law.Recurrence(degree + 1)
	if err != nil {
		return simd.Matrix{}, err
	}
	n := rule.Len()
	m := simd.RowMajor(make([]float64, (degree+1)*n), degree+1, n, n)
	values, norms := make([]float64, degree+1), make([]float64, degree+1)
	for q := range rule.Nodes {
		if rule.Weights[q] == 0 {
			continue
		}
		r.Eval(values, standardNode(r, rule, q))
		for d, p := range values {
			m.Data[d*n+q] = rule.Weights[q] * p
			norms[d] += m.Data[d*n+q] * p
		}
	}
	for d, norm := range norms {
		const tolerance = 1e-6
		if mean := floats.Sum(m.Data[d*n:][:n]); !(math.Abs(norm-1) <= tolerance) || d > 0 && !(math.Abs(mean) <= tolerance) {
			return m, fmt.Errorf("the rule does not belong to the law: it gives the polynomial of degree %d the mean %.3g and the squared norm %.7g", d, mean, norm)
		}
	}
	return m, nil
}

// standardNode returns node q of a rule in the variable of a recurrence.
func standardNode(r quadrature.Recurrence, rule quadrature.Rule, q int) float64 {
	z := r.Standardize(rule.Nodes[q])
	if rule.Standard != nil && math.Abs(rule.Standard[q]-z) <= 1e-14*(math.Abs(z)+math.Abs(r.Standardize(0))) {
		return rule.Standard[q] // the same node, without the rounding of x
	}
	return z
}

func (p *projector) project(ctx context.Context, values []float64) (*chaos.Expansion, error) {
	// The combination has large coefficients of both signs. Taking out a typical
	// value first keeps a large mean from swamping the rest.
	origin := values[p.typical*p.outputs:][:p.outputs]
	u := chaos.NewExpansion(p.basis, p.outputs, nil)
	for _, term := range p.terms {
		if err := ctx.Err(); err != nil {
			return nil, fmt.Errorf("collocation: %w", err)
		}
		p.data = slices.Grow(p.data[:0], len(term.Nodes)*p.outputs)[:len(term.Nodes)*p.outputs]
		for i, node := range term.Nodes {
			floats.SubTo(p.data[i*p.outputs:][:p.outputs], values[node*p.outputs:][:p.outputs], origin)
		}
		p.addTerm(u, term)
	}
	floats.AddScaled(u.Coefficient(0), p.total, origin)
	return finite(u)
}

// finite returns u, or an error if a sum has overflowed.
func finite(u *chaos.Expansion) (*chaos.Expansion, error) {
	if i, value := scalar.FirstNonFinite(u.Data()); i >= 0 {
		return nil, fmt.Errorf("collocation: %w", &chaos.NonFiniteError{In: "coefficient", Index: i / u.Width(), Component: i % u.Width(), Value: value})
	}
	return u, nil
}

// addTerm transforms p.data in one variable after another, and adds the result to u.
func (p *projector) addTerm(u *chaos.Expansion, term quadrature.Term) {
	before, after := 1, len(p.data)
	sizes := make([]int, len(term.Variables))
	for k, v := range term.Variables {
		m := p.transforms[factor{v, term.Levels[k]}]
		after /= m.Cols
		p.next = slices.Grow(p.next[:0], len(p.data))[:before*m.Rows*after]
		for i := range before {
			simd.Mul(simd.RowMajor(p.next[i*m.Rows*after:], m.Rows, after, after), 1,
				m, simd.RowMajor(p.data[i*m.Cols*after:], m.Cols, after, after))
		}
		p.data, p.next = p.next, p.data
		sizes[k] = m.Rows
		before *= m.Rows
	}
	alpha := make(chaos.Index, len(sizes))
	for i := range before {
		for k, rest := len(sizes)-1, i; k >= 0; k-- {
			alpha[k], rest = chaos.Power{Variable: term.Variables[k], Degree: rest % sizes[k]}, rest/sizes[k]
		}
		if at, ok := p.basis.Set().Find(alpha); ok {
			simd.Axpy(u.Coefficient(at), float64(term.Coefficient), p.data[i*p.outputs:][:p.outputs])
		}
	}
}
