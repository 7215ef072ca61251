package upscale

import (
	"fmt"
	"iter"
	"math"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/fem/reservoir"
)

// A box is the cells with low ≤ position < high, numbered with x fastest.
type box struct{ low, high [3]int }

func wholeBox(grid *mesh.Mesh) box {
	b := box{high: [3]int{1, 1, 1}}
	copy(b.high[:], grid.GridSize())
	return b
}

func (b box) width(axis int) int { return b.high[axis] - b.low[axis] }

func (b box) size() int { return b.width(0) * b.width(1) * b.width(2) }

func (b box) index(at [3]int) int {
	return at[0] - b.low[0] + b.width(0)*(at[1]-b.low[1]+b.width(1)*(at[2]-b.low[2]))
}

func (b box) position(i int) (at [3]int) {
	for d := range at {
		at[d], i = b.low[d]+i%b.width(d), i/b.width(d)
	}
	return at
}

func (b box) holds(at [3]int) bool {
	return b.union(box{at, [3]int{at[0] + 1, at[1] + 1, at[2] + 1}}) == b
}

func (b box) union(other box) box {
	for d := range b.low {
		b.low[d], b.high[d] = min(b.low[d], other.low[d]), max(b.high[d], other.high[d])
	}
	return b
}

// layer returns the cells along one side.
func (b box) layer(side int) box {
	if side%2 == 0 {
		b.high[side/2] = b.low[side/2] + 1
	} else {
		b.low[side/2] = b.high[side/2] - 1
	}
	return b
}

// cells yields the positions in order.
func (b box) cells() iter.Seq[[3]int] {
	return func(yield func([3]int) bool) {
		for z := b.low[2]; z < b.high[2]; z++ {
			for y := b.low[1]; y < b.high[1]; y++ {
				for x := b.low[0]; x < b.high[0]; x++ {
					if !yield([3]int{x, y, z}) {
						return
					}
				}
			}
		}
	}
}

// gather returns the numbers of the cells of b, out of those of a box that holds it.
func (b box) gather(values []float64, from box) []float64 {
	each := len(values) / from.size()
	part := make([]float64, 0, each*b.size())
	for at := range b.cells() {
		part = append(part, values[from.index(at)*each:][:each]...)
	}
	return part
}

// inward returns the sign of a flux that enters by a side.
func inward(side int) float64 { return float64(1 - 2*(side%2)) }

// A Partition cuts a fine grid into blocks. It is safe for concurrent use, and keeps
// the analyses of its local problems for all the models that it serves. Its calls
// use all cores, and their results do not depend on how many there are.
type Partition struct {
	fine, coarse           *mesh.Mesh
	fineFaces, coarseFaces *mixed.Faces
	cells, blocks          box
	cuts                   [3][]int // the first cell of each block along each axis, and the end
	even                   [3]bool  // the cells have one width

	mutex  sync.Mutex
	shapes map[[3]span]*shape
}

// NewPartition cuts a grid into so many blocks along each axis. Cell i of n lies in
// block ⌊i·blocks/n⌋, so they need not divide evenly.
func NewPartition(fine *mesh.Mesh, blocks ...int) (*Partition, error) {
	faces, err := mixed.NewFaces(fine)
	if err != nil {
		return nil, fmt.Errorf("upscale: %w", err)
	}
	if !slices.EqualFunc(blocks, fine.GridSize(), func(b, n int) bool { return b >= 1 && b <= n }) {
		return nil, fmt.Errorf("upscale: a grid of %v cells cannot have %v blocks", fine.GridSize(), blocks)
	}
	p := &Partition{fine: fine, fineFaces: faces, cells: wholeBox(fine), cuts: [3][]int{{0, 1}, {0, 1}, {0, 1}}}
	p.shapes = map[[3]span]*shape{}
	lines := make([][]float64, len(blocks))
	for d, count := range blocks {
		p.cuts[d], p.even[d] = make([]int, count+1), isEven(fine.GridLines()[d])
		for i := range p.cuts[d] {
			p.cuts[d][i] = (i*p.cells.high[d] + count - 1) / count
			lines[d] = append(lines[d], fine.GridLines()[d][p.cuts[d][i]])
		}
	}
	if p.coarse, err = mesh.Grid(fine.Shape(), lines...); err != nil {
		return nil, err
	}
	p.blocks = wholeBox(p.coarse)
	p.coarseFaces, err = mixed.NewFaces(p.coarse)
	return p, err
}

// Coarse returns the grid of the blocks.
func (p *Partition) Coarse() *mesh.Mesh { return p.coarse }

// Means returns the mean over the volume of each block of a value for each fine cell.
func (p *Partition) Means(values []float64) []float64 {
	if len(values) != p.cells.size() {
		panic(fmt.Sprintf("upscale: there are %d values for %d cells", len(values), p.cells.size()))
	}
	means, volumes := make([]float64, p.blocks.size()), make([]float64, p.blocks.size())
	for c, v := range values {
		b := p.blockOf(c)
		means[b] += v * p.fineFaces.Volume(c)
		volumes[b] += p.fineFaces.Volume(c)
	}
	for b, volume := range volumes {
		means[b] /= volume
	}
	return means
}

func (p *Partition) blockOf(cell int) int {
	at := p.cells.position(cell)
	for d := range at {
		at[d] = at[d] * p.blocks.high[d] / p.cells.high[d]
	}
	return p.blocks.index(at)
}

// box returns the cells of a block.
func (p *Partition) box(block int) (b box) {
	for d, i := range p.blocks.position(block) {
		b.low[d], b.high[d] = p.cuts[d][i], p.cuts[d][i+1]
	}
	return b
}

// facet returns a coarse face as a side of the block before it, if there is one.
func (p *Partition) facet(face int) mesh.Facet {
	l, axis := p.coarseFaces.Links()[face], p.coarseFaces.Axis(face)
	if l.From == mixed.Outside {
		return mesh.Facet{Cell: l.To, Side: 2 * axis}
	}
	return mesh.Facet{Cell: l.From, Side: 2*axis + 1}
}

// around returns the cells of the blocks at a coarse face.
func (p *Partition) around(face int) box {
	l := p.coarseFaces.Links()[face]
	return p.box(p.facet(face).Cell).union(p.box(max(l.From, l.To)))
}

// grow adds a border of so many blocks, in whole cells, as far as the grid goes.
func (p *Partition) grow(b box, border float64) box {
	for d, n := range p.cells.high {
		cells := int(math.Ceil(min(border/float64(p.blocks.high[d]), 1)*float64(n) - 1e-9))
		b.low[d], b.high[d] = max(b.low[d]-cells, 0), min(b.high[d]+cells, n)
	}
	return b
}

func checkBorder(border float64) error {
	if !(border >= 0) {
		return fmt.Errorf("upscale: the border is %g blocks wide", border)
	}
	return nil
}

// A shape is what congruent boxes share.
type shape struct {
	model func() (*reservoir.Model, error) // of uniform rock, to call With on
	cells [Periodic + 1]func() (*Cell, error)
}

func (p *Partition) shape(b box) *shape {
	var key [3]span
	for d := range p.fine.Dim() {
		key[d] = span{b.low[d], b.width(d)}
		if p.even[d] {
			key[d].first = 0
		}
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if s, ok := p.shapes[key]; ok {
		return s
	}
	s := new(shape)
	s.model = sync.OnceValues(func() (*reservoir.Model, error) {
		lines := slices.Clone(p.fine.GridLines())
		for d := range lines {
			lines[d] = lines[d][key[d].first:][:key[d].cells+1]
		}
		grid, err := mesh.Grid(p.fine.Shape(), lines...)
		if err != nil {
			return nil, err
		}
		return reservoir.New(grid, reservoir.Rock{Permeability: slices.Repeat([]float64{1}, b.size())}, reservoir.Drive{})
	})
	for condition := range s.cells {
		s.cells[condition] = sync.OnceValues(func() (*Cell, error) {
			m, err := s.model()
			if err != nil {
				return nil, err
			}
			return NewCell(m.Grid(), Condition(condition))
		})
	}
	p.shapes[key] = s
	return s
}

// A span is a run of cells along an axis.
type span struct{ first, cells int }

// isEven reports whether coordinates are equally spaced, to within rounding.
func isEven(line []float64) bool {
	n := len(line) - 1
	step, noise := (line[n]-line[0])/float64(n), 4e-15*max(-line[0], line[n])
	for i, x := range line[1:] {
		if math.Abs(x-line[i]-step) > noise {
			return false
		}
	}
	return true
}
