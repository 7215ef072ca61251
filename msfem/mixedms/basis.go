package mixedms

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

// A Basis is a set of velocities, each of which passes through one edge and lives on
// the blocks beside it. It never changes, and is safe for concurrent use.
type Basis struct {
	medium *Medium // for which it was built
	first  []int   // function of each edge, and after the last edge the total
	pieces []piece
	system func() (*system, error)
}

// A piece holds the functions that live on one block, edge by edge.
type piece struct {
	numbers []int     // in the basis
	rows    []float64 // the flux of one function after another, on the faces of the block
}

func (p *piece) row(i int) []float64 {
	n := len(p.rows) / len(p.numbers)
	return p.rows[i*n:][:n]
}

// maxEntries limits the numbers that a basis holds.
const maxEntries = 1 << 30

// newBasis returns zero functions, so many for each edge.
func newBasis(m *Medium, counts []int) (*Basis, error) {
	b := &Basis{medium: m, first: make([]int, len(counts)+1), pieces: make([]piece, len(m.blocks))}
	size := 0.0
	for e, n := range counts {
		b.first[e+1] = b.first[e] + n
		for _, block := range m.sides(&m.edges[e]) {
			size += float64(n) * float64(len(block.faces))
		}
	}
	if size > maxEntries {
		return nil, &linalg.SizeError{Package: "mixedms", What: "basis", Unit: "numbers", Size: size, Limit: maxEntries}
	}
	for i, block := range m.blocks {
		p := &b.pieces[i]
		for _, e := range block.edges {
			for n := b.first[e]; n < b.first[e+1]; n++ {
				p.numbers = append(p.numbers, n)
			}
		}
		p.rows = make([]float64, len(p.numbers)*len(block.faces))
	}
	b.system = sync.OnceValues(b.analyze)
	return b, nil
}

// Len returns the number of functions.
func (b *Basis) Len() int { return b.first[len(b.first)-1] }

// half returns function n of an edge on the block at one end, as a view.
func (b *Basis) half(e *edge, end, n int) []float64 {
	p := &b.pieces[e.blocks[end]]
	i, _ := slices.BinarySearch(p.numbers, n)
	return p.row(i)
}

// functions returns copies of the functions of edge i, on the faces of [layout.support].
func (b *Basis) functions(i int) (all [][]float64) {
	e := &b.medium.edges[i]
	for n := b.first[i]; n < b.first[i+1]; n++ {
		f := make([]float64, len(e.faces))
		for end, block := range b.medium.sides(e) {
			copy(f[:len(e.faces)], b.half(e, end, n)[e.offset[end]:])
			f = append(f, b.half(e, end, n)[:block.inner]...)
		}
		all = append(all, f)
	}
	return all
}

// pack returns the basis with the given functions for each edge. These are like those
// of [Basis.functions], or are traces alone and are then zero inside the blocks.
func pack(m *Medium, functions [][][]float64) (*Basis, error) {
	counts := make([]int, len(functions))
	for i, all := range functions {
		counts[i] = len(all)
	}
	b, err := newBasis(m, counts)
	if err != nil {
		return nil, err
	}
	for i, all := range functions {
		e := &m.edges[i]
		for j, f := range all {
			trace, rest := f[:len(e.faces)], f[len(e.faces):]
			for end, block := range m.sides(e) {
				row := b.half(e, end, b.first[i]+j)
				copy(row[e.offset[end]:], trace)
				rest = rest[copy(row[:block.inner], rest):]
			}
		}
	}
	return b, nil
}

// outflow returns the net flow out of the block for a flux on its faces.
func (b *block) outflow(flux []float64) (sum float64) {
	for i := b.inner; i < len(flux); i++ {
		_, sign := inside(b.links[i])
		sum += sign * flux[i]
	}
	return sum
}

// eachPiece calls do for each function on each block, with the solver of that block
// and the divergence that the function is to have.
func (b *Basis) eachPiece(ctx context.Context, do func(local *neumann, flux, divergence []float64) error) error {
	return wrap(parallel.For(ctx, 0, len(b.pieces), func(_, i int) error {
		block, p := &b.medium.blocks[i], &b.pieces[i]
		local, err := b.medium.newNeumann(ctx, &block.patch)
		divergence := make([]float64, len(block.cells))
		for j := 0; j < len(p.numbers) && err == nil; j++ {
			floats.ScaleTo(divergence, block.outflow(p.row(j)), block.shape)
			err = do(local, p.row(j), divergence)
		}
		return err
	}))
}

// NewBasis returns the basis with the traces of all the given methods, or of [Dual] if
// there is none. Each trace is extended into its blocks with the least energy.
// Dependent traces are dropped. An edge whose traces carry no net flux also gets that
// of [Local], so that every source has a solution.
func NewBasis(ctx context.Context, m *Medium, methods ...Method) (*Basis, error) {
	if m == nil || slices.Contains(methods, nil) {
		return nil, errors.New("mixedms: a basis needs a medium, and methods that are not nil")
	}
	if len(methods) == 0 {
		methods = []Method{Dual{}}
	}
	traces := make([][][]float64, len(m.edges))
	for _, method := range methods {
		own, err := method.Traces(ctx, m)
		if err != nil {
			return nil, fmt.Errorf("%w, for the traces of %T", wrap(err), method)
		}
		checkLength("the list of traces", len(own), len(traces))
		for i, set := range own {
			largest := 0.0
			for _, trace := range set {
				checkLength("a trace", len(trace), len(m.edges[i].faces))
				if _, v := scalar.FirstNonFinite(trace); !scalar.IsFinite(v) {
					return nil, fmt.Errorf("mixedms: %T gives the flux %g on edge %d", method, v, i)
				}
				largest = max(largest, scalar.Norm(trace))
			}
			// One scale for the whole set, lest a trace that is mere rounding should count.
			for j := 0; j < len(set) && largest > minScale; j++ {
				traces[i] = append(traces[i], floats.ScaleTo(make([]float64, len(set[j])), 1/largest, set[j]))
			}
		}
	}
	err := parallel.For(ctx, 0, len(traces), func(_, i int) (err error) {
		e := &m.edges[i]
		if traces[i], err = orthonormalize(ctx, traces[i], nil, 0); err == nil && !carriesFlux(traces[i], len(e.faces)) {
			local := m.localTrace(e)
			floats.Scale(1/scalar.Norm(local), local)
			traces[i], err = orthonormalize(ctx, append(traces[i], local), nil, 0)
		}
		return err
	})
	if err != nil {
		return nil, wrap(err)
	}
	b, err := pack(m, traces)
	if err != nil {
		return nil, err
	}
	err = b.eachPiece(ctx, func(local *neumann, flux, divergence []float64) error {
		_, err := local.solve(ctx, flux, divergence)
		return err
	})
	if err != nil {
		return nil, err
	}
	return b, nil
}

const (
	minScale = 1e-300
	// dependent is the singular value, as a share of the first, below which a
	// direction is dropped.
	dependent = 1e-11
	// minNetFlux is the least net flux that counts, as a share of the flux that passes
	// both ways.
	minNetFlux = 1e-6
)

// carriesFlux reports whether any function has a net flux through the faces with which it begins.
func carriesFlux(functions [][]float64, faces int) bool {
	return slices.ContainsFunc(functions, func(f []float64) bool {
		return math.Abs(floats.Sum(f[:faces])) > minNetFlux*floats.Norm(f[:faces], 1)
	})
}

// orthonormalize returns the leading singular vectors of a set, in the norm ‖scale∘x‖₂.
// A nil scale stands for ones, and a limit of 0 for none.
func orthonormalize(ctx context.Context, set [][]float64, scale []float64, limit int) ([][]float64, error) {
	if len(set) == 0 {
		return nil, nil
	}
	if scale == nil {
		scale = slices.Repeat([]float64{1}, len(set[0]))
	}
	a := mat.NewDense(len(set), len(scale), nil)
	for j, x := range set {
		floats.MulTo(a.RawRowView(j), x, scale)
	}
	svd, err := lowrank.TruncatedSVD(ctx, a.T(), lowrank.SVDOptions{Rank: limit, Tolerance: dependent})
	if err != nil {
		return nil, err
	}
	modes := make([][]float64, len(svd.Values))
	for j := range modes {
		modes[j] = mat.Col(nil, j, svd.U)
		floats.Div(modes[j], scale)
	}
	return modes, nil
}
