package uncertain

import (
	"context"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/internal/npy"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/internal/store"
	"github.com/chaoscale/chaoscale/quadrature"
)

// archive returns the arrays that all kinds of file share.
func (eq *Equation) archive(kind string) *store.Archive {
	a, fine := store.New(kind, fileVersion), eq.levels[0].fine.Mesh()
	store.Put(a, "inputs", eq.rule.Nodes, eq.rule.Len(), eq.rule.Dim)
	store.Put(a, "weights", eq.rule.Weights)
	store.Put(a, "corrector_tolerance", []float64{eq.correctorTolerance})
	store.Put(a, "fingerprint", eq.fingerprint)
	store.Put(a, "fine_nodes", positions(fine), fine.NumVertices(), fine.Dim())
	store.Put(a, "fine_cells", []int64{int64(fine.NumCells())})
	var elements []int64
	for number, l := range eq.levels {
		prefix, coarse := levelPrefix(number), l.coarse.Mesh()
		elements = append(elements, int64(coarse.NumCells()))
		store.Put(a, prefix+"vertices", positions(coarse), coarse.NumVertices(), coarse.Dim())
		store.Put(a, prefix+"cells", cells(coarse), coarse.NumCells(), l.corners)
		l.matrix.put(a, prefix+"matrix_", l.matrix.terms(), l.stored())
		l.corrector.put(a, prefix+"corrector_", coarse.NumCells(), l.corners, l.corrector.terms(), l.local)
	}
	store.Put(a, "elements", elements)
	return a
}

func levelPrefix(number int) string { return fmt.Sprintf("level%d_", number) }

func (s *series) put(a *store.Archive, prefix string, shape ...int) {
	store.Put(a, prefix+"eigenvalues", s.eigenvalues)
	store.Put(a, prefix+"factors", s.factors.Data, s.factors.Rows, s.factors.Cols)
	store.Put(a, prefix+"modes", s.modes, shape...)
}

// A file keeps the first error in reading it, after which its arrays are empty.
type file struct {
	archive *store.Archive
	err     error
}

func open(a *store.Archive, err error) *file { return &file{a, wrap(err)} }

func get[T npy.Element](f *file, name string, shape ...int) []T {
	if f.err != nil {
		return nil
	}
	data, _, err := store.Get[T](f.archive, name, shape...)
	f.err = wrap(err)
	return data
}

func (f *file) numbers(name string, shape ...int) []float64 {
	data := get[float64](f, name, shape...)
	if f.err == nil {
		f.err = checkFinite("saved "+name, data)
	}
	return data
}

// matrix reads one with a positive number of columns.
func (f *file) matrix(name string, rows, cols int) simd.Matrix {
	data := f.numbers(name, rows, cols)
	return simd.Matrix{Data: data, Rows: len(data) / cols, Cols: cols, RowStride: cols, ColStride: 1}
}

// series reads all but the modes.
func (f *file) series(prefix string, samples int) series {
	eigenvalues := f.numbers(prefix+"eigenvalues", -1)
	return series{eigenvalues: eigenvalues, factors: f.matrix(prefix+"factors", samples, len(eigenvalues)+1)}
}

func (f *file) equation(ctx context.Context, p Problem) (*Equation, error) {
	rule := quadrature.Rule{Weights: f.numbers("weights", -1)}
	rule.Nodes = f.numbers("inputs", rule.Len(), -1)
	rule.Dim = len(rule.Nodes) / max(1, rule.Len())
	tolerance := f.numbers("corrector_tolerance", 1)
	if f.err != nil {
		return nil, f.err
	}
	if err := checkRule(rule); err != nil {
		return nil, err
	}
	eq, err := newEquation(p, rule, tolerance[0])
	if err != nil {
		return nil, err
	}
	if err := f.compareMeshes(eq.levels); err != nil {
		return nil, err
	}
	for number, l := range eq.levels {
		prefix := levelPrefix(number)
		l.matrix, l.corrector = f.series(prefix+"matrix_", rule.Len()), f.series(prefix+"corrector_", rule.Len())
		l.matrix.modes = f.numbers(prefix+"matrix_modes", l.matrix.terms(), l.stored())
		l.corrector.modes = f.numbers(prefix+"corrector_modes", l.partition.Len(), l.corners, l.corrector.terms(), l.local)
	}
	if eq.fingerprint = f.numbers("fingerprint", 2*len(eq.probes())); f.err != nil {
		return nil, f.err
	}
	if p.Medium == nil {
		return eq, nil
	}
	now, err := eq.takeFingerprint(ctx)
	if err != nil {
		return nil, err
	}
	for at := 0; at < len(now); at += 2 {
		if !alike(now[at:at+2], eq.fingerprint[at:at+2]) {
			return nil, fmt.Errorf("%w: the coefficient differs", ErrOtherProblem)
		}
	}
	return eq, nil
}

func (f *file) compareMeshes(levels []*level) error {
	fine := levels[0].fine.Mesh()
	nodes, count, elements := f.numbers("fine_nodes", -1, -1), get[int64](f, "fine_cells", 1), get[int64](f, "elements", -1)
	var now []int64
	for _, l := range levels {
		now = append(now, int64(l.partition.Len()))
	}
	switch {
	case f.err != nil:
		return f.err
	case count[0] != int64(fine.NumCells()):
		return &MeshError{fmt.Sprintf("the file has %d fine cells, and the problem %d", count[0], fine.NumCells())}
	case !alike(positions(fine), nodes):
		return &MeshError{"the fine nodes of the file lie elsewhere"}
	case !slices.Equal(elements, now):
		return &MeshError{fmt.Sprintf("the levels of the file have %v coarse cells, and those of the problem %v", elements, now)}
	}
	for number, l := range levels {
		vertices, corners := f.numbers(levelPrefix(number)+"vertices", -1, -1), get[int64](f, levelPrefix(number)+"cells", -1, -1)
		if f.err == nil && (!alike(positions(l.coarse.Mesh()), vertices) || !slices.Equal(cells(l.coarse.Mesh()), corners)) {
			return &MeshError{fmt.Sprintf("level %d of the file has other coarse cells", number)}
		}
	}
	return f.err
}
