package dynamic

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/store"
)

const (
	fileKind    = "dynamic.Solution"
	fileVersion = 1
)

// Save writes the solution to an .npz file, which NumPy opens, with the arrays time,
// values, modes, coefficients, weights, probabilities and samples. An earlier file is
// replaced only once the new one is whole.
func (s *Solution) Save(path string) error { return saving(s.archive().Save(path)) }

// Write is like [Solution.Save] for a writer.
func (s *Solution) Write(w io.Writer) error { return saving(s.archive().Write(w)) }

// Load reads a file that [Solution.Save] wrote.
func Load(path string) (*Solution, error) { return loading(store.Load(path, fileKind, fileVersion)) }

// Read is like [Load] for a reader.
func Read(r io.Reader) (*Solution, error) { return loading(store.Read(r, fileKind, fileVersion)) }

func (s *Solution) archive() *store.Archive {
	a := store.New(fileKind, fileVersion)
	store.PutScalar(a, "time", s.time)
	store.Put(a, "values", s.values)
	store.Put(a, "modes", s.modes.data, s.Rank(), len(s.weights))
	store.Put(a, "coefficients", s.coefficients.data, s.Rank(), len(s.probabilities))
	store.Put(a, "weights", s.weights)
	store.Put(a, "probabilities", s.probabilities)
	if len(s.samples) > 0 {
		store.Put(a, "samples", s.samples, len(s.probabilities), len(s.samples)/len(s.probabilities))
	}
	return a
}

func saving(err error) error {
	if err != nil {
		return fmt.Errorf("dynamic: saving a solution: %w", err)
	}
	return nil
}

func loading(a *store.Archive, err error) (*Solution, error) {
	s := new(Solution)
	array := func(name string, shape ...int) (data []float64) {
		if err == nil {
			data, _, err = store.Get[float64](a, name, shape...)
		}
		return data
	}
	s.values, s.weights, s.probabilities = array("values", -1), array("weights", -1), array("probabilities", -1)
	r, n, samples := len(s.values), len(s.weights), len(s.probabilities)
	s.modes, s.coefficients = block{array("modes", r, n), r, n}, block{array("coefficients", r, samples), r, samples}
	if err == nil && a.Has("samples") {
		s.samples = array("samples", samples, -1)
	}
	if err == nil {
		s.time, err = store.GetScalar[float64](a, "time")
	}
	if err == nil {
		err = checkWeights(s.weights, s.probabilities)
	}
	if i, _ := scalar.FirstNonFinite(slices.Concat(s.values, s.modes.data, s.coefficients.data, s.samples, []float64{s.time})); err == nil && i >= 0 {
		err = errors.New("a number is not finite")
	}
	if err != nil {
		return nil, fmt.Errorf("dynamic: loading a solution: %w", err)
	}
	return s, nil
}
