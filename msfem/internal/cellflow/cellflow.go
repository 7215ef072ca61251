// Package cellflow solves the cell problems div(k∇χⱼ) = 0 with conservative fluxes, for
// upscaling, random homogenisation and the mixed multiscale methods.
package cellflow

import (
	"context"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/internal/parallel"
)

// A Condition is the boundary condition of the cell problems.
type Condition int

// The conditions.
const (
	ClosedSides Condition = iota // χⱼ = xⱼ on the two ends of axis j, and no flow elsewhere
	Linear                       // χⱼ = xⱼ on the whole boundary
	Periodic                     // χⱼ - xⱼ is periodic
)

// SideName returns the name that a grid gives to one of its sides.
func SideName(dim, side int) string {
	if dim == 3 {
		return [...]string{"left", "right", "front", "back", "bottom", "top"}[side]
	}
	return [...]string{"left", "right", "bottom", "top"}[side]
}

// Extent returns the length of a line of a grid.
func Extent(line []float64) float64 { return line[len(line)-1] - line[0] }

// Volume returns the length, area or volume of a grid.
func Volume(grid *mesh.Mesh) float64 {
	volume := 1.0
	for _, line := range grid.GridLines() {
		volume *= Extent(line)
	}
	return volume
}

// A Flow is the solution along one axis j.
type Flow struct {
	Pressure []float64 // χⱼ in each cell, up to a constant
	Flux     []float64 // of -k∇χⱼ through each face
}

// A Problem solves the two-point scheme for one permeability after another. It is safe
// for concurrent use, and all calls share one analysis.
type Problem struct {
	faces     *mixed.Faces
	condition Condition
	network   *mixed.Network
	twins     [][2]int    // the low and high faces that a periodic link joins; it is the high one's
	drives    [][]float64 // for each axis
	pool      parallel.Pool[work]
}

type work struct {
	solver                        *mixed.NetworkSolver
	transmissibility, conductance []float64
	flows                         []Flow
}

// New returns the cell problems on a grid of intervals, rectangles or boxes.
func New(grid *mesh.Mesh, condition Condition) (*Problem, error) {
	if condition < ClosedSides || condition > Periodic {
		return nil, fmt.Errorf("there is no condition %d", condition)
	}
	faces, err := mixed.NewFaces(grid)
	if err != nil {
		return nil, err
	}
	p := &Problem{faces: faces, condition: condition}
	links, lines, stride := slices.Clone(faces.Links()), grid.GridLines(), [4]int{1}
	for d, n := range grid.GridSize() {
		p.drives, stride[d+1] = append(p.drives, make([]float64, len(links))), stride[d]*n
	}
	outline, _ := grid.Boundary(mesh.All)
	for _, f := range outline {
		face, axis := faces.Face(f), f.Side/2
		if condition == Periodic {
			if f.Side%2 == 1 {
				low := mesh.Facet{Cell: f.Cell + stride[axis] - stride[axis+1], Side: f.Side - 1}
				links[face].To, p.twins = low.Cell, append(p.twins, [2]int{faces.Face(low), face})
				p.drives[axis][face] = -Extent(lines[axis])
			}
			continue
		}
		for j, line := range lines {
			i := f.Cell % stride[j+1] / stride[j]
			x := (line[i] + line[i+1]) / 2
			if j == axis {
				x = line[i+f.Side%2]
			}
			p.drives[j][face] = float64(1-2*(f.Side%2)) * (x - line[0])
		}
	}
	if p.network, err = mixed.NewNetwork(grid.NumCells(), links); err != nil {
		return nil, err
	}
	return p, nil
}

// Faces returns the numbering of the faces.
func (p *Problem) Faces() *mixed.Faces { return p.faces }

// Solve calls use with the flow along each axis and the transmissibility of each face,
// which it must not retain. The permeability is as for [mixed.Faces.Transmissibilities].
func (p *Problem) Solve(ctx context.Context, k []float64, use func(flows []Flow, transmissibility []float64)) (err error) {
	w := p.pool.Get()
	defer p.pool.Put(w)
	if w.solver == nil {
		if w.solver, err = p.network.NewSolver(); err != nil {
			return err
		}
		n := len(p.faces.Links())
		w.transmissibility, w.conductance = make([]float64, n), make([]float64, n)
		for range p.drives {
			w.flows = append(w.flows, Flow{make([]float64, p.network.NumNodes()), make([]float64, n)})
		}
	}
	if err := p.faces.Transmissibilities(w.transmissibility, k); err != nil {
		return err
	}
	for j, flow := range w.flows {
		if j == 0 || p.condition == ClosedSides {
			p.conduct(w, j)
			if err := w.solver.Factor(ctx, w.conductance); err != nil {
				return err
			}
		}
		if err := w.solver.Solve(ctx, flow.Pressure, flow.Flux, nil, p.drives[j]); err != nil {
			return err
		}
		for _, pair := range p.twins {
			flow.Flux[pair[0]] = flow.Flux[pair[1]]
		}
	}
	use(w.flows, w.transmissibility)
	return nil
}

// conduct sets the conductances for the problem along an axis.
func (p *Problem) conduct(w *work, axis int) {
	copy(w.conductance, w.transmissibility)
	for _, pair := range p.twins {
		w.conductance[pair[0]], w.conductance[pair[1]] = 0, 1/(1/w.transmissibility[pair[0]]+1/w.transmissibility[pair[1]])
	}
	if p.condition == ClosedSides {
		for face, l := range p.faces.Links() {
			if min(l.From, l.To) == mixed.Outside && p.faces.Axis(face) != axis {
				w.conductance[face] = 0
			}
		}
	}
}
