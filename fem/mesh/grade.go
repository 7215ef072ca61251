package mesh

import (
	"fmt"
	"math"
	"slices"
)

// Grade returns the mesh that is refined geometrically towards some vertices, and
// for each of its cells the cell of m that holds it. With elements of high degree
// this restores exponential convergence where the solution has corner singularities.
//
// Each layer cuts from every cell at such a vertex a copy of itself, smaller by the
// factor, which is between 0 and 1. What is left of a triangle is split in two along
// its shorter diagonal, and so is that of a quadrilateral, into two trapezia. Names
// and the numbers of the vertices are kept. The mesh must have one or two dimensions.
func (m *Mesh) Grade(vertices []int, layers int, factor float64) (fine *Mesh, parents []int, err error) {
	switch {
	case m.Dim() > 2:
		return nil, nil, fmt.Errorf("mesh: only meshes in one or two dimensions can be graded, not one in %d", m.Dim())
	case layers < 0 || !(factor > 0 && factor < 1):
		return nil, nil, fmt.Errorf("mesh: grading needs 0 or more layers and a factor between 0 and 1, not %d and %g", layers, factor)
	case math.Pow(factor, float64(layers)) < 1e-50:
		return nil, nil, fmt.Errorf("mesh: %d layers of factor %g make cells too small to hold", layers, factor)
	}
	stars := map[int][]int{} // the cells at each chosen vertex
	for _, v := range vertices {
		if v < 0 || v >= m.numVertices {
			return nil, nil, fmt.Errorf("mesh: cannot grade towards vertex %d: the vertices are 0 to %d", v, m.numVertices-1)
		}
		stars[v] = nil
	}
	g := &grading{coarse: m, factor: factor, coordinates: slices.Clone(m.coordinates()), pieces: make([][]piece, m.numCells)}
	touching := 0.0
	for c := range m.numCells {
		whole := make(piece, m.ref.Corners)
		for a, v := range m.Cell(c) {
			whole[a].vertex = int(v)
			if star, chosen := stars[int(v)]; chosen {
				stars[int(v)], touching = append(star, c), touching+1
			}
		}
		for s, side := range m.ref.Sides {
			for _, a := range side {
				whole[a].sides |= 1 << s
			}
		}
		g.pieces[c] = []piece{whole}
	}
	added := 4 * touching * float64(layers) // a bound: an earlier vertex may have split the cell
	if err := checkSize(float64(m.numVertices)+added, float64(m.numCells)+added); err != nil {
		return nil, nil, err
	}
	for _, v := range slices.Compact(slices.Sorted(slices.Values(vertices))) {
		for range layers {
			g.cutLayer(v, stars[v])
		}
	}
	if fine, parents, err = g.mesh(); err != nil {
		return nil, nil, fmt.Errorf("mesh: %d layers of factor %g are lost to the rounding of the coordinates: %w", layers, factor, err)
	}
	return fine, parents, nil
}

// A piece is a part of a coarse cell, given by its corners.
type piece []pieceCorner

type pieceCorner struct {
	vertex int
	sides  uint8 // a bit for each side of the coarse cell that it lies on
}

type grading struct {
	coarse      *Mesh
	factor      float64
	coordinates []float64
	pieces      [][]piece // of each coarse cell
}

// cutLayer splits the pieces at vertex v, which lie in the coarse cells of its star.
func (g *grading) cutLayer(v int, star []int) {
	dim, drawn := g.coarse.Dim(), map[int]int{v: v}
	for _, c := range star {
		for i, outer := range g.pieces[c] { // not over those that are appended
			a := slices.IndexFunc(outer, func(p pieceCorner) bool { return p.vertex == v })
			if a < 0 {
				continue
			}
			inner := make(piece, len(outer))
			for b, p := range outer {
				if _, done := drawn[p.vertex]; !done {
					drawn[p.vertex] = len(g.coordinates) / dim
					for d := range dim {
						origin := g.coordinates[v*dim+d]
						g.coordinates = append(g.coordinates, origin+g.factor*(g.coordinates[p.vertex*dim+d]-origin))
					}
				}
				inner[b] = pieceCorner{drawn[p.vertex], p.sides & outer[a].sides}
			}
			g.pieces[c][i] = inner
			g.pieces[c] = append(g.pieces[c], g.between(inner, outer, a)...)
		}
	}
}

// between returns the pieces that fill a cell outside its small copy at corner a.
func (g *grading) between(inner, outer piece, a int) []piece {
	switch g.coarse.shape {
	case Interval:
		return []piece{{inner[1-a], outer[1-a]}}
	case Quadrilateral:
		return []piece{{inner[a^1], outer[a^1], inner[a^3], outer[a^3]}, {inner[a^2], inner[a^3], outer[a^2], outer[a^3]}}
	}
	distance := func(p, q pieceCorner) float64 {
		x, y := g.coordinates[2*p.vertex:], g.coordinates[2*q.vertex:]
		return math.Hypot(x[0]-y[0], x[1]-y[1])
	}
	b, c := (a+1)%3, (a+2)%3
	if distance(inner[c], outer[b]) < (1-1e-6)*distance(inner[b], outer[c]) { // rounding does not break a tie
		return []piece{{inner[c], outer[b], outer[c]}, {inner[b], outer[b], inner[c]}}
	}
	return []piece{{inner[b], outer[b], outer[c]}, {inner[b], outer[c], inner[c]}}
}

// mesh joins the pieces, and gives them the names of the coarse mesh.
func (g *grading) mesh() (fine *Mesh, parents []int, err error) {
	m, first := g.coarse, make([]int, len(g.pieces))
	var cells []int
	for c, pieces := range g.pieces {
		first[c] = len(parents)
		for _, p := range pieces {
			parents = append(parents, c)
			for _, corner := range p {
				cells = append(cells, corner.vertex)
			}
		}
	}
	if fine, err = New(m.shape, g.coordinates, cells); err != nil {
		return nil, nil, err
	}
	fine.boundaries, fine.regions = map[string][]Facet{}, map[string][]int{}
	for name, facets := range m.boundaries {
		var parts []Facet
		for _, f := range facets {
			for k, p := range g.pieces[f.Cell] {
				for s, side := range m.ref.Sides {
					if !slices.ContainsFunc(side, func(a int) bool { return p[a].sides>>f.Side&1 == 0 }) {
						parts = append(parts, Facet{Cell: first[f.Cell] + k, Side: s})
					}
				}
			}
		}
		fine.boundaries[name] = sortFacets(parts)
	}
	for name, region := range m.regions {
		parts := []int{}
		for _, c := range region {
			for k := range g.pieces[c] {
				parts = append(parts, first[c]+k)
			}
		}
		fine.regions[name] = parts
	}
	return fine, parents, nil
}

// Corners returns, in ascending order, the vertices of a plane mesh at which the
// boundary turns by more than the given angle, in radians. An angle of about 0.5
// passes over the vertices of a polygon that stands for a curve. A mesh of another
// dimension has none.
func (m *Mesh) Corners(turn float64) []int {
	if m.Dim() != 2 {
		return nil
	}
	angles := map[int]float64{} // inside the mesh, at each vertex of the boundary
	for _, f := range m.outline {
		for _, a := range m.ref.Sides[f.Side] {
			angles[int(m.Cell(f.Cell)[a])] = 0
		}
	}
	for c := range m.numCells {
		cell := m.Cell(c)
		for a, v := range cell {
			if _, outer := angles[int(v)]; !outer {
				continue
			}
			next, last := (a+1)%3, (a+2)%3
			if m.shape == Quadrilateral {
				next, last = a^1, a^2
			}
			o, p, q := m.Vertex(int(v)), m.Vertex(int(cell[next])), m.Vertex(int(cell[last]))
			between := math.Atan2(p[1]-o[1], p[0]-o[0]) - math.Atan2(q[1]-o[1], q[0]-o[0])
			angles[int(v)] += math.Abs(math.Remainder(between, 2*math.Pi))
		}
	}
	var corners []int
	for v, angle := range angles {
		if math.Abs(angle-math.Pi) > max(turn, 1e-9) {
			corners = append(corners, v)
		}
	}
	slices.Sort(corners)
	return corners
}
