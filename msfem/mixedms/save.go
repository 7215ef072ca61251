package mixedms

import (
	"cmp"
	"errors"
	"io"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/store"
)

// The arrays of a file are described in docs/mixed-multiscale.md.
const (
	fileKind    = "mixedms.Basis"
	fileVersion = 1
)

// Save writes the basis to an .npz file, which NumPy opens. An earlier file is
// replaced only once the new one is whole.
func (b *Basis) Save(path string) error { return b.archive().Save(path) }

// Write is like [Basis.Save] for a writer.
func (b *Basis) Write(w io.Writer) error { return b.archive().Write(w) }

// Load reads a file that [Basis.Save] wrote. The medium must have the blocks, the
// sealed faces, the kinds of boundary and the typical source of the one for which the
// basis was built. Its permeability may differ, as it does within an ensemble.
func Load(path string, m *Medium) (*Basis, error) {
	a, err := store.Load(path, fileKind, fileVersion)
	return decode(a, m, err)
}

// Read is like [Load] for a reader.
func Read(r io.Reader, m *Medium) (*Basis, error) {
	a, err := store.Read(r, fileKind, fileVersion)
	return decode(a, m, err)
}

// supports lists the faces of [layout.support] for one edge after another.
func (l *layout) supports() (faces []int64) {
	for i := range l.edges {
		for _, face := range l.support(&l.edges[i]) {
			faces = append(faces, int64(face))
		}
	}
	return faces
}

func (b *Basis) archive() *store.Archive {
	var counts []int64
	var fluxes []float64
	for e := range b.medium.edges {
		all := b.functions(e)
		counts, fluxes = append(counts, int64(len(all))), append(fluxes, slices.Concat(all...)...)
	}
	a := store.New(fileKind, fileVersion)
	store.Put(a, "counts", counts)
	store.Put(a, "faces", b.medium.supports())
	store.Put(a, "fluxes", fluxes)
	return a
}

var (
	errOtherMedium = errors.New("mixedms: the saved basis is for other blocks, sealed faces, boundaries or wells")
	errDamaged     = errors.New("mixedms: the arrays of the saved basis are damaged")
)

func decode(a *store.Archive, m *Medium, err error) (*Basis, error) {
	if err != nil {
		return nil, wrap(err)
	}
	counts, _, errCounts := store.Get[int64](a, "counts", -1)
	faces, _, errFaces := store.Get[int64](a, "faces", -1)
	fluxes, _, errFluxes := store.Get[float64](a, "fluxes", -1)
	if err := cmp.Or(errCounts, errFaces, errFluxes); err != nil {
		return nil, wrap(err)
	}
	if m == nil || len(counts) != len(m.edges) || !slices.Equal(faces, m.supports()) {
		return nil, errOtherMedium
	}
	if i, _ := scalar.FirstNonFinite(fluxes); i >= 0 {
		return nil, errDamaged
	}
	functions := make([][][]float64, len(counts))
	for e, count := range counts {
		n := len(m.support(&m.edges[e]))
		if count < 1 || count > int64(len(fluxes)/n) {
			return nil, errDamaged
		}
		functions[e], fluxes = slices.Collect(slices.Chunk(fluxes[:int(count)*n], n)), fluxes[int(count)*n:]
	}
	if len(fluxes) > 0 {
		return nil, errDamaged
	}
	b, err := pack(m, functions)
	if err != nil {
		return nil, err
	}
	if !b.conserves() {
		return nil, errOtherMedium
	}
	return b, nil
}

// conserves reports whether each function has the divergence that the medium asks for.
func (b *Basis) conserves() bool {
	for i, p := range b.pieces {
		block := &b.medium.blocks[i]
		missed := make([]float64, len(block.cells))
		for j := range p.numbers {
			floats.ScaleTo(missed, block.outflow(p.row(j)), block.shape)
			subtractOutflow(missed, block.links, p.row(j))
			if floats.Norm(missed, math.Inf(1)) > 1e-12*floats.Norm(p.row(j), 1) {
				return false
			}
		}
	}
	return true
}
