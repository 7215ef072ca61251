package inverse

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/store"
)

const (
	fileKind    = "inverse.Chains"
	fileVersion = 1
)

// Save writes the chains to an .npz file, whose array samples is indexed by chain, state
// and component. An earlier file is replaced only once the new one is whole.
func (c *Chains) Save(path string) error { return prefixed(c.archive().Save(path)) }

// Write is like [Chains.Save] for a writer.
func (c *Chains) Write(w io.Writer) error { return prefixed(c.archive().Write(w)) }

// Load reads a file that [Chains.Save] wrote, and computes the statistics again.
func Load(path string) (*Chains, error) { return decode(store.Load(path, fileKind, fileVersion)) }

// Read is like [Load] for a reader.
func Read(r io.Reader) (*Chains, error) { return decode(store.Read(r, fileKind, fileVersion)) }

func (c *Chains) archive() *store.Archive {
	rows, width := c.Samples[0].Dims()
	samples := make([]float64, 0, len(c.Samples)*rows*width)
	for _, chain := range c.Samples {
		for i := range rows {
			samples = append(samples, chain.RawRowView(i)...)
		}
	}
	evaluations := make([]int64, len(c.Evaluations))
	for l, n := range c.Evaluations {
		evaluations[l] = int64(n)
	}
	a := store.New(fileKind, fileVersion)
	store.Put(a, "samples", samples, len(c.Samples), rows, width)
	store.Put(a, "last", slices.Concat(c.Last...), len(c.Last), len(c.Last[0]))
	store.Put(a, "beta", c.Beta)
	store.Put(a, "acceptance", c.Acceptance)
	store.Put(a, "evaluations", evaluations)
	return a
}

func decode(a *store.Archive, err error) (*Chains, error) {
	c := new(Chains)
	if err == nil {
		err = c.get(a)
	}
	if err != nil {
		return nil, fmt.Errorf("inverse: loading chains: %w", err)
	}
	return c, nil
}

func (c *Chains) get(a *store.Archive) error {
	samples, shape, err := store.Get[float64](a, "samples", -1, -1, -1)
	if err != nil {
		return err
	}
	chains, rows, width := shape[0], shape[1], shape[2]
	var errs [4]error
	var last []float64
	var evaluations []int64
	last, _, errs[0] = store.Get[float64](a, "last", chains, -1)
	c.Beta, _, errs[1] = store.Get[float64](a, "beta", chains)
	c.Acceptance, _, errs[2] = store.Get[float64](a, "acceptance", -1)
	evaluations, _, errs[3] = store.Get[int64](a, "evaluations", len(c.Acceptance))
	if err := errors.Join(errors.Join(errs[:]...), checkFinite("samples", samples), checkFinite("settings", slices.Concat(last, c.Beta, c.Acceptance))); err != nil {
		return err
	}
	if len(samples) == 0 || rows < 8 || len(last) == 0 {
		return errors.New("there are too few samples")
	}
	for chain := range slices.Chunk(samples, rows*width) {
		c.Samples = append(c.Samples, mat.NewDense(rows, width, chain))
	}
	for _, n := range evaluations {
		c.Evaluations = append(c.Evaluations, int(n))
	}
	c.Last = slices.Collect(slices.Chunk(last, len(last)/chains))
	return c.summarize(context.Background(), 0)
}
