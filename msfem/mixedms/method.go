package mixedms

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem/internal/cellflow"
)

// A Method chooses the traces of a basis.
type Method interface {
	// Traces returns any number of traces for each of [Medium.Edges]. A trace has a
	// flux for each face of its edge. Only their span matters, and they may be dependent.
	Traces(ctx context.Context, m *Medium) ([][][]float64, error)
}

// Edges returns the faces of each edge. An edge lies between two blocks, or between a
// block and a side of the grid where the pressure is given. It has no sealed faces.
func (m *Medium) Edges() [][]int {
	faces := make([][]int, len(m.edges))
	for i, e := range m.edges {
		faces[i] = slices.Clone(e.faces)
	}
	return faces
}

func (m *Medium) eachEdge(ctx context.Context, on func(e *edge) ([][]float64, error)) ([][][]float64, error) {
	traces := make([][][]float64, len(m.edges))
	return traces, parallel.For(ctx, 0, len(traces), func(_, i int) (err error) {
		traces[i], err = on(&m.edges[i])
		return err
	})
}

// A tile is a face, or a part of one. It is 1 wide along its axis and past the dimension.
type tile struct{ low, size [3]float64 }

func (t tile) area() float64 { return t.size[0] * t.size[1] * t.size[2] }

func newTile(lines [][]float64, at [3]int, axis int) tile {
	t := tile{size: [3]float64{1, 1, 1}}
	for d, line := range lines {
		if d != axis {
			t.low[d], t.size[d] = line[at[d]], line[at[d]+1]-line[at[d]]
		}
	}
	return t
}

func (l *layout) tile(face int) tile {
	c, _ := inside(l.faces.Links()[face])
	return newTile(l.grid.GridLines(), position(l.grid.GridSize(), c), l.faces.Axis(face))
}

// Polynomial takes the polynomials up to a total degree, at most 8, along each edge.
// As a [Method], degree 0 is the uniform profile of the element ME0, and degree 1 is
// ME1. As a [MortarSpace], degrees 1 and 2 are P1M and P2M.
type Polynomial struct{ Degree int }

const maxDegree = 8

// means returns the mean of each monomial on each tile of an edge normal to the axis.
func (p Polynomial) means(tiles []tile, axis int) ([][]float64, error) {
	if p.Degree < 0 || p.Degree > maxDegree {
		return nil, fmt.Errorf("the degree %d is not within 0 to %d", p.Degree, maxDegree)
	}
	var powers [2][][]float64 // along the other two axes, with the edge scaled to [-1, 1]
	for i := range powers {
		d := (axis + 1 + i) % 3
		low, high := tiles[0].low[d], tiles[0].low[d]
		for _, t := range tiles {
			low, high = min(low, t.low[d]), max(high, t.low[d]+t.size[d])
		}
		for range p.Degree + 1 {
			powers[i] = append(powers[i], make([]float64, len(tiles)))
		}
		for j, t := range tiles {
			a := 2*(t.low[d]-low)/(high-low) - 1
			b, sum, power := a+2*t.size[d]/(high-low), 0.0, 1.0
			for n := range powers[i] { // sum is aⁿ + aⁿ⁻¹b + … + bⁿ
				sum, power = sum*a+power, power*b
				powers[i][n][j] = sum / float64(n+1)
			}
		}
	}
	var means [][]float64
	for n, first := range powers[0] {
		for _, second := range powers[1][:p.Degree+1-n] {
			product := make([]float64, len(tiles))
			for j := range product {
				product[j] = first[j] * second[j]
			}
			means = append(means, product)
		}
	}
	return means, nil
}

// Traces implements [Method].
func (p Polynomial) Traces(ctx context.Context, m *Medium) ([][][]float64, error) {
	return m.eachEdge(ctx, func(e *edge) ([][]float64, error) {
		tiles := make([]tile, len(e.faces))
		for i, face := range e.faces {
			tiles[i] = m.tile(face)
		}
		traces, err := p.means(tiles, m.faces.Axis(e.faces[0]))
		for _, trace := range traces {
			for i, t := range tiles {
				trace[i] *= t.area()
			}
		}
		return traces, err
	})
}

// PerFace takes one function for each fine face, so it reproduces the fine scheme.
// It is a [Method] and a [MortarSpace].
type PerFace struct{}

func identity(n int) ([][]float64, error) {
	const limit = 1 << 12
	if n > limit {
		return nil, &linalg.SizeError{Package: "mixedms", What: "edge", Unit: "functions", Size: float64(n), Limit: limit}
	}
	rows := make([][]float64, n)
	for i := range rows {
		rows[i] = make([]float64, n)
		rows[i][i] = 1
	}
	return rows, nil
}

// Traces implements [Method].
func (PerFace) Traces(ctx context.Context, m *Medium) ([][][]float64, error) {
	return m.eachEdge(ctx, func(e *edge) ([][]float64, error) { return identity(len(e.faces)) })
}

// Local is the [Method] whose one trace follows the harmonic mean of the permeability
// on the two sides of each face.
type Local struct{}

func (m *Medium) localTrace(e *edge) []float64 {
	trace := make([]float64, len(e.faces))
	for i, face := range e.faces {
		l, axis, sum := m.faces.Links()[face], m.faces.Axis(face), 0.0
		for _, c := range [2]int{l.From, l.To} {
			if c != mixed.Outside {
				r, _ := m.resistance(c)
				sum += r[axis][axis]
			}
		}
		trace[i] = m.multiplier(face) / sum
	}
	return trace
}

// Traces implements [Method].
func (Local) Traces(ctx context.Context, m *Medium) ([][][]float64, error) {
	return m.eachEdge(ctx, func(e *edge) ([][]float64, error) { return [][]float64{m.localTrace(e)}, nil })
}

// Global is the [Method] whose traces are those of flows on the whole fine grid. The
// basis reproduces these flows, and stays accurate while mobilities change them a little.
type Global struct {
	// Sources drive one flow each, together with the boundary conditions. The default
	// is the one source of [Options].
	Sources [][]float64
}

// Traces implements [Method].
func (g Global) Traces(ctx context.Context, m *Medium) ([][][]float64, error) {
	sources, traces := g.Sources, make([][][]float64, len(m.edges))
	if len(sources) == 0 {
		sources = [][]float64{m.source}
	}
	for _, source := range sources {
		s, err := m.SolveFine(ctx, source)
		if err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(s.Flux, func(q float64) bool { return q != 0 }) {
			return nil, errors.New("global traces need a source or a boundary condition that drives a flow")
		}
		for i, e := range m.edges {
			traces[i] = append(traces[i], gather(s.Flux, e.faces, 1))
		}
	}
	return traces, nil
}

// Dual is the [Method] of the element MD. Its one trace is that of the flow from a
// source in one block of the edge to a sink in the other, with the two closed all
// round. On the boundary it is [Local]. Where the permeability is a constant tensor
// that is not diagonal, it does not converge as the blocks shrink.
type Dual struct{}

// Traces implements [Method].
func (Dual) Traces(ctx context.Context, m *Medium) ([][][]float64, error) {
	return m.eachEdge(ctx, func(e *edge) ([][]float64, error) {
		if slices.Contains(e.blocks[:], mixed.Outside) {
			return [][]float64{m.localTrace(e)}, nil
		}
		pair := &patch{cells: m.cellsBeside(e), faces: m.support(e)}
		pair.inner = len(pair.faces)
		pair.link(m.faces)
		source, flux := make([]float64, len(pair.cells)), make([]float64, pair.inner)
		for end, b := range m.sides(e) {
			for i, c := range b.cells {
				at, _ := slices.BinarySearch(pair.cells, c)
				source[at] = outward(end) * b.shape[i]
			}
		}
		local, err := m.newNeumann(ctx, pair)
		if err != nil {
			return nil, err
		}
		_, err = local.solve(ctx, flux, source)
		return [][]float64{flux[:len(e.faces)]}, err
	})
}

func (l *layout) cellsBeside(e *edge) (cells []int) {
	for _, b := range l.sides(e) {
		cells = append(cells, b.cells...)
	}
	slices.Sort(cells)
	return cells
}

// support returns the faces on which the functions of an edge live: its own, then the
// inner faces of each of its blocks.
func (l *layout) support(e *edge) []int {
	faces := slices.Clone(e.faces)
	for _, b := range l.sides(e) {
		faces = append(faces, b.faces[:b.inner]...)
	}
	return faces
}

// Homogenized solves the periodic [Cell] problem on the two blocks of each edge. As a
// [Method] it is the element HE, whose traces are the fluxes of those solutions, one
// for each axis. As a [MortarSpace] it is HM, the span of 1 and their pressures.
// The cell problem ignores multipliers, and lets sealed cells leak a little.
type Homogenized struct{}

// sealedShare is the permeability of a sealed cell in a cell problem, as a share of
// the least of the others.
const sealedShare = 1e-3

// Traces implements [Method].
func (Homogenized) Traces(ctx context.Context, m *Medium) ([][][]float64, error) {
	return m.eachEdge(ctx, func(e *edge) ([][]float64, error) {
		size := m.grid.GridSize()
		w := around(size, m.cellsBeside(e))
		grid, cells, err := w.extract(m.grid)
		if err != nil {
			return nil, err
		}
		k := gather(m.k, cells, m.width)
		if m.fine.Scheme == mixed.TwoPoint {
			least := slices.Min(slices.DeleteFunc(slices.Clone(k), func(v float64) bool { return v == 0 }))
			for i, v := range k {
				k[i] = max(v, sealedShare*least)
			}
		}
		period, err := cellflow.SolvePeriod(ctx, grid, k, m.fine)
		if err != nil {
			return nil, err
		}
		traces := make([][]float64, len(size))
		for _, face := range e.faces {
			c, sign := inside(m.faces.Links()[face])
			own := period.Faces.Face(mesh.Facet{Cell: w.place(position(size, c)), Side: 2*m.faces.Axis(face) + int(1+sign)/2})
			for j, s := range period.Flows {
				traces[j] = append(traces[j], s.Flux[own])
			}
		}
		return traces, nil
	})
}
