package dynamic

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// A Condition is A·v + B·(Derivative·v) = g(ξ, t) at some nodes, where g is the sum
// of Data and General, and zero without them. Both give one value for each node.
//
// The condition is differentiated in time and solved for the rates at the nodes
// (Patil and Babaee, "Reduced order modeling with time-dependent bases for PDEs with
// stochastic boundary conditions"). So random data need no modes of their own.
type Condition struct {
	Nodes []int
	// B = 0 gives a Dirichlet condition, A = 0 a Neumann one, and the rest Robin's.
	A, B float64
	// Derivative is an n × n matrix whose rows at the nodes give the derivative in the
	// direction that is meant, outward or not. It may be nil if B is 0.
	Derivative *linalg.CSR

	Data []Datum
	// General, if not nil, gives data of any form. It is called for every sample, and
	// differenced in time like a [Datum] without a Rate.
	General func(dst, xi []float64, t float64)
}

// A Datum is the field Factor(ξ)·Value(t). A nil Factor is 1.
type Datum struct {
	Factor func(xi []float64) float64
	Value  func(dst []float64, t float64)
	// Rate is the derivative of Value. If it is nil, Value is differenced to fourth
	// order, and must be smooth up to a quarter of a step beyond the ends of the interval.
	Rate func(dst []float64, t float64)
}

// tabulate sets dst to the factor at each sample.
func (d Datum) tabulate(dst []float64, samples block) {
	for j := range dst {
		dst[j] = 1
		if d.Factor != nil {
			dst[j] = d.Factor(samples.row(j))
		}
	}
}

// A boundary is all conditions together, C·v = g, with a row for each node.
type boundary struct {
	conditions []Condition
	slots      [][]int // the row of each node of each condition, or -1 if overruled
	nodes      []int
	scales     []float64 // A, or B where A is 0
	matrix     linalg.Operator
	inverse    linalg.Operator // of the columns of C at the nodes
}

func newBoundary(conditions []Condition, n int) (*boundary, error) {
	b := &boundary{conditions: slices.Clone(conditions)}
	owner := map[int]int{}
	for k := range b.conditions {
		c := &b.conditions[k]
		if err := c.check(n); err != nil {
			return nil, fmt.Errorf("condition %d: %w", k, err)
		}
		c.Nodes, c.Data = slices.Clone(c.Nodes), slices.Clone(c.Data)
		for _, node := range c.Nodes {
			owner[node] = k
		}
	}
	if len(owner) == 0 {
		return b, nil
	}
	b.nodes, b.scales = slices.Sorted(maps.Keys(owner)), make([]float64, len(owner))
	var rows, cols []int
	var values []float64
	for k, c := range b.conditions {
		slots := slices.Repeat([]int{-1}, len(c.Nodes))
		for i, node := range c.Nodes {
			if owner[node] != k {
				continue
			}
			row, _ := slices.BinarySearch(b.nodes, node)
			if slots[i], b.scales[row] = row, c.A; c.A == 0 {
				b.scales[row] = c.B
			}
			rows, cols, values = append(rows, row), append(cols, node), append(values, c.A)
			if c.B != 0 {
				columns, entries := c.Derivative.Row(node)
				for e, col := range columns {
					rows, cols, values = append(rows, row), append(cols, int(col)), append(values, c.B*entries[e])
				}
			}
		}
		b.slots = append(b.slots, slots)
	}
	matrix, err := linalg.FromTriplets(len(b.nodes), n, rows, cols, values)
	if err == nil {
		err = matrix.CheckFinite()
	}
	if err == nil {
		b.inverse, err = invert(matrix.Submatrix(nil, b.nodes))
	}
	if err != nil {
		return nil, fmt.Errorf("the conditions do not determine the values at their nodes, taken in ascending order: %w", err)
	}
	b.matrix = linalg.Pack(matrix)
	return b, nil
}

// invert returns A⁻¹. It is diagonal unless a derivative reaches other boundary nodes,
// as at a corner.
func invert(a *linalg.CSR) (linalg.Operator, error) {
	if n, _ := a.Dims(); a.Pattern().Len() == n {
		return linalg.Jacobi(a)
	}
	lu, err := linalg.Factorize(context.Background(), linalg.LU, a)
	if err != nil {
		return nil, err
	}
	return lu.Inverse(), nil
}

func (c *Condition) check(n int) error {
	sorted := slices.Sorted(slices.Values(c.Nodes))
	switch {
	case len(sorted) == 0:
		return errors.New("there are no nodes")
	case sorted[0] < 0 || sorted[len(sorted)-1] >= n:
		return fmt.Errorf("its nodes, from %d to %d, are not all among the %d", sorted[0], sorted[len(sorted)-1], n)
	case len(slices.Compact(sorted)) < len(c.Nodes):
		return errors.New("a node is given twice")
	case c.A == 0 && c.B == 0:
		return errors.New("both A and B are 0")
	case slices.ContainsFunc(c.Data, func(d Datum) bool { return d.Value == nil }):
		return errors.New("a datum has no Value")
	case c.B == 0:
		return nil
	case c.Derivative == nil:
		return errors.New("there is a B but no Derivative")
	}
	if rows, cols := c.Derivative.Dims(); rows != n || cols != n {
		return fmt.Errorf("the derivative is %d × %d, want %d × %d", rows, cols, n, n)
	}
	return nil
}

// An edge is a random field Σₖ factors[k] ⊗ shapes[k] on the boundary nodes.
type edge struct{ shapes, factors block }

func (e *edge) reset(nodes, samples int) {
	e.shapes.resize(0, nodes)
	e.factors.resize(0, samples)
}

// push appends a term whose shape is zero, and returns its two rows.
func (e *edge) push() (shape, factor []float64) {
	shape = e.shapes.push()
	clear(shape)
	return shape, e.factors.push()
}

// A closure evaluates a boundary for some samples. It is work space for one goroutine.
type closure struct {
	*boundary
	samples      block
	tables       block   // the Factor of each datum
	step         float64 // of the time stepping, which sets that of the differences
	given, spare []float64
	rhs, lifted  []float64
}

func (b *boundary) newClosure(samples block, step float64) *closure {
	n := len(b.nodes)
	c := &closure{boundary: b, samples: samples, step: step, tables: block{cols: samples.rows},
		given: make([]float64, n), spare: make([]float64, n), rhs: make([]float64, n), lifted: make([]float64, n)}
	for _, condition := range b.conditions {
		for _, d := range condition.Data {
			d.tabulate(c.tables.push(), samples)
		}
	}
	return c
}

// data sets e to g at time t, or to its rate.
func (c *closure) data(e *edge, t float64, rate bool) {
	e.reset(len(c.nodes), c.samples.rows)
	table := 0
	for k := range c.conditions {
		condition, slots := &c.conditions[k], c.slots[k]
		given := c.given[:len(slots)]
		for _, d := range condition.Data {
			switch {
			case !rate:
				d.Value(given, t)
			case d.Rate != nil:
				d.Rate(given, t)
			default:
				differentiate(given, c.spare, d.Value, t, c.step/8)
			}
			shape, factor := e.push()
			copy(factor, c.tables.row(table))
			table++
			for i, slot := range slots {
				if slot >= 0 {
					shape[slot] = given[i]
				}
			}
		}
		if condition.General != nil {
			c.generalData(e, k, t, rate)
		}
	}
}

// generalData appends a term for each node of condition k.
func (c *closure) generalData(e *edge, k int, t float64, rate bool) {
	first, given := e.shapes.rows, c.given[:len(c.slots[k])]
	for _, slot := range c.slots[k] {
		if shape, _ := e.push(); slot >= 0 {
			shape[slot] = 1
		}
	}
	for j := range c.samples.rows {
		value := func(dst []float64, t float64) { c.conditions[k].General(dst, c.samples.row(j), t) }
		if rate {
			differentiate(given, c.spare, value, t, c.step/8)
		} else {
			value(given, t)
		}
		for i, v := range given {
			e.factors.row(first + i)[j] = v
		}
	}
}

// differentiate sets dst to f'(t) by central differences of fourth order.
func differentiate(dst, spare []float64, f func(dst []float64, t float64), t, h float64) {
	spare = spare[:len(dst)]
	f(dst, t+h)
	f(spare, t-h)
	floats.Sub(dst, spare)
	floats.Scale(8, dst)
	f(spare, t+2*h)
	floats.Sub(dst, spare)
	f(spare, t-2*h)
	floats.Add(dst, spare)
	floats.Scale(1/(12*h), dst)
}

// residual sets e to g − C·v at time t for v = Σₖ coefficients[k] ⊗ modes[k].
func (c *closure) residual(e *edge, modes, coefficients block, t float64) {
	if c.data(e, t, false); len(c.nodes) == 0 {
		return
	}
	for k := range modes.rows {
		shape, factor := e.push()
		c.matrix.Apply(shape, modes.row(k))
		floats.ScaleTo(factor, -1, coefficients.row(k))
	}
}

// lift turns data into the values at the nodes that meet them, if all others are zero.
func (c *closure) lift(e *edge) {
	for k := range e.shapes.rows {
		c.inverse.Apply(c.lifted, e.shapes.row(k))
		copy(e.shapes.row(k), c.lifted)
	}
}

// close overwrites the values of each row at the nodes so that C·row = 0.
func (c *closure) close(rows block) {
	if len(c.nodes) == 0 {
		return
	}
	for k := range rows.rows {
		v := rows.row(k)
		for _, node := range c.nodes {
			v[node] = 0
		}
		c.matrix.Apply(c.rhs, v)
		c.inverse.Apply(c.lifted, c.rhs)
		for i, node := range c.nodes {
			v[node] = -c.lifted[i]
		}
	}
}

// addAtNodes adds mix·shapes to the columns of dst at the nodes.
func (c *closure) addAtNodes(dst block, mix simd.Matrix, shapes block, work *block) {
	work.mul(mix, shapes.view())
	for k := range dst.rows {
		row := dst.row(k)
		for i, v := range work.row(k) {
			row[c.nodes[i]] += v
		}
	}
}
