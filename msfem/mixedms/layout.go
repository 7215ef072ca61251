package mixedms

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// A layout is all of a medium but the values of its permeability.
type layout struct {
	grid    *mesh.Mesh
	faces   *mixed.Faces
	fine    mixed.Options
	width   int // numbers in the permeability of a cell
	problem *mixed.Problem
	network func() (*mixed.Network, error) // of all cells and faces

	multipliers []float64 // or nil
	data        []float64 // as by mixed.Problem.FaceData
	isPressure  []bool
	source      []float64 // the typical one
	counts      []int     // of boxes along each axis

	blocks  []block
	edges   []edge
	blockOf []int // of each cell, or Outside if the cell is sealed
	// The connected regions of blocks, and whether a pressure is given on each.
	regionOf []int
	open     []bool
}

// A block is a connected set of cells within one box of the coarse grid. Its faces are
// the inner ones, then those of each edge in turn, then those with a given inflow.
type block struct {
	patch
	edges []int
	walls int // the first face with a given inflow
	// shape is the divergence of a basis function whose net outflow is 1.
	shape []float64
}

// An edge is the set of open faces between two blocks, or between one block and a
// side of the grid where the pressure is given.
type edge struct {
	faces  []int
	blocks [2]int // before and after it along its axis; one may be Outside
	offset [2]int // of its faces among those of each block
}

func isInner(l mixed.Link) bool { return l.From != mixed.Outside && l.To != mixed.Outside }

// inside returns the cell at a face of the boundary, and the sign of its outward normal.
func inside(l mixed.Link) (cell int, outward float64) {
	if l.To == mixed.Outside {
		return l.From, 1
	}
	return l.To, -1
}

// outward is the sign of the outward normal of the block at one end of an edge.
func outward(end int) float64 { return float64(1 - 2*end) }

func (l *layout) mayFlow(face int, link mixed.Link) bool {
	return isInner(link) || l.isPressure[face] || l.data[face] != 0
}

func (l *layout) multiplier(face int) float64 {
	if l.multipliers == nil {
		return 1
	}
	return l.multipliers[face]
}

func blockCounts(grid *mesh.Mesh, blocks []int) ([]int, error) {
	size := grid.GridSize()
	if len(blocks) == 0 {
		for _, n := range size {
			blocks = append(slices.Clip(blocks), (n+9)/10)
		}
	}
	if !slices.EqualFunc(blocks, size, func(b, n int) bool { return b >= 1 && b <= n }) {
		return nil, fmt.Errorf("mixedms: a grid of %v cells cannot have %v blocks", size, blocks)
	}
	return slices.Clone(blocks), nil
}

func newLayout(grid *mesh.Mesh, opts Options, conditions []mixed.Condition) (l *layout, err error) {
	if opts.Scheme != mixed.TwoPoint && (opts.Scheme != mixed.RT0 || opts.Multipliers != nil) {
		return nil, errors.New("mixedms: the fine scheme must be TwoPoint, or RT0 without multipliers")
	}
	l = &layout{grid: grid, fine: mixed.Options{Scheme: opts.Scheme, Anisotropy: opts.Anisotropy}}
	if l.problem, err = mixed.New(grid, l.fine, conditions...); err != nil {
		return nil, wrap(err)
	}
	if l.data, l.isPressure, err = l.problem.FaceData(); err != nil {
		return nil, wrap(err)
	}
	if l.faces, err = mixed.NewFaces(grid); err != nil {
		return nil, wrap(err)
	}
	if l.counts, err = blockCounts(grid, opts.Blocks); err != nil {
		return nil, err
	}
	if l.source, err = copySource(opts.Source, grid.NumCells()); err != nil {
		return nil, err
	}
	if l.multipliers = slices.Clone(opts.Multipliers); l.multipliers != nil {
		checkLength("the list of multipliers", len(l.multipliers), len(l.data))
	}
	for face, v := range l.multipliers {
		if v < 0 || !scalar.IsFinite(v) {
			return nil, fmt.Errorf("mixedms: the transmissibility of face %d is %g times that of the permeability", face, v)
		}
	}
	l.width = local.Width(opts.Anisotropy, grid.Dim())
	l.network = sync.OnceValues(func() (*mixed.Network, error) { return mixed.NewNetwork(grid.NumCells(), l.faces.Links()) })
	return l, nil
}

func copySource(source []float64, cells int) ([]float64, error) {
	if source == nil {
		return make([]float64, cells), nil
	}
	checkLength("the source", len(source), cells)
	if c, v := scalar.FirstNonFinite(source); c >= 0 {
		return nil, fmt.Errorf("mixedms: the source in cell %d is %g", c, v)
	}
	return slices.Clone(source), nil
}

// position returns the place of cell c along each axis.
func position(size []int, c int) (at [3]int) {
	for d, n := range size {
		at[d], c = c%n, c/n
	}
	return at
}

// boxes returns the box of the coarse grid that holds each cell.
func boxes(size, counts []int) []int {
	box := []int{0}
	stride := 1
	for d, n := range size {
		layer := len(box)
		for i := 1; i < n; i++ {
			for _, b := range box[:layer] {
				box = append(box, b+i*counts[d]/n*stride)
			}
		}
		stride *= counts[d]
	}
	return box
}

// cut finds the blocks and edges. Faces of no conductance are sealed; nil seals none.
func (l *layout) cut(conductance []float64) error {
	links, box := l.faces.Links(), boxes(l.grid.GridSize(), l.counts)
	within, touched := make([]float64, len(links)), make([]bool, len(box))
	var open []int
	for face, link := range links {
		switch sealed := conductance != nil && conductance[face] == 0; {
		case sealed && !l.isPressure[face] && l.data[face] != 0:
			return fmt.Errorf("mixedms: fluid cannot enter by face %d, as cell %d is sealed", face, max(link.From, link.To))
		case sealed || !l.mayFlow(face, link):
			continue
		case !isInner(link):
			touched[max(link.From, link.To)] = true
		default:
			if touched[link.From], touched[link.To] = true, true; box[link.From] == box[link.To] {
				within[face] = 1
			}
		}
		open = append(open, face)
	}
	network, err := l.network()
	if err != nil {
		return wrap(err)
	}
	piece, pieces := network.Pieces(within)
	blockOfPiece := slices.Repeat([]int{mixed.Outside}, len(pieces))
	l.blockOf = piece
	for c, p := range piece {
		if touched[c] && blockOfPiece[p] == mixed.Outside {
			blockOfPiece[p], l.blocks = len(l.blocks), append(l.blocks, block{})
		}
		if l.blockOf[c] = blockOfPiece[p]; touched[c] {
			b := &l.blocks[l.blockOf[c]]
			b.cells = append(b.cells, c)
		}
	}
	l.shareFaces(open)
	return l.findRegions()
}

// shareFaces gives the open faces to the blocks and edges.
func (l *layout) shareFaces(open []int) {
	var walls []int
	edgeOf := map[[3]int]int{}
	for _, face := range open {
		link := l.faces.Links()[face]
		ends := [2]int{link.From, link.To}
		for i, c := range ends {
			if c != mixed.Outside {
				ends[i] = l.blockOf[c]
			}
		}
		switch key := [3]int{ends[0], ends[1], l.faces.Axis(face)}; {
		case ends[0] == ends[1]:
			l.blocks[ends[0]].faces = append(l.blocks[ends[0]].faces, face)
			l.blocks[ends[0]].inner++
		case !isInner(link) && !l.isPressure[face]:
			walls = append(walls, face)
		default:
			e, known := edgeOf[key]
			if !known {
				e, edgeOf[key], l.edges = len(l.edges), len(l.edges), append(l.edges, edge{blocks: ends})
			}
			l.edges[e].faces = append(l.edges[e].faces, face)
		}
	}
	for i := range l.edges {
		e := &l.edges[i]
		for end, b := range l.sides(e) {
			e.offset[end], b.faces, b.edges = len(b.faces), append(b.faces, e.faces...), append(b.edges, i)
		}
	}
	for i := range l.blocks {
		l.blocks[i].walls = len(l.blocks[i].faces)
	}
	for _, face := range walls {
		c, _ := inside(l.faces.Links()[face])
		l.blocks[l.blockOf[c]].faces = append(l.blocks[l.blockOf[c]].faces, face)
	}
	for i := range l.blocks {
		l.blocks[i].link(l.faces)
		l.blocks[i].shape = l.shapeOn(l.blocks[i].cells)
	}
}

// sides yields the one or two blocks of an edge, with the end at which each lies.
func (l *layout) sides(e *edge) func(yield func(end int, b *block) bool) {
	return func(yield func(int, *block) bool) {
		for end, b := range e.blocks {
			if b != mixed.Outside && !yield(end, &l.blocks[b]) {
				return
			}
		}
	}
}

// shapeOn returns shares that sum to 1: those of the typical source or, if that
// nearly cancels in the cells, of their volumes.
func (l *layout) shapeOn(cells []int) []float64 {
	shape, sum, size := make([]float64, len(cells)), 0.0, 0.0
	for i, c := range cells {
		shape[i], sum, size = l.source[c], sum+l.source[c], size+math.Abs(l.source[c])
	}
	if math.Abs(sum) <= size/10 {
		sum = 0
		for i, c := range cells {
			shape[i], sum = l.faces.Volume(c), sum+l.faces.Volume(c)
		}
	}
	for i := range shape {
		shape[i] /= sum
	}
	return shape
}
