package stochastic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/mesh"
)

// A trait is an array that a saved space and its problem must share.
type trait struct {
	name, what string
	values     []float64
	// scale gives the size against which an entry is compared, so that the rounding of
	// another machine is borne. Nil demands equality.
	scale func(i int) float64
}

func (t trait) matches(saved []float64) bool {
	if t.scale == nil || len(saved) != len(t.values) {
		return slices.Equal(saved, t.values)
	}
	for i, v := range t.values {
		if !(math.Abs(v-saved[i]) <= 1e-12*t.scale(i)) {
			return false
		}
	}
	return true
}

// normwise returns a trait that is compared against its largest entry.
func normwise(name, what string, values []float64) trait {
	largest := floats.Norm(values, math.Inf(1))
	return trait{name, what, values, func(int) float64 { return largest }}
}

func meshTraits(name string, m *mesh.Mesh) []trait {
	var vertices, cells []float64
	for v := range m.NumVertices() {
		vertices = append(vertices, m.Vertex(v)...)
	}
	for c := range m.NumCells() {
		for _, v := range m.Cell(c) {
			cells = append(cells, float64(v))
		}
	}
	return []trait{normwise(name+"_vertices", "mesh", vertices), {name + "_cells", "mesh", cells, nil}}
}

// traits returns what identifies the problem.
func (d *Diffusion) traits() []trait {
	var indices, laws, scales, held []float64
	for k := range d.basis.Len() {
		for _, p := range d.basis.Set().Index(k) {
			indices = append(indices, float64(k), float64(p.Variable), float64(p.Degree))
		}
	}
	for i := range d.basis.Dim() { // the mean, the deviation and the recurrence of each law
		x := d.linear.Variable(i).Data()
		laws, scales = append(laws, x[0], x[i+1]), append(scales, math.Abs(x[0])+x[i+1], x[i+1])
		g, k := d.couplings[i+1], 0
		for next, ok := d.basis.Set().Raise(0, i); ok; next, ok = d.basis.Set().Raise(k, i) {
			size := math.Abs(g.At(next, next)) + g.At(k, next)
			laws, scales, k = append(laws, g.At(next, next), g.At(k, next)), append(scales, size, size), next
		}
	}
	for i, isHeld := range d.held {
		if isHeld {
			held = append(held, float64(i))
		}
	}
	mean, width := d.fields[0], d.width()
	cellSize := func(i int) float64 { return floats.Norm(mean[i%len(mean)/width*width:][:width], 1) }
	return slices.Concat(meshTraits("coarse", d.partition.Coarse()), meshTraits("fine", d.space.Mesh()), []trait{
		{"indices", "chaos basis", indices, nil},
		{"laws", "chaos basis", laws, func(i int) float64 { return scales[i] }},
		{"coefficient", "coefficient", slices.Concat(d.fields...), cellSize},
		{"held", "boundary condition", held, nil},
		normwise("boundary_data", "boundary condition", d.data),
	})
}
