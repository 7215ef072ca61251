package msfem

import (
	"context"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// Load returns ∫fψ for each test function ψ, without a pass over the fine cells. In
// each element f is replaced by the linear or multilinear function that matches it
// at Gauss points, one for each corner, and the integrals of those are stored. So f
// should be smooth within each element; for a well, or any source that varies on
// the fine scale, use [Space.FineLoad]. It is called from many goroutines at once.
func (s *Space) Load(f fem.Func) ([]float64, error) {
	b := make([]float64, s.len)
	return b, s.addLoad(b, f)
}

// sourceChunk is the number of elements whose sources make one task.
const sourceChunk = 1024

func (s *Space) addLoad(b []float64, f fem.Func) error {
	if f == nil {
		return nil
	}
	p, w := s.Partition(), scratchPool.Get().(*scratch)
	defer scratchPool.Put(w)
	n, dim, points := p.corners(), p.coarse.Dim(), p.sourcePoints()
	w.work = local.Resize(w.work, p.Len()*n)
	values := w.work
	err := parallel.For(context.Background(), s.opts.Workers, (p.Len()+sourceChunk-1)/sourceChunk, func(_, chunk int) error {
		x := make([]float64, dim, 8) // a cache line of its own
		for q := chunk * sourceChunk * n; q < min((chunk+1)*sourceChunk*n, len(values)); q++ {
			for d := range x {
				x[d] = points[q*dim+d]
			}
			if values[q] = f(x); !scalar.IsFinite(values[q]) {
				return notFinite("source", values[q], x)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for e, c := range s.pieces {
		for r, i := range s.testIndices(e) {
			sum := 0.0
			for q, v := range values[e*n:][:n] {
				sum += c.moments[r*n+q] * v
			}
			b[i] += sum
		}
	}
	return nil
}

// gaussPoints returns the coordinates of the source points of one element after another.
func (p *Partition) gaussPoints() []float64 {
	n, dim := p.corners(), p.coarse.Dim()
	rule, points := local.Rule(dim, local.IsSimplex(p.coarse.Shape())), make([]float64, p.Len()*n*dim)
	for q := range p.Len() * n {
		for c, v := range p.coarse.Cell(q / n) {
			for d, x := range p.coarse.Vertex(int(v)) {
				points[q*dim+d] += rule[q%n*n+c] * x
			}
		}
	}
	return points
}

func notFinite(what string, v float64, x []float64) error {
	return fmt.Errorf("msfem: the %s is %g at %.6g", what, v, slices.Clone(x))
}

// FineLoad is like [Space.Load], with the space's quadrature in every fine cell.
func (s *Space) FineLoad(ctx context.Context, f fem.Func) ([]float64, error) {
	p, b := s.Partition(), make([]float64, s.len)
	if f == nil {
		return b, nil
	}
	n, loads := p.nodes(), make([][]float64, p.Len())
	err := s.each(ctx, p.elements(), s.opts.Workers, func(e Element) error {
		w := scratchPool.Get().(*scratch)
		defer scratchPool.Put(w)
		w.u = local.Resize(w.u, n)
		if err := s.fineLoad(w.u, p.Element(e.Index), f); err != nil {
			return err
		}
		test := s.loaded(e)
		loads[e.Index] = make([]float64, len(test)/n)
		for r := range loads[e.Index] {
			loads[e.Index][r] = simd.Dot(test[r*n:][:n], w.u)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for e, load := range loads {
		for r, i := range s.testIndices(e) {
			b[i] += load[r]
		}
	}
	return b, nil
}

// loaded returns the functions of an element that sources are tested with.
func (s *Space) loaded(e Element) []float64 {
	switch {
	case s.opts.Average:
		return s.Partition().Hats(e.Index)
	case e.Test.Values == nil:
		return e.Trial.Values
	}
	return e.Test.Values
}

// fineLoad sets dst to the integrals of f against the fine functions of an element.
func (s *Space) fineLoad(dst []float64, p Patch, f fem.Func) error {
	borrowed := borrowPoints(p.NumNodes())
	defer pointPool.Put(borrowed)
	points, m := *borrowed, p.mesh()
	p.Points(points)
	if s.opts.Quadrature == Centered {
		t, err := s.integrator(p)
		if err != nil {
			return err
		}
		rule, err := t.Integrals()
		if err != nil {
			return err
		}
		for i, w := range rule.Weights {
			x := points[i][:m.Dim()]
			v := f(x)
			if dst[i] = w * v; !scalar.IsFinite(v) {
				return notFinite("source", v, x)
			}
		}
		return nil
	}
	clear(dst)
	frame := p.frame()
	q := newQuadrature(m.Dim(), m.Dim(), local.IsSimplex(m.Shape()), "source", f)
	for c := range m.NumCells() {
		if err := q.add(dst, points, m.Cell(c), frame.Volume()/float64(m.NumCells())); err != nil {
			return err
		}
	}
	return nil
}

// A quadrature integrates a function against the hats of fine cells or facets.
type quadrature struct {
	rule, x []float64
	name    string
	f       fem.Func
}

func newQuadrature(dim, space int, simplex bool, name string, f fem.Func) quadrature {
	return quadrature{local.Rule(dim, simplex), make([]float64, space, 8), name, f}
}

// add adds to dst the integrals over the cell with the given nodes and measure.
func (q *quadrature) add(dst []float64, points []fem.Vec, nodes []int32, measure float64) error {
	n := len(nodes)
	for at := 0; at < n*n; at += n {
		for d := range q.x {
			base, offset := points[nodes[0]][d], 0.0 // which keeps a point exactly on a straight side
			for c, i := range nodes {
				offset += q.rule[at+c] * (points[i][d] - base)
			}
			q.x[d] = base + offset
		}
		v := q.f(q.x)
		if !scalar.IsFinite(v) {
			return notFinite(q.name, v, q.x)
		}
		for c, i := range nodes {
			dst[i] += q.rule[at+c] * v * measure / float64(n)
		}
	}
	return nil
}

// Mass returns the matrix ∫φⱼψᵢ, which has the pattern of [Space.Stiffness].
func (s *Space) Mass(ctx context.Context) (*linalg.CSR, error) {
	p := s.Partition()
	n, matrices := p.nodes(), make([][]float64, p.Len())
	err := s.each(ctx, s.distinct(), s.opts.Workers, func(e Element) error {
		patch := p.Element(e.Index)
		rule, err := patch.template.Integrals()
		if err != nil {
			return err
		}
		test, weighted := e.Test.Values, make([]float64, n)
		if test == nil {
			test = e.Trial.Values
		}
		rows, cols, scale := len(test)/n, len(e.Trial.Values)/n, patch.scale()
		matrix := make([]float64, rows*cols)
		for c := range cols {
			rule.Mass.Apply(weighted, e.Trial.Values[c*n:][:n])
			for r := range rows {
				matrix[r*cols+c] = scale * simd.Dot(test[r*n:][:n], weighted)
			}
		}
		matrices[e.Index] = matrix
		return nil
	})
	if err != nil {
		return nil, err
	}
	mass := linalg.NewCSR(s.matrix.Pattern(), nil)
	s.sum(mass.Values(), func(e int) []float64 { return matrices[s.original(e)] })
	return mass, nil
}
