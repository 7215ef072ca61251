package stokes

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/store"
)

// The arrays of a file are described in docs/localized.md.
const (
	fileKind    = "stokes.Space"
	fileVersion = 1
)

var errDamaged = errors.New("stokes: the arrays of the file do not fit together")

// Save writes the functions of the space to an .npz file, which NumPy opens. An earlier
// file is replaced only once the new one is whole.
func (s *Space) Save(path string) error { return named(s.archive().Save(path)) }

// Write is like [Space.Save] for a writer.
func (s *Space) Write(w io.Writer) error { return named(s.archive().Write(w)) }

// Load reads a file that [Space.Save] wrote, and factors the coarse matrices again. It
// fails unless the problem has the mesh that the space was built for.
func Load(ctx context.Context, path string, p *Problem) (*Space, error) {
	a, err := store.Load(path, fileKind, fileVersion)
	if err != nil {
		return nil, named(err)
	}
	return decode(ctx, a, p)
}

// Read is like [Load] for a reader.
func Read(ctx context.Context, r io.Reader, p *Problem) (*Space, error) {
	a, err := store.Read(r, fileKind, fileVersion)
	if err != nil {
		return nil, named(err)
	}
	return decode(ctx, a, p)
}

func named(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("stokes: %w", err)
}

// geometry returns the coordinates of the vertices, and the vertices of the cells.
func (p *Problem) geometry() (vertices []float64, cells []int64) {
	m := p.velocity.Mesh()
	for v := range m.NumVertices() {
		vertices = append(vertices, m.Vertex(v)...)
	}
	for c := range m.NumCells() {
		for _, v := range m.Cell(c) {
			cells = append(cells, int64(v))
		}
	}
	return vertices, cells
}

func (s *Space) archive() *store.Archive {
	var blocks, counts []int64
	var values []float64
	for _, n := range s.grid.counts {
		blocks = append(blocks, int64(n))
	}
	for _, b := range s.blocks {
		counts, values = append(counts, int64(b.count)), append(values, b.values...)
	}
	a := store.New(fileKind, fileVersion)
	vertices, cells := s.problem.geometry()
	store.Put(a, "vertices", vertices)
	store.Put(a, "cells", cells)
	store.Put(a, "blocks", blocks)
	store.Put(a, "counts", counts)
	store.Put(a, "functions", values)
	store.PutScalar(a, "layers", int64(s.layers))
	store.PutScalar(a, "gap", s.gap)
	return a
}

func decode(ctx context.Context, a *store.Archive, p *Problem) (*Space, error) {
	vertices, _, err1 := store.Get[float64](a, "vertices", -1)
	cells, _, err2 := store.Get[int64](a, "cells", -1)
	blocks, _, err3 := store.Get[int64](a, "blocks", -1)
	counts, _, err4 := store.Get[int64](a, "counts", -1)
	values, _, err5 := store.Get[float64](a, "functions", -1)
	layers, err6 := store.GetScalar[int64](a, "layers")
	gap, err7 := store.GetScalar[float64](a, "gap")
	if err := errors.Join(err1, err2, err3, err4, err5, err6, err7); err != nil {
		return nil, named(err)
	}
	if p != nil {
		ownVertices, ownCells := p.geometry()
		if !slices.Equal(cells, ownCells) || len(vertices) != len(ownVertices) || !(floats.Distance(vertices, ownVertices, 2) <= 1e-13*floats.Norm(ownVertices, 2)) {
			return nil, errors.New("stokes: the file was made for another mesh")
		}
	}
	opts := Options{Layers: int(layers)}
	for _, n := range blocks {
		opts.Blocks = append(opts.Blocks, int(n))
	}
	s, err := newSpace(ctx, p, opts)
	if err != nil {
		return nil, err
	}
	if bad, _ := scalar.FirstNonFinite(values); bad >= 0 || len(counts) != len(s.blocks) || math.IsNaN(gap) {
		return nil, errDamaged
	}
	for at, n := range counts {
		if n < 0 || n > int64(len(s.blocks[at].entries)) {
			return nil, errDamaged
		}
		s.blocks[at].count = int(n)
	}
	if s.size() != float64(len(values)) {
		return nil, errDamaged
	}
	if err := s.number(); err != nil {
		return nil, named(err)
	}
	for _, b := range s.blocks {
		values = values[copy(b.values, values):]
	}
	s.gap = gap
	if err := s.finish(ctx, 0); err != nil {
		return nil, named(err)
	}
	return s, nil
}
