package sampled

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/store"
)

// The arrays of a file are described in docs/sampled.md.
const (
	fileKind    = "sampled.Space"
	fileVersion = 1
	columns     = 5 // of the array "patches"
)

// Save writes the bases to an .npz file, which NumPy opens. An earlier file is replaced
// only once the new one is whole.
func (s *Space) Save(path string) error { return wrap(s.archive().Save(path)) }

// Write is like [Space.Save] for a writer.
func (s *Space) Write(w io.Writer) error { return wrap(s.archive().Write(w)) }

// Load reads a file that [Space.Save] wrote for the same problem. As a check of that, it
// solves again for the first sample on up to 16 patches.
func Load(ctx context.Context, path string, p Problem) (*Space, error) {
	a, err := store.Load(path, fileKind, fileVersion)
	if err != nil {
		return nil, wrap(err)
	}
	return decode(ctx, a, p)
}

// Read is like [Load] for a reader.
func Read(ctx context.Context, r io.Reader, p Problem) (*Space, error) {
	a, err := store.Read(r, fileKind, fileVersion)
	if err != nil {
		return nil, wrap(err)
	}
	return decode(ctx, a, p)
}

func (s *Space) archive() *store.Archive {
	var shapes []int64
	var values, functions []float64
	for patch, b := range s.bases {
		rows, cols := b.Functions.Dims()
		shapes, values = append(shapes, int64(rows), int64(cols), int64(b.Dropped), flag(s.buffered(patch)), int64(len(s.probes[patch]))), append(values, b.Values...)
		for i := range rows {
			functions = append(functions, b.Functions.RawRowView(i)...)
		}
	}
	a := store.New(fileKind, fileVersion)
	store.Put(a, "options", []int64{int64(s.opts.Samples), flag(s.opts.Full), int64(s.opts.Seed)})
	store.PutScalar(a, "tolerance", s.opts.Tolerance)
	store.Put(a, "patches", shapes, len(s.bases), columns)
	store.Put(a, "values", values)
	store.Put(a, "functions", functions)
	store.Put(a, "probes", slices.Concat(s.probes...))
	return a
}

func flag(set bool) int64 {
	if set {
		return 1
	}
	return 0
}

var errDamaged = errors.New("sampled: the arrays of the file do not fit together")

func decode(ctx context.Context, a *store.Archive, p Problem) (*Space, error) {
	options, _, err1 := store.Get[int64](a, "options", 3)
	tolerance, err2 := store.GetScalar[float64](a, "tolerance")
	shapes, _, err3 := store.Get[int64](a, "patches", -1, columns)
	values, _, err4 := store.Get[float64](a, "values", -1)
	functions, _, err5 := store.Get[float64](a, "functions", -1)
	probes, _, err6 := store.Get[float64](a, "probes", -1)
	if err := cmp.Or(err1, err2, err3, err4, err5, err6, checkFinite("saved values", values), checkFinite("saved functions", functions)); err != nil {
		return nil, wrap(err)
	}
	s, err := newSpace(p, Options{Samples: int(options[0]), Full: options[1] != 0, Seed: uint64(options[2]), Tolerance: tolerance})
	if err != nil {
		return nil, err
	}
	if len(shapes) != columns*len(s.bases) {
		return nil, fmt.Errorf("sampled: the file has %d patches, and the problem has %d", len(shapes)/columns, len(s.bases))
	}
	for patch := range s.bases {
		shape := shapes[columns*patch:]
		rows, cols, dropped, buffered, size := shape[0], shape[1], shape[2], shape[3], shape[4]
		if min(rows, cols, size) < 1 || size > int64(len(probes)) || cols > int64(len(values)) || rows > int64(len(functions))/cols {
			return nil, errDamaged
		}
		if buffered != flag(s.buffered(patch)) {
			return nil, fmt.Errorf("sampled: the file and the problem differ in whether patch %d has a buffer", patch)
		}
		s.bases[patch] = Basis{mat.NewDense(int(rows), int(cols), functions[:rows*cols]), values[:cols:cols], int(dropped)}
		s.probes[patch], probes, values, functions = probes[:size], probes[size:], values[cols:], functions[rows*cols:]
	}
	if len(values)+len(functions)+len(probes) > 0 {
		return nil, errDamaged
	}
	if err := s.verify(ctx); err != nil {
		return nil, err
	}
	return s, nil
}

// verify checks that the bases of some patches hold the first of their samples.
func (s *Space) verify(ctx context.Context) error {
	count := min(len(s.bases), 16)
	return parallel.For(ctx, 0, count, func(_, i int) error {
		patch := i * (len(s.bases) - 1) / max(count-1, 1)
		local, err := s.local(ctx, patch)
		if err != nil {
			return onPatch(patch, err)
		}
		b := s.bases[patch]
		u, err := solveFor(ctx, local, 1, func(dst []float64, _ int) { copy(dst, s.probes[patch]) })
		if err != nil {
			return onPatch(patch, err)
		}
		if err := b.holds(ctx, u, (s.opts.Tolerance+1e-9)*b.Values[0]); err != nil {
			return onPatch(patch, fmt.Errorf("the file does not match the problem: %w", err))
		}
		return nil
	})
}
