package mixed

import (
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

type kind int

const (
	inflow kind = iota // also of a face without a condition
	pressure
	periodic
)

// A Condition is a boundary condition on a named part of the boundary.
type Condition struct {
	kind           kind
	boundary, from string // from is the other side of a periodic one
	data           fem.Func
	jump           float64
}

// Pressure returns the condition p = g.
func Pressure(boundary string, g fem.Func) Condition {
	return Condition{kind: pressure, boundary: boundary, data: g}
}

// Inflow returns the condition -u·n = g for the outward normal n.
func Inflow(boundary string, g fem.Func) Condition {
	return Condition{kind: inflow, boundary: boundary, data: g}
}

// Periodic returns the condition that the velocity is the same on two opposite
// sides of the grid, and that the pressure is higher by jump on the second.
func Periodic(from, to string, jump float64) Condition {
	return Condition{kind: periodic, boundary: to, from: from, jump: jump}
}

func (p *Problem) kind(face int) kind {
	if p.owner[face] == 0 {
		return inflow
	}
	return p.conditions[p.owner[face]-1].kind
}

func (p *Problem) impose(conditions []Condition) error {
	p.conditions, p.owner = slices.Clone(conditions), make([]int32, p.NumFaces())
	outline, _ := p.mesh.Boundary(mesh.All)
	onOutline := make([]bool, p.NumFaces())
	for _, f := range outline {
		onOutline[p.Face(f)] = true
	}
	taken := map[string]bool{}
	for i, c := range conditions {
		names := []string{c.boundary}
		if c.kind == periodic {
			names = append(names, c.from)
		}
		for _, name := range names {
			facets, err := p.mesh.Boundary(name)
			if err != nil {
				return err
			}
			if taken[name] {
				return fmt.Errorf("mixed: boundary %q has two conditions", name)
			}
			taken[name] = true
			for _, f := range facets {
				if !onOutline[p.Face(f)] {
					return fmt.Errorf("mixed: boundary %q has interior faces", name)
				}
				p.owner[p.Face(f)] = int32(i + 1)
			}
		}
	}
	p.data = make([]float64, p.NumFaces()*p.moments)
	for i, c := range conditions {
		if err := p.setData(p.data, i, c); err != nil {
			return err
		}
	}
	for _, f := range outline {
		face, twin := p.Face(f), p.Face(p.across(f))
		if p.kind(face) != periodic {
			continue
		}
		c := p.conditions[p.owner[face]-1]
		if to, _ := p.mesh.Boundary(c.boundary); p.owner[twin] != p.owner[face] || holds(to, f) == holds(to, p.across(f)) {
			return fmt.Errorf("mixed: periodic boundaries %q and %q do not face each other", c.from, c.boundary)
		}
	}
	p.floating = !slices.ContainsFunc(outline, func(f mesh.Facet) bool { return p.kind(p.Face(f)) == pressure })
	return nil
}

func holds(ascending []mesh.Facet, f mesh.Facet) bool {
	_, found := slices.BinarySearchFunc(ascending, f, func(a, b mesh.Facet) int { return 6*(a.Cell-b.Cell) + a.Side - b.Side })
	return found
}

// setData stores the data of c on the faces of condition i: the jump, the means
// of p and p·(2t-1), or the a and b of an inflow (a + b(2t-1))/area.
func (p *Problem) setData(data []float64, i int, c Condition) error {
	if !scalar.IsFinite(c.jump) {
		return fmt.Errorf("mixed: the jump at boundary %q is %g", c.boundary, c.jump)
	}
	q, err := p.newIntegrator(p.dim - 1)
	if err != nil {
		return err
	}
	facets, _ := p.mesh.Boundary(c.boundary)
	name := fmt.Sprintf("data on boundary %q", c.boundary)
	for _, f := range facets {
		face := p.Face(f)
		if int(p.owner[face]) != i+1 {
			continue
		}
		moments := [2]float64{c.jump}
		if c.data != nil {
			if moments[0], moments[1], err = q.mean(f.Cell, f.Side, name, c.data); err != nil {
				return err
			}
		}
		if area := p.box(f.Cell).area(f.Side); c.kind == inflow {
			moments = [2]float64{area * moments[0], 3 * area * moments[1]}
		}
		copy(data[face*p.moments:], moments[:p.moments])
	}
	return nil
}

// dataWith returns the data of the faces, with those of some conditions replaced.
func (p *Problem) dataWith(others []Condition) ([]float64, error) {
	if len(others) == 0 {
		return p.data, nil
	}
	data := slices.Clone(p.data)
	for _, c := range others {
		i := slices.IndexFunc(p.conditions, func(own Condition) bool {
			return own.kind == c.kind && own.boundary == c.boundary && own.from == c.from
		})
		if i < 0 {
			return nil, fmt.Errorf("mixed: the problem has no condition of this kind on boundary %q", c.boundary)
		}
		if err := p.setData(data, i, c); err != nil {
			return nil, err
		}
	}
	return data, nil
}
