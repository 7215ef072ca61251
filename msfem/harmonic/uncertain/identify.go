package uncertain

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/quadrature"
)

func positions(m *mesh.Mesh) []float64 {
	x := make([]float64, 0, m.NumVertices()*m.Dim())
	for v := range m.NumVertices() {
		x = append(x, m.Vertex(v)...)
	}
	return x
}

func cells(m *mesh.Mesh) (vertices []int64) {
	for c := range m.NumCells() {
		for _, v := range m.Cell(c) {
			vertices = append(vertices, int64(v))
		}
	}
	return vertices
}

// diameter returns that of a mesh, to within a factor of 2.
func diameter(m *mesh.Mesh) (d float64) {
	for v := range m.NumVertices() {
		d = max(d, floats.Distance(m.Vertex(v), m.Vertex(0), 2))
	}
	return d
}

// alike reports whether two vectors differ by no more than the rounding of another
// machine could explain.
func alike(x, y []float64) bool {
	i, _ := scalar.FirstNonFinite(x)
	return i < 0 && len(x) == len(y) && floats.Distance(x, y, math.Inf(1)) <= 1e-12*floats.Norm(y, math.Inf(1))
}

// probes returns up to 32 nodes of the rule, among which as many inputs as can be vary.
func (eq *Equation) probes() []int {
	probes, varied := []int{0}, make([]bool, eq.rule.Dim)
	for q := 1; q < eq.rule.Len() && len(probes) < 32; q++ {
		news := false
		for i, x := range eq.rule.Node(q) {
			if !varied[i] && x != eq.rule.Nodes[i] {
				varied[i], news = true, true
			}
		}
		if news {
			probes = append(probes, q)
		}
	}
	return probes
}

// takeFingerprint returns for each probe the size of its coefficient, and the product
// of that with a vector without structure.
func (eq *Equation) takeFingerprint(ctx context.Context) (fingerprint []float64, err error) {
	for _, q := range eq.probes() {
		var k []float64
		m, err := eq.problem.medium(eq.rule.Node(q))
		if err == nil {
			k, err = m.Cells(ctx)
		}
		if err != nil {
			return nil, blame(ctx, err, q, eq.rule.Node(q), 0)
		}
		var weights scalar.Noise
		product := 0.0
		for _, v := range k {
			product += weights.Next() * v
		}
		fingerprint = append(fingerprint, floats.Norm(k, 1), product)
	}
	return fingerprint, nil
}

// sameLaw compares the first five moments of two laws.
func sameLaw(a, b quadrature.Law) bool {
	for n := 3; n > 0; n-- { // a discrete law may have no more
		x, errX := a.Recurrence(n)
		y, errY := b.Recurrence(n)
		if errX == nil {
			return errY == nil && alike([]float64{x.Shift, x.Scale}, []float64{y.Shift, y.Scale}) &&
				floats.EqualApprox(slices.Concat(x.A, x.B), slices.Concat(y.A, y.B), 1e-8)
		}
	}
	return false
}
