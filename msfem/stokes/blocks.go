package stokes

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem/internal/energy"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
	"github.com/chaoscale/chaoscale/msfem/internal/modes"
)

// A grid cuts the box round a mesh into equal blocks.
type grid struct {
	counts       []int
	origin, step fem.Vec
	coarse       *mesh.Mesh // numbers the blocks and their vertices
	growth       *energy.Layers
}

func newGrid(m *mesh.Mesh, counts []int) (*grid, error) {
	if len(counts) != m.Dim() || slices.Min(counts) < 1 {
		return nil, fmt.Errorf("stokes: the blocks %v need a positive number for each of %d axes", counts, m.Dim())
	}
	g, lines, total := &grid{counts: slices.Clone(counts)}, make([][]float64, m.Dim()), 1.0
	for d, n := range counts {
		if total *= float64(n); total > float64(m.NumCells()) {
			return nil, fmt.Errorf("stokes: the blocks %v outnumber the %d cells of the mesh", counts, m.NumCells())
		}
		low, high := math.Inf(1), math.Inf(-1)
		for v := range m.NumVertices() {
			low, high = min(low, m.Vertex(v)[d]), max(high, m.Vertex(v)[d])
		}
		g.origin[d], g.step[d], lines[d] = low, (high-low)/float64(n), mesh.Divide(0, 1, n)
	}
	var err error
	if g.coarse, err = mesh.Grid(local.ShapeOf(m.Dim(), false), lines...); err != nil {
		return nil, fmt.Errorf("stokes: %w", err)
	}
	g.growth = energy.NewLayers(g.coarse)
	return g, nil
}

// locate returns the block that holds x, and the reference coordinates of x in it.
func (g *grid) locate(x []float64) (block int, xi fem.Vec) {
	for d, n := range slices.Backward(g.counts) {
		t := (x[d] - g.origin[d]) / g.step[d]
		i := min(max(int(t), 0), n-1)
		block, xi[d] = block*n+i, t-float64(i)
	}
	return block, xi
}

// weight returns Σ|∇χ|² at x, over the multilinear hats χ of the blocks.
func (g *grid) weight(x []float64) (sum float64) {
	_, xi := g.locate(x)
	for d := range g.counts {
		term := 2 / (g.step[d] * g.step[d])
		for e, t := range xi[:len(g.counts)] {
			if e != d {
				term *= t*t + (1-t)*(1-t)
			}
		}
		sum += term
	}
	return sum
}

// A block is the cells whose centres lie in one box of the grid. It may have none.
type block struct {
	cells     []int
	space     *fem.Space  // of one component
	nodes     []int       // of that space, in the problem's
	stiffness *linalg.CSR // on the nodes
	entries   []int       // of a velocity, at the nodes
	patch     []int

	first, count int // of its own functions

	functions []int     // all that are not zero here, ascending
	values    []float64 // of one after another, at the entries
	moments   []float64 // of each component of each against the hat of each corner
}

// divide makes the blocks and their patches.
func (s *Space) divide(ctx context.Context, workers int) error {
	p, m := s.problem, s.problem.velocity.Mesh()
	s.blocks = make([]block, s.grid.coarse.NumCells())
	for c, at := range m.CellValues(func(x []float64) float64 { b, _ := s.grid.locate(x); return float64(b) }) {
		s.blocks[int(at)].cells = append(s.blocks[int(at)].cells, c)
	}
	err := parallel.For(ctx, workers, len(s.blocks), func(_, at int) (err error) {
		b := &s.blocks[at]
		if len(b.cells) == 0 {
			return nil
		}
		if b.space, b.nodes, err = p.velocity.Scalar().Sub(b.cells); err != nil {
			return err
		}
		b.entries, b.patch = p.components(b.nodes), s.grid.growth.Grow([]int{at}, s.layers)
		b.stiffness, err = fem.Matrix(b.space, b.space, gradients, fem.Over{Workers: 1})
		return err
	})
	s.sharers = make([]int, len(p.wall))
	for _, b := range s.blocks {
		for _, i := range b.nodes {
			s.sharers[i]++
		}
	}
	return err
}

// inside returns, ascending, the nodes at which a velocity that vanishes outside some
// blocks is free, and the vertices of those blocks.
func (s *Space) inside(blocks []int) (nodes, vertices []int) {
	var all []int
	for _, at := range blocks {
		all = append(all, s.blocks[at].nodes...)
	}
	slices.Sort(all)
	nodes = []int{}
	for at, i := range all {
		if at > 0 && all[at-1] == i {
			continue
		}
		if last := at + s.sharers[i] - 1; last < len(all) && all[last] == i && !s.problem.wall[i] {
			nodes = append(nodes, i)
		}
		if i < len(s.problem.volumes) {
			vertices = append(vertices, i)
		}
	}
	return nodes, vertices
}

// A spectrum is the lowest modes φ of a block, for one component.
type spectrum struct {
	nodes   []int       // that are not on a wall
	moments [][]float64 // s(φ, ·) at those
	next    float64
}

// spectrumOf solves ∫∇φ·∇v = λ∫κφv. The components do not couple, so each of these modes
// is one of the vector problem in every direction.
func (s *Space) spectrumOf(ctx context.Context, b *block, count int) (spectrum, error) {
	free := slices.DeleteFunc(span(0, len(b.nodes)), func(at int) bool { return s.problem.wall[b.nodes[at]] })
	if len(free) == 0 {
		return spectrum{next: math.Inf(1)}, nil
	}
	mass, err := fem.Matrix(b.space, b.space, func(u, v *fem.Scalar, at *fem.Point) float64 {
		return s.grid.weight(at.X) * u.Value * v.Value
	}, fem.Over{Degree: 6, Workers: 1})
	if err != nil {
		return spectrum{}, err
	}
	pencil := modes.Pencil{Stiffness: b.stiffness, Mass: mass}.Submatrix(free)
	lowest, err := pencil.Lowest(ctx, modes.Options{Count: min(count, len(free)), Cluster: 1e-6})
	if err != nil {
		return spectrum{}, err
	}
	found := spectrum{next: lowest.Next}
	for _, at := range free {
		found.nodes = append(found.nodes, b.nodes[at])
	}
	for _, mode := range lowest.Vectors {
		moments := make([]float64, len(free))
		pencil.Mass.Apply(moments, mode)
		found.moments = append(found.moments, moments)
	}
	return found, nil
}

// measure finds the modes of all blocks, and returns s(φ, ·) as a row for each.
func (s *Space) measure(ctx context.Context, count, workers int) (*linalg.CSR, error) {
	dim, spectra := s.problem.velocity.Components(), make([]spectrum, len(s.blocks))
	err := parallel.For(ctx, workers, len(s.blocks), func(_, at int) (err error) {
		if spectra[at], err = s.spectrumOf(ctx, &s.blocks[at], (count-1)/dim+1); err != nil {
			return fmt.Errorf("the modes of block %d: %w", at, err)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	var rows, cols []int
	var values []float64
	row := 0
	s.gap = math.Inf(1)
	for at, found := range spectra {
		s.gap, s.blocks[at].count = min(s.gap, found.next), dim*len(found.moments)
		entries := s.problem.components(found.nodes)
		for _, moments := range found.moments {
			for component := range slices.Chunk(entries, len(found.nodes)) {
				rows, cols, values = append(rows, slices.Repeat([]int{row}, len(component))...), append(cols, component...), append(values, moments...)
				row++
			}
		}
	}
	return linalg.FromTriplets(row, s.problem.velocity.Len()+len(s.problem.volumes), rows, cols, values)
}
