package nlmc

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/store"
)

const (
	fileKind    = "nlmc.Space"
	fileVersion = 1
)

// Save writes the functions to an .npz file. An earlier file is replaced only once the new one is whole.
func (s *Space) Save(path string) error { return named(s.archive().Save(path)) }

// Write is like [Space.Save] for a writer.
func (s *Space) Write(w io.Writer) error { return named(s.archive().Write(w)) }

// Load reads a file that [Space.Save] wrote, and factors the coarse matrix again. It fails
// unless the medium has the grids, coefficient and continua that the space was built for.
func Load(ctx context.Context, path string, m *Medium) (*Space, error) {
	a, err := store.Load(path, fileKind, fileVersion)
	if err != nil {
		return nil, named(err)
	}
	return decode(ctx, a, m)
}

// Read is like [Load] for a reader.
func Read(ctx context.Context, r io.Reader, m *Medium) (*Space, error) {
	a, err := store.Read(r, fileKind, fileVersion)
	if err != nil {
		return nil, named(err)
	}
	return decode(ctx, a, m)
}

func named(err error) error {
	if err != nil {
		return fmt.Errorf("nlmc: %w", err)
	}
	return nil
}

func (s *Space) archive() *store.Archive {
	a := store.New(fileKind, fileVersion)
	store.Put(a, "layers", []int64{int64(s.layers.Space), int64(s.layers.Time)})
	store.Put(a, "fingerprint", s.medium.fingerprint())
	store.Put(a, "functions", s.data)
	return a
}

func decode(ctx context.Context, a *store.Archive, m *Medium) (*Space, error) {
	layers, _, noLayers := store.Get[int64](a, "layers", 2)
	fingerprint, _, noFingerprint := store.Get[float64](a, "fingerprint", -1)
	data, _, noData := store.Get[float64](a, "functions", -1)
	if err := errors.Join(noLayers, noFingerprint, noData); err != nil {
		return nil, named(err)
	}
	s, size, err := planSpace(ctx, m, Layers{int(layers[0]), int(layers[1])})
	if err != nil {
		return nil, err
	}
	agree := func(x, y float64) bool { return math.Abs(x-y) <= 1e-10*math.Abs(y) }
	if size != len(data) || !slices.EqualFunc(fingerprint, m.fingerprint(), agree) {
		return nil, errors.New("nlmc: the space was built for another medium")
	}
	if i, v := scalar.FirstNonFinite(data); i >= 0 {
		return nil, fmt.Errorf("nlmc: value %d of the saved functions is %g", i, v)
	}
	s.carve(data)
	if err := s.assemble(ctx); err != nil {
		return nil, err
	}
	return s, nil
}

// fingerprint returns the step, and for each continuum ∫∫k̃ and the mean of a rough
// function. Unlike a hash, it bears the rounding of another machine.
func (m *Medium) fingerprint() []float64 {
	numbers, rough := []float64{m.dt, m.elements[0].volume}, make([]float64, m.fine.Len()*(m.steps+1))
	for at := range rough {
		if m.sharers[at/(m.steps+1)] > 0 {
			rough[at] = 1 + float64(uint32(at+1)*uint32(at+7)*2654435761>>22)
		}
	}
	for _, s := range m.slabs {
		means := make([]float64, len(s.weights))
		s.means.Apply(means, rough)
		numbers = append(append(numbers, s.weights...), means...)
	}
	return numbers
}
