package msfem

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// A piece is what a space keeps of one element.
type piece struct {
	trial, test Functions // without values when streaming, and test.Values is nil if galerkin
	galerkin    bool
	renumbered  bool // by the last fill
	intent      *Intent

	data      []float64 // holds all the numbers but hats, which are shared
	matrix    []float64 // test by trial
	moments   []float64 // test by source point: the weights of the load
	integrals []float64 // of the trial functions
	traces    []float64 // test by boundary node, if the element is exposed
}

// A layout gives the lengths of the parts of a piece's data.
type layout struct{ rows, cols, points, boundary, trial, test int }

func (l layout) len() int { return l.rows*(l.cols+l.points+l.boundary) + l.cols + l.trial + l.test }

// carve cuts data into the parts.
func (c *piece) carve(l layout, data []float64) {
	c.data = data
	take := func(n int) []float64 {
		part := data[:n:n]
		data = data[n:]
		return part
	}
	c.matrix, c.moments, c.integrals = take(l.rows*l.cols), take(l.rows*l.points), take(l.cols)
	c.traces, c.trial.Values, c.test.Values = take(l.rows*l.boundary), take(l.trial), take(l.test)
	if c.galerkin {
		c.test.Values = nil
	}
}

// scratch is the work space for one element.
type scratch struct{ k, pulled, work, u []float64 }

var scratchPool = sync.Pool{New: func() any { return new(scratch) }}

func same(a, b []float64) bool { return len(a) == len(b) && len(a) > 0 && &a[0] == &b[0] }

// fill integrates the functions of an element and stores the results in c.
func (s *Space) fill(c *piece, e Element) error {
	p := s.Partition()
	patch, hats := p.Element(e.Index), p.Hats(e.Index)
	t, n := patch.template, p.nodes()
	test := e.Test
	c.intent = e.Intent
	if c.galerkin = test.Values == nil; c.galerkin {
		test = e.Trial
	}
	l := layout{rows: len(p.indices(e.Index, test.Indices)), cols: len(p.indices(e.Index, e.Trial.Indices)), points: p.corners()}
	checkLength("Trial.Values", len(e.Trial.Values), l.cols*n)
	checkLength("Test.Values", len(test.Values), l.rows*n)
	if err := s.number(c, e.Index, e.Trial.Indices, test.Indices); err != nil {
		return err
	}
	if s.opts.Period != nil || p.exposed()[e.Index] {
		l.boundary = len(t.Boundary)
	}
	if !s.opts.Streaming && !same(e.Trial.Values, hats) {
		l.trial = len(e.Trial.Values)
	}
	if !s.opts.Streaming && !same(e.Test.Values, hats) {
		l.test = len(e.Test.Values)
	}
	c.carve(l, local.Resize(c.data, l.len()))
	if copy(c.trial.Values, e.Trial.Values); same(e.Trial.Values, hats) {
		c.trial.Values = hats
	}
	if copy(c.test.Values, e.Test.Values); same(e.Test.Values, hats) {
		c.test.Values = hats
	}

	if s.opts.Average {
		test.Values = hats
	}
	if err := s.fillMoments(c, patch, e.Trial.Values, test.Values); err != nil {
		return err
	}
	for r := 0; r < l.rows && l.boundary > 0; r++ {
		copyTrace(c.traces[r*l.boundary:], test.Values[r*n:][:n], t.Boundary)
	}
	if len(c.matrix) > 0 {
		if err := s.fillMatrix(c, patch, e); err != nil {
			return err
		}
	}
	if !allFinite(c.data[:l.rows*(l.cols+l.points)+l.cols]) {
		return fmt.Errorf("msfem: the functions on element %d, or their energies, are not finite", e.Index)
	}
	return nil
}

// number gives a piece its indices.
func (s *Space) number(c *piece, e int, trial, test []int32) error {
	p := s.Partition()
	c.renumbered = false
	for i, indices := range [2][]int32{trial, test} {
		if slices.Equal(indices, p.coarse.Cell(e)) {
			indices = nil
		}
		switch {
		case len(indices) > 0 && slices.Min(indices) < 0:
			return fmt.Errorf("msfem: element %d has a function numbered %d", e, slices.Min(indices))
		case indices != nil && (s.opts.Period != nil || s.opts.Average):
			return fmt.Errorf("msfem: a period or an average needs just the nodal functions, but element %d has others", e)
		}
		if kept := [2]*[]int32{&c.trial.Indices, &c.test.Indices}[i]; !slices.Equal(*kept, indices) || (*kept == nil) != (indices == nil) {
			*kept, c.renumbered = slices.Clone(indices), true
		}
	}
	return nil
}

// copyTrace copies the values of a function at some nodes, with zeros for rounding errors.
func copyTrace(dst, function []float64, nodes []int) {
	noise := 1e-13 * floats.Norm(function, math.Inf(1))
	for at, i := range nodes {
		if dst[at] = function[i]; math.Abs(function[i]) <= noise {
			dst[at] = 0
		}
	}
}

// integrator returns the template whose integrals are those of the space's rule on a patch.
func (s *Space) integrator(p Patch) (*local.Template, error) {
	if g := p.partition.grid; s.opts.Quadrature == Centered && local.IsSimplex(g.cell) {
		return g.template(boxKey{g.cuts, g.spacing(), local.ShapeOf(g.dim, false)})
	}
	return p.template, nil
}

func (s *Space) fillMoments(c *piece, p Patch, trial, test []float64) error {
	t, err := s.integrator(p)
	if err != nil {
		return err
	}
	rule, err := t.Integrals()
	if err != nil {
		return err
	}
	exact, err := p.template.Integrals()
	if err != nil {
		return err
	}
	weights, n, points, scale := rule.Exact, t.Nodes, p.partition.corners(), p.scale()
	if s.opts.Quadrature == Centered {
		weights = rule.Lumped
	}
	for i := range c.moments {
		c.moments[i] = scale * simd.Dot(test[i/points*n:][:n], weights[i%points*n:][:n])
	}
	for j := range c.integrals {
		c.integrals[j] = scale * simd.Dot(trial[j*n:][:n], exact.Weights)
	}
	return nil
}

func (s *Space) fillMatrix(c *piece, p Patch, e Element) error {
	m, w := s.medium, scratchPool.Get().(*scratch)
	defer scratchPool.Put(w)
	t, err := s.integrator(p)
	if err != nil {
		return err
	}
	form, err := t.Form(p.anisotropy(m.anisotropy), s.opts.Quadrature == Centered)
	if err != nil {
		return err
	}
	k := e.K
	if k == nil {
		if w.k, err = m.On(w.k, p); err != nil {
			return err
		}
		k = w.k
	}
	checkLength("K", len(k), p.NumCells()*m.width)
	if per := p.template.PerBox; t != p.template { // the mean over each box
		w.pulled = local.Resize(w.pulled, len(k)/per)
		clear(w.pulled)
		for box := range t.Cells {
			for i, v := range k[box*per*m.width:][:per*m.width] {
				w.pulled[box*m.width+i%m.width] += v / float64(per)
			}
		}
		k = w.pulled
	}
	w.work = form.Gram(c.matrix, p.pullBack(&w.pulled, k, m.anisotropy), e.Test.Values, e.Trial.Values, w.work)
	return nil
}
