package parametric

import (
	"errors"
	"fmt"
	"io"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/store"
)

const (
	fileKind    = "parametric.Surrogate"
	fileVersion = 1
)

// Save writes the surrogate to an .npz file, which NumPy opens. An earlier file is
// replaced only once the new one is whole.
//
// The arrays value and vector have a row for each polynomial, and each row of indices
// holds the number of a polynomial, a variable and its degree.
func (s *Surrogate) Save(path string) error { return saving(s.archive().Save(path)) }

// Write is like [Surrogate.Save] for a writer.
func (s *Surrogate) Write(w io.Writer) error { return saving(s.archive().Write(w)) }

// Load reads a file that [Surrogate.Save] wrote.
func Load(path string) (*Surrogate, error) { return loading(store.Load(path, fileKind, fileVersion)) }

// Read is like [Load] for a reader.
func Read(r io.Reader) (*Surrogate, error) { return loading(store.Read(r, fileKind, fileVersion)) }

func saving(err error) error {
	if err != nil {
		return fmt.Errorf("parametric: saving a surrogate: %w", err)
	}
	return nil
}

func loading(a *store.Archive, err error) (*Surrogate, error) {
	s := new(Surrogate)
	if err == nil {
		err = s.decode(a)
	}
	if err != nil {
		return nil, fmt.Errorf("parametric: loading a surrogate: %w", err)
	}
	return s, nil
}

func (s *Surrogate) archive() *store.Archive {
	a, set := store.New(fileKind, fileVersion), s.value.Basis().Set()
	var entries, levels []int64
	for k := range set.Len() {
		for _, p := range set.Index(k) {
			entries = append(entries, int64(k), int64(p.Variable), int64(p.Degree))
		}
	}
	for l, n := range s.solves {
		levels = append(levels, int64(n), int64(s.unknowns[l]))
	}
	store.Put(a, "indices", entries, len(entries)/3, 3)
	store.Put(a, "levels", levels, len(s.solves), 2)
	store.PutScalar(a, "variables", int64(set.Dim()))
	store.PutScalar(a, "gap", s.gap)
	store.Put(a, "value", s.value.Data())
	if s.vector != nil {
		store.Put(a, "vector", s.vector.Data(), set.Len(), s.vector.Width())
		store.Put(a, "nodes", s.nodes, len(s.nodes)/s.dim, s.dim)
	}
	return a
}

func (s *Surrogate) decode(a *store.Archive) error {
	value, _, valueErr := store.Get[float64](a, "value", -1)
	levels, _, levelsErr := store.Get[int64](a, "levels", -1, 2)
	gap, gapErr := store.GetScalar[float64](a, "gap")
	if err := errors.Join(valueErr, levelsErr, gapErr); err != nil {
		return err
	}
	basis, err := decodeBasis(a, len(value))
	if err != nil {
		return err
	}
	if i, _ := scalar.FirstNonFinite(value); i >= 0 || !(gap > 0) {
		return errors.New("the eigenvalue is not finite, or its gap is not positive")
	}
	s.value, s.gap = chaos.NewExpansion(basis, 1, value), gap
	for i := 0; i < len(levels); i += 2 {
		s.solves, s.unknowns = append(s.solves, int(levels[i])), append(s.unknowns, int(levels[i+1]))
	}
	if !a.Has("vector") {
		return nil
	}
	vector, shape, vectorErr := store.Get[float64](a, "vector", basis.Len(), -1)
	nodes, nodesShape, nodesErr := store.Get[float64](a, "nodes", -1, -1)
	if err := errors.Join(vectorErr, nodesErr); err != nil {
		return err
	}
	if i, _ := scalar.FirstNonFinite(vector); i >= 0 || len(vector) == 0 || len(nodes) == 0 {
		return errors.New("the eigenvector is empty or not finite")
	}
	s.vector, s.nodes, s.dim = chaos.NewExpansion(basis, shape[1], vector), nodes, nodesShape[1]
	return nil
}

func decodeBasis(a *store.Archive, terms int) (*chaos.Basis, error) {
	entries, _, entriesErr := store.Get[int64](a, "indices", -1, 3)
	dim, dimErr := store.GetScalar[int64](a, "variables")
	if err := errors.Join(entriesErr, dimErr); err != nil {
		return nil, err
	}
	indices := make([]chaos.Index, terms)
	for e := entries; len(e) > 0; e = e[3:] {
		if e[0] < 0 || e[0] >= int64(terms) {
			return nil, fmt.Errorf("there is an index for polynomial %d of %d", e[0], terms)
		}
		indices[e[0]] = append(indices[e[0]], chaos.Power{Variable: int(e[1]), Degree: int(e[2])})
	}
	set, err := chaos.NewIndexSet(int(dim), indices)
	if err != nil {
		return nil, err
	}
	for k, index := range indices {
		if at, _ := set.Find(index); at != k {
			return nil, fmt.Errorf("index %d is repeated or out of order", k)
		}
	}
	if set.Len() != terms {
		return nil, fmt.Errorf("there are %d coefficients for %d indices", terms, set.Len())
	}
	return chaos.NewBasis(set, parameterLaw)
}
