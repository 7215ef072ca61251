package lowrank

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/internal/store"
	"github.com/chaoscale/chaoscale/linalg/internal/block"
)

const correlationKind, correlationVersion = "lowrank.Correlation", 1

// Save writes the correlation to an .npz file. An earlier file is replaced only once the
// new one is whole.
func (c *Correlation) Save(path string) error {
	if err := store.WriteFile(path, c.Write); err != nil {
		return fmt.Errorf("lowrank: saving a correlation: %w", err)
	}
	return nil
}

// Write is like [Correlation.Save] for a writer.
func (c *Correlation) Write(w io.Writer) error {
	var ranks []int64
	var values, discarded, bases, cosines []float64
	for i, s := range c.times {
		ranks, values, discarded = append(ranks, int64(len(s.values))), append(values, s.values...), append(discarded, s.discarded)
		bases = appendRows(bases, s.basis)
		for _, m := range c.cosines[i] {
			cosines = appendRows(cosines, m)
		}
	}
	a, first := store.New(correlationKind, correlationVersion), c.times[0]
	store.Put(a, "counts", []int64{int64(first.limit), int64(first.updates), int64(c.count)})
	store.PutScalar(a, "weight", c.weight)
	store.Put(a, "ranks", ranks)
	store.Put(a, "values", values)
	store.Put(a, "discarded", discarded)
	store.Put(a, "bases", bases, len(values), first.basis.Cols)
	store.Put(a, "cosines", cosines)
	return a.Write(w)
}

func appendRows(dst []float64, m simd.Matrix) []float64 {
	for i := 0; i < m.Rows && m.Cols > 0; i++ {
		dst = append(dst, block.Row(m, i)...)
	}
	return dst
}

// LoadCorrelation reads a file that [Correlation.Save] wrote. Adding more samples then
// gives the same bits as if there had been no break.
func LoadCorrelation(path string) (*Correlation, error) {
	return correlationOf(store.Load(path, correlationKind, correlationVersion))
}

// ReadCorrelation is like [LoadCorrelation] for a reader.
func ReadCorrelation(r io.Reader) (*Correlation, error) {
	return correlationOf(store.Read(r, correlationKind, correlationVersion))
}

func correlationOf(a *store.Archive, err error) (*Correlation, error) {
	var c *Correlation
	if err == nil {
		c, err = decodeCorrelation(a)
	}
	if err != nil {
		return nil, fmt.Errorf("lowrank: reading a correlation: %w", err)
	}
	return c, nil
}

func decodeCorrelation(a *store.Archive) (*Correlation, error) {
	counts, _, errCounts := store.Get[int64](a, "counts", 3)
	weight, errWeight := store.GetScalar[float64](a, "weight")
	ranks, _, errRanks := store.Get[int64](a, "ranks", -1)
	values, _, errValues := store.Get[float64](a, "values", -1)
	discarded, _, errDiscarded := store.Get[float64](a, "discarded", len(ranks))
	bases, shape, errBases := store.Get[float64](a, "bases", len(values), -1)
	cosines, _, errCosines := store.Get[float64](a, "cosines", -1)
	if err := cmp.Or(errCounts, errWeight, errRanks, errValues, errDiscarded, errBases, errCosines); err != nil {
		return nil, err
	}
	sizes := slices.Concat(values, discarded, []float64{weight})
	if err := cmp.Or(block.CheckVector("values", sizes), block.CheckVector("bases", bases), block.CheckVector("cosines", cosines)); err != nil {
		return nil, err
	}
	var vectors, products int64
	n, consistent := shape[1], slices.Min(sizes) >= 0 && slices.Min(counts) >= 0
	for _, rank := range ranks {
		consistent = consistent && rank >= 0 && rank <= min(counts[0], int64(n), int64(len(values)))
		vectors += rank
		products += rank * vectors
	}
	if !consistent || vectors != int64(len(values)) || products != int64(len(cosines)) {
		return nil, errors.New("its arrays contradict one another")
	}
	c, err := NewCorrelation(len(ranks), n, int(counts[0]))
	if err != nil {
		return nil, err
	}
	take := func(from *[]float64, rows, cols int) simd.Matrix {
		m := block.New(rows, cols)
		for i := 0; i < rows && cols > 0; i++ {
			*from = (*from)[copy(block.Row(m, i), *from):]
		}
		return m
	}
	c.count, c.weight = int(counts[2]), weight
	for i := range c.times {
		s, rank := &c.times[i], int(ranks[i])
		s.values, values = values[:rank], values[rank:]
		s.basis, s.updates, s.discarded = take(&bases, rank, n), int(counts[1]), discarded[i]
		for j := range c.cosines[i] {
			c.cosines[i][j] = take(&cosines, rank, int(ranks[j]))
		}
	}
	return c, nil
}
