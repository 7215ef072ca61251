package rve

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// Reconstruct returns a value for each fine cell that restores the fine scales to a
// homogenised solution u. The two grids cover one box, and the positive permeability
// is laid out as for [upscale.Cell.Solve].
//
// The fine cell at the centre of each coarse cell takes u at its own centre. These are
// the corners of the dual blocks, and div(k∇û) = 0 is solved along their edges, then on
// their faces and then inside them, each with the values so far as its data. Where a
// block meets the boundary the given conditions hold, which cannot be periodic.
func Reconstruct(ctx context.Context, fine, coarse *mesh.Mesh, k []float64, u fem.Func, conditions ...mixed.Condition) ([]float64, error) {
	if fine == nil || coarse == nil || u == nil {
		return nil, errors.New("rve: a reconstruction needs two grids and a solution")
	}
	d, err := newDual(fine, coarse, k, conditions)
	if err != nil {
		return nil, fmt.Errorf("rve: %w", err)
	}
	lines, x := fine.GridLines(), make([]float64, fine.Dim())
	for cell, free := range d.free {
		if free > 0 {
			continue
		}
		for axis, i := range d.position(cell)[:len(x)] {
			x[axis] = (lines[axis][i] + lines[axis][i+1]) / 2
		}
		if d.values[cell] = u(x); !scalar.IsFinite(d.values[cell]) {
			return nil, fmt.Errorf("rve: the solution is %g at %v", d.values[cell], x)
		}
	}
	for free := 1; free <= fine.Dim(); free++ {
		if err := d.extend(ctx, free); err != nil {
			return nil, fmt.Errorf("rve: %w", err)
		}
	}
	return d.values, nil
}

// A dual is a fine grid with the skeleton of its dual blocks.
type dual struct {
	faces   *mixed.Faces
	cells   [3]int
	central [][]bool // for each axis, the layers of cells that hold coarse centres
	free    []int    // for each cell, the number of axes along which it is in no such layer

	transmissibility, data []float64
	isPressure             []bool
	values                 []float64
}

func newDual(fine, coarse *mesh.Mesh, k []float64, conditions []mixed.Condition) (*dual, error) {
	problem, err := mixed.New(fine, mixed.Options{}, conditions...)
	if err != nil {
		return nil, err
	}
	n := fine.NumCells()
	d := &dual{cells: extents(fine.GridSize()), free: make([]int, n), values: make([]float64, n)}
	if d.data, d.isPressure, err = problem.FaceData(); err != nil {
		return nil, err
	}
	if d.faces, err = mixed.NewFaces(fine); err != nil {
		return nil, err
	}
	d.transmissibility = make([]float64, len(d.data))
	if err := d.faces.Transmissibilities(d.transmissibility, k); err != nil {
		return nil, err
	}
	if i := slices.Index(k, 0); i >= 0 { // it could cut a part of an edge off from its data
		return nil, &fem.CoefficientError{Cell: i / (len(k) / n)}
	}
	if d.central, err = centralLayers(fine.GridLines(), coarse.GridLines()); err != nil {
		return nil, err
	}
	for cell := range d.free {
		for axis, i := range d.position(cell)[:len(d.central)] {
			if !d.central[axis][i] {
				d.free[cell]++
			}
		}
	}
	return d, nil
}

func centralLayers(fine, coarse [][]float64) ([][]bool, error) {
	if len(coarse) != len(fine) {
		return nil, errors.New("the coarse mesh must be a grid of the same dimension as the fine one")
	}
	central := make([][]bool, len(fine))
	for axis, line := range fine {
		n, blocks := len(line)-1, coarse[axis]
		rounding := 1e-10 * (line[n] - line[0])
		if math.Abs(blocks[0]-line[0]) > rounding || math.Abs(blocks[len(blocks)-1]-line[n]) > rounding {
			return nil, fmt.Errorf("the two grids have different ends along axis %d", axis)
		}
		central[axis] = make([]bool, n)
		for b := range len(blocks) - 1 {
			above, _ := slices.BinarySearch(line, (blocks[b]+blocks[b+1])/2+rounding)
			central[axis][min(max(above, 1), n)-1] = true
		}
	}
	return central, nil
}

func (d *dual) position(cell int) []int {
	return []int{cell % d.cells[0], cell / d.cells[0] % d.cells[1], cell / (d.cells[0] * d.cells[1])}
}

// extend solves for all cells that are free along so many axes. They form one network,
// in which each edge, face or block is a piece of its own.
func (d *dual) extend(ctx context.Context, free int) error {
	var cells []int
	node := make([]int, len(d.free))
	for cell, f := range d.free {
		if f == free {
			node[cell], cells = len(cells), append(cells, cell)
		}
	}
	if len(cells) == 0 {
		return nil
	}
	var links []mixed.Link
	var conductance, drive []float64
	source := make([]float64, len(cells))
	link := func(face, from, to int, behind float64) {
		links, conductance, drive = append(links, mixed.Link{From: from, To: to}), append(conductance, d.transmissibility[face]), append(drive, behind)
	}
	for face, l := range d.faces.Links() {
		axis := d.faces.Axis(face)
		unknown := func(cell int) bool {
			return cell != mixed.Outside && d.free[cell] == free && !d.central[axis][d.position(cell)[axis]]
		}
		own, other := l.From, l.To
		if !unknown(own) {
			own, other = other, own
		}
		switch {
		case !unknown(own):
		case unknown(other):
			link(face, node[own], node[other], 0)
		case other != mixed.Outside:
			link(face, mixed.Outside, node[own], d.values[other])
		case d.isPressure[face]:
			link(face, mixed.Outside, node[own], d.data[face])
		default:
			source[node[own]] += d.data[face]
		}
	}
	network, err := mixed.NewNetwork(len(cells), links)
	if err != nil {
		return err
	}
	solver, err := network.NewSolver()
	if err != nil {
		return err
	}
	if err := solver.Factor(ctx, conductance); err != nil {
		return err
	}
	pressure := make([]float64, len(cells))
	if err := solver.Solve(ctx, pressure, make([]float64, len(links)), source, drive); err != nil {
		return err
	}
	for i, cell := range cells {
		d.values[cell] = pressure[i]
	}
	return nil
}
