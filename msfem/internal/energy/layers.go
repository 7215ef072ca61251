package energy

import (
	"maps"
	"slices"

	"github.com/chaoscale/chaoscale/fem/mesh"
)

// Layers enlarges sets of cells of a mesh. It is safe for concurrent use.
type Layers struct {
	mesh   *mesh.Mesh
	around [][]int // the cells at each vertex
	all    []int
}

// NewLayers returns the layers of a mesh.
func NewLayers(m *mesh.Mesh) *Layers {
	l := &Layers{m, make([][]int, m.NumVertices()), make([]int, m.NumCells())}
	for c := range l.all {
		l.all[c] = c
		for _, v := range m.Cell(c) {
			l.around[v] = append(l.around[v], c)
		}
	}
	return l
}

// Grow returns the cells with so many layers of those that touch them, in ascending
// order. As many layers as the mesh has cells give the whole mesh. The result must not
// be modified.
func (l *Layers) Grow(cells []int, layers int) []int {
	if layers >= len(l.all) {
		return l.all
	}
	inside := map[int]bool{}
	for _, c := range cells {
		inside[c] = true
	}
	for rim := cells; layers > 0 && len(rim) > 0; layers-- {
		var next []int
		for _, c := range rim {
			for _, v := range l.mesh.Cell(c) {
				for _, neighbor := range l.around[v] {
					if !inside[neighbor] {
						inside[neighbor], next = true, append(next, neighbor)
					}
				}
			}
		}
		rim = next
	}
	return slices.Sorted(maps.Keys(inside))
}
