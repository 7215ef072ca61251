package iga

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/fem/meshio"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// maxPoints bounds the quadrature points of a space, and the vertices of a mesh.
const maxPoints = 1 << 25

// A Space holds the continuous functions on a surface that are polynomial splines in the
// parameters of each patch. It is safe for concurrent use.
type Space struct {
	surface       *Surface
	degree, level int
	axes          [][2]*axis // of each patch
	numbers       [][]int    // of the B-splines of each patch
	nodes         []vector

	frames []frame // at the quadrature points, patch by patch
	starts []int   // of each patch in frames

	plan     func() (*plan, error)
	analysis func() (*linalg.Analysis, error)
}

// NewSpace returns the splines of a degree, which need not be that of the patches, with
// each knot span of a patch cut into 2^level × 2^level elements. They have degree − 1
// continuous derivatives, except across an edge or a knot at which the patch has fewer.
//
// A patch that folds over or has no area gives a [*FoldError].
func NewSpace(surface *Surface, degree, level int) (*Space, error) {
	if surface == nil || len(surface.patches) == 0 {
		return nil, errors.New("iga: there is no surface")
	}
	if degree < 1 || degree > MaxDegree || level < 0 {
		return nil, fmt.Errorf("iga: degree %d is not between 1 and %d, or level %d is negative", degree, MaxDegree, level)
	}
	points := 0.0
	for _, p := range surface.patches {
		n := float64(len(p.spline(0).breaks())-1) * float64(len(p.spline(1).breaks())-1) * math.Pow(4, float64(level))
		points += n * float64(gaussPoints(p.spline(0), degree)*gaussPoints(p.spline(1), degree))
	}
	if err := checkSize("space", "quadrature points", points, maxPoints); err != nil {
		return nil, err
	}
	s := &Space{surface: surface, degree: degree, level: level, frames: make([]frame, 0, int(points)), starts: []int{0}}
	known := map[string]*axis{}
	for i := range surface.patches {
		p := &surface.patches[i]
		var axes [2]*axis
		for d := range axes {
			key := fmt.Sprint(p.spline(d))
			if known[key] == nil {
				var err error
				if known[key], err = newAxis(p.spline(d), degree, 1<<level); err != nil {
					return nil, fmt.Errorf("iga: patch %d: %w", i, err)
				}
			}
			axes[d] = known[key]
		}
		s.frames = p.appendGrid(s.frames, axes[0].points, axes[1].points)
		s.axes, s.starts = append(s.axes, axes), append(s.starts, len(s.frames))
	}
	if err := s.checkPatches(s.frames); err != nil {
		return nil, err
	}
	var count int
	s.numbers, count = surface.number(func(p int) [2]int { return [2]int{s.axes[p][0].len(), s.axes[p][1].len()} })
	s.nodes = make([]vector, count)
	for p, axes := range s.axes {
		for k, f := range surface.patches[p].appendGrid(nil, axes[0].sites, axes[1].sites) {
			s.nodes[s.numbers[p][k]] = f.x
		}
	}
	s.plan, s.analysis = sync.OnceValues(s.newPlan), sync.OnceValues(s.analyze)
	return s, nil
}

// Len returns the number of basis functions. They are not negative, and sum to 1.
func (s *Space) Len() int { return len(s.nodes) }

// Surface returns the surface.
func (s *Space) Surface() *Surface { return s.surface }

// Nodes returns an interpolation point for each basis function: the image of its
// Greville abscissae.
func (s *Space) Nodes() [][3]float64 { return slices.Clone(s.nodes) }

// Interpolate returns the coefficients of the spline with the given values at the nodes.
func (s *Space) Interpolate(values []float64) ([]float64, error) {
	checkLength("the values", len(values), s.Len())
	if i, v := scalar.FirstNonFinite(values); i >= 0 {
		return nil, fmt.Errorf("iga: the value at node %d, %.4g, is %g", i, s.nodes[i], v)
	}
	u := make([]float64, s.Len())
	var grid []float64
	for p, axes := range s.axes {
		if err := interpolateGrid(s.gather(&grid, p, values), axes[0].len(), axes[0].inverse, axes[1].inverse); err != nil {
			return nil, fmt.Errorf("iga: interpolating on patch %d: %w", p, err)
		}
		for k, i := range s.numbers[p] {
			u[i] = grid[k]
		}
	}
	return u, nil
}

// gather returns the entries of u that belong to a patch, in the work space.
func (s *Space) gather(work *[]float64, patch int, u []float64) []float64 {
	grid := scalar.Grow(work, len(s.numbers[patch]))
	for k, i := range s.numbers[patch] {
		grid[k] = u[i]
	}
	return grid
}

// At returns the value of a spline at a point of a patch, as in [Surface.At].
func (s *Space) At(coefficients []float64, patch int, u, v float64) float64 {
	checkLength("the coefficients", len(coefficients), s.Len())
	checkParameters(u, v)
	axes, sum := s.axes[patch], 0.0
	a, b := axes[0].at(u), axes[1].at(v)
	for j := range s.degree + 1 {
		for i, number := range s.numbers[patch][(b.first+j)*axes[0].len()+a.first:][:s.degree+1] {
			sum += a.values[i] * b.values[j] * coefficients[number]
		}
	}
	return sum
}

// AtNodes returns the values of a spline at the nodes. It undoes [Space.Interpolate].
func (s *Space) AtNodes(u []float64) []float64 {
	return s.onGrids(u, s.numbers, s.Len(), func(p, d int) *linalg.CSR { return s.axes[p][d].atSites })
}

// onGrids evaluates u on a numbered grid on each patch, given the table of each axis.
func (s *Space) onGrids(u []float64, numbers [][]int, count int, table func(patch, d int) *linalg.CSR) []float64 {
	checkLength("the coefficients", len(u), s.Len())
	values := make([]float64, count)
	var t tensor
	var in, out []float64
	for p := range s.axes {
		t.apply(scalar.Grow(&out, len(numbers[p])), table(p, 0), table(p, 1), s.gather(&in, p, u))
		for k, i := range numbers[p] {
			values[i] = out[k]
		}
	}
	return values
}

// Transfer returns the coefficients that interpolate a spline u of another space on the
// same surface. From a lower level of the same degree it is exact.
func (s *Space) Transfer(from *Space, u []float64) ([]float64, error) {
	if from.surface != s.surface {
		return nil, errors.New("iga: the spaces are on different surfaces")
	}
	return s.Interpolate(from.onGrids(u, s.numbers, s.Len(), func(p, d int) *linalg.CSR {
		values, _ := from.axes[p][d].tabulate(s.axes[p][d].sites)
		return values
	}))
}

// Mesh returns straight quadrilaterals for viewing, parts × parts of them on each
// element, and the values of the given splines at their vertices. Patches share the
// vertices on their edges.
func (s *Space) Mesh(parts int, splines ...[]float64) (m *meshio.Surface, values [][]float64, err error) {
	if parts < 1 {
		return nil, nil, fmt.Errorf("iga: an element cannot be cut into %d parts", parts)
	}
	cells := 0.0
	for _, axes := range s.axes {
		cells += float64(len(axes[0].breaks())-1) * float64(len(axes[1].breaks())-1) * float64(parts) * float64(parts)
	}
	if err := checkSize("mesh", "cells", cells, maxPoints); err != nil {
		return nil, nil, err
	}
	lines := make([][2][]float64, len(s.axes))
	for p, axes := range s.axes {
		lines[p] = [2][]float64{divide(axes[0].breaks(), parts), divide(axes[1].breaks(), parts)}
	}
	numbers, count := s.surface.number(func(p int) [2]int { return [2]int{len(lines[p][0]), len(lines[p][1])} })
	m = &meshio.Surface{Vertices: make([]vector, count)}
	for p, v := range numbers {
		width := len(lines[p][0])
		for k, f := range s.surface.patches[p].appendGrid(nil, lines[p][0], lines[p][1]) {
			if m.Vertices[v[k]] = f.x; k%width > 0 && k > width {
				m.Cells = append(m.Cells, v[k-width-1], v[k-width], v[k-1], v[k])
			}
		}
	}
	for _, u := range splines {
		values = append(values, s.onGrids(u, numbers, count, func(p, d int) *linalg.CSR {
			table, _ := s.axes[p][d].tabulate(lines[p][d])
			return table
		}))
	}
	return m, values, nil
}
