package swarm

import (
	"fmt"
	"math"
)

// An Axis is one direction of a Lattice.
type Axis struct {
	Min, Max float64
	Cells    int
	Periodic bool
	Scale    float64 // cells in a unit of length
	stride   int
}

// Wrap moves x by whole periods into [Min, Max].
func (a *Axis) Wrap(x float64) float64 {
	if x >= a.Min && x <= a.Max {
		return x
	}
	length := a.Max - a.Min
	return min(max(x-length*math.Floor((x-a.Min)/length), a.Min), a.Max)
}

// cell returns the cell that is nearest to x, whatever x is.
func (a *Axis) cell(x float64) int { return max(0, min(int((x-a.Min)*a.Scale), a.Cells-1)) }

// A Lattice is a uniform grid with a node at the centre of each cell. The first axis
// runs fastest.
type Lattice struct {
	Axes  []Axis
	Nodes int
}

// NewLattice checks a grid of at most maxDim axes, on whose nodes width numbers will be kept.
func NewLattice[A ~struct {
	Min, Max float64
	Cells    int
	Periodic bool
}](pkg string, axes []A, maxDim int, width float64) (*Lattice, error) {
	if len(axes) < 1 || len(axes) > maxDim {
		return nil, fmt.Errorf("%s: the grid has %d axes, not 1 to %d", pkg, len(axes), maxDim)
	}
	l := &Lattice{Nodes: 1}
	for k, axis := range axes {
		a := struct {
			Min, Max float64
			Cells    int
			Periodic bool
		}(axis)
		scale := float64(a.Cells) / (a.Max - a.Min)
		if a.Cells < 1 || !Positive(scale) {
			return nil, fmt.Errorf("%s: axis %d has %d cells from %g to %g", pkg, k, a.Cells, a.Min, a.Max)
		}
		if err := CheckSize(pkg, "grid", float64(l.Nodes)*float64(a.Cells)*width); err != nil {
			return nil, err
		}
		l.Axes = append(l.Axes, Axis{a.Min, a.Max, a.Cells, a.Periodic, scale, l.Nodes})
		l.Nodes *= a.Cells
	}
	return l, nil
}

// Locate returns the cells of the particles in [lo, hi), in w's space. It does not wrap.
func (l *Lattice) Locate(w *Worker, x [][]float64, lo, hi int) []int32 {
	cells := w.Cells[:hi-lo]
	clear(cells)
	for k, a := range l.Axes {
		for i, v := range x[k][lo:hi] {
			cells[i] += int32(a.stride * a.cell(v))
		}
	}
	return cells
}

// Cell returns the cell that is nearest to p. It does not wrap.
func (l *Lattice) Cell(p *[3]float64) int {
	c := 0
	for k := range l.Axes {
		c += l.Axes[k].stride * l.Axes[k].cell(p[k])
	}
	return c
}

// Admit wraps p along the periodic axes and reports whether it is then in the grid.
func (l *Lattice) Admit(p *[3]float64) bool {
	for k := range l.Axes {
		a := &l.Axes[k]
		if a.Periodic {
			p[k] = a.Wrap(p[k])
		}
		if !(p[k] >= a.Min && p[k] <= a.Max) {
			return false
		}
	}
	return true
}

// A Stencil lists the nodes whose kernels cover a point. The weights sum to 1.
type Stencil struct {
	Len    int
	Node   [8]int
	Weight [8]float64
}

// Cover sets s to the top-hat or tent kernels at a point of the grid. The part of a
// tent that is beyond an edge is folded back, so all kernels have a cell's volume.
func (l *Lattice) Cover(s *Stencil, p *[3]float64, tent bool) {
	s.Len, s.Node[0], s.Weight[0] = 1, 0, 1
	if !tent {
		s.Node[0] = l.Cell(p)
		return
	}
	for k := range l.Axes {
		a := &l.Axes[k]
		at := (p[k]-a.Min)*a.Scale + 0.5
		right := max(0, min(int(at), a.Cells))
		left, share := right-1, at-float64(right)
		switch {
		case a.Periodic && (left < 0 || right == a.Cells):
			left, right = a.Cells-1, 0
		case left < 0:
			left = 0
		case right == a.Cells:
			right = left
		}
		for j := range s.Len {
			s.Node[s.Len+j], s.Weight[s.Len+j] = s.Node[j]+right*a.stride, s.Weight[j]*share
			s.Node[j] += left * a.stride
			s.Weight[j] *= 1 - share
		}
		s.Len *= 2
	}
}

// Point returns the position of particle i.
func Point(x [][]float64, i int) (p [3]float64) {
	for k := range x {
		p[k] = x[k][i]
	}
	return p
}
