package mixedms

import (
	"context"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
)

// rounding is the share of a sum of rates below which it counts as zero.
const rounding = 1e-14

// A patch is a connected set of cells on which a local problem is posed.
type patch struct {
	cells []int // ascending
	faces []int // the inner ones first
	inner int
	links []mixed.Link // of each face, by places among the cells
}

func (p *patch) link(faces *mixed.Faces) {
	place := func(c int) int {
		if i, ok := slices.BinarySearch(p.cells, c); ok {
			return i
		}
		return mixed.Outside
	}
	p.links = make([]mixed.Link, len(p.faces))
	for i, face := range p.faces {
		p.links[i] = mixed.Link{From: place(faces.Links()[face].From), To: place(faces.Links()[face].To)}
	}
}

// subtractOutflow takes the net outflow of each cell from its rate.
func subtractOutflow(rates []float64, links []mixed.Link, flux []float64) {
	for i, l := range links {
		if l.From != mixed.Outside {
			rates[l.From] -= flux[i]
		}
		if l.To != mixed.Outside {
			rates[l.To] += flux[i]
		}
	}
}

// A window is a box of cells, from low up to but without high.
type window struct{ low, high [3]int }

// around returns the least window that holds the cells.
func around(size []int, cells []int) window {
	w := window{low: position(size, cells[0])}
	for _, c := range cells {
		for d, i := range position(size, c) {
			w.low[d], w.high[d] = min(w.low[d], i), max(w.high[d], i+1)
		}
	}
	return w
}

// place returns the number within the window of the cell at a position.
func (w window) place(at [3]int) (i int) {
	for d := 2; d >= 0; d-- {
		i = i*(w.high[d]-w.low[d]) + at[d] - w.low[d]
	}
	return i
}

// extract returns the part of a grid within the window, with the numbers of its cells in the whole.
func (w window) extract(grid *mesh.Mesh) (part *mesh.Mesh, cells []int, err error) {
	lines, size := slices.Clone(grid.GridLines()), append(slices.Clone(grid.GridSize()), 1, 1)
	for d := range lines {
		lines[d] = lines[d][w.low[d] : w.high[d]+1]
	}
	for z := w.low[2]; z < w.high[2]; z++ {
		for y := w.low[1]; y < w.high[1]; y++ {
			for x := w.low[0]; x < w.high[0]; x++ {
				cells = append(cells, x+size[0]*(y+size[1]*z))
			}
		}
	}
	part, err = mesh.Grid(grid.Shape(), lines...)
	return part, cells, err
}

// gather returns so many values for each of the given cells.
func gather(values []float64, cells []int, width int) []float64 {
	part := make([]float64, 0, len(cells)*width)
	for _, c := range cells {
		part = append(part, values[c*width:][:width]...)
	}
	return part
}

// A neumann solves the flow problem on a patch whose outer faces have given fluxes.
type neumann struct {
	*patch
	network *mixed.NetworkSolver // for TwoPoint
	solver  *mixed.Solver        // for RT0, whose patches are windows
	places  []int                // of the faces among those of the window
	data    []float64
}

func (m *Medium) newNeumann(ctx context.Context, p *patch) (*neumann, error) {
	n := &neumann{patch: p}
	if m.fine.Scheme == mixed.TwoPoint {
		network, err := mixed.NewNetwork(len(p.cells), p.links[:p.inner])
		if err != nil {
			return nil, err
		}
		if n.network, err = network.NewSolver(); err != nil {
			return nil, err
		}
		return n, n.network.Factor(ctx, gather(m.conductance, p.faces[:p.inner], 1))
	}
	grid, _, err := around(m.grid.GridSize(), p.cells).extract(m.grid)
	if err != nil {
		return nil, err
	}
	problem, err := mixed.New(grid, m.fine)
	if err != nil {
		return nil, err
	}
	for i, l := range p.links {
		c, sign := inside(l)
		n.places = append(n.places, problem.Face(mesh.Facet{Cell: c, Side: 2*m.faces.Axis(p.faces[i]) + int(1+sign)/2}))
	}
	if n.solver, err = problem.NewSolver(); err != nil {
		return nil, err
	}
	n.data = make([]float64, problem.NumFaces())
	return n, n.solver.Factor(ctx, gather(m.k, p.cells, m.width))
}

// solve sets the flux through the inner faces, given that through the others and a
// source that balances it but for rounding. It returns the pressure, up to a constant.
func (n *neumann) solve(ctx context.Context, flux, source []float64) (pressure []float64, err error) {
	rates := slices.Clone(source)
	subtractOutflow(rates, n.links[n.inner:], flux[n.inner:])
	largest, others := 0, 0.0
	for c, q := range rates {
		if math.Abs(q) > math.Abs(rates[largest]) {
			largest = c
		}
	}
	rates[largest] = 0
	for _, q := range rates {
		others += q
	}
	rates[largest] = -others

	if n.network != nil {
		pressure = make([]float64, len(rates))
		return pressure, n.network.Solve(ctx, pressure, flux[:n.inner], rates, nil)
	}
	for i := n.inner; i < len(flux); i++ {
		c, sign := inside(n.links[i])
		n.data[n.places[i]], rates[c] = -sign*flux[i], rates[c]+sign*flux[i]
	}
	s, err := n.solver.SolveFaces(rates, n.data)
	if err != nil {
		return nil, err
	}
	for i, face := range n.places[:n.inner] {
		flux[i] = s.Flux[face]
	}
	return s.Pressure, nil
}
