package mixedms

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/msfem/internal/cellflow"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// A Subdomain is a box with a grid of its own, for a [Mortar].
type Subdomain struct {
	Grid         *mesh.Mesh
	Permeability []float64 // positive, with the numbers of one cell after another
}

// Split cuts a grid and its permeability into blocks as [Options] describes, with x
// fastest. It also returns the numbers in the whole grid of the cells of each.
func Split(grid *mesh.Mesh, k []float64, blocks ...int) (subdomains []Subdomain, cells [][]int, err error) {
	if _, err := mixed.NewFaces(grid); err != nil {
		return nil, nil, wrap(err)
	}
	if blocks, err = blockCounts(grid, blocks); err != nil {
		return nil, nil, err
	}
	width := max(1, len(k)/grid.NumCells())
	checkLength("the permeability", len(k), width*grid.NumCells())
	for c, b := range boxes(grid.GridSize(), blocks) {
		if b == len(cells) {
			cells = append(cells, nil)
		}
		cells[b] = append(cells[b], c)
	}
	for _, own := range cells {
		part, _, err := around(grid.GridSize(), own).extract(grid)
		if err != nil {
			return nil, nil, wrap(err)
		}
		subdomains = append(subdomains, Subdomain{part, gather(k, own, width)})
	}
	return subdomains, cells, nil
}

// A joint is where two subdomains meet. Its tiles are the overlaps of their faces.
type joint struct {
	axis  int
	ends  [2]int // the subdomains before and after it
	sides [2]Subdomain
	lines [][]float64 // of the coarsest grid on both subdomains that refines each
	tiles []tile
	after []int    // the cell of that grid which follows each tile
	faces [][2]int // of the two subdomains, that hold each tile
}

// coincident is the distance within which two grid lines are one, as a share of the
// width of a subdomain.
const coincident = 1e-9

// matchSides pairs the neighbours among subdomains that are listed with x fastest.
func matchSides(subdomains []Subdomain) (joints []*joint, err error) {
	dim := subdomains[0].Grid.Dim()
	counts, stride := make([]int, dim), 1
	start := func(i, d int) float64 { return subdomains[i].Grid.GridLines()[d][0] }
	for d := range counts {
		n := 1
		for n*stride < len(subdomains) && start(n*stride, d)-start((n-1)*stride, d) > cellflow.Extent(subdomains[(n-1)*stride].Grid.GridLines()[d])/2 {
			n++
		}
		counts[d], stride = n, stride*n
	}
	if stride != len(subdomains) {
		return nil, fmt.Errorf("mixedms: %d subdomains do not fill a box of %v in order, with x fastest", len(subdomains), counts)
	}
	for i := range subdomains {
		stride = 1
		for d, n := range counts {
			if position(counts, i)[d] < n-1 {
				j := &joint{axis: d, ends: [2]int{i, i + stride}, sides: [2]Subdomain{subdomains[i], subdomains[i+stride]}}
				if !j.overlay() {
					return nil, fmt.Errorf("mixedms: subdomains %d and %d do not share a whole side", i, i+stride)
				}
				joints = append(joints, j)
			}
			stride *= n
		}
	}
	return joints, nil
}

// overlay sets the lines, and reports whether the two subdomains share a side.
func (j *joint) overlay() bool {
	for d, a := range j.sides[0].Grid.GridLines() {
		b := j.sides[1].Grid.GridLines()[d]
		near := func(x, y float64) bool { return math.Abs(x-y) <= coincident*cellflow.Extent(a) }
		if d == j.axis && !near(a[len(a)-1], b[0]) || d != j.axis && !(near(a[0], b[0]) && near(a[len(a)-1], b[len(b)-1])) {
			return false
		}
		j.lines = append(j.lines, slices.CompactFunc(slices.Sorted(slices.Values(slices.Concat(a, b))), near))
	}
	return true
}

func (j *joint) size() (size []int, cells int) {
	cells = 1
	for _, line := range j.lines {
		size, cells = append(size, len(line)-1), cells*(len(line)-1)
	}
	return size, cells
}

// parent returns the cell of a subdomain that holds a cell of the overlay, or is nearest to it.
func (j *joint) parent(end int, at [3]int) (c int) {
	lines := j.sides[end].Grid.GridLines()
	for d := len(lines) - 1; d >= 0; d-- {
		i, _ := slices.BinarySearch(lines[d], (j.lines[d][at[d]]+j.lines[d][at[d]+1])/2)
		c = c*(len(lines[d])-1) + min(max(i-1, 0), len(lines[d])-2)
	}
	return c
}

// cut sets the tiles, given the numbering of the faces of the two subdomains.
func (j *joint) cut(before, after *mixed.Problem) {
	size, cells := j.size()
	for c := range cells {
		if at := position(size, c); at[j.axis] == j.sides[0].Grid.GridSize()[j.axis] {
			j.tiles, j.after = append(j.tiles, newTile(j.lines, at, j.axis)), append(j.after, c)
			j.faces = append(j.faces, [2]int{
				before.Face(mesh.Facet{Cell: j.parent(0, at), Side: 2*j.axis + 1}),
				after.Face(mesh.Facet{Cell: j.parent(1, at), Side: 2 * j.axis}),
			})
		}
	}
}

// A MortarSpace chooses the pressures between subdomains. [Polynomial], [Homogenized]
// and [PerFace] are such spaces.
type MortarSpace interface {
	// pressures returns functions of size about 1, as their means on the tiles. Their
	// span holds the constants.
	pressures(ctx context.Context, j *joint, opts mixed.Options) ([][]float64, error)
}

func (p Polynomial) pressures(_ context.Context, j *joint, _ mixed.Options) ([][]float64, error) {
	return p.means(j.tiles, j.axis)
}

func (PerFace) pressures(_ context.Context, j *joint, _ mixed.Options) ([][]float64, error) {
	return identity(len(j.tiles))
}

func (Homogenized) pressures(ctx context.Context, j *joint, opts mixed.Options) ([][]float64, error) {
	grid, err := mesh.Grid(j.sides[0].Grid.Shape(), j.lines...)
	if err != nil {
		return nil, err
	}
	var k []float64
	width := local.Width(opts.Anisotropy, grid.Dim())
	for c := range grid.NumCells() {
		at, end := position(grid.GridSize(), c), 0
		if at[j.axis] >= j.sides[0].Grid.GridSize()[j.axis] {
			end = 1
		}
		k = append(k, j.sides[end].Permeability[j.parent(end, at)*width:][:width]...)
	}
	period, err := cellflow.SolvePeriod(ctx, grid, k, opts)
	if err != nil {
		return nil, err
	}
	functions := [][]float64{slices.Repeat([]float64{1}, len(j.tiles))}
	for d, pressure := range period.FacePressure {
		f := make([]float64, len(j.tiles))
		for i, c := range j.after {
			f[i] = pressure[period.Faces.Face(mesh.Facet{Cell: c, Side: 2 * j.axis})]
		}
		floats.Scale(1/cellflow.Extent(j.lines[d]), f)
		functions = append(functions, f)
	}
	return functions, nil
}

// project returns the faces of the joint in each subdomain, and an orthonormal basis
// for what they see of a space: its means on those before the joint, then those after.
func (j *joint) project(ctx context.Context, space MortarSpace, opts mixed.Options) (faces [2][]int, modes [][]float64, err error) {
	functions, err := space.pressures(ctx, j, opts)
	if err != nil {
		return faces, nil, err
	}
	var areas []float64
	places := make([][2]int, len(j.tiles))
	for end := range faces {
		placeOf := map[int]int{}
		for i, t := range j.tiles {
			face := j.faces[i][end]
			if _, known := placeOf[face]; !known {
				placeOf[face], faces[end], areas = len(areas), append(faces[end], face), append(areas, 0)
			}
			places[i][end] = placeOf[face]
			areas[placeOf[face]] += t.area()
		}
	}
	for n, f := range functions {
		functions[n] = make([]float64, len(areas))
		for i, t := range j.tiles {
			for _, at := range places[i] {
				functions[n][at] += f[i] * (t.area() / areas[at])
			}
		}
	}
	modes, err = orthonormalize(ctx, functions, nil, 0)
	return faces, modes, err
}
