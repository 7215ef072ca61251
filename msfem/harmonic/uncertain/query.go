package uncertain

import (
	"context"
	"errors"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/kl/dsm"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/auto"
	"github.com/chaoscale/chaoscale/msfem"
)

// A Query holds the data of one solve, which are not random.
type Query struct {
	// Source is f. Nil is zero.
	Source fem.Func
	// Rough integrates the source over the fine cells, as a well needs. By default it
	// is taken at the Gauss points of the coarse ones.
	Rough bool
	// Conditions must hold one of Dirichlet's.
	Conditions []msfem.Condition
}

// data returns a query on the coarse mesh, with the vertices that it fixes.
func (l *level) data(q Query) (data dsm.Query[float64], fixed []int, err error) {
	boundary, err := l.partition.FineData(q.Conditions...)
	if err != nil {
		return data, nil, wrap(err)
	}
	for v, held := range boundary.Held {
		if held {
			fixed, data.Boundary = append(fixed, v), append(data.Boundary, boundary.Vertices[v])
		}
	}
	if len(fixed) == 0 {
		return data, nil, errors.New("uncertain: a query needs a Dirichlet condition")
	}
	if data.Load, err = l.load(q); err != nil {
		return data, nil, err
	}
	for e := 0; e < l.partition.Len() && len(boundary.Inflow) > 0; e++ {
		for at, inflow := range boundary.Inflow[e] {
			l.restrict(data.Load, e, l.partition.Element(e).Boundary()[at], inflow)
		}
	}
	return data, fixed, checkFinite("load", data.Load)
}

func (l *level) load(q Query) ([]float64, error) {
	if q.Source == nil {
		return make([]float64, l.coarse.Len()), nil
	}
	form := func(v *fem.Scalar, at *fem.Point) float64 { return q.Source(at.X) * v.Value }
	if !q.Rough {
		load, err := fem.Load(l.coarse, form)
		return load, wrap(err)
	}
	fine, err := fem.Load(l.fine, form)
	if err != nil {
		return nil, wrap(err)
	}
	load := make([]float64, l.coarse.Len())
	for at, i := range l.nodes {
		l.restrict(load, at/l.local, at%l.local, l.shares[at]*fine[i])
	}
	return load, nil
}

// restrict adds to a coarse load the fine one of a node of element e.
func (l *level) restrict(load []float64, e, node int, fine float64) {
	hats := l.partition.Hats(e)
	for c, v := range l.partition.Coarse().Cell(e) {
		load[v] += hats[c*l.local+node] * fine
	}
}

// A system solves one query on one level, for one matrix after another. It is safe
// for concurrent use.
type system struct {
	*level
	load, lifted []float64   // the latter is u₀ with zeros at the free vertices
	free         []int       // vertices
	inner        *linalg.CSR // of those, with the place of each entry in the whole matrix
	solvers      parallel.Pool[coarseSolver]
}

type coarseSolver struct {
	whole, inner *linalg.CSR
	solver       *auto.Solver[float64]
	x            []float64
}

func (l *level) newSystem(q Query) (*system, error) {
	data, fixed, err := l.data(q)
	if err != nil {
		return nil, err
	}
	s := &system{level: l, load: data.Load, lifted: make([]float64, l.coarse.Len()), free: []int{}}
	for v := range s.lifted {
		if at, held := slices.BinarySearch(fixed, v); held {
			s.lifted[v] = data.Boundary[at]
		} else {
			s.free = append(s.free, v)
		}
	}
	places := linalg.NewCSR(l.pattern, nil)
	for at := range places.Values() {
		places.Values()[at] = float64(at)
	}
	if len(s.free) > 0 {
		s.inner = places.Submatrix(s.free, s.free)
	}
	return s, nil
}

// solve sets u0 to the solution for the matrix with the given factors.
func (s *system) solve(ctx context.Context, u0, factors []float64) (err error) {
	if len(s.free) == 0 {
		copy(u0, s.lifted)
		return nil
	}
	w := s.solvers.Get()
	defer s.solvers.Put(w)
	if w.whole == nil {
		w.whole, w.inner = linalg.NewCSR(s.pattern, nil), s.inner.Clone()
	}
	whole, inner := w.whole.Values(), w.inner.Values()
	s.matrix.combine(whole, factors)
	if err := s.checkDiagonal(whole); err != nil {
		return err
	}
	for at, place := range s.inner.Values() {
		inner[at] = whole[int(place)]
	}
	if w.solver == nil {
		w.solver, err = auto.NewSolver(ctx, w.inner, auto.Options{PreferDirect: true})
	} else {
		err = w.solver.Update(ctx, w.inner)
	}
	if err != nil {
		return err
	}
	w.whole.Apply(u0, s.lifted)
	x := scalar.Grow(&w.x, len(s.free))
	for at, v := range s.free {
		x[at] = s.load[v] - u0[v]
	}
	if _, err := w.solver.Solve(ctx, x, x); err != nil {
		return err
	}
	copy(u0, s.lifted)
	for at, v := range s.free {
		u0[v] = x[at]
	}
	return nil
}
