package nlmc

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/internal/energy"
)

// Layers says how far the function of a continuum reaches beyond its block: by so many
// layers of elements, and so many later slabs. Four or five of each are usual. The
// distance from [Medium.SolveGlobal] falls exponentially with both, but slowly if slabs
// are far longer than H²/k of the matrix and channels move within them.
type Layers struct{ Space, Time int }

// A Space is the localised method, ready for any number of sources. It has a function ψ
// for each continuum, the downscaling of its unit vector on a patch. It is safe for
// concurrent use.
//
// The coarse equations are Σₐ d(ψa, ψb)·Uₐ = ∫∫f over continuum b, with each ψb cut off
// after its own slab. They are solved one slab after another. The thesis reads its
// equations off the local multipliers instead, which has the same global limit.
type Space struct {
	medium  *Medium
	layers  Layers
	patches []*patch
	data    []float64 // of all pieces

	blocks  [][]*linalg.CSR                  // of the coarse matrix, for each slab and lag
	factors []*linalg.Factorization[float64] // of the blocks without a lag
}

// NewSpace builds the functions. Slabs that are equal on a patch share a factorisation
// there, and equal runs of slabs share the functions. More than [msfem.MaxValues]
// numbers are refused with a [*linalg.SizeError].
func NewSpace(ctx context.Context, m *Medium, layers Layers) (*Space, error) {
	s, size, err := planSpace(ctx, m, layers)
	if err != nil {
		return nil, err
	}
	s.carve(make([]float64, size))
	// The largest patches go first, so that no core is left alone with one.
	order := slices.Clone(s.patches)
	slices.SortStableFunc(order, func(p, q *patch) int { return len(q.inner) - len(p.inner) })
	if err := parallel.For(ctx, m.workers, len(order), func(_, i int) error { return order[i].build(ctx) }); err != nil {
		return nil, err
	}
	if err := s.assemble(ctx); err != nil {
		return nil, err
	}
	return s, nil
}

// planSpace finds the patches and their pieces, and how many numbers those need.
func planSpace(ctx context.Context, m *Medium, layers Layers) (s *Space, size int, err error) {
	if m == nil {
		return nil, 0, errors.New("nlmc: the medium is nil")
	}
	if layers.Space < 1 || layers.Time < 0 {
		return nil, 0, fmt.Errorf("nlmc: %d layers in space and %d in time: need at least 1 and 0", layers.Space, layers.Time)
	}
	s = &Space{medium: m, layers: layers}
	grower, known := energy.NewLayers(m.partition.Coarse()), map[string]*patch{}
	for e := range m.elements {
		elements := grower.Grow([]int{e}, min(layers.Space, len(m.elements)))
		key := fmt.Sprint(elements)
		if known[key] == nil {
			known[key] = &patch{window: &window{elements: elements}}
			s.patches = append(s.patches, known[key])
		}
		known[key].centers = append(known[key].centers, e)
		// A box has at most six cells, so this stays below the size, and stops a hopeless plan early.
		if size += len(elements) * len(m.elements[e].cells) * m.steps / 8; size > msfem.MaxValues {
			return nil, 0, tooLarge(size)
		}
		if err := ctx.Err(); err != nil {
			return nil, 0, err
		}
	}
	err = parallel.For(ctx, m.workers, len(s.patches), func(_, i int) error {
		p := s.patches[i]
		p.window = m.newWindow(p.elements)
		p.plan(layers.Time)
		return nil
	})
	if err != nil {
		return nil, 0, err
	}
	size = 0
	s.eachPiece(func(p *piece) { size += p.count * p.length })
	if size > msfem.MaxValues {
		return nil, 0, tooLarge(size)
	}
	return s, size, nil
}

func tooLarge(size int) error {
	return &linalg.SizeError{Package: "nlmc", What: "basis", Unit: "values", Size: float64(size), Limit: msfem.MaxValues, AtLeast: true}
}

func (s *Space) eachPiece(visit func(*piece)) {
	for _, p := range s.patches {
		for _, piece := range slices.Concat(p.fresh...) {
			visit(piece)
		}
	}
}

// carve gives each piece its part of data.
func (s *Space) carve(data []float64) {
	s.data = data
	s.eachPiece(func(p *piece) { p.data, data = data[:p.count*p.length], data[p.count*p.length:] })
}

// assemble makes the distinct blocks of the coarse matrix, and factors those on its diagonal.
func (s *Space) assemble(ctx context.Context) error {
	m, holders := s.medium, make([][]int, len(s.medium.elements))
	for i, p := range s.patches {
		for _, e := range p.elements {
			holders[e] = append(holders[e], i)
		}
	}
	overlaps := make([][]overlap, len(s.patches))
	err := parallel.For(ctx, m.workers, len(s.patches), func(_, i int) error {
		overlaps[i] = s.patches[i].overlaps(s.patches, holders)
		return nil
	})
	if err != nil {
		return err
	}
	type history struct {
		before *linalg.CSR
		kind   *slab
	}
	known, factored := map[history]*linalg.CSR{}, map[*slab]*linalg.Factorization[float64]{}
	s.blocks = make([][]*linalg.CSR, len(m.slabs))
	for n, kind := range m.slabs {
		for lag := range min(s.layers.Time, n) + 1 {
			key := history{kind: kind}
			if lag > 0 {
				key.before = s.blocks[n-1][lag-1]
			}
			if known[key] == nil {
				if known[key], err = s.couple(ctx, overlaps, n, lag); err != nil {
					return fmt.Errorf("nlmc: the coarse matrix of slab %d: %w", n, err)
				}
			}
			s.blocks[n] = append(s.blocks[n], known[key])
		}
		if factored[kind] == nil {
			if factored[kind], err = linalg.Factorize(ctx, linalg.LU, s.blocks[n][0]); err != nil {
				return fmt.Errorf("nlmc: the coarse matrix of slab %d: %w", n, err)
			}
		}
		s.factors = append(s.factors, factored[kind])
	}
	return nil
}

// couple returns the block of the coarse matrix that takes the means of slab n - lag to slab n.
func (s *Space) couple(ctx context.Context, overlaps [][]overlap, n, lag int) (*linalg.CSR, error) {
	m, parts := s.medium, make([]triplets, len(s.patches))
	err := parallel.For(ctx, m.workers, len(parts), func(_, i int) error {
		s.patches[i].couple(&parts[i], overlaps[i], n, lag)
		return nil
	})
	if err != nil {
		return nil, err
	}
	var all triplets
	for _, t := range parts {
		all.rows, all.cols, all.values = append(all.rows, t.rows...), append(all.cols, t.cols...), append(all.values, t.values...)
	}
	return linalg.FromTriplets(len(m.slabs[n].weights), len(m.slabs[n-lag].weights), all.rows, all.cols, all.values)
}

// Solve returns the mean over each of [Medium.Continua] for the source f.
func (s *Space) Solve(ctx context.Context, f fem.TimeFunc) ([]float64, error) {
	m := s.medium
	means, err := m.sources(ctx, f)
	if err != nil {
		return nil, err
	}
	var work []float64
	for n, blocks := range s.blocks {
		now := m.inSlab(means, n)
		for lag := 1; lag < len(blocks); lag++ {
			blocks[lag].Apply(scalar.Grow(&work, len(now)), m.inSlab(means, n-lag))
			floats.Sub(now, work)
		}
		if err := s.factors[n].Solve(now, now); err != nil {
			return nil, fmt.Errorf("nlmc: the coarse solve of slab %d: %w", n, err)
		}
	}
	return means, nil
}

// Downscale returns Σ Uₐψa, which has the given means U.
func (s *Space) Downscale(ctx context.Context, means []float64) (*Field, error) {
	m := s.medium
	if err := m.checkMeans(means); err != nil {
		return nil, err
	}
	u := m.newField()
	err := parallel.For(ctx, m.workers, len(m.slabs), func(_, n int) error {
		for _, p := range s.patches {
			for lag, piece := range p.pieces[n] {
				for a, c := range m.slabs[n-lag].continuaOf(p.centers) {
					p.addTo(u.slabs[n], m.inSlab(means, n-lag)[c], piece.vector(a), piece.before.vector(a))
				}
			}
		}
		if i, v := scalar.FirstNonFinite(u.slabs[n]); i >= 0 {
			return fmt.Errorf("nlmc: the downscaling is %g at node %d in slab %d", v, i/(m.steps+1), n)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return u, nil
}
